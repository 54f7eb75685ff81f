//! A table, its tree, and the definition of a skyline.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};
use mlr::pam::Method;

pub const TINY: usize = 512;

pub type Rows = BTreeMap<Tid, [Option<u64>; 2]>;

#[derive(Clone, Copy, Debug)]
pub enum Data {
    Independent,
    FewValues,
    Diagonal,
    Rising,
    Falling,
    Extremes,
    OnePoint,
}

impl Data {
    pub const ALL: [Self; 7] = [
        Self::Independent,
        Self::FewValues,
        Self::Diagonal,
        Self::Rising,
        Self::Falling,
        Self::Extremes,
        Self::OnePoint,
    ];
}

pub struct Table {
    pub store: MemoryStore,
    pub shape: Shape,
    pub settings: Settings,
    pub data: Data,
    pub rows: Rows,
    pub rng: Rng,
    pub nulls: bool,
    made: u64,
    /// TIDs that VACUUM has given up.
    spare: Vec<Tid>,
}

pub fn goal(rng: &mut Rng) -> Goal {
    if rng.bool() { Goal::Min } else { Goal::Max }
}

impl Table {
    /// Everything but the size follows from the seed.
    pub fn random(seed: u64, rows: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let domains = [Domain::Narrow, Domain::Wide, Domain::Gapped];
        let mut axis = || Axis { domain: domains[rng.usize(..3)], goal: goal(&mut rng) };
        let shape = Shape { x: axis(), y: axis() };
        let settings = Settings {
            fillfactor: [10, 65, 65, 100][rng.usize(..4)],
            method: if rng.bool() { Method::Binary } else { Method::Interpolation },
            ..Settings::default()
        };
        let mut table = Self::new(TINY, shape, settings, Data::ALL[seed as usize % 7], seed);
        table.nulls = rng.bool();
        table.build(rows);
        table
    }

    pub fn new(page_size: usize, shape: Shape, settings: Settings, data: Data, seed: u64) -> Self {
        let (store, rng) = (MemoryStore::new(page_size), Rng::with_seed(!seed));
        let (rows, spare) = Default::default();
        Self { store, shape, settings, data, rows, rng, nulls: false, made: 0, spare }
    }

    /// Builds a fresh tree of the present rows and `more`.
    pub fn build(&mut self, more: usize) {
        (0..more).for_each(|_| _ = self.new_row());
        self.store = MemoryStore::new(self.store.page_size());
        let position = |(&tid, &[x, y]): (&Tid, &[Option<u64>; 2])| self.shape.position(x, y, tid);
        let sorted: BTreeSet<_> = self.rows.iter().map(position).collect();
        let mut builder = Builder::new(&self.store, self.shape, self.settings);
        sorted.into_iter().for_each(|position| builder.push(position));
        builder.finish();
    }

    pub fn new_row(&mut self) -> (Tid, [Option<u64>; 2]) {
        self.made += 1;
        let (rng, n) = (&mut self.rng, self.made);
        let mut edge =
            |axis: Axis| [0, 1, 2, axis.domain.top() - 1, axis.domain.top()][rng.usize(..5)];
        let point = match self.data {
            Data::Extremes => [edge(self.shape.x), edge(self.shape.y)],
            Data::Independent => [rng.u64(..1_000_000), rng.u64(..1_000_000)],
            Data::FewValues => [rng.u64(..5), rng.u64(..5)],
            Data::Diagonal => [rng.u64(..300); 2].map(|key| key + rng.u64(..8)),
            Data::Rising => [n, n + rng.u64(..20)],
            Data::Falling => [n / 2, 10_000_000 - n],
            Data::OnePoint => [4, 6],
        };
        let row = point.map(|key| (!self.nulls || rng.u8(..10) > 0).then_some(key));
        let tid = self.spare.pop().unwrap_or((n / 100) << 16 | (n % 100 + 1));
        self.rows.insert(tid, row);
        (tid, row)
    }

    pub fn insert(&mut self, count: usize) {
        for _ in 0..count {
            let (tid, row) = self.new_row();
            paged::insert(&self.store, self.settings, row, tid).unwrap();
        }
    }

    /// Some rows to delete: scattered ones, the oldest, or the best.
    pub fn victims(&mut self) -> BTreeSet<Tid> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        match self.rng.u8(..4) {
            0 => self.rng.shuffle(&mut rows),
            1 => rows.sort_by_key(|(_, row)| row[0]),
            2 => rows.sort_by_key(|(_, row)| row[1]),
            _ => {}
        }
        let share = rows.len() * [2, 30, 80, 100][self.rng.usize(..4)] / 100;
        rows[..share].iter().map(|(tid, _)| **tid).collect()
    }

    pub fn vacuum(&mut self, dead: &BTreeSet<Tid>) {
        let done =
            paged::vacuum(&self.store, self.settings, &mut |tid| dead.contains(&tid)).unwrap();
        self.forget(dead);
        assert_eq!(done, Vacuumed { kept: self.rows.len() as u64, removed: dead.len() as u64 });
    }

    pub fn forget(&mut self, dead: &BTreeSet<Tid>) {
        self.rows.retain(|tid, _| !dead.contains(tid));
        self.spare.extend(dead);
    }

    pub fn stats(&self) -> Stats {
        paged::stats(&self.store, |_| {}).unwrap()
    }

    /// The checker passes, the entries are the rows, and `queries` random queries are right.
    pub fn verify(&mut self, queries: usize) {
        assert!(entries(&self.store).into_iter().eq(self.rows.keys().copied()));
        for _ in 0..queries {
            Query::random(&mut self.rng, self.shape, &self.rows).verify(&self.store, &self.rows);
        }
    }
}

/// Runs the checker, and returns the TIDs of all entries in order.
pub fn entries(store: &impl Store) -> Vec<Tid> {
    let mut tids = Vec::new();
    paged::check(store, &mut |tid| tids.push(tid)).unwrap();
    tids.sort_unstable();
    tids
}

pub fn random_keys(rng: &mut Rng, rows: &Rows, column: usize) -> Keys {
    let mut key = |open: u64| {
        let row = rows.values().nth(rng.usize(..=rows.len())).filter(|_| rng.u8(..3) > 0);
        row.and_then(|row| row[column]).unwrap_or(open)
    };
    let keys = Keys { low: key(0), high: key(u64::MAX) };
    if rng.u8(..20) > 0 && keys.is_empty() { Keys { low: keys.high, high: keys.low } } else { keys }
}

#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub shape: Shape,
    pub sides: [Side; 2],
    /// This many rows in 8 are hidden from the query.
    pub hidden: u64,
    pub salt: u64,
}

impl Query {
    pub fn random(rng: &mut Rng, shape: Shape, rows: &Rows) -> Self {
        let declared = rng.bool();
        let mut sides = [(0, shape.x), (1, shape.y)].map(|(column, axis)| Side {
            keys: random_keys(rng, rows, column),
            goal: if declared { axis.goal } else { goal(rng) },
        });
        match sides[1].goal {
            _ if rng.u8(..4) == 0 => {}
            Goal::Min => sides[1].keys.low = 0,
            Goal::Max => sides[1].keys.high = u64::MAX,
        }
        Self { shape, sides, hidden: [0, 0, 1, 6][rng.usize(..4)], salt: rng.u64(..) }
    }

    fn hash(&self, tid: Tid) -> u64 {
        (tid ^ self.salt).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32
    }

    /// A row's real values, lower being better. An inexact key stands for three values.
    fn values(&self, rows: &Rows, tid: Tid) -> Option<[i128; 2]> {
        let row = rows.get(&tid).filter(|_| self.hash(tid) % 8 >= self.hidden)?;
        let value = |column: usize, axis: Axis| {
            let key = row[column].filter(|&key| self.sides[column].keys.contains(key))?;
            let finer =
                if axis.domain.is_exact(key) { 0 } else { (self.hash(tid) >> (8 << column)) % 3 };
            let value = i128::from(key) * 3 + i128::from(finer);
            Some(if self.sides[column].goal == Goal::Min { value } else { -value })
        };
        Some([value(0, self.shape.x)?, value(1, self.shape.y)?])
    }

    fn skyline(&self, rows: &Rows, among: impl Iterator<Item = Tid>) -> BTreeSet<Tid> {
        let points: Vec<_> = among.filter_map(|tid| Some((tid, self.values(rows, tid)?))).collect();
        let distinct: BTreeSet<_> = points.iter().map(|(_, point)| *point).collect();
        let is_beaten =
            |p: [i128; 2]| distinct.iter().any(|&q| q != p && q[0] <= p[0] && q[1] <= p[1]);
        points.iter().filter(|(_, point)| !is_beaten(*point)).map(|(tid, _)| *tid).collect()
    }

    /// What the tree reports when only `rows` are visible.
    pub fn run(&self, store: &impl Store, rows: &Rows) -> Result<Vec<Tid>> {
        let method =
            if self.salt.is_multiple_of(2) { Method::Binary } else { Method::Interpolation };
        let mut scan =
            StaircaseScan::new(Walker::open(store, method, false)?, self.sides[0], self.sides[1]);
        let mut reported = Vec::new();
        while let Some(hit) = scan.next(store)? {
            let tid = hit.position().tid;
            if rows.contains_key(&tid) && self.hash(tid) % 8 >= self.hidden {
                scan.accept(&hit);
                reported.push(tid);
            }
        }
        Ok(reported)
    }

    pub fn is_right(&self, reported: &[Tid], rows: &Rows) -> bool {
        let expected = self.skyline(rows, rows.keys().copied());
        let once: BTreeSet<_> = reported.iter().copied().collect();
        let values: Option<Vec<_>> = reported.iter().map(|&tid| self.values(rows, tid)).collect();
        let Some(values) = values.filter(|_| once.len() == reported.len()) else { return false };
        if self.shape.x.domain == Domain::Gapped || self.shape.y.domain == Domain::Gapped {
            self.skyline(rows, once.into_iter()) == expected
        } else {
            once == expected && values.is_sorted()
        }
    }

    pub fn verify(&self, store: &impl Store, rows: &Rows) {
        let reported = self.run(store, rows).unwrap();
        assert!(self.is_right(&reported, rows), "{self:?} gave {reported:?}");
    }
}
