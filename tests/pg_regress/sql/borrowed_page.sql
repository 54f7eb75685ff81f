-- While a page is borrowed, its index may neither unpin that page nor lock another.
CREATE FUNCTION probe(regclass, text, text, integer, boolean) RETURNS boolean
    AS '$libdir/mlr_pg', 'mlr_probe_pages' LANGUAGE c;
CREATE FUNCTION outcome(first text, second text, block integer, is_nested boolean) RETURNS text AS $$
BEGIN
    PERFORM probe('t_idx', first, second, block, is_nested);
    RETURN 'ok';
EXCEPTION WHEN internal_error THEN
    RETURN SQLERRM;
END $$ LANGUAGE plpgsql;
CREATE TABLE t AS SELECT i AS x, -i AS y FROM generate_series(1, 1000) i;
CREATE INDEX t_idx ON t USING mlr (x, y);

SELECT first, second, outcome(first, second, 1, false) AS in_turn, outcome(first, second, 1, true) AS nested
FROM unnest('{read, edit, write}'::text[]) first, unnest('{read, edit, write, release}'::text[]) second
ORDER BY 1, 2;

-- A second reading of the same page needs no new pin, but would take the page's lock twice.
SELECT outcome('read', 'read', 0, false) AS in_turn, outcome('read', 'read', 0, true) AS nested;

-- The refusals have left no page locked or changed.
INSERT INTO t VALUES (0, 0);
SELECT mlr_check('t_idx', true);
