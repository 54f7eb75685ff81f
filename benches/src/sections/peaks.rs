//! The memory that ranking really takes, beside `mlr.rank_mem`.

use anyhow::{Context, Result};

use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::units::{count, number};

/// The setting, in bytes for each row of the table.
const BYTES_PER_ROW: usize = 24;
const WORK_KILOBYTES: usize = 64;

/// A backend's peak of resident memory so far, in kilobytes.
const PEAK: &str =
    r"SELECT substring(pg_read_file('/proc/self/status') FROM 'VmHWM:\s*(\d+)')::integer";

/// `rows` is a subquery. Its rows are computed, so that no shared buffer counts as the backend's memory.
fn cases(rows: &str, part: &str) -> [(&'static str, String); 6] {
    let layers = |call: &str, depth: u32| {
        format!(
            "SELECT count(*) FROM (SELECT skyline_rank({call}) OVER () AS layer FROM {rows}) r WHERE layer <= {depth}"
        )
    };
    let window =
        |call: &str| format!("SELECT count(r) FROM (SELECT {call} OVER () AS r FROM {part}) r");
    [
        ("every row on the skyline, two terms", layers("'min, max', x, x", 1)),
        ("the same with four terms", layers("'min, max, min, min', x, x, i % 1000, i", 1)),
        ("the same with a numeric of 21 digits", layers("'min, max', x, 1 + x * 1e-20", 1)),
        ("every row in the first two layers", layers("'min, max', x / 2, x / 2 * 2 - x % 2", 2)),
        ("a window in which each row is a layer", window("skyline_rank('min, min, min', x, x, x)")),
        ("a window of crowding distances", window("skyline_crowding('min, max', x, x)")),
    ]
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    let rows = options.sizes(&[MILLION], &[4 * SMALL])[0];
    let kilobytes = rows * BYTES_PER_ROW / 1024;
    report.text(&format!(
        "# Peak memory

        How far a new backend's resident memory grows during one statement, with `mlr.rank_mem` at {kilobytes} kB
        and `work_mem` at {WORK_KILOBYTES} kB. The first four statements rank {} rows, whose points do not fit that
        setting. The windows rank a seventh as many, which nearly fill it.",
        count(rows)
    ));
    let source = |rows: usize| {
        format!(
            "(SELECT i, i * 7919 % {rows} AS x FROM (SELECT generate_series(1::bigint, {rows}) AS i) s) t"
        )
    };
    let mut grid = Grid::new(&["statement", "peak / mlr.rank_mem"]);
    let warm_ups = cases(&source(3000), &source(100));
    for ((label, sql), (_, warm_up)) in
        cases(&source(rows), &source(rows / 7)).into_iter().zip(warm_ups)
    {
        let mut client = server.connect()?;
        // The small statement brings in the code and the catalogs that the large one uses.
        client.batch_execute(&format!(
            "SET work_mem = {WORK_KILOBYTES}; SET mlr.rank_mem = 64; {warm_up}"
        ))?;
        let before: i32 = client.query_one(PEAK, &[])?.get(0);
        client.batch_execute(&format!("SET mlr.rank_mem = {kilobytes}; {sql}")).context(label)?;
        let after: i32 = client.query_one(PEAK, &[])?.get(0);
        let ratio = f64::from(after - before) / kilobytes as f64;
        grid.row(&[&label, &number(ratio)]);
        report.target(format!("peak memory / mlr.rank_mem: {label}"), ratio, Limit::AtMost(1.1));
    }
    report.table(grid);
    Ok(())
}
