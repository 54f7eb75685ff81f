-- Faults that other Pareto tools have shipped. Each case runs without an index and with one.
\pset null NULL
CREATE TABLE plain (id int, x float8, y float8, kind text);
CREATE TABLE indexed (LIKE plain);
CREATE INDEX ON indexed USING mlr (x min, y min);

CREATE PROCEDURE load(rows text) LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE plain, indexed;
    EXECUTE format('INSERT INTO plain SELECT row_number() OVER (), x::float8, y::float8, kind
                    FROM (VALUES %s) v (x, y, kind)', rows);
    INSERT INTO indexed TABLE plain;
END $$;
-- The points of an answer, in its order.
CREATE FUNCTION answers(clause text, filter text DEFAULT NULL, OUT plain text, OUT indexed text)
LANGUAGE sql AS $$
    SELECT (SELECT string_agg(row(x, y, kind)::text, ' ') FROM skyline_of(NULL::plain, clause, filter)),
           (SELECT string_agg(row(x, y, kind)::text, ' ') FROM skyline_of(NULL::indexed, clause, filter))
$$;

-- A tie on one column: the other decides, whichever row comes first.
CALL load($$(1, 5, 'a'), (1, 4, 'a'), (1, 6, 'a'), (3, 2, 'a'), (2, 2, 'a'), (4, 2, 'a')$$);
SELECT * FROM unnest(ARRAY['x MIN, y MIN', 'y MIN, x MIN', 'x MAX, y MAX', 'x MIN, y MAX',
                           'x MAX, y MIN']) clause, answers(clause);

-- The index is used, small as the table is.
BEGIN;
SELECT pg_stat_get_xact_numscans('indexed_x_y_idx'::regclass) AS before \gset
SELECT * FROM answers('x MIN, y MIN');
SELECT pg_stat_get_xact_numscans('indexed_x_y_idx'::regclass) > :before AS used;
COMMIT;

-- Twins do not dominate each other. DISTINCT keeps one, and none of a dominated pair.
CALL load($$(1, 2, 'a'), (3, 3, 'a'), (2, 1, 'a'), (1, 2, 'a'), (3, 3, 'a'), (1, 2, 'a')$$);
SELECT * FROM unnest(ARRAY['x MIN, y MIN', 'DISTINCT x MIN, y MIN', 'x MIN, y MIN, x + y MIN',
                           'DISTINCT x MIN, y MIN, x + y MIN, x * y MIN']) clause, answers(clause);

-- MAX beside DIFF, in every position: the goal stays with its own term.
CALL load($$(1, 1, 'b'), (2, 2, 'b'), (3, 0, 'a'), (0, 3, 'a'), (0, 0, 'a')$$);
SELECT * FROM unnest(ARRAY['kind DIFF, x MAX, y MAX', 'x MAX, kind DIFF, y MAX',
                           'y MAX, x MAX, kind DIFF', 'kind DIFF, x MAX, y MIN']) clause,
              answers(clause);

-- NULL is one group, apart from the empty string, and is not left out.
CALL load($$(1, 1, NULL), (2, 2, NULL), (3, 3, ''), (4, 4, ''), (0, 0, 'a')$$);
SELECT * FROM unnest(ARRAY['kind DIFF, x MIN, y MIN', 'kind DIFF NULLS FIRST, x MIN',
                           'DISTINCT kind DIFF, x * 0 DIFF, y MAX']) clause, answers(clause);
SELECT kind FROM skyline_of(NULL::plain, 'kind DIFF');
SELECT kind FROM skyline_of(NULL::plain, 'DISTINCT kind DIFF');

-- A NULL in a MIN or MAX term neither wins nor dominates, unless the clause ranks it.
CALL load($$(NULL, 0, 'a'), (2, 2, 'a'), (1, NULL, 'a'), (3, 1, 'a')$$);
SELECT * FROM unnest(ARRAY['x MIN, y MIN', 'x MIN NULLS FIRST, y MIN', 'x MIN NULLS LAST, y MIN',
                           'x MAX NULLS FIRST, y MIN', 'x MAX NULLS LAST, y MIN NULLS LAST',
                           'x MIN NULLS FIRST, y MIN NULLS FIRST']) clause, answers(clause);

-- NULL's rank lies beyond the ends of bigint.
CREATE TABLE ends AS
SELECT unnest('{-9223372036854775808, NULL, 9223372036854775807}'::bigint[]) AS b;
SELECT clause, b FROM unnest(ARRAY['b MIN NULLS FIRST', 'b MIN NULLS LAST', 'b MAX NULLS FIRST',
                                   'b MAX NULLS LAST']) clause, skyline_of(NULL::ends, clause);

-- Infinities are values like any other, in skylines and in ranks.
CALL load($$('Infinity', '-Infinity', 'a'), ('-Infinity', 'Infinity', 'a'), ('0', '0', 'a'),
            ('Infinity', 'Infinity', 'a'), ('Infinity', '0', 'a'), ('Infinity', 'Infinity', 'a')$$);
SELECT * FROM answers('x MIN, y MIN');
SELECT x, y, skyline_rank('min, min', x, y) OVER () AS two,
       skyline_rank('min, min', x::numeric, y::real) OVER () AS other_types,
       skyline_rank('min, min, min', x, y, x) OVER () AS three,
       skyline_rank('min, min, min, min', x, y, x, y) OVER () AS four
FROM plain ORDER BY id;

-- NaN as the first row. It is a missing value, so it has no layer and beats nothing.
CALL load($$('NaN', 'NaN', 'a'), ('1', '2', 'a'), ('2', '1', 'a'), ('NaN', '0', 'a'), ('3', '3', 'a')$$);
SELECT * FROM unnest(ARRAY['x MIN, y MIN', 'x MAX, y MAX', 'x MAX, y MIN']) clause, answers(clause);
SELECT * FROM answers('x MAX, y MAX', $$x <> 'NaN' AND y <> 'NaN'$$);
SELECT x, y, skyline_rank('min, min', x, y) OVER () FROM plain ORDER BY id;

-- The two zeros are equal.
CALL load($$('-0', 2, 'a'), ('0', 1, 'a')$$);
SELECT * FROM answers('x MIN, y MIN');

-- One term keeps every row that ties for the best.
CALL load($$(2, 0, 'a'), (1, 0, 'a'), (3, 0, 'a'), (1, 0, 'a')$$);
SELECT * FROM unnest(ARRAY['x MIN', 'DISTINCT x MIN', 'x MAX', 'x MIN, x MIN', 'x MIN, x MAX']) clause,
              answers(clause);

-- The filter comes first: a row that it rejects dominates nothing.
SELECT * FROM unnest(ARRAY['x > 1', 'id % 2 = 1']) filter, answers('x MIN, y MIN', filter);

-- No feasible row.
SELECT * FROM unnest(ARRAY['x > 3', 'x > 2 AND x < 2', 'false', 'NULL', 'y < NULL']) filter,
              answers('x MIN, y MIN', filter);
CALL load($$(NULL, 1, 'a'), (1, NULL, 'a')$$);
SELECT * FROM answers('x MIN, y MIN');
TRUNCATE plain, indexed;
SELECT * FROM unnest(ARRAY['x MIN', 'x MIN, y MIN', 'kind DIFF']) clause, answers(clause);

-- Every row on the skyline, in little memory: a quadratic method would take minutes.
CREATE TABLE front AS SELECT i * 7919 % 100000 AS x, i % 317 AS y FROM generate_series(1, 100000) i;
SET work_mem = '64kB';
SELECT count(*) FROM skyline_of(NULL::front, 'x MIN, -x MIN');
SELECT count(*) FROM skyline_of(NULL::front, 'x MIN, y MIN, x + y MAX');
SELECT count(*) FROM skyline_of(NULL::front, 'x MIN, x MIN, x MAX');
