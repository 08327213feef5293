//! Reads and changes live routers for Hitless.

mod console;

pub use console::{Console, Fault, Routers};
