//! Branch-and-bound skyline (BBS, by Papadias, Tao, Fu and Seeger) on a packed R-tree, for MAX x
//! and MIN y. Only the pages that it reads are counted.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::query::Range;
use crate::workload::{Data, Row, Workload};

/// PostgreSQL's page, less its header.
const PAGE: usize = 8192 - 24;

/// A bounding box, and the page below it or, in a leaf, the row's id.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
struct Entry {
    x: (i32, i32),
    y: (i32, i32),
    target: Target,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
enum Target {
    Row(i32),
    Page(u32),
}

/// An R-tree of full pages, packed by sort-tile-recursive.
pub struct RTree {
    pages: Vec<Vec<Entry>>,
    root: Entry,
}

impl RTree {
    /// Its keys are as wide as the index's.
    pub fn pack(data: &Data) -> Self {
        let key = if data.workload == Workload::Numeric { 8 } else { 4 };
        // A leaf's entry ends in a row's place, and an inner one in a page number.
        let (leaf_entries, inner_entries) = (PAGE / (2 * key + 6), PAGE / (4 * key + 4));
        let point =
            |row: &Row| Entry { x: (row.x, row.x), y: (row.y, row.y), target: Target::Row(row.id) };
        let mut pages = Vec::new();
        let mut level = pack_level(data.rows.iter().map(point).collect(), leaf_entries, &mut pages);
        while level.len() > 1 {
            level = pack_level(level, inner_entries, &mut pages);
        }
        Self { pages, root: level[0] }
    }

    /// The skyline of a 3-sided range, sorted, and the number of pages read.
    pub fn skyline(&self, range: &Range) -> (Vec<Row>, usize) {
        // The best corner of the part of a box that lies in the range.
        let corner = |entry: &Entry| {
            let overlaps = entry.x.0 <= range.b && entry.x.1 >= range.a && entry.y.0 <= range.d;
            overlaps.then_some((entry.x.1.min(range.b), entry.y.0))
        };
        // Of the skyline's points from x on, the first is the lowest.
        let dominated = |found: &BTreeMap<i32, i32>, (x, y): (i32, i32)| {
            found.range(x..).next().is_some_and(|(&sx, &sy)| sy <= y && (sx, sy) != (x, y))
        };
        let queued = |entry: &Entry| {
            corner(entry).map(|(x, y)| Reverse((i64::from(y) - i64::from(x), (x, y), entry.target)))
        };

        let (mut found, mut answer, mut reads) = (BTreeMap::new(), Vec::new(), 0);
        let mut queue: BinaryHeap<_> = queued(&self.root).into_iter().collect();
        while let Some(Reverse((_, (x, y), target))) = queue.pop() {
            if dominated(&found, (x, y)) {
                continue;
            }
            match target {
                Target::Row(id) => {
                    found.insert(x, y);
                    answer.push(Row { x, y, id });
                }
                Target::Page(page) => {
                    reads += 1;
                    let entries = self.pages[page as usize].iter().filter_map(queued);
                    queue.extend(
                        entries.filter(|Reverse((_, corner, _))| !dominated(&found, *corner)),
                    );
                }
            }
        }
        answer.sort_unstable();
        (answer, reads)
    }
}

/// Cuts `entries` into vertical slices and each slice into pages. Returns the pages' entries.
fn pack_level(mut entries: Vec<Entry>, capacity: usize, pages: &mut Vec<Vec<Entry>>) -> Vec<Entry> {
    let centre = |(low, high): (i32, i32)| i64::from(low) + i64::from(high);
    let hull = |a: (i32, i32), b: (i32, i32)| (a.0.min(b.0), a.1.max(b.1));
    let pages_per_slice = (entries.len().div_ceil(capacity) as f64).sqrt().ceil() as usize;

    let mut parents = Vec::new();
    entries.sort_unstable_by_key(|entry| centre(entry.x));
    for slice in entries.chunks_mut(pages_per_slice * capacity) {
        slice.sort_unstable_by_key(|entry| centre(entry.y));
        for page in slice.chunks(capacity) {
            let x = page.iter().map(|entry| entry.x).fold(page[0].x, hull);
            let y = page.iter().map(|entry| entry.y).fold(page[0].y, hull);
            parents.push(Entry { x, y, target: Target::Page(pages.len() as u32) });
            pages.push(page.to_vec());
        }
    }
    parents
}
