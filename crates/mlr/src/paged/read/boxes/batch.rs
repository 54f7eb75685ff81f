//! The candidates that one leaf has for one partition, and the order in which they are given.

use std::cmp::Reverse;

use super::partitions::Partitions;
use super::survivors::{LeafView, Survivors};
use crate::dominance::{Frontier, Wanted};
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::shape::Y;

/// Few leaves give more than their best entries. So the best is looked for this many times, and only then
/// are the rest sorted.
const SEARCHES_BEFORE_SORTING: u8 = 6;

/// What a leaf has to give.
pub enum Next<T> {
    Entry(T),
    /// Its best entry has this merit, and another page has a better one.
    Waits(Merit),
    Done,
}

/// Which survivor comes next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Order {
    /// Nothing dominates, so any will do.
    #[default]
    First,
    /// The leaf's own order is the best.
    Last,
    /// The one with the best merit.
    Best,
}

#[derive(Default)]
pub struct Batch {
    pub survivors: Survivors,
    order: Order,
    /// Survivors by their merit, the best last. Until the batch is sorted, it has at most that one.
    sorted: Vec<u16>,
    searches: u8,
    /// The frontier's count of points when it was last known to beat no survivor. While this is `None`, each
    /// survivor is looked up in the frontier when its turn comes.
    cleared_at: Option<u64>,
}

impl Batch {
    /// Begins with the entries in `survivors`, and drops some that the frontier beats. Those before the
    /// index `in_order` are known to lie in the order of one group.
    pub fn begin(
        &mut self,
        view: &LeafView<'_>,
        partitions: &mut Partitions,
        frontier: Option<&Frontier>,
        in_order: usize,
        is_best_first: bool,
    ) {
        let search = view.search;
        if let Some(front) = partitions.front(frontier).filter(|_| !search.terms.is_empty()) {
            // A best-first walk accepts many rows before it comes back to this leaf, and those beat most of it.
            self.survivors.meet_front(view, front, partitions, !is_best_first);
        }
        self.cleared_at = (!is_best_first).then(|| frontier.map_or(0, Frontier::count));
        let is_as_stored = search.suits_order
            && !is_best_first
            && search.x().is_some_and(|x| x.scale.flips)
            && !search.terms.iter().any(|term| term.column == Y && term.scale.flips)
            && self.survivors.last() < Some(in_order);
        self.order = if search.terms.is_empty() {
            Order::First
        } else if is_as_stored {
            Order::Last
        } else {
            Order::Best
        };
        self.sorted.clear();
        self.searches = 0;
    }

    /// The index of the next entry that the frontier does not rule out, unless its merit is above `rival`.
    #[inline]
    pub fn next(
        &mut self,
        view: &LeafView<'_>,
        partitions: &mut Partitions,
        frontier: Option<&Frontier>,
        rival: Option<Merit>,
    ) -> Next<usize> {
        if self.survivors.is_empty() {
            return Next::Done;
        }
        let search = view.search;
        let frontier = frontier.filter(|_| self.order != Order::First);
        if let Some(frontier) = frontier {
            self.catch_up(view, partitions, frontier);
        }
        let front = if self.cleared_at.is_none() { partitions.front(frontier) } else { None };
        while let Some(index) = self.peek(view) {
            if view.is_dead(index) {
                self.survivors.remove(index);
                continue;
            }
            if front.is_some() || rival.is_some() {
                let costs = view.costs.of_entry(index);
                let merit = search.merit(&costs);
                let dominator: Option<Costs> =
                    front.and_then(|front| front.dominator(&costs[..search.width()]));
                if let Some((front, dominator)) = front.zip(dominator) {
                    self.survivors.remove(index);
                    match front.cutoff() {
                        Some(cutoff) => self.survivors.drop_from_cutoff(view, cutoff),
                        None => self.survivors.meet_dominator(view, &dominator, partitions),
                    }
                    continue;
                }
                if self.order == Order::Best && rival.is_some_and(|rival| rival < merit) {
                    return Next::Waits(merit);
                }
            }
            self.survivors.remove(index);
            return Next::Entry(index);
        }
        Next::Done
    }

    /// If the frontier has gained just one point since it was cleared, drops what that point beats.
    #[inline]
    fn catch_up(&mut self, view: &LeafView<'_>, partitions: &mut Partitions, frontier: &Frontier) {
        let Some(cleared_at) = self.cleared_at.filter(|&count| frontier.count() > count) else {
            return;
        };
        let latest = partitions.name().and_then(|name| frontier.latest(name));
        if let Some(point) = latest.map(|latest| &latest.pruning).filter(|point| !point.is_empty())
        {
            let costs = std::array::from_fn(|term| point.get(term).copied().unwrap_or(0));
            self.survivors.meet_dominator(view, &costs, partitions);
        }
        // A cutoff that has moved is met by the next survivor.
        let has_cutoff = matches!(frontier.wanted(), Wanted::Best { .. });
        self.cleared_at =
            (frontier.count() == cleared_at + 1 && !has_cutoff).then_some(cleared_at + 1);
    }

    /// The survivor whose turn it is.
    #[inline]
    fn peek(&mut self, view: &LeafView<'_>) -> Option<usize> {
        match self.order {
            Order::First => self.survivors.first(),
            Order::Last => self.survivors.last(),
            Order::Best if self.survivors.is_empty() => None,
            Order::Best => {
                while self
                    .sorted
                    .pop_if(|index| !self.survivors.contains(usize::from(*index)))
                    .is_some()
                {}
                if self.sorted.is_empty() {
                    self.find_best(view);
                }
                self.sorted.last().map(|&index| index.into())
            }
        }
    }

    /// Puts the best survivor into `sorted`, or all of them.
    fn find_best(&mut self, view: &LeafView<'_>) {
        if self.searches < SEARCHES_BEFORE_SORTING {
            self.searches += 1;
            self.sorted.extend(self.survivors.best(view).map(|index| index as u16));
            return;
        }
        let mut all = Vec::with_capacity(self.survivors.count() as usize);
        self.survivors.iter().for_each(|index| all.push((view.merit(index), index as u16)));
        all.sort_unstable_by_key(|&(merit, _)| Reverse(merit));
        self.sorted.extend(all.into_iter().map(|(_, index)| index));
    }
}
