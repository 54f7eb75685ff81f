//! The coordinates in an operand: a `point`, a `cube` on the earth, or a shape of PostGIS.

use mlr::bounds::outline::Outline;
use mlr::key;
use mlr::paged::Keys;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::check_interrupts;

fn between(low: f64, high: f64) -> Keys {
    Keys { low: key::from_f64(low), high: key::from_f64(high) }
}

/// # Safety
/// `value` is a `point`.
pub unsafe fn point(value: Datum, axis: usize) -> Keys {
    // SAFETY: the caller's promise.
    let pg_sys::Point { x, y } = unsafe { *value.cast_mut_ptr() };
    Keys::only(key::from_f64([x, y][axis]))
}

/// # Safety
/// `value` is a `cube`.
pub unsafe fn cube(value: Datum, axis: usize, radius: f64) -> Option<Keys> {
    /// The stored form's header, which pg_upgrade keeps: a flag for a point, and three dimensions.
    const POINT_IN_SPACE: u32 = 1 << 31 | 3;
    // SAFETY: a cube is of variable length, and the bytes are used at once.
    let bytes =
        unsafe { pgrx::varlena_to_byte_slice(pg_sys::pg_detoast_datum(value.cast_mut_ptr())) };
    let coordinates = bytes.strip_prefix(&POINT_IN_SPACE.to_ne_bytes())?.as_chunks().0;
    let [x, y, z] = <[_; 3]>::try_from(coordinates).ok()?.map(f64::from_ne_bytes);
    let angle = [y.atan2(x), z.atan2(x.hypot(y))][axis].to_degrees();
    ((x.hypot(y).hypot(z) / radius - 1.0).abs() < 1e-12).then(|| between(angle, angle))
}

/// A geometry or a geography.
pub struct Shape(Outline);

impl Shape {
    /// By the type's binary output, which is a standard, unlike its stored form.
    ///
    /// # Safety
    /// `value` is of that type.
    pub unsafe fn read(value: Datum, type_oid: u32) -> Option<Self> {
        let (mut function, mut is_long) = (Oid::INVALID, false);
        // SAFETY: the caller's promise, and the function is the type's own.
        let bytes = unsafe {
            pg_sys::getTypeBinaryOutputInfo(type_oid.into(), &mut function, &mut is_long);
            pgrx::varlena_to_byte_slice(pg_sys::OidSendFunctionCall(function, value))
        };
        Outline::of(bytes, &check_interrupts).map(Self)
    }

    pub fn extent(&self, axis: usize) -> Keys {
        between(self.0.low[axis], self.0.high[axis])
    }

    pub fn middle(&self, axis: usize) -> Option<Keys> {
        self.0.cap().map(|(middle, _)| between(middle[axis], middle[axis]))
    }

    pub fn reach(&self) -> Option<Keys> {
        self.0.cap().map(|(_, reach)| between(-reach, reach))
    }
}
