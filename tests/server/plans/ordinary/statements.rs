//! Seeded statements with no skyline function, as an application with good B-trees sends them.

use fastrand::Rng;

/// Nearly all rows tie on `stock`, two thirds have no `rating`, and the price rises with `year`.
pub fn tables(rows: usize) -> String {
    format!(
        "SELECT setseed(0.7);
         CREATE TABLE goods AS
         SELECT id, floor(20 * random() ^ 3)::int AS shop, CASE WHEN random() < 0.99 THEN 100 ELSE floor(100 * random())::int END AS stock,
                (year * 10 + 30 * random())::numeric(7, 2) AS price, CASE WHEN random() < 0.33 THEN (5 * random())::real END AS rating,
                random() < 0.8 AS in_stock, year, floor(1000 * random() ^ 2)::int AS brand, repeat(md5(id::text), 3) AS note
         FROM (SELECT id, floor(20 * random())::int AS year FROM generate_series(1, {rows}) id) drawn;
         CREATE TABLE brands AS SELECT id, 'Brand ' || id AS name, id % 50 AS country FROM generate_series(0, 999) id;
         ALTER TABLE goods ADD PRIMARY KEY (id);
         ALTER TABLE brands ADD PRIMARY KEY (id);
         CREATE INDEX ON goods (shop);
         CREATE INDEX ON goods (brand);
         CREATE INDEX ON goods (in_stock DESC, price, id);
         CREATE INDEX ON goods (shop, year, id);"
    )
}

pub const INDEXES: &str = "
    CREATE INDEX ON goods USING mlr (price min, rating max, stock max, in_stock max);
    CREATE INDEX ON goods USING mlr (shop diff, price min, year max);
    CREATE INDEX ON goods USING mlr (stock max, rating max)";

pub struct Statement {
    /// It may have `$1` and `$2`, which are integers.
    sql: String,
    values: String,
    settings: String,
    pub is_unordered: bool,
    pub writes: bool,
}

fn one<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// `$1` is a small number, and `$2` counts rows.
fn filter(rng: &mut Rng, rows: usize) -> String {
    let conditions = [
        "true",
        "true",
        "shop = 0",
        "shop = $1",
        "shop IN (1, $1)",
        "brand = 900 + $1",
        "brand < 3",
        "year >= 18",
        "year = $1",
        "stock = 100",
        "stock < $1",
        "id > ROWS - $1",
        "id % 100 = $1",
        "in_stock AND rating > 4",
        "price > 150",
        "note LIKE 'ab%'",
        "10 / ($1 - 1) > 0",
        "brand IN (SELECT id FROM brands WHERE country = $1)",
        "EXISTS (SELECT FROM brands b WHERE b.id = brand AND name = 'no such brand')",
    ];
    let parts: Vec<_> = (0..rng.u8(1..3)).map(|_| one(rng, &conditions)).collect();
    parts.join(" AND ").replace("ROWS", &rows.to_string())
}

fn keys(rng: &mut Rng) -> &'static str {
    let keys = [
        "price",
        "price DESC",
        "stock DESC, price",
        "stock DESC",
        "rating DESC",
        "rating DESC NULLS LAST",
        "in_stock DESC, price",
        "shop, year",
        "year DESC, price",
        "price * $1",
        "price / (stock - 7)",
        "stock, note",
    ];
    one(rng, &keys)
}

impl Statement {
    /// For [`tables`] of so many rows.
    pub fn random(rng: &mut Rng, rows: usize) -> Self {
        let (filter, keys) = (filter(rng, rows), keys(rng));
        let limit = one(
            rng,
            &[
                "LIMIT 1",
                "LIMIT 10",
                "LIMIT 10",
                "LIMIT $2",
                "LIMIT (SELECT 5)",
                "LIMIT 20 OFFSET 200",
                "LIMIT 5000",
            ],
        );
        let first = format!("SELECT id FROM goods WHERE {filter} ORDER BY {keys}, id {limit}");
        let kind = rng.u8(..16);
        let sql = match kind {
            0..5 => {
                format!("SELECT g::text FROM goods g WHERE {filter} ORDER BY {keys}, id {limit}")
            }
            5 => format!(
                "SELECT g.id || name FROM goods g JOIN (SELECT id AS brand, name FROM brands) b USING (brand) WHERE {filter} ORDER BY {keys}, id {limit}"
            ),
            6 => format!(
                "SELECT (SELECT id FROM goods WHERE {} ORDER BY {keys}, id LIMIT 1) FROM generate_series(1, 20) n",
                filter.replace("$1", "n")
            ),
            7 => format!(
                "SELECT l.id FROM generate_series(1, 10) n, LATERAL (SELECT id FROM goods WHERE {} ORDER BY {keys}, id LIMIT n) l",
                filter.replace("$1", "n")
            ),
            8 => format!(
                "SELECT * FROM (SELECT id FROM goods WHERE {filter} ORDER BY {keys}, id) s {limit}"
            ),
            9 => format!("{first} FOR UPDATE SKIP LOCKED"),
            10 => format!(
                "SELECT min(price), max({}) FROM goods WHERE {filter}",
                one(rng, &["price", "rating", "stock"])
            ),
            11 => format!(
                "SELECT id FROM goods WHERE {filter} ORDER BY {keys} FETCH FIRST 3 ROWS WITH TIES"
            ),
            12 => format!(
                "SELECT brand FROM goods WHERE {filter} GROUP BY brand ORDER BY min(price), brand {limit}"
            ),
            13 => format!(
                "SELECT DISTINCT id, price FROM goods WHERE {filter} ORDER BY price, id {limit}"
            ),
            14 => format!(
                "UPDATE goods SET note = '' WHERE id IN ({}) RETURNING id",
                first.replace("5000", "50")
            ),
            _ => format!(
                "DELETE FROM goods WHERE id = ANY (ARRAY({})) RETURNING id",
                first.replace("5000", "50")
            ),
        };
        let settings = format!(
            "SET plan_cache_mode = {}; {}",
            one(rng, &["force_generic_plan", "force_custom_plan"]),
            one(
                rng,
                &[
                    "",
                    "",
                    "SET work_mem = '64kB';",
                    "SET mlr.rank_mem = '64kB'; SET temp_file_limit = '1MB';"
                ]
            )
        );
        let values = format!("{}, {}", rng.u8(..20), one(rng, &[0, 1, 10, 3000]));
        Self {
            sql,
            values,
            settings,
            is_unordered: matches!(kind, 11 | 14 | 15),
            writes: matches!(kind, 9 | 14 | 15),
        }
    }

    pub fn preparation(&self) -> String {
        format!("{} PREPARE ordinary (int, int) AS {};", self.settings, self.sql)
    }

    pub fn execution(&self) -> String {
        format!("EXECUTE ordinary({})", self.values)
    }
}
