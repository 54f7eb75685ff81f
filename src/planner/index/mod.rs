//! What an mlr index can do for a search.
//!
//!     SELECT ... skyline_rank('min, max', price * $1, rating) OVER () ...
//!     FROM hotels WHERE city_id = 1 AND stars >= 3 AND name LIKE '%spa%'
//!
//! With `mlr (city_id diff, price min, rating max, stars)`, the index decides the first two conditions,
//! and the third is checked on each row. It has `rating` as a column, and bounds `price * $1`.
//!
//! - [`matcher`] matches one term or one condition against a list of columns.
//! - [`condition`] reads the conditions that a single column decides.
//! - [`bounds`] compiles any other expression into a program that bounds it.
//! - [`usage`] puts those together for a whole search, under the rules of row security.

pub mod bounds;
pub mod condition;
pub mod matcher;
pub mod usage;

use pgrx::pg_sys::{NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{IndexInfo, Rel};

pub fn access_method() -> Option<Oid> {
    catalog::index_method(c"mlr")
}

/// A table's mlr indexes.
pub fn indexes_of(table: Rel) -> Vec<IndexInfo> {
    if !table.has_indexes() {
        return Vec::new();
    }
    access_method().map_or(Vec::new(), |method| table.indexes(method))
}

/// Whether it has an mlr index, or a partition or a subquery that has one.
pub fn is_indexed(table: Rel) -> bool {
    if table.has_children() {
        table.children().iter().any(|child| is_indexed(child.rel))
    } else if let Some(subquery) = table.subquery() {
        subquery.tables().into_iter().any(is_indexed)
    } else {
        !indexes_of(table).is_empty()
    }
}

/// The digits after the point, if every value of the expression has a key of its own.
pub fn exact_scale(expression: Expr) -> Option<i32> {
    let expression = expression.unlabelled();
    // Only a table's own column enforces its declaration.
    if expression.tag() == NodeTag::T_Var {
        crate::key::exact_scale(expression.type_oid(), expression.typmod())
    } else {
        crate::key::exact_scale(catalog::base_type(expression.type_oid()), -1)
    }
}
