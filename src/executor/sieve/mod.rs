//! The first layers of rows that come in any order.
//!
//! A row that gets past the [early drop](early) is copied into a [batch], which is sifted down to the
//! wanted layers whenever it fills. If that frees too little, the batch spills into PostgreSQL's
//! sort, and the answer is found [from there](spill). Where no sort would find it, the batches are
//! spooled instead, and the sieve gives more rows than are wanted.
//!
//! Of `work_mem`, the batch has three eighths and the spill a quarter. The early drop has five
//! sixteenths, which pass to whatever follows the sort.

mod batch;
mod early;
mod filter;
mod partition;
mod rule;
mod spill;

use batch::Batch;
use early::{KeyFilter, Pivots};
use rule::{MOST_LAYERS, Rule};
use spill::Store;

use crate::key::scale::{Scale, Value};
use crate::key::term::Term;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::tuple::Spool;
use crate::pg::utils::memory::Context;
use crate::pg::{check_interrupts, work_mem};

/// Fewer rows than this are sifted sooner than an early drop is set up.
const EARLY_DROP_FROM: usize = 32;
/// The batch is first sifted at this many rows, and then whenever it has grown by [`GROWTH`].
const FIRST_SIFT: usize = 4096;
const GROWTH: usize = 4;
/// After a sifting that hardly paid, so many batches' worth of rows spill without one.
const UNSIFTED_BATCHES: usize = 16;

/// How a sieve would treat these terms, in words.
pub fn method(terms: &[Term]) -> &'static str {
    match terms.iter().filter(|term| term.goal.is_some()).count() {
        0 => "sort by group",
        1 => "early drop, then sort and keep the best",
        2 => "early drop, then sort and sweep",
        3 => "early drop, then sort and sweep with a staircase",
        _ => "early drop, then presort and partition",
    }
}

/// What a sieve gives, and what that took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// How many rows it gives, if they are exactly those of the wanted layers.
    pub exact_rows: Option<u64>,
    /// The deepest layer among them, or 0 if there are none. Without `exact_rows`, some are known to
    /// be this deep, and others may be deeper.
    pub deepest_layer: u32,
    /// How often the batch outgrew its memory.
    pub spills: u32,
}

enum Stage {
    /// Rows are coming in. The store exists once some have spilled.
    Filling(Option<Store>),
    /// The batch is the answer, and so many of its rows have gone out.
    InMemory(usize),
    Spilled(Store),
}

/// Takes rows, then gives their first layers. Dropping it frees only Rust's memory, which is all that
/// is needed after an error; otherwise [`close`](Self::close) it.
pub struct Sieve {
    context: Context,
    rule: Rule,
    /// The point of the row being put.
    point: Vec<Value>,
    filter: Option<KeyFilter>,
    pivots: Option<Pivots>,
    batch: Batch,
    sift_at: usize,
    /// So many more rows go straight to the store.
    unsifted: usize,
    stage: Stage,
    summary: Summary,
    work_mem: usize,
}

impl Sieve {
    /// A sieve for the first `layers` layers of each DIFF group. `terms` is not empty, `layers` is
    /// not 0, and `distinct` goes only with one layer. `desc` and the current memory context must
    /// outlive the sieve.
    pub fn new(desc: Desc, terms: &[Term], distinct: bool, layers: u32) -> Self {
        let context = Context::current().child(c"skyline sieve");
        let work_mem = work_mem();
        context.run(|| {
            let rule = Rule::new(desc, terms, distinct, layers);
            // Sifted rows help to drop later ones by a search, or by showing where the last layer is.
            let sifts_early = match layers {
                1 => matches!(rule.goals(), 1 | 2),
                _ => layers <= MOST_LAYERS && rule.goals() > 0,
            };
            Self {
                context,
                point: vec![Value::default(); rule.width()],
                filter: None,
                pivots: None,
                batch: Batch::new(&rule, work_mem / 8 * 3),
                sift_at: if sifts_early { FIRST_SIFT } else { usize::MAX },
                unsifted: 0,
                stage: Stage::Filling(None),
                summary: Summary::default(),
                work_mem,
                rule,
            }
        })
    }

    /// Takes a row of the sieve's row type. False if a NULL leaves it out. Not to be called after
    /// [`next`](Self::next).
    #[inline]
    pub fn put(&mut self, row: Slot) -> bool {
        check_interrupts();
        let Self { rule, point, filter, .. } = self;
        if !rule.read(row, point) {
            return false;
        }
        if filter.as_mut().is_none_or(|filter| filter.admits(rule, point)) {
            self.admit(row);
        }
        true
    }

    #[inline(never)]
    fn admit(&mut self, row: Slot) {
        let Self { rule, point, pivots, batch, stage: Stage::Filling(store), .. } = self else {
            unreachable!("the input has ended")
        };
        if let Some(store) = store
            && self.unsifted > 0
        {
            self.unsifted -= 1;
            return self.context.run(|| store.put(row));
        }
        if pivots.as_mut().is_some_and(|pivots| pivots.beat(rule, batch, point)) {
            return;
        }
        if rule.goals() <= 2
            && let Some(rival) = batch.sifted_before(rule, point)
            && rule.beats(batch.point(rival), point)
        {
            return pivots.iter_mut().for_each(|pivots| pivots.offer(rule, batch, rival));
        }
        batch.push(rule, row, point);
        if let Some(pivots) = pivots
            && rule.layers == 1
        {
            pivots.offer(rule, batch, batch.len() - 1);
        }
        let is_due = batch.is_full() || batch.len() >= self.sift_at;
        if is_due || batch.len() == EARLY_DROP_FROM {
            self.begin_early_drop();
        }
        if is_due {
            self.context.run(|| self.make_room());
        }
    }

    fn begin_early_drop(&mut self) {
        let Self { rule, batch, filter: None, pivots: None, .. } = self else { return };
        if rule.goals() == 0 && !rule.distinct || rule.layers > MOST_LAYERS {
            return;
        }
        if rule.scales[rule.grouping..].iter().all(Scale::has_keys) {
            let mut filter = KeyFilter::new(rule, self.work_mem / 16 * 5);
            for row in 0..batch.len() {
                filter.admits(rule, batch.point(row));
            }
            self.filter = Some(filter);
        } else {
            self.pivots = Some(Pivots::new(rule, batch));
        }
    }

    fn sift(&mut self) {
        self.summary.deepest_layer = self.summary.deepest_layer.max(self.batch.sift(&self.rule));
    }

    fn make_room(&mut self) {
        let before = self.batch.len();
        self.sift();
        let Self { rule, batch, .. } = self;
        if batch.is_crowded()
            && let Stage::Filling(store) = &mut self.stage
        {
            let bytes = self.work_mem / 4;
            let store = store.get_or_insert_with(|| {
                if spill::can_answer(rule) {
                    Store::Sorted(rule.sort(0..rule.width(), bytes))
                } else {
                    Store::Unsorted(Spool::begin(rule.desc, bytes / 1024))
                }
            });
            // Pivots are rows of the batch, so they need it filled.
            if self.pivots.is_none() && batch.len() > before / 8 * 7 {
                self.unsifted = UNSIFTED_BATCHES * before;
            }
            batch.drain(|row| store.put(row));
            self.summary.spills = self.summary.spills.saturating_add(1);
        }
        self.sift_at = self.sift_at.max(GROWTH * batch.len());
        if let Some(pivots) = &mut self.pivots {
            *pivots = Pivots::new(rule, batch);
        }
    }

    /// The next row. A skyline comes best first by the terms as written, and several layers in any
    /// order. The first call ends the input. The slot is good until the next call.
    pub fn next(&mut self) -> Option<Slot> {
        check_interrupts();
        match &mut self.stage {
            Stage::Filling(store) => {
                let store = store.take();
                self.stage = self.context.run(|| self.finish(store));
                self.next()
            }
            Stage::InMemory(given) if *given == self.batch.len() => None,
            Stage::InMemory(given) => {
                *given += 1;
                Some(self.batch.row(*given - 1))
            }
            Stage::Spilled(rows) => self.context.run(|| rows.get()),
        }
    }

    /// Valid after the first call of [`next`](Self::next).
    pub fn summary(&self) -> Summary {
        self.summary
    }

    fn finish(&mut self, store: Option<Store>) -> Stage {
        (self.filter, self.pivots) = (None, None);
        self.sift();
        let Some(mut store) = store else {
            if !self.rule.is_in_order() {
                self.batch.sort_as_written(&self.rule);
            }
            self.summary.exact_rows = Some(self.batch.len() as u64);
            return Stage::InMemory(0);
        };
        self.batch.drain(|row| store.put(row));
        let Store::Sorted(sort) = store else { return Stage::Spilled(store) };
        let answer = spill::answer(&self.rule, sort, &mut self.batch, self.work_mem / 4);
        self.summary.exact_rows = Some(answer.count);
        self.summary.deepest_layer = answer.deepest_layer;
        Stage::Spilled(answer.rows)
    }

    /// Releases the files and the memory.
    pub fn close(self) {
        match self.stage {
            Stage::Filling(Some(store)) | Stage::Spilled(store) => store.end(),
            Stage::Filling(None) | Stage::InMemory(_) => {}
        }
        self.batch.end();
        // SAFETY: all that lives in the context belongs to `self`, which ends here.
        unsafe { self.context.delete() };
    }
}
