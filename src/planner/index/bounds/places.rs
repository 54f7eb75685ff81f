//! Distances between PostgreSQL's own points, and between those of PostGIS.

use mlr::bounds::outline::EARTHLY_SYSTEMS;
use mlr::bounds::{Comparison, FALSE, Op, TRUE, Type, Value};
use mlr::key;
use mlr::paged::{Keys, ValueRange};
use pgrx::pg_sys::{FLOAT8OID, INT4OID, POINTOID};

use super::compiler::{Compiler, arguments_of};
use crate::executor::formula::Reading;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::{Callee, Form};
use crate::pg::utils::text;

const POSTGIS: &str = "postgis";
/// In metres: the sphere of PostGIS, and the least and the greatest radius of the earth's curvature.
const SPHERE: [f64; 2] = [6_371_008.0, 6_371_009.0];
const SPHEROID: [f64; 2] = [6_335_400.0, 6_399_600.0];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Space {
    /// Of the type `geometry`.
    Plane,
    /// Of the type `geography`.
    Globe,
}

/// For an argument of a function of PostGIS, whose types can only be its own.
fn space_of(argument: Expr) -> Option<Space> {
    match text::type_name(catalog::base_type(argument.type_oid())).rsplit('.').next()? {
        "geometry" => Some(Space::Plane),
        "geography" => Some(Space::Globe),
        _ => None,
    }
}

struct Place {
    /// In the plane, the ranges that a shape lies in.
    at: [Value; 2],
    /// On the globe, how much nearer or further than `at` a shape can be, in radians.
    reach: Option<Value>,
    /// Whether it is known not to be on some other globe.
    is_on_earth: bool,
}

fn small_integer(expression: Expr) -> Option<u32> {
    Some(expression.as_constant()??.value() as u32).filter(|_| expression.type_oid() == INT4OID)
}

/// The SRID in a type modifier of PostGIS, such as the 4326 of `geometry(Point, 4326)`, or 0 if it
/// names none. The SRID is in bits 8 to 28, which the catalogs store and so cannot change.
fn system_in_modifier(modifier: u32) -> u32 {
    const NO_MODIFIER: u32 = -1_i32 as u32;
    if modifier == NO_MODIFIER { 0 } else { (modifier & 0x1fff_ff00) >> 8 }
}

impl<'a> Compiler<'a, '_> {
    pub fn between_points(&mut self, a: Expr<'a>, b: Expr<'a>) -> Option<Value> {
        let places = [self.point(a)?, self.point(b)?];
        Some(self.straight(places))
    }

    fn straight(&mut self, [a, b]: [[Value; 2]; 2]) -> Value {
        let sides = [0, 1].map(|axis| self.apply(Op::Subtract, &[a[axis], b[axis]]));
        self.apply(Op::Hypot, &sides)
    }

    /// The coordinates of a `point`.
    pub fn point(&mut self, point: Expr<'a>) -> Option<[Value; 2]> {
        let point =
            Some(point.unlabelled()).filter(|it| catalog::base_type(it.type_oid()) == POINTOID)?;
        let is_element = |column: Expr, axis| {
            matches!(Form::of(column), Form::Element(whole, index)
                if whole.unlabelled().equals(point) && small_integer(index) == Some(axis as u32))
        };
        if let Some(stored) = self.stored(is_element) {
            return Some(stored);
        }
        let whole = |this: &mut Self| {
            Some([0, 1].map(|axis| this.read(point, Reading::Point { axis }, Type::Float8)))
        };
        self.whole_or_by_parts(point, whole, |this| {
            this.doubles(&arguments_of::<2>(point, None, "point")?)
        })
    }

    /// The index's columns for the two axes.
    fn stored(&mut self, holds: impl Fn(Expr<'a>, usize) -> bool) -> Option<[Value; 2]> {
        let columns = self.source.columns();
        let [x, y] = [0, 1].map(|axis| columns.iter().find(|column| holds(column.1, axis)));
        Some([x?.0, y?.0].map(|column| self.builder.column(column, Type::Float8)))
    }

    /// The first two of some doubles. Any further ones are constants, and so cannot make a NULL.
    fn doubles(&mut self, arguments: &[Expr<'a>]) -> Option<[Value; 2]> {
        let ([x, y], rest) = arguments.split_first_chunk()?;
        let is_plain =
            x.type_oid() == FLOAT8OID && rest.iter().all(|it| it.as_constant().flatten().is_some());
        is_plain.then(|| Some([self.value(*x)?, self.value(*y)?]))?
    }

    pub fn postgis(&mut self, callee: Callee, name: &str, arguments: &[Expr<'a>]) -> Option<Value> {
        let ([a, b], rest) = arguments.split_first_chunk()?;
        if !matches!(name, "st_distance" | "<->" | "st_dwithin" | "&&")
            || !callee.belongs_to(POSTGIS)
        {
            return None;
        }
        let space = space_of(*a).filter(|&space| space_of(*b) == Some(space))?;
        let places = [self.place(*a, space)?, self.place(*b, space)?];
        // Both are in one system, or PostGIS raises an error.
        if space == Space::Globe && !places.iter().any(|place| place.is_on_earth) {
            return None;
        }
        let truth = match (name, rest) {
            ("&&", []) => self.overlap(space, &places),
            ("st_dwithin", [limit, options @ ..]) => {
                let distance = self.distance(space, &places, options)?;
                // PostGIS compares as C does, where NaN is not the greatest value.
                let limit = [self.value(*limit)?, self.builder.double(f64::INFINITY)];
                let sides = [distance, self.apply(Op::Within, &limit)];
                self.test(Op::Compare(Comparison::AtMost), &sides)
            }
            ("<->", []) => {
                return self.distance(space, &places, &[Expr::boolean(a.memory(), false)]);
            }
            ("st_distance", _) => return self.distance(space, &places, rest),
            _ => return None,
        };
        // An empty shape has NULL for its coordinates and distances, but these two are false of it.
        let for_null =
            self.builder.literal(ValueRange { keys: Keys::only(FALSE), null: true }, Type::Bool);
        Some(self.test(Op::Coalesce, &[truth, for_null]))
    }

    /// On the globe, the one option says whether to take it as a spheroid.
    fn distance(
        &mut self,
        space: Space,
        places: &[Place; 2],
        options: &[Expr<'a>],
    ) -> Option<Value> {
        if space == Space::Plane {
            // PostGIS gives NULL for a distance that is too long for a `real`.
            let limit = self.builder.double(1e30);
            let places =
                places.each_ref().map(|it| it.at.map(|at| self.apply(Op::Within, &[at, limit])));
            return Some(self.straight(places));
        }
        let [sphere, spheroid] = [SPHERE, SPHEROID]
            .map(|[low, high]| self.any_of(key::from_f64(low), key::from_f64(high), Type::Float8));
        let is_spheroid = self.value(*options.first()?)?;
        let (is_null, null) = (self.test(Op::IsNull, &[is_spheroid]), self.null(Type::Float8));
        let radius = self.choose(is_spheroid, spheroid, sphere);
        let radius = self.choose(is_null, null, radius);
        let arc = self.builder.arc(places.each_ref().map(|place| place.at), radius);
        Some(self.add_reach(arc, places, SPHEROID[1]))
    }

    fn add_reach(&mut self, to: Value, places: &[Place; 2], times: f64) -> Value {
        places.iter().filter_map(|place| place.reach).fold(to, |sum, reach| {
            let arguments = [reach, self.builder.double(times)];
            let reach = self.apply(Op::Multiply, &arguments);
            self.apply(Op::Add, &[sum, reach])
        })
    }

    /// `&&` compares boxes that were rounded to `real`, so it is never known to be true.
    fn overlap(&mut self, space: Space, places: &[Place; 2]) -> Value {
        let [a, b] = places.each_ref().map(|place| place.at);
        let is_near = if space == Space::Plane {
            let limit = self.builder.double(1e30);
            let meets = [0, 1].map(|axis| {
                let sides = [a[axis], b[axis]].map(|at| {
                    let at = self.apply(Op::Within, &[at, limit]);
                    self.blur(at, 1e-6, 1e-37)
                });
                self.test(Op::Compare(Comparison::Equal), &sides)
            });
            self.test(Op::And, &meets)
        } else {
            // The boxes are in space, where a corner is up to twice as far as the shape reaches.
            let [radius, rounding] = [1.0, 1e-5].map(|it| self.builder.double(it));
            let sides = [self.builder.arc([a, b], radius), self.add_reach(rounding, places, 3.0)];
            self.test(Op::Compare(Comparison::AtMost), &sides)
        };
        let either = self.any_of(FALSE, TRUE, Type::Bool);
        let overlaps = self.test(Op::And, &[is_near, either]);
        // Unlike AND, it is NULL if a coordinate is, whatever the others are.
        [a, b].into_iter().flatten().fold(overlaps, |result, coordinate| {
            let (is_null, null) = (self.test(Op::IsNull, &[coordinate]), self.null(Type::Bool));
            self.choose(is_null, null, result)
        })
    }

    /// A geometry or a geography, for a measurement in `space`.
    fn place(&mut self, shape: Expr<'a>, space: Space) -> Option<Place> {
        let shape = shape.unlabelled();
        let is_coordinate = |column: Expr, axis: usize| {
            arguments_of(column, Some(POSTGIS), ["st_x", "st_y"][axis]).is_some_and(|[of]| {
                let under_cast = arguments_of(of, Some(POSTGIS), "geometry").map(|[inner]| inner);
                [Some(of), under_cast].iter().flatten().any(|it| it.unlabelled().equals(shape))
            })
        };
        if let Some(at) = self.stored(is_coordinate) {
            return Some(Place { at, reach: None, is_on_earth: false });
        }
        self.whole_or_by_parts(
            shape,
            |this| Some(this.known_place(shape, space)),
            |this| this.made_place(shape, space),
        )
    }

    fn known_place(&mut self, shape: Expr<'a>, space: Space) -> Place {
        let type_oid = catalog::base_type(shape.type_oid()).to_u32();
        let mut read = |reading| self.read(shape, reading, Type::Float8);
        let at = [0, 1].map(|axis| match space {
            Space::Plane => read(Reading::Extent { axis, type_oid }),
            Space::Globe => read(Reading::Middle { axis, type_oid }),
        });
        let reach = (space == Space::Globe).then(|| read(Reading::Reach { type_oid }));
        let none = self.builder.double(0.0);
        // Nothing is read from a shape that is not on the earth.
        Place { at, reach: reach.filter(|&reach| reach != none), is_on_earth: true }
    }

    fn made_place(&mut self, shape: Expr<'a>, space: Space) -> Option<Place> {
        let Form::Call(callee, arguments) = Form::of(shape) else { return None };
        let is_earthly =
            |system| small_integer(system).is_some_and(|it| EARTHLY_SYSTEMS.contains(&it));
        let from = arguments.first().and_then(|&first| space_of(first));
        let place = |at, is_on_earth| Some(Place { at, reach: None, is_on_earth });
        match (callee.name().as_str(), &arguments[..], from) {
            _ if !callee.belongs_to(POSTGIS) => None,
            ("st_point", &[_, _, system], _) => {
                place(self.doubles(&arguments)?, is_earthly(system))
            }
            ("st_point" | "st_makepoint", ..) => place(self.doubles(&arguments)?, true),
            ("st_setsrid", &[inner, system], Some(Space::Plane))
                if small_integer(system).is_some() =>
            {
                let inner = self.place(inner, space)?;
                Some(Place { is_on_earth: inner.is_on_earth && is_earthly(system), ..inner })
            }
            // A geography has its coordinates brought into range, which would move it in the plane.
            ("geography", _, Some(Space::Plane)) if space == Space::Plane => None,
            ("geometry" | "geography", &[inner], Some(_)) => self.place(inner, space),
            // A type modifier gives its SRID to a shape that has none. So
            // `ST_Point(lon, lat)::geometry(Point, 104905)` is on Mars.
            ("geometry" | "geography", &[inner, modifier, is_explicit], Some(_))
                if is_explicit.as_constant().flatten().is_some() =>
            {
                let system = system_in_modifier(small_integer(modifier)?);
                let inner = self.place(inner, space)?;
                let is_on_earth = inner.is_on_earth && EARTHLY_SYSTEMS.contains(&system);
                Some(Place { is_on_earth, ..inner })
            }
            ("st_makeenvelope", [_, _, _, _, ..], _) if space == Space::Plane => {
                let (low, high) = (self.doubles(&arguments[..2])?, self.doubles(&arguments[2..])?);
                let either = self.any_of(FALSE, TRUE, Type::Bool);
                place([0, 1].map(|axis| self.choose(either, low[axis], high[axis])), false)
            }
            _ => None,
        }
    }
}
