//! Compares the advised index with those that the table has.

use mlr::paged::MOST_COLUMNS;

use super::IndexAdvice;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::IndexInfo;
use crate::planner::index;
use crate::planner::index::matcher::IndexColumns;
use crate::planner::index::usage::{self, IndexUsage};
use crate::planner::paths::cost;
use crate::planner::paths::walk::{Outlook, PlannedWalk};
use crate::planner::skyline::Skyline;

/// A walk that reads fewer pages has too little to gain from a curve.
const MANY_PAGES: f64 = 50.0;
/// A walk reads a page or two for each group. More than this many are worth an index without them.
const MANY_GROUPS: f64 = 25.0;

impl<'a> IndexAdvice<'a> {
    /// Whether it would spare this walk much: by a column that the walk's index lacks, by a curve, or by
    /// not dividing the rows into groups that the search does not tell apart.
    pub fn is_better_than(&self, walk: &PlannedWalk) -> bool {
        let is_slow = !walk.usage.is_curve() && walk.estimate(Outlook::Expected).pages > MANY_PAGES;
        let filters = walk.usage.filters.iter().filter(|&&it| walk.table.selectivity([it]) < 0.99);
        let mut unchecked: Vec<Expr> = filters.flat_map(|it| it.clause().columns()).collect();
        if walk.usage.has_loose_term {
            unchecked.extend(self.ordered.iter().flat_map(|column| column.expression.columns()));
        }
        let held = walk.usage.columns.expressions();
        let is_lacking = |column: &Expr| {
            !column.is_among(&held) && column.columns().iter().any(|it| it.is_among(&unchecked))
        };
        self.existing.is_none()
            && (self.needs_curve && is_slow
                || self.columns().iter().any(is_lacking)
                || self.idle_groups(walk) > MANY_GROUPS)
    }

    /// Into how many groups the walk's index divides the rows by columns that the search does not read.
    fn idle_groups(&self, walk: &PlannedWalk) -> f64 {
        let conditions = walk.usage.restrictions().into_iter().map(|it| it.clause());
        let read: Vec<Expr> = conditions.chain(self.columns()).flat_map(Expr::columns).collect();
        let mut idle: Vec<Expr> =
            walk.usage.columns.groups.iter().map(|it| it.expression).collect();
        idle.retain(|group| !group.columns().iter().any(|column| column.is_among(&read)));
        cost::groups(self.table.root, &idle, self.table.rows())
    }

    pub(super) fn existing_index(&self, skyline: &Skyline<'a>) -> Option<IndexInfo<'a>> {
        let (index, columns) = self.extended_index()?;
        let is_whole =
            self.ordered.iter().all(|it| columns.ordered_column(it.expression).is_some());
        let usage = IndexUsage::new(self.table, index, skyline, self.others(), &[]).ok()?;
        (is_whole && (!self.needs_curve || usage.is_curve())).then_some(index)
    }

    /// An index that has the same groups, and room for the ordered columns that it lacks.
    pub(super) fn extended_index(&self) -> Option<(IndexInfo<'a>, IndexColumns<'a>)> {
        let whole_indexes =
            index::indexes_of(self.table).into_iter().filter(|index| !index.is_partial());
        let mut fitting = Vec::new();
        for index in whole_indexes {
            let columns = usage::columns_of(index);
            let has_same_groups = columns.groups.len() == self.groups.len()
                && columns.groups.iter().all(|column| column.expression.is_among(&self.groups));
            let lacking = self
                .ordered
                .iter()
                .filter(|it| columns.ordered_column(it.expression).is_none())
                .count();
            if has_same_groups && columns.ordered.len() + lacking <= MOST_COLUMNS {
                fitting.push((lacking, index, columns));
            }
        }
        fitting
            .into_iter()
            .min_by_key(|(lacking, ..)| *lacking)
            .map(|(_, index, columns)| (index, columns))
    }
}
