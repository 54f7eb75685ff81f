//! Says how an invocation would run, and what would make it faster.

use std::rc::Rc;

use super::invocation::{Aim, Invocation};
use super::statement::Statement;
use crate::pg::executor::execution::Execution;
use crate::planner::request;

/// It plans afresh, as the first call would, and needs the same privileges.
pub fn explain(invocation: &Invocation<'_>) -> Vec<String> {
    let invocation = &Invocation { aim: Aim::Explanation, ..*invocation };
    let make = |invocation: &Invocation<'_>| Rc::new(Statement::new(invocation));
    let (statement, parameters, plan) = make(invocation).planned(invocation, make);
    statement.warnings.iter().for_each(|warning| warning.warn());
    let lines = request::notes(&plan);
    // SAFETY: the plan was made for these parameters, and the execution ends here.
    unsafe { Execution::start(plan, statement.source.text(), parameters, false) }.end();
    lines
}
