//! The index that would serve a whole search, filter included.
//!
//!     WHERE city_id = $1 AND stars >= 3, by price * $2 MIN and rating MAX
//!
//!     CREATE INDEX ON hotels USING mlr (city_id diff, price min, rating max, stars);
//!
//! It proposes columns, and asks the planner's own [matcher](Matcher) what an index of those could do.
//!
//! The columns come from the search's [`terms`] and then from its [`filter`]. [`existing`] compares the result
//! with the table's indexes, and [`words`] writes it out.

mod existing;
mod filter;
mod terms;
mod words;

use mlr::key::Goal;
use mlr::paged::{MOST_COLUMNS, MOST_GROUPS};

use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::{IndexInfo, Rel};
use crate::planner::index::matcher::{IndexColumn, IndexColumns, Matcher, OtherTables};
use crate::planner::paths::access;
use crate::planner::skyline::Skyline;

/// A table with more rows than this is not worth a walk for each.
const FEW_ROWS: f64 = 500.0;
/// A table is looked up by its range only if it is this many times smaller than the walked one.
const SMALL_SHARE: f64 = 10.0;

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
            advice.add_filter_columns(condition, &conditions);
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

    fn columns(&self) -> Vec<Expr<'a>> {
        self.groups
            .iter()
            .copied()
            .chain(self.ordered.iter().map(|column| column.expression))
            .collect()
    }
}
