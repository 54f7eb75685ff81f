//! Searches whose ranked rows are not simply joined rows of the indexed table.
//!
//!     SELECT product_id, min(price) AS price, rating, skyline_rank('min, max', min(price), rating) OVER ()
//!     FROM listings GROUP BY product_id, rating
//!
//! A *witness* of a ranked row is a row of the table that has its key, here `product_id`, and is at least
//! as good on every term. If every ranked row has one, the table is walked for witnesses, and PostgreSQL
//! computes the query's own rows for each new key:
//!
//!     Skyline Sieve
//!       ->  Nested Loop
//!             ->  Skyline Keys
//!                   ->  Skyline Walk on listings
//!             ->  the query, planned again with `product_id = $1`
//!
//! A witness is skipped only if the frontier beats it, and then the frontier beats its ranked row too.
//! That holds for any number of layers, and whatever else the query computes or rejects. So the same
//! plan serves GROUP BY, DISTINCT, DISTINCT ON, window functions, and joins with subqueries.

use mlr::key::Nulls;
use pgrx::pg_sys::{self, NodeTag};

use super::RankedRows;
use super::access::{self, Access};
use super::standby::PathWork;
use super::walk::WalkLinks;
use super::{common_keys, cost};
use crate::executor::keys::{KeysNode, KeysPlan, MOST_KEY_COLUMNS};
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::key::term::ValueRule;
use crate::pg::catalog;
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::{Query, SortItem};
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::replan::LoopParameter;
use crate::pg::planner::root::Root;
use crate::pg::planner::stage::Grouping;
use crate::pg::planner::target::Target;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::recognize::calls;
use crate::planner::skyline::{Skyline, TermExpr};

/// A column by which the query can be run for one key.
#[derive(Clone, Copy)]
pub struct WitnessColumn<'a> {
    /// As the level that ranks has it.
    ranked: Expr<'a>,
    /// As the level in hand has it, which at last is that of the table.
    own: Expr<'a>,
}

/// A table whose rows are witnesses.
pub struct Witnesses<'a> {
    /// The table, or the join of all the tables of its level.
    pub from: Rel<'a>,
    pub table: Rel<'a>,
    /// The search for witnesses, in terms of the table's level.
    pub skyline: Skyline<'a>,
    pub key: Result<Vec<WitnessColumn<'a>>, NoIndexReason>,
}

/// One level of the query, on the way down from the ranked rows to a table.
struct Level<'a> {
    from: Rel<'a>,
    skyline: Skyline<'a>,
    /// The columns that all rows which make up one ranked row agree in. `None` as long as no step has
    /// made one row of several, so that any column will do.
    keys: Option<Vec<WitnessColumn<'a>>>,
}

/// Checks that the ranking level can be [planned again](Root::plan_again).
fn check_level(root: Root) -> Result<(), NoIndexReason> {
    // A subquery with SKIP LOCKED may give other rows each time that it runs.
    let locks_rows = root.query().any_level(Query::locks_rows);
    let has_inner_cte = root.has_materialized_cte() && !root.is_top();
    // If each of several nested levels planned those below it twice, the time would double with each.
    let is_nested = root.is_being_planned_again();
    if root.reads_work_table() || has_inner_cte || locks_rows || is_nested {
        Err(NoIndexReason::CannotPlanAgain)
    } else if root.has_alternative_subplans() {
        Err(NoIndexReason::HashedSubquery)
    } else {
        Ok(())
    }
}

/// The tables whose rows are witnesses of the ranked rows.
pub fn find<'a>(
    ranked: RankedRows<'a>,
    from: Rel<'a>,
    skyline: &Skyline<'a>,
) -> Result<Vec<Witnesses<'a>>, NoIndexReason> {
    let query = ranked.root.query();
    let mut level = Level {
        from,
        skyline: skyline.with_term_expressions(&skyline.term_expressions()),
        keys: None,
    };
    if ranked.is_distinct {
        level.keep_keys_among(&query.distinct_by());
    }
    if ranked.is_grouped {
        level.pass_aggregates()?;
    }
    let mut found = Vec::new();
    level.descend(&mut found)?;
    if let Err(reason) = check_level(ranked.root) {
        found.iter_mut().for_each(|witnesses| witnesses.key = Err(reason));
    }
    Ok(found)
}

impl<'a> Level<'a> {
    /// Passes a step that makes one row of those that agree in these items, or lets them see each other.
    fn keep_keys_among(&mut self, items: &[SortItem<'a>]) {
        let has_default_equality = |item: &&SortItem| {
            catalog::default_equality(item.expression.type_oid(), item.expression.collation())
                == Some(item.equality)
        };
        let items: Vec<Expr> =
            items.iter().filter(has_default_equality).map(|item| item.expression).collect();
        match &mut self.keys {
            Some(keys) => keys.retain(|key| key.own.is_among(&items)),
            None => {
                self.keys = Some(
                    items.into_iter().map(|it| WitnessColumn { ranked: it, own: it }).collect(),
                )
            }
        }
    }

    /// Passes the level's GROUP BY. One aggregate may enter the terms, and its argument takes its place.
    fn pass_aggregates(&mut self) -> Result<(), NoIndexReason> {
        self.keep_keys_among(&self.from.root.query().group_by());
        let (mut seen, mut terms): (Option<Expr>, Vec<Expr>) = (None, Vec::new());
        for (number, term) in self.skyline.terms().into_iter().enumerate() {
            let mut expression = term.expression;
            for call in
                term.expression.parts().into_iter().filter(|it| it.tag() == NodeTag::T_Aggref)
            {
                // One row has a group's least value for all the terms. But the row that is above its mean
                // is not the one that is below it.
                let is_other = |earlier: Expr| !earlier.equals(call) || is_mean(call);
                if seen.replace(call).is_some_and(is_other) {
                    return Err(NoIndexReason::SecondAggregate { term: number });
                }
                let value = witness_value(call, term, self.skyline.criteria.late_goals.is_some());
                let value = value.ok_or(NoIndexReason::Aggregate { term: number })?;
                expression = expression.replace(&|part| part.equals(call).then_some(value));
            }
            terms.push(expression);
        }
        self.skyline = self.skyline.with_term_expressions(&terms);
        Ok(())
    }

    /// Adds the level's tables that give a term, and goes on into its subqueries that do.
    fn descend(self, found: &mut Vec<Witnesses<'a>>) -> Result<(), NoIndexReason> {
        let goals: Vec<Expr> = self.skyline.goals().iter().map(|it| it.expression).collect();
        let mut reason = NoIndexReason::NoTable;
        for table in access::tables_in(self.from.root, &goals) {
            if table.subquery().is_none() || table.has_children() {
                let key = self.key_of(table);
                found.push(Witnesses {
                    from: self.from,
                    table,
                    skyline: self.skyline.clone(),
                    key,
                });
            } else if let Err(why) = self.inside(table).and_then(|inner| inner.descend(found)) {
                reason = reason.max(why);
            }
        }
        if found.is_empty() { Err(reason) } else { Ok(()) }
    }

    /// The level of a subquery in FROM, below its DISTINCT, its windows and its GROUP BY.
    fn inside(&self, subquery: Rel<'a>) -> Result<Self, NoIndexReason> {
        let root = subquery.subquery().ok_or(NoIndexReason::NoTable)?;
        let query = root.query();
        if subquery.is_nullable() {
            return Err(NoIndexReason::Nullable);
        } else if subquery.is_lateral() {
            return Err(NoIndexReason::JoinOrder);
        } else if subquery.is_security_barrier() {
            return Err(NoIndexReason::SecurityBarrier);
        } else if !query.is_plain_select() || query.has_limit_or_offset() || query.locks_rows() {
            return Err(NoIndexReason::NoTable);
        } else if root.has_materialized_cte() {
            return Err(NoIndexReason::CannotPlanAgain);
        } else if root.has_alternative_subplans() {
            return Err(NoIndexReason::HashedSubquery);
        }
        let inner = |term: &TermExpr<'a>| {
            subquery
                .in_subquery(term.expression)
                .filter(|it| !it.contains(&[NodeTag::T_WindowFunc]))
        };
        let terms: Option<Vec<Expr>> = self.skyline.terms().iter().map(inner).collect();
        let keys = match &self.keys {
            Some(keys) => keys
                .iter()
                .filter_map(|key| {
                    Some(WitnessColumn { own: subquery.in_subquery(key.own)?, ..*key })
                })
                .collect(),
            None => {
                let key =
                    |(column, own)| WitnessColumn { ranked: subquery.column(column, own), own };
                query
                    .targets()
                    .into_iter()
                    .take(query.output_columns())
                    .enumerate()
                    .map(key)
                    .collect()
            }
        };
        let mut level = Self {
            from: root.joined().ok_or(NoIndexReason::NoTable)?,
            skyline: self.skyline.with_term_expressions(&terms.ok_or(NoIndexReason::NoTable)?),
            keys: Some(keys),
        };
        if query.has_distinct() {
            level.keep_keys_among(&query.distinct_by());
        }
        for window in calls::window_functions(&query.targets())
            .into_iter()
            .filter_map(|it| query.window_of(it))
        {
            level.keep_keys_among(&window.partition_by);
        }
        if query.groups_rows() {
            level.pass_aggregates()?;
        }
        Ok(level)
    }

    /// The table's column by which a B-tree finds the fewest rows. If no step has made one row of several,
    /// its columns that are equated with other tables follow, so that a grouped subquery gets them too.
    fn key_of(&self, table: Rel<'a>) -> Result<Vec<WitnessColumn<'a>>, NoIndexReason> {
        let has_keys =
            |column: &Expr| GroupKind::of(column.type_oid(), column.collation()).is_some();
        let as_key = |column: Expr<'a>| match &self.keys {
            Some(keys) => keys.iter().copied().find(|key| key.own.equals(column)),
            None => Some(WitnessColumn { ranked: column, own: column }),
        };
        let values = |key: &WitnessColumn| {
            cost::groups(table.root, &[key.own], table.stored_rows().max(table.rows()))
        };
        let usable = table.lookup_columns().into_iter().filter(has_keys).filter_map(as_key);
        let first =
            usable.max_by(|a, b| values(a).total_cmp(&values(b))).ok_or(NoIndexReason::NoKey)?;
        let mut key = vec![first];
        if self.keys.is_none() {
            let subqueries: Vec<Rel> =
                table.root.tables().into_iter().filter(|&it| access::has_own_plan(it)).collect();
            for column in subqueries
                .into_iter()
                .flat_map(|other| table.columns_equated_with(other))
                .filter(has_keys)
            {
                if key.len() < MOST_KEY_COLUMNS && !key.iter().any(|it| it.own.equals(column)) {
                    key.push(WitnessColumn { ranked: column, own: column });
                }
            }
        }
        Ok(key)
    }
}

fn is_mean(aggregate: Expr) -> bool {
    let name = aggregate.as_plain_aggregate().and_then(|(it, _)| catalog::built_in_name(it));
    name.is_some_and(|name| name == "avg")
}

/// What stands for an aggregate in the terms of a witness. `None` if a group may have no witness.
fn witness_value<'a>(
    aggregate: Expr<'a>,
    term: TermExpr<'a>,
    has_late_goals: bool,
) -> Option<Expr<'a>> {
    let (function, arguments) = aggregate.as_plain_aggregate()?;
    let &[argument] = &arguments[..] else { return None };
    let kind = Kind::of(argument.type_oid())?;
    match catalog::built_in_name(function)?.as_str() {
        // The row that has the least or the greatest value has the group's very terms.
        "min" | "max" if argument.type_oid() == aggregate.type_oid() => Some(argument),
        // The best row is at least as good as the mean, whichever end is wanted. A mean of floats may round
        // past it. A mean of infinities may be NaN, as one NaN makes it, and that must not count as the best.
        "avg" if term.term.goal.is_some() && term.expression.equals(aggregate) => {
            let is_integer = matches!(kind, Kind::Int2 | Kind::Int4 | Kind::Int8);
            let is_finite =
                kind == Kind::Numeric && argument.as_column().is_some() && argument.typmod() >= 0;
            let nan_may_win = has_late_goals || term.term.nulls == Some(Nulls::Best);
            let is_safe =
                is_integer || is_finite && !(nan_may_win && term.term.values != ValueRule::SortKey);
            if is_safe { argument.cast_to(pg_sys::NUMERICOID) } else { None }
        }
        _ => None,
    }
}

/// The query that is run for each key.
pub struct KeyedQuery<'a> {
    root: Root<'a>,
    /// It gives the skyline's columns.
    pub path: Path<'a>,
    /// The witnesses' keys, with repeats.
    keys: Path<'a>,
    parameters: Vec<LoopParameter<'a>>,
}

impl<'a> KeyedQuery<'a> {
    pub fn plan(
        ranked: RankedRows<'a>,
        skyline: &Skyline<'a>,
        access: &Access<'a>,
        key: &[WitnessColumn<'a>],
        links: WalkLinks<'a, '_>,
    ) -> Option<Self> {
        let host = ranked.root;
        let keys = walked_keys(host, access, key, links)?;
        let parameters: Vec<_> =
            keys.target().columns().into_iter().map(|it| host.loop_parameter(it)).collect();
        let mut conditions = Vec::new();
        for (column, parameter) in key.iter().map(|it| it.ranked).zip(&parameters) {
            let equality = catalog::default_equality(column.type_oid(), column.collation())?;
            conditions.push(column.copy().compared_with(
                equality,
                parameter.value,
                column.collation(),
            )?);
        }

        let from =
            crate::planner::explain::report::muted(|| host.plan_again(&conditions, &parameters));
        // PostgreSQL 18 removes a needless self-join by rewriting the query, and leaves the table in FROM.
        let tables = |root: Root| root.tables().into_iter().map(Rel::number).collect::<Vec<_>>();
        if !tables(from.root).iter().all(|table| tables(host).contains(table)) {
            return None;
        }
        let mut path = from.cheapest()?;
        let groups =
            |path: Path| path.rows().min(ranked.rows / keys.rows().max(1.0)).clamp(1.0, 10.0);
        if ranked.is_grouped {
            path = path.project(ranked.from?.target());
            path = path.grouped(Grouping::GroupBy, host.grouped().target(), groups(path))?;
        }
        if ranked.is_distinct {
            path = path.project(host.select_list().map(Expr::with_own_sorts));
            path = path.grouped(Grouping::Distinct, host.select_list(), groups(path))?;
        }
        let columns = skyline.input(host).map(Expr::with_own_sorts);
        Some(Self { root: from.root, path: path.project(columns), keys, parameters })
    }

    /// The query's rows for each new key, with these columns. `None` if some key would take too long.
    pub fn for_each_key(
        self,
        host: Root<'a>,
        columns: Target<'a>,
        budget: Channel,
        standby: &PathWork,
    ) -> Option<Path<'a>> {
        let kind = |it: &LoopParameter| GroupKind::of(it.value.type_oid(), it.value.collation());
        let plan = KeysPlan {
            kinds: self.parameters.iter().map(kind).collect::<Option<_>>()?,
            budget,
            common: common_keys::find(self.path, self.parameters[0].value, standby)?,
        };
        let new_keys = CustomPath::<KeysNode>::over(&[self.keys], self.keys.rel(), &plan).build();
        let scan = host.embed(self.root, self.path, Some(new_keys.rel()), &self.parameters);
        Some(scan.looped_over(new_keys).standing_for(columns))
    }
}

/// The keys of the witnesses, as a path of `host`.
fn walked_keys<'a>(
    host: Root<'a>,
    access: &Access<'a>,
    key: &[WitnessColumn<'a>],
    links: WalkLinks<'a, '_>,
) -> Option<Path<'a>> {
    let columns: Vec<Expr> = key.iter().map(|column| column.own).collect();
    let rows = access.walked_columns(&columns, links)?;
    if rows.root() == host {
        Some(rows)
    } else {
        Some(host.embed(rows.root().duplicate(host), rows, None, &[]))
    }
}
