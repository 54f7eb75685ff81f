//! The figures that `mlr.rank_mem` is checked against hold for the memory that is really taken.

use allocation_counter::measure;
use fastrand::Rng;
use mlr::choice::{self, Knee, Picking};
use mlr::dominance::{self, Points};

/// What the allocator adds to each block.
const BLOCK_OVERHEAD: usize = 16;
/// What does not grow with the points.
const FIXED_BYTES: usize = 32 << 10;
/// Just above a power of two, where vectors and trees have most room to spare.
const COUNT: usize = 4200;

#[derive(Clone, Copy, Debug)]
enum Data {
    Independent,
    /// Each point is a layer.
    Chain,
    /// Layers of two points.
    Ladder,
    /// Each point is on the skyline.
    Front,
}

fn keys(data: Data, width: usize) -> Vec<u64> {
    let mut rng = Rng::with_seed(1);
    let mut keys = Vec::new();
    for number in 0..COUNT as u64 {
        let mut point: Vec<u64> = (0..width).map(|_| rng.u64(..100_000)).collect();
        match data {
            Data::Independent => {}
            Data::Chain => point.fill(number),
            Data::Ladder => {
                point.fill(number);
                point[width - 1] = number ^ 1;
            }
            Data::Front => point[0] = 1_000_000 - point[1..].iter().sum::<u64>(),
        }
        keys.extend(point);
    }
    keys
}

#[test]
fn working_bytes_bound_the_peak() {
    let mut excesses = Vec::new();
    for width in [1, 2, 3, 4, 5] {
        for data in [Data::Independent, Data::Chain, Data::Ladder, Data::Front] {
            let keys = keys(data, width);
            let costs: Vec<f64> = keys.iter().map(|&key| key as f64).collect();
            let (points, poll) = (Points::new(&keys, width), &|| ());
            let mut check = |name: &str, allowed: usize, work: &dyn Fn()| {
                let peak = measure(work);
                let bytes = peak.bytes_max as usize + peak.count_max as usize * BLOCK_OVERHEAD;
                if bytes > FIXED_BYTES + COUNT * allowed {
                    excesses.push(format!(
                        "{name}, {width} terms, {data:?}: {} > {allowed}",
                        bytes / COUNT
                    ));
                }
            };
            let ranking = dominance::working_bytes(width);
            check("layers", ranking, &|| drop(dominance::layers(points, poll)));
            check("skyline", ranking, &|| drop(dominance::skyline(points, 0, false, poll)));
            let floors = vec![1; COUNT];
            check("floors", ranking, &|| {
                dominance::first_layers_from(points, 0, u32::MAX, &floors, poll, |_, _| ())
            });

            let (choosing, ones) = (ranking + choice::working_bytes(width), vec![1.0; width]);
            let picking = Picking { count: 100, knee: Knee::LeastSum, weights: &ones };
            check("beaten_by", choosing, &|| drop(choice::beaten_by(points, poll)));
            check("crowding", choosing, &|| drop(choice::crowding(points, &costs, poll)));
            check("margins", choosing, &|| drop(choice::margins(points, &costs, &ones, poll)));
            check("picks", choosing, &|| drop(choice::picks(points, &costs, picking, poll)));
            let (allowed, reference) =
                (ranking + choice::contribution_bytes(width), vec![2e6; width]);
            check("contributions", allowed, &|| {
                drop(choice::contributions(points, &costs, &reference, poll))
            });
        }
    }
    assert!(excesses.is_empty(), "{excesses:#?}");
}
