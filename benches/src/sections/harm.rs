//! What an mlr index costs the statements that it does not help.

use anyhow::Result;
use fastrand::Rng;

use crate::cases::Worst;
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::units::{count, median, megabytes, number, time};

/// The tests compare the rows and the buffers of the same statements.
#[path = "../../../tests/server/plans/ordinary/statements.rs"]
#[expect(dead_code, reason = "only the tests ask whether a statement writes or has an order")]
mod statements;

/// A statement may take so much longer, whatever its time is.
const FREE_SECONDS: f64 = 50e-6;
const WORK_MEM: f64 = 4.0 * 1024.0 * 1024.0;

const SKYLINE: &str = "SELECT * FROM (SELECT g.*, skyline_rank('min, max', price, rating) OVER () AS layer FROM goods g";
/// A name, and a statement that may have `$1`, which is 10 under a generic plan.
const KNOWN: [(&str, &str); 9] = [
    ("99% tie on the first key", "SELECT * FROM goods ORDER BY stock DESC, price LIMIT 10"),
    ("the same, with a second key that the index lacks", "SELECT * FROM goods ORDER BY stock DESC, note LIMIT 10"),
    ("two thirds NULL", "SELECT * FROM goods ORDER BY rating DESC LIMIT 10"),
    ("a B-tree in order, and `LIMIT $1`", "SELECT * FROM goods ORDER BY in_stock DESC, price, id LIMIT $1"),
    ("the same with a subquery", "SELECT * FROM goods ORDER BY in_stock DESC, price, id LIMIT (SELECT 10)"),
    (
        "a hundred small rescans",
        "SELECT (SELECT id FROM goods WHERE id > ROWS - n ORDER BY price LIMIT 1) FROM generate_series(1, 100) n",
    ),
    (
        "the same as a LATERAL skyline",
        "SELECT * FROM generate_series(1, 100) n, LATERAL (SKYLINE WHERE id > ROWS - n) r WHERE layer = 1) s",
    ),
    ("30 of 365 partitions, the cheapest ten", "SELECT * FROM dated WHERE day > current_date - 30 ORDER BY price LIMIT 10"),
    (
        "the same, a skyline",
        "SELECT * FROM (SELECT *, skyline_rank('min, max', price, rating) OVER () AS layer FROM dated WHERE day > current_date - 30) r
         WHERE layer = 1",
    ),
];
const GIVING_UP: [(&str, &str); 3] = [
    ("a skyline of a rare brand", "SKYLINE WHERE brand + 0 = 990) r WHERE layer = 1"),
    ("of a rare phrase", "SKYLINE WHERE note LIKE '%abcd%') r WHERE layer = 1"),
    (
        "of a joined attribute",
        "SKYLINE JOIN brands b ON b.id = brand WHERE name LIKE '%99%' AND year > 15) r WHERE layer = 1",
    ),
];

/// Pages by rank that take several passes, since the price follows the year. These are beside the rewrite off.
const PASSES: [(&str, &str); 2] = [
    (
        "a page in several passes over a GROUP BY, beside the rewrite off",
        "SELECT id / 2, skyline_rank('min, min', sum(price), sum(year)) OVER () FROM goods GROUP BY 1 ORDER BY 2, 1 LIMIT 50",
    ),
    (
        "the same over a dear filter",
        "SELECT id, skyline_rank('min, min', price, id + year * ROWS) OVER () FROM goods WHERE md5(note) < '1' ORDER BY 2, 1 LIMIT 50",
    ),
];

/// A PREPARE with its settings, and its EXECUTE.
struct Script {
    preparation: String,
    execution: String,
    /// The copy with no mlr index also has the rewrite off.
    is_beside_rewrite_off: bool,
}

impl Script {
    fn of(sql: &str, rows: usize) -> Self {
        let is_beside_rewrite_off = PASSES.iter().any(|case| case.1 == sql);
        let sql = sql.replace("SKYLINE", SKYLINE).replace("ROWS", &rows.to_string());
        Self {
            preparation: format!(
                "SET plan_cache_mode = force_generic_plan; PREPARE ordinary (int) AS {sql};"
            ),
            execution: "EXECUTE ordinary(10)".into(),
            is_beside_rewrite_off,
        }
    }

    fn beginning(&self, schema: &str) -> String {
        let rewrites = !(self.is_beside_rewrite_off && schema == "plain");
        format!(
            "DEALLOCATE ALL; BEGIN; SET search_path = {schema}, public; SET work_mem = '4MB'; SET random_page_cost = 4;
             SET mlr.enable_rewrite = {rewrites}; {}",
            self.preparation
        )
    }

    /// Planning included. `None` if it fails.
    fn seconds(&self, server: &mut Server, schema: &str) -> Result<Option<f64>> {
        server.run(&self.beginning(schema))?;
        let explain = format!("EXPLAIN (ANALYZE, TIMING OFF) {}", self.execution);
        let lines = server.rows(&explain).ok();
        server.run("ROLLBACK")?;
        let seconds = |line: &postgres::Row| {
            let line: &str = line.get(0);
            let figure =
                line.strip_prefix("Planning Time: ").or(line.strip_prefix("Execution Time: "))?;
            Some(figure.trim_end_matches(" ms").parse::<f64>().ok()? / 1000.0)
        };
        Ok(lines.map(|lines| lines.iter().filter_map(seconds).sum()))
    }

    /// How far a new backend's address space grows, in bytes. Shared buffers are mapped from the start.
    fn memory(&self, server: &Server, schema: &str) -> Result<f64> {
        let size = |name: &str| {
            format!(
                r"SELECT 1024 * substring(pg_read_file('/proc/self/status') FROM '{name}:\s*(\d+)')::float8"
            )
        };
        let mut client = server.connect()?;
        client.batch_execute(&format!("LOAD 'mlr_pg'; {}", self.beginning(schema)))?;
        let before: f64 = client.query_one(&size("VmSize"), &[])?.get(0);
        client.batch_execute(&format!("EXPLAIN (ANALYZE, TIMING OFF) {}", self.execution))?;
        let peak: f64 = client.query_one(&size("VmPeak"), &[])?.get(0);
        Ok(peak - before)
    }
}

struct Comparison {
    plain: f64,
    indexed: f64,
    more_memory: f64,
}

impl Comparison {
    /// `None` if it fails without the index too.
    fn new(server: &mut Server, script: &Script) -> Result<Option<Self>> {
        let (mut plain, mut indexed) = (Vec::new(), Vec::new());
        while plain.len() < 3 || plain.len() < 25 && plain.iter().sum::<f64>() < 0.25 {
            let Some(seconds) = script.seconds(server, "plain")? else { return Ok(None) };
            plain.push(seconds);
            let failure =
                || anyhow::anyhow!("it fails only with the index: {}", script.preparation);
            indexed.push(script.seconds(server, "indexed")?.ok_or_else(failure)?);
        }
        let more_memory = script.memory(server, "indexed")? - script.memory(server, "plain")?;
        Ok(Some(Self { plain: median(plain), indexed: median(indexed), more_memory }))
    }

    fn ratio(&self) -> f64 {
        (self.indexed - FREE_SECONDS).max(0.0) / self.plain
    }
}

fn create(server: &mut Server, rows: usize) -> Result<()> {
    for schema in ["plain", "indexed"] {
        server.run(&format!(
            "DROP SCHEMA IF EXISTS {schema} CASCADE; CREATE SCHEMA {schema}; SET search_path = {schema}, public; {}
             CREATE TABLE dated (day date, price numeric(7, 2), rating real) PARTITION BY LIST (day);
             DO $$ BEGIN FOR n IN 0..364 LOOP
                 EXECUTE format('CREATE TABLE day_%s PARTITION OF dated FOR VALUES IN (%L)', n, current_date - n);
             END LOOP; END $$;
             INSERT INTO dated SELECT current_date - id % 365, price, rating FROM goods",
            statements::tables(rows)
        ))?;
    }
    server.run(statements::INDEXES)?;
    // PostgreSQL opens each index of each partition while it plans, so both copies get one.
    server.run(
        "CREATE INDEX ON dated USING mlr (price min, rating max); CREATE INDEX ON plain.dated (rating, price);
         RESET search_path",
    )?;
    for schema in ["plain", "indexed"] {
        server.run(&format!("VACUUM ANALYZE {schema}.brands, {schema}.dated"))?;
        server.vacuum(&format!("{schema}.goods"))?;
    }
    // ANALYZE draws a sample, and two samples may lead to different plans. So both copies get the same.
    let columns: String = server.value(
        "SELECT string_agg(attname, ', ' ORDER BY attnum) FROM pg_attribute
         WHERE attrelid = 'pg_statistic'::regclass AND attnum > 1",
    )?;
    server.run(&format!(
        "DELETE FROM pg_statistic WHERE starelid = 'indexed.goods'::regclass;
         INSERT INTO pg_statistic SELECT 'indexed.goods'::regclass, {columns} FROM pg_statistic
         WHERE starelid = 'plain.goods'::regclass"
    ))
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Harm

        Statements on two copies of tables with good B-trees, of which one has three mlr indexes too. Every time includes
        planning. A *ratio* is the time with those indexes, less 50 µs, over that without. *More memory* is how much further a
        new backend grows, at a `work_mem` of 4MB. A statement that fails only with the indexes ends the run.",
    );
    for rows in options.sizes(&[SMALL, MILLION], &[SMALL]) {
        create(server, rows)?;
        report.text(&format!("## {} rows", count(rows)));
        known(server, report, rows)?;
        generated(server, report, rows, if options.quick { 60 } else { 120 })?;
    }
    server.run("DROP SCHEMA plain CASCADE")?;
    server.run("DROP SCHEMA indexed CASCADE")
}

fn known(server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    let joins: String = (1..=20).map(|n| format!(" JOIN brands b{n} ON b{n}.id = shop")).collect();
    let joined = format!(
        "SELECT g.* FROM goods g {joins} WHERE b1.name = 'Brand 3' ORDER BY price LIMIT 10"
    );
    let ordinary =
        [&KNOWN[..], &PASSES[..], &[("20 joins on the `diff` column", &joined)]].concat();
    let mut grid = Grid::new(&["statement", "B-trees only", "with mlr", "ratio", "more memory"]);
    let mut memory = Worst::default();
    for (cases, what, limit) in
        [(&ordinary[..], "known cases", 1.3), (&GIVING_UP[..], "walks that may give up", 1.2)]
    {
        let mut worst = Worst::default();
        for &(name, sql) in cases {
            eprintln!("  {name}");
            let it = Comparison::new(server, &Script::of(sql, rows))?;
            let it = it.ok_or_else(|| anyhow::anyhow!("{sql} fails"))?;
            let more_memory = megabytes(it.more_memory.max(0.0));
            grid.row(&[
                &name,
                &time(it.plain),
                &time(it.indexed),
                &number(it.ratio()),
                &more_memory,
            ]);
            worst.add(it.ratio(), name.into());
            memory.add(it.more_memory / WORK_MEM, name.into());
        }
        worst.report(report, &format!("{} rows, {what}: ratio", count(rows)), Limit::AtMost(limit));
    }
    report.table(grid);
    memory.report(
        report,
        &format!("{} rows, those: more memory / work_mem", count(rows)),
        Limit::AtMost(1.0),
    );
    Ok(())
}

fn generated(
    server: &mut Server,
    report: &mut Report,
    rows: usize,
    statements: usize,
) -> Result<()> {
    let (mut rng, mut all) = (Rng::with_seed(2), Vec::new());
    for _ in 0..statements {
        let statement = statements::Statement::random(&mut rng, rows);
        let script = Script {
            preparation: statement.preparation(),
            execution: statement.execution(),
            is_beside_rewrite_off: false,
        };
        all.extend(Comparison::new(server, &script)?.map(|it| (it, script)));
    }
    all.sort_by(|a, b| b.0.ratio().total_cmp(&a.0.ratio()));
    let faster = all.iter().filter(|(it, _)| it.plain > 2.0 * it.indexed).count();
    report.text(&format!(
        "Of {} generated statements, the indexes make {faster} more than twice as fast. These lose most:",
        all.len()
    ));
    let mut grid = Grid::new(&["statement", "B-trees only", "with mlr", "ratio"]);
    for (it, script) in all.iter().take(3) {
        let (_, sql) = script.preparation.split_once(" AS ").unwrap_or_default();
        let sql = format!("`{}`", sql.trim_end_matches(';').replace('|', "\\|"));
        grid.row(&[&sql, &time(it.plain), &time(it.indexed), &number(it.ratio())]);
    }
    report.table(grid);
    let worst =
        |figure: fn(&Comparison) -> f64| all.iter().map(|(it, _)| figure(it)).fold(0.0, f64::max);
    let what =
        |figure: &str| format!("{} rows, generated statements: {figure}, at worst", count(rows));
    report.target(what("ratio"), worst(Comparison::ratio), Limit::AtMost(1.3));
    report.target(
        what("more memory / work_mem"),
        worst(|it| it.more_memory / WORK_MEM),
        Limit::AtMost(1.0),
    );
    Ok(())
}
