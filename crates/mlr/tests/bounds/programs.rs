//! Any program on any box, made from a string of choices. The fuzz target shares this file.

use mlr::bounds::{Builder, Comparison, Formula, Op, Register, Rounding, Type, Value};
use mlr::key::{self, decimal};
use mlr::paged::{Keys, ValueRange};

const TYPES: [Type; 11] = {
    use Type::*;
    [Float8, Numeric, Int4, Bool, Int2, Int8, Float4, Date, Time, Timestamp, Interval]
};
const OPS: [Op; 40] = {
    use Op::*;
    [
        Add,
        Subtract,
        Multiply,
        Divide,
        Negate,
        Abs,
        Cast,
        Epoch,
        Sqrt,
        Ln,
        Log10,
        Exp,
        Power,
        Asin,
        Acos,
        Atan2,
        Hypot,
        Arc,
        Blur,
        Within,
        NumericToDoubles,
        DoublesToNumeric,
        And,
        Or,
        Not,
        IsNull,
        Coalesce,
        Least,
        Greatest,
        Choose,
        Cast,
        Round(Rounding::Nearest),
        Round(Rounding::Down),
        Round(Rounding::Up),
        Round(Rounding::TowardZero),
        Compare(Comparison::Less),
        Compare(Comparison::AtMost),
        Compare(Comparison::Equal),
        Wave { is_cosine: false, in_degrees: true },
        Wave { is_cosine: true, in_degrees: false },
    ]
};
const COLUMNS: usize = 4;

/// Gives zeros once it is used up.
struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn below(&mut self, count: usize) -> usize {
        usize::from(self.0.next().copied().unwrap_or(0)) % count
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// One at an end of the type, one of a small number, or any.
    fn key(&mut self, of: Type) -> u64 {
        let (Keys { low, high }, small) = (of.keys(), self.below(256) as i32 - 128);
        let key = match (self.below(8), of) {
            (0, _) => low + self.below(4) as u64,
            (1, _) => high - self.below(4) as u64,
            (2, _) => {
                (0..8).fold(0, |key, _| key << 8 | self.below(256) as u64)
                    & u64::MAX >> high.leading_zeros()
            }
            (3, _) => low.midpoint(high) + self.below(6) as u64 - 3,
            (_, Type::Float8) => key::from_f64(f64::from(small) / self.pick(&[1.0, 100.0])),
            (_, Type::Float4) => key::from_f32(small as f32 / 4.0),
            (_, Type::Numeric) => decimal::key(small < 0, small.unsigned_abs().into(), -1, false),
            _ if high > u32::MAX.into() => key::from_i64(small.into()),
            _ => key::from_i32(small),
        };
        key.clamp(low, high)
    }

    /// A range, and one of its values.
    fn range(&mut self, of: Type) -> (ValueRange, ValueRange) {
        let mut keys = [(); 3].map(|()| self.key(of));
        keys.sort_unstable();
        let (null, inner) = (self.below(4) == 0, self.pick(&keys));
        let is_null = null && self.below(2) == 0;
        let one = ValueRange {
            keys: if is_null { Keys::NONE } else { Keys::only(inner) },
            null: is_null,
        };
        (ValueRange { keys: Keys { low: keys[0], high: keys[2] }, null }, one)
    }
}

/// Runs the program that the choices describe, and returns whether it knew anything.
///
/// Whatever the program is, its bounds are within its type and are never empty, and an entry has those
/// of the box that holds only it. Among many entries, which take vector instructions, they may be wider.
pub fn check(choices: &[u8]) -> bool {
    let (mut choices, mut builder) = (Choices(choices.iter()), Builder::default());
    let types = [(); COLUMNS].map(|()| {
        let count = choices.pick(&[1, 3, TYPES.len()]);
        choices.pick(&TYPES[..count])
    });
    let mut values: Vec<Value> =
        (0..COLUMNS).map(|column| builder.column(column, types[column])).collect();
    let operands = types.map(|of| {
        let (range, one) = choices.range(of);
        choices.pick(&[range, one, one])
    });
    values.extend((0..COLUMNS).map(|number| builder.operand(number, types[number])));
    let ranges = types.map(|of| choices.range(of));
    while choices.0.len() > 0 && values.len() < 40 {
        let arguments = [(); 5].map(|()| choices.pick(&values));
        let [a, b, c, d, radius] = arguments;
        let (count, other) = (1 + choices.below(3), choices.pick(&TYPES));
        let value = match OPS.get(choices.below(OPS.len() + 1)) {
            Some(&op) => builder.apply(
                op,
                &arguments[..count],
                choices.pick(&[a.of, b.of, other, Type::Bool]),
            ),
            None => builder.arc([[a, b], [c, d]], radius),
        };
        values.extend(Some(value).filter(|&value| !builder.is_unknown(value)));
    }
    let result = values[values.len() - 1];
    let mut formula = Formula::new(&builder.finish(result), &operands);

    let (lane, mut out) = (choices.below(64), Register::filled(ValueRange::ANY));
    let nulls = ranges.map(|(_, one)| u64::from(one.null) << lane);
    let own = formula.on_box(&ranges.map(|range| range.1));
    let keys = ranges.map(|(_, one)| [one.keys.low; 64]);
    formula.on_entries(&keys, &nulls, 1 << lane, &mut out);
    assert_eq!(out.get(lane), own);
    formula.on_entries(&keys, &nulls, u64::MAX, &mut out);
    let among_many = out.get(lane);
    assert_eq!(among_many.meet(own), own, "{among_many:?}");
    let of_box = formula.on_box(&ranges.map(|range| range.0));
    for ValueRange { keys, null } in [out.get(lane), of_box, formula.on_box(&[])] {
        assert!(
            keys == Keys::NONE && null || !keys.is_empty() && keys.meet(result.of.keys()) == keys
        );
    }
    values.len() > 2 * COLUMNS && out.get(lane).keys != result.of.keys()
}
