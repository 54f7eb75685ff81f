//! The walk for any search: depth first, past every slot whose box misses the conditions or whose
//! best corner an accepted row beats.
//!
//! The slots of a directory divide its scope, so they may be taken in any order, and a child that
//! has moved is simply looked for again from the root, within its own part.

mod batch;
mod costs;
mod dominators;
mod filter;
mod groups;
mod partitions;
mod point_set;
mod survivors;

use self::batch::Batch;
use self::costs::Costs;
use self::dominators::Dominators;
use self::filter::{Filter, Stretch};
use self::partitions::Partitions;
use self::point_set::Terms;
use super::hit::{Hit, Step};
use super::search::Search;
use super::walker::Walker;
use crate::paged::form::Form;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::shape::{Keys, X};
use crate::paged::store::{Error, Result, Store};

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

pub struct BoxWalk<F: Form> {
    walker: Walker,
    filter: Filter,
    /// The way in which x gets worse, if it is a term.
    goes_left: bool,
    /// Those still to come, the next last.
    stretches: Vec<Stretch<F>>,
    path: Vec<Frame<F>>,
    /// Frames that are done, kept for their buffers.
    spare: Vec<Frame<F>>,
    batch: Batch<F>,
    partitions: Partitions<F>,
    pages: u64,
    /// What went wrong when a row was accepted.
    failure: Option<Error>,
}

impl<F: Form> BoxWalk<F> {
    pub fn new(walker: Walker, search: &Search) -> Result<Box<Self>> {
        let filter = Filter::new(&walker.layout.shape, search, walker.with_dead)?;
        let x = filter.scales.first().filter(|scale| scale.column == X);
        let goes_left = x.map_or(!filter.scales.is_empty(), |x| x.flips);
        let mut stretches = filter.stretches();
        if !goes_left {
            stretches.reverse();
        }
        // Points are the likeliest to dominate, unless NULLs are best.
        let is_one_group =
            stretches.iter().all(|at| at.span.low.group == stretches[0].span.low.group);
        if is_one_group && !filter.scales.is_empty() {
            let nulls_first = filter.costs(|_| None)[..filter.scales.len().min(2)].contains(&0);
            stretches.sort_by_key(|at| {
                at.class.map(|class| class as u8 ^ if nulls_first { 3 } else { 0 })
            });
        }
        let count = filter.scales.len();
        let is_in_x_order =
            x.is_some() && is_one_group && stretches.iter().all(|at| at.class.is_some());
        let terms = Terms { count, first_divided: usize::from(is_in_x_order && count > 1) };
        let dominators = Dominators::new(terms, search.layers);
        Ok(Box::new(Self {
            partitions: Partitions::new(
                dominators,
                filter.groups.partitions_recur(),
                search.memory,
            ),
            walker,
            filter,
            goes_left,
            stretches,
            path: Vec::new(),
            spare: Vec::new(),
            batch: Batch::new(),
            pages: 0,
            failure: None,
        }))
    }

    pub fn pages(&self) -> u64 {
        self.pages
    }

    pub fn accept(&mut self, hit: &Hit) {
        if self.filter.scales.is_empty() {
            return;
        }
        let costs = self.filter.costs(|column| hit.get(column));
        let mut certain = costs;
        certain
            .iter_mut()
            .zip(&self.filter.scales)
            .for_each(|(cost, at)| *cost = at.certain(*cost));
        match self.partitions.add(&costs, certain) {
            Ok(prunes) => self.batch.accepted = prunes.then_some(certain),
            Err(error) => self.failure = Some(error),
        }
    }

    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        self.failure.map_or(Ok(()), Err)?;
        let patience = self.pages + PATIENCE;
        loop {
            if let Some(hit) =
                self.batch.next(&self.walker.layout, &self.filter, &mut self.partitions)?
            {
                return Ok(Step::Candidate(hit));
            }
            if self.pages >= patience {
                return Ok(Step::Searching);
            }
            if !self.path.is_empty() {
                self.take_slot(store)?;
            } else if let Some(stretch) = self.stretches.pop() {
                let Span { low, high } = &stretch.span;
                if let Some(partition) =
                    self.filter.groups.partition_of_all::<F>(&low.group, &high.group)
                {
                    self.partitions.enter(partition)?;
                }
                self.enter(store, &Link::ROOT, None, stretch)?;
            } else {
                return Ok(Step::Done);
            }
        }
    }

    /// Reads the next child of the lowest directory that may hold a candidate, or leaves that.
    fn take_slot(&mut self, store: &impl Store) -> Result<()> {
        let Some(frame) = self.path.last_mut() else { return Ok(()) };
        let page = DirectoryPage::new(&frame.bytes, &frame.link, &self.walker.layout)?;
        let groups = &self.filter.groups;
        let (link, corner, span, has_one_partition) = loop {
            let Some((corner, slot)) = frame.slots.pop() else {
                self.spare.extend(self.path.pop());
                return Ok(());
            };
            if !groups.has_partitions() && self.partitions.current.beat(&corner) {
                continue;
            }
            let link = page.link(slot)?;
            let Some(span) = link.span.meet(frame.stretch.span) else { continue };
            let partition = groups.partition_of_all::<F>(&span.low.group, &span.high.group);
            if let Some(partition) = partition.filter(|_| groups.has_partitions()) {
                self.partitions.enter(partition)?;
                if self.partitions.current.beat(&corner) {
                    continue;
                }
            }
            break (link, corner, span, partition.is_some());
        };
        let parent = Some(Origin::of(frame.link.block, &frame.bytes));
        let stretch = Stretch { span, ..frame.stretch };
        let is_there = if link.is_leaf() {
            self.visit(store, &link, parent, (&span, &corner), has_one_partition)?
        } else {
            self.enter(store, &link, parent, stretch)?
        };
        if !is_there {
            self.enter(store, &Link::ROOT, None, stretch)?;
        }
        Ok(())
    }

    /// Makes a leaf the batch, unless it has moved.
    fn visit(
        &mut self,
        store: &impl Store,
        link: &Link<F>,
        parent: Option<Origin>,
        slot: (&Span<F>, &Costs),
        has_one_partition: bool,
    ) -> Result<bool> {
        store.check_interrupts();
        self.pages += 1;
        let (layout, filter) = (&self.walker.layout, &self.filter);
        let mut partitions = has_one_partition.then_some(&mut self.partitions);
        let seen = link.follow(store, layout, parent, |page| {
            self.batch.load((page, link, layout), slot, filter, partitions.as_deref_mut())
        })?;
        self.batch.prepare(layout, filter, partitions, self.goes_left)?;
        Ok(seen.is_some())
    }

    /// Copies a directory and lists its slots, unless it has moved.
    fn enter(
        &mut self,
        store: &impl Store,
        link: &Link<F>,
        parent: Option<Origin>,
        stretch: Stretch<F>,
    ) -> Result<bool> {
        store.check_interrupts();
        self.pages += 1;
        let (mut bytes, mut slots) =
            self.spare.pop().map_or_else(Default::default, |frame| (frame.bytes, frame.slots));
        let copy = |page: &[u8]| {
            page.clone_into(&mut bytes);
            Ok(())
        };
        if link.follow(store, &self.walker.layout, parent, copy)?.is_none() {
            return Ok(false);
        }
        self.list_slots(
            &DirectoryPage::new(&bytes, link, &self.walker.layout)?,
            &stretch,
            &mut slots,
        );
        self.path.push(Frame { link: *link, stretch, bytes, slots });
        Ok(true)
    }

    /// Within one partition the best corner comes first. Otherwise they keep the index's order.
    fn list_slots(
        &self,
        page: &DirectoryPage<'_, F>,
        stretch: &Stretch<F>,
        slots: &mut Vec<(Costs, usize)>,
    ) {
        let (Stretch { span, class }, Filter { groups, scales, .. }) = (stretch, &self.filter);
        let [first, last] = [span.low, span.high].map(|end| page.slot_of(end, self.walker.method));
        let is_in_order = scales.first().is_none_or(|first| first.column == X && class.is_some());
        let sorts = !is_in_order
            && groups.partition_of_all::<F>(&span.low.group, &span.high.group).is_some();
        let checks_groups = class.is_none() && !groups.wants_all();
        slots.reserve((last + 1).saturating_sub(first));
        for slot in first..=last {
            if checks_groups {
                let high = if slot < last { page.fence_group(slot + 1) } else { span.high.group };
                if !groups.meets::<F>(&page.fence_group(slot), &high) {
                    continue;
                }
            }
            let xs = class.map_or(Keys::ALL, |_| Keys {
                low: if slot > first { page.fence_x(slot) } else { span.low.x },
                high: if slot < last { page.fence_x(slot + 1) } else { span.high.x },
            });
            // A corner is made in its place: a copy would have to wait for each of its terms.
            let (corner, _) = slots.push_mut((Costs::default(), slot));
            // Whoever entered the directory has entered its partition.
            if !self.filter.corner(page, slot, *class, xs, corner)
                || sorts && self.partitions.current.beat(corner)
            {
                slots.pop();
            }
        }
        if sorts {
            slots.sort_unstable_by_key(|slot| std::cmp::Reverse(slot.0));
        } else if !self.goes_left {
            slots.reverse();
        }
    }
}
