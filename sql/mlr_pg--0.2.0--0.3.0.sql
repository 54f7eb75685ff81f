\echo Use "ALTER EXTENSION mlr_pg UPDATE" to load this file. \quit

-- As in the install script, each function and operator that is called is named with its schema.

-- Rails keeps a class in schema.rb only if its name ends so.
CREATE OPERATOR CLASS min_ops FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
CREATE OPERATOR CLASS max_ops FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
CREATE OPERATOR CLASS diff_ops FOR TYPE anyelement USING mlr FAMILY diff AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS min_ops USING mlr IS 'Another name for min';
COMMENT ON OPERATOR CLASS max_ops USING mlr IS 'Another name for max';
COMMENT ON OPERATOR CLASS diff_ops USING mlr IS 'Another name for diff';

CREATE FUNCTION mlr_layout(
    index regclass,
    OUT layout text, OUT generations integer, OUT scattered double precision, OUT reindex_pays boolean)
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mlr_layout(regclass) IS 'The layout of an mlr index, and whether REINDEX would improve it';

CREATE FUNCTION skyline_compromise(goals text, k bigint, VARIADIC "any") RETURNS integer
    AS 'MODULE_PATHNAME', 'mlr_skyline_compromise' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_compromise(text, bigint, "any") IS
    'skyline_pick, beginning with the row that is nearest to the ideal point';

CREATE FUNCTION skyline_contribution(goals text, reference double precision[], VARIADIC "any")
    RETURNS double precision
    AS 'MODULE_PATHNAME', 'mlr_skyline_contribution' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_contribution(text, double precision[], "any") IS
    'The volume that a row dominates and no other skyline row does, up to the reference point';

-- Arguments as people type them: goals as an array, a k of 5.0, an array that a driver sends as text.
--
-- A call that fits a function above must still go to it, and an untyped parameter must keep its type.
-- So an overload never takes its goals as text, which PostgreSQL prefers among strings, and its second
-- argument is of the same category as above, but not of a preferred type. These two types see to that.

CREATE DOMAIN mlr_count AS double precision;
COMMENT ON DOMAIN mlr_count IS 'Internal: a count that was given as any type of number';
COMMENT ON TYPE mlr_count[] IS 'Unused';

CREATE TYPE mlr_numbers;
CREATE FUNCTION mlr_numbers_in(cstring) RETURNS mlr_numbers
    AS 'textin' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION mlr_numbers_out(mlr_numbers) RETURNS cstring
    AS 'textout' LANGUAGE internal STRICT IMMUTABLE PARALLEL SAFE;
CREATE TYPE mlr_numbers (INPUT = mlr_numbers_in, OUTPUT = mlr_numbers_out, LIKE = text, CATEGORY = 'A');
CREATE CAST (text AS mlr_numbers) WITHOUT FUNCTION AS IMPLICIT;
CREATE CAST (varchar AS mlr_numbers) WITHOUT FUNCTION AS IMPLICIT;
COMMENT ON TYPE mlr_numbers IS 'Internal: an array of numbers that was given as text';
COMMENT ON TYPE mlr_numbers[] IS 'Unused';
COMMENT ON FUNCTION mlr_numbers_in(cstring) IS 'Input function of mlr_numbers';
COMMENT ON FUNCTION mlr_numbers_out(mlr_numbers) IS 'Output function of mlr_numbers';
COMMENT ON CAST (text AS mlr_numbers) IS 'Lets text stand for scales or a reference';
COMMENT ON CAST (varchar AS mlr_numbers) IS 'Lets varchar stand for scales or a reference';

DO $$
DECLARE
    form record;
    arguments text;
BEGIN
    FOR form IN
        SELECT f.*, s.goals, s.type
        FROM (VALUES ('rank', NULL, 'none', 'integer'), ('crowding', NULL, 'none', 'double precision'),
                     ('beaten_by', ', id ', 'id', 'anyelement'),
                     ('pick', ', k ', 'count', 'integer'), ('compromise', ', k ', 'count', 'integer'),
                     ('margin', ', scales ', 'numbers', 'double precision'),
                     ('contribution', ', reference ', 'numbers', 'double precision'),
                     ('hypervolume', ', reference ', 'numbers', NULL)) f(name, second, sort, result)
        JOIN (VALUES ('none', 'text[]', NULL), ('id', 'text[]', 'anyelement'),
                     ('count', 'text[]', 'mlr_count'), ('count', 'bpchar', 'mlr_count'),
                     ('numbers', 'text[]', 'double precision[]'), ('numbers', 'bpchar', 'mlr_numbers'))
                 s(sort, goals, type)
            ON s.sort OPERATOR(pg_catalog.=) f.sort
    LOOP
        arguments := pg_catalog.concat('goals ', form.goals, form.second, form.type, ', VARIADIC "any"');
        EXECUTE pg_catalog.format(
            CASE WHEN form.result IS NOT NULL THEN
                $sql$CREATE FUNCTION skyline_%1$s(%2$s) RETURNS %3$s AS 'MODULE_PATHNAME', 'mlr_skyline_%1$s'
                         LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
                     COMMENT ON FUNCTION skyline_%1$s(%2$s) IS 'skyline_%1$s, for other types of argument'$sql$
            ELSE
                $sql$CREATE FUNCTION mlr_hypervolume_add(internal, %2$s) RETURNS internal
                         AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
                     COMMENT ON FUNCTION mlr_hypervolume_add(internal, %2$s) IS
                         'Transition function of skyline_hypervolume';
                     CREATE AGGREGATE skyline_%1$s(%2$s) (
                         SFUNC = mlr_hypervolume_add, STYPE = internal, SSPACE = 2048,
                         FINALFUNC = mlr_hypervolume_final, PARALLEL = SAFE);
                     COMMENT ON AGGREGATE skyline_%1$s(%2$s) IS 'skyline_%1$s, for other types of argument'$sql$
            END, form.name, arguments, form.result);
    END LOOP;
END $$;

-- Planning a call of any of these loads the library, in time for its hooks.
DO $$
DECLARE
    supported pg_catalog.regprocedure;
BEGIN
    FOR supported IN
        SELECT oid FROM pg_catalog.pg_proc
        WHERE probin OPERATOR(pg_catalog.=) 'MODULE_PATHNAME'
          AND (prokind OPERATOR(pg_catalog.=) 'w'
               OR prosrc OPERATOR(pg_catalog.=) 'mlr_hypervolume_add')
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s SUPPORT mlr_support', supported);
    END LOOP;
END $$;

CREATE FUNCTION skyline_explain(query text)
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_skyline_explain_query'
    LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 4;
COMMENT ON FUNCTION skyline_explain(text) IS
    'How each skyline of a SELECT would be found, and what would make it faster';

CREATE VIEW mlr_stat_indexes WITH (security_invoker) AS
SELECT s.relid, s.indexrelid, s.schemaname, s.relname, s.indexrelname,
       pg_catalog.pg_stat_get_mod_since_analyze(s.indexrelid) AS walks,
       pg_catalog.pg_stat_get_tuples_hot_updated(s.indexrelid) AS walks_given_up
FROM pg_catalog.pg_stat_all_indexes s
JOIN pg_catalog.pg_class c ON c.oid OPERATOR(pg_catalog.=) s.indexrelid
JOIN pg_catalog.pg_am m ON m.oid OPERATOR(pg_catalog.=) c.relam
WHERE m.amname OPERATOR(pg_catalog.=) 'mlr'::pg_catalog.name;
COMMENT ON VIEW mlr_stat_indexes IS 'For each mlr index, how many walks ran and how many gave up';
GRANT SELECT ON mlr_stat_indexes TO PUBLIC;
