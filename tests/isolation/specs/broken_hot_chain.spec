# An index built over HOT chains whose old versions hold other values has entries for the newest
# versions only. A snapshot that sees the old ones must not use it.

setup { CREATE TABLE t WITH (fillfactor = 40) AS SELECT * FROM generate(1, 3000); }
teardown { DROP TABLE t; }

session reader
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step old { SELECT * FROM compare(); }
step commit { COMMIT; }

session writer
step update { UPDATE t SET x = 2000 - x, y = 2000 - y WHERE id % 2 = 0; }
step create { CREATE INDEX t_mlr ON t USING mlr (x, y); }
step broken { SELECT indcheckxmin FROM pg_index WHERE indexrelid = 't_mlr'::regclass; }
step hot_update { UPDATE t SET id = -id WHERE id % 4 = 0; }
step vacuum { VACUUM t; }
step new { SELECT * FROM compare(); }
step check { SELECT count(*) AS checked FROM mlr_check('t_mlr', true); }

permutation begin old update create broken old commit old hot_update new check vacuum new check
