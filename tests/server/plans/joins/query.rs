//! Random queries over joins of four small tables, with computed terms and every form of the rewrite.

use fastrand::Rng;

/// Keys may be NULL, and need not match. `tags` multiplies rows, and is wide enough to need hash batches.
pub const TABLES: &str = "
    SELECT setseed(0.5);
    CREATE FUNCTION few(n int) RETURNS int LANGUAGE sql RETURN CASE WHEN random() > 0.06 THEN floor(random() * n) END;
    CREATE TABLE items AS
    SELECT id, few(14) AS shop, 'k' || few(5) AS kind, (few(400) / 10.0)::numeric(5, 1) AS price, few(40) AS size,
           CASE id % 50 WHEN 0 THEN 'NaN' WHEN 1 THEN '-0' ELSE few(1000) / 7.0::float8 - 50 END AS weight,
           date '2027-01-01' + few(30) AS day, few(3) = 0 AS is_new, few(90) / 7.0 AS fine
    FROM generate_series(1, 500) id;
    CREATE TABLE curved AS TABLE items;
    CREATE TABLE parted (LIKE items) PARTITION BY HASH (id);
    CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    INSERT INTO parted TABLE items;
    CREATE TABLE shops AS
    SELECT id, 'r' || id % 3 AS region, few(5) AS stars, few(20) / 10.0 - 0.3 AS rate FROM generate_series(1, 12) id;
    CREATE TABLE kinds AS SELECT 'k' || n AS kind, n % 2 AS family, few(4) AS boost FROM generate_series(0, 5) n;
    CREATE TABLE tags AS
    SELECT id, few(520) AS item, few(3) AS tag, few(30) AS bonus, repeat(md5(id::text), 8) AS note FROM generate_series(1, 600) id;
    ALTER TABLE shops ADD PRIMARY KEY (id);
    ALTER TABLE kinds ADD PRIMARY KEY (kind);
    CREATE INDEX ON tags (item);
    CREATE INDEX ON tags USING mlr (bonus, id);
    CREATE INDEX ON items (id);
    CREATE INDEX ON items USING mlr (price min, size min);
    CREATE INDEX ON items USING mlr (kind diff, price min, size max, weight, shop, day, is_new, fine) WITH (layout = sorted, fillfactor = 15);
    CREATE INDEX ON parted USING mlr (shop diff, kind diff, size, price, weight, day, is_new, fine) WITH (layout = sorted, fillfactor = 15);
    CREATE INDEX ON curved USING mlr (kind diff, price min, size, weight, shop, day, fine) WITH (layout = 'curve', fillfactor = 15);
    ANALYZE;
    UPDATE items SET price = price - 1 WHERE id % 11 = 0;
    DELETE FROM items WHERE id % 37 = 0;";

pub fn one<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// The rows that are ranked. Their text may have `$1` and `$2`, which are integers.
pub struct Rows {
    /// From `FROM` on.
    pub source: String,
    /// Tells them apart.
    pub key: String,
    pub terms: Vec<(String, &'static str)>,
    pub groups: Vec<&'static str>,
}

/// A number, mostly of the walked table.
fn number(rng: &mut Rng, others: &[&'static str], depth: u8) -> String {
    let part = |rng: &mut Rng| number(rng, others, depth + 1);
    if depth >= 2 || depth > 0 && rng.bool() {
        return match rng.u8(..8) {
            0 if !others.is_empty() => one(rng, others),
            0..3 if depth > 0 => {
                one(rng, &["2", "0.5", "(-3)", "$1", "0", "1.5::float8", "(SELECT 4)"])
            }
            _ => one(rng, &["i.price", "i.size", "i.price", "i.size", "i.weight", "i.fine"]),
        }
        .to_owned();
    }
    let (a, b) = (part(rng), part(rng));
    match rng.u8(..16) {
        0..5 => format!("({a} {} {b})", one(rng, &["+", "-", "*"])),
        5 => format!("({a} / nullif({b}, 0))"),
        6 => format!("abs({a} - {b})"),
        7 => format!("{}({a}, {b})", one(rng, &["coalesce", "least", "greatest", "nullif"])),
        8 => format!("({a})::{}", one(rng, &["float8", "real", "numeric"])),
        9 => format!("{}({a})", one(rng, &["floor", "ceil", "round", "-"])),
        10 => format!("sqrt(({a}) ^ 2 + ({b}) ^ 2)"),
        11 => format!("CASE WHEN {} THEN {a} ELSE {b} END", condition(rng, others, depth + 1)),
        12 => format!("(point(i.size, i.weight) <-> point({a}, 3))"),
        13 => "abs(i.day - date '2027-01-15')".into(),
        14 => format!("ln(abs({a}) + 1)"),
        _ => format!("({a} / ({b}))"),
    }
}

fn condition(rng: &mut Rng, others: &[&'static str], depth: u8) -> String {
    let column = one(rng, &["i.price", "i.size", "i.weight", "i.fine", "i.shop"]);
    let value = if others.is_empty() || rng.bool() {
        one(rng, &["10", "25", "$1", "(SELECT 8)"])
    } else {
        one(rng, others)
    };
    let comparison = one(rng, &["<", ">", "<=", ">=", ">", "<>"]);
    match rng.u8(..10) {
        0 if depth < 2 => {
            let [a, b] = [(); 2].map(|()| condition(rng, others, depth + 1));
            format!("({a} {} {b})", one(rng, &["OR", "AND NOT"]))
        }
        1 => format!("{column} + i.size * 0.5 {comparison} {value}"),
        2 => one(
            rng,
            &[
                "i.is_new",
                "i.is_new IS NOT TRUE",
                "i.id % 3 > 0",
                "(i.kind = 'k1' OR i.kind = 'k' || $2)",
            ],
        )
        .into(),
        3 | 4 => one(
            rng,
            &["i.kind = 'k2'", "i.kind = 'k' || $2", "i.shop = $2", "i.kind IN ('k0', 'k3')"],
        )
        .into(),
        _ => format!("{column} {comparison} {value}"),
    }
}

/// Another table: as it stands in FROM, its join's conditions, its key, its numbers, and a key to group by.
type Other = (
    &'static [&'static str],
    &'static [&'static str],
    &'static str,
    &'static [&'static str],
    &'static str,
);

const OTHERS: [Other; 3] = [
    (
        &[
            "shops s",
            "shops s",
            "(SELECT * FROM shops ORDER BY id LIMIT 9) s",
            "(SELECT id, region, coalesce(stars, 2) AS stars, 1 AS rate FROM shops) s",
        ],
        &[
            "s.id = i.shop",
            "s.id = i.shop AND s.region <> 'r1'",
            "s.id = i.shop AND s.stars < i.size",
        ],
        "s.id",
        &["s.stars", "s.rate"],
        "s.region",
    ),
    (
        &["kinds k"],
        &["k.kind = i.kind", "k.kind = i.kind AND k.family = 0"],
        "k.kind",
        &["k.boost"],
        "k.family",
    ),
    (
        &[
            "tags t",
            "tags t",
            "(SELECT item, min(id) AS id, min(tag) AS tag, max(bonus) AS bonus, min(note) AS note FROM tags GROUP BY item) t",
        ],
        &["t.item = i.id", "t.item = i.id AND t.tag = 1"],
        "left(t.id || t.note, 6)",
        &["t.bonus"],
        "t.tag",
    ),
];

impl Rows {
    pub fn random(rng: &mut Rng) -> Self {
        let table = one(rng, &["items", "items", "items", "parted", "curved"]);
        let mut from = match rng.u8(..20) {
            0 => format!("(SELECT * FROM {table} ORDER BY id LIMIT 300) i"),
            _ => format!("{table} i"),
        };
        let (mut keys, mut numbers, mut groups) =
            (vec!["i.id"], Vec::new(), vec!["i.kind", "i.kind", "i.shop", "i.is_new"]);
        let (mut conditions, mut others) = (Vec::new(), OTHERS);
        rng.shuffle(&mut others);
        for (tables, joins, key, own, group) in
            others.into_iter().take(one(rng, &[0, 1, 1, 2, 2, 3]))
        {
            let (other, on) = (one(rng, tables), one(rng, joins));
            let kind = one(
                rng,
                &["", "", "", "", "LEFT", "LEFT", "RIGHT", "FULL", "EXISTS", "NOT EXISTS"],
            );
            if kind.ends_with("EXISTS") {
                conditions.push(format!("{kind} (SELECT FROM {other} WHERE {on})"));
                continue;
            }
            from = match rng.u8(..5) {
                0 => format!("({other} {kind} JOIN {from} ON {on})"),
                _ => format!("({from} {kind} JOIN {other} ON {on})"),
            };
            let above = [
                format!("{key} IS NULL"),
                format!("coalesce({}, 9) > 1", own[0]),
                format!("{group} IS NOT NULL"),
            ];
            conditions.extend(above.into_iter().nth(rng.usize(usize::from(kind.is_empty())..10)));
            keys.push(key);
            numbers.extend(own);
            groups.push(group);
        }
        conditions.extend((0..one(rng, &[0, 1, 1, 2])).map(|_| condition(rng, &numbers, 0)));
        conditions.push("$1::int + $2::int IS NOT NULL".into());
        let term = |rng: &mut Rng| {
            let value = match rng.u8(..12) {
                0 => one(rng, &["i.day", "i.is_new", "(i.size > 20)", "(i.id % 2 = 0)", "i.kind"])
                    .into(),
                1 if !numbers.is_empty() => one(rng, &numbers).into(),
                1..7 => one(rng, &["i.price", "i.size", "i.price", "i.size", "i.weight", "i.fine"])
                    .into(),
                _ => number(rng, &numbers, 0),
            };
            (
                value,
                one(
                    rng,
                    &[
                        "min",
                        "min",
                        "min",
                        "max",
                        "max",
                        "min nulls last",
                        "max nulls first",
                        "max nulls last",
                    ],
                ),
            )
        };
        let terms = match rng.u8(..6) {
            0 => vec![("i.price".into(), "min"), ("i.size".into(), one(rng, &["min", "max"]))],
            _ => (0..one(rng, &[1, 2, 2, 2, 3, 4])).map(|_| term(rng)).collect(),
        };
        Self {
            source: format!("FROM {from} WHERE {}", conditions.join(" AND ")),
            key: format!("ROW({})::text", keys.join(", ")),
            terms,
            groups: (0..one(rng, &[0, 0, 0, 1, 1, 2])).map(|_| one(rng, &groups)).collect(),
        }
    }

    fn partition(&self) -> String {
        if self.groups.is_empty() {
            String::new()
        } else {
            format!("PARTITION BY {}", self.groups.join(", "))
        }
    }

    /// A function's arguments, with those between the goals and the values.
    fn arguments(&self, between: &str) -> String {
        let (values, goals): (Vec<_>, Vec<_>) =
            self.terms.iter().map(|it| (it.0.as_str(), it.1)).unzip();
        format!("'{}', {between}{}", goals.join(", "), values.join(", "))
    }

    pub fn call(&self, function: &str, between: &str) -> String {
        format!("skyline_{function}({}) OVER ({})", self.arguments(between), self.partition())
    }

    /// Each row's key, its partition, and for each term its place in PostgreSQL's order, the best
    /// first. A NULL that leaves the row out is NULL.
    pub fn places(&self) -> String {
        let place = |(value, goal): &(String, &str)| {
            let order = goal.replace("min", "ASC").replace("max", "DESC");
            let value = format!("CASE WHEN ({value})::text <> 'NaN' THEN {value} END");
            let takes_part =
                if goal.contains("nulls") { "true".into() } else { format!("{value} IS NOT NULL") };
            format!("CASE WHEN {takes_part} THEN dense_rank() OVER (ORDER BY {value} {order}) END")
        };
        let places: Vec<_> = self.terms.iter().map(place).collect();
        format!(
            "SELECT {}, ROW({})::text, {} {}",
            self.key,
            self.groups.join(", "),
            places.join(", "),
            self.source
        )
    }

    /// A statement, and if its rows are the keys and layers of the first so many layers, that number.
    pub fn statement(&self, rng: &mut Rng) -> (String, Option<u32>) {
        let Self { source, key, terms, groups } = self;
        let (rank, layers, page) =
            (self.call("rank", ""), one(rng, &[1, 1, 1, 2, 3]), one(rng, &[1, 5, 20, 700]));
        let ranked =
            |more: &str| format!("(SELECT {key} AS key, {rank} AS layer{more} {source}) r");
        let each = |number: &str| format!("'{{{}}}', ", vec![number; terms.len()].join(","));
        let (first, goal) = &terms[0];
        let order = goal.replace("min", "ASC").replace("max", "DESC");
        let sql = match rng.u8(..20) {
            0..6 => {
                let bound = if rng.u8(..6) == 0 {
                    format!("(SELECT {layers})")
                } else {
                    layers.to_string()
                };
                return (
                    format!("SELECT key, layer FROM {} WHERE layer <= {bound}", ranked("")),
                    Some(layers),
                );
            }
            6 => format!(
                "SELECT {key}, {rank} {source} ORDER BY 2, 1 LIMIT {page} OFFSET {}",
                one(rng, &[0, 7])
            ),
            7 => format!("SELECT * FROM {} ORDER BY layer, key LIMIT {page}", ranked("")),
            8 => {
                let after = one(
                    rng,
                    &[
                        "(layer, key) > ($2, '(3')",
                        "layer > $2 OR layer = $2 AND key > '(2'",
                        "layer >= 2",
                    ],
                );
                format!(
                    "SELECT * FROM {} WHERE {after} ORDER BY layer, key LIMIT {page}",
                    ranked("")
                )
            }
            // The same plan again and again, with new values.
            9 | 10 => {
                let inner =
                    format!("SELECT key, layer FROM {} WHERE layer <= {layers}", ranked(""));
                let inner = inner.replace("$1", "v.a").replace("$2", "v.b");
                format!(
                    "SELECT * FROM (VALUES ($1::int, $2::int), (3, 1), (3, 1), (30, 4)) v (a, b), LATERAL ({inner} OFFSET 0) q"
                )
            }
            11 | 12 if !groups.is_empty() => {
                let on = if groups[0] == "i.kind" {
                    "r.g = o.kind"
                } else {
                    "r.g::text = o.boost::text"
                };
                let (kind, ranked) =
                    (one(rng, &["", "LEFT"]), ranked(&format!(", {} AS g", groups[0])));
                format!(
                    "SELECT o.kind, q.key FROM kinds o {kind} JOIN (SELECT * FROM {ranked} WHERE layer <= {layers}) q ON {} WHERE o.family = 1",
                    on.replace("r.", "q.")
                )
            }
            11 => {
                let ranked = ranked(&format!(", {first} AS first"));
                format!(
                    "SELECT array_agg(place) FROM (SELECT row_number() OVER (), first < lag(first) OVER () AS place FROM (SELECT * FROM {ranked} WHERE layer <= {layers} ORDER BY first {order}) s) q"
                )
            }
            // To ORDER BY, a bare number is a column's place.
            12..15 if first.contains('.') && first.contains(char::is_alphabetic) => format!(
                "SELECT {key} {source} ORDER BY {first} {order}, 1 LIMIT {page} OFFSET {}",
                one(rng, &[0, 3])
            ),
            15 => {
                let pick = self.call("pick", "3, ").replace(
                    &format!("OVER ({}", self.partition()),
                    &format!("OVER ({} ORDER BY {key}", self.partition()),
                );
                format!("SELECT * FROM (SELECT {key}, {pick} AS pick {source}) r WHERE pick <= 3")
            }
            16 => {
                let margin = self.call("margin", &each("2"));
                format!(
                    "SELECT * FROM {} WHERE margin <= {}",
                    ranked(&format!(", {margin} AS margin")),
                    one(rng, &["0", "0.5", "$2"])
                )
            }
            17 => {
                let more = format!(
                    ", {} AS room, {} AS winner",
                    self.call("crowding", ""),
                    self.call("beaten_by", &format!("{key}, "))
                );
                let end =
                    one(rng, &["WHERE layer <= 2", "ORDER BY layer, room DESC, key LIMIT 15"]);
                format!("SELECT * FROM {} {end}", ranked(&more))
            }
            18 => {
                let volume = format!("skyline_hypervolume({})::real", self.arguments(&each("20")));
                let grouping = if groups.is_empty() {
                    String::new()
                } else {
                    format!("GROUP BY {}", groups.join(", "))
                };
                format!("SELECT ROW({})::text, {volume} {source} {grouping}", groups.join(", "))
            }
            _ => format!(
                "SELECT * FROM {} WHERE layer = 1",
                ranked(&format!(
                    ", {} AS adds",
                    self.call("contribution", &each("20"))
                        .replace("skyline_", "round(1e-3 * skyline_")
                        + ")"
                ))
            ),
        };
        (sql, None)
    }
}
