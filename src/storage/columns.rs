//! The columns of an index, as the catalog declares them.

use std::ffi::{CStr, c_void};

use mlr::key::Goal;
use mlr::key::ranks::Ranks;
use mlr::paged::{Axis, GroupKey, MOST_COLUMNS, MOST_GROUPS, Shape, Tid, Values};
use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::table;
use crate::key::group::{GROUP_TYPES, GroupKind};
use crate::key::{Kind, SUPPORTED_TYPES, enums};
use crate::pg::access::relation::Relation;
use crate::pg::catalog;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::utils::text;

/// The `diff` columns, then the ordered ones.
#[derive(Clone, Copy)]
pub struct Columns {
    group_count: u8,
    ordered_count: u8,
    groups: [GroupKind; MOST_GROUPS],
    ordered: [Kind; MOST_COLUMNS],
}

/// The keys of one row.
pub struct Row {
    counts: [usize; 2],
    groups: [GroupKey; MOST_GROUPS],
    keys: [Option<u64>; MOST_COLUMNS],
}

impl Row {
    #[inline]
    pub fn values(&self) -> Values<'_> {
        Values { groups: &self.groups[..self.counts[0]], keys: &self.keys[..self.counts[1]] }
    }
}

/// What the name of a column's operator class says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Diff,
    Ordered(Option<Goal>),
}

impl Columns {
    /// Refuses a new index whose columns a tree cannot have.
    pub fn vet(index: Relation) {
        if let Err(error) = Self::from_catalog(index) {
            error.raise();
        }
    }

    /// The answer is kept in the relation cache.
    #[inline]
    pub fn of(index: Relation) -> Self {
        let relation = index.raw();
        // SAFETY: the cache is null or was set here. PostgreSQL may free it at any invalidation, so it
        // is copied out.
        unsafe {
            if let Some(columns) = (*relation).rd_amcache.cast::<Self>().as_ref() {
                return *columns;
            }
            let columns = Self::from_catalog(index).unwrap_or_else(|error| unusable(index, error));
            let cache = pg_sys::MemoryContextAlloc((*relation).rd_indexcxt, size_of::<Self>());
            cache.cast::<Self>().write(columns);
            (*relation).rd_amcache = cache;
            columns
        }
    }

    fn from_catalog(index: Relation) -> Result<Self, Error> {
        let width = index.desc().width();
        let is_diff = |&column: &usize| role(index, column) == Role::Diff;
        let group_count = (0..width).take_while(is_diff).count();
        let ordered_count = width - group_count;
        let refuse = |message: String| Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message);
        if (group_count..width).any(|column| is_diff(&column)) {
            return Err(refuse("the diff columns of an mlr index must come first".into()));
        }
        if group_count > MOST_GROUPS {
            return Err(refuse(format!(
                "an mlr index has at most {MOST_GROUPS} diff columns, not {group_count}"
            )));
        }
        if !(2..=MOST_COLUMNS).contains(&ordered_count) {
            return Err(refuse(format!(
                "an mlr index has 2 to {MOST_COLUMNS} ordered columns, not {ordered_count}"
            ))
            .hint("A skyline query takes any number of terms, with no index."));
        }
        let (mut groups, mut ordered) =
            ([GroupKind::Enum; MOST_GROUPS], [Kind::Int4; MOST_COLUMNS]);
        for (column, place) in groups.iter_mut().enumerate().take(group_count) {
            *place = group_kind(index, column)?;
        }
        for (column, place) in (group_count..width).zip(&mut ordered) {
            *place = kind(index, column)?;
        }
        Ok(Self {
            group_count: group_count as u8,
            ordered_count: ordered_count as u8,
            groups,
            ordered,
        })
    }

    /// The kinds of the leading `diff` columns.
    #[inline]
    pub fn groups(&self) -> &[GroupKind] {
        &self.groups[..self.group_count.into()]
    }

    /// The kinds of the columns after those.
    #[inline]
    pub fn ordered(&self) -> &[Kind] {
        &self.ordered[..self.ordered_count.into()]
    }

    /// A bit for each ordered column that is an enum.
    #[inline]
    pub fn enums(&self) -> u8 {
        self.ordered().iter().rfold(0, |bits, &kind| bits << 1 | u8::from(kind == Kind::Enum))
    }

    /// The ranks of the labels of an ordered column that is an enum, as the active snapshot has them.
    pub fn ranks(&self, index: Relation, column: usize) -> Ranks {
        let type_oid = index.desc().column(self.groups().len() + column).type_oid;
        enums::ranks(catalog::base_type(type_oid))
    }

    /// The direction of each ordered column. Unless its class declares one, that is `max` for the
    /// first and `min` for the others.
    pub fn goals(&self, index: Relation) -> Vec<Goal> {
        let goal = |column: usize| match role(index, self.groups().len() + column) {
            Role::Ordered(Some(goal)) => goal,
            _ if column == 0 => Goal::Max,
            _ => Goal::Min,
        };
        (0..self.ordered().len()).map(goal).collect()
    }

    /// The direction that an ordered column's class declares, if any.
    pub fn declared_goal(&self, index: Relation, column: usize) -> Option<Goal> {
        match role(index, self.groups().len() + column) {
            Role::Ordered(goal) => goal,
            _ => None,
        }
    }

    /// The shape of a tree of these columns in the order by x. Only the metapage knows its layout.
    pub fn shape(&self, index: Relation) -> Shape {
        let axis = |(kind, goal): (&Kind, Goal)| Axis { domain: kind.stored_domain(), goal };
        let axes: Vec<_> = self.ordered().iter().zip(self.goals(index)).map(axis).collect();
        Shape::new(self.groups().len(), &axes).expect("the counts have been checked")
    }

    /// # Safety
    /// The arrays hold the values of one row for this index.
    #[inline]
    pub unsafe fn row(&self, values: *const Datum, nulls: *const bool) -> Row {
        let counts = [self.groups().len(), self.ordered().len()];
        let mut row =
            Row { counts, groups: [GroupKey::NULL; MOST_GROUPS], keys: [None; MOST_COLUMNS] };
        // SAFETY: the caller's promise.
        unsafe {
            let value = |column: usize| (!*nulls.add(column)).then(|| *values.add(column));
            for (column, kind) in self.groups().iter().enumerate() {
                row.groups[column] = value(column).map_or(GroupKey::NULL, |value| kind.key(value));
            }
            for (column, kind) in self.ordered().iter().enumerate() {
                row.keys[column] = value(counts[0] + column).map(|value| kind.stored_key(value));
            }
        }
        row
    }

    /// Calls `each` with every row of `table` that belongs in the index, and counts the table's rows.
    /// A build passes no `scan`, and gets the rows that any transaction may still need.
    ///
    /// # Safety
    /// `info` describes `index`. `scan` is null, or a scan of `table` that this call may end.
    pub unsafe fn each_row<F: FnMut(Values<'_>, Tid)>(
        self,
        [table, index]: [Relation; 2],
        info: *mut pg_sys::IndexInfo,
        scan: pg_sys::TableScanDesc,
        each: F,
    ) -> f64 {
        unsafe extern "C-unwind" fn on_row<F: FnMut(Values<'_>, Tid)>(
            _index: pg_sys::Relation,
            tid: pg_sys::ItemPointer,
            values: *mut Datum,
            nulls: *mut bool,
            _is_alive: bool,
            state: *mut c_void,
        ) {
            // SAFETY: `state` is the pair below, and the rest is one row of the scan.
            unsafe {
                enter(|| {
                    let (columns, each) = &mut *state.cast::<(Columns, F)>();
                    each(columns.row(values, nulls).values(), table::to_tid(*tid));
                });
            }
        }
        let mut state = (self, each);
        let (state, shows_progress) = ((&raw mut state).cast(), scan.is_null());
        // SAFETY: the caller's promise, and `state` outlives the scan.
        unsafe {
            let run = (*(*table.raw()).rd_tableam)
                .index_build_range_scan
                .expect("a table can be scanned");
            let (table, index, all) = (table.raw(), index.raw(), pg_sys::InvalidBlockNumber);
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                run(
                    table,
                    index,
                    info,
                    true,
                    false,
                    shows_progress,
                    0,
                    all,
                    Some(on_row::<F>),
                    state,
                    scan,
                )
            })
        }
    }
}

/// For an index that got into the catalog without [`Columns::vet`], as release 0.2.0 let it.
#[cold]
fn unusable(index: Relation, error: Error) -> ! {
    error
        .detail(format!(
            "Index \"{}\" was refused when it was created, but is still in the catalog.",
            index.name()
        ))
        .hint("Remove it with DROP INDEX.")
        .raise()
}

fn kind(index: Relation, column: usize) -> Result<Kind, Error> {
    let type_oid = index.desc().column(column).type_oid;
    Kind::of(type_oid).ok_or_else(|| {
        let message = format!("an mlr index cannot order type {}", text::type_name(type_oid));
        let or_group = match GroupKind::of(type_oid, pg_sys::C_COLLATION_OID) {
            Some(_) => " To search it by equality, put it first, with the operator class diff.",
            None => "",
        };
        Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
            .hint(format!("It orders enums, {SUPPORTED_TYPES}, and domains over them.{or_group}"))
    })
}

/// The collation under which an index's column is compared.
pub fn collation(index: Relation, column: usize) -> Oid {
    assert!(column < index.desc().width());
    // SAFETY: the index is open and has that column.
    unsafe { *(*index.raw()).rd_indcollation.add(column) }
}

fn group_kind(index: Relation, column: usize) -> Result<GroupKind, Error> {
    let type_oid = index.desc().column(column).type_oid;
    GroupKind::of(type_oid, collation(index, column)).ok_or_else(|| {
        if GroupKind::of(type_oid, pg_sys::C_COLLATION_OID).is_some() {
            let message = "a diff column of an mlr index needs a deterministic collation";
            return Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message)
                .detail("Under any other, different strings can be equal.")
                .hint("Index an expression that makes equal strings the same, such as lower(name COLLATE \"default\").");
        }
        let message = format!("an mlr index cannot group by type {}", text::type_name(type_oid));
        Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
            .hint(format!("A diff column takes {GROUP_TYPES}, and domains over them. Index a cast to one."))
    })
}

fn role(index: Relation, column: usize) -> Role {
    // SAFETY: the index is open and has that column, and the class's row is released after use.
    unsafe {
        let class = pg_sys::get_index_column_opclass(index.oid(), column as i32 + 1);
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::CLAOID as i32, class.into());
        let Some(row) = row.as_mut() else { return Role::Ordered(None) };
        let form = pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_opclass>();
        let role = match CStr::from_ptr((*form).opcname.data.as_ptr()).to_bytes() {
            b"diff" | b"diff_ops" => Role::Diff,
            b"min" | b"min_ops" => Role::Ordered(Some(Goal::Min)),
            b"max" | b"max_ops" => Role::Ordered(Some(Goal::Max)),
            _ => Role::Ordered(None),
        };
        pg_sys::ReleaseSysCache(row);
        role
    }
}
