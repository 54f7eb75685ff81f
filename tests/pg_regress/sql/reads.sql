-- How many buffers of the index a query reads, when fresh and after an epoch. Counts, not times.
\i three_sided_oracle.sql

-- Twenty queries, each over a tenth of the x-range.
CREATE FUNCTION reads(t text, index regclass, width integer, OUT most bigint, OUT total bigint, OUT answer bigint)
LANGUAGE plpgsql AS $$
DECLARE
    before bigint; found bigint;
BEGIN
    PERFORM skyline_3sided(t, 'x', 'y', 0, 0, NULL);
    SELECT 0, 0, 0 INTO most, total, answer;
    FOR n IN 0..19 LOOP
        before := pg_stat_get_xact_blocks_fetched(index);
        SELECT count(*) INTO found FROM skyline_3sided(t, 'x', 'y', n * (width / 23), n * (width / 23) + width / 10, NULL);
        most := greatest(most, pg_stat_get_xact_blocks_fetched(index) - before);
        total := total + pg_stat_get_xact_blocks_fetched(index) - before;
        answer := answer + found;
    END LOOP;
END $$;

CREATE UNLOGGED TABLE million WITH (autovacuum_enabled = off) AS
SELECT pick(i, 100000000) AS x, pick(-i, 100000000) AS y FROM generate_series(1, 1000000) i;
CREATE INDEX million_idx ON million USING mlr (x, y);
SELECT most <= 8 AS at_most_8_reads, answer > 200 AS has_rows FROM reads('million', 'million_idx', 100000000);

CREATE UNLOGGED TABLE noisy WITH (autovacuum_enabled = off) AS SELECT x, x + y / 100 AS y FROM million;
CREATE INDEX noisy_idx ON noisy USING mlr (x, y);
SELECT total * 10 <= answer AS one_read_for_10_rows, answer > 20000 AS has_rows FROM reads('noisy', 'noisy_idx', 100000000);

-- An index made on an empty table ends its epochs by itself, and a sweep makes it as good as new.
CREATE UNLOGGED TABLE loaded (x integer, y integer) WITH (autovacuum_enabled = off);
CREATE INDEX loaded_idx ON loaded USING mlr (x, y);
CREATE FUNCTION load(x text, y text, width integer) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    epochs bigint; swept bigint; size bigint;
BEGIN
    TRUNCATE loaded;
    EXECUTE format('INSERT INTO loaded SELECT %s, %s FROM generate_series(1, 100000) i', x, y);
    epochs := (mlr_stats('loaded_idx')).epoch;
    PERFORM mlr_check('loaded_idx'), mlr_rebuild('loaded_idx'), mlr_check('loaded_idx', true);
    swept := (reads('loaded', 'loaded_idx', width)).total;
    size := pg_relation_size('loaded_idx');
    REINDEX INDEX loaded_idx;
    RETURN format('epochs %s, reads as fresh %s, under twice the size %s', epochs > 8,
        swept <= 1.4 * (reads('loaded', 'loaded_idx', width)).total, size < 2 * pg_relation_size('loaded_idx'));
END $$;
SELECT load('pick(i, 100000)', 'pick(-i, 100000)', 100000) AS independent;
SELECT load('i', 'i + pick(i, 1000)', 100000) AS rising_x;
SELECT load('i', '-i', 100000) AS falling_y;
SELECT load('pick(i, 5)', 'pick(-i, 5)', 50) AS five_values;
SELECT load('0', '0', 0) AS equal_points;
