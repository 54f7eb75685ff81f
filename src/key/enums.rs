//! Keys for enums.
//!
//! An index stores a label's OID, which never changes. The order of the labels does: `ADD VALUE ... BEFORE`
//! puts one between others, and may renumber them all. So values are compared by their **ranks**, which come
//! from `pg_enum` as the active snapshot sees it. All parts of a statement then agree on them, whatever is
//! committed meanwhile, which the catalog's caches could not promise.
//!
//! A label that is newer than the snapshot can still be a constant, or be in a row that the transaction
//! has written itself. Its rank lies between those of the snapshot's labels, and moves none of them.

use std::cell::RefCell;
use std::rc::Rc;

use mlr::key::{self, ranks::Ranks};
use pgrx::pg_sys::{self, Oid};

use crate::pg::utils::labels::{self, SnapshotId};

/// The labels of one enum.
struct Labels {
    type_oid: Oid,
    /// Those that the snapshot sees.
    in_order: Vec<Oid>,
    /// Also of the newer ones that the catalog had when it was read.
    ranks: Ranks,
}

/// The enums that have been read under one snapshot.
struct Cache {
    snapshot: Option<SnapshotId>,
    enums: Vec<Rc<Labels>>,
}

thread_local! {
    static CACHE: RefCell<Cache> = const { RefCell::new(Cache { snapshot: None, enums: Vec::new() }) };
}

/// Lets `look` see the enums that have been read under the active snapshot. It must not call PostgreSQL.
fn with_cached<R>(look: impl FnOnce(&mut Vec<Rc<Labels>>) -> R) -> R {
    let snapshot = SnapshotId::active();
    CACHE.with_borrow_mut(|cache| {
        if snapshot.is_none() || cache.snapshot != snapshot {
            cache.snapshot = snapshot;
            cache.enums.clear();
        }
        look(&mut cache.enums)
    })
}

fn labels_of(type_oid: Oid) -> Rc<Labels> {
    if let Some(labels) = with_cached(|all| all.iter().find(|it| it.type_oid == type_oid).cloned())
    {
        return labels;
    }
    let in_order = labels::in_active_snapshot(type_oid);
    let with_rank = |(position, &label): (u64, &Oid)| (stored_key(label), rank_at(position, 0));
    let known = || (1..).zip(&in_order).map(with_rank);
    let mut ranks = Ranks::new(known());
    let mut newer = labels::in_catalog(type_oid);
    newer.retain(|&label| ranks.rank(stored_key(label)).is_none());
    if !newer.is_empty() {
        let newer = newer.iter().map(|&label| (stored_key(label), rank_of_newer(label, &in_order)));
        ranks = Ranks::new(known().chain(newer));
    }
    let labels = Rc::new(Labels { type_oid, in_order, ranks });
    with_cached(|all| all.push(Rc::clone(&labels)));
    labels
}

/// It gives a partition the same name that the label has as a `diff` column.
pub fn stored_key(label: Oid) -> u64 {
    key::from_i32(label.to_u32() as i32)
}

/// The ranks of all labels of an enum type.
pub fn ranks(type_oid: Oid) -> Ranks {
    labels_of(type_oid).ranks.clone()
}

/// The rank of a label of any enum.
pub fn rank(label: Oid) -> u64 {
    let stored = stored_key(label);
    if let Some(rank) = with_cached(|all| all.iter().find_map(|labels| labels.ranks.rank(stored))) {
        return rank;
    }
    let labels = labels_of(labels::describe(label).type_oid);
    labels.ranks.rank(stored).unwrap_or_else(|| rank_of_newer(label, &labels.in_order))
}

/// A label's position among those that the snapshot sees, from 1. A newer one has that of the label before it.
pub fn position(label: Oid) -> u64 {
    rank(label) >> 33
}

/// `step` orders the newer labels that follow the one at `position`. It has 32 bits.
fn rank_at(position: u64, step: u64) -> u64 {
    (position << 32 | step) << 1
}

fn rank_of_newer(label: Oid, in_order: &[Oid]) -> u64 {
    let is_before = |&known: &Oid| {
        // SAFETY: the function compares two labels of one enum, and gives an integer.
        let order = unsafe {
            pg_sys::OidFunctionCall2Coll(
                pg_sys::F_ENUM_CMP.into(),
                Oid::INVALID,
                known.into(),
                label.into(),
            )
        };
        (order.value() as i32) < 0
    };
    let step = key::from_f32(labels::describe(label).sort_order);
    rank_at(in_order.partition_point(is_before) as u64, step)
}
