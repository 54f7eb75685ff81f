\echo Use "ALTER EXTENSION mlr_pg UPDATE" to load this file. \quit

-- As in the install script, each function and operator that is called is named with its schema.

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

DO $$
DECLARE
    supported pg_catalog.regprocedure;
BEGIN
    FOR supported IN
        SELECT oid FROM pg_catalog.pg_proc
        WHERE probin OPERATOR(pg_catalog.=) 'MODULE_PATHNAME'
          AND prosrc OPERATOR(pg_catalog.=) ANY ('{mlr_skyline_points_by_name, mlr_skyline_points,
                  mlr_skyline_rows, mlr_skyline_of, mlr_skyline_rank, mlr_permit}'::pg_catalog.text[])
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s SUPPORT mlr_support', supported);
    END LOOP;
END $$;
