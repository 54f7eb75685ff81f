//! `Skyline Sieve`: reads all the rows of its input, and gives those of the wanted layers.
//!
//! With one layer, it gives exactly the skyline, best first by the terms. If its input is a walk
//! that gives up, it starts again on its second input.

use std::ffi::CStr;

use serde::{Deserialize, Serialize};

use super::criteria::{Criteria, Wanted};
use super::sieve::Sieve;
use super::walk_node::{Reach, WalkNode};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{Input, NodeState, Operand};
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::Spool;
use crate::pg::work_mem;

#[derive(Serialize, Deserialize)]
pub struct SievePlan {
    /// Its operands are the node's only list of expressions.
    pub criteria: Criteria,
    pub distinct: bool,
    pub inputs: Vec<InputPlan>,
    /// How the plan was chosen, in words, if the statement asked for that.
    pub notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct InputPlan {
    /// Whether it is the walk of this skyline. A subquery's own walk may stand there too.
    pub is_walk: bool,
    /// The rows that its first layer is expected to have, if a page may be looked for with few
    /// layers and then more. That takes an input of all the rows that are ranked, as a few layers of
    /// a part may fill a page and yet lack rows that the whole needs.
    pub first_layer_rows: Option<f64>,
}

/// The result of one reading of an input.
struct Pass {
    sieve: Sieve,
    /// Taken from the sieve to end its input, and not yet given.
    first: Option<Slot>,
    /// The rows that have a layer.
    ranked: u64,
    /// Those that have none, while the others are too few for the page.
    unranked: Option<Spool>,
}

enum Stage {
    Ready,
    Sieved(Box<Pass>),
    /// The rows of this input go through untouched.
    Open(usize),
}

#[derive(Default)]
struct Counts {
    passes: u64,
    read: u64,
    spills: u64,
    walks_given_up: u64,
}

pub struct SieveNode {
    state: NodeState,
    plan: SievePlan,
    operands: Vec<Operand>,
    inputs: Vec<Input>,
    stage: Stage,
    counts: Counts,
}

impl Pass {
    fn next(&mut self) -> Option<Slot> {
        let ranked = self.first.take().or_else(|| self.sieve.next());
        ranked.or_else(|| self.unranked.as_mut()?.get())
    }

    fn close(self) {
        self.sieve.close();
        self.unranked.into_iter().for_each(Spool::end);
    }
}

impl SieveNode {
    fn walk<R>(&mut self, input: usize, work: impl FnOnce(&mut WalkNode) -> R) -> Option<R> {
        self.plan.inputs[input].is_walk.then(|| self.inputs[input].with(work))?
    }

    /// The layers to begin with. A further layer costs a walk much, and a second scan costs more.
    fn first_layers(&self, input: usize, wanted: &Wanted) -> u32 {
        let Some((page, rows)) = wanted.page.zip(self.plan.inputs[input].first_layer_rows) else {
            return wanted.layers;
        };
        let margin = if self.plan.inputs[input].is_walk { 0.8 } else { 2.0 };
        ((margin * page as f64 / rows).ceil() as u32).clamp(1, wanted.layers)
    }

    /// `None` if the input is a walk that gave up.
    fn pass(&mut self, input: usize, wanted: &Wanted, layers: u32) -> Option<Pass> {
        let desc = self.state.input_desc();
        let sieve = Sieve::new(desc, &wanted.terms, self.plan.distinct, layers);
        let mut pass = Pass { sieve, first: None, ranked: 0, unranked: None };
        let (rows, page, mut read) = (&mut self.inputs[input], wanted.page.unwrap_or(0), 0);
        while let Some(row) = rows.next() {
            read += 1;
            if pass.sieve.put(row) {
                pass.ranked += 1;
            } else if pass.ranked < page {
                pass.unranked.get_or_insert_with(|| Spool::begin(desc, work_mem() / 4096)).put(row);
            }
        }
        self.counts.passes += 1;
        self.counts.read += read;
        if self.walk(input, |walk| walk.has_given_up()) == Some(true) {
            self.counts.walks_given_up += 1;
            pass.close();
            return None;
        }
        if pass.ranked >= page {
            pass.unranked.take().into_iter().for_each(Spool::end);
        }
        pass.first = pass.sieve.next();
        self.counts.spills += u64::from(pass.sieve.summary().spills);
        Some(pass)
    }

    /// Reads the input, for a page until it has gone deep enough. `None` if it is a walk that gave up.
    fn sieve(&mut self, input: usize, wanted: &Wanted) -> Option<Pass> {
        let is_walk = self.walk(input, WalkNode::renew_budget).is_some();
        let mut layers = self.first_layers(input, wanted);
        loop {
            self.walk(input, |walk| walk.set_reach(Reach::Layers(layers)));
            let pass = self.pass(input, wanted, layers)?;
            let Some(page) = wanted.page else { return Some(pass) };
            let summary = pass.sieve.summary();
            let (rows, is_deepest) = (summary.exact_rows, layers == wanted.layers);
            let is_full =
                rows.is_some_and(|rows| rows >= page) || (is_deepest && pass.ranked >= page);
            let has_run_out = is_deepest || (rows.is_some() && summary.deepest_layer < layers);
            if is_full || (has_run_out && !is_walk) {
                return Some(pass);
            }
            pass.close();
            self.inputs[input].rewind();
            if has_run_out {
                // The page reaches the rows that have a NULL, which the walk has left out.
                self.walk(input, |walk| walk.set_reach(Reach::AllRows));
                return self.pass(input, wanted, layers);
            }
            let shortfall = rows.map_or(page, |rows| page.div_ceil(rows.max(1)));
            let growth = if is_walk { shortfall } else { 2 * shortfall };
            layers = u64::from(layers).saturating_mul(growth).min(wanted.layers.into()) as u32;
        }
    }

    fn start(&mut self) -> Stage {
        let Some(wanted) = self.plan.criteria.resolve(self.state, &self.operands) else {
            let last = self.inputs.len() - 1;
            self.walk(last, |walk| walk.set_reach(Reach::AllRows));
            return Stage::Open(last);
        };
        let pass = (0..self.inputs.len()).find_map(|input| self.sieve(input, &wanted));
        Stage::Sieved(Box::new(pass.expect("the last input has no budget")))
    }
}

impl CustomNode for SieveNode {
    const NAME: &'static CStr = c"Skyline Sieve";
    type Plan = SievePlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<SieveNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: SievePlan) -> Self {
        let (operands, inputs) = (state.operands(0), state.inputs());
        Self { state, plan, operands, inputs, stage: Stage::Ready, counts: Counts::default() }
    }

    fn next(&mut self) -> Option<Slot> {
        if matches!(self.stage, Stage::Ready) {
            self.stage = self.start();
        }
        match &mut self.stage {
            Stage::Ready => None,
            Stage::Sieved(pass) => pass.next(),
            Stage::Open(input) => self.inputs[*input].next().inspect(|_| self.counts.read += 1),
        }
    }

    fn reset(&mut self) {
        if let Stage::Sieved(pass) = std::mem::replace(&mut self.stage, Stage::Ready) {
            pass.close();
        }
    }

    fn explain(&self, output: &Explain) {
        let criteria = &self.plan.criteria;
        let terms: Vec<_> =
            criteria.terms.iter().filter_map(|term| self.state.input_column(term.column)).collect();
        criteria.explain(output, &terms, &self.state.expressions(0));
        if output.is_analyze() {
            output.count(c"Rows Read", self.counts.read);
            output.count(c"Passes", self.counts.passes);
            output.count(c"Spills", self.counts.spills);
            if self.counts.walks_given_up > 0 {
                output.text(c"Method Changed", "the walk gave up, and the second input was read");
                output.count(c"Walks Given Up", self.counts.walks_given_up);
            }
        }
    }
}
