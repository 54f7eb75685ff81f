//! From a skyline to a choice: four window functions and an aggregate.

mod beaten_by;
mod distances;
mod hypervolume;
