//! The computed columns of a search, on a slot's box and on a leaf's entries.

use super::leaf_costs::CostLanes;
use crate::bounds::Register;
use crate::kernel::{LANES, mask_of, set_bits, vectorised};
use crate::key::ranks::Ranks;
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::LeafPage;
use crate::paged::read::computed::{Bounded, Computed};
use crate::paged::read::costs::{Cost, Costs};
use crate::paged::read::open_tree::OpenTree;
use crate::paged::read::search::{Search, ValueRange};
use crate::paged::shape::{MOST_COLUMNS, Shape};
use crate::paged::store::Store;

struct Formula {
    bounds: Box<dyn Bounded>,
    condition: ValueRange,
    term: Option<usize>,
}

/// Room for one word of a leaf.
struct Lanes {
    keys: [[u64; LANES]; MOST_COLUMNS],
    results: Register<LANES>,
}

pub struct Formulas {
    shape: Shape,
    /// Conditions come before terms, as what they reject need not be measured.
    formulas: Vec<Formula>,
    /// A bit for each column that any reads.
    columns: u8,
    /// Those of them that are read as ranks, and once they have been loaded the ranks of every column.
    ranked_columns: u8,
    ranks: Vec<Option<Ranks>>,
    lanes: Option<Box<Lanes>>,
}

impl Formulas {
    pub fn new(walker: &OpenTree, search: &Search, computed: Vec<Computed>) -> Self {
        let shape = walker.shape();
        let formula = |(column, it): (usize, Computed)| Formula {
            bounds: it.bounds,
            condition: search.condition(column),
            term: search.terms.iter().position(|term| term.column == column),
        };
        let mut formulas: Vec<_> = (shape.width()..).zip(computed).map(formula).collect();
        formulas.retain(|it| it.term.is_some() || it.condition != ValueRange::ANY);
        formulas.sort_by_key(|it| it.term.is_some());
        let columns = formulas.iter().fold(0, |all, it| all | it.bounds.columns());
        let ranked_columns = walker.ranked_columns & columns;
        Self { shape, formulas, columns, ranked_columns, ranks: Vec::new(), lanes: None }
    }

    /// Asks the store for the ranks that the formulas need, unless it has done so.
    pub fn load_ranks(&mut self, store: &impl Store) {
        if self.ranked_columns != 0 && self.ranks.is_empty() {
            let load = |column: usize| {
                (self.ranked_columns >> column & 1 != 0).then(|| store.ranks(column))
            };
            self.ranks = (0..self.shape.width()).map(load).collect();
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.formulas.is_empty()
    }

    /// Sets the computed terms of a box's corner, from its stored values. False if it has no wanted entry.
    pub fn corner(
        &mut self,
        terms: &[Cost],
        values: impl Fn(usize) -> ValueRange,
        corner: &mut Costs,
    ) -> bool {
        let mut columns = [ValueRange::ANY; MOST_COLUMNS];
        for column in set_bits(self.columns.into()) {
            let ValueRange { keys, null } = values(column);
            columns[column] = ValueRange { keys: self.shape.turn_all(column, keys), null };
            if let Some(Some(ranks)) = self.ranks.get(column) {
                columns[column].keys = ranks.range(columns[column].keys);
            }
            if columns[column].is_empty() {
                return false;
            }
        }
        self.formulas.iter_mut().all(|it| {
            let values = it.bounds.on_box(&columns).meet(it.condition);
            it.term.into_iter().for_each(|term| corner[term] = terms[term].lowest(values));
            !values.is_empty()
        })
    }

    /// Those of a word's `entries` that may be wanted. `costs` gets their computed terms.
    pub fn measure<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        word: usize,
        terms: &[Cost],
        mut entries: u64,
        costs: &mut [CostLanes],
    ) -> u64 {
        let new = || Lanes {
            keys: [[0; LANES]; MOST_COLUMNS],
            results: Register::filled(ValueRange::ANY),
        };
        let Lanes { keys, results } = &mut **self.lanes.get_or_insert_with(|| Box::new(new()));
        let mut nulls = [0; MOST_COLUMNS];
        for column in set_bits(self.columns.into()) {
            nulls[column] = page.null_mask(word, column);
            let (domain, flips) = (self.shape.domain(column), self.shape.flips(column));
            let turn = |key: u64| if flips { domain.flip(key) } else { key };
            vectorised(
                #[inline(always)]
                || page.column(column).copy(page.lanes(word), &mut keys[column], turn),
            );
            if let Some(Some(ranks)) = self.ranks.get(column) {
                for lane in set_bits(entries & !nulls[column]) {
                    match ranks.rank(keys[column][lane]) {
                        Some(rank) => keys[column][lane] = rank,
                        // The label is newer than the search, and so is its row.
                        None => entries &= !(1 << lane),
                    }
                }
            }
        }
        for it in &mut self.formulas {
            if entries == 0 {
                break;
            }
            it.bounds.on_entries(keys, &nulls, entries, results);
            let (results, wanted) = (&*results, it.condition);
            let term = it.term.map(|term| (terms[term], &mut costs[term]));
            entries &= vectorised(
                #[inline(always)]
                || {
                    let with_keys =
                        mask_of(&results.keys, |keys| !keys.meet(wanted.keys).is_empty());
                    let wanted_lanes = with_keys | if wanted.null { results.nulls } else { 0 };
                    if let Some((term, costs)) = term {
                        for (lane, cost) in costs.iter_mut().enumerate() {
                            *cost = term.lowest(results.get(lane).meet(wanted));
                        }
                    }
                    wanted_lanes
                },
            );
        }
        entries
    }
}
