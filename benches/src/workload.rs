//! The generated tables.

use clap::ValueEnum;
use fastrand::Rng;

/// Coordinates lie between 0 and little more than this, so they fit `integer`.
const SPAN: i32 = 1_000_000_000;

/// How x and y are distributed. x is uniform, and distinct except in `Ties`.
#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Workload {
    /// y is uniform
    Independent,
    /// A good x comes with a good y, give or take 20%
    Correlated,
    /// y = x + 1% noise, which makes large skylines
    Diagonal,
    /// y follows Zipf's law over a million values
    Zipf,
    /// 1,000 values of x and 100 of y
    Ties,
    /// Independent, as numeric(10,2)
    Numeric,
}

impl Workload {
    /// Those that a run takes unless it is given others.
    pub const STANDARD: [Self; 4] = [Self::Independent, Self::Diagonal, Self::Ties, Self::Numeric];

    /// The two for which speed targets are stated.
    pub const HEADLINE: [Self; 2] = [Self::Independent, Self::Diagonal];

    pub fn label(self) -> &'static str {
        match self {
            Self::Independent => "independent",
            Self::Correlated => "correlated",
            Self::Diagonal => "y = x + 1% noise",
            Self::Zipf => "Zipf y",
            Self::Ties => "heavy ties",
            Self::Numeric => "numeric(10,2)",
        }
    }

    pub fn sql_type(self) -> &'static str {
        if self == Self::Numeric { "numeric(10,2)" } else { "integer" }
    }

    /// A column's value times this is the coordinate.
    pub fn scale(self) -> i32 {
        if self == Self::Numeric { 100 } else { 1 }
    }

    /// The column's value for a coordinate.
    pub fn literal(self, coordinate: i32) -> String {
        match self {
            Self::Numeric => format!("{}.{:02}", coordinate / 100, coordinate % 100),
            _ => coordinate.to_string(),
        }
    }

    /// A point, given a uniform number below `SPAN`.
    fn point(self, rng: &mut Rng, x: i32) -> (i32, i32) {
        match self {
            Self::Independent | Self::Numeric => (x, rng.i32(0..SPAN)),
            Self::Correlated => (x, SPAN - x + rng.i32(0..SPAN / 5) + rng.i32(0..SPAN / 5)),
            Self::Diagonal => (x, x + rng.i32(0..SPAN / 100)),
            Self::Zipf => (x, 1e6_f64.powf(rng.f64()) as i32),
            Self::Ties => (x / (SPAN / 1000), x / (SPAN / 50) + rng.i32(0..=50)),
        }
    }
}

/// A row. The ids count from 0 in the order of loading, which has nothing to do with x or y.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct Row {
    pub x: i32,
    pub y: i32,
    pub id: i32,
}

/// A table's rows. They are the same in every run.
pub struct Data {
    pub workload: Workload,
    /// In order of x.
    pub rows: Vec<Row>,
}

impl Data {
    pub fn generate(workload: Workload, rows: usize) -> Self {
        let mut rng = Rng::with_seed(rows as u64 + workload as u64);
        let mut ids: Vec<i32> = (0..rows as i32).collect();
        rng.shuffle(&mut ids);
        let stride = SPAN / rows as i32;
        let row = |(i, id): (i32, i32)| {
            let x = i * stride + rng.i32(0..stride);
            let (x, y) = workload.point(&mut rng, x);
            Row { x, y, id }
        };
        Self { workload, rows: (0..).zip(ids).map(row).collect() }
    }

    /// The rows in the order of loading.
    pub fn by_id(&self) -> Vec<Row> {
        let mut rows = self.rows.clone();
        rows.sort_unstable_by_key(|row| row.id);
        rows
    }
}
