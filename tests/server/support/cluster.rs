//! A throwaway cluster, managed by `scripts/cluster`.

use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use postgres::{Client, Config, NoTls};

use super::{Sql, output, project_file, wait_until};

/// The tests crash servers, not the machine, so they need no fsync; and they vacuum when they mean to.
const SETTINGS: &[&str] = &["fsync=off", "autovacuum=off", "jit=off", "shared_buffers=32MB"];

/// What the log of a healthy server never says, whichever test ran on it.
const ALARMS: &[&str] = &[
    "PANIC",
    "TRAP:",
    "panicked",
    "terminated by signal 6",
    "terminated by signal 11",
    "leak",
    "resource was not closed",
    "you don't own a lock",
    "inconsistent page found",
];

pub struct Cluster {
    name: String,
    /// The folder of the socket, the log and the data.
    pub home: PathBuf,
}

impl Cluster {
    /// A running cluster, with the extension in its database `postgres`.
    pub fn start(settings: &[&str]) -> Self {
        let cluster = Self::named();
        cluster.restart(&[SETTINGS, settings].concat());
        cluster.connect().run("CREATE EXTENSION mlr_pg");
        cluster
    }

    /// A running streaming standby of this cluster.
    pub fn standby(&self, settings: &[&str]) -> Self {
        let standby = Self::named();
        output(standby.script().args(["follow", &self.name]));
        standby.restart(settings);
        standby
    }

    fn named() -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = format!("test-{}-{}", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed));
        let mut cluster = Self { name, home: PathBuf::new() };
        cluster.home = output(cluster.script().arg("home")).trim_end().into();
        cluster
    }

    fn script(&self) -> Command {
        let mut command = Command::new(project_file("scripts/cluster"));
        command.args(["-n", &self.name]);
        command
    }

    /// Starts the server, after a clean shutdown if it is running.
    pub fn restart(&self, settings: &[&str]) {
        output(self.script().arg("start").args(settings));
    }

    pub fn pg_ctl(&self, arguments: &[&str]) {
        output(self.script().arg("ctl").args(arguments));
    }

    /// A client program, with the environment that leads it to this cluster.
    pub fn client(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.script();
        command.arg("run").arg(program);
        command
    }

    /// psql, set to stop at the first error.
    pub fn psql(&self) -> Command {
        let mut command = self.client("psql");
        command.args(["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]);
        command
    }

    /// Loads a small version of the table that `make demo` shows.
    pub fn load_homes(&self) {
        let script = project_file("examples/homes.sql");
        output(self.psql().args(["--set=homes=20000", "--file"]).arg(script));
    }

    pub fn config(&self) -> Config {
        let mut config = Config::new();
        config.host_path(&self.home).user("postgres").dbname("postgres");
        config
    }

    pub fn connect(&self) -> Client {
        self.config().connect(NoTls).expect("the server takes connections")
    }

    pub fn create_database(&self, name: &str) -> Client {
        self.connect().run(&format!("CREATE DATABASE {name}"));
        self.config().dbname(name).connect(NoTls).expect("the new database takes connections")
    }

    pub fn wait_for_replay_of(&self, primary: &Cluster) {
        // A commit flushes the log, and only what is flushed is sent.
        let mut source = primary.connect();
        source.run("SELECT pg_logical_emit_message(true, 'flush', '')");
        let position: String = source.value("SELECT pg_current_wal_flush_lsn()::text");
        let mut db = self.connect();
        wait_until("the standby has caught up", || {
            db.value(&format!("SELECT pg_last_wal_replay_lsn() >= '{position}'"))
        });
    }

    pub fn log(&self) -> String {
        let bytes = std::fs::read(self.home.join("server.log")).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let log = self.log();
        let stopped = self.script().arg("stop").status();
        let lines: Vec<_> = log.lines().collect();
        // The test harness shows this only if the test fails.
        println!("log of {}:\n{}", self.name, lines[lines.len().saturating_sub(30)..].join("\n"));
        if !std::thread::panicking() {
            let alarm = lines.iter().find(|line| ALARMS.iter().any(|alarm| line.contains(alarm)));
            assert_eq!(alarm, None, "the server's log reports a fault");
            assert!(stopped.is_ok_and(|status| status.success()), "the cluster stops");
        }
    }
}
