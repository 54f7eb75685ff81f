//! The values of one term, in a form that mostly compares as integers.

use std::cmp::Ordering;

use mlr::dominance;
use mlr::key::{Domain, Goal};
use pgrx::pg_sys::{Datum, Oid};

use crate::key::Kind;
use crate::key::term::{Nulls, Term};
use crate::pg::check_interrupts;
use crate::pg::executor::sort::SortKey;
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
    sortable: Sortable,
    /// Present if values can be loose.
    comparator: Option<Comparator>,
}

impl Scale {
    /// The scale lives no longer than the current memory context.
    pub fn new(term: Term, type_oid: Oid, collation: Oid) -> Self {
        let sortable = Sortable::new(type_oid, collation);
        let kind = Kind::of(type_oid);
        let domain = kind.map_or(Domain::Gapped, Kind::domain);
        let has_gaps = domain == Domain::Gapped;
        let comparator = has_gaps.then(|| sortable.comparator());
        let falling = term.goal == Some(Goal::Max);
        Self { term, kind, domain, loose_bit: has_gaps.into(), falling, sortable, comparator }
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
            value.tie = unsafe { self.sortable.copy(value.tie.into(), copies) }.value();
        }
    }

    /// A number that equal values nearly always share.
    #[inline]
    pub fn fingerprint(&self, value: Value) -> u64 {
        if !self.is_loose(value) {
            return value.key;
        }
        // SAFETY: as in `detach`.
        unsafe { self.sortable.fingerprint(value.tie.into()) }
    }

    #[inline]
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        if a.key == b.key { self.break_tie(a, b) } else { a.key.cmp(&b.key) }
    }

    fn break_tie(&self, a: Value, b: Value) -> Ordering {
        match self.comparator {
            Some(comparator) if self.is_loose(a) => {
                let (a, b) = if self.falling { (b, a) } else { (a, b) };
                // SAFETY: as in `detach`, for both, since they have the same key.
                unsafe { comparator.compare(a.tie.into(), b.tie.into()) }
            }
            _ => a.tie.cmp(&b.tie),
        }
    }
}

/// Keys that order exactly as `values` do, which are rows of one value for each scale.
///
/// A term's own keys serve if they pin all its values down. Otherwise its values are ranked.
pub fn exact_keys(scales: &[Scale], values: &[Value]) -> Vec<u64> {
    let mut keys: Vec<_> = values.iter().map(|value| value.key).collect();
    for (term, scale) in scales.iter().enumerate() {
        let column = (term..values.len()).step_by(scales.len());
        if column.clone().all(|at| values[at].tie == PRESENT && !scale.is_loose(values[at])) {
            continue;
        }
        let compare = |&a: &usize, &b: &usize| scale.compare(values[a], values[b]);
        let mut order: Vec<_> = column.collect();
        dominance::sort(&mut order, &compare, &check_interrupts);
        for (rank, equal) in order.chunk_by(|a, b| compare(a, b).is_eq()).enumerate() {
            equal.iter().for_each(|&at| keys[at] = rank as u64);
        }
    }
    keys
}
