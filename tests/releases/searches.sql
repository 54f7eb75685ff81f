-- Views of `items` in each form that the installed version has, and their comparison with the definition.
-- Each has a twin, with `_wanted` after its name, that uses nothing of the extension.
CREATE TABLE searches (name text);

-- A library before 0.4.0 takes NaN for the greatest value, and a later one for a missing value.
CREATE FUNCTION as_term(value float8) RETURNS float8 LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN value <> 'NaN' THEN value WHEN value IS NULL THEN NULL
                WHEN (SELECT skyline_rank('min', 'NaN'::float8) OVER ()) = 1 THEN 'Infinity' END $$;

CREATE FUNCTION add_search(name text, query text, filter text, terms text[], grouped text DEFAULT 'true')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE VIEW %I AS %s', name, query);
    EXECUTE format('CREATE VIEW %I AS WITH part AS MATERIALIZED (
                        SELECT id, g, %s FROM (SELECT id, g, x, as_term(y) AS y, price FROM items) i WHERE %s)
                    SELECT id FROM part a WHERE a IS NOT NULL
                    AND NOT EXISTS (SELECT FROM part b WHERE %s AND %s AND (%s))',
        name || '_wanted', string_agg(format('%s AS t%s', term, n), ', '), filter, grouped,
        string_agg(format('b.t%s <= a.t%1$s', n), ' AND '), string_agg(format('b.t%s < a.t%1$s', n), ' OR '))
    FROM unnest(terms) WITH ORDINALITY t(term, n);
    INSERT INTO searches VALUES (name);
END $$;

CREATE FUNCTION compare_searches() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    search text;
    found integer[];
    wanted integer[];
BEGIN
    FOR search IN TABLE searches LOOP
        EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %I', search) INTO found;
        EXECUTE format('SELECT array_agg(id ORDER BY id) FROM %I', search || '_wanted') INTO wanted;
        ASSERT found = wanted, format('%s gives %s, not %s', search, found, wanted);
    END LOOP;
    ASSERT search IS NOT NULL;
END $$;

DO $$
BEGIN
    PERFORM add_search('three_sided', $q$SELECT id FROM skyline_3sided(NULL::items, 'x', 'y', 100, 4000, 900)$q$,
                       'x BETWEEN 100 AND 4000 AND y <= 900', '{-x, y}');
    PERFORM add_search('turned', $q$SELECT id FROM skyline_3sided(NULL::items, 'x', 'y', 500, 3000, 10, 'min', 'max')$q$,
                       'x BETWEEN 500 AND 3000 AND y >= 10', '{x, -y}');
    PERFORM add_search('clause', $q$SELECT id FROM skyline_of(NULL::items, 'price MIN, y MIN', 'x > $1', 200)$q$,
                       'x > 200', '{price, y}');
    PERFORM add_search('groups', $q$SELECT id FROM skyline_of(NULL::items, 'g DIFF, price MIN, x MAX, y MIN')$q$,
                       'true', '{price, -x, y}', 'a.g = b.g');
    PERFORM add_search('highest', $q$SELECT id FROM skyline_of(NULL::items, 'x MIN, y MAX, price MIN', 'x < 700')$q$,
                       'x < 700', '{x, -y, price}');
    PERFORM add_search('ranked_by_y', $q$SELECT id FROM (SELECT id, skyline_rank('min, max', price, y) OVER () AS layer
                                                         FROM items) r WHERE layer = 1$q$, 'true', '{price, -y}');
    PERFORM add_search('ranked', $q$SELECT id FROM (SELECT id, skyline_rank('min, max', price, x) OVER () AS layer
                                                    FROM items WHERE g = 3) r WHERE layer = 1$q$,
                       'g = 3', '{price, -x}');
END $$;
