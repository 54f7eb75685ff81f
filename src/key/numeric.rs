//! Reads and writes `numeric` in its stored form, which pg_upgrade keeps the same in every version.
//!
//! PostgreSQL exports no access to the digits, and going through text costs more than a whole insert.

use mlr::key::decimal::{self, Decimal};
use pgrx::pg_sys::{self, Datum};

const FORM: u16 = 0xC000;
const NEGATIVE: u16 = 0x4000;
const SHORT: u16 = 0x8000;
const SHORT_NEGATIVE: u16 = 0x2000;
const NAN: u16 = 0xC000;
const INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;
const BASE: u128 = 10_000;
/// Five base-10000 digits hold at least 17 decimal ones, more than a key does.
const KEY_WORDS: usize = 5;

/// # Safety
/// `value` is a numeric.
pub unsafe fn key(value: Datum) -> u64 {
    // SAFETY: a numeric is a varlena, and after detoasting its bytes are in memory. A copy made for
    // that is freed, since callers run in loops.
    unsafe {
        let stored = value.cast_mut_ptr::<pg_sys::varlena>();
        if !pgrx::varatt_is_1b_e(stored) && !pgrx::varatt_is_4b_c(stored) {
            return key_of_bytes(pgrx::varlena_to_byte_slice(stored));
        }
        let copy = pg_sys::pg_detoast_datum_copy(stored);
        let key = key_of_bytes(pgrx::varlena_to_byte_slice(copy));
        pg_sys::pfree(copy.cast());
        key
    }
}

fn key_of_bytes(bytes: &[u8]) -> u64 {
    let mut words = bytes.as_chunks::<2>().0.iter().map(|word| u16::from_ne_bytes(*word));
    let header = words.next().unwrap_or(NAN);
    let (negative, weight) = match (header & FORM, header) {
        (FORM, INFINITY) => return decimal::INFINITY,
        (FORM, NEGATIVE_INFINITY) => return decimal::NEGATIVE_INFINITY,
        (FORM, _) => return decimal::NAN,
        // The short form ends in a signed weight of seven bits.
        (SHORT, _) => (header & SHORT_NEGATIVE != 0, ((header << 9) as i16) >> 9),
        (sign, _) => (sign == NEGATIVE, words.next().unwrap_or(0) as i16),
    };
    let mut digits = 0;
    let mut exponent = 4 * (i32::from(weight) + 1);
    for word in words.by_ref().take(KEY_WORDS) {
        digits = digits * BASE + u128::from(word);
        exponent -= 4;
    }
    decimal::key(negative, digits, exponent, words.any(|word| word != 0))
}

/// A numeric with at least `scale` digits after its point, in the current memory context.
///
/// `value` has at most 30 digits.
pub fn make(value: Decimal, scale: i32) -> Datum {
    let (digits, exponent) = match value {
        Decimal::Finite { digits, exponent } => (digits, exponent),
        Decimal::NaN => return varlena(&[NAN]),
        Decimal::Infinity => return varlena(&[INFINITY]),
        Decimal::NegativeInfinity => return varlena(&[NEGATIVE_INFINITY]),
    };
    let mut words = [0_u16; 12];
    let mut start = words.len();
    let mut weight = exponent.div_euclid(4) - 1;
    let mut shown = scale.max(0);
    let mut rest = digits.unsigned_abs() * 10_u128.pow(exponent.rem_euclid(4) as u32);
    while rest > 0 {
        let word;
        // Division of 128 bits is slow, and few values need it.
        (rest, word) = match u64::try_from(rest) {
            Ok(small) => ((small / BASE as u64).into(), (small % BASE as u64) as u16),
            Err(_) => (rest / BASE, (rest % BASE) as u16),
        };
        weight += 1;
        if start == words.len() {
            if word == 0 {
                continue;
            }
            let zeros = [10, 100, 1000].iter().filter(|&&unit| word % unit == 0).count() as i32;
            shown = shown.max(-4 * weight - zeros);
        }
        start -= 1;
        words[start] = word;
    }
    words[start - 1] = if digits == 0 { 0 } else { weight as u16 };
    words[start - 2] = shown as u16 | if digits < 0 { NEGATIVE } else { 0 };
    varlena(&words[start - 2..])
}

fn varlena(words: &[u16]) -> Datum {
    let size = pg_sys::VARHDRSZ + size_of_val(words);
    // SAFETY: the allocation has room for the header and the words, and is aligned for both.
    unsafe {
        let value = pg_sys::palloc(size).cast::<pg_sys::varlena>();
        pgrx::set_varsize_4b(value, size as i32);
        value.byte_add(pg_sys::VARHDRSZ).cast::<u16>().copy_from(words.as_ptr(), words.len());
        value.into()
    }
}
