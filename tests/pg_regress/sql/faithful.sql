-- The rewrite checks what a plain plan checks, and computes no more than it does.
\pset tuples_only on
\set VERBOSITY sqlstate
CREATE FUNCTION walks(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE plan text;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    RETURN plan ~ 'Skyline Walk';
END $$;

-- A partition's cached bounds go stale when a sibling of the default above it is dropped.
CREATE TABLE p (k int, j int, a int, b int) PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE rest PARTITION OF p DEFAULT PARTITION BY LIST (j);
CREATE TABLE rest_0 PARTITION OF rest FOR VALUES IN (0);
CREATE INDEX ON p USING mlr (a min, b min);
INSERT INTO p VALUES (2, 0, 10, 10);
\set others 'SELECT k FROM (SELECT k, skyline_rank(''min, min'', a, b) OVER () AS layer FROM p WHERE k <> 1) r WHERE layer = 1'
:others;
DROP TABLE p1;
INSERT INTO p VALUES (1, 0, 0, 0);
SELECT walks(:'others');
:others;

-- A term is computed once for a row, with a window above the sieve or with none.
CREATE TABLE item (id int, price int);
INSERT INTO item VALUES (1, 10), (2, 20), (3, 30);
CREATE TABLE fav (usr int, item int);
INSERT INTO fav VALUES (1, 1), (2, 3);
ANALYZE item, fav;
SELECT u, r.* FROM (VALUES (1), (2)) v (u), LATERAL (SELECT * FROM (
    SELECT id, skyline_rank('min, max', price, id IN (SELECT item FROM fav WHERE usr = u)) OVER () AS layer
    FROM item) r WHERE layer <= 2) r ORDER BY 1, 2;
SELECT u, r.* FROM (VALUES (1), (2)) v (u), LATERAL (SELECT * FROM (
    SELECT id, skyline_rank('min, max', price, id IN (SELECT item FROM fav WHERE usr = u)) OVER (ORDER BY id) AS layer
    FROM item) r WHERE layer <= 2) r ORDER BY 1, 2;
CREATE FUNCTION told(n int) RETURNS int LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN n + 0 * length(set_config('test.calls', current_setting('test.calls') || n, false));
END $$;
SET test.calls = '';
SELECT count(*) FROM (SELECT skyline_rank('min, max', price, told(id)) OVER w AS layer,
                             skyline_crowding('min, max', price, told(id)) OVER w AS room FROM item WINDOW w AS ()) r
WHERE layer <= 2 AND room > 0;
SHOW test.calls;

-- No term is computed after one that is NULL.
CREATE TABLE sales (qty int, total int);
INSERT INTO sales VALUES (0, 5), (2, 10);
CREATE INDEX ON sales USING mlr (qty, total);
\set ranked '(SELECT qty, skyline_rank(''max, min'', nullif(qty, 0), total / qty) OVER () AS layer FROM sales) r'
SELECT * FROM :ranked WHERE layer = 1;
SELECT * FROM :ranked WHERE layer <= 2;
SELECT * FROM :ranked ORDER BY layer LIMIT 5;

-- Nor is a bound, a goal or a factor, unless a row gets as far as that.
CREATE TABLE void (LIKE sales INCLUDING INDEXES);
CREATE FUNCTION both_ways(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    outcomes text[];
    rows bigint;
BEGIN
    FOR way IN 0..1 LOOP
        PERFORM set_config('mlr.enable_rewrite', way::text, true), set_config('enable_indexscan', way::text, true),
                set_config('enable_bitmapscan', '0', true);
        BEGIN
            EXECUTE query;
            GET DIAGNOSTICS rows = ROW_COUNT;
            outcomes := outcomes || rows::text;
        EXCEPTION WHEN division_by_zero THEN
            outcomes := outcomes || 'fails'::text;
        END;
    END LOOP;
    RETURN format('%s, walks %s', outcomes, walks(query));
END $$;
SELECT source, both_ways(format('SELECT FROM (SELECT skyline_rank(%s, qty, %s) OVER () AS layer FROM %s WHERE %s) r WHERE layer <= %s',
                                goals, term, source, filter, bound))
FROM (VALUES (1, '''max, min''', 'total', 'true', '(SELECT 1 / count(*) FROM void)'),
             (2, '''max, min''', 'total', 'qty > (SELECT 1 / count(*) FROM void)', '1'),
             (3, '''max, min''', 'total * (SELECT 1 / count(*) FROM void)', 'true', '1'),
             (4, '(SELECT ''max, min'' FROM item WHERE id = 1 / (price - 10))', 'total', 'true', '1'),
             (5, '''max, min''', 'CASE WHEN qty < 0 THEN (SELECT 1 / count(*) FROM void) ELSE total END', 'true', '1'))
         v (n, goals, term, filter, bound),
     unnest('{void, sales}'::text[]) source
ORDER BY n, source DESC;

-- A cursor holds the index of the plan that stands by.
CREATE TABLE cars AS SELECT i AS id, i % 997 AS price, i % 991 AS km, i % 10 AS colour FROM generate_series(1, 20000) i;
CREATE INDEX cars_colour ON cars (colour);
CREATE INDEX ON cars USING mlr (price min, km min);
ANALYZE cars;
\set best 'SELECT id FROM (SELECT id, skyline_rank(''min, min'', price, km) OVER () AS layer FROM cars'
SET enable_seqscan = off;
SELECT walks(:'best' || ' WHERE colour = 3) r WHERE layer = 1');
BEGIN;
DECLARE c CURSOR FOR :best WHERE colour = 3) r WHERE layer = 1;
DROP INDEX cars_colour;
ROLLBACK;
RESET enable_seqscan;

-- A cursor over a skyline is not one over a table.
BEGIN;
DECLARE c CURSOR FOR :best) r WHERE layer = 1;
FETCH c;
DELETE FROM cars WHERE CURRENT OF c;
ROLLBACK;
BEGIN;
DECLARE c CURSOR FOR SELECT * FROM (SELECT *, skyline_rank('min, min', price, km) OVER () AS layer FROM cars) r WHERE layer = 1;
FETCH c;
UPDATE cars SET km = 0 WHERE CURRENT OF c;
ROLLBACK;

-- A walk that has given rows gives up among rows that it cannot see, and the other plan goes on from there.
CREATE TABLE stairs WITH (autovacuum_enabled = off) AS
SELECT i AS id, i / 2 AS x, CASE WHEN i < 6 OR i >= 9000 THEN 10000 - i / 2 ELSE 9000 END AS y FROM generate_series(0, 9005) i;
CREATE INDEX ON stairs USING mlr (x min, y min);
ANALYZE stairs;
BEGIN;
DELETE FROM stairs WHERE y = 9000;
SELECT id / 2, x, y FROM skyline_of(NULL::stairs, 'x MIN, y MIN');
SELECT pg_stat_get_xact_tuples_hot_updated('stairs_x_y_idx'::regclass) AS walks_given_up;
ROLLBACK;

-- Shapes in which two plans of the same rows get in each other's way.
CREATE FUNCTION is_same(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    digest text := format('SELECT array_agg(t::text ORDER BY t::text) FROM (%s) t', query);
    plain text[];
    rewritten text[];
BEGIN
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE digest INTO plain;
    SET LOCAL mlr.enable_rewrite = on;
    EXECUTE digest INTO rewritten;
    RETURN plain = rewritten;
END $$;
CREATE TABLE goods AS
SELECT i AS id, hashint4(i) & 65535 AS x, hashint4(-i) & 65535 AS y, i % 20 AS maker
FROM generate_series(1, 30000) i;
CREATE INDEX ON goods USING mlr (x min, y min);
CREATE TABLE makers AS SELECT i AS id, i % 2 AS kind FROM generate_series(0, 19) i;
CREATE TABLE sites (maker int, n int) PARTITION BY RANGE (maker);
CREATE TABLE sites_1 PARTITION OF sites FOR VALUES FROM (0) TO (10);
CREATE TABLE sites_2 PARTITION OF sites DEFAULT;
INSERT INTO sites SELECT i % 20, i FROM generate_series(1, 100) i;
ANALYZE goods, makers, sites;
SELECT walks(query), is_same(query), left(joined, 60) FROM (VALUES
    ('JOIN (SELECT maker, count(*) FROM sites GROUP BY maker) s USING (maker)'),
    ('JOIN counts USING (maker)'),
    ('JOIN (SELECT max(id) AS id FROM makers) s ON s.id > maker'),
    ('JOIN (SELECT * FROM makers WHERE kind = 1 FOR UPDATE) s ON s.id = maker'),
    ('JOIN (SELECT kind, id FROM makers GROUP BY ROLLUP (kind, id)) s ON s.id = maker'),
    ('JOIN (SELECT id FROM makers WHERE kind = (SELECT min(n) FROM sites) OFFSET 0) s ON s.id = maker
      WHERE g.id % 1000 = 3 OR x > 0 AND g.id % 1000 = 4'),
    ('JOIN (makers m FULL JOIN sites s ON s.n = m.id) ON coalesce(m.id, s.maker) = g.maker')
) v(joined), format('WITH counts AS MATERIALIZED (SELECT maker, count(*) FROM sites GROUP BY maker)
    SELECT * FROM (SELECT g.id, skyline_rank(''min, min'', x, y) OVER () AS layer FROM goods g %s) r
    WHERE layer <= 2', joined) query;

SET enable_seqscan = off;
SELECT walks(query), is_same(query), source FROM unnest('{w, copied}'::text[]) source, format($$
    WITH RECURSIVE w(id, maker, step) AS (SELECT 0, 3, 0 UNION ALL (
        WITH copied AS MATERIALIZED (SELECT * FROM %s) SELECT id, maker + 1, step + 1 FROM (
        SELECT g.id, maker, step, skyline_rank('min, min', x, y) OVER () AS layer FROM goods g JOIN %s USING (maker)
        WHERE step < 2 AND (mod(g.id, 50) = 0 OR length((x + y + 30000)::text) NOT IN (1, 2, 3, 4, 5))) r
        WHERE layer = 1))
    SELECT * FROM w$$, CASE source WHEN 'w' THEN 'makers' ELSE 'w' END, source) query;

-- One input prunes a partition as the query starts, and the other joins partition by partition.
CREATE TABLE lots (LIKE goods INCLUDING INDEXES, PRIMARY KEY (id)) PARTITION BY RANGE (id);
CREATE TABLE lots_1 PARTITION OF lots FOR VALUES FROM (0) TO (10000);
CREATE TABLE lots_2 PARTITION OF lots FOR VALUES FROM (10000) TO (MAXVALUE);
INSERT INTO lots SELECT * FROM goods;
ANALYZE lots;
SET enable_partitionwise_join = on;
SET app.first = 10000;
SELECT walks(query), is_same(query) FROM (VALUES ($$
    SELECT * FROM (SELECT a.id, skyline_rank('min, min', a.x, a.y) OVER () AS layer FROM lots a JOIN lots b
                   ON b.id = a.id AND b.maker <= a.maker
                   WHERE a.id >= current_setting('app.first')::int) r WHERE layer = 1$$)) v(query);
-- A partition's path serves a join of partitions in one input, and of whole tables in the other.
CREATE INDEX goods_id ON goods (id);
SELECT walks(query), is_same(query) FROM (VALUES ($$
    SELECT * FROM (SELECT g.id, skyline_rank('min, min, min, max', g.x, g.y, a.id, b.maker) OVER () AS layer
                   FROM lots a JOIN lots b USING (id) JOIN goods g ON g.id = a.id + 1
                   WHERE a.maker = 3 AND a.id BETWEEN 9950 AND 10050 AND b.id BETWEEN 9950 AND 10050 AND g.maker = 4) r
    WHERE layer = 1$$)) v(query);
-- Even so, no walk starts for each pair of two other tables' rows.
SELECT is_same($$SELECT * FROM (SELECT g.id, skyline_rank('min, min, min, max', g.x, g.y, a.x, b.y) OVER () AS layer
                 FROM lots a JOIN lots b USING (id) JOIN goods g ON g.id = a.id + 1
                 WHERE a.maker = 3 AND a.id BETWEEN 9800 AND 10200 AND g.maker = 4) r WHERE layer = 1$$);
DROP INDEX goods_id;
RESET enable_partitionwise_join;

-- The sieve goes on where a walk gave up, though its rows have left memory.
CREATE TABLE ladder AS
SELECT i AS id, i AS x, -i AS y, repeat('a', 300) AS pad FROM generate_series(1, 30000) i ORDER BY hashint4(i);
CREATE INDEX ON ladder USING mlr (x min, y min);
ANALYZE ladder;
SET work_mem = '256kB';
SELECT count(*), count(DISTINCT id), max(length(pad)) FROM (
    SELECT *, skyline_rank('min, min', x, y) OVER () AS layer FROM ladder WHERE id <= 100 OR id > 20000) r
WHERE layer = 1;
RESET work_mem;
RESET enable_seqscan;

-- The planner frees paths that are in order already, and lose.
SELECT is_same('SELECT g.x FROM goods g JOIN ladder s USING (x) ORDER BY g.x LIMIT 5');
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SELECT is_same('SELECT id FROM goods ORDER BY x + y, id LIMIT 5');
COMMIT;

-- A set operation sorts a page by columns that no longer come from the window as written.
SELECT is_same(format($$(SELECT id, %s OVER () FROM goods ORDER BY skyline_rank('min, min', x + 1, id) OVER (), id LIMIT 5)
                        %s SELECT 1, %s$$, call, operation, other)), operation, call
FROM (VALUES ('10 * skyline_rank(''min, min'', x + 1, id)', '2'),
             ('skyline_crowding(''min, min'', x + 1, id)', '2::float8')) v(call, other),
     unnest('{UNION, EXCEPT}'::text[]) operation;

-- Whether an operand is computed says nothing of the rows that a policy hides.
CREATE ROLE regress_stranger;
GRANT SELECT ON ladder TO regress_stranger;
ALTER TABLE ladder ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON ladder USING (pad = current_user);
CREATE FUNCTION tell(int) RETURNS int STABLE LANGUAGE plpgsql AS
    'BEGIN PERFORM set_config(''app.told'', current_setting(''app.told'') || ''!'', false); RETURN 0; END';
SET ROLE regress_stranger;
SET enable_seqscan = off;
\set guess 'SELECT * FROM (SELECT id, skyline_rank(''min, min'', x, y) OVER () AS layer FROM ladder WHERE y < tell((SELECT 0)) AND x ='
SET app.told = '';
:guess 7) r WHERE layer = 1;
SELECT current_setting('app.told') AS told \gset
SET app.told = '';
:guess -7) r WHERE layer = 1;
SELECT walks(:'guess' || ' 7) r WHERE layer = 1'), current_setting('app.told') = :'told';
RESET enable_seqscan;
RESET ROLE;

-- A costly column waits for the LIMIT, also where a B-tree gives the order.
CREATE TABLE tied AS SELECT i AS id, i / 100 AS x, i * 7919 % 1000 AS y FROM generate_series(1, 50000) i;
CREATE INDEX ON tied (x);
CREATE INDEX ON tied USING mlr (x min, y min);
ANALYZE tied;
CREATE FUNCTION count_call(id int) RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN id + tell(0); END';
SET app.told = '';
SELECT count(counted) FROM (SELECT count_call(id) AS counted FROM tied
                            WHERE x < 100 AND y * 2 BETWEEN 10 AND 400 AND y * 3 BETWEEN 10 AND 600 ORDER BY x LIMIT 1) r;
SELECT current_setting('app.told');

-- Groups that a set-returning function makes.
SELECT generate_series(1, 2) AS n, skyline_hypervolume('min, min', '{1, 1000}', x, y) FROM tied GROUP BY 1 ORDER BY 1;
SELECT unnest(ARRAY[id % 2, 7]) AS n, skyline_hypervolume('min, min', '{1, 1000}', x, y)
FROM (SELECT 1 AS arm, * FROM tied UNION ALL SELECT 2, * FROM tied) u WHERE arm = 1 GROUP BY 1 ORDER BY 1;
DROP TABLE goods, lots, makers, sites, ladder, tied;
DROP FUNCTION is_same, tell, count_call;
DROP ROLE regress_stranger;
