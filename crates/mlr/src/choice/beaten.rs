//! Which point of the skyline beats a point.

use crate::dominance::{self, KdTree, Points, Poll, Stair, Staircase};
use crate::fallible;

/// For each point, the lexicographically least that dominates it, which is on the skyline. For a point
/// of the skyline, the one that equals it. Of equal points, the first is named.
pub fn beaten_by(points: Points, poll: Poll) -> Vec<u32> {
    let order = points.sorted(poll);
    let skyline = dominance::distinct_skyline(points, &order, poll);
    let mut found = fallible::filled(0, order.len());
    // Some point of the skyline is nowhere above a given one. So the first that is nowhere above it on
    // the later terms is not on the first term either.
    let rest = |point: u32| &points.get(point)[1..];
    match points.width() {
        1 => found.fill(skyline.first().copied().unwrap_or(0)),
        2 => {
            let ys = fallible::collect(skyline.iter().map(|&point| rest(point)[0]));
            for (point, found) in (0..).zip(&mut found) {
                poll();
                *found = skyline[ys.partition_point(|&y| y > rest(point)[0])];
            }
        }
        3 => sweep(points, &skyline, &mut found, poll),
        width => {
            // The earlier a point, the deeper the layer that it is given.
            let count = skyline.len() as u32;
            let keys = |at: u32| rest(skyline[at as usize]);
            let (mut tree, places) = KdTree::with_places(count, width - 1, keys, poll);
            for at in 0..count {
                poll();
                tree.insert(places[at as usize], keys(at), count - at);
            }
            for point in order {
                poll();
                found[point as usize] = skyline[(count - tree.deepest(rest(point))) as usize];
            }
        }
    }
    found
}

/// Three terms: a sweep along the second, with a staircase of the third and the place in `skyline`.
fn sweep(points: Points, skyline: &[u32], found: &mut [u32], poll: Poll) {
    let along_y = |(at, point): (u32, u32)| (points.get(point)[1], points.get(point)[2], at);
    let mut all = fallible::collect((0..points.count()).map(|point| along_y((point, point))));
    let mut front = fallible::collect((0..).zip(skyline.iter().copied()).map(along_y));
    dominance::sort(&mut all, &|a, b| a.0.cmp(&b.0), poll);
    dominance::sort(&mut front, &|a, b| a.0.cmp(&b.0), poll);

    let (mut front, mut staircase) = (front.into_iter().peekable(), Staircase::default());
    for (y, z, point) in all {
        poll();
        while let Some((_, z, place)) = front.next_if(|next| next.0 <= y) {
            if staircase.covering(z, place.into()).is_none() {
                staircase.insert(Stair { y: z, z: place.into() }, |_| ());
            }
        }
        let first = staircase.at(z).expect("the skyline covers every point");
        found[point as usize] = skyline[first.z as usize];
    }
}
