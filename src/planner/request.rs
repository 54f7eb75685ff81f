//! Statements that ask for the first layers of their own rows, with no `skyline_rank`.
//!
//! `skyline_of` and `skyline_3sided` make such statements, and so does a shard of what it is sent.

use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::place;
use super::skyline::Skyline;
use crate::executor::criteria::{Criteria, Depth};
use crate::executor::sieve_node::SieveNode;
use crate::executor::walk_node::WalkNode;
use crate::key::term::Term;
use crate::pg::error::{Code, Error};
use crate::pg::executor::plan_cache::Plan;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::payload;
use crate::pg::nodes::query::Query;
use crate::pg::planner::rel::Rel;

/// The statement has no GROUP BY, DISTINCT, ORDER BY, LIMIT or window of its own.
#[derive(Serialize, Deserialize)]
pub struct Request {
    /// They count among the statement's select list.
    pub terms: Vec<Term>,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Purpose {
    /// Exactly the skyline, best first.
    Answer { distinct: bool, gives_points: bool },
    /// The plan of an answer, with [`notes`] on how it was chosen.
    Explanation { distinct: bool, terms_have_parameters: bool },
    /// At least so many layers, of rows that are a part of those ranked elsewhere.
    Layers(u32),
    /// As many of them as a page that ends at this row could need.
    Page(i64),
}

impl Request {
    pub fn add_to(&self, query: Query) {
        query.set_request(payload::encode(self));
    }
}

/// Makes the statement's result what its request asks for.
pub(super) fn answer(stage: Rel) -> Option<()> {
    let Request { terms, purpose } = payload::decode(stage.root.query().request()?)?;
    let result = stage.cheapest()?;
    let (input, output) = (result.rel(), result.target());
    let mut skyline = Skyline {
        columns: output.columns(),
        criteria: Criteria { terms, has_late_goals: false, depth: Depth::Layers(1) },
        operands: Vec::new(),
        distinct: false,
        is_ordered: matches!(purpose, Purpose::Answer { .. } | Purpose::Explanation { .. }),
        is_whole: true,
        gives_points: false,
    };
    let path = match purpose {
        Purpose::Answer { distinct, gives_points } => {
            place::layers(input, stage, &Skyline { distinct, gives_points, ..skyline }, output)
        }
        Purpose::Explanation { distinct, terms_have_parameters } => {
            let advice = Advice::new(input, terms_have_parameters);
            place::explained(input, stage, &Skyline { distinct, ..skyline }, output, advice)
        }
        Purpose::Layers(layers) => {
            skyline.criteria.depth = Depth::Layers(layers);
            place::layers(input, stage, &skyline.of_part(), output)
        }
        Purpose::Page(rows) => {
            skyline.criteria.depth = Depth::Page;
            skyline.operands = [rows, 0].map(|count| Expr::bigint(Some(count))).into();
            place::layers(input, stage, &skyline.of_part(), output)
        }
    };
    stage.replace_paths(path?);
    Some(())
}

/// A plan that ignored the request would give every row, which must not pass for a skyline.
pub fn require_answer(plan: &Plan) {
    if !has_walk(plan) && plan.count::<SieveNode>() == 0 {
        Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, "the planner did not plan the skyline")
            .detail("Another extension has taken over the planning of this statement.")
            .hint("Use skyline_rank(), which is exact under any plan.")
            .raise();
    }
}

pub fn has_walk(plan: &Plan) -> bool {
    plan.count::<WalkNode>() > 0
}

/// Whether it is one walk that never gives up.
pub fn is_best_for_any_values(plan: &Plan) -> bool {
    has_walk(plan) && plan.count::<WalkNode>() + plan.count::<SieveNode>() == plan.nodes().count()
}

/// The lines of an explanation.
pub fn notes(plan: &Plan) -> Vec<String> {
    plan.first::<SieveNode>().map(|sieve| sieve.notes).unwrap_or_default()
}
