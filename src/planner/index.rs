//! Whether an index holds a skyline's terms, and which conditions it can decide.

use mlr::key::Goal;
use mlr::paged::Meta;
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::condition;
use super::skyline::Skyline;
use crate::executor::condition::{Test, Values};
use crate::executor::walk_node::KeyColumn;
use crate::key::bound::Bound;
use crate::key::group::{Equality, GroupKind};
use crate::key::term::Term;
use crate::key::{self, Kind};
use crate::pg::access::relation::Relation;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{IndexInfo, Rel, Restriction};
use crate::storage::Index;
use crate::storage::columns::Columns;

pub fn method() -> Option<Oid> {
    catalog::index_method(c"mlr")
}

/// A condition that goes into the index.
pub struct IndexCondition<T> {
    pub restriction: Restriction,
    pub test: Test<T>,
    pub operand: Expr,
}

/// An index that holds all the terms of a skyline.
pub struct Match {
    pub index: IndexInfo,
    pub groups: Vec<GroupKind>,
    pub ordered: Vec<Kind>,
    pub declared: Vec<Goal>,
    pub is_curve: bool,
    /// A DIFF term counts among `groups`, and any other among `ordered`.
    pub terms: Vec<Term>,
    pub on_groups: Vec<IndexCondition<Equality>>,
    pub on_ordered: Vec<IndexCondition<Bound>>,
    /// Conditions that the keys decide in all but a few cases.
    pub rechecks: Vec<Restriction>,
    /// Conditions that only the row can decide.
    pub others: Vec<Restriction>,
}

/// The digits after the point, if every value of the expression has a key of its own.
fn exact_scale(expression: Expr) -> Option<i32> {
    // Only a table's own column enforces its declaration.
    match expression.unlabelled() {
        stored if stored.tag() == NodeTag::T_Var => {
            key::exact_scale(stored.type_oid(), stored.typmod())
        }
        other => key::exact_scale(catalog::base_type(other.type_oid()), -1),
    }
}

impl Match {
    pub fn new(table: Rel, index: IndexInfo, skyline: &Skyline) -> Option<Self> {
        // The planner holds a lock on the index.
        let mut found = Relation::with(index.oid(), pg_sys::NoLock, false, |relation| {
            let columns = Columns::of(relation);
            Self {
                index,
                groups: columns.groups().to_vec(),
                ordered: columns.ordered().to_vec(),
                declared: columns.goals(relation),
                is_curve: Index::new(relation).run(Meta::read).shape.is_curve(),
                terms: Vec::new(),
                on_groups: Vec::new(),
                on_ordered: Vec::new(),
                rechecks: Vec::new(),
                others: Vec::new(),
            }
        });
        for (term, expression) in skyline.terms() {
            let is_taken = |column: &usize| {
                found
                    .terms
                    .iter()
                    .any(|it| it.column == *column && it.goal.is_some() == term.goal.is_some())
            };
            let column = match term.goal {
                Some(_) => found.ordered_column(expression),
                None => found.group_column(expression),
            };
            found.terms.push(Term { column: column.filter(|it| !is_taken(it))?, ..*term });
        }
        index.restrictions().into_iter().for_each(|restriction| found.sort_in(restriction));
        found.others.retain(|&restriction| !table.always_passes(restriction));
        (!skyline.goals().is_empty()).then_some(found)
    }

    pub fn holds(&self, expression: Expr) -> bool {
        (0..self.groups.len() + self.ordered.len())
            .any(|column| self.index.holds(column, expression))
    }

    fn holds_ordered(&self, column: usize, expression: Expr) -> bool {
        // The planner looks through a cast to `oid`, which orders differently.
        self.index.holds(self.groups.len() + column, expression)
            && Kind::of(expression.type_oid()) == Some(self.ordered[column])
    }

    /// The planner looks through a cast to `char`, whose groups are coarser than those of `text`.
    fn group_column(&self, expression: Expr) -> Option<usize> {
        let kind = GroupKind::of(expression.type_oid(), expression.collation())?;
        (0..self.groups.len())
            .find(|&column| self.groups[column] == kind && self.index.holds(column, expression))
    }

    fn ordered_column(&self, expression: Expr) -> Option<usize> {
        (0..self.ordered.len()).find(|&column| self.holds_ordered(column, expression))
    }

    fn sort_in(&mut self, restriction: Restriction) {
        let clause = restriction.clause();
        let on_group = self.groups.iter().enumerate().find_map(|(column, &kind)| {
            condition::on_group(clause, column, kind, |operand| self.index.holds(column, operand))
        });
        if let Some((test, operand)) = on_group {
            return self.on_groups.push(IndexCondition { restriction, test, operand });
        }
        let on_ordered = self.ordered.iter().enumerate().find_map(|(column, &kind)| {
            condition::on_ordered(clause, column, kind, |operand| {
                self.holds_ordered(column, operand)
            })
        });
        let Some((test, operand)) = on_ordered else { return self.others.push(restriction) };
        let subject =
            clause.parts().into_iter().find(|&part| self.holds_ordered(test.column, part));
        match test.values {
            Values::MatchingAny(_) => self.others.push(restriction),
            Values::Matching(_) if !test.is_exact() || subject.and_then(exact_scale).is_none() => {
                self.rechecks.push(restriction);
            }
            _ => {}
        }
        self.on_ordered.push(IndexCondition { restriction, test, operand });
    }

    /// What must be checked on each row.
    pub fn checks(&self) -> Vec<Restriction> {
        [&self.rechecks[..], &self.others].concat()
    }

    pub fn restrictions(&self) -> Vec<Restriction> {
        let on_groups = self.on_groups.iter().map(|it| it.restriction);
        on_groups.chain(self.on_ordered.iter().map(|it| it.restriction)).collect()
    }

    /// The MIN and MAX terms.
    pub fn goals(&self) -> impl Iterator<Item = (usize, Goal)> {
        self.terms.iter().filter_map(|term| Some((term.column, term.goal?)))
    }

    pub fn is_one_group(&self, column: usize) -> bool {
        self.on_groups.iter().any(|it| it.test.column == column && it.test.is_one_group())
    }

    /// Whether no row that the walk accepts is beaten by a later one.
    pub fn is_in_order(&self, skyline: &Skyline) -> bool {
        let is_apart = |column: usize| {
            self.is_one_group(column)
                || self.terms.iter().any(|it| it.goal.is_none() && it.column == column)
        };
        let is_declared = |column: usize| {
            self.goals()
                .find(|&(own, _)| own == column)
                .map(|(_, goal)| goal == self.declared[column])
        };
        // Within a run of equal x, only the paper's query can meet y from either end.
        let y_follows = match (is_declared(0), is_declared(1)) {
            (None, _) => false,
            (Some(x), Some(y)) => x == y && !skyline.criteria.has_late_goals,
            (Some(_), None) => self.goals().count() == 1,
        };
        (self.is_planar(skyline) && skyline.criteria.is_skyline())
            || (y_follows && !self.is_curve && (0..self.groups.len()).all(is_apart))
    }

    /// Whether it has the shape of the paper's query: x and y in one group, with conditions on no
    /// other column.
    pub fn is_planar(&self, skyline: &Skyline) -> bool {
        (0..self.groups.len()).all(|column| self.is_one_group(column))
            && !self.is_curve
            && self.goals().count() == 2
            && self.goals().all(|(column, _)| column < 2)
            && self.on_ordered.iter().all(|it| it.test.column < 2)
            && skyline.goals().iter().all(|(term, _)| term.nulls.is_none())
    }

    /// Whether a condition cuts off the wanted end of y, so that the lowest y under a slot says little.
    pub fn is_four_sided(&self) -> bool {
        let goal = self.goals().find(|&(column, _)| column == 1).map(|(_, goal)| goal);
        self.on_ordered.iter().any(|it| match (it.test.values, goal) {
            (Values::Matching(bound) | Values::MatchingAny(bound), Some(goal)) => {
                it.test.column == 1 && bound.cuts(goal)
            }
            _ => false,
        })
    }

    pub fn is_declared_direction(&self) -> bool {
        self.goals().all(|(column, goal)| self.declared[column] == goal)
    }

    /// Whether the rows that it accepts are exactly the skyline.
    pub fn is_exact(&self, skyline: &Skyline) -> bool {
        skyline.criteria.is_skyline()
            && !skyline.criteria.has_late_goals
            && !skyline.distinct
            && self.is_planar(skyline)
            && skyline.goals().iter().all(|&(_, expression)| exact_scale(expression).is_some())
    }

    /// The skyline's columns, if the keys give them all just as the table would.
    pub fn key_columns(&self, skyline: &Skyline) -> Option<Vec<KeyColumn>> {
        let key_column = |&expression: &Expr| {
            let in_index = self.ordered_column(expression)?;
            let (in_table, kind) = (expression.as_column()?, self.ordered[in_index]);
            // A key does not tell 0 from -0.
            let is_faithful = skyline.gives_points || !matches!(kind, Kind::Float4 | Kind::Float8);
            is_faithful.then_some(KeyColumn {
                in_table,
                in_index,
                kind,
                scale: exact_scale(expression)?,
            })
        };
        self.checks().is_empty().then(|| skyline.columns.iter().map(key_column).collect())?
    }
}
