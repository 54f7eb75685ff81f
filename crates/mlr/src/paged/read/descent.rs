//! Finds leaves through private copies of the directories on one path.

use super::open_tree::OpenTree;
use crate::paged::form::EntryForm;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::{Direction, Span};
use crate::paged::shape::Keys;
use crate::paged::store::{Result, Store, require};

/// Which leaves a search wants.
#[derive(Clone, Copy)]
pub enum LeafFilter {
    Any,
    /// Those that may hold a point with such a y.
    Points(Keys),
    /// Those that may hold such a point, inserted in that epoch or later.
    Late(Keys, u64),
}

struct CopiedDirectory<F: EntryForm> {
    link: Link<F>,
    bytes: Vec<u8>,
}

pub struct Descent<F: EntryForm> {
    pub walker: OpenTree,
    /// From the root down. Empty after a restart.
    path: Vec<CopiedDirectory<F>>,
    /// What its slot gives as the lowest y of the leaf that `find` gave last.
    pub lowest_y: u64,
    /// How many pages have been read.
    pub pages: u64,
}

impl<F: EntryForm> Descent<F> {
    pub fn new(walker: OpenTree) -> Self {
        Self { walker, path: Vec::new(), lowest_y: 0, pages: 0 }
    }

    pub fn restart(&mut self) {
        self.path.clear();
    }

    /// The directories above the leaf that `find` gave last, from its parent up.
    pub fn ancestors(&self) -> impl Iterator<Item = Link<F>> {
        self.path.iter().rev().map(|copy| copy.link)
    }

    /// Whether the leaf that `find` gave last is its parent's last child.
    pub fn ends_parent(&self, leaf: &Link<F>) -> bool {
        self.path.last().is_some_and(|parent| parent.link.span.high == leaf.span.high)
    }

    /// The first wanted leaf that a walk over `span` meets.
    pub fn find(
        &mut self,
        store: &impl Store,
        mut span: Span<F>,
        direction: Direction,
        wanted: LeafFilter,
    ) -> Result<Option<Link<F>>> {
        loop {
            let start = span.start(direction);
            let Some(depth) = self.path.iter().rposition(|copy| copy.link.span.contains(start))
            else {
                self.enter(store, &Link::ROOT)?;
                continue;
            };
            let copy = &self.path[depth];
            let page = DirectoryPage::new(&copy.bytes, &copy.link, &self.walker.layout)?;
            let Some(slot) = self.choose(&page, &span, direction, wanted) else {
                let Some(rest) = span.beyond(page.span, direction) else { return Ok(None) };
                span = rest;
                continue;
            };
            let link = page.link(slot)?;
            let Some(rest) = span.from(link.span, direction) else { return Ok(None) };
            span = rest;
            // Without this, fences out of order could send the walk round in a circle.
            let ahead = link.span.contains(span.start(direction));
            require(ahead, copy.link.block, "its fences are out of order")?;
            self.lowest_y = page.ys(slot, self.walker.with_dead).low;
            self.path.truncate(depth + 1);
            if link.is_leaf() {
                return Ok(Some(link));
            }
            self.enter(store, &link)?;
        }
    }

    #[inline]
    fn choose(
        &self,
        page: &DirectoryPage<'_, F>,
        span: &Span<F>,
        direction: Direction,
        wanted: LeafFilter,
    ) -> Option<usize> {
        if matches!(wanted, LeafFilter::Late(_, since) if page.header.epoch.get() < since) {
            return None;
        }
        let first = page.slot_of(span.start(direction), self.walker.method);
        let shape = &self.walker.layout.shape;
        let wants_nan = shape.sets_nan_apart()
            && matches!(wanted, LeafFilter::Points(ys) if !ys.meet(shape.nan_ys()).is_empty());
        let may_hold = |slot, ys: Keys| {
            !page.ys(slot, self.walker.with_dead).meet(ys).is_empty()
                || (wants_nan && page.has_nan(slot))
        };
        let is_wanted = |&slot: &usize| match wanted {
            _ if self.walker.has_secret_bounds(page, slot) => true,
            LeafFilter::Any => true,
            LeafFilter::Points(ys) => may_hold(slot, ys),
            LeafFilter::Late(ys, since) => {
                may_hold(slot, ys) && page.late_minimum(slot, since).is_some_and(|y| y <= ys.high)
            }
        };
        match direction {
            Direction::Left => (0..=first).rev().find(is_wanted),
            Direction::Right => (first..page.count()).find(is_wanted),
        }
    }

    fn enter(&mut self, store: &impl Store, link: &Link<F>) -> Result<()> {
        let parent = self.begin_read(store);
        match link.follow(store, &self.walker.layout, parent, |page| Ok(page.to_vec()))? {
            Some(bytes) => self.path.push(CopiedDirectory { link: *link, bytes }),
            None => self.restart(),
        }
        Ok(())
    }

    /// Looks at the leaf that `find` gave last. `None` says that it has moved: find it again.
    #[inline]
    pub fn visit<R>(
        &mut self,
        store: &impl Store,
        leaf: &Link<F>,
        look: impl FnOnce(LeafPage<'_, F>) -> Result<R>,
    ) -> Result<Option<(R, Origin)>> {
        let (parent, layout) = (self.begin_read(store), &self.walker.layout);
        let seen = leaf.follow(store, layout, parent, |page| {
            Ok((look(LeafPage::new(page, leaf, layout)?)?, Origin::of(leaf.block, page)))
        })?;
        if seen.is_none() {
            self.restart();
        }
        Ok(seen)
    }

    /// Returns the parent of the page to be read.
    fn begin_read(&mut self, store: &impl Store) -> Option<Origin> {
        store.check_interrupts();
        self.pages += 1;
        self.path.last().map(|parent| Origin::of(parent.link.block, &parent.bytes))
    }
}
