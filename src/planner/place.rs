//! Puts the nodes where the rows are: a sieve over them all, and where an index helps, a switch between
//! that and a sieve over a walk.
//!
//! How long a walk takes depends on whether the filter passes the best rows, which no statistic tells.
//! So it gets a budget, a small share of the other plan's work, and that plan stands by.

use pgrx::pg_sys::NodeTag;

use super::access::{self, Access};
use super::advice::Advice;
use super::allowance::{Allowance, WASTE};
use super::refusal::Refusal;
use super::skyline::Skyline;
use super::walk::{Estimate, Walk};
use super::{cost, formula, report};
use crate::executor::budget::{FETCH, SMALL};
use crate::executor::criteria::Depth;
use crate::executor::sieve::{SieveNode, SievePlan};
use crate::executor::switch::{SwitchNode, SwitchPlan};
use crate::executor::walk::plan::Judge;
use crate::pg::executor::channel::Channel;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root;
use crate::pg::planner::target::Target;

/// The wanted layers of `input`'s rows, with columns that can be computed from the skyline's
/// [output](Skyline::output). One layer is exact, and more may come with further rows. `stage` is the
/// relation that is being planned.
pub fn layers(input: Rel, stage: Rel, skyline: &Skyline, target: Target) -> Option<Path> {
    best(Placing { input, stage, skyline }, target, false)
}

/// The same, if a walk is the best way.
pub fn walked(input: Rel, stage: Rel, skyline: &Skyline, target: Target) -> Option<Path> {
    best(Placing { input, stage, skyline }, target, true)
}

fn best(placing: Placing<'_>, target: Target, must_walk: bool) -> Option<Path> {
    let Placing { input, skyline, .. } = placing;
    // Where pruning has left one partition, that has all the rows.
    if input.has_children()
        && let [child] = input.children().as_slice()
        && let Some(own) = skyline.of_child(child)
    {
        let own = Placing { input: child.rel, stage: child.rel, skyline: &own };
        return Some(
            input.append(&[best(own, target.map(|it| child.translate(it)), must_walk)?], target),
        );
    }
    let path = placing.choose(must_walk)?;
    if !input.is_child() {
        path.claim_order(skyline.order());
    }
    Some(path.project(target))
}

#[derive(Clone, Copy)]
struct Placing<'a> {
    input: Rel,
    stage: Rel,
    skyline: &'a Skyline,
}

/// Rows for a sieve.
#[derive(Clone, Copy)]
struct Rows {
    path: Path,
    /// Whether none has been dropped for the wanted depth, so that a page may start with less.
    are_all: bool,
    /// The planner's own path that they come from.
    source: Path,
}

impl Placing<'_> {
    fn choose(self, must_walk: bool) -> Option<Path> {
        let Self { input, skyline, .. } = self;
        let tables = access::tables(input, skyline);
        let usable = tables.iter().filter(|it| it.1.is_ok());
        let accesses: Vec<_> = usable.flat_map(|it| access::all(input, it.0, skyline)).collect();
        let refusals = accesses
            .iter()
            .flat_map(|it| &it.parts)
            .filter_map(|it| it.walk.as_ref().err().copied());
        let mut refusal = refusals
            .chain(tables.iter().filter_map(|it| it.1.err()))
            .max()
            .unwrap_or(Refusal::NoTable);

        let from_shards = accesses
            .iter()
            .filter(|it| it.outer.is_empty() && !must_walk)
            .find_map(|it| self.shards(it));
        let rows = from_shards.or_else(|| self.scan())?;
        let standby = self.sieve(rows, None, None);
        let mut best: Option<(Path, &Access)> = None;
        for access in accesses.iter().filter(|it| it.is_walked(skyline)) {
            if input.root.tables().into_iter().any(access::has_subquery) {
                refusal = Refusal::Subquery;
                break;
            }
            match self.walk(access, rows) {
                Some(path) if path.is_cheaper(best.map_or(standby, |it| it.0)) => {
                    best = Some((path, access))
                }
                Some(_) => refusal = Refusal::ScanIsCheaper,
                None => refusal = refusal.max(Refusal::JoinOrder),
            }
        }
        if skyline.assumed.is_empty() {
            let advice = || Advice {
                input,
                skyline,
                tables: &tables,
                accesses: &accesses,
                refusal,
                must_walk,
            };
            report::set(input.root, best.is_some() || !must_walk, || {
                advice().words(best.map(|it| it.1), best.is_some_and(|it| self.is_bare(it.1)))
            });
        }
        match best {
            Some((path, _)) => Some(path),
            None if must_walk => None,
            // A shard's own plan says how it searches.
            None if from_shards.is_some() => Some(standby),
            None => Some(self.sieve(rows, None, Some(refusal))),
        }
    }

    /// The planner's own best way to the rows, or if that is cheaper, a sieve in each of several processes.
    fn scan(self) -> Option<Rows> {
        let Self { input, skyline, .. } = self;
        let (root, cheapest) = (input.root, input.cheapest()?);
        let all = |source: Path| Rows {
            path: source.project(skyline.input(root)),
            are_all: true,
            source,
        };
        // The sieve above computes the terms again, and two nodes must not share one subquery.
        let is_safe = |_: &Path| {
            root.is_parallel_safe(
                &[&skyline.columns[..], &skyline.computed, &skyline.operands].concat(),
            ) && !skyline.computed.iter().any(|it| it.contains(&[NodeTag::T_SubPlan]))
        };
        let Some(source) = input.cheapest_partial().filter(is_safe) else {
            return Some(all(cheapest));
        };
        let part = Placing { stage: input, skyline: &skyline.of_part(), ..self };
        let (serial, path) = (all(cheapest), part.sieve(all(source), None, None).gather(input));
        let total = |path: Path| path.cost() + cost::of_sieve(root, skyline, path.rows(), 0.0);
        let is_cheaper =
            path.is_cheaper_at(total(path) - total(serial.path) + serial.path.cost(), serial.path);
        Some(if is_cheaper { Rows { path, are_all: false, source } } else { serial })
    }

    /// The rows, if any shard keeps some back.
    fn shards(self, access: &Access) -> Option<Rows> {
        let scans =
            Some(access.ask_shards(self.skyline)).filter(|it| it.iter().any(Option::is_some))?;
        let path = access
            .path(self.skyline, |number, _, _, target| Some(scans[number]?.project(target)))?;
        Some(Rows { path, are_all: false, source: path })
    }

    /// `walks` are the channels to them, and whether an operand of their terms may fail.
    fn sieve(
        self,
        rows: Rows,
        walks: Option<(Channel, Option<Channel>, bool)>,
        refusal: Option<Refusal>,
    ) -> Path {
        let Self { input, stage, skyline } = self;
        let (root, read) = (input.root, rows.path.rows());
        let all = match () {
            () if !skyline.is_whole || !skyline.assumed.is_empty() => read,
            () => input.rows().max(read),
        };
        let kept = cost::kept_rows(root, skyline, all).min(read);
        let cost = rows.path.cost() + cost::of_sieve(root, skyline, read, kept);
        // LIMIT and OFFSET are computed first under any plan.
        let is_limit = |at: usize| {
            matches!(skyline.criteria.depth, Depth::Page)
                && (2..=3).contains(&(skyline.operands.len() - at))
        };
        let mut operands = skyline.operands.iter().enumerate();
        let plan = SievePlan {
            criteria: skyline.criteria.clone(),
            distinct: skyline.distinct,
            is_ordered: skyline.is_ordered,
            gives_layer: skyline.layer.is_some(),
            growth: (skyline.is_whole && rows.are_all).then(|| cost::growth(root, skyline, all)),
            waits_for_row: walks.is_some_and(|it| it.2)
                || operands.any(|(at, &it)| !is_limit(at) && !formula::cannot_fail(it)),
            walks: walks.map(|it| (it.0, it.1)),
            reason: refusal.map(Refusal::words).map(|(words, term)| (words.to_owned(), term)),
        };
        let path = CustomPath::<SieveNode> {
            rel: stage,
            plan: &plan,
            expressions: &[&skyline.operands, &skyline.computed],
            checks: &[],
            inputs: &[rows.path],
            added: &skyline.added(),
            parameters: None,
            target: skyline.output(root),
            rows: kept,
            costs: [cost, cost],
        };
        path.build()
    }

    /// Whether one walk gives the answer as it is. That depends on the index's layout, which a REINDEX
    /// can change while a saved plan waits for it. So it needs a plan that stands by.
    fn is_bare(self, access: &Access) -> bool {
        let is_alone = !self.input.is_join() && !access.table.has_children();
        is_alone
            && self.skyline.assumed.is_empty()
            && access.walks().all(|walk| walk.is_answer(self.skyline))
    }

    /// The plan around an access's walks, with a sieve over `all` standing by.
    fn walk(self, access: &Access, all: Rows) -> Option<Path> {
        let Self { input, skyline, .. } = self;
        let (root, is_bare, work) = (input.root, self.is_bare(access), cost::work(all.source));
        // A bare walk gives rows before it may give up, and the sieve goes on from its place in their order.
        let ordered = Skyline { is_ordered: skyline.is_ordered || is_bare, ..skyline.clone() };
        let standby = Placing { skyline: &ordered, ..self }.sieve(all, None, None);
        // For a partition that is looked up, the other plan would read all of them. It can only be as long as its group.
        let budget = skyline.assumed.is_empty().then(|| root.channel());
        let judge = if is_bare {
            Judge::Itself(skyline.criteria.terms.clone())
        } else {
            Judge::Sieve(root.channel())
        };
        let allowance = Allowance::new(input, skyline, access, work);
        let rows = access.path(skyline, |_, part, rel, target| {
            let (walk, target) =
                (part.walk.as_ref().ok()?, if is_bare { skyline.output(root) } else { target });
            let tariff = budget.map(|channel| (channel, allowance.tariff(walk, &part.skyline)));
            Some(walk.path(rel, &part.skyline, target, judge.clone(), tariff))
        })?;
        let may_fail =
            access.walks().flat_map(|it| &it.found.operands).any(|&it| !formula::cannot_fail(it));
        let path = match judge {
            Judge::Itself(_) => rows,
            Judge::Sieve(brief) => self.sieve(
                Rows { path: rows, are_all: true, source: rows },
                Some((brief, budget, may_fail)),
                None,
            ),
        };
        let Some(budget) = budget else { return Some(path) };

        let fits = |estimate: fn(&Walk) -> Estimate| allowance.fit(access, estimate, is_bare);
        let given_up = (1.0 + WASTE) * standby.cost();
        // Below the other plan's, and yet in the order of the walks' own costs.
        let preferred = 0.9 / (1.0 / path.cost() + 1.0 / standby.cost());
        let cost = match (fits(|it| it.expected), fits(|it| it.hoped)) {
            // No budget stops the tables that are read first.
            _ if access.loops * FETCH > 10.0 * work.max(SMALL) => given_up.max(path.cost()),
            _ if !root::settings().table_scans => preferred,
            // Where so little is expected the choice does not matter, unless there is more, which is the walk's case.
            (true, _) if work <= SMALL => preferred,
            (true, _) if path.is_cheaper(standby) => path.cost(),
            // A guess may as well be wrong, and where there is much to read a try costs little.
            (_, true) if WASTE * work >= SMALL => {
                let [hoped, expected] = [|it: &Walk| it.hoped.cost, |it: &Walk| it.expected.cost]
                    .map(|cost| access.walks().map(cost).sum::<f64>());
                (path.cost() * hoped / expected.max(1e-9) + given_up) / 2.0
            }
            _ => given_up,
        };
        let switch = CustomPath::<SwitchNode> {
            rel: self.stage,
            plan: &SwitchPlan { budget, limits: allowance.limits },
            expressions: &[],
            checks: &[],
            inputs: &[path, standby],
            added: &[],
            parameters: None,
            target: skyline.output(root),
            rows: standby.rows(),
            costs: [if is_bare { 0.0 } else { cost }, cost],
        };
        Some(switch.build())
    }
}
