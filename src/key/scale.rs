//! The values of one term, in a form that mostly compares as integers.

use std::cell::OnceCell;
use std::cmp::Ordering;

use mlr::dominance::Ruler;
use mlr::key::{Domain, Goal};
use mlr::paged::GroupKey;
use mlr::{dominance, fallible};
use pgrx::pg_sys::{Datum, Oid};

use crate::key::Kind;
use crate::key::group::Naming;
use crate::key::term::{Nulls, Term};
use crate::pg::check_interrupts;
use crate::pg::executor::sort::SortKey;
use crate::pg::utils::memory::Context;
use crate::pg::utils::order::{Comparator, Copied, Sortable};

/// A value of a term, or NULL. Lower is better.
///
/// A *loose* value is one that its key does not pin down: a long numeric, or any value of a type
/// without keys. It borrows the datum that it was read from.
#[derive(Clone, Copy, Default)]
pub struct Value {
    /// Decides wherever two keys differ.
    pub key: u64,
    /// Decides between equal keys: a loose value's datum, else one of the three constants below.
    tie: usize,
}

// `bigint` uses every key, so NULL has to share one.
const NULL_BEST: usize = 0;
const PRESENT: usize = 1;
const NULL_WORST: usize = 2;

/// How the values of one term are read and compared.
pub struct Scale {
    pub term: Term,
    kind: Option<Kind>,
    /// The keys' domain. A type without keys has all its values in one gap.
    domain: Domain,
    /// The bit that marks a loose key, or 0. Testing a key's parity before its domain would be a
    /// branch that no processor can predict.
    loose_bit: u64,
    falling: bool,
    /// For keys that have been turned already.
    ruler: Ruler,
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
        Self {
            term,
            kind,
            domain,
            loose_bit: (domain == Domain::Gapped).into(),
            falling: term.goal == Some(Goal::Max),
            ruler: Ruler::new(domain, Goal::Min, term.nulls),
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

    /// The same order, for PostgreSQL's sort.
    pub fn sort_key(&self) -> SortKey {
        SortKey {
            column: self.term.column,
            operator: if self.falling { self.sortable.greater } else { self.sortable.less },
            collation: self.sortable.collation,
            nulls_first: self.term.nulls == Some(Nulls::Best),
        }
    }

    /// `None` for a NULL that leaves its row out.
    ///
    /// # Safety
    /// `datum` is of the scale's type, and outlives the result unless that is
    /// [detached](Self::detach). The result is given to no other scale.
    #[inline(always)]
    pub unsafe fn read(&self, datum: Option<Datum>) -> Option<Value> {
        let Some(datum) = datum else {
            return self.null();
        };
        // SAFETY: the caller's promise.
        let key = self.kind.map_or(1, |kind| unsafe { kind.key(datum) });
        let key = if self.falling { self.domain.flip(key) } else { key };
        Some(Value { key, tie: if key & self.loose_bit == 0 { PRESENT } else { datum.value() } })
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
    pub fn detach(&self, value: &mut Value, copies: &mut Vec<Copied>) {
        if self.is_loose(*value) {
            // SAFETY: a loose value holds a live datum of this type, as `read` demands.
            value.tie = unsafe { self.sortable.storage.copy(value.tie.into(), copies) }.value();
        }
    }

    /// Two costs that enclose the value.
    #[inline(always)]
    pub fn costs(&self, value: Value) -> (u64, u64) {
        if self.term.nulls.is_none() {
            return (value.key, value.key + (value.key & self.loose_bit));
        }
        let is_present = value.tie == PRESENT || self.is_loose(value);
        let low = self.ruler.cost(is_present.then_some(value.key));
        (low, self.ruler.certain(low))
    }

    /// A cost above that of every value which is at most `lead` worse than this one, in the units of
    /// [`Kind::key_beyond`]. `None` if there is no such cost.
    pub fn cost_beyond(&self, value: Value, lead: f64) -> Option<u64> {
        let turned = |key| if self.falling { self.domain.flip(key) } else { key };
        let kind = self.kind.filter(|_| value.tie == PRESENT || self.is_loose(value))?;
        let key = kind.key_beyond(turned(value.key), if self.falling { -lead } else { lead })?;
        self.ruler.cost(Some(turned(key))).checked_add(1)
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
        // SAFETY: as in `detach`, for both, since they have the same key.
        unsafe { self.comparator.get_or_init(make).compare(a.tie.into(), b.tie.into()) }
    }
}

/// Keys that order exactly as `values` do, which are rows of one value for each scale.
///
/// A term's own keys serve if they pin all its values down. Otherwise its values are ranked.
pub fn exact_keys(scales: &[Scale], values: &[Value]) -> Vec<u64> {
    let mut keys = fallible::collect(values.iter().map(|value| value.key));
    for (term, scale) in scales.iter().enumerate() {
        let column = (term..values.len()).step_by(scales.len());
        if column.clone().all(|at| values[at].tie == PRESENT && !scale.is_loose(values[at])) {
            continue;
        }
        let compare = |&a: &usize, &b: &usize| scale.compare(values[a], values[b]);
        // An index gives each group's rows together, so only the first of each run is sorted.
        let before = |at: usize| at.checked_sub(scales.len());
        let begins_run = |at: &usize| before(*at).is_none_or(|last| compare(&last, at).is_ne());
        let firsts = fallible::collect(column.clone().filter(begins_run));
        let mut order = fallible::collect(firsts.iter().copied());
        dominance::sort(&mut order, &compare, &check_interrupts);
        for (rank, equal) in order.chunk_by(|a, b| compare(a, b).is_eq()).enumerate() {
            equal.iter().for_each(|&at| keys[at] = rank as u64);
        }
        let mut firsts = firsts.into_iter().peekable();
        for at in column.filter(|at| firsts.next_if_eq(at).is_none()) {
            keys[at] = keys[at - scales.len()];
        }
    }
    keys
}
