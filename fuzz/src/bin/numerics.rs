//! The keys of any two decimals never contradict their order, and an even key is one value.

#![no_main]

use std::cmp::Ordering;

use mlr::key::decimal::{self, Decimal};

/// `±digits * 10^exponent`. The digits are shifted right by the last field, so that short ones are likely.
type Input = (bool, u128, i16, u8);

/// Its sign, its decade and its digits as text, by which decimals compare.
fn spelled(negative: bool, digits: u128, exponent: i32) -> (Ordering, i32, String) {
    let text = digits.to_string();
    match (digits, negative) {
        (0, _) => (Ordering::Equal, 0, String::new()),
        _ => {
            let sign = if negative { Ordering::Less } else { Ordering::Greater };
            (sign, exponent + text.len() as i32, text.trim_end_matches('0').to_owned())
        }
    }
}

libfuzzer_sys::fuzz_target!(|pair: [Input; 2]| {
    let [(a, a_key), (b, b_key)] = pair.map(|(negative, digits, exponent, shift)| {
        let (digits, exponent) = (digits >> (shift % 128), i32::from(exponent));
        let (number, key) =
            (spelled(negative, digits, exponent), decimal::key(negative, digits, exponent, false));
        assert!(decimal::NEGATIVE_INFINITY < key && key < decimal::INFINITY);
        let Decimal::Finite { digits, exponent } = decimal::value(key) else {
            return (number, key);
        };
        assert_eq!(spelled(digits < 0, digits.unsigned_abs(), exponent) == number, key % 2 == 0);
        (number, key)
    });
    let order = if (a.0, b.0) == (Ordering::Less, Ordering::Less) { b.cmp(&a) } else { a.cmp(&b) };
    assert!(a_key.cmp(&b_key) == order || a_key == b_key && a_key % 2 == 1);
});
