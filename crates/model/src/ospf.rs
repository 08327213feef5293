//! OSPF settings.

use std::net::Ipv4Addr;

use ipnet::IpNet;

use crate::{Policy, Protocol};

/// An OSPF process.
#[derive(Clone, Debug, PartialEq)]
pub struct Ospf {
    /// The router identifier, configured or derived.
    pub router_id: Ipv4Addr,
    /// The administrative distance of its routes.
    pub distance: u8,
    /// The most equal-cost next hops that a route has.
    pub maximum_paths: u16,
    /// The routes that it announces as external ones.
    pub redistribute: Vec<OspfRedistribution>,
    /// The default route that it announces, whether or not the router has one.
    pub always_default: Option<ExternalMetric>,
}

/// Connected or static routes that enter OSPF. The default route never enters this way.
#[derive(Clone, Debug, PartialEq)]
pub struct OspfRedistribution {
    /// Where the routes come from.
    pub from: Protocol,
    /// Their metric, unless the policy sets one ([`crate::Set::Med`]).
    pub metric: ExternalMetric,
    /// Which of them enter.
    pub policy: Policy,
}

/// The metric of an external route (RFC 2328, section 2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ExternalMetric {
    /// Added to the cost of reaching the router that announces it.
    Type1(u32),
    /// Greater than any cost inside.
    Type2(u32),
}

/// OSPF on one address of an interface.
#[derive(Clone, Debug, PartialEq)]
pub struct OspfInterface {
    /// The address, as in [`crate::Interface::addresses`].
    pub address: IpNet,
    /// The area; 0 is the backbone.
    pub area: u32,
    /// The cost of sending out of it; 0 on a loopback, unless one is configured.
    pub cost: u32,
    /// Whether the cost rests on a link speed that the configuration does not give.
    pub cost_assumed: bool,
    /// Whether it forms no adjacency.
    pub passive: bool,
    /// Whether the link has no designated router.
    pub point_to_point: bool,
    /// Whether it may become the designated router.
    pub eligible: bool,
    /// A digest of what both ends must agree on: the hello and dead intervals, and authentication.
    pub handshake: u64,
}
