//! How an index gives a skyline's terms, and which conditions it can decide.

use mlr::paged::{MOST_COLUMNS, Walker};
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::refusal::Refusal;
use super::skyline::Skyline;
use super::{condition, formula};
use crate::executor::condition::Values;
use crate::executor::walk::plan::{Restrictor, Source};
use crate::executor::walk::run::KeyColumn;
use crate::key::group::{GroupKind, Naming};
use crate::key::{self, Kind};
use crate::pg::access::relation::Relation;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{IndexInfo, Rel, Restriction};
use crate::storage::columns::Columns;
use crate::storage::{Index, options};

pub fn method() -> Option<Oid> {
    catalog::index_method(c"mlr")
}

/// A table's mlr indexes.
pub fn all(table: Rel) -> Vec<IndexInfo> {
    table.has_indexes().then(method).flatten().map_or(Vec::new(), |it| table.indexes(it))
}

/// A condition that goes into the index.
pub struct IndexCondition {
    pub restriction: Restriction,
    pub restrictor: Restrictor,
    pub operands: Vec<Expr>,
}

/// An index that gives all the terms of a skyline.
pub struct Match {
    pub index: IndexInfo,
    /// The tree as its metapage has it.
    pub walker: Walker,
    pub groups: Vec<GroupKind>,
    pub ordered: Vec<Kind>,
    /// The tables on the outer side of the walk.
    outer: Vec<Rel>,
    /// One for each term, and their operands.
    pub sources: Vec<Source>,
    pub operands: Vec<Expr>,
    /// A term reads a column that the index lacks, so its bounds may say little.
    pub is_loose: bool,
    pub conditions: Vec<IndexCondition>,
    /// Conditions that the keys decide in all but a few cases.
    pub rechecks: Vec<Restriction>,
    /// Conditions that only the row can decide.
    pub others: Vec<Restriction>,
}

/// The digits after the point, if every value of the expression has a key of its own.
pub fn exact_scale(expression: Expr) -> Option<i32> {
    // Only a table's own column enforces its declaration.
    match expression.unlabelled() {
        stored if stored.tag() == NodeTag::T_Var => {
            key::exact_scale(stored.type_oid(), stored.typmod())
        }
        other => key::exact_scale(catalog::base_type(other.type_oid()), -1),
    }
}

/// Whether it is the same for every row that a table has for one row of `outer`.
pub fn is_known(expression: Expr, outer: &[Rel]) -> bool {
    use NodeTag::*;
    let is_given = |part: &Expr| match part.tag() {
        T_Var => outer.iter().any(|table| table.owns(*part)),
        tag => !matches!(
            tag,
            T_PlaceHolderVar | T_Aggref | T_GroupingFunc | T_WindowFunc | T_SubLink | T_SubPlan
        ),
    };
    if outer.is_empty() {
        expression.is_scan_constant()
    } else {
        expression.parts().iter().all(is_given) && !expression.is_volatile()
    }
}

impl formula::Source for Match {
    fn column(&self, expression: Expr) -> Option<(usize, Kind)> {
        self.ordered_column(expression).map(|column| (column, self.ordered[column]))
    }

    fn columns(&self) -> Vec<(usize, Expr)> {
        self.index.columns().into_iter().skip(self.groups.len()).enumerate().collect()
    }

    fn is_known(&self, expression: Expr) -> bool {
        is_known(expression, &self.outer)
    }

    fn is_per_run(&self, expression: Expr) -> bool {
        expression.contains(&[NodeTag::T_Var])
    }

    fn depend_on(&self, function: pg_sys::Oid) {
        self.index.root.depend_on(function);
    }
}

impl Match {
    /// Of no terms and no conditions.
    pub fn open(index: IndexInfo, outer: &[Rel]) -> Self {
        // The planner holds a lock on the index.
        Relation::with(index.oid(), pg_sys::NoLock, false, |relation| {
            let (columns, store) = (Columns::of(relation), Index::new(relation));
            let walker = store.sound(Walker::open(&store, options::method(), true));
            store.release();
            Self {
                index,
                walker,
                groups: columns.groups().to_vec(),
                ordered: columns.ordered().to_vec(),
                outer: outer.to_vec(),
                sources: Vec::new(),
                operands: Vec::new(),
                is_loose: false,
                conditions: Vec::new(),
                rechecks: Vec::new(),
                others: Vec::new(),
            }
        })
    }

    /// Finds each term's source.
    pub fn compare(&mut self, skyline: &Skyline) -> Result<(), Refusal> {
        let mut goals = 0;
        for (number, (term, expression)) in skyline.terms().enumerate() {
            goals += usize::from(term.goal.is_some());
            let source = match term.goal {
                None => self.group_source(expression).ok_or(Refusal::NotAGroup(number)),
                Some(_) if Kind::of(expression.type_oid()).is_none() => {
                    Err(Refusal::NoKeys(number))
                }
                Some(_) if goals > MOST_COLUMNS => Err(Refusal::Unbounded(number)),
                Some(_) => self.goal_source(expression, skyline).ok_or(Refusal::Unbounded(number)),
            };
            self.sources.push(source?);
        }
        let is_own = |(term, source): (&key::term::Term, &Source)| {
            term.goal.is_some() && matches!(source, Source::Column(..) | Source::Formula(..))
        };
        let any = skyline.criteria.terms.iter().zip(&self.sources).any(is_own);
        let first = skyline.criteria.terms.iter().position(|term| term.goal.is_some());
        if any { Ok(()) } else { Err(first.map_or(Refusal::NoIndex, Refusal::Unbounded)) }
    }

    /// A value from the outer side is computed whether or not a row follows, so it must not fail.
    fn known_source(&mut self, expression: Expr) -> Option<Source> {
        let is_safe = expression.is_scan_constant() || formula::cannot_fail(expression);
        (is_known(expression, &self.outer) && is_safe).then_some(())?;
        let naming = Naming::of(expression.type_oid(), expression.collation())?;
        self.operands.push(expression);
        Some(Source::Known(naming, Kind::of(expression.type_oid())))
    }

    fn group_source(&mut self, expression: Expr) -> Option<Source> {
        // An interval's group is its length, which is not its key.
        let ordered =
            self.ordered_column(expression).filter(|&it| self.ordered[it] != Kind::Interval);
        let own = self
            .group_column(expression)
            .map(Source::Group)
            .or(ordered.map(|it| Source::Column(it, self.ordered[it])));
        own.or_else(|| self.known_source(expression))
    }

    fn goal_source(&mut self, expression: Expr, skyline: &Skyline) -> Option<Source> {
        let is_taken = |column: &usize| {
            let mut earlier = skyline.criteria.terms.iter().zip(&self.sources);
            earlier.any(|(term, it)| {
                term.goal.is_some() && matches!(it, Source::Column(own, _) if own == column)
            })
        };
        if let Some(column) = self.ordered_column(expression).filter(|it| !is_taken(it)) {
            return Some(Source::Column(column, self.ordered[column]));
        }
        let kind = Kind::of(expression.type_oid())?;
        if let Some(source) = self.known_source(expression) {
            return Some(source);
        }
        let is_covered = self.covers(expression);
        match formula::compile(expression, self).filter(|it| is_covered || it.plan.columns() != 0) {
            Some(compiled) => {
                self.is_loose |= !is_covered && kind != Kind::Bool;
                self.operands.extend(&compiled.operands);
                Some(Source::Formula(compiled.plan, kind, compiled.operands.len()))
            }
            // With two values, the better one is soon on the frontier. Any other term would never be beaten.
            None => (kind == Kind::Bool).then_some(Source::AnyTruth),
        }
    }

    /// Whether each column that it reads is in the index, or comes from the outer side.
    fn covers(&self, expression: Expr) -> bool {
        let held: Vec<_> = self
            .index
            .columns()
            .into_iter()
            .skip(self.groups.len())
            .flat_map(Expr::parts)
            .collect();
        expression.parts().into_iter().all(|part| match part.tag() {
            NodeTag::T_Var => held.iter().any(|it| it.equals(part)) || is_known(part, &self.outer),
            tag => tag != NodeTag::T_SubPlan,
        })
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

    /// Decides how much of a condition goes into the index.
    pub fn sort_in(&mut self, restriction: Restriction) {
        let (clause, is_given) = (restriction.clause(), |it: Expr| is_known(it, &self.outer));
        let arms = clause.alternatives();
        // Only the first arm of an OR is certain to be computed.
        let is_safe = |it: &(_, Expr)| arms.len() == 1 || formula::cannot_fail(it.1);
        let on_group = self.groups.iter().enumerate().find_map(|(column, &kind)| {
            let test = |&arm: &Expr| {
                condition::on_group(arm, column, kind, |it| self.index.holds(column, it), &is_given)
            };
            arms.iter().map(|arm| test(arm).filter(is_safe)).collect::<Option<(Vec<_>, Vec<_>)>>()
        });
        let on_ordered = self.ordered.iter().enumerate().find_map(|(column, &kind)| {
            condition::on_ordered(
                clause,
                column,
                kind,
                |it| self.holds_ordered(column, it),
                &is_given,
            )
        });
        let (restrictor, operands) = if let Some((tests, operands)) = on_group {
            (Restrictor::Groups(tests), operands)
        } else if let Some((test, operand)) = on_ordered {
            let subject =
                clause.parts().into_iter().find(|&it| self.holds_ordered(test.column, it));
            match test.values {
                Values::MatchingAny(_) => self.others.push(restriction),
                Values::Matching(_)
                    if !test.is_exact() || subject.and_then(exact_scale).is_none() =>
                {
                    self.rechecks.push(restriction);
                }
                _ => {}
            }
            (Restrictor::Ordered(test), vec![operand])
        } else if let Some(compiled) =
            formula::compile(clause, self).filter(|it| it.plan.columns() != 0)
        {
            if self.covers(clause) { &mut self.rechecks } else { &mut self.others }
                .push(restriction);
            (Restrictor::Formula(compiled.plan, compiled.operands.len()), compiled.operands)
        } else {
            return self.others.push(restriction);
        };
        self.conditions.push(IndexCondition { restriction, restrictor, operands });
    }

    /// What must be checked on each row.
    pub fn checks(&self) -> Vec<Restriction> {
        [&self.rechecks[..], &self.others].concat()
    }

    pub fn restrictions(&self) -> Vec<Restriction> {
        self.conditions.iter().map(|it| it.restriction).collect()
    }

    /// These columns, if the keys give them all just as the table would.
    pub fn key_columns(&self, columns: &[Expr], gives_points: bool) -> Option<Vec<KeyColumn>> {
        let key_column = |&expression: &Expr| {
            let in_index = self.ordered_column(expression)?;
            let (in_table, kind) = (expression.as_column()?, self.ordered[in_index]);
            // A key does not tell 0 from -0.
            let is_faithful = gives_points || !matches!(kind, Kind::Float4 | Kind::Float8);
            is_faithful.then_some(KeyColumn {
                in_table,
                in_index,
                kind,
                scale: exact_scale(expression)?,
            })
        };
        self.checks().is_empty().then(|| columns.iter().map(key_column).collect())?
    }
}
