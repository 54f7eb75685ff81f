//! The cost of a plain scan.

use std::ptr;

use pgrx::pg_sys::{self, Cost, IndexClause, Selectivity};

use crate::pg::error::boundary::enter;
use crate::pg::nodes::list;

/// Only conditions on x narrow the leaves that a scan may read. Those on y often prune too, but by
/// how much depends on the data, so they are counted as filters.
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
    enter(|| unsafe {
        let index = (*path).indexinfo;
        let on_x =
            list::items::<IndexClause>((*path).indexclauses).filter(|&it| (*it).indexcol == 0);
        let on_x = pg_sys::get_quals_from_indexclauses(list::collect(on_x));
        let on_x = pg_sys::add_predicate_to_index_quals(index, on_x);
        let table = &*(*index).rel;
        let inner = pg_sys::JoinType::JOIN_INNER;
        let share =
            pg_sys::clauselist_selectivity(root, on_x, table.relid as i32, inner, ptr::null_mut());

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
