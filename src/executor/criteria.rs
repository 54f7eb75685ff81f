//! Which rows a node must keep: its terms, and how many layers.

use mlr::key;
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use super::condition::Test;
use crate::key::bound::Bound;
use crate::key::term::{Term, set_goals, words};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{NodeState, Operand};
use crate::pg::fmgr::call::c_string;
use crate::pg::nodes::expr::Expr;
use crate::pg::utils::{array, text};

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
    /// As many layers as it takes to have a page. The operands are its LIMIT, its OFFSET, and the
    /// last layer whose rows may not count. If the layers run out, the rows that have a NULL and so no
    /// layer are needed too.
    Page,
    /// The rows whose margin passes these tests, which have an operand each. The scales come last.
    Within(Vec<Test<Bound>>),
}

/// The criteria of one execution.
pub struct Wanted {
    pub terms: Vec<Term>,
    /// For a page, this many are always enough, since each has a row.
    pub layers: u32,
    pub page: Option<Page>,
    /// In place of layers: a row is wanted unless another is better by more than this in every term.
    pub leads: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub struct Page {
    /// The rows up to its end, which count only from the layer after `after`.
    pub rows: u64,
    pub after: u32,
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

impl Criteria {
    pub fn is_skyline(&self) -> bool {
        matches!(self.depth, Depth::Layers(1))
    }

    /// The terms with their goals. `None` if the window function is to refuse those.
    pub fn resolve_terms(&self, state: NodeState, operands: &[Operand]) -> Option<Vec<Term>> {
        let mut terms = self.terms.clone();
        if self.has_late_goals {
            let goals = state.evaluate(operands[0])?;
            // SAFETY: the goals are a text, and are parsed at once.
            let text = state.row_memory().run(|| text::show(unsafe { c_string(goals) }));
            set_goals(&mut terms, &text).then_some(())?;
        }
        Some(terms)
    }

    /// `None` if all rows are needed.
    pub fn resolve(
        &self,
        terms: Vec<Term>,
        state: NodeState,
        operands: &[Operand],
    ) -> Option<Wanted> {
        let operands = &operands[usize::from(self.has_late_goals)..];
        let values: Vec<_> = operands.iter().map(|&operand| state.evaluate(operand)).collect();
        let mut wanted = Wanted { terms, layers: 1, page: None, leads: None };
        // SAFETY: the planner made the tests for these operands, and the scales are a `float8[]`.
        state.row_memory().run(|| unsafe {
            match &self.depth {
                Depth::Layers(layers) => wanted.layers = *layers,
                Depth::Bounded(tests) => wanted.layers = last_layer(tests, &values),
                Depth::Page => {
                    let count = |value: Datum| (value.value() as i64).max(0) as u64;
                    let [offset, after] = [1, 2].map(|at| values[at].map_or(0, count));
                    let rows = values[0].map_or(u64::MAX, |limit| (count(limit) + offset).max(1));
                    let [layers, after] = [rows.saturating_add(after), after]
                        .map(|it| it.try_into().unwrap_or(u32::MAX));
                    (wanted.layers, wanted.page) = (layers, Some(Page { rows, after }));
                }
                Depth::Within(tests) => {
                    let bounds = tests.iter().zip(&values).map(|(it, &value)| it.condition(value));
                    let most =
                        bounds.map(|it| it.keys.high).min()?.min(key::from_f64(f64::INFINITY));
                    // A margin is a quotient, which must not round down to the bound.
                    let margin = key::to_f64(most).max(0.0) * (1.0 + 1e-9) + 1e-9;
                    let lead = |scale: Option<f64>| {
                        Some(scale? * margin).filter(|it| it.is_normal() && *it > 0.0)
                    };
                    let scales = array::floats(values[tests.len()]?);
                    let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
                    wanted.leads = Some(
                        (scales.len() == goals)
                            .then(|| scales.map(lead).collect::<Option<_>>())??,
                    );
                }
            }
            Some(wanted)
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
            Depth::Page if depth[2] == "0" => {
                format!("enough for LIMIT {} OFFSET {}", depth[0], depth[1])
            }
            Depth::Page => {
                format!(
                    "enough for LIMIT {} OFFSET {} after layer {}",
                    depth[0], depth[1], depth[2]
                )
            }
            Depth::Within(tests) => {
                format!("within a margin of {}", depth[..tests.len()].join(", "))
            }
        };
        output.text(c"Layers", &layers);
    }
}
