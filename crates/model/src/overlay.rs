//! Temporary settings that a plan lays over the operator's own.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

/// The temporary settings of one router at one moment. A dialect turns them into configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overlay {
    /// For each of the operator's neighbours, what is done to the routes that the operator's policy accepts from it.
    /// Routes that no rule matches stay as that policy left them.
    pub imports: BTreeMap<IpAddr, Vec<ImportRule>>,
    /// Extra iBGP sessions, by the other end's address. That address is none of the operator's neighbours.
    pub sessions: BTreeMap<IpAddr, TemporarySession>,
}

/// Prefixes of one family that a plan treats alike.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PrefixSet {
    /// The set's number in the plan, from 1.
    pub number: usize,
    /// The prefixes; never empty.
    pub prefixes: Arc<[IpNet]>,
}

/// What is done to some routes on their way in. The first rule that matches counts.
#[derive(Clone, Debug, PartialEq)]
pub enum ImportRule {
    /// Gives a weight to the routes for these prefixes that have this BGP next hop.
    Prefer {
        /// The prefixes.
        set: PrefixSet,
        /// The next hop, after the operator's policy.
        next_hop: IpAddr,
        /// The weight.
        weight: u16,
    },
    /// Refuses every route for these prefixes, in a way that still shows what the neighbour sends.
    Refuse(PrefixSet),
}

/// One end of an extra iBGP session. Nothing crosses it that is not listed here, at any moment of setting it up or
/// taking it down.
#[derive(Clone, Debug, PartialEq)]
pub struct TemporarySession {
    /// Our own address.
    pub local: IpAddr,
    /// Whether it carries IPv4 and whether IPv6. This never changes while the session stands.
    pub families: crate::PerFamily<bool>,
    /// The routes that are accepted: those that an [`ImportRule::Prefer`] matches.
    pub import: Vec<ImportRule>,
    /// The prefixes that are sent, each set with the next hop to give it, if that is to change.
    pub export: Vec<(PrefixSet, Option<IpAddr>)>,
}
