//! The hull of two terms: the lower half of Andrew's monotone chain, with an exact test of each turn.
//!
//! A cost stands for the shortest decimal that reads back as it. That is the value itself for any
//! integer or decimal of up to 15 digits, so (0.1, 0.3), (0.2, 0.2) and (0.3, 0.1) lie on one line,
//! as their nearest doubles do not.

use num_bigint::{BigInt, Sign};

use crate::cancel::Poll;
use crate::fallible;

type Point = [f64; 2];

/// Marks the hull among the points of a skyline, along which x never falls and y never rises.
pub fn mark(skyline: &[Point], is_on_hull: &mut [bool], poll: Poll) {
    if skyline.as_flattened().contains(&f64::NEG_INFINITY) {
        // At most one term can have a weight, and the best point in each term is marked already.
        return;
    }
    // Keys can be finer than costs, so neighbours may have the same costs. They share one link.
    let mut chain: Vec<Point> = fallible::with_capacity(skyline.len());
    for &point in skyline {
        poll();
        if point.contains(&f64::INFINITY) || chain.last() == Some(&point) {
            continue;
        }
        while let [.., before, last] = chain[..]
            && is_above(last, before, point)
        {
            poll();
            chain.pop();
        }
        chain.push(point);
    }
    let mut links = chain.iter().peekable();
    let mut last_link = None;
    for (point, is_on_hull) in skyline.iter().zip(is_on_hull) {
        last_link = links.next_if_eq(&point).or(last_link);
        *is_on_hull |= last_link == Some(point);
    }
}

/// Whether `middle` lies strictly above the line from `left` to `right`. All are finite.
fn is_above(middle: Point, left: Point, right: Point) -> bool {
    let ([x0, y0], [x1, y1], [x2, y2]) = (left, middle, right);
    let area = (x2 - x0) * (y1 - y0) - (x1 - x0) * (y2 - y0);
    // Each decimal is within half a unit in the last place of its double, and each operation rounds as
    // much. Together that is far less than this bound. If anything overflows, the bound is infinite.
    let size = |a: f64, b: f64, c: f64| a.abs() + b.abs() + c.abs() + f64::MIN_POSITIVE;
    let error =
        size(x0, x1, x2) * size(y0, y1, y2) * 16.0 * (2.0 * f64::EPSILON) + f64::MIN_POSITIVE;
    if area.is_finite() && area.abs() > error {
        return area > 0.0;
    }
    let ([x0, x1, x2], [y0, y1, y2]) = (integers([x0, x1, x2]), integers([y0, y1, y2]));
    let area = (x2 - &x0) * (y1 - &y0) - (x1 - &x0) * (y2 - &y0);
    area.sign() == Sign::Plus
}

/// The decimals of three costs, times one power of ten that makes them all whole.
fn integers(costs: [f64; 3]) -> [BigInt; 3] {
    let decimals = costs.map(Decimal::shortest);
    let least = decimals.iter().fold(i32::MAX, |least, decimal| least.min(decimal.exponent));
    decimals.map(|decimal| BigInt::from(10).pow(decimal.exponent.abs_diff(least)) * decimal.digits)
}

/// `digits` times ten to the `exponent`.
struct Decimal {
    digits: i64,
    exponent: i32,
}

impl Decimal {
    fn shortest(finite: f64) -> Self {
        if finite.fract() == 0.0 && finite.abs() < 1e15 {
            return Self { digits: finite as i64, exponent: 0 };
        }
        // Rust prints the shortest decimal, which has at most 17 digits, as in `-1.25e-7`.
        let text = format!("{finite:e}");
        let (mantissa, exponent) = text.split_once('e').expect("the number is finite");
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole, fraction].concat().parse().expect("17 digits fit");
        let exponent: i32 = exponent.parse().expect("the exponent is small");
        Self { digits, exponent: exponent - fraction.len() as i32 }
    }
}
