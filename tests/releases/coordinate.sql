-- Searches the table that write.sql left on the cluster at :shard, together with a partition of its own.
CREATE EXTENSION mlr_pg;
CREATE EXTENSION postgres_fdw;
CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw
    OPTIONS (host :'shard', port '5432', dbname 'postgres', extensions 'mlr_pg', fetch_size '1000');
CREATE USER MAPPING FOR postgres SERVER shard;
CREATE TABLE items (id integer, g integer, x integer, y float8, price numeric(8, 2)) PARTITION BY RANGE (id);
CREATE FOREIGN TABLE there PARTITION OF items FOR VALUES FROM (0) TO (MAXVALUE)
    SERVER shard OPTIONS (table_name 'items');
CREATE TABLE here PARTITION OF items FOR VALUES FROM (MINVALUE) TO (0);
INSERT INTO here SELECT -id, g, 5000 - x, y, price + 1 FROM there WHERE id % 7 = 0;
CREATE INDEX ON here USING mlr (price min, y min);
ANALYZE items;

\ir searches.sql
DO $$
DECLARE
    plan json;
    layers text := $q$SELECT array_agg((layer, id) ORDER BY layer, id)::text
                      FROM (SELECT id, skyline_rank('min, min', price * 1.2, abs(x - 700)) OVER () AS layer
                            FROM items) r WHERE layer <= 3$q$;
    found text;
    wanted text;
BEGIN
    PERFORM compare_searches();
    EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) TABLE ranked' INTO plan;
    ASSERT plan::text ~ 'mlr_permit', 'the shard was not asked for its first layers';
    EXECUTE layers INTO found;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE layers INTO wanted;
    ASSERT found = wanted;
END $$;
