//! The SQL of each way to get a skyline. It reads the range from a record `r` with fields `a`, `b`,
//! `c`, `d` and `tids`.

use crate::query::Shape;
use crate::table::{Index, Table};
use crate::workload::Workload;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Contender {
    /// `skyline_3sided(NULL::t, ...)`: whole rows.
    Rows,
    /// `skyline_3sided('t', ...)`: points only.
    Points,
    /// `skyline_of` with bound values.
    Clause,
    /// `skyline_rank` with a bound on the layer.
    Plain,
    /// A recursive query that asks a B-tree for each next row.
    BtreeWalk,
    /// The same with nearest-neighbour searches of a GiST index.
    GistWalk,
    /// A running minimum over a B-tree scan.
    BtreeWindow,
    /// A running minimum over a table scan and a sort.
    SortWindow,
    /// Fetching the answer's rows from places that are already known.
    Floor,
}

impl Contender {
    /// The B-tree walk leads: it is never worse than linear, so it sets the others' time limit.
    pub const STOCK: [Self; 4] =
        [Self::BtreeWalk, Self::GistWalk, Self::BtreeWindow, Self::SortWindow];

    pub fn label(self) -> &'static str {
        match self {
            Self::Rows => "whole rows",
            Self::Points => "points only",
            Self::Clause => "skyline_of",
            Self::Plain => "plain SQL",
            Self::BtreeWalk => "B-tree walk",
            Self::GistWalk => "GiST walk",
            Self::BtreeWindow => "B-tree window",
            Self::SortWindow => "sort window",
            Self::Floor => "floor",
        }
    }

    pub fn is_stock(self) -> bool {
        Self::STOCK.contains(&self)
    }

    /// The index that it must use.
    pub fn index(self) -> Option<Index> {
        match self {
            Self::Rows | Self::Points | Self::Clause | Self::Plain => Some(Index::Mlr),
            Self::BtreeWalk | Self::BtreeWindow => Some(Index::Btree),
            Self::GistWalk => Some(Index::Gist),
            Self::SortWindow | Self::Floor => None,
        }
    }

    /// A function's SET clauses that hold a peer to its best plan, made once. The extension's
    /// functions run with the server's settings.
    pub fn settings(self) -> String {
        let disabled: &[&str] = match self {
            Self::Rows | Self::Points | Self::Clause => return String::new(),
            Self::Plain => &[],
            Self::SortWindow => &["indexscan", "indexonlyscan", "bitmapscan"],
            _ => &["seqscan", "bitmapscan", "sort"],
        };
        let clauses = disabled.iter().map(|plan| format!(" SET enable_{plan} = off"));
        "SET plan_cache_mode = force_generic_plan".to_owned() + &clauses.collect::<String>()
    }

    pub fn sql(self, table: &Table, shape: Shape) -> String {
        let name = &table.name;
        let [x_goal, y_goal] = shape.goals();
        let bound = if shape.max_y { "r.c" } else { "r.d" };
        let three_sided = |relation: String| {
            format!(
                "SELECT * FROM skyline_3sided({relation}, 'x', 'y', r.a, r.b, {bound},
                   '{x_goal}', '{y_goal}')"
            )
        };
        match self {
            Self::Rows => three_sided(format!("NULL::{name}")),
            Self::Points => three_sided(format!("'{name}'")),
            Self::Clause => {
                let values = if shape.four_sided { "r.c, r.d" } else { bound };
                let y = y_in_range(shape, "$3", if shape.four_sided { "$4" } else { "$3" });
                format!(
                    "SELECT * FROM skyline_of(NULL::{name}, 'x {x_goal}, y {y_goal}',
                       'x BETWEEN $1 AND $2 AND {y}', r.a, r.b, {values})"
                )
            }
            Self::Plain => format!(
                "SELECT id, x, y FROM (
                   SELECT *, skyline_rank('{x_goal}, {y_goal}', x, y) OVER () AS layer FROM {name}
                   WHERE x BETWEEN r.a AND r.b AND {}) ranked
                 WHERE layer = 1",
                y_in_range(shape, "r.c", "r.d")
            ),
            Self::BtreeWalk | Self::GistWalk => self.walk(table, shape),
            Self::BtreeWindow | Self::SortWindow => window(table, shape),
            Self::Floor => format!("SELECT * FROM {name} WHERE ctid = ANY (r.tids)"),
        }
    }

    fn walk(self, table: &Table, shape: Shape) -> String {
        let (name, tied) = (&table.name, table.workload == Workload::Ties);
        let (best_x, best_y) =
            (if shape.max_x { "r.b" } else { "r.a" }, if shape.max_y { "r.d" } else { "r.c" });
        let order = |from: &str| match (self, tied) {
            (Self::GistWalk, false) => format!("x <-> {from}"),
            (Self::GistWalk, true) => format!("x <-> {from}, y <-> {best_y}"),
            _ => best_first(shape, tied),
        };
        let (first_order, next_order) = (order(best_x), order("s.x"));
        let y = y_in_range(shape, "r.c", "r.d");
        let next_x = if shape.max_x { "x >= r.a AND x < s.x" } else { "x > s.x AND x <= r.b" };
        let next_y = match (shape.max_y, shape.four_sided) {
            (false, false) => "y < s.y",
            (false, true) => "y < s.y AND y >= r.c",
            (true, false) => "y > s.y",
            (true, true) => "y > s.y AND y <= r.d",
        };
        // The walk finds one row of each point, so with ties it has to fetch the twins.
        let result = match tied {
            true => format!(
                "n.* FROM s, LATERAL (SELECT * FROM {name} WHERE x = s.x AND y = s.y OFFSET 0) n"
            ),
            false => "* FROM s".to_owned(),
        };
        format!(
            "WITH RECURSIVE s AS (
               (SELECT * FROM {name} WHERE x BETWEEN r.a AND r.b AND {y}
                ORDER BY {first_order} LIMIT 1)
               UNION ALL
               SELECT n.* FROM s, LATERAL (
                 SELECT * FROM {name} WHERE {next_x} AND {next_y} ORDER BY {next_order} LIMIT 1) n)
             SELECT {result}"
        )
    }
}

fn window(table: &Table, shape: Shape) -> String {
    let tied = table.workload == Workload::Ties;
    let (name, order, y) = (&table.name, best_first(shape, tied), y_in_range(shape, "r.c", "r.d"));
    let frame = if tied { "GROUPS" } else { "ROWS" };
    let (best, beats) = if shape.max_y { ("max", ">") } else { ("min", "<") };
    format!(
        "SELECT id, x, y FROM (
           SELECT *, {best}(y) OVER (ORDER BY {order}
             {frame} BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS best
           FROM {name} WHERE x BETWEEN r.a AND r.b AND {y}) w
         WHERE best IS NULL OR y {beats} best"
    )
}

/// Where x is distinct it orders the rows alone, and one B-tree serves every direction.
fn best_first(shape: Shape, tied: bool) -> String {
    let [x, y] = [shape.max_x, shape.max_y].map(|max| if max { "DESC" } else { "ASC" });
    if tied { format!("x {x}, y {y}") } else { format!("x {x}") }
}

fn y_in_range(shape: Shape, low: &str, high: &str) -> String {
    match (shape.four_sided, shape.max_y) {
        (true, _) => format!("y BETWEEN {low} AND {high}"),
        (false, true) => format!("y >= {low}"),
        (false, false) => format!("y <= {high}"),
    }
}
