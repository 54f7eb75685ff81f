//! Branch-and-bound skyline (BBS, by Papadias, Tao, Fu and Seeger) on a packed R-tree. Only the pages
//! that it reads are counted. Lower coordinates are better.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::{Result, ensure};

use crate::columns::Columns;

/// BBS compares each entry with the skyline so far, so it is left out of larger answers.
const MOST_ANSWER: usize = 30_000;
/// PostgreSQL's page, less its header.
const PAGE: usize = 8192 - 24;

/// A box in `D` dimensions, and what lies in it.
#[derive(Clone, Copy)]
struct Entry<const D: usize> {
    low: [i32; D],
    high: [i32; D],
    target: Target,
}

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
enum Target {
    Row(i32),
    Page(u32),
}

/// An R-tree of full pages, packed by sort-tile-recursive.
pub struct RTree<const D: usize> {
    pages: Vec<Vec<Entry<D>>>,
    root: Entry<D>,
}

impl<const D: usize> RTree<D> {
    /// Packs rows, each a point and an id, whose stored keys take `key` bytes.
    pub fn pack(rows: impl Iterator<Item = ([i32; D], i32)>, key: usize) -> Self {
        // A leaf's entry ends in a row's place, and an inner one in a page number.
        let (leaf_entries, inner_entries) = (PAGE / (D * key + 6), PAGE / (2 * D * key + 4));
        let point = |(point, id)| Entry { low: point, high: point, target: Target::Row(id) };
        let (mut pages, mut level): (_, Vec<_>) = (Vec::new(), rows.map(point).collect());
        let mut capacity = leaf_entries;
        while pages.is_empty() || level.len() > 1 {
            let mut parents = Vec::new();
            tile(&mut level, 0, capacity, &mut |page| {
                let hull = |pick: fn(i32, i32) -> i32, of: fn(&Entry<D>) -> [i32; D]| {
                    let merge =
                        |a: [i32; D], b: [i32; D]| std::array::from_fn(|i| pick(a[i], b[i]));
                    page.iter().map(of).fold(of(&page[0]), merge)
                };
                let (low, high) = (hull(i32::min, |it| it.low), hull(i32::max, |it| it.high));
                parents.push(Entry { low, high, target: Target::Page(pages.len() as u32) });
                pages.push(page.to_vec());
            });
            (level, capacity) = (parents, inner_entries);
        }
        Self { pages, root: level[0] }
    }

    /// The sorted ids of the skyline within a box, and the number of pages read.
    pub fn skyline(&self, low: [i32; D], high: [i32; D]) -> (Vec<i32>, usize) {
        // An entry goes by the best corner of the part of it that lies in the box.
        let queued = |entry: &Entry<D>| {
            let overlaps = (0..D).all(|i| entry.low[i] <= high[i] && entry.high[i] >= low[i]);
            let corner: [i32; D] = std::array::from_fn(|i| entry.low[i].max(low[i]));
            let distance: i64 = corner.iter().copied().map(i64::from).sum();
            overlaps.then_some(Reverse((distance, corner, entry.target)))
        };
        // A row that dominates moves up, where the next search meets it sooner.
        let is_dominated = |found: &mut [[i32; D]], corner: [i32; D]| {
            let covers = |row: &[i32; D]| (0..D).fold(true, |all, i| all & (row[i] <= corner[i]));
            let place = found.iter().position(|row| covers(row) && *row != corner);
            place.inspect(|&place| found.swap(place, place / 2)).is_some()
        };

        let (mut found, mut answer, mut reads) = (Vec::new(), Vec::new(), 0);
        let mut queue: BinaryHeap<_> = queued(&self.root).into_iter().collect();
        while let Some(Reverse((_, corner, target))) = queue.pop() {
            match target {
                _ if is_dominated(&mut found, corner) => {}
                Target::Row(id) => {
                    found.push(corner);
                    answer.push(id);
                }
                Target::Page(page) => {
                    reads += 1;
                    queue.extend(self.pages[page as usize].iter().filter_map(queued));
                }
            }
        }
        answer.sort_unstable();
        (answer, reads)
    }
}

/// Cuts `entries` into slices along `axis`, those along the next, and along the last into pages.
fn tile<const D: usize>(
    entries: &mut [Entry<D>],
    axis: usize,
    capacity: usize,
    page: &mut impl FnMut(&[Entry<D>]),
) {
    entries.sort_unstable_by_key(|entry| i64::from(entry.low[axis]) + i64::from(entry.high[axis]));
    if axis + 1 == D {
        return entries.chunks(capacity).for_each(page);
    }
    let (pages, axes) = (entries.len().div_ceil(capacity) as f64, (D - axis) as f64);
    let per_slice = pages.powf((axes - 1.0) / axes).ceil() as usize;
    entries.chunks_mut(per_slice * capacity).for_each(|it| tile(it, axis + 1, capacity, page));
}

/// The pages that it reads for the skyline of a whole table of 3, 4 or 6 columns, unless that is too long.
pub fn reads(columns: &Columns, expected: &[i32]) -> Result<Option<usize>> {
    fn skyline<const D: usize>(columns: &Columns) -> (Vec<i32>, usize) {
        let points = columns.values.as_chunks::<D>().0.iter().map(|row| row.map(|it| it as i32));
        RTree::pack(points.zip(0..), 4).skyline([i32::MIN; D], [i32::MAX; D])
    }
    let (answer, reads) = match columns.width {
        _ if expected.len() > MOST_ANSWER => return Ok(None),
        3 => skyline::<3>(columns),
        4 => skyline::<4>(columns),
        _ => skyline::<6>(columns),
    };
    ensure!(answer == expected, "BBS gave other rows than the libraries");
    Ok(Some(reads))
}
