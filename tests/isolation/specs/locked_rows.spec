# ORDER BY ... LIMIT ... FOR UPDATE by a walk: rows that are locked, changed or deleted by others are handled as
# under PostgreSQL's own sort, and the search goes on past its first batch.

setup
{
    CREATE TABLE seats AS SELECT i AS id, i AS price, i % 7 AS width, false AS is_sold FROM generate_series(1, 30000) i;
    CREATE INDEX seats_search ON seats USING mlr (price min, width max);
    ANALYZE seats;
    CREATE FUNCTION method(query text) RETURNS text LANGUAGE plpgsql AS $$
    DECLARE
        plan jsonb;
    BEGIN
        EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
        RETURN jsonb_path_query_first(plan, '$.**."Answered By"')::text;
    END $$;
}

teardown
{
    DROP TABLE seats;
    DROP FUNCTION method;
}

session buyer
step take { SELECT id, price FROM seats WHERE NOT is_sold ORDER BY price LIMIT 2 FOR UPDATE; }
step take_free { SELECT id, price FROM seats WHERE NOT is_sold ORDER BY price LIMIT 2 FOR UPDATE SKIP LOCKED; }
step method { SELECT method('SELECT id FROM seats WHERE NOT is_sold ORDER BY price LIMIT 2 FOR UPDATE SKIP LOCKED'); }

session other
setup { BEGIN; }
step lock_3 { SELECT count(*) FROM (SELECT FROM seats WHERE id <= 3 FOR UPDATE) locked; }
step lock_500 { SELECT count(*) FROM (SELECT FROM seats WHERE id <= 500 FOR UPDATE) locked; }
step sell_first { UPDATE seats SET is_sold = true WHERE id = 1; }
step sell_500 { UPDATE seats SET is_sold = true WHERE id <= 500; }
step raise_first { UPDATE seats SET price = 900 WHERE id = 1; }
step delete_first { DELETE FROM seats WHERE id = 1; }
step commit { COMMIT; }

permutation lock_3 take_free method commit
permutation lock_500 take_free method commit
permutation sell_first take commit
permutation sell_500 take commit
permutation raise_first take commit
permutation delete_first take commit
