//! A crash after every record of every operation, and a reader that runs between the records.

use std::cell::Cell;
use std::collections::BTreeSet;

use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

/// Runs one random operation. Returns the states after its records, the rows that are visible
/// throughout, and the rows that it deletes.
fn operation(table: &mut Table, kind: u64) -> (Vec<MemoryStore>, Rows, BTreeSet<Tid>) {
    let mut states = vec![table.store.clone()];
    let dead = if kind.is_multiple_of(3) { table.victims() } else { BTreeSet::new() };
    table.forget(&dead);
    let visible = table.rows.clone();
    let new: Vec<_> = (0..if kind % 3 == 1 { 60 } else { 0 }).map(|_| table.new_row()).collect();
    let (store, settings) = (&table.store, table.settings);
    states.extend(store.record(|| {
        match kind % 3 {
            0 => _ = paged::vacuum(store, settings, &mut |tid| dead.contains(&tid)).unwrap(),
            1 => new
                .iter()
                .for_each(|(tid, row)| paged::insert(store, settings, row.values(), *tid).unwrap()),
            _ => paged::rebuild(store, settings).unwrap(),
        }
    }));
    (states, visible, dead)
}

#[test]
fn every_record_leaves_a_tree_that_answers_and_goes_on() {
    for seed in 0..35 {
        let mut table = Table::random(seed, 150);
        for kind in seed..seed + 4 {
            let (states, visible, dead) = operation(&mut table, kind);
            for state in states {
                let present: BTreeSet<_> = entries(&state).into_iter().collect();
                assert!(visible.keys().all(|tid| present.contains(tid)));
                Query::random(&mut table.rng, table.shape, &visible).verify(&state, &visible);

                paged::vacuum(&state, table.settings, &mut |tid| !visible.contains_key(&tid))
                    .unwrap();
                assert!(mentioned(&state).is_disjoint(&dead), "a copy outlived VACUUM");
                paged::finish_epoch(&state, table.settings).unwrap();
                assert!(entries(&state).into_iter().eq(visible.keys().copied()));
            }
        }
    }
}

#[test]
fn pages_that_a_crash_leaves_unlinked_are_reused() {
    let mut table = Table::random(0, 0);
    let (states, ..) = operation(&mut table, 1);
    let orphaned = |state: &MemoryStore| paged::stats(state, |_| {}).unwrap().free_pages > 0;
    table.store = states.into_iter().find(orphaned).expect("a crash between extending and linking");
    let before = table.store.blocks();
    paged::stats(&table.store, |block| table.store.note_free(block)).unwrap();
    while orphaned(&table.store) {
        assert_eq!(table.store.blocks(), before);
        table.insert(1);
    }
}

/// A standby: every page read may find that more records have been replayed.
struct Replay<'a> {
    states: &'a [MemoryStore],
    at: Cell<usize>,
    /// How many records each read lets pass, in turn.
    pace: Cell<u64>,
}

impl Replay<'_> {
    fn now(&self) -> &MemoryStore {
        &self.states[self.at.get().min(self.states.len() - 1)]
    }
}

impl Store for Replay<'_> {
    fn page_size(&self) -> usize {
        self.now().page_size()
    }
    fn blocks(&self) -> Block {
        self.now().blocks()
    }
    fn read<R>(&self, block: Block, look: impl FnOnce(&[u8]) -> R) -> R {
        let result = self.now().read(block, look);
        let pace = self.pace.replace(self.pace.get().rotate_right(3));
        self.at.set(self.at.get() + [0, 0, 0, 1, 1, 2, 5, 30][pace as usize % 8]);
        result
    }
    fn edit<R>(&self, _: Block, _: impl FnOnce(&[u8], &mut Patch) -> R) -> R {
        panic!("readers do not write")
    }
    fn write(&self, _: &[Block], _: &mut dyn FnMut(&mut [&mut [u8]]) -> bool) {
        panic!("readers do not write")
    }
    fn extend(&self) -> Block {
        panic!("readers do not write")
    }
    fn take_free(&self) -> Option<Block> {
        panic!("readers do not write")
    }
    fn note_free(&self, _: Block) {
        panic!("readers do not write")
    }
    fn try_locked<R>(&self, _: impl FnOnce() -> R) -> Option<R> {
        panic!("readers take no lock")
    }
    fn locked<R>(&self, _: impl FnOnce() -> R) -> R {
        panic!("readers take no lock")
    }
    fn check_interrupts(&self) {}
}

#[test]
fn a_reader_that_starts_at_any_record_stays_exact_while_later_ones_arrive() {
    for seed in 0..35 {
        let mut table = Table::random(seed, 250);
        table.insert(40);
        // Rows deleted on the way are invisible from the start, and their TIDs are used again.
        let (mut states, mut visible) = (Vec::new(), table.rows.clone());
        for kind in seed..seed + 4 {
            let (more, _, dead) = operation(&mut table, kind);
            visible.retain(|tid, _| !dead.contains(tid));
            states.extend(more);
        }
        for start in 0..states.len() {
            let replay = || Replay {
                states: &states,
                at: start.into(),
                pace: fastrand::Rng::with_seed(seed ^ start as u64).u64(..).into(),
            };
            Query::random(&mut table.rng, table.shape, &visible).verify(&replay(), &visible);

            Query::of_terms(table.shape, &[]).verify(&replay(), &visible);
        }
    }
}
