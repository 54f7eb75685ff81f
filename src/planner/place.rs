//! Puts the nodes where the rows are: on each table, in each process and on each shard, with one
//! sieve over them all.

use super::advice::Advice;
use super::skyline::Skyline;
use super::walk::{self, Refusal, Walk};
use super::{cost, shard};
use crate::executor::criteria::Depth;
use crate::executor::sieve_node::{InputPlan, SieveNode, SievePlan};
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::target::Target;

/// Rows with the skyline's columns, among them all those of its wanted layers.
#[derive(Clone, Copy)]
struct Rows {
    path: Path,
    /// Whether none has been dropped.
    are_all: bool,
}

/// The way to one relation's rows.
enum Access {
    Read(Rows),
    /// With the rows to read if it gives up.
    Walk(Box<Walk>, Rows),
}

/// Told what was decided for each table.
type Observer<'a> = &'a mut dyn FnMut(Rel, &Skyline, Result<&Walk, Refusal>);

/// The wanted layers of `input`'s rows, as a path with the columns of `output`. One layer is exact,
/// and more may come with further rows. `stage` is the relation that is being planned.
pub fn layers(input: Rel, stage: Rel, skyline: &Skyline, output: Target) -> Option<Path> {
    // Where pruning has left one partition, that has all the rows.
    if input.has_children()
        && let [child] = input.children().as_slice()
        && let Some(part) = skyline.of_child(child)
    {
        let whole = Skyline { is_whole: skyline.is_whole, ..part };
        let path = layers(child.rel, child.rel, &whole, output.map(|it| child.translate(it)))?;
        return Some(input.append(&[path], output));
    }
    Some(match access(input, skyline, &mut |_, _, _| {})? {
        Access::Walk(walk, _) if walk.is_answer(skyline) => walk.path(skyline, output),
        access => access.sieved(input, stage, skyline, output, Vec::new()),
    })
}

/// The choices that [`layers`] would make, as the notes of a sieve.
pub fn explained(
    input: Rel,
    stage: Rel,
    skyline: &Skyline,
    output: Target,
    mut advice: Advice,
) -> Option<Path> {
    let access =
        access(input, skyline, &mut |table, skyline, walk| advice.note(table, skyline, walk))?;
    let is_bare = matches!(&access, Access::Walk(walk, _) if walk.is_answer(skyline));
    Some(access.sieved(input, stage, skyline, output, advice.lines(skyline, is_bare)))
}

fn access(rel: Rel, skyline: &Skyline, observer: Observer<'_>) -> Option<Access> {
    if rel.has_children() && !rel.is_empty() {
        let mut parts = Vec::new();
        let is_split = children(rel, skyline, observer, &mut parts).is_some();
        // If every part is just read, PostgreSQL's own paths do that, in parallel too.
        if is_split && parts.iter().any(|part| part.is_reduced) {
            let paths: Vec<_> = parts.iter().map(|part| part.path).collect();
            let path = rel.append(&paths, skyline.target(rel));
            return Some(Access::Read(Rows { path, are_all: false }));
        }
    } else if rel.relation().is_some() && !rel.is_empty() {
        let (rows, source) = scan(rel, skyline)?;
        let walk = walk::choose(rel, skyline, source);
        observer(rel, skyline, walk.as_ref().map_err(|refusal| *refusal));
        if let Ok(walk) = walk {
            return Some(Access::Walk(Box::new(walk), rows));
        }
        let reduced = shard::path(rel, skyline).map(|path| Rows { path, are_all: false });
        return Some(Access::Read(reduced.unwrap_or(rows)));
    }
    Some(Access::Read(scan(rel, skyline)?.0))
}

/// A table under a partitioned one, with the best way to its rows.
struct Part {
    path: Path,
    /// Whether an index or a shard drops rows.
    is_reduced: bool,
}

/// Adds a part for each table at any depth under `rel`.
fn children(
    rel: Rel,
    skyline: &Skyline,
    observer: Observer<'_>,
    parts: &mut Vec<Part>,
) -> Option<()> {
    for child in rel.children() {
        crate::pg::check_interrupts();
        let (rel, skyline) = (child.rel, &skyline.of_child(&child)?);
        if rel.has_children() {
            children(rel, skyline, observer, parts)?;
            continue;
        }
        let (target, is_page) =
            (skyline.target(rel), matches!(skyline.criteria.depth, Depth::Page));
        parts.push(match access(rel, skyline, observer)? {
            Access::Read(rows) => {
                Part { path: rows.path, is_reduced: !rows.are_all && rel.is_foreign() }
            }
            Access::Walk(walk, _) if walk.budget.is_none() && !is_page => {
                Part { path: walk.path(skyline, target), is_reduced: true }
            }
            access => Part {
                path: access.sieved(rel, rel, skyline, target, Vec::new()),
                is_reduced: true,
            },
        });
    }
    Some(())
}

/// The planner's own best way to the rows, or if that is cheaper, a sieve in each of several
/// processes. With it comes the planner's path that it reads.
fn scan(rel: Rel, skyline: &Skyline) -> Option<(Rows, Path)> {
    let (target, cheapest) = (skyline.target(rel), rel.cheapest()?);
    let serial = (Rows { path: cheapest.project(target), are_all: true }, cheapest);
    let is_safe =
        |_: &Path| rel.root.is_parallel_safe(&[&skyline.columns[..], &skyline.operands].concat());
    let Some(partial) = rel.cheapest_partial().filter(is_safe) else { return Some(serial) };

    let share = Access::Read(Rows { path: partial.project(target), are_all: true });
    let path = share.sieved(rel, rel, &skyline.of_part(), target, Vec::new()).gather(rel);
    let total = |path: Path| path.cost() + cost::of_sieve(skyline, path.rows(), 0.0);
    Some(if total(path) < total(serial.0.path) {
        (Rows { path, are_all: false }, partial)
    } else {
        serial
    })
}

impl Access {
    /// A sieve over it, as a path of `stage`.
    fn sieved(
        &self,
        rel: Rel,
        stage: Rel,
        skyline: &Skyline,
        target: Target,
        notes: Vec<String>,
    ) -> Path {
        let (inputs, all_rows) = match self {
            Self::Read(rows) if rows.are_all => (vec![*rows], rows.path.rows()),
            Self::Read(rows) => (vec![*rows], rel.rows()),
            Self::Walk(walk, scan) => {
                let first = Rows { path: walk.path(skyline, skyline.target(rel)), are_all: true };
                ([first].into_iter().chain(walk.budget.map(|_| *scan)).collect(), rel.rows())
            }
        };
        let (first, first_layer) = (inputs[0].path, cost::first_layer_rows(rel, skyline, all_rows));
        let kept = cost::kept_rows(rel, skyline, all_rows).min(first.rows());
        let cost = first.cost() + cost::of_sieve(skyline, first.rows(), kept);
        let input = |(number, rows): (usize, &Rows)| InputPlan {
            is_walk: number == 0 && matches!(self, Self::Walk(..)),
            first_layer_rows: (skyline.is_whole && rows.are_all).then_some(first_layer),
        };
        let plan = SievePlan {
            criteria: skyline.criteria.clone(),
            distinct: skyline.distinct,
            inputs: inputs.iter().enumerate().map(input).collect(),
            notes,
        };
        let path = CustomPath::<SieveNode> {
            rel: stage,
            plan: &plan,
            expressions: &[&skyline.operands],
            checks: &[],
            inputs: &inputs.iter().map(|rows| rows.path).collect::<Vec<_>>(),
            target,
            rows: kept,
            costs: [cost, cost],
        };
        path.build()
    }
}
