//! The index access method `mlr`: one file for each phase.

mod build;
pub mod check;
mod cost;
mod index_only;
mod insert;
mod scan;
mod scan_keys;
mod vacuum;

use pgrx::pg_sys::SortByDir::SORTBY_DEFAULT;
use pgrx::pg_sys::SortByNulls::SORTBY_NULLS_DEFAULT;
use pgrx::pg_sys::{self, Datum};

use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::pg::access::creation;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::nodes::list::allocate;
use crate::storage::columns::Columns;
use crate::storage::options;

sql_function!(mlr_handler, handler);

/// Called once, when the library loads.
pub fn install() {
    creation::watch(c"mlr", Columns::vet);
}

/// ASC and DESC cannot stand for goals, since the catalog does not tell ASC from nothing. PostgreSQL
/// refuses them right after it has called the handler, but cannot say what to write.
fn refuse_order() {
    let refuse = |options: &str, hint: &str| {
        let message = format!("access method \"mlr\" does not support {options} options");
        Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message).hint(hint).raise()
    };
    if creation::statement_has_column(c"mlr", |it| it.ordering != SORTBY_DEFAULT) {
        refuse(
            "ASC/DESC",
            "Write min where lower is better, and max where higher is: USING mlr (price min, rating max).",
        );
    }
    if creation::statement_has_column(c"mlr", |it| it.nulls_ordering != SORTBY_NULLS_DEFAULT) {
        refuse(
            "NULLS FIRST/LAST",
            "Leave it out. The index serves either, as a search's goals ask: 'min, max nulls last'.",
        );
    }
}

fn handler(_: Call) -> Option<Datum> {
    refuse_order();
    let routine = pg_sys::IndexAmRoutine {
        type_: pg_sys::NodeTag::T_IndexAmRoutine,
        amstrategies: 5,
        amcanmulticol: true,
        amoptionalkey: true,
        amsearchnulls: true,
        ampredlocks: true,
        amparallelvacuumoptions: (pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL
            | pg_sys::VACUUM_OPTION_PARALLEL_CLEANUP) as u8,
        ambuild: Some(build::build),
        ambuildempty: Some(build::build_empty),
        ambuildphasename: Some(build::phase_name),
        aminsert: Some(insert::insert),
        ambulkdelete: Some(vacuum::bulk_delete),
        amvacuumcleanup: Some(vacuum::cleanup),
        amcanreturn: Some(index_only::can_return),
        amcostestimate: Some(cost::estimate),
        amoptions: Some(parse_options),
        amvalidate: Some(validate),
        ambeginscan: Some(scan::begin),
        amrescan: Some(scan::restart),
        amgettuple: Some(scan::next),
        amgetbitmap: Some(scan::bitmap),
        amendscan: Some(scan::end),
        ..Default::default()
    };
    Some(allocate(routine).into())
}

unsafe extern "C-unwind" fn parse_options(list: Datum, validate: bool) -> *mut pg_sys::bytea {
    // SAFETY: this is `amoptions`.
    unsafe { enter(|| options::parse(list, validate)) }
}

/// A class needs no support functions, and the types are checked when an index is built. What is
/// left to get wrong is an operator whose strategy differs from the one that it has for a B-tree.
unsafe extern "C-unwind" fn validate(class: pg_sys::Oid) -> bool {
    // SAFETY: the members of the cached list are rows of pg_amop, used before its release.
    unsafe {
        enter(|| {
            let cache = pg_sys::SysCacheIdentifier::AMOPSTRATEGY as i32;
            let family = pg_sys::get_opclass_family(class).into();
            let list = pg_sys::SearchSysCacheList(cache, 1, family, Datum::null(), Datum::null());
            let members = (*list).members.as_slice((*list).n_members as usize);
            let is_valid = members.iter().all(|&member| {
                let row = &*pg_sys::GETSTRUCT(&raw mut (*member).tuple)
                    .cast::<pg_sys::FormData_pg_amop>();
                let kind = GroupKind::of(row.amoplefttype, pg_sys::C_COLLATION_OID);
                let family = Kind::of_base(row.amoplefttype)
                    .map(Kind::family)
                    .or(kind.map(GroupKind::family));
                family.is_some_and(|family| {
                    pg_sys::get_op_opfamily_strategy(row.amopopr, family)
                        == i32::from(row.amopstrategy)
                })
            });
            pg_sys::ReleaseCatCacheList(list);
            is_valid
        })
    }
}
