//! The walk in the declared direction: through a leaf, then along its left list for as long as the
//! list's promise holds, and only then back to the directory.

use super::cursor::{Cursor, PATIENCE};
use crate::paged::ceiling::Ceiling;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::{Direction, Position, Span};
use crate::paged::read::descent::LeafFilter;
use crate::paged::read::hit::Step;
use crate::paged::read::open_tree::OpenTree;
use crate::paged::shape::Keys;
use crate::paged::store::{Result, Store};

/// The list of the leaf read last.
#[derive(Clone, Copy)]
struct List<F: EntryForm> {
    origin: Origin,
    epoch: u64,
    is_complete: bool,
    /// The copies before this one are passed, and make up `ceiling`.
    next: usize,
    ceiling: Ceiling,
    /// From here to the leaf, no late entry can be a candidate.
    clear_from: Position<F>,
}

/// Where a list leads.
enum Jump<F: EntryForm> {
    /// To the copy with this index.
    Copy(usize, Origin),
    /// To a leaf that may hold a late candidate, with nothing before it.
    Leaf(Link<F>),
    End,
    /// The list promises nothing further.
    Lost,
}

pub struct ListWalk<F: EntryForm> {
    pub(super) cursor: Cursor<F>,
    scope: Span<F>,
    /// Entries with a lower y are passed over, as hidden ones are.
    best_y: u64,
    /// Apart from the cursor's entries, everything from here to the right is done.
    passed: Option<Position<F>>,
    list: Option<List<F>>,
    copies: Vec<Entry<F>>,
    /// Until a candidate fails to dominate, only the steps of a leaf's staircase are taken from it.
    expects_acceptance: bool,
    /// The step returned last, on which the rest of that leaf's selection relies.
    step: Option<Position<F>>,
}

impl<F: EntryForm> ListWalk<F> {
    pub fn new(walker: OpenTree, scope: Span<F>, best_y: u64) -> Self {
        Self {
            cursor: Cursor::new(walker),
            scope,
            best_y,
            passed: None,
            list: None,
            copies: Vec::new(),
            expects_acceptance: true,
            step: None,
        }
    }

    /// The next entry that `ceiling` admits, as `give` makes it. From call to call, the ceiling only
    /// ever tightens.
    #[inline]
    pub fn next<T>(
        &mut self,
        store: &impl Store,
        ceiling: &Ceiling,
        give: impl Fn(&Entry<F>, Origin) -> T,
    ) -> Result<Step<T>> {
        if let Some(step) = self.step.take()
            && ceiling.bound_at(step.x) > Some(step.y())
        {
            // What it would have dominated was left out, so the leaf is read again.
            self.cursor.entries.clear();
            (self.passed, self.list, self.expects_acceptance) = (Some(step), None, false);
        }
        let mut leaves = 0;
        loop {
            while let Some((entry, list)) = self.cursor.entries.pop().zip(self.list.as_ref()) {
                if ceiling.admits(entry.position.x, entry.position.y()) {
                    self.step = self.expects_acceptance.then_some(entry.position);
                    return Ok(Step::Candidate(give(&entry, list.origin)));
                }
            }
            if leaves == PATIENCE {
                return Ok(Step::Searching);
            }
            let leaf = match self.jump(store, ceiling)? {
                Jump::Copy(index, origin) => {
                    return Ok(Step::Candidate(give(&self.copies[index], origin)));
                }
                Jump::Leaf(leaf) => Some(leaf),
                Jump::End => None,
                Jump::Lost => self.find(store, ceiling, self.scope.low, None)?,
            };
            self.list = None;
            let Some((leaf, rest)) = leaf.zip(self.rest(self.scope.low)) else {
                self.passed = Some(Position::FIRST);
                return Ok(Step::Done);
            };
            self.load(store, ceiling, leaf, rest)?;
            leaves += 1;
        }
    }

    /// The copies that are likely to come next.
    pub fn upcoming(&self) -> impl Iterator<Item = Position<F>> {
        let copies = self.list.as_ref().map_or(&[][..], |list| &self.copies[list.next..]);
        copies.iter().map(|copy| copy.position).take_while(|&at| at >= self.scope.low)
    }

    /// What is still to do, down to `low`.
    fn rest(&self, low: Position<F>) -> Option<Span<F>> {
        Span::new(low, self.passed.map_or(Some(self.scope.high), Position::previous)?)
    }

    /// The first leaf, down to `low`, that may hold a candidate, or with `since` a late one.
    #[inline(never)]
    fn find(
        &mut self,
        store: &impl Store,
        ceiling: &Ceiling,
        low: Position<F>,
        since: Option<u64>,
    ) -> Result<Option<Link<F>>> {
        for part in self.rest(low).into_iter().flat_map(|rest| ceiling.split(rest)).flatten() {
            let Some(high) = ceiling.tightest_in(part) else { continue };
            let ys = Keys { low: self.best_y, high };
            let Some(part) = part.narrowed(ys) else { continue };
            let wanted = since.map_or(LeafFilter::Points(ys), |since| LeafFilter::Late(ys, since));
            if let Some(leaf) = self.cursor.descent.find(store, part, Direction::Left, wanted)? {
                return Ok(Some(leaf));
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn load(
        &mut self,
        store: &impl Store,
        ceiling: &Ceiling,
        leaf: Link<F>,
        rest: Span<F>,
    ) -> Result<()> {
        let loosest = ceiling.bound_at(leaf.span.high.min(rest.high).x);
        let ys = loosest.map_or(Keys::NONE, |high| Keys { low: self.best_y, high });
        let ceiling = Ceiling::new(&self.cursor.descent.walker.layout.shape, u64::MAX);
        let seen = self.cursor.load(store, &leaf, (rest, ys), self.expects_acceptance, |page| {
            page.copies(&mut self.copies)?;
            Ok((page.header.epoch.get(), page.list_is_complete()))
        })?;
        let clear_from = leaf.span.low;
        self.list = seen.map(|((epoch, is_complete), origin)| List {
            origin,
            epoch,
            is_complete,
            next: 0,
            ceiling,
            clear_from,
        });
        if self.list.is_some() {
            self.passed = Some(leaf.span.low);
        }
        Ok(())
    }

    #[inline]
    fn jump(&mut self, store: &impl Store, ceiling: &Ceiling) -> Result<Jump<F>> {
        while let Some(list) = &mut self.list {
            let copy = self.copies.get(list.next);
            // A hidden copy leaves the scan's bound above the one that the list was made with.
            if !ceiling.is_within(&list.ceiling) || (copy.is_none() && !list.is_complete) {
                break;
            }
            let copy = copy.filter(|copy| copy.position >= self.scope.low);
            let landing = copy.map_or(&self.scope.low, |copy| &copy.position);
            if *landing < list.clear_from {
                let landing = *landing;
                match self.look_for_late(store, ceiling, landing)? {
                    Some(leaf) => return Ok(Jump::Leaf(leaf)),
                    None => continue,
                }
            }
            let Some(copy) = copy else { return Ok(Jump::End) };
            let (x, y) = (copy.position.x, copy.position.y());
            let is_open = ceiling.admits(x, y) && y >= self.best_y;
            if is_open && copy.dead && !self.cursor.descent.walker.with_dead {
                // The list ends here either way. Its entry is looked up, so that it gets a mark too.
                self.passed = copy.position.next();
                break;
            }
            self.passed = Some(copy.position);
            list.next += 1;
            list.ceiling.accept(x, y);
            if is_open {
                return Ok(Jump::Copy(list.next - 1, list.origin));
            }
        }
        Ok(Jump::Lost)
    }

    /// A leaf before `landing` that may hold a late candidate. If there is none, the same search
    /// clears as much more of the list as it can.
    fn look_for_late(
        &mut self,
        store: &impl Store,
        ceiling: &Ceiling,
        landing: Position<F>,
    ) -> Result<Option<Link<F>>> {
        let Some(list) = self.list else { return Ok(None) };
        let last = self.copies.last().filter(|_| !list.is_complete);
        let low = last.map_or(self.scope.low, |copy| copy.position.max(self.scope.low));
        let clear_from = match self.find(store, ceiling, low, Some(list.epoch))? {
            Some(leaf) if leaf.span.high >= landing => return Ok(Some(leaf)),
            Some(leaf) => leaf.span.high.next().unwrap_or(landing),
            None => low,
        };
        self.list = Some(List { clear_from, ..list });
        Ok(None)
    }
}
