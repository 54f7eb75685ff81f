//! One section's Markdown page, which is also printed as it grows.

use std::fmt::{self, Display};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::plot::Plot;
use crate::units::number;

/// What a measured figure has to be.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    AtLeast(f64),
    AtMost(f64),
    Below(f64),
}

impl Limit {
    pub fn verdict(self, measured: f64) -> &'static str {
        let met = match self {
            Self::AtLeast(limit) => measured >= limit,
            Self::AtMost(limit) => measured <= limit,
            Self::Below(limit) => measured < limit,
        };
        if met { "met" } else { "**missed**" }
    }
}

impl Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::AtLeast(limit) => write!(f, "at least {limit}"),
            Self::AtMost(limit) => write!(f, "at most {limit}"),
            Self::Below(limit) => write!(f, "below {limit}"),
        }
    }
}

pub struct Target {
    what: String,
    measured: f64,
    limit: Limit,
}

/// A Markdown table.
pub struct Grid(String);

impl Grid {
    pub fn new(columns: &[&str]) -> Self {
        Self(format!("| {} |\n|{}\n", columns.join(" | "), "---|".repeat(columns.len())))
    }

    pub fn row(&mut self, cells: &[&dyn Display]) {
        let cells: Vec<String> = cells.iter().map(ToString::to_string).collect();
        self.0 += &format!("| {} |\n", cells.join(" | "));
    }
}

pub fn target_table(targets: &[Target]) -> String {
    let mut grid = Grid::new(&["what", "measured", "target", "verdict"]);
    for Target { what, measured, limit } in targets {
        grid.row(&[what, &number(*measured), limit, &limit.verdict(*measured)]);
    }
    grid.0
}

pub struct Report {
    folder: PathBuf,
    section: String,
    text: String,
    targets: Vec<Target>,
}

impl Report {
    pub fn new(folder: &Path, section: &str) -> Result<Self> {
        fs::create_dir_all(folder)?;
        Ok(Self {
            folder: folder.to_owned(),
            section: section.to_owned(),
            text: String::new(),
            targets: Vec::new(),
        })
    }

    /// Adds headings or paragraphs. The lines' indentation is dropped.
    pub fn text(&mut self, text: &str) {
        let block: String = text.lines().map(|line| line.trim_start().to_owned() + "\n").collect();
        println!("{block}");
        self.text += &(block + "\n");
    }

    pub fn table(&mut self, grid: Grid) {
        self.text(&grid.0);
    }

    /// Draws `plot` beside the page, unless it has too few points for a line.
    pub fn plot(&mut self, name: &str, plot: &Plot) -> Result<()> {
        if plot.has_lines() {
            let file = format!("{}-{name}.svg", self.section);
            plot.draw(&self.folder.join(&file))?;
            self.text(&format!("![{}]({file})", plot.title));
        }
        Ok(())
    }

    pub fn target(&mut self, what: String, measured: f64, limit: Limit) {
        self.targets.push(Target { what, measured, limit });
    }

    /// Writes the page and returns its targets.
    pub fn finish(mut self, command: &str, server_version: Option<&str>) -> Result<Vec<Target>> {
        if !self.targets.is_empty() {
            self.text(&format!("## Targets\n\n{}", target_table(&self.targets)));
        }
        let server =
            server_version.map_or(String::new(), |version| format!(", with PostgreSQL {version}"));
        self.text(&format!("Written by `{command}` on {}{server}.", hardware()));
        fs::write(
            self.folder.join(format!("{}.md", self.section)),
            self.text.trim_end().to_owned() + "\n",
        )?;
        Ok(self.targets)
    }
}

/// The value of `name` in a file of `name: value` lines, as Linux has them under /proc.
pub fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let (_, value) =
        text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name)?;
    Some(value.trim().trim_end_matches(" kB").to_owned())
}

fn hardware() -> String {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let model =
        proc_field("/proc/cpuinfo", "model name").unwrap_or(std::env::consts::ARCH.to_owned());
    let memory =
        proc_field("/proc/meminfo", "MemTotal").and_then(|kilobytes| kilobytes.parse::<u64>().ok());
    let memory =
        memory.map_or(String::new(), |kilobytes| format!(" and {} GB of memory", kilobytes >> 20));
    format!("{cores} cores of {model}{memory}")
}
