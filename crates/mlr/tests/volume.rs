//! Hypervolumes and contributions against counts of cells, on seeded random points.

use std::cell::Cell;

use fastrand::Rng;
use mlr::choice::{self, Hypervolume};
use mlr::dominance::Points;

/// Points in a cube of cells, whose far corner is the reference. Some lie beyond it.
struct Grid {
    width: usize,
    side: usize,
    points: Vec<Vec<usize>>,
}

impl Grid {
    fn new(rng: &mut Rng) -> Self {
        let width = rng.usize(1..=7);
        let side = [50, 60, 24, 10, 6, 4, 3][width - 1];
        let (most, least_sum) = ([3, 40, 900][rng.usize(..3)], rng.usize(..side * width * 3 / 5));
        let mut points: Vec<Vec<usize>> = (0..rng.usize(..most))
            .map(|_| (0..width).map(|_| rng.usize(..=side)).collect())
            .collect();
        points.retain(|point| point.iter().sum::<usize>() >= least_sum);
        if rng.bool() {
            points.sort_by(|a, b| b.cmp(a));
        }
        Self { width, side, points }
    }

    /// For each cell, what `merge` makes of the marks of the points that cover it.
    fn cells<T: Copy>(&self, marks: &[T], none: T, merge: impl Fn(T, T) -> T) -> Vec<T> {
        let mut cells = vec![none; self.side.pow(self.width as u32)];
        for (point, &mark) in self.points.iter().zip(marks) {
            if point.iter().all(|&cost| cost < self.side) {
                let cell = point.iter().fold(0, |cell, cost| cell * self.side + cost);
                cells[cell] = merge(cells[cell], mark);
            }
        }
        for stride in (0..self.width as u32).map(|term| self.side.pow(term)) {
            for cell in (0..cells.len()).filter(|cell| cell / stride % self.side > 0) {
                cells[cell] = merge(cells[cell], cells[cell - stride]);
            }
        }
        cells
    }

    fn reference(&self) -> Vec<f64> {
        vec![self.side as f64; self.width]
    }
}

fn costs(point: &[usize]) -> Vec<f64> {
    point.iter().map(|&cost| cost as f64).collect()
}

#[test]
fn hypervolume_is_the_number_of_dominated_cells_whenever_it_is_asked_for() {
    let mut rng = Rng::with_seed(5);
    for case in 0..400 {
        let grid = Grid::new(&mut rng);
        let places: Vec<_> = (0..grid.points.len()).collect();
        let firsts = grid.cells(&places, usize::MAX, usize::min);
        let (mut volume, period) =
            (Hypervolume::new(grid.reference()), [1, 7, 200, 9999][rng.usize(..4)]);
        for (place, point) in grid.points.iter().enumerate() {
            volume.add(&costs(point), &|| ());
            if (place + 1) % period == 0 || place + 1 == places.len() {
                let cells = firsts.iter().filter(|&&first| first <= place).count();
                assert_eq!(volume.volume(&|| ()), cells as f64, "case {case}, point {place}");
            }
        }
    }
}

#[test]
fn a_contribution_is_the_number_of_cells_that_no_other_skyline_point_covers() {
    let mut rng = Rng::with_seed(7);
    for case in 0..400 {
        let grid = Grid::new(&mut rng);
        let beats = |a: &Vec<usize>, b: &Vec<usize>| a != b && a.iter().zip(b).all(|(a, b)| a <= b);
        // The first and the last skyline point that covers a cell.
        let none = (usize::MAX, 0);
        let mark = |(place, point)| {
            if grid.points.iter().any(|other| beats(other, point)) { none } else { (place, place) }
        };
        let marks: Vec<_> = grid.points.iter().enumerate().map(mark).collect();
        let mut expected = vec![0.0; marks.len()];
        for (first, last) in grid.cells(&marks, none, |a, b| (a.0.min(b.0), a.1.max(b.1))) {
            if first == last {
                expected[first] += 1.0;
            }
        }
        let all = grid.points.concat();
        let keys: Vec<_> = all.iter().map(|&cost| cost as u64).collect();
        let points = Points::new(&keys, grid.width);
        let found = choice::contributions(points, &costs(&all), &grid.reference(), &|| ());
        assert_eq!(found, expected, "case {case}");
    }
}

#[test]
fn contributions_of_infinite_costs_and_of_points_that_only_their_keys_tell_apart() {
    let of = |keys: &[u64], costs: &[f64]| {
        choice::contributions(Points::new(keys, 2), costs, &[10.0; 2], &|| ())
    };
    let (keys, far) = ([0, 2, 1, 1, 2, 0], f64::INFINITY);
    assert_eq!(of(&keys, &[-far, 8.0, 3.0, 5.0, far, 0.0]), [far, 21.0, 0.0]);
    assert_eq!(of(&keys, &[1.0, 5.0, 1.0, 5.0, 4.0, 2.0]), [0.0, 0.0, 18.0]);
    // By its costs, the second is inside the first.
    let (keys, costs) = ([0, 0, 1, 1, 1, 0], [0.0, 0.0, 5.0, 1.0, 1.0, 5.0]);
    let found = choice::contributions(Points::new(&keys, 3), &costs, &[10.0; 3], &|| ());
    assert_eq!(found, [95.0, 0.0]);
}

/// Quadratic work on so many points would not end in any test's time.
#[test]
fn a_large_front_has_a_running_volume_in_any_order_and_then_falls_to_one_point() {
    const SIDE: usize = 300;
    let plane = (0..SIDE * SIDE).map(|n| [n / SIDE, n % SIDE, 2 * SIDE - n / SIDE - n % SIDE]);
    let line = (0..SIDE * SIDE).map(|n| [n, n, SIDE * SIDE - n]);
    for front in [plane.collect::<Vec<_>>(), line.collect()] {
        let reference = vec![(SIDE * SIDE + 1) as f64; 3];
        let [mut running, mut whole] = [(); 2].map(|()| Hypervolume::new(reference.clone()));
        let polls = Cell::new(0);
        for point in &front {
            whole.add(&costs(point), &|| ());
            running.add(&costs(point), &|| ());
            running.volume(&|| polls.set(polls.get() + 1));
        }
        assert_eq!(running.volume(&|| ()), whole.volume(&|| ()));
        assert!((front.len() - 1..30 * front.len()).contains(&polls.get()), "{polls:?}");
        running.add(&[0.0; 3], &|| ());
        assert_eq!(running.volume(&|| ()), reference.iter().product());
    }
}

#[test]
fn hypervolume_holds_little_more_than_the_skyline() {
    let mut rng = Rng::with_seed(6);
    let mut volume = Hypervolume::new(vec![1.0; 3]);
    for _ in 0..100_000 {
        volume.add(&[rng.f64(), rng.f64(), rng.f64()], &|| ());
        assert!(volume.held() < 500);
    }
}

#[test]
fn an_infinite_or_overflowing_hypervolume_is_infinite() {
    for (width, cost) in [(2, f64::NEG_INFINITY), (2, -1e200), (5, -1e200)] {
        let mut volume = Hypervolume::new(vec![1.0; width]);
        for term in 0..width {
            let point: Vec<_> =
                (0..width).map(|it| if it == term { -1e150 } else { cost }).collect();
            volume.add(&point, &|| ());
        }
        assert_eq!(volume.volume(&|| ()), f64::INFINITY);
    }
}
