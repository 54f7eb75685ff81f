//! The step that every scan repeats: the first entry of a span whose y is in a range.

use super::descent::{Descent, Wanted};
use crate::paged::frontier::Frontier;
use crate::paged::page::leaf::{Layout, Placed};
use crate::paged::page::meta::Meta;
use crate::paged::page::{Header, Link};
use crate::paged::position::{Class, Direction, Position, Span};
use crate::paged::shape::{Keys, Shape};
use crate::paged::store::{Block, Result, Store};
use crate::pam::Method;

/// An entry that a scan found, and the page that gave it.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub(in crate::paged) placed: Placed,
    block: Block,
    changes: u64,
}

impl Hit {
    pub fn position(&self) -> Position {
        self.placed.position
    }

    /// Whether the page still holds the entry, so that its TID has not been given up.
    pub fn is_current(&self, store: &impl Store) -> bool {
        store.read(self.block, |page| self.is_on(page))
    }

    /// Tells later scans that the row is dead to everyone.
    pub fn mark_dead(&self, store: &impl Store) {
        store.edit(self.block, |page, patch| {
            if self.is_on(page) {
                self.placed.mark_dead(patch);
            }
        });
    }

    fn is_on(&self, page: &[u8]) -> bool {
        Header::of(page).changes.get() == self.changes
    }
}

/// The last leaf read.
#[derive(Clone, Copy)]
struct Visit {
    block: Block,
    changes: u64,
    span: Span,
    list_epoch: u64,
    list_complete: bool,
    /// The copies before this one are behind the walk, and make up `frontier`.
    next_copy: usize,
    frontier: Frontier,
    /// From here to the leaf, no late entry can be a candidate.
    clear_from: Position,
}

/// Where a left list leads.
enum Jump {
    Copy(Placed),
    /// To a leaf that may hold a late candidate, with nothing before it.
    Leaf(Link),
    End,
    /// The list promises nothing further.
    Lost,
}

/// A reader's private state. From one `begin` to the next, the ranges of y only ever shrink.
pub struct Walker {
    layout: Layout,
    descent: Descent,
    with_dead: bool,
    /// All that the scan will ask for.
    scope: Span,
    use_lists: bool,
    visit: Option<Visit>,
    /// The visited leaf's entries that were candidates when it was read.
    entries: Vec<Placed>,
    /// The index in `entries` of the last one returned.
    last: usize,
    copies: Vec<Placed>,
}

impl Walker {
    /// Checks the metapage. `with_dead` keeps the entries that are marked dead.
    pub fn open(store: &impl Store, method: Method, with_dead: bool) -> Result<Self> {
        Ok(Self::new(Layout::new(Meta::read(store)?.shape, store.page_size()), method, with_dead))
    }

    pub(in crate::paged) fn new(layout: Layout, method: Method, with_dead: bool) -> Self {
        Self {
            layout,
            descent: Descent::new(method),
            with_dead,
            scope: Span::ALL,
            use_lists: false,
            visit: None,
            entries: Vec::new(),
            last: 0,
            copies: Vec::new(),
        }
    }

    pub fn shape(&self) -> Shape {
        self.layout.shape
    }

    /// Whether the tree has this very entry.
    pub fn contains(&mut self, store: &impl Store, position: Position) -> Result<bool> {
        self.begin(Span::at(position), false);
        Ok(self.seek(store, self.scope, Direction::Right, Keys::ALL)?.is_some())
    }

    /// `scope` is within one class. With `use_lists`, every seek goes left of the one before.
    pub(super) fn begin(&mut self, scope: Span, use_lists: bool) {
        (self.scope, self.use_lists, self.visit) = (scope, use_lists, None);
    }

    /// The copies that the walk is likely to return next.
    pub(super) fn upcoming(&self) -> &[Placed] {
        self.visit.as_ref().map_or(&[], |visit| &self.copies[visit.next_copy..])
    }

    pub(super) fn seek(
        &mut self,
        store: &impl Store,
        mut span: Span,
        direction: Direction,
        ys: Keys,
    ) -> Result<Option<Hit>> {
        let wanted = if span.low.class == Class::Point { Wanted::Points(ys) } else { Wanted::Any };
        loop {
            let leaf_span = self.visit.as_ref().map(|visit| visit.span);
            if let Some(leaf_span) = leaf_span.filter(|leaf| leaf.contains(span.start(direction))) {
                if let Some(entry) = self.in_leaf(span, direction, ys) {
                    return Ok(self.hit(entry));
                }
                let Some(rest) = span.beyond(leaf_span, direction) else { return Ok(None) };
                span = rest;
            }
            let leaf = match self.jump(store, &mut span, ys)? {
                Jump::Copy(copy) => return Ok(self.hit(copy)),
                Jump::Leaf(leaf) => Some(leaf),
                Jump::End => None,
                Jump::Lost => self.descent.find(store, span, direction, wanted)?,
            };
            let Some((leaf, rest)) = leaf.and_then(|at| Some((at, span.from(at.span, direction)?)))
            else {
                return Ok(None);
            };
            span = rest;
            self.load(store, leaf, ys)?;
        }
    }

    fn hit(&self, placed: Placed) -> Option<Hit> {
        self.visit.as_ref().map(|visit| Hit { placed, block: visit.block, changes: visit.changes })
    }

    fn load(&mut self, store: &impl Store, leaf: Link, ys: Keys) -> Result<()> {
        self.visit = self.descent.visit(store, leaf, &self.layout, |page| {
            page.select(self.scope, ys, self.with_dead, &mut self.entries);
            if self.use_lists {
                page.copies(&mut self.copies)?;
            }
            Ok(Visit {
                block: leaf.block,
                changes: page.header.changes.get(),
                span: leaf.span,
                list_epoch: page.header.epoch.get(),
                list_complete: page.list_is_complete(),
                next_copy: 0,
                frontier: Frontier::new(self.layout.shape, u64::MAX),
                clear_from: leaf.span.low,
            })
        })?;
        Ok(())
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

    /// Follows the visited leaf's list, and cuts from `span` what it rules out.
    fn jump(&mut self, store: &impl Store, span: &mut Span, ys: Keys) -> Result<Jump> {
        let Some(visit) = self.visit.as_mut().filter(|_| self.use_lists) else {
            return Ok(Jump::Lost);
        };
        loop {
            let copy = self.copies.get(visit.next_copy).copied();
            if let Some(passed) = copy.map(|copy| copy.position).filter(|&at| at > span.high) {
                visit.frontier.accept(passed.x, passed.y());
                visit.next_copy += 1;
                continue;
            }
            // A hidden copy leaves the scan's bound above the one that the list was made with.
            let promised = Some(ys.high) <= visit.frontier.tightest_in(*span);
            if !promised || (copy.is_none() && !visit.list_complete) {
                return Ok(Jump::Lost);
            }

            let landing = copy.map_or(span.low, |copy| copy.position.max(span.low));
            if landing < visit.clear_from {
                // One search clears as much of the list as it can.
                let last = self.copies.last().filter(|_| !visit.list_complete);
                let low = last.map_or(self.scope.low, |copy| copy.position.max(self.scope.low));
                let ahead = Span { low, high: span.high };
                let late = Wanted::Late(ys, visit.list_epoch);
                match self.descent.find(store, ahead, Direction::Left, late)? {
                    Some(leaf) if leaf.span.high >= landing => return Ok(Jump::Leaf(leaf)),
                    Some(leaf) => visit.clear_from = leaf.span.high.next().unwrap_or(landing),
                    None => visit.clear_from = low,
                }
            }

            let Some(copy) = copy.filter(|copy| copy.position >= span.low) else {
                return Ok(Jump::End);
            };
            if ys.contains(copy.position.y()) && (self.with_dead || !copy.dead) {
                return Ok(Jump::Copy(copy));
            }
            match span.beyond(Span::at(copy.position), Direction::Left) {
                Some(rest) => *span = rest,
                None => return Ok(Jump::End),
            }
        }
    }
}
