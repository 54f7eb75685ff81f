//! What the bounds of a box are worth. Their truth is tested against PostgreSQL, in `bounds.sql`.

mod programs;

use fastrand::Rng;
use mlr::bounds::{Builder, Formula, Op, Register, Type, Value};
use mlr::key::{self, decimal};
use mlr::paged::{Keys, ValueRange};

fn between(low: u64, high: u64) -> ValueRange {
    ValueRange { keys: Keys { low, high }, null: false }
}

fn doubles((low, high): (f64, f64)) -> ValueRange {
    between(key::from_f64(low), key::from_f64(high))
}

fn cents(cents: i64) -> u64 {
    decimal::key(cents < 0, cents.unsigned_abs().into(), -2, false)
}

#[test]
fn any_program_runs() {
    let mut rng = Rng::with_seed(1);
    let mut choices = || (0..rng.usize(100..900)).map(|_| rng.u8(..)).collect::<Vec<_>>();
    let known = (0..20_000).filter(|_| programs::check(&choices())).count();
    assert!(known > 5000, "only {known} programs knew anything");
}

#[test]
fn a_converted_price_is_exact_on_a_box_for_a_factor_of_either_sign() {
    let mut builder = Builder::default();
    let factors = [builder.column(2, Type::Numeric), builder.operand(0, Type::Numeric)];
    let product = builder.apply(Op::Multiply, &factors, Type::Numeric);
    let program = builder.finish(product);
    assert_eq!(program.columns(), 0b100);
    let bounds = |factor, prices| {
        Formula::new(&program, &[between(cents(factor), cents(factor))]).on_box(&[prices; 3])
    };
    let prices = between(cents(10_000), cents(25_000));
    assert_eq!(bounds(108, prices), between(cents(10_800), cents(27_000)));
    assert_eq!(bounds(-108, prices), between(cents(-27_000), cents(-10_800)));
    assert_eq!(bounds(0, prices), between(cents(0), cents(0)));
    // A box that is open at its top keeps its bottom.
    assert_eq!(bounds(108, between(cents(10_000), u64::MAX)), between(cents(10_800), decimal::NAN));
}

#[test]
fn two_unknowns_are_not_taken_for_a_square() {
    let mut builder = Builder::default();
    let [a, b] = [(); 2].map(|()| builder.literal(doubles((-2.0, 2.0)), Type::Float8));
    let square = builder.apply(Op::Multiply, &[a, a], Type::Float8);
    let product = builder.apply(Op::Multiply, &[a, b], Type::Float8);
    let sum = builder.apply(Op::Add, &[square, product], Type::Float8);
    assert_eq!(Formula::new(&builder.finish(sum), &[]).on_box(&[]), doubles((-4.0, 8.0)));
}

/// The angle from a visitor to a row's longitude and latitude, by the arc-cosine formula or as an arc.
fn angle_from([longitude, latitude]: [f64; 2], by_cosine: bool) -> Formula {
    let mut builder = Builder::default();
    let row = [0, 1].map(|column| builder.column(column, Type::Float8));
    let [x, y, one] = [longitude, latitude, 1.0].map(|it| builder.double(it));
    let arc = builder.arc([row, [x, y]], one);
    let mut apply = |op, arguments: &[Value]| builder.apply(op, arguments, Type::Float8);
    let across = apply(Op::Subtract, &[row[0], x]);
    let [a, b, c, d, e] = [(false, y), (false, row[1]), (true, y), (true, row[1]), (true, across)]
        .map(|(is_cosine, angle)| apply(Op::Wave { is_cosine, in_degrees: true }, &[angle]));
    let cosines = apply(Op::Multiply, &[c, d]);
    let terms = [apply(Op::Multiply, &[a, b]), apply(Op::Multiply, &[cosines, e])];
    let cosine = apply(Op::Add, &terms);
    let angle = apply(Op::Acos, &[cosine]);
    Formula::new(&builder.finish(if by_cosine { angle } else { arc }), &[])
}

/// By the chord between two unit vectors.
fn true_angle(places: [[f64; 2]; 2]) -> f64 {
    let [a, b] = places.map(|place| {
        let [(y, x), (z, ring)] = place.map(|degrees| degrees.to_radians().sin_cos());
        [x * ring, y * ring, z]
    });
    2.0 * ((0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt() / 2.0).asin()
}

#[test]
fn a_box_on_the_globe_is_about_as_far_as_its_nearest_point() {
    const STEPS: u32 = 40;
    let cases = [
        ("in a city", [2.35, 48.86], [(2.4, 2.5), (48.7, 48.8)], 0.995),
        ("due east", [2.35, 48.86], [(2.4, 2.5), (48.8, 48.9)], 0.995),
        ("across the date line", [179.9, -17.0], [(-179.9, -179.5), (-17.2, -16.8)], 0.995),
        ("over the pole", [0.0, 89.0], [(179.0, 180.0), (88.0, 88.1)], 0.97),
        ("round the pole", [0.0, 80.0], [(-180.0, 180.0), (89.0, 90.0)], 0.999),
        ("at the antipode", [0.0, 0.0], [(179.0, 180.0), (-0.5, 0.5)], 0.99),
    ];
    for (case, visitor, sides, share) in cases {
        let along = |(low, high): (f64, f64), step| {
            low + (high - low) * f64::from(step) / f64::from(STEPS - 1)
        };
        let places =
            (0..STEPS * STEPS).map(|n| [along(sides[0], n / STEPS), along(sides[1], n % STEPS)]);
        let nearest = places.map(|place| true_angle([visitor, place])).fold(f64::MAX, f64::min);
        for by_cosine in [false, true] {
            let least =
                key::to_f64(angle_from(visitor, by_cosine).on_box(&sides.map(doubles)).keys.low);
            assert!((share * nearest..=nearest).contains(&least), "{case}: {least} for {nearest}");
        }
    }
}

#[test]
fn vector_instructions_give_bounds_that_hold_the_usual_ones_and_are_as_exact() {
    let mut rng = Rng::with_seed(2);
    let mut number = move || match rng.u8(..8) {
        0 => [0.0, -1.0, 1e-200, 1e200, f64::INFINITY, f64::NAN][rng.usize(..6)],
        1 | 2 => f64::from(rng.i8(..)) / 4.0,
        _ => (rng.f64() - 0.5) * [0.05, 3.0, 200.0][rng.usize(..3)],
    };
    let step = |op: Op, count: usize, on_two: bool| {
        let mut builder = Builder::default();
        let [a, b] = [0, 1].map(|column| builder.column(column, Type::Float8));
        let b = if on_two { builder.double(2.0) } else { b };
        let result = builder.apply(op, &[a, b][..count], Type::Float8);
        Formula::new(&builder.finish(result), &[])
    };
    let formulas = ([Op::Add, Op::Subtract, Op::Multiply, Op::Hypot].map(|op| step(op, 2, false)))
        .into_iter()
        .chain([Op::Abs, Op::Sqrt, Op::Asin].map(|op| step(op, 1, false)))
        .chain([step(Op::Power, 2, true)])
        .chain([false, true].map(|by_cosine| angle_from([0.3, -0.2], by_cosine)));
    let mut out = Register::filled(ValueRange::ANY);
    for mut formula in formulas.flat_map(|it| vec![it; 40]) {
        let keys = [(); 2].map(|()| [(); 64].map(|()| key::from_f64(number())));
        formula.on_entries(&keys, &[0, 0], u64::MAX, &mut out);
        for lane in 0..64 {
            let usual = formula.on_box(&keys.map(|it| between(it[lane], it[lane])));
            let [wide, own] = [out.get(lane), usual].map(|it| it.keys);
            assert_eq!(out.get(lane).meet(usual), usual, "{wide:?}");
            let is_close = |a, b| a == b || (key::to_f64(a) / key::to_f64(b) - 1.0).abs() < 1e-13;
            let is_tiny = key::to_f64(wide.high).abs() < 1e-130;
            assert!(is_tiny || is_close(wide.low, own.low) && is_close(wide.high, own.high));
            assert!(own.low != own.high || wide == own, "{wide:?} for {own:?}");
        }
    }
}

#[test]
fn a_formula_runs_without_allocating() {
    let (mut formula, mut out) =
        (angle_from([2.35, 48.86], true), Register::filled(ValueRange::ANY));
    let allocated = allocation_counter::measure(|| {
        formula.on_box(&[doubles((1.0, 2.0)); 2]);
        formula.on_entries(&[[key::from_f64(3.0); 64]; 2], &[1, 0], u64::MAX, &mut out);
    });
    assert_eq!(allocated.count_total, 0);
    assert_eq!((out.get(0).keys, out.get(0).null, out.get(63).null), (Keys::NONE, true, false));
}
