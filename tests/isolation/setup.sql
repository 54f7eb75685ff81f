-- What every spec's database holds before the spec's own setup runs.

-- Rows first..last. y follows x, so the skyline is long, and has ties and twins.
CREATE FUNCTION generate(first integer, last integer, better_by integer DEFAULT 0)
RETURNS TABLE (id integer, x integer, y integer) LANGUAGE sql AS $$
    SELECT id, x, x + abs(hashint4(-id) % 20) * 5 - better_by
    FROM generate_series(first, last) AS id, abs(hashint4(id) % 2000) AS x
$$;

-- The skyline of t in plain SQL: the rows with the best y of their x, and a better y than any row with a
-- higher x has. No index can serve these expressions.
CREATE FUNCTION defined_skyline() RETURNS TABLE (id integer, x integer, y integer)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT s.id, s.x, s.y
    FROM (SELECT t.*, min(t.y) OVER (PARTITION BY t.x) AS best_here,
                 min(t.y) OVER (ORDER BY t.x DESC RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS best_right
          FROM t WHERE t.x + 0 BETWEEN 100 AND 1900 AND t.y + 0 <= 1850) AS s
    WHERE s.y = best_here AND (best_right IS NULL OR s.y < best_right);
END
$$;

-- How many rows one query has that the other lacks, either way.
CREATE FUNCTION differences(one text, other text, OUT count bigint) LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format('WITH one AS (%s), other AS (%s) SELECT count(*) FROM '
                   '((TABLE one EXCEPT ALL TABLE other) UNION ALL (TABLE other EXCEPT ALL TABLE one)) s',
                   one, other) INTO count;
END
$$;

-- The size of the skyline in the caller's snapshot, how many rows each way of asking gets wrong, and
-- whether the skyline functions used an index.
CREATE FUNCTION compare(OUT skyline bigint, OUT wrong_rows bigint, OUT wrong_points bigint,
                        OUT wrong_in_range bigint, OUT by_index boolean)
LANGUAGE plpgsql STABLE SET enable_seqscan = off SET jit = off AS $$
DECLARE
    count_scans text := $q$SELECT coalesce(sum(pg_stat_get_xact_numscans(indexrelid)), 0)
                           FROM pg_index WHERE indrelid = 't'::regclass$q$;
    scans_before bigint;
    scans_after bigint;
BEGIN
    skyline := count(*) FROM defined_skyline();
    EXECUTE count_scans INTO scans_before;
    wrong_rows := differences($q$SELECT id, x, y FROM skyline_3sided(NULL::t, 'x', 'y', 100, 1900, 1850)$q$,
                              'SELECT * FROM defined_skyline()');
    wrong_points := differences($q$SELECT * FROM skyline_3sided('t', 'x', 'y', 100, 1900, 1850)$q$,
                                'SELECT x, y FROM defined_skyline()');
    EXECUTE count_scans INTO scans_after;
    by_index := scans_after > scans_before;
    wrong_in_range := differences('SELECT id FROM t WHERE x BETWEEN 100 AND 1900 AND y <= 1850',
                                  'SELECT id FROM t WHERE x + 0 BETWEEN 100 AND 1900 AND y + 0 <= 1850');
END
$$;

-- Appends up to `count` rows of a cursor to the table `fetched`.
CREATE FUNCTION fetch_into(source refcursor, count integer, OUT got integer) LANGUAGE plpgsql AS $$
DECLARE
    next record;
BEGIN
    got := 0;
    WHILE got < count LOOP
        FETCH source INTO next;
        EXIT WHEN NOT FOUND;
        INSERT INTO fetched VALUES (source, next.id, next.x, next.y);
        got := got + 1;
    END LOOP;
END
$$;
