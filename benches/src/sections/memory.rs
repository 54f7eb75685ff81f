//! The main-memory tree with each predecessor search.

use std::f64::consts::TAU;
use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use mlr::memory::{LinearTree, StaticTree};
use mlr::pam::{Guide, Method, Pam, rank_batch};

use crate::cases::Worst;
use crate::options::{MILLION, Options, SMALL};
use crate::plot::Plot;
use crate::report::{Grid, Limit, Report};
use crate::units::{count, median, number, time};

type Point = (u64, u64);

/// In the order of [`Method::ALL`].
const METHODS: [&str; 4] = ["binary", "van Emde Boas", "interpolation", "bucket"];

/// The static tree takes about a kilobyte a point at this size.
const STATIC_POINTS: usize = SMALL;

/// Queries or searches in a round. Each round has new ones, so the cache holds only what all share.
const ROUND: usize = 20_000;

/// A round of queries ends early once it has reported this many points.
const ROUND_POINTS: usize = 300_000;

#[derive(Clone, Copy, Eq, PartialEq)]
enum Keys {
    Uniform,
    Normal,
    Zipf,
    Clustered,
    Diagonal,
}

impl Keys {
    const ALL: [Self; 5] =
        [Self::Uniform, Self::Normal, Self::Zipf, Self::Clustered, Self::Diagonal];

    fn label(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Normal => "normal",
            Self::Zipf => "Zipf",
            Self::Clustered => "clustered",
            Self::Diagonal => "y = x + 1% noise",
        }
    }

    fn key(self, rng: &mut Rng) -> u64 {
        match self {
            Self::Uniform | Self::Diagonal => rng.u64(..1 << 60),
            Self::Normal => {
                let deviate = (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos();
                ((deviate + 16.0) * 2_f64.powi(48)) as u64
            }
            // Random low bits part the many equal keys, since twins are cheap to report.
            Self::Zipf => (1e9_f64.powf(rng.f64()) as u64) << 30 | rng.u64(..1 << 30),
            Self::Clustered => Rng::with_seed(rng.u64(..100)).u64(..1 << 60) + rng.u64(..1 << 30),
        }
    }

    fn point(self, rng: &mut Rng) -> Point {
        let x = self.key(rng);
        (x, if self == Self::Diagonal { x + rng.u64(..(1 << 60) / 100) } else { self.key(rng) })
    }
}

/// Points, and seeded queries on them.
struct Sample {
    points: Vec<Point>,
    sorted: Vec<Point>,
    /// `(a, b, d)`: a tenth of the points by x, and the y of one of them.
    queries: Vec<(u64, u64, u64)>,
}

impl Sample {
    fn new(keys: Keys, len: usize, rounds: usize) -> Self {
        let mut rng = Rng::with_seed(len as u64);
        let points: Vec<Point> = (0..len).map(|_| keys.point(&mut rng)).collect();
        let mut sorted = points.clone();
        sorted.sort_unstable_by_key(|&(x, y)| (x, !y));
        let query = |_| {
            let range = &sorted[rng.usize(..len - len / 10)..][..len / 10];
            (range[0].0, range[range.len() - 1].0, range[rng.usize(..range.len())].1)
        };
        let queries = (0..rounds * ROUND).map(query).collect();
        Self { points, sorted, queries }
    }

    /// Checks some answers against a sweep. Returns the seconds per point and the mean answer.
    fn time<I: Iterator<Item = u32>>(
        &self,
        skyline: impl Fn(u64, u64, u64) -> I,
    ) -> Result<(f64, f64)> {
        for &(a, b, d) in &self.queries[..5] {
            let range = &self.sorted[self.sorted.partition_point(|p| p.0 < a)
                ..self.sorted.partition_point(|p| p.0 <= b)];
            let mut expected: Vec<Point> = Vec::new();
            for &point in range.iter().rev().filter(|point| point.1 <= d) {
                if expected.last().is_none_or(|&last| point.1 < last.1 || point == last) {
                    expected.push(point);
                }
            }
            let found = skyline(a, b, d).map(|index| self.points[index as usize]);
            ensure!(found.eq(expected), "the tree gave other points than the oracle");
        }

        let (mut samples, mut asked, mut total) = (Vec::new(), 0, 0);
        for round in self.queries.chunks(ROUND) {
            let (started, mut reported) = (Instant::now(), 0);
            for &(a, b, d) in round {
                reported += skyline(a, b, d).map(black_box).count();
                asked += 1;
                if reported >= ROUND_POINTS {
                    break;
                }
            }
            samples.push(started.elapsed().as_secs_f64() / reported as f64);
            total += reported;
        }
        Ok((median(samples), total as f64 / f64::from(asked)))
    }

    /// The seconds for one predecessor search on x: by each method, then in a batch.
    fn time_searches(&self) -> Result<Vec<f64>> {
        let xs: Vec<u64> = self.sorted.iter().map(|point| point.0).collect();
        let wanted: Vec<u64> = self.queries.iter().map(|query| query.1).collect();
        let expected: Vec<usize> =
            wanted.iter().map(|&key| xs.partition_point(|&x| x <= key)).collect();
        let measure = |search: &dyn Fn(&[u64]) -> Vec<usize>| {
            let round = |(wanted, expected): (&[u64], &[usize])| {
                let started = Instant::now();
                let ranks = search(wanted);
                let seconds = started.elapsed().as_secs_f64();
                ensure!(ranks == expected, "a predecessor search gave a wrong rank");
                Ok(seconds / wanted.len() as f64)
            };
            wanted
                .chunks(ROUND)
                .zip(expected.chunks(ROUND))
                .map(round)
                .collect::<Result<_>>()
                .map(median)
        };
        let by_method = Method::ALL.iter().map(|&method| {
            let guide = Guide::new(&xs, method);
            measure(&|wanted| wanted.iter().map(|&key| guide.over(&xs).rank(key)).collect())
        });
        by_method.chain([measure(&|wanted| rank_batch(&xs, wanted))]).collect()
    }
}

/// A tree, with its build's seconds and its bytes per point, kept and at the peak.
struct Built<T> {
    tree: T,
    seconds: f64,
    kept: f64,
    peak: f64,
}

fn build<T>(points: &[Point], build: impl Fn(Vec<Point>) -> T) -> Built<T> {
    let mut built = None;
    let memory = allocation_counter::measure(|| {
        let (input, started) = (points.to_vec(), Instant::now());
        built = Some((build(input), started.elapsed().as_secs_f64()));
    });
    let (tree, seconds) = built.expect("the closure ran");
    let len = points.len() as f64;
    Built {
        tree,
        seconds,
        kept: memory.bytes_current as f64 / len,
        peak: memory.bytes_max as f64 / len,
    }
}

pub fn run(options: &Options, report: &mut Report) -> Result<()> {
    let mut per_point =
        Grid::new(&[&["keys", "points", "answer"], &METHODS[..], &["static tree"]].concat());
    let mut per_search = Grid::new(&[&["keys", "points"], &METHODS[..], &["batch"]].concat());
    let mut space =
        Grid::new(&[&["points", "build"], &METHODS[..], &["peak", "static tree"]].concat());
    let mut plots = [Keys::Uniform, Keys::Clustered].map(|keys| {
        (keys, Plot::new(format!("Time per reported point, {} keys", keys.label()), time))
    });
    let mut most = Worst::default();

    for keys in Keys::ALL {
        for len in options.sizes(&[10_000, SMALL, MILLION], &[10_000, SMALL]) {
            eprintln!("  {}, {} points", keys.label(), count(len));
            let sample = Sample::new(keys, len, options.rounds());
            let (mut times, mut kept) = (Vec::new(), Vec::new());
            let (mut answer, mut peak, mut build_time) = (0.0, 0.0_f64, 0.0);
            for (method, name) in Method::ALL.into_iter().zip(METHODS) {
                let built =
                    build(&sample.points, |points| LinearTree::build(points, method, &mut || ()));
                let seconds;
                (seconds, answer) = sample.time(|a, b, d| built.tree.skyline(a, b, d))?;
                times.push(time(seconds));
                kept.push(number(built.kept));
                peak = peak.max(built.peak);
                if method == Method::default() {
                    build_time = built.seconds;
                }
                most.add(built.kept, format!("{}, {} points, {name}", keys.label(), count(len)));
                if let Some((_, plot)) = plots.iter_mut().find(|plot| plot.0 == keys) {
                    plot.add(name, len, seconds);
                }
            }
            let [static_time, static_kept] = static_cells(&sample)?;

            let (label, size) = (keys.label(), count(len));
            per_point.row(&[
                &label,
                &size,
                &number(answer),
                &times[0],
                &times[1],
                &times[2],
                &times[3],
                &static_time,
            ]);
            if keys == Keys::Uniform {
                space.row(&[
                    &size,
                    &time(build_time),
                    &kept[0],
                    &kept[1],
                    &kept[2],
                    &kept[3],
                    &number(peak),
                    &static_kept,
                ]);
            }
            if keys != Keys::Diagonal {
                let t: Vec<String> = sample.time_searches()?.into_iter().map(time).collect();
                per_search.row(&[&label, &size, &t[0], &t[1], &t[2], &t[3], &t[4]]);
            }
        }
    }

    report.text(
        "# The main-memory tree

        ## Time per reported point

        The linear-space [tree](../memory-tree.md) with each predecessor search, and the static
        tree with the default one where it is small enough. A query covers a tenth of the points
        by x, is bounded by the y of one of them, and is asked once. Except on the diagonal, x and
        y are independent 64-bit keys. Clustered keys lie in 100 clusters, each a billionth of the
        span wide.",
    );
    for (keys, plot) in &plots {
        report.plot(keys.label(), plot)?;
    }
    report.table(per_point);
    report.text(&format!(
        "## Time per predecessor search

        Searches among the x keys alone. They do not depend on each other, so the processor
        overlaps them. A batch has {} keys.",
        count(ROUND)
    ));
    report.table(per_search);
    report.text(
        "## Build time and bytes per point

        On uniform keys, counted at the allocator. The build time is the default method's. The
        peak is the most that any method's build held, input included.",
    );
    report.table(space);
    most.report(report, "bytes per point of the linear-space tree", Limit::AtMost(64.0));
    Ok(())
}

/// The static tree's time per reported point and bytes per point.
fn static_cells(sample: &Sample) -> Result<[String; 2]> {
    if sample.points.len() > STATIC_POINTS {
        return Ok(["left out"; 2].map(str::to_owned));
    }
    let built =
        build(&sample.points, |points| StaticTree::build(points, Method::default(), &mut || ()));
    Ok([time(sample.time(|a, b, d| built.tree.skyline(a, b, d))?.0), number(built.kept)])
}
