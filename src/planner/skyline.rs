//! The skyline that a statement wants, in terms of one relation.

use mlr::key::{Goal, Nulls};

use crate::executor::criteria::{Criteria, Depth};
use crate::key::term::{Term, ValueRule};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::Child;
use crate::pg::planner::root::Root;
use crate::pg::planner::target::Target;

#[derive(Clone)]
pub struct Skyline {
    /// What is needed of each row.
    pub columns: Vec<Expr>,
    /// The terms that are not among those. Each is computed only if no NULL before it leaves the row out.
    pub computed: Vec<Expr>,
    /// Its terms count among `columns` and then `computed`.
    pub criteria: Criteria,
    pub operands: Vec<Expr>,
    /// Whether the computed terms are given too, each under a [label](Expr::labelled).
    pub hands_terms: bool,
    /// What stands for a row's layer, if that is given.
    pub layer: Option<Expr>,
    /// Conditions on a partition's key that are checked further up, and that a walk may use.
    pub assumed: Vec<Expr>,
    pub distinct: bool,
    /// Whether the rows must come best first by the terms as written.
    pub is_ordered: bool,
    /// Whether the relation has all the rows that are compared, and not just a part of them.
    pub is_whole: bool,
    /// Whether the columns become numerics, so that it does not matter which zero or NaN a float is.
    pub gives_points: bool,
}

impl Skyline {
    /// With no terms yet.
    pub fn new(columns: Vec<Expr>, (depth, operands): (Depth, Vec<Expr>)) -> Self {
        Self {
            columns,
            computed: Vec::new(),
            criteria: Criteria { terms: Vec::new(), has_late_goals: false, depth },
            operands,
            hands_terms: false,
            layer: None,
            assumed: Vec::new(),
            distinct: false,
            is_ordered: false,
            is_whole: true,
            gives_points: false,
        }
    }

    pub fn add_term(&mut self, expression: Expr, goal: Option<Goal>, nulls: Option<Nulls>) {
        let known = self.columns.iter().chain(&self.computed).position(|it| it.equals(expression));
        let column = known.unwrap_or_else(|| {
            self.computed.push(expression);
            self.columns.len() + self.computed.len() - 1
        });
        self.criteria.terms.push(Term { column, goal, nulls, values: ValueRule::Criterion });
    }

    /// Each term with its expression.
    pub fn terms(&self) -> impl Iterator<Item = (&Term, Expr)> {
        let expression = |term: &Term| match term.column.checked_sub(self.columns.len()) {
            Some(at) => self.computed[at],
            None => self.columns[term.column],
        };
        self.criteria.terms.iter().map(move |term| (term, expression(term)))
    }

    /// The expressions of the DIFF terms.
    pub fn groups(&self) -> Vec<Expr> {
        self.terms().filter(|(term, _)| term.goal.is_none()).map(|(_, it)| it).collect()
    }

    /// The MIN and MAX terms.
    pub fn goals(&self) -> Vec<(&Term, Expr)> {
        self.terms().filter(|(term, _)| term.goal.is_some()).collect()
    }

    /// The operands of its depth.
    pub fn depth_operands(&self) -> &[Expr] {
        &self.operands[usize::from(self.criteria.has_late_goals)..]
    }

    /// The columns that a sieve adds to those of its input.
    pub fn added(&self) -> Vec<Expr> {
        self.computed.iter().map(|it| it.labelled()).chain(self.layer).collect()
    }

    /// Those of them that are given.
    pub fn handed(&self) -> Vec<Expr> {
        self.added().split_off(if self.hands_terms { 0 } else { self.computed.len() })
    }

    /// The columns that go into a sieve.
    pub fn input(&self, root: Root) -> Target {
        Target::new(root, &self.columns)
    }

    /// Those that come out. The added ones cost nothing more.
    pub fn output(&self, root: Root) -> Target {
        self.input(root).with(&self.handed())
    }

    /// The order of its rows, as far as ORDER BY has that by default: each key, and whether it rises.
    pub fn order(&self) -> impl Iterator<Item = (Expr, bool)> {
        let is_known =
            |term: &Term| self.is_ordered && (term.goal.is_none() || !self.criteria.has_late_goals);
        self.terms().take_while(move |it| is_known(it.0)).map_while(|(term, expression)| {
            let is_rising = term.goal != Some(Goal::Max);
            let usual = if is_rising { Nulls::Worst } else { Nulls::Best };
            term.nulls.is_none_or(|it| it == usual).then_some((expression, is_rising))
        })
    }

    /// The same skyline, of a part of the rows.
    pub fn of_part(&self) -> Self {
        Self { is_whole: false, hands_terms: false, layer: None, is_ordered: false, ..self.clone() }
    }

    /// `None` for an arm of UNION ALL that would compare a term by another collation.
    pub fn of_child(&self, child: &Child) -> Option<Self> {
        let translate = |all: &[Expr]| all.iter().map(|&it| child.translate(it)).collect();
        let own = Self {
            columns: translate(&self.columns),
            computed: translate(&self.computed),
            assumed: translate(&self.assumed),
            layer: self.layer.map(|it| child.translate(it)),
            ..self.clone()
        };
        let compares_alike =
            self.terms().zip(own.terms()).all(|(a, b)| a.1.collation() == b.1.collation());
        compares_alike.then_some(own)
    }
}
