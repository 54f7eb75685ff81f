//! What the curve layout is for: few pages, and only the answer's rows, however the entries came.

use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};

use crate::model::*;
use crate::oracle::Query;

const ROWS: usize = 40_000;
/// It gives so many rows about as many leaves as a large index has in PostgreSQL's.
const PAGE: usize = 2048;

fn empty(groups: usize, width: usize) -> Table {
    let shape = shape_of(groups, &[Domain::Narrow; 4][..width]).with_curve(true);
    let mut table = Table::new(PAGE, shape, Settings::default(), Data::Independent, 1);
    table.build(0);
    table
}

/// Inserts rows that `change` has had its way with.
fn insert(table: &mut Table, count: usize, mut change: impl FnMut(&mut Row)) {
    let mut inserter = Inserter::default();
    for _ in 0..count {
        let (tid, mut row) = table.new_row();
        change(&mut row);
        inserter.insert(&table.store, table.settings, row.values(), tid).unwrap();
        table.rows.insert(tid, row);
    }
}

/// The pages that a search reads, and the rows that it gives for each of its answer.
fn cost(store: &MemoryStore, rows: &Rows, query: &Query) -> (u64, f64) {
    let (before, given) = (store.reads(), query.run(store, rows).unwrap());
    let answer = query.answer(rows);
    assert!(answer.iter().all(|tid| given.contains(tid)));
    (store.reads() - before, given.len() as f64 / answer.len() as f64)
}

fn fresh(table: &Table, is_curve: bool) -> MemoryStore {
    let store = MemoryStore::new(PAGE);
    crate::model::build(
        &store,
        (table.shape.with_curve(is_curve), FORMAT_VERSION),
        table.settings,
        &table.rows,
    );
    store
}

#[test]
fn any_terms_in_any_direction_fetch_only_the_answer_from_few_pages() {
    let mut table = empty(0, 3);
    table.build(ROWS);
    let declared = Query::of_terms(table.shape, &[0, 1, 2]);
    let (mut reversed, mut four_sided) = (declared.clone(), Query::of_terms(table.shape, &[0, 1]));
    reversed.search.terms[2].goal = Goal::Max;
    four_sided.search.conditions[..2]
        .iter_mut()
        .for_each(|it| it.keys = Keys { low: 300_000, high: 900_000 });
    let by_x = fresh(&table, false);
    for query in [declared, reversed, four_sided, Query::of_terms(table.shape, &[1, 2])] {
        let (pages, rows) = cost(&table.store, &table.rows, &query);
        let pages_by_x = cost(&by_x, &table.rows, &query).0;
        assert!(
            rows <= 1.02 && pages * 2 <= pages_by_x,
            "{query:?}: {rows}, {pages} of {pages_by_x}"
        );
    }
}

#[test]
fn a_tree_that_began_empty_stays_near_a_fresh_one_while_a_column_keeps_moving() {
    for step in [0, 7, -7] {
        let (mut table, mut key) = (empty(0, 3), 1_000_000_000_u64);
        let query = Query::of_terms(table.shape, &[0, 1, 2]);
        for turn in 1..=12 {
            insert(&mut table, ROWS / 4, |row| {
                key = key.wrapping_add_signed(step);
                row.keys[2] = if step == 0 { row.keys[2] } else { Some(key) };
            });
            let old: Vec<_> =
                table.rows.keys().copied().take(table.rows.len().saturating_sub(ROWS)).collect();
            paged::vacuum(&table.store, table.settings, &mut |tid| {
                old.last().is_some_and(|last| tid <= *last)
            })
            .unwrap();
            old.iter().for_each(|tid| _ = table.rows.remove(tid));
            if turn % 4 == 0 {
                let [pages, least] =
                    [&table.store, &fresh(&table, true)].map(|it| cost(it, &table.rows, &query).0);
                let generations = paged::generations(&table.store).unwrap();
                assert!(
                    pages <= 2 * least,
                    "step {step}, turn {turn}: {pages} and {least}, {generations:?}"
                );
                assert_eq!(generations.iter().sum::<u64>(), ROWS as u64);
                assert!(generations.len() <= if step == 0 { 2 } else { 5 }, "{generations:?}");
            }
        }
        table.verify(3);
    }
}

/// As a city's hotels are, in latitude and longitude.
#[test]
fn a_group_that_is_narrow_in_some_columns_is_still_parted_by_them() {
    let mut table = empty(1, 4);
    let mut rng = fastrand::Rng::with_seed(2);
    insert(&mut table, ROWS, |row| {
        let city = if rng.u8(..4) == 0 { 1 } else { rng.u64(2..2000) };
        row.groups[0] = GroupKey::of_integer(city.into());
        for (key, factor) in row.keys[2..].iter_mut().zip([701, 1303]) {
            *key = Some(city * factor % 2000 * 1_000_000 + rng.u64(..1000));
        }
    });
    let mut query = Query::of_terms(table.shape, &[]);
    query.search.groups[0] = Some(vec![GroupKey::of_integer(1)]);
    for store in [&table.store, &fresh(&table, true)] {
        let (all, mut near) = (cost(store, &table.rows, &query).0, query.clone());
        for (condition, centre) in
            near.search.conditions[2..].iter_mut().zip([701_000_100, 1_303_000_100])
        {
            condition.keys = Keys { low: centre - 20, high: centre + 20 };
        }
        let pages = cost(store, &table.rows, &near).0;
        assert!(pages * 4 <= all, "{pages} of {all}");
    }
}

#[test]
fn a_column_that_narrows_gets_a_new_ruler() {
    let mut table = empty(0, 3);
    table.build(ROWS / 4);
    let generations = |table: &Table| paged::generations(&table.store).unwrap().len();
    let dead = table.rows.keys().copied().collect();
    table.vacuum(&dead);
    let mut rng = fastrand::Rng::with_seed(3);
    insert(&mut table, ROWS, |row| row.keys[2] = Some(500_000 + rng.u64(..3000)));
    assert_eq!(generations(&table), 2);
    let query = Query::of_terms(table.shape, &[0, 1, 2]);
    let [pages, least] =
        [&table.store, &fresh(&table, true)].map(|it| cost(it, &table.rows, &query).0);
    assert!(pages <= 2 * least, "{pages} and {least}");
}

#[test]
fn a_writer_with_an_old_curve_is_still_correct() {
    let mut table = empty(0, 3);
    let (mut stale, (tid, row)) = (Inserter::default(), table.new_row());
    stale.insert(&table.store, table.settings, row.values(), tid).unwrap();
    table.insert(3000);
    assert_eq!(paged::generations(&table.store).unwrap().len(), 2);
    for _ in 0..200 {
        let ((tid, row), mut stale) = (table.new_row(), stale);
        stale.insert(&table.store, table.settings, row.values(), tid).unwrap();
    }
    table.verify(50);
}
