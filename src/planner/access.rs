//! A way to one table's rows that spares the sieve most of them, and the joins above it.
//!
//! Dropping a row of that table must only remove rows from the sieve's input, and each term must be
//! known by then: from the table itself, or from tables that are read before it.

use pgrx::pg_sys::NodeTag;

use super::index::{self, Match};
use super::refusal::Refusal;
use super::shard;
use super::skyline::Skyline;
use super::walk::{self, Setting, Walk};
use crate::executor::walk::plan::Restrictor;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Child, Rel};
use crate::pg::planner::target::Target;

/// One of the tables that hold a table's rows: itself, or each of its partitions at any depth.
pub struct Part {
    pub rel: Rel,
    pub skyline: Skyline,
    target: Target,
    pub walk: Result<Walk, Refusal>,
}

pub struct Access {
    pub table: Rel,
    /// The tables that are read first, and how many rows they give.
    pub outer: Vec<Rel>,
    pub loops: f64,
    pub parts: Vec<Part>,
    target: Target,
    /// In a join, the share of its rows that one row of `outer` is expected to pass.
    joined: Option<f64>,
}

pub fn has_index(table: Rel) -> bool {
    match table.has_children() {
        true => table.children().iter().any(|child| has_index(child.rel)),
        false => !index::all(table).is_empty(),
    }
}

/// Whether it is, or has a part that is, a subquery with a plan of its own. PostgreSQL makes that plan
/// once, and changes the subquery's notes as it does. So it cannot be in both inputs of a switch. Nor
/// can a recursive query's own rows, whose scans share one place in them.
pub fn has_subquery(table: Rel) -> bool {
    table.subquery().is_some()
        || table.is_work_table()
        || table.has_children() && table.children().iter().any(|child| has_subquery(child.rel))
}

/// Whether each of a table's mlr indexes decides its whole filter.
pub fn decides_all(table: Rel) -> bool {
    let decides = |index| {
        let mut found = Match::open(index, &[]);
        found.index.restrictions().into_iter().for_each(|it| found.sort_in(it));
        found.others.is_empty()
    };
    !table.has_children() && index::all(table).into_iter().all(decides)
}

/// The tables that the expressions have columns of.
fn tables_in(input: Rel, expressions: impl Iterator<Item = Expr>) -> Vec<Rel> {
    let columns: Vec<_> =
        expressions.flat_map(Expr::parts).filter(|it| it.tag() == NodeTag::T_Var).collect();
    input
        .root
        .tables()
        .into_iter()
        .filter(|table| columns.iter().any(|&it| table.owns(it)))
        .collect()
}

/// The tables whose rows could be dropped, with the reason where they cannot.
pub fn tables(input: Rel, skyline: &Skyline) -> Vec<(Rel, Result<(), Refusal>)> {
    let tables = match input.is_join() || !input.is_from_clause() && !input.is_child() {
        true => tables_in(input, skyline.goals().into_iter().map(|it| it.1)),
        false => vec![input],
    };
    let verdict = |table: Rel| match () {
        () if table.relation().is_none() && !table.has_children() || table.is_empty() => {
            Err(Refusal::NoTable)
        }
        () if !input.is_from_clause() && !input.is_child() => Err(Refusal::Grouped),
        () if table.is_nullable() => Err(Refusal::Nullable),
        () if table.is_lateral() => Err(Refusal::JoinOrder),
        () => Ok(()),
    };
    tables.into_iter().map(|table| (table, verdict(table))).collect()
}

/// The ways worth a look for one of those tables.
pub fn all(input: Rel, table: Rel, skyline: &Skyline) -> Vec<Access> {
    if !input.is_join() {
        return Vec::from_iter(Access::new(input, table, Vec::new(), skyline));
    }
    // A column that an outer join may make NULL has its last value only above that join.
    let can_lead = |other: &Rel| !other.is(table) && !other.is_nullable() && !other.is_lateral();
    let mut needed = tables_in(input, skyline.terms().map(|it| it.1));
    needed.retain(can_lead);
    let mut all = Vec::from_iter(Access::new(input, table, Vec::new(), skyline));
    if !has_index(table) {
        return all;
    } else if !needed.is_empty() {
        all.extend(Access::new(input, table, needed.clone(), skyline));
    }
    let is_new = |other: &Rel| {
        can_lead(other) && table.can_follow(*other) && !needed.iter().any(|it| it.is(*other))
    };
    let narrowest = all.iter().map(Access::given_groups).max().unwrap_or(0);
    for other in
        input.root.tables().into_iter().filter(is_new).filter(|&it| may_name_group(table, it))
    {
        let outer = needed.iter().copied().chain([other]).collect();
        all.extend(
            Access::new(input, table, outer, skyline).filter(|it| it.given_groups() > narrowest),
        );
    }
    all
}

/// Whether a join's condition has a column that an index of the table groups by.
fn may_name_group(table: Rel, other: Rel) -> bool {
    let conditions = table.parameters(&[other]).map_or(Vec::new(), |it| it.restrictions());
    let columns: Vec<_> =
        conditions.iter().flat_map(|it| it.clause().parts()).filter(|&it| table.owns(it)).collect();
    let groups_by = |index| {
        let found = Match::open(index, &[]);
        (0..found.groups.len())
            .any(|column| columns.iter().any(|&it| found.index.holds(column, it)))
    };
    table.has_children() || index::all(table).into_iter().any(groups_by)
}

impl Access {
    fn new(input: Rel, table: Rel, outer: Vec<Rel>, skyline: &Skyline) -> Option<Self> {
        let is_joined = input.is_join();
        let target = if is_joined { table.target() } else { skyline.input(input.root) };
        let loops = outer.iter().map(|it| it.rows().max(1.0)).product::<f64>();
        let joined = table.parameters(&outer).map_or(1.0, |it| table.share(it.restrictions()));
        let passing = (input.rows() / (table.rows() * joined * loops).max(1.0)).clamp(1e-9, 1.0);
        let setting =
            Setting { outer: &outer, loops, passing: if is_joined { passing } else { 1.0 } };
        let (mut parts, mut waiting) = (Vec::new(), vec![(table, skyline.clone(), target)]);
        while let Some((rel, skyline, target)) = waiting.pop() {
            crate::pg::check_interrupts();
            if !rel.has_children() {
                let walk = rel
                    .relation()
                    .ok_or(Refusal::NoTable)
                    .and_then(|_| walk::choose(rel, &skyline, setting));
                parts.push(Part { rel, skyline, target, walk });
                continue;
            }
            let own = |child: &Child| {
                Some((child.rel, skyline.of_child(child)?, target.map(|it| child.translate(it))))
            };
            waiting.extend(rel.children().iter().rev().map(own).collect::<Option<Vec<_>>>()?);
        }
        Some(Self { table, outer, loops, parts, target, joined: is_joined.then_some(joined) })
    }

    pub fn walks(&self) -> impl Iterator<Item = &Walk> {
        self.parts.iter().filter_map(|part| part.walk.as_ref().ok())
    }

    /// How many conditions on groups its walks have.
    fn given_groups(&self) -> usize {
        self.walks()
            .flat_map(|it| &it.found.conditions)
            .filter(|it| matches!(it.restrictor, Restrictor::Groups(_)))
            .count()
    }

    /// Whether it has walks, and no part that would be read in full for each row of the outer side.
    pub fn is_walked(&self, skyline: &Skyline) -> bool {
        let needs_all = !self.outer.is_empty() || !skyline.assumed.is_empty();
        self.walks().count() >= if needs_all { self.parts.len().max(1) } else { 1 }
    }

    /// Asks each shard for only its own first layers, where nothing above can remove a row. Every path
    /// of that shard then does so. Returns their scans, in the order of the parts.
    pub fn ask_shards(&self, skyline: &Skyline) -> Vec<Option<Path>> {
        let is_own = |it: Expr| {
            it.parts().into_iter().all(|part| match part.tag() {
                NodeTag::T_Var => self.table.owns(part),
                tag => tag != NodeTag::T_PlaceHolderVar,
            })
        };
        let is_sound = self.parts.iter().any(|part| part.rel.is_foreign())
            && (self.joined.is_none()
                || self.table.is_only_decorated() && skyline.terms().all(|it| is_own(it.1)));
        self.parts
            .iter()
            .map(|part| is_sound.then(|| shard::path(part.rel, &part.skyline))?)
            .collect()
    }

    /// The rows of all the joins, with the skyline's columns. `scan` gives a part's path, as one of the
    /// relation that it is given, or leaves it to the planner's own.
    pub fn path(
        &self,
        skyline: &Skyline,
        scan: impl Fn(usize, &Part, Rel, Target) -> Option<Path>,
    ) -> Option<Path> {
        let table = if self.joined.is_some() { self.table.copy() } else { self.table };
        let path = |(number, part): (usize, &Part)| {
            let rel = if table.has_children() { part.rel } else { table };
            scan(number, part, rel, part.target)
                .or_else(|| Some(part.rel.cheapest()?.project(part.target)))
        };
        let paths: Vec<_> = self.parts.iter().enumerate().map(path).collect::<Option<_>>()?;
        let path = if table.has_children() {
            table.append(&paths, self.target)
        } else {
            *paths.first()?
        };
        let Some(share) = self.joined else { return Some(path) };
        let rows = path.rows() / share.max(1e-9);
        Some(table.joins(path, rows, &self.outer)?.project(skyline.input(table.root)))
    }
}
