//! Order-preserving unsigned images of numbers. Stored indexes hold these keys, so they never change.

pub mod decimal;
pub mod duration;
pub mod group;
pub mod range;
pub mod ranks;
pub mod spelling;

/// Which end of a column is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Goal {
    /// Lower is better.
    Min,
    /// Higher is better.
    Max,
}

impl Goal {
    /// The other end.
    pub fn opposite(self) -> Self {
        match self {
            Self::Min => Self::Max,
            Self::Max => Self::Min,
        }
    }
}

/// Where NULL ranks among the values of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Nulls {
    Best,
    Worst,
}

/// The set of keys that a column draws from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Domain {
    /// 32 bits, one key for each value.
    Narrow,
    /// 64 bits, one key for each value.
    Wide,
    /// 64 bits. An even key is one value; an odd key is all the values between its neighbours.
    Gapped,
}

impl Domain {
    /// The highest key.
    pub const fn top(self) -> u64 {
        match self {
            Self::Narrow => u32::MAX as u64,
            Self::Wide => u64::MAX,
            Self::Gapped => u64::MAX - 1,
        }
    }

    /// The key of NaN, in a column of floats or decimals. It is above the key of every number.
    pub const fn nan(self) -> u64 {
        match self {
            Self::Narrow => (1 << 31) + f32::INFINITY.to_bits() as u64 + 1,
            Self::Wide => (1 << 63) + f64::INFINITY.to_bits() + 1,
            Self::Gapped => decimal::NAN,
        }
    }

    /// Reverses the order of keys, and keeps exact keys exact.
    pub const fn flip(self, key: u64) -> u64 {
        self.top().wrapping_sub(key)
    }

    /// Whether two values with this key are certainly equal.
    pub const fn is_exact(self, key: u64) -> bool {
        !matches!(self, Self::Gapped) || key & 1 == 0
    }
}

macro_rules! signed_keys {
    ($encode:ident, $decode:ident, $signed:ty, $unsigned:ty) => {
        pub const fn $encode(value: $signed) -> u64 {
            (value ^ <$signed>::MIN) as $unsigned as u64
        }

        pub const fn $decode(key: u64) -> $signed {
            key as $signed ^ <$signed>::MIN
        }
    };
}

signed_keys!(from_i32, to_i32, i32, u32);
signed_keys!(from_i64, to_i64, i64, u64);

macro_rules! float_keys {
    ($encode:ident, $decode:ident, $float:ty, $bits:ty) => {
        /// Both zeros share a key, and every NaN has the key after infinity's.
        pub fn $encode(value: $float) -> u64 {
            let zero: $bits = 1 << (<$bits>::BITS - 1);
            let magnitude = value.abs().to_bits();
            u64::from(if value.is_nan() {
                zero + <$float>::INFINITY.to_bits() + 1
            } else if value < 0.0 {
                zero - magnitude
            } else {
                zero + magnitude
            })
        }

        /// Defined and monotone for every key: those that no value has give the nearest value.
        #[inline]
        pub fn $decode(key: u64) -> $float {
            let zero: $bits = 1 << (<$bits>::BITS - 1);
            let key = key as $bits;
            if key >= zero {
                <$float>::from_bits(key - zero)
            } else {
                -<$float>::from_bits((zero - key).min(<$float>::INFINITY.to_bits()))
            }
        }
    };
}

float_keys!(from_f32, to_f32, f32, u32);
float_keys!(from_f64, to_f64, f64, u64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_keep_their_order_and_come_back() {
        let values = [i64::MIN, -1, 0, 1 << 53, (1 << 53) + 1, i64::MAX];
        assert!(values.map(from_i64).is_sorted_by(|a, b| a < b));
        assert_eq!(values.map(from_i64).map(to_i64), values);
        assert_eq!([i32::MIN, 0, i32::MAX].map(from_i32), [0, 1 << 31, (1 << 32) - 1]);
        assert_eq!(to_i32(from_i32(-7)), -7);
    }

    #[test]
    fn floats_order_with_nan_last_and_one_zero() {
        let values = [f64::NEG_INFINITY, -1.5, -5e-324, 0.0, 5e-324, 2.0, f64::INFINITY, f64::NAN];
        assert!(values.map(from_f64).is_sorted_by(|a, b| a < b));
        assert_eq!(values.map(from_f64).map(to_f64)[..7], values[..7]);
        assert_eq!(from_f32(f32::NAN), Domain::Narrow.nan());
        assert_eq!(from_f64(f64::NAN), Domain::Wide.nan());
        assert_eq!(from_f64(-0.0), from_f64(0.0));
        assert_eq!(from_f32(-f32::NAN), from_f32(f32::NAN));
        assert_eq!(from_f64(1.0), 0xBFF0_0000_0000_0000);
        assert_eq!(to_f32(0), f32::NEG_INFINITY);
        assert!(to_f32(u32::MAX.into()).is_nan());
    }
}
