//! The command line.

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::paths::in_checkout;
use crate::query::Width;
use crate::workload::Workload;

/// The table size for which most targets are stated.
pub const MILLION: usize = 1_000_000;
pub const SMALL: usize = 100_000;
pub const LARGE: usize = 10 * MILLION;

#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Section {
    /// The main-memory tree with each predecessor search; needs no server
    Memory,
    /// The crate's public tree, beside a BTreeMap and rstar; needs no server
    Library,
    /// What a search page asks, through one index with groups and six columns
    Searches,
    /// Joins, computed terms and the rest of a results page
    Applications,
    /// Searches as ORMs write them, terms from a joined table, and pairs
    Market,
    /// Ordinary statements, with an mlr index and without
    Harm,
    /// Queries that want many rows, beside the rewrite off
    Worst,
    /// The searches, the count and the facets of a page of hotels, through one index with no options
    ResultsPage,
    /// The memory that ranking takes, beside mlr.rank_mem
    Peaks,
    /// Tables with no index: layers, groups, eight terms, and many ranges in one statement
    Unindexed,
    /// Plain SQL through an index: one layer, three, and the first rows by layer
    Layers,
    /// Filters of every kind, with the index and without
    Filters,
    /// Three, four and six terms, beside a scan, the libraries and BBS
    Terms,
    /// The curve layout beside the order by x, fresh and after it was created empty
    Curve,
    /// Parallel query, partitions and shards
    Distributed,
    /// Margin, pick, crowding, beaten_by and hypervolume, beside moocore and pymoo
    Choice,
    /// The counts of dominance and the hull, beside skyline_rank
    Counts,
    /// Build time, memory and index size, beside a B-tree
    Build,
    /// 3-sided queries on a fresh, warm index, beside every peer
    Queries,
    /// Index pages read, beside BBS
    Pages,
    /// The other directions, and 4-sided ranges
    Shapes,
    /// Just before an epoch ends, and with the best rows deleted
    Updated,
    /// Insert time, WAL, many clients and the slowest insert, beside a B-tree
    Inserts,
    /// Failures of SERIALIZABLE transactions on different groups, beside a B-tree
    Serializable,
    /// Queries with shared_buffers far below the index's size
    Cold,
}

/// Benchmarks mlr_pg beside its peers, and checks that all give the same rows.
///
/// MLR_BENCH_NBA may name a CSV file of 8 numbers a line, for the many-column comparison.
#[derive(Debug, Parser)]
#[command(name = "scripts/bench")]
pub struct Options {
    /// The sections to run [default: all]
    sections: Vec<Section>,
    /// Use smaller tables and fewer repeats
    #[arg(long)]
    pub quick: bool,
    /// Table sizes in place of each section's own, such as 100k,1m
    #[arg(long, value_delimiter = ',', value_parser = parse_size)]
    sizes: Vec<usize>,
    /// Workloads in place of each section's own
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Workload>,
    /// Widths of the x-range in place of each section's own
    #[arg(long, value_delimiter = ',')]
    ranges: Vec<Width>,
    /// Where to write [default: docs/benchmarks; target/bench/results if quick or narrowed]
    #[arg(long)]
    out: Option<PathBuf>,
    /// Leave the cluster running, so that the next run reuses its tables and its peers' indexes
    #[arg(long)]
    pub keep: bool,
}

impl Options {
    pub fn sections(&self) -> Vec<Section> {
        chosen(&self.sections, Section::value_variants())
    }

    /// The sizes asked for, or else a section's own for this mode.
    pub fn sizes(&self, full: &[usize], quick: &[usize]) -> Vec<usize> {
        let mut sizes = chosen(&self.sizes, if self.quick { quick } else { full });
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    /// Whether the sizes were asked for, so that no case is to be left out for its cost.
    pub fn has_sizes(&self) -> bool {
        !self.sizes.is_empty()
    }

    pub fn workloads(&self, own: &[Workload]) -> Vec<Workload> {
        chosen(&self.workloads, own)
    }

    pub fn widths(&self, own: &[Width]) -> Vec<Width> {
        chosen(&self.ranges, own)
    }

    /// Each workload at each size. Unless they were asked for, only the headline workloads get other
    /// sizes than the mode's usual one, and only independent data gets more than a million rows.
    pub fn tables(&self, workloads: &[Workload], sizes: &[usize]) -> Vec<(Workload, usize)> {
        let was_asked = self.has_sizes() || !self.workloads.is_empty();
        let is_standard = |workload: &Workload, rows: usize| match workload {
            Workload::Independent => true,
            Workload::Diagonal => rows <= MILLION,
            _ => rows == if self.quick { SMALL } else { MILLION },
        };
        let pairs = |workload| sizes.iter().map(move |&rows| (workload, rows));
        let tables = self.workloads(workloads).into_iter().flat_map(pairs);
        tables.filter(|(workload, rows)| was_asked || is_standard(workload, *rows)).collect()
    }

    /// How many ranges a peer that reads all of their rows can afford.
    pub fn affordable(&self, width: Width, rows: usize) -> usize {
        width.ranges_for(rows, if self.quick { MILLION / 2 } else { MILLION })
    }

    /// How often a measurement is repeated for its median.
    pub fn rounds(&self) -> usize {
        if self.quick { 3 } else { 5 }
    }

    /// Only a section's standard run replaces its published figures.
    pub fn folder(&self) -> PathBuf {
        let standard = self.narrowing().is_empty();
        let own = if standard { "docs/benchmarks" } else { "target/bench/results" };
        self.out.clone().unwrap_or_else(|| in_checkout(own))
    }

    /// The command that repeats one section of this run.
    pub fn command(&self, section: Section) -> String {
        format!("make bench BENCH='{}{}'", self.narrowing(), name(&section))
    }

    fn narrowing(&self) -> String {
        let lists: [(&str, Vec<String>); 3] = [
            ("sizes", self.sizes.iter().map(usize::to_string).collect()),
            ("workloads", self.workloads.iter().map(name).collect()),
            ("ranges", self.ranges.iter().map(name).collect()),
        ];
        let mut text = String::from(if self.quick { "--quick " } else { "" });
        for (option, values) in lists.iter().filter(|(_, values)| !values.is_empty()) {
            text += &format!("--{option} {} ", values.join(","));
        }
        text
    }
}

/// The name of a value on the command line.
pub fn name(value: &impl ValueEnum) -> String {
    value.to_possible_value().expect("no value is hidden").get_name().to_owned()
}

fn chosen<T: Clone>(asked: &[T], own: &[T]) -> Vec<T> {
    if asked.is_empty() { own } else { asked }.to_vec()
}

fn parse_size(text: &str) -> Result<usize, String> {
    let text = text.to_lowercase();
    let (digits, unit) = match (text.strip_suffix('k'), text.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1000),
        (_, Some(digits)) => (digits, MILLION),
        _ => (text.as_str(), 1),
    };
    (digits.parse::<usize>().ok().and_then(|number| number.checked_mul(unit)))
        .filter(|rows| (10_000..=100 * MILLION).contains(rows))
        .ok_or_else(|| "expected a number of rows from 10k to 100m".to_owned())
}
