//! The order of a path's rows.

use std::ptr;

use pgrx::pg_sys::{self, List};

use super::path::Path;
use super::root::Root;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// The orders that a query asks for.
#[derive(Clone, Copy)]
pub enum Order {
    Groups,
    /// Its first window's PARTITION BY and ORDER BY.
    Window,
    /// Its own ORDER BY.
    Result,
}

impl Root<'_> {
    fn keys(self, order: Order) -> *mut List {
        match order {
            Order::Groups => self.fields().group_pathkeys,
            Order::Window => self.fields().window_pathkeys,
            Order::Result => self.fields().sort_pathkeys,
        }
    }

    /// False if that order is absent, or all its keys are known to be constant.
    pub fn needs(self, order: Order) -> bool {
        !self.keys(order).is_null()
    }

    /// Whether WHERE makes a key of ORDER BY the same in all rows, as in `WHERE a = 1 ORDER BY a`.
    pub fn is_pinned(self, key: Expr) -> bool {
        let is_key = |member: *mut pg_sys::EquivalenceMember| {
            // SAFETY: the member is live, and has an expression.
            let own = unsafe { Expr::from_raw((*member).em_expr) };
            own.is_some_and(|own| own.unlabelled().equals(key.unlabelled()))
        };
        // SAFETY: the list holds keys, and each has a class with a list of members. The planner has left
        // out the keys whose class has a constant.
        !unsafe {
            list::items::<pg_sys::PathKey>(self.keys(Order::Result))
                .any(|own| list::items((*(*own).pk_eclass).ec_members).any(is_key))
        }
    }

    /// Leaves a UNION, INTERSECT or EXCEPT over the query to sort its rows by their columns. It would
    /// sort the query's own path by the select list's expressions, which that path may have replaced.
    pub fn leave_sort_to_set_operation(self) {
        #[cfg(any(feature = "pg17", feature = "pg18"))]
        // SAFETY: the node is live, and the list is optional.
        unsafe {
            (*self.raw()).setop_pathkeys = ptr::null_mut();
        }
    }
}

impl<'a> Path<'a> {
    fn sorted_by(self, keys: *mut List, limit: f64) -> Self {
        // SAFETY: the nodes are live.
        unsafe {
            if pg_sys::pathkeys_contained_in(keys, self.fields().pathkeys) {
                return self;
            }
            let (root, rel) = (self.root.raw(), self.fields().parent);
            self.rel().path(pg_sys::create_sort_path(root, rel, self.raw, keys, limit))
        }
    }

    pub fn sorted(self, order: Order) -> Self {
        self.sorted_by(self.root.keys(order), -1.0)
    }

    /// Sorted by the query's ORDER BY, whose items are among its columns, though perhaps as other
    /// expressions than the query has.
    pub fn sorted_by_query_order(self) -> Self {
        self.sorted_by_clause(
            self.root.query().fields().sortClause,
            self.root.fields().limit_tuples,
        )
    }

    /// `clause` is a list of the query's sort items, and the path's columns have the labels that it names.
    pub(super) fn sorted_by_clause(self, clause: *mut List, limit: f64) -> Self {
        // SAFETY: the nodes are live.
        let keys = unsafe {
            let columns = pg_sys::make_tlist_from_pathtarget(self.fields().pathtarget);
            pg_sys::make_pathkeys_for_sortclauses(self.root.raw(), clause, columns)
        };
        self.sorted_by(keys, limit)
    }

    /// Sorted by one of its columns, rising with NULL last.
    pub fn sorted_by_column(self, column: Expr<'a>) -> Self {
        self.sorted_by(self.root.path_keys([(column, true)]), -1.0)
    }

    /// Says that its rows come in the order of the query's ORDER BY. The path is new.
    pub fn claim_result_order(self) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).pathkeys = self.root.keys(Order::Result) };
    }

    /// Says that its rows come in the order of `other`'s. The path is new.
    pub fn claim_order_of(self, other: Self) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).pathkeys = other.fields().pathkeys };
    }

    /// Says that its rows come in the order of these expressions, each rising with NULL last, or else
    /// falling with NULL first. The path is new.
    pub fn claim_order(self, keys: impl IntoIterator<Item = (Expr<'a>, bool)>) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).pathkeys = self.root.path_keys(keys) };
    }
}

impl<'a> Root<'a> {
    fn path_keys(self, keys: impl IntoIterator<Item = (Expr<'a>, bool)>) -> *mut List {
        let (root, mut all) = (self.raw(), ptr::null_mut::<List>());
        for (expression, is_rising) in keys {
            let operators = catalog::sort_operators(expression.type_oid());
            let operator = if is_rising { operators.less } else { operators.greater };
            // SAFETY: the nodes are live, and the result is a list of one key.
            unsafe {
                let key = pg_sys::build_expression_pathkey(
                    root,
                    expression.raw().cast(),
                    #[cfg(feature = "pg15")]
                    self.fields().nullable_baserels,
                    operator,
                    ptr::null_mut(),
                    true,
                );
                let Some(key) = list::items::<pg_sys::PathKey>(key).next() else { break };
                let class = (*key).pk_eclass;
                let is_new = list::items::<pg_sys::PathKey>(all).all(|it| (*it).pk_eclass != class);
                #[cfg(feature = "pg15")]
                let is_constant = (*class).ec_has_const && !(*class).ec_below_outer_join;
                #[cfg(not(feature = "pg15"))]
                let is_constant = (*class).ec_has_const;
                if is_new && !is_constant {
                    all = pg_sys::lappend(all, key.cast());
                }
            }
        }
        all
    }
}
