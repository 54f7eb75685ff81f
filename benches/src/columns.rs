//! Tables `(id, c1, c2, ...)` of any number of columns, all to be minimised.

use std::io::{BufWriter, Write};

use anyhow::Result;
use fastrand::Rng;

use crate::server::Server;

/// Values lie from 0 up to this, so they fit `integer`.
pub const SPAN: f64 = 1e9;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Spread {
    Independent,
    /// Near the plane on which the columns' sum is constant.
    Anticorrelated,
    /// On a sphere round the worst corner, so that every row is on the skyline.
    Front,
    /// Half of the rows on a plane, and so on the skyline. The others lie behind it at any distance.
    HalfBehind,
}

impl Spread {
    pub fn label(self) -> &'static str {
        match self {
            Self::Independent => "independent",
            Self::Anticorrelated => "anticorrelated",
            Self::Front => "all on the front",
            Self::HalfBehind => "half on the front",
        }
    }

    /// Turns uniform numbers below 1 into a row.
    fn shape(self, row: &mut [f64], rng: &mut Rng) {
        match self {
            Self::Independent => {}
            Self::Anticorrelated => {
                let mean = row.iter().sum::<f64>() / row.len() as f64;
                // Nearly normal, with a deviation of 0.05.
                let offset = (0..4).map(|_| rng.f64()).sum::<f64>() / 12.0;
                row.iter_mut().for_each(|value| *value = (*value - mean + 1.0 + offset) / 3.0);
            }
            Self::Front => {
                let length = row.iter().map(|value| value * value).sum::<f64>().sqrt();
                row.iter_mut().for_each(|value| *value = 1.0 - *value / length);
            }
            Self::HalfBehind => {
                let (sum, offset) = (row.iter().sum::<f64>(), rng.f64() * f64::from(rng.bool()));
                row.iter_mut().for_each(|value| *value = (*value / sum + offset) / 2.0);
            }
        }
    }
}

/// The rows of a table, which are the same in every run. A row's id is its number, from 0.
pub struct Columns {
    pub width: usize,
    /// Whole numbers, row after row.
    pub values: Vec<f64>,
}

impl Columns {
    pub fn generate(spread: Spread, width: usize, rows: usize) -> Self {
        let mut rng = Rng::with_seed((rows + width) as u64);
        let mut values: Vec<f64> = (0..rows * width).map(|_| rng.f64()).collect();
        values.chunks_mut(width).for_each(|row| spread.shape(row, &mut rng));
        values.iter_mut().for_each(|value| *value = (*value * SPAN).floor());
        Self { width, values }
    }

    /// The columns' names, each followed by `suffix`, with commas between.
    pub fn list(&self, suffix: &str) -> String {
        (1..=self.width).map(|n| format!("c{n}{suffix}")).collect::<Vec<_>>().join(", ")
    }

    /// Makes the table, in place of any other of that name.
    pub fn load(&self, server: &mut Server, table: &str) -> Result<()> {
        server.run(&format!(
            "DROP TABLE IF EXISTS {table};
             BEGIN; CREATE UNLOGGED TABLE {table} (id integer, {})",
            self.list(" integer")
        ))?;
        let copy = format!("COPY {table} FROM STDIN (FORMAT binary, FREEZE)");
        let mut copy = server.client().copy_in(&copy)?;
        let mut bytes = BufWriter::new(&mut copy);
        bytes.write_all(b"PGCOPY\n\xFF\r\n\0\0\0\0\0\0\0\0\0")?;
        for (id, row) in (0..).zip(self.values.chunks(self.width)) {
            bytes.write_all(&(1 + self.width as i16).to_be_bytes())?;
            for value in [id].into_iter().chain(row.iter().map(|&value| value as i32)) {
                bytes.write_all([4, value].map(i32::to_be_bytes).as_flattened())?;
            }
        }
        bytes.flush()?;
        drop(bytes);
        copy.finish()?;
        server.run("COMMIT")?;
        server.vacuum(table)
    }
}
