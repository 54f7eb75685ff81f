# A saved plan that is found valid, and then waits for a REINDEX that gives its index the other layout.

setup
{
    CREATE TABLE t AS SELECT id % 100 AS g, * FROM generate(1, 6000);
    CREATE INDEX t_mlr ON t USING mlr (x, y);
    CREATE INDEX t_grouped ON t USING mlr (g diff, x, y);
    CREATE TABLE wanted AS SELECT 7 AS g;
    ANALYZE t, wanted;
    CREATE VIEW ranked AS
    SELECT id, g, skyline_rank('max, min', x, y) OVER (PARTITION BY g) AS layer FROM t;
}
teardown { DROP TABLE t, wanted CASCADE; }

session reader
setup
{
    SET enable_seqscan = off;
    DEALLOCATE ALL;
    PREPARE whole AS SELECT count(*), sum(id)
    FROM (SELECT id, skyline_rank('max, min', x, y) OVER () AS layer FROM t) AS r WHERE layer = 1;
    PREPARE looked_up AS SELECT count(*), sum(id) FROM wanted JOIN ranked USING (g) WHERE layer = 1;
}
step defined
{
    SELECT count(*), sum(id) FROM t AS a WHERE NOT EXISTS
        (SELECT FROM t AS b WHERE b.x + 0 >= a.x AND b.y + 0 <= a.y AND (b.x, b.y) <> (a.x, a.y));
}
step whole { EXECUTE whole; }
step clause { SELECT count(*), sum(id) FROM skyline_of(NULL::t, 'x MAX, y MIN'); }
step is_looked_up
{
    DO $$
    DECLARE
        plan json;
    BEGIN
        EXECUTE 'EXPLAIN (FORMAT JSON) EXECUTE looked_up' INTO plan;
        ASSERT plan::text ~ 'Skyline Walk' AND plan::text !~ 'Skyline Switch';
    END $$;
}
step looked_up { EXECUTE looked_up; }

session builder
step turn
{
    DO $$
    BEGIN
        EXECUTE format('ALTER INDEX t_mlr SET (layout = %1$s); ALTER INDEX t_grouped SET (layout = %1$s)',
                       CASE WHEN reloptions IS NULL THEN 'curve' ELSE 'sorted' END)
        FROM pg_class WHERE relname = 't_mlr';
    END $$;
}
step reindex { BEGIN; REINDEX TABLE t; }
step commit { COMMIT; }

permutation defined turn whole reindex whole commit whole
permutation turn clause reindex clause commit clause
permutation turn is_looked_up looked_up reindex looked_up commit looked_up
