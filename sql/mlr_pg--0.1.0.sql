\echo Use "CREATE EXTENSION mlr_pg" to load this file. \quit

CREATE FUNCTION skyline_rank(goals text, VARIADIC "any") RETURNS integer
    AS 'MODULE_PATHNAME', 'mlr_skyline_rank' LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION skyline_rank(text, "any") IS
    'Pareto layer of a row in its partition: 1 for the skyline, 2 for the skyline of the rest, and so on';
