//! The values of one term, in a form that mostly compares as integers.

use std::cell::OnceCell;
use std::cmp::Ordering;

use mlr::dominance::CostScale;
use mlr::key::{Domain, Goal};
use mlr::paged::GroupKey;
use mlr::{dominance, fallible};
use pgrx::pg_sys::{Datum, Oid};

use crate::key::Kind;
use crate::key::group::Naming;
use crate::key::strings::{Content, StringType};
use crate::key::term::{Nulls, Term, ValueRule};
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::executor::sort::SortKey;
use crate::pg::utils::memory::Context;
use crate::pg::utils::order::{Comparator, Copied, Sortable};
use crate::pg::utils::plan_expression::PlanExpression;

/// A value of a term, or a missing one. Lower is better.
///
/// A *loose* value is one that its key does not pin down: a long numeric, or any value of a type
/// without keys. It borrows the datum that it was read from.
#[derive(Clone, Copy)]
pub struct Value {
    /// Decides wherever two keys differ.
    key: u64,
    /// Decides between equal keys: a loose value's datum, else one of the three constants below.
    tie: usize,
}

// `bigint` uses every key, so NULL has to share one.
const NULL_BEST: usize = 0;
const PRESENT: usize = 1;
const NULL_WORST: usize = 2;

impl Value {
    /// Decides wherever the keys of two values differ.
    #[inline]
    pub fn key(self) -> u64 {
        self.key
    }

    /// Whether it has been [detached](Scale::detach) into that copy.
    #[inline]
    pub fn borrows_from(self, copy: &Copied) -> bool {
        self.tie == copy.as_ptr() as usize
    }
}

impl Default for Value {
    /// A missing value. Its key is even, so no scale takes it for one that has a datum.
    fn default() -> Self {
        Self { key: 0, tie: NULL_BEST }
    }
}

/// What an error calls a term.
#[derive(Clone, Copy, Default)]
pub struct TermName {
    /// Counts among the MIN and MAX terms, from 1.
    pub number: usize,
    pub expression: Option<PlanExpression>,
}

/// How the values of one term are read and compared.
pub struct Scale {
    pub term: Term,
    pub name: TermName,
    kind: Option<Kind>,
    /// The key of NaN, if that is a missing value.
    missing_key: Option<u64>,
    /// Present if the values may be strings that read as numbers, or JSON's `null`, and that matters.
    string_type: Option<StringType>,
    /// The keys' domain. A type without keys has all its values in one gap.
    domain: Domain,
    /// The bit that marks a loose key, or 0. Testing a key's parity before its domain would be a
    /// branch that no processor can predict.
    loose_bit: u64,
    falling: bool,
    /// For keys that have been turned already.
    cost_scale: CostScale,
    naming: Option<Naming>,
    sortable: Sortable,
    /// Made in `context` when two loose values first meet, which most inputs never see.
    comparator: OnceCell<Comparator>,
    context: Context,
}

impl Scale {
    /// Its comparator, if it needs one, goes into `context`.
    pub fn new(term: Term, type_oid: Oid, collation: Oid, context: Context) -> Self {
        let sortable = Sortable::new(type_oid, collation);
        let kind = Kind::of(type_oid);
        let domain = kind.map_or(Domain::Gapped, Kind::domain);
        let is_criterion = term.counts_nan_as_missing();
        let has_missing_nan = is_criterion && kind.is_some_and(Kind::has_nan);
        let string_type =
            if is_criterion && kind.is_none() { StringType::of(type_oid) } else { None };
        Self {
            term,
            name: TermName::default(),
            kind,
            missing_key: has_missing_nan.then_some(domain.nan()),
            string_type,
            domain,
            loose_bit: (domain == Domain::Gapped).into(),
            falling: term.goal == Some(Goal::Max),
            cost_scale: CostScale::new(domain, Goal::Min, term.nulls),
            naming: term.goal.is_none().then(|| Naming::of(type_oid, collation)).flatten(),
            sortable,
            comparator: OnceCell::new(),
            context,
        }
    }

    /// Whether keys tell most values apart.
    pub fn has_keys(&self) -> bool {
        self.kind.is_some()
    }

    /// Whether NaN or JSON's `null` may rank where NULL does, which PostgreSQL's sort knows nothing of.
    pub fn places_missing_values(&self) -> bool {
        let has_missing_values =
            self.missing_key.is_some() || matches!(self.string_type, Some(StringType::Jsonb));
        has_missing_values && self.term.nulls.is_some()
    }

    /// Whether a value that has been read is NULL, or is missing in another way.
    pub fn is_missing(&self, value: Value) -> bool {
        value.tie != PRESENT && !self.is_loose(value)
    }

    /// The same order, for PostgreSQL's sort of a column that has NULL for every missing value.
    pub fn sort_key(&self) -> SortKey {
        SortKey {
            column: self.term.column,
            operator: if self.falling { self.sortable.greater } else { self.sortable.less },
            collation: self.sortable.collation,
            nulls_first: self.term.nulls == Some(Nulls::Best),
        }
    }

    /// `None` for a missing value that leaves its row out. A string that reads as a number is an error,
    /// unless the goal says TEXT.
    ///
    /// # Safety
    /// `datum` is of the scale's type, and outlives the result unless that is
    /// [detached](Self::detach). The result is given to no other scale.
    #[inline(always)]
    pub unsafe fn read(&self, datum: Option<Datum>) -> Option<Value> {
        let Some(datum) = datum else {
            return self.null();
        };
        let Some(kind) = self.kind else {
            // SAFETY: the caller's promise.
            return unsafe { self.read_without_key(datum) };
        };
        // SAFETY: the caller's promise.
        let key = unsafe { kind.key(datum) };
        if Some(key) == self.missing_key {
            return self.null();
        }
        let key = if self.falling { self.domain.flip(key) } else { key };
        Some(Value { key, tie: if key & self.loose_bit == 0 { PRESENT } else { datum.value() } })
    }

    /// # Safety
    /// As for [`Self::read`].
    #[inline(never)]
    unsafe fn read_without_key(&self, datum: Datum) -> Option<Value> {
        // SAFETY: the caller's promise.
        match self.string_type.map(|string_type| unsafe { string_type.content(datum) }) {
            Some(Content::Missing) => return self.null(),
            Some(Content::SpelledNumber(value)) if self.term.values != ValueRule::TextCriterion => {
                self.refuse_spelled_number(&value)
            }
            _ => {}
        }
        Some(Value { key: if self.falling { self.domain.flip(1) } else { 1 }, tie: datum.value() })
    }

    #[cold]
    fn refuse_spelled_number(&self, value: &str) -> ! {
        let expression = self.name.expression.map(PlanExpression::show);
        let name = expression.clone().unwrap_or_else(|| self.name.number.to_string());
        let mut text = expression.unwrap_or_else(|| "value".to_owned());
        if matches!(self.string_type, Some(StringType::Jsonb)) {
            text = format!("{text} #>> '{{}}'");
        }
        let goal = if self.falling { "max" } else { "min" };
        let message = format!("skyline term {name} is a string that reads as a number");
        Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
            .detail(format!("One of its values is \"{value}\". In the order of text, \"10\" comes before \"9\"."))
            .hint(format!(
                "To rank by the number, cast it: CAST({text} AS numeric). Use to_number() if it has other signs \
                 than digits and a point. If the order of text is meant, write the goal as \"{goal} text\"."
            ))
            .raise()
    }

    fn null(&self) -> Option<Value> {
        match (self.term.nulls, self.term.goal) {
            (None, Some(_)) => None,
            (Some(Nulls::Best), _) => Some(Value { key: 0, tie: NULL_BEST }),
            _ => Some(Value { key: self.domain.top(), tie: NULL_WORST }),
        }
    }

    #[inline]
    pub fn is_loose(&self, value: Value) -> bool {
        value.key & self.loose_bit != 0
    }

    /// Makes `value` borrow from `copies` instead of from its row.
    ///
    /// # Safety
    /// This scale has read the value, and the datum that it borrows is still live.
    pub unsafe fn detach(&self, value: &mut Value, copies: &mut Vec<Copied>) {
        if self.is_loose(*value) {
            // SAFETY: by the caller's promise, a loose value holds a live datum of this type.
            value.tie = unsafe { self.sortable.storage.copy(value.tie.into(), copies) }.value();
        }
    }

    /// Two costs that enclose the value.
    #[inline(always)]
    pub fn costs(&self, value: Value) -> (u64, u64) {
        if self.term.nulls.is_none() {
            return (value.key, value.key + (value.key & self.loose_bit));
        }
        let is_present = !self.is_missing(value);
        let low = self.cost_scale.cost(is_present.then_some(value.key));
        (low, self.cost_scale.certain(low))
    }

    /// A cost above that of every value which is at most `lead` worse than this one, in the units of
    /// [`Kind::key_beyond`]. `None` if there is no such cost.
    pub fn cost_beyond(&self, value: Value, lead: f64) -> Option<u64> {
        let turned = |key| if self.falling { self.domain.flip(key) } else { key };
        let kind = self.kind.filter(|_| !self.is_missing(value))?;
        let key = kind.key_beyond(turned(value.key), if self.falling { -lead } else { lead })?;
        self.cost_scale.cost(Some(turned(key))).checked_add(1)
    }

    /// For a DIFF term, a key that only equal values share, and nearly all do. `room` is for scratch.
    ///
    /// # Safety
    /// `datum` is of the scale's type.
    #[inline]
    pub unsafe fn group_key(&self, datum: Option<Datum>, room: &mut Vec<u8>) -> Option<GroupKey> {
        // SAFETY: the caller's promise.
        unsafe {
            match (self.naming, datum) {
                (Some(naming), _) => naming.key(datum),
                (None, None) => Some(GroupKey::NULL),
                (None, Some(datum)) => {
                    room.clear();
                    self.sortable.storage.identify(datum, room).then(|| GroupKey::of_bytes(room))
                }
            }
        }
    }

    #[inline]
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        if a.key == b.key { self.break_tie(a, b) } else { a.key.cmp(&b.key) }
    }

    fn break_tie(&self, a: Value, b: Value) -> Ordering {
        if !self.is_loose(a) {
            return a.tie.cmp(&b.tie);
        }
        let make = || self.context.run(|| self.sortable.comparator());
        let (a, b) = if self.falling { (b, a) } else { (a, b) };
        // SAFETY: both values are loose, since they have the same key. Only `read` makes such a value, and
        // its caller promises that the datum is of this type and is live.
        unsafe { self.comparator.get_or_init(make).compare(a.tie.into(), b.tie.into()) }
    }
}

/// The values of many rows, one for each scale, in less memory than a list of [`Value`]s.
pub struct Rows {
    keys: Vec<u64>,
    /// Empty as long as every key pins its value down, which for most inputs is to the end.
    ties: Vec<usize>,
}

impl Rows {
    /// The most memory for each value.
    pub const VALUE_BYTES: usize = size_of::<u64>() + size_of::<usize>();

    /// It takes up to so many values.
    pub fn with_capacity(values: usize) -> Self {
        Self { keys: fallible::with_capacity(values), ties: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn push(&mut self, scale: &Scale, value: Value) {
        if value.tie != PRESENT || scale.is_loose(value) || !self.ties.is_empty() {
            self.push_tie(value.tie);
        }
        self.keys.push(value.key);
    }

    fn push_tie(&mut self, tie: usize) {
        if self.ties.capacity() == 0 {
            self.ties = fallible::with_capacity(self.keys.capacity());
        }
        self.ties.resize(self.keys.len(), PRESENT);
        self.ties.push(tie);
    }

    pub fn truncate(&mut self, values: usize) {
        self.keys.truncate(values);
        self.ties.truncate(values);
    }

    /// See [`exact_keys`].
    pub fn into_exact_keys(mut self, scales: &[Scale]) -> Vec<u64> {
        if !self.ties.is_empty() {
            make_exact(scales, &mut self.keys, |at| self.ties[at]);
        }
        self.keys
    }
}

/// Keys that order exactly as `values` do, which are rows of one value for each scale.
///
/// A term's own keys serve if they pin all its values down. Otherwise its values are ranked, which takes
/// less memory than the [layers](dominance::working_bytes) do afterwards.
pub fn exact_keys(scales: &[Scale], values: &[Value]) -> Vec<u64> {
    let mut keys = fallible::collect(values.iter().map(|value| value.key));
    make_exact(scales, &mut keys, |at| values[at].tie);
    keys
}

/// Replaces the keys of each term that needs it by ranks. `tie` gives the rest of the value at a place.
fn make_exact(scales: &[Scale], keys: &mut [u64], tie: impl Fn(usize) -> usize) {
    let rows = (keys.len() / scales.len()) as u32;
    for (term, scale) in scales.iter().enumerate() {
        let place = |row: u32| row as usize * scales.len() + term;
        let value = |row: u32| Value { key: keys[place(row)], tie: tie(place(row)) };
        if (0..rows).map(value).all(|value| value.tie == PRESENT && !scale.is_loose(value)) {
            continue;
        }
        let compare = |&a: &u32, &b: &u32| scale.compare(value(a), value(b));
        // An index gives each group's rows together, so only the first of each run of equals is sorted.
        let begins_run = |&row: &u32| row == 0 || compare(&(row - 1), &row).is_ne();
        let mut firsts = fallible::with_capacity(rows as usize);
        firsts.extend((0..rows).filter(begins_run));
        dominance::sort(&mut firsts, &compare, &check_interrupts);
        let mut ranks: Vec<Option<u32>> = fallible::filled(None, rows as usize);
        for (rank, equal) in (0..).zip(firsts.chunk_by(|a, b| compare(a, b).is_eq())) {
            equal.iter().for_each(|&row| ranks[row as usize] = Some(rank));
        }
        let mut rank = 0;
        for (row, own) in (0..).zip(ranks) {
            rank = own.unwrap_or(rank);
            keys[place(row)] = rank.into();
        }
    }
}
