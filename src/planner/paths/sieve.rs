//! The whole plan for the first layers of some rows.
//!
//! With no usable index, it is a sieve over PostgreSQL's own plan for those rows:
//!
//!     Skyline Sieve
//!       ->  Seq Scan on flights
//!
//! With one, that sieve stands by, and a switch first tries a sieve over a walk:
//!
//!     Skyline Switch
//!       ->  Skyline Sieve
//!             ->  Skyline Walk on flights
//!       ->  Skyline Sieve
//!             ->  Seq Scan on flights

use pgrx::pg_sys::NodeTag;

use super::access::Lookups;
use super::route::{Routes, Standby, WalkedRows};
use super::standby::PathWork;
use super::switch::Switch;
use super::{RankedRows, cost, sides};
use crate::executor::criteria::Depth;
use crate::executor::sieve::{IndexNotUsed, Position, SieveNode, SievePlan};
use crate::key::Kind;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Form;
use crate::pg::planner::custom::{CustomPath, NodeExpressions};
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root;
use crate::pg::planner::target::Target;
use crate::planner::explain::describe;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::index::bounds;
use crate::planner::skyline::Skyline;

/// For each ranked row, so many visits of admitted rows may go uncounted. Beyond that share of the rows,
/// fetching them one by one is slower than sieving them all.
const CREDIT_PER_ROW: f64 = 0.2;
/// Keeping a row for another pass takes about so many visits.
const KEEPING_ROW: f64 = 0.5;

/// One skyline of one input.
#[derive(Clone, Copy)]
pub struct SievePlanner<'a, 'b> {
    pub ranked: RankedRows<'a>,
    /// PostgreSQL's own way to the ranked rows.
    pub postgres_path: Path<'a>,
    /// The relation that is being planned.
    pub stage: Rel<'a>,
    pub skyline: &'b Skyline<'a>,
}

/// Rows for a sieve.
#[derive(Clone, Copy)]
struct SieveInput<'a> {
    path: Path<'a>,
    /// Whether none has been dropped for the wanted depth, so that a page may start with few layers.
    has_all_rows: bool,
    /// PostgreSQL's own path that they come from.
    source: Path<'a>,
}

impl<'a> SievePlanner<'a, '_> {
    /// The path of the wanted layers, with columns that can be computed from the skyline's
    /// [output](Skyline::output). For one layer it gives exactly the skyline. For several it may also give
    /// rows beyond them, so the caller must keep its filter.
    pub fn layers(self, target: Target<'a>) -> Option<Path<'a>> {
        if let Some(path) = self.in_only_partition(target) {
            return Some(path);
        }
        let path = self.best_plan();
        if !self.stage.is_child() {
            path.claim_order(self.skyline.order());
        }
        Some(path.project(target))
    }

    /// Where pruning has left one partition, that has all the rows, and its walk may be the answer itself.
    fn in_only_partition(self, target: Target<'a>) -> Option<Path<'a>> {
        let table = self.ranked.as_they_are().filter(|from| from.has_children())?;
        let [child] = &table.children()[..] else { return None };
        let skyline = &self.skyline.translated(|it| Some(child.translate(it)))?;
        let in_child = SievePlanner {
            ranked: RankedRows::of(child.rel),
            postgres_path: child.rel.cheapest()?,
            stage: child.rel,
            skyline,
        };
        Some(table.append(&[in_child.layers(target.map(|it| child.translate(it)))?], target))
    }

    fn best_plan(self) -> Path<'a> {
        let Self { ranked, skyline, .. } = self;
        if let Some(path) = self.over_sieved_sides() {
            return path;
        }
        let mut routes = Routes::find(ranked, skyline, Lookups::Allowed);
        let direct =
            routes.routes.iter_mut().filter(|it| it.is_direct() && it.access.outer.is_empty());
        let from_shards = direct
            .filter(|it| it.access.lookups.is_empty())
            .find_map(|it| it.access.ask_shards(skyline));
        let input = match from_shards {
            Some(path) => SieveInput { path, has_all_rows: false, source: path },
            None => self.scan(),
        };

        let (work, budget) = (PathWork::with_sieve(input.source), ranked.root.channel());
        let standby = Standby {
            work: &work,
            can_run_in_turns: true,
            follows_batch: false,
            most_credit: CREDIT_PER_ROW * ranked.rows,
            budget: Some(budget),
        };
        let choice = routes.choose(ranked, skyline, &standby);
        describe::search(ranked, skyline, &routes, &choice);
        let walked = match choice {
            Ok(walked) => walked,
            // A shard's own plan says how it searches.
            Err(_) if from_shards.is_some() => return self.sieve(input, Position::Alone, None),
            Err(reason) => return self.sieve(input, Position::Alone, Some(reason)),
        };
        // A walk with no sieve gives rows before it may give up. The sieve goes on from its place in their order.
        let ordered =
            Skyline { is_ordered: skyline.is_ordered || !walked.needs_sieve(), ..skyline.clone() };
        let second = SievePlanner { skyline: &ordered, ..self }.sieve(
            input,
            Position::StandingBy { budget },
            None,
        );
        let first = self.over_walks(&walked, &standby);
        Switch::over_walks(budget, &walked, &standby).path(self.stage, first, second)
    }

    /// The wanted layers of the one partition that the skyline's [assumed](Skyline::assumed) condition
    /// names, if a walk finds them. It has no switch, since the other plan would read all partitions.
    pub fn of_one_partition(self, target: Target<'a>) -> Option<Path<'a>> {
        let (routes, work) =
            (Routes::find(self.ranked, self.skyline, Lookups::Refused), PathWork::default());
        let standby = Standby {
            work: &work,
            can_run_in_turns: false,
            follows_batch: false,
            most_credit: 0.0,
            budget: None,
        };
        let walked = routes.choose(self.ranked, self.skyline, &standby).ok()?;
        Some(self.over_walks(&walked, &standby).project(target))
    }

    /// The first layers by a walk, as a batch, and then if more rows are asked for, the rest of `postgres_result`.
    /// That is PostgreSQL's own path to the query's result, in the order of the layers. `to_result` makes the
    /// same of the skyline's rows. The batch has at least `batch_rows` rows unless there are no more.
    pub fn first_batch(
        self,
        postgres_result: Path<'a>,
        batch_rows: u64,
        to_result: impl FnOnce(Path<'a>) -> Option<Path<'a>>,
    ) -> Option<Path<'a>> {
        let Self { ranked, skyline, .. } = self;
        let (routes, work, budget) = (
            Routes::find(ranked, skyline, Lookups::Allowed),
            PathWork::with_sieve(self.postgres_path),
            ranked.root.channel(),
        );
        let standby = Standby {
            work: &work,
            can_run_in_turns: false,
            follows_batch: true,
            most_credit: CREDIT_PER_ROW * ranked.rows,
            budget: Some(budget),
        };
        let choice = routes.choose(ranked, skyline, &standby);
        describe::search(ranked, skyline, &routes, &choice);
        let walked = choice.ok()?;
        let first = to_result(self.over_walks(&walked, &standby))?;
        let mut switch = Switch::over_walks(budget, &walked, &standby);
        switch.batch_rows = Some(batch_rows);
        Some(switch.path(self.stage, first, postgres_result.standing_for(first.target())))
    }

    fn over_walks(self, walked: &WalkedRows<'a, '_>, standby: &Standby<'a, '_>) -> Path<'a> {
        let Some(frontier) = walked.frontier else { return self.walk_as_answer(walked.path) };
        let input = SieveInput { path: walked.path, has_all_rows: true, source: walked.path };
        let mut sieve =
            self.sieve_plan(input, Position::OverWalks { frontier, budget: standby.budget }, None);
        sieve.plan.waits_for_row |= walked.has_fallible_operand;
        self.build(input, sieve)
    }

    /// The walk's rows with the columns that a sieve would give.
    fn walk_as_answer(self, walk: Path<'a>) -> Path<'a> {
        walk.project(self.skyline.output(self.ranked.root))
    }

    /// A switch that first tries a join of [sieved sides](sides), if the search is one of pairs.
    fn over_sieved_sides(self) -> Option<Path<'a>> {
        let budget = self.ranked.root.channel();
        let sieved = sides::joined(self.ranked, self.skyline, budget)?;
        let input = SieveInput { path: sieved.path, has_all_rows: true, source: sieved.path };
        let first = self.sieve(input, Position::OverSides { budget, layers: sieved.layers }, None);
        let standby = self.sieve(self.scan(), Position::Alone, None);
        if !sieved.is_worth_it(first, standby) {
            return None;
        }
        describe::sides(self.ranked, self.skyline, &sieved.tables);
        Some(Switch::without_walks(budget).path(self.stage, first, standby))
    }

    /// PostgreSQL's own best way to the rows, or if that is cheaper, a sieve in each of several processes.
    fn scan(self) -> SieveInput<'a> {
        let (root, skyline) = (self.ranked.root, self.skyline);
        let all_rows = |source: Path<'a>| SieveInput {
            path: source.project(skyline.input(root)),
            has_all_rows: true,
            source,
        };
        let serial = all_rows(self.postgres_path);
        let Some(source) = self.postgres_path.rel().cheapest_partial() else { return serial };
        let total = |path: Path| {
            (path.disabled(), path.cost() + cost::of_sieve(root, skyline, path.rows(), 0.0))
        };
        let serial_total = total(serial.path);
        // The workers' sieve and the Gather can only add to this.
        if (source.disabled(), source.cost() + root::settings().workers_cost) >= serial_total {
            return serial;
        }
        // The sieve above computes the terms again, and two nodes must not share one subquery.
        let expressions =
            [skyline.columns.clone(), skyline.computed.clone(), skyline.criteria.operands()]
                .concat();
        if !root.is_parallel_safe(&expressions)
            || skyline.computed.iter().any(|it| it.contains(&[NodeTag::T_SubPlan]))
        {
            return serial;
        }
        let in_worker =
            SievePlanner { stage: self.postgres_path.rel(), skyline: &skyline.of_part(), ..self };
        let gathered = in_worker
            .sieve(all_rows(source), Position::Alone, None)
            .gather(self.postgres_path.rel());
        if total(gathered) < serial_total {
            SieveInput { path: gathered, has_all_rows: false, source }
        } else {
            serial
        }
    }

    fn sieve(
        self,
        input: SieveInput<'a>,
        position: Position,
        reason: Option<NoIndexReason>,
    ) -> Path<'a> {
        self.build(input, self.sieve_plan(input, position, reason))
    }

    /// The rows that the skyline is of, as far as its size goes.
    fn compared_rows(self, input: SieveInput) -> f64 {
        let is_of_input_alone = !self.skyline.is_whole || !self.skyline.assumed.is_empty();
        if is_of_input_alone { input.path.rows() } else { self.ranked.rows.max(input.path.rows()) }
    }

    fn sieve_plan(
        self,
        input: SieveInput<'a>,
        position: Position,
        reason: Option<NoIndexReason>,
    ) -> PlannedSieve<'a> {
        let (root, skyline, mut expressions) =
            (self.ranked.root, self.skyline, NodeExpressions::default());
        let may_deepen = matches!(skyline.criteria.depth, Depth::Page { .. })
            && skyline.is_whole
            && input.has_all_rows;
        let plan = SievePlan {
            criteria: skyline.criteria.map(|operand| expressions.add(operand)),
            computed: expressions.add_all(skyline.computed.iter().copied()),
            position,
            distinct: skyline.distinct,
            is_ordered: skyline.is_ordered,
            gives_layer: skyline.layer.is_some(),
            growth: may_deepen
                .then(|| cost::layer_growth(root, skyline, self.compared_rows(input))),
            may_run_input_again: match position {
                Position::OverWalks { .. } | Position::OverSides { .. } => true,
                _ => may_deepen && is_cheaper_than_keeping(input.source, skyline),
            },
            waits_for_row: has_fallible_operand(skyline),
            instead_of_files: skyline.instead_of_files,
            index_not_used: reason.map(|reason| IndexNotUsed {
                words: reason.words().to_owned(),
                term: reason.term(),
            }),
        };
        PlannedSieve { plan, expressions }
    }

    fn build(
        self,
        input: SieveInput<'a>,
        PlannedSieve { plan, expressions }: PlannedSieve<'a>,
    ) -> Path<'a> {
        let (root, skyline, read) = (self.ranked.root, self.skyline, input.path.rows());
        let kept = cost::kept_rows(root, skyline, self.compared_rows(input)).min(read);
        let cost = input.path.cost() + cost::of_sieve(root, skyline, read, kept);
        CustomPath::<SieveNode> {
            expressions,
            added: &skyline.added_columns(),
            target: skyline.output(root),
            rows: kept,
            startup_cost: cost,
            total_cost: cost,
            ..CustomPath::over(&[input.path], self.stage, &plan)
        }
        .build()
    }
}

struct PlannedSieve<'a> {
    plan: SievePlan,
    expressions: NodeExpressions<'a>,
}

/// Whether one of the criteria's operands may fail, as `layer <= 10 / $1` does. LIMIT and OFFSET do not
/// count, since they are computed first under any plan.
fn has_fallible_operand(skyline: &Skyline) -> bool {
    let operands = match &skyline.criteria.depth {
        Depth::Page { cursor_layers, .. } => {
            cursor_layers.iter().copied().chain(skyline.criteria.late_goals).collect()
        }
        _ => skyline.criteria.operands(),
    };
    !operands.into_iter().all(bounds::cannot_fail)
}

/// Whether running the path again is known to be cheaper than keeping its rows. That is so only for a scan
/// of a table with a cheap filter that most rows pass, and with cheap terms.
fn is_cheaper_than_keeping(path: Path, skyline: &Skyline) -> bool {
    let (work, table) = (PathWork::of(path), path.rel());
    if work.has_join || work.has_guess || work.reads.is_empty() || table.relation().is_none() {
        return false;
    }
    let mut per_row: Vec<_> = table.restrictions().iter().map(|it| it.clause()).collect();
    per_row.extend(skyline.columns.iter().chain(&skyline.computed));
    // A function's declared cost says little, but PostgreSQL's own operators on numbers and dates are cheap.
    let is_plain = |part: Expr| match Form::of(part) {
        Form::Call(callee, arguments) => {
            callee.is_built_in() && arguments.iter().all(|it| Kind::of(it.type_oid()).is_some())
        }
        _ => part.tag() != NodeTag::T_SubPlan,
    };
    per_row.iter().all(|&it| bounds::cannot_fail(it) || it.parts().into_iter().all(is_plain))
        && table.root.cost_of(&per_row) <= 10.0 * root::settings().operator_cost
        && work.expected <= KEEPING_ROW * path.rows()
}
