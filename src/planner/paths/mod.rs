//! The paths that find the rows of a [`Skyline`](super::skyline::Skyline).
//!
//! With an index, the plan has this shape. Without one, the sieve on the right is the whole plan.
//!
//!                        Skyline Switch
//!                       /              \
//!              Skyline Sieve         Skyline Sieve
//!                    |                     |
//!                the joins           PostgreSQL's own plan
//!                    |
//!              Skyline Walk
//!
//! From the top down:
//!
//! | File | Job |
//! |---|---|
//! | [`sieve`], [`top`] | The whole plan, for a skyline function and for a plain ORDER BY. Start here. |
//! | [`switch`] | The switch, over a first input and the plan that stands by. |
//! | [`batch`] | Whether that plan may go on after some of the first input's rows. |
//! | [`standby`] | How much work that plan has, which sets the budget. |
//! | [`route`] | Finds the ways from an index up to the sieve, and picks one. |
//! | [`witness`] | The way through GROUP BY, DISTINCT or a subquery: the query is run for each key. |
//! | [`common_keys`] | The keys for which that query would take too long. |
//! | [`access`] | One table's walks, with the tables that are read first or looked up. |
//! | [`parts`] | Its partitions, or the arms of a UNION ALL. |
//! | [`joins`] | The joins above a walk. |
//! | [`walk`] | One walk: its index, its estimate and its path. |
//! | [`sides`] | Another first input: each side of a join is sieved apart. |
//! | [`shard`] | Asks a foreign server for only its own first layers. |
//! | [`cost`] | The expected size of a skyline, and costs. |

pub mod access;
mod batch;
mod common_keys;
pub mod cost;
mod joins;
pub mod parts;
pub mod route;
pub mod shard;
mod sides;
pub mod sieve;
pub mod standby;
pub mod switch;
pub mod top;
pub mod walk;
mod witness;

use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;

/// The rows that a skyline is taken of.
#[derive(Clone, Copy)]
pub struct RankedRows<'a> {
    pub root: Root<'a>,
    /// The table or the join that they come from. `None` if the query has no FROM, or is known to be empty.
    pub from: Option<Rel<'a>>,
    /// They are the rows after the query's GROUP BY and aggregates.
    pub is_grouped: bool,
    /// They are the rows after the query's DISTINCT.
    pub is_distinct: bool,
    /// How many are expected.
    pub rows: f64,
}

impl<'a> RankedRows<'a> {
    /// The rows of a table or a join, as they are.
    pub fn of(from: Rel<'a>) -> Self {
        Self {
            root: from.root,
            from: Some(from),
            is_grouped: false,
            is_distinct: false,
            rows: from.rows(),
        }
    }

    /// The table or the join, if its own rows are the ranked ones.
    pub fn as_they_are(self) -> Option<Rel<'a>> {
        self.from.filter(|_| !self.is_grouped && !self.is_distinct)
    }
}
