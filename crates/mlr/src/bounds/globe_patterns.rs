//! Finds the formulas for a distance in a program.

use std::f64::consts::PI;

use super::functions::ends;
use super::globe::{Angle, Globe, LARGE, Near, ROUNDING};
use super::instruction::{Action, Instruction};
use super::program::{Node, Op, Origin, Type};
use super::ranges::larger;
use super::reals::{self, Double};
use crate::key::range::{Keys, ValueRange};

const MOST_FACTORS: usize = 8;

/// A step, and the nodes of its arguments.
type Found = (Globe, [usize; 3]);

/// A program, with the values of the nodes that read no column, and the steps of the others so far.
#[derive(Clone, Copy)]
pub struct Patterns<'a> {
    pub nodes: &'a [Node],
    pub fixed: &'a [Option<ValueRange>],
    pub steps: &'a [Option<(Instruction, [usize; 3])>],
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

/// Whether it is positive, and far from where a double overflows or loses digits.
fn is_moderate(keys: Keys) -> bool {
    !keys.is_empty() && keys.low > Double::key(1e-100) && keys.high < Double::key(1e100)
}

impl Patterns<'_> {
    /// The step that can stand for an operation on doubles, and for those below it.
    pub fn globe(self, op: Op, [a, b, _]: [usize; 3]) -> Option<Found> {
        let (mut globe, nodes, radius) = match op {
            Op::Add => return self.sum(a, b),
            Op::Multiply => return self.scaled(a, op, b).or_else(|| self.scaled(b, op, a)),
            Op::Divide => return self.scaled(a, op, b),
            Op::Arc => {
                let (globe, nodes) = self.step_of(a)?;
                (globe, nodes, self.positive(b)?)
            }
            Op::Acos => {
                let (mut globe, nodes) = self.step_of(self.unclamped(a, -1.0))?;
                // From the cosine to the haversine.
                let half = Near::exactly(0.5);
                globe.offset = globe.offset.times(Near::exactly(-0.5)).plus(half);
                globe.factor *= -0.5;
                globe.hides_null = self.unclamped(a, -1.0) != a;
                (globe, nodes, Keys::only(Double::key(1.0)))
            }
            Op::Asin | Op::Atan2 => {
                let root = if op == Op::Asin { self.unclamped(a, 0.0) } else { a };
                let [under_root, ..] = self.arguments(root, Op::Sqrt)?;
                let haversine = self.unclamped(under_root, 0.0);
                if op == Op::Atan2 {
                    let [one, rest, _] =
                        self.arguments(self.arguments(b, Op::Sqrt)?[0], Op::Subtract)?;
                    (self.is(one, 1.0) && rest == under_root).then_some(())?;
                }
                let (mut globe, nodes) = self.step_of(haversine)?;
                globe.hides_null = root != a || haversine != under_root;
                (globe, nodes, Keys::only(Double::key(0.5)))
            }
            _ => return None,
        };
        globe.radius.replace(radius).is_none().then_some((globe, nodes))
    }

    /// An arc times or over a fixed number.
    fn scaled(self, arc: usize, op: Op, number: usize) -> Option<Found> {
        let ((mut globe, nodes), number) = (self.step_of(arc)?, self.positive(number)?);
        let scale =
            if op == Op::Divide { reals::divide::<Double> } else { reals::multiply::<Double> };
        globe.radius = Some(scale(globe.radius?, number)).filter(|&radius| is_moderate(radius));
        globe.radius.and(Some((globe, nodes)))
    }

    fn step_of(self, node: usize) -> Option<Found> {
        match self.steps[node]? {
            (Instruction { action: Action::Globe(globe), .. }, nodes) => Some((globe, nodes)),
            _ => None,
        }
    }

    fn arguments(self, node: usize, wanted: Op) -> Option<[usize; 3]> {
        match self.nodes[node].origin {
            Origin::Apply(op, arguments) if op == wanted => Some(arguments),
            _ => None,
        }
    }

    fn is(self, node: usize, value: f64) -> bool {
        self.number(node).is_some_and(|number| (number.value, number.error) == (value, 0.0))
    }

    fn positive(self, node: usize) -> Option<Keys> {
        self.fixed[node].filter(|it| !it.null && is_moderate(it.keys)).map(|it| it.keys)
    }

    /// What is inside any `least(1, ...)` and `greatest(low, ...)`, which guard against rounding.
    fn unclamped(self, mut node: usize, low: f64) -> usize {
        let inner = |node, op, limit| {
            let [a, b, _] = self.arguments(node, op)?;
            [(a, b), (b, a)].into_iter().find(|pair| self.is(pair.0, limit)).map(|pair| pair.1)
        };
        while let Some(next) =
            inner(node, Op::Least, 1.0).or_else(|| inner(node, Op::Greatest, low))
        {
            node = next;
        }
        node
    }

    fn sum(self, a: usize, b: usize) -> Option<Found> {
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

    fn haversine(self, first: &Product, second: &Product) -> Option<Found> {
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
            radius: None,
            hides_null: false,
        };
        Some((globe, [along.0, latitude.0, across.0]))
    }

    /// `a sin lat + b cos lat cos Δlon` is the formula for the latitude whose sine and cosine are as
    /// `a` is to `b`, times the length of (a, b).
    fn cosine(self, first: &Product, second: &Product) -> Option<Found> {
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
            radius: None,
            hides_null: false,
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
            match self.nodes[node].origin {
                _ if self.fixed[node].is_some() => {
                    product.factor = product.factor.times(self.number(node)?);
                    product.count += 1;
                }
                Origin::Apply(Op::Multiply, [a, b, _]) => waiting.extend([a, b]),
                Origin::Apply(Op::Power, [a, b, _]) if self.is(b, 2.0) => waiting.extend([a, a]),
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
