//! The planner's choices in words, for `skyline_explain`, and the index that would serve a search.

use mlr::key::Goal;
use pgrx::pg_sys::Oid;

use super::skyline::Skyline;
use super::walk::{Refusal, Walk};
use super::{condition, index};
use crate::executor::condition::Values;
use crate::executor::sieve;
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::pg::catalog;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::utils::text;

const MOST_GROUPS: usize = 4;
const ORDERED: std::ops::RangeInclusive<usize> = 2..=8;

pub struct Advice {
    /// An index on it reaches all its partitions.
    partitioned: Option<Oid>,
    /// The planner sees one call's values in their place, and an index on those would serve no other.
    terms_have_parameters: bool,
    has_walk: bool,
    tables: Vec<String>,
    indexes: Vec<String>,
}

/// A column of an index: `diff`, a goal, or neither.
type Column = (Expr, Option<&'static str>);

impl Advice {
    pub fn new(input: Rel, terms_have_parameters: bool) -> Self {
        let partitioned = input.relation().filter(|&table| catalog::is_partitioned(table));
        Self {
            partitioned,
            terms_have_parameters,
            has_walk: false,
            tables: Vec::new(),
            indexes: Vec::new(),
        }
    }

    pub fn note(&mut self, table: Rel, skyline: &Skyline, choice: Result<&Walk, Refusal>) {
        let Some(oid) = table.relation() else { return };
        let (name, wanted) = (deparse::relation(oid), self.columns(table, skyline));
        let is_improvable = match choice {
            Ok(walk) => {
                self.describe(table, &name, skyline, walk);
                let checked: Vec<_> =
                    walk.found.others.iter().flat_map(|it| it.clause().parts()).collect();
                let is_missing = |&(column, _): &Column| {
                    !walk.found.holds(column) && checked.iter().any(|part| part.equals(column))
                };
                wanted.as_ref().is_ok_and(|columns| columns.iter().any(is_missing))
            }
            Err(refusal) => {
                let why = match (refusal, &wanted) {
                    (Refusal::Disabled, _) => "enable_indexscan is off",
                    (Refusal::ScanIsCheaper, _) => {
                        "the filter is so selective that filtering first is cheaper"
                    }
                    (Refusal::PartialIndex, _) => {
                        "the filter does not imply the predicate of its partial index"
                    }
                    (Refusal::NoIndex, Err(why)) => why,
                    (Refusal::NoIndex, Ok(_)) => "it has no valid mlr index with these terms",
                };
                self.tables.push(format!("No index on {name}: {why}"));
                refusal < Refusal::ScanIsCheaper
            }
        };
        if let Some(columns) = wanted.ok().filter(|_| is_improvable) {
            let target = deparse::relation(self.partitioned.unwrap_or(oid));
            let columns: Vec<_> = columns.into_iter().map(|column| show(table, column)).collect();
            let line = format!(
                "This would help: CREATE INDEX ON {target} USING mlr ({});",
                columns.join(", ")
            );
            self.indexes.extend(Some(line).filter(|line| !self.indexes.contains(line)));
        }
    }

    fn describe(&mut self, table: Rel, name: &str, skyline: &Skyline, walk: &Walk) {
        let found = &walk.found;
        let fit = match () {
            () if !found.is_in_order(skyline) => "in another order than the terms'",
            () if found.is_four_sided() => "with a bound on the wanted end of its second column",
            () if found.is_declared_direction() => "in its declared direction",
            () => "in another direction than it declares",
        };
        self.has_walk = true;
        self.tables
            .push(format!("Index {} on {name}, {fit}", deparse::relation(found.index.oid())));
        for (title, restrictions) in [
            ("Index conditions", found.restrictions()),
            ("Checked on each candidate", found.checks()),
        ] {
            let parts: Vec<_> = restrictions.iter().map(|it| table.show(it.clause())).collect();
            self.tables
                .extend((!parts.is_empty()).then(|| format!("  {title}: {}", parts.join(" AND "))));
        }
    }

    /// `is_bare` says that one walk gives the answer as it is.
    pub fn lines(mut self, skyline: &Skyline, is_bare: bool) -> Vec<String> {
        let method = match self.has_walk {
            true if is_bare => "index walk".to_owned(),
            true => "index walk, then sort and sweep of its rows".to_owned(),
            false => format!("scan, {}", sieve::method(&skyline.criteria.terms)),
        };
        if self.tables.is_empty() {
            self.tables
                .push("No index: its rows come from a join, a subquery or no table at all".into());
        }
        [vec![format!("Method: {method}")], self.tables, self.indexes].concat()
    }

    /// The index for the whole search, or why there can be none.
    fn columns(&self, table: Rel, skyline: &Skyline) -> Result<Vec<Column>, String> {
        if table.is_foreign() {
            return Err("it is a foreign table".into());
        }
        if self.terms_have_parameters {
            return Err("a term depends on one of the call's values".into());
        }
        for (term, expression) in skyline.terms() {
            let fits = if term.goal.is_some() {
                kind(expression).is_some()
            } else {
                group_kind(expression).is_some()
            };
            if !fits {
                let role = if term.goal.is_some() { "order" } else { "group by" };
                return Err(format!(
                    "an mlr index cannot {role} type {}",
                    text::type_name(expression.type_oid())
                ));
            }
            if expression.is_mutable() {
                return Err(format!("{} depends on more than the row", table.show(expression)));
            }
        }
        let word = |goal| if goal == Some(Goal::Min) { "min" } else { "max" };
        let mut groups: Vec<Column> =
            skyline.groups().into_iter().map(|it| (it, Some("diff"))).collect();
        let mut ordered: Vec<Column> =
            skyline.goals().into_iter().map(|(term, it)| (it, Some(word(term.goal)))).collect();
        let is_repeated = |n: usize| ordered[..n].iter().any(|other| other.0.equals(ordered[n].0));
        if groups.len() > MOST_GROUPS || !(1..=*ORDERED.end()).contains(&ordered.len()) {
            return Err("an mlr index serves up to 4 DIFF terms, and 1 to 8 others".into());
        } else if (0..ordered.len()).any(is_repeated) {
            return Err("one expression is in two terms".into());
        }
        let conditions: Vec<_> =
            table.restrictions().into_iter().map(Restriction::clause).collect();
        // Of two terms, the one whose wanted end the filter cuts off is best put first.
        if let [x, y] = skyline.goals()[..]
            && is_cut(&conditions, y.1, y.0.goal)
            && !is_cut(&conditions, x.1, x.0.goal)
        {
            ordered.reverse();
        }
        add_filter_columns(&conditions, &mut groups, &mut ordered);
        if !ORDERED.contains(&ordered.len()) {
            return Err(
                "an mlr index needs a second ordered column, and a B-tree serves one term".into()
            );
        }
        Ok([groups, ordered].concat())
    }
}

fn kind(expression: Expr) -> Option<Kind> {
    Kind::of(expression.type_oid())
}

fn group_kind(expression: Expr) -> Option<GroupKind> {
    GroupKind::of(expression.type_oid(), expression.collation())
}

fn is_cut(conditions: &[Expr], term: Expr, goal: Option<Goal>) -> bool {
    let tests = conditions.iter().filter_map(|&it| {
        condition::on_ordered(it, 0, kind(term)?, |operand| operand.equals(term))
    });
    tests.into_iter().any(|(test, _)| match (test.values, goal) {
        (Values::Matching(bound), Some(goal)) => bound.cuts(goal),
        _ => false,
    })
}

/// A column that the filter gives values for becomes a group, and one that it bounds an ordered column.
fn add_filter_columns(conditions: &[Expr], groups: &mut Vec<Column>, ordered: &mut Vec<Column>) {
    let mut leading = 0;
    for &clause in conditions {
        for column in clause.parts().into_iter().filter(|part| part.as_column().is_some()) {
            let is_column = |operand: Expr| operand.unlabelled().equals(column);
            if groups.iter().chain(&*ordered).any(|other| is_column(other.0)) {
                continue;
            }
            let names_values = clause.as_operator().is_some()
                && group_kind(column)
                    .and_then(|it| condition::on_group(clause, 0, it, is_column))
                    .is_some();
            let is_bounded = kind(column)
                .and_then(|it| condition::on_ordered(clause, 0, it, is_column))
                .is_some();
            if names_values && groups.len() < MOST_GROUPS {
                groups.insert(leading, (column, Some("diff")));
                leading += 1;
            } else if is_bounded && ordered.len() < *ORDERED.end() {
                ordered.push((column, None));
            }
        }
    }
}

/// As CREATE INDEX takes it.
fn show(table: Rel, (expression, class): Column) -> String {
    let text = table.show(expression);
    // An operator comes in brackets already.
    let is_bare = expression.as_column().is_some() || expression.as_operator().is_some();
    let text = if is_bare { text } else { format!("({text})") };
    let Some(class) = class else { return text };
    let hidden = index::method().filter(|&method| !catalog::finds_operator_class(method, c"min"));
    match hidden.and_then(catalog::schema_of_method).and_then(catalog::schema_name) {
        Some(schema) => format!("{text} {}.{class}", deparse::identifier(&schema)),
        None => format!("{text} {class}"),
    }
}
