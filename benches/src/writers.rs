//! Clients that insert into one indexed table at the same time.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::server::Server;

const SAMPLE_EVERY: Duration = Duration::from_millis(2);

/// The rows of `source` up to `half`, by its column `n`, are indexed. The others are then inserted.
pub struct Growth<'a> {
    pub source: &'a str,
    pub columns: &'a str,
    pub half: usize,
}

/// One load's figures. Time and WAL are per row.
#[derive(Default)]
pub struct Load {
    pub seconds: f64,
    pub wal_bytes: f64,
    /// Epochs of an mlr index that ended.
    pub epochs: i64,
    /// The wait event of each sample in which a client had one, as `type:name`.
    pub waits: Vec<String>,
}

impl Growth<'_> {
    /// Has `clients` insert into a table with that index. They take the rows in turn.
    pub fn load(
        &self,
        server: &mut Server,
        index: &str,
        clients: usize,
        sampled: bool,
    ) -> Result<Load> {
        let Self { source, columns, half } = *self;
        server.run(&format!(
            "DROP SCHEMA IF EXISTS growth CASCADE;
             CREATE SCHEMA growth;
             CREATE TABLE growth.grown AS SELECT {columns} FROM {source} WHERE n <= {half};
             CREATE INDEX grown_index ON growth.grown USING {index};
             SELECT pg_prewarm('growth.grown_index')"
        ))?;
        let mut writers = Vec::new();
        for client in 0..clients {
            server.run(&format!(
                "CREATE UNLOGGED TABLE growth.share_{client} AS
                 SELECT {columns} FROM {source} WHERE n > {half} AND n % {clients} = {client};
                 SELECT count(*) FROM growth.share_{client}"
            ))?;
            let mut writer = server.connect()?;
            writer.batch_execute("LOAD 'mlr_pg'")?;
            writers.push((writer, format!("INSERT INTO growth.grown TABLE growth.share_{client}")));
        }
        let is_mlr = index.starts_with("mlr");
        let epoch = |server: &mut Server| match is_mlr {
            true => server.value("SELECT epoch FROM mlr_stats('growth.grown_index')"),
            false => Ok(0_i64),
        };
        let wal = "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8";
        server.run("CHECKPOINT")?;
        let (first_epoch, first_wal) = (epoch(server)?, server.value::<f64>(wal)?);

        let (started, mut load) = (Instant::now(), Load::default());
        thread::scope(|scope| {
            let insert = |(client, sql): &mut (postgres::Client, String)| client.batch_execute(sql);
            let running: Vec<_> =
                writers.iter_mut().map(|it| scope.spawn(move || insert(it))).collect();
            while sampled && !running.iter().all(|writer| writer.is_finished()) {
                load.waits.extend(server.value::<Vec<String>>(
                    "SELECT ARRAY(SELECT wait_event_type || ':' || wait_event FROM pg_stat_activity
                                  WHERE state = 'active' AND wait_event IS NOT NULL AND query ^@ 'INSERT')",
                )?);
                thread::sleep(SAMPLE_EVERY);
            }
            running.into_iter().try_for_each(|it| it.join().expect("the client does not panic"))?;
            anyhow::Ok(())
        })?;
        load.seconds = started.elapsed().as_secs_f64() / half as f64;
        load.wal_bytes = (server.value::<f64>(wal)? - first_wal) / half as f64;
        load.epochs = epoch(server)? - first_epoch;
        if is_mlr {
            server.run("SELECT mlr_check('growth.grown_index', true)")?;
        }
        server.run("DROP SCHEMA growth CASCADE")?;
        Ok(load)
    }
}
