//! The cost of a plain scan.

use std::ops::Range;
use std::ptr;

use mlr::paged::Meta;
use pgrx::pg_sys::{self, Cost, IndexClause, Selectivity};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list;
use crate::storage::Index;
use crate::storage::columns::Columns;

/// Only conditions on the leading groups, and with them all those on x, narrow the leaves that a scan
/// may read. The others often prune too, but by how much depends on the data, so they count as filters.
/// On a curve, those on every ordered column count, each widened by the side of a leaf.
pub unsafe extern "C-unwind" fn estimate(
    root: *mut pg_sys::PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup: *mut Cost,
    total: *mut Cost,
    selectivity: *mut Selectivity,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the planner passes its live nodes, and places for the results.
    unsafe {
        enter(|| {
            let index = (*path).indexinfo;
            let (groups, is_curve) =
                Relation::with((*index).indexoid, pg_sys::NoLock, false, |index| {
                    // Damage is for a scan to report, so that it fails no other plan.
                    let is_curve = |store: &Index| {
                        Ok(Meta::read(store).is_ok_and(|meta| meta.shape.is_curve()))
                    };
                    (Columns::of(index).groups().len() as i16, Index::new(index).run(is_curve))
                });
            let (table, width) = (&*(*index).rel, (*index).nkeycolumns as i16);
            let clauses = || list::items::<IndexClause>((*path).indexclauses);
            let conditions_on = |columns: Range<i16>| {
                let own = list::collect(clauses().filter(|&it| columns.contains(&(*it).indexcol)));
                pg_sys::get_quals_from_indexclauses(own)
            };
            let share_of = |conditions| {
                let inner = pg_sys::JoinType::JOIN_INNER;
                pg_sys::clauselist_selectivity(
                    root,
                    conditions,
                    table.relid as i32,
                    inner,
                    ptr::null_mut(),
                )
            };
            let is_given = |column: &i16| clauses().any(|it| (*it).indexcol == *column);
            let given = (0..groups + i16::from(!is_curve)).take_while(is_given).count() as i16;
            let mut share =
                share_of(pg_sys::add_predicate_to_index_quals(index, conditions_on(0..given)));
            if is_curve && given == groups {
                let side = (share * f64::from((*index).pages))
                    .max(1.0)
                    .powf(-1.0 / f64::from(width - groups));
                let touched =
                    |column: i16| (share_of(conditions_on(column..column + 1)) + side).min(1.0);
                share *= (groups..width).map(touched).product::<f64>();
            }

            let entries = (share * table.tuples).max(1.0);
            let mut costs = pg_sys::GenericCosts { numIndexTuples: entries, ..Default::default() };
            pg_sys::genericcostestimate(root, path, loops, &mut costs);
            // A scan copies the directories on its path and filters a whole leaf, so a B-tree wins a tie.
            let descent = 250.0 * pg_sys::cpu_operator_cost;
            *startup = costs.indexStartupCost + descent;
            *total = costs.indexTotalCost + descent;
            *selectivity = costs.indexSelectivity;
            *correlation = costs.indexCorrelation;
            *pages = costs.numIndexPages;
        });
    }
}
