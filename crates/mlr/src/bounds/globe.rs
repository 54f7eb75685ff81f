//! Distance on a globe, as one step.
//!
//! Both of its usual formulas follow the *haversine* of the angle between two places:
//!
//! ```text
//! sin²(Δlat / 2) + cos lat₀ · cos lat · sin²(Δlon / 2)               is the haversine h
//! sin lat₀ · sin lat + cos lat₀ · cos lat · cos Δlon                 is 1 - 2h
//! ```
//!
//! Taken one operation at a time they are slow, and the second has poor bounds, as its two terms
//! nearly cancel each other's changes. They are known here by their shape and their operands' values,
//! so it does not matter how an angle was brought to radians, nor what was computed beforehand.

use std::f64::consts::{FRAC_PI_2, PI};

use super::functions::{self, ends};
use super::ranges::{DECLINED, Ends, hull, larger, smaller};
use super::reals::{Double, Real, is_finite};
use crate::key::range::Keys;

/// More than the share by which a few roundings change a double.
pub const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// No operand, and no angle, is taken to be larger.
pub const LARGE: f64 = 1e6;
/// Half an angle up to here is a few hundred kilometres on the earth, and has a short series.
const NEARBY: f64 = 0.03;

/// A number that is within `error` of `value`.
#[derive(Clone, Copy, Debug)]
pub struct Near {
    pub value: f64,
    pub error: f64,
}

impl Near {
    pub const fn exactly(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn rounded(value: f64, error: f64) -> Self {
        Self { value, error: error + (value.abs() + error) * ROUNDING + f64::MIN_POSITIVE }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::rounded(self.value + other.value, self.error + other.error)
    }

    pub fn times(self, other: Self) -> Self {
        let error = self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        Self::rounded(self.value * other.value, error)
    }
}

/// In radians: some node's value times `scale`, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub struct Angle {
    pub scale: Near,
    pub offset: Near,
}

impl Angle {
    pub fn times(self, factor: Near) -> Self {
        Self { scale: self.scale.times(factor), offset: self.offset.times(factor) }
    }

    pub fn plus(self, term: Near) -> Self {
        Self { scale: self.scale.times(Near::exactly(1.0)), offset: self.offset.plus(term) }
    }

    pub fn half(self) -> Self {
        self.times(Near::exactly(0.5))
    }

    /// How far off it can be, for a node's value of that size.
    #[inline(always)]
    pub fn error(self, size: f64) -> f64 {
        size * self.scale.error + (self.offset.error + ROUNDING)
    }

    /// Below and above the square of the sine, for the node's values from `low` to `high`.
    #[inline(always)]
    pub fn squared_sine(self, (low, high): (f64, f64)) -> (f64, f64) {
        let middle = (0.5 * (low + high) * self.scale.value + self.offset.value).abs();
        let reach = 0.5 * (high - low) * self.scale.value.abs() + self.error(larger(-low, high));
        // The square has a trough at each multiple of pi, which takes care of the date line.
        let from_trough = match middle {
            ..=FRAC_PI_2 => middle,
            ..=LARGE => (middle - PI * f64::from((middle / PI + 0.5) as i32)).abs(),
            _ => return (0.0, 1.0),
        };
        let near = sine(larger(from_trough - reach, 0.0)).0;
        let far = sine(smaller(from_trough + reach, FRAC_PI_2)).1;
        (near * near, far * far)
    }
}

/// Two sums of the sine's series, which enclose it in the first quadrant.
#[inline(always)]
fn sine(angle: f64) -> (f64, f64) {
    let square = angle * angle;
    let fourth = square * square;
    let below = (1.0 - square * (1.0 / 6.0)) + fourth * (1.0 / 120.0 - square * (1.0 / 5040.0));
    (angle * below, angle * (below + fourth * fourth * (1.0 / 362_880.0)))
}

/// `offset + factor * (sin² along + weight * (1 - 2 sin² half_latitude) * sin² across)`, or the
/// length of the arc that has this as its haversine.
#[derive(Clone, Copy, Debug)]
pub struct Globe {
    pub along: Angle,
    pub half_latitude: Angle,
    pub across: Angle,
    pub weight: Near,
    pub factor: f64,
    pub offset: Near,
    /// For an arc, the least and the greatest radius.
    pub radius: Option<Keys>,
    /// Whether the formula has `least` or `greatest` in it, which make a number of a NULL.
    pub hides_null: bool,
}

impl Globe {
    /// The arguments are the nodes of the three angles.
    #[inline(always)]
    pub fn bound(&self, along: Keys, latitude: Keys, across: Keys) -> Keys {
        let is_point = [along, latitude, across].iter().all(|keys| keys.low == keys.high);
        let at = || [along, latitude, across].map(|keys| Double::value(keys.low));
        let near = if is_point { self.nearby(at()) } else { None };
        let bracket = near.or_else(|| self.anywhere(along, latitude, across));
        bracket.map_or_else(
            || self.anything(),
            |it| functions::keys(self.whole(it, functions::arc_sine)),
        )
    }

    /// The same, but it declines unless it is one place that is not far away.
    #[inline(always)]
    pub fn bound_nearby(&self, [a, b, c]: [Ends; 3]) -> Ends {
        let near =
            self.nearby([a.0, b.0, c.0]).filter(|_| (a.0 == a.1) & (b.0 == b.1) & (c.0 == c.1));
        let series = |sine: f64| match functions::series_of_arc_sine(sine) {
            ends if sine <= functions::SMALL => ends,
            _ => DECLINED,
        };
        let whole = self.whole(near.unwrap_or(DECLINED), series);
        near.map_or(DECLINED, |_| whole)
    }

    /// From the bracket to the whole.
    #[inline(always)]
    fn whole(&self, (low, high): Ends, arc_sine: impl Fn(f64) -> Ends) -> Ends {
        let (first, last) = (self.factor * low, self.factor * high);
        let low = self.offset.value + smaller(first, last) - self.offset.error;
        let high = self.offset.value + larger(first, last) + self.offset.error;
        match self.radius {
            Some(radius) => functions::length_of_arc((low, high), ends(radius), arc_sine),
            None => (low, high),
        }
    }

    pub fn anything(&self) -> Keys {
        if self.radius.is_some() { Keys { low: Double::ZERO, ..Double::ALL } } else { Double::ALL }
    }

    /// The bracket, in a third of the time, for one place that is not far away.
    #[inline(always)]
    fn nearby(&self, at: [f64; 3]) -> Option<(f64, f64)> {
        /// More than the share by which these series fall short.
        const SERIES: f64 = 2e-6;
        let angle = |angle: Angle, at: f64| (at * angle.scale.value + angle.offset.value).abs();
        let (along, across) = (angle(self.along, at[0]), angle(self.across, at[2]));
        let half_latitude = angle(self.half_latitude, at[1]);
        if !(along + across < NEARBY && half_latitude < 0.8) {
            return None;
        }
        let reach = self.along.error(at[0].abs())
            + self.half_latitude.error(at[1].abs())
            + self.across.error(at[2].abs());
        let (weight, half) = (self.weight, sine(half_latitude).0);
        let squared_sine = |it: f64| it * it * (1.0 - it * it * (1.0 / 3.0));
        let (first, second) = (squared_sine(along), squared_sine(across));
        let value = first + weight.value * (1.0 - 2.0 * half * half) * second;
        let size = 1.0 + weight.value + weight.error;
        let error = (SERIES * size + 2.0 * weight.error) * (first + second)
            + 4.0 * size * reach * (along + across + reach);
        Some((value - error, value + error))
    }

    /// The bracket, unless an argument may be infinite or NaN.
    fn anywhere(&self, along: Keys, latitude: Keys, across: Keys) -> Option<(f64, f64)> {
        if !is_finite::<Double>(hull(along, hull(latitude, across))) {
            return None;
        }
        let along = self.along.squared_sine(ends(along));
        let half = self.half_latitude.squared_sine(ends(latitude));
        let across = self.across.squared_sine(ends(across));
        // The weight is not negative, but the cosine is for a latitude beyond a pole.
        let [least, most] = [half.1, half.0].map(|half| self.weight.value * (1.0 - 2.0 * half));
        let low = along.0 + smaller(least * across.0, least * across.1);
        let high = along.1 + larger(most * across.0, most * across.1);
        let size = along.1 + self.weight.value * across.1;
        let error = 16.0 * ROUNDING * size + 2.0 * self.weight.error * across.1;
        Some((low - error, high + error))
    }
}
