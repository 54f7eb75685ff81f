//! `Skyline Sieve`: reads all the rows of its input, and gives those of the wanted layers.
//!
//! It computes each term once, and can give each row's layer too. Whatever reaches it has passed the
//! query's filter and joins, so it keeps the [frontier](super::frontier) for the walks below it. If the
//! search is given up, it gives no row.
//!
//! One reading of the input is a [pass](pass). A page may take [several](deepening).

mod candidates;
mod columns;
pub mod deepening;
mod early;
mod input;
mod overflow;
mod pass;
mod point_sort;
mod rule;

use std::ffi::CStr;
use std::rc::Rc;

use mlr::dominance::Wanted;
use pgrx::guc::GucSetting;
use serde::{Deserialize, Serialize};

use self::columns::Columns;
use self::deepening::{LayerGrowth, PassGoal};
use self::input::SieveInput;
use self::pass::Pass;
use super::budget::Budget;
use super::criteria::{Criteria, Depth, WantedRows};
use super::frontier::{FrontierCell, SharedFrontier};
use crate::key::term::Term;
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::executor::channel::{Channel, Sender};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{ExprId, NodeState, Operand};
use crate::pg::executor::slot::Slot;

/// `mlr.rank_mem`, in kilobytes.
pub static RANK_MEM: GucSetting<i32> = GucSetting::<i32>::new(1024 * 1024);

/// The most memory for points. A sifting takes fewer than 2^32 of them.
fn rank_bytes() -> usize {
    (RANK_MEM.get() as usize * 1024).min(1 << 35)
}

/// The error of a function that has too many rows at once.
pub fn exceeded(function: &str, rows: usize, bytes: usize) -> ! {
    let message = format!("{function} needs more than mlr.rank_mem ({} kB)", RANK_MEM.get());
    Error::new(Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED, message)
        .detail(format!("A partition of {rows} rows takes at least {} kB.", bytes.div_ceil(1024)))
        .hint("Raise mlr.rank_mem, or rank fewer rows at a time with WHERE or PARTITION BY.")
        .raise()
}

/// Where a sieve stands in its plan.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Position {
    /// Over PostgreSQL's own plan, with no switch above.
    Alone,
    /// Over walks. Those have no budget only where one partition of a window is looked up.
    OverWalks { frontier: Channel, budget: Option<Channel> },
    /// Over a join whose sides were sieved apart, to so many layers. It gives up if those do not fill a page.
    OverSides { budget: Channel, layers: u32 },
    /// The second input of a switch, which may be called to run in turns.
    StandingBy { budget: Channel },
}

/// Why a sieve has no walk below it.
#[derive(Serialize, Deserialize)]
pub struct IndexNotUsed {
    pub words: String,
    /// The term that `%s` in the words stands for.
    pub term: usize,
}

#[derive(Serialize, Deserialize)]
pub struct SievePlan {
    /// Its terms count among the input's columns and then the computed ones.
    pub criteria: Criteria<ExprId>,
    pub computed: Vec<ExprId>,
    pub position: Position,
    pub distinct: bool,
    pub is_ordered: bool,
    pub gives_layer: bool,
    /// Set if the input has all the rows that are ranked. Only then can a page be looked for with few
    /// layers: a few layers of a part may fill a page, and yet lack rows that the whole needs.
    pub growth: Option<LayerGrowth>,
    /// Whether running the input again is known to be cheaper than keeping its rows for another pass.
    pub may_run_input_again: bool,
    /// An operand, its own or of a walk's term, may fail, as `1 / $1` does. Without the rewrite it would
    /// not be computed before a row had its layer, so the sieve waits for such a row.
    pub waits_for_row: bool,
    /// The budget of a search that is to give up where this sieve would write a file. A plain ORDER BY must
    /// write none that PostgreSQL's own plan does not.
    pub instead_of_files: Option<Channel>,
    pub index_not_used: Option<IndexNotUsed>,
}

/// A pass that is under way.
struct Reading {
    wanted: WantedRows,
    goal: PassGoal,
    pass: Pass,
}

enum Stage {
    NotStarted,
    Reading(Box<Reading>),
    Giving(Box<Reading>),
    /// All rows are wanted. They go through untouched, but for these terms, which are computed.
    PassingThrough(Vec<Term>),
    Done,
}

pub struct SieveNode {
    plan: SievePlan,
    criteria: Criteria<Operand>,
    columns: Columns,
    input: SieveInput,
    /// Where the frontier is while there are walks to read it.
    channel: Option<Sender<FrontierCell>>,
    frontier: Rc<FrontierCell>,
    stage: Stage,
    passes: u64,
    rows_read: u64,
    spills: u64,
}

impl SieveNode {
    fn has_walks(&self) -> bool {
        self.channel.is_some()
    }

    /// The budget of the switch whose first input it is in.
    fn budget(&self) -> Option<Rc<Budget>> {
        match self.plan.position {
            Position::OverWalks { budget: Some(budget), .. }
            | Position::OverSides { budget, .. } => self.columns.state.receive(budget),
            _ => None,
        }
    }

    /// The budget of the switch that it stands by for, if that has called it for a turn.
    fn race(&self) -> Option<Rc<Budget>> {
        let Position::StandingBy { budget } = self.plan.position else { return None };
        self.columns.state.receive::<Budget>(budget).filter(|budget| budget.is_standby_turn())
    }

    /// See [`SievePlan::instead_of_files`].
    fn budget_instead_of_files(&self) -> Option<Rc<Budget>> {
        self.columns.state.receive(self.plan.instead_of_files?)
    }

    fn share(&self, frontier: SharedFrontier) {
        self.frontier.replace(frontier);
        if let Some(channel) = &self.channel {
            channel.send();
        }
    }

    /// Computes the terms of the input's last row, up to a missing value that leaves the row without a
    /// layer. Returns whether it has a layer.
    fn compute_terms(&mut self, terms: &[Term]) -> bool {
        let Some(row) = self.input.again() else { return false };
        let desc = self.columns.state.row_desc();
        self.columns.clear();
        terms.iter().filter(|term| term.goal.is_some()).all(|term| {
            let value = self.columns.compute(row, term.column);
            // SAFETY: the value is of its column's type.
            term.nulls.is_some()
                || !unsafe { term.is_missing(value, desc.column(term.column).type_oid) }
        })
    }

    fn start(&mut self) -> Stage {
        let (state, waits) = (self.columns.state, self.plan.waits_for_row);
        self.share(SharedFrontier::idle());
        if waits && self.input.next().is_none() {
            return Stage::Done;
        }
        let Some(terms) = self.criteria.resolve_terms(state) else {
            return self.pass_through(self.criteria.terms.clone());
        };
        // A page may need the rows without a layer, so a scan must not pass over any.
        let is_page = matches!(self.criteria.depth, Depth::Page { .. });
        let mut has_ranked_row = true;
        if waits && (self.has_walks() || !is_page) {
            has_ranked_row = self.skip_to_ranked_row(&terms);
        }
        if !has_ranked_row && !is_page {
            return Stage::Done;
        }
        let Some(wanted) = self.criteria.resolve(terms.clone(), state) else {
            return self.pass_through(terms);
        };
        let mut goal = deepening::first_pass(&wanted, self.plan.growth, self.has_walks());
        goal.walks_prune &= has_ranked_row;
        if let Position::OverSides { layers, .. } = self.plan.position {
            goal.layers = layers.min(wanted.layers);
        }
        if waits && self.has_walks() {
            // The walks began with no terms to prune by.
            self.input.repeat();
        } else if waits {
            self.input.put_back();
        }
        if goal.layers < wanted.layers && !self.plan.may_run_input_again {
            self.input.start_keeping(state);
        }
        self.begin_pass(wanted, goal)
    }

    /// Reads on from the input's last row, until that has a layer. False if none has.
    fn skip_to_ranked_row(&mut self, terms: &[Term]) -> bool {
        while !self.compute_terms(terms) {
            check_interrupts();
            if self.input.next().is_none() {
                return false;
            }
        }
        true
    }

    /// Rows that have gone out cannot be taken back. So under a switch the other plan gives them all.
    fn pass_through(&mut self, terms: Vec<Term>) -> Stage {
        if let Some(budget) = self.budget() {
            budget.give_up();
            return Stage::Done;
        }
        if self.plan.waits_for_row {
            self.input.put_back();
        }
        Stage::PassingThrough(terms)
    }

    fn begin_pass(&mut self, wanted: WantedRows, goal: PassGoal) -> Stage {
        let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
        let kept = match wanted.page {
            _ if self.plan.distinct => Wanted::Distinct,
            Some(page) if goals == 1 && page.after == 0 => {
                Wanted::Best { rows: wanted.layers, keeps_ties: true }
            }
            _ => Wanted::Layers(goal.layers),
        };
        self.share(if goal.walks_prune {
            SharedFrontier::for_walks(wanted.terms.clone(), kept)
        } else {
            SharedFrontier::for_sieve_alone(kept)
        });
        let pass = Pass::new(&self.columns, &wanted, goal, self.plan.distinct);
        Stage::Reading(Box::new(Reading { wanted, goal, pass }))
    }

    /// Reads the input to its end, and returns true. In a turn of a race it may stop earlier.
    fn read(&mut self, race: Option<&Budget>) -> bool {
        let (budget, instead_of_files) = (self.budget(), self.budget_instead_of_files());
        let Self { stage: Stage::Reading(reading), columns, input, frontier, .. } = self else {
            return true;
        };
        let term_columns = reading.wanted.terms.iter().map(|term| term.column + 1);
        let unpacked = term_columns.filter(|&count| count <= columns.inputs).max().unwrap_or(0);
        while let Some(row) = input.next() {
            self.rows_read += 1;
            row.unpack(unpacked);
            let is_admitted = reading.pass.put(columns, &mut frontier.borrow_mut(), row);
            if let Some(search) = instead_of_files.as_ref().filter(|_| reading.pass.has_spilled()) {
                search.give_up();
                break;
            }
            if let Some(budget) = &budget {
                // A partition that has no walk would not notice that an earlier one has given up.
                if budget.has_given_up() {
                    break;
                } else if is_admitted {
                    budget.note_admitted_row();
                } else {
                    budget.note_dropped_row();
                }
            }
            if input.is_keeping() {
                input.keep(|row, kept| kept.put(columns.complete(row)));
            }
            if race.is_some_and(Budget::note_standby_row) {
                return false;
            }
        }
        true
    }

    /// Decides what follows a pass that has read all its input.
    fn end_pass(&mut self, mut reading: Box<Reading>) -> Stage {
        self.share(SharedFrontier::idle());
        self.passes += 1;
        let budget = self.budget();
        let of_pairs = self.budget_instead_of_files().filter(|it| it.has_given_up());
        if let Some(of_pairs) = &of_pairs {
            of_pairs.abandon();
        }
        if of_pairs.is_some() || budget.as_ref().is_some_and(|it| it.has_given_up()) {
            reading.pass.close();
            return Stage::Done;
        }
        self.spills += u64::from(reading.pass.has_spilled());
        let found = reading.pass.finish(
            &mut self.columns,
            self.plan.is_ordered,
            self.plan.growth.is_some(),
        );
        let Some(page) = reading.wanted.page else { return Stage::Giving(reading) };
        if let (Position::OverSides { .. }, Some(budget)) = (self.plan.position, budget)
            && found.rows_for_page < page.rows
        {
            budget.give_up();
            reading.pass.close();
            return Stage::Done;
        }
        if let Some(goal) = deepening::next_pass(&reading.wanted, page, reading.goal, found) {
            reading.pass.close();
            self.columns.rows_are_complete = self.input.repeat();
            return self.begin_pass(reading.wanted, goal);
        }
        self.input.stop_keeping();
        Stage::Giving(reading)
    }

    /// Gets as far as the first row. False if it has been called for a turn, in which it gives none.
    fn search(&mut self) -> bool {
        let race = self.race();
        if matches!(self.stage, Stage::NotStarted) {
            self.stage = self.start();
        }
        while matches!(self.stage, Stage::Reading(_)) {
            if !self.read(race.as_deref()) {
                return false;
            }
            if let Stage::Reading(reading) = std::mem::replace(&mut self.stage, Stage::Done) {
                self.stage = self.end_pass(reading);
            }
        }
        race.inspect(|race| race.note_standby_complete()).is_none()
    }
}

// SAFETY: its passes keep nothing beyond it, and have no destructors but for memory. Its rows are its
// input's, with the columns that the plan adds.
unsafe impl CustomNode for SieveNode {
    const NAME: &'static CStr = c"Skyline Sieve";
    type Plan = SievePlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<SieveNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: SievePlan) -> Self {
        let computed = plan.computed.iter().map(|&id| state.compile(id)).collect();
        let idle = || FrontierCell::new(SharedFrontier::idle());
        let channel = match plan.position {
            Position::OverWalks { frontier, .. } => Some(state.sender(frontier, idle())),
            _ => None,
        };
        Self {
            columns: Columns::new(state, computed, plan.gives_layer),
            criteria: plan.criteria.map(|id| state.compile(id)),
            input: SieveInput::new(state.input(0)),
            frontier: channel.as_ref().map_or_else(|| Rc::new(idle()), |it| it.value.clone()),
            channel,
            stage: Stage::NotStarted,
            passes: 0,
            rows_read: 0,
            spills: 0,
            plan,
        }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        if matches!(self.stage, Stage::NotStarted | Stage::Reading(_)) && !self.search() {
            return None;
        }
        if let Stage::PassingThrough(terms) = &self.stage {
            let terms = terms.clone();
            self.input.next()?;
            self.rows_read += 1;
            self.compute_terms(&terms);
            return Some(self.columns.complete(self.input.again()?));
        }
        let Stage::Giving(reading) = &mut self.stage else { return None };
        reading.pass.next(&mut self.columns)
    }

    fn reset(&mut self) {
        let stage = std::mem::replace(&mut self.stage, Stage::NotStarted);
        if let Stage::Reading(reading) | Stage::Giving(reading) = stage {
            reading.pass.close();
        }
        self.columns.rows_are_complete = false;
        self.input.reset();
    }

    fn can_replay(&self) -> bool {
        matches!(self.plan.position, Position::Alone)
    }

    fn explain(&self, output: &Explain) {
        let state = self.columns.state;
        let expression = |term: &Term| match term.column.checked_sub(self.columns.inputs) {
            Some(place) => Some(state.expression(self.plan.computed[place])),
            None => state.row_column(term.column),
        };
        let terms: Vec<_> = self.plan.criteria.terms.iter().filter_map(expression).collect();
        self.plan.criteria.map(|id| state.expression(id)).explain(output, &terms);
        if let Some(IndexNotUsed { words, term }) = &self.plan.index_not_used {
            output.text(c"Index Not Used", &words.replacen("%s", &output.show(terms[*term]), 1));
        }
        if output.is_analyze() {
            output.count(c"Rows Read", self.rows_read);
            output.count(c"Passes", self.passes);
            output.count(c"Spills", self.spills);
        }
    }
}
