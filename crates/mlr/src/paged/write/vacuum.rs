//! Removes the entries of dead rows, and every copy of them, from left to right.
//!
//! The cursor is a position, since entries move between steps. Lists copy only from the left, and
//! from another leaf only under the maintenance lock, so no copy of a dead row can get behind it.

use super::repack::Aim;
use super::settings::Settings;
use super::writer::Writer;
use crate::paged::entry::Entry;
use crate::paged::form::{EntryForm, with_form};
use crate::paged::page::meta::Meta;
use crate::paged::position::{Direction, Span, Tid};
use crate::paged::read::descent::{Descent, LeafFilter};
use crate::paged::store::{Result, Store};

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
    let layout = Meta::read(store)?.layout(store);
    let total =
        with_form!(layout.shape, F => Writer::<_, F>::new(store, settings, layout).vacuum(gone))?;
    if total.removed > 0 {
        Meta::update(store, |meta| meta.updates = meta.updates.saturating_add(total.removed))?;
    }
    Ok(total)
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    fn vacuum(&self, gone: &mut dyn FnMut(Tid) -> bool) -> Result<Vacuumed> {
        let (store, mut descent) = (self.store, Descent::new(self.walker()));
        let mut total = Vacuumed::default();
        let mut after_thin_leaf = false;
        let mut rest = Some(Span::<F>::ALL);
        while let Some(span) = rest {
            store.pause();
            let Some(leaf) = descent.find(store, span, Direction::Right, LeafFilter::Any)? else {
                break;
            };
            let contents = descent
                .visit(store, &leaf, |page| Ok((page.entries()?, page.left_list()?.copies)))?;
            let Some(((entries, copies), _)) = contents else { continue };

            let mut high = leaf.span.high;
            let mut ends_parent = descent.ends_parent(&leaf);
            let is_gone = |entry: &Entry<F>| gone(entry.position.tid);
            if entries.iter().chain(&copies).any(is_gone) || after_thin_leaf {
                let step = store.locked(|| self.repack(span.low, Aim::Mend, 0, gone))?;
                (high, ends_parent, after_thin_leaf) =
                    (step.high, step.ends_parent, step.ends_thin);
                total.kept += step.kept;
                total.removed += step.removed;
                descent.restart();
            } else {
                total.kept +=
                    entries.iter().filter(|entry| entry.position >= span.low).count() as u64;
            }
            if ends_parent && total.removed > 0 {
                store.locked(|| self.leave(high))?;
                descent.restart();
            }
            rest = span.beyond(Span::at(high), Direction::Right);
        }
        Ok(total)
    }
}
