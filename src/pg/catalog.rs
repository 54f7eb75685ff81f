//! Look-ups in the system catalogs. Each raises an error for an object that does not exist.

use std::ffi::{CStr, CString};
use std::ptr;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

/// The symbol of an extension's function that is written in C.
pub fn symbol(function: Oid) -> Option<CString> {
    if function.to_u32() < pg_sys::FirstGenbkiObjectId {
        return None;
    }
    let (mut library, mut symbol) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: the callee sets each name to null or to a terminated string.
    unsafe {
        pg_sys::fmgr_symbol(function, &mut library, &mut symbol);
        (!library.is_null()).then(|| CStr::from_ptr(symbol).into())
    }
}

pub fn has_symbol(function: Oid, wanted: &CStr) -> bool {
    symbol(function).is_some_and(|own| own.as_c_str() == wanted)
}

/// The function of exactly this name and these arguments, whoever may use its schema.
pub fn function(schema: Oid, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: the keys are those of the cache, whose catalog has its OID first.
    let oid = unsafe {
        let types = pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32);
        let cache = SysCacheIdentifier::PROCNAMEARGSNSP as i32;
        let (name, none) = (name.as_ptr().into(), Datum::null());
        pg_sys::GetSysCacheOid(cache, 1, name, types.into(), schema.into(), none)
    };
    (oid != Oid::INVALID).then_some(oid)
}

/// Whether it is a user's function in SQL or a procedural language that may read tables.
pub fn may_run_query(function: Oid) -> bool {
    if function.to_u32() < pg_sys::FirstNormalObjectId {
        return false;
    }
    // SAFETY: the callee raises an error if there is no such function.
    let volatility = unsafe { pg_sys::func_volatile(function) };
    volatility as u8 != pg_sys::PROVOLATILE_IMMUTABLE && symbol(function).is_none()
}

pub fn index_method(name: &CStr) -> Option<Oid> {
    // SAFETY: the name is terminated.
    Some(unsafe { pg_sys::get_index_am_oid(name.as_ptr(), true) }).filter(|&it| it != Oid::INVALID)
}

/// The schema of an index method's handler, and so of its extension.
pub fn schema_of_method(method: Oid) -> Option<Oid> {
    // SAFETY: the row is of pg_am, and is released after use.
    unsafe {
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::AMOID as i32, method.into());
        let handler =
            (*pg_sys::GETSTRUCT(row.as_mut()?).cast::<pg_sys::FormData_pg_am>()).amhandler;
        pg_sys::ReleaseSysCache(row);
        Some(pg_sys::get_func_namespace(handler))
    }
}

pub fn schema_of_type(type_oid: Oid) -> Option<Oid> {
    // SAFETY: the row is of pg_type, and is released after use.
    unsafe {
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::TYPEOID as i32, type_oid.into());
        let schema =
            (*pg_sys::GETSTRUCT(row.as_mut()?).cast::<pg_sys::FormData_pg_type>()).typnamespace;
        pg_sys::ReleaseSysCache(row);
        Some(schema)
    }
}

pub fn function_name(function: Oid) -> String {
    // SAFETY: the look-up returns null or a terminated string.
    unsafe { crate::pg::utils::text::show_raw(pg_sys::get_func_name(function)) }
}

/// The name of one of PostgreSQL's own functions.
pub fn built_in_name(function: Oid) -> Option<String> {
    (function.to_u32() < pg_sys::FirstGenbkiObjectId).then(|| function_name(function))
}

pub fn operator_function(operator: Oid) -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::get_opcode(operator) }
}

pub fn result_type(function: Oid) -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::get_func_rettype(function) }
}

pub fn schema_name(schema: Oid) -> Option<CString> {
    // SAFETY: the look-up returns null or a terminated string.
    unsafe { pg_sys::get_namespace_name(schema).as_ref().map(|name| CStr::from_ptr(name).into()) }
}

/// Whether the search path leads to an operator class of this name.
pub fn finds_operator_class(method: Oid, name: &CStr) -> bool {
    // SAFETY: the name is terminated.
    unsafe { pg_sys::OpclassnameGetOpcid(method, name.as_ptr()) != Oid::INVALID }
}

/// The types that an operator is declared for.
pub fn operand_types(operator: Oid) -> [Oid; 2] {
    let (mut left, mut right) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: the callee only sets the two.
    unsafe { pg_sys::op_input_types(operator, &mut left, &mut right) };
    [left, right]
}

/// The operator that means the same with its operands exchanged.
pub fn commutator(operator: Oid) -> Option<Oid> {
    // SAFETY: a plain look-up.
    Some(unsafe { pg_sys::get_commutator(operator) }).filter(|&it| it != Oid::INVALID)
}

/// The operator that is true where this one is false.
pub fn negator(operator: Oid) -> Option<Oid> {
    // SAFETY: a plain look-up.
    Some(unsafe { pg_sys::get_negator(operator) }).filter(|&it| it != Oid::INVALID)
}

/// Whether an operator gives NULL for any operand that is NULL.
pub fn is_strict_operator(operator: Oid) -> bool {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::op_strict(operator) }
}

/// An operator's strategy in a family, or 0.
pub fn strategy(operator: Oid, family: Oid) -> i32 {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::get_op_opfamily_strategy(operator, family) }
}

/// The type under any domains.
pub fn base_type(type_oid: Oid) -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::getBaseType(type_oid) }
}

/// The elements' type, for an array or a domain over one.
pub fn element_type(type_oid: Oid) -> Oid {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::get_base_element_type(type_oid) }
}

/// The equality of the type's default order, if it has one and a collation where it needs one.
pub fn default_equality(type_oid: Oid, collation: Oid) -> Option<Oid> {
    let wanted = pg_sys::TYPECACHE_LT_OPR | pg_sys::TYPECACHE_GT_OPR | pg_sys::TYPECACHE_EQ_OPR;
    // SAFETY: the look-up returns an entry, and entries are never freed.
    let entry = unsafe { &*pg_sys::lookup_type_cache(type_oid, wanted as i32) };
    let is_ordered = entry.lt_opr != Oid::INVALID && entry.gt_opr != Oid::INVALID;
    let is_collated = entry.typcollation == Oid::INVALID || collation != Oid::INVALID;
    (is_ordered && is_collated).then_some(entry.eq_opr)
}

/// The operators of a type's default order. Each may be invalid.
pub struct SortOperators {
    pub less: Oid,
    pub greater: Oid,
}

pub fn sort_operators(type_oid: Oid) -> SortOperators {
    let wanted = pg_sys::TYPECACHE_LT_OPR | pg_sys::TYPECACHE_GT_OPR;
    // SAFETY: the look-up returns an entry, and entries are never freed.
    let entry = unsafe { &*pg_sys::lookup_type_cache(type_oid, wanted as i32) };
    SortOperators { less: entry.lt_opr, greater: entry.gt_opr }
}

/// The function that takes each row into an aggregate.
pub fn transition(aggregate: Oid) -> Option<Oid> {
    /// The third column of `pg_aggregate` is the number of direct arguments, and this is the fourth.
    const TRANSITION: i16 = 4;
    let (cache, mut is_null) = (SysCacheIdentifier::AGGFNOID as i32, false);
    // SAFETY: the row is of that cache, and is released after use.
    unsafe {
        let row: pg_sys::HeapTuple = pg_sys::SearchSysCache1(cache, aggregate.into()).as_mut()?;
        let function = pg_sys::SysCacheGetAttr(cache, row, TRANSITION, &mut is_null);
        pg_sys::ReleaseSysCache(row);
        Some(Oid::from(function.value() as u32))
    }
}

pub fn is_partitioned(relation: Oid) -> bool {
    // SAFETY: a plain look-up.
    unsafe { pg_sys::get_rel_relkind(relation) as u8 == pg_sys::RELKIND_PARTITIONED_TABLE }
}

/// The table or view whose row type this is.
pub fn relation_of_type(type_oid: Oid) -> Option<Oid> {
    // SAFETY: a look-up, which tolerates an unknown type.
    Some(unsafe { pg_sys::get_typ_typrelid(type_oid) }).filter(|&it| it != Oid::INVALID)
}

/// Whether a text always reads as the same value of the type, or of the array type's elements.
pub fn has_immutable_input(type_oid: Oid) -> bool {
    let element = Some(element_type(type_oid)).filter(|&it| it != Oid::INVALID);
    let (mut function, mut parameter) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: plain look-ups.
    unsafe {
        pg_sys::getTypeInputInfo(element.unwrap_or(type_oid), &mut function, &mut parameter);
        pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_IMMUTABLE
    }
}
