//! The table `items`, with an index of every shape. Each column's values stand for small numbers.

use postgres::{Client, Error, GenericClient};

use crate::support::Sql;

pub struct Column {
    pub name: &'static str,
    /// It stands for the numbers from 0 up to this.
    pub values: i32,
    /// From the number `{}` to the value.
    value: &'static str,
    /// From the column to the number.
    pub number: &'static str,
}

impl Column {
    pub fn value(&self, number: impl ToString) -> String {
        self.value.replace("{}", &number.to_string())
    }
}

const fn column(
    name: &'static str,
    values: i32,
    value: &'static str,
    number: &'static str,
) -> Column {
    Column { name, values, value, number }
}

/// So many columns, from the first, are groups. Their values are in no order.
pub const GROUPS: usize = 2;
/// The column that may be NaN.
pub const FLOAT: usize = 4;
pub const COLUMNS: [Column; 8] = [
    column("tenant", 6, "(repeat('t', 9 * {}) || '!')", "length(tenant) / 9"),
    column("day", 40, "(date '2027-01-01' + {})", "day - date '2027-01-01'"),
    column("a", 2000, "({})", "a"),
    column("b", 2000, "({} / 100.0)::numeric(6, 2)", "b * 100"),
    column("c", 300, "({} / 4.0)::float8", "c * 4"),
    column("d", 5, "({})::smallint", "d"),
    column("span", 500, "({} * interval '1 minute')", "extract(epoch FROM span) / 60"),
    column("flag", 2, "({} > 0)", "flag::int"),
];

/// Each index's name and columns, as places in [`COLUMNS`] and as SQL. A curve's name says so.
pub const INDEXES: [(&str, &[usize], &str); 7] = [
    ("two", &[2, 3], "a max, b min"),
    ("spans", &[6, 4], "span min, c max"),
    ("four", &[4, 2, 5, 7], "c min, a min, d max, flag"),
    ("grouped", &[0, 3, 2, 5, 4, 6], "tenant diff, b min, a max, d min, c max, span"),
    ("daily", &[0, 1, 4, 3], "tenant diff, day diff, c min, b min"),
    ("curve", &[6, 2, 7], "span max, a min, flag"),
    ("daily_curve", &[1, 3, 6, 5, 2], "day diff, b max, span min, d min, a max"),
];

pub struct Item {
    pub id: i64,
    pub numbers: [Option<i32>; COLUMNS.len()],
    /// Its [`FLOAT`] column has no number because it is NaN, and not NULL.
    pub has_nan: bool,
}

/// A query for so many new rows. b follows a, so that skylines are long, and one value in 30 is missing.
/// With `at`, they crowd round that value of a, on one day.
pub fn new_rows(count: usize, at: Option<i32>) -> String {
    let values = COLUMNS.iter().map(|column| {
        let number = match (column.name, at) {
            ("a", _) => "a".to_owned(),
            ("b", _) => "least(a + (random() * 90)::int, 1999)".to_owned(),
            ("day", Some(at)) => (at % column.values).to_string(),
            _ => format!("floor(random() * {})::int", column.values),
        };
        let missing = if column.name == COLUMNS[FLOAT].name {
            "CASE WHEN random() < 0.5 THEN 'NaN'::float8 END"
        } else {
            "NULL"
        };
        format!(
            "CASE WHEN random() * 30 > 1 THEN {} ELSE {missing} END AS {}",
            column.value(number),
            column.name
        )
    });
    let a = at.map_or("random() * 1999".to_owned(), |at| format!("{at} + random() * 3"));
    format!(
        "SELECT nextval('ids') AS id, {}, 0 AS note
         FROM (SELECT ({a})::int AS a FROM generate_series(1, {count})) drawn",
        values.collect::<Vec<_>>().join(", ")
    )
}

/// Sparse pages make deep trees, and short epochs keep a sweep under way.
pub fn create(db: &mut Client, rows: usize) {
    db.run(&format!("CREATE SEQUENCE ids; CREATE TABLE items AS {}", new_rows(rows, None)));
    for (name, _, columns) in INDEXES {
        let layout = if name.ends_with("curve") { "curve" } else { "sorted" };
        let options = format!("layout = {layout}, fillfactor = 10, rebuild_ratio = 0.1");
        db.run(&format!("CREATE INDEX {name} ON items USING mlr ({columns}) WITH ({options})"));
    }
    db.run(
        "CREATE INDEX ids_of_items ON items (id);
         CREATE TABLE extras AS SELECT kind, kind * 7 AS amount FROM generate_series(0::bigint, 4) kind;
         ANALYZE items, extras",
    );
}

impl Item {
    /// The `amount` of the row of `extras` whose `kind` is `id % 5`.
    pub fn extra(&self) -> i32 {
        (self.id % 5) as i32 * 7
    }
}

/// Every row, by a plain scan, in the order of ids.
pub fn scan(db: &mut impl GenericClient) -> Result<Vec<Item>, Error> {
    let numbers =
        COLUMNS.map(|column| format!("nullif(({})::float8, 'NaN')::int", column.number)).join(", ");
    let rows = db.query(&format!("SELECT id, {numbers}, c = 'NaN' IS TRUE FROM items"), &[])?;
    let item = |row: &postgres::Row| Item {
        id: row.get(0),
        numbers: std::array::from_fn(|n| row.get(1 + n)),
        has_nan: row.get(1 + COLUMNS.len()),
    };
    let mut items: Vec<_> = rows.iter().map(item).collect();
    items.sort_unstable_by_key(|item| item.id);
    Ok(items)
}
