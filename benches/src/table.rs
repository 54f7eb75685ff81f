//! Tables `(id, x, y)` in the server, and their indexes.

use std::io::{BufWriter, Write};

use anyhow::Result;

use crate::options::{self, MILLION};
use crate::server::Server;
use crate::workload::{Data, Row, Workload};

/// A GiST index is built by one insert after another, which takes minutes beyond this size.
const GIST_ROWS: usize = MILLION;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Index {
    Mlr,
    /// The stock queries' B-tree. It covers the table, so they never need to visit it.
    Btree,
    Gist,
    /// The B-tree on the same columns that builds, sizes and inserts are held against.
    PlainBtree,
}

impl Index {
    fn suffix(self) -> &'static str {
        match self {
            Self::Mlr => "mlr",
            Self::Btree => "btree",
            Self::Gist => "gist",
            Self::PlainBtree => "plain",
        }
    }

    fn definition(self) -> &'static str {
        match self {
            Self::Mlr => "mlr (x, y)",
            Self::Btree => "btree (x DESC, y) INCLUDE (id)",
            Self::Gist => "gist (x, y)",
            Self::PlainBtree => "btree (x, y)",
        }
    }
}

/// What `mlr_stats` says of an index's epoch.
pub struct Epoch {
    pub number: i64,
    pub updates: i64,
    pub threshold: i64,
    pub rebuilding: bool,
}

pub struct Table {
    pub name: String,
    pub workload: Workload,
    indexes: Vec<Index>,
}

impl Table {
    /// The table of `data` that sections share and must not change, with its mlr index.
    pub fn shared(server: &mut Server, data: &Data) -> Result<Self> {
        let mut table = Self::loaded(server, data)?;
        table.add(server, Index::Mlr)?;
        Ok(table)
    }

    /// The shared table, without its mlr index.
    pub fn unindexed(server: &mut Server, data: &Data) -> Result<Self> {
        let table = Self::loaded(server, data)?;
        server.run(&format!("DROP INDEX IF EXISTS {}", table.index_name(Index::Mlr)))?;
        Ok(table)
    }

    fn loaded(server: &mut Server, data: &Data) -> Result<Self> {
        let name = format!("{}_{}", options::name(&data.workload), data.rows.len());
        let table = Self { name, workload: data.workload, indexes: Vec::new() };
        if !server.has_table(&table.name)? {
            table.load(server, &data.by_id())?;
        }
        Ok(table)
    }

    /// A table with no index, in place of any other of that name.
    pub fn scratch(
        server: &mut Server,
        name: &str,
        workload: Workload,
        rows: &[Row],
    ) -> Result<Self> {
        let table = Self { name: name.to_owned(), workload, indexes: Vec::new() };
        server.run(&format!("DROP TABLE IF EXISTS {name}"))?;
        table.load(server, rows)?;
        Ok(table)
    }

    fn load(&self, server: &mut Server, rows: &[Row]) -> Result<()> {
        let (name, workload, column) = (&self.name, self.workload, self.workload.sql_type());
        server.run(&format!("BEGIN; CREATE TABLE {name} (id integer, x {column}, y {column})"))?;
        let mut copy = server.client().copy_in(&format!("COPY {name} FROM STDIN (FREEZE)"))?;
        let mut lines = BufWriter::new(&mut copy);
        for row in rows {
            writeln!(
                lines,
                "{}\t{}\t{}",
                row.id,
                workload.literal(row.x),
                workload.literal(row.y)
            )?;
        }
        lines.flush()?;
        drop(lines);
        copy.finish()?;
        server.run("COMMIT")?;
        server.run(&format!("VACUUM ANALYZE {name}"))
    }

    pub fn add(&mut self, server: &mut Server, index: Index) -> Result<()> {
        self.indexes.push(index);
        server.run(&self.create_index(index))
    }

    /// Adds the indexes of the stock queries. btree_gist cannot order by `numeric`.
    pub fn add_peers(&mut self, server: &mut Server, rows: usize) -> Result<()> {
        self.add(server, Index::Btree)?;
        if rows <= GIST_ROWS && self.workload != Workload::Numeric {
            self.add(server, Index::Gist)?;
        }
        Ok(())
    }

    pub fn create_index(&self, index: Index) -> String {
        let (name, definition) = (self.index_name(index), index.definition());
        format!("CREATE INDEX IF NOT EXISTS {name} ON {} USING {definition}", self.name)
    }

    pub fn has(&self, index: Index) -> bool {
        self.indexes.contains(&index)
    }

    pub fn index_name(&self, index: Index) -> String {
        format!("{}_{}", self.name, index.suffix())
    }

    pub fn index_bytes(&self, server: &mut Server, index: Index) -> Result<f64> {
        server.value(&format!("SELECT pg_relation_size('{}')::float8", self.index_name(index)))
    }

    /// Reads the table and its indexes into the shared buffers.
    pub fn warm(&self, server: &mut Server) -> Result<()> {
        let indexes = self.indexes.iter().map(|&index| self.index_name(index));
        (indexes.chain([self.name.clone()]))
            .try_for_each(|name| server.run(&format!("SELECT pg_prewarm('{name}')")))
    }

    pub fn epoch(&self, server: &mut Server) -> Result<Epoch> {
        let rows = server.rows(&format!(
            "SELECT epoch::bigint, updates::bigint, rebuild_threshold::bigint, rebuilding
             FROM mlr_stats('{}')",
            self.index_name(Index::Mlr)
        ))?;
        let row = &rows[0];
        Ok(Epoch {
            number: row.get(0),
            updates: row.get(1),
            threshold: row.get(2),
            rebuilding: row.get(3),
        })
    }
}
