//! Queries that rank their rows with `skyline_rank`, and then want only the first layers.
//!
//! A row's layer depends only on rows of earlier layers. So rows that are not in the first k may be
//! dropped under the window: the first k keep their ranks, and any other row that is left still has
//! a chain of k above it. What remains to check is that nothing else would miss the dropped rows.

use mlr::key::Goal;
use pgrx::pg_sys::NodeTag;

use super::skyline::Skyline;
use super::{cost, depth, place, settings};
use crate::executor::criteria::{Criteria, Depth, set_goals};
use crate::key::term::{MAX_TERMS, Term};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::path::{Order, Path};
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;
use crate::pg::planner::window::WindowPath;

/// A query whose only window function is one `skyline_rank`, however often it is written.
struct Ranking {
    root: Root,
    window: WindowPath,
    call: Expr,
}

/// `SELECT ... FROM (ranking) WHERE layer <= k`, or `ORDER BY layer LIMIT n`.
pub fn rewrite_subquery(rel: Rel) -> Option<()> {
    let (outer, inner) = (rel.root, rel.subquery()?);
    let result = inner.result().filter(|_| !inner.query().has_limit())?;
    let ranking = Ranking::of(inner, result)?;
    let outputs = inner.query().targets();
    let is_layer = |expression: Expr| {
        let output = expression.as_column().and_then(|column| outputs.get(column));
        output.is_some_and(|output| output.equals(ranking.call))
    };

    let restrictions = rel.restrictions();
    let conditions: Vec<_> = restrictions.iter().map(|restriction| restriction.clause()).collect();
    let depth = if conditions.is_empty() {
        let gets_every_row =
            !rel.is_child() && outer.has_one_relation() && outer.query().keeps_rows();
        depth::from_page(outer.query(), is_layer).filter(|_| gets_every_row && !outer.is_volatile())
    } else {
        depth::from_conditions(&conditions, is_layer)
            .filter(|_| !conditions.iter().any(|condition| condition.is_volatile()))
    };

    let path = ranking.rewrite(depth?)?.sorted(Order::Result);
    let path = path.project(result.target().map(|column| ranking.as_given_by(path, column)));
    // The subquery's own InitPlans, which no path shows, may keep it out of parallel workers.
    path.restrict_parallel(result.is_parallel_safe());
    let others =
        restrictions.into_iter().filter(|it| !it.clause().parts().into_iter().any(is_layer));
    rel.set_rows(path.rows() * rel.share(others));
    if !conditions.is_empty() && ranking.may_stop_early(rel, path) {
        rel.add_path(rel.scan_subquery(path));
        return Some(());
    }
    if WindowPath::under(path).is_none() {
        rel.retain_restrictions(|it| !depth::passes_first_layer(it.clause(), is_layer));
    }
    rel.replace_paths(rel.scan_subquery(path));
    Some(())
}

/// `SELECT ... ORDER BY skyline_rank(...) OVER (...) LIMIT n`, at one level.
pub fn rewrite_window(rel: Rel) -> Option<()> {
    let query = Some(rel.root.query()).filter(|query| query.has_limit())?;
    let ranking = Ranking::of(rel.root, rel.cheapest()?)?;
    let depth = depth::from_page(query, |first| first.equals(ranking.call))?;
    rel.replace_paths(ranking.rewrite(depth)?);
    Some(())
}

impl Ranking {
    fn of(root: Root, path: Path) -> Option<Self> {
        let query = root.query();
        let window = WindowPath::under(path).filter(|_| settings::ENABLE_REWRITE.get())?;
        let parts = query.targets().into_iter().flat_map(Expr::parts);
        let calls: Vec<_> = parts.filter(|part| part.tag() == NodeTag::T_WindowFunc).collect();
        let call = *calls.first()?;
        let is_alone = catalog::has_symbol(call.as_call()?.0, c"mlr_skyline_rank")
            && calls.iter().all(|other| other.equals(call));
        (is_alone && !query.reshapes_rows() && !root.is_volatile()).then_some(Self {
            root,
            window,
            call,
        })
    }

    /// The window's rows, from those that may be in the wanted layers.
    fn rewrite(&self, depth: (Depth, Vec<Expr>)) -> Option<Path> {
        let (input, stage) = (self.window.input(), self.window.path().rel());
        let skyline = self.skyline(input, depth).filter(|_| !input.rel().is_empty())?;
        let (path, output) = (self.window.path(), input.target());
        if self.needs_no_window(&skyline.criteria) {
            let first = |it: Expr| if it.equals(self.call) { Expr::integer(1) } else { it };
            return place::layers(input.rel(), stage, &skyline, path.target().map(first));
        }
        Some(self.window.over(place::layers(input.rel(), stage, &skyline, output)?))
    }

    /// Whether the outer query may want only a few partitions, and one of the planner's own paths,
    /// which ranks them one after another, has the first long before `path` has any. If so, those
    /// paths get the true cost of ranking, so that they are chosen for that alone.
    fn may_stop_early(&self, subquery: Rel, path: Path) -> bool {
        let groups: Vec<_> = self.window.partition_by().iter().map(|it| it.expression).collect();
        if !subquery.root.wants_first_rows() || groups.is_empty() || !self.root.sorts_for_window() {
            return false;
        }
        let rows = self.window.path().rows();
        let (groups, ranking) = (self.root.estimate_groups(&groups, rows), cost::of_ranking(rows));
        let first_group = |own: Path| (own.cost() + ranking) / groups;
        let is_sooner =
            subquery.paths().any(|own| own.startup_cost() + first_group(own) < path.cost() / 4.0);
        subquery
            .paths()
            .filter(|_| is_sooner)
            .for_each(|own| own.add_costs([first_group(own), first_group(own) + ranking]));
        is_sooner
    }

    /// The nodes give exactly the first layer, so its rank is known without asking.
    fn needs_no_window(&self, criteria: &Criteria) -> bool {
        let has_rank = |expression: Expr| expression.contains(&[NodeTag::T_WindowFunc]);
        let query = self.root.query();
        criteria.is_skyline()
            && !criteria.has_late_goals
            && !self.window.has_order_by()
            && query.targets().into_iter().all(|it| it.equals(self.call) || !has_rank(it))
            && !query.order_by().iter().any(|item| has_rank(item.expression))
    }

    /// A column of the query, as it can be computed above a path from [`Self::rewrite`].
    fn as_given_by(&self, path: Path, column: Expr) -> Expr {
        let is_first = column.equals(self.call) && WindowPath::under(path).is_none();
        if is_first { Expr::integer(1) } else { column }
    }

    /// `None` for a call that `skyline_rank` will refuse, or whose goals may differ from row to row.
    fn skyline(&self, input: Path, (depth, mut operands): (Depth, Vec<Expr>)) -> Option<Skyline> {
        let (_, arguments) = self.call.as_call()?;
        let (&goals, values) = arguments.split_first()?;
        let equality = |it: Expr| catalog::default_equality(it.type_oid(), it.collation());
        let groups = self.window.partition_by();
        let is_sound = goals.is_scan_constant()
            && values.len() <= MAX_TERMS
            && values.iter().all(|&value| equality(value).is_some())
            && groups.iter().all(|group| equality(group.expression) == Some(group.equality));
        is_sound.then_some(())?;

        // In a table's own order, all its columns need no copying.
        let mut columns = input.target().columns();
        if !input.rel().has_children() {
            columns.sort_by_key(|column| column.as_column().unwrap_or(usize::MAX));
        }
        let groups = groups.iter().map(|group| (group.expression, None));
        let terms = groups.chain(values.iter().map(|&value| (value, Some(Goal::Min))));
        let terms = terms.map(|(expression, goal)| {
            let column = columns.iter().position(|it| it.equals(expression)).unwrap_or_else(|| {
                columns.push(expression);
                columns.len() - 1
            });
            Term { column, goal, nulls: None }
        });
        let mut terms: Vec<_> = terms.collect();
        let has_late_goals = goals.as_constant().is_none();
        if has_late_goals {
            operands.insert(0, goals);
        } else {
            set_goals(&mut terms, &goals.as_text()?).then_some(())?;
        }
        let criteria = Criteria { terms, has_late_goals, depth };
        Some(Skyline {
            columns,
            criteria,
            operands,
            distinct: false,
            is_ordered: false,
            is_whole: true,
            gives_points: false,
        })
    }
}
