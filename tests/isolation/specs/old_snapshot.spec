# An old snapshot keeps its answer across VACUUM and two epochs, and a new one sees the changes.

setup
{
    CREATE TABLE t WITH (vacuum_truncate = off) AS SELECT * FROM generate(1, 3000);
    CREATE INDEX t_mlr ON t USING mlr (x, y) WITH (fillfactor = 20, rebuild_ratio = 0.1);
    CREATE TABLE at_start AS SELECT epoch FROM mlr_stats('t_mlr');
}
# These rows are dead to every snapshot, so VACUUM has entries to remove.
setup { DELETE FROM t WHERE id % 7 = 0; }
teardown { DROP TABLE t, at_start; }

session reader
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step old { SELECT * FROM compare(); }
step commit { COMMIT; }

session writer
step delete_best { DELETE FROM t WHERE y < x + 15; }
step move { UPDATE t SET x = x + 30 WHERE id % 10 = 0; }
step vacuum { VACUUM t; }
step first_epoch { INSERT INTO t SELECT * FROM generate(10001, 11400, 20); }
step second_epoch { INSERT INTO t SELECT * FROM generate(20001, 21400, 40); }
step new { SELECT * FROM compare(); }
step check
{
    SELECT s.epoch >= at_start.epoch + 2 AS two_epochs
    FROM at_start, mlr_stats('t_mlr') s, mlr_check('t_mlr', true);
}

permutation begin old delete_best move vacuum old first_epoch old vacuum second_epoch vacuum check
    old new commit vacuum new check
