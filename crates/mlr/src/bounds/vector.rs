//! The steps of distances and weighted sums, for 64 entries at once with vector instructions.
//!
//! They work on doubles, not keys, and have no rare cases. A lane in which any value is not finite is
//! left to the usual steps, so a step declines by giving NaN. Its bounds hold those of the usual step,
//! and are exact where those are.

use super::functions::{SMALL, series_of_arc_sine};
use super::instruction::{Action, Instruction, Register};
use super::program::{Op, Type};
use super::ranges::{DECLINED, Ends, larger, smaller};
use super::reals::Double;
use crate::kernel::{LANES, vectorised};
use crate::key::range::Keys;

#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Doubles {
    low: [f64; LANES],
    high: [f64; LANES],
}

/// For each lane, zero until it is left to the usual steps, and then NaN.
pub struct Faults([f64; LANES]);

impl Faults {
    pub const NONE: Self = Self([0.0; LANES]);

    pub fn lanes(&self) -> u64 {
        vectorised(
            #[inline(always)]
            || (0..LANES).fold(0, |all, lane| all | u64::from(self.0[lane] != 0.0) << lane),
        )
    }
}

impl Doubles {
    pub fn filled((low, high): Ends) -> Self {
        Self { low: [low; LANES], high: [high; LANES] }
    }

    #[inline(always)]
    fn set(&mut self, faults: &mut Faults, ends: impl Fn(usize) -> Ends) {
        vectorised(
            #[inline(always)]
            || {
                let mut new = Self::filled((0.0, 0.0));
                for lane in 0..LANES {
                    (new.low[lane], new.high[lane]) = ends(lane);
                }
                for lane in 0..LANES {
                    faults.0[lane] += (new.high[lane] - new.low[lane]) * 0.0;
                }
                *self = new;
            },
        );
    }

    pub fn read(&mut self, keys: &[u64; LANES], faults: &mut Faults) {
        self.set(
            faults,
            #[inline(always)]
            |lane| (Double::value(keys[lane]), Double::value(keys[lane])),
        );
    }

    pub fn write(&self, register: &mut Register<LANES>) {
        vectorised(
            #[inline(always)]
            || {
                for lane in 0..LANES {
                    let (low, high) =
                        (Double::raw_key(self.low[lane]), Double::raw_key(self.high[lane]));
                    register.keys[lane] = Keys { low, high };
                }
            },
        );
    }

    pub fn can_apply(step: &Instruction) -> bool {
        use Op::*;
        let is_known = match step.action {
            Action::Apply(op) => {
                matches!(op, Add | Subtract | Multiply | Abs | Sqrt | Asin | Hypot)
            }
            _ => true,
        };
        is_known && step.types == [Type::Float8; 2] && step.result == Type::Float8
    }

    pub fn apply(&mut self, step: &Instruction, [a, b, c]: [&Self; 3], faults: &mut Faults) {
        macro_rules! each {
            (|$a:pat_param, $b:pat_param, $c:pat_param| $ends:expr) => {
                self.set(
                    faults,
                    #[inline(always)]
                    |lane| {
                        let at = |it: &Self| (it.low[lane], it.high[lane]);
                        let ($a, $b, $c) = (at(a), at(b), at(c));
                        $ends
                    },
                )
            };
        }
        match &step.action {
            Action::Apply(Op::Add) => each!(|a, b, _| (a.0 + b.0, a.1 + b.1)),
            Action::Apply(Op::Subtract) => each!(|a, b, _| (a.0 - b.1, a.1 - b.0)),
            Action::Apply(Op::Multiply) => each!(|a, b, _| product(a, b)),
            Action::Apply(Op::Abs) => each!(|a, _, _| abs(a)),
            Action::Apply(Op::Sqrt) => each!(|a, _, _| (a.0.sqrt(), a.1.sqrt())),
            Action::Apply(Op::Asin) => each!(|a, _, _| small_arc_sine(a)),
            Action::Apply(Op::Hypot) => each!(|a, b, _| hypot(square(a), square(b))),
            Action::Square => each!(|a, _, _| square(a)),
            Action::SecondPower => each!(|a, _, _| second_power(a)),
            Action::Globe(globe) => each!(|a, b, c| globe.bound_nearby([a, b, c])),
            Action::Apply(_) => each!(|_, _, _| DECLINED),
        }
    }
}

/// By more than the usual steps allow the C library.
#[inline(always)]
fn widened((low, high): Ends) -> Ends {
    let slack = |value: f64| value.abs() * 32.0 * f64::EPSILON + 1e-140;
    (low - slack(low), high + slack(high))
}

#[inline(always)]
fn product(a: Ends, b: Ends) -> Ends {
    let [p, q, r, s] = [a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1];
    (smaller(smaller(p, q), smaller(r, s)), larger(larger(p, q), larger(r, s)))
}

#[inline(always)]
fn abs((low, high): Ends) -> Ends {
    (larger(larger(low, -high), 0.0), larger(high, -low))
}

#[inline(always)]
fn square(a: Ends) -> Ends {
    let (low, high) = abs(a);
    (low * low, high * high)
}

/// The library is exact where a value has so few digits that its square is a double.
#[inline(always)]
fn second_power(a: Ends) -> Ends {
    let ((low, high), size) = (widened(square(a)), a.0.abs());
    let is_short = (a.0 == a.1) & (size.to_bits() & ((1 << 27) - 1) == 0);
    let is_exact = is_short & ((size == 0.0) | (1e-140..1e140).contains(&size));
    if is_exact { square(a) } else { (larger(low, 0.0), high) }
}

#[inline(always)]
fn hypot(a: Ends, b: Ends) -> Ends {
    let (low, high) = widened(((a.0 + b.0).sqrt(), (a.1 + b.1).sqrt()));
    if high < 1e150 { (larger(low, 0.0), high) } else { DECLINED }
}

#[inline(always)]
fn small_arc_sine((low, high): Ends) -> Ends {
    let found = widened((series_of_arc_sine(low).0, series_of_arc_sine(high).1));
    if larger(-low, high) <= SMALL { found } else { DECLINED }
}
