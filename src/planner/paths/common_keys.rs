//! The keys of [witnesses](super::witness) that have far more rows than the usual key.
//!
//!     SELECT product_id, min(price) FROM listings l WHERE NOT EXISTS (SELECT FROM blocked WHERE seller = l.seller)
//!     GROUP BY product_id ...
//!
//! The query for one key is planned for a usual key, which may have one row. A loop over all of `blocked` is
//! then the best plan, and is ruinous for the product that has a tenth of all listings. Nor can that query be
//! stopped half way, since its aggregates would give values that no group has. So the statistics say what each
//! common key would take, and `Skyline Keys` gives up before such keys outweigh the whole plan that stands by.

use super::standby::{FETCHED_ROW, PathWork, SCANNED_ROW, TableRead};
use crate::executor::keys::{CommonKey, CommonKeys};
use crate::key::group::GroupKind;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::method::Method;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

/// A key is left to the budget if it takes less than this share of the plan that stands by.
const NOTABLE_SHARE: f64 = 0.02;

/// The common values of `key`, a parameter of `query`. `None` if one of them takes too long, and the
/// user may not know which: a plan can be printed.
pub fn find(query: Path, key: Expr, standby: &PathWork) -> Option<CommonKeys> {
    let key_kind = GroupKind::of(key.type_oid(), key.collation())?;
    let mut common = CommonKeys { keys: Vec::new(), most_visits: standby.expected };
    for read in PathWork::of(query).reads {
        let (Some(scan), Some(column)) = (&read.index_scan, column_equal_to(key, &read)) else {
            continue;
        };
        let column_kind = GroupKind::of(column.type_oid(), column.collation());
        let Some(equality) = column_kind.and_then(|it| key_kind.equality_with(it)) else {
            continue;
        };
        let Some(dependent) = dependent_work(query, read.table) else { continue };
        let usual_rows = (read.table.stored_rows() * scan.selectivity).max(1.0);
        let visits_per_row = dependent.visits / usual_rows;
        let least_rows = NOTABLE_SHARE * common.most_visits / visits_per_row;
        // SAFETY: the values are of the column's type, for which the equality was made.
        let to_key = |value| unsafe { equality.key(value) };
        for found in read.table.common_values(column, least_rows, to_key) {
            let visits = found.rows * visits_per_row;
            match found.value {
                Some(key) => common.keys.extend(key.map(|key| CommonKey::new(key, visits))),
                None if visits > common.most_visits => return None,
                None => {}
            }
        }
    }
    Some(common)
}

/// The column in which an index scan looks the key up.
fn column_equal_to<'a>(key: Expr, read: &TableRead<'a>) -> Option<Expr<'a>> {
    let conditions = read.index_scan.iter().flat_map(|scan| &scan.conditions);
    conditions.filter_map(|it| it.clause().as_operator()).find_map(|call| {
        let (left, right) = (call.left.unlabelled(), call.right.unlabelled());
        let column = if right.equals(key) { left } else { left.equals(key).then_some(right)? };
        read.table.owns(column).then_some(column)
    })
}

/// The part of a path's work that is in proportion to the rows which it finds in one table.
#[derive(Clone, Copy)]
struct DependentWork {
    /// Its visits for a usual key.
    visits: f64,
    /// The path's own rows are in that proportion too, as no step has grouped them.
    has_more_rows: bool,
}

impl DependentWork {
    /// Adds what the next node does with each row of `input`.
    fn with_each_row(self, input: Path, visits: f64) -> Self {
        let rows = if self.has_more_rows { input.rows() } else { 0.0 };
        Self { visits: self.visits + rows * visits, ..self }
    }
}

/// `None` if the path does not read the table.
fn dependent_work<'a>(path: Path<'a>, table: Rel<'a>) -> Option<DependentWork> {
    let below = |input: Path<'a>| dependent_work(input, table);
    let once_for_each_row = |input| Some(below(input)?.with_each_row(input, SCANNED_ROW));
    let work = match path.method() {
        Method::IndexScan(scan) if path.rel().is(table) => {
            let rows = (table.stored_rows() * scan.selectivity).max(1.0);
            DependentWork { visits: rows * FETCHED_ROW, has_more_rows: true }
        }
        Method::NestedLoop { outer, inner, .. } => match below(outer) {
            Some(work) => work.with_each_row(outer, PathWork::of(inner).expected),
            None => below(inner)
                .map(|work| DependentWork { visits: work.visits * outer.rows(), ..work })?,
        },
        Method::Join { outer, inner } => {
            once_for_each_row(outer).or_else(|| once_for_each_row(inner))?
        }
        Method::Cache(input) | Method::Blocking(input) | Method::Streaming(input) => below(input)?,
        Method::Append(children) => children.into_iter().find_map(below)?,
        Method::TableScan | Method::IndexScan(_) | Method::Other => return None,
    };
    Some(DependentWork { has_more_rows: work.has_more_rows && !path.groups_rows(), ..work })
}
