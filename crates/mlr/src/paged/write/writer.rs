//! What every change to the shape of the tree needs: its layout, and pages to use.

use std::marker::PhantomData;
use std::ops::RangeInclusive;

use super::settings::Settings;
use crate::paged::form::EntryForm;
use crate::paged::page::header::Header;
use crate::paged::page::layout::Layout;
use crate::paged::page::link::ROOT;
use crate::paged::page::record::rewrite;
use crate::paged::read::open_tree::OpenTree;
use crate::paged::store::{Block, Result, Store};

pub struct Writer<'a, S, F> {
    pub store: &'a S,
    pub settings: Settings,
    pub layout: Layout,
    form: PhantomData<F>,
}

impl<'a, S: Store, F: EntryForm> Writer<'a, S, F> {
    #[inline]
    pub fn new(store: &'a S, settings: Settings, layout: Layout) -> Self {
        Self { store, settings, layout, form: PhantomData }
    }

    /// Entries marked dead count for a writer: a standby may still see their rows.
    pub fn walker(&self) -> OpenTree {
        OpenTree {
            layout: self.layout,
            method: self.settings.method,
            with_dead: true,
            ranked_columns: 0,
            secret_columns: 0,
        }
    }

    pub fn target_load(&self) -> usize {
        self.layout.target_load(self.settings.fillfactor)
    }

    pub fn fair_loads(&self) -> RangeInclusive<usize> {
        self.layout.fair_loads(self.settings.fillfactor)
    }

    /// The most that a rebuild leaves in a leaf.
    pub fn most_load(&self) -> usize {
        *self.fair_loads().end()
    }

    /// A curve's leaves differ more, and lose more by a merge.
    pub fn is_thin(&self, load: usize) -> bool {
        load * if self.layout.shape.is_curve() { 3 } else { 2 } < self.target_load()
    }

    /// A block that was unused a moment ago, and is none of `taken`.
    fn allocate(&self, taken: &[Block]) -> Block {
        loop {
            self.store.check_interrupts();
            let block = self.store.take_free().unwrap_or_else(|| self.store.extend());
            if block > ROOT
                && !taken.contains(&block)
                && self.store.has(block)
                && self.store.read(block, |page| Header::of(page).is_unused())
            {
                return block;
            }
        }
    }

    /// [`rewrite`] of `blocks` and of `added` more, which come after them. Another writer may have
    /// taken one of those, and then nothing is written. The pages that `change` frees are noted.
    pub fn record<R>(
        &self,
        blocks: &[Block],
        added: usize,
        mut change: impl FnMut(&mut [&mut [u8]], &[Block]) -> Result<Option<R>>,
    ) -> Result<Option<R>> {
        let mut all = blocks.to_vec();
        for _ in 0..added {
            all.push(self.allocate(&all));
        }
        let mut unused = all[blocks.len()..].to_vec();
        let is_unused = |page: &&mut [u8]| Header::of(page).is_unused();
        let outcome = rewrite(self.store, &all, |pages| {
            if !pages[blocks.len()..].iter().all(is_unused) {
                return Ok(None);
            }
            let outcome = change(pages, &all)?;
            if outcome.is_some() {
                unused.clear();
                unused.extend((0..all.len()).filter(|&n| is_unused(&pages[n])).map(|n| all[n]));
            }
            Ok(outcome)
        });
        unused.into_iter().for_each(|block| self.store.note_free(block));
        outcome
    }
}
