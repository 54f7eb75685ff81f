//! The text of the advice: a CREATE INDEX, or the change to the query or the table that would allow one.

use mlr::key::Goal;
use pgrx::pg_sys::Oid;

use super::{IndexAdvice, OrderedColumn};
use crate::pg::catalog;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::Rel;
use crate::planner::index::{self, usage};
use crate::planner::paths::access;
use crate::planner::skyline::Skyline;

impl IndexAdvice<'_> {
    /// `table` is the table in FROM. An index on a partitioned table reaches all its partitions.
    pub fn words(&self, table: Rel) -> String {
        if let Some((term, held)) = self.near_miss {
            return format!(
                "Write {} as {}, which an index holds.",
                self.show(term),
                self.show(held)
            );
        }
        if let Some(index) = self.existing {
            return format!(
                "ANALYZE, if the statistics are old: the index {} suits this search already.",
                deparse::relation(index.oid())
            );
        }
        let whole = table.top().relation().filter(|&it| catalog::is_partitioned(it));
        let relation = whole.or(self.table.relation()).unwrap_or(Oid::INVALID);
        let (mut groups, mut ordered, mut replaced) =
            (self.groups.clone(), self.ordered.clone(), None);
        let mut new_filters: Vec<Expr> =
            self.filter_columns.iter().copied().filter(|it| !it.is_among(&groups)).collect();
        if let Some((index, columns)) = self.extended_index().filter(|_| whole.is_none()) {
            // Its own columns keep their places, so that it goes on serving the searches that it did.
            let own = columns.ordered.iter().zip(usage::declared_goals(index));
            let own =
                own.map(|(column, goal)| OrderedColumn { expression: column.expression, goal });
            ordered.retain(|column| columns.ordered_column(column.expression).is_none());
            new_filters.retain(|&column| columns.ordered_column(column).is_none());
            ordered.splice(0..0, own);
            groups = columns.groups.iter().map(|column| column.expression).collect();
            replaced = Some(index.oid());
        }
        let class = |goal: Goal| if goal == Goal::Min { "min" } else { "max" };
        let groups = groups.iter().map(|&group| self.index_column(group, Some("diff")));
        let columns: Vec<String> = groups
            .chain(ordered.iter().map(|it| self.index_column(it.expression, it.goal.map(class))))
            .collect();
        // Three or more ordered columns get a curve by default.
        let layout =
            if self.needs_curve && ordered.len() == 2 { " WITH (layout = 'curve')" } else { "" };
        let mut words = format!(
            "CREATE INDEX ON {} USING mlr ({}){layout};",
            deparse::relation(relation),
            columns.join(", ")
        );
        if let Some(index) = replaced {
            words += &format!(" DROP INDEX {};", deparse::relation(index));
        }
        if !new_filters.is_empty() {
            let names: Vec<String> =
                new_filters.into_iter().map(|column| self.show(column)).collect();
            words += &format!(
                " -- Leave out {} if it changes often: each change then writes to every index of the table.",
                names.join(" or ")
            );
        }
        words
    }

    /// As CREATE INDEX takes it.
    fn index_column(&self, expression: Expr, class: Option<&str>) -> String {
        // An operator comes in brackets already.
        let is_bare = expression.as_column().is_some() || expression.as_operator().is_some();
        let text =
            if is_bare { self.show(expression) } else { format!("({})", self.show(expression)) };
        let Some(class) = class else { return text };
        let hidden =
            index::access_method().filter(|&method| !catalog::finds_operator_class(method, c"min"));
        match hidden.and_then(catalog::schema_of_method).and_then(catalog::schema_name) {
            Some(schema) => format!("{text} {}.{class}", deparse::identifier(&schema)),
            None => format!("{text} {class}"),
        }
    }

    /// It names the term by its columns, since the term itself may have a visitor's value.
    pub(super) fn storing(&self, term: Expr) -> String {
        let mut names: Vec<String> = term.columns().into_iter().map(|it| self.show(it)).collect();
        names.sort();
        names.dedup();
        let reads = if names.is_empty() { "no column".to_owned() } else { names.join(" and ") };
        format!(
            "Compute the term that reads {reads} from numbers by arithmetic, or keep it in a column if it is \
             the same for every search."
        )
    }

    pub(super) fn copying(&self, skyline: &Skyline) -> String {
        let (root, own) = (self.table.root, self.table.top());
        let mut joined = skyline.term_expressions();
        joined.retain(|&term| self.is_joined(term));
        let is_self_join = |other: &Rel| !other.is(own) && other.relation() == own.relation();
        if access::tables_in(root, &joined).iter().any(is_self_join) {
            return "Join the two sides by equalities only, and add their terms as integers, numerics or intervals. \
                    Each side is then sieved apart."
                .to_owned();
        }
        let joined: Vec<String> = joined.into_iter().map(|term| root.show(term, true)).collect();
        let table = own.relation().map(deparse::relation).unwrap_or_default();
        format!(
            "Copy the joined columns of {} into {table}, and index them there. The manual's recipe \"A copied \
             column\" keeps them true.",
            joined.join(", ")
        )
    }

    pub(super) fn show(&self, expression: Expr) -> String {
        self.table.root.show(expression, false)
    }
}
