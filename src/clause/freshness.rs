//! Whether a text still means what it did when it was analysed.
//!
//! The user prepared nothing, so each call must mean what its text would mean in a SELECT now.
//! PostgreSQL's plan cache notices changes to the objects that a statement uses. It does not notice
//! a literal that reads differently, as `'now'` does, or a new object that a name would lead to.

use std::collections::HashMap;
use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys::{self, Datum, Node, NodeTag, Oid, SysCacheIdentifier};

use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::Query;
use crate::pg::nodes::{list, tree};
use crate::pg::{catalog, datum};
use crate::planner::settings::ENABLE_PUSHDOWN;

/// Counts of the changes to functions, operators and the like, and to tables and types.
static CHANGES: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];

/// Called once, when the library loads.
pub fn watch_catalogs() {
    use SysCacheIdentifier::*;
    unsafe extern "C-unwind" fn count(counter: Datum, _cache: i32, _hash: u32) {
        CHANGES[counter.value()].fetch_add(1, Relaxed);
    }
    let routines =
        [PROCOID, OPEROID, CASTSOURCETARGET, COLLOID, CLAOID].map(|cache| (cache, 0_usize));
    for (cache, counter) in routines.into_iter().chain([(TYPEOID, 1), (RELNAMENSP, 1)]) {
        // SAFETY: the callback only counts, and the library is never unloaded.
        unsafe { pg_sys::CacheRegisterSyscacheCallback(cache as i32, Some(count), counter.into()) };
    }
}

/// The role and the settings that decide how a text is read, and which kind of plan it gets.
pub fn add_settings(key: &mut Vec<u8>) {
    // SAFETY: plain settings, read on the backend's only thread. The path is a terminated string.
    unsafe {
        key.extend(pg_sys::GetUserId().to_u32().to_ne_bytes());
        key.extend(CStr::from_ptr(pg_sys::namespace_search_path).to_bytes_with_nul());
        key.extend([pg_sys::backslash_quote as u8, pg_sys::max_parallel_workers_per_gather as u8]);
        let switches = [
            pg_sys::standard_conforming_strings,
            pg_sys::Transform_null_equals,
            pg_sys::Array_nulls,
            pg_sys::enable_indexscan,
            pg_sys::enable_seqscan,
            ENABLE_PUSHDOWN.get(),
        ];
        key.extend(switches.map(u8::from));
    }
}

/// A literal whose value depends on more than its text: on the time, a setting or the catalogs.
struct Literal {
    text: CString,
    type_oid: Oid,
    typmod: i32,
    value: Vec<u8>,
}

pub struct Freshness {
    changes: [u64; 2],
    /// Only such a text can be led elsewhere by a new table or type.
    names_types: bool,
    strings: HashMap<i32, CString>,
    literals: Vec<Literal>,
}

impl Freshness {
    /// To be made before the expressions are analysed.
    ///
    /// # Safety
    /// They are raw expressions.
    pub unsafe fn of(expressions: impl Iterator<Item = *mut Node>) -> Self {
        use NodeTag::*;
        let (mut names_types, mut strings) = (false, HashMap::new());
        // SAFETY: the caller's promise, and each node is read as the type of its tag.
        unsafe {
            tree::any_raw_node(list::collect(expressions).cast(), |node| {
                names_types |= matches!((*node).type_, T_SubLink | T_TypeCast | T_FuncCall);
                if let Some(constant) = list::downcast::<pg_sys::A_Const, _>(node, T_A_Const)
                    && !constant.isnull
                    && constant.val.node.type_ == T_String
                {
                    strings
                        .insert(constant.location, CStr::from_ptr(constant.val.sval.sval).into());
                }
                false
            });
        }
        let changes = CHANGES.each_ref().map(|count| count.load(Relaxed));
        Self { changes, names_types, strings, literals: Vec::new() }
    }

    /// Notes what the analysis has made of the strings. A constant has the location of its string.
    pub fn note_literals(&mut self, query: Query) {
        for (location, constant) in query.constants() {
            let (type_oid, typmod) = (constant.type_oid(), constant.typmod());
            if let Some(text) = self.strings.get(&location)
                && let Some(value) = Expr::as_constant(constant).flatten()
                && !catalog::has_immutable_input(type_oid)
            {
                // SAFETY: the value is of that type.
                let value = unsafe { datum::bytes(type_oid, value) };
                self.literals.push(Literal { text: text.clone(), type_oid, typmod, value });
            }
        }
        self.strings = HashMap::new();
    }

    /// Reads the literals again, which costs far less than a new statement.
    pub fn holds(&self) -> bool {
        let is_unchanged = |counter: usize| CHANGES[counter].load(Relaxed) == self.changes[counter];
        let reads_the_same = |literal: &Literal| {
            let value = datum::from_text(literal.type_oid, literal.typmod, &literal.text);
            // SAFETY: the value is of that type.
            literal.value == unsafe { datum::bytes(literal.type_oid, value) }
        };
        is_unchanged(0)
            && (!self.names_types || is_unchanged(1))
            && self.literals.iter().all(reads_the_same)
    }
}
