//! Mangled clauses, filters and goals get an answer or a proper error from a real server.

use std::time::Instant;

use fastrand::Rng;
use postgres::types::Type;

use crate::long::{length_and_seed, say};
use crate::support::{Cluster, Sql};

const CLAUSES: &[&str] = &[
    "x MAX, y MIN",
    "SKYLINE OF DISTINCT name DIFF, abs(x - 3) MIN NULLS LAST, \"y\" MAX NULLS FIRST",
    "name COLLATE \"C\" MIN, CASE WHEN x > $1 THEN y ELSE 0 END MAX /* why */, (t).x MIN",
];
const FILTERS: &[&str] =
    &["x BETWEEN $1 AND 9", "name IN ('a', $$b$$) OR y < (SELECT max(x) FROM t)"];
const GOALS: &[&str] = &["min, max", "MAX NULLS FIRST , min nulls last"];
const PIECES: &[&str] = &[
    " ",
    ",",
    "(",
    ")",
    "[",
    "]",
    "'",
    "\"",
    ";",
    "--",
    "/*",
    "*/",
    "$",
    "$$",
    "$1",
    "$2",
    "$0",
    "$99999999999",
    "\\",
    "E'",
    "U&'",
    "U&\"",
    "::",
    ".",
    "*",
    "\n",
    "\u{A0}",
    "é",
    "𝄞",
    "1e999999",
    " min",
    " MAX",
    " diff",
    " nulls",
    " first",
    " last",
    "DISTINCT ",
    " AS ",
    " ORDER BY x",
    " LIMIT 1",
    " UNION SELECT 1",
    " FROM t",
    " OVER ()",
    "sum(x)",
    "generate_series(1, 2)",
    "NULL",
    "ROW(x, y)",
    "t.*",
    "ctid",
    "DEFAULT",
    " INTO u",
];

/// Cuts, repeats and inserts, a few times.
fn mangle(seeds: &[&str], rng: &mut Rng) -> String {
    let mut text: Vec<char> = seeds[rng.usize(..seeds.len())].chars().collect();
    for _ in 0..[0, 0, 1, 1, 2, 5][rng.usize(..6)] {
        let start = rng.usize(..=text.len());
        let end = text.len().min(start + rng.usize(..12));
        let (end, new) = match rng.u8(..4) {
            0 => (end, Vec::new()),
            1 => (end, text[start..end].repeat([2, 2, 300][rng.usize(..3)])),
            _ => (start, PIECES[rng.usize(..PIECES.len())].chars().collect()),
        };
        text.splice(start..end, new);
    }
    text.into_iter().collect()
}

/// Returns how many calls were answered, and how many refused.
fn call_while(seed: u64, mut goes_on: impl FnMut() -> bool) -> (u64, u64) {
    let cluster = Cluster::start(&["statement_timeout=60s", "log_min_messages=fatal"]);
    let mut db = cluster.connect();
    db.run(
        "CREATE TABLE t AS SELECT i AS x, i % 7 AS y, chr(97 + i % 3) AS name FROM generate_series(1, 20) i;
         CREATE INDEX ON t USING mlr (x, y)",
    );
    let (mut rng, mut counts) = (Rng::with_seed(seed), (0, 0));
    while goes_on() {
        let (sql, first, second) = match rng.u8(..8) {
            0 => ("SELECT skyline_rank($1, x, y) OVER (), $2 FROM t", GOALS, GOALS),
            1 => ("SELECT skyline_3sided(NULL::t, $1, 'y', 1, 9, 9, $2)", &["x"][..], &["max"][..]),
            2 => ("SELECT skyline_explain(NULL::t, $1, $2, 2)", CLAUSES, FILTERS),
            _ => ("SELECT count(*) FROM skyline_of(NULL::t, $1, $2, 2)", CLAUSES, FILTERS),
        };
        let (first, second) = (mangle(first, &mut rng), mangle(second, &mut rng));
        match db.query_typed(sql, &[(&first, Type::TEXT), (&second, Type::TEXT)]) {
            Ok(_) => counts.0 += 1,
            Err(error) => {
                // No code is a crash, XX a panic or another fault of ours, and 57 a hang.
                let class = error.code().map(|code| &code.code()[..2]);
                let is_proper = class.is_some_and(|class| class != "XX" && class != "57");
                assert!(is_proper, "{sql} with {first:?} and {second:?}: {error:?}");
                counts.1 += 1;
            }
        }
    }
    counts
}

#[test]
fn mangled_texts_get_an_answer_or_a_proper_error() {
    let mut calls = 0..3000;
    let (answered, refused) = call_while(1, || calls.next().is_some());
    assert!(answered > 300 && refused > 300, "{answered} answered, {refused} refused");
}

#[test]
#[ignore = "runs for MLR_SECONDS, through `make fuzz`"]
fn for_a_given_time() {
    let (length, seed) = length_and_seed();
    let started = Instant::now();
    let (answered, refused) = call_while(seed, || started.elapsed() < length);
    say(&format!("{answered} calls were answered, and {refused} refused."));
}
