//! The walk in the declared direction: through a leaf, then along its left list for as long as the
//! list's promise holds, and only then back to the directory.

use super::descent::Wanted;
use super::walker::{Hit, Origin, Walker};
use crate::paged::frontier::Frontier;
use crate::paged::page::Link;
use crate::paged::page::leaf::Placed;
use crate::paged::position::{Direction, Position, Span};
use crate::paged::shape::Keys;
use crate::paged::store::{Result, Store};

/// The list of the leaf read last.
#[derive(Clone, Copy)]
struct List {
    origin: Origin,
    epoch: u64,
    is_complete: bool,
    /// The copies before this one are passed, and make up `frontier`.
    next: usize,
    frontier: Frontier,
    /// From here to the leaf, no late entry can be a candidate.
    clear_from: Position,
}

/// Where a list leads.
enum Jump {
    Copy(Hit),
    /// To a leaf that may hold a late candidate, with nothing before it.
    Leaf(Link),
    End,
    /// The list promises nothing further.
    Lost,
}

pub struct ListWalk {
    walker: Walker,
    scope: Span,
    /// Entries with a lower y are passed over, as hidden ones are.
    best_y: u64,
    /// Apart from the walker's entries, everything from here to the right is done.
    passed: Option<Position>,
    list: Option<List>,
    copies: Vec<Placed>,
    /// Until a candidate fails to dominate, only the steps of a leaf's staircase are taken from it.
    expects_acceptance: bool,
    /// The step returned last, on which the rest of that leaf's selection relies.
    step: Option<Position>,
}

impl ListWalk {
    pub fn new(mut walker: Walker, scope: Span, best_y: u64) -> Self {
        walker.entries.clear();
        Self {
            walker,
            scope,
            best_y,
            passed: None,
            list: None,
            copies: Vec::new(),
            expects_acceptance: true,
            step: None,
        }
    }

    /// The next entry that `frontier` admits. From call to call, that only ever tightens.
    #[inline]
    pub fn next(&mut self, store: &impl Store, frontier: &Frontier) -> Result<Option<Hit>> {
        if let Some(step) = self.step.take()
            && frontier.bound_at(step.x) > Some(step.y())
        {
            // What it would have dominated was left out, so the leaf is read again.
            self.walker.entries.clear();
            (self.passed, self.list, self.expects_acceptance) = (Some(step), None, false);
        }
        loop {
            while let Some(entry) = self.walker.entries.pop() {
                if frontier.admits(entry.position.x, entry.position.y()) {
                    self.step = self.expects_acceptance.then_some(entry.position);
                    return Ok(self.list.as_ref().map(|list| list.origin.hit(entry)));
                }
            }
            let leaf = match self.jump(store, frontier)? {
                Jump::Copy(hit) => return Ok(Some(hit)),
                Jump::Leaf(leaf) => Some(leaf),
                Jump::End => None,
                Jump::Lost => self.find(store, frontier, self.scope.low, None)?,
            };
            self.list = None;
            let Some((leaf, rest)) = leaf.zip(self.rest(self.scope.low)) else {
                self.passed = Some(Position::FIRST);
                return Ok(None);
            };
            self.load(store, frontier, leaf, rest)?;
        }
    }

    /// The copies that are likely to come next.
    pub fn upcoming(&self) -> impl Iterator<Item = Position> {
        let copies = self.list.as_ref().map_or(&[][..], |list| &self.copies[list.next..]);
        copies.iter().map(|copy| copy.position).take_while(|&at| at >= self.scope.low)
    }

    /// What is still to do, down to `low`.
    fn rest(&self, low: Position) -> Option<Span> {
        Span::new(low, self.passed.map_or(Some(self.scope.high), Position::previous)?)
    }

    /// The first leaf, down to `low`, that may hold a candidate, or with `since` a late one.
    #[inline(never)]
    fn find(
        &mut self,
        store: &impl Store,
        frontier: &Frontier,
        low: Position,
        since: Option<u64>,
    ) -> Result<Option<Link>> {
        for part in self.rest(low).into_iter().flat_map(|rest| frontier.split(rest)).flatten() {
            let Some(high) = frontier.tightest_in(part) else { continue };
            let ys = Keys { low: self.best_y, high };
            let Some(part) = part.narrowed(ys) else { continue };
            let wanted = since.map_or(Wanted::Points(ys), |since| Wanted::Late(ys, since));
            if let Some(leaf) = self.walker.descent.find(store, part, Direction::Left, wanted)? {
                return Ok(Some(leaf));
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn load(
        &mut self,
        store: &impl Store,
        frontier: &Frontier,
        leaf: Link,
        rest: Span,
    ) -> Result<()> {
        let loosest = frontier.bound_at(leaf.span.high.min(rest.high).x);
        let ys = loosest.map_or(Keys::NONE, |high| Keys { low: self.best_y, high });
        let frontier = Frontier::new(self.walker.shape(), u64::MAX);
        self.list =
            self.walker.load(store, leaf, rest, ys, self.expects_acceptance, |page, origin| {
                page.copies(&mut self.copies)?;
                let (epoch, is_complete) = (page.header.epoch.get(), page.list_is_complete());
                Ok(List {
                    origin,
                    epoch,
                    is_complete,
                    next: 0,
                    frontier,
                    clear_from: leaf.span.low,
                })
            })?;
        if self.list.is_some() {
            self.passed = Some(leaf.span.low);
        }
        Ok(())
    }

    #[inline]
    fn jump(&mut self, store: &impl Store, frontier: &Frontier) -> Result<Jump> {
        while let Some(list) = &mut self.list {
            let copy = self.copies.get(list.next);
            // A hidden copy leaves the scan's bound above the one that the list was made with.
            if !frontier.is_within(&list.frontier) || (copy.is_none() && !list.is_complete) {
                break;
            }
            let copy = copy.filter(|copy| copy.position >= self.scope.low);
            let landing = copy.map_or(&self.scope.low, |copy| &copy.position);
            if *landing < list.clear_from {
                let landing = *landing;
                match self.look_for_late(store, frontier, landing)? {
                    Some(leaf) => return Ok(Jump::Leaf(leaf)),
                    None => continue,
                }
            }
            let Some(copy) = copy else { return Ok(Jump::End) };
            let (x, y) = (copy.position.x, copy.position.y());
            self.passed = Some(copy.position);
            list.next += 1;
            list.frontier.accept(x, y);
            if frontier.admits(x, y) && y >= self.best_y && (self.walker.with_dead || !copy.dead) {
                return Ok(Jump::Copy(list.origin.hit(*copy)));
            }
        }
        Ok(Jump::Lost)
    }

    /// A leaf before `landing` that may hold a late candidate. If there is none, the same search
    /// clears as much more of the list as it can.
    fn look_for_late(
        &mut self,
        store: &impl Store,
        frontier: &Frontier,
        landing: Position,
    ) -> Result<Option<Link>> {
        let Some(list) = self.list else { return Ok(None) };
        let last = self.copies.last().filter(|_| !list.is_complete);
        let low = last.map_or(self.scope.low, |copy| copy.position.max(self.scope.low));
        let clear_from = match self.find(store, frontier, low, Some(list.epoch))? {
            Some(leaf) if leaf.span.high >= landing => return Ok(Some(leaf)),
            Some(leaf) => leaf.span.high.next().unwrap_or(landing),
            None => low,
        };
        self.list = Some(List { clear_from, ..list });
        Ok(None)
    }
}
