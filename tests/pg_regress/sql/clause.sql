-- The text that skyline_of reads: the clause, the filter and bound values.
\pset null NULL
CREATE TYPE grade AS ENUM ('poor', 'fair', 'good');
CREATE DOMAIN euros AS numeric(6, 2);
CREATE TABLE items (id int, price euros, quality int, name text, grade grade, wait interval,
                    stocked boolean, added date, "Unit Price" int, "a,""b" int, min int, max int,
                    diff int, nulls int, skyline int, spec json);
INSERT INTO items VALUES
    (1, 10, 1, 'apple', 'poor', '1 month', false, '2026-01-01', 1, 4, 1, 4, 0, 2, 4),
    (2, 20, 3, 'Berry', 'good', '29 days', true, '2026-02-01', 2, 3, 2, 3, 0, 1, 3),
    (3, 30, 2, 'it''s', 'fair', '31 days', true, '2026-03-01', 3, 2, 3, 2, 1, 3, 2),
    (4, 40, 5, 'a, MAX', 'fair', '720 hours', false, '2026-04-01', 4, 1, 4, 1, 1, 4, 1);
CREATE FUNCTION ids(clause text, filter text DEFAULT NULL) RETURNS int[] LANGUAGE sql
    AS 'SELECT ARRAY(SELECT id FROM skyline_of(NULL::items, clause, filter))';

-- One clause, spelled in many ways.
SELECT ids(clause), count(*) FROM unnest(ARRAY[
    'price MIN, quality MAX', 'price min,quality max', '  PRICE   Min ,  Quality mAx  ',
    'SKYLINE OF price MIN, quality MAX', 'skyline  of distinct price MIN, quality MAX',
    'DISTINCT price MIN, quality MAX', E'price\tMIN,\r\nquality\nMAX\n', '"price"MIN,"quality"MAX',
    '(price)MIN,(quality)MAX', 'items.price MIN, public.items.quality MAX',
    'price MIN NULLS LAST, quality MAX nulls  first', 'price /* , MAX */ MIN, quality MAX -- best',
    E'price MIN, -- cheap,\n quality MAX', U&'price\00A0MIN,\00A0quality\00A0MAX',
    U&'\FEFFprice MIN, quality MAX']) clause
GROUP BY 1;

-- Quoted names, names that are also words of the clause, and expressions.
SELECT clause, ids(clause) FROM unnest(ARRAY[
    '"Unit Price" MAX', '"a,""b" MAX', 'min MAX', 'max MAX', 'min MIN, max MIN', 'diff DIFF, min MAX',
    'nulls MIN NULLS FIRST', 'skyline MIN', 'SKYLINE OF skyline MAX', 'price / quality MIN',
    'greatest(min, max) MIN', 'ARRAY[diff, max] MAX', $$name = 'a, MAX' MAX$$, 'name = $q$,)$q$ DIFF, id MAX',
    'CASE WHEN stocked THEN price END MAX', 'abs(price - 25) MIN, quality MAX',
    '(SELECT max(i.id) FROM items i WHERE i.quality < items.quality) MAX',
    'quality IS DISTINCT FROM 3 MIN', '1 MIN, id MAX']) clause;

-- Any type that sorts, in its own order.
SELECT clause, ids(clause) FROM unnest(ARRAY[
    'grade MAX', 'wait MIN', 'stocked MAX, price MAX', 'added MAX', 'name COLLATE "C" MIN',
    'lower(name) COLLATE "C" MAX', 'wait DIFF, price MAX', 'ROW(diff, quality) MAX',
    'price MAX, stocked DIFF']) clause;

-- Filters.
SELECT filter, ids('price MIN, quality MAX', filter) FROM unnest(ARRAY[
    NULL, 'true', 'price > 20', 'stocked', 'id = 1 OR id = 3', $$name IN ('it''s', ');')$$,
    'id IN (SELECT id + 2 FROM items)', 'price > 10 -- a comment', 'items.quality < 3']) filter;

-- Bound values. One that is untyped or text is read as the type that its place calls for.
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price > $1 AND quality >= $2', 10.5, 3);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'added > $1 AND grade = $2', '2026-03-15', 'fair');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'quality > $1 AND stocked = $2', '1'::text, 'no'::text);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'id = ANY ($1)', ARRAY[3, 4]);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'id = ANY ($1)', '{2,4}');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'id > $2 AND quality > $2', 'unused', 2);
SELECT id FROM skyline_of(NULL::items, 'abs(price - $1) MIN', NULL, 29);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price > $1', NULL);
SELECT id FROM skyline_of(NULL::items, 'price MIN', '$1 IS NULL OR price > $1', NULL::int);
PREPARE untyped AS SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price > $1', $1);
EXECUTE untyped('20');
EXECUTE untyped('30');
-- The same text with values of other types, and with values that change from row to row.
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'quality > $1', 2.5);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'quality > $1', 3::bigint);
SELECT bound, id FROM generate_series(0, 30, 15) bound,
                      skyline_of(NULL::items, 'price MIN', 'price > $1', bound);
-- A value is never SQL.
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'name = $1', 'it''s');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'name = $1', $$' OR true --$$);

-- Errors point at the place.
SELECT id FROM skyline_of(NULL::items, 'price MIN, qualty MAX');
SELECT id FROM skyline_of(NULL::items, 'price MIN, quality');
SELECT id FROM skyline_of(NULL::items, 'price MIN, quality DESC');
SELECT id FROM skyline_of(NULL::items, 'price MIN, quality + MAX');
SELECT id FROM skyline_of(NULL::items, $$name = 'äöü' DIFF, qualty MAX$$);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price < 20 AND qualty > 1');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price < < 20');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'price < $2', 1);
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'quality < $1', 'many');
SELECT id FROM skyline_of(NULL::items, 'price MIN', 'quality');
SELECT id FROM skyline_of(NULL::items, 'spec MIN');

CREATE FUNCTION outcome(clause text, filter text DEFAULT NULL) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN ids(clause, filter);
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
END $$;

-- Text that is not a clause, or more than one expression, is a syntax error (42601).
SELECT clause, outcome(clause) FROM unnest(ARRAY[
    '', ' ', 'SKYLINE OF', 'DISTINCT', 'MIN', 'price', 'price MIN,', ', price MIN', 'price MIN,, id MAX',
    'price MIN quality MAX', 'price MIN MAX', 'price MIN NULLS', 'price NULLS FIRST MIN',
    'price "MIN"', 'price, quality MIN', 'price AS p MIN', 'price p MIN', '* MIN', '(price MIN',
    'price) MIN', '"price MIN', 'price MIN /*', 'price MIN; SELECT 1', 'price; SELECT 1 MIN',
    'price FROM items MIN', 'price UNION SELECT 1 MIN', 'price) UNION SELECT (1 MIN',
    'price ORDER BY 1 MIN', 'price MIN LIMIT 1', 'price MIN, DISTINCT id MAX']) clause;
SELECT filter, outcome('price MIN', filter) FROM unnest(ARRAY[
    'true; DELETE FROM items', 'true) UNION SELECT * FROM items WHERE (true', 'true) OR (true',
    'true UNION SELECT true', 'true, true', 'true AS t', 'true FROM items', 'true WHERE true',
    'true ORDER BY 1', 'true LIMIT 1', 'true GROUP BY id', 'true FOR UPDATE', 'DISTINCT true',
    'WHERE true', 'SELECT true', $$name = 'a$$, 'true /*']) filter;
SELECT count(*) FROM items;

-- What is one expression, but has no value for a single row or no order.
SELECT clause, filter, outcome(clause, filter) FROM (VALUES
    (NULL, NULL), ('sum(price) MIN', NULL), ('rank() OVER () MIN', NULL),
    ('generate_series(1, id) MIN', NULL), ('spec DIFF', NULL), ('1 / (id - 3) MIN', NULL),
    ('price MIN', 'count(*) > 0'), ('price MIN', 'generate_series(1, 2) = id')) v (clause, filter);
CREATE TABLE mixed (a text COLLATE "C", b text COLLATE "POSIX");
SELECT * FROM skyline_of(NULL::mixed, 'a || b MIN');
\echo :SQLSTATE
SELECT * FROM skyline_of(NULL::int, 'id MIN');
\echo :SQLSTATE

-- 64 terms are the most.
SELECT n, outcome((SELECT string_agg(format('id + %s MAX', k), ', ') FROM generate_series(1, n) k))
FROM generate_series(64, 65) n;
