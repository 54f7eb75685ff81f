//! A random search of `items` in a random form, and its answer by the definition.

use std::array::from_fn;

use fastrand::Rng;

use super::items::{COLUMNS, FLOAT, GROUPS, INDEXES, Item};

/// A test of one column, which is a place in `COLUMNS`.
enum Condition {
    In(usize, Vec<i32>),
    Between(usize, i32, i32),
    IsNull(usize),
    /// No index decides this one.
    IdNotMultipleOf(i64),
    /// A join: whether there is a row whose id is so much higher.
    HasLater(i64, bool),
}

impl Condition {
    fn sql(&self) -> String {
        match *self {
            Self::In(at, ref numbers) => {
                let values: Vec<_> =
                    numbers.iter().map(|number| COLUMNS[at].value(number)).collect();
                format!("{} IN ({})", COLUMNS[at].name, values.join(", "))
            }
            Self::Between(at, low, high) => {
                let [low, high] = [low, high].map(|number| COLUMNS[at].value(number));
                format!("{} BETWEEN {low} AND {high}", COLUMNS[at].name)
            }
            Self::IsNull(at) => format!("{} IS NULL", COLUMNS[at].name),
            Self::IdNotMultipleOf(divisor) => format!("id % {divisor} <> 0"),
            Self::HasLater(step, has) => format!(
                "{} EXISTS (SELECT FROM items later WHERE later.id = items.id + {step})",
                if has { "" } else { "NOT" }
            ),
        }
    }

    fn holds(&self, item: &Item, all: &[Item]) -> bool {
        match *self {
            Self::In(at, ref numbers) => item.numbers[at].is_some_and(|it| numbers.contains(&it)),
            Self::Between(at, low, high) => {
                item.numbers[at].is_some_and(|it| low <= it && it <= high)
            }
            Self::IsNull(at) => item.numbers[at].is_none() && !(at == FLOAT && item.has_nan),
            Self::IdNotMultipleOf(divisor) => item.id % divisor != 0,
            Self::HasLater(step, has) => {
                all.binary_search_by_key(&(item.id + step), |it| it.id).is_ok() == has
            }
        }
    }
}

struct Term {
    column: usize,
    /// If set, the term is the distance from this number.
    centre: Option<i32>,
    /// A column of a joined table is added to it.
    has_extra: bool,
    goal: &'static str,
    nulls: &'static str,
}

impl Term {
    fn sql(&self) -> String {
        let column = &COLUMNS[self.column];
        match (self.centre, self.has_extra) {
            (None, false) => column.name.into(),
            (None, true) => format!("{} + amount", column.number),
            (Some(centre), false) => format!("abs({} - {centre})", column.number),
            (Some(centre), true) => format!("abs({} - {centre}) + amount", column.number),
        }
    }

    /// A plain ORDER BY, `is_sort`, has NaN above every number. To a skyline it is missing.
    fn cost(&self, item: &Item, is_sort: bool) -> Option<i32> {
        let extra = if self.has_extra { item.extra() } else { 0 };
        let value = |number: i32| self.centre.map_or(number, |it| (number - it).abs()) + extra;
        let nan = (is_sort && self.column == FLOAT && item.has_nan).then_some(i32::MAX - 1);
        match (item.numbers[self.column].map(value).or(nan), self.nulls) {
            (Some(number), _) => Some(if self.goal == "min" { number } else { -number }),
            (None, "nulls first") => Some(i32::MIN),
            (None, "nulls last") => Some(i32::MAX),
            (None, _) => None,
        }
    }
}

#[derive(Clone, Copy)]
enum Form {
    Layers(usize),
    FirstRows(usize),
    /// ORDER BY the one term, with no skyline function.
    Best(usize),
    /// The first of two layers, by another function.
    Unbeaten,
    Clause,
    ThreeSided,
    Filter,
}

/// Ways to write FROM that all give the table's own rows, under its own name.
const SOURCES: [&str; 4] = [
    "items JOIN LATERAL (SELECT count(*) AS n FROM items later WHERE later.id = items.id + 1) related ON n >= 0",
    "(SELECT DISTINCT items.* FROM items, generate_series(1, 2)) items",
    "(SELECT id, tenant, day, min(a) AS a, b, c, d, span, flag FROM items GROUP BY id, tenant, day, b, c, d, span, flag) items",
    "(SELECT *, row_number() OVER (PARTITION BY id ORDER BY b) AS n FROM items) items JOIN (VALUES (1)) first (n) USING (n)",
];

pub struct Question {
    form: Form,
    source: &'static str,
    conditions: Vec<Condition>,
    groups: Vec<usize>,
    terms: Vec<Term>,
}

impl Question {
    /// One that some index can serve.
    pub fn random(rng: &mut Rng) -> Self {
        let mut form = match rng.u8(..10) {
            0..3 => Form::Layers([1, 1, 2, 4][rng.usize(..4)]),
            3 => Form::FirstRows(rng.usize(1..60)),
            4..6 => Form::Clause,
            6 => Form::ThreeSided,
            7 => Form::Best(rng.usize(1..30)),
            8 => Form::Unbeaten,
            _ => Form::Filter,
        };
        let columns = INDEXES[rng.usize(..INDEXES.len())].1;
        let (groups, ordered) = columns.split_at(columns.partition_point(|&it| it < GROUPS));
        let mut chosen = ordered.to_vec();
        if rng.bool() {
            rng.shuffle(&mut chosen);
        }
        chosen.truncate([1, 2, 2, 2, 3, 4][rng.usize(..6)]);
        let can_join = !matches!(form, Form::Clause | Form::ThreeSided | Form::Filter);
        let source = if can_join && rng.u8(..4) == 0 {
            SOURCES[rng.usize(..SOURCES.len())]
        } else {
            "items"
        };
        let term = |&column: &usize| Term {
            column,
            has_extra: can_join && rng.u8(..12) == 0,
            centre: (rng.u8(..5) == 0).then(|| rng.i32(0..COLUMNS[column].values)),
            goal: ["min", "max"][rng.usize(..2)],
            nulls: ["", "", "nulls first", "nulls last"][rng.usize(..4)],
        };
        let mut terms: Vec<_> = chosen.iter().map(term).collect();
        let range = |rng: &mut Rng, column: usize| {
            let [a, b] = [(); 2].map(|()| rng.i32(0..COLUMNS[column].values));
            Condition::Between(column, a.min(b), a.max(b))
        };
        if matches!(form, Form::ThreeSided) {
            // Both must be numbers.
            if terms.len() == 2 && chosen.iter().all(|&column| column < 6) {
                terms.iter_mut().for_each(|term| (term.nulls, term.centre) = ("", None));
                return Self {
                    form,
                    source,
                    conditions: vec![range(rng, chosen[0])],
                    groups: vec![],
                    terms,
                };
            }
            form = Form::Clause;
        }

        let mut conditions = Vec::new();
        for &column in columns {
            let some = (0..rng.usize(1..4)).map(|_| rng.i32(0..COLUMNS[column].values)).collect();
            match (column < GROUPS, rng.u8(..20)) {
                (_, 0) => conditions.push(Condition::IsNull(column)),
                (true, ..12) => conditions.push(Condition::In(column, some)),
                (false, ..8) => conditions.push(range(rng, column)),
                _ => {}
            }
        }
        conditions.extend((rng.u8(..4) == 0).then(|| Condition::IdNotMultipleOf(rng.i64(2..5))));
        conditions
            .extend((rng.u8(..3) == 0).then(|| Condition::HasLater(rng.i64(1..9), rng.bool())));
        let mut groups: Vec<_> = groups.iter().copied().filter(|_| rng.u8(..3) == 0).collect();
        if matches!(form, Form::Best(_)) {
            groups.clear();
            terms.truncate(1);
        }
        Self { form, source, conditions, groups, terms }
    }

    pub fn reads_one_table(&self) -> bool {
        self.source == "items"
            && !self.conditions.iter().any(|it| matches!(it, Condition::HasLater(..)))
    }

    /// A query for ids.
    pub fn sql(&self) -> String {
        let each = |text: &dyn Fn(&Term, &str) -> String| {
            let texts = self.terms.iter().map(|term| text(term, &term.sql()));
            texts.collect::<Vec<_>>().join(", ")
        };
        let conditions = self.conditions.iter().map(Condition::sql).chain(["true".to_owned()]);
        let filter = conditions.collect::<Vec<_>>().join(" AND ");
        let groups: Vec<_> = self.groups.iter().map(|&group| COLUMNS[group].name).collect();
        let call = |function: &str, argument: &str| {
            format!(
                "{function}('{}', {argument}{}) OVER ({}{})",
                each(&|term, _| format!("{} {}", term.goal, term.nulls)),
                each(&|_, name| name.to_owned()),
                if groups.is_empty() { "" } else { "PARTITION BY " },
                groups.join(", ")
            )
        };
        let rank = call("skyline_rank", "");
        let has_extra = self.terms.iter().any(|term| term.has_extra);
        let source = format!(
            "{}{}",
            self.source,
            if has_extra { " JOIN extras ON kind = id % 5" } else { "" }
        );
        match (self.form, &self.conditions[..]) {
            (Form::Layers(layers), _) => format!(
                "SELECT id FROM (SELECT id, {rank} AS layer FROM {source} WHERE {filter}) r
                 WHERE layer <= {layers}"
            ),
            (Form::FirstRows(rows), _) => {
                format!("SELECT id FROM {source} WHERE {filter} ORDER BY {rank}, id LIMIT {rows}")
            }
            (Form::Best(rows), _) => format!(
                "SELECT id FROM {source} WHERE {filter} ORDER BY {}, id LIMIT {rows}",
                each(&|term, value| {
                    let nulls = if term.nulls.is_empty() { "nulls last" } else { term.nulls };
                    format!("{value} {} {nulls}", if term.goal == "min" { "" } else { "DESC" })
                })
            ),
            (Form::Unbeaten, _) => format!(
                "SELECT id FROM (SELECT id, {rank} AS layer, {} AS winner FROM {source} WHERE {filter}) r
                 WHERE layer <= 2 AND winner IS NULL",
                call("skyline_beaten_by", "id, ")
            ),
            (Form::ThreeSided, &[Condition::Between(x, a, b)]) => format!(
                "SELECT id FROM skyline_3sided(NULL::items, {}, {}, {}, NULL, {})",
                each(&|_, name| format!("'{name}'")),
                COLUMNS[x].value(a),
                COLUMNS[x].value(b),
                each(&|term, _| format!("'{}'", term.goal))
            ),
            (Form::Clause | Form::ThreeSided, _) => format!(
                "SELECT id FROM skyline_of(NULL::items, '{}{}', $${filter}$$)",
                groups.iter().map(|group| format!("{group} diff, ")).collect::<String>(),
                each(&|term, name| format!("{name} {} {}", term.goal, term.nulls))
            ),
            (Form::Filter, _) => format!("SELECT id FROM items WHERE {filter}"),
        }
    }

    /// The ids of the answer, in rising order, as are those of the items.
    pub fn answer(&self, items: &[Item]) -> Vec<i64> {
        let passing =
            items.iter().filter(|item| self.conditions.iter().all(|it| it.holds(item, items)));
        let (depth, rows) = match self.form {
            Form::Layers(layers) => (layers, usize::MAX),
            Form::FirstRows(rows) | Form::Best(rows) => (rows, rows),
            Form::Clause | Form::ThreeSided | Form::Unbeaten => (1, usize::MAX),
            Form::Filter => (0, usize::MAX),
        };
        let mut ranked = self.rank(passing, depth);
        if rows == usize::MAX && depth > 0 {
            ranked.retain(|row| row.0 <= depth);
        }
        ranked.sort_unstable();
        let mut ids: Vec<_> = ranked.iter().take(rows).map(|row| row.1).collect();
        ids.sort_unstable();
        ids
    }

    /// Each row's layer and id. Rows deeper than `depth` get one more than that, and rows without a
    /// rank come after them.
    fn rank<'a>(&self, items: impl Iterator<Item = &'a Item>, depth: usize) -> Vec<(usize, i64)> {
        let (mut ranked, mut points) = (Vec::new(), Vec::new());
        let is_sort = matches!(self.form, Form::Best(_));
        for item in items {
            let group: [_; GROUPS] = from_fn(|n| item.numbers[*self.groups.get(n)?]);
            let costs: [_; 4] =
                from_fn(|n| self.terms.get(n).map_or(Some(0), |it| it.cost(item, is_sort)));
            match costs.contains(&None) {
                false => points.push((group, costs.map(Option::unwrap), item.id)),
                true => ranked.push((usize::MAX, item.id)),
            }
        }
        points.sort_unstable();
        for group in points.chunk_by(|a, b| a.0 == b.0) {
            let mut layers = vec![Vec::<&[i32]>::new(); depth];
            for (_, costs, id) in group {
                let dominates =
                    |it: &&[i32]| it.iter().zip(costs).all(|(a, b)| a <= b) && it != costs;
                let above =
                    layers.iter().take_while(|layer| layer.iter().rev().any(dominates)).count();
                layers.get_mut(above).into_iter().for_each(|layer| layer.push(costs));
                ranked.push((above + 1, *id));
            }
        }
        ranked
    }
}
