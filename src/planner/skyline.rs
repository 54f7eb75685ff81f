//! The skyline that a statement wants, in terms of one relation.

use crate::executor::criteria::Criteria;
use crate::key::term::Term;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{Child, Rel};
use crate::pg::planner::target::Target;

#[derive(Clone)]
pub struct Skyline {
    /// What is needed of each row, the terms included.
    pub columns: Vec<Expr>,
    /// Its terms count among `columns`.
    pub criteria: Criteria,
    pub operands: Vec<Expr>,
    pub distinct: bool,
    /// Whether the rows must come best first by the terms as written.
    pub is_ordered: bool,
    /// Whether the relation has all the rows that are compared, and not just a part of them.
    pub is_whole: bool,
    /// Whether the columns become numerics, so that it does not matter which zero or NaN a float is.
    pub gives_points: bool,
}

impl Skyline {
    /// Each term with its expression.
    pub fn terms(&self) -> impl Iterator<Item = (&Term, Expr)> {
        self.criteria.terms.iter().map(|term| (term, self.columns[term.column]))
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

    pub fn target(&self, rel: Rel) -> Target {
        Target::new(rel.root, &self.columns)
    }

    /// The same skyline, of a part of the rows.
    pub fn of_part(&self) -> Self {
        Self { is_whole: false, ..self.clone() }
    }

    /// `None` for an arm of UNION ALL that would compare a term by another collation.
    pub fn of_child(&self, child: &Child) -> Option<Self> {
        let columns: Vec<_> = self.columns.iter().map(|&column| child.translate(column)).collect();
        let compares_alike =
            self.terms().all(|(term, own)| columns[term.column].collation() == own.collation());
        compares_alike.then(|| Self { columns, ..self.of_part() })
    }
}
