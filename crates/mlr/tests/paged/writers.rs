//! Two writers, a reader and VACUUM at once, switched at every lock and record, with a crash after
//! every record.

use std::collections::BTreeSet;
use std::sync::Mutex;

use fastrand::Rng;
use mlr::key::Domain;
use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;
use crate::scheduler::{Actor, Schedule, Script, interleave, recover};

const INSERTS: usize = 40;

/// What the actors know of the table.
struct Heap {
    /// Those that are committed and not deleted.
    rows: Rows,
    /// When each new row was committed.
    commits: Vec<(u64, Tid)>,
    /// The TIDs that VACUUM has given up.
    spare: Vec<Tid>,
    vacuumed_at: u64,
}

/// A table with late entries, and for half of the seeds a sweep that has just begun.
fn prepared(seed: u64) -> Table {
    let mut table = Table::random(seed, [0, 40, 120, 200][seed as usize / 35 % 4]);
    table.insert(30);
    if table.rng.bool() {
        begin_epoch(&mut table);
    }
    table
}

/// Leaves the sweep to whoever comes next.
fn begin_epoch(table: &mut Table) {
    let rebuild = || paged::rebuild(&table.store, table.settings).unwrap();
    table.store = table.store.record(rebuild).swap_remove(0);
}

fn run(seed: u64) {
    let mut table = prepared(seed);
    let (shape, settings, dead) = (table.shape, table.settings, table.victims());
    table.rows.retain(|tid, _| !dead.contains(tid));
    let old = table.rows.clone();
    let new: Vec<_> = (0..2 * INSERTS).map(|_| table.new_row()).collect();
    let heap =
        Heap { rows: old.clone(), commits: Vec::new(), spare: Vec::new(), vacuumed_at: u64::MAX };
    let heap = Mutex::new(heap);

    let write = |store: &Actor<'_>, first: usize| {
        let mut inserter = Inserter::default();
        for (tid, row) in new.iter().skip(first).step_by(2) {
            let tid = heap.lock().unwrap().spare.pop().unwrap_or(*tid);
            inserter.insert(store, settings, row.values(), tid).unwrap();
            let mut heap = heap.lock().unwrap();
            heap.rows.insert(tid, row.clone());
            heap.commits.push((store.time(), tid));
        }
    };
    let read = |store: &Actor<'_>| {
        let mut rng = Rng::with_seed(seed);
        for _ in 0..25 {
            let snapshot = heap.lock().unwrap().rows.clone();
            let query = Query::random(&mut rng, shape, &snapshot);
            // As in a table, a TID names a dead row until VACUUM has given it up.
            let mark = |hit: &Hit| {
                if dead.contains(&hit.tid()) && heap.lock().unwrap().vacuumed_at == u64::MAX {
                    hit.mark_dead(store);
                }
            };
            let reported = query.run_with(store, &snapshot, mark).unwrap();
            assert!(
                query.is_right(&reported, &snapshot),
                "seed {seed}: {query:?} gave {reported:?}"
            );
        }
    };
    let maintain = |store: &Actor<'_>| {
        let rebuild =
            |fillfactor| paged::rebuild(store, Settings { fillfactor, ..settings }).unwrap();
        if seed.is_multiple_of(3) {
            rebuild(settings.fillfactor);
        }
        let done = paged::vacuum(store, settings, &mut |tid| dead.contains(&tid)).unwrap();
        assert_eq!(done.removed, dead.len() as u64, "seed {seed}");
        let mut heap = heap.lock().unwrap();
        (heap.vacuumed_at, heap.spare) = (store.time(), dead.iter().copied().step_by(2).collect());
        drop(heap);
        paged::stats(store, |block| store.note_free(block)).unwrap();
        [100, 30].into_iter().take(seed as usize % 3).for_each(rebuild);
    };
    let history = interleave(
        &table.store,
        Schedule::Seeded(seed),
        &[&|it| write(it, 0), &|it| write(it, 1), &read, &maintain],
    );

    let heap = heap.into_inner().unwrap();
    let never_reused: BTreeSet<_> = dead.iter().copied().skip(1).step_by(2).collect();
    for (number, (time, pages)) in history.iter().enumerate() {
        let state = recover(pages);
        let present = entries(&state);
        let is_lost = |tid: &Tid| present.binary_search(tid).is_err();
        let committed = heap.commits.iter().filter(|(at, _)| at < time).map(|(_, tid)| tid);
        assert!(!old.keys().chain(committed.clone()).any(is_lost), "seed {seed}, record {number}");
        if number % 16 == 0 {
            let visible: Rows =
                old.keys().chain(committed).map(|tid| (*tid, heap.rows[tid].clone())).collect();
            Query::random(&mut table.rng, shape, &visible).verify(&state, &visible);
            let is_clean =
                *time <= heap.vacuumed_at || mentioned(&state).is_disjoint(&never_reused);
            assert!(is_clean, "seed {seed}: a copy outlived VACUUM");
        }
    }
    (table.store, table.rows) = (recover(&history[history.len() - 1].1), heap.rows);
    assert!(mentioned(&table.store).iter().eq(table.rows.keys()), "seed {seed}");
    table.verify(6);
}

/// `MLR_SEEDS` asks for a longer run.
#[test]
fn every_interleaving_and_every_crash_leaves_exact_answers() {
    let seeds = std::env::var("MLR_SEEDS").map_or(280, |count| count.parse().unwrap());
    (0..seeds).for_each(run);
}

/// Chance seldom lets a whole VACUUM pass between two steps of a sweep, so each place is tried.
#[test]
fn a_whole_vacuum_or_rebuild_fits_between_any_two_steps_of_inserts_that_sweep() {
    for seed in 0..40 {
        let mut table = Table::random(seed, 60);
        table.insert(20);
        begin_epoch(&mut table);
        // The late rows, which the sweep is about to copy into lists.
        let dead: BTreeSet<_> = table.rows.keys().copied().skip(60).collect();
        table.rows.retain(|tid, _| !dead.contains(tid));
        let (new, settings) = ([(); 8].map(|()| table.new_row()), table.settings);
        let insert = |store: &Actor<'_>| {
            let mut inserter = Inserter::default();
            new.iter().for_each(|(tid, row)| {
                inserter.insert(store, settings, row.values(), *tid).unwrap()
            });
        };
        let vacuum = |store: &Actor<'_>| {
            _ = paged::vacuum(store, settings, &mut |tid| dead.contains(&tid)).unwrap()
        };
        let rebuild = |store: &Actor<'_>| {
            paged::rebuild(store, settings).unwrap();
            vacuum(store);
        };
        let steps = interleave(&table.store, Schedule::Preempted(0), &[&insert]).pop().unwrap().0;
        for step in 1..=steps {
            for other in [&vacuum as Script<'_>, &rebuild] {
                let history =
                    interleave(&table.store, Schedule::Preempted(step), &[&insert, other]);
                let state = recover(&history[history.len() - 1].1);
                assert!(entries(&state).iter().eq(table.rows.keys()), "seed {seed}, step {step}");
                assert!(mentioned(&state).is_disjoint(&dead), "seed {seed}, step {step}");
            }
        }
    }
}

/// The other way round: leaves fill, split and have their room divided anew under a planned repack.
#[test]
fn many_inserts_fit_between_any_two_steps_of_a_vacuum() {
    for seed in 0..400 {
        let mut table = Table::random(seed, 12);
        let dead: BTreeSet<_> = table.rows.keys().copied().step_by(3).collect();
        table.rows.retain(|tid, _| !dead.contains(tid));
        let new: Vec<_> = (0..=seed % 23).map(|_| table.new_row()).collect();
        let settings = table.settings;
        let vacuum = |store: &Actor<'_>| {
            _ = paged::vacuum(store, settings, &mut |tid| dead.contains(&tid)).unwrap()
        };
        let insert = |store: &Actor<'_>| {
            for (tid, row) in &new {
                paged::insert(store, settings, row.values(), *tid).unwrap();
            }
        };
        let steps = interleave(&table.store, Schedule::Preempted(0), &[&vacuum]).pop().unwrap().0;
        for step in 1..=steps {
            let history = interleave(&table.store, Schedule::Preempted(step), &[&vacuum, &insert]);
            let state = recover(&history[history.len() - 1].1);
            assert!(entries(&state).iter().eq(table.rows.keys()), "seed {seed}, step {step}");
            assert!(mentioned(&state).is_disjoint(&dead), "seed {seed}, step {step}");
        }
    }
}

#[test]
fn a_remembered_leaf_takes_no_entry_for_an_epoch_that_it_has_left() {
    let shape = shape_of(0, &[Domain::Narrow; 2]);
    let mut table = Table::new(TINY, shape, Settings::default(), Data::Independent, 1);
    table.build(300);
    let mut tids = (9 << 16) + 1..;
    let mut add = |table: &mut Table, inserter: &mut Inserter, keys: [u64; 2]| {
        let (tid, row) =
            (tids.next().unwrap(), Row { groups: Vec::new(), keys: keys.map(Some).into() });
        inserter.insert(&table.store, table.settings, row.values(), tid).unwrap();
        table.rows.insert(tid, row);
    };
    let mut inserter = Inserter::default();
    add(&mut table, &mut inserter, [0, 0]);
    begin_epoch(&mut table);
    while table.stats().meta.sweep.is_some() {
        add(&mut table, &mut Inserter::default(), [2_000_000, 2_000_000]);
    }
    add(&mut table, &mut inserter, [1, 1]);
    table.verify(20);
}

/// How many of some inserts write each of the metapage and the root.
fn shared_writes(shape: Shape, data: Data) -> [usize; 2] {
    const PAGE: usize = 2048;
    let settings = Settings { rebuild_ratio: 20.0, ..Settings::default() };
    let mut table = Table::new(PAGE, shape, settings, data, 1);
    table.grouping = Grouping::Few;
    table.build(20_000);
    // The first inserts of an epoch set its late minima.
    table.insert(2000);
    let mut counts = [0; 2];
    for _ in 0..4000 {
        let shared = |table: &Table| [0, 1].map(|block| table.store.read(block, <[u8]>::to_vec));
        let before = shared(&table);
        table.insert(1);
        (0..2)
            .for_each(|block| counts[block] += usize::from(before[block] != shared(&table)[block]));
    }
    table.verify(4);
    counts
}

#[test]
fn ordinary_inserts_write_neither_the_metapage_nor_the_root() {
    for shape in [shape_of(0, &[Domain::Wide; 2]), shape_of(1, &[Domain::Narrow; 3])] {
        for data in [Data::Independent, Data::Rising, Data::Falling] {
            let counts = shared_writes(shape, data);
            assert!(counts[0] < 40 && counts[1] < 80, "{shape:?}, {data:?}: {counts:?} of 4000");
        }
    }
}

#[test]
fn rows_that_come_in_order_touch_only_their_leaf() {
    for shape in [shape_of(0, &[Domain::Wide; 2]), shape_of(1, &[Domain::Narrow; 3])] {
        let mut table = Table::new(FULL_SIZE, shape, Settings::default(), Data::Rising, 1);
        table.build(50_000);
        let before = table.store.reads();
        table.insert(10_000);
        let reads = table.store.reads() - before;
        assert!(reads < 25_000, "{shape:?}: {reads} pages for 10,000 rows");
        table.verify(4);
    }
}

#[test]
fn inserts_and_their_splits_go_on_while_the_maintenance_lock_is_held() {
    for seed in 0..10 {
        let mut table = prepared(seed);
        let new: Vec<_> = (0..1500).map(|_| table.new_row()).collect();
        let (store, blocks) = (&table.store, table.store.blocks());
        store.locked(|| {
            for (tid, row) in &new {
                paged::insert(store, table.settings, row.values(), *tid).unwrap();
            }
        });
        assert!(store.blocks() > blocks + 20);
        table.verify(5);
    }
}

#[test]
fn a_sweep_changes_only_the_epoch_of_a_leaf_that_nothing_has_changed() {
    let shape = shape_of(0, &[Domain::Narrow; 2]);
    let mut table = Table::new(FULL_SIZE, shape, Settings::default(), Data::Rising, 1);
    table.build(20_000);
    let (before, leaves) = (table.store.to_bytes(), table.stats().leaf_pages as usize);
    table.insert(8400);
    let meta = table.stats().meta;
    assert_eq!((meta.epoch, meta.sweep), (2, None));
    let after = table.store.to_bytes();
    for leaf in 2..leaves {
        let changed = (0..FULL_SIZE)
            .filter(|at| before[leaf * FULL_SIZE + at] != after[leaf * FULL_SIZE + at]);
        assert_eq!(changed.collect::<Vec<_>>(), [16], "block {leaf}");
    }
}
