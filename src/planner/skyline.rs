//! The rows that a query needs, in terms of one level of that query. `recognize` makes this description,
//! and `paths` finds the rows.

use mlr::key::{Goal, Nulls};

use crate::executor::criteria::{Criteria, Depth};
use crate::key::term::{Term, ValueRule};
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::root::Root;
use crate::pg::planner::target::Target;

#[derive(Clone)]
pub struct Skyline<'a> {
    /// What is needed of each row.
    pub columns: Vec<Expr<'a>>,
    /// The terms that are not among those. Each is computed only if no missing value before it has left
    /// the row out.
    pub computed: Vec<Expr<'a>>,
    /// Its terms count among `columns` and then `computed`.
    pub criteria: Criteria<Expr<'a>>,
    /// The terms are the leading keys of a plain ORDER BY, and are compared one after the other.
    pub is_sort: bool,
    /// Whether the computed terms are given too, each [relabelled](Expr::relabelled).
    pub outputs_terms: bool,
    /// What stands for a row's layer, if that is given.
    pub layer: Option<Expr<'a>>,
    /// Conditions on a partition's key that are checked further up, and that a walk may use.
    pub assumed: Vec<Expr<'a>>,
    /// Only one of each set of twins is wanted.
    pub distinct: bool,
    /// Whether the rows must come best first by the terms as written.
    pub is_ordered: bool,
    /// Whether the input has all the rows that are compared, and not just a part of them.
    pub is_whole: bool,
    /// Whether the columns become numerics, so that it does not matter which zero a float is.
    pub gives_points: bool,
    /// See [`SievePlan::instead_of_files`](crate::executor::sieve::SievePlan::instead_of_files).
    pub instead_of_files: Option<Channel>,
}

/// A term with what it compares.
#[derive(Clone, Copy)]
pub struct TermExpr<'a> {
    pub term: Term,
    pub expression: Expr<'a>,
}

impl<'a> Skyline<'a> {
    /// With no terms yet.
    pub fn new(columns: Vec<Expr<'a>>, depth: Depth<Expr<'a>>) -> Self {
        Self {
            columns,
            computed: Vec::new(),
            criteria: Criteria { terms: Vec::new(), late_goals: None, depth },
            is_sort: false,
            outputs_terms: false,
            layer: None,
            assumed: Vec::new(),
            distinct: false,
            is_ordered: false,
            is_whole: true,
            gives_points: false,
            instead_of_files: None,
        }
    }

    /// Adds a term like `term`, for this expression.
    pub fn add_term(&mut self, term: Term, expression: Expr<'a>) {
        let known = self.columns.iter().chain(&self.computed).position(|it| it.equals(expression));
        let column = known.unwrap_or_else(|| {
            self.computed.push(expression);
            self.columns.len() + self.computed.len() - 1
        });
        self.criteria.terms.push(Term { column, ..term });
    }

    /// Adds a key of PARTITION BY: rows are compared only within equal values.
    pub fn add_group(&mut self, expression: Expr<'a>) {
        let values = ValueRule::Criterion;
        self.add_term(Term { column: 0, goal: None, nulls: None, values }, expression);
    }

    pub fn add_goal(
        &mut self,
        expression: Expr<'a>,
        goal: Goal,
        nulls: Option<Nulls>,
        values: ValueRule,
    ) {
        self.add_term(Term { column: 0, goal: Some(goal), nulls, values }, expression);
    }

    pub fn terms(&self) -> Vec<TermExpr<'a>> {
        let with_expression = |&term: &Term| {
            let expression = match term.column.checked_sub(self.columns.len()) {
                Some(place) => self.computed[place],
                None => self.columns[term.column],
            };
            TermExpr { term, expression }
        };
        self.criteria.terms.iter().map(with_expression).collect()
    }

    pub fn term_expressions(&self) -> Vec<Expr<'a>> {
        self.terms().into_iter().map(|it| it.expression).collect()
    }

    /// The expressions of the DIFF terms.
    pub fn groups(&self) -> Vec<Expr<'a>> {
        self.terms()
            .into_iter()
            .filter(|it| it.term.goal.is_none())
            .map(|it| it.expression)
            .collect()
    }

    /// The MIN and MAX terms.
    pub fn goals(&self) -> Vec<TermExpr<'a>> {
        self.terms().into_iter().filter(|it| it.term.goal.is_some()).collect()
    }

    /// The columns that a sieve adds to those of its input.
    pub fn added_columns(&self) -> Vec<Expr<'a>> {
        self.computed.iter().map(|it| it.relabelled()).chain(self.layer).collect()
    }

    /// Those of the added columns that the sieve gives.
    pub fn added_outputs(&self) -> Vec<Expr<'a>> {
        self.added_columns().split_off(if self.outputs_terms { 0 } else { self.computed.len() })
    }

    /// The columns that go into a sieve.
    pub fn input(&self, root: Root<'a>) -> Target<'a> {
        Target::new(root, &self.columns)
    }

    /// The columns that come out of a sieve. The added ones cost nothing more.
    pub fn output(&self, root: Root<'a>) -> Target<'a> {
        self.input(root).with(&self.added_outputs())
    }

    /// The order of its rows, as far as ORDER BY has that by default: each key, and whether it rises.
    pub fn order(&self) -> Vec<(Expr<'a>, bool)> {
        let mut keys = Vec::new();
        if !self.is_ordered {
            return keys;
        }
        for TermExpr { term, expression } in self.terms() {
            let is_rising = term.goal != Some(Goal::Max);
            let usual_nulls = if is_rising { Nulls::Worst } else { Nulls::Best };
            let is_goal_known = term.goal.is_none() || self.criteria.late_goals.is_none();
            if !is_goal_known || term.nulls.is_some_and(|nulls| nulls != usual_nulls) {
                break;
            }
            // A sieve that gives NaN a place puts it among the NULLs, and a sort does not.
            if term.nulls.is_some() && term.has_missing_values_in(expression.type_oid()) {
                break;
            }
            keys.push((expression, is_rising));
        }
        keys
    }

    /// The same skyline, of a part of the rows.
    pub fn of_part(&self) -> Self {
        Self {
            is_whole: false,
            outputs_terms: false,
            layer: None,
            is_ordered: false,
            ..self.clone()
        }
    }

    /// The same skyline over other expressions, such as a partition's columns. `None` if one cannot be
    /// translated, or if a term would compare by another collation, as an arm of UNION ALL may.
    pub fn translated(&self, translate: impl Fn(Expr<'a>) -> Option<Expr<'a>>) -> Option<Self> {
        let all = |expressions: &[Expr<'a>]| {
            expressions.iter().map(|&it| translate(it)).collect::<Option<Vec<_>>>()
        };
        let layer = match self.layer {
            Some(layer) => Some(translate(layer)?),
            None => None,
        };
        let own = Self {
            columns: all(&self.columns)?,
            computed: all(&self.computed)?,
            assumed: all(&self.assumed)?,
            layer,
            ..self.clone()
        };
        let collations =
            |skyline: &Self| skyline.term_expressions().into_iter().map(Expr::collation);
        collations(self).eq(collations(&own)).then_some(own)
    }

    /// The same terms and depth over other expressions, one for each term, and with no columns.
    pub fn with_term_expressions(&self, expressions: &[Expr<'a>]) -> Self {
        let mut own = Self::new(Vec::new(), self.criteria.depth.clone());
        (own.is_sort, own.criteria.late_goals) = (self.is_sort, self.criteria.late_goals);
        for (&term, &expression) in self.criteria.terms.iter().zip(expressions) {
            own.add_term(term, expression);
        }
        own
    }
}
