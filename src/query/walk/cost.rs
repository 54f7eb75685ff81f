//! Rough amounts of work, counted in fetches of one row from a cached page.
//!
//! The planner's own costs assume that pages come from disk, and would choose a scan of the whole
//! table over a walk that is ten times faster.

use pgrx::pg_sys::{self, NodeTag};

/// A sequential scan reads about this many rows in the time of one fetch.
const ROWS_SCANNED: f64 = 6.0;
/// A leaf that yields nothing takes about this many fetches to look through.
const LEAF: f64 = 2.0;
/// Below this much work, the choice does not matter, and the index is used.
const SMALL: f64 = 100.0;

/// How well an index suits a query, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// The declared direction, which follows the left lists.
    Declared,
    OtherDirection,
    /// The wanted end of the second column is cut off, so minima prune little.
    FourSided,
}

/// A walk over `rows` rows within its bounds and `leaves` leaves in its range of x, with a further
/// filter that passes `share` of them.
pub fn of_walk(fit: Fit, rows: f64, leaves: f64, share: f64) -> f64 {
    // The expected skyline of n independent points has ln n of them.
    let answer = (rows * share).max(1.0).ln() + 1.0;
    let fetches = (answer / share.max(1e-9)).min(rows.max(1.0));
    fetches
        + LEAF
            * match fit {
                Fit::Declared => 1.0,
                Fit::OtherDirection => 1.0 + answer.min(leaves),
                Fit::FourSided => 2.0 + answer.min(leaves) + leaves,
            }
}

/// The cheapest of the planner's own ways to filter the table.
///
/// # Safety
/// `table` has its paths.
pub unsafe fn of_filtering_first(table: &pg_sys::RelOptInfo) -> f64 {
    // SAFETY: the caller's promise; each path is read as the type of its tag.
    unsafe {
        let paths = crate::pg::nodes::list::items::<pg_sys::Path>(table.pathlist);
        let work = paths.map(|path| {
            let (mut cost, mut share) = (0.0, 1.0);
            match (*path).type_ {
                NodeTag::T_IndexPath => {
                    share = (*path.cast::<pg_sys::IndexPath>()).indexselectivity
                }
                NodeTag::T_BitmapHeapPath => {
                    let bitmap = (*path.cast::<pg_sys::BitmapHeapPath>()).bitmapqual;
                    pg_sys::cost_bitmap_tree_node(bitmap, &mut cost, &mut share);
                }
                _ => return (table.tuples / ROWS_SCANNED).max(10.0 * SMALL),
            }
            (table.tuples * share).max(SMALL)
        });
        work.fold(f64::INFINITY, f64::min)
    }
}
