//! A way to read one table of FROM by walks, and what those know of the other tables.
//!
//! A term such as `price * rates.to_eur` needs a value from another table. There are two ways to have it:
//!
//! - The other table is *outer*: it is read first, and the walk runs once for each of its rows. That suits
//!   a handful of rates, and a table that names the group, as `cities` does. If the filter is on
//!   `countries`, the join of those two is read first.
//! - The other table is *looked up* above the walk, which knows only the range of its column. That suits
//!   each seller's cost of shipping.
//!
//! A table with partitions, or a UNION ALL, has a walk for each of its [parts](super::parts), under one Append.

use pgrx::pg_sys::NodeTag;

use super::parts::{Part, PartMethod, add_parts, part_target};
use super::standby::PathWork;
use super::walk::{Outlook, PlannedWalk, Surroundings, WalkLinks};
use super::{joins, shard};
use crate::executor::range::RangeTable;
use crate::key::Kind;
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::join_search::JoinSearch;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::{self, Root};
use crate::pg::planner::target::Target;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::index::matcher::OtherTables;
use crate::planner::index::{self, usage};
use crate::planner::skyline::Skyline;

/// The visits of one join for one row of a walk.
const JOIN_VISITS: f64 = 2.0;
/// Reading so many rows takes about as long as planning one walk.
const SMALL_PARTITION: f64 = 500.0;
/// Planning the walks of so few partitions takes little time in any case.
const FEW_PARTITIONS: usize = 8;
/// The most tables that are tried as the one that names the group.
const MOST_NAMING_TABLES: usize = 2;
/// The most tables that are joined to the outer ones, so that the walk runs less often.
const MOST_NARROWING_TABLES: usize = 2;

/// A table that is joined above the walk, and whose columns enter the terms.
#[derive(Clone)]
pub struct Lookup<'a> {
    pub table: Rel<'a>,
    pub columns: Vec<Expr<'a>>,
}

pub struct Access<'a> {
    /// The table or the join that gives the level's rows.
    from: Rel<'a>,
    pub table: Rel<'a>,
    pub outer: Vec<Rel<'a>>,
    pub lookups: Vec<Lookup<'a>>,
    pub parts: Vec<Part<'a>>,
    /// The columns that the parts give.
    target: Target<'a>,
    /// How often each walk is expected to run.
    pub loops: f64,
    /// The share of the table's rows that one row of the outer tables is expected to pass.
    outer_selectivity: f64,
}

/// The tables that the expressions have columns of.
pub fn tables_in<'a>(root: Root<'a>, expressions: &[Expr<'a>]) -> Vec<Rel<'a>> {
    let columns: Vec<Expr> = expressions.iter().flat_map(|it| it.columns()).collect();
    root.tables().into_iter().filter(|table| columns.iter().any(|&it| table.owns(it))).collect()
}

/// Whether it has a plan that cannot stand in both inputs of a switch. That is a subquery which is planned
/// apart, or a recursive query's reference to itself, whose scans share one place in its rows.
pub fn has_own_plan(table: Rel) -> bool {
    table.subquery().is_some()
        || table.is_work_table()
        || table.has_children() && table.children().iter().any(|child| has_own_plan(child.rel))
}

/// Checks that dropping a row of the table only removes rows from the join.
pub fn check_table(table: Rel) -> Result<(), NoIndexReason> {
    if table.relation().is_none() && !table.has_children() || table.is_empty() {
        Err(NoIndexReason::NoTable)
    } else if table.is_nullable() {
        Err(NoIndexReason::Nullable)
    } else if table.is_lateral() {
        Err(NoIndexReason::JoinOrder)
    } else if has_many_small_partitions(table) && root::settings().table_scans {
        Err(NoIndexReason::ScanIsCheaper)
    } else {
        Ok(())
    }
}

/// Whether matching each partition's indexes would take longer than reading its rows.
fn has_many_small_partitions(table: Rel) -> bool {
    let is_small = |part: Rel| {
        part.relation().is_some()
            && !part.is_foreign()
            && !part.has_children()
            && part.stored_rows() < SMALL_PARTITION
    };
    let children = if table.has_children() { table.children() } else { Vec::new() };
    children.len() > FEW_PARTITIONS && children.iter().all(|child| is_small(child.rel))
}

/// Whether a walk can run for each of its rows. A column that an outer join may make NULL has its last
/// value only above that join.
fn can_be_outer(table: Rel) -> bool {
    !table.is_nullable() && !table.is_lateral() && !has_own_plan(table)
}

impl<'a> Lookup<'a> {
    /// `None` if the table cannot be read on its own, or a column of it has no keys.
    fn new(table: Rel<'a>, terms: &[Expr<'a>]) -> Option<Self> {
        let mut columns: Vec<Expr> = Vec::new();
        for column in terms.iter().flat_map(|term| term.columns()).filter(|&it| table.owns(it)) {
            Kind::of(column.type_oid())?;
            column.as_column()?;
            if !column.is_among(&columns) {
                columns.push(column);
            }
        }
        let can_be_read = table.relation().is_some() && !table.is_lateral() && !has_own_plan(table);
        (can_be_read && table.cheapest().is_some()).then_some(Self { table, columns })
    }

    /// The input of the switch that gives the columns' ranges.
    pub fn range_input(&self) -> Option<(RangeTable, Path<'a>)> {
        // Above an outer join a column is marked as nullable, and in the table's own scan it is not.
        let own = |&column: &Expr<'a>| Some(self.table.column(column.as_column()?, column));
        let columns: Vec<Expr> = self.columns.iter().map(own).collect::<Option<_>>()?;
        let kinds =
            columns.iter().map(|column| Kind::of(column.type_oid())).collect::<Option<_>>()?;
        let path = self.table.cheapest()?.project(Target::new(self.table.root, &columns));
        Some((RangeTable { kinds, is_nullable: self.table.is_nullable() }, path))
    }
}

/// Whether a table of the terms may be looked up. That needs a switch, which reads its ranges.
#[derive(Clone, Copy, PartialEq)]
pub enum Lookups {
    Allowed,
    Refused,
}

/// The accesses to `table` that are worth an estimate. `from` is the table itself, or the join of all.
///
/// For `hotels JOIN rates` with the term `price * to_eur`, there are three: `hotels` alone, with `rates`
/// looked up, and with `rates` outer. Each also comes with a table that names the group, if there is one.
/// Outer tables also come [`narrowed`] by their own joins.
pub fn possible_accesses<'a>(
    from: Rel<'a>,
    table: Rel<'a>,
    skyline: &Skyline<'a>,
    lookups: Lookups,
) -> Vec<Access<'a>> {
    let may_look_up = lookups == Lookups::Allowed;
    let alone = Access::new(from, table, skyline, Vec::new(), Vec::new());
    let mut all = Vec::from_iter(alone);
    if !from.is_join() || !index::is_indexed(table) {
        return all;
    }
    let terms = skyline.term_expressions();
    let mut in_terms = tables_in(from.root, &terms);
    in_terms.retain(|other| !other.is(table));
    in_terms.sort_by(|a, b| {
        can_be_outer(*b).cmp(&can_be_outer(*a)).then(a.rows().total_cmp(&b.rows()))
    });
    let naming = group_naming_tables(table);

    // The smallest tables of the terms are outer, and the others are looked up. Each split is tried.
    let most_outer = in_terms.iter().take_while(|&&other| can_be_outer(other)).count();
    for outer_count in 0..=most_outer {
        let (outer, rest) = in_terms.split_at(outer_count);
        let lookups: Vec<Lookup> = rest
            .iter()
            .filter(|_| may_look_up)
            .filter_map(|&other| Lookup::new(other, &terms))
            .collect();
        // Reading some tables first is no use if another, which could be read first too, stays unknown.
        let leaves_a_table_unknown = lookups.len() < rest.len();
        if leaves_a_table_unknown && (1..most_outer).contains(&outer_count) {
            continue;
        }
        let is_free = |other: Rel| !other.is(table) && !rest.iter().any(|it| it.is(other));
        let mut add = |outer: Vec<Rel<'a>>| {
            let narrowed = narrowed(&outer, is_free);
            for outer in [outer].into_iter().chain(narrowed) {
                all.extend(Access::new(from, table, skyline, outer, lookups.clone()));
            }
        };
        if !outer.is_empty() || !lookups.is_empty() {
            add(outer.to_vec());
        }
        for &other in naming.iter().filter(|other| !in_terms.iter().any(|it| it.is(**other))) {
            add([outer, &[other]].concat());
        }
    }
    all
}

/// The rows that the tables are expected to give together.
fn joined_rows(tables: &[Rel]) -> f64 {
    let join = if let [first, _, ..] = tables { first.root.join_of(tables) } else { None };
    join.map_or_else(
        || tables.iter().map(|it| it.rows().max(1.0)).product(),
        |it| it.rows().max(1.0),
    )
}

/// The outer tables, followed by free ones that each remove half of their rows or more, as
/// `countries.name = 'France'` does for `cities`. `None` if there is no such table.
fn narrowed<'a>(outer: &[Rel<'a>], is_free: impl Fn(Rel<'a>) -> bool) -> Option<Vec<Rel<'a>>> {
    let (root, mut tables) = (outer.first()?.root, outer.to_vec());
    for _ in 0..MOST_NARROWING_TABLES {
        let mut others = root.tables();
        others
            .retain(|&it| is_free(it) && can_be_outer(it) && !tables.iter().any(|own| own.is(it)));
        let rows_with =
            |other: Rel<'a>| Some((other, root.join_of(&[&tables[..], &[other]].concat())?.rows()));
        match others.into_iter().filter_map(rows_with).min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((other, rows)) if 2.0 * rows <= joined_rows(&tables) => tables.push(other),
            _ => break,
        }
    }
    (tables.len() > outer.len()).then_some(tables)
}

/// The smallest tables whose join with `table` has a column that one of its indexes groups by.
fn group_naming_tables(table: Rel) -> Vec<Rel> {
    let groups = index::indexes_of(table).into_iter().flat_map(|it| usage::columns_of(it).groups);
    let groups: Vec<Expr> = groups.flat_map(|column| column.expression.columns()).collect();
    if groups.is_empty() && !table.has_children() {
        return Vec::new();
    }
    let names_group = |&other: &Rel| {
        let conditions = table.parameters(&[other]).map_or(Vec::new(), |it| it.restrictions());
        let mut columns = conditions.iter().flat_map(|condition| condition.clause().columns());
        table.has_children() || columns.any(|column| column.is_among(&groups))
    };
    let mut others = table.root.tables();
    others.retain(|&other| can_be_outer(other) && table.can_follow(other));
    others.sort_by(|a, b| a.rows().total_cmp(&b.rows()));
    others.into_iter().filter(names_group).take(MOST_NAMING_TABLES).collect()
}

impl<'a> Access<'a> {
    fn new(
        from: Rel<'a>,
        table: Rel<'a>,
        skyline: &Skyline<'a>,
        outer: Vec<Rel<'a>>,
        lookups: Vec<Lookup<'a>>,
    ) -> Option<Self> {
        let target = if from.is_join() { table.target() } else { skyline.input(from.root) };
        let loops = joined_rows(&outer);
        let outer_selectivity =
            table.parameters(&outer).map_or(1.0, |it| table.selectivity(it.restrictions()));
        let walked_rows = (table.rows() * outer_selectivity * loops).max(1.0);
        let join_selectivity =
            if from.is_join() { (from.rows() / walked_rows).clamp(1e-9, 1.0) } else { 1.0 };
        let looked_up: Vec<Expr> =
            lookups.iter().flat_map(|lookup| lookup.columns.clone()).collect();
        let others = OtherTables { outer: &outer, looked_up: &looked_up };

        let mut parts = Vec::new();
        add_parts(
            &mut parts,
            table,
            skyline.clone(),
            target,
            Surroundings { others, loops, join_selectivity },
        )?;
        // The walks go first: they fill the frontier, and one that gives up has then wasted no scan.
        parts.sort_by_key(|part| matches!(part.method, PartMethod::Scan(_) | PartMethod::Pruned));
        Some(Self { from, table, outer, lookups, parts, target, loops, outer_selectivity })
    }

    pub fn walks(&self) -> Vec<&PlannedWalk<'a>> {
        let mut walks = Vec::new();
        for part in &self.parts {
            match &part.method {
                PartMethod::Walk(walk) => walks.push(&**walk),
                PartMethod::Arm { access, .. } => walks.extend(access.walks()),
                PartMethod::Scan(_) | PartMethod::Pruned => {}
            }
        }
        walks
    }

    /// The furthest that any part got on its way to a walk.
    pub fn reason(&self) -> Option<NoIndexReason> {
        let reason = |part: &Part| match part.method {
            PartMethod::Scan(reason) => Some(reason),
            _ => None,
        };
        self.parts.iter().filter_map(reason).max()
    }

    /// Whether it has walks, and no part that would be read in full for each row of the outer tables.
    pub fn is_walked(&self, skyline: &Skyline) -> bool {
        let must_walk_all = !self.outer.is_empty() || !skyline.assumed.is_empty();
        if must_walk_all && self.reason().is_some() {
            return false;
        }
        !self.walks().is_empty()
    }

    /// The visits of reading the parts that have no walk.
    pub fn scanned_visits(&self) -> f64 {
        let scanned = self.parts.iter().filter(|part| matches!(part.method, PartMethod::Scan(_)));
        scanned.filter_map(Part::scan).map(|path| PathWork::of(path).expected).sum()
    }

    /// The visits that the budget will count. Each row that a walk gives takes `per_row` more above it.
    pub fn visits(&self, outlook: Outlook, per_row: f64, most_credit: f64) -> f64 {
        let walks = self.walks();
        let most_credit = most_credit / walks.len().max(1) as f64;
        let walking: f64 =
            walks.iter().map(|walk| walk.estimate(outlook).visits(per_row, most_credit)).sum();
        let others = self.outer.iter().chain(self.lookups.iter().map(|lookup| &lookup.table));
        walking
            + others
                .filter_map(|it| it.cheapest())
                .map(|path| PathWork::of(path).expected)
                .sum::<f64>()
    }

    /// The visits of the joins above the walks, for one row.
    pub fn join_visits(&self) -> f64 {
        let joins = if self.from.is_join() {
            self.from.root.tables().len() - 1 - self.outer.len()
        } else {
            0
        };
        JOIN_VISITS * joins as f64
    }

    /// The rows of all the joins over the walks, with the skyline's columns.
    pub fn joined_rows(&self, skyline: &Skyline<'a>, links: WalkLinks<'a, '_>) -> Option<Path<'a>> {
        self.through_joins(skyline, links.budget, |part, rel| part.path(rel, part.target, links))
    }

    /// These columns of the table, for each row that the walks give. Only the outer tables are joined.
    pub fn walked_columns(
        &self,
        columns: &[Expr<'a>],
        links: WalkLinks<'a, '_>,
    ) -> Option<Path<'a>> {
        let wanted = Target::new(self.from.root, columns);
        let table = self.table.copy();
        let target = if self.outer.is_empty() {
            wanted
        } else {
            columns.iter().for_each(|&column| table.carry(column));
            table.target()
        };
        let path = self.of_parts(table, target, |part, rel| {
            part.path(rel, part_target(self.table, part.rel, target)?, links)
        })?;
        if self.outer.is_empty() {
            return Some(path);
        }
        table.set_only_path(path, path.rows() / self.outer_selectivity.max(1e-9));
        let search = JoinSearch::begin(table.root, &[table]);
        Some(joins::below_outer_tables(&search, table, &self.outer)?.project(wanted))
    }

    /// Asks each shard of the table for only its own first layers, where that is exact. Every later path of this
    /// access then has those scans. Returns the rows of all the joins with no walk, if any shard can be asked.
    pub fn ask_shards(&mut self, skyline: &Skyline<'a>) -> Option<Path<'a>> {
        let is_own = |term: Expr| {
            term.columns().into_iter().all(|it| self.table.owns(it))
                && !term.contains(&[NodeTag::T_PlaceHolderVar])
        };
        // A row that a join removes must not have dominated.
        let is_sound = self.parts.iter().any(|part| part.rel.is_foreign())
            && (!self.from.is_join()
                || self.table.passes_joins_whole()
                    && skyline.term_expressions().into_iter().all(is_own));
        if !is_sound {
            return None;
        }
        for part in &mut self.parts {
            part.asked = shard::path(part.rel, &part.skyline);
        }
        if self.parts.iter().all(|part| part.asked.is_none()) {
            return None;
        }
        self.through_joins(skyline, None, |part, _| Some(part.scan()?.project(part.target)))
    }

    fn through_joins(
        &self,
        skyline: &Skyline<'a>,
        budget: Option<Channel>,
        scan: impl Fn(&Part<'a>, Rel<'a>) -> Option<Path<'a>>,
    ) -> Option<Path<'a>> {
        if !self.from.is_join() {
            return self.of_parts(self.table, self.target, scan);
        }
        let table = self.table.copy();
        let path = self.of_parts(table, self.target, scan)?;
        table.set_only_path(path, path.rows() / self.outer_selectivity.max(1e-9));
        let search = JoinSearch::begin(table.root, &[table]);
        let first_joins = joins::below_outer_tables(&search, table, &self.outer)?;
        let joined = joins::with_other_tables(&search, first_joins)?;
        let metered = budget.map_or(joined, |budget| joins::with_meters(joined, table, budget));
        Some(metered.project(skyline.input(table.root)))
    }

    /// The rows of all the parts, as a path of `table`, which is the table or a copy of it. `scan` gives a
    /// part's path as one of the relation that it is given.
    fn of_parts(
        &self,
        table: Rel<'a>,
        target: Target<'a>,
        scan: impl Fn(&Part<'a>, Rel<'a>) -> Option<Path<'a>>,
    ) -> Option<Path<'a>> {
        if !table.has_children() {
            return scan(self.parts.first()?, table);
        }
        let paths: Vec<Path> =
            self.parts.iter().map(|part| scan(part, part.rel)).collect::<Option<_>>()?;
        Some(table.append(&paths, target))
    }
}
