-- A switch has two plans for the same rows. Whatever they share, or do twice, must not change the answer.
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE FUNCTION pick(i int, n int) RETURNS int LANGUAGE sql IMMUTABLE RETURN abs(hashint4(i) % n);
CREATE TABLE points WITH (autovacuum_enabled = off) AS
SELECT i AS id, i % 50 AS g, pick(i, 100000) AS x, pick(-i, 100000) AS y, i % 7 AS z, repeat('p', 100) AS pad
FROM generate_series(1, 60000) i;
ALTER TABLE points ADD PRIMARY KEY (id);
CREATE INDEX ON points (g);
CREATE INDEX ON points USING mlr (x min, y min);
CREATE TABLE settings AS SELECT 3 AS v;
VACUUM ANALYZE points, settings;

-- The rows come from a run without EXPLAIN, in which the plan that stands by begins only if it is needed.
CREATE FUNCTION verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows text[];
    plain text[];
    plan text;
BEGIN
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO rows;
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO plain;
    SET LOCAL mlr.enable_rewrite = on;
    RETURN CASE WHEN rows IS NULL THEN 'no rows' WHEN rows = plain THEN 'same' ELSE 'WRONG' END
        || CASE WHEN plan ~ 'Given Up' THEN ', gave up' WHEN plan ~ 'Skyline Walk' THEN ', walked' ELSE ', no walk' END;
END $$;

-- Both have the same InitPlan, which the first has read to its end before the second begins.
SELECT verdict($$SELECT id, x FROM (SELECT id, x FROM points WHERE z <> (SELECT max(v) FROM settings) AND (x + 0)::text LIKE '9____'
                                   ORDER BY id) s ORDER BY x, id LIMIT 3$$);

-- The query for one key is not given to workers, which would not get the key.
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL min_parallel_index_scan_size = 0;
SET LOCAL parallel_leader_participation = off;
SET LOCAL enable_seqscan = off;
SELECT verdict('SELECT g, min(x), count(*) FROM points GROUP BY g ORDER BY 2, 1 LIMIT 2') ~ '^same, (walked|gave up)';
-- An arm of UNION ALL that has no walk keeps its Gather.
CREATE TABLE others AS SELECT id, x + 1000 AS x, y, z FROM points WHERE id <= 500;
SET LOCAL enable_seqscan = on;
SELECT verdict($$SELECT id FROM (SELECT id, skyline_rank('min, min', x, y) OVER () AS layer
                                 FROM (SELECT id, x, y FROM points WHERE x >= 0 UNION ALL SELECT -id, x, y FROM others WHERE z < 9) u) r
                 WHERE layer = 1$$);
ROLLBACK;

-- The ON of a MERGE is no bound on the layer: all five rows are inserted.
CREATE TABLE merged (id int, layer int);
WITH r AS MATERIALIZED (SELECT i AS id, skyline_rank('min, min', i, i) OVER () AS layer FROM generate_series(1, 5) i)
MERGE INTO merged m USING r ON m.id = r.id AND r.layer <= 1 WHEN NOT MATCHED THEN INSERT VALUES (r.id, r.layer);
SELECT count(*) FROM merged;

-- A sort key is not computed for a row that has no partner.
CREATE TABLE a AS SELECT i AS id, i % 20 AS k, i::numeric AS x, i AS y FROM generate_series(1, 1000) i;
CREATE TABLE b AS SELECT i AS id, i % 20 AS k, i::bigint AS x, i AS y FROM generate_series(1, 1000) i;
INSERT INTO a VALUES (0, -1, 'NaN', 0);
INSERT INTO b VALUES (0, -2, 9223372036854775807, 1);
CREATE INDEX ON b USING mlr (x min, y min);
ANALYZE a, b;
SELECT left(verdict(format('SELECT a.id, b.id AS other FROM a JOIN b USING (k) ORDER BY %s, a.id, b.id LIMIT 2', key)), 4), key
FROM unnest(ARRAY['a.x::bigint + b.x', 'a.y + b.x * 2', 'a.y + (b.x + b.y)']) key;

-- Under a LIMIT a level above, the sort that stands by is still bounded.
SET temp_file_limit = 0;
CREATE VIEW by_x AS SELECT * FROM points WHERE length(x::text) > 4 ORDER BY x, id;
SELECT verdict('SELECT * FROM by_x LIMIT 3'), verdict('SELECT * FROM by_x LIMIT 3 OFFSET 4'),
       verdict('SELECT * FROM by_x LIMIT (SELECT 3)'), verdict('SELECT * FROM (TABLE by_x UNION ALL TABLE by_x) u LIMIT 3');
RESET temp_file_limit;

-- Each of several nested levels is planned again at most once for each level above it.
CREATE VIEW nested_0 AS SELECT id, g, x FROM points;
DO $$ BEGIN
    FOR n IN 1..24 LOOP
        EXECUTE format('CREATE VIEW nested_%s AS SELECT p.id, p.g, p.x FROM points p LEFT JOIN nested_%s s ON s.g = p.g
                        ORDER BY p.x, p.id LIMIT 10', n, n - 1);
    END LOOP;
END $$;
SELECT count(*) FROM nested_24;

-- Two scans of a sample draw different rows.
SELECT trim(line) FROM skyline_explain('SELECT p.id FROM points p JOIN a TABLESAMPLE bernoulli (50) ON a.id = p.g ORDER BY p.x LIMIT 10') line
WHERE line ~ 'No index';

-- No one row is both above a group's mean and below it. Group 3 has the mean 5, which no other beats.
CREATE TABLE means (g int, x int, y int);
INSERT INTO means VALUES (1, 4, 1), (2, 6, 1), (3, 4, 10), (3, 6, 10);
INSERT INTO means SELECT 10 + i, 4, 100 + i FROM generate_series(1, 20000) i;
CREATE INDEX ON means (g);
CREATE INDEX ON means USING mlr (y min, x min);
ANALYZE means;
SET enable_seqscan = off;
SELECT g FROM (SELECT g, skyline_rank('min, max, min', avg(x), avg(x), y) OVER () AS layer FROM means GROUP BY g, y) r
WHERE layer = 1 ORDER BY g;
RESET enable_seqscan;

-- What is computed from min and max is not computed from the rows of a walk that gave up.
SELECT verdict('SELECT floor(min(x) / 10.0), coalesce(max(x), 0) + min(x) FROM points'),
       verdict('SELECT 1 / (coalesce(max(x), 0) - coalesce(min(x), 0)) FROM points WHERE length(x::text) = 4 AND x::text !~ ''^[19]''');

-- A key of GROUP BY that the filter pins, which PostgreSQL 16 and later take out of the clause.
SELECT verdict('SELECT z, g, min(x) FROM points WHERE z = 3 GROUP BY z, g ORDER BY 3, 2 LIMIT 2') ~ '^same',
       verdict($$SELECT z, g, skyline_hypervolume('min, min', '{1000, 100000}', x, y) FROM points WHERE z = 3 GROUP BY z, g$$) ~ '^same',
       verdict($$SELECT z, skyline_hypervolume('min, min', '{1000, 100000}', x, y) FROM points WHERE z = 3 GROUP BY z$$) ~ '^same';
SELECT z, skyline_hypervolume('min, min', '{1000, 100000}', x, y) FROM points WHERE z = 9 GROUP BY z;

-- A cursor's first column goes into the index, and a subquery's work is not the walk's.
SELECT verdict(query), query FROM unnest(ARRAY[
    'SELECT id FROM points WHERE (x, id) > (50000, 30000) ORDER BY x, id LIMIT 5',
    'SELECT id FROM points WHERE (50000::bigint, 30000) >= (x, id) ORDER BY x DESC, id DESC LIMIT 5',
    'SELECT id FROM points WHERE (x, id) > (SELECT x, id FROM points WHERE id = 7) ORDER BY x, id LIMIT 5',
    'SELECT id FROM points WHERE x > (SELECT avg(x)::int FROM points) ORDER BY x, id LIMIT 5']) query;

-- A recursive query's reference to itself has one place in its rows, however deep it lies.
SELECT verdict($$WITH RECURSIVE r (id, step) AS (
    SELECT 0, -1 UNION ALL
    SELECT * FROM (SELECT p.id, p.id / 10000 FROM points p JOIN (SELECT DISTINCT step FROM r) q ON p.id / 10000 > q.step
                   ORDER BY p.x, p.id LIMIT 1) s) SELECT * FROM r$$);
-- A subquery that skips locked rows is not run again for each key.
SELECT verdict($$SELECT p.id FROM points p JOIN (SELECT id FROM a FOR UPDATE SKIP LOCKED) l ON l.id = p.g ORDER BY p.x, p.id LIMIT 3$$);

-- A function of a left-joined table removes rows too, so a page may need deeper layers.
CREATE TABLE photos AS SELECT i AS id, ARRAY['front'] AS names FROM generate_series(500, 1000) i;
ANALYZE photos;
SELECT r.id, layer FROM (SELECT id, skyline_rank('min, min', y, y) OVER () AS layer FROM a WHERE id > 0) r
LEFT JOIN photos USING (id), unnest(names) ORDER BY layer LIMIT 3;

-- So does a volatile condition that reads no column.
SELECT count(*) FROM (SELECT * FROM (SELECT DISTINCT id, x FROM points ORDER BY x) s WHERE random() < 0.1 LIMIT 20) page;

-- Each aggregate adds its own subqueries to the level of the union.
CREATE TABLE more_points AS TABLE points;
CREATE INDEX ON more_points (id);
CREATE INDEX ON more_points USING mlr (x min, y min);
ANALYZE more_points;
SET enable_seqscan = off;
SELECT verdict($$SELECT min(x) a, max(x) b, min(x + 1) c, max(x + 1) d, min(x + 2) e, max(x + 2) f
                 FROM (SELECT DISTINCT id, x FROM (TABLE points UNION ALL SELECT * FROM more_points WHERE z > 3) u) s$$) ~ '^same, (walked|gave up)';
RESET enable_seqscan;

-- A LATERAL that has become a plain join is planned again as it was the first time.
CREATE INDEX ON b (id);
SELECT verdict($$SELECT id, min(x), count(k) FROM points p LEFT JOIN LATERAL (SELECT k FROM b WHERE b.id = p.id) l ON true
                 GROUP BY id ORDER BY min(x), id LIMIT 3$$);

-- EXPLAIN finds the fields of a subquery's record.
SELECT trim(line) FROM skyline_explain($$SELECT * FROM (SELECT skyline_rank('min, min', (r).f1, (r).f2) OVER () AS layer
    FROM (SELECT ROW(i, -i) AS r FROM generate_series(1, 100) i OFFSET 0) s) ranked WHERE layer = 1$$) line WHERE line ~ 'record';
SELECT verdict('SELECT (r).f1, x FROM (SELECT DISTINCT id, x, ROW(id, 1) AS r FROM points) s ORDER BY x, id LIMIT 1');

-- A hashed subquery that changes with an outer row is not shared. One that never changes is.
CREATE TABLE regions AS SELECT i AS z, i % 3 AS region FROM generate_series(0, 6) i;
ANALYZE regions;
SELECT verdict(format(query, regions)), regions FROM unnest(ARRAY[
    'SELECT n, ARRAY(SELECT id FROM points WHERE id < 0 OR z IN (%s) GROUP BY id ORDER BY min(x), id LIMIT 8) FROM generate_series(0, 2) n',
    'SELECT n, (SELECT ROW(min(x), max(x)) FROM points WHERE x > n AND z NOT IN (%s)) FROM generate_series(0, 2) n']) query,
    unnest(ARRAY['SELECT z FROM regions WHERE region = n', 'SELECT z FROM regions WHERE region = 1']) regions;
SELECT verdict($$SELECT n, ARRAY(SELECT id FROM (SELECT id, x, z + 0 NOT IN (SELECT z FROM regions WHERE region = n) AS ok FROM points
                                                 UNION ALL SELECT v, v, true FROM settings) u WHERE ok ORDER BY x, id LIMIT 8)
                 FROM generate_series(0, 2) n$$);

-- Addresses sort by their networks first, so a side with the lower one need not give the lower difference.
CREATE TABLE hosts AS SELECT i AS id, i % 5 AS k, '10.0.1.0/8'::inet + i AS address, i AS ms FROM generate_series(1, 500) i;
INSERT INTO hosts VALUES (0, 1, '10.0.0.1/24', 1);
CREATE TABLE gates AS SELECT i AS id, i % 5 AS k, '9.0.0.0/8'::inet + (1000 - i) AS address, i AS ms FROM generate_series(1, 500) i;
ANALYZE hosts, gates;
SELECT verdict($$SELECT * FROM (SELECT h.id, skyline_rank('min, min', h.address - g.address, h.ms + g.ms) OVER () AS layer
                                FROM hosts h JOIN gates g USING (k)) r WHERE layer = 1$$);

-- A side's sieve raises no error for a row that a join removes, nor the guard for one that lacks a term.
CREATE TABLE outward AS
SELECT i AS id, i % 2 AS kind, CASE WHEN i % 2 = 0 THEN (i % 5)::text ELSE 'n/a' END AS code, i % 5 AS k, i * 37 % 1000 AS x,
       chr(65 + i % 4) AS grade
FROM generate_series(1, 2000) i;
INSERT INTO outward VALUES (0, 1, 'n/a', 99, 5, '12');
CREATE TABLE back AS SELECT i AS id, i % 5 AS k, i * 91 % 1000 AS x FROM generate_series(1, 1000) i;
CREATE INDEX ON back USING mlr (x min, id);
CREATE TABLE kinds AS SELECT i AS kind, 'kind ' || i AS name, i AS seats FROM generate_series(0, 1) i;
ANALYZE outward, back, kinds;
SELECT left(verdict(query), 4) FROM unnest(ARRAY[
    $$SELECT o.id, b.id AS back FROM outward o JOIN kinds USING (kind) JOIN back b ON b.k = o.code::int WHERE name = 'kind 0'
      ORDER BY o.x + b.x, o.id, b.id LIMIT 3$$,
    $$SELECT * FROM (SELECT o.id, skyline_rank('min, min', o.x + b.x, grade) OVER () AS layer
                     FROM outward o JOIN back b USING (k)) r WHERE layer = 1$$,
    $$SELECT * FROM (SELECT o.id, skyline_rank('max, min', nullif(seats, 0), o.x + b.x + 100 / seats) OVER () AS layer
                     FROM outward o JOIN back b USING (k) JOIN kinds USING (kind)) r WHERE layer = 1$$]) query;

-- Under a plain ORDER BY, a side with too many ties gives up where it would write a file.
CREATE TABLE tied AS SELECT i AS id, i % 5 AS k, i % 2 AS x, repeat('x', 100) AS pad FROM generate_series(1, 20000) i;
CREATE TABLE few AS SELECT i AS id, i % 5 AS k, i % 2 AS x FROM generate_series(1, 40) i;
CREATE INDEX ON few USING mlr (x min, id);
ANALYZE tied, few;
SET work_mem = '256kB';
SET temp_file_limit = 0;
SELECT verdict('SELECT t.id, left(pad, 1) FROM tied t JOIN few f USING (k) ORDER BY t.x + f.x, t.id LIMIT 2');
RESET ALL;
SET max_parallel_workers_per_gather = 0;

-- Rows tie within each key of DISTINCT ON, so two plans may pick different ones. A page that may be continued has one plan.
CREATE TABLE offers AS SELECT i AS id, i * 7 % 10000 AS k, pick(i, 50000) AS x, pick(-i, 1000) AS y, i % 2 AS z FROM generate_series(1, 50000) i;
CREATE INDEX ON offers (k);
CREATE INDEX ON offers USING mlr (x min, y min);
CREATE TABLE brands AS SELECT i AS k, i % 10 AS v FROM generate_series(0, 9999) i;
ALTER TABLE brands ADD PRIMARY KEY (k);
ANALYZE offers, brands;
SELECT verdict(format($$SELECT * FROM (SELECT * FROM (%s) s ORDER BY x, id) q WHERE (SELECT v FROM brands WHERE k = q.k) < 3 LIMIT 20$$, source)),
       (SELECT string_agg(line, ' ') ~ 'may pick other rows' AND count(*) FILTER (WHERE line ~ '^Skyline of') = 1
        FROM skyline_explain(format($$SELECT * FROM (SELECT *, skyline_rank('min, min', x, y) OVER () AS layer FROM (%s) s) r
                                      JOIN brands USING (k) WHERE v < 8 ORDER BY layer, id LIMIT 20$$, source)) line), source
FROM unnest(ARRAY['SELECT DISTINCT ON (k) id, k, x, y FROM offers ORDER BY k, z',
                  'SELECT * FROM (SELECT id, k, x, y, row_number() OVER (PARTITION BY k ORDER BY z) AS n FROM offers) o WHERE n = 1',
                  'SELECT k AS id, k, min(x) AS x, k AS y FROM offers GROUP BY k HAVING (array_agg(y ORDER BY z))[1] < 500',
                  'SELECT k AS id, k, min(x) AS x, k AS y FROM offers GROUP BY k HAVING (SELECT (array_agg(y ORDER BY z))[1]) < 500',
                  'SELECT k AS id, k, min(x) AS x, k AS y FROM offers GROUP BY k
                   HAVING EXISTS (SELECT FROM brands b WHERE b.k = (array_agg(y ORDER BY z))[1] AND v < 5)',
                  'SELECT p.id, p.id AS k, x, y FROM points p, LATERAL (SELECT json_agg(v) FROM brands WHERE k = p.g) b (all_brands)
                   WHERE all_brands IS NOT NULL',
                  'SELECT id, k, x, y FROM offers GROUP BY id, k, x, y']) source;
-- A subquery that has two plans of its own may pick another of its tied rows each time. The page above it has one plan.
CREATE TABLE bids AS SELECT i AS id, i % 50 AS g, pick(i, 20) AS x, pick(-i, 1000) AS y FROM generate_series(1, 20000) i;
CREATE INDEX ON bids (g, x);
VACUUM ANALYZE bids;
CREATE FUNCTION walks_points(query text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    RETURN plan::text ~ 'points_x_y_idx';
END $$;
CREATE VIEW pages_of_bids AS
SELECT place, walks_points(format($$SELECT * FROM (SELECT p.id, p.x, p.g AS k FROM points p %s ORDER BY p.x, p.id) q
                                    WHERE (SELECT v FROM brands WHERE k = q.k) < 3 LIMIT 20$$, clause))
FROM (VALUES ('FROM', ', LATERAL (SELECT id FROM bids WHERE g = p.g ORDER BY x LIMIT 1) b WHERE b.id % 3 > 0'),
             ('WHERE', 'WHERE (SELECT id FROM bids WHERE g = p.g ORDER BY x LIMIT 1) % 3 > 0'),
             ('FROM in WHERE', 'WHERE (SELECT max(id) FROM (SELECT id FROM bids WHERE g = p.g ORDER BY x LIMIT 2) b) % 3 > 0')) v (place, clause);
TABLE pages_of_bids;
CREATE INDEX ON bids USING mlr (g diff, x min, y min);
TABLE pages_of_bids;
-- A function may pick among ties too. This one picks otherwise from its 21st call, as if it had changed its plan.
CREATE FUNCTION best_bid(wanted int) RETURNS TABLE (id int) LANGUAGE sql STABLE AS 'SELECT id FROM bids WHERE g = wanted ORDER BY x LIMIT 1';
CREATE SEQUENCE calls;
CREATE FUNCTION is_offered(id int) RETURNS bool LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN nextval('calls') > 20 OR id % 2 = 0;
END $$;
SELECT count(*), count(DISTINCT id) FROM (
    SELECT * FROM (SELECT id, x, id % 100 AS k FROM points WHERE is_offered(id) ORDER BY x, id) q
    WHERE (SELECT v FROM brands WHERE k = q.k) < 8 LIMIT 30) page;
SELECT place, walks_points(format('SELECT * FROM (%s) q WHERE (SELECT v FROM brands WHERE k = q.g) < 3 LIMIT 20', source))
FROM (VALUES ('WHERE', 'SELECT id, g FROM points WHERE is_offered(id) ORDER BY x, id'),
             ('a subquery', 'SELECT id, g FROM points WHERE (SELECT is_offered(id)) ORDER BY x, id'),
             ('FROM', 'SELECT p.id, g FROM points p, LATERAL (SELECT id FROM best_bid(g) OFFSET 0) b WHERE b.id % 3 > 0 ORDER BY x, p.id'),
             ('ORDER BY', 'SELECT id, g FROM points ORDER BY x, is_offered(id)'),
             ('the select list', 'SELECT is_offered(id), g FROM points ORDER BY x, id')) v (place, source);

-- The second plan begins in the second loop, and shares a subquery that keeps a hash table for the first loop's value.
SELECT verdict($$SELECT n, ARRAY(SELECT p.id FROM points p JOIN offers o ON o.k = p.id
                                 WHERE (n = 0 OR p.x + 0 > 90000)
                                   AND o.z + 1 < (SELECT count(*) FROM regions a JOIN regions b USING (region) WHERE b.z < 1 + 5 * n AND a.z + 0 > o.z)
                                 ORDER BY p.x, p.id, o.id LIMIT 3)
                 FROM generate_series(0, 1) n$$);

-- One side gives up for want of memory in a later loop. The next loop must not take its hash table for whole.
CREATE TABLE lefts AS SELECT i AS id, i % 5 AS k, pick(i, 5000) AS x FROM generate_series(1, 300) i;
CREATE TABLE rights AS
SELECT i AS id, i % 2 AS k, CASE WHEN i <= 200 THEN i + 10 WHEN i > 2990 THEN 0 ELSE 5 END AS x, repeat('x', 100) AS pad FROM generate_series(1, 3000) i;
CREATE INDEX ON lefts USING mlr (x min, id);
ANALYZE lefts, rights;
SET work_mem = '128kB';
SELECT verdict($$SELECT p, (SELECT array_agg((SELECT a.id || '/' || b.id || left(b.pad, 1) FROM rights b JOIN lefts a USING (k)
                                              WHERE b.id + 0 <= p AND b.id + 0 > 0 AND a.id + 0 <> q ORDER BY a.x + b.x, a.id, b.id LIMIT 1))
                            FROM generate_series(1, 2) q)
                 FROM unnest(ARRAY[200, 200, 2990, 3000]) p$$);
