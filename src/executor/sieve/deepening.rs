//! How many layers each pass looks for, when a page is wanted.
//!
//! For `LIMIT n OFFSET m`, n + m layers are always enough, but far fewer usually are, and each further
//! layer costs time. So the first pass takes a guess, and a pass that falls short is followed by a deeper one.

use serde::{Deserialize, Serialize};

use super::pass::Outcome;
use crate::executor::criteria::{Page, WantedRows};

/// The planner's guess: the first k layers have `first_layer * k ^ power` rows.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LayerGrowth {
    pub first_layer: f64,
    pub power: f64,
}

impl LayerGrowth {
    pub fn rows_of(self, layers: f64) -> f64 {
        self.first_layer * layers.powf(self.power)
    }
}

/// What one pass looks for.
#[derive(Clone, Copy)]
pub struct PassGoal {
    pub layers: u32,
    /// The walks skip what is beaten. Otherwise they give every row, even one that lacks a value.
    pub walks_prune: bool,
}

/// By how much a guess aims beyond the rows that are needed. A further layer costs a walk much, and
/// another pass costs it little. For a scan it is the other way round.
fn headroom(has_walks: bool) -> f64 {
    if has_walks { 0.9 } else { 2.0 }
}

pub fn first_pass(wanted: &WantedRows, growth: Option<LayerGrowth>, has_walks: bool) -> PassGoal {
    let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
    let layers = match (wanted.page, growth) {
        (Some(page), Some(growth)) if goals > 1 => {
            let rows = growth.rows_of(page.after.into()) + page.rows as f64;
            let multiple = headroom(has_walks) * rows / growth.first_layer.max(1.0);
            let guess = multiple.powf(1.0 / growth.power).ceil() as u32;
            guess.clamp(1, wanted.layers).max(page.after.saturating_add(1))
        }
        _ => wanted.layers,
    };
    PassGoal { layers, walks_prune: has_walks }
}

/// `None` if the last pass has found all that the page needs.
pub fn next_pass(
    wanted: &WantedRows,
    page: Page,
    last: PassGoal,
    found: Outcome,
) -> Option<PassGoal> {
    if found.rows_for_page >= page.rows {
        return None;
    }
    let layers_have_run_out = last.layers == wanted.layers || found.deepest_layer < last.layers;
    if layers_have_run_out {
        // The page reaches the rows that lack a value, and walks that prune have left those out.
        let may_leave_out =
            wanted.terms.iter().any(|term| term.goal.is_some() && term.nulls.is_none());
        let lacks_rows = last.walks_prune && may_leave_out && found.ranked_rows < page.rows;
        return lacks_rows.then_some(PassGoal { walks_prune: false, ..last });
    }
    // Layers that have fallen short seldom grow as fast as was guessed, so now they are taken not to grow.
    let tried = last.layers - page.after;
    let multiple =
        headroom(last.walks_prune) * page.rows as f64 / found.rows_for_page.max(1) as f64;
    let more = ((f64::from(tried) * multiple).ceil() as u32).max(tried + 1);
    Some(PassGoal { layers: more.saturating_add(page.after).min(wanted.layers), ..last })
}
