//! The skyline of rows that come from no index, or from several.
//!
//! A row that gets past the [window] is copied into a [batch], which is sifted down
//! to its skyline whenever it fills. If that frees too little, the batch moves into PostgreSQL's
//! sort, and the answer is found [from there](spill). Of `work_mem`, the batch has three eighths,
//! that sort a quarter and what follows it another. The rest is for what the allocator wastes.

mod batch;
mod rule;
mod spill;
mod window;

use crate::key::scale::Value;
use batch::Batch;
use rule::Rule;
use spill::Answer;
use window::Window;

use crate::key::term::Term;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::sort::Sort;
use crate::pg::utils::memory::Context;
use crate::pg::{check_interrupts, work_mem};

/// Fewer rows than this are sifted sooner than a window is set up.
const WINDOW_FROM: usize = 32;
/// The batch is first sifted at this many rows, and then whenever it has grown by [`GROWTH`].
const FIRST_SIFT: usize = 4096;
const GROWTH: usize = 4;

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

enum Stage {
    /// Rows are coming in. The sort exists once some have spilled.
    Filling(Option<Sort>),
    /// The batch is the answer, and so many of its rows have gone out.
    InMemory(usize),
    Spilled(Answer),
}

/// Takes rows, then gives their skyline. Dropping it frees only Rust's memory, which is all that
/// is needed after an error; otherwise [`close`](Self::close) it.
pub struct Sieve {
    context: Context,
    rule: Rule,
    /// The point of the row being put.
    point: Vec<Value>,
    window: Window,
    batch: Batch,
    sift_at: usize,
    stage: Stage,
    work_mem: usize,
}

impl Sieve {
    /// `terms` is not empty. `desc` and the current memory context must outlive the sieve.
    pub fn new(desc: Desc, terms: &[Term], distinct: bool) -> Self {
        let context = Context::current().child(c"skyline sieve");
        let work_mem = work_mem();
        context.run(|| {
            let rule = Rule::new(desc, terms, distinct);
            Self {
                context,
                point: vec![Value::default(); rule.width()],
                window: Window::default(),
                batch: Batch::new(&rule, work_mem / 8 * 3),
                // Only with up to two terms do sifted rows help to drop later ones.
                sift_at: if matches!(rule.goals(), 1 | 2) { FIRST_SIFT } else { usize::MAX },
                stage: Stage::Filling(None),
                work_mem,
                rule,
            }
        })
    }

    /// Takes a row of the sieve's row type. Not to be called after [`next`](Self::next).
    #[inline]
    pub fn put(&mut self, row: Slot) {
        check_interrupts();
        if self.rule.read(row, &mut self.point)
            && !self.window.beats(&self.rule, &self.batch, &self.point)
        {
            self.admit(row);
        }
    }

    #[inline(never)]
    fn admit(&mut self, row: Slot) {
        assert!(matches!(self.stage, Stage::Filling(_)), "the input has ended");
        let Self { rule, point, window, batch, .. } = self;
        if rule.goals() <= 2
            && let Some(rival) = batch.sifted_before(rule, point)
            && rule.beats(batch.point(rival), point)
        {
            return window.offer(rule, batch, rival);
        }
        batch.push(rule, row, point);
        if !window.is_open() && batch.len() >= WINDOW_FROM && (rule.goals() > 0 || rule.distinct) {
            *window = Window::open(rule, batch.budget());
        }
        window.offer(rule, batch, batch.len() - 1);
        if batch.is_full() || batch.len() >= self.sift_at {
            self.context.run(|| self.make_room());
        }
    }

    fn make_room(&mut self) {
        self.batch.sift(&self.rule);
        if self.batch.is_crowded()
            && let Stage::Filling(sort) = &mut self.stage
        {
            let begin = || self.rule.sort(0..self.rule.width(), self.work_mem / 4);
            let sort = sort.get_or_insert_with(begin);
            self.batch.drain(|row| sort.put(row));
        }
        self.sift_at = self.sift_at.max(GROWTH * self.batch.len());
        if self.window.is_open() {
            self.window = Window::open(&self.rule, self.batch.budget());
        }
    }

    /// The next row of the skyline, best first by the clause's terms. The first call ends the
    /// input. The slot is good until the next call.
    pub fn next(&mut self) -> Option<Slot> {
        check_interrupts();
        match &mut self.stage {
            Stage::Filling(sort) => {
                let sort = sort.take();
                self.stage = self.context.run(|| self.finish(sort));
                self.next()
            }
            Stage::InMemory(given) if *given == self.batch.len() => None,
            Stage::InMemory(given) => {
                *given += 1;
                Some(self.batch.row(*given - 1))
            }
            Stage::Spilled(answer) => self.context.run(|| answer.get()),
        }
    }

    fn finish(&mut self, sort: Option<Sort>) -> Stage {
        self.window = Window::default();
        self.batch.sift(&self.rule);
        let Some(mut sort) = sort else {
            if !self.rule.is_as_written() {
                self.batch.sort_as_written(&self.rule);
            }
            return Stage::InMemory(0);
        };
        self.batch.drain(|row| sort.put(row));
        Stage::Spilled(spill::skyline(&self.rule, sort, &mut self.batch, self.work_mem / 4))
    }

    /// Releases the files and the memory.
    pub fn close(self) {
        match self.stage {
            Stage::Filling(Some(sort)) => sort.end(),
            Stage::Spilled(answer) => answer.end(),
            Stage::Filling(None) | Stage::InMemory(_) => {}
        }
        self.batch.end();
        // SAFETY: all that lives in the context belongs to `self`, which ends here.
        unsafe { self.context.delete() };
    }
}
