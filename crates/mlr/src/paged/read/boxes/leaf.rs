//! A private copy of the leaf that a walk is in.

use zerocopy::little_endian::U64;

use super::batch::{Batch, Next};
use super::compiled::CompiledSearch;
use super::formulas::Formulas;
use super::partitions::Partitions;
use super::survivors::{LeafView, Survivors};
use crate::dominance::Frontier;
use crate::kernel::LANES;
use crate::paged::form::EntryForm;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::read::hit::{Hit, LeafHits};
use crate::paged::store::Result;

/// What a leaf needs of the walk that is in it.
pub struct Context<'a> {
    pub layout: &'a Layout,
    pub search: &'a CompiledSearch,
    pub partitions: &'a mut Partitions,
    pub frontier: Option<&'a Frontier>,
    /// A walk to the left meets a leaf's partitions from the last.
    pub goes_left: bool,
    pub is_best_first: bool,
    /// An entry with a higher merit must wait for another page.
    pub rival: Option<Merit>,
}

/// A child of a directory, as its slot describes it.
pub struct Child<F: EntryForm> {
    pub link: Link<F>,
    /// The part of the child that the walk wants.
    pub span: Span<F>,
    pub corner: Costs,
    /// Whether all its entries are of one partition. The walk has then entered that partition.
    pub is_one_partition: bool,
}

pub struct Leaf<F: EntryForm> {
    /// `None` once the leaf is done.
    link: Option<Link<F>>,
    bytes: Vec<u8>,
    /// The corner of its slot.
    corner: Costs,
    /// See [`LeafView::measured`].
    measured: Vec<[U64; LANES]>,
    /// The entries of the partitions that are still to come.
    waiting: Survivors,
    /// Those of the present partition.
    batch: Batch,
}

impl<F: EntryForm> Leaf<F> {
    pub fn new() -> Box<Self> {
        let (bytes, corner, measured, waiting, batch) = Default::default();
        Box::new(Self { link: None, bytes, corner, measured, waiting, batch })
    }

    /// Under the page's lock, drops what entries it can, and copies the page if any is left.
    pub fn load(
        &mut self,
        bytes: &[u8],
        child: &Child<F>,
        formulas: &mut Formulas,
        context: Context,
    ) -> Result<()> {
        let Context { layout, search, partitions, frontier, is_best_first, .. } = context;
        let page = LeafPage::new(bytes, &child.link, layout)?;
        search.warm(&page);
        self.waiting.select(&page, search, &child.span);
        let (group, groups) = (&child.span.low.group, &search.groups);
        let is_one_wanted_group = *group == child.span.high.group && groups.contains::<F>(group);
        if !is_one_wanted_group && !groups.wants_all() {
            for number in
                (0..page.group_count()).filter(|&it| !groups.contains::<F>(&page.group(it)))
            {
                self.waiting.drop_group(&page, number);
            }
        }
        // The champions come first, since what they beat in the stored terms need not be measured.
        let mut view = LeafView { page, search, corner: &child.corner, measured: &[] };
        if child.is_one_partition {
            self.waiting.meet_champions(&view, partitions);
        }
        if !formulas.is_empty() {
            self.waiting.measure(&view.page, search, formulas, &mut self.measured);
            view.measured = &self.measured;
        }
        if child.is_one_partition && !self.waiting.is_empty() {
            std::mem::swap(&mut self.batch.survivors, &mut self.waiting);
            self.waiting.clear();
            if !formulas.is_empty() {
                self.batch.survivors.meet_champions(&view, partitions);
            }
            let is_one_group = view.page.group_count() <= 1;
            self.batch.begin(&view, partitions, frontier, is_one_group, is_best_first);
        }
        if !(self.waiting.is_empty() && self.batch.survivors.is_empty()) {
            (self.link, self.corner) = (Some(child.link), child.corner);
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
        for survivors in [&mut self.batch.survivors, &mut self.waiting] {
            survivors.iter().filter(|&index| with_dead || !page.is_dead(index)).for_each(|index| {
                found.hits.push(Hit::in_leaf(&page, columns, index, origin));
                let number = if groups == 0 { 0 } else { page.group_number(index) };
                found.group_starts.push((number * groups) as u16);
            });
            survivors.clear();
        }
        Ok(())
    }

    /// The next entry that the frontier does not rule out.
    #[inline]
    pub fn next(&mut self, context: Context) -> Result<Next<Hit>> {
        let Context { layout, search, partitions, frontier, goes_left, is_best_first, rival } =
            context;
        let Some(link) = &self.link else { return Ok(Next::Done) };
        let page = LeafPage::new(&self.bytes, link, layout)?;
        let view = LeafView { page, search, corner: &self.corner, measured: &self.measured };
        let (batch, waiting) = (&mut self.batch, &mut self.waiting);
        loop {
            match batch.next(&view, partitions, frontier, rival) {
                Next::Entry(index) => {
                    let origin = Origin::of(link.block, &self.bytes);
                    return Ok(Next::Entry(Hit::new(&view.page.entry(index), origin)));
                }
                Next::Waits(merit) => return Ok(Next::Waits(merit)),
                Next::Done => {}
            }
            let Some(index) = (if goes_left { waiting.last() } else { waiting.first() }) else {
                self.link = None;
                return Ok(Next::Done);
            };
            batch.survivors.take_like(waiting, &view, index, partitions.columns());
            partitions.enter_group::<F>(&view.page.position(index).group);
            partitions.enter_values(|column| view.key(index, column));
            batch.survivors.meet_champions(&view, partitions);
            batch.begin(&view, partitions, frontier, true, is_best_first);
        }
    }
}
