//! Which rows a sieve must keep: its terms, and how many layers.
//!
//! Some of that may be known only when the plan runs, as in `WHERE layer <= $1`. So these types are
//! generic in how they hold an expression: the planner has an `Expr`, the plan an `ExprId`, and the
//! running node an `Operand`.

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

#[derive(Clone, Serialize, Deserialize)]
pub struct Criteria<E> {
    pub terms: Vec<Term>,
    /// The text of the goals, if it is not known until the plan runs. Until then, MIN stands for each.
    pub late_goals: Option<E>,
    pub depth: Depth<E>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Depth<E> {
    Layers(u32),
    /// Up to the last layer that passes all these bounds.
    Bounded(Vec<UpperBound<E>>, Counted),
    /// As many layers as it takes to fill a page. If the layers run out, the rows that lack a value, and
    /// so have no layer, are needed too.
    Page {
        limit: RowLimit<E>,
        /// Layers that a cursor's condition names. Only the rows after the deepest count for the page.
        cursor_layers: Vec<E>,
    },
    /// The rows whose `skyline_margin`, by these scales, passes all these bounds.
    Within {
        bounds: Vec<UpperBound<E>>,
        scales: E,
    },
}

/// What a bound on the layers counts.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Counted {
    /// The layer itself, an `integer`.
    Layer,
    /// The rows that beat a row, a `bigint`. A row of layer n is beaten by at least n - 1.
    BetterRows,
}

/// A condition such as `result <= operand`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct UpperBound<E> {
    pub test: Test<Bound>,
    pub operand: E,
}

/// LIMIT and OFFSET, each a `bigint`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RowLimit<E> {
    pub count: E,
    pub offset: Option<E>,
}

impl<E: Copy> RowLimit<E> {
    pub fn map<F>(self, mut change: impl FnMut(E) -> F) -> RowLimit<F> {
        RowLimit { count: change(self.count), offset: self.offset.map(change) }
    }
}

impl<E: Copy> Criteria<E> {
    pub fn is_skyline(&self) -> bool {
        matches!(self.depth, Depth::Layers(1))
    }

    pub fn map<F>(&self, mut change: impl FnMut(E) -> F) -> Criteria<F> {
        let late_goals = self.late_goals.map(&mut change);
        let mut change_bounds = |bounds: &[UpperBound<E>]| -> Vec<UpperBound<F>> {
            bounds
                .iter()
                .map(|it| UpperBound { test: it.test, operand: change(it.operand) })
                .collect()
        };
        let depth = match &self.depth {
            Depth::Layers(layers) => Depth::Layers(*layers),
            Depth::Bounded(bounds, counted) => Depth::Bounded(change_bounds(bounds), *counted),
            Depth::Within { bounds, scales } => {
                Depth::Within { bounds: change_bounds(bounds), scales: change(*scales) }
            }
            Depth::Page { limit, cursor_layers } => Depth::Page {
                limit: limit.map(&mut change),
                cursor_layers: cursor_layers.iter().copied().map(change).collect(),
            },
        };
        Criteria { terms: self.terms.clone(), late_goals, depth }
    }

    /// All its expressions.
    pub fn operands(&self) -> Vec<E> {
        let mut operands = Vec::new();
        self.map(|operand| operands.push(operand));
        operands
    }
}

/// The criteria of one search, with all their values known.
pub struct WantedRows {
    pub terms: Vec<Term>,
    /// For a page, this many are always enough, since each layer has a row.
    pub layers: u32,
    pub page: Option<Page>,
    /// In place of layers: a row is wanted unless another is better by more than this in every term.
    pub leads: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub struct Page {
    /// The rows up to the page's end. Only those of the layers after `after` count.
    pub rows: u64,
    pub after: u32,
}

/// The greatest key that passes all the bounds, or `None` if no key does.
///
/// # Safety
/// `value` gives each operand's value, which is of the type that its test was made for.
unsafe fn greatest_key<E: Copy>(
    bounds: &[UpperBound<E>],
    value: impl Fn(E) -> Option<Datum>,
) -> Option<u64> {
    let mut greatest = u64::MAX;
    for bound in bounds {
        // SAFETY: the caller's promise.
        let keys = unsafe { bound.test.condition(value(bound.operand)) }.keys;
        if keys.is_empty() {
            return None;
        }
        greatest = greatest.min(keys.high);
    }
    Some(greatest)
}

/// The last layer that can pass the bounds, and at least the first.
///
/// # Safety
/// `value` gives each operand's value, which is of the type that its test was made for.
pub unsafe fn last_layer<E: Copy>(
    bounds: &[UpperBound<E>],
    counted: Counted,
    value: impl Fn(E) -> Option<Datum>,
) -> u32 {
    // SAFETY: the caller's promise.
    let Some(greatest) = (unsafe { greatest_key(bounds, value) }) else { return 1 };
    let last = match counted {
        Counted::Layer => key::to_i32(greatest.min(u32::MAX.into())).into(),
        Counted::BetterRows => key::to_i64(greatest).saturating_add(1),
    };
    last.clamp(1, i32::MAX.into()) as u32
}

/// A negative LIMIT or OFFSET is for the Limit node to refuse.
fn as_count(value: Datum) -> u64 {
    (value.value() as i64).max(0) as u64
}

impl RowLimit<Operand> {
    /// The rows up to the end of the page, and at least one. `None` for `LIMIT NULL`.
    pub fn rows(self, state: NodeState) -> Option<u64> {
        let count = as_count(state.evaluate(self.count)?);
        Some((count + self.skipped_rows(state)).max(1))
    }

    /// The rows before the page.
    pub fn skipped_rows(self, state: NodeState) -> u64 {
        self.offset.and_then(|offset| state.evaluate(offset)).map_or(0, as_count)
    }
}

impl Criteria<Operand> {
    /// The terms with their goals. `None` if the goals are wrong, which the window function then reports.
    pub fn resolve_terms(&self, state: NodeState) -> Option<Vec<Term>> {
        let mut terms = self.terms.clone();
        if let Some(goals) = self.late_goals {
            let goals = state.evaluate(goals)?;
            // SAFETY: the goals are a text, and are parsed at once.
            let text = state.row_memory().run(|| text::show(unsafe { c_string(goals) }));
            if !set_goals(&mut terms, &text) {
                return None;
            }
        }
        Some(terms)
    }

    /// `None` if all rows are needed.
    pub fn resolve(&self, terms: Vec<Term>, state: NodeState) -> Option<WantedRows> {
        let mut wanted = WantedRows { terms, layers: 1, page: None, leads: None };
        let value = |operand| state.evaluate(operand);
        match &self.depth {
            Depth::Layers(layers) => wanted.layers = *layers,
            Depth::Bounded(bounds, counted) => {
                // SAFETY: the planner made the tests for these operands.
                wanted.layers =
                    state.row_memory().run(|| unsafe { last_layer(bounds, *counted, value) });
            }
            Depth::Page { limit, cursor_layers } => {
                let mut rows = limit.rows(state).unwrap_or(u64::MAX);
                let mut after = 0;
                for &layer in cursor_layers {
                    match value(layer) {
                        Some(layer) => after = after.max(as_count(layer)),
                        // Nothing is known of the rows that pass a comparison with NULL in one arm of an OR.
                        None => rows = u64::MAX,
                    }
                }
                wanted.layers = rows.saturating_add(after).try_into().unwrap_or(u32::MAX);
                wanted.page = Some(Page { rows, after: after.try_into().unwrap_or(u32::MAX) });
            }
            Depth::Within { bounds, scales } => {
                let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
                let leads = state.row_memory().run(|| leads(bounds, *scales, state))?;
                wanted.leads = Some(Some(leads).filter(|leads| leads.len() == goals)?);
            }
        }
        Some(wanted)
    }
}

/// For each term, how much better a row must be to put another beyond the margin. `None` if the scales
/// are wrong, which `skyline_margin` then reports.
fn leads(bounds: &[UpperBound<Operand>], scales: Operand, state: NodeState) -> Option<Vec<f64>> {
    // SAFETY: the planner made the tests for these operands.
    let greatest = unsafe { greatest_key(bounds, |operand| state.evaluate(operand)) }.unwrap_or(0);
    let margin = key::to_f64(greatest.min(key::from_f64(f64::INFINITY))).max(0.0);
    // A margin is a quotient, which must not round down to the bound.
    let margin = margin * (1.0 + 1e-9) + 1e-9;
    let lead = |scale: Option<f64>| Some(scale? * margin).filter(|it| it.is_normal() && *it > 0.0);
    // SAFETY: the scales are a `float8[]`, and are used at once.
    unsafe { array::floats(state.evaluate(scales)?) }.map(lead).collect()
}

/// `expressions` has one for each term.
pub fn explain_terms(output: &Explain, terms: &[Term], expressions: &[Expr]) {
    let show = |(term, &expression)| format!("{} {}", output.show(expression), words(term));
    let terms: Vec<String> = terms.iter().zip(expressions).map(show).collect();
    output.text(c"Terms", &terms.join(", "));
}

impl Criteria<Expr<'_>> {
    /// `expressions` has one for each term.
    pub fn explain(&self, output: &Explain, expressions: &[Expr]) {
        let show =
            |it: Expr| it.as_bigint().map_or_else(|| output.show(it), |count| count.to_string());
        let show_all =
            |all: &mut dyn Iterator<Item = Expr>| all.map(show).collect::<Vec<_>>().join(", ");
        if let Some(goals) = self.late_goals {
            let show_term = |(term, &expression): (&Term, _)| match term.goal {
                Some(_) => output.show(expression),
                None => format!("{} {}", output.show(expression), words(term)),
            };
            let terms: Vec<String> = self.terms.iter().zip(expressions).map(show_term).collect();
            output.text(c"Terms", &terms.join(", "));
            output.text(c"Goals", &show(goals));
        } else {
            explain_terms(output, &self.terms, expressions);
        }
        let layers = match &self.depth {
            Depth::Layers(layers) => layers.to_string(),
            Depth::Bounded(bounds, _) => {
                format!("bounded by {}", show_all(&mut bounds.iter().map(|it| it.operand)))
            }
            Depth::Within { bounds, .. } => {
                format!("within a margin of {}", show_all(&mut bounds.iter().map(|it| it.operand)))
            }
            Depth::Page { limit, cursor_layers } => {
                let offset = limit.offset.map_or_else(|| "0".to_owned(), show);
                let page = format!("enough for LIMIT {} OFFSET {offset}", show(limit.count));
                if cursor_layers.is_empty() {
                    page
                } else {
                    format!("{page} after layer {}", show_all(&mut cursor_layers.iter().copied()))
                }
            }
        };
        output.text(c"Layers", &layers);
    }
}
