-- Runs of erased records, whose rows are gone from kith_log. The first commit
-- that erases a record applies this, and earlier versions of Kith then stop.
CREATE TABLE kith_erased (
    first_seq bigint NOT NULL,
    last_seq  bigint PRIMARY KEY,
    CHECK (first_seq BETWEEN 1 AND last_seq)
);
