//! How much work the first input of a switch may do before the plan that stands by takes over.
//!
//! Work is counted in *visits*, and is never timed. A visit is one use of a page in the buffers, by any
//! node. It takes about a quarter of a microsecond. Work that touches no
//! buffer, such as a dear filter, is counted for each row at the planner's rate for it.
//!
//! The first input may make a [share](SHARE) of the visits that the other plan is known to need. There
//! are three ways to know those, and the largest result counts:
//!
//! - The planner knows the size of a table that is scanned, and has statistics on constants.
//! - A walk can measure its part of the index, if the other plan reads at least the same rows.
//! - Otherwise the two race: the other plan runs for a turn, and its visits are counted.

use std::cell::{Cell, RefCell};

use mlr::paged::ValueRange;
use serde::{Deserialize, Serialize};

use crate::pg::executor::input::Input;
use crate::pg::executor::usage;

/// The share of the other plan's visits that the first input may make.
pub const SHARE: f64 = 0.15;
/// So many visits are allowed however little the other plan does.
pub const ALWAYS_ALLOWED: f64 = 150.0;
/// The visits that the search of an index page counts as, beyond the one for its buffer.
pub const PAGE_SEARCH: f64 = 3.0;
/// The visits that a walk's candidate counts as, beyond the one for its buffer. Its row is seldom in the
/// processor's cache.
pub const CANDIDATE: f64 = 2.0;
/// The visits that are not counted for a row that the sieve admits. The other plan must copy and rank
/// that row too, and as it meets the rows in no good order, several more like it.
pub const ADMITTED_ROW: f64 = 9.0;
/// The visits that a page counts as if it has to be read into the buffers.
const PAGE_READ: f64 = 10.0;
/// The visits of a row that reaches a sieve.
const SIEVED_ROW: f64 = 0.3;
/// The same in the other plan's turn, with the row's scan from a page that is at hand.
const RACED_ROW: f64 = 0.5;
/// The most visits for finding a first row, if the other plan may have no work without one.
const FIRST_ROW: f64 = 1000.0;

/// The most visits by which the joins of one candidate may exceed the budget.
const OVERRUN: f64 = 1000.0;

/// What the planner knows of the plan that stands by.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct StandbyWork {
    /// The visits that it is known to need.
    pub known: f64,
    /// Those of them that are rows of table scans. A race does not count these, as they touch few buffers.
    pub scanned: f64,
    /// It has a join that ends at once if one side is empty. So `known` holds only if there is a row.
    pub needs_a_row: bool,
    /// Nothing is known of its size, and no walk can measure that.
    pub is_guessed: bool,
    /// Its top node is a sieve, which can run in turns.
    pub can_run_in_turns: bool,
    /// The most visits that admitted rows are [credited](ADMITTED_ROW) with.
    pub most_credit: f64,
}

/// The counts of one search, which is one scan of the switch.
#[derive(Clone, Copy, Default)]
struct Counts {
    spent: f64,
    credit: f64,
    /// The other plan's visits, as walks have measured them and as they were counted in its turns.
    measured: f64,
    raced: f64,
    /// The rows of the page that a `Skyline Top` has found.
    page_rows: usize,
    has_row: bool,
    has_given_up: bool,
}

/// The other plan's present turn.
#[derive(Clone, Copy)]
struct Turn {
    /// The [visits to buffers](buffer_visits) at which it ends. Each row brings that nearer.
    ends_at: f64,
    rows: u64,
    is_complete: bool,
}

/// A switch owns it, and sends it to the nodes of both its inputs.
pub struct Budget {
    standby_work: StandbyWork,
    cpu_visits_per_row: f64,
    pub standby: RefCell<Input>,
    /// How many searches have begun.
    searches: Cell<u64>,
    counts: Cell<Counts>,
    /// The visits to buffers that are not this search's, or are in `counts` already.
    buffers_before: Cell<f64>,
    turn: Cell<Option<Turn>>,
    is_abandoned: Cell<bool>,
    /// The [ranges](super::range) of the present search. They are no part of the budget, but reach the
    /// walks by its channel.
    pub ranges: RefCell<Vec<ValueRange>>,
}

#[inline]
fn buffer_visits() -> f64 {
    usage::pages_hit() as f64 + PAGE_READ * usage::pages_read() as f64
}

impl Budget {
    pub fn new(standby_work: StandbyWork, cpu_visits_per_row: f64, standby: Input) -> Self {
        Self {
            standby_work,
            cpu_visits_per_row,
            standby: RefCell::new(standby),
            searches: Cell::new(0),
            counts: Cell::default(),
            buffers_before: Cell::new(0.0),
            turn: Cell::new(None),
            is_abandoned: Cell::new(false),
            ranges: RefCell::default(),
        }
    }

    #[inline]
    fn change(&self, change: impl FnOnce(&mut Counts)) {
        let mut counts = self.counts.get();
        change(&mut counts);
        self.counts.set(counts);
    }

    pub fn begin_execution(&self) {
        self.searches.set(self.searches.get() + 1);
        self.counts.set(Counts::default());
    }

    /// Tells the present search from the others of this switch.
    pub fn execution_number(&self) -> u64 {
        self.searches.get()
    }

    /// Runs the first input, and counts the buffers that it uses. Those of the nodes above do not count.
    #[inline]
    pub fn counting<R>(&self, run: impl FnOnce() -> R) -> R {
        self.buffers_before.set(buffer_visits());
        let result = run();
        self.spend(buffer_visits() - self.buffers_before.get());
        result
    }

    /// Runs what the other plan would have to run too, and does not count its buffers.
    pub fn not_counting<R>(&self, run: impl FnOnce() -> R) -> R {
        let before = buffer_visits();
        let result = run();
        self.buffers_before.set(self.buffers_before.get() + buffer_visits() - before);
        result
    }

    /// Counts work that the buffers do not show.
    #[inline]
    pub fn spend(&self, visits: f64) {
        self.change(|counts| counts.spent += visits);
    }

    /// A walk has given a row. The joins above may compare it with many others that they keep in memory.
    #[inline]
    pub fn note_walked_row(&self) {
        self.spend(self.cpu_visits_per_row);
    }

    /// A row has reached the first input's sieve, and is beaten. A join can make many of one candidate.
    #[inline]
    pub fn note_dropped_row(&self) {
        self.spend(SIEVED_ROW);
    }

    #[inline]
    pub fn note_admitted_row(&self) {
        self.change(|counts| {
            counts.has_row = true;
            counts.credit += ADMITTED_ROW;
        });
    }

    pub fn note_page(&self, rows: usize) {
        self.change(|counts| counts.page_rows = rows);
    }

    /// How many rows the first input is about to give, if it is a plain ORDER BY. Otherwise zero.
    pub fn page_rows(&self) -> usize {
        self.counts.get().page_rows
    }

    /// A walk has found that the other plan needs so many more visits than it had reported before.
    pub fn note_measured(&self, visits: f64) {
        self.change(|counts| counts.measured += visits);
    }

    #[inline]
    pub fn has_given_up(&self) -> bool {
        self.counts.get().has_given_up
    }

    /// From now on the first input's rows do not count, and the other plan answers.
    pub fn give_up(&self) {
        self.change(|counts| counts.has_given_up = true);
    }

    /// Gives up this search and all later ones. It is for a node whose rows a hash table or a cache above it may
    /// keep: that would take the rows so far for all, in the next search too.
    pub fn abandon(&self) {
        self.give_up();
        self.is_abandoned.set(true);
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.get()
    }

    /// Only while the first input is [running](Self::counting).
    #[inline]
    fn spent(&self) -> f64 {
        let counts = self.counts.get();
        let most_credit = self.standby_work.most_credit.max(2.0 * ALWAYS_ALLOWED);
        counts.spent + buffer_visits() - self.buffers_before.get() - counts.credit.min(most_credit)
    }

    #[inline]
    fn allowed(&self) -> f64 {
        let (counts, standby) = (self.counts.get(), self.standby_work);
        let raced_and_scanned = counts.raced + standby.scanned;
        let mut allowed = SHARE * standby.known.max(counts.measured).max(raced_and_scanned);
        if standby.needs_a_row && !counts.has_row {
            allowed = allowed.min(FIRST_ROW);
        }
        // In a loop, a plan of unknown size may be far shorter each time than what is always allowed.
        let is_repeated_guess = standby.is_guessed && self.searches.get() > 1;
        let least = if is_repeated_guess { ALWAYS_ALLOWED / 5.0 } else { ALWAYS_ALLOWED };
        allowed.max(SHARE * counts.raced).max(least)
    }

    #[inline]
    pub fn is_exceeded(&self) -> bool {
        self.spent() > self.allowed()
    }

    /// For a node above the walks. Only a walk can measure the other plan, so a small excess is left to those.
    #[inline]
    pub fn is_far_exceeded(&self) -> bool {
        self.spent() > self.allowed() + OVERRUN
    }

    /// For a budget that is exceeded. Lets the other plan run until its work justifies more, and gives up
    /// if that plan ends first, or cannot run in turns. A turn wastes nothing, since that plan goes on from there.
    #[cold]
    pub fn extend_or_give_up(&self) {
        while self.is_exceeded() && !self.has_given_up() {
            let standby = self.standby_work;
            let lacks_row = standby.needs_a_row && !self.counts.get().has_row;
            if !standby.can_run_in_turns {
                return self.give_up();
            }
            self.run_turn(lacks_row);
        }
    }

    /// With `is_for_one_row`, the turn ends at the first row, which may be all that was in doubt.
    fn run_turn(&self, is_for_one_row: bool) {
        /// Each turn earns this much more than has been spent, so that turns are few.
        const HEADROOM: f64 = 1.25;
        let earned = self.counts.get().raced + self.standby_work.scanned;
        let needed = HEADROOM * self.spent() / SHARE - earned;
        let before = buffer_visits();
        let ends_at = if is_for_one_row { before } else { before + needed };
        self.turn.set(Some(Turn { ends_at, rows: 0, is_complete: false }));
        // In a turn the sieve only reads, and gives no row.
        self.standby.borrow_mut().next();
        let Some(turn) = self.turn.take() else { return };
        let buffers = buffer_visits() - before;
        self.buffers_before.set(self.buffers_before.get() + buffers);
        self.change(|counts| {
            counts.raced += buffers + RACED_ROW * turn.rows as f64;
            counts.has_row |= turn.rows > 0;
            counts.has_given_up |= turn.is_complete || turn.rows == 0;
        });
    }

    /// For the sieve that stands by: whether it has been called for a turn, and not for a row.
    pub fn is_standby_turn(&self) -> bool {
        self.turn.get().is_some()
    }

    /// That sieve has read a row in its turn. Returns whether the turn is over.
    pub fn note_standby_row(&self) -> bool {
        let Some(turn) = self.turn.get() else { return false };
        let turn = Turn { ends_at: turn.ends_at - RACED_ROW, rows: turn.rows + 1, ..turn };
        self.turn.set(Some(turn));
        buffer_visits() >= turn.ends_at
    }

    /// That sieve has read all its input in its turn, and so has won.
    pub fn note_standby_complete(&self) {
        self.turn.set(self.turn.get().map(|turn| Turn { is_complete: true, ..turn }));
    }
}
