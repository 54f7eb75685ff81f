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

use super::curves::ends;
use super::program::{Node, Op, Origin, Type};
use super::reals::{Double, Real, is_finite};
use crate::paged::{Condition, Keys};

/// More than the share by which a few roundings change a double.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// No operand, and no angle, is taken to be larger.
const LARGE: f64 = 1e6;
const MOST_FACTORS: usize = 8;

/// A number that is within `error` of `value`.
#[derive(Clone, Copy, Debug)]
struct Near {
    value: f64,
    error: f64,
}

impl Near {
    const fn exactly(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    fn rounded(value: f64, error: f64) -> Self {
        Self { value, error: error + (value.abs() + error) * ROUNDING + f64::MIN_POSITIVE }
    }

    fn plus(self, other: Self) -> Self {
        Self::rounded(self.value + other.value, self.error + other.error)
    }

    fn times(self, other: Self) -> Self {
        let error = self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        Self::rounded(self.value * other.value, error)
    }
}

/// In radians: some node's value times `scale`, plus `offset`.
#[derive(Clone, Copy, Debug)]
struct Angle {
    scale: Near,
    offset: Near,
}

impl Angle {
    fn times(self, factor: Near) -> Self {
        Self { scale: self.scale.times(factor), offset: self.offset.times(factor) }
    }

    fn plus(self, term: Near) -> Self {
        Self { scale: self.scale.times(Near::exactly(1.0)), offset: self.offset.plus(term) }
    }

    fn half(self) -> Self {
        self.times(Near::exactly(0.5))
    }

    /// Below and above the square of the sine, for the node's values from `low` to `high`.
    #[inline(always)]
    fn squared_sine(self, (low, high): (f64, f64)) -> (f64, f64) {
        let middle = (0.5 * (low + high) * self.scale.value + self.offset.value).abs();
        let size = larger(-low, high);
        let reach = 0.5 * (high - low) * self.scale.value.abs()
            + (size * self.scale.error + self.offset.error + ROUNDING);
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

/// These two give their second argument if either is NaN, which takes one instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Two sums of the sine's series, which enclose it in the first quadrant.
#[inline(always)]
fn sine(angle: f64) -> (f64, f64) {
    let square = angle * angle;
    let fourth = square * square;
    let below = (1.0 - square * (1.0 / 6.0)) + fourth * (1.0 / 120.0 - square * (1.0 / 5040.0));
    (angle * below, angle * (below + fourth * fourth * (1.0 / 362_880.0)))
}

/// `offset + factor * (sin² along + weight * (1 - 2 sin² half_latitude) * sin² across)`.
#[derive(Clone, Copy, Debug)]
pub struct Globe {
    along: Angle,
    half_latitude: Angle,
    across: Angle,
    weight: Near,
    factor: f64,
    offset: Near,
}

impl Globe {
    /// The arguments are the nodes of the three angles.
    #[inline(always)]
    pub fn bound(&self, along: Keys, latitude: Keys, across: Keys) -> Keys {
        if !is_finite::<Double>(super::hull(along, super::hull(latitude, across))) {
            return Double::ALL;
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
        let (first, last) = (self.factor * (low - error), self.factor * (high + error));
        Keys {
            low: Double::key(self.offset.value + smaller(first, last) - self.offset.error),
            high: Double::key(self.offset.value + larger(first, last) + self.offset.error),
        }
    }
}

/// A program, and the values of those nodes that read no column.
#[derive(Clone, Copy)]
pub struct Shapes<'a> {
    pub nodes: &'a [Node],
    pub fixed: &'a [Option<Condition>],
}

/// A sine or a cosine of a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Wave {
    is_cosine: bool,
    of: (usize, bool),
}

/// Fixed numbers times waves, with the sines first.
struct Product {
    factor: Near,
    count: usize,
    waves: Vec<Wave>,
}

impl Shapes<'_> {
    /// The step that can stand for the sum of two nodes, and its arguments.
    pub fn globe(self, a: usize, b: usize) -> Option<(Globe, [usize; 3])> {
        let mut terms = [self.product(a)?, self.product(b)?];
        terms.sort_by_key(|term| term.waves.len());
        let [first, second] = &terms;
        let is_cosine =
            |term: &Product| term.waves.iter().map(|it| it.is_cosine).collect::<Vec<_>>();
        let (globe, nodes) = match (&is_cosine(first)[..], &is_cosine(second)[..]) {
            ([false, false], [false, false, true]) => self.haversine(first, second)?,
            ([false], [true, true]) => self.cosine(first, second)?,
            _ => return None,
        };
        let is_tame = |near: Near| near.value.abs() + near.error < LARGE;
        let angles = [globe.along, globe.half_latitude, globe.across];
        let is_usable = angles.iter().all(|angle| is_tame(angle.scale) && is_tame(angle.offset))
            && [globe.weight, globe.offset].into_iter().all(is_tame)
            && globe.weight.value >= 0.0;
        is_usable.then_some((globe, nodes))
    }

    fn haversine(self, first: &Product, second: &Product) -> Option<(Globe, [usize; 3])> {
        let is_square = |term: &Product| term.waves[0] == term.waves[1];
        if !is_square(first) || !is_square(second) || first.count > 2 {
            return None;
        }
        let [along, latitude, across] =
            [first.waves[0], second.waves[2], second.waves[0]].map(|wave| self.angle(wave));
        let globe = Globe {
            along: along.1,
            half_latitude: latitude.1.half(),
            across: across.1,
            weight: second.factor,
            factor: 1.0,
            offset: Near { value: 0.0, error: 1e-200 },
        };
        Some((globe, [along.0, latitude.0, across.0]))
    }

    /// `a sin lat + b cos lat cos Δlon` is the formula for the latitude whose sine and cosine are as
    /// `a` is to `b`, times the length of (a, b).
    fn cosine(self, first: &Product, second: &Product) -> Option<(Globe, [usize; 3])> {
        let shared = second.waves.iter().position(|wave| wave.of == first.waves[0].of)?;
        let (latitude, across) = (self.angle(first.waves[0]), self.angle(second.waves[1 - shared]));
        let (a, b) = (first.factor, second.factor);
        let length = Some(a.value.hypot(b.value)).filter(|&length| length > 1.0 / LARGE)?;
        let globe = Globe {
            along: latitude.1.plus(Near::rounded(-a.value.atan2(b.value), 0.0)).half(),
            half_latitude: latitude.1.half(),
            across: across.1.half(),
            weight: Near::rounded(b.value / length, 0.0),
            factor: -2.0 * length,
            offset: Near { value: length, error: a.error + b.error + 4.0 * ROUNDING * length },
        };
        Some((globe, [latitude.0, latitude.0, across.0]))
    }

    /// The value of a double that is fixed, and is neither NULL nor large.
    fn number(self, node: usize) -> Option<Near> {
        let values =
            self.fixed[node].filter(|it| !it.null && self.nodes[node].of == Type::Float8)?;
        let (low, high) = ends(values.keys);
        let error =
            if low == high { 0.0 } else { 0.5 * (high - low) + larger(-low, high) * ROUNDING };
        (-LARGE < low && low <= high && high < LARGE)
            .then_some(Near { value: 0.5 * (low + high), error })
    }

    fn product(self, node: usize) -> Option<Product> {
        let mut product = Product { factor: Near::exactly(1.0), count: 0, waves: Vec::new() };
        let mut waiting = vec![node];
        while let Some(node) = waiting.pop() {
            if product.count + waiting.len() >= MOST_FACTORS {
                return None;
            }
            let is_two =
                |node| self.number(node).is_some_and(|it| (it.value, it.error) == (2.0, 0.0));
            match self.nodes[node].origin {
                _ if self.fixed[node].is_some() => {
                    product.factor = product.factor.times(self.number(node)?);
                    product.count += 1;
                }
                Origin::Apply(Op::Multiply, [a, b, _]) => waiting.extend([a, b]),
                Origin::Apply(Op::Power, [a, b, _]) if is_two(b) => waiting.extend([a, a]),
                Origin::Apply(Op::Wave { is_cosine, in_degrees }, [a, ..]) => {
                    product.waves.push(Wave { is_cosine, of: (a, in_degrees) });
                    product.count += 1;
                }
                _ => return None,
            }
        }
        product.waves.sort();
        Some(product)
    }

    /// The node that a wave's angle is made from by sums and products with fixed numbers, and how.
    fn angle(self, Wave { of: (node, in_degrees), .. }: Wave) -> (usize, Angle) {
        let (source, angle) = self.linear(node, MOST_FACTORS);
        (source, angle.times(Near::rounded(if in_degrees { PI / 180.0 } else { 1.0 }, 0.0)))
    }

    fn linear(self, node: usize, depth: usize) -> (usize, Angle) {
        let itself = (node, Angle { scale: Near::exactly(1.0), offset: Near::exactly(0.0) });
        let (Origin::Apply(op, [a, b, _]), 1..) = (self.nodes[node].origin, depth) else {
            return itself;
        };
        let (inner, number, is_first) = match (self.number(a), self.number(b)) {
            (None, Some(number)) => (a, number, true),
            (Some(number), None) => (b, number, false),
            _ => return itself,
        };
        let (source, angle) = self.linear(inner, depth - 1);
        let minus = Near::exactly(-1.0);
        let is_divisor = is_first && number.error == 0.0 && number.value.abs() > 1.0 / LARGE;
        let angle = match op {
            Op::Add => angle.plus(number),
            Op::Subtract if is_first => angle.plus(number.times(minus)),
            Op::Subtract => angle.times(minus).plus(number),
            Op::Multiply => angle.times(number),
            Op::Divide if is_divisor => angle.times(Near::rounded(1.0 / number.value, 0.0)),
            _ => return itself,
        };
        (source, angle)
    }
}
