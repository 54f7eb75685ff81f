//! How little a search reads and fetches, with pages of PostgreSQL's size.

use mlr::dominance::{Frontier, Wanted};
use mlr::key::{Domain, Goal, Nulls};
use mlr::paged::*;

use crate::model::*;
use crate::oracle::Query;

fn table(groups: usize, width: usize, grouping: Grouping) -> Table {
    let shape = shape_of(groups, &[Domain::Narrow; 4][..width]);
    let mut table = Table::new(FULL_SIZE, shape, Settings::default(), Data::Independent, 1);
    table.grouping = grouping;
    table.build(60_000);
    table.insert(6000);
    table
}

/// The accepted rows are at most `most_rows` times the answer, and the pages at most `most_pages`.
#[track_caller]
fn assert_reads(table: &Table, query: &Query, most_rows: f64, most_pages: u64) {
    let before = table.store.reads();
    let reported = query.run(&table.store, &table.rows).unwrap();
    let (pages, answer) = (table.store.reads() - before, query.answer(&table.rows).len());
    assert!(query.is_right(&reported, &table.rows) && answer > 0);
    let report = format!("{} rows for {answer}, and {pages} pages", reported.len());
    assert!(reported.len() as f64 <= most_rows * answer as f64 && pages <= most_pages, "{report}");
}

#[test]
fn layers_single_terms_and_nulls_prune_a_pair() {
    let table = table(0, 2, Grouping::One);
    let mut query = Query::of_terms(table.shape, &[0, 1]);
    query.search.layers = 3;
    assert_reads(&table, &query, 1.1, 30);
    query.search.layers = 1;
    query.search.terms[1].nulls = Some(Nulls::Worst);
    assert_reads(&table, &query, 1.1, 16);
    for column in [0, 1] {
        assert_reads(&table, &Query::of_terms(table.shape, &[column]), 3.0, 10);
    }
}

#[test]
fn groups_are_found_without_reading_the_others() {
    let table = table(2, 3, Grouping::Few);
    let mut query = Query::of_terms(table.shape, &[0, 1]);
    let key = |number| GroupKey::of_integer(number);
    query.search.groups = vec![Some(vec![key(2)]), Some(vec![GroupKey::NULL])];
    assert_reads(&table, &query, 1.0, 8);
    query.search.groups[0] = Some(vec![key(2), GroupKey::NULL, key(99)]);
    assert_reads(&table, &query, 2.0, 30);
    query.search.groups[0] = None;
    assert_reads(&table, &query, 4.0, 45);
    query.search.groups[1] = None;
    for partition in [vec![0], vec![1], vec![0, 1]] {
        query.search.partition = partition.into_iter().map(Part::Group).collect();
        assert_reads(&table, &query, 2.5, 90);
    }
}

#[test]
fn with_x_among_the_terms_of_one_group_only_the_answer_is_fetched() {
    let table = table(0, 4, Grouping::One);
    let leaves = table.stats().leaf_pages as u64;
    for terms in [&[0, 1, 2][..], &[3, 0], &[0, 1, 2, 3]] {
        assert_reads(&table, &Query::of_terms(table.shape, terms), 1.02, leaves + 20);
    }
}

#[test]
fn a_walk_that_finds_nothing_says_so_every_few_pages() {
    let table = table(0, 2, Grouping::One);
    for (terms, goal) in [(&[][..], 0), (&[0, 1], 0), (&[0, 1], 1)] {
        let mut search = Query::of_terms(table.shape, terms).search;
        search.terms.iter_mut().take(goal).for_each(|term| term.goal = term.goal.opposite());
        let is_missing = |y: &u64| table.rows.values().all(|row| row.keys[1] != Some(*y));
        search.conditions[1].keys = Keys::only((500_000..).find(is_missing).unwrap());
        let before = table.store.reads();
        let mut scan = SkylineScan::new(
            OpenTree::open(&table.store, Default::default(), false).unwrap(),
            &search,
        );
        let mut pauses = 0;
        while let Step::Searching = scan.next(&table.store, None).unwrap() {
            pauses += 1;
        }
        assert_eq!(scan.pages(), table.store.reads() - before);
        assert!(scan.pages() > 150 && pauses * 10 >= scan.pages(), "{pauses} in {}", scan.pages());
    }
}

#[test]
fn once_the_best_tenth_is_marked_dead_a_query_passes_its_leaves_by() {
    for (column, is_fresh) in [(0, true), (1, true), (1, false)] {
        let mut table = table(0, 2, Grouping::One);
        if is_fresh {
            table.build(0);
        }
        let is_best =
            |row: &Row| [row.keys[0] > Some(900_000), row.keys[1] < Some(100_000)][column];
        let mut live = table.rows.clone();
        live.retain(|_, row| !is_best(row));
        let query = Query::of_terms(table.shape, &[0, 1]);
        let reads = || {
            let before = table.store.reads();
            let reported =
                query.run_with(&table.store, &live, |hit| assert!(hit.mark_dead(&table.store)));
            assert!(query.is_right(&reported.unwrap(), &live));
            table.store.reads() - before
        };
        let counts = [(); 5].map(|()| reads());
        assert!(counts[0] > 1000 && counts[4] < 40, "{counts:?}");
        assert_eq!(entries(&table.store).len(), table.rows.len());
    }
}

#[test]
fn the_best_ten_are_found_among_ties_with_few_candidates() {
    for is_curve in [false, true] {
        let shape = shape_of(0, &[Domain::Narrow; 3]).with_curve(is_curve);
        let mut table = Table::new(FULL_SIZE, shape, Settings::default(), Data::Independent, 1);
        table.build(60_000);
        // Nearly all rows tie on the first column, and a third of them on the last.
        for (tid, row) in &mut table.rows {
            row.keys[0] = Some(u64::from(tid % 100 != 0));
            row.keys[2] = Some(tid % 3);
        }
        table.build(0);
        for columns in [&[0][..], &[0, 1], &[2, 1], &[0, 2, 1], &[0, 2]] {
            let mut query = Query::of_terms(shape, columns);
            let wanted = Wanted::Best { rows: 10, keeps_ties: false };
            let mut frontier = Frontier::new(wanted, true, 1 << 20);
            query.search.serve(&frontier);
            let walker = OpenTree::open(&table.store, Default::default(), false).unwrap();
            let mut scan = SkylineScan::new(walker, &query.search);
            let mut found = Rows::new();
            loop {
                match scan.next(&table.store, Some(&frontier)).unwrap() {
                    Step::Candidate(hit) => {
                        query.offer(&table.rows[&hit.tid()], &mut frontier);
                        found.insert(hit.tid(), table.rows[&hit.tid()].clone());
                    }
                    Step::Searching => {}
                    Step::Done => break,
                }
            }
            let best = |rows: &Rows| query.best_points(rows, 10, false);
            assert_eq!(best(&found), best(&table.rows));
            let report = format!("{columns:?}: {} rows, {} pages", found.len(), scan.pages());
            assert!(found.len() <= 20 && scan.pages() <= 20, "{is_curve}, {report}");
        }
    }
}

#[test]
fn nan_at_the_wanted_end_of_y_costs_the_papers_query_no_pages() {
    let axes = [Axis { domain: Domain::Narrow, goal: Goal::Max }; 2];
    let shape = Shape::new(0, &axes).unwrap().with_nan_apart(true);
    let mut table = Table::new(FULL_SIZE, shape, Settings::default(), Data::Independent, 1);
    table.nans = true;
    table.build(60_000);
    table.insert(6000);
    table.verify(0);
    let mut query = Query::of_terms(shape, &[0, 1]);
    query.search.terms.iter_mut().for_each(|term| term.missing_nan = Some(Domain::Narrow));
    assert_reads(&table, &query, 1.0, 10);
    query.search.layers = 3;
    assert_reads(&table, &query, 1.1, 30);
    query.search.layers = 1;
    query.search.terms[1].nulls = Some(Nulls::Worst);
    assert_reads(&table, &query, 1.1, 16);
}
