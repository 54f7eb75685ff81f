-- NaN and JSON's null are missing values, as NULL is. A string that reads as a number is refused.
\i three_sided_oracle.sql
\pset null NULL
SET jit = off;

-- A failed run is not the best one.
CREATE TABLE runs (id int, score float8, cost numeric);
INSERT INTO runs VALUES (1, 'NaN', 3), (2, 0.9, 8), (3, 0.7, 4), (4, 0.95, 'NaN'), (5, '-Infinity', 1);
SELECT id, skyline_rank('max, min', score, cost) OVER () AS layer,
       skyline_rank('max, min', ARRAY[score, cost::float8]) OVER () AS in_array,
       skyline_rank('max nulls last, min', score, cost) OVER () AS last,
       skyline_rank('max, min nulls first', score::real, cost) OVER () AS first
FROM runs ORDER BY id;
SELECT id FROM skyline_of(NULL::runs, 'score MAX, cost MIN');
SELECT id FROM skyline_3sided(NULL::runs, 'score', 'cost', NULL, NULL, NULL);
-- To a DIFF term, NaN and NULL are two groups.
INSERT INTO runs VALUES (6, NULL, 9), (7, 'NaN', 5);
SELECT id FROM skyline_of(NULL::runs, 'score DIFF, cost MIN');

-- Every function gives for NaN what it gives for NULL. `blank` has NULL wherever the other tables have NaN.
CREATE FUNCTION spoil(seed int, value numeric) RETURNS numeric LANGUAGE sql AS $$
    SELECT CASE pick(seed, 25) WHEN 0 THEN NULL WHEN 1 THEN 'NaN' WHEN 2 THEN 'NaN' ELSE value END
$$;
CREATE TABLE plain AS
SELECT i AS id, i % 3 AS g, spoil(4 * i, pick(i, 900))::float8 AS x,
       spoil(4 * i + 1, pick(i, 900) + pick(-i, 300)) AS y, spoil(4 * i + 2, pick(i + 7, 50))::real AS z
FROM generate_series(1, 6000) i;
CREATE TABLE blank AS SELECT id, g, nullif(x, 'NaN') AS x, nullif(y, 'NaN') AS y, nullif(z, 'NaN') AS z FROM plain;
CREATE FUNCTION choices(t regclass, goals text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format($q$
        SELECT md5(string_agg(r::text, ' ' ORDER BY id)) FROM (
            SELECT id, skyline_rank($1, x, y, z) OVER w, skyline_margin($1, '{1, 1, 1}', x, y, z) OVER w,
                   skyline_pick($1, 5, x, y, z) OVER w, skyline_compromise($1, 5, x, y, z) OVER w,
                   skyline_crowding($1, x, y, z) OVER w, skyline_beaten_by($1, id, x, y, z) OVER w,
                   skyline_contribution($1, '{1000, -1, -1}', x, y, z) OVER w,
                   (SELECT skyline_hypervolume($1, '{1000, -1, -1}', x, y, z) FROM %1$s)
            FROM %1$s WINDOW w AS (PARTITION BY g)) r$q$, t) INTO result USING goals;
    RETURN result;
END $$;
SELECT goals, choices('plain', goals) = choices('blank', goals) AS same
FROM unnest(ARRAY['min, max, max', 'min nulls last, max nulls last, max', 'min nulls first, max, max nulls first']) goals;

-- So does every plan, with rows that were there at the build and rows that came later.
CREATE TABLE pair (LIKE plain);
CREATE TABLE sorted (LIKE plain);
CREATE TABLE curve (LIKE plain);
INSERT INTO pair SELECT * FROM plain WHERE id <= 4000;
INSERT INTO sorted TABLE pair;
INSERT INTO curve TABLE pair;
CREATE INDEX pair_index ON pair USING mlr (x min, y max);
CREATE INDEX sorted_index ON sorted USING mlr (g diff, x min, y max, z max) WITH (layout = sorted);
CREATE INDEX curve_index ON curve USING mlr (x min, y max, z max) WITH (layout = curve);
INSERT INTO pair SELECT * FROM plain WHERE id > 4000;
INSERT INTO sorted SELECT * FROM plain WHERE id > 4000;
INSERT INTO curve SELECT * FROM plain WHERE id > 4000;
VACUUM ANALYZE plain, blank, pair, sorted, curve;
SELECT mlr_check(name) FROM unnest('{pair_index, sorted_index, curve_index}'::regclass[]) name;
CREATE FUNCTION layers(t regclass, goals text, terms text, filter text, layers int) RETURNS int[] LANGUAGE plpgsql AS $$
DECLARE
    ids int[];
BEGIN
    -- A condition keeps PostgreSQL's order, so `blank` takes the rows that pass from `plain`.
    IF t = 'blank'::regclass THEN
        filter := format('id IN (SELECT id FROM plain WHERE %s)', filter);
    END IF;
    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM (SELECT id, skyline_rank(%L, %s) OVER () AS layer
                    FROM %s WHERE %s) r WHERE layer <= %s', goals, terms, t, filter, layers) INTO ids;
    RETURN ids;
END $$;
CREATE TABLE searches AS
SELECT *, layers('blank', goals, terms, filter, layers) AS expected
FROM (SELECT concat_ws(', ', a, b, CASE WHEN terms ~ 'z' THEN a END) AS goals, terms
      FROM unnest('{min, max, min nulls first, max nulls last}'::text[]) a,
           unnest('{min, max, max nulls last, min nulls first}'::text[]) b,
           unnest(ARRAY['x, y', 'x, y, z', 'x * 2, y + 1']) terms) goals,
     unnest(ARRAY['g = 1', 'g = 2 AND y > 700', 'g = 0 AND x > 100 AND y IS NOT NULL']) filter,
     unnest('{1, 3}'::int[]) layers;
BEGIN;
SET LOCAL enable_seqscan = off;
SELECT t, count(*) AS searches, count(*) FILTER (WHERE layers(t, goals, terms, filter, layers) = expected) AS same
FROM searches, unnest('{plain, pair, sorted, curve}'::regclass[]) t GROUP BY t ORDER BY t;
SELECT name, scans(name) > 100 AS was_used FROM unnest('{pair_index, sorted_index, curve_index}'::regclass[]) name;
SELECT t, agrees_all_ways(t, 'NULL', 'NULL', 'NULL') > 0 AS whole, agrees_all_ways(t, '100', $$'NaN'$$, '600') > 0 AS part
FROM unnest('{plain, pair}'::regclass[]) t;

-- Conditions and ORDER BY keep PostgreSQL's order, in which NaN is above every number.
SELECT (SELECT count(*) FROM pair WHERE y > 1150) = (SELECT count(*) FROM plain WHERE y + 0 > 1150) AS above,
       (SELECT count(*) FROM curve WHERE y = 'NaN') = (SELECT count(*) FROM plain WHERE y::text = 'NaN') AS equal,
       (SELECT y FROM pair WHERE y IS NOT NULL ORDER BY y DESC LIMIT 1) AS highest;
COMMIT;

-- Many ranges in one statement are answered from memory.
BEGIN;
SELECT scans('plain') AS before \gset
SELECT (SELECT array_agg((a, id)::text ORDER BY a, id)
        FROM generate_series(0, 800, 20) a, skyline_3sided(NULL::plain, 'x', 'y', a, NULL, NULL, 'max', 'max'))
     = (SELECT array_agg((a, id)::text ORDER BY a, id)
        FROM generate_series(0, 800, 20) a, skyline_3sided(NULL::blank, 'x', 'y', a, NULL, NULL, 'max', 'max')) AS same;
SELECT scans('plain') - :before < 5 AS from_memory;
COMMIT;

-- A skyline that outgrows memory is sorted, with NaN where its goal puts NULL.
CREATE TABLE front AS
SELECT i AS id, spoil(i, i)::float8 AS x, CASE WHEN spoil(i, i) < 'NaN' THEN -i ELSE i - 50000 END AS y, i % 7 AS z
FROM generate_series(1, 5000) i;
CREATE VIEW blank_front AS SELECT id, nullif(x, 'NaN') AS x, y, z FROM front;
SET work_mem = '64kB';
SET mlr.rank_mem = '64kB';
SELECT clause, ARRAY(SELECT id FROM skyline_of(NULL::front, clause)) = ARRAY(SELECT id FROM skyline_of(NULL::blank_front, clause)) AS same
FROM unnest(ARRAY['x MIN NULLS LAST, y MIN', 'x MAX NULLS LAST, y MAX, z MIN', 'x MAX NULLS FIRST, y MAX']) clause;
RESET work_mem;
RESET mlr.rank_mem;

-- Numbers in text and in JSON.
CREATE TABLE models (id int, m jsonb, grade char(2), released text);
INSERT INTO models VALUES (1, '{"cost": 9, "score": 80, "label": "9"}', 'A', '2025-12-31'),
    (2, '{"cost": 10, "score": 70, "label": "10"}', 'B', '2026-01-02'),
    (3, '{"cost": null, "score": 90, "label": "n/a"}', 'B', '2025-01-01'), (4, '{"score": 99}', 'C', NULL);
SELECT id, skyline_rank('min, max', m->>'cost', m->>'score') OVER () FROM models;
\echo :SQLSTATE
SELECT id FROM (SELECT id, skyline_rank('max, min', id, m->>'cost') OVER () AS layer FROM models) r WHERE layer = 1;
SELECT id FROM skyline_of(NULL::models, $$grade DIFF, m->'label' MAX$$);
\set VERBOSITY terse
SELECT skyline_rank('min, min', ARRAY[grade::text, m->>'cost']) OVER () FROM models;
SELECT type, left(error_of(format($$SELECT skyline_beaten_by('max', 1, '1,012.56'::%s) OVER ()$$, type)), 5) AS code
FROM unnest('{text, varchar, char(12), name, information_schema.character_data}'::text[]) type;
SELECT skyline_rank('min', to_jsonb(score)) OVER () FROM runs;
SELECT id, skyline_rank('min, max', m->'cost', m->'score') OVER () AS json,
       skyline_rank('min nulls last, max', m->'cost', m->'score') OVER () AS json_last,
       skyline_rank('min, max', (m->>'cost')::numeric, (m->>'score')::numeric) OVER () AS numbers,
       skyline_rank('min text', m->>'cost' COLLATE "C") OVER () AS spelling,
       skyline_rank('max nulls last text', m->'label') OVER () AS json_spelling,
       skyline_rank('min, max', grade, released) OVER () AS grades_and_dates
FROM models ORDER BY id;
SELECT clause, ARRAY(SELECT id FROM skyline_of(NULL::models, clause)) AS ids
FROM unnest(ARRAY[$$m->'cost' MIN, m->'score' MAX$$, $$m->'cost' MIN NULLS FIRST, m->'score' MAX$$,
                  $$m->>'cost' MIN TEXT$$, $$id::text max text nulls last$$, $$m->>'cost' MIN NULLS FIRST TEXT$$,
                  $$m->>'cost' DIFF, id MIN$$]) clause;
SELECT error_of($$SELECT * FROM skyline_of(NULL::models, 'grade DIFF TEXT')$$);
