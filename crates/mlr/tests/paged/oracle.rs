//! Random searches, and the definition of their answers.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use mlr::dominance::{CostScale, Frontier, Wanted};
use mlr::key::{Domain, Goal, Nulls};
use mlr::paged::*;
use mlr::pam::Method;

use crate::model::{Row, Rows, goal};

#[derive(Clone, Debug)]
pub struct Query {
    pub shape: Shape,
    pub search: Search,
    /// This many rows in 8 are hidden from the query.
    pub hidden: u64,
    pub salt: u64,
}

fn some_row<'a>(rng: &mut Rng, rows: &'a Rows) -> Option<&'a Row> {
    rows.values().nth(rng.usize(..=rows.len()))
}

fn random_keys(rng: &mut Rng, rows: &Rows, column: usize) -> Keys {
    let mut key = |open: u64| {
        let row = some_row(rng, rows).filter(|_| rng.u8(..3) > 0);
        row.and_then(|row| row.keys[column]).unwrap_or(open)
    };
    let keys = Keys { low: key(0), high: key(u64::MAX) };
    if rng.u8(..20) > 0 && keys.is_empty() { Keys { low: keys.high, high: keys.low } } else { keys }
}

/// The row's key for a term, unless its value is missing.
fn present_key(term: &Term, row: &Row) -> Option<u64> {
    row.keys[term.column].filter(|&key| term.missing_nan.is_none_or(|domain| key < domain.nan()))
}

impl Query {
    /// One layer of these columns in their declared directions, over all rows.
    pub fn of_terms(shape: Shape, columns: &[usize]) -> Self {
        let term = |&column: &usize| Term::new(column, shape.axes()[column].goal);
        let all = Search::plain(vec![None; shape.groups()], vec![ValueRange::ANY; shape.width()]);
        let search = Search { terms: columns.iter().map(term).collect(), memory: 4 << 20, ..all };
        Self { shape, search, hidden: 0, salt: 0 }
    }

    pub fn random(rng: &mut Rng, shape: Shape, rows: &Rows) -> Self {
        let mut query = if rng.bool() {
            Self::staircase(rng, shape, rows)
        } else {
            Self::any(rng, shape, rows)
        };
        (query.hidden, query.salt) = ([0, 0, 1, 6][rng.usize(..4)], rng.u64(..));
        for (place, term) in query.search.terms.iter_mut().enumerate() {
            let is_missing = query.salt >> (8 + 2 * place) & 3 != 0;
            term.missing_nan = is_missing.then_some(shape.axes()[term.column].domain);
        }
        query
    }

    /// x and y in one group.
    fn staircase(rng: &mut Rng, shape: Shape, rows: &Rows) -> Self {
        let mut query = Self::of_terms(shape, &[0, 1]);
        let (search, declared) = (&mut query.search, rng.bool());
        let group = some_row(rng, rows).map(|row| row.groups.clone());
        let group = group.unwrap_or(vec![GroupKey::NULL; shape.groups()]);
        search.groups = group.into_iter().map(|key| Some(vec![key])).collect();
        for column in [0, 1] {
            search.conditions[column].keys = random_keys(rng, rows, column);
            search.terms[column].goal =
                if declared { search.terms[column].goal } else { goal(rng) };
        }
        match search.terms[1].goal {
            _ if rng.u8(..4) == 0 => {}
            Goal::Min => search.conditions[1].keys.low = 0,
            Goal::Max => search.conditions[1].keys.high = u64::MAX,
        }
        search.layers = [1, 1, 1, 1, 2, 3, 9][rng.usize(..7)];
        query
    }

    fn any(rng: &mut Rng, shape: Shape, rows: &Rows) -> Self {
        let mut columns: Vec<_> = (0..shape.width()).collect();
        rng.shuffle(&mut columns);
        columns.truncate([0, 1, 2, 2, 3, 8][rng.usize(..6)]);
        let mut query = Self::of_terms(shape, &columns);
        let search = &mut query.search;
        for term in &mut search.terms {
            term.goal = if rng.bool() { term.goal } else { goal(rng) };
            term.nulls = [None, None, Some(Nulls::Best), Some(Nulls::Worst)][rng.usize(..4)];
        }
        for (column, condition) in search.conditions.iter_mut().enumerate() {
            *condition = match rng.usize(..6 * shape.width()) {
                0 => ValueRange { keys: Keys::NONE, null: true },
                1 => ValueRange { keys: Keys::ALL, null: false },
                2..6 => ValueRange { keys: random_keys(rng, rows, column), null: rng.u8(..4) == 0 },
                _ => ValueRange::ANY,
            };
        }
        let (count, gives_all) = ([0, 1, 1, 2, 3, 3, 40][rng.usize(..7)], rng.bool());
        let wanted: Vec<_> = (0..count).filter_map(|_| some_row(rng, rows)).collect();
        for (column, keys) in search.groups.iter_mut().enumerate() {
            let is_given = rng.u8(..3) == 0 || (gives_all && count > 0);
            *keys = is_given.then(|| wanted.iter().map(|row| row.groups[column]).collect());
        }
        search.partition = (0..shape.groups()).filter(|_| rng.bool()).map(Part::Group).collect();
        let is_exact = |&column: &usize| shape.axes()[column].domain != Domain::Gapped;
        let columns = (0..shape.width()).filter(|_| rng.usize(..4 * shape.width()) == 0);
        search.partition.extend(columns.filter(is_exact).map(Part::Column));
        search.layers = [1, 1, 1, 2, 3, u32::MAX][rng.usize(..6)];
        search.memory = [0, 3000, 1 << 20, 1 << 20][rng.usize(..4)];
        search.gives_keys = query.salt.is_multiple_of(3);
        query
    }

    fn hash(&self, tid: Tid) -> u64 {
        (tid ^ self.salt).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32
    }

    pub fn sees(&self, tid: Tid) -> bool {
        self.hash(tid) % 8 >= self.hidden
    }

    pub fn admits(&self, row: &Row) -> bool {
        let Search { groups, conditions, terms, .. } = &self.search;
        let meets = |(it, key): (&ValueRange, &Option<u64>)| {
            key.map_or(it.null, |key| it.keys.contains(key))
        };
        groups
            .iter()
            .zip(&row.groups)
            .all(|(keys, key)| keys.as_ref().is_none_or(|keys| keys.contains(key)))
            && conditions.iter().zip(&row.keys).all(meets)
            && terms.iter().all(|term| term.nulls.is_some() || present_key(term, row).is_some())
    }

    /// A row's real values, lower being better. An inexact key stands for three values.
    fn costs(&self, tid: Tid, row: &Row) -> Vec<i128> {
        let cost = |term: &Term| {
            let Some(key) = present_key(term, row) else {
                return if term.nulls == Some(Nulls::Best) { i128::MIN } else { i128::MAX };
            };
            let is_exact = self.shape.axes()[term.column].domain.is_exact(key);
            let finer = if is_exact { 0 } else { (self.hash(tid) >> (3 * term.column + 3)) % 3 };
            let value = i128::from(key) * 3 + i128::from(finer);
            if term.goal == Goal::Min { value } else { -value }
        };
        self.search.terms.iter().map(cost).collect()
    }

    /// For each partition, its points in lexicographic order, each with its rows.
    fn partitions(&self, rows: &Rows) -> Vec<BTreeMap<Vec<i128>, Vec<Tid>>> {
        let mut partitions = BTreeMap::<Vec<_>, BTreeMap<_, Vec<_>>>::new();
        for (&tid, row) in rows.iter().filter(|&(&tid, row)| self.sees(tid) && self.admits(row)) {
            let value = |part: &Part| match *part {
                Part::Group(column) => (row.groups[column], None),
                Part::Column(column) => (GroupKey::NULL, row.keys[column]),
                Part::Known(key) => (key, None),
            };
            let key = self.search.partition.iter().map(value).collect();
            partitions.entry(key).or_default().entry(self.costs(tid, row)).or_default().push(tid);
        }
        partitions.into_values().collect()
    }

    /// For each partition, the points of its first `count` rows in lexicographic order.
    pub fn best_points(&self, rows: &Rows, count: usize, keeps_ties: bool) -> Vec<Vec<Vec<i128>>> {
        let mut answer = Vec::new();
        for points in self.partitions(rows) {
            let mut best = Vec::new();
            for (point, tids) in points {
                let lacking = count.saturating_sub(best.len());
                let taken =
                    if keeps_ties && lacking > 0 { tids.len() } else { lacking.min(tids.len()) };
                best.extend(std::iter::repeat_n(point, taken));
            }
            answer.push(best);
        }
        answer
    }

    /// The rows of the wanted layers. A row's layer is the longest chain that ends in it.
    pub fn answer(&self, rows: &Rows) -> BTreeSet<Tid> {
        let mut answer = BTreeSet::new();
        for points in self.partitions(rows) {
            // In this order, whatever dominates a point comes before it.
            let mut kept: Vec<(Vec<i128>, u32)> = Vec::new();
            for (point, tids) in points {
                let above =
                    kept.iter().filter(|(other, _)| other.iter().zip(&point).all(|(a, b)| a <= b));
                let layer = 1 + above.map(|(_, layer)| *layer).max().unwrap_or(0);
                if layer <= self.search.layers {
                    answer.extend(tids);
                    kept.push((point, layer));
                }
            }
        }
        answer
    }

    /// Shows a row to the frontier, as a sieve would.
    pub fn offer(&self, row: &Row, frontier: &mut Frontier) {
        let domain = |column: usize| self.shape.axes()[column].domain;
        let name = self.search.partition.iter().map(|part| match *part {
            Part::Group(column) => row.groups[column],
            Part::Column(column) => row.keys[column]
                .map_or(GroupKey::NULL, |key| GroupKey::of_key(domain(column), key).unwrap()),
            Part::Known(key) => key,
        });
        let width = Frontier::width(self.search.terms.len());
        let (mut low, mut high) = (vec![0; width], vec![0; width]);
        for (place, term) in self.search.terms.iter().enumerate() {
            let scale = CostScale::new(domain(term.column), term.goal, term.nulls);
            low[place] = scale.cost(present_key(term, row));
            high[place] = scale.certain(low[place]);
        }
        frontier.admits(&name.collect::<Vec<_>>(), &low, &high);
    }

    /// What the tree reports when only `rows` are visible. `other` gets the candidates that are not.
    pub fn run_with(
        &self,
        store: &impl Store,
        rows: &Rows,
        mut other: impl FnMut(&Hit),
    ) -> Result<Vec<Tid>> {
        let method =
            if self.salt.is_multiple_of(2) { Method::Binary } else { Method::Interpolation };
        let secret_columns = [0, 0, 0, 1, 2][(self.salt % 5) as usize];
        let walker = OpenTree::open(store, method, false)?.with_secret_groups(secret_columns);
        let search = &self.search;
        let mut scan = SkylineScan::new(walker, search);
        let needs_frontier =
            !search.terms.is_empty() && (search.layers > 1 || !search.is_staircase(&walker));
        let mut frontier = needs_frontier
            .then(|| Frontier::new(Wanted::Layers(search.layers), true, search.memory));
        let mut reported = Vec::new();
        loop {
            match scan.next(store, frontier.as_ref())? {
                Step::Candidate(hit) => match rows.get(&hit.tid()).filter(|_| self.sees(hit.tid()))
                {
                    Some(row) => {
                        let has_keys = !search.gives_keys
                            || (0..row.keys.len()).all(|at| scan.key(&hit, at) == row.keys[at]);
                        match &mut frontier {
                            Some(frontier) => self.offer(row, frontier),
                            None => scan.accept(&hit),
                        }
                        reported.push(if has_keys { hit.tid() } else { 0 });
                    }
                    None => other(&hit),
                },
                Step::Searching => {}
                Step::Done => return Ok(reported),
            }
        }
    }

    pub fn run(&self, store: &impl Store, rows: &Rows) -> Result<Vec<Tid>> {
        self.run_with(store, rows, |_| {})
    }

    /// Whether the tree promises the answer and no more, best x first.
    fn is_exact(&self) -> bool {
        let Search { groups, conditions, terms, layers, .. } = &self.search;
        let is_plain = |term: &Term| {
            term.column < 2
                && term.nulls.is_none()
                && self.shape.axes()[term.column].domain != Domain::Gapped
        };
        (terms.len(), *layers) == (2, 1)
            && !self.shape.is_curve()
            && terms.iter().all(is_plain)
            && conditions[2..].iter().all(|&condition| condition == ValueRange::ANY)
            && groups.iter().all(|keys| keys.as_ref().is_some_and(|keys| keys.len() == 1))
            && self.search.partition.iter().all(|part| matches!(part, Part::Group(_)))
    }

    pub fn is_right(&self, reported: &[Tid], rows: &Rows) -> bool {
        let (expected, once) = (self.answer(rows), BTreeSet::from_iter(reported.iter().copied()));
        let x = self.search.terms.iter().position(|term| term.column == 0).unwrap_or(0);
        once.len() == reported.len()
            && reported.iter().all(|tid| rows.get(tid).is_some_and(|row| self.admits(row)))
            && once.is_superset(&expected)
            && (!self.is_exact()
                || (once == expected
                    && reported.is_sorted_by_key(|&tid| self.costs(tid, &rows[&tid])[x])))
    }

    pub fn verify(&self, store: &impl Store, rows: &Rows) {
        let reported = self.run(store, rows).unwrap();
        assert!(self.is_right(&reported, rows), "{self:?} gave {reported:?}");
    }
}
