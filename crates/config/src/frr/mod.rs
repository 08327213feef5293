//! The dialect of FRRouting.
//!
//! [`grammar`] knows the statements, [`parse`] enters them into a [`Config`] as the daemons would, [`lower`] turns
//! that into the neutral model and [`write`] into text or commands.

mod block;
pub mod careful;
mod config;
pub mod edits;
pub mod findings;
mod grammar;
mod lower;
mod opaque;
pub mod overlay;
mod parse;
mod profile;
mod read;
mod regex;
mod speaker;
mod statement;
mod statics;
pub mod unmodelled;
pub mod write;

pub use config::Config;
pub use lower::Lowered;
pub use parse::{Parser, Problem, Touched};
pub use read::read;
pub use speaker::PeerId;
