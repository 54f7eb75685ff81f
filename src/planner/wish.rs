//! The index that would serve a whole search, filter included.

use mlr::key::Goal;
use mlr::paged::{MOST_COLUMNS, MOST_GROUPS};
use pgrx::pg_sys::{FLOAT8OID, NodeTag, Oid};

use super::skyline::Skyline;
use super::{condition, formula, index};
use crate::executor::condition::Values;
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::pg::catalog;
use crate::pg::nodes::deparse;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::utils::text;

/// A table with more rows than this is not worth a walk for each.
const FEW_ROWS: f64 = 500.0;

pub struct Wish {
    table: Rel,
    /// The tables that could be read before it.
    others: Vec<Rel>,
    groups: Vec<Expr>,
    ordered: Vec<(Expr, Option<Goal>)>,
    /// The order by x is tight in x alone, and knows the best of one more column. That is too little for
    /// terms that read three, or for two whose wanted ends are both cut off.
    pub is_curve: bool,
}

fn kind(expression: Expr) -> Option<Kind> {
    Kind::of(expression.type_oid())
}

fn group_kind(expression: Expr) -> Option<GroupKind> {
    GroupKind::of(expression.type_oid(), expression.collation())
}

/// `ST_X` and `ST_Y` of one of PostGIS's shapes. They are beside its type.
fn coordinates(shape: Expr) -> Option<[Expr; 2]> {
    let schema = catalog::schema_of_type(shape.type_oid())?;
    let call = |name, result: fn(Oid) -> bool, argument: Expr| {
        let function = catalog::function(schema, name, &[argument.type_oid()])?;
        let result = Some(catalog::result_type(function)).filter(|&it| result(it))?;
        // SAFETY: the function takes that argument and returns that type.
        Some(unsafe { Expr::call(function, result, &[argument]) })
    };
    let both = |shape: Expr| {
        Some([
            call(c"st_x", |it| it == FLOAT8OID, shape)?,
            call(c"st_y", |it| it == FLOAT8OID, shape)?,
        ])
    };
    both(shape).or_else(|| both(call(c"geometry", |_| true, shape)?))
}

/// An index that held these columns.
struct Holding<'a>(&'a [Expr], &'a [Rel]);

impl formula::Source for Holding<'_> {
    fn column(&self, expression: Expr) -> Option<(usize, Kind)> {
        self.0.iter().position(|it| it.equals(expression)).zip(kind(expression))
    }

    fn columns(&self) -> Vec<(usize, Expr)> {
        self.0.iter().copied().enumerate().collect()
    }

    fn is_known(&self, expression: Expr) -> bool {
        index::is_known(expression, self.1)
    }

    fn is_per_run(&self, expression: Expr) -> bool {
        expression.contains(&[NodeTag::T_Var])
    }
}

impl Wish {
    /// Where there can be none, the change to the query that would allow one.
    pub fn new(table: Rel, skyline: &Skyline) -> Result<Self, String> {
        let mut others = table.root.tables();
        others.retain(|it| !it.is(table.top()) && !it.is_nullable() && it.rows() <= FEW_ROWS);
        let mut wish =
            Self { table, others, groups: Vec::new(), ordered: Vec::new(), is_curve: false };
        let show = |it: Expr| table.root.show(it, false);
        let is_foreign = |it: Expr| it.tag() == NodeTag::T_Var && !table.owns(it);
        for (term, expression) in
            skyline.terms().filter(|it| !index::is_known(it.1, &wish.others)).collect::<Vec<_>>()
        {
            let bounding = term
                .goal
                .filter(|_| expression.as_column().is_none())
                .and_then(|_| wish.bounding(expression));
            match (term.goal, bounding) {
                (_, Some(columns)) => {
                    let goal = term.goal.filter(|_| columns.len() == 1);
                    let index = Holding(&columns, &wish.others);
                    let goal = goal.map(|it| formula::goal_of_column(expression, it, &index));
                    columns.into_iter().for_each(|column| wish.add_ordered(column, goal));
                }
                _ if wish.is_joined(expression) => {
                    let joined = skyline.terms().map(|it| it.1).filter(|&it| wish.is_joined(it));
                    let joined: Vec<_> = joined.map(|it| table.root.show(it, true)).collect();
                    return Err(format!(
                        "Copy the joined columns of {} into {}, and index them there.",
                        joined.join(", "),
                        table.top().relation().map(deparse::relation).unwrap_or_default()
                    ));
                }
                _ if !wish.is_stored(expression) => {
                    return Err(format!(
                        "Keep {} in a column, or compute it from columns by arithmetic.",
                        show(expression)
                    ));
                }
                (None, _) if group_kind(expression).is_some() => wish.groups.push(expression),
                (goal, _) if kind(expression).is_some() => wish.add_ordered(expression, goal),
                _ => {
                    let name = text::type_name(expression.type_oid());
                    return Err(format!(
                        "Give {} as a number: an mlr index cannot order type {name}.",
                        show(expression)
                    ));
                }
            }
        }
        if wish.groups.len() > MOST_GROUPS || !(1..=MOST_COLUMNS).contains(&wish.ordered.len()) {
            return Err("Use up to 4 DIFF terms, and 1 to 8 other columns.".into());
        }
        let mut conditions = table.restrictions();
        for &other in wish.others.iter().filter(|&&it| table.top().can_follow(it)) {
            // It is read first if it gives a term, or few values for a column with many.
            let gives_term = skyline.terms().flat_map(|it| it.1.parts()).any(|it| other.owns(it));
            let is_lookup = |it: &Restriction| {
                let share = table.share([*it]);
                (gives_term || share * other.rows() < 0.1) && share * table.stored_rows() > 10.0
            };
            let joins = table.parameters(&[other]).into_iter().flat_map(|it| it.restrictions());
            conditions.extend(joins.filter(is_lookup));
        }
        let conditions: Vec<_> = conditions.into_iter().map(Restriction::clause).collect();
        // Of two terms, the one whose wanted end the filter cuts off is best put first.
        wish.is_curve = wish.ordered.len() > 2;
        if let [x, y] = wish.ordered[..]
            && is_cut(&conditions, y.0, y.1)
        {
            wish.is_curve = is_cut(&conditions, x.0, x.1);
            if !wish.is_curve {
                wish.ordered.reverse();
            }
        }
        wish.add_filter_columns(&conditions);
        if wish.ordered.len() < 2
            && skyline.goals().iter().flat_map(|it| it.1.parts()).any(is_foreign)
        {
            return Err("Keep two of the terms in one table, and index those.".into());
        } else if wish.ordered.len() < 2 {
            return Err(
                "A B-tree on that one column: an mlr index needs a second ordered one.".into()
            );
        }
        Ok(wish)
    }

    pub fn columns(&self) -> impl Iterator<Item = Expr> {
        self.groups.iter().copied().chain(self.ordered.iter().map(|it| it.0))
    }

    fn add_ordered(&mut self, column: Expr, goal: Option<Goal>) {
        match self.ordered.iter_mut().find(|it| it.0.equals(column)) {
            Some(known) => known.1 = known.1.or(goal),
            None => self.ordered.push((column, goal)),
        }
    }

    /// Whether it reads another table, which is too large to be read first.
    fn is_joined(&self, expression: Expr) -> bool {
        expression.parts().into_iter().any(|it| {
            it.tag() == NodeTag::T_Var && !self.table.owns(it) && !index::is_known(it, &self.others)
        })
    }

    /// Whether an index could hold it for all searches: it has nothing but the row's columns, and no
    /// number that may be today's or the visitor's.
    fn is_stored(&self, expression: Expr) -> bool {
        let is_fixed = |part: &Expr| match part.tag() {
            NodeTag::T_Var => self.table.owns(*part),
            NodeTag::T_Const => {
                !matches!(kind(*part), Some(Kind::Numeric | Kind::Float4 | Kind::Float8))
            }
            tag => tag != NodeTag::T_PlaceHolderVar,
        };
        !expression.is_mutable() && expression.parts().iter().all(is_fixed)
    }

    /// The columns from which an expression can be bounded, if it can.
    fn bounding(&self, expression: Expr) -> Option<Vec<Expr>> {
        let mut columns: Vec<Expr> = Vec::new();
        for part in expression.parts().into_iter().rev().filter(|&it| self.table.owns(it)) {
            let own = if kind(part).is_some() { vec![part] } else { coordinates(part)?.into() };
            columns.extend(
                own.into_iter()
                    .filter(|new| !columns.iter().any(|it| it.equals(*new)))
                    .collect::<Vec<_>>(),
            );
        }
        let compiled = (columns.len() <= MOST_COLUMNS)
            .then(|| formula::compile(expression, &Holding(&columns, &self.others)))??;
        (compiled.plan.columns().count_ones() as usize == columns.len()).then_some(columns)
    }

    /// A column that the filter gives values for becomes a group, and one that it bounds an ordered column.
    fn add_filter_columns(&mut self, conditions: &[Expr]) {
        let (mut leading, others) = (0, self.others.clone());
        let is_known = |it: Expr| index::is_known(it, &others);
        for &clause in conditions {
            let bounding = self.bounding(clause).unwrap_or_default();
            let own = clause
                .parts()
                .into_iter()
                .filter(|&part| self.table.owns(part) && part.as_column().is_some());
            for column in own.chain(bounding.clone()).collect::<Vec<_>>() {
                let is_column = |operand: Expr| operand.unlabelled().equals(column);
                let names = |arm: &Expr| {
                    arm.as_operator().is_some()
                        && group_kind(column)
                            .and_then(|it| condition::on_group(*arm, 0, it, is_column, &is_known))
                            .is_some()
                };
                let is_bounded = bounding.iter().any(|it| it.equals(column))
                    || kind(column)
                        .and_then(|it| condition::on_ordered(clause, 0, it, is_column, &is_known))
                        .is_some();
                if self.columns().any(is_column) {
                    continue;
                } else if clause.alternatives().iter().all(names) && self.groups.len() < MOST_GROUPS
                {
                    self.groups.insert(leading, column);
                    leading += 1;
                } else if is_bounded && self.ordered.len() < MOST_COLUMNS {
                    self.ordered.push((column, None));
                }
            }
        }
    }

    pub fn statement(&self, table: Oid) -> String {
        let word = |goal| if goal == Goal::Min { "min" } else { "max" };
        let groups = self.groups.iter().map(|&it| (it, Some("diff")));
        let columns = groups.chain(self.ordered.iter().map(|it| (it.0, it.1.map(word))));
        let columns: Vec<_> = columns.map(|(it, class)| self.show(it, class)).collect();
        let layout = if self.is_curve { " WITH (layout = 'curve')" } else { "" };
        format!(
            "CREATE INDEX ON {} USING mlr ({}){layout};",
            deparse::relation(table),
            columns.join(", ")
        )
    }

    /// As CREATE INDEX takes it.
    fn show(&self, expression: Expr, class: Option<&str>) -> String {
        let text = self.table.root.show(expression, false);
        // An operator comes in brackets already.
        let is_bare = expression.as_column().is_some() || expression.as_operator().is_some();
        let text = if is_bare { text } else { format!("({text})") };
        let Some(class) = class else { return text };
        let hidden =
            index::method().filter(|&method| !catalog::finds_operator_class(method, c"min"));
        match hidden.and_then(catalog::schema_of_method).and_then(catalog::schema_name) {
            Some(schema) => format!("{text} {}.{class}", deparse::identifier(&schema)),
            None => format!("{text} {class}"),
        }
    }
}

fn is_cut(conditions: &[Expr], term: Expr, goal: Option<Goal>) -> bool {
    let tests = conditions.iter().filter_map(|&it| {
        condition::on_ordered(
            it,
            0,
            kind(term)?,
            |operand| operand.equals(term),
            &Expr::is_scan_constant,
        )
    });
    tests.into_iter().any(|(test, _)| match (test.values, goal) {
        (Values::Matching(bound), Some(goal)) => bound.cuts(goal),
        _ => false,
    })
}
