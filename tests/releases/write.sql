-- Leaves indexes in the middle of an epoch, one of them in the middle of a sweep, and views that use them.
CREATE EXTENSION mlr_pg;
CREATE TABLE items (id serial, g integer, x integer, y float8, price numeric(8, 2));

CREATE FUNCTION add_items(count integer) RETURNS void LANGUAGE sql AS $$
    INSERT INTO items (g, x, y, price)
    SELECT floor(8 * random() ^ 2), x,
           CASE WHEN random() < 0.98 THEN round(x / 10 + 500 * random()) WHEN random() < 0.5 THEN 'NaN' END,
           x / 20 + 300 * random() ^ 3
    FROM (SELECT floor(5000 * random()) AS x FROM generate_series(1, count)) r
$$;

SELECT extversion >= '0.2.0' AS has_groups, extversion >= '0.3.0' AS has_curves
FROM pg_extension WHERE extname = 'mlr_pg' \gset
\if :has_curves
-- A curve that is created empty grows in generations.
CREATE INDEX grown ON items USING mlr (x min, y max, price min) WITH (layout = curve, rebuild_ratio = 5);
\endif
SELECT setseed(0.25), add_items(12000) \gset
\if :has_curves
DO $$ BEGIN ASSERT (mlr_layout('grown')).generations > 1; END $$;
\endif
CREATE INDEX swept ON items USING mlr (x, y) WITH (rebuild_ratio = 0.3);
CREATE INDEX by_price ON items USING mlr (price min, y min) WITH (rebuild_ratio = 5);
\if :has_groups
CREATE INDEX by_group ON items USING mlr (g diff, price min, x max, y min) WITH (rebuild_ratio = 5);
\endif
DELETE FROM items WHERE id % 9 = 0;
VACUUM ANALYZE items;
UPDATE items SET price = price * 0.9 WHERE id % 31 = 0;
DO $$
BEGIN
    FOR attempt IN 1..20000 LOOP
        PERFORM add_items(1);
        IF (mlr_stats('swept')).rebuilding THEN
            PERFORM add_items(5);
            EXIT;
        END IF;
    END LOOP;
    ASSERT (mlr_stats('swept')).rebuilding;
    ASSERT (mlr_stats('by_price')).updates > 0;
END $$;
DELETE FROM items WHERE id % 50 = 0;

\ir searches.sql
SELECT compare_searches() \gset
CREATE TABLE written AS
SELECT c.oid::regclass AS index, format_version, epoch, rebuilding
FROM pg_class c JOIN pg_am m ON m.oid = relam AND amname = 'mlr', mlr_stats(c.oid);
