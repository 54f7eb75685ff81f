//! Which rows a node must keep: its terms, and how many layers.

use mlr::key::{self, Goal, Nulls};
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use super::condition::Test;
use crate::key::bound::Bound;
use crate::key::term::Term;
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{NodeState, Operand};
use crate::pg::fmgr::call::c_string;
use crate::pg::nodes::expr::Expr;
use crate::pg::utils::text;

/// As planned. Its operands are the goals, if those are late, and then the depth's.
#[derive(Clone, Serialize, Deserialize)]
pub struct Criteria {
    pub terms: Vec<Term>,
    /// The goals are not known until the plan runs. Until then, MIN stands for each.
    pub has_late_goals: bool,
    pub depth: Depth,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Depth {
    Layers(u32),
    /// Up to the last layer that passes these tests of a layer's number, which have an operand each.
    Bounded(Vec<Test<Bound>>),
    /// As many layers as it takes to have a page. The operands are its LIMIT and its OFFSET. If the
    /// layers run out, the rows that have a NULL and so no layer are needed too.
    Page,
}

/// The criteria of one execution.
pub struct Wanted {
    pub terms: Vec<Term>,
    /// For a page, this many are always enough, since each has a row.
    pub layers: u32,
    /// The rows up to the end of the page.
    pub page: Option<u64>,
}

/// The last layer that passes the tests, and at least the first.
///
/// # Safety
/// Each test is on an `integer`, and has a value of the type that it was made for.
pub unsafe fn last_layer(tests: &[Test<Bound>], values: &[Option<Datum>]) -> u32 {
    let last = tests.iter().zip(values).map(|(test, &value)| {
        // SAFETY: the caller's promise.
        let keys = unsafe { test.condition(value) }.keys;
        if keys.is_empty() { 1 } else { key::to_i32(keys.high.min(u32::MAX.into())).max(1) as u32 }
    });
    last.min().unwrap_or(u32::MAX)
}

/// Gives the MIN and MAX terms their goals. False if the text is not one goal for each.
pub fn set_goals(terms: &mut [Term], text: &str) -> bool {
    let count = terms.iter().filter(|term| term.goal.is_some()).count();
    let Some(goals) = mlr::goals::parse(text).ok().filter(|goals| goals.len() == count) else {
        return false;
    };
    for (term, (goal, nulls)) in terms.iter_mut().filter(|term| term.goal.is_some()).zip(goals) {
        (term.goal, term.nulls) = (Some(goal), nulls);
    }
    true
}

/// A term's words in a clause, after its expression.
pub fn words(term: &Term) -> String {
    let goal = match term.goal {
        Some(Goal::Min) => "MIN",
        Some(Goal::Max) => "MAX",
        None => "DIFF",
    };
    let nulls = match term.nulls {
        Some(Nulls::Best) => " NULLS FIRST",
        Some(Nulls::Worst) => " NULLS LAST",
        None => "",
    };
    format!("{goal}{nulls}")
}

impl Criteria {
    pub fn is_skyline(&self) -> bool {
        matches!(self.depth, Depth::Layers(1))
    }

    /// `None` if all rows are needed: there is no limit, or `skyline_rank` is to refuse the goals.
    pub fn resolve(&self, state: NodeState, operands: &[Operand]) -> Option<Wanted> {
        let values: Vec<_> = operands.iter().map(|&operand| state.evaluate(operand)).collect();
        let (goals, depth) = values.split_at(self.has_late_goals.into());
        let mut terms = self.terms.clone();
        state.row_memory().run(|| {
            if let Some(&goals) = goals.first() {
                // SAFETY: the goals are a text, and are parsed at once.
                set_goals(&mut terms, &text::show(unsafe { c_string(goals?) })).then_some(())?;
            }
            let (layers, page) = match &self.depth {
                Depth::Layers(layers) => (*layers, None),
                // SAFETY: the planner made the tests for these operands.
                Depth::Bounded(tests) => (unsafe { last_layer(tests, depth) }, None),
                Depth::Page => {
                    let rows = |value: Datum| (value.value() as i64).max(0) as u64;
                    let page = (rows(depth[0]?) + depth[1].map_or(0, rows)).max(1);
                    (u32::try_from(page).ok()?, Some(page))
                }
            };
            Some(Wanted { terms, layers, page })
        })
    }

    /// `terms` are the terms' expressions.
    pub fn explain(&self, output: &Explain, terms: &[Expr], operands: &[Expr]) {
        let show = |(term, &expression): (&Term, _)| match term.goal {
            Some(_) if self.has_late_goals => output.show(expression),
            _ => format!("{} {}", output.show(expression), words(term)),
        };
        output
            .text(c"Terms", &self.terms.iter().zip(terms).map(show).collect::<Vec<_>>().join(", "));
        let show =
            |&it: &Expr| it.as_bigint().map_or_else(|| output.show(it), |count| count.to_string());
        let operands: Vec<_> = operands.iter().map(show).collect();
        let (goals, depth) = operands.split_at(self.has_late_goals.into());
        goals.iter().for_each(|goals| output.text(c"Goals", goals));
        let layers = match &self.depth {
            Depth::Layers(layers) => layers.to_string(),
            Depth::Bounded(_) => format!("bounded by {}", depth.join(", ")),
            Depth::Page => format!("enough for LIMIT {} OFFSET {}", depth[0], depth[1]),
        };
        output.text(c"Layers", &layers);
    }
}
