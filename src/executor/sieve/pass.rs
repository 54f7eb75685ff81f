//! One reading of a sieve's input: it takes rows, and then gives those of the wanted layers.
//!
//! A row that gets past the [early drop](super::early) joins the [candidates](super::candidates),
//! which are sifted whenever they have grown by much, and at the end.

use pgrx::pg_sys::Datum;

use super::candidates::Candidates;
use super::early::EarlyDrop;
use super::point_sort::PointSort;
use super::rule::Rule;
use super::{overflow, rank_bytes};
use crate::executor::brief::Brief;
use crate::executor::criteria::{Page, Wanted};
use crate::key::scale::Value;
use crate::pg::check_interrupts;
use crate::pg::executor::node::{NodeState, Operand};
use crate::pg::executor::slot::{Composer, Slot};
use crate::pg::executor::tuple::Spool;
use crate::pg::utils::memory::Context;

/// After a sifting the next waits until the candidates have grown so much, or if it hardly paid, so much.
const GROWTH: [usize; 2] = [4, 64];
/// The first sifting waits until the rows fill their memory, or for champions of several layers, for this many.
const FIRST_SIFT: usize = 1024;

/// The columns of a sieve's rows: those of its input, the terms that it computes, and perhaps the layer.
pub struct Columns {
    pub state: NodeState,
    pub inputs: usize,
    pub computed: Vec<Operand>,
    /// The computed terms of the present row. One that has not been reached is NULL.
    pub values: Vec<Option<Datum>>,
    pub gives_layer: bool,
    pub composer: Composer,
}

impl Columns {
    /// The value of one, computed now if need be.
    #[inline(always)]
    pub fn compute(&mut self, row: Slot, column: usize) -> Option<Datum> {
        let Some(at) = column.checked_sub(self.inputs) else { return row.get(column) };
        self.values[at] = self.state.compute(self.computed[at], row);
        self.values[at]
    }

    /// Forgets the last row's.
    #[inline(always)]
    pub fn clear(&mut self) {
        if !self.values.is_empty() {
            self.values.fill(None);
            // SAFETY: only those values were there.
            unsafe { self.state.row_memory().reset() };
        }
    }

    /// A row of the input with what has been computed of it.
    #[inline]
    pub fn complete<'a>(&'a mut self, row: Slot<'a>) -> Slot<'a> {
        if self.values.is_empty() {
            row
        } else {
            // SAFETY: the node's columns are these, and the values last until the next row.
            unsafe { self.composer.compose(row, self.inputs, &self.values) }
        }
    }

    /// A stored row with its layer, where that is wanted. 0 is NULL.
    #[inline]
    pub fn with_layer<'a>(&'a mut self, row: Slot<'a>, layer: u32) -> Slot<'a> {
        let (stored, layer) =
            (self.inputs + self.computed.len(), (layer > 0).then(|| (layer as i32).into()));
        // SAFETY: the node's last column is the layer.
        if self.gives_layer { unsafe { self.composer.compose(row, stored, &[layer]) } } else { row }
    }
}

/// Rows that have left the candidates.
enum Store {
    Unsorted(Spool),
    Sorted(PointSort),
}

/// Dropping it frees only Rust's memory, which is all that is needed after an error; otherwise
/// [`close`](Self::close) it.
pub struct Pass {
    context: Context,
    rule: Rule,
    page: Option<Page>,
    /// The point of the row being put.
    point: Vec<Value>,
    early: EarlyDrop,
    candidates: Candidates,
    /// `None` until the first sifting.
    sift_at: Option<usize>,
    /// While rows come in, all of them once their points have outgrown memory. Then the answer.
    store: Option<Store>,
    /// Rows without a layer, while the others are too few for the page. For a margin, all rows.
    unranked: Option<Spool>,
    is_unsifted: bool,
    /// The rows that take part.
    pub ranked: u64,
    /// Once the input has ended: the rows that count for the page, and the deepest layer.
    pub found: u64,
    pub deepest: u32,
}

impl Pass {
    /// For the first `layers` layers of each group.
    pub fn new(
        columns: &Columns,
        wanted: &Wanted,
        layers: u32,
        distinct: bool,
        has_walk: bool,
    ) -> Self {
        let context = columns.state.query_memory().child(c"skyline sieve");
        context.run(|| {
            let mut rule =
                Rule::new(columns.state.row_desc(), &wanted.terms, distinct, layers, context);
            rule.name_terms(|column| columns.state.shown_column(column));
            let early = EarlyDrop::new(&rule, wanted.leads.clone(), !has_walk);
            Self {
                context,
                page: wanted.page,
                point: vec![Value::default(); rule.width()],
                sift_at: (early.has_champions() && layers > 1).then_some(FIRST_SIFT),
                early,
                candidates: Candidates::new(&rule, context),
                store: None,
                unranked: None,
                is_unsifted: wanted.leads.is_some(),
                ranked: 0,
                found: 0,
                deepest: 0,
                rule,
            }
        })
    }

    /// Takes a row of the input.
    #[inline(always)]
    pub fn put(&mut self, columns: &mut Columns, brief: &mut Brief, row: Slot) {
        check_interrupts();
        columns.clear();
        // SAFETY: these are the rule's columns, and the point is not used after this call.
        let admits = unsafe {
            if !self.rule.read(|column| columns.compute(row, column), &mut self.point) {
                if self.page.is_some_and(|page| self.ranked < page.rows) {
                    brief.admitted += 1;
                    self.set_aside(columns.complete(row));
                }
                return;
            }
            let known = |it: usize| {
                it.checked_sub(columns.inputs).map_or_else(|| row.get(it), |it| columns.values[it])
            };
            self.early.admits((&self.rule, &self.candidates), brief, known, &self.point)
        };
        self.ranked += 1;
        if admits {
            brief.admitted += 1;
            self.admit(columns.complete(row));
        }
    }

    fn set_aside(&mut self, row: Slot) {
        self.unranked.get_or_insert_with(|| self.context.run(|| self.rule.spool())).put(row);
    }

    #[inline(never)]
    fn admit(&mut self, row: Slot) {
        if self.is_unsifted {
            return self.set_aside(row);
        } else if let Some(Store::Sorted(sort)) = &mut self.store {
            return sort.put(row);
        }
        let Self { rule, early, candidates, .. } = self;
        candidates.push(rule, Some(row), &self.point);
        if rule.layers == 1 {
            early.offer(rule, candidates, candidates.len() as u32 - 1);
        }
        let (before, limit) = (candidates.len(), rank_bytes());
        if !self.sift_at.map_or(candidates.is_full(), |it| before >= it)
            && candidates.point_bytes() < limit
        {
            return;
        }
        candidates.sift(rule);
        early.forget();
        let growth = GROWTH[usize::from(candidates.len() > before / 8 * 7)];
        // Rows that have made room are not worth a file yet.
        let has_room = self.sift_at.is_none() && candidates.len() <= before / growth;
        self.sift_at = (!has_room).then(|| (growth * candidates.len()).max(FIRST_SIFT));
        if candidates.point_bytes() >= limit / 2 {
            let mut sort = self.context.run(|| rule.sort(0..rule.width()));
            candidates.drain(|row, _| sort.put(row));
            self.store = Some(Store::Sorted(sort));
        } else if early.has_champions() && rule.grouping == 0 {
            let last = (0..).zip(candidates.layers()).filter(|it| it.1 == rule.layers);
            last.for_each(|(row, _)| early.offer(rule, candidates, row));
        }
    }

    /// Whether any row went to a file, or might have.
    pub fn has_spilled(&self) -> bool {
        self.store.is_some() || self.candidates.has_spooled()
    }

    /// Ends the input. With `is_ordered`, rows come best first by the terms as written. With `is_whole`,
    /// the layers after those that fill the page are left out.
    pub fn finish(&mut self, columns: &mut Columns, is_ordered: bool, is_whole: bool) {
        let Self { rule, candidates, found, deepest, .. } = self;
        let after = self.page.map_or(0, |page| page.after);
        let mut count = |layer: u32| {
            (*found, *deepest) = (*found + u64::from(layer > after), layer.max(*deepest))
        };
        let new_store = || match is_ordered {
            true => Store::Sorted(rule.sort(rule.written.iter().copied())),
            false => Store::Unsorted(rule.spool()),
        };
        self.context.run(|| {
            if let Some(Store::Sorted(rows)) = self.store.take() {
                let store = self.store.insert(new_store());
                return overflow::answer(rule, rows, candidates, |row, layer| {
                    count(layer);
                    store.put(columns.with_layer(row, layer));
                });
            }
            candidates.finish(rule, is_ordered);
            candidates.layers().for_each(count);
            if is_ordered && !candidates.are_all_held() {
                let store = self.store.insert(new_store());
                candidates.drain(|row, layer| store.put(columns.with_layer(row, layer)));
            }
        });
        let Some(page) = self.page else { return };
        if self.ranked >= page.rows {
            self.unranked.take().into_iter().for_each(Spool::end);
        }
        if is_whole && self.found > page.rows && self.store.is_none() {
            let mut layers =
                mlr::fallible::collect(self.candidates.layers().filter(|&it| it > after));
            self.candidates.cut(*layers.select_nth_unstable(page.rows as usize - 1).1);
        }
    }

    #[inline]
    pub fn next<'a>(&'a mut self, columns: &'a mut Columns) -> Option<Slot<'a>> {
        check_interrupts();
        let (row, layer) = match &mut self.store {
            Some(store) => match store.get() {
                Some(row) => return Some(row),
                None => None,
            },
            None => self.candidates.next(),
        }
        .or_else(|| Some((self.unranked.as_mut()?.get()?, 0)))?;
        Some(columns.with_layer(row, layer))
    }

    /// Releases the files and the memory.
    pub fn close(self) {
        match self.store {
            Some(Store::Unsorted(spool)) => spool.end(),
            Some(Store::Sorted(sort)) => sort.end(),
            None => {}
        }
        self.unranked.into_iter().for_each(Spool::end);
        self.candidates.end();
        // SAFETY: all that lives in the context belongs to `self`, which ends here.
        unsafe { self.context.delete() };
    }
}

impl Store {
    fn put(&mut self, row: Slot) {
        match self {
            Self::Unsorted(spool) => spool.put(row),
            Self::Sorted(sort) => sort.put(row),
        }
    }

    fn get(&mut self) -> Option<Slot<'_>> {
        match self {
            Self::Unsorted(spool) => spool.get(),
            Self::Sorted(sort) => sort.get(),
        }
    }
}
