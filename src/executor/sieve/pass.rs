//! One reading of a sieve's input: it takes rows, and then gives those of the wanted layers.
//!
//! A row that gets past the [early drop](super::early) joins the [candidates](super::candidates),
//! which are sifted whenever they have grown by much, and at the end.

use super::candidates::Candidates;
use super::columns::Columns;
use super::deepening::PassGoal;
use super::early::EarlyDrop;
use super::point_sort::PointSort;
use super::rule::Rule;
use super::{overflow, rank_bytes};
use crate::executor::criteria::{Page, WantedRows};
use crate::executor::frontier::SharedFrontier;
use crate::key::scale::Value;
use crate::pg::check_interrupts;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::Spool;
use crate::pg::utils::memory::Context;

/// After a sifting, the next waits until the candidates have grown by this factor.
const GROWTH: usize = 4;
/// The same after a sifting that dropped less than an eighth of them.
const GROWTH_IF_USELESS: usize = 64;
/// The first sifting waits until the rows fill their memory, or for champions of several layers, for this many.
const FIRST_SIFT: usize = 1024;

/// What a pass has found.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    /// The rows that have a layer, whether or not that is wanted.
    pub ranked_rows: u64,
    /// The rows of the wanted layers that count for a page: those after the cursor's layer.
    pub rows_for_page: u64,
    pub deepest_layer: u32,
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
    /// For a margin: the early drop is all that is done, and the window function judges the rest.
    is_unsifted: bool,
    ranked_rows: u64,
}

impl Pass {
    pub fn new(columns: &Columns, wanted: &WantedRows, goal: PassGoal, distinct: bool) -> Self {
        let layers = goal.layers;
        let context = columns.state.query_memory().child(c"skyline sieve");
        context.run(|| {
            let mut rule =
                Rule::new(columns.state.row_desc(), &wanted.terms, distinct, layers, context);
            rule.name_terms(|column| columns.state.shown_column(column));
            let early = EarlyDrop::new(&rule, wanted.leads.clone(), !goal.walks_prune);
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
                ranked_rows: 0,
                rule,
            }
        })
    }

    /// Takes a row of the input, and returns whether it is kept for now.
    #[inline(always)]
    pub fn put(&mut self, columns: &mut Columns, frontier: &mut SharedFrontier, row: Slot) -> bool {
        check_interrupts();
        columns.clear();
        // SAFETY: these are the rule's columns, and the point is not used after this call.
        let has_layer =
            unsafe { self.rule.read(|column| columns.compute(row, column), &mut self.point) };
        if !has_layer {
            let page_may_reach_it = self.page.is_some_and(|page| self.ranked_rows < page.rows);
            if page_may_reach_it {
                self.set_aside(columns.complete(row));
            }
            return page_may_reach_it;
        }
        self.ranked_rows += 1;
        let value = |column: usize| columns.value(row, column);
        // SAFETY: the point was read from these values.
        let is_admitted = unsafe {
            self.early.admits(&self.rule, &self.candidates, frontier, value, &self.point)
        };
        if is_admitted {
            self.admit(columns.complete(row));
        }
        is_admitted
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
        let growth = if candidates.len() > before / 8 * 7 { GROWTH_IF_USELESS } else { GROWTH };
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
    pub fn finish(&mut self, columns: &mut Columns, is_ordered: bool, is_whole: bool) -> Outcome {
        let mut found = Outcome { ranked_rows: self.ranked_rows, ..Outcome::default() };
        let Self { rule, candidates, .. } = self;
        let after = self.page.map_or(0, |page| page.after);
        let mut count = |layer: u32| {
            found.rows_for_page += u64::from(layer > after);
            found.deepest_layer = found.deepest_layer.max(layer);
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
        let Some(page) = self.page else { return found };
        if self.ranked_rows >= page.rows {
            self.unranked.take().into_iter().for_each(Spool::end);
        }
        if is_whole && found.rows_for_page > page.rows && self.store.is_none() {
            let mut layers =
                mlr::fallible::collect(self.candidates.layers().filter(|&it| it > after));
            let (_, &mut last_layer, _) = layers.select_nth_unstable(page.rows as usize - 1);
            self.candidates.cut(last_layer);
        }
        found
    }

    #[inline]
    pub fn next<'a>(&'a mut self, columns: &'a mut Columns) -> Option<Slot<'a>> {
        check_interrupts();
        // The rows of a store have their layer with them.
        if let Some(store) = &mut self.store {
            if let Some(row) = store.get() {
                return Some(row);
            }
        } else if let Some((row, layer)) = self.candidates.next() {
            return Some(columns.with_layer(row, layer));
        }
        let (row, layer) = (self.unranked.as_mut()?.get()?, 0);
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
