//! The skyline points that some weighted sum of the costs makes the best, or one of the best.
//!
//! The weights are not negative and not all zero. So a skyline point that is the best in any one term
//! is on the hull. For any other point, infinities count like this: a term gets no weight if the point
//! is infinitely bad in it or another point is infinitely good, and a point that is infinitely bad in
//! one of the remaining terms is no rival.
//!
//! Only the skyline's points are looked at, so leaving out any others changes no result.

mod plane;
mod space;

use crate::choice::costs::costs_of;
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// With three terms or more, the most distinct points that the skyline may have. Each takes a linear
/// program, and several passes over all the others.
pub const MOST_HULL_CANDIDATES: usize = 10_000;

#[derive(Debug, PartialEq, Eq)]
pub enum HullError {
    /// The skyline has so many distinct points, which is more than [`MOST_HULL_CANDIDATES`].
    TooManyCandidates(usize),
    /// The solver of linear programs gave up, for this reason.
    Unsolved(String),
}

/// For each point, whether it is on the hull.
pub fn hull(points: Points, costs: &[f64], poll: Poll) -> Result<Vec<bool>, HullError> {
    // The distinct points of the skyline, in lexicographic order, and which of them each point equals.
    let mut skyline = Vec::new();
    let mut places = fallible::filled(None, points.count() as usize);
    dominance::first_layers(points, 0, 1, poll, |twins, _| {
        twins.iter().for_each(|&twin| places[twin as usize] = Some(skyline.len() as u32));
        fallible::push(&mut skyline, twins[0]);
    });

    let mut is_on_hull = best_in_some_term(points, &skyline);
    let costs = costs_of(points, costs, &skyline);
    match points.width() {
        1 => {}
        2 => plane::mark(costs.as_chunks().0, &mut is_on_hull, poll),
        _ if skyline.len() > MOST_HULL_CANDIDATES => {
            return Err(HullError::TooManyCandidates(skyline.len()));
        }
        width => space::mark(&costs, width, &mut is_on_hull, poll)?,
    }
    let result = |place: &Option<u32>| place.is_some_and(|place| is_on_hull[place as usize]);
    Ok(fallible::collect(places.iter().map(result)))
}

fn best_in_some_term(points: Points, skyline: &[u32]) -> Vec<bool> {
    let mut is_best = fallible::filled(false, skyline.len());
    for term in 0..points.width() {
        let keys = skyline.iter().map(|&point| points.get(point)[term]);
        let best = keys.clone().min();
        for (key, is_best) in keys.zip(&mut is_best) {
            *is_best |= Some(key) == best;
        }
    }
    is_best
}
