//! From a skyline to a choice: the window functions and an aggregate.

mod beaten_by;
mod counts;
mod distances;
mod hull;
mod hypervolume;
