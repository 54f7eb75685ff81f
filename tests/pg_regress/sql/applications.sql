-- The queries that applications send: each walks the index, and skyline_explain says why one does not.
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE FUNCTION pick(i int, n int) RETURNS int LANGUAGE sql IMMUTABLE RETURN abs(hashint4(i) % n);
CREATE TABLE hotels WITH (autovacuum_enabled = off) AS
SELECT i AS id, i % 3 AS city, (40 + pick(i, 30000) / 100.0)::numeric(6, 2) AS price, nullif(pick(-i, 100), 0) AS score,
       48 + pick(i + 90000, 1000) / 1000.0::float8 AS lat, 2 + pick(i + 190000, 1000) / 1000.0::float8 AS lon,
       1 + i % 5 AS stars, i % 7 AS chain, i % 1500 AS owner,
       (ARRAY['EUR', 'NOK'])[1 + i % 2] AS currency, md5(i::text) AS name
FROM generate_series(1, 30000) i;
CREATE TABLE chains AS SELECT i AS id, 'Chain ' || i AS name, i % 3 AS safety FROM generate_series(0, 6) i;
CREATE TABLE cities AS SELECT i AS id, 'City ' || i AS name, 48.5::float8 AS lat, 2.5::float8 AS lon FROM generate_series(0, 200) i;
CREATE TABLE pools AS SELECT id AS hotel FROM hotels WHERE pick(id + 7, 3) = 0;
CREATE TABLE rates (currency text PRIMARY KEY, to_eur numeric);
INSERT INTO rates VALUES ('EUR', 1), ('NOK', 0.9);
ALTER TABLE chains ADD PRIMARY KEY (id);
ALTER TABLE cities ADD PRIMARY KEY (id);
ALTER TABLE pools ADD PRIMARY KEY (hotel);
CREATE INDEX hotels_search ON hotels USING mlr (city diff, currency diff, price min, score max, lat, lon, stars, chain) WITH (layout = sorted);
VACUUM ANALYZE hotels;
ANALYZE chains, cities, pools, rates;

-- Whether the rows are those of the plain plan, and whether a walk found them among few of the 10,000.
CREATE FUNCTION verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows text[];
    plain text[];
    plan jsonb;
BEGIN
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO rows;
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO plain;
    SET LOCAL mlr.enable_rewrite = on;
    RETURN CASE WHEN rows IS NULL THEN 'no rows' WHEN rows = plain THEN 'same' ELSE 'WRONG' END
        || CASE WHEN plan::text !~ 'Skyline Walk' THEN ', no walk' WHEN plan::text ~ 'Given Up' THEN ', gave up'
                WHEN jsonb_path_query_first(plan, '$.**.Candidates')::int < 1000 THEN ', walked' ELSE ', read much' END;
END $$;
CREATE FUNCTION best(terms text, source text, goals text = 'min, max', over text = '') RETURNS text LANGUAGE sql
    RETURN format('SELECT id FROM (SELECT h.id, skyline_rank(%L, %s) OVER (%s) AS layer FROM %s) r WHERE layer = 1', goals, terms, over, source);

SELECT verdict(best('price, score', 'hotels h ' || source)), source FROM unnest(ARRAY[
    'JOIN chains c ON c.id = chain WHERE city = 1',
    'JOIN chains c ON c.id = chain WHERE city = 1 AND safety = 1',
    'WHERE city = 1 AND EXISTS (SELECT FROM pools WHERE hotel = h.id)',
    'WHERE city = 1 AND NOT EXISTS (SELECT FROM pools WHERE hotel = h.id)',
    'LEFT JOIN pools ON hotel = h.id WHERE city = 1 AND hotel IS NULL',
    'JOIN cities c ON c.id = city WHERE c.name = ''City 1''',
    'WHERE city IN (SELECT id FROM cities WHERE name = ''City 1'')',
    'WHERE city = 1 OR city = 2',
    'WHERE city = 1 AND abs(lat - 48.5) + abs(lon - 2.5) < 0.1']) source;
SELECT verdict(best(terms, 'hotels h ' || source, goals)), terms FROM (VALUES
    ('price * 1.08, coalesce(score, 0)', 'WHERE city = 1', 'min, max'),
    ('price, stars >= 4', 'WHERE city = 1', 'min, max'),
    ('price, score, name < ''8''', 'WHERE city = 1', 'min, max, max'),
    ('price, point(lon, lat) <-> point(2.5, 48.5)', 'WHERE city = 1', 'min, min'),
    ('price, sqrt((h.lat - c.lat) ^ 2 + (h.lon - c.lon) ^ 2)', 'JOIN cities c ON c.id = city WHERE c.name = ''City 1''', 'min, min'),
    ('price * to_eur, score', 'JOIN rates USING (currency) WHERE city = 1', 'min, max'),
    ('price, score, safety', 'JOIN chains c ON c.id = chain WHERE city = 1', 'min, max, max'),
    ('price, length(name)', 'WHERE city = 1', 'min, max')) v (terms, source, goals);
SELECT verdict(best('price, score', 'hotels h WHERE city = 1', over => 'PARTITION BY stars'));

-- The tabs of a results page.
SELECT verdict('SELECT id FROM hotels WHERE city = 1 ORDER BY ' || keys || ', id LIMIT 10'), keys
FROM unnest('{price, score DESC NULLS LAST, price - 2 * score, "point(lon, lat) <-> point(2.5, 48.5)", name}'::text[]) keys;
CREATE INDEX by_price ON hotels (city, price);
SELECT verdict('SELECT id, price FROM hotels WHERE city = 1 ORDER BY price LIMIT 1') AS with_a_b_tree;
DROP INDEX by_price;

-- Every function shares the rewrite.
SELECT verdict(format('SELECT * FROM (SELECT id, %s FROM hotels JOIN pools ON hotel = id WHERE city = 1 WINDOW w AS ()) r %s',
                      replace(calls, '...', 'price * 2, score) OVER w'), tail)), tail FROM (VALUES
    ('skyline_pick(''min weight 2, max'', 3, ... AS pick', 'WHERE pick IS NOT NULL'),
    ('skyline_compromise(ARRAY[''min'', ''max''], 3, ... AS pick', 'WHERE pick <= 2'),
    ('skyline_margin(''min, max'', ''{5, 1}'', ... AS margin', 'WHERE margin <= 0.2'),
    ('skyline_rank(''min, max'', ... AS layer, skyline_crowding(''min, max'', ... AS room', 'ORDER BY layer, room DESC, id LIMIT 20'),
    ('skyline_rank(''min, max'', ... AS layer, skyline_beaten_by(''min, max'', id, ... AS winner', 'WHERE layer <= 2'),
    ('skyline_rank(''min, max'', ... AS layer', 'WHERE (layer, id) > (2, 15000) ORDER BY layer, id LIMIT 20'),
    ('skyline_rank(''min, max'', ... AS layer', 'WHERE layer > 2 OR layer = 2 AND id > 15000 ORDER BY layer, id LIMIT 20'),
    ('skyline_rank(''min, max'', ... AS layer', 'WHERE layer > 2 OR id > 15000 ORDER BY layer, id LIMIT 20'),
    ('skyline_pick(''min, max'', 3, ... AS pick', 'WHERE pick IS NULL')) v (calls, tail);
SELECT verdict('SELECT city, skyline_hypervolume(''min, max'', ''{400, 0}'', price, score) FROM hotels GROUP BY city');
SELECT verdict('SELECT count(*), skyline_hypervolume(''min, max'', ''{400, 0}'', price, score) FROM hotels');

-- A join above a view of each group's best looks its groups up, and a sieve's order needs no sort.
CREATE VIEW leaders AS SELECT * FROM (SELECT *, skyline_rank('min, max', price, score) OVER (PARTITION BY city) AS layer FROM hotels) r
WHERE layer = 1;
CREATE FUNCTION plan(query text, format text = 'text') RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN RETURN QUERY EXECUTE format('EXPLAIN (COSTS false, FORMAT %s) %s', format, query); END $$;
\set above 'SELECT l.id FROM cities c JOIN leaders l ON l.city = c.id WHERE c.name = ''City 1'''
SELECT verdict(:'above'), (SELECT count(*) FROM plan(:'above') line WHERE line ~ 'Index Cond: .*city');
SELECT key, count(*) FILTER (WHERE line ~ 'Sort Key') AS sorts
FROM unnest('{price, price DESC, score}'::text[]) key, plan('SELECT * FROM leaders WHERE city = 1 ORDER BY ' || key) line GROUP BY key ORDER BY key;
CREATE VIEW pooled AS SELECT h.* FROM hotels h JOIN pools ON hotel = id;
SELECT skyline_explain(NULL::pooled, 'price MIN, score MAX', 'city = $1', 1);

-- The best rows are sold. A walk gives way to the other plan among those that it would meet again, and
-- goes on among those that it can mark as dead, unless they are very many. Nothing else sees a temporary table.
CREATE TEMPORARY TABLE seats AS SELECT i AS id, pick(i, 100000) AS price, pick(-i, 100000) AS score FROM generate_series(1, 30000) i;
CREATE INDEX ON seats USING mlr (price min, score max);
ANALYZE seats;
CREATE FUNCTION answered_by(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    RETURN jsonb_path_query_first(plan, '$.**."Answered By"');
END $$;
\set seats 'best(''price, score'', ''seats h'')'
BEGIN;
DELETE FROM seats WHERE price < 5000;
SELECT answered_by(:seats), verdict(:seats);
COMMIT;
SELECT answered_by(:seats), verdict(:seats);
DELETE FROM seats WHERE price < 70000;
SELECT answered_by(:seats);
SELECT count(answered_by(:seats)) FROM generate_series(1, 12);
SELECT answered_by(:seats), verdict(:seats);
DROP TABLE seats;

-- Each kind of advice, and the plan once it is followed.
CREATE FUNCTION follow(query text, changed text = NULL) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    line text;
BEGIN
    FOR line IN SELECT skyline_explain(query) LOOP
        RETURN NEXT line;
        IF line ~ 'help: (CREATE|SET)' THEN EXECUTE substring(line FROM 'help: ([^;]*[^;.])'); END IF;
    END LOOP;
    RETURN NEXT '=> ' || (SELECT btrim(min(after)) FROM skyline_explain(coalesce(changed, query)) after WHERE after ~ 'Method');
END $$;
DROP INDEX hotels_search;
-- A rate's key is a group, and that of a join that only filters is not. A small table's term is looked up.
CREATE TABLE owners AS SELECT i AS id, i % 2 = 0 AS is_trusted, pick(i, 100) AS fame FROM generate_series(0, 1499) i;
ALTER TABLE owners ADD PRIMARY KEY (id);
ANALYZE owners;
BEGIN;
SELECT follow(best('price * to_eur, score', $$hotels h JOIN rates USING (currency) JOIN cities c ON c.id = city
                                              JOIN owners o ON o.id = owner WHERE c.name = 'City 1' AND is_trusted$$));
ROLLBACK;
SELECT skyline_explain(best('price, score, fame, o.id', 'hotels h JOIN owners o ON o.id = owner', 'min, max, max, min'));
SELECT format, bool_or(line ~ 'the table has no valid mlr index')
FROM unnest('{text, yaml}'::text[]) format, plan(best('price, score', 'hotels h'), format) line GROUP BY 1 ORDER BY 1;
SELECT follow(best('price, score', 'hotels h WHERE city = $1 AND stars >= $2'));
SELECT follow(best('price * $1, sqrt((lat - 48.87) ^ 2 + (lon - $2) ^ 2)', 'hotels h WHERE city = 1', 'min, min'));
SELECT follow(best('price, length(name)', 'hotels h WHERE city = 1'));
SELECT follow(best('price, score', 'hotels h', over => 'PARTITION BY currency'));
-- A term that falls as its column rises wants the column's other end.
BEGIN;
SELECT follow(best('-2 * lat, 100 - stars', 'hotels h WHERE chain = 1', 'min, min'));
SELECT line FROM unnest('{"-lat, 1.0 / stars", "lat / -2, -(5 - stars)"}'::text[]) terms,
                 skyline_explain(best(terms, 'hotels h WHERE chain = 1', 'min, min')) line WHERE line ~ 'Index hotels';
ROLLBACK;
\set plain 'best(''price, score'', ''hotels h WHERE city = 1'')'
SELECT follow(best('price, score', 'chains c LEFT JOIN hotels h ON chain = c.id AND city = 1'),
              best('price, score', 'chains c JOIN hotels h ON chain = c.id AND city = 1'));
SELECT follow(best('price, score', '(SELECT * FROM hotels WHERE city = 1 OFFSET 0) h'), :plain);
SELECT follow(best('price, score', 'hotels h JOIN (SELECT max(id) AS chain FROM chains) c USING (chain) WHERE city = 1'),
              'WITH c AS MATERIALIZED (SELECT max(id) AS chain FROM chains) '
              || best('price, score', 'hotels h JOIN c USING (chain) WHERE city = 1'));
SELECT skyline_explain(best('h.id, safety', '(SELECT hotel AS id FROM pools) h JOIN chains c ON c.id = h.id % 7'));
SELECT follow(best('price, score', 'hotels h WHERE city = 1 AND random() < 2'), :plain);
SELECT follow(replace(:plain, 'h.id,', 'count(*) OVER () AS id,'), :plain);
SELECT follow(replace(:plain, 'h.id,', 'DISTINCT h.id,'), :plain);
SELECT follow(replace(:plain, 'city = 1', 'city = 1 LIMIT 5'), :plain);
SELECT follow(replace(:plain, 'layer = 1', 'layer % 2 = 1'), :plain);
SELECT follow(replace(:plain, 'h.id,', 'skyline_margin(''min, min'', ''{1, 1}'', price, lat) OVER () AS id,'), :plain);
SET mlr.enable_rewrite = off;
SELECT follow(:plain);
SET enable_indexscan = off;
SELECT follow(:plain);

-- It runs nothing, needs the rights of the query, and takes one SELECT.
\set VERBOSITY sqlstate
SELECT skyline_explain('WITH gone AS (DELETE FROM pools RETURNING *) SELECT 1 / (count(*) - $3) FROM gone');
SELECT count(*) > 0 FROM pools;
SELECT skyline_explain('DELETE FROM pools');
SELECT skyline_explain('SELECT 1; SELECT 2');
SELECT skyline_explain('SELECT 1 INTO one');
SELECT skyline_explain('');
SELECT skyline_explain('price MIN, score MAX');
SELECT skyline_explain('SELECT $100000');
SELECT skyline_explain(NULL);
CREATE ROLE regress_mlr_guest;
SET ROLE regress_mlr_guest;
SELECT skyline_explain(:plain);
SELECT count(*) FROM mlr_stat_indexes;
RESET ROLE;
DROP ROLE regress_mlr_guest;
