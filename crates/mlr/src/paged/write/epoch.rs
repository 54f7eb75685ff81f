//! Epochs: when one ends, a sweep from the left renews every leaf's list, a few at a time.
//!
//! A half-done sweep is as correct as a finished one, so its cursor has a record of its own.

use super::generation;
use super::repack::Aim;
use super::settings::Settings;
use super::writer::Writer;
use crate::paged::form::{EntryForm, General, with_form};
use crate::paged::page::meta::{Meta, Sweep};
use crate::paged::position::Position;
use crate::paged::store::{Result, Store};

fn begin_epoch(store: &impl Store) -> Result<Meta> {
    // It comes first, as writers read the curve again when they learn of the epoch.
    generation::renew(store)?;
    Meta::update(store, |meta| {
        meta.epoch = meta.epoch.saturating_add(1);
        meta.updates = 0;
        meta.sweep = Some(Sweep { cursor: Position::FIRST, entries: 0 });
    })
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    /// Takes a sweep of `epoch` one step further, and the metapage's with it if that is the same.
    /// Returns what is left of it.
    fn sweep(&self, sweep: Sweep, epoch: u64, aim: Aim) -> Result<(Option<Sweep>, Meta)> {
        let passed = self.sweep_leaf(sweep.cursor.convert(), aim, epoch)?;
        if passed.ends_parent {
            self.leave(passed.high)?;
        }
        let entries = sweep.entries.saturating_add(passed.kept);
        let rest = passed.high.next().map(|at| Sweep { cursor: at.convert::<General>(), entries });
        let meta = Meta::update(self.store, |meta| {
            if (meta.epoch, meta.sweep) == (epoch, Some(sweep)) {
                meta.sweep = rest;
                meta.baseline = if rest.is_none() { entries } else { meta.baseline };
            }
        })?;
        Ok((rest, meta))
    }
}

/// One step of a sweep of the tree's own epoch, under the maintenance lock.
fn advance(
    store: &impl Store,
    settings: Settings,
    meta: &Meta,
    sweep: Sweep,
    aim: Aim,
) -> Result<(Option<Sweep>, Meta)> {
    with_form!(meta.shape, F => {
        Writer::<_, F>::new(store, settings, meta.layout(store)).sweep(sweep, meta.epoch, aim)
    })
}

/// Does one step of the sweep, first beginning an epoch if one is due. Returns the new state.
fn step(store: &impl Store, settings: Settings, aim: Aim) -> Result<Meta> {
    let mut meta = Meta::read(store)?;
    if meta.sweep.is_none() && settings.sweep_has_work(&meta) {
        meta = begin_epoch(store)?;
    }
    meta.sweep.map_or(Ok(meta), |sweep| Ok(advance(store, settings, &meta, sweep, aim)?.1))
}

/// An insert's share of the sweep. It mostly leaves entries where they are, as splits see to them.
#[cold]
pub(super) fn try_step(store: &impl Store, settings: Settings) -> Result<()> {
    store.try_locked(|| step(store, settings, Aim::Mend)).transpose().map(drop)
}

/// Runs to its end the sweep that is in progress or due, if there is one.
pub fn finish_epoch(store: &impl Store, settings: Settings) -> Result<()> {
    let mut meta = Meta::read(store)?;
    // The updates counted during one sweep may call for another. Later ones are the inserts' work.
    let last = meta.epoch.saturating_add(1);
    while settings.sweep_has_work(&meta)
        && meta.epoch.saturating_add(meta.sweep.is_none().into()) <= last
    {
        store.pause();
        meta = store.locked(|| step(store, settings, Aim::Fill))?;
    }
    Ok(())
}

/// Begins a new epoch now, and brings every leaf to the fill factor. It keeps a cursor of its own,
/// as inserts may take the epoch's sweep ahead.
pub fn rebuild(store: &impl Store, settings: Settings) -> Result<()> {
    let meta = store.locked(|| begin_epoch(store))?;
    let mut rest = meta.sweep;
    while let Some(sweep) = rest {
        store.pause();
        rest = store.locked(|| advance(store, settings, &meta, sweep, Aim::Fill))?.0;
    }
    finish_epoch(store, settings)
}
