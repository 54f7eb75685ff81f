//! A query that computes skyline functions over a window, of whose rows only some are wanted.
//!
//!     SELECT *, skyline_rank('min, max', price, rating) OVER (PARTITION BY city) AS layer FROM hotels
//!
//! The other rows may be dropped under the window, as [`calls`] says. This file checks that nothing else in
//! the query would miss them, and builds the query's result anew over the rows that are left:
//!
//!     Sort                  if the query has ORDER BY
//!       ->  Unique          if it has DISTINCT
//!       ->  WindowAgg       unless `skyline_rank` is its only function, since a sieve knows the layers
//!       ->  Skyline Sieve

use mlr::key::Goal;
use pgrx::pg_sys;

use super::calls::{self, Call, Role};
use crate::executor::criteria::{Depth, RowLimit};
use crate::key::term::{MAX_TERMS, ValueRule, set_goals};
use crate::pg::catalog;
use crate::pg::error::{Code, Error};
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::Window;
use crate::pg::planner::order::Order;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;
use crate::pg::planner::stage::{Grouping, WindowPath};
use crate::pg::planner::target::Target;
use crate::planner::explain::reason::NoRewriteReason;
use crate::planner::explain::{describe, report};
use crate::planner::paths::sieve::SievePlanner;
use crate::planner::paths::{RankedRows, cost};
use crate::planner::settings;
use crate::planner::skyline::Skyline;

/// A batch has this many times the rows of the page that it is for, since a join or a condition above may
/// remove some.
const BATCH_SLACK: f64 = 4.0;

/// Refuses a frame that a skyline function would ignore, and notes why every row is ranked, which holds
/// unless a later hook finds a bound.
pub fn check(stage: Rel) {
    let query = stage.root.query();
    for function in calls::window_functions(&query.targets()) {
        if query.window_of(function).is_some_and(|window| window.has_partial_frame())
            && let Some(call) = Call::of(function)
        {
            Error::new(Code::ERRCODE_WINDOWING_ERROR, format!("{} cannot use a window frame", call.name))
                .detail("It compares each row with its whole partition, and this frame may leave rows out.")
                .hint("Remove the frame. To find the rows that were on the front in their time, make the time a \
                       term: skyline_rank('min, ...', released, ...) OVER ().")
                .raise();
        }
    }
    if let Some(path) = stage.cheapest().filter(|_| report::is_wanted()) {
        describe::no_rewrite(
            stage.root,
            Ranking::of(stage.root, path).err().unwrap_or(NoRewriteReason::NoBound),
        );
    }
}

/// A query whose window functions can all share one skyline.
pub struct Ranking<'a> {
    root: Root<'a>,
    /// PostgreSQL's own way to the query's result, and the window in that.
    result: Path<'a>,
    window_path: WindowPath<'a>,
    window: Window<'a>,
    pub calls: Vec<Call<'a>>,
}

/// The columns of each step above a sieve. In all of them, a rank or a term that the sieve has computed
/// is taken from there.
struct Targets<'a> {
    of_sieve: Target<'a>,
    of_window: Target<'a>,
    of_result: Target<'a>,
}

impl<'a> Ranking<'a> {
    /// `result` is a path of the window's stage or of a later one, with no LIMIT.
    pub fn of(root: Root<'a>, result: Path<'a>) -> Result<Self, NoRewriteReason<'a>> {
        let query = root.query();
        let calls = calls::sharing_one_skyline(&calls::window_functions(&query.targets()))?;
        if !settings::ENABLE_REWRITE.get() {
            return Err(NoRewriteReason::RewriteOff);
        } else if !query.fields().groupingSets.is_null() {
            return Err(NoRewriteReason::GroupingSets);
        } else if !query.is_plain_select() {
            return Err(NoRewriteReason::SetReturning);
        } else if query.fields().hasDistinctOn {
            return Err(NoRewriteReason::DistinctOn);
        } else if root.is_volatile() {
            return Err(NoRewriteReason::Volatile);
        } else if root.reads_anonymous_record() {
            return Err(NoRewriteReason::AnonymousRecord);
        }
        let window_path = WindowPath::under(result).ok_or(NoRewriteReason::OtherWindow)?;
        let window = query.window_of(calls[0].expression).ok_or(NoRewriteReason::OtherWindow)?;
        Ok(Self { root, result, window_path, window, calls })
    }

    pub fn is_rank(&self, expression: Expr) -> bool {
        self.calls.iter().any(|call| call.role == Role::Rank && call.expression.equals(expression))
    }

    /// The skyline that the calls need, to this depth.
    pub fn skyline(&self, depth: Depth<Expr<'a>>) -> Result<Skyline<'a>, NoRewriteReason<'a>> {
        let call = &self.calls[0];
        let equality = |it: Expr| catalog::default_equality(it.type_oid(), it.collation());
        if call.values.len() > MAX_TERMS
            || call.values.iter().any(|&value| equality(value).is_none())
        {
            return Err(NoRewriteReason::VaryingArguments);
        }
        let mut skyline = Skyline::new(self.input_columns(), depth);
        for key in &self.window.partition_by {
            if equality(key.expression) != Some(key.equality) {
                return Err(NoRewriteReason::PartitionEquality);
            }
            skyline.add_group(key.expression);
        }
        for &value in &call.values {
            skyline.add_goal(value, Goal::Min, None, ValueRule::Criterion);
        }
        let goals = call.goals_text().ok_or(NoRewriteReason::VaryingArguments)?;
        if goals.as_constant().is_none() {
            skyline.criteria.late_goals = Some(goals);
        } else if !goals.as_text().is_some_and(|text| set_goals(&mut skyline.criteria.terms, &text))
        {
            return Err(NoRewriteReason::VaryingArguments);
        }
        self.choose_outputs(&mut skyline);
        Ok(skyline)
    }

    fn input_columns(&self) -> Vec<Expr<'a>> {
        let input = self.window_path.input();
        let mut columns = input.target().columns();
        // A scan that gives all its table's columns in their own order need not copy its rows.
        if input.rel().relation().is_some() && !input.rel().has_children() {
            columns.sort_by_key(|column| column.as_column().unwrap_or(usize::MAX));
        }
        columns
    }

    /// A sieve knows each row's layer, so `skyline_rank` alone needs no window. Any other function does, and
    /// gets the terms from the sieve. So does a rank whose goals come late, since it must check them.
    fn choose_outputs(&self, skyline: &mut Skyline<'a>) {
        skyline.outputs_terms = skyline.criteria.late_goals.is_some()
            || self.window.has_order_by
            || self.calls.iter().any(|call| call.role != Role::Rank);
        if skyline.outputs_terms {
            // The window needs its rows by partition, which is how a sieve's order begins.
            skyline.is_ordered = self.root.needs(Order::Window)
                && !self.window.has_order_by
                && can_be_ordered(skyline);
            return;
        }
        if let Some((function, arguments)) =
            self.calls[0].expression.as_call().filter(|_| !skyline.criteria.is_skyline())
        {
            // SAFETY: the call only names the sieve's column, and fails if it is ever computed.
            skyline.layer = Some(unsafe {
                Expr::call(self.root.memory(), function, pg_sys::INT4OID, &arguments)
            });
        }
        if let Some(first) = self.root.query().order_by().first() {
            prefer_order(skyline, first.expression);
        }
    }

    /// The search for the skyline's rows.
    pub fn search<'b>(&self, skyline: &'b Skyline<'a>) -> SievePlanner<'a, 'b> {
        // PostgreSQL may have chosen its input for the order of PARTITION BY, which a sieve does not need.
        let chosen = self.window_path.input();
        let cheaper =
            chosen.rel().cheapest().filter(|it| chosen.is_ordered() && it.is_cheaper(chosen));
        let own = cheaper.unwrap_or(chosen);
        let ranked = RankedRows {
            root: self.root,
            from: self.root.joined().filter(|from| !from.is_empty()),
            is_grouped: self.root.query().groups_rows(),
            is_distinct: false,
            rows: own.rows(),
        };
        SievePlanner { ranked, postgres_path: own, stage: self.window_path.path().rel(), skyline }
    }

    /// The query's result, for only the skyline's rows.
    pub fn result_for(&self, skyline: &Skyline<'a>) -> Option<Path<'a>> {
        self.result_over(skyline, |target| self.search(skyline).layers(target))
    }

    /// The same, with the path that `sieve` gives for the columns that it is asked for.
    pub fn result_over(
        &self,
        skyline: &Skyline<'a>,
        sieve: impl FnOnce(Target<'a>) -> Option<Path<'a>>,
    ) -> Option<Path<'a>> {
        let (query, targets) = (self.root.query(), self.targets(skyline));
        let mut path = sieve(targets.of_sieve)?;
        if skyline.outputs_terms {
            let row_cost = self.calls.len() as f64 * cost::of_kept_row(skyline);
            path = self.window_path.over(path, targets.of_window, row_cost);
        }
        if query.has_distinct() {
            // Duplicates are twins, so they have one layer, and are dropped or kept together.
            path = path.grouped(Grouping::Distinct, targets.of_window, path.rows())?;
        }
        if !query.order_by().is_empty() {
            path = path.sorted_by_query_order();
        }
        let path = path.project(targets.of_result);
        // The subquery's own InitPlans, which no path shows, may keep it out of parallel workers.
        path.restrict_parallel(self.result.is_parallel_safe());
        Some(path)
    }

    /// The query's whole result in the order of `rank`, for a page of which it is not known how many rows
    /// it takes. A walk gives the first layers, and PostgreSQL's own path the rest if they are asked for.
    /// The page is expected to take so many rows, after the layers that a cursor names.
    pub fn result_in_batches(
        &self,
        rank: Expr<'a>,
        page_rows: f64,
        cursor_layers: Vec<Expr<'a>>,
    ) -> Option<Path<'a>> {
        let batch_rows = (BATCH_SLACK * page_rows).min(1e9) as i64;
        let limit =
            RowLimit { count: Expr::bigint(self.root.memory(), Some(batch_rows)), offset: None };
        let skyline = self.skyline(Depth::Page { limit, cursor_layers }).ok()?;
        // The switch stands for both its inputs' columns, and EXPLAIN cannot show a window function there.
        if skyline.outputs_terms {
            return None;
        }
        let (has_own_order, has_distinct) =
            (!self.root.query().order_by().is_empty(), self.root.query().has_distinct());
        let own = if has_own_order { self.result } else { self.result.sorted_by_column(rank) };
        let to_result = |layers: Path<'a>| {
            let result = self.result_over(&skyline, |target| Some(layers.project(target)))?;
            Some(if has_own_order { result } else { result.sorted_by_column(skyline.layer?) })
        };
        // After DISTINCT, a batch may have few rows though there are more.
        let least_rows = if has_distinct { 0 } else { batch_rows as u64 };
        self.search(&skyline).first_batch(own, least_rows, to_result)
    }

    fn targets(&self, skyline: &Skyline<'a>) -> Targets<'a> {
        let from_sieve = |value: &Expr<'a>| {
            if value.is_among(&skyline.computed) { value.relabelled() } else { *value }
        };
        let instead_of_call = |part: Expr| {
            let call = self.calls.iter().find(|call| call.expression.equals(part))?;
            if skyline.outputs_terms {
                Some(call.with_values(call.values.iter().map(from_sieve)))
            } else {
                Some(skyline.layer.unwrap_or_else(|| Expr::integer(self.root.memory(), 1)))
            }
        };
        let rewritten = |path: Path<'a>| {
            path.target().map(|column| match column.as_column() {
                Some(_) => column,
                None => column.replace(&instead_of_call),
            })
        };
        let (of_window, of_result) = (rewritten(self.window_path.path()), rewritten(self.result));
        let query = self.root.query();
        let of_sieve = if skyline.outputs_terms {
            self.window_path.input().target().with(&skyline.added_outputs())
        } else if query.order_by().is_empty() && !query.has_distinct() {
            of_result
        } else {
            of_window
        };
        Targets { of_sieve, of_window, of_result }
    }
}

/// A page's or a margin's rows do not leave a sieve in the order of its terms.
fn can_be_ordered(skyline: &Skyline) -> bool {
    matches!(skyline.criteria.depth, Depth::Layers(_) | Depth::Bounded(..))
}

/// Asks a sieve that has no window above it to give its rows in order, if that may spare a sort by `key`.
pub fn prefer_order<'a>(skyline: &mut Skyline<'a>, key: Expr<'a>) {
    if !skyline.outputs_terms
        && can_be_ordered(skyline)
        && key.is_among(&skyline.term_expressions())
    {
        skyline.is_ordered = true;
    }
}
