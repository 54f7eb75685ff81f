//! Times any statements inside the server.
//!
//! Each becomes a PL/pgSQL loop, which plans it once and copies every result row. The statements take
//! turns, so that a slow moment of the machine meets them all.

use anyhow::{Result, ensure};

use crate::server::Server;
use crate::units::median;

/// A turn lasts about this many seconds, or one run if that is longer.
const TURN: f64 = 0.02;
/// A statement takes no further turn once it has had this many seconds for each round.
const ALLOWANCE: f64 = 0.3;

/// A query, and the settings that it runs under. It may use the variable `one` as a parameter.
#[derive(Clone)]
pub struct Statement {
    pub sql: String,
    settings: Vec<&'static str>,
    is_planned_each_time: bool,
}

impl Statement {
    pub fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), settings: Vec::new(), is_planned_each_time: false }
    }

    /// Adds a setting, such as `work_mem = '4MB'`.
    pub fn with(mut self, setting: &'static str) -> Self {
        self.settings.push(setting);
        self
    }

    /// Makes its time include parsing and planning. It must not use `one`.
    pub fn planned_each_time(self) -> Self {
        Self { is_planned_each_time: true, ..self }
    }

    /// The PL/pgSQL statement that runs it once.
    fn one_run(&self) -> String {
        if self.is_planned_each_time {
            format!("EXECUTE $sql${}$sql$", self.sql)
        } else {
            format!("PERFORM * FROM ({}) s", self.sql)
        }
    }

    fn set_clauses(&self) -> String {
        self.settings.iter().map(|setting| format!(" SET {setting}")).collect()
    }

    /// The column `id` of its rows, in rising order.
    pub fn ids(&self, server: &mut Server) -> Result<Vec<i32>> {
        server.run(&format!(
            "CREATE OR REPLACE FUNCTION pg_temp.ids() RETURNS SETOF integer
             LANGUAGE plpgsql {} AS $body$
             DECLARE one integer := 1;
             BEGIN RETURN QUERY SELECT id FROM ({}) s; END $body$",
            self.set_clauses(),
            self.sql
        ))?;
        server.value("SELECT ARRAY(SELECT id FROM pg_temp.ids() id ORDER BY id)")
    }

    /// Compares its rows with those that it gives with the rewrite off. Returns their number, and that statement.
    pub fn check_rewrite(&self, server: &mut Server) -> Result<(usize, Self)> {
        let (ids, off) = (self.ids(server)?, self.clone().with("mlr.enable_rewrite = off"));
        ensure!(ids == off.ids(server)?, "the rewrite changed the answer of {}", self.sql);
        Ok((ids.len(), off))
    }

    /// The median seconds that the planner takes over it.
    pub fn planning(&self, server: &mut Server) -> Result<f64> {
        server.run(&format!(
            "CREATE OR REPLACE FUNCTION pg_temp.planning() RETURNS float8 LANGUAGE plpgsql {} AS $body$
             DECLARE plan json;
             BEGIN EXECUTE $sql$EXPLAIN (SUMMARY, FORMAT JSON) {}$sql$ INTO plan;
                   RETURN (plan -> 0 ->> 'Planning Time')::float8 / 1000; END $body$",
            self.set_clauses(),
            self.sql.replace("(one ", "(1 ")
        ))?;
        server
            .value("SELECT ARRAY(SELECT pg_temp.planning() FROM generate_series(1, 101))")
            .map(median)
    }

    /// Every node of its plan, as `EXPLAIN ANALYZE` describes it. It must not use `one`.
    pub fn nodes(&self, server: &mut Server) -> Result<Vec<serde_json::Value>> {
        server.run(&format!(
            "CREATE OR REPLACE FUNCTION pg_temp.plan(OUT plan text) LANGUAGE plpgsql {} AS $body$
             BEGIN EXECUTE $sql$EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {}$sql$ INTO plan;
             END $body$",
            self.set_clauses(),
            self.sql
        ))?;
        let plan: serde_json::Value = server.value::<String>("SELECT pg_temp.plan()")?.parse()?;
        let (mut nodes, mut next) = (vec![plan[0]["Plan"].clone()], 0);
        while let Some(node) = nodes.get(next) {
            nodes.extend(node["Plans"].as_array().cloned().unwrap_or_default());
            next += 1;
        }
        Ok(nodes)
    }
}

/// The median seconds of each statement. A first run makes its plan, and counts only if it is so slow
/// that no other is made.
pub fn seconds<const N: usize>(
    server: &mut Server,
    statements: [&Statement; N],
    rounds: usize,
) -> Result<[f64; N]> {
    for (i, statement) in statements.iter().enumerate() {
        server.run(&format!(
            "CREATE OR REPLACE FUNCTION pg_temp.time_{i}(runs integer) RETURNS float8
             LANGUAGE plpgsql {} AS $body$
             DECLARE one integer := 1; started timestamptz := clock_timestamp();
             BEGIN
               FOR run IN 1..runs LOOP {}; END LOOP;
               RETURN extract(epoch FROM clock_timestamp() - started) / runs;
             END $body$",
            statement.set_clauses(),
            statement.one_run()
        ))?;
    }
    let mut turn = |i: usize, last: f64| -> Result<f64> {
        server.value(&format!("SELECT pg_temp.time_{i}({})", (TURN / last).ceil().min(1e4)))
    };
    let mut samples = [(); N].map(|()| Vec::new());
    for round in 0..=rounds {
        for (i, samples) in samples.iter_mut().enumerate() {
            let last = samples.last().copied().unwrap_or(TURN);
            if last * round as f64 <= ALLOWANCE * rounds as f64 {
                samples.push(turn(i, last)?);
            }
        }
    }
    Ok(samples.map(|samples| median(samples[usize::from(samples.len() > 1)..].to_vec())))
}
