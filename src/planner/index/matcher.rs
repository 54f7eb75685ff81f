//! Matches one term, or one condition, against the columns of an index.
//!
//! The index need not exist: the advice of `skyline_explain` asks the same of columns that it proposes.

use pgrx::pg_sys::{NodeTag, Oid};

use super::bounds::{self, Compiled, ValueSources};
use super::{condition, exact_scale};
use crate::executor::condition::Values;
use crate::executor::walk::plan::{BoundedExpr, FormulaInput, GroupTest, IndexQual, TermSource};
use crate::key::Kind;
use crate::key::group::{GroupKind, Naming};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;

#[derive(Clone, Default)]
pub struct IndexColumns<'a> {
    pub groups: Vec<IndexColumn<'a, GroupKind>>,
    pub ordered: Vec<IndexColumn<'a, Kind>>,
}

#[derive(Clone, Copy)]
pub struct IndexColumn<'a, K> {
    pub expression: Expr<'a>,
    pub kind: K,
}

impl<K> IndexColumn<'_, K> {
    /// Whether it holds the expression, perhaps under a cast that keeps its bytes.
    fn holds(&self, expression: Expr) -> bool {
        self.expression.unlabelled().equals(expression.unlabelled())
    }
}

impl<'a> IndexColumns<'a> {
    pub fn expressions(&self) -> Vec<Expr<'a>> {
        let groups = self.groups.iter().map(|column| column.expression);
        groups.chain(self.ordered.iter().map(|column| column.expression)).collect()
    }

    /// The kinds must agree too, since a cast from `text` to `char` makes the groups coarser.
    pub fn group_column(&self, expression: Expr) -> Option<usize> {
        let kind = || GroupKind::of(expression.type_oid(), expression.collation());
        self.groups
            .iter()
            .position(|column| column.holds(expression) && Some(column.kind) == kind())
    }

    /// The kinds must agree too, since a cast from `integer` to `oid` changes the order.
    pub fn ordered_column(&self, expression: Expr) -> Option<usize> {
        (0..self.ordered.len()).find(|&column| self.holds_ordered(column, expression))
    }

    fn holds_ordered(&self, column: usize, expression: Expr) -> bool {
        let column = &self.ordered[column];
        column.holds(expression) && Kind::of(expression.type_oid()) == Some(column.kind)
    }
}

/// What a walk knows of the query's other tables.
#[derive(Clone, Copy, Default)]
pub struct OtherTables<'a, 'b> {
    /// These are read first, and the walk runs for each of their rows. So it knows their values.
    pub outer: &'b [Rel<'a>],
    /// Columns of tables that are joined above the walk. It knows only their ranges, by these numbers.
    pub looked_up: &'b [Expr<'a>],
}

impl OtherTables<'_, '_> {
    /// Whether the expression is the same for every row of one run of the walk.
    pub fn is_known(&self, expression: Expr) -> bool {
        use NodeTag::*;
        let is_given = |part: Expr| match part.tag() {
            T_Var => self.outer.iter().any(|table| table.owns(part)),
            T_PlaceHolderVar | T_Aggref | T_GroupingFunc | T_WindowFunc | T_SubLink | T_SubPlan => {
                false
            }
            _ => true,
        };
        !expression.has_part(|part| !is_given(part)) && !expression.is_volatile()
    }
}

/// How much of a condition the index decides.
#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    Exact,
    /// It decides all but a few rows, such as those with numerics too long for a key.
    Nearly,
    /// It rules out some rows, but many that it lets through may fail.
    Loose,
}

pub struct MatchedCondition<'a> {
    pub qual: IndexQual<Expr<'a>>,
    pub precision: Precision,
}

pub struct MatchedTerm<'a> {
    pub source: TermSource<Expr<'a>>,
    /// It reads a column of which nothing is known, so its bounds may say little.
    pub is_loose: bool,
}

#[derive(Clone, Copy)]
pub struct Matcher<'a, 'b> {
    pub root: Root<'a>,
    pub columns: &'b IndexColumns<'a>,
    pub others: OtherTables<'a, 'b>,
}

impl<'a> ValueSources<'a> for Matcher<'a, '_> {
    fn column(&self, expression: Expr) -> Option<(usize, Kind)> {
        self.columns
            .ordered_column(expression)
            .map(|column| (column, self.columns.ordered[column].kind))
    }

    fn columns(&self) -> Vec<(usize, Expr<'a>)> {
        self.columns.ordered.iter().map(|column| column.expression).enumerate().collect()
    }

    fn is_known(&self, expression: Expr) -> bool {
        self.others.is_known(expression)
    }

    fn is_per_run(&self, expression: Expr) -> bool {
        expression.contains(&[NodeTag::T_Var])
    }

    fn is_looked_up(&self, expression: Expr) -> bool {
        expression.is_among(self.others.looked_up)
    }

    fn depend_on(&self, function: Oid) {
        self.root.depend_on(function);
    }
}

impl<'a> Matcher<'a, '_> {
    /// The source of a key of PARTITION BY.
    pub fn group_term(&self, expression: Expr<'a>) -> Option<TermSource<Expr<'a>>> {
        if let Some(column) = self.columns.group_column(expression) {
            return Some(TermSource::Group(column));
        }
        match self.column(expression) {
            // An interval's group is its length, which is not its key.
            Some((column, kind)) if kind != Kind::Interval => {
                Some(TermSource::Column(column, kind))
            }
            _ => self.known_value(expression),
        }
    }

    /// The source of a MIN or MAX term. A search takes each column as a term only once, so one that is
    /// among `taken` is bounded as a formula.
    pub fn goal_term(&self, expression: Expr<'a>, taken: &[usize]) -> Option<MatchedTerm<'a>> {
        let tight = |source| Some(MatchedTerm { source, is_loose: false });
        let kind = Kind::of(expression.type_oid())?;
        if let Some(column) =
            self.columns.ordered_column(expression).filter(|it| !taken.contains(it))
        {
            return tight(TermSource::Column(column, kind));
        }
        if let Some(source) = self.known_value(expression) {
            return tight(source);
        }
        let is_covered = self.covers(expression);
        match bounds::compile(expression, self) {
            Some(compiled) if is_covered || compiled.plan.columns() != 0 => Some(MatchedTerm {
                source: TermSource::Formula(self.bounded(compiled), kind),
                is_loose: !is_covered && kind != Kind::Bool,
            }),
            // With two values, the better one is soon on the frontier. Any other term would never be beaten.
            _ if kind == Kind::Bool => tight(TermSource::AnyTruth),
            _ => None,
        }
    }

    /// A value from the outer side is computed whether or not a row follows, so it must not fail.
    fn known_value(&self, value: Expr<'a>) -> Option<TermSource<Expr<'a>>> {
        if !self.others.is_known(value) || !(value.is_scan_constant() || bounds::cannot_fail(value))
        {
            return None;
        }
        let naming = Naming::of(value.type_oid(), value.collation())?;
        Some(TermSource::Known { value, naming, kind: Kind::of(value.type_oid()) })
    }

    fn bounded(&self, compiled: Compiled<'a>) -> BoundedExpr<Expr<'a>> {
        let input = |operand: Expr<'a>| match self
            .others
            .looked_up
            .iter()
            .position(|it| it.equals(operand))
        {
            Some(number) => FormulaInput::Range(number),
            None => FormulaInput::Value(operand),
        };
        BoundedExpr {
            plan: compiled.plan,
            inputs: compiled.inputs.into_iter().map(input).collect(),
        }
    }

    /// Whether each column that the expression reads is in the index, or is known or looked up.
    fn covers(&self, expression: Expr) -> bool {
        let is_held = |column: Expr| {
            self.columns.ordered.iter().any(|it| it.expression.has_part(|own| own.equals(column)))
        };
        !expression.has_part(|part| match part.tag() {
            NodeTag::T_Var => !(is_held(part) || self.is_known(part) || self.is_looked_up(part)),
            tag => tag == NodeTag::T_SubPlan,
        })
    }

    /// `None` if the index can do nothing with the condition.
    pub fn condition(&self, clause: Expr<'a>) -> Option<MatchedCondition<'a>> {
        self.group_condition(clause)
            .or_else(|| self.ordered_condition(clause))
            .or_else(|| self.row_condition(clause))
            .or_else(|| self.formula_condition(clause))
    }

    /// A cursor such as `(price, id) > ($1, $2)`, which implies `price >= $1`.
    fn row_condition(&self, clause: Expr<'a>) -> Option<MatchedCondition<'a>> {
        let matched = self.ordered_condition(clause.implied_on_first_columns()?)?;
        Some(MatchedCondition { precision: Precision::Nearly, ..matched })
    }

    /// `city = $1`, `city IN (...)`, `city IS NULL`, or an OR of those.
    pub fn group_condition(&self, clause: Expr<'a>) -> Option<MatchedCondition<'a>> {
        let arms = clause.alternatives();
        let is_known = |value: Expr| self.is_known(value);
        self.columns.groups.iter().enumerate().find_map(|(number, column)| {
            let mut tests = Vec::new();
            for &arm in &arms {
                let (test, operand) = condition::on_group(
                    arm,
                    number,
                    column.kind,
                    |it| column.holds(it),
                    &is_known,
                )?;
                // Only the first arm of an OR is certain to be computed.
                if arms.len() > 1 && !bounds::cannot_fail(operand) {
                    return None;
                }
                tests.push(GroupTest { test, operand });
            }
            Some(MatchedCondition { qual: IndexQual::Groups(tests), precision: Precision::Exact })
        })
    }

    /// `price <= $1`, `rating IS NOT NULL`, `refundable`, and their kin.
    fn ordered_condition(&self, clause: Expr<'a>) -> Option<MatchedCondition<'a>> {
        let is_known = |value: Expr| self.is_known(value);
        let (test, operand) =
            self.columns.ordered.iter().enumerate().find_map(|(number, column)| {
                let is_column = |it: Expr| self.columns.holds_ordered(number, it);
                condition::on_ordered(clause, number, column.kind, is_column, &is_known)
            })?;
        let has_exact_keys = || exact_scale(self.columns.ordered[test.column].expression).is_some();
        let precision = match test.values {
            // The index takes the range from the least element to the greatest.
            Values::MatchingAny(_) => Precision::Loose,
            Values::Matching(_) if !test.is_exact() || !has_exact_keys() => Precision::Nearly,
            _ => Precision::Exact,
        };
        Some(MatchedCondition { qual: IndexQual::Ordered { test, operand }, precision })
    }

    /// Any other condition that has bounds, such as `price / minutes < 2`.
    fn formula_condition(&self, clause: Expr<'a>) -> Option<MatchedCondition<'a>> {
        let compiled = bounds::compile(clause, self).filter(|it| it.plan.columns() != 0)?;
        let precision = if self.covers(clause) { Precision::Nearly } else { Precision::Loose };
        Some(MatchedCondition { qual: IndexQual::Formula(self.bounded(compiled)), precision })
    }
}
