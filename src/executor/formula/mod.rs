//! A compiled expression in a plan, and what it reads from the values of its operands.

mod places;

use mlr::bounds::{Formula, Program};
use mlr::key::duration;
use mlr::paged::{Keys, ValueRange};
use pgrx::pg_sys::{self, Datum};
use serde::{Deserialize, Serialize};

use crate::key::Kind;

const HOUR: i128 = 3_600_000_000;
/// In microseconds, more than any time zone can be ahead of UTC or behind it.
pub const MOST_ZONE_OFFSET: i128 = 170 * HOUR;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FormulaPlan {
    pub program: Program,
    /// The program's operands. Several may come from one input, as a point's two coordinates do.
    pub operands: Vec<InputReading>,
}

/// Which of a formula's inputs an operand is read from, and how.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct InputReading {
    pub input: usize,
    pub reading: Reading,
}

#[derive(Clone, Copy)]
pub enum InputValue {
    Exactly(Option<Datum>),
    /// Any value of a looked-up column, which is only ever read as [`Reading::Value`].
    Within(ValueRange),
}

impl FormulaPlan {
    /// A bit for each ordered column that it reads.
    pub fn columns(&self) -> u8 {
        self.program.columns()
    }

    /// It may allocate in the current memory context.
    ///
    /// # Safety
    /// `inputs` are the values of the expressions that were compiled with this plan.
    pub unsafe fn bind(&self, inputs: &[InputValue]) -> Formula {
        let read = |it: &InputReading| match inputs[it.input] {
            // SAFETY: the caller's promise, and each reading was chosen for its expression's type.
            InputValue::Exactly(value) => unsafe { it.reading.of(value) },
            InputValue::Within(range) => range,
        };
        Formula::new(&self.program, &self.operands.iter().map(read).collect::<Vec<_>>())
    }
}

/// A number that a value has or stands for. An *axis* is 0 for x or longitude, and 1 for y or latitude.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reading {
    Value(Kind),
    /// How far an interval can move a timestamp.
    Shift {
        has_zone: bool,
    },
    /// Of a `point`.
    Point {
        axis: usize,
    },
    /// In degrees, of a `cube` that is a point on a sphere of that radius.
    Cube {
        axis: usize,
        radius: f64,
    },
    /// The extent of a PostGIS geometry, whose type has that OID.
    Extent {
        axis: usize,
        type_oid: u32,
    },
    /// In degrees, the middle of a PostGIS shape on the earth.
    Middle {
        axis: usize,
        type_oid: u32,
    },
    /// In radians, how much nearer or further than its middle such a shape can be.
    Reach {
        type_oid: u32,
    },
}

impl Reading {
    /// It may allocate in the current memory context.
    ///
    /// # Safety
    /// `value` is of the type that the reading is for.
    pub unsafe fn of(self, value: Option<Datum>) -> ValueRange {
        let Some(value) = value else { return ValueRange { keys: Keys::NONE, null: true } };
        // SAFETY: the caller's promise.
        let keys = unsafe {
            match self {
                Self::Value(kind) => Some(Keys::only(kind.key(value))),
                Self::Shift { has_zone } => shift(*value.cast_mut_ptr(), has_zone),
                Self::Point { axis } => Some(places::point(value, axis)),
                Self::Cube { axis, radius } => places::cube(value, axis, radius),
                Self::Extent { axis, type_oid } => {
                    places::Shape::read(value, type_oid).map(|it| it.extent(axis))
                }
                Self::Middle { axis, type_oid } => {
                    places::Shape::read(value, type_oid).and_then(|it| it.middle(axis))
                }
                Self::Reach { type_oid } => {
                    places::Shape::read(value, type_oid).and_then(|it| it.reach())
                }
            }
        };
        keys.map_or(ValueRange::ANY, |keys| ValueRange { keys, null: false })
    }
}

/// A month has 28 to 31 days, and the end of a shorter one can take off three more. Months and days
/// are each added in local time, where the offset from UTC may change.
fn shift(pg_sys::Interval { time, day, month }: pg_sys::Interval, has_zone: bool) -> Option<Keys> {
    const DAY: i128 = 24 * HOUR;
    /// Over a thousand years of hours. PostgreSQL 15 adds the most negative time where it should subtract
    /// it, and no expression has so many shorter ones that their sum is that.
    const LONG_TIME: u64 = 1 << 55;
    let (months, rest) = (i128::from(month), i128::from(day) * DAY + i128::from(time));
    let local_steps = i128::from(month != 0) + i128::from(day != 0);
    let slack = i128::from(month != 0) * 3 * DAY
        + i128::from(has_zone) * local_steps * 2 * MOST_ZONE_OFFSET;
    let [short, long] = [28, 31].map(|days| months * days * DAY + rest);
    (time.unsigned_abs() < LONG_TIME).then(|| Keys {
        low: duration::key(short.min(long) - slack),
        high: duration::key(short.max(long) + slack),
    })
}
