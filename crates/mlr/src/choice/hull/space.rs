//! The hull of three terms or more, by a linear program for each point of the skyline.
//!
//! The program for a point p looks for the weights w, which add up to 1, that give p the greatest lead t
//! over all its rivals q:
//!
//! ```text
//! maximise  t  where  t <= w·(q - p)  for each q
//! ```
//!
//! Each term is measured in p's own distance from the best value of that term. The term's whole range
//! would not do: one very bad rival would bring all the other points within the tolerance.
//!
//! Few of the rivals matter. So the program begins with none, and each round adds the one that is the
//! best under the latest weights. It ends when p is as good as that rival, or cannot catch up with those
//! that were added.

use microlp::{ComparisonOp, OptimizationDirection, Problem, Solution, SolveOutcome, Variable};

use super::HullError;
use crate::cancel::Poll;
use crate::fallible;

/// A lead that is negative by no more than this counts as a tie. The solver's own tolerance is 1e-7.
const TOLERANCE: f64 = 1e-6;

/// Marks the hull among the points of a skyline. Those that are marked already stay so.
pub fn mark(
    costs: &[f64],
    width: usize,
    is_on_hull: &mut [bool],
    poll: Poll,
) -> Result<(), HullError> {
    let points = costs.chunks_exact(width);
    let may_have_weight: Vec<usize> = (0..width)
        .filter(|&term| points.clone().all(|point| point[term] != f64::NEG_INFINITY))
        .collect();
    for (own, is_on_hull) in points.clone().zip(is_on_hull) {
        let terms: Vec<usize> =
            may_have_weight.iter().copied().filter(|&term| own[term].is_finite()).collect();
        if *is_on_hull || terms.is_empty() {
            continue;
        }
        let is_rival = |point: &&[f64]| terms.iter().all(|&term| point[term].is_finite());
        let rivals = fallible::collect(points.clone().filter(is_rival));
        *is_on_hull = match Gaps::new(own, &rivals, &terms) {
            Some(gaps) => can_be_best(&gaps, poll)?,
            None => true,
        };
    }
    Ok(())
}

/// For each rival q of one point p, q - p in the terms that may have a weight, scaled to lie within ±1.
struct Gaps {
    width: usize,
    gaps: Vec<f64>,
}

impl Gaps {
    /// `None` if no rival is better in one of the terms, which then makes the point the best by itself.
    fn new(own: &[f64], rivals: &[&[f64]], terms: &[usize]) -> Option<Self> {
        // The difference of two halves cannot overflow.
        let gap = |rival: &[f64], term: usize| rival[term] / 2.0 - own[term] / 2.0;
        let unit =
            |&term: &usize| rivals.iter().fold(0.0, |most, it| f64::max(most, -gap(it, term)));
        let units: Vec<f64> = terms.iter().map(unit).collect();
        if units.contains(&0.0) {
            return None;
        }
        let mut gaps = fallible::filled(0.0, rivals.len() * terms.len());
        for (rival, scaled) in rivals.iter().zip(gaps.chunks_exact_mut(terms.len())) {
            for ((scaled, &term), unit) in scaled.iter_mut().zip(terms).zip(&units) {
                *scaled = (gap(rival, term) / unit).min(f64::MAX);
            }
            // Shrinking all the gaps of a rival alike changes the sign of no lead. It widens the tolerance
            // for that rival, by as much as a further weight of `TOLERANCE` on each term would make up.
            let widest = scaled.iter().copied().fold(1.0, f64::max);
            scaled.iter_mut().for_each(|gap| *gap /= widest);
        }
        Some(Self { width: terms.len(), gaps })
    }

    /// The first of the rivals over which the point has the least lead, and that lead.
    fn strongest(&self, weights: &[f64]) -> (&[f64], f64) {
        let (mut strongest, mut least) = (&self.gaps[..self.width], f64::INFINITY);
        for rival in self.gaps.chunks_exact(self.width) {
            let lead = weights.iter().zip(rival).map(|(weight, gap)| weight * gap).sum();
            if lead < least {
                (strongest, least) = (rival, lead);
            }
        }
        (strongest, least)
    }
}

fn can_be_best(gaps: &Gaps, poll: Poll) -> Result<bool, HullError> {
    let mut weights = vec![1.0 / gaps.width as f64; gaps.width];
    let mut added: Vec<&[f64]> = Vec::new();
    let mut program = Program::new(gaps.width)?;
    loop {
        poll();
        let (rival, lead) = gaps.strongest(&weights);
        // The solver has found the point near enough to each rival that was added, up to its rounding.
        if lead >= -TOLERANCE || added.contains(&rival) {
            return Ok(true);
        }
        fallible::push(&mut added, rival);
        program = program.with_rival(rival)?;
        if program.lead() < -TOLERANCE {
            return Ok(false);
        }
        weights = program.weights.iter().map(|&it| program.solution.var_value(it)).collect();
    }
}

/// The solver wants coefficients of like sizes, so this is added to every gap. As the weights add up to 1,
/// it raises every lead by just as much.
const SHIFT: f64 = 2.0;

/// One point's linear program, solved for the rivals so far.
struct Program {
    weights: Vec<Variable>,
    shifted_lead: Variable,
    solution: Solution,
}

impl Program {
    fn new(width: usize) -> Result<Self, HullError> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let weights: Vec<_> = (0..width).map(|_| problem.add_var(0.0, (0.0, 1.0))).collect();
        let shifted_lead = problem.add_var(1.0, (0.0, SHIFT + 1.0));
        problem.add_constraint(weights.iter().map(|&weight| (weight, 1.0)), ComparisonOp::Eq, 1.0);
        Ok(Self { weights, shifted_lead, solution: solved(problem.solve())? })
    }

    fn with_rival(self, gaps: &[f64]) -> Result<Self, HullError> {
        let lead = self.weights.iter().zip(gaps).map(|(&weight, gap)| (weight, gap + SHIFT));
        let excess = lead.chain([(self.shifted_lead, -1.0)]);
        let outcome = self.solution.add_constraint(excess, ComparisonOp::Ge, 0.0);
        Ok(Self { solution: solved(outcome.map(|(outcome, _)| outcome))?, ..self })
    }

    fn lead(&self) -> f64 {
        self.solution.objective() - SHIFT
    }
}

fn solved(outcome: Result<SolveOutcome, microlp::Error>) -> Result<Solution, HullError> {
    let outcome = outcome.map_err(|error| HullError::Unsolved(error.to_string()))?;
    outcome.into_solution().map_err(|_| HullError::Unsolved("it was interrupted".into()))
}
