\echo Use "ALTER EXTENSION mlr_pg UPDATE" to load this file. \quit

-- As in the install script, each function and operator that is called is named with its schema.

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

-- A prepared statement that names a table as NULL::t is analysed again when another table takes that name.

CREATE FUNCTION mlr_follow_renames() RETURNS event_trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION mlr_follow_renames() IS 'Makes prepared calls of the skyline functions follow a table''s name';
CREATE EVENT TRIGGER mlr_follow_renames ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW', 'ALTER FOREIGN TABLE', 'ALTER INDEX',
                 'DROP TABLE', 'DROP VIEW', 'DROP MATERIALIZED VIEW', 'DROP FOREIGN TABLE')
    EXECUTE FUNCTION mlr_follow_renames();
ALTER EVENT TRIGGER mlr_follow_renames ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER mlr_follow_renames IS 'Makes prepared calls of the skyline functions follow a table''s name';
