//! Epochs: when one ends, a sweep from the left rebuilds every leaf, a few at a time.
//!
//! A half-done sweep is as correct as a finished one, so its cursor has a record of its own.

use super::Settings;
use super::repack::Aim;
use super::reshape::Writer;
use crate::paged::page::meta::{Meta, Sweep};
use crate::paged::position::Position;
use crate::paged::store::{Result, Store};

impl<S: Store> Writer<'_, S> {
    fn begin_epoch(&mut self) -> Result<()> {
        self.meta = Meta::update(self.store, |meta| {
            meta.epoch = meta.epoch.saturating_add(1);
            meta.updates = 0;
            meta.sweep = Some(Sweep { cursor: Position::FIRST, entries: 0 });
        })?;
        Ok(())
    }
}

/// Does one step of the sweep, first beginning an epoch if one is due. Returns the new state.
pub fn sweep_step(store: &impl Store, settings: Settings) -> Result<Meta> {
    Writer::run(store, settings, |writer| {
        if writer.meta.sweep.is_none() && settings.sweep_has_work(&writer.meta) {
            writer.begin_epoch()?;
        }
        let Some(sweep) = writer.meta.sweep else { return Ok(writer.meta) };
        let step = writer.repack(sweep.cursor, Aim::Fill, &mut |_| false)?;
        if step.ends_parent {
            writer.leave_directories(step.high)?;
        }
        let entries = sweep.entries.saturating_add(step.kept);
        Meta::update(store, |meta| {
            meta.sweep = step.high.next().map(|cursor| Sweep { cursor, entries });
            if meta.sweep.is_none() {
                meta.baseline = entries;
            }
        })
    })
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
        meta = sweep_step(store, settings)?;
    }
    Ok(())
}

/// Begins a new epoch now, and sweeps it.
pub fn rebuild(store: &impl Store, settings: Settings) -> Result<()> {
    Writer::run(store, settings, Writer::begin_epoch)?;
    finish_epoch(store, settings)
}
