//! What the points accepted so far leave open, for a walk of one group from the best x to the worst.

use super::form::EntryForm;
use super::position::{Direction, Span};
use super::shape::{Shape, X, Y};
use crate::key::Domain;

/// Bounds are inclusive, and `None` lets nothing through. A lower y is a better one.
///
/// A bound tightens only as far as the keys make certain. An inexact y leaves its own key open, and
/// an inexact x tightens nothing within its run.
#[derive(Clone, Copy, Debug)]
pub struct Ceiling {
    x_domain: Domain,
    y_domain: Domain,
    /// The x of the last accepted point, and the bound among the points that share it.
    run: Option<(u64, Option<u64>)>,
    /// The bound for every worse x.
    bound: Option<u64>,
}

impl Ceiling {
    pub fn new(shape: &Shape, bound: u64) -> Self {
        Self { x_domain: shape.domain(X), y_domain: shape.domain(Y), run: None, bound: Some(bound) }
    }

    pub fn bound(&self) -> Option<u64> {
        self.bound
    }

    #[inline]
    pub fn bound_at(&self, x: u64) -> Option<u64> {
        match self.run {
            Some((run, bound)) if run == x => bound,
            _ => self.bound,
        }
    }

    /// A bound that holds everywhere in `span`.
    pub fn tightest_in<F: EntryForm>(&self, span: Span<F>) -> Option<u64> {
        if span.low.x == span.high.x { self.bound_at(span.low.x) } else { self.bound }
    }

    /// The parts of `span`, for a walk to the left, in the last point's run and beyond it.
    pub fn split<F: EntryForm>(&self, span: Span<F>) -> [Option<Span<F>>; 2] {
        match self.run {
            Some((x, _)) => [span.meet(span.run(x)), span.beyond(span.run(x), Direction::Left)],
            None => [None, Some(span)],
        }
    }

    /// Whether, from `other`'s last point on, this admits nothing that `other` does not.
    #[inline]
    pub fn is_within(&self, other: &Self) -> bool {
        self.bound <= other.bound && other.run.is_none_or(|(x, bound)| self.bound_at(x) <= bound)
    }

    #[inline]
    pub fn admits(&self, x: u64, y: u64) -> bool {
        Some(y) <= self.bound_at(x)
    }

    #[inline]
    pub fn accept(&mut self, x: u64, y: u64) {
        let before = self.bound_at(x);
        self.run = Some((x, if self.x_domain.is_exact(x) { before.min(Some(y)) } else { before }));
        let beyond = if self.y_domain.is_exact(y) { y.checked_sub(1) } else { Some(y) };
        self.bound = self.bound.min(beyond);
    }
}
