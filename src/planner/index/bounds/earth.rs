//! The distances of the extension `earthdistance`.

use mlr::bounds::{Type, Value};
use pgrx::pg_sys::FLOAT8OID;

use super::compiler::{Compiler, arguments_of};
use crate::executor::formula::Reading;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::{Callee, Form};

const EXTENSION: &str = "earthdistance";
/// The radius that `<@>` takes, in miles.
const MILES: f64 = 3_958.747_716;

impl<'a> Compiler<'a, '_> {
    /// The planner has mostly put `earth_distance` and `ll_to_earth` in line by now.
    pub fn on_earth(
        &mut self,
        callee: Callee,
        name: &str,
        arguments: &[Expr<'a>],
    ) -> Option<Value> {
        let cubes = match (name, arguments) {
            ("<@>", &[a, b]) if callee.belongs_to(EXTENSION) => {
                let places = [self.point(a)?, self.point(b)?];
                let radius = self.builder.double(MILES);
                return Some(self.builder.arc(places, radius));
            }
            ("earth_distance", &[a, b]) => [a, b],
            ("sec_to_gc", &[chord]) => arguments_of(chord, Some("cube"), "cube_distance")?,
            _ => return None,
        };
        // The extension's manual invites its users to give `earth()` another radius.
        let (earth, radius) =
            callee.belongs_to(EXTENSION).then(|| callee.constant_beside(c"earth", EXTENSION))??;
        self.source.depend_on(earth);
        let places = [self.on_sphere(cubes[0], radius)?, self.on_sphere(cubes[1], radius)?];
        let radius = self.builder.double(radius);
        Some(self.builder.arc(places, radius))
    }

    /// The longitude and the latitude of a `cube`.
    fn on_sphere(&mut self, cube: Expr<'a>, radius: f64) -> Option<[Value; 2]> {
        let whole = |this: &mut Self| {
            Some([0, 1].map(|axis| this.read(cube, Reading::Cube { axis, radius }, Type::Float8)))
        };
        self.whole_or_by_parts(cube, whole, |this| {
            let mut cube = cube;
            while let Form::Relabel(inner) | Form::ToDomain(inner) = Form::of(cube) {
                cube = inner;
            }
            let [latitude, longitude] = arguments_of(cube, Some(EXTENSION), "ll_to_earth")
                .or_else(|| in_line(cube, radius))?;
            Some([this.value(longitude)?, this.value(latitude)?])
        })
    }
}

/// The arguments of `ll_to_earth`, from its body.
fn in_line(cube: Expr<'_>, radius: f64) -> Option<[Expr<'_>; 2]> {
    let [plane, z] = arguments_of(cube, Some("cube"), "cube")?;
    let [line, y] = arguments_of(plane, Some("cube"), "cube")?;
    let [x] = arguments_of(line, Some("cube"), "cube")?;
    // Of `factor * wave(radians(angle))`, the factor and the angle.
    let split = |product, wave: &str| {
        let [factor, wave_of] = arguments_of(product, None, "*")?;
        let [radians] = arguments_of(wave_of, None, wave)?;
        let [angle] = arguments_of(radians, None, "radians")?;
        Some((factor, angle))
    };
    let ((ring, longitude), along_y) = (split(x, "cos")?, split(y, "sin")?);
    let ((length, latitude), along_z) = (split(ring, "cos")?, split(z, "sin")?);
    let is_radius =
        length.type_oid() == FLOAT8OID && length.as_constant()??.value() as u64 == radius.to_bits();
    let pairs =
        [(ring, along_y.0), (longitude, along_y.1), (length, along_z.0), (latitude, along_z.1)];
    let is_same = pairs.iter().all(|(a, b)| a.equals(*b)) && !cube.is_volatile();
    (is_radius && is_same).then_some([latitude, longitude])
}
