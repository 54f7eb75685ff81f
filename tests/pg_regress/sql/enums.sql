-- Enums as ordered columns. The index stores each label's OID, and a search ranks those.
\i three_sided_oracle.sql
SET jit = off;
CREATE TYPE cabin AS ENUM ('economy', 'business', 'first');
CREATE TABLE plain (id int, route int, price int, cabin cabin, minutes int);
CREATE TABLE pair (LIKE plain);
CREATE TABLE curve (LIKE plain);
CREATE INDEX pair_index ON pair USING mlr (cabin max, price min);
CREATE INDEX curve_index ON curve USING mlr (route diff, price min, cabin max, minutes min);
-- A better cabin costs more, so that each is on the skyline. Some rows have none.
CREATE PROCEDURE add_rows(first int, last int) LANGUAGE sql AS $$
    INSERT INTO plain
    SELECT i, i % 2, 300 * place + pick(-i, 900), (enum_range(NULL::cabin))[place], pick(i + 5, 700)
    FROM generate_series(first, last) i, LATERAL (SELECT pick(i, 1 + cardinality(enum_range(NULL::cabin)))) p (place);
    INSERT INTO pair SELECT * FROM plain WHERE id >= first;
    INSERT INTO curve SELECT * FROM plain WHERE id >= first;
$$;
-- The same rows with each label's position, which PostgreSQL works out.
CREATE VIEW numbered AS SELECT *, array_position(enum_range(NULL::cabin), cabin) AS place FROM plain;

CREATE FUNCTION right_searches(t regclass, OUT searches bigint, OUT "right" bigint, OUT walked bigint)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    search record;
    query text := 'SELECT array_agg(id ORDER BY id) FROM (SELECT id, skyline_rank(%L, %s) OVER (%s) AS layer FROM %s WHERE %s) r
                   WHERE layer <= 2';
    expected int[];
    given int[];
    plan text;
BEGIN
    SELECT 0, 0, 0 INTO searches, "right", walked;
    FOR search IN SELECT * FROM (VALUES
            ('max, min', 'cabin, price', ''), ('min, max', 'cabin, price', ''), ('min, max nulls first', 'price, cabin', ''),
            ('min', 'price', 'PARTITION BY cabin'), ('max, min', $q$cabin >= 'business', price$q$, ''),
            ('min', $q$price + CASE cabin WHEN 'first' THEN -2000 ELSE 0 END$q$, '')) v (goals, terms, partition),
        unnest(ARRAY['true', $q$cabin < 'first'$q$, $q$cabin = 'business'$q$, $q$cabin IN ('economy', 'first')$q$,
                     $q$(cabin > 'economy' OR price < 200)$q$, 'cabin IS NOT NULL']) filter
    LOOP
        EXECUTE format(query, search.goals, regexp_replace(search.terms, 'cabin(,|$)', 'place\1'), search.partition, 'numbered',
                       'route = 1 AND ' || search.filter) INTO expected;
        plan := format(query, search.goals, search.terms, search.partition, t, 'route = 1 AND ' || search.filter);
        EXECUTE plan INTO given;
        EXECUTE 'EXPLAIN (FORMAT JSON) ' || plan INTO plan;
        searches := searches + 1;
        "right" := "right" + (given = expected)::int;
        walked := walked + (plan LIKE '%Skyline Walk%')::int;
    END LOOP;
END $$;
CREATE VIEW outcomes AS SELECT * FROM unnest('{pair, curve}'::regclass[]) t, right_searches(t);

CALL add_rows(1, 4000);
REINDEX TABLE curve;
VACUUM ANALYZE plain, pair, curve;
TABLE outcomes;
PREPARE best AS SELECT cabin, price FROM skyline_of(NULL::pair, 'cabin MAX, price MIN') GROUP BY 1, 2 ORDER BY 1;
EXECUTE best;

-- New labels have higher OIDs than the ones that they come before.
ALTER TYPE cabin ADD VALUE 'premium' BEFORE 'business';
ALTER TYPE cabin ADD VALUE 'basic' BEFORE 'economy';
CALL add_rows(4001, 6000);
TABLE outcomes;
EXECUTE best;

-- So many labels in one gap that PostgreSQL renumbers them all.
DO $$ BEGIN FOR n IN 1..26 LOOP EXECUTE format('ALTER TYPE cabin ADD VALUE %L BEFORE %L', 'plus ' || n, 'first'); END LOOP; END $$;
SELECT enumsortorder > 4 AS renumbered FROM pg_enum WHERE enumlabel = 'first';
CALL add_rows(6001, 8000);
TABLE outcomes;
SELECT mlr_check('pair_index', true), mlr_check('curve_index', true);
SET enable_seqscan = off;
SELECT ARRAY(SELECT cabin FROM pair WHERE cabin IS NOT NULL ORDER BY cabin DESC LIMIT 100)
     = ARRAY(SELECT cabin FROM numbered WHERE cabin IS NOT NULL ORDER BY place DESC LIMIT 100) AS ordered;
SELECT error_of($$SELECT * FROM skyline_3sided(NULL::pair, 'cabin', 'price', NULL, NULL, NULL)$$);

-- A label in a computed condition or term keeps its meaning in a saved plan, though its rank moves.
CREATE TYPE tier AS ENUM ('bronze', 'silver', 'gold');
CREATE TABLE members AS SELECT i AS price, (enum_range(NULL::tier))[1 + i % 3] AS tier FROM generate_series(1, 3000) i;
CREATE INDEX ON members USING mlr (price min, tier max);
ANALYZE members;
PREPARE up_to_silver AS SELECT price FROM members WHERE tier <= 'silver' OR price < 0 ORDER BY price LIMIT 3;
PREPARE silver_first AS SELECT price FROM members ORDER BY CASE WHEN tier IN ('silver', 'gold') THEN 0 ELSE 9000 END + price LIMIT 3;
EXECUTE up_to_silver;
EXECUTE silver_first;
ALTER TYPE tier ADD VALUE 'tin' BEFORE 'bronze';
ALTER TYPE tier ADD VALUE 'wood' BEFORE 'tin';
EXECUTE up_to_silver;
EXECUTE silver_first;
