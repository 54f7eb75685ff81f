//! Whatever is done to an index's pages, every reader and writer gives a result or an error, and ends.
//!
//! The trees are those of the core crate's tests: every format, with and without groups.

#![no_main]

#[allow(dead_code)]
#[path = "../../../crates/mlr/tests/paged/model.rs"]
mod model;
#[allow(dead_code)]
#[path = "../../../crates/mlr/tests/paged/oracle.rs"]
mod oracle;

use fastrand::Rng;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use mlr::paged::{self, MemoryStore, Store, Tid};
use model::{Row, Table};
use oracle::Query;

const TREES: u64 = 35;

/// A sound tree that has taken inserts, and further rows for it.
fn tree(seed: u64) -> (Table, Vec<(Tid, Row)>) {
    let mut table = Table::random(seed, 70);
    table.insert(30);
    let new = (0..30).map(|_| table.new_row()).collect();
    (table, new)
}

thread_local! {
    static SOUND: Vec<(Table, Vec<(Tid, Row)>)> = (0..TREES).map(tree).collect();
}

/// Overwrites a few bytes, with the input's own or with those at the same place in another page.
fn damage(store: &MemoryStore, input: &mut Unstructured) -> Result<()> {
    let block = input.int_in_range(0..=store.blocks() - 1)?;
    let length = input.int_in_range(1..=8)?;
    let offset = input.int_in_range(0..=store.page_size() - length)?;
    let bytes = if input.ratio(1, 4)? {
        let other = input.int_in_range(0..=store.blocks() - 1)?;
        store.read(other, |page| page[offset..][..length].to_vec())
    } else {
        input.bytes(length)?.to_vec()
    };
    store.edit(block, |_, patch| patch.put(offset, &bytes));
    Ok(())
}

fn run(table: &Table, new: &[(Tid, Row)], input: &mut Unstructured) -> Result<()> {
    let (store, settings) = (&table.store.clone(), table.settings);
    let mut rng = Rng::with_seed(input.arbitrary::<u16>()?.into());
    for _ in 0..input.int_in_range(1..=6)? {
        damage(store, input)?;
    }
    let mut new = new.chunks(10);
    for _ in 0..6 {
        let _outcome = match rng.u8(..8) {
            0 => paged::check(store, &mut |_, _| {}),
            1 => paged::stats(store, |_| {}).and_then(|_| paged::generations(store)).map(drop),
            2 => paged::rebuild(store, settings),
            3 => paged::vacuum(store, settings, &mut |_| rng.u8(..4) > 0).map(drop),
            4 | 5 => new
                .next()
                .into_iter()
                .flatten()
                .try_for_each(|(tid, row)| paged::insert(store, settings, row.values(), *tid)),
            _ => {
                Query::random(&mut rng, table.shape, &table.rows).run(store, &table.rows).map(drop)
            }
        };
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&which, rest)) = bytes.split_first() else { return };
    SOUND.with(|trees| {
        let (table, new) = &trees[usize::from(which) % trees.len()];
        // The input may run out.
        let _ = run(table, new, &mut Unstructured::new(rest));
    });
});
