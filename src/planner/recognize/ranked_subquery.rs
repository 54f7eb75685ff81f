//! A subquery that ranks, and a query above it that wants only some layers.
//!
//!     SELECT * FROM (SELECT *, skyline_rank(...) OVER () AS layer FROM hotels) AS ranked
//!     WHERE layer <= 3                                      -- a bound
//!     WHERE (layer, id) > ($1, $2) ORDER BY layer, id LIMIT 20      -- or a page
//!
//!     Subquery Scan on ranked
//!       Filter: (layer <= 3)
//!       ->  Skyline Sieve          Layers: 3
//!
//! If a join or a condition may remove any rows of a page, it is not known how many layers the page takes.
//! The subquery then gives its rows [in batches](Ranking::result_in_batches), in the order of the layers.

use pgrx::pg_sys::NodeTag;

use super::calls::{self, Call};
use super::depth;
use super::window::{self, Ranking};
use crate::executor::criteria::Depth;
use crate::key::group::GroupKind;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::join::Parameters;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root::Root;
use crate::planner::explain::describe;
use crate::planner::explain::reason::NoRewriteReason;
use crate::planner::paths::cost;
use crate::planner::skyline::Skyline;

pub fn offer(rel: Rel) -> Offer {
    let Some(inner) = rel.subquery() else { return Offer::default() };
    let offer = match RankedSubquery::of(rel, inner) {
        Ok(Some(subquery)) => subquery.offer(),
        Ok(None) => Ok(None),
        Err(reason) => Err(reason),
    };
    match offer {
        Ok(offer) => offer.unwrap_or_default(),
        Err(reason) => {
            describe::no_rewrite(inner, reason);
            Offer::default()
        }
    }
}

struct RankedSubquery<'a> {
    rel: Rel<'a>,
    ranking: Ranking<'a>,
    /// The outer query's conditions on it, in terms of its select list. So `WHERE best`, for a column
    /// `skyline_rank(...) OVER () = 1 AS best`, is a bound like any other.
    conditions: Vec<Expr<'a>>,
    /// Each of its restrictions, and the same in those terms if it can be put so.
    restrictions: Vec<(Restriction<'a>, Option<Expr<'a>>)>,
}

impl<'a> RankedSubquery<'a> {
    /// `None` if there is nothing to rewrite, and nothing to say of that.
    fn of(rel: Rel<'a>, inner: Root<'a>) -> Result<Option<Self>, NoRewriteReason<'a>> {
        let Some(result) = inner.result().filter(|path| !path.rel().is_empty()) else {
            return Ok(None);
        };
        let clauses: Vec<Expr> = rel.restrictions().into_iter().map(Restriction::clause).collect();
        if inner.query().has_limit_or_offset() {
            // A subquery that is itself a page by rank has had its rewrite.
            let is_page = inner
                .query()
                .order_by()
                .first()
                .is_some_and(|key| Call::of(key.expression).is_some());
            return if is_page || clauses.is_empty() {
                Ok(None)
            } else {
                Err(NoRewriteReason::LimitBetween)
            };
        }
        let ranking = Ranking::of(inner, result)?;
        if clauses.iter().any(|clause| clause.is_volatile()) {
            return Err(NoRewriteReason::Volatile);
        }
        let restrictions: Vec<_> =
            rel.restrictions().into_iter().map(|it| (it, rel.in_subquery(it.clause()))).collect();
        let conditions =
            restrictions.iter().filter_map(|it| it.1).flat_map(Expr::conjuncts).collect();
        Ok(Some(Self { rel, ranking, conditions, restrictions }))
    }

    /// `Ok(None)` if there is no path and nothing to say of that. An error is a reason for the user.
    fn offer(&self) -> Result<Option<Offer<'a>>, NoRewriteReason<'a>> {
        match calls::depth_of(&self.ranking.calls, &self.conditions) {
            Ok(depth) => self.to_depth(depth),
            Err(no_bound) => self.offer_page(no_bound),
        }
    }

    /// For an outer query that has no bound on the layer, but may have `ORDER BY layer LIMIT n`.
    fn offer_page(
        &self,
        no_bound: NoRewriteReason<'a>,
    ) -> Result<Option<Offer<'a>>, NoRewriteReason<'a>> {
        let (outer, is_rank) = (self.rel.root, |it: Expr| self.ranking.is_rank(it));
        let first_key =
            depth::first_rising_key(outer.query()).and_then(|key| self.own_expression(key));
        let (Some(rank), Some(limit)) =
            (first_key.filter(|&key| is_rank(key)), depth::row_limit(outer.query()))
        else {
            return Err(no_bound);
        };
        if self.rel.is_child() || self.rel.is_nullable() || outer.is_volatile() {
            return Err(no_bound);
        }
        let inner_query = self.rel.subquery().ok_or(no_bound)?.query();
        let each_row_counts = outer.query().keeps_rows()
            && self.rel.passes_joins_whole()
            && self.restrictions.iter().all(|(_, inner)| inner.is_some())
            && !inner_query.has_distinct();
        if let Some(cursor_layers) =
            depth::cursor_layers(&self.conditions, &is_rank).filter(|_| each_row_counts)
        {
            return self.to_depth(Depth::Page { limit, cursor_layers });
        }
        if !inner_query.order_by().is_empty()
            || outer.query().groups_rows()
            || outer.query().has_window_functions()
        {
            return Err(no_bound);
        }
        let cursor_layers = depth::guessed_cursor_layers(&self.conditions, &is_rank);
        let path = self.ranking.result_in_batches(
            rank,
            cost::page_rows(outer, limit) / self.passing(),
            cursor_layers,
        );
        Ok(path.map(|path| Offer::of(self.rel.scan_subquery(path, None, self.rel.rows()))))
    }

    /// A guess at the share of the subquery's rows that reach the page. The joins have not been planned yet,
    /// so it goes by the other tables' own filters.
    fn passing(&self) -> f64 {
        const LEAST: f64 = 0.02;
        let mut others = self.rel.root.tables();
        others.retain(|other| {
            !other.is(self.rel) && !other.is_nullable() && other.relation().is_some()
        });
        let joins: f64 = others
            .iter()
            .map(|other| other.rows() / other.stored_rows().max(other.rows()))
            .product();
        joins.max(LEAST)
    }

    /// An expression of the outer query that reads only this subquery, in terms of its select list.
    fn own_expression(&self, expression: Expr<'a>) -> Option<Expr<'a>> {
        self.rel.in_subquery(expression).filter(|_| !expression.columns().is_empty())
    }

    fn to_depth(&self, depth: Depth<Expr<'a>>) -> Result<Option<Offer<'a>>, NoRewriteReason<'a>> {
        let (rel, outer) = (self.rel, self.rel.root);
        let mut skyline = self.ranking.skyline(depth)?;
        if let Some(first) =
            outer.query().order_by().first().filter(|_| !rel.is_child() && outer.has_one_relation())
            && let Some(key) = self.own_expression(first.expression)
        {
            window::prefer_order(&mut skyline, key);
        }
        let Some(result) = self.ranking.result_for(&skyline) else { return Ok(None) };
        let scan = self.scan(result, None);
        // PostgreSQL takes `layer = 1` to pass one row in 200. The joins above are planned for the better estimate.
        rel.set_rows(scan.rows());
        let is_beaten =
            |own: &Path| scan.is_cheaper(*own) && scan.startup_cost() <= own.startup_cost();
        let mut offer =
            Offer::in_place_of(rel.paths().into_iter().filter(is_beaten).collect(), scan);
        offer.paths.extend(self.for_one_partition(&skyline));
        if skyline.criteria.is_skyline() && !skyline.outputs_terms {
            let is_passed =
                |clause| depth::passes_first_layer(clause, |it| self.ranking.is_rank(it));
            let passed = self.restrictions.iter().filter(|(_, inner)| inner.is_some_and(is_passed));
            offer.passed = passed.map(|&(restriction, _)| restriction).collect();
        }
        Ok(Some(offer))
    }

    /// A scan of the subquery by a path that has dropped the rows which the conditions on its functions fail.
    fn scan(&self, result: Path<'a>, parameters: Option<Parameters<'a>>) -> Path<'a> {
        let is_on_function = |clause: Expr| clause.contains(&[NodeTag::T_WindowFunc]);
        let others =
            self.restrictions.iter().filter(|(_, inner)| !inner.is_some_and(is_on_function));
        let others = others.map(|&(restriction, _)| restriction);
        self.rel.scan_subquery(result, parameters, result.rows() * self.rel.selectivity(others))
    }

    /// A scan for the inner side of a join that names one partition, as in
    /// `FROM routes JOIN ranked ON ranked.route = routes.code`. It walks only that partition.
    fn for_one_partition(&self, skyline: &Skyline<'a>) -> Option<Path<'a>> {
        let (rel, groups) = (self.rel, skyline.groups());
        if groups.is_empty() || rel.is_child() || rel.is_lateral() {
            return None;
        }
        let mut others = rel.root.tables();
        others.retain(|&other| rel.can_follow(other));
        others.sort_by(|a, b| a.rows().total_cmp(&b.rows()));
        let (parameters, condition) = others.into_iter().find_map(|other| {
            let parameters = rel.parameters(&[other])?;
            let mut joins = parameters.restrictions().into_iter().filter(|&it| rel.can_check(it));
            Some((parameters, joins.find_map(|join| self.passed_down(join.clause(), &groups))?))
        })?;
        let assuming = Skyline { assumed: vec![condition], ..skyline.clone() };
        let result = self.ranking.result_over(skyline, |target| {
            self.ranking.search(&assuming).of_one_partition(target)
        })?;
        Some(self.scan(result, Some(parameters)))
    }

    /// A join's condition as one of the subquery's, if it equates a key of PARTITION BY with a column of
    /// another table. It then passes or fails a partition as a whole.
    fn passed_down(&self, clause: Expr<'a>, groups: &[Expr<'a>]) -> Option<Expr<'a>> {
        let call = clause.as_operator().filter(|call| !call.is_any)?;
        if self.rel.is_security_barrier() && clause.may_leak() {
            return None;
        }
        let is_own = |operand: Expr| self.rel.owns(operand.unlabelled());
        let (own, other) =
            if is_own(call.left) { (call.left, call.right) } else { (call.right, call.left) };
        if !is_own(own) || is_own(other) {
            return None;
        }
        let (own_column, other_column) = (own.unlabelled(), other.unlabelled());
        let key = self.rel.in_subquery(own_column).filter(|key| key.is_among(groups))?;
        GroupKind::of(key.type_oid(), key.collation())?.equality(
            call.oid,
            other.type_oid(),
            call.collation,
        )?;
        let value = self.rel.pass_down(other_column)?;
        Some(clause.replace(&|part| {
            if part.equals(own_column) {
                Some(key)
            } else {
                part.equals(other_column).then_some(value)
            }
        }))
    }
}
