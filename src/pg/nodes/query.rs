//! Analysed SELECT statements.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::expr::Expr;
use super::list::{self, allocate};

/// SQL cannot name a window so: it cuts every name to 63 bytes.
const REQUEST: &CStr = c"the skyline that this statement asks for, which no window function uses";
const _: () = assert!(REQUEST.count_bytes() >= pg_sys::NAMEDATALEN as usize);

/// A statement, or a subquery of one, before or during its planning.
#[derive(Clone, Copy)]
pub struct Query(*mut pg_sys::Query);

/// An item of ORDER BY or PARTITION BY.
pub struct SortItem {
    pub expression: Expr,
    pub equality: Oid,
    /// Whether it is by the type's own `<`, or by its `>`. `None` for any other order.
    pub is_rising: Option<bool>,
    pub nulls_first: bool,
}

impl Query {
    /// # Safety
    /// `query` is analysed, is the caller's to change, and outlives every use of the result.
    pub unsafe fn from_raw(query: *mut pg_sys::Query) -> Self {
        Self(query)
    }

    /// A copy, as any other view may change the query.
    #[inline]
    pub fn fields(self) -> pg_sys::Query {
        // SAFETY: the query is live.
        unsafe { *self.0 }
    }

    /// The select list, with the entries that are there only to be sorted by.
    pub fn targets(self) -> Vec<Expr> {
        // SAFETY: the list holds target entries, each with an expression.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.fields().targetList);
            entries.filter_map(|entry| Expr::from_raw((*entry).expr)).collect()
        }
    }

    /// The place of the expression in the select list, where it is added unseen if need be.
    pub fn select(self, expression: Expr) -> usize {
        let targets = self.targets();
        targets.iter().position(|target| target.equals(expression)).unwrap_or_else(|| {
            let (number, name) = (targets.len() as i16 + 1, std::ptr::null_mut());
            // SAFETY: the query is ours to change, and the entry takes the next number.
            unsafe {
                let entry = pg_sys::makeTargetEntry(expression.raw().cast(), number, name, true);
                (*self.0).targetList = pg_sys::lappend((*self.0).targetList, entry.cast());
            }
            targets.len()
        })
    }

    /// The parts of the statement's own WHERE that AND joins, before the planner has got to them.
    pub fn conditions(self) -> Vec<Expr> {
        // SAFETY: a SELECT has a join tree, whose condition is null or an expression.
        unsafe {
            let parts = list::conjuncts((*self.fields().jointree).quals);
            parts.into_iter().filter_map(|part| Expr::from_raw(part)).collect()
        }
    }

    /// Whether it merges, multiplies or locks rows after WHERE, other than by GROUP BY.
    pub fn reshapes_rows(self) -> bool {
        let query = self.fields();
        query.commandType != pg_sys::CmdType::CMD_SELECT
            || query.hasTargetSRFs
            || !query.setOperations.is_null()
            || [query.distinctClause, query.groupingSets, query.rowMarks]
                .iter()
                .any(|list| !list.is_null())
    }

    /// Whether each row that passes WHERE gives one row, and no other row affects that.
    pub fn keeps_rows(self) -> bool {
        !(self.groups_rows() || self.fields().hasWindowFuncs || self.reshapes_rows())
    }

    pub fn groups_rows(self) -> bool {
        let query = self.fields();
        query.hasAggs || !query.groupClause.is_null() || !query.havingQual.is_null()
    }

    /// LIMIT and OFFSET.
    pub fn limit(self) -> [Option<Expr>; 2] {
        // SAFETY: each is null or an expression.
        [self.fields().limitCount, self.fields().limitOffset]
            .map(|it| unsafe { Expr::from_raw(it) })
    }

    pub fn has_limit(self) -> bool {
        self.limit().iter().any(Option::is_some)
    }

    pub fn group_by(self) -> Vec<SortItem> {
        // SAFETY: the clause is this query's.
        unsafe { self.sort_items(self.fields().groupClause) }
    }

    /// The conditions of HAVING.
    pub fn having(self) -> Vec<Expr> {
        let having = self.fields().havingQual;
        // SAFETY: it is null or an expression, until the planner makes a list of its parts.
        unsafe {
            match pgrx::is_a(having, NodeTag::T_List) {
                true => Expr::all(having.cast()),
                false => Vec::from_iter(Expr::from_raw(having)),
            }
        }
    }

    pub fn order_by(self) -> Vec<SortItem> {
        // SAFETY: the clause is this query's.
        unsafe { self.sort_items(self.fields().sortClause) }
    }

    /// # Safety
    /// `clause` is one of this query's lists of sort items.
    pub unsafe fn sort_items(self, clause: *mut pg_sys::List) -> Vec<SortItem> {
        // SAFETY: the caller's promise, by which each item refers to an entry of the select list.
        unsafe {
            let items = list::items::<pg_sys::SortGroupClause>(clause).filter_map(|item| {
                let entry = pg_sys::get_sortgroupclause_expr(item, self.fields().targetList);
                let expression = Expr::from_raw(entry)?;
                let operators = crate::pg::catalog::sort_operators(expression.type_oid());
                let is_rising =
                    operators.iter().position(|&it| it == (*item).sortop).map(|it| it == 0);
                let (equality, nulls_first) = ((*item).eqop, (*item).nulls_first);
                Some(SortItem { expression, equality, is_rising, nulls_first })
            });
            items.collect()
        }
    }

    /// Its constants and those of its subqueries, each with its location in the text.
    pub fn constants(self) -> Vec<(i32, Expr)> {
        let mut constants = Vec::new();
        // SAFETY: the query is live, and a constant is an expression.
        unsafe {
            super::tree::any_in_query(self.0, |node| {
                let constant = list::downcast::<pg_sys::Const, _>(node, NodeTag::T_Const);
                constants.extend(constant.map(|it| it.location).zip(Expr::from_raw(node)));
                false
            });
        }
        constants
    }

    /// Subqueries that have been planned are not looked into.
    pub fn is_volatile(self) -> bool {
        // SAFETY: the query is live.
        unsafe { pg_sys::contain_volatile_functions(self.0.cast()) }
    }

    /// Adds a constant for the planner's hooks to read. It stands as the frame of a window that
    /// nothing uses, which PostgreSQL copies with the statement and otherwise leaves alone.
    pub fn set_request(self, constant: Expr) {
        // SAFETY: the query is ours to change, and the name is only read.
        unsafe {
            let windows = (*self.0).windowClause;
            let window = allocate(pg_sys::WindowClause {
                type_: NodeTag::T_WindowClause,
                name: REQUEST.as_ptr().cast_mut(),
                startOffset: constant.raw(),
                winref: list::items::<Node>(windows).count() as u32 + 1,
                ..Default::default()
            });
            (*self.0).windowClause = pg_sys::lappend(windows, window.cast());
        }
    }

    pub fn request(self) -> Option<Expr> {
        // SAFETY: the list holds windows, whose names are null or terminated.
        unsafe {
            let window =
                &*list::items::<pg_sys::WindowClause>(self.fields().windowClause).last()?;
            let is_request = !window.name.is_null() && CStr::from_ptr(window.name) == REQUEST;
            Expr::from_raw(window.startOffset).filter(|_| is_request)
        }
    }
}
