//! The index that would serve a whole search, filter included.
//!
//!     WHERE city_id = $1 AND stars >= 3, by price * $2 MIN and rating MAX
//!
//!     CREATE INDEX ON hotels USING mlr (city_id diff, price min, rating max, stars);
//!
//! It proposes columns, and asks the planner's own [matcher](Matcher) what an index of those could do.

use mlr::key::Goal;
use mlr::paged::{MOST_COLUMNS, MOST_GROUPS};
use pgrx::pg_sys::{FLOAT8OID, NodeTag, Oid};

use crate::executor::condition::Values;
use crate::executor::walk::plan::{IndexQual, TermSource};
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::pg::catalog;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Form;
use crate::pg::planner::rel::{IndexInfo, Rel, Restriction};
use crate::pg::utils::text;
use crate::planner::index::matcher::{IndexColumn, IndexColumns, Matcher, OtherTables};
use crate::planner::index::usage::{self, IndexUsage};
use crate::planner::index::{self, bounds};
use crate::planner::paths::walk::{Outlook, Walk};
use crate::planner::paths::{access, cost};
use crate::planner::skyline::{Skyline, TermExpr};

/// A table with more rows than this is not worth a walk for each.
const FEW_ROWS: f64 = 500.0;
/// A table is looked up by its range only if it is this many times smaller than the walked one.
const SMALL_SHARE: f64 = 10.0;
/// A walk that reads fewer pages has too little to gain from a curve.
const MANY_PAGES: f64 = 50.0;
/// A walk reads a page or two for each group. More than this many are worth an index without them.
const MANY_GROUPS: f64 = 25.0;
/// A filter that passes more than this share of the rows costs a walk too little to be worth a column.
const WEAK_FILTER: f64 = 0.5;

#[derive(Clone, Copy)]
struct OrderedColumn<'a> {
    expression: Expr<'a>,
    goal: Option<Goal>,
}

pub struct IndexAdvice<'a> {
    table: Rel<'a>,
    /// The tables that could be read before it, and the columns that could be looked up after it.
    outer: Vec<Rel<'a>>,
    looked_up: Vec<Expr<'a>>,
    groups: Vec<Expr<'a>>,
    ordered: Vec<OrderedColumn<'a>>,
    /// The ordered columns that only conditions read.
    filter_columns: Vec<Expr<'a>>,
    /// The order by x is tight in x alone, and knows the best of one more column. That is too little for
    /// terms that read three, or for two whose wanted ends are both cut off.
    needs_curve: bool,
    /// A term that an index holds but for a cast, and what that index holds.
    near_miss: Option<(Expr<'a>, Expr<'a>)>,
    /// An index that has these columns and this layout already.
    existing: Option<IndexInfo<'a>>,
}

fn kind(expression: Expr) -> Option<Kind> {
    Kind::of(expression.type_oid())
}

fn group_kind(expression: Expr) -> Option<GroupKind> {
    GroupKind::of(expression.type_oid(), expression.collation())
}

/// An index of just these ordered columns.
fn holding<'a>(expressions: &[Expr<'a>]) -> IndexColumns<'a> {
    let column = |&expression: &Expr<'a>| Some(IndexColumn { expression, kind: kind(expression)? });
    IndexColumns { groups: Vec::new(), ordered: expressions.iter().filter_map(column).collect() }
}

/// `ST_X` and `ST_Y` of one of PostGIS's shapes. The functions are beside its type.
fn coordinates<'a>(shape: Expr<'a>) -> Option<Vec<Expr<'a>>> {
    let schema = catalog::schema_of_type(shape.type_oid())?;
    let call = |name, argument: Expr<'a>| {
        let function = catalog::function(schema, name, &[argument.type_oid()])?;
        let result = catalog::result_type(function);
        // SAFETY: the function takes that argument and returns that type.
        Some(unsafe { Expr::call(shape.memory(), function, result, &[argument]) })
    };
    let both = |shape: Expr<'a>| {
        let both = vec![call(c"st_x", shape)?, call(c"st_y", shape)?];
        both.iter().all(|it| it.type_oid() == FLOAT8OID).then_some(both)
    };
    both(shape).or_else(|| both(call(c"geometry", shape)?))
}

impl<'a> IndexAdvice<'a> {
    /// Where no index can serve the search, the change to the query or the table that would allow one.
    pub fn new(table: Rel<'a>, skyline: &Skyline<'a>) -> Result<Self, String> {
        let mut outer = table.root.tables();
        outer.retain(|other| !other.is(table.top()));
        let is_small = |other: &&Rel| SMALL_SHARE * other.rows() <= table.top().rows();
        let columns = skyline.term_expressions().into_iter().flat_map(Expr::columns);
        let looked_up = columns
            .filter(|&it| outer.iter().filter(is_small).any(|other| other.owns(it)))
            .collect();
        outer.retain(|other| !other.is_nullable() && other.rows() <= FEW_ROWS);
        let mut advice = Self {
            table,
            outer,
            looked_up,
            groups: Vec::new(),
            ordered: Vec::new(),
            filter_columns: Vec::new(),
            needs_curve: false,
            near_miss: None,
            existing: None,
        };
        // A walk can do without a boolean term's column, as it has only two values.
        let (left_out, terms): (Vec<_>, Vec<_>) =
            skyline.terms().into_iter().partition(|&term| advice.is_unheld_truth(term));
        for term in terms {
            advice.add_term(term, skyline)?;
        }
        if let Some(term) = left_out.first().filter(|_| advice.ordered.len() < 2) {
            return Err(advice.storing(term.expression));
        }
        if advice.groups.len() > MOST_GROUPS || !(1..=MOST_COLUMNS).contains(&advice.ordered.len())
        {
            return Err("Use up to 4 DIFF terms, and 1 to 8 other columns.".into());
        }
        let conditions = advice.conditions();
        advice.choose_layout(&conditions);
        for &condition in &conditions {
            advice.add_filter_columns(condition);
        }
        advice.existing = advice.existing_index(skyline);
        if advice.ordered.len() >= 2 || advice.extended_index().is_some() {
            Ok(advice)
        } else if access::tables_in(table.root, &skyline.term_expressions()).len() > 1 {
            Err("Keep two of the terms in one table, and index those.".into())
        } else {
            Err("A B-tree on that one column: an mlr index needs a second ordered one.".into())
        }
    }

    fn others(&self) -> OtherTables<'a, '_> {
        OtherTables { outer: &self.outer, looked_up: &self.looked_up }
    }

    fn matcher<'b>(&'b self, columns: &'b IndexColumns<'a>) -> Matcher<'a, 'b> {
        Matcher { root: self.table.root, columns, others: self.others() }
    }

    fn show(&self, expression: Expr) -> String {
        self.table.root.show(expression, false)
    }

    fn columns(&self) -> Vec<Expr<'a>> {
        self.groups
            .iter()
            .copied()
            .chain(self.ordered.iter().map(|column| column.expression))
            .collect()
    }

    fn add_ordered(&mut self, expression: Expr<'a>, goal: Option<Goal>) {
        match self.ordered.iter_mut().find(|column| column.expression.equals(expression)) {
            Some(column) => column.goal = column.goal.or(goal),
            None => self.ordered.push(OrderedColumn { expression, goal }),
        }
    }

    fn add_term(
        &mut self,
        TermExpr { term, expression }: TermExpr<'a>,
        skyline: &Skyline<'a>,
    ) -> Result<(), String> {
        if self.others().is_known(expression) {
            return Ok(());
        }
        if let Some(goal) =
            term.goal.filter(|_| expression.as_column().is_none() || !self.table.owns(expression))
            && let Some(columns) = self.bounding_columns(expression)
        {
            let index = holding(&columns);
            let goal = (columns.len() == 1)
                .then(|| bounds::goal_of_column(expression, goal, &self.matcher(&index)));
            columns.into_iter().for_each(|column| self.add_ordered(column, goal));
        } else if self.is_joined(expression) {
            return Err(self.copying(skyline));
        } else if !self.can_be_stored(expression) {
            return Err(self.storing(expression));
        } else if term.goal.is_none() && group_kind(expression).is_some() {
            self.groups.push(expression);
        } else if kind(expression).is_some() {
            self.note_near_miss(expression);
            self.add_ordered(expression, term.goal);
        } else {
            let name = text::type_name(expression.type_oid());
            return Err(format!(
                "Give {} as a number: an mlr index cannot order type {name}.",
                self.show(expression)
            ));
        }
        Ok(())
    }

    /// Whether it is a boolean criterion of this table that no index could hold or bound.
    fn is_unheld_truth(&self, TermExpr { term, expression }: TermExpr) -> bool {
        term.goal.is_some()
            && kind(expression) == Some(Kind::Bool)
            && !self.others().is_known(expression)
            && !self.is_joined(expression)
            && !self.can_be_stored(expression)
            && self.bounding_columns(expression).is_none()
    }

    /// It names the term by its columns, since the term itself may have a visitor's value.
    fn storing(&self, term: Expr) -> String {
        let mut names: Vec<String> = term.columns().into_iter().map(|it| self.show(it)).collect();
        names.sort();
        names.dedup();
        let reads = if names.is_empty() { "no column".to_owned() } else { names.join(" and ") };
        format!(
            "Compute the term that reads {reads} from numbers by arithmetic, or keep it in a column if it is \
             the same for every search."
        )
    }

    fn note_near_miss(&mut self, term: Expr<'a>) {
        let held = index::indexes_of(self.table)
            .into_iter()
            .flat_map(|it| usage::columns_of(it).expressions());
        let held: Vec<Expr> = held.collect();
        if !term.is_among(&held) {
            let alike = held.into_iter().find(|it| it.without_casts().equals(term.without_casts()));
            self.near_miss = self.near_miss.or(alike.map(|held| (term, held)));
        }
    }

    /// Whether it reads another table, which is too large to be read first or to be known by its range.
    fn is_joined(&self, expression: Expr) -> bool {
        let is_joined = |it: Expr| {
            !self.table.owns(it) && !self.others().is_known(it) && !it.is_among(&self.looked_up)
        };
        expression.columns().into_iter().any(is_joined)
    }

    fn copying(&self, skyline: &Skyline) -> String {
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

    /// Whether an index could hold it for all searches. It then has nothing but the row's columns, and no
    /// value that may be today's or the visitor's. The name of a JSON field is no such value.
    fn can_be_stored(&self, expression: Expr) -> bool {
        let mut names: Vec<Expr> = Vec::new();
        for part in expression.parts() {
            match Form::of(part) {
                Form::Call(callee, arguments) if takes_names(&callee.name()) => {
                    names.extend(arguments)
                }
                Form::Element(_, subscript) => names.push(subscript),
                _ => {}
            }
        }
        let is_fixed = |part: &Expr| match part.tag() {
            NodeTag::T_Var => self.table.owns(*part),
            NodeTag::T_Const => part.is_among(&names),
            tag => tag != NodeTag::T_PlaceHolderVar,
        };
        !expression.is_mutable() && expression.parts().iter().all(is_fixed)
    }

    /// The innermost parts of the expression that make an ordered value of a column that has no order, as
    /// `(attrs ->> 'hours')::integer` does. `None` if there is none that an index could hold.
    fn ordered_parts(&self, expression: Expr<'a>, column: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        let is_ordered = |part: &Expr| kind(*part).is_some() && column.is_among(&part.columns());
        let is_innermost = |part: &Expr| !part.parts().iter().skip(1).any(is_ordered);
        let inner = expression.parts().into_iter().skip(1);
        let parts: Vec<Expr> = inner.filter(is_ordered).filter(is_innermost).collect();
        (!parts.is_empty() && parts.iter().all(|&it| self.can_be_stored(it))).then_some(parts)
    }

    /// The table's columns, or values read out of them, from which the expression can be bounded, if it can.
    fn bounding_columns(&self, expression: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        let mut columns: Vec<Expr> = Vec::new();
        for part in expression.columns().into_iter().rev().filter(|&it| self.table.owns(it)) {
            let own = match kind(part) {
                Some(_) => vec![part],
                None => coordinates(part).or_else(|| self.ordered_parts(expression, part))?,
            };
            for column in own {
                if !column.is_among(&columns) {
                    columns.push(column);
                }
            }
        }
        if columns.len() > MOST_COLUMNS || self.is_joined(expression) {
            return None;
        }
        let index = holding(&columns);
        match self.matcher(&index).goal_term(expression, &[])?.source {
            TermSource::Formula(bounded, _)
                if bounded.plan.columns().count_ones() as usize == columns.len() =>
            {
                Some(columns)
            }
            TermSource::Column(..) => Some(columns),
            _ => None,
        }
    }

    /// The table's own conditions, and those of joins with a table that would be read first.
    fn conditions(&self) -> Vec<Restriction<'a>> {
        let mut conditions = self.table.restrictions();
        for &other in self.outer.iter().filter(|&&other| self.table.top().can_follow(other)) {
            // A table is read first if it gives a term, or few values for a column that has many.
            let gives_term = self.looked_up.iter().any(|&column| other.owns(column));
            let names_groups = |join: &Restriction| {
                let selectivity = self.table.selectivity([*join]);
                (gives_term || selectivity * other.rows() < 0.1)
                    && selectivity * self.table.stored_rows() > 10.0
            };
            let joins =
                self.table.parameters(&[other]).into_iter().flat_map(|it| it.restrictions());
            conditions.extend(joins.filter(names_groups));
        }
        conditions
    }

    /// Of two terms, the one whose wanted end the filter cuts off is best put first.
    fn choose_layout(&mut self, conditions: &[Restriction<'a>]) {
        self.needs_curve = self.ordered.len() > 2;
        if let [x, y] = self.ordered[..]
            && self.is_cut(y, conditions)
        {
            self.needs_curve = self.is_cut(x, conditions);
            if !self.needs_curve {
                self.ordered.reverse();
            }
        }
    }

    fn is_cut(&self, column: OrderedColumn, conditions: &[Restriction]) -> bool {
        let index = holding(&[column.expression]);
        conditions.iter().filter_map(|it| self.matcher(&index).condition(it.clause())).any(|matched| {
            let IndexQual::Ordered { test, .. } = matched.qual else { return false };
            matches!((test.values, column.goal), (Values::Matching(bound), Some(goal)) if bound.cuts(goal))
        })
    }

    /// A column that a condition gives values for becomes a group, and one that it bounds an ordered column.
    fn add_filter_columns(&mut self, condition: Restriction<'a>) {
        let clause = condition.clause();
        let own = clause
            .columns()
            .into_iter()
            .filter(|&it| self.table.owns(it) && it.as_column().is_some());
        for expression in own.collect::<Vec<_>>() {
            let groups =
                Vec::from_iter(group_kind(expression).map(|kind| IndexColumn { expression, kind }));
            let index = IndexColumns { groups, ordered: Vec::new() };
            let names_groups = clause.alternatives().iter().all(|arm| arm.as_operator().is_some())
                && self.matcher(&index).group_condition(clause).is_some();
            if names_groups
                && !expression.is_among(&self.columns())
                && self.groups.len() < MOST_GROUPS
            {
                let leading =
                    self.groups.iter().take_while(|it| it.is_among(&self.filter_columns)).count();
                self.groups.insert(leading, expression);
                return self.filter_columns.push(expression);
            }
        }
        // An index entry is written for each change of a column, so one that rejects few rows is left out.
        // A policy's columns are needed whatever they reject.
        let is_policy = condition.security_level() < self.table.root.user_security_level();
        if !is_policy
            && self.table.selectivity([condition]) > WEAK_FILTER
            && self.ordered.len() >= 2
        {
            return;
        }
        let compared = clause.columns().into_iter().filter(|&it| {
            self.table.owns(it)
                && kind(it).is_some()
                && self.matcher(&holding(&[it])).condition(clause).is_some()
        });
        for expression in self.bounding_columns(clause).unwrap_or_else(|| compared.collect()) {
            if !expression.is_among(&self.columns()) && self.ordered.len() < MOST_COLUMNS {
                self.ordered.push(OrderedColumn { expression, goal: None });
                self.filter_columns.push(expression);
            }
        }
    }

    /// Whether it would spare this walk much: by a column that the walk's index lacks, by a curve, or by
    /// not dividing the rows into groups that the search does not tell apart.
    pub fn is_better_than(&self, walk: &Walk) -> bool {
        let is_slow = !walk.usage.is_curve() && walk.estimate(Outlook::Expected).pages > MANY_PAGES;
        let filters = walk.usage.filters.iter().filter(|&&it| walk.table.selectivity([it]) < 0.99);
        let mut unchecked: Vec<Expr> = filters.flat_map(|it| it.clause().columns()).collect();
        if walk.usage.has_loose_term {
            unchecked.extend(self.ordered.iter().flat_map(|column| column.expression.columns()));
        }
        let held = walk.usage.columns.expressions();
        let is_lacking = |column: &Expr| {
            !column.is_among(&held) && column.columns().iter().any(|it| it.is_among(&unchecked))
        };
        self.existing.is_none()
            && (self.needs_curve && is_slow
                || self.columns().iter().any(is_lacking)
                || self.idle_groups(walk) > MANY_GROUPS)
    }

    /// Into how many groups the walk's index divides the rows by columns that the search does not read.
    fn idle_groups(&self, walk: &Walk) -> f64 {
        let conditions = walk.usage.restrictions().into_iter().map(|it| it.clause());
        let read: Vec<Expr> = conditions.chain(self.columns()).flat_map(Expr::columns).collect();
        let mut idle: Vec<Expr> =
            walk.usage.columns.groups.iter().map(|it| it.expression).collect();
        idle.retain(|group| !group.columns().iter().any(|column| column.is_among(&read)));
        cost::groups(self.table.root, &idle, self.table.rows())
    }

    fn existing_index(&self, skyline: &Skyline<'a>) -> Option<IndexInfo<'a>> {
        let (index, columns) = self.extended_index()?;
        let is_whole =
            self.ordered.iter().all(|it| columns.ordered_column(it.expression).is_some());
        let usage = IndexUsage::new(self.table, index, skyline, self.others(), &[]).ok()?;
        (is_whole && (!self.needs_curve || usage.is_curve())).then_some(index)
    }

    /// An index that has the same groups, and room for the ordered columns that it lacks.
    fn extended_index(&self) -> Option<(IndexInfo<'a>, IndexColumns<'a>)> {
        let whole_indexes =
            index::indexes_of(self.table).into_iter().filter(|index| !index.is_partial());
        let mut fitting = Vec::new();
        for index in whole_indexes {
            let columns = usage::columns_of(index);
            let has_same_groups = columns.groups.len() == self.groups.len()
                && columns.groups.iter().all(|column| column.expression.is_among(&self.groups));
            let lacking = self
                .ordered
                .iter()
                .filter(|it| columns.ordered_column(it.expression).is_none())
                .count();
            if has_same_groups && columns.ordered.len() + lacking <= MOST_COLUMNS {
                fitting.push((lacking, index, columns));
            }
        }
        fitting
            .into_iter()
            .min_by_key(|(lacking, ..)| *lacking)
            .map(|(_, index, columns)| (index, columns))
    }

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
}

/// Whether the constants among a function's arguments name a field, a unit, a dimension or a precision.
fn takes_names(function: &str) -> bool {
    [
        "->",
        "->>",
        "#>",
        "#>>",
        "array_length",
        "numeric",
        "extract",
        "date_part",
        "date_trunc",
        "timezone",
        "jsonb_extract_path_text",
    ]
    .contains(&function)
}
