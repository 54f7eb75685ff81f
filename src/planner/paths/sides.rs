//! A skyline of pairs is made of skylines.
//!
//!     SELECT ... skyline_rank('min, min', a.price + b.price, a.minutes + b.minutes) OVER ()
//!     FROM flights a JOIN flights b ON b.departs = a.departs + 7
//!
//! If row x beats row y of one side, and the join cannot tell the two apart, then the pair (x, z) beats
//! (y, z) for every z. So each side is sieved first, and walked if it has an index:
//!
//!     Skyline Guard
//!       ->  Hash Join
//!             ->  the first layers of a, by price and minutes, for each day of departure
//!             ->  the first layers of b, likewise
//!
//! A side's terms are its own parts of the query's terms, where those rise strictly with the part. Its
//! groups are whatever else the terms, the joins and PARTITION BY read of it. The first k layers of each
//! side are enough for k layers of pairs.

use mlr::key::{Goal, Nulls};
use pgrx::pg_sys::NodeTag;

use super::sieve::SievePlanner;
use super::{RankedRows, access, cost, joins};
use crate::executor::criteria::Depth;
use crate::executor::guard::{GuardNode, GuardPlan, GuardedSum};
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::key::term::{MAX_TERMS, Term, ValueRule};
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Form;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::join_search::JoinSearch;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::planner::explain::report;
use crate::planner::index::bounds;
use crate::planner::skyline::{Skyline, TermExpr};

pub struct SievedSides<'a> {
    /// The join of the sides, with the skyline's columns.
    pub path: Path<'a>,
    pub tables: Vec<Rel<'a>>,
    /// For a page: how many layers each side keeps.
    pub layers: u32,
}

impl SievedSides<'_> {
    /// The planner seldom knows how few groups an expression such as `departs::date` has. It then expects
    /// the sieves to drop nothing, so a plan that costs a little more is still worth it.
    pub fn is_worth_it(&self, plan: Path, standby: Path) -> bool {
        plan.cost() <= 1.2 * standby.cost()
    }
}

/// `None` unless at least two sides are worth sieving.
pub fn joined<'a>(
    ranked: RankedRows<'a>,
    skyline: &Skyline<'a>,
    budget: Channel,
) -> Option<SievedSides<'a>> {
    let from = ranked.as_they_are().filter(|from| from.is_join())?;
    let (root, all_tables) = (from.root, from.root.tables());
    let terms = skyline.term_expressions();
    let is_plain = skyline.criteria.late_goals.is_none()
        && skyline.assumed.is_empty()
        && access::tables_in(root, &terms).len() >= 2
        && !root.has_placeholders()
        && !all_tables
            .iter()
            .any(|&it| access::has_own_plan(it) || it.is_lateral() || it.is_inside_full_join());
    if !is_plain || root.query().has_sample() || root.has_changing_hashed_subplan() {
        return None;
    }
    let (depth, layers) = side_depth(ranked, skyline)?;
    let mut sides = Vec::new();
    for table in access::tables_in(root, &terms) {
        let side =
            side_skyline(table, skyline, depth.clone()).filter(|side| pays(table, side, from));
        let instead_of_files = skyline.is_sort.then_some(budget);
        sides.extend(side.map(|side| (table, Skyline { instead_of_files, ..side })));
    }
    // Where each row meets only one of the other side, as an offer does its seller, the join is no
    // dearer than the sieves would be.
    let largest = sides.iter().map(|(table, _)| table.rows()).fold(0.0, f64::max);
    // The planner has no statistics on a key such as `a.day + 7`, and takes it to be nearly unique.
    let is_guessed = sides.iter().any(|(table, _)| {
        table.equated_expressions().iter().any(|key| key.unlabelled().as_column().is_none())
    });
    if sides.len() < 2 || from.rows() < 3.0 * largest && !is_guessed {
        return None;
    }

    let tables: Vec<Rel> = sides.iter().map(|(table, _)| *table).collect();
    // The guard computes each sum for every pair, where a sieve would stop at an earlier missing value.
    let mut later_goals = skyline.goals().into_iter().skip(1).map(|goal| goal.expression);
    if later_goals.any(|term| is_sum(&tables, term) && !can_only_overflow(term)) {
        return None;
    }
    let mut rels: Vec<Rel> =
        all_tables.into_iter().filter(|it| !tables.iter().any(|side| side.is(*it))).collect();
    for (table, side) in &sides {
        let copy = table.copy();
        let search = SievePlanner {
            ranked: RankedRows::of(*table),
            postgres_path: table.cheapest()?,
            stage: copy,
            skyline: side,
        };
        let path = report::muted(|| search.layers(table.target()))?;
        copy.set_only_path(path, path.rows());
        rels.push(copy);
    }
    let pairs = joins::of_all(&JoinSearch::begin(root, &tables), rels)?;
    Some(SievedSides { path: guarded(pairs, skyline, &tables, budget), tables, layers })
}

/// How deep each side is sieved, and for a page that number of layers.
fn side_depth<'a>(ranked: RankedRows<'a>, skyline: &Skyline<'a>) -> Option<(Depth<Expr<'a>>, u32)> {
    match &skyline.criteria.depth {
        Depth::Within { .. } => None,
        Depth::Page { limit, cursor_layers } if !skyline.is_sort => {
            // As many layers as the page has rows would drop next to nothing. This is a generous guess,
            // and the sieve above gives up if it falls short.
            let growth = cost::layer_growth(ranked.root, skyline, ranked.rows);
            let multiple = 2.0 * cost::page_rows(ranked.root, *limit) / growth.first_layer;
            let layers = cost::cursor_layer(ranked.root, cursor_layers)
                + multiple.powf(1.0 / growth.power).ceil()
                + 1.0;
            skyline.is_whole.then_some((Depth::Layers(layers as u32), layers as u32))
        }
        depth => Some((depth.clone(), u32::MAX)),
    }
}

/// Whether a sieve is expected to drop most of the side, or costs little beside the join.
fn pays(table: Rel, side: &Skyline, join: Rel) -> bool {
    let drops_most = 3.0 * cost::kept_rows(table.root, side, table.rows()) <= table.rows();
    // A condition such as `b.departs > a.arrives` makes each row a group of its own, and PostgreSQL's plan
    // may need a B-tree for it that a sieved side would not have.
    let has_only_equalities = table.join_conditions().is_empty();
    drops_most || has_only_equalities && table.rows() >= 10.0 && join.rows() >= 5.0 * table.rows()
}

/// One side's part of a sum.
struct Summand<'a> {
    expression: Expr<'a>,
    /// Whether the sum falls as the part rises.
    is_negated: bool,
}

fn side_skyline<'a>(
    table: Rel<'a>,
    pairs: &Skyline<'a>,
    depth: Depth<Expr<'a>>,
) -> Option<Skyline<'a>> {
    if table.is_nullable() || table.is_in_semi_join() || table.relation().is_none() {
        return None;
    }
    let mut side = Skyline::new(table.target().columns(), depth);
    side.is_whole = !pairs.is_sort;
    let mut told_apart_by = table.equated_expressions();
    told_apart_by.extend(table.join_conditions().iter().map(|condition| condition.clause()));

    let mut goals: Vec<TermExpr> = Vec::new();
    for TermExpr { term, expression } in pairs.terms() {
        let mut summands = Vec::new();
        match term.goal {
            // Reading a string as a term fails if it is a number, and the join may remove that row.
            Some(_) if Kind::of(expression.type_oid()).is_none() => told_apart_by.push(expression),
            // A sort is decided by a sum here, and by its later keys only among equal sums.
            Some(_) if is_only_of(table, expression) && !pairs.is_sort => {
                goals.push(TermExpr { term, expression })
            }
            Some(goal) if add_summands(table, expression, false, &mut summands) => {
                goals.extend(summands.into_iter().map(|summand| summand.as_term(goal, term)));
            }
            _ => told_apart_by.push(expression),
        }
    }
    // A side's sieve computes its terms for all its rows, even for those that the join would have removed.
    // A query with no skyline function must not even risk an overflow. But PostgreSQL too may compute a
    // join's key for every row, unless a third table has removed some.
    let has_two_tables = table.root.tables().len() == 2;
    let is_harmless = |it: Expr| {
        let is_key = it.is_among(&table.equated_expressions());
        bounds::cannot_fail(it)
            || is_key && has_two_tables
            || (is_key || !pairs.is_sort) && can_only_overflow(it)
    };
    for expression in told_apart_by {
        for group in own_parts(table, expression, &is_harmless)? {
            if !group.is_among(&side.groups()) {
                side.add_group(group);
            }
        }
    }
    for goal in &goals {
        side.add_term(goal.term, goal.expression);
    }
    // A column that only the table's own filter reads does not leave its scan.
    let has_columns =
        side.computed.iter().flat_map(|it| it.columns()).all(|it| it.is_among(&side.columns));
    let is_usable = has_columns && side.computed.iter().all(|&it| is_harmless(it));
    (is_usable && !goals.is_empty() && side.criteria.terms.len() <= MAX_TERMS).then_some(side)
}

impl<'a> Summand<'a> {
    /// A missing part makes the sum missing. If that leaves the pair out, it leaves the row out too.
    /// Otherwise the row is kept as one of the best, so that the guard sees its pairs.
    fn as_term(&self, goal: Goal, sum: Term) -> TermExpr<'a> {
        let goal = if self.is_negated { goal.opposite() } else { goal };
        let nulls = sum.nulls.map(|_| Nulls::Best);
        TermExpr {
            term: Term { goal: Some(goal), nulls, values: ValueRule::Criterion, ..sum },
            expression: self.expression,
        }
    }
}

fn reads(table: Rel, expression: Expr) -> bool {
    expression.columns().into_iter().any(|column| table.owns(column))
}

fn is_only_of(table: Rel, expression: Expr) -> bool {
    let columns = expression.columns();
    !columns.is_empty()
        && columns.into_iter().all(|it| table.owns(it))
        && !expression.contains(&[NodeTag::T_SubPlan])
}

/// Whether it cannot fail, but for a sum or a product beyond the range of its type.
fn can_only_overflow(expression: Expr) -> bool {
    match Form::of(expression) {
        _ if bounds::cannot_fail(expression) => true,
        Form::Call(callee, arguments) => {
            callee.is_built_in()
                && ["+", "-", "*", "date"].contains(&callee.name().as_str())
                && arguments
                    .iter()
                    .all(|&it| Kind::of(it.type_oid()).is_some() && can_only_overflow(it))
        }
        _ => false,
    }
}

/// Sums of these never round, so they rise strictly with each part. Those of floats do not.
fn adds_exactly(expression: Expr) -> bool {
    use Kind::*;
    matches!(Kind::of(expression.type_oid()), Some(Int2 | Int4 | Int8 | Numeric | Money | Interval))
}

/// Adds the table's parts of a sum. False unless the sum rises or falls strictly with each, and reads
/// nothing else of the table.
fn add_summands<'a>(
    table: Rel<'a>,
    sum: Expr<'a>,
    is_negated: bool,
    summands: &mut Vec<Summand<'a>>,
) -> bool {
    if !reads(table, sum) {
        return true;
    }
    if is_only_of(table, sum) {
        // `2 * price` orders the rows as `price` does, which needs no computing.
        let mut parts = Vec::new();
        if add_parts_of_call(table, sum, is_negated, &mut parts) && parts.len() == 1 {
            summands.extend(parts);
        } else {
            summands.push(Summand { expression: sum, is_negated });
        }
        return true;
    }
    add_parts_of_call(table, sum, is_negated, summands)
}

fn add_parts_of_call<'a>(
    table: Rel<'a>,
    sum: Expr<'a>,
    is_negated: bool,
    summands: &mut Vec<Summand<'a>>,
) -> bool {
    let Form::Call(callee, arguments) = Form::of(sum) else { return false };
    if !callee.is_built_in() || !adds_exactly(sum) {
        return false;
    }
    let mut add = |part: Expr<'a>, is_flipped: bool| {
        add_summands(table, part, is_negated != is_flipped, summands)
    };
    let is_integer =
        |it: Expr| matches!(Kind::of(it.type_oid()), Some(Kind::Int2 | Kind::Int4 | Kind::Int8));
    let is_number = |it: Expr| is_integer(it) || Kind::of(it.type_oid()) == Some(Kind::Numeric);
    // Other types, such as `inet`, may sort by more than what their difference counts.
    let is_of_one_scale =
        |a: Expr, b: Expr| a.type_oid() == b.type_oid() && Kind::of(a.type_oid()).is_some();
    match (callee.name().as_str(), &arguments[..]) {
        ("+", &[a, b]) if adds_exactly(a) && adds_exactly(b) => add(a, false) && add(b, false),
        // The difference of two dates or two timestamps is exact too.
        ("-", &[a, b]) if is_of_one_scale(a, b) || is_number(a) && is_number(b) => {
            add(a, false) && add(b, true)
        }
        ("-", &[a]) => add(a, true),
        ("int8" | "numeric", &[a]) if is_integer(a) => add(a, false),
        ("*", &[a, b]) if is_number(a) && is_number(b) => {
            match (bounds::sign_of(a), bounds::sign_of(b)) {
                (Some(sign), _) if sign.is_ne() => add(b, sign.is_lt()),
                (_, Some(sign)) if sign.is_ne() => add(a, sign.is_lt()),
                _ => false,
            }
        }
        _ => false,
    }
}

/// Expressions over the table alone, such that rows which agree in them are the same to `expression`.
/// `None` if one has a type whose equal values can be told apart, as the numerics 1.0 and 1.00 can.
fn own_parts<'a>(
    table: Rel<'a>,
    expression: Expr<'a>,
    is_harmless: &dyn Fn(Expr<'a>) -> bool,
) -> Option<Vec<Expr<'a>>> {
    if !reads(table, expression) {
        return Some(Vec::new());
    }
    let is_identified = |part: &Expr| match GroupKind::of(part.type_oid(), part.collation()) {
        Some(GroupKind::Padded) => part.typmod() >= 0,
        kind => kind.is_some_and(|kind| kind != GroupKind::Ordered(Kind::Interval)),
    };
    if is_only_of(table, expression) && is_identified(&expression) && is_harmless(expression) {
        return Some(vec![expression]);
    }
    // The arguments of a call are all computed. In any other form a part may be skipped, and may fail.
    let parts = match Form::of(expression) {
        Form::Call(_, arguments) => arguments
            .into_iter()
            .map(|it| own_parts(table, it, is_harmless))
            .collect::<Option<Vec<_>>>()?
            .concat(),
        _ => expression.columns().into_iter().filter(|&column| table.owns(column)).collect(),
    };
    parts.iter().all(is_identified).then_some(parts)
}

/// Whether one of the sides is sieved by a part of the term.
fn is_sum<'a>(sides: &[Rel<'a>], term: Expr<'a>) -> bool {
    sides.iter().any(|&side| {
        reads(side, term)
            && !is_only_of(side, term)
            && add_summands(side, term, false, &mut Vec::new())
    })
}

/// The pairs with the skyline's columns, under a guard for the terms that are sums over several tables.
fn guarded<'a>(
    pairs: Path<'a>,
    skyline: &Skyline<'a>,
    sides: &[Rel<'a>],
    budget: Channel,
) -> Path<'a> {
    let root = pairs.root();
    let mut columns = skyline.columns.clone();
    let mut sums = Vec::new();
    for sum in skyline.goals().into_iter().map(|it| it.expression).filter(|&it| is_sum(sides, it)) {
        if !sum.is_among(&columns) {
            columns.push(sum);
        }
        let column = columns.iter().position(|it| it.equals(sum));
        sums.extend(
            column.zip(Kind::of(sum.type_oid())).map(|(column, kind)| GuardedSum { column, kind }),
        );
    }
    let input = pairs.project(crate::pg::planner::target::Target::new(root, &columns));
    let guard =
        CustomPath::<GuardNode>::over(&[input], pairs.rel(), &GuardPlan { sums, budget }).build();
    guard.project(skyline.input(root))
}
