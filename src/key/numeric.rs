//! Reads and writes `numeric` in its stored form, which pg_upgrade keeps the same in every version.
//!
//! PostgreSQL exports no access to the digits, and going through text costs more than a whole insert.

use std::ptr;

use mlr::key::decimal::{self, Decimal};
use pgrx::pg_sys::{self, Datum};

const FORM: u16 = 0xC000;
const NEGATIVE: u16 = 0x4000;
const SHORT: u16 = 0x8000;
const SHORT_NEGATIVE: u16 = 0x2000;
const SHORT_SCALE_SHIFT: u16 = 7;
const SHORT_WEIGHT: u16 = 0x007F;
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

/// Room for a numeric of up to 30 digits: its length, two words of header, and its digits.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Numeric {
    length: u32,
    words: [u16; 12],
}

impl Numeric {
    /// It shows at least `scale` digits after its point.
    #[inline]
    pub fn set(&mut self, value: Decimal, scale: i32) {
        let count = match value {
            Decimal::Finite { digits, exponent } => self.set_finite(digits, exponent, scale),
            special => {
                self.words[0] = match special {
                    Decimal::Infinity => INFINITY,
                    Decimal::NegativeInfinity => NEGATIVE_INFINITY,
                    _ => NAN,
                };
                1
            }
        };
        // SAFETY: `self` starts with the four bytes of a varlena's header.
        unsafe { pgrx::set_varsize_4b(ptr::from_mut(self).cast(), 4 + 2 * count as i32) };
    }

    /// Returns the words used.
    #[inline]
    fn set_finite(&mut self, digits: i128, exponent: i32, scale: i32) -> usize {
        let units = digits.unsigned_abs() * [1, 10, 100, 1000][exponent.rem_euclid(4) as usize];
        // Its digits in base 10,000, the least first. Division of 128 bits is slow, and few values need it.
        let mut all = [0_u16; 10];
        match u64::try_from(units) {
            Ok(small) => {
                (0..5).for_each(|at| all[at] = (small / 10_000_u64.pow(at as u32) % 10_000) as u16)
            }
            Err(_) => (0..10).for_each(|at| all[at] = (units / BASE.pow(at as u32) % BASE) as u16),
        }
        let mut shown = scale.max(0);
        let in_use = (0..all.len()).fold(0_u32, |bits, at| bits | u32::from(all[at] != 0) << at);
        let Some(highest) = in_use.checked_ilog2() else {
            return self.set_header(false, shown, 0);
        };
        let lowest = in_use.trailing_zeros();
        let lowest_weight = exponent.div_euclid(4) + lowest as i32;
        if -4 * lowest_weight > shown {
            let last = all[lowest as usize];
            let zeros = [10, 100, 1000].map(|unit| i32::from(last.is_multiple_of(unit)));
            shown = shown.max(-4 * lowest_weight - zeros.iter().sum::<i32>());
        }
        let count = (highest - lowest + 1) as usize;
        let header = self.set_header(digits < 0, shown, exponent.div_euclid(4) + highest as i32);
        for (at, word) in self.words[header..header + count].iter_mut().enumerate() {
            *word = all[highest as usize - at];
        }
        header + count
    }

    /// Returns the words used. It is the short form wherever PostgreSQL's `make_result` writes that, since
    /// `*=` and the test for a redundant update compare bytes.
    #[inline]
    fn set_header(&mut self, is_negative: bool, scale: i32, weight: i32) -> usize {
        if scale < 64 && (-64..64).contains(&weight) {
            let sign = if is_negative { SHORT_NEGATIVE } else { 0 };
            self.words[0] =
                SHORT | sign | (scale as u16) << SHORT_SCALE_SHIFT | weight as u16 & SHORT_WEIGHT;
            1
        } else {
            self.words[0] = scale as u16 | if is_negative { NEGATIVE } else { 0 };
            self.words[1] = weight as u16;
            2
        }
    }

    /// Good while `self` stays in place, unchanged.
    pub fn datum(&self) -> Datum {
        ptr::from_ref(self).into()
    }
}
