# Under SERIALIZABLE, a walk or a plain scan of given groups conflicts with inserts into those groups,
# and with no others. In each permutation both sessions read and then insert. One must fail if each
# inserts where the other has read, and otherwise both must commit.

setup
{
    CREATE TABLE t AS
        SELECT id, 'city ' || id % 4 AS city, id % 3 AS kind, x, y FROM generate(1, 6000);
    CREATE INDEX t_mlr ON t USING mlr (city diff, kind diff, x, y);
    CREATE FUNCTION walk(filter text) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
    BEGIN
        ASSERT EXISTS (SELECT FROM skyline_explain(NULL::t, 'x MAX, y MIN', filter) line WHERE line ~ 'index walk');
        RETURN count(*) > 0 FROM skyline_of(NULL::t, 'x MAX, y MIN', filter || ' AND x < 40');
    END $$;
}
setup { VACUUM (FREEZE, ANALYZE) t; }
teardown { DROP TABLE t; DROP FUNCTION walk; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step a_walk_0_0 { SELECT walk($$city = 'city 0' AND kind = 0$$); }
step a_scan_0_0 { SELECT count(*) > 0 FROM t WHERE city = 'city 0' AND kind = 0 AND x < 40; }
step a_walk_0_any { SELECT walk($$city = 'city 0'$$); }
step a_walk_any_0 { SELECT walk('kind = 0'); }
step a_walk_list { SELECT walk($$city IN ('city 0', 'city 2') AND kind IN (0, 2)$$); }
step a_walk_long_list { SELECT walk(format($$city = 'city 0' AND kind = ANY (%L)$$, array_agg(k))) FROM generate_series(0, 99) k; }
step a_walk_all { SELECT walk('true'); }
step a_walk_null { SELECT walk('city IS NULL AND kind = 7::bigint'); }
step a_insert_0_0 { INSERT INTO t VALUES (0, 'city 0', 0, 39, -1); }
step a_insert_1_1 { INSERT INTO t VALUES (0, 'city 1', 1, 39, -1); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = on; }
step b_walk_1_1 { SELECT walk($$city = 'city 1' AND kind = 1$$); }
step b_bitmap_1_1 {
    SET LOCAL enable_indexscan = off;
    SELECT count(*) > 0 FROM t WHERE city = 'city 1' AND kind = 1 AND x < 40;
}
step b_insert_0_0 { INSERT INTO t VALUES (0, 'city 0', 0, 39, -1); }
step b_insert_0_1 { INSERT INTO t VALUES (0, 'city 0', 1, 39, -1); }
step b_insert_1_0 { INSERT INTO t VALUES (0, 'city 1', 0, 39, -1); }
step b_insert_1_1 { INSERT INTO t VALUES (0, 'city 1', 1, 39, -1); }
step b_insert_2_0 { INSERT INTO t VALUES (0, 'city 2', 0, 39, -1); }
step b_insert_null { INSERT INTO t VALUES (0, NULL, 7, 39, -1); }
step b_move_to_0_0 { UPDATE t SET city = 'city 0', kind = 0, x = 39, y = -1 WHERE ctid = '(0,2)'; }
step b_commit { COMMIT; }

# These are write skews: each inserts where the other has read.
permutation a_walk_0_0 b_walk_1_1 a_insert_1_1 b_insert_0_0 a_commit b_commit
permutation a_scan_0_0 b_bitmap_1_1 a_insert_1_1 b_insert_0_0 a_commit b_commit
permutation a_walk_0_0 b_walk_1_1 a_insert_1_1 b_move_to_0_0 a_commit b_commit
permutation a_walk_0_any b_walk_1_1 a_insert_1_1 b_insert_0_1 a_commit b_commit
permutation a_walk_any_0 b_walk_1_1 a_insert_1_1 b_insert_1_0 a_commit b_commit
permutation a_walk_list b_walk_1_1 a_insert_1_1 b_insert_2_0 a_commit b_commit
permutation a_walk_long_list b_walk_1_1 a_insert_1_1 b_insert_0_1 a_commit b_commit
permutation a_walk_all b_walk_1_1 a_insert_1_1 b_insert_2_0 a_commit b_commit
permutation a_walk_null b_walk_1_1 a_insert_1_1 b_insert_null a_commit b_commit
permutation a_insert_1_1 b_insert_0_0 a_walk_0_0 b_walk_1_1 a_commit b_commit

# Each keeps to its own group, and both commit.
permutation a_walk_0_0 b_walk_1_1 a_insert_0_0 b_insert_1_1 a_commit b_commit
permutation a_scan_0_0 b_bitmap_1_1 a_insert_0_0 b_insert_1_1 a_commit b_commit

# The second insert is just outside what the first session has read, and both commit.
permutation a_walk_0_0 b_walk_1_1 a_insert_1_1 b_insert_0_1 a_commit b_commit
permutation a_walk_0_any b_walk_1_1 a_insert_1_1 b_insert_1_0 a_commit b_commit
permutation a_walk_any_0 b_walk_1_1 a_insert_1_1 b_insert_0_1 a_commit b_commit
permutation a_walk_list b_walk_1_1 a_insert_1_1 b_insert_0_1 a_commit b_commit
permutation a_walk_long_list b_walk_1_1 a_insert_1_1 b_insert_1_0 a_commit b_commit
