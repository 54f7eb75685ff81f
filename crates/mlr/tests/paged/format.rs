//! Pages that earlier releases wrote. The files are never regenerated: every release must read them.
//!
//! Each holds `rows`, of which the last fifth were inserted after the build, on either side of the
//! start of a sweep that is half done. One entry is marked dead.

use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};

use crate::model::*;

const SHAPE: Shape = Shape {
    x: Axis { domain: Domain::Narrow, goal: Goal::Min },
    y: Axis { domain: Domain::Gapped, goal: Goal::Max },
};

fn rows(count: u64) -> Rows {
    let row = |n: u64| {
        let x = n * 7919 % 1009;
        [(!n.is_multiple_of(41)).then_some(x), (!n.is_multiple_of(37)).then_some(x + n * n % 53)]
    };
    (1..=count).map(|n| ((n / 100) << 16 | (n % 100 + 1), row(n))).collect()
}

fn read_and_go_on(page_size: usize, bytes: &[u8], count: u64, height: u32) {
    let mut table = Table::new(page_size, SHAPE, Settings::default(), Data::Diagonal, 1);
    table.store = MemoryStore::from_bytes(page_size, bytes);
    table.rows = rows(count);
    let stats = table.stats();
    assert_eq!((stats.meta.shape, stats.meta.epoch, stats.entries), (SHAPE, 2, count));
    assert_eq!(stats.height, height);
    assert!(stats.meta.sweep.is_some_and(|sweep| (1..count).contains(&sweep.entries)));

    let walker = Walker::open(&table.store, table.settings.method, false).unwrap();
    let mut scan = RangeScan::new(walker, Condition::ANY, Condition::ANY);
    let unmarked = std::iter::from_fn(|| scan.next(&table.store).unwrap()).count() as u64;
    assert_eq!(unmarked, count - 1);

    table.verify(200);
    paged::finish_epoch(&table.store, table.settings).unwrap();
    let dead = table.victims();
    table.vacuum(&dead);
    table.verify(50);
}

#[test]
fn version_1_in_postgresql_pages() {
    read_and_go_on(8168, include_bytes!("../fixtures/version-1-8168.pages"), 2500, 2);
}

#[test]
fn version_1_with_several_levels() {
    read_and_go_on(TINY, include_bytes!("../fixtures/version-1-512.pages"), 500, 4);
}
