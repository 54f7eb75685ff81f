//! The columns and the layout that the filter of a search needs.
//!
//!     city_id = $1         city_id diff
//!     stars >= 3           stars, unless most rows pass

use mlr::paged::{MOST_COLUMNS, MOST_GROUPS};

use super::{IndexAdvice, OrderedColumn, group_kind, holding, kind};
use crate::executor::condition::Values;
use crate::executor::walk::plan::IndexQual;
use crate::pg::planner::rel::Restriction;
use crate::planner::index::matcher::{IndexColumn, IndexColumns};

/// A filter that passes more than this share of the rows costs a walk too little to be worth a column.
const WEAK_FILTER: f64 = 0.5;

/// The conditions that read just the columns that this one does. Each end of a BETWEEN may pass most rows,
/// though the two together pass few.
fn on_same_columns<'a>(
    condition: Restriction<'a>,
    all: &[Restriction<'a>],
) -> Vec<Restriction<'a>> {
    let own = condition.clause().columns();
    let is_alike = |other: &Restriction| {
        let columns = other.clause().columns();
        columns.iter().all(|it| it.is_among(&own)) && own.iter().all(|it| it.is_among(&columns))
    };
    all.iter().copied().filter(is_alike).collect()
}

impl<'a> IndexAdvice<'a> {
    /// The table's own conditions, and those of joins with a table that would be read first.
    pub(super) fn conditions(&self) -> Vec<Restriction<'a>> {
        let mut conditions = self.table.restrictions();
        for &other in self.outer.iter().filter(|&&other| self.table.top().can_follow(other)) {
            // A table is read first if it gives a term, or few values for a column that has many.
            let gives_term = self.looked_up.iter().any(|&column| other.owns(column));
            let names_groups = |join: &Restriction| {
                let selectivity = self.table.selectivity([*join]);
                (gives_term || selectivity * other.rows() < 0.1)
                    && selectivity * self.table.stored_rows() > 10.0
            };
            let joins =
                self.table.parameters(&[other]).into_iter().flat_map(|it| it.restrictions());
            conditions.extend(joins.filter(names_groups));
        }
        conditions
    }

    /// Of two terms, the one whose wanted end the filter cuts off is best put first.
    pub(super) fn choose_layout(&mut self, conditions: &[Restriction<'a>]) {
        self.needs_curve = self.ordered.len() > 2;
        if let [x, y] = self.ordered[..]
            && self.is_cut(y, conditions)
        {
            self.needs_curve = self.is_cut(x, conditions);
            if !self.needs_curve {
                self.ordered.reverse();
            }
        }
    }

    fn is_cut(&self, column: OrderedColumn, conditions: &[Restriction]) -> bool {
        let index = holding(&[column.expression]);
        conditions.iter().filter_map(|it| self.matcher(&index).condition(it.clause())).any(|matched| {
            let IndexQual::Ordered { test, .. } = matched.qual else { return false };
            matches!((test.values, column.goal), (Values::Matching(bound), Some(goal)) if bound.cuts(goal))
        })
    }

    /// A column that a condition gives values for becomes a group, and one that it bounds an ordered column.
    pub(super) fn add_filter_columns(
        &mut self,
        condition: Restriction<'a>,
        all: &[Restriction<'a>],
    ) {
        let clause = condition.clause();
        let own = clause
            .columns()
            .into_iter()
            .filter(|&it| self.table.owns(it) && it.as_column().is_some());
        for expression in own.collect::<Vec<_>>() {
            let groups =
                Vec::from_iter(group_kind(expression).map(|kind| IndexColumn { expression, kind }));
            let index = IndexColumns { groups, ordered: Vec::new() };
            let names_groups = clause.alternatives().iter().all(|arm| arm.as_operator().is_some())
                && self.matcher(&index).group_condition(clause).is_some();
            if names_groups
                && !expression.is_among(&self.columns())
                && self.groups.len() < MOST_GROUPS
            {
                let leading =
                    self.groups.iter().take_while(|it| it.is_among(&self.filter_columns)).count();
                self.groups.insert(leading, expression);
                return self.filter_columns.push(expression);
            }
        }
        // An index entry is written for each change of a column, so one that rejects few rows is left out.
        // A policy's columns are needed whatever they reject.
        let is_policy = condition.security_level() < self.table.root.user_security_level();
        if !is_policy
            && self.table.selectivity(on_same_columns(condition, all)) > WEAK_FILTER
            && self.ordered.len() >= 2
        {
            return;
        }
        let compared = clause.columns().into_iter().filter(|&it| {
            self.table.owns(it)
                && kind(it).is_some()
                && self.matcher(&holding(&[it])).condition(clause).is_some()
        });
        for expression in self.bounding_columns(clause).unwrap_or_else(|| compared.collect()) {
            if !expression.is_among(&self.columns()) && self.ordered.len() < MOST_COLUMNS {
                self.ordered.push(OrderedColumn { expression, goal: None });
                self.filter_columns.push(expression);
            }
        }
    }
}
