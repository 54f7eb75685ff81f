//! Random searches of the shapes that ORMs write: related rows, groups, DISTINCT, each product once, terms
//! from several tables, and pairs. Many have no witness, or a term that is not strict, and must stay exact.

use fastrand::Rng;

use super::query::{Rows, one};

/// Keys may be NULL, prices NaN, and one fee is infinite. `guarded` and `sellers` have row policies.
pub const TABLES: &str = "
    SELECT setseed(0.25);
    CREATE FUNCTION some_of(n int) RETURNS int LANGUAGE sql RETURN CASE WHEN random() > 0.03 THEN floor(random() * n) END;
    CREATE TABLE offers AS
    SELECT id, CASE WHEN id % 500 > 0 THEN product END AS product, 1 + floor(30 * random() ^ 2)::int AS seller, 'k' || id % 3 AS kind,
           (CASE WHEN id % 401 = 0 THEN 'NaN' ELSE product % 50 + some_of(300) / 10.0 END)::numeric(6, 2) AS price,
           some_of(40) AS days, nullif(product * 7 % 43, 0) AS rating, some_of(1000) / 7.0::float8 - 50 AS weight,
           date '2027-01-01' + floor(6 * random())::int AS day, floor(500 * random())::int AS minutes
    FROM (SELECT id, floor(300 * random())::int AS product FROM generate_series(1, 1500) id) drawn;
    CREATE TABLE guarded AS TABLE offers;
    CREATE TABLE sliced (LIKE offers) PARTITION BY HASH (id);
    CREATE TABLE sliced_0 PARTITION OF sliced FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE sliced_1 PARTITION OF sliced FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    INSERT INTO sliced TABLE offers;
    CREATE TABLE sellers AS
    SELECT id, id % 3 AS zone, (some_of(90) / 10.0)::numeric(4, 1) AS cost, some_of(9) - 2 AS delay, some_of(20) / 10.0::float8 - 0.3 AS rate,
           CASE id WHEN 4 THEN 'Infinity' ELSE id / 2.0 END AS fee, (CASE WHEN id % 2 = 0 THEN 20 END)::numeric AS free_over
    FROM generate_series(1, 28) id;
    CREATE TABLE reviews AS SELECT id, some_of(1600) AS offer, some_of(300) AS product, some_of(5) AS stars FROM generate_series(1, 2500) id;
    CREATE TABLE kinds AS SELECT 'k' || n AS kind, n % 2 AS family, n % 4 AS boost FROM generate_series(0, 5) n;
    ALTER TABLE sellers ADD PRIMARY KEY (id);
    CREATE INDEX ON reviews (offer);
    CREATE INDEX ON reviews (product);
    DO $$ DECLARE t text; BEGIN FOREACH t IN ARRAY '{offers, guarded, sliced}'::text[] LOOP
        EXECUTE format('ALTER TABLE %I ADD PRIMARY KEY (id); CREATE INDEX ON %1$I (product);
                        CREATE INDEX ON %1$I USING mlr (kind diff, price min, rating max, days, weight, minutes, day) WITH (fillfactor = 15)', t);
    END LOOP; END $$;
    CREATE INDEX ON offers USING mlr (price min, days min) WITH (fillfactor = 15);
    CREATE INDEX ON offers USING mlr (seller diff, price min, rating max, minutes) WITH (layout = 'sorted');
    ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
    CREATE POLICY some_rows ON guarded USING (id % 7 > (SELECT 0));
    ALTER TABLE sellers ENABLE ROW LEVEL SECURITY;
    CREATE POLICY some_rows ON sellers USING (id <> 3);
    ANALYZE;
    UPDATE offers SET price = price - 1 WHERE id % 11 = 0;
    DELETE FROM offers WHERE id % 37 = 0;
    CREATE ROLE shopper;
    GRANT SELECT, UPDATE ON ALL TABLES IN SCHEMA public TO shopper;
    SET ROLE shopper;";

const PARAMETERS: &str = "$1::int + $2::int IS NOT NULL";

fn table(rng: &mut Rng) -> &'static str {
    one(rng, &["offers", "offers", "offers", "guarded", "sliced"])
}

/// A condition on the table of that name.
fn filter(rng: &mut Rng, name: &str) -> String {
    let own = [
        "true",
        "true",
        "#.kind = 'k1'",
        "#.kind = 'k' || $2",
        "#.price > $1",
        "#.days < (SELECT 25)",
        "#.id % 5 > 0",
        "#.kind IN ('k0', 'k2') AND #.minutes > 100",
    ];
    one(rng, &own).replace('#', name)
}

fn terms(rng: &mut Rng, first: &[&str], others: &[&str]) -> Vec<(String, &'static str)> {
    let goals = [
        "min",
        "min",
        "min",
        "min",
        "max",
        "max",
        "min nulls last",
        "max nulls first",
        "max nulls last",
    ];
    let mut values = vec![one(rng, first)];
    values.extend((0..one(rng, &[0, 1, 1, 1, 2])).map(|_| one(rng, others)));
    values.into_iter().map(|value| (value.to_owned(), one(rng, &goals))).collect()
}

fn groups(rng: &mut Rng, choices: &[&'static str]) -> Vec<&'static str> {
    if rng.u8(..6) == 0 { vec![one(rng, choices)] } else { Vec::new() }
}

pub fn random(rng: &mut Rng) -> Rows {
    match rng.u8(..12) {
        0..2 => related(rng),
        2..4 => grouped(rng),
        4..7 => from_subquery(rng),
        7 => union(rng),
        8..10 => looked_up(rng),
        _ => pairs(rng),
    }
}

/// Subqueries that PostgreSQL plans apart, beside the table.
fn related(rng: &mut Rng) -> Rows {
    let joins = [
        "LEFT JOIN LATERAL (SELECT json_agg(stars ORDER BY id)::text AS n FROM reviews WHERE offer = o.id) x ON true",
        "JOIN LATERAL (SELECT id AS n FROM reviews WHERE offer = o.id AND stars > $2 - 1 ORDER BY id LIMIT 2) x ON true",
        "LEFT JOIN (SELECT offer, count(*) AS n FROM reviews GROUP BY offer) x ON x.offer = o.id",
        "JOIN (SELECT product, max(stars) AS n FROM reviews GROUP BY product HAVING count(*) > 6) x ON x.product = o.product",
        "LEFT JOIN (SELECT DISTINCT product, stars AS n FROM reviews) x ON x.product = o.product AND x.n < 2",
        "JOIN (SELECT id AS n FROM sellers ORDER BY id LIMIT 9) x ON x.n = o.seller",
        "JOIN (SELECT offer, rank() OVER (PARTITION BY product ORDER BY id) AS n FROM reviews) x ON x.offer = o.id",
        "FULL JOIN (SELECT offer, count(*) AS n FROM reviews GROUP BY offer) x ON x.offer = o.id",
        "JOIN (SELECT offer, id + 0 * random()::int AS n FROM reviews) x ON x.offer = o.id",
    ];
    let more = [
        "true",
        "true",
        "o.id IN (SELECT offer FROM reviews GROUP BY offer HAVING count(*) > 1)",
        "NOT EXISTS (SELECT FROM reviews r WHERE r.offer = o.id AND stars = 0)",
        "(o.days > 30 OR EXISTS (SELECT FROM reviews r WHERE r.offer = o.id))",
    ];
    let (table, join, filter, more) =
        (table(rng), one(rng, &joins), filter(rng, "o"), one(rng, &more));
    Rows {
        source: format!("FROM {table} o {join} WHERE {filter} AND {more} AND {PARAMETERS}"),
        key: "ROW(o.id, x.n)::text".into(),
        terms: terms(
            rng,
            &["o.price", "o.price * 2"],
            &["o.rating", "o.days", "o.weight", "length(x.n::text)"],
        ),
        groups: groups(rng, &["o.kind", "o.day"]),
    }
}

const AGGREGATES: [&str; 14] = [
    "min(o.price)",
    "min(o.price)",
    "min(o.price)",
    "max(o.price)",
    "avg(o.price)",
    "avg(o.days)",
    "min(o.price * 2 + o.days)",
    "(100 - min(o.days))",
    "min(o.weight)",
    // A sum of floats depends on the order of its rows, and so on the plan.
    "round(avg(o.weight::numeric))",
    "sum(o.days)",
    "count(o.days)",
    "min(o.price) FILTER (WHERE o.days < 20)",
    "min(o.price + s.cost)",
];

/// `FROM` to `HAVING` of a query with a row for each product.
fn by_product(rng: &mut Rng, first: &str) -> String {
    let join = if first.contains("s.cost") || rng.u8(..5) == 0 {
        "LEFT JOIN sellers s ON s.id = o.seller"
    } else {
        ""
    };
    let by = one(
        rng,
        &[
            "o.product, o.rating",
            "o.product, o.rating",
            "o.rating, o.product",
            "ROLLUP (o.product), o.rating",
        ],
    );
    let having = one(rng, &["", "", "HAVING count(*) > 2", "HAVING max(o.days) > $1"]);
    format!(
        "FROM {} o {join} WHERE {} AND {PARAMETERS} GROUP BY {by} {having}",
        table(rng),
        filter(rng, "o")
    )
}

/// GROUP BY in the query that ranks.
fn grouped(rng: &mut Rng) -> Rows {
    if rng.bool() {
        let first = one(rng, &AGGREGATES);
        return Rows {
            source: by_product(rng, first),
            key: "ROW(o.product, o.rating, count(DISTINCT o.seller), array_agg(o.id ORDER BY o.id DESC))::text".into(),
            terms: terms(rng, &[first], &["o.rating", "o.rating", "o.rating", "min(o.days)", first]),
            groups: Vec::new(),
        };
    }
    let join = one(rng, &["LEFT JOIN", "JOIN"]);
    let having = one(rng, &["", "HAVING count(r.id) > 1", "HAVING avg(r.stars) >= $2"]);
    Rows {
        source: format!(
            "FROM {} o {join} reviews r ON r.offer = o.id WHERE {} AND {PARAMETERS} GROUP BY o.id {having}",
            table(rng),
            filter(rng, "o")
        ),
        key: "ROW(o.id, count(r.id))::text".into(),
        terms: terms(
            rng,
            &["o.price"],
            &["o.rating", "o.days", "o.weight", "o.minutes", "max(r.stars)"],
        ),
        groups: groups(rng, &["o.kind"]),
    }
}

/// A query with the columns `id`, `product`, `price`, `rating` and `days`, of which `id` is unique.
fn subquery(rng: &mut Rng, may_nest: bool) -> String {
    let from = if may_nest && rng.u8(..4) == 0 {
        format!("({}) o WHERE true", subquery(rng, false))
    } else {
        format!("{} o WHERE {} AND {PARAMETERS}", table(rng), filter(rng, "o"))
    };
    let columns = "o.id, o.product, o.price, o.rating, o.days";
    match rng.u8(..9) {
        0 | 1 => {
            let order = one(rng, &["o.price", "o.days DESC"]);
            format!(
                "SELECT DISTINCT ON (o.product) {columns} FROM {from} ORDER BY o.product, {order}, o.id"
            )
        }
        2 | 3 => {
            let partition = one(rng, &["o.product", "o.product", "o.product, o.rating", "o.days"]);
            let other = one(rng, &["", "", ", count(*) OVER (PARTITION BY o.rating) AS alike"]);
            format!(
                "SELECT * FROM (SELECT {columns}, row_number() OVER (PARTITION BY {partition} ORDER BY o.price, o.id) AS n{other}
                                FROM {from}) numbered WHERE n {}",
                one(rng, &["= 1", "= 1", "= 2"])
            )
        }
        4 | 5 => {
            let from = from.replacen(
                " WHERE ",
                " JOIN reviews r ON r.offer = o.id WHERE ",
                usize::from(!from.starts_with('(')),
            );
            format!("SELECT DISTINCT {columns} FROM {from}")
        }
        6 => format!(
            "SELECT {columns} FROM {from} ORDER BY o.id {}",
            one(rng, &["LIMIT 700", "OFFSET 0", ""])
        ),
        _ => {
            let first = one(rng, &AGGREGATES);
            let source = by_product(rng, first);
            format!(
                "SELECT min(o.id) * 10000 + count(*) AS id, o.product, {first} AS price, o.rating, min(o.days) AS days {source}"
            )
        }
    }
}

fn from_subquery(rng: &mut Rng) -> Rows {
    let above = one(
        rng,
        &[
            "",
            "",
            "WHERE q.rating > 5",
            "LEFT JOIN sellers s ON s.id = q.product % 30",
            "WHERE q.price > $1",
        ],
    );
    Rows {
        source: format!("FROM ({}) q {above}", subquery(rng, true)),
        key: "ROW(q.*)::text".into(),
        terms: terms(rng, &["q.price", "q.price + 1"], &["q.rating", "q.rating", "q.days"]),
        groups: Vec::new(),
    }
}

fn union(rng: &mut Rng) -> Rows {
    let mut arm = |number: u8| {
        let price =
            one(rng, &["o.price", "(o.price * 1.5)", "o.days::numeric", "(o.price + s.cost)"]);
        let join = if price.contains("s.cost") { "JOIN sellers s ON s.id = o.seller" } else { "" };
        let end = one(rng, &["", "", "", "", "ORDER BY o.id LIMIT 200"]);
        format!(
            "(SELECT o.id, {number} AS arm, {price} AS price, o.rating, o.kind FROM {} o {join} WHERE {} AND {PARAMETERS} {end})",
            table(rng),
            filter(rng, "o")
        )
    };
    let arms = [arm(1), arm(2)].join(" UNION ALL ");
    Rows {
        source: format!(
            "FROM ({arms}) u {}",
            one(rng, &["", "", "WHERE u.rating > 3", "JOIN sellers s ON s.id = u.id % 30"])
        ),
        key: "ROW(u.id, u.arm)::text".into(),
        terms: terms(rng, &["u.price"], &["u.rating", "u.rating", "u.arm"]),
        groups: groups(rng, &["u.kind"]),
    }
}

/// Terms that read a small second table.
fn looked_up(rng: &mut Rng) -> Rows {
    let first = [
        "(o.price + s.cost)",
        "(o.price + s.cost)",
        "(o.price - s.cost)",
        "(o.price * s.rate)",
        "(o.price + s.fee)",
        "least(o.price, s.cost * 5)",
        "round(o.price + s.cost)",
        "(o.price + CASE WHEN o.price >= s.free_over THEN 0 ELSE s.cost END)",
        "(o.price + coalesce(s.cost, 50))",
        "(o.weight + 1e16 * s.rate)",
    ];
    let others = [
        "o.rating",
        "o.rating",
        "s.rate",
        "(o.days + s.delay)",
        "(o.days * s.delay)",
        "(o.minutes * 4000000 + s.delay)",
    ];
    let join = one(rng, &["JOIN", "JOIN", "LEFT JOIN"]);
    let on = one(rng, &["", "", "AND s.zone = $2", "AND s.delay < o.days", "AND s.zone = 7"]);
    Rows {
        source: format!(
            "FROM {} o {join} sellers s ON s.id = o.seller {on} WHERE {} AND {PARAMETERS}",
            table(rng),
            filter(rng, "o")
        ),
        key: "ROW(o.id, s.id)::text".into(),
        terms: terms(rng, &first, &others),
        groups: groups(rng, &["o.kind", "s.zone"]),
    }
}

/// Two or three sides, each with many rows for each row of another.
fn pairs(rng: &mut Rng) -> Rows {
    let first = [
        "(a.price + b.price)",
        "(a.price + b.price)",
        "(a.minutes + b.minutes)",
        "(2 * a.price + 5 * b.price)",
        "(a.minutes - 3 * b.minutes)",
        "(-2 * a.minutes + b.price)",
        "(0 * a.minutes + b.minutes)",
        "least(a.price, b.price)",
        "round(a.price + b.price)",
        "(a.weight * 1e16 + b.weight)",
        "(a.minutes * 3000000 + b.minutes * 3000000)",
    ];
    let others = [
        "(a.minutes + b.minutes)",
        "(a.minutes + b.minutes)",
        "(a.days - b.days)",
        "a.rating",
        "b.days",
        "(b.day - a.day)",
    ];
    let on = one(
        rng,
        &[
            "true",
            "true",
            "b.day = a.day + 1",
            "b.day = a.day",
            "b.day > a.day",
            "b.minutes > a.minutes + 300",
        ],
    );
    let (third, key, first) = match rng.u8(..6) {
        0 => (
            "JOIN sellers c ON c.zone = 1",
            "a.id, b.id, c.id",
            &["(a.minutes + b.minutes + c.fee)", "(a.price + b.price + c.cost)"][..],
        ),
        1 => ("JOIN sellers c ON c.id = a.seller AND c.zone > 0", "a.id, b.id", &first[..]),
        _ => ("", "a.id, b.id", &first[..]),
    };
    let join = one(rng, &["JOIN", "JOIN", "JOIN", "JOIN", "LEFT JOIN"]);
    let size = if key.contains("c.id") { 14 } else { 40 };
    Rows {
        source: format!(
            "FROM {} a {join} {} b ON {on} AND b.product BETWEEN 100 AND 100 + {size} / 2 {third}
             WHERE a.product < {size} / 2 AND {PARAMETERS}",
            table(rng),
            table(rng)
        ),
        key: format!("ROW({key})::text"),
        terms: terms(rng, first, &others),
        groups: groups(rng, &["a.day", "b.kind"]),
    }
}

/// A statement over the rows, and if its rows are the keys and layers of the first so many layers, that number.
pub fn statement(rows: &Rows, rng: &mut Rng) -> (String, Option<u32>) {
    let Rows { source, key, terms, .. } = rows;
    let (rank, layers, page) =
        (rows.call("rank", ""), one(rng, &[1, 1, 2, 3]), one(rng, &[1, 5, 20]));
    let ranked = format!("(SELECT {key} AS key, {rank} AS layer {source})");
    let (first, goal) = &terms[0];
    let order = goal.replace("min", "ASC").replace("max", "DESC");
    let is_grouped = source.contains("GROUP BY o.id") || key.contains("array_agg");
    let sql = match rng.u8(..26) {
        0..6 => return (format!("SELECT * FROM {ranked} r WHERE layer <= {layers}"), Some(layers)),
        6 => format!(
            "SELECT {key}, {rank} {source} ORDER BY 2, 1 LIMIT {page} OFFSET {}",
            one(rng, &[0, 7])
        ),
        7 => format!(
            "SELECT key FROM (SELECT {key} AS key, {rank} <= {layers} AS best {source}) r WHERE best"
        ),
        8 => format!(
            "SELECT * FROM {ranked} r WHERE layer >= $2 AND (layer > $2 OR layer = $2 AND key > '(2') ORDER BY layer, key LIMIT {page}"
        ),
        9 => format!(
            "WITH r AS {ranked} SELECT *, (SELECT count(*) FROM r WHERE {}) FROM r WHERE layer = 1",
            one(rng, &["layer <= 2", "layer < 4", "layer > 1", "layer = 1 OR key < '(2'"])
        ),
        10 | 11 => {
            let join = one(rng, &["LEFT JOIN", "JOIN"]);
            let on = one(
                rng,
                &[
                    "z.id = length(r.key) + r.layer",
                    "z.id = abs(hashtext(r.key) % 200)",
                    "z.id < 3",
                ],
            );
            format!(
                "SELECT r.*, z.id FROM {ranked} r {join} sellers z ON {on} ORDER BY layer, key, z.id LIMIT {page}"
            )
        }
        12 => format!(
            "SELECT * FROM (SELECT DISTINCT ({first})::text, {rank} AS layer {source}) r WHERE layer <= {layers}"
        ),
        13 => {
            format!("SELECT DISTINCT {rank}, ({first})::text {source} ORDER BY 1, 2 LIMIT {page}")
        }
        14 => format!(
            "SELECT * FROM (SELECT {key}, {} AS better {source}) r WHERE better < {layers}",
            rows.call("count_better", "")
        ),
        15 => format!(
            "SELECT * FROM (SELECT {key}, {} AS hull {source}) r WHERE hull",
            rows.call("hull", "")
        ),
        16 | 17 => format!(
            "SELECT {key} {source} ORDER BY {first} {order}, 1 LIMIT {page} OFFSET {}",
            one(rng, &[0, 3])
        ),
        18 => format!(
            "SELECT {key} {source} ORDER BY {first} {order} FETCH FIRST {page} ROWS WITH TIES"
        ),
        19 => format!("SELECT DISTINCT {first}, {key} {source} ORDER BY 1 {order}, 2 LIMIT {page}"),
        20 => format!(
            "SELECT * FROM (SELECT {key} {source} ORDER BY {first} {order}, 1) s LIMIT {page}"
        ),
        21 if !is_grouped => format!("SELECT min({first}), max({first}) {source}"),
        22 => {
            let inner = format!("SELECT * FROM {ranked} r WHERE layer <= {layers}")
                .replace("$1", "v.a")
                .replace("$2", "v.b");
            format!(
                "SELECT * FROM (VALUES ($1::int, $2::int), (3, 1), (30, 2)) v (a, b), LATERAL ({inner} OFFSET 0) l"
            )
        }
        // The planner expects this join to keep every row, and it keeps one in twenty.
        23 | 24 => format!(
            "SELECT r.* FROM {ranked} r JOIN sellers z ON z.id = 1 + 1000 * (hashtext(r.key) % 20)
             ORDER BY layer, key LIMIT {page}"
        ),
        _ => loop {
            // The aggregate cannot stand in a query that has groups already.
            let (sql, layers) = rows.statement(rng);
            if !(sql.contains("skyline_hypervolume") && source.contains("GROUP BY")) {
                return (sql, layers);
            }
        },
    };
    (sql, None)
}
