//! The specification language of Hitless.
//!
//! [`Spec::parse`] reads a file of rules and resolves its names against a network. Each [`Rule`] is a [`Formula`] of
//! temporal logic over [`Fact`]s about forwarding. [`Keep`] names the rules that need no file.
//!
//! This crate says what the rules are. Whether they hold is for the verifier to say.

mod formula;
mod parse;
mod token;

use std::net::IpAddr;

use hitless_model::{Place, RouterId};
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use formula::Formula;

/// The built-in rule that a change must keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Keep {
    /// Only the rules of a specification.
    Nothing,
    /// Traffic that is delivered both before and after is delivered throughout.
    #[default]
    Reach,
    /// That, and each router moves from its old exit to its new one once and uses no other.
    Exit,
}

/// The rules of one file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spec {
    /// The rules, in the file's order.
    pub rules: Vec<Rule>,
}

/// A named formula that must hold for some traffic.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// Its name.
    pub name: String,
    /// Where it starts.
    pub place: Place,
    /// It holds for these prefixes and those inside them; with none, for every prefix in BGP.
    pub prefixes: Vec<IpNet>,
    /// What must hold, from the state before the change.
    pub formula: Formula<Fact<Exits>>,
}

/// Something about all paths from one router in one forwarding state. `E` says which exits are meant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fact<E> {
    /// They are all delivered.
    Reach(RouterId),
    /// They all cross the second router. A router crosses itself.
    Waypoint(RouterId, RouterId),
    /// None crosses the second router.
    Avoid(RouterId, RouterId),
    /// They are all delivered at these exits.
    Exit(RouterId, E),
}

impl<E> Fact<E> {
    /// The router whose paths it is about.
    pub fn source(&self) -> RouterId {
        match self {
            Self::Reach(source) | Self::Waypoint(source, _) | Self::Avoid(source, _) | Self::Exit(source, _) => *source,
        }
    }
}

/// Exits as a rule names them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Exits {
    /// Those of the source before the change.
    Old,
    /// Those of the source after the change.
    New,
    /// Any at these routers.
    At(Vec<RouterId>),
    /// This outside neighbour.
    Neighbor(IpAddr),
}
