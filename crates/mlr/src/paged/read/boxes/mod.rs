//! The walk for any search: past every slot whose box misses the conditions or whose best corner an
//! accepted row beats. It is depth first. It is best first where the index's order does not suit it, on
//! a curve or for the lexicographically best rows.
//!
//! The slots of a directory divide its scope, so they may be taken in any order, and a child that
//! has moved is simply looked for again from the root, within its own part.

mod formulas;
mod groups;
mod leaf;
mod partitions;
mod question;
mod queue;
mod survivors;

use self::formulas::Formulas;
use self::leaf::Leaf;
use self::partitions::Partitions;
use self::question::{Question, Slot, Stretch};
use self::queue::{Page, Queue};
use super::computed::Computed;
use super::costs::{Costs, Merit};
use super::hit::{LeafHits, Step};
use super::search::Search;
use super::walker::Walker;
use crate::dominance::Frontier;
use crate::paged::curve;
use crate::paged::form::Form;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::shape::{Keys, Y};
use crate::paged::store::{Result, Store};

/// A walk says that it is still searching after so many pages without a candidate.
const PATIENCE: u64 = 8;

/// A private copy of a directory.
struct Frame<F: Form> {
    link: Link<F>,
    stretch: Stretch<F>,
    bytes: Vec<u8>,
    /// The slots still to come, with their corners, the next last.
    slots: Vec<(Costs, usize)>,
}

impl<F: Form> Frame<F> {
    /// That of its next slot.
    fn merit(&self, question: &Question) -> Option<Merit> {
        self.slots.last().map(|(corner, _)| question.merit(corner))
    }
}

pub struct BoxWalk<F: Form> {
    walker: Walker,
    question: Question,
    formulas: Formulas,
    /// The way in which x gets worse, if it is a term.
    goes_left: bool,
    /// Those still to come, the next last.
    stretches: Vec<Stretch<F>>,
    path: Vec<Frame<F>>,
    /// Frames that are done, kept for their buffers.
    spare: Vec<Frame<F>>,
    leaf: Leaf<F>,
    queue: Queue<F>,
    partitions: Partitions,
    pages: u64,
    /// If leaves are only counted, how many there have been.
    counted: Option<u64>,
}

impl<F: Form> BoxWalk<F> {
    pub fn new(walker: Walker, search: &Search, computed: Vec<Computed>) -> Result<Box<Self>> {
        let shape = walker.layout.shape;
        let question = Question::new(&shape, search, &computed, walker.with_dead)?;
        let goes_left = question.x().map_or(!question.terms.is_empty(), |x| x.ruler.flips);
        let mut stretches = question.stretches();
        if !goes_left {
            stretches.reverse();
        }
        // Points are the likeliest to dominate, unless NULLs are best.
        let is_one_group = stretches
            .iter()
            .all(|at| at.class.is_some() && at.span.low.group == stretches[0].span.low.group);
        if !question.terms.is_empty() && is_one_group {
            let nulls_first =
                question.terms.iter().any(|it| it.column <= Y && it.ruler.cost(None) == 0);
            stretches.sort_by_key(|at| {
                at.class.map(|class| class as u8 ^ if nulls_first { 3 } else { 0 })
            });
        }
        let partitions = Partitions::new(shape, search);
        let may_wait = (shape.is_curve() || search.is_lexicographic)
            && !question.terms.is_empty()
            && partitions.is_single();
        let mut queue =
            Queue::new(if may_wait { search.memory / 2 / walker.layout.room } else { 0 });
        if !(question.suits_order && is_one_group) {
            queue.open();
        }
        Ok(Box::new(Self {
            walker,
            question,
            formulas: Formulas::new(&walker, search, computed),
            goes_left,
            stretches,
            path: Vec::new(),
            spare: Vec::new(),
            leaf: Leaf::new(),
            queue,
            partitions,
            pages: 0,
            counted: None,
        }))
    }

    pub fn pages(&self) -> u64 {
        self.pages
    }

    /// How many leaves the walk would read if nothing dominated.
    pub fn count_leaves(&mut self, store: &impl Store) -> Result<u64> {
        self.counted = Some(0);
        while !matches!(self.next(store, None)?, Step::Done) {}
        Ok(self.counted.unwrap_or(0))
    }

    pub fn next(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<Step> {
        let patience = self.pages + PATIENCE;
        loop {
            let Self { walker, question, partitions, goes_left, queue, .. } = self;
            let search = (&*question, partitions, frontier);
            if let Some(hit) = self.leaf.next(&walker.layout, search, (*goes_left, queue))? {
                return Ok(Step::Candidate(hit));
            }
            if let Some(merit) = self.leaf.merit() {
                let leaf = std::mem::replace(&mut self.leaf, Leaf::new());
                self.queue.push(merit, Page::Leaf(Box::new(leaf)));
            }
            if self.pages >= patience {
                return Ok(Step::Searching);
            }
            if !self.advance(store, frontier)? {
                return Ok(Step::Done);
            }
        }
    }

    /// See [`SkylineScan::next_leaf`](super::scan::SkylineScan::next_leaf). `found` is empty.
    pub fn next_leaf(&mut self, store: &impl Store, found: &mut LeafHits) -> Result<bool> {
        while found.hits.is_empty() {
            if !self.advance(store, None)? {
                return Ok(false);
            }
            self.leaf.drain(&self.walker.layout, self.walker.with_dead, found)?;
        }
        Ok(true)
    }

    /// Goes on to the next page, which is read unless it has waited in the queue. False if there is none.
    #[inline]
    fn advance(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<bool> {
        if !self.path.is_empty() {
            self.take_slot(store, frontier)?;
        } else if let Some(stretch) = self.stretches.pop() {
            self.formulas.load_ranks(store);
            self.enter(store, &Link::ROOT, None, stretch, frontier)?;
        } else {
            store.check_interrupts();
            match self.queue.pop() {
                Some(Page::Leaf(leaf)) => self.leaf = *leaf,
                Some(Page::Directory(frame)) => {
                    self.path.push(*frame);
                    self.take_slot(store, frontier)?;
                }
                None => return Ok(false),
            }
        }
        self.put_aside();
        Ok(true)
    }

    /// A best-first walk keeps its directories in the queue, as far as that has room.
    #[inline]
    fn put_aside(&mut self) {
        while let Some(frame) = self.path.pop_if(|_| self.queue.has_room()) {
            match frame.merit(&self.question) {
                Some(merit) => self.queue.push(merit, Page::Directory(Box::new(frame))),
                None => self.spare.push(frame),
            }
        }
    }

    /// Reads the next child of the lowest directory that may hold a candidate, or leaves that.
    fn take_slot(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<()> {
        let Some(frame) = self.path.last_mut() else { return Ok(()) };
        let page = DirectoryPage::new(&frame.bytes, &frame.link, &self.walker.layout)?;
        let (question, partitions) = (&self.question, &mut self.partitions);
        let front = partitions.front(frontier).filter(|_| partitions.is_single());
        let (link, corner, span, is_joined) = loop {
            let Some((costs, number)) = frame.slots.pop() else {
                self.spare.extend(self.path.pop());
                return Ok(());
            };
            let corner = &costs[..question.width()];
            if front.is_some() && partitions.beats(front, corner) {
                continue;
            }
            if self.queue.has_better(&question.merit(&costs)) {
                frame.slots.push((costs, number));
                return Ok(());
            }
            let link = page.link(number)?;
            let Some(span) = link.span.meet(frame.stretch.span) else { continue };
            let is_joined = partitions.joins::<F>(&span.low.group, &span.high.group);
            if is_joined && !partitions.is_single() {
                partitions.enter_group::<F>(&span.low.group);
                let class = frame.stretch.class;
                let xs = class.map_or(Keys::ALL, |_| Keys { low: span.low.x, high: span.high.x });
                let slot = Slot { page: &page, number, class, xs };
                if partitions.all_beat(frontier, corner, |column| question.wanted(&slot, column)) {
                    continue;
                }
            }
            match &mut self.counted {
                Some(count) if link.is_leaf() => *count += 1,
                _ => break (link, costs, span, is_joined),
            }
        };
        let parent = Some(Origin::of(frame.link.block, &frame.bytes));
        let stretch = Stretch { span, ..frame.stretch };
        let is_there = if link.is_leaf() {
            let is_one_partition = is_joined && self.partitions.columns.is_empty();
            self.visit(store, &link, parent, (&span, &corner), (is_one_partition, frontier))?
        } else {
            self.enter(store, &link, parent, stretch, frontier)?
        };
        if !is_there {
            self.enter(store, &Link::ROOT, None, stretch, frontier)?;
        }
        Ok(())
    }

    /// Goes into a leaf, unless it has moved.
    fn visit(
        &mut self,
        store: &impl Store,
        link: &Link<F>,
        parent: Option<Origin>,
        slot: (&Span<F>, &Costs),
        (is_one_partition, frontier): (bool, Option<&Frontier>),
    ) -> Result<bool> {
        store.check_interrupts();
        self.pages += 1;
        let (layout, question) = (&self.walker.layout, &self.question);
        let partition = is_one_partition.then_some((&mut self.partitions, frontier));
        let seen = link.follow(store, layout, parent, |page| {
            self.leaf.load(
                (page, link, layout),
                slot,
                (question, &mut self.formulas),
                partition,
                self.queue.is_open(),
            )
        })?;
        Ok(seen.is_some())
    }

    /// Copies a directory and lists its slots, unless it has moved.
    fn enter(
        &mut self,
        store: &impl Store,
        link: &Link<F>,
        parent: Option<Origin>,
        stretch: Stretch<F>,
        frontier: Option<&Frontier>,
    ) -> Result<bool> {
        store.check_interrupts();
        self.pages += 1;
        let (mut bytes, mut slots) =
            self.spare.pop().map_or_else(Default::default, |frame| (frame.bytes, frame.slots));
        let copy = |page: &[u8]| {
            page.clone_into(&mut bytes);
            Ok(())
        };
        let layout = self.walker.layout;
        if link.follow(store, &layout, parent, copy)?.is_none() {
            return Ok(false);
        }
        self.list_slots(
            &DirectoryPage::new(&bytes, link, &layout)?,
            &stretch,
            frontier,
            &mut slots,
        );
        self.path.push(Frame { link: *link, stretch, bytes, slots });
        Ok(true)
    }

    /// Unless `diff` columns part them, the best corner comes first. Otherwise they keep the index's order.
    fn list_slots(
        &mut self,
        page: &DirectoryPage<'_, F>,
        Stretch { span, class }: &Stretch<F>,
        frontier: Option<&Frontier>,
        slots: &mut Vec<(Costs, usize)>,
    ) {
        let Self { question, partitions, formulas, .. } = self;
        let [first, last] = [span.low, span.high].map(|end| page.slot_of(end, self.walker.method));
        // The order suits only the entries of one generation.
        if first < last
            && self.walker.layout.shape.is_curve()
            && curve::generation(page.fence_x(first + 1)) != curve::generation(page.fence_x(last))
        {
            self.queue.open();
        }
        let is_in_order = question.terms.is_empty()
            || question.suits_order && class.is_some() && !self.queue.is_open();
        let sorts = !is_in_order && partitions.joins::<F>(&span.low.group, &span.high.group);
        let front = partitions.front(frontier).filter(|_| sorts && partitions.is_single());
        let checks_groups = class.is_none() && !question.groups.wants_all();
        slots.reserve((last + 1).saturating_sub(first));
        for number in first..=last {
            if checks_groups {
                let high =
                    if number < last { page.fence_group(number + 1) } else { span.high.group };
                if !question.groups.meets::<F>(&page.fence_group(number), &high) {
                    continue;
                }
            }
            let xs = class.map_or(Keys::ALL, |_| Keys {
                low: if number > first { page.fence_x(number) } else { span.low.x },
                high: if number < last { page.fence_x(number + 1) } else { span.high.x },
            });
            let slot = Slot { page, number, class: *class, xs };
            let values = |column: usize| question.wanted(&slot, column);
            // A corner is made in its place: a copy would have to wait for each of its terms.
            let (corner, _) = slots.push_mut((Costs::default(), number));
            if !question.corner(&slot, corner)
                || !formulas.is_empty() && !formulas.corner(&question.terms, values, corner)
                || front.is_some() && partitions.beats(front, &corner[..question.width()])
            {
                slots.pop();
            }
        }
        if sorts {
            let [first, second] = question.leading;
            slots.sort_unstable_by_key(|(it, _)| std::cmp::Reverse((it[first], it[second], *it)));
        } else if !self.goes_left {
            slots.reverse();
        }
    }
}
