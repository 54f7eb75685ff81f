//! The hull of three terms or more, by a linear program for each point of the skyline.
//!
//! Each term is scaled to the skyline's range, and the weights add up to 1. The program for a point p
//! looks for the weights w that give p the greatest lead over all its rivals q:
//!
//! ```text
//! maximise  z - w·p   where  z <= w·q  for each q
//! ```
//!
//! Few of the rivals matter. So the program begins with none, and each round adds the one that is the
//! best under the latest weights. It ends when p is as good as that rival, or cannot catch up with those
//! that were added.

use microlp::{ComparisonOp, OptimizationDirection, Problem, Solution, SolveOutcome, Variable};

use super::HullError;
use crate::choice::UnitScale;
use crate::dominance::Poll;
use crate::fallible;

/// A point is on the hull if some weights bring it this near to the best. The solver's own is 1e-7.
const TOLERANCE: f64 = 1e-6;

/// Marks the hull among the points of a skyline. Those that are marked already stay so.
pub fn mark(
    costs: &[f64],
    width: usize,
    is_on_hull: &mut [bool],
    poll: Poll,
) -> Result<(), HullError> {
    let column = |term: usize| costs.iter().skip(term).step_by(width).copied();
    let scales: Vec<_> = (0..width).map(|term| UnitScale::over(column(term))).collect();
    let may_have_weight: Vec<usize> =
        (0..width).filter(|&term| column(term).all(|cost| cost != f64::NEG_INFINITY)).collect();

    let mut rivals = Rivals::default();
    for (point, is_on_hull) in costs.chunks_exact(width).zip(is_on_hull) {
        let terms: Vec<usize> =
            may_have_weight.iter().copied().filter(|&term| point[term].is_finite()).collect();
        if *is_on_hull || terms.is_empty() {
            continue;
        }
        if terms != rivals.terms {
            rivals = Rivals::new(costs, &scales, terms);
        }
        let own: Vec<f64> = scaled(point, &scales, &rivals.terms).collect();
        *is_on_hull = can_be_best(&own, &rivals, poll)?;
    }
    Ok(())
}

/// A point's costs in some terms, each from 1 to 2. Adding 1 changes every weighted sum alike, and
/// spares the solver coefficients of very different sizes.
fn scaled(point: &[f64], scales: &[UnitScale], terms: &[usize]) -> impl Iterator<Item = f64> {
    terms.iter().map(|&term| 1.0 + scales[term].of(point[term]))
}

fn weighted_sum(weights: &[f64], point: &[f64]) -> f64 {
    weights.iter().zip(point).map(|(weight, cost)| weight * cost).sum()
}

/// The skyline's points that are finite in some terms, with their scaled costs in just those terms.
#[derive(Default)]
struct Rivals {
    terms: Vec<usize>,
    costs: Vec<f64>,
}

impl Rivals {
    fn new(all: &[f64], scales: &[UnitScale], terms: Vec<usize>) -> Self {
        let mut costs = fallible::with_capacity(all.len());
        for point in all.chunks_exact(scales.len()) {
            if terms.iter().all(|&term| point[term].is_finite()) {
                costs.extend(scaled(point, scales, &terms));
            }
        }
        Self { terms, costs }
    }

    /// The first that has the least weighted sum. There is one, since a point is among its own rivals.
    fn best(&self, weights: &[f64]) -> &[f64] {
        let (mut best, mut least) = (&self.costs[..weights.len()], f64::INFINITY);
        for rival in self.costs.chunks_exact(weights.len()) {
            let sum = weighted_sum(weights, rival);
            if sum < least {
                (best, least) = (rival, sum);
            }
        }
        best
    }
}

fn can_be_best(own: &[f64], rivals: &Rivals, poll: Poll) -> Result<bool, HullError> {
    let mut weights = vec![1.0 / own.len() as f64; own.len()];
    let mut added: Vec<&[f64]> = Vec::new();
    let mut program = Program::new(own)?;
    loop {
        poll();
        let best = rivals.best(&weights);
        let lead = weighted_sum(&weights, best) - weighted_sum(&weights, own);
        // The solver has found the point near enough to each rival that was added, up to its rounding.
        if lead >= -TOLERANCE || added.contains(&best) {
            return Ok(true);
        }
        fallible::push(&mut added, best);
        program = program.with_rival(best)?;
        if program.solution.objective() < -TOLERANCE {
            return Ok(false);
        }
        weights = program.weights.iter().map(|&it| program.solution.var_value(it)).collect();
    }
}

/// One point's linear program, solved for the rivals so far.
struct Program {
    weights: Vec<Variable>,
    /// The least weighted sum of any rival: z.
    least_sum: Variable,
    solution: Solution,
}

impl Program {
    fn new(own: &[f64]) -> Result<Self, HullError> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let weights: Vec<_> = own.iter().map(|cost| problem.add_var(-cost, (0.0, 1.0))).collect();
        let least_sum = problem.add_var(1.0, (0.0, 3.0));
        problem.add_constraint(weights.iter().map(|&weight| (weight, 1.0)), ComparisonOp::Eq, 1.0);
        Ok(Self { weights, least_sum, solution: solved(problem.solve())? })
    }

    fn with_rival(self, rival: &[f64]) -> Result<Self, HullError> {
        let sum = self.weights.iter().copied().zip(rival.iter().copied());
        let excess = sum.chain([(self.least_sum, -1.0)]);
        let outcome = self.solution.add_constraint(excess, ComparisonOp::Ge, 0.0);
        Ok(Self { solution: solved(outcome.map(|(outcome, _)| outcome))?, ..self })
    }
}

fn solved(outcome: Result<SolveOutcome, microlp::Error>) -> Result<Solution, HullError> {
    let outcome = outcome.map_err(|error| HullError::Unsolved(error.to_string()))?;
    outcome.into_solution().map_err(|_| HullError::Unsolved("it was interrupted".into()))
}
