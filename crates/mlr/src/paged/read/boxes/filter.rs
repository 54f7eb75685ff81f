//! What a search asks of a slot's box and of a leaf's columns.

use super::costs::{Costs, Scale};
use super::groups::Groups;
use crate::paged::form::Form;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::leaf::LeafPage;
use crate::paged::position::{Class, Span};
use crate::paged::read::search::{Condition, Search};
use crate::paged::shape::{Keys, Shape, X, Y};
use crate::paged::store::Result;

/// Up to so many wanted groups are each found from the root.
const MOST_LISTED: usize = 16;

/// A column that has a condition or a term, or is x or y.
#[derive(Clone, Copy)]
struct Test {
    column: usize,
    /// In stored keys.
    condition: Condition,
    has_all_keys: bool,
    term: Option<usize>,
}

/// A part of the tree that is walked from the root.
#[derive(Clone, Copy)]
pub struct Stretch<F: Form> {
    pub span: Span<F>,
    /// Present if all of it is of one group and of this class.
    pub class: Option<Class>,
}

pub struct Filter {
    pub groups: Groups,
    /// x comes first, if it is a term.
    pub scales: Vec<Scale>,
    tests: Vec<Test>,
    pub with_dead: bool,
}

impl Filter {
    pub fn new(shape: &Shape, search: &Search, with_dead: bool) -> Result<Self> {
        let mut scales: Vec<_> = search.terms.iter().map(|term| Scale::new(shape, term)).collect();
        scales.sort_by_key(|scale| scale.column.min(2));
        let test =
            |column: usize| {
                let condition = search.stored_condition(shape, column);
                let has_all_keys = condition.keys == Keys::up_to(shape.domain(column).top());
                let term = scales.iter().position(|scale| scale.column == column);
                (column <= Y || !has_all_keys || !condition.null || term.is_some())
                    .then_some(Test { column, condition, has_all_keys, term })
            };
        let tests = (0..shape.width()).filter_map(test).collect();
        Ok(Self { groups: Groups::new(search)?, scales, tests, with_dead })
    }

    /// In the order of the index.
    pub fn stretches<F: Form>(&self) -> Vec<Stretch<F>> {
        let Some(groups) = self.groups.listed::<F>(MOST_LISTED) else {
            return vec![Stretch { span: Span::ALL, class: None }];
        };
        let keys = |column: usize, is_present: bool| {
            let Condition { keys, null } = self.tests[column].condition;
            if is_present {
                Some(keys).filter(|keys| !keys.is_empty())
            } else {
                null.then_some(Keys::ALL)
            }
        };
        let stretch = |group: F::Group, class: Class| {
            let span = Span::of_x(group, class, keys(X, class.has_x())?);
            Some(Stretch { span: span.narrowed(keys(Y, class.has_y())?)?, class: Some(class) })
        };
        groups.flat_map(|group| Class::ALL.map(|class| stretch(group, class))).flatten().collect()
    }

    /// Sets `corner` to the lowest costs that a wanted entry under the slot can have. False if it can
    /// hold none. With a class, `xs` bounds the x of the entries that matter.
    #[inline]
    pub fn corner<F: Form>(
        &self,
        page: &DirectoryPage<'_, F>,
        slot: usize,
        class: Option<Class>,
        xs: Keys,
        corner: &mut Costs,
    ) -> bool {
        // The class says which of x and y are NULL. A pair's slots know only the y of its points.
        let (absent, present) = class.map_or((0, 0), |class| (class.nulls(), !class.nulls() & 3));
        let nulls = if F::IS_PAIR { absent } else { page.nulls(slot) & !present };
        for &Test { column, condition, term, .. } in &self.tests {
            let keys = match column {
                _ if absent >> column & 1 != 0 => Keys::NONE,
                X if F::IS_PAIR => xs,
                X => page.range(slot, X).meet(xs),
                Y if F::IS_PAIR && absent != 0 => Keys::ALL,
                Y => page.ys(slot, self.with_dead),
                _ => page.range(slot, column),
            };
            let (keys, null) =
                (keys.meet(condition.keys), condition.null && nulls >> column & 1 != 0);
            if keys.is_empty() && !null {
                return false;
            }
            if let Some(term) = term {
                corner[term] = self.scales[term].lowest(Condition { keys, null });
            }
        }
        true
    }

    /// Brings the columns that tests will read into the cache together. x is seldom among them.
    #[inline]
    pub fn warm<F: Form>(&self, page: &LeafPage<'_, F>) {
        let is_read = |test: &&Test| !test.has_all_keys || test.term.is_some();
        let columns = self.tests[Y..].iter().filter(is_read).map(|test| page.column(test.column));
        std::hint::black_box(columns.fold(page.warm_nulls(), |all, column| all | column.warm()));
    }

    /// Those of the word's `entries` that meet the conditions on ordered columns.
    #[inline]
    pub fn passing<F: Form>(&self, page: &LeafPage<'_, F>, word: usize, mut entries: u64) -> u64 {
        for test in &self.tests {
            entries &= match test {
                _ if entries == 0 => break,
                Test { has_all_keys: true, condition: Condition { null: true, .. }, .. } => {
                    continue;
                }
                Test { has_all_keys: true, .. } => !page.null_mask(word, test.column),
                _ => meeting(page, word, test.column, test.condition),
            };
        }
        entries
    }

    #[inline]
    pub fn costs(&self, key: impl Fn(usize) -> Option<u64>) -> Costs {
        let mut costs = Costs::default();
        for (cost, scale) in costs.iter_mut().zip(&self.scales) {
            *cost = scale.cost(key(scale.column));
        }
        costs
    }
}

/// A bit for each entry of the word that meets the condition.
#[inline]
pub fn meeting<F: Form>(
    page: &LeafPage<'_, F>,
    word: usize,
    column: usize,
    condition: Condition,
) -> u64 {
    let in_range = page.column(column).mask(page.lanes(word), condition.keys);
    // A NULL's key is 0.
    match (condition.null, condition.keys.contains(0)) {
        (true, false) => in_range | page.null_mask(word, column),
        (false, true) => in_range & !page.null_mask(word, column),
        _ => in_range,
    }
}
