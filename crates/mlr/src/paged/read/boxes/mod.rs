//! The walk for any search: past every slot whose box misses the conditions or whose best corner an
//! accepted row beats. It is depth first. It is best first where the index's order does not suit it, on
//! a curve or for the lexicographically best rows.
//!
//! The slots of a directory divide its scope, so they may be taken in any order, and a child that
//! has moved is simply looked for again from the root, within its own part.

mod batch;
mod compiled;
mod formulas;
mod groups;
mod leaf;
mod leaf_costs;
mod partitions;
mod queue;
mod survivors;

use std::cmp::Reverse;

use self::batch::Next;
use self::compiled::{CompiledSearch, Slot, Stretch};
use self::formulas::Formulas;
use self::leaf::{Child, Context, Leaf};
use self::partitions::Partitions;
use self::queue::Queue;
use super::computed::Computed;
use super::costs::Costs;
use super::hit::{LeafHits, Step};
use super::open_tree::OpenTree;
use super::search::Search;
use crate::dominance::Frontier;
use crate::paged::curve;
use crate::paged::form::EntryForm;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::shape::{Keys, Y};
use crate::paged::store::{Result, Store};

/// A walk says that it is still searching after so many pages without a candidate.
const PATIENCE: u64 = 8;

/// A slot that may hold a candidate.
#[derive(Clone, Copy)]
struct OpenSlot {
    /// The first part of its corner's merit, which mostly decides its place among the others.
    leading_cost: u64,
    /// Its number in its directory, and the index of its corner.
    number: u16,
    corner: u16,
}

/// A private copy of a directory.
struct Directory<F: EntryForm> {
    link: Link<F>,
    stretch: Stretch<F>,
    bytes: Vec<u8>,
    /// The slots still to come, the next last.
    slots: Vec<OpenSlot>,
    corners: Vec<Costs>,
}

/// A page that waits in the queue.
enum Page<F: EntryForm> {
    Directory(Box<Directory<F>>),
    Leaf(Box<Leaf<F>>),
}

// Pages move between the path, the queue and the spares, and a box moves faster than what is in it.
pub struct BoxWalk<F: EntryForm> {
    walker: OpenTree,
    search: CompiledSearch,
    formulas: Formulas,
    /// The way in which x gets worse, if it is a term.
    goes_left: bool,
    /// Those still to come, the next last.
    stretches: Vec<Stretch<F>>,
    /// The directories that a depth-first walk is in, from the root down.
    path: Vec<Box<Directory<F>>>,
    leaf: Box<Leaf<F>>,
    queue: Queue<Page<F>>,
    /// Pages that are done, kept for their buffers.
    spare_directories: Vec<Box<Directory<F>>>,
    spare_leaves: Vec<Box<Leaf<F>>>,
    partitions: Partitions,
    pages: u64,
    /// See [`SkylineScan::matches`](super::scan::SkylineScan::matches).
    matches: u64,
    /// If leaves are only counted, how many there have been.
    counted: Option<u64>,
}

impl<F: EntryForm> BoxWalk<F> {
    pub fn new(walker: OpenTree, asked: &Search, computed: Vec<Computed>) -> Result<Box<Self>> {
        let shape = walker.layout.shape;
        let search = CompiledSearch::new(&shape, asked, &computed, walker.with_dead)?;
        let has_terms = !search.terms.is_empty();
        let goes_left = search.x().map_or(has_terms, |x| x.scale.flips);
        let mut stretches = search.stretches();
        if !goes_left {
            stretches.reverse();
        }
        let is_one_group = stretches
            .iter()
            .all(|at| at.class.is_some() && at.span.low.group == stretches[0].span.low.group);
        if has_terms && is_one_group {
            // Points are the likeliest to dominate, so they come first, unless NULLs are best.
            stretches.sort_by_key(|stretch| stretch.class);
            if search.terms.iter().any(|term| term.column <= Y && term.scale.cost(None) == 0) {
                stretches.reverse();
            }
        }
        let partitions = Partitions::new(shape, asked);
        let may_wait =
            (shape.is_curve() || asked.is_lexicographic) && has_terms && !partitions.are_groups();
        let mut queue =
            Queue::new(if may_wait { asked.memory / 2 / walker.layout.room } else { 0 });
        if !(search.suits_order && is_one_group) {
            queue.open();
        }
        Ok(Box::new(Self {
            walker,
            search,
            formulas: Formulas::new(&walker, asked, computed),
            goes_left,
            stretches,
            path: Vec::new(),
            leaf: Leaf::new(),
            queue,
            spare_directories: Vec::new(),
            spare_leaves: Vec::new(),
            partitions,
            pages: 0,
            matches: 0,
            counted: None,
        }))
    }

    pub fn pages(&self) -> u64 {
        self.pages
    }

    pub fn matches(&self) -> u64 {
        self.matches
    }

    /// How many leaves the walk would read if nothing dominated.
    pub fn count_leaves(&mut self, store: &impl Store) -> Result<u64> {
        self.counted = Some(0);
        while self.advance(store, None)? {}
        Ok(self.counted.unwrap_or(0))
    }

    pub fn next(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<Step> {
        let patience = self.pages + PATIENCE;
        loop {
            let (leaf, _, context) = self.leaf_with_context(frontier);
            match leaf.next(context)? {
                Next::Entry(hit) => return Ok(Step::Candidate(hit)),
                Next::Waits(merit) => {
                    let spare = self.spare_leaves.pop().unwrap_or_else(Leaf::new);
                    self.queue.push(merit, Page::Leaf(std::mem::replace(&mut self.leaf, spare)));
                }
                Next::Done => {}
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

    #[inline]
    fn leaf_with_context<'a>(
        &'a mut self,
        frontier: Option<&'a Frontier>,
    ) -> (&'a mut Leaf<F>, &'a mut Formulas, Context<'a>) {
        // A leaf of several partitions gives all its candidates in one go.
        let is_best_first = self.queue.is_open() && self.partitions.is_single();
        let context = Context {
            layout: &self.walker.layout,
            search: &self.search,
            partitions: &mut self.partitions,
            frontier,
            goes_left: self.goes_left,
            is_best_first,
            rival: self.queue.rival().filter(|_| is_best_first),
        };
        (&mut self.leaf, &mut self.formulas, context)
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
                Some(Page::Leaf(leaf)) => {
                    self.spare_leaves.push(std::mem::replace(&mut self.leaf, leaf))
                }
                Some(Page::Directory(directory)) => {
                    self.path.push(directory);
                    self.take_slot(store, frontier)?;
                }
                None => return Ok(false),
            }
        }
        // A best-first walk keeps its directories in the queue, as far as that has room.
        while let Some(directory) = self.path.pop_if(|_| self.queue.has_room()) {
            match directory.slots.last() {
                Some(next) => {
                    let merit = self.search.merit(&directory.corners[usize::from(next.corner)]);
                    self.queue.push(merit, Page::Directory(directory));
                }
                None => self.spare_directories.push(directory),
            }
        }
        Ok(true)
    }

    /// Reads the next child of the lowest directory that may hold a candidate, if it has one to read now.
    fn take_slot(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<()> {
        let Some(child) = self.next_child(frontier)? else {
            self.spare_directories.extend(self.path.pop_if(|directory| directory.slots.is_empty()));
            return Ok(());
        };
        let Some(directory) = self.path.last() else { return Ok(()) };
        let parent = Some(Origin::of(directory.link.block, &directory.bytes));
        let stretch = Stretch { span: child.span, ..directory.stretch };
        let is_there = if child.link.is_leaf() {
            self.visit(store, &child, parent, frontier)?
        } else {
            self.enter(store, &child.link, parent, stretch, frontier)?
        };
        if !is_there {
            self.enter(store, &Link::ROOT, None, stretch, frontier)?;
        }
        Ok(())
    }

    /// Takes slots from the lowest directory until one leads to a child that is to be read. `None` if the
    /// directory is done, or if its next slot must wait for a better page.
    #[inline]
    fn next_child(&mut self, frontier: Option<&Frontier>) -> Result<Option<Child<F>>> {
        let Self { path, search, partitions, queue, .. } = self;
        let Some(directory) = path.last_mut() else { return Ok(None) };
        let Directory { link, stretch, bytes, slots, corners } = &mut **directory;
        let front = partitions.front(frontier).filter(|_| partitions.is_single());
        let rival = queue.rival();
        while let Some(slot) = slots.pop() {
            let (number, corner) = (usize::from(slot.number), &corners[usize::from(slot.corner)]);
            let costs = &corner[..search.width()];
            if front.is_some() && partitions.frontier_beats(front, costs) {
                continue;
            }
            if rival.is_some_and(|rival| rival < search.merit(corner)) {
                slots.push(slot);
                return Ok(None);
            }
            let page = DirectoryPage::new(bytes, link, &self.walker.layout)?;
            let link = page.link(number)?;
            let Some(span) = link.span.meet(stretch.span) else { continue };
            let is_one_prefix = partitions.is_one_prefix::<F>(&span.low.group, &span.high.group);
            if is_one_prefix && !partitions.is_single() {
                partitions.enter_group::<F>(&span.low.group);
                let class = stretch.class;
                let xs = class.map_or(Keys::ALL, |_| Keys { low: span.low.x, high: span.high.x });
                let slot = Slot { page: &page, number, class, xs };
                let values = |column: usize| search.wanted(&slot, column);
                if !self.walker.has_secret_bounds(&page, number)
                    && partitions.all_beat(frontier, costs, values, link.is_leaf())
                {
                    continue;
                }
            }
            if let Some(count) = self.counted.as_mut().filter(|_| link.is_leaf()) {
                *count += 1;
                continue;
            }
            let is_one_partition = is_one_prefix && partitions.columns().next().is_none();
            return Ok(Some(Child { link, span, corner: *corner, is_one_partition }));
        }
        Ok(None)
    }

    /// Goes into a leaf. False if it has moved.
    fn visit(
        &mut self,
        store: &impl Store,
        child: &Child<F>,
        parent: Option<Origin>,
        frontier: Option<&Frontier>,
    ) -> Result<bool> {
        store.check_interrupts();
        self.pages += 1;
        let (leaf, formulas, context) = self.leaf_with_context(frontier);
        let matches = child.link.follow(store, context.layout, parent, |page| {
            leaf.load(page, child, formulas, context)
        })?;
        self.matches += matches.map_or(0, u64::from);
        Ok(matches.is_some())
    }

    /// Copies a directory and lists its slots. False if it has moved.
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
        let mut directory = self.spare_directories.pop().unwrap_or_else(|| {
            let (bytes, slots, corners) = Default::default();
            Box::new(Directory { link: *link, stretch, bytes, slots, corners })
        });
        (directory.link, directory.stretch) = (*link, stretch);
        let copy = |page: &[u8]| {
            page.clone_into(&mut directory.bytes);
            Ok(())
        };
        if link.follow(store, &self.walker.layout, parent, copy)?.is_none() {
            return Ok(false);
        }
        self.select_children(&mut directory, frontier)?;
        self.path.push(directory);
        Ok(true)
    }

    /// This is where pages are skipped. It drops each child that cannot meet the conditions, or whose corner
    /// the frontier beats. [`Self::next_child`] tests the others again, as the frontier grows.
    ///
    /// Unless `diff` columns part the slots, the best corner comes first. Otherwise they keep the index's order.
    fn select_children(
        &mut self,
        directory: &mut Directory<F>,
        frontier: Option<&Frontier>,
    ) -> Result<()> {
        let Self { walker, search, partitions, formulas, queue, .. } = self;
        let Directory { link, stretch: Stretch { span, class }, bytes, slots, corners } = directory;
        let page = &DirectoryPage::new(bytes, link, &walker.layout)?;
        let [first, last] = [span.low, span.high].map(|end| page.slot_of(end, walker.method));
        // A curve's order suits only the entries of one generation.
        if first < last
            && walker.layout.shape.is_curve()
            && curve::generation(page.fence_x(first + 1)) != curve::generation(page.fence_x(last))
        {
            queue.open();
        }
        let is_in_order =
            search.terms.is_empty() || search.suits_order && class.is_some() && !queue.is_open();
        let sorts =
            !is_in_order && partitions.is_one_prefix::<F>(&span.low.group, &span.high.group);
        let front = partitions.front(frontier).filter(|_| sorts && partitions.is_single());
        let checks_groups = class.is_none() && !search.groups.wants_all();
        let count = (last + 1).saturating_sub(first);
        slots.reserve(count);
        corners.clear();
        corners.reserve(count);
        for number in first..last + 1 {
            if checks_groups {
                let high =
                    if number < last { page.fence_group(number + 1) } else { span.high.group };
                if !search.groups.meets::<F>(&page.fence_group(number), &high) {
                    continue;
                }
            }
            let xs = class.map_or(Keys::ALL, |_| Keys {
                low: if number > first { page.fence_x(number) } else { span.low.x },
                high: if number < last { page.fence_x(number + 1) } else { span.high.x },
            });
            let slot = Slot { page, number, class: *class, xs };
            let values = |column: usize| search.wanted(&slot, column);
            // A corner is made in its place: a copy would have to wait for each of its terms.
            let place = corners.len() as u16;
            let corner = corners.push_mut(Costs::default());
            let meets_conditions = walker.has_secret_bounds(page, number)
                || search.corner(&slot, corner)
                    && (formulas.is_empty() || formulas.corner(&search.terms, values, corner));
            let may_hold_candidate = meets_conditions
                && !(front.is_some()
                    && partitions.frontier_beats(front, &corner[..search.width()]));
            if may_hold_candidate {
                slots.push(OpenSlot {
                    leading_cost: corner[search.leading[0]],
                    number: number as u16,
                    corner: place,
                });
            } else {
                corners.pop();
            }
        }
        if sorts {
            let merit = |slot: &OpenSlot| search.merit(&corners[usize::from(slot.corner)]);
            slots.sort_unstable_by_key(|slot| Reverse(slot.leading_cost));
            for tied in slots.chunk_by_mut(|a, b| a.leading_cost == b.leading_cost) {
                tied.sort_unstable_by_key(|slot| Reverse(merit(slot)));
            }
        } else if !self.goes_left {
            slots.reverse();
        }
        Ok(())
    }
}
