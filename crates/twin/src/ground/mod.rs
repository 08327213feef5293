//! The agent on a Linux router: it reports what happens there, and puts the twin's routes before the router's own.

mod agent;
mod holds;
mod kernel;
mod ledger;
mod links;

pub use agent::{AgentOptions, run_agent};
pub use ledger::Ledger;
