//! Scans of a subquery in FROM.

use pgrx::pg_sys::{self, NodeTag};

use super::join::Parameters;
use super::path::Path;
use super::rel::Rel;
use crate::pg::nodes::expr::{Expr, Operator};
use crate::pg::nodes::list::allocate;

impl Rel {
    /// A scan of the subquery that it is, by one of that subquery's paths, which gives its select list.
    pub fn scan_subquery(self, inner: Path, parameters: Option<Parameters>, rows: f64) -> Path {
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

    /// A comparison of the outer query as one of the subquery's. `own` takes the place of the operand
    /// on that side, and a parameter that of the other, which is a column of another table.
    ///
    /// Each scan that needs values from a join must then need that table. So the subquery is not LATERAL.
    pub fn pass_down(self, comparison: &Operator, side: usize, own: Expr) -> Option<Expr> {
        let (inner, value) = (self.subquery()?, comparison.operands[1 - side]);
        let column = Some(value.unlabelled())
            .filter(|it| it.tag() == NodeTag::T_Var && !self.is_lateral())?;
        let number = self.root.new_parameter(value.type_oid()) as i32;
        let parameter = allocate(pg_sys::Param {
            xpr: pg_sys::Expr { type_: NodeTag::T_Param },
            paramkind: pg_sys::ParamKind::PARAM_EXEC,
            paramid: number,
            paramtype: column.type_oid(),
            paramtypmod: column.typmod(),
            paramcollid: column.collation(),
            location: -1,
        });
        // SAFETY: the nodes are live. This is how PostgreSQL hands a value to a LATERAL subquery.
        unsafe {
            let parameter = Expr::from_raw(parameter)?;
            let item = pg_sys::PlannerParamItem {
                type_: NodeTag::T_PlannerParamItem,
                item: column.raw(),
                paramId: number,
            };
            (*self.raw).subplan_params =
                pg_sys::lappend(self.fields().subplan_params, allocate(item).cast());
            let known = pg_sys::bms_copy(inner.fields().outer_params);
            (*inner.raw()).outer_params = pg_sys::bms_add_member(known, number);
            let mut operands = [own, own];
            operands[1 - side] = value.replace(&|it| it.equals(column).then_some(parameter));
            let [left, right] = operands.map(|it| it.raw().cast());
            let none = pg_sys::Oid::INVALID;
            let call = pg_sys::make_opclause(
                comparison.oid,
                pg_sys::BOOLOID,
                false,
                left,
                right,
                none,
                comparison.collation,
            );
            pg_sys::set_opfuncid(call.cast());
            Expr::from_raw(call)
        }
    }
}
