//! How one index serves one search: where each term comes from, and where each condition is checked.
//!
//! # Row security
//!
//! An index holds the rows that a policy hides. If it tested a user's condition on their keys, the
//! pages read and the rows rejected would tell their values. So this follows PostgreSQL's own rule, that
//! of `restriction_is_securely_promotable`: a condition goes into the index ahead of a policy only if it is
//! leakproof. The same holds for a computed term. A policy that `diff` columns decide exactly does not
//! count. The rows that it hides lie apart, and the search makes no use of a box that reaches into them.

use mlr::key::Goal;
use mlr::paged::{self, GroupKey, Keys, MOST_COLUMNS, OpenTree, Part, Search, ValueRange};
use pgrx::pg_sys;

use super::matcher::{IndexColumn, IndexColumns, Matcher, OtherTables, Precision};
use super::{bounds, exact_scale};
use crate::executor::walk::plan::{IndexQual, KeyColumn, TermSource};
use crate::key::Kind;
use crate::pg::access::relation::Relation;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{IndexInfo, Rel, Restriction};
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::skyline::{Skyline, TermExpr};
use crate::storage::columns::Columns;
use crate::storage::{Index, options};

/// A condition that goes into the index.
pub struct IndexCondition<'a> {
    pub restriction: Restriction<'a>,
    pub qual: IndexQual<Expr<'a>>,
}

/// The ordered columns that a MIN or MAX term reads.
#[derive(Clone, Copy)]
pub struct GoalColumns {
    /// A bit for each column.
    pub columns: u8,
    /// Their wanted end.
    pub goal: Goal,
}

pub struct IndexUsage<'a> {
    pub index: IndexInfo<'a>,
    pub columns: IndexColumns<'a>,
    /// The tree as its metapage has it. `None` if that is damaged, which only a search of it reports.
    tree: Option<OpenTree>,
    /// One for each term.
    pub sources: Vec<TermSource<Expr<'a>>>,
    /// One for each MIN and MAX term.
    pub goals: Vec<GoalColumns>,
    /// A term reads a column of which nothing is known, so its bounds may say little.
    pub has_loose_term: bool,
    pub conditions: Vec<IndexCondition<'a>>,
    /// Conditions that the keys decide in all but a few cases.
    pub rechecks: Vec<Restriction<'a>>,
    /// Conditions that only the row can decide.
    pub filters: Vec<Restriction<'a>>,
    /// How many leading `diff` columns it takes to tell the groups that a policy hides from the others.
    pub secret_groups: usize,
}

/// The planner holds a lock on the index.
pub fn columns_of(index: IndexInfo) -> IndexColumns {
    let kinds = Relation::with(index.oid(), pg_sys::NoLock, false, Columns::of);
    let mut expressions = index.columns().into_iter();
    let groups = kinds.groups().iter().zip(&mut expressions);
    let groups = groups.map(|(&kind, expression)| IndexColumn { expression, kind }).collect();
    let ordered = kinds.ordered().iter().zip(expressions);
    IndexColumns {
        groups,
        ordered: ordered.map(|(&kind, expression)| IndexColumn { expression, kind }).collect(),
    }
}

/// The goal that each of its ordered columns declares.
pub fn declared_goals(index: IndexInfo) -> Vec<Option<Goal>> {
    Relation::with(index.oid(), pg_sys::NoLock, false, |relation| {
        let columns = Columns::of(relation);
        (0..columns.ordered().len()).map(|column| columns.declared_goal(relation, column)).collect()
    })
}

fn read_tree(index: IndexInfo) -> Option<OpenTree> {
    Relation::with(index.oid(), pg_sys::NoLock, false, |relation| {
        Index::new(relation).run(|store| Ok(OpenTree::open(store, options::method(), true).ok()))
    })
}

impl<'a> IndexUsage<'a> {
    /// `more_conditions` are those of joins with the outer tables, and those that are assumed.
    pub fn new(
        table: Rel<'a>,
        index: IndexInfo<'a>,
        skyline: &Skyline<'a>,
        others: OtherTables<'a, '_>,
        more_conditions: &[Restriction<'a>],
    ) -> Result<Self, NoIndexReason> {
        let columns = columns_of(index);
        let matcher = Matcher { root: table.root, columns: &columns, others };
        let mut usage = Self {
            index,
            columns: IndexColumns::default(),
            tree: None,
            sources: Vec::new(),
            goals: Vec::new(),
            has_loose_term: false,
            conditions: Vec::new(),
            rechecks: Vec::new(),
            filters: Vec::new(),
            secret_groups: 0,
        };
        usage.add_terms(matcher, skyline)?;
        if !index.covers_filter() {
            return Err(NoIndexReason::PartialIndex);
        }
        let restrictions = [&index.restrictions()[..], more_conditions].concat();
        let without_ranges =
            Matcher { others: OtherTables { looked_up: &[], ..others }, ..matcher };
        let undecided_level = usage.add_conditions(without_ranges, restrictions);
        if undecided_level < table.root.user_security_level() {
            let may_leak = |(it, source): (&TermExpr, &TermSource<Expr>)| {
                matches!(source, TermSource::Formula(..)) && it.expression.may_leak()
            };
            if let Some(term) = skyline.terms().iter().zip(&usage.sources).position(may_leak) {
                return Err(NoIndexReason::Policy { term });
            }
        }
        Ok(Self { columns, tree: read_tree(index), ..usage })
    }

    fn add_terms(
        &mut self,
        matcher: Matcher<'a, '_>,
        skyline: &Skyline<'a>,
    ) -> Result<(), NoIndexReason> {
        let mut taken = Vec::new();
        for (number, TermExpr { term, expression }) in skyline.terms().into_iter().enumerate() {
            let Some(goal) = term.goal else {
                let source = matcher.group_term(expression);
                self.sources.push(source.ok_or(NoIndexReason::NotAGroup { term: number })?);
                continue;
            };
            if Kind::of(expression.type_oid()).is_none() {
                return Err(NoIndexReason::NoKeys { term: number });
            }
            let matched =
                matcher.goal_term(expression, &taken).filter(|_| self.goals.len() < MOST_COLUMNS);
            let matched = matched.ok_or(NoIndexReason::Unbounded { term: number })?;
            self.goals.push(match &matched.source {
                TermSource::Column(column, _) => {
                    taken.push(*column);
                    GoalColumns { columns: 1 << column, goal }
                }
                TermSource::Formula(bounded, _) => GoalColumns {
                    columns: bounded.plan.columns(),
                    goal: bounds::goal_of_column(expression, goal, &matcher),
                },
                _ => GoalColumns { columns: 0, goal },
            });
            self.has_loose_term |= matched.is_loose;
            self.sources.push(matched.source);
        }
        // An index prunes only by its own columns. A sort is decided by its first key.
        let deciding =
            if skyline.is_sort { &self.goals[..self.goals.len().min(1)] } else { &self.goals };
        if deciding.iter().all(|goal| goal.columns == 0) {
            let first_goal = skyline.criteria.terms.iter().position(|term| term.goal.is_some());
            return Err(
                first_goal.map_or(NoIndexReason::NoIndex, |term| NoIndexReason::Unbounded { term })
            );
        }
        Ok(())
    }

    /// Returns the lowest security level of any condition but the policies that `diff` columns decide.
    fn add_conditions(
        &mut self,
        matcher: Matcher<'a, '_>,
        mut restrictions: Vec<Restriction<'a>>,
    ) -> u32 {
        restrictions.sort_by_key(|restriction| restriction.security_level());
        let mut undecided_level = u32::MAX;
        for restriction in restrictions {
            let (clause, level) = (restriction.clause(), restriction.security_level());
            let is_secure = level <= undecided_level || !clause.may_leak();
            let matched = if is_secure { matcher.condition(clause) } else { None };
            match matched.as_ref().map(|matched| matched.precision) {
                Some(Precision::Exact) => {}
                Some(Precision::Nearly) => self.rechecks.push(restriction),
                Some(Precision::Loose) | None => self.filters.push(restriction),
            }
            let exact = matched.as_ref().filter(|matched| matched.precision == Precision::Exact);
            match exact.map(|matched| &matched.qual) {
                Some(IndexQual::Groups(tests)) if level < matcher.root.user_security_level() => {
                    self.secret_groups = self.secret_groups.max(tests[0].test.column + 1);
                }
                _ => undecided_level = undecided_level.min(level),
            }
            if let Some(matched) = matched {
                self.conditions.push(IndexCondition { restriction, qual: matched.qual });
            }
        }
        undecided_level
    }

    pub fn is_curve(&self) -> bool {
        self.tree.is_some_and(|tree| tree.shape().is_curve())
    }

    /// Whether each term that reads one column wants the end that the index declares for it.
    pub fn has_declared_goals(&self) -> bool {
        let Some(shape) = self.tree.map(|tree| tree.shape()) else { return true };
        self.goals.iter().all(|it| {
            !it.columns.is_power_of_two()
                || shape.axes()[it.columns.ilog2() as usize].goal == it.goal
        })
    }

    /// What must be checked on each row.
    pub fn checks(&self) -> Vec<Restriction<'a>> {
        [&self.rechecks[..], &self.filters].concat()
    }

    /// The conditions that go into the index.
    pub fn restrictions(&self) -> Vec<Restriction<'a>> {
        self.conditions.iter().map(|condition| condition.restriction).collect()
    }

    /// These columns, if the keys give them all just as the table would.
    pub fn key_columns(&self, columns: &[Expr], gives_points: bool) -> Option<Vec<KeyColumn>> {
        if !self.checks().is_empty() {
            return None;
        }
        let key_column = |&expression: &Expr| {
            let in_index = self.columns.ordered_column(expression)?;
            let kind = self.columns.ordered[in_index].kind;
            // A key does not tell 0 from -0.
            if !gives_points && matches!(kind, Kind::Float4 | Kind::Float8) {
                return None;
            }
            Some(KeyColumn {
                in_table: expression.as_column()?,
                in_index,
                kind,
                scale: exact_scale(expression)?,
            })
        };
        columns.iter().map(key_column).collect()
    }

    /// Whether every search that this makes is a staircase search, with x as the first term. The candidates
    /// that pass the filter are then exactly the skyline, best first.
    pub fn is_staircase(&self, skyline: &Skyline) -> bool {
        let has_exact_keys = skyline.goals().iter().all(|it| exact_scale(it.expression).is_some());
        let (Some(tree), Some(search)) = (self.tree, self.sample_search(skyline)) else {
            return false;
        };
        has_exact_keys && search.is_staircase(&tree) && search.terms[0].column == 0
    }

    /// A search like any that the plan can make, with made-up values. `None` if it would compute a column.
    fn sample_search(&self, skyline: &Skyline) -> Option<Search> {
        let (groups, ordered) = (self.columns.groups.len(), self.columns.ordered.len());
        let mut search = Search::plain(vec![None; groups], vec![ValueRange::ANY; ordered]);
        for IndexCondition { qual, .. } in &self.conditions {
            match qual {
                IndexQual::Ordered { test, .. } => {
                    search.conditions[test.column].keys = Keys::only(0)
                }
                IndexQual::Formula(_) => return None,
                IndexQual::Groups(_) => {
                    if let Some(column) = qual.only_group_of() {
                        search.groups[column] = Some(vec![GroupKey::NULL]);
                    }
                }
            }
        }
        for (source, term) in self.sources.iter().zip(&skyline.criteria.terms) {
            match (source, term.goal) {
                (&TermSource::Group(column), _) => search.partition.push(Part::Group(column)),
                (&TermSource::Column(column, _), None) => {
                    search.partition.push(Part::Column(column))
                }
                (&TermSource::Column(column, kind), Some(_)) => {
                    let term: paged::Term = term.in_search(column, kind);
                    search.terms.push(term);
                }
                _ => return None,
            }
        }
        Some(search)
    }
}
