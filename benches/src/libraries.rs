//! paretoset, moocore and pymoo, in one Python process that runs `libraries.py`.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::paths::in_checkout;
use crate::query::Ranges;
use crate::units::time;
use crate::workload::Data;

/// paretoset compares each row with the skyline so far. Beyond this many pairs it is left out.
const PARETOSET_PAIRS: f64 = 2e10;

/// Mean seconds for a query.
#[derive(Clone, Copy)]
pub struct LibraryTimes {
    paretoset: Option<f64>,
    pub moocore: f64,
}

impl LibraryTimes {
    pub const COLUMNS: [&str; 2] = ["paretoset", "moocore"];

    pub fn faster(self) -> f64 {
        self.paretoset.map_or(self.moocore, |paretoset| paretoset.min(self.moocore))
    }

    pub fn cells(self) -> [String; 2] {
        [self.paretoset.map_or("left out".to_owned(), time), time(self.moocore)]
    }
}

pub struct Libraries {
    python: Child,
    file: PathBuf,
    columns: usize,
}

impl Libraries {
    pub fn start() -> Result<Self> {
        let python =
            std::env::var_os("MLR_BENCH_PYTHON").context("start this through scripts/bench")?;
        let mut command = Command::new(python);
        command
            .arg(in_checkout("benches/libraries.py"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        Ok(Self {
            python: command.spawn()?,
            file: in_checkout("target/bench/costs.f64"),
            columns: 0,
        })
    }

    /// Hands over a table, row after row, with all columns to be minimised.
    pub fn load(&mut self, costs: impl IntoIterator<Item = f64>, columns: usize) -> Result<()> {
        let mut file = BufWriter::new(File::create(&self.file)?);
        costs.into_iter().try_for_each(|cost| file.write_all(&cost.to_le_bytes()))?;
        self.columns = columns;
        Ok(file.flush()?)
    }

    /// Hands over `data` for MAX x and MIN y, with each row's id as its number.
    pub fn load_points(&mut self, data: &Data) -> Result<()> {
        self.load(data.by_id().iter().flat_map(|row| [-f64::from(row.x), f64::from(row.y)]), 2)
    }

    /// Times 3-sided ranges over the loaded points, and checks the answers.
    pub fn ranges(&mut self, ranges: &Ranges) -> Result<LibraryTimes> {
        let boxes = ranges.each.iter().map(|range| json!([-range.b, -range.a, range.d]));
        let answers =
            ranges.each.iter().map(|range| range.answer.iter().map(|row| row.id).collect());
        self.both(
            boxes.collect(),
            answers.collect(),
            ranges.mean(|range| range.rows * range.answer.len()),
        )
    }

    /// Times the skyline of all `rows` loaded rows, and checks that it is the rows `ids`.
    pub fn whole(&mut self, rows: usize, ids: Vec<i32>, rounds: usize) -> Result<LibraryTimes> {
        let pairs = (rows * ids.len()) as f64;
        self.both(vec![Value::Null; rounds], vec![ids; rounds], pairs)
    }

    fn both(
        &mut self,
        boxes: Vec<Value>,
        mut expected: Vec<Vec<i32>>,
        pairs: f64,
    ) -> Result<LibraryTimes> {
        expected.iter_mut().for_each(|ids| ids.sort_unstable());
        let paretoset = (pairs <= PARETOSET_PAIRS)
            .then(|| self.ask("paretoset", &boxes, &expected))
            .transpose()?;
        Ok(LibraryTimes { paretoset, moocore: self.ask("moocore", &boxes, &expected)? })
    }

    fn ask(&mut self, library: &str, boxes: &[Value], expected: &[Vec<i32>]) -> Result<f64> {
        let reply = self.request(json!({"library": library, "boxes": boxes}))?;
        ensure!(reply["answers"] == json!(expected), "{library} gave other rows than expected");
        reply["seconds"].as_f64().context("a reply without a time")
    }

    /// The seconds and the results of one of the measures that `libraries.py` names, on the loaded rows.
    /// A hypervolume's reference point has `reference` on every term.
    pub fn measure(&mut self, measure: &str, reference: f64) -> Result<(f64, Vec<f64>)> {
        let reply = self.request(json!({"measure": measure, "reference": reference}))?;
        let values: Vec<String> = serde_json::from_value(reply["values"].clone())?;
        let values = values.iter().map(|value| value.parse()).collect::<Result<_, _>>()?;
        Ok((reply["seconds"].as_f64().context("a reply without a time")?, values))
    }

    fn request(&mut self, mut request: Value) -> Result<Value> {
        (request["file"], request["columns"]) = (json!(self.file), json!(self.columns));
        writeln!(self.python.stdin.as_mut().context("no pipe to Python")?, "{request}")?;
        // Python writes nothing after its one line, so this reader cannot take too much.
        let mut line = String::new();
        BufReader::new(self.python.stdout.as_mut().context("no pipe from Python")?)
            .read_line(&mut line)?;
        serde_json::from_str(&line).context("the libraries gave no reply")
    }
}

impl Drop for Libraries {
    fn drop(&mut self) {
        // Waiting closes Python's input, which ends it. Neither failure leaves anything to do.
        let _ = self.python.wait();
        let _ = std::fs::remove_file(&self.file);
    }
}
