//! A relation's rows in memory, under a main-memory MLR-tree.

use std::cell::RefCell;

use mlr::fallible;
use mlr::key::Goal;
use mlr::memory::LinearTree;
use mlr::paged::Keys;
use pgrx::pg_sys::{self, Datum};

use crate::key::Kind;
use crate::key::bound::Bound;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::tuple::{Tuple, Viewer};
use crate::pg::utils::memory::Context;
use crate::pg::utils::order::Sortable;
use crate::pg::{check_interrupts, work_mem};
use crate::storage::options;

/// Rows between two looks at the memory in use.
const STRIDE: usize = 64;
/// For each row beside the tree: its pointer with room to grow, and what ranking two columns takes.
const ROW_BYTES: usize = 16 + 32;

/// The tree wants the highest x and the lowest y.
const TREE_GOALS: [Goal; 2] = [Goal::Max, Goal::Min];

pub struct RelationCopy {
    context: Context,
    desc: Desc<'static>,
    viewer: RefCell<Viewer>,
    rows: Vec<Tuple>,
    kinds: [Kind; 2],
    /// A column's keys are complemented where its goal is not the tree's.
    is_flipped: [bool; 2],
    /// For a column with inexact keys, its distinct values in order. Their places stand in for keys.
    ranked: [Option<Vec<Datum>>; 2],
    tree: LinearTree,
}

impl RelationCopy {
    /// Reads the rows in which neither value is NULL or NaN, into a child of the current memory context that passes
    /// to `parent` once all is well. `None` if they and the tree do not fit `work_mem`.
    pub fn read(
        parent: Context,
        execution: &mut Execution,
        columns: [usize; 2],
        goals: [Goal; 2],
    ) -> Option<Self> {
        let kind = |n: usize| Kind::of(execution.desc().column(columns[n]).type_oid);
        let kinds = [kind(0)?, kind(1)?];
        // SAFETY: it outlives this call, after which the child has passed to `parent` or is not used.
        let context = unsafe { Context::current() }.child(c"skyline copy of a relation");
        let (mut rows, mut points) = (Vec::new(), Vec::new());
        let mut fits = true;
        execution.run(&mut |row| {
            row.unpack(columns[0].max(columns[1]) + 1);
            let Some((x, y)) = row.get(columns[0]).zip(row.get(columns[1])) else { return true };
            // SAFETY: the kinds are those of the columns.
            let (x, y) = unsafe { (kinds[0].key(x), kinds[1].key(y)) };
            let is_nan = |kind: Kind, key: u64| kind.has_nan() && key == kind.domain().nan();
            if is_nan(kinds[0], x) || is_nan(kinds[1], y) {
                return true;
            }
            fallible::push(&mut points, (x, y));
            fallible::push(&mut rows, context.run(|| Tuple::copy(row)));
            let bytes = || {
                LinearTree::peak_bytes(rows.len())
                    .saturating_add(rows.len() * ROW_BYTES + context.bytes())
            };
            fits = !rows.len().is_multiple_of(STRIDE) || bytes() <= work_mem();
            fits
        });
        if !fits {
            return None;
        }
        points.shrink_to_fit();

        // SAFETY: the copy of the descriptor lives as long as the rows.
        let desc = context
            .run(|| unsafe { Desc::from_raw(pg_sys::CreateTupleDescCopy(execution.desc().raw())) });
        // SAFETY: so does the viewer.
        let mut viewer = context.run(|| unsafe { Viewer::new(desc) });
        let is_flipped = [0, 1].map(|n| goals[n] != TREE_GOALS[n]);
        let ranked = [0, 1].map(|n| {
            let mut keys =
                fallible::collect(points.iter_mut().map(|(x, y)| if n == 0 { x } else { y }));
            let ranked = keys.iter().any(|key| !kinds[n].domain().is_exact(**key)).then(|| {
                // SAFETY: the rows are of this type, and their values live as long as they do.
                let value = |&row: &Tuple| unsafe { viewer.show(row) }.get(columns[n]);
                rank(kinds[n], rows.iter().filter_map(value), &mut keys)
            });
            keys.into_iter().filter(|_| is_flipped[n]).for_each(|key| *key = !*key);
            ranked
        });
        let tree = LinearTree::build(points, options::method(), &mut check_interrupts);
        // SAFETY: the context is new, and `parent` outlives what is made under it.
        unsafe { context.set_parent(parent) };
        Some(Self { context, desc, viewer: viewer.into(), rows, kinds, is_flipped, ranked, tree })
    }

    pub fn desc(&self) -> Desc<'_> {
        self.desc
    }

    pub fn kind(&self, term: usize) -> Kind {
        self.kinds[term]
    }

    /// # Safety
    /// The bound is exact and is on this term, and `value` is of its kind.
    pub unsafe fn keys(&self, term: usize, bound: Bound, value: Datum) -> Keys {
        // SAFETY: the caller's promise.
        unsafe {
            self.ranked[term]
                .as_ref()
                .map_or_else(|| bound.keys(value), |all| bound.places(value, all))
        }
    }

    /// The rows of the skyline. The wanted end of the second range is open.
    pub fn skyline(&self, ranges: [Keys; 2]) -> Vec<u32> {
        if ranges.iter().any(|keys| keys.is_empty()) {
            return Vec::new();
        }
        let [x, y] = [0, 1].map(|n| match ranges[n] {
            Keys { low, high } if self.is_flipped[n] => Keys { low: !high, high: !low },
            keys => keys,
        });
        fallible::collect(self.tree.skyline(x.low, x.high, y.high).inspect(|_| check_interrupts()))
    }

    /// # Safety
    /// The result is not used after the next call.
    pub unsafe fn row(&self, row: u32) -> Option<Slot<'_>> {
        // SAFETY: the row is live and of the viewer's type, and the caller's promise.
        unsafe { Slot::filled(self.viewer.borrow_mut().show(self.rows[row as usize]).raw()) }
    }

    pub fn free(self) {
        // SAFETY: all that lives in the context belongs to `self`.
        unsafe { self.context.delete() };
    }
}

/// Replaces inexact keys by their places among the distinct values, and returns those.
fn rank(kind: Kind, values: impl Iterator<Item = Datum>, keys: &mut [&mut u64]) -> Vec<Datum> {
    let comparator = Sortable::new(kind.type_oid(), pg_sys::Oid::INVALID).comparator();
    // SAFETY: both are of that kind.
    let compare = |a: Datum, b: Datum| unsafe { comparator.compare(a, b) };
    let mut order = fallible::collect(values.enumerate());
    order.sort_unstable_by(|&(i, a), &(j, b)| {
        check_interrupts();
        keys[i].cmp(&keys[j]).then_with(|| compare(a, b))
    });
    let mut distinct: Vec<Datum> = Vec::new();
    for (row, value) in order {
        if distinct.last().is_none_or(|&last| compare(last, value).is_ne()) {
            fallible::push(&mut distinct, value);
        }
        *keys[row] = distinct.len() as u64 - 1;
    }
    distinct
}
