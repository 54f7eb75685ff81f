//! A query whose only aggregates are `min` and `max`, such as the ends of a price slider.
//!
//!     SELECT min(price), max(price) FROM hotels WHERE city_id = 1
//!
//!     Skyline Switch
//!       ->  Aggregate
//!             ->  Append
//!                   ->  Skyline Top          the cheapest row
//!                   ->  Skyline Top          the dearest row
//!       ->  PostgreSQL's own plan
//!
//! Each aggregate has the same result over any rows among which is its own best one.

use pgrx::pg_sys::NodeTag;

use crate::executor::criteria::RowLimit;
use crate::key::Kind;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::SortItem;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::stage::Grouping;
use crate::pg::planner::target::Target;
use crate::planner::explain::report;
use crate::planner::index;
use crate::planner::paths::RankedRows;
use crate::planner::paths::standby::PathWork;
use crate::planner::paths::top::{self, TopPlanner};

/// The order whose first row has the aggregate's result.
fn sort_key(aggregate: Expr) -> Option<SortItem> {
    let (function, arguments) = aggregate.as_plain_aggregate()?;
    let &[expression] = &arguments[..] else { return None };
    Kind::of(expression.type_oid())?;
    let is_rising = match catalog::built_in_name(function)?.as_str() {
        "min" => true,
        "max" => false,
        _ => return None,
    };
    let operators = catalog::sort_operators(expression.type_oid());
    Some(SortItem {
        expression,
        equality: catalog::default_equality(expression.type_oid(), expression.collation())?,
        operator: if is_rising { operators.less } else { operators.greater },
        is_rising: Some(is_rising),
        nulls_first: false,
    })
}

/// `stage` computes the aggregates of the rows of `input`.
pub fn offer<'a>(stage: Rel<'a>, input: Rel<'a>) -> Option<Offer<'a>> {
    let (root, query) = (stage.root, stage.root.query());
    let mut aggregates: Vec<Expr> = Vec::new();
    for part in stage.target().columns().into_iter().flat_map(Expr::parts) {
        if part.tag() == NodeTag::T_Aggref && !part.is_among(&aggregates) {
            aggregates.push(part);
        }
    }
    let is_plain = query.is_plain_select()
        && query.group_by().is_empty()
        && query.having().is_empty()
        && !aggregates.is_empty();
    if !is_plain {
        return None;
    }
    let keys: Vec<SortItem> = aggregates.iter().copied().map(sort_key).collect::<Option<_>>()?;
    let has_index = root.tables().into_iter().any(index::is_indexed);
    if input.is_empty() || !has_index || root.is_volatile() || root.reads_anonymous_record() {
        return None;
    }
    let own = stage.cheapest().filter(|own| !own.is_min_max_lookup())?;
    let mut standby = PathWork::of(own);
    if top::is_too_small(&standby) {
        return None;
    }
    // All the searches pay from one budget.
    let searches = keys.len() as f64;
    standby.share_among(searches);

    let mut columns = input.target().columns();
    for key in &keys {
        if !key.expression.is_among(&columns) {
            columns.push(key.expression);
        }
    }
    let (budget, mut best_rows, mut switch) = (root.channel(), Vec::new(), None);
    for key in keys {
        let search = TopPlanner {
            ranked: RankedRows::of(input),
            stage,
            columns: columns.clone(),
            keys: vec![key],
            limit: RowLimit { count: Expr::bigint(root.memory(), Some(1)), offset: None },
            with_ties: false,
            is_batch: false,
            standby: &standby,
            budget,
            is_alone: false,
        };
        let first = report::muted(|| search.first_rows(own))?;
        best_rows.push(first.path);
        switch = Some(first.switch);
    }
    let rows = stage.append(&best_rows, Target::new(root, &columns));
    // The first input's row is made before the switch knows whether that input gave up. So whatever could
    // fail on the wrong values, as `1 / (max(x) - min(x))` could, is computed above the switch.
    let results = Target::new(root, &aggregates);
    let first = rows.grouped(Grouping::GroupBy, results, 1.0)?;
    let path = switch?.path(stage, first, own.project(results));
    Some(Offer::in_place_of(stage.paths(), path.project(stage.target())))
}
