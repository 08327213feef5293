//! Reads and changes live routers for Hitless.
//!
//! A lab and real routers are both [`Routers`], each reached through a [`Console`] such as [`Vtysh`]. A [`Fleet`] keeps
//! a connection to each, and [`execute`] takes it through the stages of a plan.

mod console;
mod execute;
mod fleet;
mod show;
mod sight;
mod vtysh;

pub use console::{Console, Fault, Routers};
pub use execute::{Observer, Options, Progress, execute};
pub use fleet::{Fleet, Router};
pub use vtysh::Vtysh;
