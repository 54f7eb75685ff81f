-- The plans of queries that keep the first layers of skyline_rank, and the work that they do.
\i three_sided_oracle.sql
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE TABLE cars WITH (autovacuum_enabled = off) AS
SELECT i AS id, 2000 + pick(i, 25) AS year, pick(i, 25) * 1000 + pick(-i, 9000) AS price,
       pick(i + 99999, 200000) AS km, nullif(i % 500, 7) AS dealer
FROM generate_series(1, 30000) i;
CREATE INDEX cars_mlr ON cars USING mlr (price min, km min);
CREATE INDEX cars_dealer ON cars (dealer);
CREATE TABLE prefs AS SELECT 20000 AS least;
VACUUM ANALYZE cars;
ANALYZE prefs;

-- A plan without what differs between versions, and with ANALYZE, without the counts of pages.
CREATE FUNCTION plan(query text, options text = 'ANALYZE false') RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    line text;
BEGIN
    FOR line IN EXECUTE format('EXPLAIN (COSTS false, SUMMARY false, TIMING false, BUFFERS false, %s) %s', options, query) LOOP
        CONTINUE WHEN line ~ '^ *(Window|Storage|Sort Key|Sort Method|Index Searches|Heap Blocks):';
        line := regexp_replace(line, '\.00 loops', ' loops');
        line := regexp_replace(line, ' \(returns \$0\)', '');
        line := regexp_replace(line, '\(InitPlan 1\).col1', '$0');
        RETURN NEXT regexp_replace(line, 'Pages Read: [1-9]\d*', 'Pages Read: some');
    END LOOP;
END $$;
-- The sum of one of ANALYZE's counts, over all nodes.
CREATE FUNCTION total(label text, query text) RETURNS bigint LANGUAGE sql AS $$
    SELECT sum(substring(line FROM label || ': (\d+)')::bigint) FROM plan(query, 'ANALYZE') line
$$;
CREATE VIEW ranked AS SELECT *, skyline_rank('min, min', price, km) OVER () AS layer FROM cars;

-- The first layer needs no window, and with exact keys no sieve.
SELECT plan('SELECT * FROM ranked WHERE layer = 1', 'ANALYZE');
SELECT plan('SELECT * FROM ranked WHERE layer BETWEEN 2 AND 3');
SELECT plan($$SELECT * FROM cars ORDER BY skyline_rank('min, min', price, km) OVER (), price LIMIT 20 OFFSET 20$$);
SET plan_cache_mode = force_generic_plan;
SET enable_bitmapscan = off;
PREPARE search (text, integer, integer) AS
SELECT id FROM (SELECT id, skyline_rank($1, price, km) OVER () AS layer FROM cars WHERE price < $2) r WHERE layer < $3;
SELECT plan($$EXECUTE search('min, min', 9000, 3)$$);
-- Goals that are wrong get the error that they would get with no rewrite.
EXECUTE search('min, cheap', 9000, 3);
EXECUTE search(NULL, 9000, 3);
RESET enable_bitmapscan;
RESET plan_cache_mode;

-- Few rows are fetched for several layers, for a page, and for a bound from a subquery.
SELECT total('Candidates', 'SELECT * FROM ranked WHERE layer <= 3') = (SELECT count(*) FROM ranked WHERE layer <= 3);
SELECT total('Candidates', 'SELECT * FROM ranked ORDER BY layer, id LIMIT 40') < 150;
SELECT plan($$SELECT * FROM (SELECT *, skyline_rank('min, min', price, km) OVER () AS layer
                             FROM cars WHERE price >= (SELECT least FROM prefs)) r WHERE layer = 1$$);

-- A filter that rejects the best corner costs the walk a small share of a scan, and then the scan runs.
\set recent 'SELECT * FROM (SELECT *, skyline_rank(''min, min'', price, km) OVER () AS layer FROM cars WHERE year >= 2022) r WHERE layer = 1'
SELECT plan(:'recent', 'ANALYZE');
-- A subquery that names a few dealers is joined through their B-tree, and no walk is tried.
CREATE TABLE dealers AS SELECT 3 AS dealer;
ANALYZE dealers;
BEGIN;
SELECT scans('cars_mlr') AS walks, scans('cars') AS table_scans \gset
SELECT count(*) > 0 FROM skyline_of(NULL::cars, 'price MIN, km MIN', 'dealer IN (SELECT dealer FROM dealers)');
SELECT scans('cars_mlr') - :walks, scans('cars') - :table_scans;
COMMIT;

-- Any other input goes through the sieve, which mlr.rank_mem does not limit.
SET mlr.rank_mem = '64kB';
\set grouped 'SELECT * FROM (SELECT dealer, skyline_rank(''min, max, max'', min(price), count(*), avg(km)) OVER (PARTITION BY year % 2) AS layer FROM cars GROUP BY dealer, year) r WHERE layer <= 2'
SELECT line FROM plan(:'grouped') line WHERE line ~ 'Skyline|Terms|Layers';
SELECT count(*) > 0 FROM (:grouped) g;
SELECT count(*) FROM (SELECT skyline_rank('min, max', id, id + 0) OVER () AS layer FROM cars) r WHERE layer = 1;
SET mlr.enable_rewrite = off;
SELECT error_of(:'grouped');
SELECT count(*) FROM skyline_of(NULL::cars, 'id MIN, id + 0 MAX');
RESET mlr.enable_rewrite;
RESET mlr.rank_mem;
SET work_mem = '64kB';
SELECT total('Spills', $$SELECT * FROM (SELECT skyline_rank('min, max', id, id + 0) OVER () AS layer FROM cars) r WHERE layer = 1$$) > 0;
RESET work_mem;

-- A page goes on into the rows that have no layer, once the others run out.
CREATE TABLE sparse AS SELECT i AS id, CASE WHEN i <= 3 THEN i END AS x, i AS y FROM generate_series(1, 3000) i;
CREATE INDEX ON sparse USING mlr (x min, y min);
ANALYZE sparse;
SELECT id, skyline_rank('min, min', x, y) OVER () FROM sparse ORDER BY 2, id DESC LIMIT 5;
-- A few layers of one part may fill a page, and yet lack a row that the whole needs: here, row 9.
CREATE TABLE parts (id int, part int, x int, y int) PARTITION BY LIST (part);
CREATE TABLE part_1 PARTITION OF parts FOR VALUES IN (1);
CREATE TABLE part_2 PARTITION OF parts FOR VALUES IN (2);
INSERT INTO parts VALUES (1, 1, 0, 90), (9, 1, 1, 91), (20, 2, 5, 1), (21, 2, 6, 2), (22, 2, 7, 3);
INSERT INTO parts SELECT i, 1, 10 + i, 50 - i FROM generate_series(2, 8) i;
CREATE INDEX ON parts USING mlr (x min, y min);
ANALYZE parts;
SELECT id, skyline_rank('min, min', x, y) OVER () FROM parts ORDER BY 2, id LIMIT 3;

-- Partitions are pruned when the plan is made, and when it runs.
SELECT plan($$SELECT id FROM (SELECT id, skyline_rank('min, min', x, y) OVER () AS layer FROM parts WHERE part = 2) r WHERE layer = 1$$);
SET plan_cache_mode = force_generic_plan;
PREPARE one_part (int) AS SELECT id FROM (SELECT id, skyline_rank('min, min', x, y) OVER () AS layer FROM parts WHERE part = $1) r WHERE layer = 1;
SELECT trim(line) FROM plan('EXECUTE one_part(2)') line WHERE line ~ 'Removed|Walk';
EXECUTE one_part(2);
RESET plan_cache_mode;

-- Estimates follow the input, the terms and the layers: each is within a factor of 3 of the truth.
CREATE TABLE cube AS SELECT i, pick(i, 1000000) a, pick(-i, 1000000) b, pick(i + 99999, 1000000) c, i % 20 AS g FROM generate_series(1, 20000) i;
ANALYZE cube;
CREATE FUNCTION is_close(call text, filter text, layers int) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (ANALYZE, FORMAT json) SELECT * FROM (SELECT %s AS layer FROM cube WHERE %s) r WHERE layer <= %s',
                   call, filter, layers) INTO plan;
    RETURN (plan #>> '{0,Plan,Plan Rows}')::float8 / (plan #>> '{0,Plan,Actual Rows}')::float8 BETWEEN 1 / 3.0 AND 3;
END $$;
SELECT bool_and(is_close(call, filter, layers))
FROM unnest(ARRAY[$$skyline_rank('min, min', a, b) OVER ()$$, $$skyline_rank('min, min, max', a, b, c) OVER ()$$,
                  $$skyline_rank('min, min', a, b) OVER (PARTITION BY g)$$]) call,
     unnest('{true, i < 400}'::text[]) filter, unnest('{1, 4}'::int[]) layers;

-- Each worker has a sieve, unless a term or the filter is unsafe there. So it is for the text functions.
RESET max_parallel_workers_per_gather;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
CREATE FUNCTION unsafe(n int) RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN n; END';
SELECT plan($$SELECT i FROM (SELECT i, skyline_rank('min, min', a, b) OVER () AS layer FROM cube) r WHERE layer = 1$$);
SELECT count(*) FROM unnest(ARRAY['unsafe(a), b) OVER () AS layer FROM cube', 'a, b) OVER () AS layer FROM cube WHERE unsafe(c) > 0']) tail,
    plan(format($$SELECT i FROM (SELECT i, skyline_rank('min, min', %s) r WHERE layer = 1$$, tail)) line WHERE line ~ 'Gather';
-- The leader takes no part, and this passes only the rows that a worker reads.
SET parallel_leader_participation = off;
CREATE FUNCTION in_worker(leader int, id int) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE AS
    'BEGIN RETURN pg_backend_pid() <> leader; END';
SELECT array(SELECT i FROM skyline_of(NULL::cube, 'a MIN, b MIN', 'in_worker($1, i)', pg_backend_pid()))
     = array(SELECT i FROM skyline_of(NULL::cube, 'unsafe(a) MIN, b MIN')) AS in_from,
       (SELECT count(*) > 5 FROM (SELECT skyline_of(NULL::cube, 'a MIN, b MIN', 'in_worker($1, i)', pg_backend_pid())) s) AS in_select_list;

-- A permit is true of every row, and is heeded only in a statement's own WHERE.
CREATE VIEW permitted AS SELECT * FROM cube WHERE mlr_permit('min, min', '23 23', 1, NULL, NULL, a, b);
SELECT i FROM cube WHERE mlr_permit('min', '23', 2, NULL, NULL, i) ORDER BY i OFFSET 19999;
SELECT i FROM cube WHERE mlr_permit('min', '23', 1, NULL, NULL, i);
SELECT i FROM permitted WHERE i > 19998 AND a >= 0 AND i < 20000;
SELECT (SELECT count(*) FROM permitted), count(*) FROM cube WHERE mlr_permit('nonsense', NULL, -1, 0, 0, i);

-- Each of these gives the same rows with the rewrite as without.
RESET ALL;
CREATE FUNCTION is_same(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    sorted text := format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query);
    given text[];
    wanted text[];
BEGIN
    EXECUTE sorted INTO given;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE sorted INTO wanted;
    SET LOCAL mlr.enable_rewrite = on;
    RETURN given = wanted;
END $$;
-- The bound is also one of the columns.
SELECT is_same($$SELECT * FROM generate_series(1, 3) k, LATERAL (
    SELECT i, skyline_rank('min, min', a, b) OVER (PARTITION BY k) FROM cube ORDER BY 2, i LIMIT k) r$$);
-- The input is the walk of another skyline.
SELECT is_same(format($$SELECT * FROM (SELECT *, skyline_rank('max, max', price, km) OVER () AS again
    FROM (SELECT price, km, layer FROM ranked WHERE layer = 1 OFFSET 0) r) q %s$$, tail))
FROM unnest(ARRAY['WHERE again <= 2', 'ORDER BY again, price LIMIT 20']) tail;
SELECT is_same($$SELECT * FROM (SELECT *, skyline_rank('max, max', price, km) OVER () AS again
    FROM (SELECT price, km, skyline_rank('min, min', price, km) OVER () AS layer FROM cars) r WHERE layer = 1) q WHERE again <= 2$$);
-- A subquery with an InitPlan of its own must stay out of the workers of a join.
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
CREATE TEMP TABLE floors AS SELECT 100 AS least;
SELECT is_same($$SELECT sum(a) FROM cube JOIN (SELECT *, skyline_rank('min, min', price, km) OVER () AS layer
    FROM cars WHERE price > (SELECT least FROM floors)) r ON r.id % 20 = cube.g WHERE layer = 1$$);
-- With a condition on a further column, a run of equal x may be met worst y first.
CREATE TABLE runs AS SELECT i % 3 AS x, pick(i, 1000) AS y, i % 4 AS z FROM generate_series(1, 3000) i;
CREATE INDEX ON runs USING mlr (x min, y min, z);
ANALYZE runs;
SET enable_seqscan = off;
SELECT is_same(format($$SELECT * FROM (SELECT *, skyline_rank(%L, x, y) OVER () AS layer FROM runs WHERE z >= 1) r WHERE layer = 1$$, goals))
FROM unnest(ARRAY['min, max', 'max, min', 'max, max']) goals;
RESET enable_seqscan;
-- An index that ignores trailing spaces cannot tell the groups of a text apart, nor its values.
CREATE TABLE padded AS SELECT 'a' || repeat(' ', i % 2) AS word, -i AS x, i AS y FROM generate_series(1, 50) i;
CREATE INDEX ON padded USING mlr ((word::bpchar) diff, x, y);
SET enable_seqscan = off;
SELECT count(*) AS two FROM skyline_of(NULL::padded, 'word DIFF, x MAX, y MIN');
SELECT y AS two FROM skyline_of(NULL::padded, 'x MAX, y MIN', $$word = 'a'$$);
SELECT count(*) AS half FROM padded WHERE word = 'a';
RESET enable_seqscan;
-- An arm of UNION ALL has another collation than the whole.
RESET ALL;
CREATE TABLE words AS SELECT i AS x, -i AS y, (ARRAY['a', 'B'])[1 + i % 2] AS word FROM generate_series(1, 50) i;
CREATE INDEX ON words USING mlr (word diff, x, y);
SELECT count(*) FROM plan($$SELECT * FROM (SELECT skyline_rank('max, min', x, y) OVER (PARTITION BY word) AS layer
    FROM (SELECT x, y, word COLLATE "C" FROM words UNION ALL TABLE words) u) r WHERE layer = 1$$) line WHERE line ~ 'Walk';

-- Where only the first few groups are read, they are ranked one after another along a B-tree.
SELECT count(*) FROM plan($$SELECT * FROM (SELECT dealer, skyline_rank('min, min', year, km) OVER (PARTITION BY dealer) AS layer
    FROM cars) r WHERE layer = 1 ORDER BY dealer LIMIT 3$$) line WHERE line ~ 'Skyline';
-- An index cannot be dropped under a cursor that has yet to read it.
BEGIN;
DECLARE best CURSOR FOR SELECT id FROM ranked WHERE layer = 1;
SELECT error_of('DROP INDEX cars_mlr');
COMMIT;
