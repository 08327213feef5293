//! A site: workers that hold avatars, and how they and the agents reach each other.

mod broker;
mod channel;
mod control;
mod jetstream;
mod log;
mod node;
mod roster;
mod station;
mod transport;
mod worker;

pub use broker::Server;
pub(crate) use control::Caller;
pub use control::{Peer, Request, Status, ask};
pub use node::{Machine, Message, Node, Post};
pub use roster::{Member, Roster, agent_party, worker_party};
pub(crate) use station::{Station, Wake};
pub use worker::{Local, Source, Worker, serve};
