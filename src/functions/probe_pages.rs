//! Lets the tests use an index while one of its pages is borrowed, which the index must refuse. Only the
//! library that `make stage` builds has this function, and `tests/pg_regress/sql/borrowed_page.sql` declares it:
//!
//!     mlr_probe_pages(index regclass, first text, second text, block integer, is_nested boolean) RETURNS boolean
//!
//! It applies the first operation to block 0, and the second to `block`, during the first or after it.
//! Neither changes a page.

use mlr::paged::{Block, Store};
use pgrx::pg_sys::{self, Datum, Oid};

use super::arguments::invalid;
use crate::pg::access::relation::Relation;
use crate::pg::fmgr::call::{Call, c_string, sql_function};
use crate::storage::Index;

sql_function!(mlr_probe_pages, probe);

fn probe(call: Call) -> Option<Datum> {
    let oid = Oid::from(call.required(0, "index").value() as u32);
    // SAFETY: the tests declare both arguments as texts.
    let (first, second) =
        unsafe { (c_string(call.required(1, "first")), c_string(call.required(2, "second"))) };
    let block = call.required(3, "block").value() as Block;
    let is_nested = call.required(4, "is_nested").value() != 0;
    Relation::with(oid, pg_sys::RowExclusiveLock, true, |relation| {
        let index = Index::new(relation);
        let apply_second = || apply(&index, second.to_bytes(), block, &|| {});
        if is_nested {
            apply(&index, first.to_bytes(), 0, &apply_second);
        } else {
            apply(&index, first.to_bytes(), 0, &|| {});
            apply_second();
        }
        index.release();
    });
    Some(true.into())
}

/// An operation that borrows the page runs `meanwhile` while it has the page.
fn apply(index: &Index, operation: &[u8], block: Block, meanwhile: &dyn Fn()) {
    match operation {
        b"read" => index.read(block, |_| meanwhile()),
        b"edit" => index.edit(block, |_, _| meanwhile()),
        b"write" => index.write(&[block], &mut |_| {
            meanwhile();
            false
        }),
        b"release" => index.release(),
        _ => invalid("an operation is read, edit, write or release").raise(),
    }
}
