//! From a walk's plan, and the values of its operands, to a search of the tree.

use mlr::paged::{self, Computed, Keys, Part, Search, ValueRange};
use pgrx::pg_sys::Datum;

use super::plan::{BoundedExpr, FormulaInput, IndexQual, IndexWidth, TermSource};
use crate::executor::formula::InputValue;
use crate::key::Kind;
use crate::key::term::Term;
use crate::pg::executor::node::{NodeState, Operand};

pub struct SearchBuilder<'a> {
    state: NodeState,
    ranges: &'a [ValueRange],
    pub search: Search,
    /// Columns that the search computes from the index's own.
    pub computed: Vec<Computed>,
}

impl<'a> SearchBuilder<'a> {
    /// It begins as a search for all the rows.
    pub fn new(state: NodeState, width: IndexWidth, ranges: &'a [ValueRange]) -> Self {
        let mut search =
            Search::plain(vec![None; width.groups], vec![ValueRange::ANY; width.ordered]);
        search.memory = crate::pg::work_mem();
        Self { state, ranges, search, computed: Vec::new() }
    }

    fn value(&self, operand: Operand) -> Option<Datum> {
        self.state.evaluate(operand)
    }

    /// Returns the new column.
    fn add_computed(
        &mut self,
        kind: Kind,
        bounds: impl paged::Bounded + 'static,
        wanted: ValueRange,
    ) -> usize {
        self.computed.push(Computed { domain: kind.domain(), bounds: Box::new(bounds) });
        self.search.conditions.push(wanted);
        self.search.conditions.len() - 1
    }

    /// # Safety
    /// The planner compiled the formula with these inputs.
    unsafe fn add_formula(
        &mut self,
        bounded: &BoundedExpr<Operand>,
        kind: Kind,
        wanted: ValueRange,
    ) -> usize {
        let value = |input: &FormulaInput<Operand>| match *input {
            FormulaInput::Value(operand) => InputValue::Exactly(self.value(operand)),
            FormulaInput::Range(number) => InputValue::Within(self.ranges[number]),
        };
        let values: Vec<_> = bounded.inputs.iter().map(value).collect();
        // SAFETY: the caller's promise.
        self.add_computed(kind, unsafe { bounded.plan.bind(&values) }, wanted)
    }

    /// # Safety
    /// The planner made the tests for their operands.
    pub unsafe fn add_qual(&mut self, qual: &IndexQual<Operand>) {
        // SAFETY: the caller's promise.
        unsafe {
            match qual {
                IndexQual::Groups(tests) => {
                    let each = tests.iter().flat_map(|it| it.test.groups(self.value(it.operand)));
                    let mut keys = mlr::fallible::collect(each);
                    keys.sort_unstable();
                    let wanted = &mut self.search.groups[tests[0].test.column];
                    if let Some(earlier) = wanted {
                        keys.retain(|key| earlier.binary_search(key).is_ok());
                    }
                    *wanted = Some(keys);
                }
                IndexQual::Ordered { test, operand } => {
                    let passing = test.condition(self.value(*operand));
                    let wanted = &mut self.search.conditions[test.column];
                    *wanted = wanted.meet(passing);
                }
                IndexQual::Formula(bounded) => {
                    let is_true = ValueRange::only(Some(Kind::Bool.key(true.into())));
                    self.add_formula(bounded, Kind::Bool, is_true);
                }
            }
        }
    }

    /// Adds the skyline's terms, and the keys of its partitions.
    ///
    /// # Safety
    /// The planner made the sources for their operands.
    pub unsafe fn add_terms(&mut self, sources: &[TermSource<Operand>], terms: &[Term]) {
        for (source, term) in sources.iter().zip(terms) {
            // SAFETY: the caller's promise.
            unsafe {
                if term.goal.is_some() {
                    self.add_goal(source, term);
                } else if let Some(part) = self.partition_part(source) {
                    self.search.partition.push(part);
                } else {
                    // The frontier cannot tell this partition from others, so nothing may dominate.
                    return self.search.terms.clear();
                }
            }
        }
    }

    /// # Safety
    /// The planner made the source for its operands.
    unsafe fn partition_part(&self, source: &TermSource<Operand>) -> Option<Part> {
        match source {
            TermSource::Group(column) => Some(Part::Group(*column)),
            TermSource::Column(column, _) => Some(Part::Column(*column)),
            TermSource::Known { value, naming, .. } => {
                // SAFETY: the caller's promise.
                unsafe { naming.key(self.value(*value)) }.map(Part::Known)
            }
            TermSource::Formula(..) | TermSource::AnyTruth => None,
        }
    }

    /// # Safety
    /// The planner made the source for its operands.
    unsafe fn add_goal(&mut self, source: &TermSource<Operand>, term: &Term) {
        // SAFETY: the caller's promise.
        let (column, kind) = unsafe {
            match *source {
                TermSource::Column(column, kind) => (column, kind),
                TermSource::Known { value, kind: Some(kind), .. } => {
                    let known = ValueRange::only(self.value(value).map(|value| kind.key(value)));
                    (self.add_computed(kind, known, ValueRange::ANY), kind)
                }
                TermSource::Formula(ref bounded, kind) => {
                    (self.add_formula(bounded, kind, ValueRange::ANY), kind)
                }
                TermSource::AnyTruth => {
                    let keys = Keys {
                        low: Kind::Bool.key(false.into()),
                        high: Kind::Bool.key(true.into()),
                    };
                    let any = ValueRange { keys, null: true };
                    (self.add_computed(Kind::Bool, any, ValueRange::ANY), Kind::Bool)
                }
                TermSource::Group(_) | TermSource::Known { kind: None, .. } => {
                    unreachable!("the planner gives a goal only a source that has an order")
                }
            }
        };
        self.search.terms.push(term.in_search(column, kind));
    }
}
