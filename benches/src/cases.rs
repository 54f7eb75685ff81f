//! Naming the cases of a section, and picking its worst.

use crate::report::{Limit, Report};
use crate::units::count;
use crate::workload::Workload;

/// A table's name in a target or a progress line.
pub fn describe(workload: Workload, rows: usize) -> String {
    format!("{}, {} rows", workload.label(), count(rows))
}

/// Says on the terminal which table is next.
pub fn announce(workload: Workload, rows: usize) {
    eprintln!("  {}", describe(workload, rows));
}

/// The largest of some ratios, with the case that gave it.
#[derive(Default)]
pub struct Worst(Option<(f64, String)>);

impl Worst {
    pub fn add(&mut self, ratio: f64, case: String) {
        if self.0.as_ref().is_none_or(|(worst, _)| ratio > *worst) {
            self.0 = Some((ratio, case));
        }
    }

    pub fn report(self, report: &mut Report, what: &str, limit: Limit) {
        if let Some((ratio, case)) = self.0 {
            report.target(format!("{what}, at worst ({case})"), ratio, limit);
        }
    }
}
