//! Why a search is not done the fastest way, with the words for each cause and its cure.

use crate::pg::nodes::expr::Expr;

/// Why a window function gets every row.
#[derive(Clone, Copy)]
pub enum NoRewriteReason<'a> {
    RewriteOff,
    NoBound,
    /// This window function needs every row.
    OtherFunction(Expr<'a>),
    OtherWindow,
    OtherTerms,
    BrokenLayers,
    DistinctOn,
    GroupingSets,
    SetReturning,
    Volatile,
    AnonymousRecord,
    LimitBetween,
    VaryingArguments,
    PartitionEquality,
}

impl NoRewriteReason<'_> {
    pub fn cause(self) -> String {
        let cause = match self {
            Self::OtherFunction(call) => {
                let name =
                    call.as_call().map(|(function, _)| crate::pg::catalog::function_name(function));
                return format!("the window function {} needs every row", name.unwrap_or_default());
            }
            Self::RewriteOff => "mlr.enable_rewrite is off",
            Self::NoBound => "nothing right above the window limits the layers",
            Self::OtherWindow => "the skyline functions have different windows",
            Self::OtherTerms => "two skyline functions have different goals or values",
            Self::BrokenLayers => {
                "skyline_crowding needs whole layers, which a margin does not give"
            }
            Self::DistinctOn => "DISTINCT ON chooses among the rows of every layer",
            Self::GroupingSets => "the rows come from grouping sets",
            Self::SetReturning => "a set-returning function is called for every row",
            Self::Volatile => "a volatile function must be called for every row",
            Self::AnonymousRecord => "a subquery in FROM gives a column of type record",
            Self::LimitBetween => "a LIMIT stands between the window and the condition",
            Self::VaryingArguments => {
                "the goals or another argument may differ from row to row, or do not fit the values"
            }
            Self::PartitionEquality => "a key of PARTITION BY has no default order",
        };
        cause.to_owned()
    }

    pub fn cure(self) -> &'static str {
        match self {
            Self::RewriteOff => "SET mlr.enable_rewrite = on.",
            Self::NoBound => {
                "Put a condition such as layer <= 3 on the subquery that ranks, or ORDER BY the rank first with a LIMIT."
            }
            Self::OtherTerms | Self::OtherWindow => {
                "Give them the same, or move one to an outer query."
            }
            Self::DistinctOn | Self::GroupingSets => {
                "Move it to a subquery, and rank that subquery's rows."
            }
            Self::Volatile => {
                "Move it to an outer query, above the condition on the layer or the page's LIMIT. If it is \
                 your own and has no effects, declare it STABLE."
            }
            Self::AnonymousRecord => {
                "Let it give the fields as columns, or cast the record to a named type."
            }
            Self::VaryingArguments => "Give constants or parameters, and one value for each goal.",
            Self::PartitionEquality => "Cast it to a type that ORDER BY can sort.",
            Self::OtherFunction(_)
            | Self::BrokenLayers
            | Self::SetReturning
            | Self::LimitBetween => {
                "Move it to an outer query, above the condition on the layer or the page's LIMIT."
            }
        }
    }
}

/// Why a table is not walked. The later ones got further, and so say more. A `term` counts among the
/// skyline's terms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoIndexReason {
    NoTable,
    Aggregate { term: usize },
    SecondAggregate { term: usize },
    SecurityBarrier,
    Foreign,
    NoIndex,
    NoKeys { term: usize },
    Unbounded { term: usize },
    NotAGroup { term: usize },
    Nullable,
    PartialIndex,
    Policy { term: usize },
    NoKey,
    JoinOrder,
    HashedSubquery,
    CannotPlanAgain,
    Sample,
    ChangingHashTable,
    TiesInBatch,
    BtreeHasOrder,
    ScanIsCheaper,
    KeyLookupIsSlow,
    Disabled,
}

impl NoIndexReason {
    /// The term that `%s` in its words stands for.
    pub fn term(self) -> usize {
        match self {
            Self::Aggregate { term }
            | Self::SecondAggregate { term }
            | Self::NoKeys { term }
            | Self::Unbounded { term }
            | Self::NotAGroup { term }
            | Self::Policy { term } => term,
            _ => 0,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::NoTable => "the terms do not come from the rows of a table",
            Self::Aggregate { .. } => "no single row of a group is as good as %s",
            Self::SecondAggregate { .. } => {
                "%s has a second aggregate, whose best row may be another than the first's"
            }
            Self::SecurityBarrier => "the table is behind a view with security_barrier",
            Self::Foreign => "it is a foreign table",
            Self::NoIndex => "the table has no valid mlr index",
            Self::NoKeys { .. } => "an mlr index cannot order the type of %s",
            Self::Unbounded { .. } => "no mlr index holds %s, or the columns that bound it",
            Self::NotAGroup { .. } => "no mlr index holds %s, by which the rows are grouped",
            Self::Nullable => "the table is on the side of an outer join that may be NULL",
            Self::PartialIndex => "the filter does not imply the predicate of its partial index",
            Self::Policy { .. } => {
                "%s is not leakproof, and the index does not decide the table's policy"
            }
            Self::NoKey => {
                "no B-tree finds the table's rows by a column that identifies a ranked row"
            }
            Self::JoinOrder => "the joins cannot take the table's rows one at a time",
            Self::HashedSubquery => {
                "a correlated EXISTS outside WHERE's top level cannot be planned a second time"
            }
            Self::CannotPlanAgain => {
                "a recursive or materialized CTE, or a row lock, cannot be planned a second time"
            }
            Self::Sample => "a TABLESAMPLE may draw other rows for each of two plans",
            Self::ChangingHashTable => {
                "two plans cannot share a hashed subquery that depends on an outer query"
            }
            Self::TiesInBatch => {
                "the page may need a second plan's rows too, and DISTINCT ON, a window, a LIMIT, an aggregate that depends on order or a function that runs a query may pick other rows there"
            }
            Self::BtreeHasOrder => "a B-tree gives the rows in that order",
            Self::ScanIsCheaper => {
                "reading the rows that pass the filter is expected to be cheaper"
            }
            Self::KeyLookupIsSlow => {
                "running the query for each candidate is expected to take longer than for all rows"
            }
            Self::Disabled => "enable_indexscan is off",
        }
    }

    /// The change that would help, if an mlr index would not.
    pub fn cure(self) -> Option<&'static str> {
        Some(match self {
            Self::NoTable => {
                "Take the terms from a table, with no LIMIT, OFFSET, TABLESAMPLE or materialized CTE between. \
                 A function in FROM must be LANGUAGE sql and STABLE, without STRICT, SECURITY DEFINER or SET."
            }
            Self::Aggregate { .. } | Self::SecondAggregate { .. } => {
                "Keep the aggregates in a table or a materialized view, and index that. One min, max or avg needs no copy."
            }
            Self::SecurityBarrier => {
                "Rank inside the view, or give the table a row policy in its place."
            }
            Self::Nullable => {
                "Make it an inner join. That loses the unmatched rows, which have no layer unless NULLS \
                 FIRST, NULLS LAST or coalesce gives them one."
            }
            Self::NoKey => {
                "Create a B-tree on the table's key: its primary key, or the column of GROUP BY, DISTINCT or PARTITION BY."
            }
            Self::KeyLookupIsSlow => {
                "Create B-trees on the columns by which the subqueries and the other tables are joined."
            }
            Self::HashedSubquery => {
                "Move it to an outer query, above the condition on the layer or the page's LIMIT."
            }
            Self::Sample => {
                "Draw the sample in WITH name AS MATERIALIZED (...), in an outer query."
            }
            Self::ChangingHashTable => {
                "Write it as EXISTS or NOT EXISTS, at the top level of WHERE."
            }
            Self::TiesInBatch => {
                "Cut the page in a subquery, with its ORDER BY and its LIMIT, before any join or condition above it. Or give a condition such as layer <= 3."
            }
            Self::Disabled => "SET enable_indexscan = on.",
            _ => return None,
        })
    }
}
