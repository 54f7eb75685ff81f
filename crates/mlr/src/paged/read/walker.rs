//! What every scan has: its way to a leaf, and that leaf's candidates.

use super::descent::{Descent, Wanted};
use crate::paged::page::leaf::{Layout, LeafPage, Placed, Selection};
use crate::paged::page::meta::Meta;
use crate::paged::page::{Header, Link};
use crate::paged::position::{Class, Direction, Position, Span};
use crate::paged::shape::{Keys, Shape};
use crate::paged::store::{Block, Result, Store};
use crate::pam::Method;

/// A page as it was when it was read.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    block: Block,
    changes: u64,
}

impl Origin {
    #[inline]
    pub fn hit(self, placed: Placed) -> Hit {
        Hit { placed, origin: self }
    }
}

/// An entry that a scan found, and the page that gave it.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub(in crate::paged) placed: Placed,
    origin: Origin,
}

impl Hit {
    #[inline]
    pub fn position(&self) -> Position {
        self.placed.position
    }

    #[inline]
    pub fn tid(&self) -> crate::paged::Tid {
        self.placed.position.tid
    }

    /// Whether the page still holds the entry, so that its TID has not been given up.
    pub fn is_current(&self, store: &impl Store) -> bool {
        store.read(self.origin.block, |page| self.is_on(page))
    }

    /// Tells later scans that the row is dead to everyone.
    pub fn mark_dead(&self, store: &impl Store) {
        store.edit(self.origin.block, |page, patch| {
            if self.is_on(page) {
                self.placed.mark_dead(patch);
            }
        });
    }

    #[inline]
    fn is_on(&self, page: &[u8]) -> bool {
        Header::of(page).changes.get() == self.origin.changes
    }
}

/// A reader's private state.
pub struct Walker {
    layout: Layout,
    pub(super) descent: Descent,
    pub(super) with_dead: bool,
    /// The entries of the leaf read last that were candidates then, in order.
    pub(super) entries: Vec<Placed>,
    /// All that `seek` will be asked for.
    scope: Span,
    leaf: Option<(Origin, Span)>,
    /// The index in `entries` of the last one that `seek` returned.
    last: usize,
}

impl Walker {
    /// Checks the metapage. `with_dead` keeps the entries that are marked dead.
    pub fn open(store: &impl Store, method: Method, with_dead: bool) -> Result<Self> {
        Ok(Self::new(Layout::new(Meta::read(store)?.shape, store.page_size()), method, with_dead))
    }

    pub(in crate::paged) fn new(layout: Layout, method: Method, with_dead: bool) -> Self {
        let (descent, entries) = (Descent::new(method), Vec::with_capacity(16));
        Self { layout, descent, with_dead, entries, scope: Span::ALL, leaf: None, last: 0 }
    }

    pub fn shape(&self) -> Shape {
        self.layout.shape
    }

    /// Whether the tree has this very entry.
    pub fn contains(&mut self, store: &impl Store, position: Position) -> Result<bool> {
        self.begin(Span::at(position));
        Ok(self.seek(store, self.scope, Direction::Right, Keys::ALL)?.is_some())
    }

    /// `scope` is within one class. Until the next `begin`, the ranges of y only ever shrink.
    pub(super) fn begin(&mut self, scope: Span) {
        (self.scope, self.leaf) = (scope, None);
    }

    /// The first entry that a walk over `span` meets whose y is in `ys`.
    pub(super) fn seek(
        &mut self,
        store: &impl Store,
        mut span: Span,
        direction: Direction,
        ys: Keys,
    ) -> Result<Option<Hit>> {
        let wanted = if span.low.class == Class::Point { Wanted::Points(ys) } else { Wanted::Any };
        loop {
            if let Some((origin, leaf)) = self.leaf
                && leaf.contains(span.start(direction))
            {
                if let Some(entry) = self.in_leaf(span, direction, ys) {
                    return Ok(Some(origin.hit(entry)));
                }
                let Some(rest) = span.beyond(leaf, direction) else { return Ok(None) };
                span = rest;
            }
            let leaf = self.descent.find(store, span, direction, wanted)?;
            let Some((leaf, rest)) = leaf.and_then(|at| Some((at, span.from(at.span, direction)?)))
            else {
                return Ok(None);
            };
            span = rest;
            self.leaf =
                self.load(store, leaf, self.scope, ys, false, |_, origin| Ok((origin, leaf.span)))?;
        }
    }

    /// Takes a leaf's candidates, and lets `look` take more. `None` says that the leaf has moved.
    pub(super) fn load<R>(
        &mut self,
        store: &impl Store,
        leaf: Link,
        span: Span,
        ys: Keys,
        only_steps: bool,
        look: impl FnOnce(&LeafPage<'_>, Origin) -> Result<R>,
    ) -> Result<Option<R>> {
        self.descent.visit(store, leaf, &self.layout, |page| {
            page.select(
                Selection { span, ys, with_dead: self.with_dead, only_steps },
                &mut self.entries,
            );
            look(&page, Origin { block: leaf.block, changes: page.header.changes.get() })
        })
    }

    fn in_leaf(&mut self, span: Span, direction: Direction, ys: Keys) -> Option<Placed> {
        let entries = &self.entries;
        // Most seeks start next to the last answer, so that place is tried before a search.
        let boundary = |guess: usize, before: &dyn Fn(&Placed) -> bool| {
            let fits = guess <= entries.len()
                && entries[..guess].last().is_none_or(before)
                && !entries.get(guess).is_some_and(before);
            if fits { guess } else { entries.partition_point(before) }
        };
        let stops = |entry: &Placed| ys.contains(entry.position.y());
        self.last = match direction {
            Direction::Left => {
                let end = boundary(self.last, &|entry| entry.position <= span.high);
                entries[..end]
                    .iter()
                    .rposition(|entry| stops(entry) || entry.position < span.low)?
            }
            Direction::Right => {
                let first = boundary(self.last + 1, &|entry| entry.position < span.low);
                let mut rest = entries[first..].iter();
                first + rest.position(|entry| stops(entry) || entry.position > span.high)?
            }
        };
        Some(entries[self.last]).filter(|entry| span.contains(entry.position))
    }
}
