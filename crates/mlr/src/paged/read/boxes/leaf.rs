//! A private copy of the leaf that a walk is in, and the order in which its candidates are given.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use zerocopy::little_endian::U64;

use super::formulas::Formulas;
use super::partitions::Partitions;
use super::question::Question;
use super::queue::Queue;
use super::survivors::{Sheet, Survivors};
use crate::dominance::{Front, Frontier, Wanted};
use crate::kernel::LANES;
use crate::paged::form::Form;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::read::hit::{Hit, LeafHits};
use crate::paged::shape::Y;
use crate::paged::store::Result;

/// Which survivor comes next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    /// Nothing dominates, so any will do.
    First,
    /// The leaf's own order is the best.
    Last,
    /// See [`Turn::sorted`].
    Sorted,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ranked {
    /// The two leading costs. A lexicographic search of more terms has the entry's rank in the leaf here.
    rank: [u64; 2],
    index: u16,
}

/// The entries of one partition.
struct Turn {
    survivors: Survivors,
    order: Order,
    /// The survivors, the best first. It is a heap because few leaves give more than their best.
    sorted: BinaryHeap<Reverse<Ranked>>,
    /// The merit of the next survivor, while the leaf has made way for a better page.
    waiting_merit: Option<Merit>,
    /// The frontier's count when it last had its say. `None` once it has grown by more than it can tell.
    seen: Option<u64>,
}

pub struct Leaf<F: Form> {
    /// `None` once the leaf is done.
    link: Option<Link<F>>,
    bytes: Vec<u8>,
    /// The corner of its slot.
    corner: Costs,
    measured: Vec<[U64; LANES]>,
    /// The entries whose partition's turn has not come.
    waiting: Survivors,
    turn: Turn,
}

impl<F: Form> Leaf<F> {
    pub fn new() -> Self {
        let (bytes, corner, measured, waiting, survivors, sorted) = Default::default();
        let turn = Turn { survivors, order: Order::First, sorted, waiting_merit: None, seen: None };
        Self { link: None, bytes, corner, measured, waiting, turn }
    }

    /// Under the page's lock, drops what it can, and copies the page if anything is left. If the leaf has
    /// only one partition, the walk is in it, and its turn begins.
    pub fn load(
        &mut self,
        (bytes, link, layout): (&[u8], &Link<F>, &Layout),
        (scope, corner): (&Span<F>, &Costs),
        (question, formulas): (&Question, &mut Formulas),
        mut partition: Option<(&mut Partitions, Option<&Frontier>)>,
        is_best_first: bool,
    ) -> Result<()> {
        let page = LeafPage::new(bytes, link, layout)?;
        question.warm(&page);
        self.waiting.select(&page, question, scope);
        let groups = &question.groups;
        let is_listed =
            scope.low.group == scope.high.group && groups.contains::<F>(&scope.low.group);
        for number in 0..if is_listed || groups.wants_all() { 0 } else { page.group_count() } {
            if !groups.contains::<F>(&page.group(number)) {
                self.waiting.drop_group(&page, number);
            }
        }
        let mut sheet = Sheet { page, question, corner, measured: &[] };
        if let Some((partitions, _)) = &mut partition {
            self.waiting.meet_champions(&sheet, partitions);
        }
        if !formulas.is_empty() {
            self.waiting.measure(&sheet.page, question, formulas, &mut self.measured);
            sheet.measured = &self.measured;
        }
        if let Some((partitions, frontier)) = partition.filter(|_| !self.waiting.is_empty()) {
            std::mem::swap(&mut self.turn.survivors, &mut self.waiting);
            self.waiting.clear();
            if !formulas.is_empty() {
                self.turn.survivors.meet_champions(&sheet, partitions);
            }
            let is_of_one_group = sheet.page.group_count() <= 1;
            self.turn.begin(&sheet, partitions, frontier, (is_of_one_group, is_best_first));
        }
        if !(self.waiting.is_empty() && self.turn.survivors.is_empty()) {
            (self.link, self.corner) = (Some(*link), *corner);
            bytes.clone_into(&mut self.bytes);
        }
        Ok(())
    }

    /// For a plain search: adds all the entries that are left to `found`, and is done with the leaf.
    pub fn drain(&mut self, layout: &Layout, with_dead: bool, found: &mut LeafHits) -> Result<()> {
        let Some(link) = self.link.take() else { return Ok(()) };
        let page = LeafPage::new(&self.bytes, &link, layout)?;
        let (origin, columns) = (Origin::of(link.block, &self.bytes), page.columns());
        let (groups, columns) = (layout.shape.groups(), &columns[..layout.shape.width()]);
        for number in 0..page.group_count() {
            found.group_keys.extend_from_slice(F::keys(&page.group(number), groups));
        }
        for survivors in [&mut self.turn.survivors, &mut self.waiting] {
            survivors.iter().filter(|&index| with_dead || !page.is_dead(index)).for_each(|index| {
                found.hits.push(Hit::in_leaf(&page, columns, index, origin));
                let number = if groups == 0 { 0 } else { page.group_number(index) };
                found.group_starts.push((number * groups) as u16);
            });
            survivors.clear();
        }
        Ok(())
    }

    /// That of its next entry, if it has made way for another page.
    #[inline]
    pub fn merit(&self) -> Option<Merit> {
        self.turn.waiting_merit
    }

    /// The next entry that the frontier does not rule out. A walk to the left meets partitions from
    /// the last. `None` also if the queue has something better: then the leaf keeps a [merit](Self::merit).
    #[inline]
    pub fn next(
        &mut self,
        layout: &Layout,
        (question, partitions, frontier): (&Question, &mut Partitions, Option<&Frontier>),
        (goes_left, queue): (bool, &Queue<F>),
    ) -> Result<Option<Hit>> {
        let Some(link) = &self.link else { return Ok(None) };
        let page = LeafPage::new(&self.bytes, link, layout)?;
        let sheet = Sheet { page, question, corner: &self.corner, measured: &self.measured };
        let (turn, waiting) = (&mut self.turn, &mut self.waiting);
        loop {
            if let Some(index) = turn.next(&sheet, partitions, frontier, queue) {
                let origin = Origin::of(link.block, &self.bytes);
                return Ok(Some(Hit::new(&sheet.page.entry(index), origin)));
            }
            if !turn.survivors.is_empty() {
                return Ok(None);
            }
            let Some(index) = (if goes_left { waiting.last() } else { waiting.first() }) else {
                self.link = None;
                return Ok(None);
            };
            let columns = partitions.columns.iter().map(|it| it.0);
            turn.survivors.take_like(waiting, &sheet, index, columns);
            partitions.enter_group::<F>(&sheet.page.entry(index).position.group);
            partitions.enter_values(|column| sheet.key(index, column));
            turn.survivors.meet_champions(&sheet, partitions);
            turn.begin(&sheet, partitions, frontier, (true, queue.is_open()));
        }
    }
}

impl Turn {
    fn begin<F: Form>(
        &mut self,
        sheet: &Sheet<'_, F>,
        partitions: &mut Partitions,
        frontier: Option<&Frontier>,
        (is_of_one_group, is_best_first): (bool, bool),
    ) {
        let question = sheet.question;
        if let Some(front) = partitions.front(frontier).filter(|_| !question.terms.is_empty()) {
            self.survivors.meet_all(sheet, front, partitions);
        }
        self.seen = Some(frontier.map_or(0, Frontier::count));
        let is_as_stored = question.suits_order
            && !is_best_first
            && question.x().is_some_and(|x| x.ruler.flips)
            && !question.terms.iter().any(|it| it.column == Y && it.ruler.flips)
            && is_of_one_group
            && self.survivors.last() < Some(sheet.page.sorted());
        if question.terms.is_empty() {
            self.order = Order::First;
        } else if is_as_stored {
            self.order = Order::Last;
        } else {
            self.order = Order::Sorted;
            self.sort(sheet);
        }
    }

    fn sort<F: Form>(&mut self, sheet: &Sheet<'_, F>) {
        let question = sheet.question;
        let mut all = std::mem::take(&mut self.sorted).into_vec();
        all.clear();
        all.reserve(self.survivors.count() as usize);
        if question.is_lexicographic && question.terms.len() > 2 {
            let mut indexes: Vec<usize> = self.survivors.iter().collect();
            indexes.sort_by_cached_key(|&index| sheet.costs(index));
            for (rank, index) in (0..).zip(indexes) {
                all.push(Reverse(Ranked { rank: [rank, 0], index: index as u16 }));
            }
        } else {
            self.survivors.iter().for_each(|index| {
                let rank = question.leading.map(|term| sheet.cost(index, term));
                all.push(Reverse(Ranked { rank, index: index as u16 }));
            });
        }
        self.sorted = all.into();
    }

    #[inline]
    fn next<F: Form>(
        &mut self,
        sheet: &Sheet<'_, F>,
        partitions: &mut Partitions,
        frontier: Option<&Frontier>,
        queue: &Queue<F>,
    ) -> Option<usize> {
        self.waiting_merit = None;
        if self.survivors.is_empty() {
            return None;
        }
        let question = sheet.question;
        let frontier = frontier.filter(|_| self.order != Order::First);
        if let Some((frontier, seen)) =
            frontier.zip(self.seen).filter(|(it, seen)| it.count() > *seen)
        {
            let latest = partitions.name().and_then(|name| frontier.latest(name));
            if let Some(point) = latest.map(|it| &it.pruning).filter(|it| !it.is_empty()) {
                let costs = std::array::from_fn(|term| point.get(term).copied().unwrap_or(0));
                let beaten = self.survivors.drop_beaten(sheet, &costs);
                partitions.nominate(costs, beaten + 1);
            }
            // A cutoff that has moved is met by the next survivor.
            let is_up_to_date =
                frontier.count() == seen + 1 && !matches!(frontier.wanted(), Wanted::Best { .. });
            self.seen = is_up_to_date.then_some(seen + 1);
        }
        if self.sorted.len() > 2 * self.survivors.count() as usize && self.order == Order::Sorted {
            self.sorted.retain(|next| self.survivors.contains(next.0.index.into()));
        }
        let front = if self.seen.is_none() { partitions.front(frontier) } else { None };
        loop {
            let index = match self.order {
                Order::First => self.survivors.first(),
                Order::Last => self.survivors.last(),
                Order::Sorted => self.sorted.peek().map(|next| next.0.index.into()),
            }?;
            let is_wanted = self.survivors.contains(index)
                && (question.with_dead || !sheet.page.is_dead(index));
            let dominator =
                |front: &Front| front.dominator(&sheet.costs(index)[..question.width()]);
            let beaten_by = front.filter(|_| is_wanted).and_then(dominator);
            let is_candidate = is_wanted && beaten_by.is_none();
            if self.order == Order::Sorted {
                if is_candidate && queue.has_room() {
                    let merit = question.merit(&sheet.costs(index));
                    if queue.has_better(&merit) {
                        self.waiting_merit = Some(merit);
                        return None;
                    }
                }
                self.sorted.pop();
            }
            self.survivors.remove(index);
            if is_candidate {
                return Some(index);
            }
            if let Some(costs) = &beaten_by {
                match front.and_then(Front::cutoff) {
                    Some(cutoff) => self.survivors.drop_from_cutoff(sheet, cutoff),
                    None => _ = self.survivors.drop_beaten(sheet, costs),
                }
            }
        }
    }
}
