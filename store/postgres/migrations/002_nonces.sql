CREATE TABLE kith_nonces (
    digest  bytea       PRIMARY KEY, -- SHA-256 of the key
    expires timestamptz NOT NULL
);
CREATE INDEX ON kith_nonces (expires);
