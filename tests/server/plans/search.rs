//! Random searches of a table of offers, as statements that rank its rows.

use fastrand::Rng;

pub const COLUMNS: &str =
    "id integer, route text, airline integer, price numeric(6, 2), minutes integer,
    stops smallint, rating float8, departs date, refundable boolean, fine numeric";

/// Routes are skewed and set the price. There are ties, twins, NULLs, NaNs and over-long numerics.
pub fn offers(count: u32) -> String {
    format!(
        "SELECT id, nullif('R' || route, 'R3'), n[2] % 4, nullif(route * 9 + n[3] % 60, 41) / 2.0,
             route * 5 + n[4] % 40 - n[3] % 60 / 3, n[5] % 3,
             CASE n[6] % 30 WHEN 0 THEN NULL WHEN 1 THEN 'NaN' ELSE n[6] % 17 / 4.0 END::float8,
             date '2027-01-01' + n[7] % 50, nullif(n[8] % 5, 0) > 2, n[9] % 9 + n[2] % 7 * 1e-22
         FROM generate_series(1, {count}) id,
             LATERAL (SELECT array_agg(hashint4(id * 16 + i) & 65535) n FROM generate_series(1, 9) i) drawn,
             LATERAL (SELECT floor(exp(n[1] / 25000.0))::integer AS route) routed"
    )
}

/// Whether a statement's plan must have a node of the extension.
#[derive(Clone, Copy, PartialEq)]
pub enum Rewrite {
    Always,
    /// With partitions, or many layers, the planner may expect nearly every row to be wanted. It then
    /// prefers its own plan.
    IfFewAreWanted,
    /// A filter stands between the page and the ranks. Only a walk makes it worth trying few layers.
    WithWalk,
    /// Something in it would miss the rows beyond the wanted layers.
    Never,
}

pub struct Search {
    /// With `$1` and so on.
    pub sql: String,
    pub values: Vec<String>,
    pub rewrite: Rewrite,
    /// A call of `skyline_of` that must give the same ids.
    pub call: Option<String>,
}

struct Writer<'a> {
    rng: &'a mut Rng,
    values: Vec<String>,
    /// It has written a bound or a page that reaches deep.
    wants_many: bool,
}

impl Writer<'_> {
    fn one_of<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    /// A typed literal, as it is, as a parameter or from a subquery.
    fn value(&mut self, literal: impl ToString, type_name: &str) -> String {
        let literal = format!("{}::{type_name}", literal.to_string());
        match self.rng.u8(..6) {
            0 | 1 => {
                self.values.push(literal);
                format!("${}::{type_name}", self.values.len())
            }
            2 => format!("(SELECT {literal})::{type_name}"),
            _ => literal,
        }
    }

    fn condition(&mut self) -> String {
        let (small, large) = (self.rng.u32(1..6), self.rng.u32(5..70));
        let compare = self.one_of(&["<", "<=", ">", ">=", "="]);
        match self.rng.u8(..20) {
            0..=2 => format!("route = {}", self.value(format!("'R{small}'"), "text")),
            3 => format!("route = ANY ({})", self.value("'{R1,R4,NULL,R1,none}'", "text[]")),
            4 => format!("airline IN (0, {})", self.value(small, "bigint")),
            5 | 6 => format!("price {compare} {}", self.value(large, "numeric")),
            7 => format!("{} {compare} minutes", self.value(format!("{large}.5"), "numeric")),
            8 => format!("stops {compare} {}", self.value(small % 3, "integer")),
            9 => format!(
                "departs {compare} {}",
                self.value(format!("'2027-01-{}'", small * 5), "timestamp")
            ),
            10 => format!(
                "fine {compare} {}",
                self.value(format!("{small}.0000000000000000000003"), "numeric")
            ),
            11 | 15 | 16 => format!("price + minutes > {large} + 30"),
            12 => format!("minutes < {}", self.value("NULL", "integer")),
            13 => format!("minutes IN (3, {large}, 20, 21)"),
            14 => format!("{} > 2", self.value(small, "integer")),
            _ => self
                .one_of(&[
                    "refundable",
                    "NOT refundable",
                    "refundable IS NOT TRUE",
                    "refundable IS UNKNOWN",
                    "route IS NULL",
                    "route IS NOT NULL",
                    "rating IS NULL",
                    "price IS NOT NULL",
                    "id % 3 = 0",
                    "id < 9",
                    "airline IN (SELECT generate_series(1, 2))",
                ])
                .to_owned(),
        }
    }

    /// Each term's expression and goal.
    fn terms(&mut self) -> Vec<(&'static str, String)> {
        let mut columns =
            ["price", "minutes", "stops", "rating", "departs", "refundable", "fine"].to_vec();
        match self.rng.u8(..11) {
            0..=3 => {}
            8..=10 => columns[..3].copy_from_slice(&["stops", "minutes", "price"]),
            4 => columns.swap(0, 1),
            5 => columns[1] = self.one_of(&["price + stops", "price", "route"]),
            _ => self.rng.shuffle(&mut columns),
        }
        columns.truncate([1, 2, 2, 2, 2, 3, 4][self.rng.usize(..7)]);
        let mut goal = || {
            let nulls = self.one_of(&["", "", "", "", " nulls first", " nulls last"]);
            format!("{}{nulls}", self.one_of(&["min", "min", "max"]))
        };
        columns.into_iter().map(|column| (column, goal())).collect()
    }

    fn bound(&mut self) -> String {
        let layer = [0, 1, 1, 1, 2, 3, 7, 1000][self.rng.usize(..8)];
        self.wants_many |= layer >= 7;
        let type_name = self.one_of(&["integer", "smallint", "bigint", "numeric"]);
        match self.rng.u8(..8) {
            0 | 1 => format!("layer = {}", self.value(layer, type_name)),
            2 => format!("layer < {}", self.value(layer, type_name)),
            3 => format!("{} >= layer AND id % 2 = 0", self.value(layer, type_name)),
            4 => format!("layer BETWEEN 2 AND {}", self.value(layer, type_name)),
            5 => format!("layer IN (1, {})", self.value(layer, "integer")),
            6 => format!(
                "layer = ANY ({})",
                self.value(format!("'{{{layer},NULL,2}}'"), "integer[]")
            ),
            _ => format!("layer <= {}", self.value(layer, type_name)),
        }
    }

    fn page(&mut self) -> String {
        let (limit, offset) =
            ([0, 1, 5, 20, 90][self.rng.usize(..5)], [0, 0, 3, 40][self.rng.usize(..4)]);
        self.wants_many |= limit + offset >= 90;
        format!("LIMIT {} OFFSET {}", self.value(limit, "bigint"), self.value(offset, "bigint"))
    }
}

impl Search {
    pub fn random(rng: &mut Rng, table: &str) -> Self {
        let mut writer = Writer { rng, values: Vec::new(), wants_many: false };
        let conditions: Vec<_> = (0..writer.rng.u8(..4)).map(|_| writer.condition()).collect();
        let filter =
            if conditions.is_empty() { "true".to_owned() } else { conditions.join(" AND ") };
        let filter_values = writer.values.clone();
        let terms = writer.terms();
        let groups =
            writer.one_of(&["", "", "", "route", "route", "airline", "airline, route", "id % 2"]);
        let partition =
            if groups.is_empty() { String::new() } else { format!("PARTITION BY {groups}") };
        let (columns, goals): (Vec<_>, Vec<_>) = terms.iter().cloned().unzip();
        let goals = writer.value(format!("'{}'", goals.join(", ")), "text");
        let rank = format!("skyline_rank({goals}, {}) OVER ({partition})", columns.join(", "));
        let from = format!("FROM {table} WHERE {filter}");
        let ranked = format!("SELECT *, {rank} AS layer {from}");

        let (mut call, kind) = (None, writer.rng.u8(..26));
        let sql = match kind {
            0..=3 => {
                let diffs = groups.split_terminator(", ").map(|group| format!("{group} DIFF"));
                let clause = diffs.chain(terms.iter().map(|(column, goal)| format!("{column} {goal}")));
                let clause = clause.collect::<Vec<_>>().join(", ");
                let values: String = filter_values.iter().map(|value| format!(", {value}")).collect();
                call = Some(format!("SELECT id FROM skyline_of(NULL::{table}, '{clause}', $f${filter}$f${values})"));
                format!("SELECT id FROM ({ranked}) r WHERE layer = 1")
            }
            4..=6 => format!("SELECT * FROM ({ranked}) r WHERE {}", writer.bound()),
            7 => format!("SELECT price, minutes FROM (SELECT price, minutes, {rank} AS layer {from}) r WHERE layer < 3"),
            8 => format!("WITH r AS ({ranked} ORDER BY price, id) SELECT id, layer FROM r WHERE {}", writer.bound()),
            9 | 10 => format!("SELECT id, {rank} {from} ORDER BY 2, id {}", writer.page()),
            11 | 12 => format!("SELECT id, layer FROM ({ranked}) r ORDER BY layer, id DESC {}", writer.page()),
            13 => format!(
                "SELECT day, id, layer FROM generate_series(0, 40, 20) day,
                     LATERAL ({ranked} AND departs >= date '2027-01-01' + day AND minutes > day / 2) r WHERE {}",
                writer.bound()
            ),
            14 => format!(
                "SELECT day, r.* FROM generate_series(0, 2) day,
                     LATERAL (SELECT id, {rank} {from} AND stops = day ORDER BY 2, id LIMIT 4 + day) r"
            ),
            15 => format!(
                "SELECT id, layer FROM (SELECT *, {rank} AS layer FROM {table}
                     JOIN (VALUES (0), (1), (1)) v (n) ON n = stops WHERE {filter}) r WHERE {}",
                writer.bound()
            ),
            16 => format!("SELECT id, n FROM (SELECT *, {rank} AS layer, count(*) OVER () AS n {from}) r WHERE layer = 1"),
            17 => format!("SELECT id FROM (SELECT DISTINCT ON (minutes) *, {rank} AS layer {from} ORDER BY minutes, id) r WHERE layer = 1"),
            18 => format!("SELECT id FROM ({ranked} ORDER BY id LIMIT 300) r WHERE layer <= 2"),
            19 => format!("WITH r AS ({ranked}) SELECT id, (SELECT count(*) FROM r) FROM r WHERE layer = 1"),
            20 => format!("SELECT id FROM ({ranked}) r WHERE {}", writer.one_of(&["layer > 2", "layer = 1 OR id < 50", "layer <= stops", "layer IS NULL", "layer <> 1", "layer = ALL ('{}'::integer[])"])),
            21 => format!("SELECT id FROM ({ranked}) r ORDER BY {}, id LIMIT 9", writer.one_of(&["layer DESC", "layer NULLS FIRST", "stops, layer", "-layer"])),
            22 => format!("SELECT id FROM ({ranked}) r WHERE id % 9 = 0 ORDER BY layer, id LIMIT 9"),
            23 => format!("SELECT {} FROM ({ranked}) r {} ORDER BY layer LIMIT 3", writer.one_of(&["layer", "layer, count(*)"]), "GROUP BY layer"),
            24 => format!("SELECT layer, count(*) OVER () FROM ({ranked}) r ORDER BY layer LIMIT 3"),
            _ => format!("SELECT id, n FROM (SELECT *, {rank} AS layer, nextval('counter') * 0 AS n {from}) r WHERE layer = 1"),
        };
        let rewrite = match kind {
            ..16 if !groups.is_empty() || writer.wants_many => Rewrite::IfFewAreWanted,
            ..16 => Rewrite::Always,
            22 => Rewrite::WithWalk,
            _ => Rewrite::Never,
        };
        Self { sql, values: writer.values, rewrite, call }
    }
}
