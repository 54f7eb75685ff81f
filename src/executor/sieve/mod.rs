//! `Skyline Sieve`: reads all the rows of its input, and gives those of the wanted layers.
//!
//! It computes each term once, and can give each row's layer too. Whatever reaches it is accepted, so
//! it keeps the frontier that the walks below it read. If they run out of budget, it gives no row.

mod candidates;
mod early;
mod overflow;
mod pass;
mod point_sort;
mod rule;

use std::ffi::CStr;

use mlr::dominance::{self, Frontier};
use pgrx::guc::GucSetting;
use serde::{Deserialize, Serialize};

use self::pass::{Columns, Pass};
use super::brief::Brief;
use super::budget::Budget;
use super::criteria::{Criteria, Wanted};
use crate::key::term::Term;
use crate::pg::error::{Code, Error};
use crate::pg::executor::channel::{Channel, Sender};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::{NodeState, Operand};
use crate::pg::executor::slot::{Composer, Slot};
use crate::pg::{check_interrupts, work_mem};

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

/// The node's lists of expressions, in the order in which the planner gives them.
enum List {
    Operands,
    ComputedTerms,
}

#[derive(Serialize, Deserialize)]
pub struct SievePlan {
    /// Its terms count among the input's columns and then the computed ones.
    pub criteria: Criteria,
    pub distinct: bool,
    pub is_ordered: bool,
    pub gives_layer: bool,
    /// If the input has all the rows that are ranked, how the rows of the first k layers are expected to
    /// grow: the first's, and the power of k. A page is then looked for with few layers, and then more.
    /// A few layers of a part may fill a page, and yet lack rows that the whole needs.
    pub growth: Option<[f64; 2]>,
    /// An operand, its own or of a walk's term, may fail. Without the rewrite it would not be computed
    /// before a row had its layer.
    pub waits_for_row: bool,
    /// If there are walks below: the brief, and their budget.
    pub walks: Option<(Channel, Option<Channel>)>,
    /// Otherwise, why there is none, and the term that this speaks of as `%s`.
    pub reason: Option<(String, usize)>,
}

enum Stage {
    Ready,
    Sieved(Box<Pass>),
    /// Rows go through untouched, but for the terms that there are.
    Open(Vec<Term>),
    Done,
}

pub struct SieveNode {
    plan: SievePlan,
    columns: Columns,
    operands: Vec<Operand>,
    input: Input,
    /// Whether the input's last row is still to be taken.
    has_peeked: bool,
    brief: Option<Sender<Brief>>,
    stage: Stage,
    /// Passes, rows read and spills.
    counts: [u64; 3],
}

impl SieveNode {
    /// Tells the walks what the next reading of the input is for.
    fn brief(&self, brief: Brief) -> Option<Brief> {
        let Some(sender) = &self.brief else { return Some(brief) };
        sender.value.replace(brief);
        sender.send();
        None
    }

    fn budget<R>(&self, work: impl FnOnce(&mut Budget) -> R) -> Option<R> {
        Some(work(&mut self.columns.state.receive::<Budget>(self.plan.walks?.1?)?.borrow_mut()))
    }

    fn restart(&mut self) {
        self.has_peeked = false;
        self.input.rewind();
        self.budget(Budget::repeat);
    }

    /// Computes the terms of the input's last row, up to a NULL that leaves it out. False if there is one.
    fn compute(&mut self, terms: &[Term]) -> bool {
        let Some(row) = self.input.again() else { return false };
        self.columns.clear();
        let mut goals = terms.iter().filter(|term| term.goal.is_some());
        goals.all(|term| self.columns.compute(row, term.column).is_some() || term.nulls.is_some())
    }

    /// `None` if the walks gave up. Unless they prune, they give rows with a NULL too.
    fn pass(&mut self, wanted: &Wanted, layers: u32, prunes: bool) -> Option<Pass> {
        let has_walk = self.brief.is_some() && prunes;
        let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
        let kept = match wanted.page {
            _ if self.plan.distinct => dominance::Wanted::Distinct,
            Some(page) if goals == 1 && page.after == 0 => {
                dominance::Wanted::Best { rows: wanted.layers, keeps_ties: true }
            }
            _ => dominance::Wanted::Layers(layers),
        };
        let mut own = self.brief(Brief {
            terms: if has_walk { wanted.terms.clone() } else { Vec::new() },
            frontier: Frontier::new(kept, has_walk, work_mem()),
            admitted: 0,
            is_vetted: false,
        });
        let mut pass = Pass::new(&self.columns, wanted, layers, self.plan.distinct, has_walk);
        let (mut is_first, columns) = (std::mem::take(&mut self.has_peeked), &mut self.columns);
        let unpacked =
            wanted.terms.iter().map(|it| it.column + 1).filter(|&it| it <= columns.inputs).max();
        while let Some(row) =
            if std::mem::take(&mut is_first) { self.input.again() } else { self.input.next() }
        {
            row.unpack(unpacked.unwrap_or(0));
            self.counts[1] += 1;
            let mut shared = self.brief.as_ref().map(|it| it.value.borrow_mut());
            let brief = shared.as_deref_mut().or(own.as_mut())?;
            brief.is_vetted &= has_walk;
            pass.put(columns, brief, row);
        }
        drop(own);
        self.brief(Brief::all_rows());
        self.counts[0] += 1;
        if self.budget(|budget| budget.has_run_out) == Some(true) {
            pass.close();
            return None;
        }
        self.counts[2] += u64::from(pass.has_spilled());
        pass.finish(&mut self.columns, self.plan.is_ordered, self.plan.growth.is_some());
        Some(pass)
    }

    /// Reads the input, for a page until it has gone deep enough. `None` if the walks gave up.
    fn sieve(&mut self, wanted: &Wanted) -> Option<Pass> {
        let has_walk = self.brief.is_some();
        let goals = wanted.terms.iter().filter(|term| term.goal.is_some()).count();
        // A further layer costs a walk much, and a second scan costs more.
        let deeper = |layers: u32, rows: f64, [found, power]: [f64; 2]| {
            let shortfall = if has_walk { 0.9 } else { 2.0 } * rows / found.max(1.0);
            ((f64::from(layers) * shortfall.powf(1.0 / power)).ceil() as u32)
                .clamp(1, wanted.layers)
        };
        let mut layers = match wanted.page.zip(self.plan.growth) {
            Some((page, [first, power])) if goals > 1 => {
                let before = first * f64::from(page.after).powf(power);
                deeper(1, before + page.rows as f64, [first, power])
                    .max(page.after.saturating_add(1))
            }
            _ => wanted.layers,
        };
        loop {
            let pass = self.pass(wanted, layers, true)?;
            let Some(page) = wanted.page else { return Some(pass) };
            let has_run_out = layers == wanted.layers || pass.deepest < layers;
            let may_lack_nulls =
                has_walk && wanted.terms.iter().any(|it| it.goal.is_some() && it.nulls.is_none());
            if pass.found >= page.rows
                || has_run_out && (!may_lack_nulls || pass.ranked >= page.rows)
            {
                return Some(pass);
            }
            let found = pass.found as f64;
            pass.close();
            self.restart();
            if has_run_out {
                // The page reaches the rows that have a NULL, which the walks have left out.
                return self.pass(wanted, layers, false);
            }
            // Layers seldom grow as fast as they were expected to if they have fallen short.
            let more = deeper(layers - page.after, page.rows as f64, [found, 1.0])
                .max(layers - page.after + 1);
            layers = more.saturating_add(page.after).min(wanted.layers);
        }
    }

    fn start(&mut self) -> Stage {
        let (state, has_walk) = (self.columns.state, self.brief.is_some());
        self.brief(Brief::all_rows());
        let waits = self.plan.waits_for_row;
        self.has_peeked = waits && self.input.next().is_some();
        if waits && !self.has_peeked {
            return Stage::Done;
        }
        let Some(terms) = self.plan.criteria.resolve_terms(state, &self.operands) else {
            return self.open(self.plan.criteria.terms.clone());
        };
        let is_page = matches!(self.plan.criteria.depth, super::criteria::Depth::Page);
        // Rows without a layer are of no use but to a page.
        while waits && !self.compute(&terms) {
            check_interrupts();
            if is_page && !has_walk {
                break;
            } else if self.input.next().is_none() {
                self.restart();
                let wanted =
                    is_page.then(|| self.plan.criteria.resolve(terms, state, &self.operands));
                let pass = wanted.flatten().and_then(|wanted| self.pass(&wanted, 1, false));
                return pass.map_or(Stage::Done, |pass| Stage::Sieved(Box::new(pass)));
            }
        }
        let Some(wanted) = self.plan.criteria.resolve(terms.clone(), state, &self.operands) else {
            return self.open(terms);
        };
        if waits && has_walk {
            self.restart();
        }
        self.sieve(&wanted).map_or(Stage::Done, |pass| Stage::Sieved(Box::new(pass)))
    }

    /// Rows that have gone out cannot be taken back, so walks with a budget give way at once.
    fn open(&mut self, terms: Vec<Term>) -> Stage {
        self.budget(|budget| budget.has_run_out = true).map_or(Stage::Open(terms), |()| Stage::Done)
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
        let (computed, gives_layer) =
            (state.operands(List::ComputedTerms as usize), plan.gives_layer);
        let columns = Columns {
            state,
            inputs: state.row_desc().width() - computed.len() - usize::from(gives_layer),
            values: vec![None; computed.len()],
            computed,
            gives_layer,
            // SAFETY: a node with inputs has a virtual slot, which PostgreSQL leaves to it.
            composer: unsafe { Composer::from_raw(state.scan_slot()) },
        };
        Self {
            columns,
            operands: state.operands(List::Operands as usize),
            input: state.input(0),
            has_peeked: false,
            brief: plan.walks.map(|(channel, _)| state.sender(channel, Brief::all_rows())),
            stage: Stage::Ready,
            counts: [0; 3],
            plan,
        }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        if matches!(self.stage, Stage::Ready) {
            self.stage = self.start();
        }
        if let Stage::Open(terms) = &self.stage {
            let terms = terms.clone();
            if !std::mem::take(&mut self.has_peeked) {
                self.input.next()?;
            }
            self.counts[1] += 1;
            self.compute(&terms);
            return Some(self.columns.complete(self.input.again()?));
        }
        let Stage::Sieved(pass) = &mut self.stage else { return None };
        pass.next(&mut self.columns)
    }

    fn reset(&mut self) {
        if let Stage::Sieved(pass) = std::mem::replace(&mut self.stage, Stage::Ready) {
            pass.close();
        }
        self.input.rewind();
    }

    fn explain(&self, output: &Explain) {
        let (criteria, state) = (&self.plan.criteria, self.columns.state);
        let computed = state.expressions(List::ComputedTerms as usize);
        let expression = |term: &Term| match term.column.checked_sub(self.columns.inputs) {
            Some(at) => computed.get(at).copied(),
            None => state.row_column(term.column),
        };
        let terms: Vec<_> = criteria.terms.iter().filter_map(expression).collect();
        criteria.explain(output, &terms, &state.expressions(List::Operands as usize));
        if let Some((reason, term)) = &self.plan.reason {
            output.text(c"Index Not Used", &reason.replacen("%s", &output.show(terms[*term]), 1));
        }
        if output.is_analyze() {
            output.count(c"Rows Read", self.counts[1]);
            output.count(c"Passes", self.counts[0]);
            output.count(c"Spills", self.counts[2]);
        }
    }
}
