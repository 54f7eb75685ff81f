//! Finds leaves through private copies of the directories on one path.

use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::leaf::{Layout, LeafPage};
use crate::paged::page::{Header, Link};
use crate::paged::position::{Direction, Span};
use crate::paged::shape::Keys;
use crate::paged::store::{Block, Damage, Result, Store};
use crate::pam::Method;

/// Which leaves a search wants.
#[derive(Clone, Copy)]
pub enum Wanted {
    Any,
    /// Those that may hold a point with such a y.
    Points(Keys),
    /// Those that may hold such a point, inserted in that epoch or later.
    Late(Keys, u64),
}

struct Copy {
    block: Block,
    span: Span,
    bytes: Vec<u8>,
}

pub struct Descent {
    method: Method,
    /// From the root down. Empty after a restart.
    path: Vec<Copy>,
}

impl Descent {
    pub fn new(method: Method) -> Self {
        Self { method, path: Vec::new() }
    }

    pub fn restart(&mut self) {
        self.path.clear();
    }

    /// Whether the leaf that `find` gave last is its parent's last child.
    pub fn ends_parent(&self, leaf: Link) -> bool {
        self.path.last().is_some_and(|parent| parent.span.high == leaf.span.high)
    }

    /// The first wanted leaf that a walk over `span` meets.
    pub fn find(
        &mut self,
        store: &impl Store,
        mut span: Span,
        direction: Direction,
        wanted: Wanted,
    ) -> Result<Option<Link>> {
        loop {
            let start = span.start(direction);
            let Some(depth) = self.path.iter().rposition(|copy| copy.span.contains(start)) else {
                self.enter(store, Link::ROOT)?;
                continue;
            };
            let copy = &self.path[depth];
            let page = DirectoryPage::new(&copy.bytes, copy.block)?;
            let Some(slot) = self.choose(&page, span, direction, wanted) else {
                let Some(rest) = span.beyond(copy.span, direction) else { return Ok(None) };
                span = rest;
                continue;
            };
            let link = page.link(slot)?;
            let Some(rest) = span.from(link.span, direction) else { return Ok(None) };
            span = rest;
            // Without this, fences out of order could send the walk round in a circle.
            let ahead = link.span.contains(span.start(direction));
            Damage::unless(ahead, copy.block, "its fences are out of order")?;
            self.path.truncate(depth + 1);
            if link.level == Some(0) {
                return Ok(Some(link));
            }
            self.enter(store, link)?;
        }
    }

    fn choose(
        &self,
        page: &DirectoryPage<'_>,
        span: Span,
        direction: Direction,
        wanted: Wanted,
    ) -> Option<usize> {
        let epoch = page.header.epoch.get();
        if matches!(wanted, Wanted::Late(_, since) if epoch < since) {
            return None;
        }
        let first = page.slot_of(span.start(direction), self.method);
        let is_wanted = |&slot: &usize| match wanted {
            Wanted::Any => true,
            Wanted::Points(ys) => page.may_hold(slot, ys),
            Wanted::Late(ys, since) => {
                page.may_hold(slot, ys)
                    && page.bounds(slot).late_minimum(epoch, since).is_some_and(|y| y <= ys.high)
            }
        };
        match direction {
            Direction::Left => (0..=first).rev().find(is_wanted),
            Direction::Right => (first..page.count()).find(is_wanted),
        }
    }

    fn enter(&mut self, store: &impl Store, link: Link) -> Result<()> {
        if let Some(bytes) = self.follow(store, link, |page| Ok(page.to_vec()))? {
            self.path.push(Copy { block: link.block, span: link.span, bytes });
        }
        Ok(())
    }

    /// Looks at the leaf that `find` gave last. `None` says that it has moved: find it again.
    pub fn visit<R>(
        &mut self,
        store: &impl Store,
        leaf: Link,
        layout: &Layout,
        look: impl FnOnce(LeafPage<'_>) -> Result<R>,
    ) -> Result<Option<R>> {
        self.follow(store, leaf, |page| look(LeafPage::new(page, leaf.block, layout)?))
    }

    /// A child changes its place only in a record that also writes its parent, so a mismatch under
    /// an unchanged parent is damage.
    fn follow<R>(
        &mut self,
        store: &impl Store,
        link: Link,
        look: impl FnOnce(&[u8]) -> Result<R>,
    ) -> Result<Option<R>> {
        store.check_interrupts();
        let seen = link.try_read(store, look)?;
        if seen.is_none() {
            let changes = |page: &[u8]| Header::of(page).changes;
            let is_stale =
                |parent: &Copy| store.read(parent.block, changes) != changes(&parent.bytes);
            if !self.path.last().is_some_and(is_stale) {
                return link.mismatch();
            }
            self.restart();
        }
        Ok(seen)
    }
}
