//! The first rows by a plain ORDER BY, in a query that has no skyline function.
//!
//!     SELECT * FROM hotels WHERE city_id = 1 ORDER BY price * $1, id LIMIT 20
//!
//!     Skyline Switch
//!       ->  Limit
//!             ->  Skyline Top
//!                   ->  Skyline Walk on hotels
//!       ->  PostgreSQL's own plan, with its own Limit
//!
//! The LIMIT may stand a level above the ORDER BY, as over a view. Sometimes it is not known how many rows
//! will be asked for: `FOR UPDATE SKIP LOCKED` may skip any, and so may a join under that LIMIT. The first input then gives a batch, with all that tie
//! with its last row, and PostgreSQL's own sorted rows follow if more are asked for.

use pgrx::pg_sys::NodeTag;

use super::depth;
use crate::executor::criteria::RowLimit;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form;
use crate::pg::nodes::query::Query;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root::Root;
use crate::pg::planner::stage::ResultPath;
use crate::planner::index;
use crate::planner::paths::standby::PathWork;
use crate::planner::paths::top::{self, TopPlanner};
use crate::planner::paths::{RankedRows, cost};

/// A batch for FOR UPDATE has this many more rows than the LIMIT, for those that others have locked.
const LOCKED_ROWS: f64 = 16.0;
/// PostgreSQL takes a LIMIT whose value it does not know to ask for this share of the rows.
const UNKNOWN_LIMIT: f64 = 0.1;

/// How many of the sorted rows are asked for.
#[derive(Clone, Copy)]
enum Wanted<'a> {
    OwnLimit(RowLimit<Expr<'a>>),
    /// At most so many, by the LIMIT of a level above.
    LimitAbove(Expr<'a>),
    /// Probably no more than so many.
    Batch(i64),
}

/// `stage` is the last of a query that has no window functions.
pub fn offer(stage: Rel) -> Option<Offer> {
    let (root, query) = (stage.root, stage.root.query());
    let has_limit = query.limit().is_some() || root.rows_wanted().is_some();
    if query.fields().sortClause.is_null()
        || !has_limit
        || !query.is_plain_select()
        || query.fields().hasDistinctOn
    {
        return None;
    }
    let from = root.joined().filter(|from| !from.is_empty())?;
    // A sum over several tables can be searched with no index, but a query on tables that have none is left alone.
    if !root.tables().into_iter().any(index::is_indexed)
        || root.may_be_cursor()
        || root.is_volatile()
        || root.reads_anonymous_record()
    {
        return None;
    }
    let mut keys = query.order_by();
    keys.retain(|key| !root.is_pinned(key.expression));
    let own = stage.preferred()?;
    let result = ResultPath::of(own);
    let fraction =
        root.rows_wanted().map_or(UNKNOWN_LIMIT, |rows| rows / result.sorted.rows().max(1.0));
    let standby = PathWork::of_first_rows(result.sorted, fraction);
    let first_key = keys.first()?;
    // A page by a subquery's rank is for `ranked_subquery`.
    let is_window_function = |table: Rel| {
        table
            .in_subquery(first_key.expression)
            .is_some_and(|it| it.contains(&[NodeTag::T_WindowFunc]))
    };
    if root.tables().into_iter().any(is_window_function) {
        return None;
    }
    // A B-tree that has the order would win for a few rows, and is costed for many. So a walk is too.
    if top::is_too_small(&standby) || standby.stops_early() && root.rows_wanted().is_none() {
        top::describe_unplanned(root, first_key, &standby);
        return None;
    }

    let wanted = wanted_rows(root)?;
    let limit = match wanted {
        Wanted::OwnLimit(limit) => limit,
        Wanted::LimitAbove(count) => RowLimit { count, offset: None },
        Wanted::Batch(rows) => {
            RowLimit { count: Expr::bigint(root.memory(), Some(rows)), offset: None }
        }
    };
    let search = TopPlanner {
        ranked: RankedRows {
            root,
            from: Some(from),
            is_grouped: query.groups_rows(),
            is_distinct: query.has_distinct(),
            rows: result.sorted.rows(),
        },
        stage,
        columns: needed_columns(root, result.sorted),
        keys,
        limit,
        with_ties: matches!(wanted, Wanted::Batch(_)) || query.limit_has_ties(),
        is_batch: matches!(wanted, Wanted::Batch(_)),
        standby: &standby,
        budget: root.channel(),
        is_alone: true,
    };
    let mut first = search.first_rows(result.sorted)?;
    first.path.claim_result_order();
    let rows = first.path.project(result.sorted.target());
    let path = match wanted {
        Wanted::OwnLimit(_) => first.switch.path(stage, result.over(rows), own),
        // A LIMIT's count reaches no sort through the switch, so the plan that stands by gets one of its own.
        Wanted::LimitAbove(count) => first.switch.path(stage, result.over(rows), own.first(count)),
        Wanted::Batch(batch_rows) => {
            first.switch.batch_rows = Some(batch_rows as u64);
            result.over(first.switch.path(stage, rows.first_with_ties(batch_rows), result.sorted))
        }
    };
    // Another of PostgreSQL's paths would win only if the walk gave up, and then costs it little.
    Some(Offer::in_place_of(stage.paths(), path))
}

/// `None` if a LIMIT above would bound PostgreSQL's own sort, by a count that is not known here.
fn wanted_rows(root: Root) -> Option<Wanted> {
    let query = root.query();
    let batch = |rows: f64| Wanted::Batch(rows.min(1e9) as i64);
    match depth::row_limit(query) {
        Some(limit) if query.locks_rows() => {
            Some(batch(cost::page_rows(root, limit) + LOCKED_ROWS))
        }
        Some(limit) => Some(Wanted::OwnLimit(limit)),
        None if query.locks_rows() => Some(batch(root.rows_wanted()? + LOCKED_ROWS)),
        None if query.has_limit_or_offset() => None,
        None => {
            // This follows `ExecSetTupleBound`, up through the levels that only pass the rows on.
            let mut level = root.parent()?;
            loop {
                let tables = level.tables();
                let table = *tables.first()?;
                let is_checked_on_rows = |it: &Restriction| !it.is_gate();
                if tables.len() > 1
                    || !table.has_children() && table.restrictions().iter().any(is_checked_on_rows)
                {
                    return Some(batch(root.rows_wanted()?));
                }
                let above = level.query();
                if table.has_children() || !above.keeps_rows() || !above.order_by().is_empty() {
                    return None;
                } else if above.has_limit_or_offset() {
                    return rows_up_to_end(above).map(Wanted::LimitAbove);
                }
                level = level.parent()?;
            }
        }
    }
}

/// The sum of a query's LIMIT and OFFSET, if a subquery can know it.
fn rows_up_to_end(query: Query) -> Option<Expr> {
    let limit = depth::row_limit(query).filter(|_| !query.limit_has_ties())?;
    match limit.offset {
        Some(offset) => {
            let (count, offset) = (limit.count.as_bigint()?, offset.as_bigint()?);
            Some(Expr::bigint(
                query.memory(),
                Some(count.checked_add(offset).filter(|&sum| sum >= 0)?),
            ))
        }
        None => {
            let mut parameters =
                limit.count.parts().into_iter().filter(|it| it.tag() == NodeTag::T_Param);
            parameters.all(form::is_client_parameter).then_some(limit.count)
        }
    }
}

/// What the sort must carry. The rest of the select list is computed only for the rows that are given.
fn needed_columns<'a>(root: Root<'a>, sorted: Path<'a>) -> Vec<Expr<'a>> {
    let query = root.query();
    if query.has_distinct() {
        return root.select_list().columns();
    } else if query.groups_rows() {
        return root.grouped().target().columns();
    }
    let mut columns: Vec<Expr> = Vec::new();
    for column in sorted.target().columns().into_iter().flat_map(Expr::inputs) {
        debug_assert!(matches!(column.tag(), NodeTag::T_Var | NodeTag::T_PlaceHolderVar));
        if !column.is_among(&columns) {
            columns.push(column);
        }
    }
    columns
}
