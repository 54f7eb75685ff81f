//! A private copy of the leaf that a walk is in, and the order in which its candidates are given.

use super::costs::Costs;
use super::filter::Filter;
use super::partitions::Partitions;
use super::survivors::{Survivors, costs_at};
use crate::paged::form::Form;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::read::hit::Hit;
use crate::paged::shape::{X, Y};
use crate::paged::store::Result;

/// Which survivor comes next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    /// Nothing dominates, so any will do.
    First,
    /// The leaf's own order is the best.
    Last,
    /// See [`Batch::sorted`].
    Sorted,
}

pub struct Batch<F: Form> {
    /// `None` once the leaf is done.
    link: Option<Link<F>>,
    bytes: Vec<u8>,
    /// The corner of its slot.
    corner: Costs,
    /// Of one partition. None is dominated, unless by `accepted`.
    survivors: Survivors,
    pub accepted: Option<Costs>,
    order: Order,
    /// The first two costs and the index of each survivor, the best last.
    sorted: Vec<([u64; 2], u16)>,
    /// In a leaf of several partitions: the entries of them all, and the groups still to come, by
    /// key and number, the next last.
    waiting: Survivors,
    groups: Vec<(F::Group, u8)>,
}

impl<F: Form> Batch<F> {
    pub fn new() -> Self {
        let (bytes, corner, survivors, sorted, waiting, groups) = Default::default();
        let (link, accepted, order) = (None, None, Order::First);
        Self { link, bytes, corner, survivors, accepted, order, sorted, waiting, groups }
    }

    /// Under the page's lock, drops what is quick to drop, and copies the page if anything is left.
    /// [`Self::prepare`] comes next. The walk is in the leaf's partition, if that has only one.
    pub fn load(
        &mut self,
        (bytes, link, layout): (&[u8], &Link<F>, &Layout),
        (scope, corner): (&Span<F>, &Costs),
        filter: &Filter,
        partitions: Option<&mut Partitions<F>>,
    ) -> Result<()> {
        let page = LeafPage::new(bytes, link, layout)?;
        filter.warm(&page);
        self.survivors.select(&page, filter, scope);
        let is_listed =
            scope.low.group == scope.high.group && filter.groups.contains::<F>(&scope.low.group);
        let needs_groups = partitions.is_none() || !(is_listed || filter.groups.wants_all());
        for number in 0..if needs_groups { page.group_count() } else { 0 } {
            let group = page.group(number);
            if !filter.groups.contains::<F>(&group) {
                self.survivors.drop_group(&page, number);
            } else if partitions.is_none() {
                self.groups.push((group, number as u8));
            }
        }
        if let Some(partitions) = partitions {
            self.survivors.meet_champions(&page, filter, corner, &mut partitions.current);
        }
        if self.survivors.is_empty() {
            self.groups.clear();
        } else {
            (self.link, self.corner) = (Some(*link), *corner);
            bytes.clone_into(&mut self.bytes);
        }
        Ok(())
    }

    /// The rest of the work on a leaf just loaded. A walk to the left meets its groups from the last.
    pub fn prepare(
        &mut self,
        layout: &Layout,
        filter: &Filter,
        partitions: Option<&mut Partitions<F>>,
        goes_left: bool,
    ) -> Result<()> {
        let Some(partitions) = partitions else {
            self.groups.sort_unstable_by(|a, b| if goes_left { a.cmp(b) } else { b.cmp(a) });
            std::mem::swap(&mut self.survivors, &mut self.waiting);
            self.survivors.clear();
            self.order = Order::First;
            return Ok(());
        };
        self.begin(layout, filter, partitions, None)
    }

    /// Begins on the survivors, or on the entries of the group with that number.
    fn begin(
        &mut self,
        layout: &Layout,
        filter: &Filter,
        partitions: &mut Partitions<F>,
        group: Option<usize>,
    ) -> Result<()> {
        let Some(link) = &self.link else { return Ok(()) };
        let (page, survivors) = (LeafPage::new(&self.bytes, link, layout)?, &mut self.survivors);
        if let Some(number) = group {
            survivors.take_group(&self.waiting, &page, number);
            survivors.meet_champions(&page, filter, &self.corner, &mut partitions.current);
        }
        if partitions.current.can_prune() {
            survivors.meet_all(&page, filter, &self.corner, &mut partitions.current);
        }
        let is_of_one_group = group.is_some() || page.group_count() <= 1;
        self.order = match filter.scales.as_slice() {
            [] => Order::First,
            [x, rest @ ..]
                if (x.column, x.flips) == (X, true)
                    && rest.first().is_none_or(|y| (y.column, y.flips) != (Y, true))
                    && is_of_one_group
                    && survivors.last() < Some(page.sorted()) =>
            {
                Order::Last
            }
            _ => Order::Sorted,
        };
        if self.order == Order::Sorted {
            let key = |index: usize| {
                let [first, second, ..] = costs_at(&page, filter, index);
                ([first, second], index as u16)
            };
            self.sorted.clear();
            self.sorted.extend(survivors.iter().map(key));
            self.sorted.sort_unstable_by(|a, b| b.cmp(a));
        }
        Ok(())
    }

    /// The next entry that no accepted row dominates.
    pub fn next(
        &mut self,
        layout: &Layout,
        filter: &Filter,
        partitions: &mut Partitions<F>,
    ) -> Result<Option<Hit>> {
        while let Some(link) = &self.link {
            let page = LeafPage::new(&self.bytes, link, layout)?;
            if let Some(costs) = self.accepted.take() {
                let beaten = self.survivors.drop_beaten(&page, filter, &self.corner, &costs);
                partitions.current.nominate(costs, beaten + 1);
            }
            loop {
                let next = match self.order {
                    Order::First => self.survivors.first(),
                    Order::Last => self.survivors.last(),
                    Order::Sorted => self.sorted.pop().map(|(_, index)| index.into()),
                };
                let Some(index) = next else { break };
                if self.survivors.remove(index) && (filter.with_dead || !page.is_dead(index)) {
                    let origin = Origin::of(link.block, &self.bytes);
                    return Ok(Some(Hit::new(&page.entry(index), origin)));
                }
            }
            let Some((group, number)) = self.groups.pop() else { break };
            partitions.enter(filter.groups.partition::<F>(&group))?;
            self.begin(layout, filter, partitions, Some(number.into()))?;
        }
        (self.link, self.accepted) = (None, None);
        Ok(None)
    }
}
