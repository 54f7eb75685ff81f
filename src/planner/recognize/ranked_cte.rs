//! A CTE that ranks, and is computed once for several readers, of which each has a bound on the layer.
//!
//!     WITH ranked AS (SELECT *, skyline_rank(...) OVER () AS layer FROM hotels)
//!     SELECT (SELECT count(*) FROM ranked WHERE layer <= 3), * FROM ranked WHERE layer = 1
//!
//!     CTE ranked
//!       ->  Skyline Sieve          Layers: 3
//!
//! The CTE is planned before its readers are, so their conditions are read as the statement has them.

use pgrx::pg_sys::CmdType;

use super::calls;
use super::window::Ranking;
use crate::executor::criteria::Depth;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::CteReference;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;
use crate::planner::index::bounds;

/// `stage` is the last of a query that has window functions.
pub fn offer(stage: Rel) -> Option<Offer> {
    let root = stage.root;
    let (name, statement) = (root.cte_name()?, root.parent()?.query());
    if root.query().has_limit_or_offset() || statement.is_volatile() || stage.is_empty() {
        return None;
    }
    let ranking = Ranking::of(root, stage.cheapest()?).ok()?;
    // Another CTE of the same name may be among these. That only adds readers that must have a bound.
    let mut deepest = None;
    for reference in statement.references_to(&name) {
        deepest = deepest.max(Some(layers_read_by(&reference, root, &ranking)?));
    }
    let path = ranking.result_for(&ranking.skyline(Depth::Layers(deepest?)).ok()?)?;
    Some(Offer::of(path))
}

/// The layers that one reader's own WHERE leaves. A bound fails a row without a layer, and so a row that
/// an outer join makes up for a dropped one.
fn layers_read_by(reference: &CteReference, cte: Root, ranking: &Ranking) -> Option<u32> {
    // Before PostgreSQL 17, the place of WHERE holds the ON of a MERGE, which keeps the rows that fail it.
    if reference.query.fields().commandType == CmdType::CMD_MERGE {
        return None;
    }
    let outputs = cte.query().targets();
    let output = |part: Expr| {
        let is_own = part.table_number() == Some(reference.number);
        let output = if is_own { outputs.get(part.as_column()?) } else { None };
        output.copied().filter(|output| output.type_oid() == part.type_oid())
    };
    let mut conditions = Vec::new();
    for condition in reference.query.conditions() {
        // Only a simple comparison is simplified, since anything more may fail before its time.
        let is_on_cte = condition.columns().into_iter().all(|it| output(it).is_some());
        if is_on_cte && bounds::cannot_fail(condition) {
            conditions.extend(cte.simplify(condition).replace(&output).conjuncts());
        }
    }
    match calls::depth_of(&ranking.calls, &conditions) {
        Ok(Depth::Layers(layers)) => Some(layers),
        _ => None,
    }
}
