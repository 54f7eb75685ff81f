\echo Use "ALTER EXTENSION mlr_pg UPDATE" to load this file. \quit

-- As in the install script, each function and operator that is called is named with its schema.
