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

-- Groups and further columns

COMMENT ON ACCESS METHOD mlr IS 'MLR-tree: an index for skyline queries';
COMMENT ON OPERATOR CLASS mlr_ops USING mlr IS 'max for the first ordered column, min for the others';

-- Groups have no order, so their family has only equality.
CREATE OPERATOR FAMILY diff USING mlr;
COMMENT ON OPERATOR FAMILY diff USING mlr IS 'Equality of the types that an mlr index can group by';
CREATE OPERATOR CLASS diff FOR TYPE anyelement USING mlr FAMILY diff AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS diff USING mlr IS 'Each value of this leading column is a group of its own';

DO $$
DECLARE
    member record;
BEGIN
    FOR member IN
        SELECT own.family, o.amopstrategy, o.amopopr::pg_catalog.regoperator
        FROM pg_catalog.pg_amop o
        JOIN pg_catalog.pg_opfamily f ON f.oid OPERATOR(pg_catalog.=) o.amopfamily
        JOIN pg_catalog.pg_am m ON m.oid OPERATOR(pg_catalog.=) f.opfmethod
        JOIN (VALUES ('mlr_ops', '{bool_ops,interval_ops,money_ops}'::pg_catalog.name[]),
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
