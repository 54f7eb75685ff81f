//! The planner's hook: for each table of a marked statement, finds the index that suits it best.
//!
//! The planner has already dropped indexes that are invalid or too new for the snapshot, and has
//! tried to prove the predicates of partial ones.

use std::cell::Cell;
use std::ptr;

use mlr::paged::Meta;
use pgrx::pg_sys::{self, IndexOptInfo, Node, NodeTag, Oid, PlannerInfo, RelOptInfo, RestrictInfo};

use super::cost::{self, Fit};
use super::notes::Choice;
use super::{MARK, MOST_BOUNDS, WISH, Walk, Wish, condition, plan};
use crate::key::bound::Bound;
use crate::key::{self, Kind};
use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list;
use crate::query::request::Output;
use crate::storage::Index;
use crate::storage::columns::Columns;

thread_local! {
    static PREVIOUS_HOOK: Cell<pg_sys::set_rel_pathlist_hook_type> = const { Cell::new(None) };
}

/// Called once, when the library loads.
pub fn install() {
    // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
    PREVIOUS_HOOK.set(unsafe { (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(hook)) });
}

unsafe extern "C-unwind" fn hook(
    root: *mut PlannerInfo,
    table: *mut RelOptInfo,
    number: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    // SAFETY: the planner passes its live nodes, and this frame owns nothing if the other hook fails.
    unsafe {
        if let Some(previous) = PREVIOUS_HOOK.get() {
            previous(root, table, number, entry);
        }
        let is_ours = (*root).parent_root.is_null() && (*(*root).parse).stmt_len == MARK;
        let is_stored = (*entry).rtekind == pg_sys::RTEKind::RTE_RELATION && !(*entry).inh;
        let Some(wish) = WISH.get().filter(|_| is_ours && is_stored) else { return };
        enter(|| {
            // Above a join, rows may yet be dropped, so none may dominate down here.
            let is_alone = pg_sys::bms_membership((*root).all_baserels)
                == pg_sys::BMS_Membership::BMS_SINGLETON;
            if is_alone && (*entry).tablesample.is_null() && !pg_sys::is_dummy_rel(table) {
                let terms = wish.terms.map(|(column, _)| term_of(root, (*table).relid, column));
                Table { root, table, oid: (*entry).relid, wish, terms }.choose();
            }
        });
    }
}

/// The statement's column, in terms of one of its tables, which may be a partition.
///
/// # Safety
/// The planner is at work on `root`.
unsafe fn term_of(root: *mut PlannerInfo, table: pg_sys::Index, column: usize) -> *mut Node {
    // SAFETY: the caller's promise. The array, if there is one, has a place for each table.
    unsafe {
        let parents = (*root).append_rel_array;
        let mut link =
            if parents.is_null() { ptr::null_mut() } else { *parents.add(table as usize) };
        if link.is_null() {
            let target = list::items::<pg_sys::TargetEntry>((*root).processed_tlist).nth(column);
            return (*target.expect("the statement selects its terms")).expr.cast();
        }
        pg_sys::adjust_appendrel_attrs(
            root,
            term_of(root, (*link).parent_relid, column),
            1,
            &mut link,
        )
    }
}

/// A table while the planner works on it. That keeps all these nodes live.
pub struct Table {
    root: *mut PlannerInfo,
    pub table: *mut RelOptInfo,
    pub oid: Oid,
    pub wish: Wish,
    pub terms: [*mut Node; 2],
}

/// One way to walk a table.
pub struct Candidate {
    pub walk: Walk,
    pub fit: Fit,
    work: f64,
    /// Each with its column and its value.
    pub bounds: Vec<(*mut RestrictInfo, usize, Bound, *mut Node)>,
    /// What must be checked on each row.
    pub checks: Vec<*mut RestrictInfo>,
}

impl Table {
    fn choose(&self) {
        // SAFETY: the planner's nodes are live.
        let (table, method) =
            unsafe { (&*self.table, pg_sys::get_index_am_oid(c"mlr".as_ptr(), true)) };
        let mut why = "it has no valid mlr index on these two terms";
        let mut best: Option<Candidate> = None;
        // SAFETY: as above.
        let indexes =
            unsafe { list::items::<IndexOptInfo>(table.indexlist).map(|index| &mut *index) };
        for index in indexes {
            for is_swapped in [false, true] {
                if index.relam != method || index.hypothetical || !self.matches(index, is_swapped) {
                    continue;
                }
                if !index.indpred.is_null() && !index.predOK {
                    why = "the filter does not imply the predicate of its partial index";
                    continue;
                }
                let candidate = self.candidate(index, is_swapped);
                best = best.filter(|best| best.work <= candidate.work).or(Some(candidate));
            }
        }
        let Some(mut best) = best else { return self.note(|| self.no_index(why)) };

        if best.walk.budget.is_some() {
            // SAFETY: the hook runs after the table's own paths are made.
            let other = unsafe { cost::of_filtering_first(table) };
            if best.work > other {
                let why = "the rest of the filter is so selective that filtering first is cheaper";
                return self.note(|| Choice::NoIndex { why: why.to_owned(), columns: None });
            }
            best.walk.budget = Some(other as u64);
        }
        self.note(|| self.describe(&best));
        let values = best.bounds.iter().map(|&(.., value)| value);
        // SAFETY: the planner's nodes are live, and these are the table's conditions.
        unsafe { plan::replace_paths(self.table, best.walk, best.work, values, &best.checks) };
    }

    pub fn kind(&self, term: usize) -> Option<Kind> {
        // SAFETY: the term is an expression.
        Kind::of(unsafe { pg_sys::exprType(self.terms[term]) })
    }

    fn matches(&self, index: &mut IndexOptInfo, is_swapped: bool) -> bool {
        (0..2).all(|column| {
            let term = self.terms[column ^ usize::from(is_swapped)];
            // SAFETY: the planner's nodes are live, and an mlr index has two columns.
            let matches = unsafe { pg_sys::match_index_to_operand(term, column as i32, index) };
            // The match looks through a cast to `oid`, which orders differently.
            matches && self.kind(column ^ usize::from(is_swapped)).is_some()
        })
    }

    fn share(&self, conditions: impl Iterator<Item = *mut RestrictInfo>) -> f64 {
        let (conditions, inner) = (list::collect(conditions), pg_sys::JoinType::JOIN_INNER);
        // SAFETY: the planner's nodes are live.
        unsafe { pg_sys::clauselist_selectivity(self.root, conditions, 0, inner, ptr::null_mut()) }
    }

    fn candidate(&self, index: &mut IndexOptInfo, is_swapped: bool) -> Candidate {
        // The planner holds a lock on the index.
        let (Columns(kinds), declared) =
            Relation::with(index.indexoid, pg_sys::NoLock, false, |index| {
                let shape = Index::new(index).run(Meta::read).shape;
                (Columns::of(index), [shape.x.goal, shape.y.goal])
            });
        let terms = [0, 1].map(|column| column ^ usize::from(is_swapped));
        let goals = terms.map(|term| self.wish.terms[term].1);
        let scales = terms.map(|term| {
            let term = self.terms[term];
            // SAFETY: the term is an expression. Only a table's own column enforces its declaration.
            unsafe {
                let is_stored = (*term).type_ == NodeTag::T_Var;
                let type_oid = pg_sys::exprType(term);
                if is_stored {
                    key::exact_scale(type_oid, pg_sys::exprTypmod(term))
                } else {
                    key::exact_scale(pg_sys::getBaseType(type_oid), -1)
                }
            }
        });

        let (mut bounds, mut checks, mut others) = (Vec::new(), Vec::new(), Vec::new());
        let conditions = index.indrestrictinfo;
        let index = ptr::from_mut(index);
        // SAFETY: these are the conditions that the index's predicate does not imply.
        let conditions =
            unsafe { list::items::<RestrictInfo>(conditions).filter(|&it| !(*it).pseudoconstant) };
        for info in conditions {
            // SAFETY: the planner's nodes are live, and the kinds are the index's.
            let found = (0..2).find_map(|column| unsafe {
                let is_column =
                    |operand| pg_sys::match_index_to_operand(operand, column as i32, index);
                Some((
                    column,
                    condition::recognise((*info).clause.cast(), kinds[column], is_column)?,
                ))
            });
            match found.filter(|_| bounds.len() < MOST_BOUNDS) {
                Some((column, (bound, value))) => {
                    bounds.push((info, column, bound, value));
                    checks.extend((!bound.is_exact() || scales[column].is_none()).then_some(info));
                }
                None => others.push(info),
            }
        }
        checks.extend(&others);

        let fit = if bounds.iter().any(|(_, column, bound, _)| *column == 1 && bound.cuts(goals[1]))
        {
            Fit::FourSided
        } else if goals == declared {
            Fit::Declared
        } else {
            Fit::OtherDirection
        };
        // SAFETY: the planner's nodes are live, and an mlr index has two columns.
        let (index, attributes) =
            unsafe { (&*index, [*(*index).indexkeys, *(*index).indexkeys.add(1)]) };
        let rows = index.tuples * self.share(bounds.iter().map(|bound| bound.0));
        let leaves = f64::from(index.pages)
            * self.share(bounds.iter().filter(|it| it.1 == 0).map(|it| it.0));
        let work = cost::of_walk(fit, rows, leaves, self.share(others.iter().copied()));

        let from_key =
            |n: usize| Some((usize::try_from(attributes[n] - 1).ok()?, kinds[n], scales[n]?));
        let needs_only_keys = self.wish.output == Output::Points && checks.is_empty();
        let walk = Walk {
            index: index.indexoid,
            goals,
            is_swapped,
            has_exact_keys: scales.iter().all(Option::is_some),
            bounds: std::array::from_fn(|n| {
                bounds.get(n).map(|&(_, column, bound, _)| (column, bound))
            }),
            budget: (!others.is_empty()).then_some(0),
            from_keys: from_key(0).zip(from_key(1)).filter(|_| needs_only_keys).map(Into::into),
        };
        // Rows that come in the clause's order need no sort.
        Candidate { walk, fit, work: work + 0.5 * f64::from(u8::from(is_swapped)), bounds, checks }
    }
}
