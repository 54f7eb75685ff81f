//! Answers, with ties, twins, NULLs, inexact keys and hidden rows, through a tree's whole life.

use mlr::paged::{self, *};

use crate::model::*;

#[test]
fn a_fresh_tree_answers_as_brute_force_does() {
    for seed in 0..210 {
        Table::random(seed, [0, 1, 17, 300, 900][seed as usize % 5]).verify(25);
    }
}

#[test]
fn answers_hold_through_inserts_vacuums_and_half_done_sweeps() {
    for seed in 0..140 {
        let mut table = Table::random(seed, seed as usize % 3 * 200);
        for _ in 0..12 {
            match table.rng.u8(..7) {
                0 => table.insert(5),
                1 | 2 => table.insert(250),
                3 => {
                    let dead = table.victims();
                    table.vacuum(&dead);
                }
                4 => paged::finish_epoch(&table.store, table.settings).unwrap(),
                _ => {
                    // A sweep cut short, which leaves lists of several epochs.
                    let rebuild = || paged::rebuild(&table.store, table.settings).unwrap();
                    let mut states = table.store.record(rebuild);
                    table.store = states.swap_remove(table.rng.usize(..states.len()));
                }
            }
            table.verify(10);
        }
    }
}

#[test]
fn a_plain_scan_gives_all_and_only_the_matches() {
    for seed in 0..140 {
        let mut table = Table::random(seed, 200);
        table.insert(200);
        for _ in 0..20 {
            let [x, y] = [0, 1].map(|column| match table.rng.u8(..5) {
                0 => Condition::ANY,
                1 => Condition { keys: Keys::NONE, null: true },
                _ => Condition {
                    keys: random_keys(&mut table.rng, &table.rows, column),
                    null: false,
                },
            });
            let walker = Walker::open(&table.store, table.settings.method, false).unwrap();
            let mut scan = RangeScan::new(walker, x, y);
            let hits = std::iter::from_fn(|| scan.next(&table.store).unwrap());
            let mut found: Vec<_> = hits.map(|hit| hit.position().tid).collect();
            found.sort_unstable();

            let meets =
                |it: Condition, key: Option<u64>| key.map_or(it.null, |key| it.keys.contains(key));
            let matches = table.rows.iter().filter(|(_, row)| meets(x, row[0]) && meets(y, row[1]));
            assert!(matches.map(|(tid, _)| *tid).eq(found), "seed {seed}: {x:?} {y:?}");
        }
    }
}

/// Marks every dead row that a whole-range scan meets, and returns how many it met.
fn mark(table: &Table, live: &Rows, with_dead: bool) -> usize {
    let walker = Walker::open(&table.store, table.settings.method, with_dead).unwrap();
    let [x, y] =
        [table.shape.x, table.shape.y].map(|axis| Side { keys: Keys::ALL, goal: axis.goal });
    let (mut scan, mut met) = (StaircaseScan::new(walker, x, y), 0);
    while let Some(hit) = scan.next(&table.store).unwrap() {
        if live.contains_key(&hit.position().tid) {
            scan.accept(&hit);
        } else {
            hit.mark_dead(&table.store);
            met += 1;
        }
    }
    met
}

#[test]
fn dead_marks_spare_later_scans_and_change_no_answer() {
    let (mut all_met, mut met_again) = (0, 0);
    for seed in 0..70 {
        let mut table = Table::random(seed, 400);
        let dead = table.victims();
        let mut live = table.rows.clone();
        live.retain(|tid, _| !dead.contains(tid));
        let met = mark(&table, &live, false);
        all_met += met;
        // A row may be met once more in each place that holds a copy of it.
        let scans = (0..400).map(|_| mark(&table, &live, false));
        met_again += scans.take_while(|&met| met > 0).sum::<usize>();
        assert_eq!(mark(&table, &live, false), 0, "seed {seed}");
        assert_eq!(mark(&table, &live, true), met, "a standby ignores the marks");

        paged::rebuild(&table.store, table.settings).unwrap();
        assert_eq!(entries(&table.store).len(), 400, "only VACUUM removes an entry");
        for _ in 0..10 {
            Query::random(&mut table.rng, table.shape, &live).verify(&table.store, &live);
        }
    }
    assert!(all_met > 1000 && met_again < all_met / 4, "{all_met}, then {met_again}");
}

#[test]
fn a_hit_from_a_rewritten_page_marks_nothing() {
    let table = Table::random(0, 100);
    let walker = Walker::open(&table.store, table.settings.method, false).unwrap();
    let mut scan = RangeScan::new(walker, Condition::ANY, Condition::ANY);
    let hit = scan.next(&table.store).unwrap().unwrap();
    assert!(hit.is_current(&table.store));
    paged::rebuild(&table.store, table.settings).unwrap();
    assert!(!hit.is_current(&table.store));
    assert!(table.store.record(|| hit.mark_dead(&table.store)).is_empty());
}
