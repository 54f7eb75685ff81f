//! The counts of dominance and the hull, beside `skyline_rank`.

use anyhow::{Result, ensure};

use crate::cases::Worst;
use crate::columns::{Columns, Spread};
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text("# Counts and the hull\n\nThe functions are described [here](../choice.md).");
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        every_row(options, server, report, rows)?;
        with_an_index(options, server, report, rows)?;
    }
    server.run("DROP TABLE many")
}

fn call(function: &str, columns: &Columns) -> String {
    let goals = vec!["min"; columns.width].join(", ");
    format!("skyline_{function}('{goals}', {}) OVER ()", columns.list(""))
}

fn every_row(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    most_rows: usize,
) -> Result<()> {
    report.text("## Every row\n\nEach function over all the rows of a table, with no index.");
    let functions = ["rank", "count_better", "count_worse", "hull"];
    let mut grid = Grid::new(&[&["data", "terms", "rows", "skyline"], &functions[..]].concat());
    let mut targets = Vec::new();
    for (width, rows, limit) in [(2, most_rows, 2.0), (4, most_rows / 10, 10.0)] {
        let mut worst = Worst::default();
        for spread in [Spread::Independent, Spread::Anticorrelated] {
            eprintln!("  {}, {width} terms", spread.label());
            let columns = Columns::generate(spread, width, rows);
            columns.load(server, "many")?;
            let results = |function| format!("(SELECT {} r FROM many) s", call(function, &columns));
            let skyline: i64 =
                server.value(&format!("SELECT count(*) FROM {} WHERE r = 1", results("rank")))?;
            let [beaten, beating] = ["count_better", "count_worse"]
                .map(|function| format!("(SELECT sum(r) FROM {})", results(function)));
            ensure!(
                server.value::<bool>(&format!("SELECT {beaten} = {beating}"))?,
                "the counts differ"
            );

            let statements =
                functions.map(|it| Statement::new(format!("SELECT count(r) FROM {}", results(it))));
            let [rank, better, worse, hull] =
                seconds(server, statements.each_ref(), options.rounds().min(3))?;
            grid.row(&[
                &spread.label(),
                &width,
                &count(rows),
                &count(skyline as usize),
                &time(rank),
                &time(better),
                &time(worse),
                &time(hull),
            ]);
            worst.add(better.max(worse) / rank, spread.label().into());
        }
        targets.push((
            worst,
            format!("{} rows of {width} terms: a count / skyline_rank", count(rows)),
            limit,
        ));
    }
    report.table(grid);
    for (worst, what, limit) in targets {
        worst.report(report, &what, Limit::AtMost(limit));
    }
    Ok(())
}

fn with_an_index(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    report.text(&format!(
        "## With an index\n\n{} rows of two anticorrelated terms. Each query stands beside the layers that it needs.",
        count(rows)
    ));
    let columns = Columns::generate(Spread::Anticorrelated, 2, rows);
    columns.load(server, "many")?;
    server.run("CREATE INDEX ON many USING mlr (c1 min, c2 min); ANALYZE many")?;
    let query = |function: &str, condition: &str| {
        let result = call(function, &columns);
        Statement::new(format!(
            "SELECT * FROM (SELECT *, {result} r FROM many) s WHERE {condition}"
        ))
    };
    let mut grid = Grid::new(&["query", "answer", "time", "layers", "their time", "ratio"]);
    let mut worst = Worst::default();
    for (function, condition, layers) in [
        ("count_better", "r < 1", 1),
        ("count_better", "r < 3", 3),
        ("count_better", "r < 10", 10),
        ("hull", "r", 1),
    ] {
        let statements = [query(function, condition), query("rank", &format!("r <= {layers}"))];
        let (answer, _) = statements[0].check_rewrite(server)?;
        let [own, ranked] = seconds(server, statements.each_ref(), options.rounds())?;
        let case = format!("`skyline_{function}`, `WHERE {condition}`");
        grid.row(&[
            &case,
            &count(answer),
            &time(own),
            &layers,
            &time(ranked),
            &number(own / ranked),
        ]);
        if function == "count_better" {
            worst.add(own / ranked, format!("k = {layers}"));
        }
    }
    report.table(grid);
    worst.report(report, "the k-skyband / the first k layers", Limit::AtMost(2.0));
    Ok(())
}
