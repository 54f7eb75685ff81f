//! The parts that hold a table's rows, and how each is read.
//!
//!     Append
//!       ->  Skyline Walk on fares_march         a partition with an index
//!       ->  Skyline Walk on outlet              an arm of UNION ALL
//!       ->  Seq Scan on fares_april             a partition with none

use super::access::{Access, Lookups, check_table, has_own_plan, possible_accesses, tables_in};
use super::walk::{Outlook, PlannedWalk, Surroundings, WalkLinks};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;
use crate::pg::planner::target::Target;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::skyline::Skyline;

/// One of the relations that hold a table's rows: itself, a partition at any depth, or an arm of UNION ALL.
pub struct Part<'a> {
    pub rel: Rel<'a>,
    pub skyline: Skyline<'a>,
    pub target: Target<'a>,
    pub method: PartMethod<'a>,
    /// For a shard, a scan that asks for only its first layers.
    pub asked: Option<Path<'a>>,
}

pub enum PartMethod<'a> {
    Walk(Box<PlannedWalk<'a>>),
    /// An arm of UNION ALL that is a subquery, with walks of its own.
    Arm {
        access: Box<Access<'a>>,
        skyline: Box<Skyline<'a>>,
    },
    /// It is read in full.
    Scan(NoIndexReason),
    /// A partition that is expected to be pruned when the plan starts. If it is not, it is read in full.
    Pruned,
}

/// Columns of `table`, as columns of one of its parts.
pub fn part_target<'a>(table: Rel<'a>, part: Rel<'a>, target: Target<'a>) -> Option<Target<'a>> {
    let mut target = target;
    for child in table.children_down_to(part)? {
        target = target.map(|column| child.translate(column));
    }
    Some(target)
}

/// `None` if the skyline cannot be put in terms of some part.
pub fn add_parts<'a>(
    parts: &mut Vec<Part<'a>>,
    rel: Rel<'a>,
    skyline: Skyline<'a>,
    target: Target<'a>,
    around: Surroundings<'a, '_>,
) -> Option<()> {
    crate::pg::check_interrupts();
    if rel.has_children() {
        // Only a walk checks the conditions of outer tables, and those that are assumed.
        let may_scan = around.others.outer.is_empty() && skyline.assumed.is_empty();
        let pruned = if may_scan { rel.partitions_pruned_now() } else { Vec::new() };
        for child in rel.children() {
            let skyline = skyline.translated(|it| Some(child.translate(it)))?;
            let target = target.map(|it| child.translate(it));
            if !child.rel.has_children() && pruned.iter().any(|it| it.is(child.rel)) {
                parts.push(Part {
                    rel: child.rel,
                    skyline,
                    target,
                    method: PartMethod::Pruned,
                    asked: None,
                });
            } else {
                add_parts(parts, child.rel, skyline, target, around)?;
            }
        }
        return Some(());
    }
    let method = if rel.relation().is_some() {
        PlannedWalk::choose(rel, &skyline, around)
            .map_or_else(PartMethod::Scan, |walk| PartMethod::Walk(Box::new(walk)))
    } else if around.others.outer.is_empty() {
        arm(rel, &skyline, target).unwrap_or_else(PartMethod::Scan)
    } else {
        PartMethod::Scan(NoIndexReason::NoTable)
    };
    parts.push(Part { rel, skyline, target, method, asked: None });
    Some(())
}

/// The subquery of an arm of UNION ALL, if its paths can get a second plan.
fn simple_subquery(arm: Rel) -> Option<Root> {
    let inner = arm.subquery()?;
    let is_simple = inner.query().keeps_rows()
        && !inner.query().has_limit_or_offset()
        && !inner.has_materialized_cte()
        && !inner.has_alternative_subplans()
        && !inner.tables().into_iter().any(has_own_plan)
        && arm.restrictions().is_empty()
        && !arm.is_lateral()
        && !arm.is_security_barrier();
    is_simple.then_some(inner)
}

fn arm<'a>(
    rel: Rel<'a>,
    skyline: &Skyline<'a>,
    target: Target<'a>,
) -> Result<PartMethod<'a>, NoIndexReason> {
    let not_simple = NoIndexReason::NoTable;
    let from = simple_subquery(rel).and_then(Root::joined).ok_or(not_simple)?;
    let translate = |all: Vec<Expr<'a>>| {
        all.into_iter().map(|it| rel.in_subquery(it)).collect::<Option<Vec<_>>>()
    };
    let mut own = Skyline::new(
        translate(target.columns()).ok_or(not_simple)?,
        skyline.criteria.depth.clone(),
    );
    (own.is_sort, own.criteria.late_goals) = (skyline.is_sort, skyline.criteria.late_goals);
    let terms = translate(skyline.term_expressions()).ok_or(not_simple)?;
    for (&term, expression) in skyline.criteria.terms.iter().zip(terms) {
        own.add_term(term, expression);
    }
    let mut tables = tables_in(from.root, &own.term_expressions());
    tables.retain(|&table| check_table(table).is_ok());
    let all: Vec<Access> = tables
        .into_iter()
        .flat_map(|table| possible_accesses(from, table, &own, Lookups::Refused))
        .collect();
    let reason = all.iter().filter_map(Access::reason).max().unwrap_or(not_simple);
    let visits = |access: &Access| access.visits(Outlook::Expected, access.join_visits(), 0.0);
    let walked = all.into_iter().filter(|access| access.is_walked(&own));
    let best = walked.min_by(|a, b| visits(a).total_cmp(&visits(b))).ok_or(reason)?;
    Ok(PartMethod::Arm { access: Box::new(best), skyline: Box::new(own) })
}

impl<'a> Part<'a> {
    /// Its rows, with no walk.
    pub fn scan(&self) -> Option<Path<'a>> {
        self.asked.or_else(|| self.rel.cheapest())
    }

    /// Its rows with these columns, as a path of `rel`, which is its relation or a copy of that.
    pub fn path(
        &self,
        rel: Rel<'a>,
        target: Target<'a>,
        links: WalkLinks<'a, '_>,
    ) -> Option<Path<'a>> {
        let inner_rows = match &self.method {
            PartMethod::Walk(walk) => return Some(walk.path(rel, &self.skyline, target, links)),
            PartMethod::Pruned => return Some(self.scan()?.project(target)),
            PartMethod::Scan(_) if !has_own_plan(self.rel) => {
                return Some(self.scan()?.project(target));
            }
            PartMethod::Scan(_) => simple_subquery(self.rel)?.result()?,
            PartMethod::Arm { access, skyline } => access.joined_rows(skyline, links)?,
        };
        let (host, inner) = (self.rel.root, inner_rows.root());
        let columns = target.columns().into_iter().map(|column| self.rel.in_subquery(column));
        let columns: Vec<Expr> = columns.collect::<Option<_>>()?;
        let inner_rows = inner_rows.project(Target::new(inner, &columns));
        Some(host.embed(inner.duplicate(host), inner_rows, None, &[]).standing_for(target))
    }
}
