//! Pages read and pages used, with pages of PostgreSQL's size.

use mlr::key::Domain;
use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

fn table(page_size: usize, data: Data, rows: usize) -> Table {
    let mut table =
        Table::new(page_size, shape_of(0, &[Domain::Narrow; 2]), Settings::default(), data, 1);
    table.build(rows);
    table
}

/// The reads of twenty queries, each over a tenth of the rows.
fn reads(table: &Table) -> u64 {
    let mut xs: Vec<_> = table.rows.values().filter_map(|row| row.keys[0]).collect();
    xs.sort_unstable();
    let before = table.store.reads();
    for first in (0..20).map(|n| n * xs.len() / 23) {
        let keys = Keys { low: xs[first], high: xs[first + xs.len() / 10] };
        let mut query = Query::of_terms(table.shape, &[0, 1]);
        query.search.conditions[0].keys = keys;
        query.run(&table.store, &table.rows).unwrap();
    }
    table.store.reads() - before
}

#[test]
fn a_loaded_tree_reads_like_a_fresh_one_after_an_epoch() {
    for data in Data::ALL {
        let mut table = table(FULL_SIZE, data, 0);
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
            let mut rows: Vec<_> =
                table.rows.iter().map(|(tid, row)| (row.keys[0], *tid)).collect();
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
fn tiny_groups_one_huge_group_and_daily_groups_level_off() {
    for grouping in [Grouping::Tiny, Grouping::One, Grouping::Skewed, Grouping::Daily(1000)] {
        let shape = shape_of(1, &[Domain::Narrow, Domain::Gapped, Domain::Wide]);
        let mut table = Table::new(4096, shape, Settings::default(), Data::Independent, 1);
        table.grouping = grouping;
        table.build(0);
        let mut ages = std::collections::VecDeque::new();
        let sizes = [(); 40].map(|()| {
            for _ in 0..1000 {
                let (tid, row) = table.new_row();
                paged::insert(&table.store, table.settings, row.values(), tid).unwrap();
                ages.push_back(tid);
            }
            table.vacuum(&ages.drain(..ages.len().saturating_sub(6000)).collect());
            paged::finish_epoch(&table.store, table.settings).unwrap();
            table.store.blocks()
        });
        table.verify(4);
        table.build(0);
        let fresh = table.store.blocks();
        assert!(
            sizes[39] * 10 <= sizes[19] * 11 && sizes[39] < 2 * fresh,
            "{grouping:?}: {fresh}, {sizes:?}"
        );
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
