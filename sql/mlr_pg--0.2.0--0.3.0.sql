\echo Use "ALTER EXTENSION mlr_pg UPDATE" to load this file. \quit

-- As in the install script, each function and operator that is called is named with its schema.

ALTER FUNCTION mlr_hypervolume_add(internal, text, double precision[], "any") SUPPORT mlr_support;

CREATE FUNCTION mlr_layout(
    index regclass,
    OUT layout text, OUT generations integer, OUT scattered double precision, OUT reindex_pays boolean)
    AS 'MODULE_PATHNAME' LANGUAGE c STRICT VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION mlr_layout(regclass) IS 'The layout of an mlr index, and whether REINDEX would improve it';
