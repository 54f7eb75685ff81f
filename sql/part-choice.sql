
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
