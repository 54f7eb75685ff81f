//! Each invariant, broken on purpose. Offsets are those of the format in `docs/design.md`.

use mlr::key::Domain;
use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

const HEADER: usize = 72;
/// In a tiny page: seven slots, or four copies and fifteen entries.
const COLUMN: usize = 7 * 8;
const LEAF_Y: usize = HEADER + 4 * 23;
const LEAF_X: usize = LEAF_Y + 15 * 8;
const ROOT: Block = 1;
/// The third leaf of a build.
const LEAF: Block = 4;

fn table() -> Table {
    let mut table =
        Table::new(TINY, shape_of(0, &[Domain::Wide; 2]), Settings::default(), Data::Diagonal, 1);
    table.format = 1;
    table.build(200);
    table
}

fn poke(store: &MemoryStore, block: Block, offset: usize, bytes: &[u8]) {
    store.edit(block, |_, patch| patch.put(offset, bytes));
}

fn verdict(store: &MemoryStore) -> String {
    paged::check(store, &mut |_, _| {}).expect_err("the damage is found").to_string()
}

fn wrong_answers(table: &mut Table) -> usize {
    let mut is_wrong = || {
        let query = Query::random(&mut table.rng, table.shape, &table.rows);
        !query.is_right(&query.run(&table.store, &table.rows).unwrap(), &table.rows)
    };
    (0..300).filter(|_| is_wrong()).count()
}

#[test]
fn the_checker_names_each_kind_of_damage_and_its_block() {
    let far = 0xFFFF_u64.to_le_bytes();
    let cases: [(Block, usize, &[u8], &str); 16] = [
        (0, 0, b"XXXX", "block 0: the magic number is wrong"),
        (0, 4, &[9], "unknown format version 9"),
        (0, 8, &[9], "block 0: the metapage cannot be decoded"),
        (LEAF, 0, &[3], "block 4: its kind, level or fences"),
        (LEAF, 2, &[99], "block 4: its counts do not fit"),
        (LEAF, 16, &[9], "block 4: its epoch has not begun"),
        (LEAF, 24, &far, "block 4: its kind, level or fences"),
        (LEAF, LEAF_X + 8, &far, "block 4: entries are out of order"),
        (LEAF, LEAF_X, &[0; 8], "block 4: an entry is outside the fences"),
        (LEAF, HEADER, &far, "block 4: its left list is out of order"),
        (LEAF, HEADER + 23 + 8, &far, "block 4: its left list holds a dominated point"),
        (LEAF, 6, &[1, 1], "block 4: its left list skips an entry"),
        (ROOT, HEADER + 8, &far, "block 1: its fences are out of order"),
        (ROOT, HEADER + COLUMN, &far, "block 1: a slot's bounds leave out something"),
        (ROOT, HEADER + 2 * COLUMN, &[0; 8], "block 1: a slot's bounds leave out something"),
        (ROOT, HEADER + 5 * COLUMN + 15, &[0xFF, 0xFF], "block 65535: a link leads past the end"),
    ];
    for (block, offset, bytes, expected) in cases {
        let table = table();
        poke(&table.store, block, offset, bytes);
        let verdict = verdict(&table.store);
        assert!(verdict.starts_with(expected), "{verdict:?} is not {expected:?}");
    }
}

#[test]
fn the_checker_names_damage_to_groups_boxes_and_live_minima() {
    // With one group and three wide columns: arrays of seven places, of which the root
    // leaves the first unused.
    const START: usize = HEADER + 2 + 2 * 16;
    const LIVE: usize = START + 7 * (5 * 8 + 19);
    const BOXES: usize = LIVE + 7 * (8 + 16);
    let cases: [(Block, usize, &[u8], &str); 8] = [
        (0, 8, &[5], "block 0: the metapage cannot be decoded"),
        (LEAF, 70, &[99], "block 4: its counts do not fit"),
        (LEAF, HEADER, &[99], "block 4: its counts do not fit"),
        (LEAF, HEADER, &[2], "block 4: its groups are not those of its entries"),
        (LEAF, HEADER + 2, &[99], "block 4: its kind, level or fences"),
        (ROOT, LIVE + 8, &[0xFF; 8], "block 1: a slot's bounds leave out something"),
        (ROOT, BOXES + 33 + 8, &[0; 8], "block 1: a slot's bounds leave out something"),
        (ROOT, BOXES + 33 + 16, &[0xFF; 8], "block 1: a slot's bounds leave out something"),
    ];
    for (block, offset, bytes, expected) in cases {
        let shape = shape_of(1, &[Domain::Wide; 3]);
        let mut table =
            Table::new(tiny_pages(&shape), shape, Settings::default(), Data::Diagonal, 1);
        table.build(200);
        poke(&table.store, block, offset, bytes);
        let verdict = verdict(&table.store);
        assert!(verdict.starts_with(expected), "{verdict:?} is not {expected:?}");
    }
}

#[test]
fn the_checker_finds_a_page_that_is_neither_reachable_nor_free() {
    let table = table();
    let block = table.store.extend();
    poke(&table.store, block, 0, &[1]);
    assert_eq!(verdict(&table.store), format!("block {block}: it is neither reachable nor free"));
}

#[test]
fn cleared_late_minima_give_wrong_answers_and_fail_the_check() {
    let mut table = table();
    table.insert(60);
    assert_eq!(wrong_answers(&mut table), 0);
    poke(&table.store, ROOT, HEADER + 3 * COLUMN, &[0xFF; 2 * COLUMN]);
    assert!(wrong_answers(&mut table) > 0);
    assert!(verdict(&table.store).ends_with("skips an entry that no late minimum covers"));
}

#[test]
fn random_damage_never_panics_or_loops() {
    let mut refused = 0;
    for seed in 0..3000 {
        let mut table = Table::random(seed, 60);
        table.insert(20);
        for _ in 0..table.rng.u8(1..6) {
            let end = if table.rng.bool() { HEADER + 40 } else { table.store.page_size() - 8 };
            let bytes = [0, u64::MAX, table.rng.u64(..), table.rng.u64(..9)][table.rng.usize(..4)];
            let bytes = &bytes.to_le_bytes()[..table.rng.usize(1..=8)];
            poke(
                &table.store,
                table.rng.u32(..table.store.blocks()),
                table.rng.usize(..end),
                bytes,
            );
        }
        let new: Vec<_> = (0..20).map(|_| table.new_row()).collect();
        let query = Query::random(&mut table.rng, table.shape, &table.rows);
        let (store, settings) = (&table.store, table.settings);
        let outcomes = [
            paged::check(store, &mut |_, _| {}),
            query.run(store, &table.rows).map(drop),
            new.iter()
                .try_for_each(|(tid, row)| paged::insert(store, settings, row.values(), *tid)),
            paged::vacuum(store, settings, &mut |tid| tid % 2 == 0).map(drop),
            paged::rebuild(store, settings),
            paged::stats(store, |_| {}).map(drop),
            paged::generations(store).map(drop),
        ];
        refused += usize::from(outcomes.iter().any(Result::is_err));
    }
    assert!(refused > 1000);
}
