//! What the planner has decided for a walk.
//!
//! As with [criteria](crate::executor::criteria), `E` is how an expression is held: the planner has an
//! `Expr`, the plan an `ExprId`, and the running node an `Operand`.

use serde::{Deserialize, Serialize};

use crate::executor::condition::Test;
use crate::executor::formula::FormulaPlan;
use crate::key::Kind;
use crate::key::bound::Bound;
use crate::key::group::{Equality, Naming};
use crate::key::term::Term;
use crate::pg::executor::channel::Channel;
use crate::pg::executor::node::ExprId;

/// A value that a formula reads, other than the index's columns.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum FormulaInput<E> {
    /// The same for the whole run.
    Value(E),
    /// One of the switch's [ranges](crate::executor::range). They are numbered through the plan's
    /// looked-up tables, table by table and then column by column.
    Range(usize),
}

/// An expression that is bounded from the index's columns.
#[derive(Clone, Serialize, Deserialize)]
pub struct BoundedExpr<E> {
    pub plan: FormulaPlan,
    pub inputs: Vec<FormulaInput<E>>,
}

/// Where a walk gets the value of a term, or of a partition's key.
#[derive(Clone, Serialize, Deserialize)]
pub enum TermSource<E> {
    /// One of the `diff` columns.
    Group(usize),
    /// One of the ordered columns.
    Column(usize, Kind),
    /// A value that is the same for the whole run. `kind` is set if the type has an order of keys.
    Known {
        value: E,
        naming: Naming,
        kind: Option<Kind>,
    },
    Formula(BoundedExpr<E>, Kind),
    /// A truth value of which nothing is known.
    AnyTruth,
}

/// A condition that the index decides, or narrows down.
#[derive(Clone, Serialize, Deserialize)]
pub enum IndexQual<E> {
    /// A row passes if it meets any of these tests, which are all on one `diff` column.
    Groups(Vec<GroupTest<E>>),
    Ordered {
        test: Test<Bound>,
        operand: E,
    },
    /// A row passes if the expression is true.
    Formula(BoundedExpr<E>),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct GroupTest<E> {
    pub test: Test<Equality>,
    pub operand: E,
}

/// Who says which rows dominate.
#[derive(Clone, Serialize, Deserialize)]
pub enum Pruning {
    /// A sieve above, through its frontier.
    BySieve {
        frontier: Channel,
        /// The sieve's rows have the very terms that the index has for them.
        knows_exact_terms: bool,
    },
    /// The walk itself, by these terms. Its rows are then exactly the skyline, best first.
    ByOwnRows { terms: Vec<Term>, expressions: Vec<ExprId> },
}

/// A column of the table whose values can be had from the index's keys.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct KeyColumn {
    pub in_table: usize,
    /// Among the ordered columns.
    pub in_index: usize,
    pub kind: Kind,
    pub scale: i32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PlannedQual {
    pub qual: IndexQual<ExprId>,
    /// The condition as the query has it, for EXPLAIN.
    pub clause: ExprId,
    /// An operand may fail, as `1 / $1` does, and so is not computed until there is a row.
    pub waits_for_row: bool,
}

/// How many columns of each sort an index has.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct IndexWidth {
    pub groups: usize,
    pub ordered: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WalkPlan {
    pub index: u32,
    pub width: IndexWidth,
    /// See [`OpenTree::with_secret_groups`](mlr::paged::OpenTree::with_secret_groups).
    pub secret_groups: usize,
    /// One for each of the skyline's terms.
    pub sources: Vec<TermSource<ExprId>>,
    pub quals: Vec<PlannedQual>,
    /// Set if these are all that is needed of a row.
    pub from_keys: Option<Vec<KeyColumn>>,
    pub pruning: Pruning,
    pub budget: Option<Channel>,
    /// The visits that the plan that stands by is known to need for this table, unless it is pruned.
    pub standby_visits: f64,
    pub standby_rates: StandbyRates,
    /// The visits of checking a row, if its filter is dearer than usual.
    pub filter_visits: f64,
    /// Whether it has conditions that only the row can decide.
    pub is_filtered: bool,
}

/// What a walk can learn of the plan that stands by: the visits which that plan needs for each thing that
/// the walk counts. A rate is 0 if the count says nothing of that plan.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct StandbyRates {
    /// For each leaf that may have an entry which meets the walk's conditions.
    pub per_leaf: f64,
    /// For each such entry that the walk has seen.
    pub per_match: f64,
}

impl<E: Copy> BoundedExpr<E> {
    fn map<F>(&self, mut change: impl FnMut(E) -> F) -> BoundedExpr<F> {
        let input = |input: &FormulaInput<E>| match *input {
            FormulaInput::Value(value) => FormulaInput::Value(change(value)),
            FormulaInput::Range(number) => FormulaInput::Range(number),
        };
        BoundedExpr { plan: self.plan.clone(), inputs: self.inputs.iter().map(input).collect() }
    }
}

impl<E: Copy> TermSource<E> {
    pub fn map<F>(&self, mut change: impl FnMut(E) -> F) -> TermSource<F> {
        match self {
            Self::Group(column) => TermSource::Group(*column),
            Self::Column(column, kind) => TermSource::Column(*column, *kind),
            &Self::Known { value, naming, kind } => {
                TermSource::Known { value: change(value), naming, kind }
            }
            Self::Formula(bounded, kind) => TermSource::Formula(bounded.map(change), *kind),
            Self::AnyTruth => TermSource::AnyTruth,
        }
    }

    pub fn operands(&self) -> Vec<E> {
        let mut operands = Vec::new();
        self.map(|operand| operands.push(operand));
        operands
    }
}

impl<E: Copy> IndexQual<E> {
    pub fn map<F>(&self, mut change: impl FnMut(E) -> F) -> IndexQual<F> {
        match self {
            Self::Groups(tests) => {
                let each =
                    |it: &GroupTest<E>| GroupTest { test: it.test, operand: change(it.operand) };
                IndexQual::Groups(tests.iter().map(each).collect())
            }
            &Self::Ordered { test, operand } => {
                IndexQual::Ordered { test, operand: change(operand) }
            }
            Self::Formula(bounded) => IndexQual::Formula(bounded.map(change)),
        }
    }

    pub fn operands(&self) -> Vec<E> {
        let mut operands = Vec::new();
        self.map(|operand| operands.push(operand));
        operands
    }

    /// The `diff` column of which it leaves at most one group.
    pub fn only_group_of(&self) -> Option<usize> {
        match self {
            Self::Groups(tests) if tests.len() == 1 && tests[0].test.is_one_group() => {
                Some(tests[0].test.column)
            }
            _ => None,
        }
    }
}
