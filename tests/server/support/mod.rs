//! What the tests share: clusters, a table with its oracle, and a concurrent load on that table.

mod cluster;
pub mod grouped;
mod load;
pub mod points;
pub mod scripts;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use postgres::Client;
use postgres::types::FromSqlOwned;

pub use cluster::Cluster;
pub use load::Load;

/// Far longer than anything here takes, even on a busy machine: reaching it means a hang.
const PATIENCE: Duration = Duration::from_secs(180);

/// The path of one of the project's files.
pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// Runs a command, which must succeed, and returns what it printed.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let output = command.output().expect("the command starts");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).expect("the output is UTF-8")
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Statements that must succeed, or must fail.
pub trait Sql {
    fn run(&mut self, sql: &str);
    /// The first column of the only row.
    fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T;
    /// The first column of every row.
    fn column<T: FromSqlOwned>(&mut self, sql: &str) -> Vec<T>;
    fn error(&mut self, sql: &str) -> postgres::error::DbError;
}

impl Sql for Client {
    #[track_caller]
    fn run(&mut self, sql: &str) {
        self.batch_execute(sql).expect(sql);
    }

    #[track_caller]
    fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        self.query_one(sql, &[]).expect(sql).get(0)
    }

    #[track_caller]
    fn column<T: FromSqlOwned>(&mut self, sql: &str) -> Vec<T> {
        self.query(sql, &[]).expect(sql).iter().map(|row| row.get(0)).collect()
    }

    #[track_caller]
    fn error(&mut self, sql: &str) -> postgres::error::DbError {
        let error = self.batch_execute(sql).expect_err(sql);
        error.as_db_error().unwrap_or_else(|| panic!("{sql}: {error}")).clone()
    }
}
