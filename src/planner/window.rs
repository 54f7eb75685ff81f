//! Queries that compute skyline functions over a window, and then want only some of the rows.
//!
//! The others may be dropped under the window, as [`needs`] says. What remains to check is that nothing
//! else would miss them.

use mlr::key::Goal;
use pgrx::pg_sys;

use super::needs::{self, Call, Role};
use super::refusal::Obstacle;
use super::skyline::Skyline;
use super::{cost, depth, place, report, settings};
use crate::executor::criteria::Depth;
use crate::key::group::GroupKind;
use crate::key::term::{MAX_TERMS, set_goals};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::order::Order;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;
use crate::pg::planner::stage::WindowPath;
use crate::pg::planner::target::Target;

/// A query whose window functions can all share one skyline.
struct Windowed {
    root: Root,
    /// The planner's own way to its result, and the window in that.
    result: Path,
    window: WindowPath,
    calls: Vec<Call>,
}

/// Says why every row is ranked, if the query has a skyline function.
fn refuse(root: Root, obstacle: Obstacle) {
    let functions = if report::is_wanted() {
        needs::window_functions(&root.query().targets())
    } else {
        Vec::new()
    };
    let Some(call) = functions.into_iter().find_map(Call::of) else { return };
    report::set(root, false, || {
        let values: Vec<_> =
            call.values.iter().map(|&it| root.show(it, !root.has_one_relation())).collect();
        let [cause, cure] = obstacle.words();
        let lines = [
            "Method: every row is ranked".into(),
            format!("Because {cause}"),
            format!("This would help: {cure}"),
        ];
        (values.join(", "), lines.into())
    });
}

/// What holds for a query unless a later hook finds a bound.
pub fn note(stage: Rel) {
    if let Some(path) = stage.cheapest().filter(|_| report::is_wanted()) {
        refuse(stage.root, Windowed::of(stage.root, path).err().unwrap_or(Obstacle::NoBound));
    }
}

/// `SELECT ... FROM (ranking) WHERE layer <= k`, or `ORDER BY layer LIMIT n`.
pub fn under_conditions(rel: Rel) -> Offer {
    let Some(inner) = rel.subquery() else { return Offer::default() };
    subquery(rel, inner).inspect_err(|&obstacle| refuse(inner, obstacle)).unwrap_or_default()
}

/// `SELECT ... ORDER BY skyline_rank(...) OVER (...) LIMIT n`, at one level.
pub fn under_limit(stage: Rel) -> Option<Path> {
    let query = Windowed::of(stage.root, stage.cheapest()?).ok()?;
    let depth = depth::from_page(stage.root.query(), &[], |first| query.is_rank(first))?;
    let skyline = query.skyline(depth, None).inspect_err(|&it| refuse(stage.root, it)).ok()?;
    let targets = query.targets(&skyline);
    stage.root.leave_sort_to_set_operation();
    Some(query.over(place::layers(query.input(), stage, &skyline, targets[0])?, &skyline, targets))
}

fn subquery(rel: Rel, inner: Root) -> Result<Offer, Obstacle> {
    let Some(result) = inner.result().filter(|it| !it.rel().is_empty()) else {
        return Ok(Offer::default());
    };
    let restrictions = rel.restrictions();
    let conditions: Vec<_> = restrictions.iter().map(|restriction| restriction.clause()).collect();
    let (outer, outputs) = (rel.root, inner.query().targets());
    let output = |expression: Expr| expression.as_column().and_then(|it| outputs.get(it).copied());
    let is_result =
        |operand: Expr, call: &Call| output(operand).is_some_and(|it| it.equals(call.expression));
    if inner.query().has_limit() {
        // Its own LIMIT may have had the rewrite already.
        let first = inner.query().order_by().into_iter().next();
        let is_ranked = first.and_then(|it| Call::of(it.expression)).is_none();
        return if is_ranked && !conditions.is_empty() {
            Err(Obstacle::LimitBetween)
        } else {
            Ok(Offer::default())
        };
    }
    let query = Windowed::of(inner, result)?;
    let is_layer = |expression: Expr| output(expression).is_some_and(|it| query.is_rank(it));
    if conditions.iter().any(|condition| condition.is_volatile()) {
        return Err(Obstacle::Volatile);
    }
    let is_alone = !rel.is_child() && outer.has_one_relation();
    let depth =
        needs::from_conditions(&query.calls, &conditions, is_result).or_else(|obstacle| {
            let page = depth::from_page(outer.query(), &conditions, is_layer);
            page.filter(|_| is_alone && outer.query().keeps_rows() && !outer.is_volatile())
                .ok_or(obstacle)
        })?;
    let first = outer
        .query()
        .order_by()
        .into_iter()
        .next()
        .filter(|it| is_alone && rel.owns(it.expression));
    let skyline = query.skyline(depth, first.and_then(|it| output(it.expression)))?;
    let stage = query.window.path().rel();
    let targets = query.targets(&skyline);
    let Some(layers) = place::layers(query.input(), stage, &skyline, targets[0]) else {
        return Ok(Offer::default());
    };

    let is_on_call = |part: Expr| query.calls.iter().any(|call| is_result(part, call));
    let others = restrictions.iter().filter(|it| !it.clause().parts().into_iter().any(is_on_call));
    let share = rel.share(others.copied());
    let scan = |layers: Path, parameters| {
        let path = query.over(layers, &skyline, targets);
        rel.scan_subquery(path, parameters, path.rows() * share)
    };
    let mut offer = Offer { paths: vec![scan(layers, None)], passed: Vec::new() };
    rel.set_rows(offer.paths[0].rows());
    if let Some((other, condition)) = lookup(rel, &skyline, output) {
        let assuming = Skyline { assumed: vec![condition], ..skyline.clone() };
        let walked = place::walked(query.input(), stage, &assuming, targets[0]);
        offer.paths.extend(walked.map(|path| scan(path, rel.parameters(&[other]))));
    }
    if skyline.criteria.is_skyline() && !skyline.hands_terms {
        offer.passed.extend(
            restrictions.iter().filter(|it| depth::passes_first_layer(it.clause(), is_layer)),
        );
    }
    Ok(offer)
}

/// The smallest table whose join with the subquery names one of its partitions, and that condition in the
/// subquery's terms. It passes or fails a partition as a whole.
fn lookup(
    rel: Rel,
    skyline: &Skyline,
    output: impl Fn(Expr) -> Option<Expr>,
) -> Option<(Rel, Expr)> {
    let groups = skyline.groups();
    let mut tables = if groups.is_empty() || rel.is_child() || rel.is_lateral() {
        Vec::new()
    } else {
        rel.root.tables()
    };
    tables.retain(|&other| rel.can_follow(other));
    tables.sort_by(|a, b| a.rows().total_cmp(&b.rows()));
    let passed_down = |comparison: Expr, side: usize| {
        let call = comparison.as_operator().filter(|it| !it.is_any)?;
        let (column, value) = (call.operands[side].unlabelled(), call.operands[1 - side]);
        let key = output(column).filter(|key| {
            rel.owns(column)
                && !rel.owns(value.unlabelled())
                && groups.iter().any(|it| it.equals(*key))
        })?;
        GroupKind::of(key.type_oid(), key.collation())?.equality(
            call.oid,
            value.type_oid(),
            call.collation,
        )?;
        let own = call.operands[side].replace(&|it| it.equals(column).then_some(key));
        rel.pass_down(&call, side, own)
    };
    tables.into_iter().find_map(|other| {
        let conditions =
            rel.parameters(&[other])?.restrictions().into_iter().filter(|&it| rel.can_check(it));
        let mut sides = conditions.flat_map(|it| [0, 1].map(|side| (it.clause(), side)));
        Some((other, sides.find_map(|(comparison, side)| passed_down(comparison, side))?))
    })
}

impl Windowed {
    fn of(root: Root, result: Path) -> Result<Self, Obstacle> {
        let query = root.query();
        let calls = needs::calls(&needs::window_functions(&query.targets()))?;
        match WindowPath::under(result) {
            _ if !settings::ENABLE_REWRITE.get() => Err(Obstacle::RewriteOff),
            _ if query.reshapes_rows() => Err(Obstacle::Reshaped),
            _ if root.is_volatile() => Err(Obstacle::Volatile),
            None => Err(Obstacle::OtherFunction),
            Some(window) => Ok(Self { root, result, window, calls }),
        }
    }

    fn input(&self) -> Rel {
        self.window.input().rel()
    }

    fn is_rank(&self, expression: Expr) -> bool {
        self.calls.iter().any(|call| call.role == Role::Rank && call.expression.equals(expression))
    }

    /// `sorted_by` is the first key of the outer query's ORDER BY, among this one's columns.
    fn skyline(
        &self,
        depth: (Depth, Vec<Expr>),
        sorted_by: Option<Expr>,
    ) -> Result<Skyline, Obstacle> {
        let (call, groups) = (&self.calls[0], self.window.partition_by());
        let equality = |it: Expr| catalog::default_equality(it.type_oid(), it.collation());
        if call.values.len() > MAX_TERMS || call.values.iter().any(|&it| equality(it).is_none()) {
            return Err(Obstacle::VaryingArguments);
        } else if groups.iter().any(|it| equality(it.expression) != Some(it.equality)) {
            return Err(Obstacle::PartitionEquality);
        }
        // In a table's own order, all its columns need no copying.
        let mut columns = self.window.input().target().columns();
        if self.input().relation().is_some() && !self.input().has_children() {
            columns.sort_by_key(|column| column.as_column().unwrap_or(usize::MAX));
        }
        let mut skyline = Skyline::new(columns, depth);
        groups.iter().for_each(|group| skyline.add_term(group.expression, None, None));
        call.values.iter().for_each(|&value| skyline.add_term(value, Some(Goal::Min), None));
        let (goals, criteria) =
            (call.goals().ok_or(Obstacle::VaryingArguments)?, &mut skyline.criteria);
        criteria.has_late_goals = goals.as_constant().is_none();
        if criteria.has_late_goals {
            skyline.operands.insert(0, goals);
        } else if !goals.as_text().is_some_and(|it| set_goals(&mut criteria.terms, &it)) {
            return Err(Obstacle::VaryingArguments);
        }

        // A sieve knows each row's layer, so a rank needs no window, unless that is to check the goals.
        skyline.hands_terms = criteria.has_late_goals
            || self.window.has_order_by()
            || self.calls.iter().any(|it| it.role != Role::Rank);
        if let Some((function, arguments)) =
            call.expression.as_call().filter(|_| !skyline.hands_terms && !criteria.is_skyline())
        {
            // SAFETY: the call only names the sieve's column, and fails if it is ever computed.
            skyline.layer = Some(unsafe { Expr::call(function, pg_sys::INT4OID, &arguments) });
        }
        let own = self.root.query().order_by().into_iter().next().map(|it| it.expression);
        let is_term = |key: Expr| skyline.terms().any(|(_, it)| it.equals(key));
        let is_useful = match skyline.hands_terms {
            true => self.root.needs(Order::Window) && !self.window.has_order_by(),
            false => own.or(sorted_by).is_some_and(is_term),
        };
        skyline.is_ordered =
            is_useful && matches!(skyline.criteria.depth, Depth::Layers(_) | Depth::Bounded(_));
        Ok(skyline)
    }

    /// The columns of the skyline's rows, of the window's, and of the result. A term that the sieve has
    /// computed is taken from there, and so is a rank.
    fn targets(&self, skyline: &Skyline) -> [Target; 3] {
        let handed = |value: Expr| {
            skyline.computed.iter().any(|it| it.equals(value)).then(|| value.labelled())
        };
        let instead = |part: Expr| {
            let call = self.calls.iter().find(|call| call.expression.equals(part))?;
            Some(match skyline.hands_terms {
                true => part.with_arguments(
                    &[
                        call.settings.clone(),
                        call.values.iter().map(|&it| handed(it).unwrap_or(it)).collect(),
                    ]
                    .concat(),
                ),
                false => skyline.layer.unwrap_or_else(|| Expr::integer(1)),
            })
        };
        let [windowed, result] = [self.window.path(), self.result]
            .map(|it| it.target().map(|column| column.replace(&instead)));
        let first = match () {
            () if skyline.hands_terms => self.window.input().target().with(&skyline.handed()),
            () if self.root.query().order_by().is_empty() => result,
            () => windowed,
        };
        [first, windowed, result]
    }

    /// The query's result, from the rows of a skyline.
    fn over(&self, mut path: Path, skyline: &Skyline, [_, windowed, result]: [Target; 3]) -> Path {
        if skyline.hands_terms {
            let row_cost = self.calls.len() as f64 * cost::of_kept_row(skyline);
            path = self.window.over(path, windowed, row_cost);
        }
        if !self.root.query().order_by().is_empty() {
            path = path.sorted_as_labelled();
        }
        let path = path.project(result);
        // The subquery's own InitPlans, which no path shows, may keep it out of parallel workers.
        path.restrict_parallel(self.result.is_parallel_safe());
        path
    }
}
