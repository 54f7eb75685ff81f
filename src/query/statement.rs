//! The prepared SELECT behind a request, and this backend's cache of them.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::ffi::CStr;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use pgrx::pg_sys::{self, Node, NodeTag, Oid, ParamListInfo};

use super::request::{Form, Output, Parsed, Request, Value};
use super::walk::{self, Walk};
use super::{clause, three_sided};
use crate::key::term::Term;
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::executor::execution;
use crate::pg::executor::plan_cache::{self, Plan, Prepared};
use crate::pg::nodes::tree;
use crate::pg::parser::source::{self, Source};
use crate::pg::parser::syntax;

const CACHED_STATEMENTS: usize = 128;

#[derive(Default)]
struct Cache {
    clock: u64,
    /// Each with the time of its last use.
    statements: HashMap<Vec<u8>, (Rc<Statement>, u64)>,
}

thread_local! {
    /// Never dropped: by the time the thread ends, PostgreSQL has shut down.
    static CACHE: ManuallyDrop<RefCell<Cache>> = ManuallyDrop::default();
}

/// Its rows are the relation's columns, if those are the output, then the terms that are not among them.
pub struct Statement {
    relation: Oid,
    pub source: Source,
    pub terms: Vec<Term>,
    pub distinct: bool,
    /// How many of the columns are the relation's.
    pub own_columns: usize,
    types: Vec<Oid>,
    /// What the planner may look for an index with.
    pub wish: Option<walk::Wish>,
    prepared: Prepared,
    /// Subqueries in the filter are kept from becoming joins, which no walk could serve.
    is_fenced: bool,
    /// The statement as written, planned without walks. Made when first needed.
    plain: OnceCell<Prepared>,
    has_planned: Cell<bool>,
}

impl Statement {
    /// The cached statement of the request, made anew if anything that it depends on has changed.
    pub fn of(request: &Request<'_>) -> Rc<Self> {
        // SAFETY: taking the lock also takes in pending invalidations. It is held as a SELECT's is.
        unsafe { pg_sys::LockRelationOid(request.relation, pg_sys::AccessShareLock as i32) };
        let mut key = Vec::with_capacity(256);
        key.push(walk::is_enabled().into());
        // Who may use a schema, and what a name means, are settled when a statement is made.
        // SAFETY: the setting is a terminated string, read on the backend's only thread.
        unsafe {
            key.extend(pg_sys::GetUserId().to_u32().to_ne_bytes());
            key.extend(CStr::from_ptr(pg_sys::namespace_search_path).to_bytes_with_nul());
        }
        key.extend(request.fingerprint());
        let cached = CACHE.with(|cache| {
            let Cache { clock, statements } = &mut *cache.borrow_mut();
            *clock += 1;
            let (statement, used) = statements.get_mut(&key)?;
            *used = *clock;
            statement.prepared.is_valid().then(|| Rc::clone(statement))
        });
        cached.unwrap_or_else(|| {
            let statement = Rc::new(Self::new(request));
            CACHE.with(|cache| {
                let Cache { clock, statements } = &mut *cache.borrow_mut();
                statements.insert(key, (Rc::clone(&statement), *clock));
                if statements.len() > CACHED_STATEMENTS {
                    let oldest = statements.values().map(|&(_, used)| used).min();
                    statements.retain(|_, &mut (_, used)| Some(used) != oldest);
                }
            });
            statement
        })
    }

    pub fn new(request: &Request<'_>) -> Self {
        Relation::with(request.relation, pg_sys::AccessShareLock, false, |relation| {
            let Parsed { source, distinct, terms, mut conditions } = parse(request, relation);
            let (targets, terms, own_columns) = select_list(request.output, relation, &terms);
            let wish = walk::Wish::new(&terms, request.output);
            let mut is_fenced = false;
            for condition in conditions.iter_mut().filter(|_| wish.is_some()) {
                // SAFETY: this is a raw expression.
                if unsafe {
                    tree::any_raw_node(*condition, |node| (*node).type_ == NodeTag::T_SubLink)
                } {
                    (*condition, is_fenced) = (syntax::is_true(*condition), true);
                }
            }
            let select =
                syntax::select(&targets, relation, syntax::all_of(&conditions), walk::MARK);
            let mut types: Vec<_> = request.values.iter().map(|value| value.type_oid()).collect();
            // SAFETY: the tree was parsed from this source, which checked its parameters.
            let prepared = source.pointing(|| unsafe {
                plan_cache::infer_types(select, source.text(), &mut types);
                Prepared::new(select, source.text(), &types, require_one_row_for_each)
            });
            prepared.set_always_generic(wish.is_some());
            Self {
                relation: request.relation,
                source,
                terms,
                distinct,
                own_columns,
                types,
                wish,
                prepared,
                is_fenced,
                plain: OnceCell::new(),
                has_planned: Cell::new(false),
            }
        })
    }

    /// The request's values, in the current memory context.
    pub fn parameters(&self, request: &Request<'_>) -> ParamListInfo {
        let values = request.values.iter().zip(&self.types).enumerate();
        execution::parameters(values.map(|(index, (&value, &type_oid))| match value {
            Value::Typed(_, datum) => (type_oid, datum),
            Value::Untyped(text) => {
                let note = || format!("{} of a skyline", request.value_name(index));
                (type_oid, text.map(|text| source::with_note(note, || read_as(type_oid, text))))
            }
        }))
    }

    /// The analysed filter and terms, good until the statement is next planned.
    pub fn query(&self) -> Option<*mut pg_sys::Query> {
        self.prepared.query()
    }

    /// The best plan, with the walks in it. `parameters` are this request's.
    pub fn plan(&self, request: &Request<'_>, parameters: ParamListInfo) -> (Plan, Vec<Walk>) {
        let plan = self.plan_from(&self.prepared, self.wish, parameters);
        let leaves = plan.leaves();
        // SAFETY: these are nodes of a plan that is held.
        let walks: Vec<_> = leaves.iter().filter_map(|&leaf| unsafe { Walk::of(leaf) }).collect();
        // A walk with no other filter is the best plan for any values. Otherwise they may matter.
        let is_settled =
            walks.len() == leaves.len() && walks.iter().all(|walk| walk.budget.is_none());
        if !self.has_planned.replace(true) && self.prepared.is_always_generic() && !is_settled {
            self.prepared.set_always_generic(false);
            if !parameters.is_null() {
                plan.release();
                return self.plan(request, parameters);
            }
        }
        if walks.is_empty() && self.is_fenced {
            plan.release();
            return (self.plain_plan(request, parameters), walks);
        }
        (plan, walks)
    }

    /// The plan that filters first.
    pub fn plain_plan(&self, request: &Request<'_>, parameters: ParamListInfo) -> Plan {
        if self.plain.get().is_none() {
            let plain = Relation::with(self.relation, pg_sys::AccessShareLock, false, |relation| {
                let Parsed { source, terms, conditions, .. } = parse(request, relation);
                let (targets, ..) = select_list(request.output, relation, &terms);
                let select = syntax::select(&targets, relation, syntax::all_of(&conditions), 0);
                // SAFETY: the tree was parsed from this source.
                source.pointing(|| unsafe {
                    Prepared::new(select, source.text(), &self.types, |_| {})
                })
            });
            self.plain.get_or_init(|| plain);
        }
        self.plan_from(self.plain.get().expect("it was just made"), None, parameters)
    }

    fn plan_from(
        &self,
        prepared: &Prepared,
        wish: Option<walk::Wish>,
        parameters: ParamListInfo,
    ) -> Plan {
        // SAFETY: the parameters were made for this statement's types.
        let plan =
            self.source.pointing(|| walk::planning(wish, || unsafe { prepared.plan(parameters) }));
        // The statement names its relation, and renaming a schema takes no lock on that.
        if !prepared.reads(self.relation) {
            let message = "the relation's schema was renamed during the query";
            Error::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message).raise();
        }
        plan
    }
}

fn parse(request: &Request<'_>, relation: Relation) -> Parsed {
    match request.form {
        Form::Clause { clause, filter } => clause::parse(clause, filter, request.values.len()),
        Form::ThreeSided { columns, goals } => {
            three_sided::parse(relation, columns, goals, request.values)
        }
    }
}

/// The targets, where each term is among their columns, and how many of those are the relation's.
/// A term that is a column is not selected twice, so that a scan need not copy its rows.
fn select_list(
    output: Output,
    relation: Relation,
    terms: &[super::request::RawTerm],
) -> (Vec<*mut Node>, Vec<Term>, usize) {
    let (mut targets, own): (Vec<_>, Vec<_>) = match output {
        Output::Rows => {
            (vec![syntax::all_columns()], relation.columns().map(|(name, _)| name).collect())
        }
        Output::Points => Default::default(),
    };
    let mut width = own.len();
    let terms = terms.iter().map(|term| {
        // SAFETY: this is a raw expression.
        let name = unsafe { syntax::bare_name(term.expression) };
        let column = own.iter().position(|own| Some(own.as_c_str()) == name).unwrap_or_else(|| {
            targets.push(term.expression);
            width += 1;
            width - 1
        });
        Term { column, goal: term.goal, nulls: term.nulls }
    });
    let terms = terms.collect();
    (targets, terms, own.len())
}

fn require_one_row_for_each(query: &pg_sys::Query) {
    let (code, what) = match query {
        _ if query.hasAggs => (Code::ERRCODE_GROUPING_ERROR, "aggregate"),
        _ if query.hasWindowFuncs => (Code::ERRCODE_WINDOWING_ERROR, "window"),
        _ if query.hasTargetSRFs => (Code::ERRCODE_FEATURE_NOT_SUPPORTED, "set-returning"),
        _ => return,
    };
    Error::new(code, format!("{what} functions are not allowed in a skyline term"))
        .hint("Compute the value in a view, or use skyline_rank() in the query itself.")
        .raise()
}

fn read_as(type_oid: Oid, text: &CStr) -> pg_sys::Datum {
    let (mut function, mut parameter) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: the function is the type's own, and gets a terminated copy.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut function, &mut parameter);
        pg_sys::OidInputFunctionCall(function, pg_sys::pstrdup(text.as_ptr()), parameter, -1)
    }
}
