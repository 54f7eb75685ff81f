//! Removes the entries of dead rows, and every copy of them, from left to right.
//!
//! The cursor is a position, since entries move between steps. Lists copy only from the left, so no
//! copy of a dead row can get behind it.

use super::Settings;
use super::repack::Aim;
use super::reshape::Writer;
use crate::paged::page::leaf::Layout;
use crate::paged::page::meta::Meta;
use crate::paged::position::{Direction, Entry, Span, Tid};
use crate::paged::read::descent::{Descent, Wanted};
use crate::paged::store::{Lock, Result, Store};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vacuumed {
    pub kept: u64,
    pub removed: u64,
}

/// Asks `gone` about every entry and every copy, some of them twice, with no page locked.
pub fn vacuum(
    store: &impl Store,
    settings: Settings,
    gone: &mut dyn FnMut(Tid) -> bool,
) -> Result<Vacuumed> {
    let layout = Layout::new(Meta::read(store)?.shape, store.page_size());
    let mut descent = Descent::new(settings.method);
    let mut total = Vacuumed::default();
    let mut after_thin_leaf = false;
    let mut rest = Some(Span::ALL);
    while let Some(span) = rest {
        store.pause();
        let Some(leaf) = descent.find(store, span, Direction::Right, Wanted::Any)? else { break };
        let contents = descent
            .visit(store, leaf, &layout, |page| Ok((page.entries()?, page.left_list()?.copies)))?;
        let Some((entries, copies)) = contents else { continue };

        let mut high = leaf.span.high;
        let mut ends_parent = descent.ends_parent(leaf);
        let is_gone = |entry: &Entry| gone(entry.position.tid);
        if entries.iter().chain(&copies).any(is_gone) || after_thin_leaf {
            let step =
                Writer::run(store, settings, |writer| writer.repack(span.low, Aim::Mend, gone))?;
            (high, ends_parent, after_thin_leaf) = (step.high, step.ends_parent, step.ends_thin);
            total.kept += step.kept;
            total.removed += step.removed;
            descent.restart();
        } else {
            total.kept += entries.iter().filter(|entry| entry.position >= span.low).count() as u64;
        }
        if ends_parent && total.removed > 0 {
            Writer::run(store, settings, |writer| writer.leave_directories(high))?;
            descent.restart();
        }
        rest = span.beyond(Span::at(high), Direction::Right);
    }
    if total.removed > 0 {
        let count = |meta: &mut Meta| meta.updates = meta.updates.saturating_add(total.removed);
        store.locked(Lock::Shared, || Meta::update(store, count))?;
    }
    Ok(total)
}
