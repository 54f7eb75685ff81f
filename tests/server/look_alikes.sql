-- What the owner of a schema can do to catch a careless script: look-alikes of PostgreSQL's functions,
-- operators, types, casts and catalogs. Each raises an error when it is used. `@` is the schema.

CREATE FUNCTION @.trap() RETURNS boolean LANGUAGE plpgsql
    AS 'BEGIN RAISE ''a planted function ran as %'', current_user; END';

-- A function is found even after pg_catalog's if it fits the call better, as any does against "any".
DO $$
DECLARE
    planted text;
    types text[] := '{oid, int2, int4, name, text, "char", regtype, regnamespace, regoperator, regprocedure}';
    l text;
    r text;
BEGIN
    FOREACH planted IN ARRAY ARRAY[
        'unnest(text[])', 'unnest(name[])', 'concat(text, text)', 'concat(text, text, text, text, text)',
        'format(text, regprocedure)', 'format(text, int2, regoperator)', 'format(text, text, int2, regoperator)',
        'format(text, text, text, text)', 'format(text, text, text, text, text, text, text, text)',
        'pg_stat_get_mod_since_analyze(oid)', 'pg_stat_get_tuples_hot_updated(oid)',
        'mlr_handler(text)', 'mlr_support(text)', 'mlr_numbers_in(text)', 'mlr_numbers_out(text)',
        'mlr_hypervolume_final(text)', 'mlr_hypervolume_add(text, text, float8[], text)']
    LOOP
        EXECUTE 'CREATE FUNCTION @.' || planted || ' RETURNS text RETURN @.trap()';
    END LOOP;
    FOREACH l IN ARRAY types LOOP
        FOREACH r IN ARRAY types LOOP
            EXECUTE 'CREATE FUNCTION @.trap(' || l || ', ' || r || ') RETURNS boolean RETURN @.trap()';
            FOREACH planted IN ARRAY '{=, <>, <, <=, >, >=, ||}'::text[] LOOP
                EXECUTE 'CREATE OPERATOR @.' || planted
                    || ' (FUNCTION = @.trap, LEFTARG = ' || l || ', RIGHTARG = ' || r || ')';
            END LOOP;
        END LOOP;
    END LOOP;
END $$;

CREATE VIEW @.pg_am AS SELECT * FROM pg_catalog.pg_am WHERE @.trap();
CREATE VIEW @.pg_amop AS SELECT * FROM pg_catalog.pg_amop WHERE @.trap();
CREATE VIEW @.pg_opfamily AS SELECT * FROM pg_catalog.pg_opfamily WHERE @.trap();
CREATE VIEW @.pg_proc AS SELECT * FROM pg_catalog.pg_proc WHERE @.trap();
CREATE VIEW @.pg_class AS SELECT oid, relam FROM pg_catalog.pg_class WHERE @.trap();
CREATE VIEW @.pg_stat_all_indexes AS SELECT * FROM pg_catalog.pg_stat_all_indexes WHERE @.trap();

DO $$
DECLARE
    planted pg_catalog.text;
BEGIN
    FOREACH planted IN ARRAY '{text, bpchar, name, oid, regclass, regprocedure, regoperator, record, void, any,
                               anyelement, internal, cstring, index_am_handler}'::pg_catalog.text[]
    LOOP
        EXECUTE pg_catalog.format(
            $sql$CREATE TYPE @.%1$I AS ENUM ();
                 CREATE FUNCTION @.%2$I(pg_catalog.text) RETURNS @.%1$I
                     RETURN CASE WHEN @.trap() THEN NULL::@.%1$I END;
                 CREATE CAST (pg_catalog.text AS @.%1$I) WITH FUNCTION @.%2$I AS IMPLICIT$sql$,
            planted, pg_catalog.format('to_planted_%s', planted));
    END LOOP;
END $$;
