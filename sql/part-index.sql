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
