//! The cost of a plain scan.

use std::ptr;

use pgrx::pg_sys::{self, Cost, IndexClause, Selectivity};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list;
use crate::storage::columns::Columns;

/// Only conditions on the leading groups, and with them all those on x, narrow the leaves that a scan
/// may read. The others often prune too, but by how much depends on the data, so they count as filters.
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
        let groups = Relation::with((*index).indexoid, pg_sys::NoLock, false, |index| {
            Columns::of(index).groups().len() as i16
        });
        let clauses = || list::items::<IndexClause>((*path).indexclauses);
        let is_given = |column: &i16| clauses().any(|it| (*it).indexcol == *column);
        let given = (0..=groups).take_while(is_given).count() as i16;
        let leading = list::collect(clauses().filter(|&it| (*it).indexcol < given));
        let leading = pg_sys::get_quals_from_indexclauses(leading);
        let leading = pg_sys::add_predicate_to_index_quals(index, leading);
        let table = &*(*index).rel;
        let inner = pg_sys::JoinType::JOIN_INNER;
        let share = pg_sys::clauselist_selectivity(
            root,
            leading,
            table.relid as i32,
            inner,
            ptr::null_mut(),
        );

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
