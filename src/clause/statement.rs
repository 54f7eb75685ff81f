//! The prepared SELECT behind an invocation.

use std::cell::Cell;
use std::rc::Rc;

use pgrx::pg_sys::{self, Node, Oid, ParamListInfo};

use super::freshness::Freshness;
use super::invocation::{Aim, Form, Invocation, Output, Parsed, RawTerm};
use super::{parse, three_sided, values};
use crate::key::term::{Term, ValueRule};
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::executor::plan_cache::{Analysed, Plan, Prepared};
use crate::pg::nodes::query::Query;
use crate::pg::parser::source::Source;
use crate::pg::parser::syntax;
use crate::pg::utils::order::Sortable;
use crate::planner::recognize::request::{self, Purpose, Request};

/// Its rows are the relation's columns, if those are the output, then the terms that are not among them.
pub struct Statement {
    relation: Oid,
    pub source: Source,
    pub terms: Vec<Term>,
    /// How many of the columns are the relation's.
    pub own_columns: usize,
    pub warnings: Vec<Error>,
    types: Vec<Oid>,
    freshness: Freshness,
    aim: Aim,
    prepared: Prepared,
    /// Its first plan is a generic one, which is kept only if no values could have a better one.
    is_on_trial: Cell<bool>,
}

impl Statement {
    pub fn new(invocation: &Invocation<'_>) -> Self {
        Relation::with(invocation.relation, pg_sys::AccessShareLock, false, |relation| {
            let Parsed { source, distinct, terms, filter, warnings } = match invocation.form {
                Form::Clause { clause, filter } => {
                    parse::parse(relation, clause, filter, invocation.values.len())
                }
                Form::ThreeSided { columns, goals } => {
                    three_sided::parse(relation, columns, goals, invocation.values)
                }
            };
            let (aim, text) = (invocation.aim, source.text());
            let (targets, terms, own_columns) = select_list(invocation.output, relation, &terms);
            // A plan for any values would have every partition in it.
            let is_on_trial = aim == Aim::Skyline && !relation.class().relhassubclass;
            let select = syntax::select(&targets, relation, filter);
            // SAFETY: the tree was parsed from this source, which checked its parameters.
            let (types, freshness, prepared) = source.pointing(|| unsafe {
                let mut freshness = Freshness::of(targets.iter().copied().chain([filter]));
                let types = values::types(select, text, invocation.values);
                let analysed = Analysed::new(select, text, &types);
                check_terms(analysed.query(), &terms);
                freshness.note_literals(analysed.query());
                if aim == Aim::AllRows {
                    let prepared = analysed.prepare();
                    return (types, freshness, prepared);
                }
                let purpose =
                    Purpose::Answer { distinct, gives_points: invocation.output == Output::Points };
                Request { terms: terms.clone(), purpose }.add_to(analysed.query());
                let prepared = analysed.prepare();
                prepared.set_always_generic(is_on_trial);
                prepared.allow_parallel_plans();
                (types, freshness, prepared)
            });
            let (relation, is_on_trial) = (invocation.relation, Cell::new(is_on_trial));
            Self {
                relation,
                source,
                terms,
                own_columns,
                warnings,
                types,
                freshness,
                aim,
                prepared,
                is_on_trial,
            }
        })
    }

    /// Whether it is what [`Self::new`] would make now.
    pub fn is_fresh(&self) -> bool {
        self.prepared.is_valid() && self.has_request() && self.freshness.holds()
    }

    /// If PostgreSQL analyses a statement anew, it is from the parse tree, which has no request.
    fn has_request(&self) -> bool {
        // SAFETY: the query is read at once.
        self.aim == Aim::AllRows
            || unsafe { self.query() }.is_some_and(|query| query.request().is_some())
    }

    /// The invocation's values, in the current memory context.
    pub fn parameters(&self, invocation: &Invocation<'_>) -> ParamListInfo {
        values::parameters(invocation, &self.types)
    }

    /// The analysed filter and terms.
    ///
    /// # Safety
    /// They are only read, and not after the statement is planned.
    pub unsafe fn query(&self) -> Option<Query<'_>> {
        // SAFETY: the caller's promise.
        unsafe { self.prepared.query() }
    }

    /// The invocation's values and the plan for them. A statement can go stale while it waits for its
    /// locks, and then `remake` gives the one that takes its place.
    pub fn planned(
        mut self: Rc<Self>,
        invocation: &Invocation<'_>,
        remake: impl Fn(&Invocation<'_>) -> Rc<Self>,
    ) -> (Rc<Self>, ParamListInfo, Plan) {
        loop {
            let parameters = self.parameters(invocation);
            if let Some(plan) = self.plan(parameters) {
                return (self, parameters, plan);
            }
            crate::pg::check_interrupts();
            self = remake(invocation);
        }
    }

    fn plan(&self, parameters: ParamListInfo) -> Option<Plan> {
        let mut plan = self.one_plan(parameters)?;
        if self.is_on_trial.take() && !request::is_best_for_any_values(&plan) {
            self.prepared.set_always_generic(false);
            if !parameters.is_null() {
                plan.release();
                plan = self.one_plan(parameters)?;
            }
        }
        Some(plan)
    }

    fn one_plan(&self, parameters: ParamListInfo) -> Option<Plan> {
        let prepared = &self.prepared;
        // SAFETY: the parameters were made for this statement's types.
        let plan = self.source.pointing(|| unsafe { prepared.plan(parameters) });
        // The statement names its relation, and renaming a schema takes no lock on that.
        if !prepared.reads(self.relation) {
            let message = "the relation's schema was renamed during the query";
            Error::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message).raise();
        }
        if !self.has_request() {
            plan.release();
            return None;
        }
        if self.aim != Aim::AllRows {
            request::require_answer(&plan);
        }
        Some(plan)
    }
}

/// The targets, where each term is among their columns, and how many of those are the relation's.
/// A term that is a column is not selected twice, so that a scan need not copy its rows.
fn select_list(
    output: Output,
    relation: Relation,
    terms: &[RawTerm],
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
        Term {
            column,
            goal: term.goal,
            nulls: term.nulls,
            values: ValueRule::criterion(term.is_text),
        }
    });
    let terms = terms.collect();
    (targets, terms, own.len())
}

/// Each term must give one value for each row, of a type that can be sorted.
fn check_terms(query: Query, terms: &[Term]) {
    let (code, what) = match query.fields() {
        query if query.hasAggs => (Code::ERRCODE_GROUPING_ERROR, "aggregate"),
        query if query.hasWindowFuncs => (Code::ERRCODE_WINDOWING_ERROR, "window"),
        query if query.hasTargetSRFs => (Code::ERRCODE_FEATURE_NOT_SUPPORTED, "set-returning"),
        _ => {
            let targets = query.targets();
            let values = terms.iter().map(|term| targets[term.column]);
            return values.for_each(|value| _ = Sortable::new(value.type_oid(), value.collation()));
        }
    };
    Error::new(code, format!("{what} functions are not allowed in a skyline term"))
        .hint("Compute the value in a view, or use skyline_rank() in the query itself.")
        .raise()
}
