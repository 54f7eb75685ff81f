//! What a walk keeps of a leaf, after the page's lock has been released.

use super::batch::{Batch, Next};
use super::compiled::CompiledSearch;
use super::formulas::Formulas;
use super::leaf_costs::LeafCosts;
use super::partitions::Partitions;
use super::survivors::{LeafView, Survivors};
use crate::dominance::Frontier;
use crate::paged::form::EntryForm;
use crate::paged::page::header::Row;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::read::hit::{Hit, LeafHits};
use crate::paged::store::Result;

/// A partition with fewer entries than this in a leaf is taken as a sign that the leaf has many partitions.
const SMALL_PARTITION: u32 = 4;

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
    origin: Origin,
    costs: LeafCosts,
    /// The entries' rows, and where those are on the page.
    rows: Vec<Row>,
    rows_offset: usize,
    /// The whole page. It is empty unless the caller wants keys, or the leaf must be taken apart by partition.
    bytes: Vec<u8>,
    /// The entries of the partitions that are still to come.
    waiting: Survivors,
    has_met_own_fronts: bool,
    /// Those of the present partition.
    batch: Batch,
}

impl<F: EntryForm> Leaf<F> {
    pub fn new() -> Box<Self> {
        let (origin, costs, rows, rows_offset, bytes) = Default::default();
        let (waiting, has_met_own_fronts, batch) = Default::default();
        Box::new(Self {
            link: None,
            origin,
            costs,
            rows,
            rows_offset,
            bytes,
            waiting,
            has_met_own_fronts,
            batch,
        })
    }

    /// Under the page's lock, drops what entries it can, and copies what the others will need. Returns how
    /// many entries meet the conditions on the tree's own columns.
    pub fn load(
        &mut self,
        bytes: &[u8],
        child: &Child<F>,
        formulas: &mut Formulas,
        context: Context,
    ) -> Result<u32> {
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
        let (matches, rows) = (self.waiting.count(), page.rows());
        self.costs.read(&page, search, self.waiting.words(), &child.corner);
        if !formulas.is_empty() {
            // The champions come first, since what they beat in the stored terms need not be measured.
            if child.is_one_partition {
                let view = LeafView { search, costs: &self.costs, rows };
                self.waiting.meet_champions(&view, partitions);
            }
            self.waiting.measure(&page, search, formulas, &mut self.costs);
        }
        if child.is_one_partition && !self.waiting.is_empty() {
            let view = LeafView { search, costs: &self.costs, rows };
            std::mem::swap(&mut self.batch.survivors, &mut self.waiting);
            self.waiting.clear();
            self.batch.survivors.meet_champions(&view, partitions);
            let in_order = if page.group_count() <= 1 { page.sorted() } else { 0 };
            self.batch.begin(&view, partitions, frontier, in_order, is_best_first);
        }
        if !(self.waiting.is_empty() && self.batch.survivors.is_empty()) {
            self.link = Some(child.link);
            self.origin = Origin::of(child.link.block, bytes);
            rows.clone_into(&mut self.rows);
            self.rows_offset = page.rows_offset();
            self.has_met_own_fronts = false;
            self.bytes.clear();
            if search.gives_keys || !child.is_one_partition {
                self.bytes.extend_from_slice(bytes);
            }
        }
        Ok(matches)
    }

    /// For a plain search: adds all the entries that are left to `found`, and is done with the leaf.
    pub fn drain(&mut self, layout: &Layout, with_dead: bool, found: &mut LeafHits) -> Result<()> {
        let Some(link) = self.link.take() else { return Ok(()) };
        let page = LeafPage::new(&self.bytes, &link, layout)?;
        let groups = layout.shape.groups();
        for number in 0..page.group_count() {
            found.group_keys.extend_from_slice(F::keys(&page.group(number), groups));
        }
        found.indexes.clear();
        for survivors in [&mut self.batch.survivors, &mut self.waiting] {
            for index in survivors.iter().filter(|&index| with_dead || !page.is_dead(index)) {
                found.indexes.push(index);
            }
            survivors.clear();
        }
        found.read(&page, &layout.shape, self.origin);
        Ok(())
    }

    /// The next entry that the frontier does not rule out.
    #[inline]
    pub fn next(&mut self, context: Context) -> Result<Next<Hit>> {
        let Context { layout, search, partitions, frontier, goes_left, is_best_first, rival } =
            context;
        let Some(link) = &self.link else { return Ok(Next::Done) };
        let view = LeafView { search, costs: &self.costs, rows: &self.rows };
        let (batch, waiting) = (&mut self.batch, &mut self.waiting);
        loop {
            match batch.next(&view, partitions, frontier, rival) {
                Next::Entry(index) if search.gives_keys => {
                    let page = LeafPage::new(&self.bytes, link, layout)?;
                    return Ok(Next::Entry(Hit::new(&page.entry(index), self.origin)));
                }
                Next::Entry(index) => {
                    let flags_offset = Row::flags_offset(self.rows_offset, index);
                    let hit = Hit::without_keys(self.rows[index], flags_offset, self.origin);
                    return Ok(Next::Entry(hit));
                }
                Next::Waits(merit) => return Ok(Next::Waits(merit)),
                Next::Done => {}
            }
            let Some(index) = (if goes_left { waiting.last() } else { waiting.first() }) else {
                self.link = None;
                return Ok(Next::Done);
            };
            let page = LeafPage::new(&self.bytes, link, layout)?;
            batch.survivors.take_like(waiting, &page, index, partitions.columns());
            // The groups of `diff` columns come one after the other, so only others can have fronts already.
            let has_many_partitions =
                partitions.columns().next().is_some() && batch.survivors.count() < SMALL_PARTITION;
            if has_many_partitions && !std::mem::replace(&mut self.has_met_own_fronts, true) {
                waiting.meet_own_fronts(&page, &view, partitions, frontier);
            }
            partitions.enter_entry(&page, index);
            batch.survivors.meet_champions(&view, partitions);
            batch.begin(&view, partitions, frontier, page.sorted(), is_best_first);
        }
    }
}
