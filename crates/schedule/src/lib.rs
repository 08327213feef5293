//! The scheduler of Hitless.

mod problem;
mod solution;

pub use problem::*;
pub use solution::*;
