//! Memory, strings and the order of types.

pub mod array;
pub mod labels;
pub mod memory;
pub mod order;
pub mod plan_expression;
pub mod reserve;
pub mod text;
pub mod window_row;
