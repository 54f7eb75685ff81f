//! Adds one entry, under one page's lock at a time. No list is touched: late minima tell readers
//! where to look.
//!
//! A page may gain something only while its slot allows for it. A slot is tightened only in a record
//! that rewrites its child, so it is enough that the page has not been rewritten since its slot was
//! seen to. Such a page is *settled*.

use super::epoch;
use super::settings::Settings;
use super::trend::Trends;
use super::writer::Writer;
use crate::paged::curve::Curve;
use crate::paged::entry::{Entry, Values};
use crate::paged::form::{EntryForm, General, Pair};
use crate::paged::page::bounds::Bounds;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::header::Header;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::page::meta::{Meta, OTHER_COLUMNS};
use crate::paged::position::Tid;
use crate::paged::store::{Error, Result, Store, require};

/// At most one insert in this many writes the metapage, and counts for all of them.
const LEAST_SAMPLE: u64 = 32;
/// In a large tree, about so many do in an epoch.
const SAMPLES: u64 = 1024;

/// How many inserts this one counts for, if any. The choice follows the TID, so one-row connections
/// count too. Adding the block spreads it over tables with few rows a page.
fn sample(tid: Tid, threshold: u64) -> Option<u64> {
    if !((tid >> 16) + tid).is_multiple_of(LEAST_SAMPLE) {
        return None;
    }
    let rarity = (threshold / SAMPLES / LEAST_SAMPLE).max(1);
    let scattered = tid.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (scattered <= u64::MAX / rarity).then_some(LEAST_SAMPLE * rarity)
}

/// [`Inserter::insert`], for one row.
pub fn insert(store: &impl Store, settings: Settings, values: Values<'_>, tid: Tid) -> Result<()> {
    Inserter::default().insert(store, settings, values, tid)
}

/// Adds rows to one tree, which must not be built anew in between. It remembers the metapage, and the
/// last leaf, so that rows which come in order touch no other page.
#[derive(Clone, Copy, Default)]
pub struct Inserter {
    /// Forgotten whenever a sweep may be under way.
    tree: Option<Tree>,
    curve: Option<Curve>,
    pair: Option<LastLeaf<Pair>>,
    general: Option<LastLeaf<General>>,
}

/// What the metapage said. Its epoch may have passed: a leaf then tells the insert so.
#[derive(Clone, Copy)]
struct Tree {
    layout: Layout,
    threshold: u64,
    epoch: u64,
}

/// A leaf that was settled, and what all the slots above it allowed for then.
#[derive(Clone, Copy)]
struct LastLeaf<F: EntryForm> {
    link: Link<F>,
    origin: Origin,
    bounds: Bounds<F>,
    epoch: u64,
}

impl Inserter {
    /// During a rebuild, the insert also pays for one step of the sweep, unless another is under way.
    pub fn insert(
        &mut self,
        store: &impl Store,
        settings: Settings,
        values: Values<'_>,
        tid: Tid,
    ) -> Result<()> {
        let mut is_sweeping = false;
        let tree = match &mut self.tree {
            Some(tree) => tree,
            unknown => {
                let meta;
                (meta, self.curve) = Meta::read_with_curve(store)?;
                is_sweeping = settings.sweep_has_work(&meta);
                (self.pair, self.general) = (None, None);
                let (layout, threshold) = (meta.layout(store), settings.threshold(&meta));
                unknown.insert(Tree { layout, threshold, epoch: meta.epoch })
            }
        };
        if !values.fit(&tree.layout.shape) {
            return Err(OTHER_COLUMNS);
        }
        let shape = &tree.layout.shape;
        let epoch = if shape.is_pair() {
            tree.add(store, settings, &mut self.pair, Entry::new(shape, values, tid))?
        } else {
            let mut entry = Entry::new(shape, values, tid);
            if let Some(curve) = &self.curve {
                entry.position.x = curve.code(&entry);
            }
            tree.add(store, settings, &mut self.general, entry)?
        };
        if let Some(count) = sample(tid, tree.threshold) {
            let meta =
                Meta::update(store, |meta| meta.updates = meta.updates.saturating_add(count))?;
            is_sweeping = settings.sweep_has_work(&meta);
        }
        if is_sweeping || epoch > tree.epoch {
            self.tree = None;
        }
        if is_sweeping { epoch::try_step(store, settings) } else { Ok(()) }
    }
}

impl Tree {
    /// Returns the latest epoch that it knows of afterwards.
    #[inline]
    fn add<F: EntryForm>(
        &self,
        store: &impl Store,
        settings: Settings,
        last: &mut Option<LastLeaf<F>>,
        entry: Entry<F>,
    ) -> Result<u64> {
        if !last.as_ref().map_or(Ok(false), |last| last.append(store, &self.layout, &entry))? {
            *last = Writer::new(store, settings, self.layout).insert(entry, self.epoch)?;
        }
        Ok(last.as_ref().map_or(self.epoch, |last| last.epoch))
    }
}

impl<F: EntryForm> LastLeaf<F> {
    /// Adds the entry if it belongs here, needs no slot loosened, and fits.
    #[inline]
    fn append(&self, store: &impl Store, layout: &Layout, entry: &Entry<F>) -> Result<bool> {
        if !self.link.span.contains(entry.position) {
            return Ok(false);
        }
        let bounds = Bounds::of(std::slice::from_ref(entry), &layout.shape);
        if !self.bounds.holds(&bounds) || bounds.ys.low < self.bounds.late[0] {
            return Ok(false);
        }
        store.edit(self.link.block, |bytes, patch| {
            Ok(Origin::of(self.link.block, bytes) == self.origin
                && Header::of(bytes).epoch.get() <= self.epoch
                && LeafPage::new(bytes, &self.link, layout)?.append(entry, patch))
        })
    }
}

/// An entry on its way down, and what earlier descents have found.
struct Arrival<F: EntryForm> {
    entry: Entry<F>,
    /// What every slot above it must hold.
    bounds: Bounds<F>,
    /// It is late for the lists of this epoch and before.
    epoch: u64,
    /// The pages that could not be shown to be settled, as they were.
    seen: Vec<Origin>,
    /// Known once its leaf has been seen. Until then no slot is loosened.
    trends: Option<Trends>,
}

impl<F: EntryForm> Arrival<F> {
    /// Whether it counts among the late minima.
    fn has_y(&self) -> bool {
        !self.bounds.ys.is_empty()
    }

    /// Whether the page has not been rewritten since `parent` was read.
    fn is_settled(&self, page: Origin, parent: Option<Origin>) -> bool {
        parent.is_none_or(|parent| page.changes <= parent.changes) || self.seen.contains(&page)
    }
}

enum Outcome<F: EntryForm> {
    Added(LastLeaf<F>),
    Full,
    Again,
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    /// Returns the leaf, unless the entry has no y, and so has not looked at the late minima.
    #[inline]
    fn insert(&self, entry: Entry<F>, epoch: u64) -> Result<Option<LastLeaf<F>>> {
        let mut bounds = Bounds::of(&[entry], &self.layout.shape);
        bounds.late[0] = bounds.ys.low;
        let mut arrival = Arrival { entry, bounds, epoch, seen: Vec::new(), trends: None };
        loop {
            match self.descend(&mut arrival)? {
                Outcome::Added(leaf) => return Ok(arrival.has_y().then_some(leaf)),
                Outcome::Full => self.split(entry.position)?,
                Outcome::Again => {}
            }
            self.store.check_interrupts();
        }
    }

    /// Loosens the slots from the top down, for as long as their pages are settled, then adds the
    /// entry. From the first that it cannot loosen, it only takes notes for the next descent.
    #[inline]
    fn descend(&self, arrival: &mut Arrival<F>) -> Result<Outcome<F>> {
        let (layout, position) = (&self.layout, arrival.entry.position);
        let (mut link, mut parent) = (Link::ROOT, None);
        // The last slot, while all of them hold the entry. Its child's slots must stay within it.
        let (mut above, mut is_covered): (Option<Bounds<F>>, _) = (None, true);
        let (mut notes, mut late) = (Vec::new(), 0);
        while !link.is_leaf() {
            let seen = link.follow(self.store, layout, parent, |bytes| {
                let page = DirectoryPage::new(bytes, &link, layout)?;
                let slot = page.slot_of(position, self.settings.method);
                let bounds = page.bounds(slot);
                let is_flagged = page.header.epoch.get() >= arrival.epoch
                    && bounds.late[0] <= arrival.bounds.late[0];
                let needs_flag = layout.has_lists && arrival.has_y();
                let holds = bounds.holds(&arrival.bounds) && (is_flagged || !needs_flag);
                Ok((Origin::of(link.block, bytes), slot, page.link(slot)?, bounds, holds))
            })?;
            let Some((origin, slot, child, bounds, holds)) = seen else {
                return Ok(Outcome::Again);
            };
            require(child.span.contains(position), link.block, "its fences are out of order")?;
            above = if holds {
                Some(bounds)
            } else {
                notes.push(origin);
                let may_loosen = is_covered && arrival.is_settled(origin, parent);
                // No row can beat a bound that is ahead of them all, and a curve has many leaves at that end.
                let is_exact = layout.shape.is_curve() && child.is_leaf();
                let trends = if is_exact { Some(Trends::default()) } else { arrival.trends };
                let loosen = |trends| self.loosen(arrival, trends, (&link, origin), slot, above);
                let loosened = trends.filter(|_| may_loosen).map(loosen);
                loosened.transpose()?.flatten()
            };
            is_covered &= above.is_some();
            late = above.map_or(late, |above| above.late[0].max(late));
            (link, parent) = (child, Some(origin));
        }

        link.check_exists(self.store)?;
        let outcome = self.store.edit(link.block, |bytes, patch| {
            if !link.matches(bytes, layout) {
                return Ok(None);
            }
            let (page, origin) =
                (LeafPage::new(bytes, &link, layout)?, Origin::of(link.block, bytes));
            // Lists of the leaf's epoch may have been made to its right, without this entry.
            let epoch = page.header.epoch.get();
            if let Some(above) = above
                && is_covered
                && arrival.is_settled(origin, parent)
                && epoch <= arrival.epoch
            {
                let bounds = Bounds { late: [late; 2], ..above };
                let leaf = LastLeaf { link, origin, bounds, epoch: arrival.epoch };
                let is_added = page.append(&arrival.entry, patch);
                return Ok(Some(if is_added { Outcome::Added(leaf) } else { Outcome::Full }));
            }
            notes.push(origin);
            arrival.epoch = arrival.epoch.max(epoch);
            arrival.trends.get_or_insert_with(|| Trends::of(&page, &arrival.entry, layout));
            Ok::<_, Error>(Some(Outcome::Again))
        })?;
        arrival.seen = notes;
        outcome.map_or_else(|| link.has_moved(self.store, parent).map(|()| Outcome::Again), Ok)
    }

    /// Returns the slot's new bounds, unless its page has been rewritten.
    #[cold]
    fn loosen(
        &self,
        arrival: &Arrival<F>,
        trends: Trends,
        (link, origin): (&Link<F>, Origin),
        slot: usize,
        above: Option<Bounds<F>>,
    ) -> Result<Option<Bounds<F>>> {
        self.store.edit(link.block, |bytes, patch| {
            if Origin::of(link.block, bytes) != origin {
                return Ok(None);
            }
            let page = DirectoryPage::new(bytes, link, &self.layout)?;
            let top = |column| self.layout.shape.domain(column).top();
            let more = trends.anticipate(arrival.bounds, page.bounds(slot), above, top);
            Ok(Some(page.loosen(
                slot,
                &more,
                if arrival.has_y() { arrival.epoch } else { 0 },
                patch,
            )))
        })
    }
}
