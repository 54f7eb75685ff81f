//! Pages that earlier releases wrote. The files are never regenerated: every release must read them.
//!
//! Each holds `rows`, of which the last fifth were inserted after the build, on either side of the
//! start of a sweep that is half done. One entry is marked dead. A curve was built on only 200, so its
//! entries are of two generations. Both files of version 4 were built on 200, and hold NaN in y.

use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

const AXES: [Axis; 4] = [
    Axis { domain: Domain::Narrow, goal: Goal::Min },
    Axis { domain: Domain::Gapped, goal: Goal::Max },
    Axis { domain: Domain::Wide, goal: Goal::Max },
    Axis { domain: Domain::Narrow, goal: Goal::Min },
];

fn rows(shape: &Shape, count: u64) -> Rows {
    let row = |n: u64| {
        let x = n * 7919 % 1009;
        let keys = [(41, x), (37, x + n * n % 53), (11, (n % 29) << 40), (31, n * 31 % 17)];
        let mut keys = keys.map(|(period, key)| (!n.is_multiple_of(period)).then_some(key));
        if shape.sets_nan_apart() && n.is_multiple_of(23) {
            keys[1] = Some(Domain::Gapped.nan());
        }
        let name = GroupKey::of_bytes("route".repeat(n as usize % 3 * 2).as_bytes());
        let number = if n % 7 < 5 { GroupKey::NULL } else { GroupKey::of_integer((n % 13).into()) };
        Row { groups: [name, number][..shape.groups()].into(), keys: keys[..shape.width()].into() }
    };
    (1..=count).map(|n| ((n / 100) << 16 | (n % 100 + 1), row(n))).collect()
}

struct Fixture {
    format: u32,
    is_curve: bool,
    groups: usize,
    width: usize,
    page_size: usize,
    count: u64,
    height: u32,
}

fn read_and_go_on(fixture: Fixture, bytes: &[u8]) {
    let Fixture { format, is_curve, groups, width, page_size, count, height } = fixture;
    let shape = Shape::new(groups, &AXES[..width])
        .unwrap()
        .with_curve(is_curve)
        .with_nan_apart(format == 4);
    let mut table = Table::new(page_size, shape, Settings::default(), Data::Diagonal, 1);
    table.store = MemoryStore::from_bytes(page_size, bytes);
    table.rows = rows(&shape, count);
    let Stats { meta, entries, .. } = table.stats();
    assert_eq!((meta.format, meta.shape, meta.epoch, entries), (format, shape, 2, count));
    assert_eq!(table.stats().height, height);
    assert_eq!(paged::generations(&table.store).unwrap().len(), if is_curve { 2 } else { 0 });
    assert!(meta.sweep.is_some_and(|sweep| (1..count).contains(&sweep.entries)));

    let unmarked = Query::of_terms(shape, &[]).run(&table.store, &table.rows).unwrap();
    assert_eq!(unmarked.len() as u64, count - 1);
    let marked = *table.rows.keys().find(|tid| !unmarked.contains(tid)).unwrap();
    let mut visible = table.rows.clone();
    visible.remove(&marked);
    table.verify(0);
    for _ in 0..200 {
        Query::random(&mut table.rng, shape, &visible).verify(&table.store, &visible);
    }

    table.vacuum(&[marked].into());
    for (tid, row) in rows(&shape, 2 * count).into_iter().skip(count as usize) {
        paged::insert(&table.store, table.settings, row.values(), tid).unwrap();
        table.rows.insert(tid, row);
    }
    table.verify(30);
    paged::finish_epoch(&table.store, table.settings).unwrap();
    let dead = table.victims();
    table.vacuum(&dead);
    table.verify(30);
    assert_eq!(table.stats().meta.format, format);
}

const PAIR: Fixture = Fixture {
    format: 1,
    is_curve: false,
    groups: 0,
    width: 2,
    page_size: FULL_SIZE,
    count: 2500,
    height: 2,
};

#[test]
fn version_1_in_postgresql_pages() {
    read_and_go_on(PAIR, include_bytes!("../fixtures/version-1-8168.pages"));
}

#[test]
fn version_1_with_several_levels() {
    let fixture = Fixture { page_size: TINY, count: 500, height: 4, ..PAIR };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-1-512.pages"));
}

#[test]
fn version_2_of_a_pair() {
    let fixture = Fixture { format: 2, page_size: TINY, count: 500, height: 5, ..PAIR };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-2-pair-512.pages"));
}

const GROUPED: Fixture = Fixture { format: 2, groups: 2, width: 4, count: 1200, ..PAIR };

#[test]
fn version_2_with_groups_in_postgresql_pages() {
    read_and_go_on(GROUPED, include_bytes!("../fixtures/version-2-grouped-8168.pages"));
}

#[test]
fn version_2_with_groups_and_several_levels() {
    let fixture = Fixture { page_size: 1200, count: 500, height: 4, ..GROUPED };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-2-grouped-1200.pages"));
}

#[test]
fn version_3_in_postgresql_pages() {
    let fixture = Fixture { format: 3, is_curve: true, ..GROUPED };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-3-curve-8168.pages"));
}

#[test]
fn version_3_with_several_levels() {
    let fixture =
        Fixture { format: 3, is_curve: true, page_size: 1200, count: 500, height: 4, ..GROUPED };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-3-curve-1200.pages"));
}

#[test]
fn version_4_of_a_pair() {
    let fixture = Fixture { format: 4, page_size: TINY, count: 1291, height: 5, ..PAIR };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-4-pair-512.pages"));
}

#[test]
fn version_4_on_a_curve() {
    let fixture =
        Fixture { format: 4, is_curve: true, page_size: 1200, count: 1280, height: 4, ..GROUPED };
    read_and_go_on(fixture, include_bytes!("../fixtures/version-4-curve-1200.pages"));
}
