//! A search of any table, in each form that it can be asked in, and the oracle that answers it.

use anyhow::{Result, ensure};
use postgres::fallible_iterator::FallibleIterator;

use crate::server::Server;
use crate::timing::Statement;

/// The table has a column `id`.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub table: &'a str,
    /// As a clause has them, such as `price MIN, rating MAX NULLS LAST`. Their values fit a double.
    pub terms: &'a str,
    pub filter: &'a str,
    /// The column with a skyline for each value.
    pub group: Option<&'a str>,
    pub layers: usize,
}

/// A row as the oracle sees it. Lower costs are better.
struct Candidate {
    group: String,
    costs: Vec<f64>,
    id: i32,
}

impl<'a> Search<'a> {
    pub const fn new(table: &'a str, terms: &'a str) -> Self {
        Self { table, terms, filter: "true", group: None, layers: 1 }
    }

    pub const fn filter(self, filter: &'a str) -> Self {
        Self { filter, ..self }
    }

    /// Each column with its goal.
    fn each_term(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.terms.split(", ").filter_map(|term| term.split_once(' '))
    }

    /// The call of `skyline_rank`.
    pub fn rank(self) -> String {
        let (columns, goals): (Vec<_>, Vec<_>) = self.each_term().unzip();
        let window = self.group.map_or(String::new(), |group| format!("PARTITION BY {group}"));
        format!("skyline_rank('{}', {}) OVER ({window})", goals.join(", "), columns.join(", "))
    }

    /// In plain SQL.
    pub fn plain(self) -> Statement {
        let Self { table, filter, layers, .. } = self;
        Statement::new(format!(
            "SELECT * FROM (SELECT *, {} AS layer FROM {table} WHERE {filter}) ranked
             WHERE layer <= {layers}",
            self.rank()
        ))
    }

    /// The first layer, by `skyline_of`.
    pub fn clause(self) -> Statement {
        let Self { table, terms, filter, .. } = self;
        let group = self.group.map_or(String::new(), |group| format!("{group} DIFF, "));
        let call = format!("skyline_of(NULL::{table}, '{group}{terms}', $filter${filter}$filter$)");
        Statement::new(format!("SELECT * FROM {call}"))
    }

    /// The first layer without the extension, by a running minimum. Only for two plain MIN terms.
    pub fn stock(self) -> Option<Statement> {
        let Self { table, filter, .. } = self;
        let [(x, "MIN"), (y, "MIN")] = self.each_term().collect::<Vec<_>>()[..] else {
            return None;
        };
        let group = self.group.map_or(String::new(), |group| format!("PARTITION BY {group}"));
        Some(Statement::new(format!(
            "SELECT * FROM (SELECT *, min({y}) OVER ({group} ORDER BY {x}, {y}
                                      GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS best
                            FROM {table} WHERE {filter}) ranked
             WHERE best IS NULL OR {y} < best"
        )))
    }

    /// Merely reads a column of the rows that pass the filter.
    pub fn scan(self, column: &str) -> Statement {
        Statement::new(format!("SELECT count({column}) FROM {} WHERE {}", self.table, self.filter))
    }

    /// Fails unless each statement gives the oracle's rows. Returns how many those are.
    pub fn check(self, server: &mut Server, statements: &[&Statement]) -> Result<usize> {
        let mut expected: Vec<i32> = self.oracle(server)?.iter().map(|row| row.1).collect();
        expected.sort_unstable();
        for statement in statements {
            let found = statement.ids(server)?;
            let (sql, counts) = (&statement.sql, (found.len(), expected.len()));
            ensure!(found == expected, "other rows than the oracle's, {counts:?}, from {sql}");
        }
        Ok(expected.len())
    }

    /// The layer and the id of each wanted row, by the definition: in lexicographic order, a row joins
    /// the first layer in which nothing dominates it.
    pub fn oracle(self, server: &mut Server) -> Result<Vec<(usize, i32)>> {
        let mut rows = self.candidates(server)?;
        let by_costs =
            |a: &Candidate, b: &Candidate| a.costs.partial_cmp(&b.costs).expect("no NaN");
        rows.sort_unstable_by(|a, b| a.group.cmp(&b.group).then_with(|| by_costs(a, b)));
        let mut answer = Vec::new();
        for group in rows.chunk_by(|a, b| a.group == b.group) {
            let mut layers = vec![Vec::<&[f64]>::new(); self.layers];
            for row in group {
                let dominates = |other: &&[f64]| {
                    other.iter().zip(&row.costs).all(|(a, b)| a <= b) && *other != row.costs
                };
                if let Some(layer) = layers.iter().position(|it| !it.iter().rev().any(dominates)) {
                    layers[layer].push(&row.costs);
                    answer.push((layer + 1, row.id));
                }
            }
        }
        Ok(answer)
    }

    fn candidates(self, server: &mut Server) -> Result<Vec<Candidate>> {
        let cost = |(column, goal): (&str, &str)| {
            let sign = if goal.starts_with("MAX") { "-" } else { "" };
            let null = if goal.ends_with("NULLS LAST") { "'Infinity'" } else { "NULL" };
            format!("coalesce({sign}{column}::float8, {null})")
        };
        let costs: Vec<_> = self.each_term().map(cost).collect();
        let (table, filter, group) = (self.table, self.filter, self.group.unwrap_or("''"));
        let sql =
            format!("SELECT id, {group}::text, {} FROM {table} WHERE {filter}", costs.join(", "));
        let rows = server.client().query_raw(&sql, [0; 0])?.filter_map(|row| {
            let costs: Option<_> = (2..row.len()).map(|at| row.get::<_, Option<f64>>(at)).collect();
            Ok(costs.map(|costs| Candidate { group: row.get(1), costs, id: row.get(0) }))
        });
        Ok(rows.collect()?)
    }
}
