//! Reads and changes live routers for Hitless.
//!
//! A lab and real routers are both [`Routers`], each reached through a [`Console`] such as FRR's [`Vtysh`] or another
//! vendor's [`Terminal`]; [`Ssh`] reaches those of an [`Inventory`]. A [`Fleet`] keeps a connection to each, and
//! [`execute`] takes it through the stages of a plan.
//!
//! A [`Job`] takes the same steps with all that a maintenance window needs around them: it proves the plan, compares
//! the routers with what the proof assumed, keeps a journal, resumes, rolls back, and reacts to the world outside.
//! [`collect`] reads a network into the files that plans are made from.
//!
//! Whatever this crate plans itself goes to the verifier before it is called safe.

mod apply;
mod collect;
mod configure;
mod console;
mod driver;
mod execute;
mod expect;
mod fleet;
mod inventory;
mod outside;
mod pipe;
mod sample;
mod shell;
mod sight;
mod ssh;
mod terminal;
mod vtysh;

pub use apply::{
    Action, Incident, Job, Operator, Outcome, Proposal, Reaction, RouterState, RouterStatus, RunState, Status, history,
    journal_schema,
};
pub use collect::{Collection, collect};
pub use console::{Console, Fault, Routers};
pub use execute::{Observer, Options, Progress, execute};
pub use fleet::{Fleet, Router};
pub use inventory::{Inventory, Target, inventory_schema};
pub use shell::Shell;
pub use ssh::{Access, Ssh};
pub use terminal::{ENABLE_PASSWORD, Terminal};
pub use vtysh::Vtysh;
