# CREATE INDEX and REINDEX CONCURRENTLY pick up the writes of each of their phases. Each open
# transaction holds the build at one phase, while the next is begun.

setup { CREATE TABLE t WITH (fillfactor = 70) AS SELECT * FROM generate(1, 3000); }
teardown { DROP TABLE t; }

session builder
step create { CREATE INDEX t_mlr ON t USING mlr (x, y); }
step create_concurrently { CREATE INDEX CONCURRENTLY t_mlr ON t USING mlr (x, y); }
step reindex_concurrently { REINDEX INDEX CONCURRENTLY t_mlr; }
step compare { SELECT * FROM compare(); }
step check
{
    SELECT indexrelid::regclass, indisvalid FROM pg_index, mlr_check(indexrelid::regclass, true)
    WHERE indrelid = 't'::regclass;
}

session first
step first_write { BEGIN; INSERT INTO t SELECT * FROM generate(10001, 10500, 10); }
step first_commit { COMMIT; }

# It begins before the index takes inserts, and commits after the build has read the table.
session second
step second_write
{
    BEGIN;
    INSERT INTO t SELECT * FROM generate(20001, 21500, 20);
    UPDATE t SET y = y - 30 WHERE id % 10 = 0;
    DELETE FROM t WHERE id % 10 = 1;
}
step second_commit { COMMIT; }

session third
step await_ready
{
    DO $$
    BEGIN
        WHILE EXISTS (SELECT FROM pg_index WHERE indrelid = 't'::regclass AND NOT indisready) LOOP
            PERFORM pg_sleep(0.01);
        END LOOP;
    END $$;
}
step third_write { INSERT INTO t SELECT * FROM generate(30001, 31500, 30); }
step meanwhile { SELECT * FROM compare(); }

permutation first_write create_concurrently second_write meanwhile first_commit await_ready
    third_write meanwhile second_commit compare check

permutation create first_write reindex_concurrently second_write meanwhile first_commit await_ready
    third_write meanwhile second_commit compare check
