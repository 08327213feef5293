//! The specification language of Hitless.

mod formula;

pub use formula::Formula;
