# An enum gets a label, and rows that have it, after a reader's snapshot or after the reader has ranked its labels.

setup
{
    CREATE TYPE cabin AS ENUM ('economy', 'first');
    CREATE TABLE seats (price int, cabin cabin);
    CREATE INDEX ON seats USING mlr (price min, cabin max);
    INSERT INTO seats SELECT 100 + i, 'economy' FROM generate_series(0, 999) i;
    INSERT INTO seats SELECT 500 + i, 'first' FROM generate_series(0, 999) i;
    ANALYZE seats;
}
teardown { DROP TABLE seats; DROP TYPE cabin; }

session reader
setup { SET enable_seqscan = off; SET jit = off; }
step repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step committed { BEGIN ISOLATION LEVEL READ COMMITTED; }
step skyline { SELECT * FROM skyline_of(NULL::seats, 'price MIN, cabin MAX'); }
# Taking a lock makes the reader take in the catalog's changes, so that it knows the new label.
step above { LOCK pg_enum IN ACCESS SHARE MODE; SELECT * FROM skyline_of(NULL::seats, 'price MIN, cabin MAX', $$cabin >= 'business'$$); }
step write { LOCK pg_enum IN ACCESS SHARE MODE; INSERT INTO seats VALUES (300, 'business'), (200, 'premium'), (250, 'premium'); }
step between { SELECT * FROM seats WHERE cabin > 'economy' AND cabin < 'business' ORDER BY price; }
step best { SELECT * FROM seats WHERE price < 500 ORDER BY cabin DESC, price LIMIT 2; }
step finish { COMMIT; }

session writer
step add_label { ALTER TYPE cabin ADD VALUE 'business' BEFORE 'first'; }
step add_another { ALTER TYPE cabin ADD VALUE 'premium' BEFORE 'business'; }
step add_row { INSERT INTO seats VALUES (300, 'business'); }

permutation repeatable skyline add_label add_row skyline above finish
permutation committed skyline add_label add_row skyline above finish
# The reader's own rows have two new labels, which lie between the same two old ones.
permutation repeatable skyline add_label add_another write skyline between best finish
