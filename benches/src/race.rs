//! Checks and times contenders on the same ranges, inside the server.
//!
//! Each becomes a PL/pgSQL loop over the ranges, whose statement is planned once and copies every
//! result row. The contenders take turns, so that a slow moment of the machine meets them all.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use postgres::error::SqlState;

use crate::contender::Contender;
use crate::query::Ranges;
use crate::server::Server;
use crate::table::{Index, Table};
use crate::units::{median, time};
use crate::workload::Row;

/// A contender's turn lasts about this many seconds, or one pass over the ranges if that is longer.
const TURN: f64 = 0.02;

/// A contender takes no further turn once it has had this many seconds for each round.
const ALLOWANCE: f64 = 0.06;

/// A stock query is stopped when it has taken this many times as long as the fastest one, plus
/// `GRACE` seconds.
const PATIENCE: f64 = 1.5;
const GRACE: f64 = 0.15;

/// One contender's means for a query.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub seconds: f64,
    /// It was stopped, so `seconds` is a lower bound and there are no other figures.
    pub stopped: bool,
    /// Buffer reads of the mlr index.
    pub index_reads: f64,
    /// Those among them that were not in the shared buffers.
    pub index_misses: f64,
    /// Buffer reads of the table and its visibility map.
    pub table_reads: f64,
}

pub struct Outcomes(Vec<(Contender, Outcome)>);

impl Outcomes {
    /// # Panics
    /// If `contender` did not take part.
    pub fn of(&self, contender: Contender) -> Outcome {
        self.find(contender).expect("the contender took part")
    }

    fn find(&self, contender: Contender) -> Option<Outcome> {
        self.0.iter().find(|entry| entry.0 == contender).map(|entry| entry.1)
    }

    /// # Panics
    /// If no stock query took part.
    pub fn fastest_stock(&self) -> (Contender, f64) {
        let stock =
            self.0.iter().filter(|(contender, outcome)| contender.is_stock() && !outcome.stopped);
        (stock.map(|(contender, outcome)| (*contender, outcome.seconds)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("a stock query took part")
    }

    /// The fastest stock query's time and name, for a table.
    pub fn stock_cell(&self) -> String {
        let (contender, seconds) = self.fastest_stock();
        format!("{} ({})", time(seconds), contender.label())
    }

    /// A contender's time, for a table.
    pub fn cell(&self, contender: Contender) -> String {
        match self.find(contender) {
            None => "left out".to_owned(),
            Some(Outcome { seconds, stopped: true, .. }) => format!("> {}", time(seconds)),
            Some(Outcome { seconds, .. }) => time(seconds),
        }
    }
}

/// Runs those of `contenders` whose index `table` has.
pub fn race(
    server: &mut Server,
    table: &Table,
    ranges: &Ranges,
    contenders: &[Contender],
    rounds: usize,
) -> Result<Outcomes> {
    let mut race = Race { server, table, ranges };
    race.load_ranges(contenders.contains(&Contender::Floor))?;
    let count = ranges.each.len() as f64;

    let mut runners = Vec::new();
    let mut fastest_stock: Option<f64> = None;
    for &contender in contenders.iter().filter(|c| c.index().is_none_or(|index| table.has(index))) {
        race.define(contender)?;
        let limit =
            fastest_stock.filter(|_| contender.is_stock()).map(|best| PATIENCE * best + GRACE);
        let checked = race.check(contender, limit);
        let Some(seconds) =
            checked.with_context(|| format!("{} on {}", contender.label(), table.name))?
        else {
            let seconds = limit.context("a query with no time limit was cancelled")? / count;
            runners.push((
                contender,
                Outcome { seconds, stopped: true, ..Outcome::default() },
                Vec::new(),
            ));
            continue;
        };
        if contender.is_stock() {
            fastest_stock = Some(fastest_stock.map_or(seconds, |best| best.min(seconds)));
        }
        runners.push((contender, race.count_reads(contender)?, Vec::new()));
    }

    for round in 0..rounds {
        for (contender, first, samples) in runners.iter_mut().filter(|runner| !runner.1.stopped) {
            let pass = first.seconds * count;
            if pass * (round + 1) as f64 <= ALLOWANCE * rounds as f64 {
                samples.push(race.time(*contender, (TURN / pass).ceil().min(1e4) as usize)?);
            }
        }
    }
    // The pass that counted the reads also made the plan, which only a slow contender can absorb.
    let finish = |(contender, first, samples): (Contender, Outcome, Vec<f64>)| {
        let seconds = if samples.is_empty() { first.seconds } else { median(samples) };
        (contender, Outcome { seconds, ..first })
    };
    Ok(Outcomes(runners.into_iter().map(finish).collect()))
}

struct Race<'a> {
    server: &'a mut Server,
    table: &'a Table,
    ranges: &'a Ranges,
}

impl Race<'_> {
    fn load_ranges(&mut self, with_places: bool) -> Result<()> {
        let (name, workload) = (&self.table.name, self.table.workload);
        let column = workload.sql_type();
        self.server.run(&format!(
            "DROP SCHEMA IF EXISTS race CASCADE;
             CREATE SCHEMA race;
             CREATE TABLE race.ranges
               (n integer, a {column}, b {column}, c {column}, d {column}, tids tid[]);
             ALTER TABLE race.ranges ALTER tids SET STORAGE EXTERNAL"
        ))?;
        for (n, range) in self.ranges.each.iter().enumerate() {
            let bounds = [range.a, range.b, range.c, range.d]
                .map(|bound| workload.literal(bound))
                .join(", ");
            let list = |of: &dyn Fn(&Row) -> String| {
                range.answer.iter().map(of).collect::<Vec<_>>().join(",")
            };
            let tids = match with_places {
                true => format!(
                    "ARRAY(SELECT ctid FROM {name}
                           WHERE x = ANY ('{{{}}}') AND id = ANY ('{{{}}}'))",
                    list(&|row| workload.literal(row.x)),
                    list(&|row| row.id.to_string())
                ),
                false => "NULL".to_owned(),
            };
            self.server.run(&format!("INSERT INTO race.ranges VALUES ({n}, {bounds}, {tids})"))?;
        }
        Ok(())
    }

    /// Makes two functions of the contender's statement: one returns its rows, one times it.
    fn define(&mut self, contender: Contender) -> Result<()> {
        let (sql, settings) = (contender.sql(self.table, self.ranges.shape), contender.settings());
        let id = if contender == Contender::Points { "0" } else { "id" };
        let scale = self.table.workload.scale();
        self.server.run(&format!(
            "CREATE FUNCTION race.rows_{contender:?}() RETURNS SETOF record
             LANGUAGE plpgsql {settings} AS $body$
             DECLARE r race.ranges;
             BEGIN
               FOR r IN SELECT * FROM race.ranges LOOP
                 RETURN QUERY SELECT r.n, (x * {scale})::integer, (y * {scale})::integer, {id}
                 FROM ({sql}) answer;
               END LOOP;
             END $body$;

             CREATE FUNCTION race.time_{contender:?}(passes integer) RETURNS float8
             LANGUAGE plpgsql {settings} AS $body$
             DECLARE
               r race.ranges;
               every race.ranges[] := ARRAY(SELECT q FROM race.ranges q);
               started timestamptz := clock_timestamp();
             BEGIN
               FOR pass IN 1..passes LOOP
                 FOREACH r IN ARRAY every LOOP
                   PERFORM * FROM ({sql}) answer;
                 END LOOP;
               END LOOP;
               RETURN extract(epoch FROM clock_timestamp() - started);
             END $body$"
        ))
    }

    /// Compares the contender's rows with the oracle's. Returns the seconds that it took over all
    /// ranges, or `None` if it was stopped at `limit`.
    fn check(&mut self, contender: Contender, limit: Option<f64>) -> Result<Option<f64>> {
        let timeout = limit.map_or(0.0, |seconds| (seconds * 1000.0).ceil());
        self.server.run(&format!("BEGIN; SET LOCAL statement_timeout = {timeout}"))?;
        let started = Instant::now();
        let sql = format!(
            "SELECT * FROM race.rows_{contender:?}()
             AS (n integer, x integer, y integer, id integer)"
        );
        let result = self.server.client().query(&sql, &[]);
        let seconds = started.elapsed().as_secs_f64();
        self.server.run("ROLLBACK")?;
        let rows = match result {
            Err(error) if error.code() == Some(&SqlState::QUERY_CANCELED) => return Ok(None),
            result => result?,
        };

        let mut answers = vec![Vec::new(); self.ranges.each.len()];
        for row in rows {
            answers[row.get::<_, i32>(0) as usize].push(Row {
                x: row.get(1),
                y: row.get(2),
                id: row.get(3),
            });
        }
        for (mut answer, range) in answers.into_iter().zip(&self.ranges.each) {
            answer.sort_unstable();
            let visible = |row: &Row| {
                if contender == Contender::Points { Row { id: 0, ..*row } } else { *row }
            };
            ensure!(
                answer.iter().copied().eq(range.answer.iter().map(visible)),
                "{} rows differ from the oracle's {}, for {} with x in {}..={}, y in {}..={}",
                answer.len(),
                range.answer.len(),
                self.ranges.shape.label(),
                range.a,
                range.b,
                range.c,
                range.d
            );
        }
        Ok(Some(seconds))
    }

    /// One timed pass between two looks at the transaction's statistics, which also show whether
    /// the contender used the index that it is named for.
    fn count_reads(&mut self, contender: Contender) -> Result<Outcome> {
        let mlr = self.table.index_name(Index::Mlr);
        let own =
            contender.index().map_or(self.table.name.clone(), |index| self.table.index_name(index));
        let counters = [
            ("numscans", &own),
            ("blocks_fetched", &mlr),
            ("blocks_hit", &mlr),
            ("blocks_fetched", &self.table.name),
        ]
        .map(|(counter, name)| {
            format!("coalesce(pg_stat_get_xact_{counter}(to_regclass('{name}')), 0)")
        });
        let look = format!("SELECT ARRAY[{}]", counters.join(", "));

        self.server.run("BEGIN")?;
        let before: Vec<i64> = self.server.value(&look)?;
        let seconds = self.time(contender, 1)?;
        let after: Vec<i64> = self.server.value(&look)?;
        self.server.run("COMMIT")?;

        let [scans, index_reads, hits, table_reads] =
            [0, 1, 2, 3].map(|i| (after[i] - before[i]) as f64 / self.ranges.each.len() as f64);
        let label = contender.label();
        ensure!(contender.index().is_none() || scans > 0.0, "{label} did not use {own}");
        Ok(Outcome {
            seconds,
            stopped: false,
            index_reads,
            index_misses: index_reads - hits,
            table_reads,
        })
    }

    /// The mean seconds of a query over that many passes.
    fn time(&mut self, contender: Contender, passes: usize) -> Result<f64> {
        let seconds: f64 =
            self.server.value(&format!("SELECT race.time_{contender:?}({passes})"))?;
        Ok(seconds / (passes * self.ranges.each.len()) as f64)
    }
}
