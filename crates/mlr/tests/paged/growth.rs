//! Pages read and pages used, with pages of PostgreSQL's size.

use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};

use crate::model::*;

const SHAPE: Shape = Shape {
    x: Axis { domain: Domain::Narrow, goal: Goal::Max },
    y: Axis { domain: Domain::Narrow, goal: Goal::Min },
};

fn table(page_size: usize, data: Data, rows: usize) -> Table {
    let mut table = Table::new(page_size, SHAPE, Settings::default(), data, 1);
    table.build(rows);
    table
}

/// The reads of twenty queries, each over a tenth of the rows.
fn reads(table: &Table) -> u64 {
    let mut xs: Vec<_> = table.rows.values().filter_map(|row| row[0]).collect();
    xs.sort_unstable();
    let before = table.store.reads();
    for first in (0..20).map(|n| n * xs.len() / 23) {
        let keys = Keys { low: xs[first], high: xs[first + xs.len() / 10] };
        let sides = [Side { keys, goal: Goal::Max }, Side { keys: Keys::ALL, goal: Goal::Min }];
        Query { shape: SHAPE, sides, hidden: 0, salt: 0 }.run(&table.store, &table.rows).unwrap();
    }
    table.store.reads() - before
}

#[test]
fn a_loaded_tree_reads_like_a_fresh_one_after_an_epoch() {
    for data in Data::ALL {
        let mut table = table(8168, data, 0);
        table.insert(60_000);
        assert!(table.stats().meta.epoch > 8, "{data:?}: inserts alone end epochs");
        paged::rebuild(&table.store, table.settings).unwrap();
        let (swept, pages) = (reads(&table), table.store.blocks());
        table.build(0);
        assert!(swept * 10 <= reads(&table) * 14, "{data:?}: {swept} against {}", reads(&table));
        assert!(pages < 2 * table.store.blocks(), "{data:?}");
    }
}

#[test]
fn no_insert_writes_more_than_a_few_records() {
    let mut table = table(TINY, Data::Independent, 20_000);
    let mut most = 0;
    for _ in 0..12_000 {
        let before = table.store.reads();
        table.insert(1);
        most = most.max(table.store.reads() - before);
    }
    assert_eq!(table.stats().meta.epoch, 2);
    assert!(most < 150 && table.store.blocks() > 2000, "{most} pages for one insert");
}

#[test]
fn the_file_levels_off_under_churn_and_under_a_sliding_window() {
    for (data, oldest_first) in
        [(Data::Independent, false), (Data::Rising, true), (Data::FewValues, false)]
    {
        let mut table = table(2048, data, 10_000);
        let fresh = table.stats();
        for _ in 0..30 {
            table.insert(2000);
            let mut rows: Vec<_> = table.rows.iter().map(|(tid, row)| (row[0], *tid)).collect();
            if oldest_first {
                rows.sort_unstable()
            } else {
                table.rng.shuffle(&mut rows)
            }
            table.vacuum(&rows[..2000].iter().map(|(_, tid)| *tid).collect());
            paged::finish_epoch(&table.store, table.settings).unwrap();
        }
        table.verify(0);
        assert!(table.store.blocks() < 2 * fresh.leaf_pages, "{data:?}: {:?}", table.stats());
        assert_eq!(table.stats().height, fresh.height, "{data:?}");
    }
}

#[test]
fn an_emptied_tree_shrinks_to_one_leaf() {
    let mut table = table(1024, Data::Independent, 20_000);
    assert_eq!(table.stats().height, 4);
    table.vacuum(&table.rows.keys().copied().collect());
    paged::finish_epoch(&table.store, table.settings).unwrap();
    let stats = table.stats();
    assert_eq!((stats.height, stats.leaf_pages, stats.directory_pages), (2, 1, 1));
}

#[test]
fn an_epoch_ends_when_updates_pass_the_ratio() {
    let mut table = table(TINY, Data::Independent, 10_000);
    table.insert(3900);
    let meta = table.stats().meta;
    assert_eq!((meta.epoch, table.settings.threshold(&meta)), (1, 4000));
    assert!(meta.updates.abs_diff(3900) <= 64, "{meta:?}");
    table.insert(200);
    assert!(table.stats().meta.sweep.is_some());
    paged::finish_epoch(&table.store, table.settings).unwrap();
    let meta = table.stats().meta;
    assert_eq!((meta.epoch, meta.sweep), (2, None));
    assert!(meta.baseline.abs_diff(14_100) <= 200, "{meta:?}");
}
