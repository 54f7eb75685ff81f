//! Says how a request would run, and what would make it faster.

use pgrx::pg_sys::{self, Oid};

use super::cursor;
use super::request::Request;
use super::statement::Statement;
use super::walk::{self, Choice, Note};
use crate::executor::sieve::{self, Sieve};
use crate::pg::executor::execution::Execution;
use crate::pg::nodes::deparse;

/// It plans afresh, as the first call would, and needs the same privileges.
pub fn explain(request: &Request<'_>) -> Vec<String> {
    let statement = Statement::new(request);
    let parameters = statement.parameters(request);
    let ((plan, walks), notes) = walk::with_notes(|| statement.plan(request, parameters));
    let is_answer = cursor::is_answer(&statement, &plan, &walks);
    // SAFETY: the plan was made for these parameters, and the execution ends here.
    let execution = unsafe { Execution::start(plan, statement.source.text(), parameters, false) };
    // A term that cannot be sorted is refused as the call would refuse it.
    Sieve::new(execution.desc(), &statement.terms, statement.distinct, 1).close();
    execution.end();

    let method = sieve::method(&statement.terms);
    let mut lines = vec![match walks.len() {
        _ if is_answer => "Method: index walk".to_owned(),
        0 => format!("Method: scan, {method}"),
        _ => "Method: index walk, then sort and sweep of its rows".to_owned(),
    }];
    if notes.is_empty() {
        lines.push(format!("No index: {}", why_none(&statement)));
    }
    let mut advice = Vec::new();
    for Note { table, choice } in notes {
        let name = deparse::relation(table);
        match choice {
            Choice::Index { index, fit, bounds, checks } => {
                lines.push(format!("Index {} on {name}, {fit}", deparse::relation(index)));
                for (title, parts) in
                    [("Index conditions", bounds), ("Checked on each candidate", checks)]
                {
                    lines.extend(
                        (!parts.is_empty()).then(|| format!("  {title}: {}", parts.join(" AND "))),
                    );
                }
            }
            Choice::NoIndex { why, columns } => {
                lines.push(format!("No index on {name}: {why}"));
                let target = deparse::relation(index_target(request.relation, table));
                let line = columns
                    .map(|columns| format!("CREATE INDEX ON {target} USING mlr ({columns});"));
                advice.extend(line.filter(|line| !advice.contains(line)));
            }
        }
    }
    lines.extend(advice.into_iter().map(|line| format!("This would help: {line}")));
    lines
}

/// Why the planner's hook looked at no table.
fn why_none(statement: &Statement) -> &'static str {
    match statement.terms.as_slice() {
        _ if statement.wish.is_some() => "its rows come from a join, a subquery or no table at all",
        terms if terms.len() != 2 || terms.iter().any(|term| term.goal.is_none()) => {
            "an mlr index serves exactly two terms, each MIN or MAX"
        }
        terms if terms.iter().any(|term| term.nulls.is_some()) => {
            "an mlr index cannot rank NULLs, as NULLS FIRST and NULLS LAST ask"
        }
        _ => "enable_indexscan is off",
    }
}

/// An index on a partitioned table reaches all its partitions.
fn index_target(named: Oid, scanned: Oid) -> Oid {
    // SAFETY: a catalog look-up.
    let kind = unsafe { pg_sys::get_rel_relkind(named) } as u8;
    if kind == pg_sys::RELKIND_PARTITIONED_TABLE { named } else { scanned }
}
