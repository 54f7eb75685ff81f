//! The options of an index, and the setting `mlr.predecessor_search`.

use std::ffi::CStr;
use std::mem::offset_of;
use std::sync::OnceLock;

use mlr::paged::Settings;
use mlr::pam::Method;
use pgrx::pg_sys::{self, Datum, relopt_type};

use super::columns::Columns;
use crate::pg::access::relation::Relation;

#[derive(Clone, Copy)]
#[repr(C)]
struct Options {
    length_word: i32,
    fillfactor: i32,
    rebuild_ratio: f64,
    /// An index into [`LAYOUTS`], or [`UNSPECIFIED`].
    layout: i32,
}

/// The values of `layout`.
pub const LAYOUTS: [&CStr; 2] = [c"sorted", c"curve"];

/// The option's value if it is not given. The number of ordered columns then decides.
const UNSPECIFIED: i32 = -1;

static KIND: OnceLock<pg_sys::relopt_kind::Type> = OnceLock::new();
/// An index into [`Method::ALL`]. PostgreSQL writes it.
static mut METHOD: i32 = 0;

/// Called once, when the library loads.
pub fn define() {
    let defaults = Settings::default();
    let lock = pg_sys::ShareUpdateExclusiveLock as i32;
    let names = [c"binary", c"van_emde_boas", c"interpolation", c"bucket"];
    let choice = |(name, val): (&CStr, i32)| pg_sys::config_enum_entry {
        name: name.as_ptr(),
        val,
        hidden: false,
    };
    let choices = names.into_iter().zip(0..).map(choice).chain([Default::default()]);
    let default_method = Method::ALL.iter().position(|&method| method == defaults.method);
    // SAFETY: the strings and the variable are static, and the lists of choices are leaked.
    unsafe {
        let kind = *KIND.get_or_init(|| pg_sys::add_reloption_kind());
        let about = c"How full, in percent, a build or a rebuild makes the leaves";
        let default = defaults.fillfactor.into();
        pg_sys::add_int_reloption(
            kind,
            c"fillfactor".as_ptr(),
            about.as_ptr(),
            default,
            10,
            100,
            lock,
        );
        let about = c"The updates that end an epoch, as a share of the entries at its start";
        let (name, default) = (c"rebuild_ratio".as_ptr(), defaults.rebuild_ratio);
        pg_sys::add_real_reloption(kind, name, about.as_ptr(), default, 0.01, 100.0, lock);
        let about = c"The order of a group's entries, from the next build on";
        let layout = |(name, symbol_val): (&CStr, i32)| pg_sys::relopt_enum_elt_def {
            string_val: name.as_ptr(),
            symbol_val,
        };
        let layouts = LAYOUTS.into_iter().zip(0..).map(layout).chain([Default::default()]);
        let layouts = layouts.collect::<Vec<_>>().leak().as_mut_ptr();
        let valid = c"Valid values are \"sorted\" and \"curve\".".as_ptr();
        pg_sys::add_enum_reloption(
            kind,
            c"layout".as_ptr(),
            about.as_ptr(),
            layouts,
            UNSPECIFIED,
            valid,
            lock,
        );
        pg_sys::DefineCustomEnumVariable(
            c"mlr.predecessor_search".as_ptr(),
            c"How an MLR-tree finds the place of a bound.".as_ptr(),
            c"It changes speed, never an answer.".as_ptr(),
            &raw mut METHOD,
            default_method.unwrap_or(0) as i32,
            choices.collect::<Vec<_>>().leak().as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            0,
            None,
            None,
            None,
        );
    }
}

pub fn method() -> Method {
    // SAFETY: read on the backend's only thread.
    Method::ALL[unsafe { METHOD } as usize]
}

/// # Safety
/// `options` is the array that PostgreSQL passes to `amoptions`.
pub unsafe fn parse(options: Datum, validate: bool) -> *mut pg_sys::bytea {
    let table = [
        (c"fillfactor", relopt_type::RELOPT_TYPE_INT, offset_of!(Options, fillfactor)),
        (c"rebuild_ratio", relopt_type::RELOPT_TYPE_REAL, offset_of!(Options, rebuild_ratio)),
        (c"layout", relopt_type::RELOPT_TYPE_ENUM, offset_of!(Options, layout)),
    ]
    .map(|(name, opttype, offset)| {
        let mut element = pg_sys::relopt_parse_elt::default();
        (element.optname, element.opttype, element.offset) =
            (name.as_ptr(), opttype, offset as i32);
        element
    });
    let kind = *KIND.get().expect("the library has loaded");
    // SAFETY: the caller's promise, and the table describes `Options`.
    unsafe {
        let (size, count) = (size_of::<Options>(), table.len() as i32);
        pg_sys::build_reloptions(options, validate, kind, size, table.as_ptr(), count).cast()
    }
}

fn of(index: Relation) -> Option<Options> {
    // SAFETY: the options of an mlr index are null or the result of `parse`.
    unsafe { (*index.raw()).rd_options.cast::<Options>().as_ref().copied() }
}

/// Whether the next build is to use the curve layout. That is the default for three ordered columns or more.
pub fn wants_curve(index: Relation) -> bool {
    match of(index).map_or(UNSPECIFIED, |options| options.layout) {
        UNSPECIFIED => Columns::of(index).ordered().len() > 2,
        layout => layout == 1,
    }
}

pub fn settings(index: Relation) -> Settings {
    let defaults = Settings { method: method(), ..Settings::default() };
    of(index).map_or(defaults, |options| Settings {
        fillfactor: options.fillfactor as u8,
        rebuild_ratio: options.rebuild_ratio,
        ..defaults
    })
}
