//! Keys at a distance from others, in the units of `skyline_margin`: days for a date, seconds for a time.

use mlr::key::decimal::{self, Decimal};
use mlr::key::{self};

use super::Kind;

/// More than the rounding of a few operations on doubles, as a share of their operands.
const SLACK: f64 = 1e-12;
/// More than the seconds from 1970 to 2000, by which a measured time differs from a stored one.
const EPOCH: f64 = 1e9;

impl Kind {
    /// Whether [`Self::key_beyond`] knows its distances.
    pub fn has_distances(self) -> bool {
        !matches!(self, Self::Bool | Self::Money | Self::Interval | Self::Enum)
    }

    /// A key that is certainly further than `distance` from this one, upwards or downwards by its sign,
    /// also after both have become doubles. `None` if there is none.
    pub fn key_beyond(self, key: u64, distance: f64) -> Option<u64> {
        let moved = |value: f64, offset: f64| {
            let slack = SLACK * (value.abs() + distance.abs() + offset);
            Some(value + distance + slack.copysign(distance)).filter(|it| it.is_finite())
        };
        let whole = |value: f64| if distance < 0.0 { value.floor() } else { value.ceil() } as i128;
        let beyond = match self {
            Self::Int2 | Self::Int4 | Self::Date => {
                key::from_i32(whole(moved(key::to_i32(key).into(), EPOCH)?).try_into().ok()?)
            }
            Self::Int8 => {
                key::from_i64(whole(moved(key::to_i64(key) as f64, 0.0)?).try_into().ok()?)
            }
            Self::Time | Self::Timestamp | Self::TimestampTz => {
                let seconds = moved(key::to_i64(key) as f64 / 1e6, EPOCH)?;
                key::from_i64(whole(seconds * 1e6).try_into().ok()?)
            }
            Self::Float4 => key::from_f32(moved(key::to_f32(key).into(), 0.0)? as f32),
            Self::Float8 => key::from_f64(moved(key::to_f64(key), 0.0)?),
            Self::Numeric => {
                // Beyond these, a key's gap is wider than the slack.
                let is_plain = |exponent: i32| exponent.abs() < decimal::DECADES / 2;
                let Decimal::Finite { digits, exponent } = decimal::value(key) else { return None };
                let value = moved(digits as f64 * 10_f64.powi(exponent), 1e-100)?;
                let scale =
                    decimal::DIGITS as i32 - 2 - value.abs().log10().floor().max(-200.0) as i32;
                let digits = whole(value * 10_f64.powi(scale));
                (is_plain(exponent) && is_plain(scale))
                    .then(|| decimal::key(digits < 0, digits.unsigned_abs(), -scale, false))?
            }
            Self::Bool | Self::Money | Self::Interval | Self::Enum => return None,
        };
        // One exact key more makes up for rounding to the nearest.
        let beyond = if distance < 0.0 { beyond.checked_sub(2) } else { beyond.checked_add(2) };
        beyond.filter(|&it| it <= self.domain().top())
    }
}
