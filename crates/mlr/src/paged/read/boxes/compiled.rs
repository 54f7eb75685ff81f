//! What a search asks of a slot's box and of a leaf's columns.

use super::groups::Groups;
use crate::dominance::Frontier;
use crate::paged::form::EntryForm;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::leaf::LeafPage;
use crate::paged::position::{Class, Span};
use crate::paged::read::computed::Computed;
use crate::paged::read::costs::{Cost, Costs, MERIT_TERMS, Merit};
use crate::paged::read::search::{Search, Term, ValueRange};
use crate::paged::shape::{Keys, MOST_COLUMNS, Shape, X, Y};
use crate::paged::store::Result;

/// Up to so many wanted groups are each found from the root.
const MOST_LISTED: usize = 16;

/// A column that has a condition or a term, or is x or y.
#[derive(Clone, Copy)]
struct Test {
    column: usize,
    /// In stored keys.
    condition: ValueRange,
    has_all_keys: bool,
    term: Option<usize>,
}

/// A part of the tree that is walked from the root.
#[derive(Clone, Copy)]
pub struct Stretch<F: EntryForm> {
    pub span: Span<F>,
    /// Present if all of it is of one group and of this class.
    pub class: Option<Class>,
}

/// A slot of a directory.
pub struct Slot<'a, F: EntryForm> {
    pub page: &'a DirectoryPage<'a, F>,
    pub number: usize,
    /// With a class, `xs` bounds the x of the positions that matter, which on a curve is a code.
    pub class: Option<Class>,
    pub xs: Keys,
}

/// A search in the terms of one tree: its stored keys, and the costs of those.
pub struct CompiledSearch {
    pub groups: Groups,
    /// In the frontier's order.
    pub terms: Vec<Cost>,
    /// The terms by which the best comes first. A lexicographic search has them in its own order, and any other
    /// begins with x and y if they are terms. A term that the search lacks costs 0.
    pub leading: [usize; MERIT_TERMS],
    /// The tree's ordered columns. Those after them are computed.
    pub own_columns: usize,
    tests: Vec<Test>,
    /// The wanted keys of y that are NaN, if the slots' bounds leave those out.
    nan_ys: Option<Keys>,
    pub with_dead: bool,
    /// See [`Search::gives_keys`].
    pub gives_keys: bool,
    is_curve: bool,
    /// Whether a group's own order, or its reverse, never has an entry after one that it beats: x is a
    /// term, or on a curve every column is, in its declared direction.
    pub suits_order: bool,
}

impl CompiledSearch {
    pub fn new(
        shape: &Shape,
        search: &Search,
        computed: &[Computed],
        with_dead: bool,
    ) -> Result<Self> {
        let cost = |term: &Term| match term.column.checked_sub(shape.width()) {
            None => Cost::stored(shape, term),
            Some(at) => Cost::new(term, computed[at].domain, false),
        };
        let terms: Vec<_> = search.terms.iter().map(cost).collect();
        let mut tests = Vec::with_capacity(shape.width());
        for column in 0..shape.width() {
            let condition = search.stored_condition(shape, column);
            let has_all_keys = condition.keys == Keys::up_to(shape.domain(column).top());
            let term = terms.iter().position(|term| term.column == column);
            if column <= Y || !has_all_keys || !condition.null || term.is_some() {
                tests.push(Test { column, condition, has_all_keys, term });
            }
        }
        let nan_ys = tests[Y].condition.keys.meet(shape.nan_ys());
        Ok(Self {
            groups: Groups::new(search)?,
            leading: leading_terms(shape, search, computed),
            own_columns: shape.width(),
            tests,
            nan_ys: (shape.sets_nan_apart() && !nan_ys.is_empty()).then_some(nan_ys),
            with_dead,
            gives_keys: search.gives_keys,
            is_curve: shape.is_curve(),
            suits_order: suits_order(shape, &terms, search.is_lexicographic),
            terms,
        })
    }

    /// The merit of a corner or of an entry.
    #[inline]
    pub fn merit(&self, costs: &Costs) -> Merit {
        let [a, b, c, d] = self.leading;
        Merit::new([costs[a], costs[b], costs[c], costs[d]])
    }

    /// The costs that the frontier compares.
    #[inline]
    pub fn width(&self) -> usize {
        Frontier::width(self.terms.len())
    }

    /// The term on x, if there is one.
    pub fn x(&self) -> Option<&Cost> {
        self.terms.iter().find(|term| term.column == X)
    }

    /// In the order of the index.
    pub fn stretches<F: EntryForm>(&self) -> Vec<Stretch<F>> {
        let Some(groups) = self.groups.listed::<F>(MOST_LISTED) else {
            return vec![Stretch { span: Span::ALL, class: None }];
        };
        let keys = |column: usize, is_present: bool| {
            let ValueRange { keys, null } = self.tests[column].condition;
            if is_present {
                Some(keys).filter(|keys| !keys.is_empty())
            } else {
                null.then_some(Keys::ALL)
            }
        };
        let stretch = |group: F::Group, class: Class| {
            let (xs, ys) = (keys(X, class.has_x())?, keys(Y, class.has_y())?);
            let span = Span::of_x(group, class, if self.is_curve { Keys::ALL } else { xs });
            Some(Stretch { span: span.narrowed(ys)?, class: Some(class) })
        };
        groups.flat_map(|group| Class::ALL.map(|class| stretch(group, class))).flatten().collect()
    }

    /// The stored values that a column may have under a slot, but for a NaN that is set apart.
    #[inline(always)]
    pub fn stored<F: EntryForm>(&self, slot: &Slot<'_, F>, column: usize) -> ValueRange {
        let Slot { page, number, class, xs } = *slot;
        // The class says which of x and y are NULL. A pair's slots know only the y of its points.
        let (absent, present) = class.map_or((0, 0), |class| (class.nulls(), !class.nulls() & 3));
        let nulls = if F::IS_PAIR { absent } else { page.nulls(number) & !present };
        let keys = match column {
            _ if absent >> column & 1 != 0 => Keys::NONE,
            X if F::IS_PAIR => xs,
            X if !self.is_curve => page.range(number, X).meet(xs),
            Y if F::IS_PAIR && absent != 0 => Keys::ALL,
            Y => page.ys(number, self.with_dead),
            _ => page.range(number, column),
        };
        ValueRange { keys, null: nulls >> column & 1 != 0 }
    }

    /// The wanted keys of a NaN that the column may have under a slot, beyond its bounds.
    #[inline(always)]
    fn nan_apart<F: EntryForm>(&self, slot: &Slot<'_, F>, column: usize) -> Option<Keys> {
        self.nan_ys.filter(|_| column == Y && slot.page.has_nan(slot.number))
    }

    /// All the wanted values that a column may have under a slot.
    #[inline]
    pub fn wanted<F: EntryForm>(&self, slot: &Slot<'_, F>, column: usize) -> ValueRange {
        let test = self.tests.iter().find(|test| test.column == column);
        let values =
            self.stored(slot, column).meet(test.map_or(ValueRange::ANY, |test| test.condition));
        match self.nan_apart(slot, column) {
            Some(nans) if values.keys.is_empty() => ValueRange { keys: nans, ..values },
            Some(nans) => ValueRange { keys: values.keys.join(nans), ..values },
            None => values,
        }
    }

    /// Sets `corner` to the lowest costs that a wanted entry under the slot can have, in the tree's
    /// own columns. False if it can hold none.
    #[inline]
    pub fn corner<F: EntryForm>(&self, slot: &Slot<'_, F>, corner: &mut Costs) -> bool {
        for &Test { column, condition, term, .. } in &self.tests {
            let values = self.stored(slot, column).meet(condition);
            let nans = self.nan_apart(slot, column);
            if values.is_empty() && nans.is_none() {
                return false;
            }
            if let Some(term) = term {
                corner[term] = self.terms[term].lowest(values);
                if let Some(keys) = nans {
                    let of_nan = self.terms[term].lowest(ValueRange { keys, null: false });
                    corner[term] = corner[term].min(of_nan);
                }
            }
        }
        true
    }

    /// Brings the columns that tests will read into the cache together. x is seldom among them, unless on a curve.
    #[inline]
    pub fn warm<F: EntryForm>(&self, page: &LeafPage<'_, F>) {
        let is_read = |test: &&Test| !test.has_all_keys || test.term.is_some();
        let columns = self.tests[usize::from(!self.is_curve)..]
            .iter()
            .filter(is_read)
            .map(|test| page.column(test.column));
        std::hint::black_box(columns.fold(page.warm_nulls(), |all, column| all | column.warm()));
    }

    /// Those of the word's `entries` that meet the conditions on ordered columns.
    #[inline]
    pub fn passing<F: EntryForm>(
        &self,
        page: &LeafPage<'_, F>,
        word: usize,
        mut entries: u64,
    ) -> u64 {
        for test in &self.tests {
            entries &= match test {
                _ if entries == 0 => break,
                Test { has_all_keys: true, condition: ValueRange { null: true, .. }, .. } => {
                    continue;
                }
                Test { has_all_keys: true, .. } => !page.null_mask(word, test.column),
                _ => meeting(page, word, test.column, test.condition),
            };
        }
        entries
    }
}

/// See [`CompiledSearch::leading`].
fn leading_terms(shape: &Shape, search: &Search, computed: &[Computed]) -> [usize; MERIT_TERMS] {
    let mut order: [usize; MOST_COLUMNS] = std::array::from_fn(|term| term);
    if !search.is_lexicographic {
        order[..search.terms.len()].sort_by_key(|&term| {
            let column = search.terms[term].column;
            match column.checked_sub(shape.width()) {
                // What is computed from x alone mostly follows it.
                Some(at) if computed[at].bounds.columns() == 1 << X => X,
                _ => column.min(Y + 1),
            }
        });
    }
    std::array::from_fn(|place| order[place])
}

/// See [`CompiledSearch::suits_order`].
fn suits_order(shape: &Shape, terms: &[Cost], is_lexicographic: bool) -> bool {
    let is_as_declared = |term: &Cost| {
        term.column < shape.width()
            && term.scale.flips == (term.column == X)
            && term.scale.null != Some(0)
    };
    if shape.is_curve() {
        return !is_lexicographic
            && terms.iter().filter(|term| is_as_declared(term)).count() == shape.width();
    }
    if !is_lexicographic {
        return terms.iter().any(|term| term.column == X);
    }
    match terms {
        [only] => only.column == X,
        [x, y] => (x.column, y.column) == (X, Y) && is_as_declared(x) && is_as_declared(y),
        _ => false,
    }
}

/// A bit for each entry of the word that meets the condition.
#[inline]
pub fn meeting<F: EntryForm>(
    page: &LeafPage<'_, F>,
    word: usize,
    column: usize,
    condition: ValueRange,
) -> u64 {
    let in_range = page.column(column).mask(page.lanes(word), condition.keys);
    // A NULL's key is 0.
    match (condition.null, condition.keys.contains(0)) {
        (true, false) => in_range | page.null_mask(word, column),
        (false, true) => in_range & !page.null_mask(word, column),
        _ => in_range,
    }
}
