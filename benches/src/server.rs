//! The private cluster.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use postgres::types::FromSqlOwned;
use postgres::{Client, NoTls};

use crate::paths::in_checkout;

/// Enough for the largest table with its indexes.
pub const WARM_BUFFERS: &str = "3GB";

/// Nothing runs in the background or in parallel, and nothing waits for the disk.
const SETTINGS: [&str; 10] = [
    "autovacuum=off",
    "checkpoint_timeout=1d",
    "fsync=off",
    "jit=off",
    "maintenance_work_mem=512MB",
    "max_parallel_workers_per_gather=0",
    "max_wal_size=8GB",
    "random_page_cost=1.1",
    "wal_init_zero=off",
    "work_mem=256MB",
];

/// A running cluster with the extension, and a connection to it.
pub struct Server {
    client: Client,
    pub version: String,
    cluster: Cluster,
}

/// Deletes the cluster when dropped, unless it is to be kept.
struct Cluster {
    keep: bool,
}

impl Cluster {
    fn command(&self, arguments: &[&str]) -> Result<String> {
        let mut command = Command::new(in_checkout("scripts/cluster"));
        let output =
            command.args(["-n", "bench"]).args(arguments).stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "scripts/cluster {} failed", arguments[0]);
        Ok(String::from_utf8(output.stdout)?)
    }

    fn start(&self, shared_buffers: &str) -> Result<Client> {
        let buffers = format!("shared_buffers={shared_buffers}");
        self.command(&[&["start", &buffers], &SETTINGS[..]].concat())?;
        self.connect()
    }

    fn connect(&self) -> Result<Client> {
        let host = self.command(&["run", "printenv", "PGHOST"])?;
        Ok(Client::configure().host_path(host.trim_end()).user("postgres").connect(NoTls)?)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if !self.keep
            && let Err(error) = self.command(&["stop"])
        {
            eprintln!("{error}");
        }
    }
}

impl Server {
    pub fn start(keep: bool) -> Result<Self> {
        let cluster = Cluster { keep };
        let mut server =
            Self { client: cluster.start(WARM_BUFFERS)?, version: String::new(), cluster };
        // A kept cluster's mlr indexes were made by another build.
        server.run(
            "DROP EXTENSION IF EXISTS mlr_pg CASCADE;
             CREATE EXTENSION mlr_pg;
             CREATE EXTENSION IF NOT EXISTS btree_gist;
             CREATE EXTENSION IF NOT EXISTS pg_prewarm",
        )?;
        server.version =
            server.value("SELECT split_part(current_setting('server_version'), ' ', 1)")?;
        Ok(server)
    }

    pub fn restart(&mut self, shared_buffers: &str) -> Result<()> {
        self.client = self.cluster.start(shared_buffers)?;
        Ok(())
    }

    /// Another connection.
    pub fn connect(&self) -> Result<Client> {
        self.cluster.connect()
    }

    pub fn client(&mut self) -> &mut Client {
        &mut self.client
    }

    pub fn run(&mut self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).with_context(|| format!("running {sql:.400}"))
    }

    pub fn rows(&mut self, sql: &str) -> Result<Vec<postgres::Row>> {
        self.client.query(sql, &[]).with_context(|| format!("running {sql:.400}"))
    }

    /// The one value that `sql` returns.
    pub fn value<T: FromSqlOwned>(&mut self, sql: &str) -> Result<T> {
        Ok(self.rows(sql)?.first().with_context(|| format!("no row from {sql}"))?.try_get(0)?)
    }

    pub fn has_table(&mut self, name: &str) -> Result<bool> {
        self.value(&format!("SELECT to_regclass('{name}') IS NOT NULL"))
    }

    /// Vacuums and analyses a table, and reads it into the shared buffers.
    pub fn vacuum(&mut self, table: &str) -> Result<()> {
        self.run(&format!("VACUUM ANALYZE {table}"))?;
        self.run(&format!("SELECT pg_prewarm('{table}')"))
    }
}
