//! Analysed SELECT statements.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::expr::Expr;
use super::list::{self, allocate};
use super::memory::Memory;

/// SQL cannot name a window so: it cuts every name to 63 bytes.
const REQUEST: &CStr = c"the skyline that this statement asks for, which no window function uses";
const _: () = assert!(REQUEST.count_bytes() >= pg_sys::NAMEDATALEN as usize);

/// A statement, or a subquery of one, before or during its planning.
#[derive(Clone, Copy)]
pub struct Query<'a>(*mut pg_sys::Query, PhantomData<&'a ()>);

/// An item of ORDER BY or PARTITION BY.
pub struct SortItem<'a> {
    pub expression: Expr<'a>,
    pub equality: Oid,
    /// The operator that sorts. Invalid for a type that can only be hashed.
    pub operator: Oid,
    /// Whether it is by the type's own `<`, or by its `>`. `None` for any other order.
    pub is_rising: Option<bool>,
    pub nulls_first: bool,
}

/// What follows OVER.
pub struct Window<'a> {
    pub partition_by: Vec<SortItem<'a>>,
    pub has_order_by: bool,
    frame: u32,
}

impl Window<'_> {
    /// Whether it spells out a frame that may leave out some rows of the partition.
    pub fn has_partial_frame(&self) -> bool {
        let has = |option: u32| self.frame & option != 0;
        // With no ORDER BY all rows are peers, and under RANGE or GROUPS the current row means them all.
        let all_are_current = !self.has_order_by && !has(pg_sys::FRAMEOPTION_ROWS);
        let starts_at_first = has(pg_sys::FRAMEOPTION_START_UNBOUNDED_PRECEDING)
            || all_are_current && has(pg_sys::FRAMEOPTION_START_CURRENT_ROW);
        let ends_at_last = has(pg_sys::FRAMEOPTION_END_UNBOUNDED_FOLLOWING)
            || all_are_current && has(pg_sys::FRAMEOPTION_END_CURRENT_ROW);
        let is_whole = starts_at_first && ends_at_last && !has(pg_sys::FRAMEOPTION_EXCLUSION);
        has(pg_sys::FRAMEOPTION_NONDEFAULT) && !is_whole
    }
}

/// An entry in the FROM of a query that has not been planned.
pub struct CteReference<'a> {
    pub query: Query<'a>,
    /// Its place in the query's range table, from 1.
    pub number: usize,
}

impl<'a> Query<'a> {
    /// # Safety
    /// `query` is analysed, and is the caller's to change. It lasts for `'a`, and so does any memory
    /// context that is current while new nodes are made from the result.
    pub unsafe fn from_raw(query: *mut pg_sys::Query) -> Self {
        Self(query, PhantomData)
    }

    pub fn memory(self) -> Memory<'a> {
        // SAFETY: the promise of whoever made the handle.
        unsafe { Memory::current() }
    }

    /// A copy, as any other view may change the query.
    #[inline]
    pub fn fields(self) -> pg_sys::Query {
        // SAFETY: the query is live.
        unsafe { *self.0 }
    }

    /// The select list, with the entries that are there only to be sorted by.
    pub fn targets(self) -> Vec<Expr<'a>> {
        // SAFETY: the list holds target entries, each with an expression.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.fields().targetList);
            entries.filter_map(|entry| Expr::from_raw((*entry).expr)).collect()
        }
    }

    /// How many entries of the select list, from the first, are columns of the result.
    pub fn output_columns(self) -> usize {
        // SAFETY: the list holds target entries.
        unsafe {
            list::items::<pg_sys::TargetEntry>(self.fields().targetList)
                .take_while(|&it| !(*it).resjunk)
                .count()
        }
    }

    /// The place of the expression in the select list, where it is added unseen if need be.
    pub fn select(self, expression: Expr<'a>) -> usize {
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
    pub fn conditions(self) -> Vec<Expr<'a>> {
        // SAFETY: a SELECT has a join tree, whose condition is null or an expression.
        unsafe {
            let parts = list::conjuncts((*self.fields().jointree).quals);
            parts.into_iter().filter_map(|part| Expr::from_raw(part)).collect()
        }
    }

    /// Whether it is a SELECT with no set operation, no grouping sets and no set-returning function in
    /// its select list. Each of its rows then comes from one row of its FROM, or from one group of those.
    pub fn is_plain_select(self) -> bool {
        let query = self.fields();
        query.commandType == pg_sys::CmdType::CMD_SELECT
            && !query.hasTargetSRFs
            && query.setOperations.is_null()
            && query.groupingSets.is_null()
    }

    /// Whether each row that passes WHERE gives one row, and no other row affects that.
    pub fn keeps_rows(self) -> bool {
        self.is_plain_select()
            && !self.groups_rows()
            && !self.has_window_functions()
            && !self.has_distinct()
            && !self.locks_rows()
    }

    pub fn has_window_functions(self) -> bool {
        self.fields().hasWindowFuncs
    }

    /// DISTINCT or DISTINCT ON.
    pub fn has_distinct(self) -> bool {
        !self.fields().distinctClause.is_null()
    }

    /// FOR UPDATE or one of its kin.
    pub fn locks_rows(self) -> bool {
        !self.fields().rowMarks.is_null()
    }

    pub fn groups_rows(self) -> bool {
        let query = self.fields();
        query.hasAggs || !query.groupClause.is_null() || !query.havingQual.is_null()
    }

    /// `LIMIT ALL` and `LIMIT NULL` are none.
    pub fn limit(self) -> Option<Expr<'a>> {
        // SAFETY: it is null or an expression.
        let limit = unsafe { Expr::from_raw(self.fields().limitCount) };
        limit.filter(|it| it.as_constant() != Some(None))
    }

    pub fn offset(self) -> Option<Expr<'a>> {
        // SAFETY: it is null or an expression.
        unsafe { Expr::from_raw(self.fields().limitOffset) }
    }

    pub fn has_limit_or_offset(self) -> bool {
        self.limit().is_some() || self.offset().is_some()
    }

    /// `FETCH FIRST ... WITH TIES`.
    pub fn limit_has_ties(self) -> bool {
        self.fields().limitOption == pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES
    }

    /// The items of DISTINCT ON, or for a plain DISTINCT the whole select list.
    pub fn distinct_by(self) -> Vec<SortItem<'a>> {
        // SAFETY: the clause is this query's.
        unsafe { self.sort_items(self.fields().distinctClause) }
    }

    pub fn group_by(self) -> Vec<SortItem<'a>> {
        // SAFETY: the clause is this query's.
        unsafe { self.sort_items(self.fields().groupClause) }
    }

    /// The window of one of its calls with OVER.
    pub fn window_of(self, call: Expr<'a>) -> Option<Window<'a>> {
        // SAFETY: that is the tag's type, and the list holds the query's windows.
        unsafe {
            let call = list::downcast::<pg_sys::WindowFunc, _>(call.raw(), NodeTag::T_WindowFunc)?;
            let mut windows = list::items::<pg_sys::WindowClause>(self.fields().windowClause);
            let window = &*windows.find(|&it| (*it).winref == call.winref)?;
            Some(Window {
                partition_by: self.sort_items(window.partitionClause),
                has_order_by: !window.orderClause.is_null(),
                frame: window.frameOptions as u32,
            })
        }
    }

    fn range_table(self) -> impl Iterator<Item = pg_sys::RangeTblEntry> {
        // SAFETY: the list holds live entries.
        unsafe { list::items(self.fields().rtable).map(|entry| *entry) }
    }

    /// Whether its FROM has a view with `security_barrier`.
    pub fn reads_security_barrier(self) -> bool {
        self.range_table().any(|entry| entry.security_barrier)
    }

    /// Whether it has a TABLESAMPLE at any depth. Two scans of one may draw different rows.
    pub fn has_sample(self) -> bool {
        self.any_level(|level| level.range_table().any(|entry| !entry.tablesample.is_null()))
    }

    /// Whether the two are the same level of the same statement.
    pub fn is(self, other: Self) -> bool {
        self.0 == other.0
    }

    /// Whether it reads a column of the level above. Its expressions have not been planned.
    pub fn is_correlated(self) -> bool {
        // SAFETY: the query is live.
        unsafe { pg_sys::contain_vars_of_level(self.0.cast(), 1) }
    }

    /// The expressions of its select list that no clause sorts or groups by.
    pub fn unsorted_targets(self) -> Vec<Expr<'a>> {
        // SAFETY: the list holds live entries, each with an expression.
        unsafe {
            let entries = list::items::<pg_sys::TargetEntry>(self.fields().targetList);
            let unsorted = entries.filter(|&entry| (*entry).ressortgroupref == 0);
            unsorted.filter_map(|entry| Expr::from_raw((*entry).expr)).collect()
        }
    }

    /// The functions of its own aggregates.
    pub fn aggregate_functions(self) -> Vec<Oid> {
        // SAFETY: HAVING is null, an expression, or a list of those.
        let having = unsafe { Expr::from_raw(self.fields().havingQual) };
        let parts = self.targets().into_iter().chain(having).flat_map(Expr::parts);
        // SAFETY: that is the tag's type.
        let call = |part: Expr| unsafe {
            list::downcast::<pg_sys::Aggref, _>(part.raw(), NodeTag::T_Aggref)
        };
        parts.filter_map(|part| Some(call(part)?.aggfnoid)).collect()
    }

    /// The functions of the aggregates, at any depth, that are written in a subquery and belong to a level
    /// around it, as in `HAVING (SELECT max(price)) > 10`.
    pub fn outer_aggregate_functions(self) -> Vec<Oid> {
        let mut functions = Vec::new();
        // SAFETY: the query is live, and a node is read as the type of its tag.
        unsafe {
            super::tree::any_in_query(self.0, |node| {
                let call = list::downcast::<pg_sys::Aggref, _>(node, NodeTag::T_Aggref);
                functions.extend(call.filter(|it| it.agglevelsup > 0).map(|it| it.aggfnoid));
                false
            });
        }
        functions
    }

    /// Whether it has a recursive query's reference to itself, at any depth.
    pub fn has_self_reference(self) -> bool {
        self.any_level(|level| level.range_table().any(|entry| entry.self_reference))
    }

    /// Whether it names a CTE, at any depth.
    pub fn reads_cte(self) -> bool {
        self.any_level(|level| level.range_table().any(|it| it.rtekind == pg_sys::RTEKind::RTE_CTE))
    }

    /// Whether it or any of its subqueries passes a test.
    pub fn any_level(self, test: impl Fn(Self) -> bool) -> bool {
        // SAFETY: the query is live, and a node with that tag is a query.
        unsafe {
            super::tree::any_in_query(self.0, |node| {
                (*node).type_ == NodeTag::T_Query && test(Self::from_raw(node.cast()))
            })
        }
    }

    /// Each place in the query, at any depth, where FROM names a CTE of this name.
    pub fn references_to(self, name: &CStr) -> Vec<CteReference<'a>> {
        let mut references = Vec::new();
        // SAFETY: the query is live. Each node is read as the type of its tag, and a CTE has a name.
        unsafe {
            super::tree::any_in_query(self.0, |node| {
                if let Some(query) = list::downcast::<pg_sys::Query, _>(node, NodeTag::T_Query) {
                    for (number, entry) in
                        (1..).zip(list::items::<pg_sys::RangeTblEntry>(query.rtable))
                    {
                        let is_cte = (*entry).rtekind == pg_sys::RTEKind::RTE_CTE;
                        if is_cte && CStr::from_ptr((*entry).ctename) == name {
                            references
                                .push(CteReference { query: Self::from_raw(node.cast()), number });
                        }
                    }
                }
                false
            });
        }
        references
    }

    /// The conditions of HAVING.
    pub fn having(self) -> Vec<Expr<'a>> {
        let having = self.fields().havingQual;
        // SAFETY: it is null or an expression, until the planner makes a list of its parts.
        unsafe {
            match pgrx::is_a(having, NodeTag::T_List) {
                true => Expr::all(having.cast()),
                false => Vec::from_iter(Expr::from_raw(having)),
            }
        }
    }

    pub fn order_by(self) -> Vec<SortItem<'a>> {
        // SAFETY: the clause is this query's.
        unsafe { self.sort_items(self.fields().sortClause) }
    }

    /// # Safety
    /// `clause` is one of this query's lists of sort items.
    pub unsafe fn sort_items(self, clause: *mut pg_sys::List) -> Vec<SortItem<'a>> {
        // SAFETY: the caller's promise, by which each item refers to an entry of the select list.
        unsafe {
            let items = list::items::<pg_sys::SortGroupClause>(clause).filter_map(|item| {
                let entry = pg_sys::get_sortgroupclause_expr(item, self.fields().targetList);
                let expression = Expr::from_raw(entry)?;
                let own = crate::pg::catalog::sort_operators(expression.type_oid());
                let is_rising = match (*item).sortop {
                    operator if operator == own.less => Some(true),
                    operator if operator == own.greater => Some(false),
                    _ => None,
                };
                let (equality, nulls_first) = ((*item).eqop, (*item).nulls_first);
                Some(SortItem {
                    expression,
                    equality,
                    operator: (*item).sortop,
                    is_rising,
                    nulls_first,
                })
            });
            items.collect()
        }
    }

    /// Its constants and those of its subqueries, each with its location in the text.
    pub fn constants(self) -> Vec<(i32, Expr<'a>)> {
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
    pub fn set_request(self, constant: Expr<'a>) {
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

    pub fn request(self) -> Option<Expr<'a>> {
        // SAFETY: the list holds windows, whose names are null or terminated.
        unsafe {
            let window =
                &*list::items::<pg_sys::WindowClause>(self.fields().windowClause).last()?;
            let is_request = !window.name.is_null() && CStr::from_ptr(window.name) == REQUEST;
            Expr::from_raw(window.startOffset).filter(|_| is_request)
        }
    }
}
