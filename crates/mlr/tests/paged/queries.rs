//! Answers, with ties, twins, NULLs, inexact keys and hidden rows, through a tree's whole life.

use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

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
            let mut query = Query::random(&mut table.rng, table.shape, &table.rows);
            query.search.terms.clear();
            let mut found = query.run(&table.store, &table.rows).unwrap();
            found.sort_unstable();
            assert!(query.answer(&table.rows).into_iter().eq(found), "seed {seed}: {query:?}");
        }
    }
}

#[test]
fn the_checker_gives_a_digest_of_all_of_each_rows_values() {
    for seed in 0..35 {
        let mut table = Table::random(seed, 100);
        table.insert(100);
        let mut digests = std::collections::HashMap::new();
        paged::check(&table.store, &mut |tid, digest| _ = digests.insert(tid, digest)).unwrap();
        for (tid, row) in &table.rows {
            let mut others = [row.clone(), row.clone(), row.clone()];
            let column = table.rng.usize(..table.shape.width());
            others[0].keys[column] = row.keys[column].is_none().then_some(0);
            others[1].keys[column] = Some(row.keys[column].map_or(0, |key| key ^ 2));
            others[2].groups.iter_mut().take(1).for_each(|key| *key = GroupKey::of_integer(-5));
            let has = |row: &Row| digests[tid] == digest(&table.shape, row.values());
            assert_eq!(others.each_ref().map(has), [false, false, row.groups.is_empty()]);
            assert!(has(row));
        }
    }
}

/// Marks every dead row that a whole-range scan meets, and returns how many it met.
fn mark(table: &Table, live: &Rows, with_dead: bool) -> usize {
    let walker = OpenTree::open(&table.store, table.settings.method, with_dead).unwrap();
    let mut search = Query::of_terms(table.shape, &[0, 1]).search;
    if let Some(row) = table.rows.values().next() {
        search.groups = row.groups.iter().map(|&key| Some(vec![key])).collect();
    }
    let (mut scan, mut met) = (SkylineScan::new(walker, &search), 0);
    loop {
        match scan.next(&table.store, None).unwrap() {
            Step::Candidate(hit) if live.contains_key(&hit.tid()) => scan.accept(&hit),
            Step::Candidate(hit) => {
                hit.mark_dead(&table.store);
                met += 1;
            }
            Step::Searching => {}
            Step::Done => return met,
        }
    }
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
        // A row may be met once more in each place that holds it, or a copy of it.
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
    assert!(all_met > 1000 && met_again < all_met / 2, "{all_met}, then {met_again}");
}

#[test]
fn a_hit_from_a_rewritten_page_marks_nothing() {
    let table = Table::random(0, 100);
    let mut hits = Vec::new();
    Query::of_terms(table.shape, &[])
        .run_with(&table.store, &Rows::new(), |hit| hits.push(*hit))
        .unwrap();
    let hit = hits[0];
    assert!(hit.is_current(&table.store));
    paged::vacuum(&table.store, table.settings, &mut |tid| tid == hit.tid()).unwrap();
    assert!(!hit.is_current(&table.store));
    assert!(table.store.record(|| assert!(!hit.mark_dead(&table.store))).is_empty());
}
