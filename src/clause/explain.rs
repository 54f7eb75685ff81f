//! Says how an invocation or a query would run, and what would make it faster.

use std::ffi::CStr;
use std::rc::Rc;

use pgrx::pg_sys;

use super::invocation::{Aim, Invocation};
use super::statement::Statement;
use crate::pg::executor::execution::{self, Execution};
use crate::pg::executor::plan_cache::{self, Analysed};
use crate::pg::parser::source::Source;
use crate::planner::explain::report;
use crate::planner::recognize::request;

const NO_SKYLINE: [&str; 3] = [
    "The query has no skyline function that the planner sees. For skyline_of, give its arguments to skyline_explain.",
    "The planner sees into a function in FROM if it is LANGUAGE sql and STABLE, without STRICT, SECURITY DEFINER or SET.",
    "A plain ORDER BY with a LIMIT needs an mlr index that holds its first key, no B-tree that serves it better, \
     and no window function or volatile function beside it.",
];

/// It plans afresh, as the first call would, and needs the same privileges.
pub fn clause(invocation: &Invocation<'_>) -> Vec<String> {
    let invocation = &Invocation { aim: Aim::Explanation, ..*invocation };
    let make = |invocation: &Invocation<'_>| Rc::new(Statement::new(invocation));
    let ((statement, parameters, plan), mut skylines) =
        report::collect(|| make(invocation).planned(invocation, make));
    statement.warnings.iter().for_each(|warning| warning.warn());
    let lines = skylines.pop().map(|it| it.lines).unwrap_or_default();
    // SAFETY: the plan was made for these parameters, and the execution ends here.
    unsafe { Execution::start(plan, statement.source.text(), parameters, false) }.end();
    lines
}

/// It plans the query for any values, as a prepared statement may be, and needs the privileges to run it.
pub fn query(text: &CStr) -> Vec<String> {
    let source = Source::new(text.to_bytes().to_vec());
    let (select, parameters) = source.select();
    // SAFETY: the tree was parsed from this source, and has no parameter beyond those. The plan is made
    // for them, and its execution ends here.
    let (is_planned, skylines) = source.pointing(|| unsafe {
        let types =
            plan_cache::infer_types(select, source.text(), vec![pg_sys::UNKNOWNOID; parameters]);
        let prepared = Analysed::new(select, source.text(), &types).prepare();
        prepared.set_always_generic(true);
        prepared.allow_parallel_plans();
        let values = execution::parameters(types.iter().map(|&it| (it, None)));
        let (plan, skylines) = report::collect(|| prepared.plan(values));
        let is_planned = request::has_skyline(&plan);
        Execution::start(plan, source.text(), values, false).end();
        (is_planned, skylines)
    });
    let mut lines = Vec::new();
    for skyline in &skylines {
        lines.push(format!("Skyline of {}", skyline.title));
        lines.extend(skyline.lines.iter().map(|line| format!("  {line}")));
    }
    if skylines.is_empty() {
        lines.extend(NO_SKYLINE.map(String::from));
    } else if !is_planned && skylines.iter().any(|it| it.is_offered) {
        lines.push("The planner prefers a plan of its own, which it expects to be cheaper.".into());
    }
    lines
}
