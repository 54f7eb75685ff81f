//! Walks under a frontier that someone else keeps, as above a join, and over computed columns.

use std::collections::{BTreeSet, VecDeque};

use mlr::bounds::Register;
use mlr::dominance::{Frontier, Wanted};
use mlr::paged::*;

use crate::model::*;
use crate::oracle::Query;

/// One of the tree's own columns, known only to so many low bits.
struct Blurred {
    column: usize,
    blur: u64,
}

impl Blurred {
    fn of(&self, ValueRange { keys, null }: ValueRange) -> ValueRange {
        let wider = Keys { low: keys.low & !self.blur, high: keys.high | self.blur };
        ValueRange { keys: if keys.is_empty() { keys } else { wider }, null }
    }
}

impl Bounded for Blurred {
    fn columns(&self) -> u8 {
        1 << self.column
    }

    fn on_box(&mut self, columns: &[ValueRange]) -> ValueRange {
        self.of(columns[self.column])
    }

    fn on_entries(&mut self, keys: &[[u64; 64]], nulls: &[u64], _: u64, out: &mut Register<64>) {
        out.nulls = nulls[self.column];
        for (lane, out) in out.keys.iter_mut().enumerate() {
            let key = (nulls[self.column] >> lane & 1 == 0).then_some(keys[self.column][lane]);
            *out = self.of(ValueRange::only(key)).keys;
        }
    }
}

/// The rows that are reported, and whether the walk was a staircase.
fn run(table: &mut Table, query: &Query, wanted: Wanted) -> (Vec<Tid>, bool) {
    let (shape, rng) = (table.shape, &mut table.rng);
    let (mut search, mut computed) = (query.search.clone(), Vec::new());
    for column in (0..shape.width()).filter(|_| rng.u8(..6) == 0).collect::<Vec<_>>() {
        let copy = search.conditions.len();
        let condition = std::mem::replace(&mut search.conditions[column], ValueRange::ANY);
        search.conditions.push(condition);
        search.terms.iter_mut().filter(|it| it.column == column).for_each(|it| it.column = copy);
        let bounds = Box::new(Blurred { column, blur: [0, 0, 3][rng.usize(..3)] });
        computed.push(Computed { domain: shape.axes()[column].domain, bounds });
    }
    let walker = OpenTree::open(&table.store, table.settings.method, false).unwrap();
    let mut scan = SkylineScan::computing(walker, &search, computed);
    let mut frontier = Frontier::new(wanted, true, search.memory);
    let (mut reported, mut held) = (Vec::new(), VecDeque::new());
    let (delay, copies) = ([0, 0, 1, 20][rng.usize(..4)], rng.usize(1..3));
    // A join may make several rows of one. Those would all count among the best.
    let copies = if matches!(wanted, Wanted::Best { .. }) { 1 } else { copies };
    loop {
        match scan.next(&table.store, Some(&frontier)).unwrap() {
            Step::Candidate(hit) => {
                let row = &table.rows[&hit.tid()];
                if query.sees(hit.tid()) && query.admits(row) {
                    reported.push(hit.tid());
                    held.extend(std::iter::repeat_n(row, copies));
                }
            }
            Step::Searching => {}
            Step::Done => return (reported, search.is_staircase(&walker)),
        }
        while held.len() > delay && !search.terms.is_empty() {
            query.offer(held.pop_front().unwrap(), &mut frontier);
        }
    }
}

#[test]
fn no_wanted_row_is_lost_whenever_the_frontier_learns_of_the_others() {
    let (mut staircases, mut unwanted, mut given) = (0, 0, 0);
    for seed in 0..200 {
        let mut table = Table::random(seed, 500);
        table.insert(100);
        for _ in 0..15 {
            let query = Query::random(&mut table.rng, table.shape, &table.rows);
            let (reported, is_staircase) =
                run(&mut table, &query, Wanted::Layers(query.search.layers));
            let (once, answer) = (BTreeSet::from_iter(&reported), query.answer(&table.rows));
            assert_eq!(once.len(), reported.len(), "seed {seed}: {query:?}");
            assert!(answer.iter().all(|tid| once.contains(tid)), "seed {seed}: {query:?}");
            let is_admitted = |(tid, row): &(&Tid, &Row)| query.sees(**tid) && query.admits(row);
            unwanted += table.rows.iter().filter(is_admitted).count() - answer.len();
            given += reported.len() - answer.len();
            staircases += usize::from(is_staircase);
        }
    }
    assert!(staircases > 300 && given < unwanted / 2, "{staircases}: {given} of {unwanted}");
}

#[test]
fn leaves_are_counted_from_the_directories() {
    for seed in 0..20 {
        let table = Table::random(seed, 900);
        let search = Query::of_terms(table.shape, &[]).search;
        let walker = OpenTree::open(&table.store, table.settings.method, true).unwrap();
        let (counted, all): (_, u64) =
            (walker.leaves(&table.store, &search).unwrap(), table.stats().leaf_pages.into());
        // Without groups, a leaf is met once for each class of NULLs that it spans.
        assert!((all..=all + 3).contains(&counted), "seed {seed}: {counted} of {all}");
    }
}

#[test]
fn the_lexicographically_best_rows_are_found_with_and_without_their_ties() {
    for seed in 0..150 {
        let mut table = Table::random(seed, 500);
        table.insert(100);
        for _ in 0..15 {
            let mut query = Query::random(&mut table.rng, table.shape, &table.rows);
            if query.search.terms.is_empty() {
                continue;
            }
            let (rows, keeps_ties) = (table.rng.u32(1..12), table.rng.bool());
            // The order of a walk is only a matter of speed.
            query.search.is_lexicographic = table.rng.u8(..4) > 0;
            query.search.layers = rows;
            let (reported, _) = run(&mut table, &query, Wanted::Best { rows, keeps_ties });
            let found: Rows = reported.iter().map(|tid| (*tid, table.rows[tid].clone())).collect();
            assert_eq!(found.len(), reported.len(), "seed {seed}: {query:?}");
            let best = |all: &Rows| query.best_points(all, rows as usize, keeps_ties);
            assert_eq!(best(&found), best(&table.rows), "seed {seed}: {query:?}");
        }
    }
}
