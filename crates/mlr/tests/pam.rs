//! Every predecessor search against counting the keys one by one.

use std::cell::Cell;

use fastrand::Rng;
use mlr::pam::{Binary, Guide, Interpolation, Method, Pam, rank_batch};

const SIZES: [usize; 12] = [0, 1, 2, 3, 16, 17, 63, 64, 65, 129, 700, 5000];

/// Sorted keys of each shape that one of the methods finds hard.
fn key_sets(rng: &mut Rng, len: usize) -> Vec<Vec<u64>> {
    let shapes: [fn(&mut Rng) -> u64; 9] = [
        |rng| rng.u64(..),
        |rng| rng.u64(..5),
        |rng| rng.u64(..300),
        |rng| u64::MAX - rng.u64(..300),
        |rng| rng.u64(..) >> rng.u32(..64),
        |rng| rng.u64(..4) << 62 | rng.u64(..4) << 31 | rng.u64(..50),
        |rng| rng.u64(..) & 0x8181_8181_8181_8181,
        |rng| if rng.bool() { 0 } else { u64::MAX },
        |_| 7,
    ];
    let sorted = |shape: fn(&mut Rng) -> u64| {
        let mut keys: Vec<u64> = (0..len).map(|_| shape(rng)).collect();
        keys.sort_unstable();
        keys
    };
    shapes.map(sorted).into()
}

/// Both ends of the universe, some keys, their neighbours, and values a bit away from a key.
fn probes(rng: &mut Rng, keys: &[u64]) -> Vec<u64> {
    let mut probes = vec![0, 1, u64::MAX - 1, u64::MAX];
    for _ in 0..60 {
        let key = rng.choice(keys).copied().unwrap_or(9);
        probes.extend([key, key.wrapping_sub(1), key.wrapping_add(1), key ^ 1 << rng.u32(..64)]);
    }
    probes
}

#[test]
fn every_method_counts_the_keys() {
    let mut rng = Rng::with_seed(1);
    for len in SIZES {
        for (shape, keys) in key_sets(&mut rng, len).iter().enumerate() {
            let guides = Method::ALL.map(|method| (method, Guide::new(keys, method)));
            let probes = probes(&mut rng, keys);
            for (&probe, batched) in probes.iter().zip(rank_batch(keys, &probes)) {
                let at_most = keys.iter().filter(|&&key| key <= probe).count();
                let below = keys.iter().filter(|&&key| key < probe).count();
                assert_eq!(batched, at_most, "batch, shape {shape}, {len} keys, {probe}");
                for (method, guide) in &guides {
                    let pam = guide.over(keys);
                    assert_eq!(
                        (pam.rank(probe), pam.rank_below(probe)),
                        (at_most, below),
                        "{method:?}, shape {shape}, {len} keys, {probe}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_batch_may_be_empty_or_sparse() {
    let keys: Vec<u32> = (0..1000).map(|key| 2 * key).collect();
    assert_eq!(rank_batch(&keys, &[]), []);
    assert_eq!(rank_batch(&keys, &[5000, 0, 1001, 0]), [1000, 1, 501, 1]);
}

#[test]
fn searches_in_place_end_on_unsorted_keys() {
    let mut rng = Rng::with_seed(2);
    for len in SIZES {
        for mut keys in key_sets(&mut rng, len) {
            // From one misplaced pair, which gets past the first probes, up to no order at all.
            for swaps in [1, len / 8, len] {
                for _ in 0..swaps.min(len) {
                    keys.swap(rng.usize(..len), rng.usize(..len));
                }
                for probe in probes(&mut rng, &keys) {
                    assert!(Binary::new(&keys).rank(probe) <= len);
                    assert!(Interpolation::new(&keys).rank(probe) <= len);
                }
            }
        }
    }
}

/// A key that counts how often it is read.
#[derive(Clone, Copy)]
struct Counted<'a>(u64, &'a Cell<u32>);

impl From<Counted<'_>> for u64 {
    fn from(Counted(key, reads): Counted) -> Self {
        reads.set(reads.get() + 1);
        key
    }
}

/// The number of keys that `method` reads for each probe.
fn reads(rng: &mut Rng, keys: &[u64], method: Method) -> Vec<u32> {
    let reads = Cell::new(0);
    let counted: Vec<Counted> = keys.iter().map(|&key| Counted(key, &reads)).collect();
    let guide = Guide::new(keys, method);
    let count = |probe| {
        guide.over(&counted).rank(probe);
        reads.take()
    };
    probes(rng, keys).into_iter().map(count).collect()
}

#[test]
fn no_keys_defeat_the_guard() {
    let mut rng = Rng::with_seed(3);
    let (log, log_log) = (16, 4);
    for keys in key_sets(&mut rng, 1 << log) {
        for method in Method::ALL {
            let worst = reads(&mut rng, &keys, method).into_iter().max().unwrap();
            assert!(worst <= log + 2 * log_log + 5, "{method:?} read {worst} keys");
        }
    }
}

#[test]
fn even_keys_take_fewer_reads_than_binary_search() {
    let mut rng = Rng::with_seed(4);
    let keys = &key_sets(&mut rng, 1 << 16)[0];
    for (method, limit) in
        [(Method::Interpolation, 13), (Method::VanEmdeBoas, 7), (Method::Bucket, 4)]
    {
        let reads = reads(&mut rng, keys, method);
        let mean = f64::from(reads.iter().sum::<u32>()) / reads.len() as f64;
        assert!(mean <= f64::from(limit), "{method:?} read {mean} keys on average");
    }
}
