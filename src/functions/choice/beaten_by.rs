//! `skyline_beaten_by`, the window function that names a skyline row that dominates a row.

use mlr::{choice, fallible};
use pgrx::pg_sys::{Datum, RECORDARRAYOID, RECORDOID};

use crate::functions::partition::{Function, Partition};
use crate::pg::check_interrupts;
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::utils::order::{Comparator, Copied, Sortable, Storage};

/// The place of `id` among the arguments.
const ID: usize = 1;
const NOBODY: u32 = u32::MAX;

const BEATEN_BY: Function = Function {
    name: "skyline_beaten_by",
    first_value: 2,
    measures: false,
    extra_bytes: |width| choice::working_bytes(width) + size_of::<Option<Datum>>(),
};

struct Results {
    /// For each row, the point that beats it, or [`NOBODY`].
    winners: Vec<u32>,
    /// For each point that beats any, its id.
    ids: Vec<Option<Datum>>,
    storage: Storage,
    _copies: Vec<Copied>,
}

sql_function!(mlr_skyline_beaten_by, beaten_by);

fn beaten_by(call: Call) -> Option<Datum> {
    let (results, row) = BEATEN_BY.results(call, find);
    let id = (*results.ids.get(results.winners[row] as usize)?)?;
    // SAFETY: the id is a copy of the argument, whose type is also the result's.
    Some(unsafe { results.storage.copy_to_context(id) })
}

fn find(partition: &mut Partition<'_>) -> Results {
    let input = partition.read();
    let points = input.points();
    let mut winners = choice::beaten_by(points, &check_interrupts);
    let is_twin = |point: u32, winner: u32| points.get(point) == points.get(winner);
    let mut is_named = fallible::filled(false, winners.len());
    for (point, &winner) in (0..).zip(&winners) {
        is_named[winner as usize] |= !is_twin(point, winner);
    }

    let (type_oid, collation) = (partition.call.type_of(ID), partition.window.collation_of(ID));
    let storage = Storage::of(type_oid);
    let has_order = type_oid != RECORDARRAYOID && Sortable::exists(type_oid, collation);
    let order = has_order.then(|| Sortable::new(type_oid, collation));
    let comparator: Option<Comparator> = order.map(Sortable::comparator);
    let (mut ids, mut copies) = (fallible::filled(None, winners.len()), Vec::new());
    // Rows are visited in order, as a partition on disk is slow to jump about in.
    for ((point, winner), row) in (0..).zip(&mut winners).zip(input.rows()) {
        check_interrupts();
        if !is_twin(point, *winner) {
            continue;
        }
        let first = std::mem::replace(winner, NOBODY) as usize;
        if !is_named[first] {
            continue;
        }
        let copied = copies.len();
        // SAFETY: all ids are of the argument's type, and the copies are kept beside them.
        partition.with_argument(ID, row, |id| unsafe {
            let Some(id) = id.map(|id| storage.copy(id, &mut copies)) else { return };
            let order =
                comparator.filter(|_| type_oid != RECORDOID || Sortable::exists_for_record(id));
            let is_less = |least| order.is_some_and(|order| order.compare(id, least).is_lt());
            // Twins go by the least of their ids.
            if ids[first].is_none_or(is_less) {
                ids[first] = Some(id);
            } else {
                copies.truncate(copied);
            }
        });
        partition.charge_copies(&copies[copied..]);
    }
    Results { winners: input.spread(winners, NOBODY), ids, storage, _copies: copies }
}
