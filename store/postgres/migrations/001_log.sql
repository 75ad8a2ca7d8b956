-- Writers lock this one row. A sequence would leave gaps, and would let a
-- later number commit before an earlier one.
CREATE TABLE kith_head (
    single boolean PRIMARY KEY DEFAULT true CHECK (single),
    seq    bigint  NOT NULL
);
INSERT INTO kith_head (seq) VALUES (0);

CREATE TABLE kith_log (
    seq       bigint PRIMARY KEY,
    stored_at bigint NOT NULL, -- Unix nanoseconds
    id        bytea  NOT NULL CHECK (octet_length(id) = 32),
    data      bytea  NOT NULL
);

CREATE TABLE kith_entries (
    space bytea,
    key   bytea,
    value bytea NOT NULL,
    PRIMARY KEY (space, key)
);
