# Under SERIALIZABLE, two transactions that each change the skyline that the other read cannot both
# commit. The table is all-visible, so the points-only form need not visit it.

setup
{
    CREATE TABLE t WITH (vacuum_truncate = off) AS
        SELECT i AS id, i AS x, i AS y FROM generate_series(1, 3000) AS i;
    CREATE INDEX t_mlr ON t USING mlr (x, y);
}
setup { VACUUM (FREEZE, ANALYZE) t; }
teardown { DROP TABLE t; }

# The deletes name rows by address, so that they read nothing else.
session low
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; }
step low_rows { SELECT count(*) FROM skyline_3sided(NULL::t, 'x', 'y', 1, 10, NULL); }
step low_points { SELECT count(*) FROM skyline_3sided('t', 'x', 'y', 1, 10, NULL); }
step low_of { SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN', 'x <= 10'); }
step low_nothing { SELECT count(*) FROM skyline_3sided('t', 'x', 'y', 1, 10, 0); }
step insert_high { INSERT INTO t VALUES (0, 2995, 0); }
step delete_high { DELETE FROM t WHERE ctid = '(16,40)' RETURNING x; }
step low_commit { COMMIT; }

session high
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; }
step high_rows { SELECT count(*) FROM skyline_3sided(NULL::t, 'x', 'y', 2991, 3000, NULL); }
step high_points { SELECT count(*) FROM skyline_3sided('t', 'x', 'y', 2991, 3000, NULL); }
step high_of { SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN', 'x >= 2991'); }
step high_nothing { SELECT count(*) FROM skyline_3sided('t', 'x', 'y', 2991, 3000, 0); }
step insert_low { INSERT INTO t VALUES (0, 5, 0); }
step delete_low { DELETE FROM t WHERE ctid = '(0,5)' RETURNING x; }
step high_commit { COMMIT; }

permutation low_rows high_rows insert_high insert_low low_commit high_commit
permutation low_points high_points insert_high insert_low low_commit high_commit
permutation low_of high_of insert_high insert_low low_commit high_commit
permutation low_nothing high_nothing insert_high insert_low low_commit high_commit
permutation low_rows high_rows delete_high delete_low low_commit high_commit
permutation low_points high_points delete_high delete_low low_commit high_commit

# The writes come first, and the reads pass over them.
permutation insert_high insert_low low_rows high_rows low_commit high_commit
permutation insert_high insert_low low_points high_points low_commit high_commit

# A dependency in one direction only is no anomaly.
permutation low_rows high_rows insert_low low_commit high_commit
