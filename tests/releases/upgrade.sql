-- Today's library on what write.sql left, with the release's own definitions and then with today's.
CREATE FUNCTION check_all(prepared text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    found integer[];
BEGIN
    PERFORM compare_searches(), mlr_check(index, true) FROM written;
    -- Often enough to reach the generic plan.
    FOR attempt IN 1..8 LOOP
        EXECUTE prepared INTO found;
        ASSERT found = (SELECT array_agg(id ORDER BY id) FROM three_sided_wanted), prepared;
    END LOOP;
END $$;

CREATE TABLE expected AS SELECT :'released' AS version;
DO $$
BEGIN
    ASSERT (SELECT extversion FROM pg_extension WHERE extname = 'mlr_pg') = (TABLE expected);
    ASSERT as_term('NaN') IS NULL AND EXISTS (SELECT FROM items WHERE y = 'NaN');
    ASSERT (SELECT bool_and((w.format_version, w.epoch, w.rebuilding) = (s.format_version, s.epoch, s.rebuilding))
            FROM written w, mlr_stats(index) s);
    ASSERT EXISTS (SELECT FROM skyline_explain(NULL::items, 'price MIN, y MIN') line WHERE line ~ 'by_price');
END $$;

PREPARE called(integer, integer) AS
SELECT array_agg(id ORDER BY id) FROM skyline_3sided(NULL::items, 'x', 'y', $1, $2, 900);
\set verify 'SELECT check_all(''EXECUTE called(100, 4000)'') \\gset'
:verify
SELECT add_items(10) \gset
:verify
ALTER EXTENSION mlr_pg UPDATE;
:verify
SELECT add_items(3000) \gset
DELETE FROM items WHERE id IN (TABLE clause);
VACUUM items;
:verify
SELECT count(mlr_rebuild(index)) FROM written \gset
:verify
