//! Relations as the planner sees them: tables, subqueries, joins and the stages above those.

use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, Oid, RTEKind, RelOptKind};

use super::root::Root;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

#[derive(Clone, Copy)]
pub struct Rel<'a> {
    pub root: Root<'a>,
    pub(super) raw: *mut pg_sys::RelOptInfo,
}

/// One of the conditions that AND joins in a relation's filter. Its policies are among them.
#[derive(Clone, Copy, PartialEq)]
pub struct Restriction<'a>(pub(super) *mut pg_sys::RestrictInfo, PhantomData<&'a ()>);

/// An index that is valid for the snapshot.
#[derive(Clone, Copy)]
pub struct IndexInfo<'a> {
    raw: *mut pg_sys::IndexOptInfo,
    lifetime: PhantomData<&'a ()>,
}

/// A partition, an inheriting table, or an arm of UNION ALL.
pub struct Child<'a> {
    pub rel: Rel<'a>,
    link: *mut pg_sys::AppendRelInfo,
}

impl<'a> Rel<'a> {
    pub(super) fn fields(&self) -> &pg_sys::RelOptInfo {
        // SAFETY: the node is live.
        unsafe { &*self.raw }
    }

    /// Its entry in FROM, unless it is a join or a later stage.
    fn entry(&self) -> Option<&pg_sys::RangeTblEntry> {
        let kinds = [RelOptKind::RELOPT_BASEREL, RelOptKind::RELOPT_OTHER_MEMBER_REL];
        let entries = self.root.fields().simple_rte_array;
        // SAFETY: the array has an entry for each relation of those kinds.
        kinds
            .contains(&self.fields().reloptkind)
            .then(|| unsafe { &**entries.add(self.fields().relid as usize) })
    }

    /// The table, partitioned or not, that it reads in full.
    pub fn relation(self) -> Option<Oid> {
        let entry = self.entry()?;
        (entry.rtekind == RTEKind::RTE_RELATION && entry.tablesample.is_null())
            .then_some(entry.relid)
    }

    /// Whether its rows are those of its [children](Self::children).
    pub fn has_children(self) -> bool {
        self.entry().is_some_and(|entry| entry.inh)
    }

    pub fn is_join(self) -> bool {
        self.fields().reloptkind == RelOptKind::RELOPT_JOINREL
    }

    pub fn is_child(self) -> bool {
        self.fields().reloptkind == RelOptKind::RELOPT_OTHER_MEMBER_REL
    }

    /// Those that planning has not ruled out.
    pub fn children(self) -> Vec<Child<'a>> {
        let root = self.root.fields();
        // SAFETY: the list holds links, and the array has a relation or null for each.
        unsafe {
            let links = list::items::<pg_sys::AppendRelInfo>(root.append_rel_list);
            let links = links.filter(|&link| (*link).parent_relid == self.fields().relid);
            let children = links.map(|link| {
                let raw = *root.simple_rel_array.add((*link).child_relid as usize);
                Child { rel: Self { raw, ..self }, link }
            });
            children.filter(|child| !child.rel.raw.is_null() && !child.rel.is_empty()).collect()
        }
    }

    /// The partitions that would be pruned if the plan started now, by conditions such as
    /// `day >= current_date`. A saved plan may find others pruned later.
    pub fn partitions_pruned_now(self) -> Vec<Self> {
        let mut copy = *self.fields();
        if copy.part_scheme.is_null() || copy.part_rels.is_null() {
            return Vec::new();
        }
        // The planner has computed these same operands, for their selectivity.
        let compares_with_value = |clause: &Expr| {
            clause.as_operator().is_some_and(|call| {
                let is_column = |it: Expr| it.unlabelled().as_column().is_some();
                is_column(call.left) && call.right.is_scan_constant()
                    || is_column(call.right) && call.left.is_scan_constant()
            })
        };
        let mut clauses: Vec<Expr> = self.restrictions().iter().map(|it| it.clause()).collect();
        clauses.retain(compares_with_value);
        if !clauses.iter().any(|clause| clause.is_mutable()) {
            return Vec::new();
        }
        let with_values = clauses.into_iter().map(|clause| self.root.estimate_value(clause).raw());
        copy.baserestrictinfo = list::collect(with_values);
        // SAFETY: the copy is of a partitioned table, and pruning takes bare clauses. `part_rels` has a
        // relation or null for each partition.
        unsafe {
            let left = pg_sys::prune_append_rel_partitions(&mut copy);
            let pruned = (0..copy.nparts).filter(|&number| !pg_sys::bms_is_member(number, left));
            let pruned = pruned.map(|number| *copy.part_rels.add(number as usize));
            pruned.filter(|raw| !raw.is_null()).map(|raw| Self { raw, ..self }).collect()
        }
    }

    /// The children from this relation down to one of its parts at any depth. Empty if it is that part.
    pub fn children_down_to(self, mut part: Self) -> Option<Vec<Child<'a>>> {
        let (root, mut children) = (self.root.fields(), Vec::new());
        while !part.is(self) {
            // SAFETY: if the level has any child, it has a link or null for each relation, and each link's
            // parent is a relation.
            unsafe {
                let link = *root
                    .append_rel_array
                    .as_ref()
                    .map(|_| root.append_rel_array.add(part.number()))?;
                let parent = link.as_ref()?.parent_relid as usize;
                children.insert(0, Child { rel: part, link });
                part = Self { raw: *root.simple_rel_array.add(parent), ..self };
            }
        }
        Some(children)
    }

    /// Its place in the range table, from 1, or 0 for a join or a later stage.
    pub fn number(self) -> usize {
        self.fields().relid as usize
    }

    /// Its name in FROM.
    pub fn alias(self) -> String {
        // SAFETY: each entry has a terminated name.
        self.entry().map_or_else(String::new, |entry| unsafe {
            crate::pg::utils::text::show_raw((*entry.eref).aliasname)
        })
    }

    /// Whether it is known to have no rows.
    pub fn is_empty(self) -> bool {
        // SAFETY: the node is live.
        unsafe { pg_sys::is_dummy_rel(self.raw) }
    }

    /// The planning of the subquery that it is.
    pub fn subquery(self) -> Option<Root<'a>> {
        let (is_subquery, root) =
            (self.entry()?.rtekind == RTEKind::RTE_SUBQUERY, self.fields().subroot);
        // SAFETY: a subquery's planning lasts as long as its parent's.
        (is_subquery && !root.is_null()).then(|| unsafe { Root::from_raw(root) })
    }

    /// Whether it is a recursive query's reference to itself.
    pub fn is_work_table(self) -> bool {
        self.entry().is_some_and(|entry| entry.self_reference)
    }

    /// The rows that are expected to pass its conditions.
    pub fn rows(self) -> f64 {
        self.fields().rows
    }

    /// The rows that are stored.
    pub fn stored_rows(self) -> f64 {
        self.fields().tuples
    }

    pub fn pages(self) -> f64 {
        self.fields().pages.into()
    }

    /// A better estimate of its rows, for the joins above it.
    pub fn set_rows(self, rows: f64) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).rows = pg_sys::clamp_row_est(rows) };
    }

    /// Whether it is a view with `security_barrier`, whose conditions hide rows from the user's own.
    pub fn is_security_barrier(self) -> bool {
        self.entry().is_some_and(|entry| entry.security_barrier)
    }

    /// One of its columns, from 0, which has the type of `like`.
    pub fn column(self, column: usize, like: Expr<'a>) -> Expr<'a> {
        let (table, number) = (self.fields().relid as i32, column as i16 + 1);
        // SAFETY: this only allocates.
        let column = unsafe {
            let (type_oid, typmod, collation) = (like.type_oid(), like.typmod(), like.collation());
            Expr::from_raw(pg_sys::makeVar(table, number, type_oid, typmod, collation, 0))
        };
        column.expect("an allocation is not null")
    }

    /// The columns that lead its B-trees, by which its rows can be looked up. A table with partitions
    /// has those of its first partition.
    pub fn lookup_columns(self) -> Vec<Expr<'a>> {
        if !self.has_children() {
            let indexes = self.indexes(pg_sys::BTREE_AM_OID).into_iter();
            let first_columns = indexes.filter(|it| it.covers_filter()).map(|it| it.columns()[0]);
            return first_columns.filter(|it| it.as_column().is_some()).collect();
        }
        let Some(child) = self.children().into_iter().next() else { return Vec::new() };
        // SAFETY: the list has an expression over the child for each column of the parent, or null.
        let translated = unsafe {
            list::items::<pg_sys::Node>((*child.link).translated_vars).map(|it| Expr::from_raw(it))
        };
        let own = child.rel.lookup_columns();
        let is_own = |it: &Expr| {
            it.as_column().is_some() && own.iter().any(|own| own.as_column() == it.as_column())
        };
        let columns =
            translated.enumerate().filter_map(|(number, it)| Some((number, it.filter(is_own)?)));
        columns.map(|(number, like)| self.column(number, like)).collect()
    }

    pub fn is_parallel_safe(self) -> bool {
        self.fields().consider_parallel
    }

    pub fn restrictions(self) -> Vec<Restriction<'a>> {
        // SAFETY: the list holds restrictions.
        unsafe { Restriction::all(self.fields().baserestrictinfo) }
    }

    /// A condition of its own that the query does not have. No plan checks it. Policies come before it,
    /// as they do before the user's own conditions.
    pub fn restriction(self, condition: Expr<'a>) -> Restriction<'a> {
        let none = ptr::null_mut::<pg_sys::Bitmapset>();
        // SAFETY: the nodes are live.
        unsafe {
            Restriction::from_raw(pg_sys::make_restrictinfo(
                self.root.raw(),
                condition.raw().cast(),
                true,
                #[cfg(not(feature = "pg15"))]
                false,
                false,
                false,
                self.root.fields().qual_security_level,
                self.fields().relids,
                none,
                none,
            ))
        }
    }

    /// The share of its rows that are expected to pass, for any one row of other tables.
    pub fn selectivity(self, restrictions: impl IntoIterator<Item = Restriction<'a>>) -> f64 {
        let restrictions = list::collect(restrictions.into_iter().map(|it| it.0));
        if restrictions.is_null() {
            return 1.0;
        }
        let (root, inner) = (self.root.raw(), pg_sys::JoinType::JOIN_INNER);
        let number = self.fields().relid as i32;
        // SAFETY: the nodes are live.
        unsafe {
            pg_sys::clauselist_selectivity(root, restrictions, number, inner, ptr::null_mut())
        }
    }

    pub fn has_indexes(self) -> bool {
        !self.fields().indexlist.is_null()
    }

    pub fn indexes(self, method: Oid) -> Vec<IndexInfo<'a>> {
        // SAFETY: the list holds indexes.
        let indexes = unsafe { list::items(self.fields().indexlist) }
            .map(|raw| IndexInfo { raw, lifetime: PhantomData });
        indexes.filter(|it| it.fields().relam == method && !it.fields().hypothetical).collect()
    }

    /// The expected pages that so many fetches touch, in a table or an index of that many.
    pub fn pages_fetched(self, fetches: f64, pages: f64) -> f64 {
        // The callee wants them among all that compete for the cache, which it knows only the tables of.
        let more = (pages - self.root.fields().total_table_pages).max(0.0).ceil();
        // SAFETY: the node is live.
        unsafe { pg_sys::index_pages_fetched(fetches, pages as u32, more, self.root.raw()) }
    }
}

impl<'a> Child<'a> {
    /// An expression over the parent's columns, as one over the child's.
    pub fn translate(&self, expression: Expr<'a>) -> Expr<'a> {
        let (root, mut link) = (self.rel.root.raw(), self.link);
        // SAFETY: the nodes are live, and the result is an expression.
        unsafe {
            Expr::from_raw(pg_sys::adjust_appendrel_attrs(root, expression.raw(), 1, &mut link))
        }
        .unwrap_or(expression)
    }
}

impl<'a> Restriction<'a> {
    /// # Safety
    /// `raw` is a restriction that lasts for `'a`.
    pub(super) unsafe fn from_raw(raw: *mut pg_sys::RestrictInfo) -> Self {
        Self(raw, PhantomData)
    }

    /// # Safety
    /// `list` is null or a list of such restrictions.
    pub(super) unsafe fn all(list: *const pg_sys::List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe { list::items(list).map(|raw| Self::from_raw(raw)).collect() }
    }

    pub fn clause(self) -> Expr<'a> {
        // SAFETY: the node is live, and has an expression.
        unsafe { Expr::from_raw((*self.0).clause) }.expect("a restriction has a clause")
    }

    /// Conditions of a lower level, such as policies, must be checked before those of a higher one.
    pub fn security_level(self) -> u32 {
        // SAFETY: the node is live.
        unsafe { (*self.0).security_level }
    }

    /// Whether it passes all rows or none. PostgreSQL checks such a one itself, above the scan.
    pub fn is_gate(self) -> bool {
        // SAFETY: the node is live.
        unsafe { (*self.0).pseudoconstant }
    }
}

impl<'a> IndexInfo<'a> {
    fn fields(&self) -> &pg_sys::IndexOptInfo {
        // SAFETY: the node is live.
        unsafe { &*self.raw }
    }

    pub fn oid(self) -> Oid {
        self.fields().indexoid
    }

    pub fn pages(self) -> f64 {
        self.fields().pages.into()
    }

    pub fn entries(self) -> f64 {
        self.fields().tuples
    }

    pub fn is_partial(self) -> bool {
        !self.fields().indpred.is_null()
    }

    /// False for a partial index that may lack rows which pass the filter.
    pub fn covers_filter(self) -> bool {
        self.fields().indpred.is_null() || self.fields().predOK
    }

    /// The table's restrictions that are left to check on the index's rows.
    pub fn restrictions(self) -> Vec<Restriction<'a>> {
        // SAFETY: the list holds restrictions.
        let all = unsafe { Restriction::all(self.fields().indrestrictinfo) };
        all.into_iter().filter(|restriction| !restriction.is_gate()).collect()
    }

    /// What each column holds.
    pub fn columns(self) -> Vec<Expr<'a>> {
        // SAFETY: the list holds target entries.
        let entries = unsafe { list::items::<pg_sys::TargetEntry>(self.fields().indextlist) };
        // SAFETY: each has an expression.
        entries.filter_map(|entry| unsafe { Expr::from_raw((*entry).expr) }).collect()
    }
}
