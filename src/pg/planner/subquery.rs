//! Scans of a subquery in FROM.

use pgrx::pg_sys::{self, NodeTag};

use super::join::Parameters;
use super::path::Path;
use super::rel::Rel;
use crate::pg::nodes::expr::Expr;

impl<'a> Rel<'a> {
    /// A scan of the subquery that it is, by one of that subquery's paths, which gives its select list.
    pub fn scan_subquery(
        self,
        inner: Path<'a>,
        parameters: Option<Parameters<'a>>,
        rows: f64,
    ) -> Path<'a> {
        // SAFETY: the nodes are live.
        unsafe {
            let (root, rel) = (self.root.raw(), self.raw);
            let columns = pg_sys::make_tlist_from_pathtarget(inner.fields().pathtarget);
            let order =
                pg_sys::convert_subquery_pathkeys(root, rel, inner.fields().pathkeys, columns);
            let scan = pg_sys::create_subqueryscan_path(
                root,
                rel,
                inner.raw,
                #[cfg(not(feature = "pg15"))]
                false,
                order,
                parameters.map_or(self.fields().lateral_relids, |it| (*it.0).ppi_req_outer),
            );
            (*scan).path.rows = pg_sys::clamp_row_est(rows);
            self.path(scan)
        }
    }

    /// Hands a column of another table to this subquery, and returns what stands for it there.
    ///
    /// Each scan that needs values from a join must then need that table. So the subquery is not LATERAL.
    pub fn pass_down(self, column: Expr<'a>) -> Option<Expr<'a>> {
        let inner = self.subquery()?;
        if column.tag() != NodeTag::T_Var || self.is_lateral() {
            return None;
        }
        let parameter = self.root.loop_parameter(column);
        // SAFETY: the nodes are live. This is how PostgreSQL hands a value to a LATERAL subquery.
        unsafe {
            (*self.raw).subplan_params =
                pg_sys::lappend(self.fields().subplan_params, parameter.item().cast());
            let known = pg_sys::bms_copy(inner.fields().outer_params);
            (*inner.raw()).outer_params = pg_sys::bms_add_member(known, parameter.number);
        }
        Some(parameter.value)
    }

    /// An expression over this subquery's columns, as one over what its select list has for them.
    pub fn in_subquery(self, expression: Expr<'a>) -> Option<Expr<'a>> {
        let outputs = self.subquery()?.query().targets();
        let output = |part: Expr| {
            if self.owns(part) { outputs.get(part.as_column()?).copied() } else { None }
        };
        let is_translatable = expression.columns().into_iter().all(|it| output(it).is_some())
            && !expression.contains(&[NodeTag::T_PlaceHolderVar, NodeTag::T_SubPlan]);
        is_translatable.then(|| expression.replace(&output))
    }
}
