//! A search for queries that the rewrite makes slower: by terms, ties, correlation and depth.

use anyhow::Result;

use crate::cases::Worst;
use crate::columns::{Columns, SPAN, Spread};
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

/// What is kept of the ranked rows.
const FIRST: &str = "WHERE layer = 1";
const PAGE: &str = "ORDER BY layer, id LIMIT 20";
const FAR_PAGE: &str = "ORDER BY layer, id LIMIT 20 OFFSET 10000";
const DEEP: &str = "WHERE layer <= 1000";

/// The rows of a table: their spread, and how many values a column has, if few.
#[derive(Clone, Copy)]
struct Data(Spread, Option<u32>);

impl Data {
    fn label(self) -> String {
        self.1.map_or(self.0.label().into(), |values| format!("{values} to a column"))
    }

    fn load(self, server: &mut Server, width: usize, rows: usize) -> Result<Columns> {
        let mut columns = Columns::generate(self.0, width, rows);
        if let Some(values) = self.1 {
            // The best value is the commonest.
            let tie = |value: f64| ((value / SPAN).powi(2) * f64::from(values)).floor();
            columns.values.iter_mut().for_each(|value| *value = tie(*value));
        }
        columns.load(server, "many")?;
        Ok(columns)
    }
}

fn query(columns: &Columns, kept: &str) -> Statement {
    let (goals, values) = (vec!["min"; columns.width].join(", "), columns.list(""));
    let rank = format!("skyline_rank('{goals}', {values}) OVER ()");
    Statement::new(format!("SELECT * FROM (SELECT *, {rank} AS layer FROM many) r {kept}"))
        .with("work_mem = '4MB'")
}

fn add_index(server: &mut Server, columns: &Columns) -> Result<()> {
    server.run(&format!("CREATE INDEX ON many USING mlr ({})", columns.list(" min")))
}

/// Its seconds with the rewrite and without.
fn compare(server: &mut Server, statement: &Statement) -> Result<[f64; 2]> {
    let (_, off) = statement.check_rewrite(server)?;
    seconds(server, [statement, &off], 3)
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Worst cases

        Queries that want many rows, at the default `work_mem` of 4MB, beside the same query with
        `mlr.enable_rewrite` off, whose answer each must give. That ranks every row, within `mlr.rank_mem`.",
    );
    let scale = options.sizes(&[MILLION], &[SMALL])[0];
    known(server, report, scale)?;
    sweep(server, report, scale / 10)?;
    growth(server, report, scale / 20)
}

fn known(server: &mut Server, report: &mut Report, scale: usize) -> Result<()> {
    use Spread::{Anticorrelated, Front, Independent};
    let mut grid = Grid::new(&["rows", "data", "terms", "index", "kept", "time", "rewrite off"]);
    let mut record = |server: &mut Server, data: &str, columns: &Columns, has_index, kept| {
        let [own, off] = compare(server, &query(columns, kept))?;
        let (rows, width) = (count(columns.values.len() / columns.width), columns.width);
        let (index, kept) = (if has_index { "yes" } else { "" }, format!("`{kept}`"));
        grid.row(&[&rows, &data, &width, &index, &kept, &time(own), &time(off)]);
        let what = format!("{data}, {width} terms, {kept}: time / rewrite off");
        report.target(what, own / off, Limit::AtMost(1.3));
        anyhow::Ok(())
    };
    for (percent, data, width, has_index, kept) in [
        (30, Data(Independent, Some(2)), 4, false, PAGE),
        (2, Data(Independent, Some(1)), 4, false, FIRST),
        (50, Data(Front, None), 3, false, FIRST),
        (50, Data(Front, None), 4, false, FIRST),
        (30, Data(Independent, None), 3, true, FAR_PAGE),
        (30, Data(Independent, None), 2, true, DEEP),
        (30, Data(Front, None), 2, true, PAGE),
        (30, Data(Anticorrelated, None), 6, false, PAGE),
    ] {
        let columns = data.load(server, width, scale * percent / 100)?;
        has_index.then(|| add_index(server, &columns)).transpose()?;
        record(server, &data.label(), &columns, has_index, kept)?;
    }
    let columns = Data(Independent, None).load(server, 2, scale * 3 / 10)?;
    add_index(server, &columns)?;
    let mut reader = server.connect()?;
    reader.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")?;
    server.run(&format!("DELETE FROM many WHERE c1 < {SPAN} / 2"))?;
    record(server, "the better half deleted, under an old snapshot", &columns, true, FIRST)?;
    report.table(grid);
    Ok(())
}

fn sweep(server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    report.text(&format!(
        "## A sweep

        {} rows. Each cell is the time over that with the rewrite off: with no index, and with one.",
        count(rows)
    ));
    let depths = [FIRST, PAGE, FAR_PAGE, DEEP];
    let mut grid =
        Grid::new(&["data", "terms", "one layer", "a page", "a far page", "1,000 layers"]);
    let mut worst = Worst::default();
    let spreads =
        [Spread::Independent, Spread::Anticorrelated, Spread::Front].map(|it| Data(it, None));
    for data in spreads.into_iter().chain([Data(Spread::Independent, Some(5))]) {
        for width in [2, 3, 5] {
            let (columns, mut cells) =
                (data.load(server, width, rows)?, depths.map(|_| Vec::new()));
            for index in ["no index", "an index"] {
                (index == "an index").then(|| add_index(server, &columns)).transpose()?;
                for (kept, cell) in depths.into_iter().zip(&mut cells) {
                    let [own, off] = compare(server, &query(&columns, kept))?;
                    worst.add(
                        own / off,
                        format!("{}, {width} terms, {index}, `{kept}`", data.label()),
                    );
                    cell.push(number(own / off));
                }
            }
            let [a, b, c, d] = cells.map(|cell| cell.join("; "));
            grid.row(&[&data.label(), &width, &a, &b, &c, &d]);
        }
    }
    report.table(grid);
    worst.report(report, "the sweep: time / rewrite off", Limit::AtMost(1.3));
    Ok(())
}

fn growth(server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    report.text("## Every row on the skyline\n\nWith no index.");
    let sizes = [rows, 10 * rows];
    let [few, many] = sizes.map(|rows| format!("{} rows", count(rows)));
    let mut grid = Grid::new(&["terms", &few, &many]);
    for width in 2..=5 {
        let mut times = [0.0; 2];
        for (rows, taken) in sizes.into_iter().zip(&mut times) {
            let columns = Data(Spread::Front, None).load(server, width, rows)?;
            [*taken] = seconds(server, [&query(&columns, FIRST)], 3)?;
        }
        grid.row(&[&width, &time(times[0]), &time(times[1])]);
        let what = format!("all on the front, {width} terms: time for ten times the rows");
        report.target(what, times[1] / times[0], Limit::AtMost(18.0));
    }
    report.table(grid);
    Ok(())
}
