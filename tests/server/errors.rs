//! An error that passes through the extension reaches the client as it would from a SELECT.

use postgres::error::SqlState;

use crate::out_of_memory::kilobytes;
use crate::support::{Cluster, Sql};

/// `raise_again` catches an error with all its fields, swallows others, and throws the first again.
/// Each of the others is a division by zero, or has the code `noise` and a message of its own.
/// `###` in that code stands for the error's number.
const SETUP: &str = "
    CREATE TABLE t AS SELECT 1 AS x, 1 AS y;
    CREATE FUNCTION raise_again(code text, others int, noise text) RETURNS int
    LANGUAGE plpgsql STABLE AS $$
    BEGIN
        RAISE 'first' USING ERRCODE = code, DETAIL = 'why', HINT = 'how', COLUMN = 'c', TABLE = 't';
    EXCEPTION WHEN OTHERS THEN
        FOR i IN 1..others LOOP
            BEGIN
                IF noise IS NULL THEN PERFORM 1 / (i - i); END IF;
                RAISE 'other %', i USING ERRCODE = replace(noise, '###', to_char(i, 'FM000'));
            EXCEPTION WHEN OTHERS THEN NULL;
            END;
        END LOOP;
        RAISE;
    END $$";

/// The ways to have the extension evaluate an expression.
fn statements(value: &str) -> [String; 2] {
    [
        format!("SELECT * FROM skyline_of(NULL::t, 'x MAX, y MIN', $${value} > 0$$)"),
        format!("SELECT skyline_rank('min', {value}) OVER () FROM t"),
    ]
}

#[test]
fn an_error_that_is_raised_again_keeps_its_fields() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(SETUP);
    for code in ["40001", "ZX123"] {
        let noises = ["NULL".into(), "'ZX999'".into(), "'ZY###'".into(), format!("'{code}'")];
        for (others, noise) in noises.iter().flat_map(|noise| [0, 1, 100].map(|n| (n, noise))) {
            let call = format!("raise_again('{code}', {others} * x, {noise})");
            let plain = db.error(&format!("SELECT {call} FROM t"));
            for sql in statements(&call) {
                let error = db.error(&sql);
                assert_eq!((error.code().code(), error.message()), (code, "first"), "{sql}");
                let fields = [error.detail(), error.hint(), error.column(), error.table()];
                assert_eq!(fields, ["why", "how", "c", "t"].map(Some), "{sql}");
                assert_eq!(error.where_().unwrap().lines().next(), plain.where_(), "{sql}");
            }
        }
    }
}

#[test]
fn an_error_keeps_its_fields_through_calls_within_calls() {
    let cluster = Cluster::start(&["max_stack_depth=7MB"]);
    let mut db = cluster.connect();
    db.run(SETUP);
    db.run(
        "CREATE FUNCTION descend(depth int) RETURNS int LANGUAGE plpgsql STABLE AS $$
         BEGIN
             IF depth = 0 THEN RETURN raise_again('ZX123', 0, NULL); END IF;
             RETURN (SELECT skyline_rank('min', descend(depth - x)) OVER () FROM t);
         END $$",
    );
    let error = db.error("SELECT descend(80)");
    assert_eq!((error.code().code(), error.column()), ("ZX123", Some("c")));
    assert_eq!(error.where_().unwrap().matches("function descend").count(), 81);
}

/// After its first calls, `skyline_3sided` reads the whole view, and goes on without that copy if the
/// view fails. Only then does it meet the row that never ends.
#[test]
fn a_timeout_is_not_taken_for_a_failure_of_optional_work() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(
        "CREATE TABLE t AS SELECT i AS x, i AS y FROM generate_series(0, 1000) i;
         CREATE FUNCTION stuck_at_zero(y int) RETURNS int LANGUAGE plpgsql STABLE AS
             'BEGIN WHILE y = 0 LOOP END LOOP; RETURN y; END';
         CREATE VIEW v AS SELECT x, stuck_at_zero(y) AS y FROM t;
         SET statement_timeout = '500ms'",
    );
    let sql =
        "SELECT count(*) FROM generate_series(1, 50) a, skyline_3sided('v', 'x', 'y', a, a, NULL)";
    assert_eq!(db.error(sql).code(), &SqlState::QUERY_CANCELED);
    assert_eq!(db.value::<i32>("SELECT skyline_rank('min', 1) OVER ()"), 1);
}

#[test]
fn errors_that_are_caught_take_no_more_memory_than_in_a_select() {
    let cluster = Cluster::start(&[]);
    cluster.connect().run(SETUP);
    let growth = |sql: &str| {
        let mut db = cluster.connect();
        let pid = db.value("SELECT pg_backend_pid()");
        db.run("LOAD 'mlr_pg'");
        let before = kilobytes(pid, "VmPeak");
        assert_eq!(db.error(sql).code(), &SqlState::T_R_SERIALIZATION_FAILURE);
        kilobytes(pid, "VmPeak") - before
    };
    // Inside one call of the extension, and round many.
    let call = "raise_again('40001', 50000 * x, 'ZX999')";
    let allowed = growth(&format!("SELECT {call} FROM t")) + 2048;
    let outside = "DO $$ BEGIN
                     FOR i IN 1..30000 LOOP
                       BEGIN PERFORM skyline_rank('min', 1 / (x - 1)) OVER () FROM t;
                       EXCEPTION WHEN division_by_zero THEN NULL; END;
                     END LOOP;
                     RAISE SQLSTATE '40001';
                   END $$";
    for sql in statements(call).iter().map(String::as_str).chain([outside]) {
        let grown = growth(sql);
        assert!(grown <= allowed, "{sql}: grew by {grown} kB, and a SELECT allows {allowed}");
    }
}
