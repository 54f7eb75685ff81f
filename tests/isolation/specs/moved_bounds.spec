# A partition's bounds say nothing of the rows that an older snapshot sees, so its filter is still checked.

setup
{
    CREATE TABLE e (id int, tenant int, a int, b int) PARTITION BY LIST (tenant);
    CREATE TABLE e1 PARTITION OF e FOR VALUES IN (1, 2);
    CREATE INDEX ON e USING mlr (a min, b min);
    INSERT INTO e VALUES (1, 1, 10, 10), (2, 2, 0, 0);
    CREATE ROLE regress_mlr_tenant;
    GRANT SELECT ON e TO regress_mlr_tenant;
    ALTER TABLE e ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON e USING (tenant = 1);
}
teardown { DROP TABLE e; DROP ROLE regress_mlr_tenant; }

session reader
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL ROLE regress_mlr_tenant; SET LOCAL enable_seqscan = off; SELECT 1 AS begun; }
step best { SELECT id FROM (SELECT id, skyline_rank('min, min', a, b) OVER () AS layer FROM e) r WHERE layer = 1; }
step walked { SELECT pg_stat_get_xact_tuples_fetched('e1_a_b_idx'::regclass) AS fetched; COMMIT; }

session owner
step narrow
{
    ALTER TABLE e DETACH PARTITION e1;
    DELETE FROM e1 WHERE tenant = 2;
    ALTER TABLE e ATTACH PARTITION e1 FOR VALUES IN (1);
}

permutation begin narrow best walked
