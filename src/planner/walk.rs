//! The walk of one table's index: what it is expected to take, and its path.

use mlr::key::Goal;
use pgrx::pg_sys::NodeTag;

use super::index::{self, Match};
use super::refusal::Refusal;
use super::skyline::Skyline;
use super::{cost, formula};
use crate::executor::budget::{FETCH, PAGE, Tariff};
use crate::executor::condition::Values;
use crate::executor::walk::WalkNode;
use crate::executor::walk::plan::{Draft, Judge, Restrictor, Source, WalkPlan};
use crate::key::term::Term;
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::join::Parameters;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root;
use crate::pg::planner::target::Target;

/// Out of the terms' order, a walk gives about this many times the rows that are kept.
const DISORDER: f64 = 3.0;

/// Where a walk stands in its plan.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The tables that are read first, and how many rows they give.
    pub outer: &'a [Rel],
    pub loops: f64,
    /// The share of its rows that the joins above are expected to pass.
    pub passing: f64,
}

/// For one run.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// The entries that meet the index's conditions, and the leaves that may hold any.
    pub entries: f64,
    pub leaves: f64,
    pub pages: f64,
    pub fetched: f64,
    /// Those that pass the table's filter, and of those, the ones that the sieve admits.
    pub given: f64,
    pub accepted: f64,
    pub cost: f64,
}

pub struct Walk {
    pub table: Rel,
    pub found: Match,
    parameters: Option<Parameters>,
    /// By the planner's statistics, and if every guess about a filter is wrong in its favour.
    pub expected: Estimate,
    pub hoped: Estimate,
}

/// The best walk of a table that has no children.
pub fn choose(table: Rel, skyline: &Skyline, setting: Setting<'_>) -> Result<Walk, Refusal> {
    let (mut best, mut refusal) =
        (None::<Walk>, if table.is_foreign() { Refusal::Foreign } else { Refusal::NoIndex });
    for index in index::all(table) {
        let mut found = Match::open(index, setting.outer);
        match found.compare(skyline) {
            Err(why) => refusal = refusal.max(why),
            Ok(()) if !index.covers_filter() => refusal = Refusal::PartialIndex,
            Ok(()) if !root::settings().index_scans => return Err(Refusal::Disabled),
            Ok(()) => {
                let parameters = table.parameters(setting.outer);
                let joins = parameters.map_or(Vec::new(), Parameters::restrictions);
                let assumed = skyline.assumed.iter().map(|&it| table.restriction(it));
                index
                    .restrictions()
                    .into_iter()
                    .chain(joins)
                    .chain(assumed)
                    .for_each(|it| found.sort_in(it));
                let estimate = |is_hopeful| found.estimate(table, skyline, setting, is_hopeful);
                let walk = Walk {
                    table,
                    parameters,
                    expected: estimate(false),
                    hoped: estimate(true),
                    found,
                };
                best = best.filter(|best| best.work() <= walk.work()).or(Some(walk));
            }
        }
    }
    best.ok_or(refusal)
}

/// Whether the planner has no statistics on a condition, which is so unless it compares a column with a value.
fn is_guessed(restriction: &Restriction) -> bool {
    let operand = restriction.clause().as_unary_test().operand;
    let operands = operand.as_operator().map_or(vec![operand], |it| it.operands.into());
    !operands.iter().all(|it| it.unlabelled().tag() == NodeTag::T_Var || it.is_scan_constant())
}

impl Match {
    /// The conditions that narrow the stretch of the index that is searched.
    fn narrowing(&self) -> Vec<Restriction> {
        let column = |it: &Restrictor| match it {
            Restrictor::Groups(tests) => Some(tests[0].column),
            Restrictor::Ordered(test) => (test.column == 0).then_some(self.groups.len()),
            Restrictor::Formula(..) => None,
        };
        let is_given =
            |own: &usize| self.conditions.iter().any(|it| column(&it.restrictor) == Some(*own));
        let given = (0..=self.groups.len()).take_while(is_given).count();
        let narrows = self
            .conditions
            .iter()
            .filter(|it| column(&it.restrictor).is_some_and(|own| own < given));
        narrows.map(|it| it.restriction).collect()
    }

    /// For each MIN and MAX term, a bit for each ordered column that it reads, and their wanted end.
    pub fn goals(&self, skyline: &Skyline) -> Vec<(u8, Goal)> {
        let columns = |source: &Source| match source {
            Source::Column(column, _) => 1 << column,
            Source::Formula(plan, ..) => plan.columns(),
            _ => 0,
        };
        let goal = |source: &Source, (term, expression): (&Term, Expr)| match source {
            Source::Formula(..) => Some(formula::goal_of_column(expression, term.goal?, self)),
            _ => term.goal,
        };
        let terms = self.sources.iter().zip(skyline.terms());
        terms.filter_map(|(source, term)| Some((columns(source), goal(source, term)?))).collect()
    }

    /// Whether each partition is one group at most.
    fn has_groups_apart(&self) -> bool {
        (0..self.groups.len()).all(|column| {
            let is_one = |it: &Restrictor| matches!(it, Restrictor::Groups(tests) if matches!(tests[..], [test] if test.column == column && test.is_one_group()));
            self.conditions.iter().any(|it| is_one(&it.restrictor))
                || self.sources.iter().any(|it| matches!(it, Source::Group(own) if *own == column))
        })
    }

    /// Whether a row that it gives is seldom beaten by a later one.
    pub fn is_in_order(&self, skyline: &Skyline) -> bool {
        let follows_x = self.has_groups_apart() && self.goals(skyline).iter().any(|it| it.0 == 1);
        follows_x || self.walker.shape().is_curve()
    }

    /// Whether a condition cuts off the wanted end of y, so that the lowest y under a slot says little.
    pub fn is_four_sided(&self, skyline: &Skyline) -> bool {
        let goal = self.goals(skyline).into_iter().find(|it| it.0 == 2).map(|it| it.1);
        self.conditions.iter().any(|it| match (&it.restrictor, goal) {
            (Restrictor::Ordered(test), Some(goal)) if test.column == 1 => {
                matches!(test.values, Values::Matching(bound) | Values::MatchingAny(bound) if bound.cuts(goal))
            }
            _ => false,
        })
    }

    /// The pages that a run reads, if it gives so many candidates from so many leaves.
    fn pages(&self, skyline: &Skyline, candidates: f64, leaves: f64) -> f64 {
        let goals = self.goals(skyline);
        if self.walker.shape().is_curve() {
            // A leaf is a cell with the same share of each column. The answer's rows lie in few cells,
            // but each column that is no term adds a row of them, and a cut adds those along it.
            let terms = f64::from(goals.iter().fold(0, |all, it| all | it.0).count_ones());
            let across = |columns: f64| leaves.powf(columns / self.ordered.len() as f64) / 2.0;
            let width = self.ordered.len() as f64;
            let cut = if self.is_four_sided(skyline) { across(width - 1.0) } else { 0.0 };
            return 3.0 + (0.8 * candidates + across(width - terms) + cut).min(leaves);
        }
        // Only x is tight in a box, and each slot knows the best of any one other column.
        let others = goals.iter().fold(0, |all, it| all | it.0) & !1;
        let prunes_well = others.count_ones() <= 1 && !self.is_four_sided(skyline);
        // Where all else is equal, terms in the index's own order need no sort.
        let is_swapped = goals.first().is_some_and(|it| it.0 != 1);
        let pages = if prunes_well { candidates / 4.0 } else { candidates / 2.0 + leaves / 4.0 };
        2.0 + pages.min(leaves) + 0.01 * f64::from(u8::from(is_swapped))
    }

    fn estimate(
        &self,
        table: Rel,
        skyline: &Skyline,
        setting: Setting<'_>,
        is_hopeful: bool,
    ) -> Estimate {
        let known =
            self.others.iter().copied().filter(|it| !is_hopeful || !is_guessed(it)).collect();
        let [in_stretch, in_index, passing] = [self.narrowing(), self.restrictions(), known]
            .map(|restrictions| table.share(restrictions).max(1e-9));
        let joined = if is_hopeful { 1.0 } else { setting.passing };
        let entries = (self.index.entries() * in_index).max(1.0);
        // One frontier serves all the loops, so the later ones give less.
        let kept = cost::kept_rows(table.root, skyline, entries * passing * joined * setting.loops);
        let disorder = if self.is_in_order(skyline) {
            1.0 + setting.loops.ln()
        } else {
            DISORDER + setting.loops.ln()
        };
        let wanted = (kept * disorder / setting.loops / passing / joined).min(entries);
        let fetched = if self.is_loose && !is_hopeful { entries } else { wanted };
        let leaves = (self.index.pages() * in_stretch).max(1.0);
        let pages = self.pages(skyline, fetched * in_stretch / in_index, leaves);

        let (settings, loops) = (root::settings(), setting.loops);
        let checks: Vec<_> = self.checks().into_iter().map(Restriction::clause).collect();
        // As for a B-tree, the metapage and the root are taken to be in memory.
        let visits =
            cost::of_visits(table, (pages - 1.0) * loops, (self.index.pages() - 2.0).max(1.0))
                + cost::of_visits(table, fetched * loops, table.pages());
        let rows =
            fetched * (settings.entry_cost + settings.row_cost + table.root.cost_of(&checks));
        // A page's entries are tested many at a time.
        let cost = visits / loops + rows + pages * 10.0 * settings.operator_cost;
        Estimate {
            entries,
            leaves,
            pages,
            fetched,
            given: fetched * passing,
            accepted: wanted * passing * joined,
            cost,
        }
    }
}

impl Walk {
    /// To choose between the walks of one table, whose pages are as likely to be in memory.
    fn work(&self) -> f64 {
        [self.expected, self.hoped].map(|it| it.fetched * FETCH + it.pages * PAGE).iter().sum()
    }

    fn plan(&self, judge: Judge) -> WalkPlan {
        let found = &self.found;
        // Under a policy, whether an operand is computed would tell of a hidden row. So there all are, as for a B-tree.
        let may_fail = |operands: &[Expr]| {
            !self.table.has_policy() && !operands.iter().all(|&it| formula::cannot_fail(it))
        };
        WalkPlan {
            index: found.index.oid().to_u32(),
            widths: [found.groups.len(), found.ordered.len()],
            sources: found.sources.clone(),
            restrictors: found
                .conditions
                .iter()
                .map(|it| (it.restrictor.clone(), may_fail(&it.operands)))
                .collect(),
            from_keys: None,
            judge,
            budget: None,
            is_filtered: !found.others.is_empty(),
        }
    }

    /// Whether its own rows are exactly the skyline, best first by the terms as written.
    pub fn is_answer(&self, skyline: &Skyline) -> bool {
        let (criteria, terms) = (&skyline.criteria, &skyline.criteria.terms);
        let search = || Draft::sketch(&self.plan(Judge::Itself(Vec::new())), terms);
        criteria.is_skyline()
            && !criteria.has_late_goals
            && !skyline.distinct
            && skyline
                .goals()
                .iter()
                .all(|&(_, expression)| index::exact_scale(expression).is_some())
            && search()
                .is_some_and(|it| it.is_staircase(&self.found.walker) && it.terms[0].column == 0)
    }

    /// `rel` is the table, or a copy of it.
    pub fn path(
        &self,
        rel: Rel,
        skyline: &Skyline,
        target: Target,
        judge: Judge,
        budget: Option<(Channel, Tariff)>,
    ) -> Path {
        let found = &self.found;
        let is_judge = matches!(judge, Judge::Itself(_));
        let from_keys = found.key_columns(&target.columns(), skyline.gives_points);
        let operands: Vec<_> = found.conditions.iter().flat_map(|it| it.operands.clone()).collect();
        let terms: Vec<_> =
            skyline.terms().map(|(_, expression)| expression).filter(|_| is_judge).collect();
        let conditions: Vec<_> =
            found.restrictions().into_iter().map(Restriction::clause).collect();
        let path = CustomPath::<WalkNode> {
            rel,
            plan: &WalkPlan { from_keys, budget, ..self.plan(judge) },
            expressions: &[&found.operands, &operands, &terms, &conditions],
            checks: &found.checks(),
            inputs: &[],
            added: &[],
            parameters: self.parameters,
            target,
            rows: self.expected.given,
            costs: [0.0, self.expected.cost],
        };
        path.build()
    }
}
