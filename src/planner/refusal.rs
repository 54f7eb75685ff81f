//! Why a skyline is not found the fastest way. The planner decides by these, and EXPLAIN and
//! `skyline_explain` only put them into words.

/// Why a window function gets every row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    RewriteOff,
    NoBound,
    OtherFunction,
    OtherTerms,
    BrokenLayers,
    Reshaped,
    Volatile,
    LimitBetween,
    VaryingArguments,
    PartitionEquality,
}

impl Obstacle {
    /// The cause, and the cure.
    pub fn words(self) -> [&'static str; 2] {
        const NEST: &str =
            "Move it to an outer query, above the condition on the layer or the page's LIMIT.";
        match self {
            Self::RewriteOff => ["mlr.enable_rewrite is off", "SET mlr.enable_rewrite = on."],
            Self::NoBound => [
                "nothing right above the window limits the layers",
                "Put a condition such as layer <= 3 on the subquery that ranks, or ORDER BY the rank \
                 first with a LIMIT, and no condition or join between the two. A CTE must not be materialized.",
            ],
            Self::OtherFunction => {
                ["another window function, or another window, needs every row", NEST]
            }
            Self::OtherTerms => [
                "two skyline functions have different goals or values",
                "Give them the same, or move one to an outer query.",
            ],
            Self::BrokenLayers => {
                ["skyline_crowding needs whole layers, which a margin does not give", NEST]
            }
            Self::Reshaped => {
                ["DISTINCT, grouping sets or a set-returning function sees every row", NEST]
            }
            Self::Volatile => [
                "a volatile function must be called for every row",
                "Move it to an outer query, above the condition on the layer or the page's LIMIT. If it is \
                 your own and has no effects, declare it STABLE.",
            ],
            Self::LimitBetween => ["a LIMIT stands between the window and the condition", NEST],
            Self::VaryingArguments => [
                "the goals or another argument may differ from row to row, or do not fit the values",
                "Give constants or parameters, and one value for each goal.",
            ],
            Self::PartitionEquality => [
                "a key of PARTITION BY has no default order",
                "Cast it to a type that ORDER BY can sort.",
            ],
        }
    }
}

/// Why a table is not walked. The later ones got further, and so say more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    NoTable,
    Grouped,
    Foreign,
    NoIndex,
    /// Each of these three has the number of a term.
    NoKeys(usize),
    Unbounded(usize),
    NotAGroup(usize),
    Nullable,
    PartialIndex,
    JoinOrder,
    Subquery,
    ScanIsCheaper,
    Disabled,
}

impl Refusal {
    /// With the term that `%s` in them stands for.
    pub fn words(self) -> (&'static str, usize) {
        let words = match self {
            Self::NoKeys(term) => return ("an mlr index cannot order the type of %s", term),
            Self::Unbounded(term) => {
                return ("no mlr index holds %s, or the columns that bound it", term);
            }
            Self::NotAGroup(term) => {
                return ("no mlr index holds %s, by which the rows are grouped", term);
            }
            Self::NoTable => {
                "the terms come from a subquery, a function, a sample or no table at all"
            }
            Self::Grouped => "an aggregate stands between the table and the skyline",
            Self::Foreign => "it is a foreign table",
            Self::NoIndex => "the table has no valid mlr index",
            Self::Nullable => "the table is on the side of an outer join that may be NULL",
            Self::PartialIndex => "the filter does not imply the predicate of its partial index",
            Self::JoinOrder => "the joins cannot take the table's rows one at a time",
            Self::Subquery => {
                "a subquery in FROM is planned apart or recursive, and cannot serve two plans"
            }
            Self::ScanIsCheaper => {
                "reading the rows that pass the filter is expected to be cheaper"
            }
            Self::Disabled => "enable_indexscan is off",
        };
        (words, 0)
    }

    /// The change to the query that would help, if no index would.
    pub fn cure(self) -> Option<&'static str> {
        Some(match self {
            Self::NoTable => {
                "Take the terms from a table, with no LIMIT, OFFSET, DISTINCT, TABLESAMPLE or materialized \
                 CTE between. A function in FROM must be LANGUAGE sql and STABLE, without STRICT, SECURITY \
                 DEFINER or SET."
            }
            Self::Grouped => {
                "Keep the aggregates in a table or a materialized view, and index that."
            }
            Self::Nullable => {
                "Make it an inner join. That loses the unmatched rows, which have no layer unless NULLS \
                 FIRST, NULLS LAST or coalesce gives them one."
            }
            Self::Subquery => {
                "Write that subquery as WITH name AS MATERIALIZED (...), or if it is LATERAL, move it to an \
                 outer query."
            }
            Self::Disabled => "SET enable_indexscan = on.",
            _ => return None,
        })
    }
}
