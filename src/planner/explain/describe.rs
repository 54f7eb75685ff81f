//! The planner's decisions on one search, as the lines of `skyline_explain`.
//!
//!     Skyline of price MIN, rating MAX
//!       Method: index walk, then a sieve of its rows
//!       Index hotels_search on hotels, on its curve
//!         Index conditions: (city_id = 1)

use super::advice::IndexAdvice;
use super::reason::{NoIndexReason, NoRewriteReason};
use super::report::{self, Entry};
use crate::key::term::words;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root::Root;
use crate::planner::paths::RankedRows;
use crate::planner::paths::access::Access;
use crate::planner::paths::parts::{Part, PartMethod};
use crate::planner::paths::route::{Routes, TermTable, WalkedRows};
use crate::planner::paths::walk::{self, PlannedWalk};
use crate::planner::recognize::calls::{self, Call};
use crate::planner::skyline::{Skyline, TermExpr};

const OWN_PLAN: &str = "PostgreSQL's own plan";

fn show(root: Root, expression: Expr) -> String {
    root.show(expression, !root.has_one_relation())
}

fn title(root: Root, skyline: &Skyline) -> String {
    let term = |TermExpr { term, expression }| match term.goal {
        Some(_) if skyline.criteria.late_goals.is_some() => show(root, expression),
        _ => format!("{} {}", show(root, expression), words(&term)),
    };
    skyline.terms().into_iter().map(term).collect::<Vec<_>>().join(", ")
}

/// Says why every row is ranked, if the query has a skyline function.
pub fn no_rewrite(root: Root, reason: NoRewriteReason) {
    if !report::is_wanted() {
        return;
    }
    let Some(call) =
        calls::window_functions(&root.query().targets()).into_iter().find_map(Call::of)
    else {
        return;
    };
    let values: Vec<String> = call.values.iter().map(|&value| show(root, value)).collect();
    let lines = vec![
        "Method: every row is ranked".to_owned(),
        format!("Because {}", reason.cause()),
        format!("This would help: {}", reason.cure()),
    ];
    report::set(root, Entry { title: values.join(", "), lines, is_offered: false });
}

/// Says why a plain ORDER BY is left as it is, before any index has been looked at.
pub fn own_plan(root: Root, skyline: &Skyline, reason: NoIndexReason) {
    let lines = vec![format!("Method: {OWN_PLAN}"), format!("No index: {}", reason.words())];
    report::set(root, Entry { title: title(root, skyline), lines, is_offered: false });
}

/// Says that these sides of a join are sieved apart.
pub fn sides(ranked: RankedRows, skyline: &Skyline, tables: &[Rel]) {
    if report::is_wanted() {
        let names: Vec<String> = tables.iter().map(|table| table.alias()).collect();
        let lines =
            vec![format!("Method: a sieve of each of {}, then their join", names.join(" and "))];
        report::set(
            ranked.root,
            Entry { title: title(ranked.root, skyline), lines, is_offered: true },
        );
    }
}

/// Says which route was chosen, or why none was, and what would help.
pub fn search(
    ranked: RankedRows,
    skyline: &Skyline,
    routes: &Routes,
    choice: &Result<WalkedRows, NoIndexReason>,
) {
    if !report::is_wanted() {
        return;
    }
    let mut text = Description {
        lines: vec![format!("Method: {}", method(ranked, skyline, choice))],
        cures: Vec::new(),
    };
    match choice {
        Ok(walked) => text.add_chosen(&walked.route.access),
        Err(reason) if routes.tables.is_empty() => {
            text.lines.push(format!("No index: {}", reason_words(ranked.root, skyline, *reason)));
            text.add_cure(reason.cure().map(String::from));
        }
        Err(reason) => {
            // An index on a smaller table would leave the largest to be read in full.
            let largest = routes.tables.iter().map(|it| it.table.stored_rows()).fold(0.0, f64::max);
            for table in &routes.tables {
                text.add_unused(table, routes, *reason, table.table.stored_rows() >= largest);
            }
        }
    }
    let Description { mut lines, cures } = text;
    lines.extend(cures.iter().map(|cure| format!("This would help: {cure}")));
    let is_offered = choice.is_ok() || !skyline.is_sort;
    report::set(ranked.root, Entry { title: title(ranked.root, skyline), lines, is_offered });
}

fn method(
    ranked: RankedRows,
    skyline: &Skyline,
    choice: &Result<WalkedRows, NoIndexReason>,
) -> &'static str {
    match choice {
        Err(_) if skyline.is_sort => OWN_PLAN,
        Err(_) => "a sieve of all the rows that pass",
        Ok(walked) if walked.frontier.is_none() => "index walk",
        Ok(walked) if !walked.route.is_direct() => {
            "index walk, then the query for each key, and a sieve of its rows"
        }
        Ok(_) if ranked.from.is_some_and(Rel::is_join) => {
            "index walk, then the joins, and a sieve of their rows"
        }
        Ok(_) => "index walk, then a sieve of its rows",
    }
}

fn reason_words(root: Root, skyline: &Skyline, reason: NoIndexReason) -> String {
    let term = skyline.term_expressions().get(reason.term()).map(|&term| show(root, term));
    reason.words().replacen("%s", &term.unwrap_or_default(), 1)
}

struct Description {
    lines: Vec<String>,
    cures: Vec<String>,
}

impl Description {
    fn add_cure(&mut self, cure: Option<String>) {
        if let Some(cure) = cure.filter(|cure| !self.cures.contains(cure)) {
            self.cures.push(cure);
        }
    }

    fn add_reason(&mut self, table: Rel, skyline: &Skyline, reason: NoIndexReason) {
        let place = table
            .relation()
            .map_or_else(String::new, |it| format!(" on {}", deparse::relation(it)));
        self.lines.push(format!("No index{place}: {}", reason_words(table.root, skyline, reason)));
    }

    fn add_chosen(&mut self, access: &Access) {
        for part in &access.parts {
            match &part.method {
                PartMethod::Pruned => {}
                PartMethod::Arm { access, .. } => self.add_chosen(access),
                PartMethod::Walk(walk) => {
                    self.add_walk(walk);
                    self.add_cure(match IndexAdvice::new(part.rel, &part.skyline) {
                        Ok(advice) => {
                            advice.is_better_than(walk).then(|| advice.words(access.table))
                        }
                        // The range of a large table's column is read for each search, and bounds little.
                        Err(change) => (!access.lookups.is_empty()).then_some(change),
                    });
                }
                PartMethod::Scan(reason) => {
                    self.add_reason(part.rel, &part.skyline, *reason);
                    self.add_cure(cure(access, part, *reason));
                }
            }
        }
        for lookup in &access.lookups {
            let columns: Vec<String> =
                lookup.columns.iter().map(|&it| show(lookup.table.root, it)).collect();
            self.lines.push(format!("  Bounded by their range: {}", columns.join(", ")));
        }
    }

    /// `reason` is why no route at all was taken.
    fn add_unused(
        &mut self,
        term_table: &TermTable,
        routes: &Routes,
        reason: NoIndexReason,
        is_largest: bool,
    ) {
        let table = term_table.table;
        let accesses =
            routes.routes.iter().map(|route| &route.access).filter(|access| access.table.is(table));
        // The one that got furthest says most.
        let access = accesses.max_by_key(|access| (!access.walks().is_empty(), access.reason()));
        let (None, Some(access)) = (term_table.obstacle, access) else {
            let reason = term_table.obstacle.unwrap_or(reason);
            self.add_reason(table, &term_table.skyline, reason);
            return self.add_cure(reason.cure().filter(|_| is_largest).map(String::from));
        };
        for part in &access.parts {
            let reason = match part.method {
                PartMethod::Scan(own) => own,
                PartMethod::Pruned => continue,
                _ => reason,
            };
            self.add_reason(part.rel, &part.skyline, reason);
            if is_largest {
                self.add_cure(cure(access, part, reason));
            }
        }
    }

    fn add_walk(&mut self, walk: &PlannedWalk) {
        let usage = &walk.usage;
        let fit = if usage.is_curve() {
            "on its curve"
        } else if !walk::is_in_order(usage) {
            "in another order than the terms'"
        } else if walk::is_four_sided(usage) {
            "with a bound on the wanted end of its second column"
        } else if usage.has_declared_goals() {
            "in its declared direction"
        } else {
            "in another direction than it declares"
        };
        let table = walk.table.relation().map(deparse::relation).unwrap_or_default();
        self.lines
            .push(format!("Index {} on {table}, {fit}", deparse::relation(usage.index.oid())));
        self.add_conditions(walk.table.root, "Index conditions", usage.restrictions());
        self.add_conditions(walk.table.root, "Checked on each candidate", usage.checks());
    }

    fn add_conditions(&mut self, root: Root, heading: &str, restrictions: Vec<Restriction>) {
        let clauses: Vec<String> = restrictions.iter().map(|it| show(root, it.clause())).collect();
        if !clauses.is_empty() {
            self.lines.push(format!("  {heading}: {}", clauses.join(" AND ")));
        }
    }
}

/// What would let a part be walked, which is not walked for this reason.
fn cure(access: &Access, part: &Part, reason: NoIndexReason) -> Option<String> {
    if let Some(cure) = reason.cure() {
        return Some(cure.to_owned());
    }
    if matches!(reason, NoIndexReason::Foreign | NoIndexReason::BtreeHasOrder)
        || part.rel.relation().is_none()
    {
        return None;
    }
    match (IndexAdvice::new(part.rel, &part.skyline), &part.method) {
        (Ok(advice), PartMethod::Walk(walk)) => {
            advice.is_better_than(walk).then(|| advice.words(access.table))
        }
        (Ok(advice), _) => Some(advice.words(access.table)),
        (Err(change), _) => Some(change),
    }
}
