# Open transactions never wait for each other, whichever of them splits a leaf, begins an epoch or
# sweeps. No step here may be reported as waiting.

setup
{
    CREATE TABLE t WITH (vacuum_truncate = off) AS SELECT * FROM generate(1, 3000);
    CREATE INDEX t_mlr ON t USING mlr (x, y) WITH (fillfactor = 100, rebuild_ratio = 0.1);
    CREATE TABLE at_start AS SELECT epoch FROM mlr_stats('t_mlr');
}
teardown { DROP TABLE t, at_start; }

session one
setup { BEGIN; }
step one_inserts { INSERT INTO t SELECT * FROM generate(10001, 11400, 20); }
step one_rebuilds { SELECT count(*) AS rebuilt FROM mlr_rebuild('t_mlr'); }
step one_reads { SELECT * FROM compare(); }
step one_commits { COMMIT; }

session two
setup { BEGIN; }
step two_inserts { INSERT INTO t SELECT * FROM generate(20001, 21400, 40); }
step two_reads { SELECT * FROM compare(); }
step two_aborts { ROLLBACK; }

session keeper
step vacuum { VACUUM (TRUNCATE OFF) t; }
step check
{
    SELECT s.epoch >= at_start.epoch + 2 AS two_epochs
    FROM at_start, mlr_stats('t_mlr') s, mlr_check('t_mlr', true);
}

permutation one_inserts two_inserts vacuum one_inserts one_rebuilds two_inserts one_reads two_reads
    one_commits two_aborts one_reads check
