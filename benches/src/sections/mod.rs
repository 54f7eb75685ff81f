//! The sections. Each measures one topic and writes one page.

mod build;
mod cold;
mod filters;
mod inserts;
mod memory;
mod pages;
mod queries;
mod shapes;
mod unindexed;
mod updated;

use anyhow::Result;
use clap::ValueEnum;

use crate::libraries::Libraries;
use crate::options::{MILLION, Options};
use crate::report::{Goal, Report};
use crate::server::Server;
use crate::units::count;
use crate::workload::Workload;

const SMALL: usize = 100_000;
const LARGE: usize = 10 * MILLION;

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Section {
    /// The main-memory tree with each predecessor search; needs no server
    Memory,
    /// 3-sided queries on a fresh, warm index, beside every peer
    Queries,
    /// Index pages read, beside BBS
    Pages,
    /// The other directions, and 4-sided ranges
    Shapes,
    /// A filter on a third column that has a B-tree
    Filters,
    /// Just before an epoch ends, and with the best rows deleted
    Updated,
    /// Tables with no index: two terms, eight terms, and many ranges in one statement
    Unindexed,
    /// Build time, memory and index size, beside a B-tree
    Build,
    /// Insert time, WAL, two clients and the slowest insert, beside a B-tree
    Inserts,
    /// Queries with shared_buffers far below the index's size
    Cold,
}

impl Section {
    pub fn run(self, bench: &mut Bench, report: &mut Report) -> Result<()> {
        let options = bench.options;
        match self {
            Self::Memory => memory::run(options, report),
            Self::Queries => {
                let (server, libraries) = bench.server_and_libraries()?;
                queries::run(options, server, libraries, report)
            }
            Self::Pages => pages::run(options, bench.server()?, report),
            Self::Shapes => shapes::run(options, bench.server()?, report),
            Self::Filters => filters::run(options, bench.server()?, report),
            Self::Updated => updated::run(options, bench.server()?, report),
            Self::Unindexed => {
                let (server, libraries) = bench.server_and_libraries()?;
                unindexed::run(options, server, libraries, report)
            }
            Self::Build => build::run(options, bench.server()?, report),
            Self::Inserts => inserts::run(options, bench.server()?, report),
            Self::Cold => cold::run(options, bench.server()?, report),
        }
    }
}

/// The processes that sections share, each started when it is first needed.
pub struct Bench<'a> {
    options: &'a Options,
    server: Option<Server>,
    libraries: Option<Libraries>,
}

impl<'a> Bench<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, server: None, libraries: None }
    }

    pub fn server_version(&self) -> Option<&str> {
        self.server.as_ref().map(|server| server.version.as_str())
    }

    fn server(&mut self) -> Result<&mut Server> {
        started(&mut self.server, || Server::start(self.options.keep))
    }

    fn server_and_libraries(&mut self) -> Result<(&mut Server, &mut Libraries)> {
        let server = started(&mut self.server, || Server::start(self.options.keep))?;
        Ok((server, started(&mut self.libraries, Libraries::start)?))
    }
}

fn started<T>(slot: &mut Option<T>, start: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let running = slot.take().map_or_else(start, Ok)?;
    Ok(slot.insert(running))
}

/// A table's name in a target or a progress line.
fn describe(workload: Workload, rows: usize) -> String {
    format!("{}, {} rows", workload.label(), count(rows))
}

/// Says on the terminal which table is next.
fn announce(workload: Workload, rows: usize) {
    eprintln!("  {}", describe(workload, rows));
}

/// The largest of some ratios, with the case that gave it.
#[derive(Default)]
struct Worst(Option<(f64, String)>);

impl Worst {
    fn add(&mut self, ratio: f64, case: String) {
        if self.0.as_ref().is_none_or(|(worst, _)| ratio > *worst) {
            self.0 = Some((ratio, case));
        }
    }

    fn report(self, report: &mut Report, what: &str, goal: Goal) {
        if let Some((ratio, case)) = self.0 {
            report.target(format!("{what}, at worst ({case})"), ratio, goal);
        }
    }
}
