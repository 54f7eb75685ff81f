-- An index-only scan returns each column whose key gives the value back exactly.
\i three_sided_oracle.sql
SET jit = off;
SET lc_monetary = 'C';
CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
CREATE DOMAIN cents AS numeric(9, 2);
CREATE TABLE t AS
SELECT i AS id, (ARRAY['', 'short', 'fifteen bytes..', 'sixteen bytes...', repeat('long ', 2000), NULL])[1 + pick(i, 6)] AS name,
       (ARRAY['a', 'b ', NULL])[1 + pick(-i, 3)]::char(4) AS code,
       (ARRAY['00000000-0000-0000-0000-000000000001', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'])[1 + i % 2]::uuid AS owner,
       (enum_range(NULL::mood))[1 + i % 4] AS mood, nullif(i % 5 - 2, 0)::smallint AS small, i % 7 = 0 AS flag,
       decode(repeat('00ff', i % 3 * 5), 'hex') AS bytes, date '1999-12-30' + i % 4 AS day,
       (CASE i % 50 WHEN 0 THEN 'NaN' WHEN 1 THEN NULL ELSE (pick(i, 9000) - 4000) / 10.0 END)::cents AS price,
       (i * 100)::numeric(8, -2) AS round, i * -5000000000 AS big, (i * 0.01)::money AS fee,
       timestamptz '2026-01-01 00:00+00' + i * interval '1.5 s' AS at,
       CASE i % 2 WHEN 0 THEN '-0' ELSE '0' END::float8 AS zero, i / 2.0 AS open, i * interval '30 days' AS span
FROM generate_series(1, 3000) i;
CREATE INDEX ON t USING mlr (name diff, code diff, owner diff, mood diff, id, price, round, big, fee, at, zero);
CREATE INDEX ON t USING mlr (small diff, flag diff, bytes diff, day diff, id, mood, flag, open, span) WITH (layout = sorted);
CREATE INDEX ON t USING mlr (big, small);
VACUUM ANALYZE t;

-- Whether the plan is an index-only scan, and whether its rows read the same as the table's.
CREATE FUNCTION compare(columns text, filter text, OUT index_only boolean, OUT same boolean, OUT has_rows boolean)
LANGUAGE plpgsql SET enable_bitmapscan = off SET enable_seqscan = off SET enable_indexscan = on AS $$
DECLARE
    query text := format('SELECT array_agg(r::text ORDER BY r::text) FROM (SELECT %s FROM t WHERE %s) r', columns, filter);
    plan text;
    given text[];
    expected text[];
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    EXECUTE query INTO given;
    SET LOCAL enable_seqscan = on;
    SET LOCAL enable_indexscan = off;
    EXECUTE query INTO expected;
    SELECT plan LIKE '%Index Only Scan%', given IS NOT DISTINCT FROM expected, given IS NOT NULL INTO index_only, same, has_rows;
END $$;
CREATE VIEW comparisons AS SELECT * FROM (VALUES
    ('name, code, owner, mood, id, price, round, big, fee, at', 'id > 0'),
    ('name, price', $$name = 'sixteen bytes...' AND price < 20.005$$), ('code, id', 'name IS NOT NULL AND code IS NULL'),
    ('small, flag, bytes, day, id, mood', 'small = -2'), ('mood', 'flag AND mood IS NULL'), ('big, small', 'big < -1e12::bigint'),
    ('zero', 'id > 0'), ('open', 'id > 0'), ('span', 'id > 0')) v (columns, filter), compare(columns, filter);
TABLE comparisons;

-- A value has the very bytes of the stored one, which is what a refresh or a redundant update compares.
CREATE TABLE stored AS SELECT id, price, round FROM t;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT count(*) FILTER (WHERE given *= stored) AS same, count(*), (compare('id, price, round', 'id > 0')).index_only
FROM (SELECT id, price, round FROM t WHERE id > 0 OFFSET 0) given JOIN stored USING (id);
RESET enable_seqscan;
RESET enable_bitmapscan;

-- Rows on pages that are not all visible are looked up.
UPDATE t SET price = price + 1, name = 'another long name' WHERE id % 10 = 0;
DELETE FROM t WHERE id % 9 = 0;
SELECT bool_and(same) FROM comparisons;

-- A count and a facet read no row of the table.
VACUUM t;
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
SELECT pg_stat_get_xact_blocks_fetched('t'::regclass) AS before \gset
SELECT mood, count(*) FROM t WHERE small = 1 AND id < 2000 GROUP BY mood ORDER BY mood;
SELECT pg_stat_get_xact_blocks_fetched('t'::regclass) - :before < 5 AS reads_only_the_map;
COMMIT;
