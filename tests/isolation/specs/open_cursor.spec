# Cursors that are half read stay exact while VACUUM frees row addresses for reuse and two epochs
# move every entry.

setup
{
    CREATE TABLE t WITH (vacuum_truncate = off) AS SELECT * FROM generate(1, 3000);
    CREATE INDEX t_mlr ON t USING mlr (x, y) WITH (fillfactor = 20, rebuild_ratio = 0.1);
    CREATE TABLE at_start AS SELECT epoch FROM mlr_stats('t_mlr');
    CREATE TABLE fetched (source text, id integer, x integer, y integer);
}
setup { DELETE FROM t WHERE id % 3 = 0; }
teardown { DROP TABLE t, at_start, fetched; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off; }
step open
{
    BEGIN;
    CREATE TEMP TABLE wanted ON COMMIT DROP AS
        SELECT 'in_from' AS source, * FROM defined_skyline()
        UNION ALL SELECT 'in_list', * FROM defined_skyline()
        UNION ALL SELECT 'plain', * FROM t WHERE x + 0 >= 100;
    DECLARE in_from CURSOR FOR SELECT * FROM skyline_3sided(NULL::t, 'x', 'y', 100, 1900, 1850);
    DECLARE in_list CURSOR FOR SELECT (s).* FROM
        (SELECT skyline_3sided(NULL::t, 'x', 'y', 100, 1900, 1850) AS s) AS list;
    DECLARE plain CURSOR FOR SELECT * FROM t WHERE x >= 100;
}
step plan { EXPLAIN (COSTS OFF) SELECT * FROM t WHERE x >= 100; }
step fetch
{
    SELECT fetch_into('in_from', 20) AS in_from, fetch_into('in_list', 20) AS in_list,
           fetch_into('plain', 400) AS plain;
}
step finish
{
    SELECT fetch_into('in_from', 9999) AS in_from, fetch_into('in_list', 9999) AS in_list,
           fetch_into('plain', 9999) AS plain;
}
step verdict { SELECT differences('TABLE fetched', 'TABLE wanted'); }
step commit { COMMIT; }

session writer
step delete_best { DELETE FROM t WHERE y < x + 15; }
step vacuum { VACUUM t; }
step first_epoch { INSERT INTO t SELECT * FROM generate(10001, 11400, 20); }
step second_epoch { INSERT INTO t SELECT * FROM generate(20001, 21400, 40); }
step check
{
    SELECT s.epoch >= at_start.epoch + 2 AS two_epochs
    FROM at_start, mlr_stats('t_mlr') s, mlr_check('t_mlr', true);
}

permutation open plan fetch delete_best vacuum fetch first_epoch vacuum fetch second_epoch vacuum check
    finish verdict commit

# The first row is fetched only after all the changes.
permutation open delete_best vacuum first_epoch vacuum second_epoch vacuum check finish verdict commit
