-- What a policy or a security barrier hides does not show in any count of EXPLAIN (ANALYZE, BUFFERS).
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE ROLE regress_mlr_ann_2;
CREATE TABLE staff WITH (autovacuum_enabled = off) AS
SELECT (CASE WHEN i % 2 = 0 THEN 'regress_mlr_ann_2' ELSE 'other' END)::text AS tenant, i AS id,
       (1000 + abs(hashint4(i) % 90000))::numeric(9, 2) AS salary, 20 + abs(hashint4(-i) % 45) AS age
FROM generate_series(1, 40000) i;
INSERT INTO staff VALUES ('other', 0, 987654.32, 30);
CREATE INDEX staff_search ON staff USING mlr (salary max, age min);
CREATE INDEX ON staff (id);
VACUUM ANALYZE staff;
ALTER TABLE staff ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON staff USING (tenant = current_user);
CREATE VIEW barred WITH (security_barrier) AS SELECT * FROM staff WHERE tenant = current_user;
GRANT SELECT ON staff, barred TO regress_mlr_ann_2;

-- Every count of the second run, by when the caches are warm.
CREATE FUNCTION counts(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    FOR run IN 1..2 LOOP
        EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, COSTS false, TIMING false, SUMMARY false, FORMAT json) ' || query INTO plan;
    END LOOP;
    RETURN jsonb_path_query_array(plan #> '{0, Plan}', 'strict $.** ? (@.type() == "number")')::text;
END $$;
CREATE FUNCTION plan(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN RETURN QUERY EXECUTE 'EXPLAIN (ANALYZE, COSTS false, TIMING false, SUMMARY false) ' || query; END $$;
-- Each probe is run with a value just below the hidden salary, and with one just above it.
CREATE TABLE probes (name text, query text);
INSERT INTO probes VALUES
    ('a condition', 'SELECT id FROM (SELECT id, skyline_rank(''max, min'', salary, age) OVER () AS layer
                                     FROM %1$s WHERE salary >= %2$s) r WHERE layer = 1'),
    ('a computed condition', 'SELECT id FROM (SELECT id, skyline_rank(''max, min'', salary, age) OVER () AS layer
                                              FROM %1$s WHERE salary - %2$s BETWEEN 0 AND 1) r WHERE layer = 1'),
    ('a computed term', 'SELECT id FROM (SELECT id, skyline_rank(''max, min'', salary >= %2$s, age) OVER () AS layer
                                         FROM %1$s) r WHERE layer = 1'),
    ('a partition', 'SELECT id FROM (SELECT id, skyline_rank(''min'', age) OVER (PARTITION BY salary) AS layer
                                     FROM %1$s WHERE salary >= %2$s) r WHERE layer = 1'),
    ('a sort key', 'SELECT id FROM %1$s ORDER BY CASE WHEN salary >= %2$s THEN 0 ELSE salary END, id LIMIT 1'),
    ('a tab', 'SELECT id FROM %1$s WHERE salary >= %2$s ORDER BY age, id LIMIT 1'),
    ('a slider', 'SELECT min(salary) FROM %1$s WHERE salary >= %2$s'),
    ('each id once', 'SELECT id FROM %1$s WHERE salary >= %2$s GROUP BY id ORDER BY min(age), id LIMIT 1'),
    ('a call', 'SELECT id FROM skyline_of(NULL::%1$s, ''salary MAX, age MIN'', ''salary >= $1'', %2$s)');
GRANT SELECT ON probes TO regress_mlr_ann_2;
CREATE VIEW verdicts AS
SELECT source, name, CASE WHEN counts(format(query, source, 987654.32)) = counts(format(query, source, 987654.33))
                          THEN 'hidden' ELSE 'SHOWN' END AS salary
FROM probes, unnest('{staff, barred}'::text[]) source ORDER BY source DESC, name;
GRANT SELECT ON verdicts TO regress_mlr_ann_2;

-- The probes do tell the two values apart for a role that sees the row.
SELECT count(*) FILTER (WHERE salary = 'SHOWN') FROM verdicts WHERE source = 'staff';
SET ROLE regress_mlr_ann_2;
TABLE verdicts;
SET enable_seqscan = off;
SELECT count(*) FILTER (WHERE salary = 'SHOWN') FROM verdicts;
RESET enable_seqscan;

-- Whether an operand is computed does not tell of a hidden row either.
RESET ROLE;
CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN EXECUTE query; RETURN 'no error'; EXCEPTION WHEN division_by_zero THEN RETURN SQLERRM; END $$;
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL plan_cache_mode = force_generic_plan;
DROP INDEX staff_id_idx;
CREATE INDEX ON staff USING mlr (id min, age min);
INSERT INTO staff VALUES ('other', 1, 1000, 98);
CREATE VIEW in_order WITH (security_barrier) AS SELECT * FROM staff WHERE tenant <> 'other' ORDER BY id;
PREPARE probe (int, int) AS SELECT * FROM in_order WHERE age = $1 AND id > 1 / $2 LIMIT 1;
SELECT outcome('EXECUTE probe(98, 0)'), outcome('EXECUTE probe(99, 0)');
ROLLBACK;
SET ROLE regress_mlr_ann_2;
-- A leakproof condition still goes into the index, and the advice names the policy's column.
SELECT skyline_explain(NULL::staff, 'salary MAX, age MIN', 'age >= 25 AND salary >= 5000');
SELECT skyline_explain(NULL::staff, 'salary * 2 MAX, age MIN', 'salary >= 5000');

-- Where the index decides the policy, hidden rows are no candidates, and all else goes into the index too.
RESET ROLE;
DROP INDEX staff_search;
CREATE INDEX staff_search ON staff USING mlr (tenant diff, salary max, age min);
SET ROLE regress_mlr_ann_2;
SELECT skyline_explain(NULL::staff, 'salary * 2 MAX, age MIN', 'salary >= 5000');
SELECT trim(line) FROM plan('SELECT id FROM (SELECT id, skyline_rank(''max, min'', salary * 2, age) OVER () AS layer
                                             FROM staff WHERE salary >= 987654.32) r WHERE layer = 1') line
WHERE line ~ 'Answered By|Candidates|Rejected';
-- The box of a page at the edge of the tenant's rows holds the hidden salary, in either layout and on either side.
RESET ROLE;
INSERT INTO staff SELECT tenant, 0, 987654.32, 30 FROM unnest('{a, z, regress_mlr_ann_1, regress_mlr_ann_3, abcde}'::text[]) tenant;
INSERT INTO staff SELECT 'tenant ' || md5(i::text), 0, 987654.32, 30 FROM generate_series(1, 20) i;
REINDEX INDEX staff_search;
SET enable_seqscan = off;
SET ROLE regress_mlr_ann_2;
SELECT name FROM verdicts WHERE salary = 'SHOWN';
RESET ROLE;
DROP INDEX staff_search;
CREATE INDEX staff_search ON staff USING mlr (tenant diff, age min, salary max);
SET ROLE regress_mlr_ann_2;
SELECT name FROM verdicts WHERE salary = 'SHOWN';
RESET ROLE;
ALTER INDEX staff_search SET (layout = curve);
REINDEX INDEX staff_search;
SET ROLE regress_mlr_ann_2;
SELECT name FROM verdicts WHERE salary = 'SHOWN';

-- Rows that a policy on an ordered column hides lie among the others, so it counts as any policy does.
RESET ROLE;
DROP INDEX staff_search;
CREATE INDEX staff_search ON staff USING mlr (age min, salary max, id);
ALTER POLICY own ON staff USING (id > 0);
SET ROLE regress_mlr_ann_2;
SELECT name FROM verdicts WHERE salary = 'SHOWN';
RESET ROLE;
DROP OWNED BY regress_mlr_ann_2;
DROP ROLE regress_mlr_ann_2;
