//! Benchmarks of `mlr_pg` beside its peers. `scripts/bench` sets up what they need.
//!
//! A contender that gives other rows than the oracle ends the run with an error. A missed target
//! is reported, and does not.

mod bbs;
mod cases;
mod columns;
mod contender;
mod libraries;
mod market;
mod offers;
mod options;
mod paths;
mod plot;
mod query;
mod race;
mod report;
mod search;
mod sections;
mod server;
mod table;
mod timing;
mod travel;
mod units;
mod workload;
mod writers;

use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;

use options::Options;
use report::Report;
use sections::Processes;

fn main() -> Result<()> {
    let options = Options::parse();
    let folder = options.folder();
    let mut processes = Processes::default();
    let mut targets = Vec::new();

    for section in options.sections() {
        let (name, started) = (options::name(&section), Instant::now());
        let mut report = Report::new(&folder, &name)?;
        processes
            .run(section, &options, &mut report)
            .with_context(|| format!("in section {name}"))?;
        targets.extend(report.finish(&options.command(section), processes.server_version())?);
        eprintln!("Section {name} took {:.0} s.", started.elapsed().as_secs_f64());
    }

    println!("\n# All targets\n\n{}", report::target_table(&targets));
    println!("The tables and plots are in {}.", folder.display());
    Ok(())
}
