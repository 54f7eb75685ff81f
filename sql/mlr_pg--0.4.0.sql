\echo Use "CREATE EXTENSION mlr_pg" to load this file. \quit

-- The target schema's owner may have planted functions and operators in it. So each one that this
-- script calls is named with its schema. Types need no such care, as pg_catalog is searched first.

-- The access method

CREATE FUNCTION mlr_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION mlr_handler(internal) IS 'Handler of the index access method mlr';

CREATE ACCESS METHOD mlr TYPE INDEX HANDLER mlr_handler;
COMMENT ON ACCESS METHOD mlr IS 'MLR-tree: an index for skyline queries';

CREATE OPERATOR FAMILY mlr_ops USING mlr;
COMMENT ON OPERATOR FAMILY mlr_ops USING mlr IS 'Comparisons of numbers, dates and times';

-- A class only names a column's goal. The type is checked when the index is built.
CREATE OPERATOR CLASS mlr_ops DEFAULT FOR TYPE anyelement USING mlr FAMILY mlr_ops
    AS STORAGE anyelement;
CREATE OPERATOR CLASS min FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
CREATE OPERATOR CLASS max FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS mlr_ops USING mlr IS 'max for the first ordered column, min for the others';
COMMENT ON OPERATOR CLASS min USING mlr IS 'Lower values of this column are better';
COMMENT ON OPERATOR CLASS max USING mlr IS 'Higher values of this column are better';

-- Groups have no order, so their family has only equality.
CREATE OPERATOR FAMILY diff USING mlr;
COMMENT ON OPERATOR FAMILY diff USING mlr IS 'Equality of the types that an mlr index can group by';
CREATE OPERATOR CLASS diff FOR TYPE anyelement USING mlr FAMILY diff AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS diff USING mlr IS 'Each value of this leading column is a group of its own';

-- Rails keeps a class in schema.rb only if its name ends so.
CREATE OPERATOR CLASS min_ops FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
CREATE OPERATOR CLASS max_ops FOR TYPE anyelement USING mlr FAMILY mlr_ops AS STORAGE anyelement;
CREATE OPERATOR CLASS diff_ops FOR TYPE anyelement USING mlr FAMILY diff AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS min_ops USING mlr IS 'Another name for min';
COMMENT ON OPERATOR CLASS max_ops USING mlr IS 'Another name for max';
COMMENT ON OPERATOR CLASS diff_ops USING mlr IS 'Another name for diff';

-- Each family has the comparisons that a B-tree has for the same types.
DO $$
DECLARE
    member record;
BEGIN
    FOR member IN
        SELECT own.family, o.amopstrategy, o.amopopr::pg_catalog.regoperator
        FROM pg_catalog.pg_amop o
        JOIN pg_catalog.pg_opfamily f ON f.oid OPERATOR(pg_catalog.=) o.amopfamily
        JOIN pg_catalog.pg_am m ON m.oid OPERATOR(pg_catalog.=) f.opfmethod
        JOIN (VALUES ('mlr_ops', '{integer_ops,float_ops,numeric_ops,datetime_ops,time_ops,
                                   bool_ops,interval_ops,money_ops}'::pg_catalog.name[]),
                     ('diff', '{integer_ops,text_ops,bpchar_ops,bytea_ops,uuid_ops,bool_ops,enum_ops,
                                datetime_ops,time_ops,interval_ops}'::pg_catalog.name[]))
                 own(family, sources)
            ON f.opfname OPERATOR(pg_catalog.=) ANY (own.sources)
        WHERE m.amname OPERATOR(pg_catalog.=) 'btree'
          AND o.oid OPERATOR(pg_catalog.<) '16384'
          AND (own.family OPERATOR(pg_catalog.=) 'mlr_ops'
               -- Of different types, only integers share their keys.
               OR o.amopstrategy OPERATOR(pg_catalog.=) '3'
                  AND o.amoplefttype OPERATOR(pg_catalog.<>) 'pg_catalog.name'::pg_catalog.regtype::pg_catalog.oid
                  AND (o.amoplefttype OPERATOR(pg_catalog.=) o.amoprighttype
                       OR f.opfname OPERATOR(pg_catalog.=) 'integer_ops'))
    LOOP
        EXECUTE pg_catalog.format('ALTER OPERATOR FAMILY %I USING mlr ADD OPERATOR %s %s',
                                  member.family, member.amopstrategy, member.amopopr);
    END LOOP;
END $$;

-- Maintenance

CREATE FUNCTION mlr_stats(
    index regclass,
    OUT format_version integer, OUT epoch bigint, OUT entries bigint, OUT updates bigint,
    OUT rebuild_threshold bigint, OUT rebuilding boolean, OUT height integer,
    OUT leaf_pages bigint, OUT free_pages bigint, OUT directory_pages bigint)
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mlr_stats(regclass) IS 'The size of an mlr index and the state of its epoch';

CREATE FUNCTION mlr_layout(
    index regclass,
    OUT layout text, OUT generations integer, OUT scattered double precision, OUT reindex_pays boolean)
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mlr_layout(regclass) IS 'The layout of an mlr index, and whether REINDEX would improve it';

CREATE FUNCTION mlr_rebuild(index regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION mlr_rebuild(regclass) IS 'Rebuilds an mlr index now, beside readers and writers';

CREATE FUNCTION mlr_check(index regclass, heapallindexed boolean DEFAULT false) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION mlr_check(regclass, boolean) IS 'Raises an error if an mlr index is damaged';

-- Skylines. A filter, a view or a policy can call any function, so none is safe in a parallel query.

-- A bound of type "any" takes every typed value, but not a parameter that a driver sends untyped.
-- So each bound also has an overload as text, for each of the three ways to give the table.
DO $$
DECLARE
    form record;
BEGIN
    FOR form IN
        SELECT t.*, a, b, d
        FROM (VALUES ('text', 'TABLE (x numeric, y numeric)', 'mlr_skyline_points_by_name', 'Points'),
                     ('regclass', 'TABLE (x numeric, y numeric)', 'mlr_skyline_points', 'Points'),
                     ('anyelement', 'SETOF anyelement', 'mlr_skyline_rows', 'Rows'))
                 t(type, result, symbol, noun),
             pg_catalog.unnest(ARRAY['"any"', 'text']) a,
             pg_catalog.unnest(ARRAY['"any"', 'text']) b,
             pg_catalog.unnest(ARRAY['"any"', 'text']) d
    LOOP
        EXECUTE pg_catalog.format(
            $sql$CREATE FUNCTION skyline_3sided(
                     "table" %1$s, xcol text, ycol text, a %2$s, b %3$s, d %4$s,
                     x_goal text DEFAULT 'max', y_goal text DEFAULT 'min')
                 RETURNS %5$s AS 'MODULE_PATHNAME', %6$L
                 LANGUAGE c STABLE PARALLEL UNSAFE COST 100 ROWS 20;
                 COMMENT ON FUNCTION skyline_3sided(%1$s, text, text, %2$s, %3$s, %4$s, text, text)
                 IS %7$L$sql$,
            form.type, form.a, form.b, form.d, form.result, form.symbol,
            pg_catalog.concat(form.noun,
                ' of the skyline of the rows with x between a and b, and y no worse than d'));
    END LOOP;
END $$;

CREATE FUNCTION skyline_of("table" anyelement, clause text, filter text DEFAULT NULL)
    RETURNS SETOF anyelement AS 'MODULE_PATHNAME', 'mlr_skyline_of'
    LANGUAGE c STABLE PARALLEL UNSAFE COST 100 ROWS 50;
CREATE FUNCTION skyline_of("table" anyelement, clause text, filter text, VARIADIC "values" "any")
    RETURNS SETOF anyelement AS 'MODULE_PATHNAME', 'mlr_skyline_of'
    LANGUAGE c STABLE PARALLEL UNSAFE COST 100 ROWS 50;
CREATE FUNCTION skyline_of("table" anyelement, clause text, filter text, VARIADIC "values" text[])
    RETURNS SETOF anyelement AS 'MODULE_PATHNAME', 'mlr_skyline_of'
    LANGUAGE c STABLE PARALLEL UNSAFE COST 100 ROWS 50;
COMMENT ON FUNCTION skyline_of(anyelement, text, text) IS
    'Rows that pass the filter and that no other such row beats on every term of the clause';
COMMENT ON FUNCTION skyline_of(anyelement, text, text, "any") IS
    'skyline_of with values for $1, $2 and so on';
COMMENT ON FUNCTION skyline_of(anyelement, text, text, text[]) IS
    'skyline_of with untyped values for $1, $2 and so on';

CREATE FUNCTION skyline_explain("table" anyelement, clause text, filter text DEFAULT NULL)
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_skyline_explain'
    LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 4;
CREATE FUNCTION skyline_explain("table" anyelement, clause text, filter text, VARIADIC "values" "any")
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_skyline_explain'
    LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 4;
CREATE FUNCTION skyline_explain("table" anyelement, clause text, filter text, VARIADIC "values" text[])
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_skyline_explain'
    LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 4;
COMMENT ON FUNCTION skyline_explain(anyelement, text, text) IS
    'How skyline_of would run, and which index would help';
COMMENT ON FUNCTION skyline_explain(anyelement, text, text, "any") IS
    'skyline_explain with values for $1, $2 and so on';
COMMENT ON FUNCTION skyline_explain(anyelement, text, text, text[]) IS
    'skyline_explain with untyped values for $1, $2 and so on';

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

CREATE FUNCTION skyline_rank(goals text, VARIADIC "any") RETURNS integer
    AS 'MODULE_PATHNAME', 'mlr_skyline_rank' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_rank(text, "any") IS
    'Pareto layer of a row in its partition: 1 for the skyline, 2 for the skyline of the rest, and so on';

-- A table's name cannot stand for its type. These forms say so, where PostgreSQL would only speak of
-- polymorphic types.
CREATE FUNCTION skyline_of("table" text, clause text, filter text DEFAULT NULL)
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_refuse_table_name' LANGUAGE c STABLE;
CREATE FUNCTION skyline_of("table" text, clause text, filter text, VARIADIC "values" "any")
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_refuse_table_name' LANGUAGE c STABLE;
CREATE FUNCTION skyline_of("table" text, clause text, filter text, VARIADIC "values" text[])
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_refuse_table_name' LANGUAGE c STABLE;
CREATE FUNCTION skyline_explain("table" text, clause text, filter text DEFAULT NULL)
    RETURNS SETOF text AS 'MODULE_PATHNAME', 'mlr_refuse_table_name' LANGUAGE c VOLATILE;
COMMENT ON FUNCTION skyline_of(text, text, text) IS 'An error: give the table as NULL::name';
COMMENT ON FUNCTION skyline_of(text, text, text, "any") IS 'An error: give the table as NULL::name';
COMMENT ON FUNCTION skyline_of(text, text, text, text[]) IS 'An error: give the table as NULL::name';
COMMENT ON FUNCTION skyline_explain(text, text, text) IS 'An error: give the table as NULL::name';

-- Planning

CREATE FUNCTION mlr_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION mlr_support(internal) IS 'Planner support for the skyline functions';

CREATE FUNCTION mlr_permit(goals text, types text, layers bigint, "limit" bigint, "offset" bigint, VARIADIC "any")
    RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION mlr_permit(text, text, bigint, bigint, bigint, "any") IS
    'Internal: lets a shard keep back the rows that are not in its first layers';

-- From a skyline to a choice

CREATE FUNCTION skyline_margin(goals text, scales double precision[], VARIADIC "any")
    RETURNS double precision
    AS 'MODULE_PATHNAME', 'mlr_skyline_margin' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_margin(text, double precision[], "any") IS
    'How far a row is behind: the most scales by which some row is better on every term';

CREATE FUNCTION skyline_pick(goals text, k bigint, VARIADIC "any") RETURNS integer
    AS 'MODULE_PATHNAME', 'mlr_skyline_pick' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_pick(text, bigint, "any") IS
    '1 to k for k rows that stand for the skyline, the knee first, and NULL for all others';

CREATE FUNCTION skyline_crowding(goals text, VARIADIC "any") RETURNS double precision
    AS 'MODULE_PATHNAME', 'mlr_skyline_crowding' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_crowding(text, "any") IS
    'Crowding distance of a row within its Pareto layer, as in NSGA-II';

CREATE FUNCTION skyline_beaten_by(goals text, id anyelement, VARIADIC "any") RETURNS anyelement
    AS 'MODULE_PATHNAME', 'mlr_skyline_beaten_by' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_beaten_by(text, anyelement, "any") IS
    'The id of a skyline row that dominates this row, or NULL on the skyline';

CREATE FUNCTION mlr_hypervolume_add(internal, text, double precision[], VARIADIC "any")
    RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION mlr_hypervolume_final(internal) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION mlr_hypervolume_add(internal, text, double precision[], "any") IS
    'Transition function of skyline_hypervolume';
COMMENT ON FUNCTION mlr_hypervolume_final(internal) IS 'Final function of skyline_hypervolume';

CREATE AGGREGATE skyline_hypervolume(goals text, reference double precision[], VARIADIC "any") (
    SFUNC = mlr_hypervolume_add, STYPE = internal, SSPACE = 2048,
    FINALFUNC = mlr_hypervolume_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE skyline_hypervolume(text, double precision[], "any") IS
    'The volume that the rows dominate, up to the reference point';

CREATE FUNCTION skyline_compromise(goals text, k bigint, VARIADIC "any") RETURNS integer
    AS 'MODULE_PATHNAME', 'mlr_skyline_compromise' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_compromise(text, bigint, "any") IS
    'skyline_pick, beginning with the row that is nearest to the ideal point';

CREATE FUNCTION skyline_contribution(goals text, reference double precision[], VARIADIC "any")
    RETURNS double precision
    AS 'MODULE_PATHNAME', 'mlr_skyline_contribution' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_contribution(text, double precision[], "any") IS
    'The volume that a row dominates and no other skyline row does, up to the reference point';

-- Counts and the hull. Each takes its goals as one text, or as an array.

CREATE FUNCTION skyline_count_better(goals text, VARIADIC "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'mlr_skyline_count_better'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
CREATE FUNCTION skyline_count_better(goals text[], VARIADIC "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'mlr_skyline_count_better'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
COMMENT ON FUNCTION skyline_count_better(text, "any") IS
    'How many rows of its partition beat a row: 0 for the skyline';
COMMENT ON FUNCTION skyline_count_better(text[], "any") IS
    'skyline_count_better, for other types of argument';

CREATE FUNCTION skyline_count_worse(goals text, VARIADIC "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'mlr_skyline_count_worse'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
CREATE FUNCTION skyline_count_worse(goals text[], VARIADIC "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'mlr_skyline_count_worse'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
COMMENT ON FUNCTION skyline_count_worse(text, "any") IS
    'How many rows of its partition a row beats';
COMMENT ON FUNCTION skyline_count_worse(text[], "any") IS
    'skyline_count_worse, for other types of argument';

CREATE FUNCTION skyline_hull(goals text, VARIADIC "any") RETURNS boolean
    AS 'MODULE_PATHNAME', 'mlr_skyline_hull'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
CREATE FUNCTION skyline_hull(goals text[], VARIADIC "any") RETURNS boolean
    AS 'MODULE_PATHNAME', 'mlr_skyline_hull'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE SUPPORT mlr_support;
COMMENT ON FUNCTION skyline_hull(text, "any") IS
    'Whether a row is on the skyline, and the best by some weighted sum of the values';
COMMENT ON FUNCTION skyline_hull(text[], "any") IS
    'skyline_hull, for other types of argument';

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
               OR prosrc OPERATOR(pg_catalog.=) ANY ('{mlr_skyline_points_by_name, mlr_skyline_points,
                      mlr_skyline_rows, mlr_skyline_of, mlr_permit, mlr_hypervolume_add}'::pg_catalog.text[]))
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s SUPPORT mlr_support', supported);
    END LOOP;
END $$;

-- A prepared statement that names a table as NULL::t is analysed again when another table takes that name.

CREATE FUNCTION mlr_follow_renames() RETURNS event_trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION mlr_follow_renames() IS 'Makes prepared calls of the skyline functions follow a table''s name';
CREATE EVENT TRIGGER mlr_follow_renames ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW', 'ALTER FOREIGN TABLE', 'ALTER INDEX',
                 'DROP TABLE', 'DROP VIEW', 'DROP MATERIALIZED VIEW', 'DROP FOREIGN TABLE')
    EXECUTE FUNCTION mlr_follow_renames();
ALTER EVENT TRIGGER mlr_follow_renames ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER mlr_follow_renames IS 'Makes prepared calls of the skyline functions follow a table''s name';
