//! A table and its tree.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use mlr::key::{Domain, Goal};
use mlr::paged::{self, *};
use mlr::pam::Method;

use crate::oracle::Query;

/// Pages of this size give a pair a deep tree from a few hundred entries.
pub const TINY: usize = 512;
/// The usable bytes of PostgreSQL's.
pub const FULL_SIZE: usize = 8168;

#[derive(Clone, Debug)]
pub struct Row {
    pub groups: Vec<GroupKey>,
    pub keys: Vec<Option<u64>>,
}

impl Row {
    pub fn values(&self) -> Values<'_> {
        Values { groups: &self.groups, keys: &self.keys }
    }
}

pub type Rows = BTreeMap<Tid, Row>;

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

#[derive(Clone, Copy, Debug)]
pub enum Grouping {
    One,
    /// Three values in each column, NULL among them.
    Few,
    /// About two rows each.
    Tiny,
    /// Half of the rows in one, the others in many.
    Skewed,
    /// A new one after so many rows.
    Daily(u64),
}

pub struct Table {
    pub store: MemoryStore,
    pub shape: Shape,
    pub format: u32,
    pub settings: Settings,
    pub data: Data,
    pub grouping: Grouping,
    pub rows: Rows,
    pub rng: Rng,
    pub nulls: bool,
    /// Whether about one value in 16 is NaN.
    pub nans: bool,
    made: u64,
    /// TIDs that VACUUM has given up.
    spare: Vec<Tid>,
}

pub fn goal(rng: &mut Rng) -> Goal {
    if rng.bool() { Goal::Min } else { Goal::Max }
}

/// Highest x, and lowest in the other columns.
pub fn shape_of(groups: usize, domains: &[Domain]) -> Shape {
    let axis =
        |(column, &domain)| Axis { domain, goal: if column == 0 { Goal::Max } else { Goal::Min } };
    Shape::new(groups, &domains.iter().enumerate().map(axis).collect::<Vec<_>>()).unwrap()
}

/// Pages with room for six or seven slots.
pub fn tiny_pages(shape: &Shape) -> usize {
    let (groups, width) = (shape.groups(), shape.width());
    if shape.is_curve() {
        (80 + 32 * groups + 7 * (36 + 16 * (groups + width))).max(600)
    } else if (groups, width) == (0, 2) {
        TINY
    } else {
        80 + 32 * groups + 7 * (52 + 16 * (groups + width))
    }
}

pub fn build(store: &MemoryStore, shape: (Shape, u32), settings: Settings, rows: &Rows) {
    let key = |(&tid, row): (&Tid, &Row)| {
        let mut key = vec![0; sort_key_words(&shape.0)];
        sort_key(&shape.0, row.values(), tid, &mut key);
        key
    };
    let mut keys: Vec<_> = rows.iter().map(key).collect();
    let curve = shape.0.is_curve().then(|| {
        let mut survey = Survey::new(shape.0);
        keys.iter().for_each(|key| survey.add(key));
        survey.curve(store.page_size())
    });
    curve.inspect(|curve| keys.iter_mut().for_each(|key| curve.place(key)));
    keys.sort_unstable();
    let mut keys = keys.into_iter();
    let mut next = |words: &mut [u64]| keys.next().map(|key| words.copy_from_slice(&key)).is_some();
    match curve {
        Some(curve) => paged::build_on_curve(store, &curve, settings, &mut next),
        None => paged::build(store, shape, settings, &mut next),
    }
}

impl Table {
    /// Everything but the size follows from the seed. A third are curves. Two in five of the others
    /// are pairs, of either format.
    pub fn random(seed: u64, rows: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (groups, width) = match seed % 5 {
            0 | 1 => (0, 2),
            2 => (1, rng.usize(2..=4)),
            _ => (rng.usize(..=MOST_GROUPS), rng.usize(2..=MOST_COLUMNS)),
        };
        let domains = [Domain::Narrow, Domain::Wide, Domain::Gapped];
        let axis = |_| Axis { domain: domains[rng.usize(..3)], goal: goal(&mut rng) };
        let shape = Shape::new(groups, &(0..width).map(axis).collect::<Vec<_>>()).unwrap();
        let shape = shape.with_curve(seed % 3 == 2).with_nan_apart(seed % 4 == 1);
        let settings = Settings {
            fillfactor: [10, 65, 65, 100][rng.usize(..4)],
            method: if rng.bool() { Method::Binary } else { Method::Interpolation },
            ..Settings::default()
        };
        let mut table =
            Self::new(tiny_pages(&shape), shape, settings, Data::ALL[seed as usize % 7], seed);
        let groupings =
            [Grouping::One, Grouping::Few, Grouping::Tiny, Grouping::Skewed, Grouping::Daily(70)];
        table.grouping = groupings[rng.usize(..groupings.len())];
        if seed.is_multiple_of(5) && table.format == FORMAT_VERSION {
            table.format = 1;
        }
        table.nans = seed % 4 == 1 || seed % 8 == 2;
        table.nulls = rng.bool();
        table.build(rows);
        table
    }

    pub fn new(page_size: usize, shape: Shape, settings: Settings, data: Data, seed: u64) -> Self {
        let (store, rng) = (MemoryStore::new(page_size), Rng::with_seed(!seed));
        let format = Meta::format_for(&shape);
        let (rows, spare, grouping) = (Rows::new(), Vec::new(), Grouping::One);
        Self {
            store,
            shape,
            format,
            settings,
            data,
            grouping,
            rows,
            rng,
            nulls: false,
            nans: false,
            made: 0,
            spare,
        }
    }

    /// Builds a fresh tree of the present rows and `more`.
    pub fn build(&mut self, more: usize) {
        (0..more).for_each(|_| _ = self.new_row());
        self.store = MemoryStore::new(self.store.page_size());
        build(&self.store, (self.shape, self.format), self.settings, &self.rows);
    }

    pub fn new_row(&mut self) -> (Tid, Row) {
        self.made += 1;
        let (rng, n) = (&mut self.rng, self.made);
        let shared = rng.u64(..300);
        let key = |(column, axis): (usize, &Axis)| {
            let key = match self.data {
                Data::Extremes => {
                    [0, 1, 2, axis.domain.top() - 1, axis.domain.top()][rng.usize(..5)]
                }
                Data::Independent => rng.u64(..1_000_000),
                Data::FewValues => rng.u64(..5),
                Data::Diagonal => shared + rng.u64(..8),
                Data::Rising => n + rng.u64(..=20 * column as u64),
                Data::Falling if column == 0 => n / 2,
                Data::Falling => 10_000_000 - n,
                Data::OnePoint => 4 + 2 * column as u64,
            };
            let key = if self.nans && rng.u8(..16) == 0 { axis.domain.nan() } else { key };
            (!self.nulls || rng.u8(..10) > 0).then_some(key)
        };
        let keys = self.shape.axes().iter().enumerate().map(key).collect();
        let group = |column: usize| {
            let number = match self.grouping {
                Grouping::One => 7,
                Grouping::Tiny if column == 0 => rng.u64(..=n / 2),
                Grouping::Skewed => rng.u64(..2) * rng.u64(..40),
                Grouping::Daily(rows) if column == 0 => 1 + n / rows,
                _ => rng.u64(..3),
            };
            match number {
                0 => GroupKey::NULL,
                1 => GroupKey::of_integer(i128::MAX),
                _ => GroupKey::of_integer(number.into()),
            }
        };
        let row = Row { groups: (0..self.shape.groups()).map(group).collect(), keys };
        let tid = self.spare.pop().unwrap_or((n / 100) << 16 | (n % 100 + 1));
        self.rows.insert(tid, row.clone());
        (tid, row)
    }

    pub fn insert(&mut self, count: usize) {
        let mut inserter = Inserter::default();
        for _ in 0..count {
            let (tid, row) = self.new_row();
            inserter.insert(&self.store, self.settings, row.values(), tid).unwrap();
        }
    }

    /// Some rows to delete: scattered ones, whole groups, the oldest, or the best.
    pub fn victims(&mut self) -> BTreeSet<Tid> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        match self.rng.u8(..5) {
            0 => self.rng.shuffle(&mut rows),
            1 => rows.sort_by_key(|(_, row)| row.keys[0]),
            2 => rows.sort_by_key(|(_, row)| row.keys[1]),
            3 => rows.sort_by_key(|(_, row)| &row.groups),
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
    paged::check(store, &mut |tid, _| tids.push(tid)).unwrap();
    tids.sort_unstable();
    tids
}

/// The TIDs of all entries and copies.
pub fn mentioned(store: &impl Store) -> BTreeSet<Tid> {
    let mut asked = BTreeSet::new();
    let mut note = |tid| {
        asked.insert(tid);
        false
    };
    paged::vacuum(store, Settings::default(), &mut note).unwrap();
    asked
}
