-- The sieve gives the first layers of each group, whatever the terms and however little memory it has.
SELECT FROM setseed(0.75);
CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE FUNCTION expanded(n int) RETURNS int[] LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE list int[] := '{0}';
BEGIN list[2] := n; RETURN list; END $$;
CREATE TABLE points (id int, few int, many text, long text, x int, y float8, against int, edge bigint,
                     fine numeric, word text, size size);
ALTER TABLE points ALTER long SET STORAGE EXTERNAL;
INSERT INTO points
SELECT id, nullif(id % 4, 0), 'g' || (random() * 400)::int, repeat('x', (ARRAY[0, 20, 300, 3000])[1 + id % 97 / 32]) || id % 2,
       x, nullif((random() * 300)::int, 5), 2000 - x + (random() * 3)::int,
       (ARRAY[-9223372036854775808, 0, 9223372036854775807, NULL])[1 + floor(random() * 4)],
       (random() * 3)::int + (random() * 50)::int * 1e-20, md5((random() * 500)::int::text),
       (enum_range(NULL::size))[1 + floor(random() * 3)]
FROM (SELECT id, (random() * 2000)::int AS x FROM generate_series(1, 6000) id) s;
ANALYZE points;

-- A temporary table holds the rank of every row, which no plan can have dropped.
CREATE FUNCTION verify(groups text, goals text, terms text, OUT runs int, OUT wrong int)
LANGUAGE plpgsql AS $$
DECLARE
    ranked text := format('SELECT id, skyline_rank(%L, %s) OVER (%s) AS layer FROM points',
                          goals, terms, 'PARTITION BY ' || groups);
    clause text := concat_ws(', ', replace(groups, ',', ' DIFF,') || ' DIFF', (
        SELECT string_agg(term || ' ' || goal, ', ')
        FROM unnest(string_to_array(terms, ','), string_to_array(goals, ',')) t (term, goal)));
    memory text;
    layers int;
    ids int[];
BEGIN
    SELECT 0, 0 INTO runs, wrong;
    EXECUTE 'CREATE TEMPORARY TABLE every AS ' || ranked;
    FOREACH memory IN ARRAY '{64kB, 4MB, points}'::text[] LOOP
        PERFORM set_config('work_mem', replace(memory, 'points', '64kB'), true);
        PERFORM set_config('mlr.rank_mem', CASE memory WHEN 'points' THEN '64kB' ELSE '1GB' END, true);
        -- With no room for the points either, the layers are found a block of rows at a time.
        FOREACH layers IN ARRAY '{0, 1, 3, 40, 5000}'::int[] LOOP
            IF layers = 0 THEN
                ids := ARRAY(SELECT id FROM skyline_of(NULL::points, clause) ORDER BY id);
            ELSE
                EXECUTE format('SELECT ARRAY(SELECT id FROM (%s) r WHERE layer <= %s ORDER BY id)', ranked, layers)
                INTO ids;
            END IF;
            runs := runs + 1;
            wrong := wrong + (ids <> ARRAY(SELECT id FROM every WHERE layer <= greatest(layers, 1) ORDER BY id))::int;
        END LOOP;
    END LOOP;
    DROP TABLE every;
    RESET mlr.rank_mem;
END $$;
SELECT * FROM (VALUES
    (NULL, 'min', 'x'), (NULL, 'min,max', 'x,y'), (NULL, 'min,min', 'x,against'),
    (NULL, 'min nulls first,max nulls last', 'edge,y'), (NULL, 'min nulls last,min', 'edge,x'),
    (NULL, 'max nulls first,max,min', 'edge,fine,x'), (NULL, 'min,max', 'word,x'),
    (NULL, 'min,min,max', 'x,against,y'), (NULL, 'min,max,min,min', 'size,word,x,y'),
    (NULL, 'min,max text', 'expanded(x),long'),
    ('few', 'min,min', 'x,against'), ('many', 'min,max', 'fine,y'), ('many', 'max', 'word'),
    ('few,many', 'min,min,min', 'x,y,fine'), ('long', 'min,min', 'x,y'), ('edge,size', 'max,min', 'y,x'),
    ('expanded(few)', 'min,min', 'x,y'), ('fine', 'min,min', 'size,x')) v (groups, goals, terms),
    verify(groups, goals, terms);
