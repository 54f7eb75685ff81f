//! Three, four and six terms through an index, beside a scan, the libraries and BBS.

use anyhow::Result;

use crate::bbs;
use crate::cases::Worst;
use crate::columns::{Columns, Spread};
use crate::libraries::Libraries;
use crate::options::{LARGE, MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::seconds;
use crate::units::{count, time};

pub fn run(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "# More terms

        The skyline of a whole table of integers in plain SQL, with an index on exactly its terms, and
        before that index was built. *Pages* are buffer reads of the index, and a dash means that the
        planner chose not to use it. BBS runs on a packed R-tree. The libraries have the rows in
        memory, and are the oracle. paretoset and BBS are left out where a large answer would take
        them minutes.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "terms",
        "answer",
        "with the index",
        "without",
        "paretoset",
        "moocore",
        "pages",
        "BBS pages",
    ]);
    let mut worst = Worst::default();
    for rows in options.sizes(&[MILLION, LARGE], &[SMALL]) {
        for spread in [Spread::Independent, Spread::Anticorrelated] {
            for width in [3, 4, 6] {
                let case = format!("{}, {} rows, {width} terms", spread.label(), count(rows));
                eprintln!("  {case}");
                let columns = Columns::generate(spread, width, rows);
                columns.load(server, "many")?;
                let terms = columns.list(" MIN");
                let plain = Search::new("many", &terms).plain();
                let [without] = seconds(server, [&plain], options.rounds())?;

                server.run(&format!(
                    "CREATE INDEX many_mlr ON many USING mlr ({terms}); SELECT pg_prewarm('many_mlr')"
                ))?;
                let reads = "SELECT pg_stat_get_xact_blocks_fetched('many_mlr'::regclass)";
                let [with] = seconds(server, [&plain], options.rounds())?;
                server.run("BEGIN")?;
                let before: i64 = server.value(reads)?;
                let answer = plain.ids(server)?;
                let pages = (server.value::<i64>(reads)? - before) as usize;
                server.run("COMMIT")?;

                libraries.load(columns.values.iter().copied(), width)?;
                let [paretoset, moocore] = libraries.whole(rows, answer.clone(), 1)?.cells();
                let bbs = bbs::reads(&columns, &answer)?.map_or("left out".to_owned(), count);
                // Planning alone reads the first page or two.
                let pages = if pages > 4 { count(pages) } else { "–".to_owned() };
                grid.row(&[
                    &spread.label(),
                    &count(rows),
                    &width,
                    &count(answer.len()),
                    &time(with),
                    &time(without),
                    &paretoset,
                    &moocore,
                    &pages,
                    &bbs,
                ]);
                worst.add(with / without, case);
            }
        }
    }
    report.table(grid);
    worst.report(report, "more terms: with the index / without", Limit::AtMost(1.0));
    server.run("DROP TABLE many")
}
