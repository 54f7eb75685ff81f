//! The tables of a query, and how they are joined.

use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, JoinType, PlannerInfo, RelOptInfo, RelOptKind};

use super::rel::{Rel, Restriction};
use super::root::Root;
use super::target::Target;
use crate::pg::access::infallible;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// What a scan on the inner side of a join gets from the outer side.
#[derive(Clone, Copy)]
pub struct Parameters<'a>(pub(super) *mut pg_sys::ParamPathInfo, PhantomData<&'a ()>);

impl<'a> Parameters<'a> {
    /// The join's conditions, which the scan must then check.
    pub fn restrictions(self) -> Vec<Restriction<'a>> {
        // SAFETY: the node is live, and its list holds restrictions.
        let all = unsafe { Restriction::all((*self.0).ppi_clauses) };
        all.into_iter().filter(|it| !it.is_gate()).collect()
    }
}

impl<'a> Root<'a> {
    /// The tables and subqueries in FROM that have not been proved needless.
    pub fn tables(self) -> Vec<Rel<'a>> {
        let (all, count) = (self.fields().simple_rel_array, self.fields().simple_rel_array_size);
        // SAFETY: the array has a relation or null in each place, and the set is null or live.
        unsafe {
            let (mut tables, mut number) = (Vec::new(), 0);
            loop {
                number = infallible::bms_next_member(self.fields().all_baserels, number);
                if !(0..count).contains(&number) {
                    return tables;
                }
                let raw = *all.add(number as usize);
                tables.extend(
                    raw.as_ref()
                        .filter(|it| it.reloptkind == RelOptKind::RELOPT_BASEREL)
                        .map(|_| Rel { root: self, raw }),
                );
            }
        }
    }

    fn special_joins(self) -> impl Iterator<Item = pg_sys::SpecialJoinInfo> {
        // SAFETY: the list holds those, and no longer changes.
        unsafe {
            list::items::<pg_sys::SpecialJoinInfo>(self.fields().join_info_list).map(|it| *it)
        }
    }

    /// The planner's own join of just these tables, if it has made one.
    pub fn join_of(self, tables: &[Rel<'a>]) -> Option<Rel<'a>> {
        // SAFETY: the root and the set are live, and the callee returns null or a relation.
        let raw = unsafe { pg_sys::find_join_rel(self.raw(), union(tables)) };
        (!raw.is_null()).then_some(Rel { root: self, raw })
    }

    /// The join of all that is in FROM, once it has been planned.
    pub fn joined(self) -> Option<Rel<'a>> {
        if let [table] = self.tables()[..] {
            return Some(table);
        }
        // SAFETY: the list holds relations.
        let mut joins = unsafe { list::items::<RelOptInfo>(self.fields().join_rel_list) }
            .rev()
            .map(|raw| Rel { root: self, raw });
        // SAFETY: both sets are live.
        let has_all = |it: &Rel| unsafe {
            infallible::bms_is_subset(self.fields().all_baserels, it.fields().relids)
        };
        joins.find(|it| it.is_join() && has_all(it))
    }
}

fn overlap(a: pg_sys::Relids, b: pg_sys::Relids) -> bool {
    // SAFETY: the sets are the planner's, so null or live.
    unsafe { infallible::bms_overlap(a, b) }
}

fn union(tables: &[Rel]) -> pg_sys::Relids {
    // SAFETY: the sets are null or live.
    tables.iter().fold(ptr::null_mut(), |all, it| unsafe {
        pg_sys::bms_add_members(all, it.fields().relids)
    })
}

impl<'a> Rel<'a> {
    /// Whether the two are the same table of the same level, or one is a copy of the other.
    pub fn is(self, other: Self) -> bool {
        self.root == other.root && self.number() == other.number()
    }

    /// The table in FROM that it is, or is a part of.
    pub fn top(self) -> Self {
        let parents = self.fields().top_parent_relids;
        self.root
            .tables()
            .into_iter()
            .find(|it| overlap(parents, it.fields().relids))
            .unwrap_or(self)
    }

    /// Whether it is a column of this table.
    pub fn owns(self, part: Expr) -> bool {
        // SAFETY: that is the tag's type.
        let column =
            unsafe { list::downcast::<pg_sys::Var, _>(part.raw(), pg_sys::NodeTag::T_Var) };
        column.is_some_and(|it| {
            it.varno as i64 == i64::from(self.fields().relid) && it.varlevelsup == 0
        })
    }

    /// The lowest security level of its conditions. See [`Restriction::security_level`].
    pub fn lowest_security_level(self) -> u32 {
        self.fields().baserestrict_min_security
    }

    /// Whether some of its conditions may hide rows from the user's own: those of a policy, or those of a
    /// view with `security_barrier` at any level above, into which the user's have been pushed down.
    pub fn may_hide_rows(self) -> bool {
        let mut levels = std::iter::successors(self.root.parent(), |level| level.parent());
        self.lowest_security_level() < self.root.user_security_level()
            || levels.any(|level| level.query().reads_security_barrier())
    }

    pub fn is_lateral(self) -> bool {
        !self.fields().lateral_relids.is_null()
    }

    /// Whether a row of it that is left out can add rows to the result: it is on the side of an outer
    /// join that may be NULL, or under NOT EXISTS.
    pub fn is_nullable(self) -> bool {
        let own = self.fields().relids;
        self.root.special_joins().any(|join| match join.jointype {
            JoinType::JOIN_SEMI => false,
            JoinType::JOIN_FULL => {
                overlap(own, join.syn_lefthand) || overlap(own, join.syn_righthand)
            }
            _ => overlap(own, join.syn_righthand),
        })
    }

    /// Whether it has some of a FULL JOIN's tables, but not all. PostgreSQL searches each side's joins
    /// apart, so its check of a join's legality does not keep other tables out of them.
    pub fn is_inside_full_join(self) -> bool {
        let own = self.fields().relids;
        self.root
            .special_joins()
            .filter(|it| it.jointype == JoinType::JOIN_FULL)
            .any(|it| overlap(own, it.syn_lefthand) != overlap(own, it.syn_righthand))
    }

    /// Whether the joins treat all its rows alike: they keep every one, or none. That is so if the other
    /// tables only add columns by left joins, or are joined with no condition at all.
    pub fn passes_joins_whole(self) -> bool {
        let own = self.fields().relids;
        let is_left_joined = |table: &Rel| {
            self.root.special_joins().any(|it| overlap(table.fields().relids, it.syn_righthand))
        };
        // What a left join adds may differ from one of its rows to the next.
        let mut varying = self.root.tables();
        varying.retain(|table| table.is(self) || is_left_joined(table));
        let removes_no_row = |table: &Rel| {
            // Conditions above an outer join wait among the join conditions of its tables.
            // SAFETY: the restrictions are live.
            let is_filtered =
                table.join_conditions().iter().any(|it| unsafe { (*it.0).is_pushed_down });
            let may_be_empty_for_a_row =
                varying.iter().any(|&other| table.depends_on(other)) && !is_left_joined(table);
            !is_filtered && !table.fields().has_eclass_joins && !may_be_empty_for_a_row
        };
        let is_left_join = |join: pg_sys::SpecialJoinInfo| {
            join.jointype == JoinType::JOIN_LEFT && !overlap(own, join.syn_righthand)
        };
        self.root.special_joins().all(is_left_join) && self.root.tables().iter().all(removes_no_row)
    }

    /// Whether a condition joins it to the other, and the other can be read first.
    pub fn can_follow(self, other: Self) -> bool {
        !overlap(self.fields().relids, other.fields().relids)
            && !overlap(self.fields().relids, other.fields().lateral_relids)
            && self.is_joined_to(other)
    }

    /// Whether a condition, or the order that an outer join demands, ties the two together.
    pub fn is_joined_to(self, other: Self) -> bool {
        unsafe extern "C-unwind" {
            fn have_relevant_joinclause(
                root: *mut PlannerInfo,
                a: *mut RelOptInfo,
                b: *mut RelOptInfo,
            ) -> bool;
        }
        let (root, a, b) = (self.root.raw(), self.raw, other.raw);
        // SAFETY: the nodes are live.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| have_relevant_joinclause(root, a, b))
                || pg_sys::have_join_order_restriction(root, a, b)
        }
    }

    /// What a scan of it gets with these tables on the outer side. `None` if there are none.
    pub fn parameters(self, outer: &[Self]) -> Option<Parameters<'a>> {
        let outer = Some(union(outer)).filter(|it| !it.is_null())?;
        // SAFETY: the nodes are live, and the relation is a table or a subquery that is not among those.
        let raw = unsafe { pg_sys::get_baserel_parampathinfo(self.root.raw(), self.raw, outer) };
        Some(Parameters(raw, PhantomData))
    }

    /// Whether PostgreSQL would move a join's condition into a scan of it.
    pub fn can_check(self, restriction: Restriction) -> bool {
        // SAFETY: the nodes are live.
        unsafe { pg_sys::join_clause_is_movable_to(restriction.0, self.raw) }
    }

    /// The columns that the joins above need of a table.
    pub fn target(self) -> Target<'a> {
        Target(self.fields().reltarget, PhantomData)
    }

    /// Whether the two have a table in common.
    pub fn overlaps(self, other: Self) -> bool {
        overlap(self.fields().relids, other.fields().relids)
    }

    /// Whether it is the join of just these tables.
    pub fn is_join_of(self, tables: &[Self]) -> bool {
        // SAFETY: the sets are null or live.
        unsafe { pg_sys::bms_equal(self.fields().relids, union(tables)) }
    }

    /// Whether it is LATERAL, and refers to the other.
    pub fn depends_on(self, other: Self) -> bool {
        overlap(self.fields().lateral_relids, other.fields().relids)
    }

    /// Whether it is on the right of an EXISTS or IN that has become a join.
    pub fn is_in_semi_join(self) -> bool {
        let mut joins = self.root.special_joins();
        joins.any(|it| {
            it.jointype == JoinType::JOIN_SEMI && overlap(self.fields().relids, it.syn_righthand)
        })
    }

    /// The conditions that join it to other tables, but for the equalities that the planner keeps in classes.
    pub fn join_conditions(self) -> Vec<Restriction<'a>> {
        // SAFETY: the list holds restrictions.
        unsafe { Restriction::all(self.fields().joininfo) }
    }

    /// Its columns that an inner or an outer join equates with a column of the other.
    pub fn columns_equated_with(self, other: Self) -> Vec<Expr<'a>> {
        let mut conditions = self.join_conditions();
        if self.can_follow(other) {
            conditions
                .extend(self.parameters(&[other]).map_or(Vec::new(), Parameters::restrictions));
        }
        let mut columns = Vec::new();
        for call in conditions.into_iter().filter_map(|it| it.clause().as_operator()) {
            let (left, right) = (call.left.unlabelled(), call.right.unlabelled());
            if self.owns(left) && other.owns(right) {
                columns.push(left);
            } else if self.owns(right) && other.owns(left) {
                columns.push(right);
            }
        }
        columns
    }

    /// Its expressions that are known to equal one of another table.
    pub fn equated_expressions(self) -> Vec<Expr<'a>> {
        let own = self.fields().relids;
        let mut expressions = Vec::new();
        // SAFETY: the lists hold classes and their members, and the sets are null or live.
        unsafe {
            for class in list::items::<pg_sys::EquivalenceClass>(self.root.fields().eq_classes) {
                if !overlap((*class).ec_relids, own)
                    || infallible::bms_is_subset((*class).ec_relids, own)
                {
                    continue;
                }
                // Where all equal a constant, each table is filtered by that, and no join compares them.
                if (*class).ec_has_const && !(*class).ec_broken {
                    continue;
                }
                let members = list::items::<pg_sys::EquivalenceMember>((*class).ec_members);
                let members: Vec<_> = members.filter(|&it| !(*it).em_is_child).collect();
                // A class with one member is only a sort key.
                for &member in
                    members.iter().filter(|&&it| members.len() > 1 && overlap((*it).em_relids, own))
                {
                    expressions.extend(Expr::from_raw((*member).em_expr));
                }
            }
        }
        expressions
    }
}
