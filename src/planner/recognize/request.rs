//! Statements that ask for the first layers of their own rows, with no `skyline_rank`.
//!
//! `skyline_of` and `skyline_3sided` make such statements, and so does a shard of what it is sent.
//!
//!     SELECT * FROM hotels WHERE price <= $1          with a request for price MIN, rating MAX
//!
//!     Skyline Sieve          Terms: price MIN, rating MAX
//!       ->  Seq Scan on hotels

use pgrx::pg_sys::NodeTag;
use serde::{Deserialize, Serialize};

use crate::executor::criteria::{Depth, RowLimit};
use crate::executor::sieve::SieveNode;
use crate::executor::switch::SwitchNode;
use crate::executor::walk::WalkNode;
use crate::key::term::Term;
use crate::pg::error::{Code, Error};
use crate::pg::executor::plan_cache::Plan;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::payload;
use crate::pg::nodes::query::Query;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::rel::Rel;
use crate::planner::paths::RankedRows;
use crate::planner::paths::sieve::SievePlanner;
use crate::planner::skyline::Skyline;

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
    /// At least so many layers, of rows that are a part of those ranked elsewhere.
    Layers(u32),
    /// As many of them as a page that ends at this row could need.
    Page(i64),
}

impl Request {
    pub fn add_to(&self, query: Query) {
        query.set_request(payload::encode(query.memory(), self));
    }
}

/// The path that gives what a statement's request asks for. Those are other rows than PostgreSQL's own
/// paths give, so it takes the place of them all.
pub(super) fn offer(stage: Rel) -> Option<Offer> {
    let Request { terms, purpose } = payload::decode(stage.root.query().request()?)?;
    let result = stage.cheapest()?;
    let depth = match purpose {
        Purpose::Answer { .. } => Depth::Layers(1),
        Purpose::Layers(layers) => Depth::Layers(layers),
        Purpose::Page(rows) => {
            let limit =
                RowLimit { count: Expr::bigint(stage.root.memory(), Some(rows)), offset: None };
            Depth::Page { limit, cursor_layers: Vec::new() }
        }
    };
    let mut skyline = Skyline::new(result.target().columns(), depth);
    skyline.criteria.terms = terms;
    let skyline = match purpose {
        Purpose::Answer { distinct, gives_points } => {
            Skyline { distinct, gives_points, is_ordered: true, ..skyline }
        }
        _ => skyline.of_part(),
    };
    let from = stage.root.joined().filter(|from| !from.is_empty());
    let ranked = RankedRows {
        root: stage.root,
        from,
        is_grouped: false,
        is_distinct: false,
        rows: result.rows(),
    };
    let path = SievePlanner { ranked, postgres_path: result, stage, skyline: &skyline }
        .layers(result.target())?;
    Some(Offer::in_place_of(stage.paths(), path))
}

/// A plan that ignored the request would give every row, which must not pass for a skyline.
pub fn require_answer(plan: &Plan) {
    if !has_skyline(plan) {
        Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, "the planner did not plan the skyline")
            .detail("Another extension has taken over the planning of this statement.")
            .hint("Use skyline_rank(), which is exact under any plan.")
            .raise();
    }
}

pub fn has_skyline(plan: &Plan) -> bool {
    plan.count::<SieveNode>() + plan.count::<SwitchNode>() > 0
}

pub fn has_walk(plan: &Plan) -> bool {
    plan.count::<WalkNode>() > 0
}

/// Whether it walks one table, and the index decides its whole filter.
pub fn is_best_for_any_values(plan: &Plan) -> bool {
    let is_join = |tag| plan.has_node(tag);
    matches!(&plan.all::<WalkNode>().collect::<Vec<_>>()[..], [walk] if !walk.is_filtered)
        && ![NodeTag::T_NestLoop, NodeTag::T_HashJoin, NodeTag::T_Append].into_iter().any(is_join)
}
