//! A sort of rows in the order of a skyline's terms.
//!
//! That is PostgreSQL's order, except that `NULLS FIRST` and `NULLS LAST` place NaN and JSON's `null` too. For
//! each term that can have those, a row goes into the sort with one more column, which has NULL for them.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::key::scale::Scale;
use crate::key::term::Term;
use crate::pg::executor::slot::{Composer, Desc, Slot};
use crate::pg::executor::sort::Sort;

pub struct PointSort {
    sort: Sort,
    widening: Option<Widening>,
}

/// What adds the further columns to a row, and takes them off again.
struct Widening {
    /// The term of each further column, with its type.
    terms: Vec<(Term, Oid)>,
    values: Vec<Option<Datum>>,
    own_columns: usize,
    wide: Composer,
    narrow: Composer,
}

/// A slot for rows of that type, which goes with the current memory context.
///
/// # Safety
/// `desc` has no reference count, and it and that context outlive the result.
unsafe fn composer(desc: pg_sys::TupleDesc) -> Composer {
    // SAFETY: the caller's promise, and the slot is a new, virtual one.
    unsafe {
        Composer::from_raw(pg_sys::MakeSingleTupleTableSlot(desc, &raw const pg_sys::TTSOpsVirtual))
    }
}

impl PointSort {
    /// # Safety
    /// `desc` and the current memory context outlive the sort, whose rows are all of that type. Each scale is
    /// for the type of its term's column.
    pub unsafe fn begin(desc: Desc, scales: &[&Scale], kilobytes: usize) -> Self {
        let own_columns = desc.width();
        let (mut keys, mut terms) = (Vec::new(), Vec::new());
        for scale in scales {
            let mut key = scale.sort_key();
            if scale.places_missing_values() {
                key.column = own_columns + terms.len();
                terms.push((scale.term, desc.column(scale.term.column).type_oid));
            }
            keys.push(key);
        }
        // SAFETY: the caller's promise. Each further column is a copy of its term's, so the keys fit it too.
        unsafe {
            if terms.is_empty() {
                return Self { sort: Sort::begin(desc, &keys, kilobytes), widening: None };
            }
            let wide = pg_sys::CreateTemplateTupleDesc((own_columns + terms.len()) as i32);
            let sources = (0..own_columns).chain(terms.iter().map(|(term, _)| term.column));
            for (number, source) in (1..).zip(sources) {
                pg_sys::TupleDescCopyEntry(wide, number, desc.raw(), source as i16 + 1);
            }
            let widening = Widening {
                values: vec![None; terms.len()],
                terms,
                own_columns,
                wide: composer(wide),
                narrow: composer(pg_sys::CreateTupleDescCopy(desc.raw())),
            };
            Self {
                sort: Sort::begin(Desc::from_raw(wide), &keys, kilobytes),
                widening: Some(widening),
            }
        }
    }

    /// Copies a row into the sort.
    pub fn put(&mut self, row: Slot) {
        let Some(Widening { terms, values, own_columns, wide, .. }) = &mut self.widening else {
            return self.sort.put(row);
        };
        // A row may lack the last columns, such as its layer. They are NULL.
        let count = row.width().min(*own_columns);
        values.clear();
        values.resize(*own_columns - count, None);
        for (term, type_oid) in terms {
            let value = row.get(term.column);
            // SAFETY: the type is that of the term's column.
            values.push(if unsafe { term.is_missing(value, *type_oid) } { None } else { value });
        }
        // SAFETY: each further value is NULL, or is the row's own value of that type.
        self.sort.put(unsafe { wide.compose(row, count, values) });
    }

    /// The next row. The first call ends the input.
    pub fn get(&mut self) -> Option<Slot<'_>> {
        let row = self.sort.get()?;
        let Some(widening) = &mut self.widening else { return Some(row) };
        // SAFETY: the first columns of the sorted rows are those of the narrow type.
        Some(unsafe { widening.narrow.compose(row, widening.own_columns, &[]) })
    }

    /// Releases the files and the sort's memory.
    pub fn end(self) {
        self.sort.end();
    }
}
