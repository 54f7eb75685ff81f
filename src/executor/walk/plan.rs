//! What the planner has decided for a walk, and the search that this makes once its values are known.

use mlr::paged::{self, Computed, Condition, GroupKey, Keys, Part, Search};
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use super::run::KeyColumn;
use crate::executor::budget::Tariff;
use crate::executor::condition::Test;
use crate::executor::formula::FormulaPlan;
use crate::key::Kind;
use crate::key::bound::Bound;
use crate::key::group::{Equality, Naming};
use crate::key::term::Term;
use crate::pg::executor::channel::Channel;

/// Where a walk gets the value of a term, or of a partition's key.
#[derive(Clone, Serialize, Deserialize)]
pub enum Source {
    /// Among the `diff` columns.
    Group(usize),
    /// Among the ordered columns.
    Column(usize, Kind),
    /// An operand: the same for the whole run.
    Known(Naming, Option<Kind>),
    /// Bounded from the ordered columns and so many operands.
    Formula(FormulaPlan, Kind, usize),
    /// A truth value of which nothing is known.
    AnyTruth,
}

/// A condition that the index decides, or narrows down.
#[derive(Clone, Serialize, Deserialize)]
pub enum Restrictor {
    /// Any one of these passes. They are on one column, and have an operand each.
    Groups(Vec<Test<Equality>>),
    Ordered(Test<Bound>),
    /// With so many operands.
    Formula(FormulaPlan, usize),
}

/// Who says which rows dominate.
#[derive(Clone, Serialize, Deserialize)]
pub enum Judge {
    Sieve(Channel),
    /// The walk itself, for these terms: its rows are then exactly the skyline.
    Itself(Vec<Term>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WalkPlan {
    pub index: u32,
    /// The index's `diff` columns, and its ordered ones.
    pub widths: [usize; 2],
    /// One for each of the skyline's terms. The first list of operands is theirs, in order.
    pub sources: Vec<Source>,
    /// The second list is theirs. With each, whether its operands may fail.
    pub restrictors: Vec<(Restrictor, bool)>,
    /// Where these are all that is needed of a row.
    pub from_keys: Option<Vec<KeyColumn>>,
    pub judge: Judge,
    pub budget: Option<(Channel, Tariff)>,
    /// Whether it has conditions that only the row can decide.
    pub is_filtered: bool,
}

impl Restrictor {
    pub fn operands(&self) -> usize {
        match self {
            Self::Groups(tests) => tests.len(),
            Self::Ordered(_) => 1,
            Self::Formula(_, count) => *count,
        }
    }
}

/// A search in the making.
pub struct Draft {
    pub search: Search,
    pub computed: Vec<Computed>,
}

impl Draft {
    /// Of all the rows.
    pub fn new([groups, ordered]: [usize; 2]) -> Self {
        let search = Search::plain(vec![None; groups], vec![Condition::ANY; ordered]);
        Self { search: Search { memory: crate::pg::work_mem(), ..search }, computed: Vec::new() }
    }

    /// Returns the new column.
    fn compute(
        &mut self,
        kind: Kind,
        bounds: impl paged::Bounded + 'static,
        wanted: Condition,
    ) -> usize {
        self.computed.push(Computed { domain: kind.domain(), bounds: Box::new(bounds) });
        self.search.conditions.push(wanted);
        self.search.conditions.len() - 1
    }

    /// # Safety
    /// The values are those of the restrictor's operands.
    pub unsafe fn restrict(&mut self, restrictor: &Restrictor, values: &[Option<Datum>]) {
        // SAFETY: the caller's promise.
        unsafe {
            match restrictor {
                Restrictor::Groups(tests) => {
                    let each = tests.iter().zip(values).flat_map(|(test, &it)| test.groups(it));
                    let mut keys = mlr::fallible::collect(each);
                    keys.sort_unstable();
                    let wanted = &mut self.search.groups[tests[0].column];
                    if let Some(others) = wanted {
                        keys.retain(|key| others.binary_search(key).is_ok());
                    }
                    *wanted = Some(keys);
                }
                Restrictor::Ordered(test) => {
                    let wanted = &mut self.search.conditions[test.column];
                    *wanted = wanted.meet(test.condition(values[0]));
                }
                Restrictor::Formula(plan, _) => {
                    let is_true = Condition::only(Some(Kind::Bool.key(true.into())));
                    self.compute(Kind::Bool, plan.bind(values), is_true);
                }
            }
        }
    }

    /// Adds the skyline's terms. If a partition has no name, nothing dominates.
    ///
    /// # Safety
    /// The values are those of the sources' operands.
    pub unsafe fn compare(
        &mut self,
        sources: &[Source],
        terms: &[Term],
        mut values: &[Option<Datum>],
    ) {
        for (source, term) in sources.iter().zip(terms) {
            let mut take = |count: usize| values.split_off(..count).unwrap_or_default();
            // SAFETY: the caller's promise.
            let column = unsafe {
                match (source, term.goal) {
                    (Source::Group(column), _) => Err(Part::Group(*column)),
                    (Source::Column(column, _), None) => Err(Part::Column(*column)),
                    (Source::Column(column, kind), _) => Ok((*column, *kind)),
                    (Source::Known(_, Some(kind)), Some(_)) => {
                        let known = Condition::only(take(1)[0].map(|value| kind.key(value)));
                        Ok((self.compute(*kind, known, Condition::ANY), *kind))
                    }
                    (Source::Known(naming, _), _) => match naming.key(take(1)[0]) {
                        Some(key) => Err(Part::Known(key)),
                        None => return self.search.terms.clear(),
                    },
                    (Source::Formula(plan, kind, count), _) => {
                        Ok((self.compute(*kind, plan.bind(take(*count)), Condition::ANY), *kind))
                    }
                    (Source::AnyTruth, _) => {
                        let [low, high] = [false, true].map(|it| Kind::Bool.key(it.into()));
                        let any = Condition { keys: Keys { low, high }, null: true };
                        Ok((self.compute(Kind::Bool, any, Condition::ANY), Kind::Bool))
                    }
                }
            };
            match column {
                Ok((column, kind)) => self.search.terms.push(term.in_search(column, kind)),
                Err(part) => self.search.partition.push(part),
            }
        }
    }

    /// A search of the same kind as any that the plan can make, for one layer, if that has only
    /// the index's own columns.
    pub fn sketch(plan: &WalkPlan, terms: &[Term]) -> Option<Search> {
        let is_own = |it: &Source| matches!(it, Source::Group(_) | Source::Column(..));
        let mut draft = plan.sources.iter().all(is_own).then(|| Self::new(plan.widths))?;
        for (restrictor, _) in &plan.restrictors {
            match restrictor {
                Restrictor::Groups(tests) if matches!(tests[..], [test] if test.is_one_group()) => {
                    draft.search.groups[tests[0].column] = Some(vec![GroupKey::NULL]);
                }
                Restrictor::Groups(_) => {}
                Restrictor::Ordered(test) => {
                    draft.search.conditions[test.column].keys = Keys::only(0)
                }
                Restrictor::Formula(..) => return None,
            }
        }
        // SAFETY: these sources have no operands.
        unsafe { draft.compare(&plan.sources, terms, &[]) };
        Some(draft.search)
    }
}
