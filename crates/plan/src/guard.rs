//! Conditions that can be read off one router.

use std::fmt;
use std::net::IpAddr;

use hitless_model::{Asn, Community, Dialect, Family, Origin, Protocol, some_of, weight_of_preference};
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Cli, PLANE_COMMAND, Plane};

/// Something that a router can be seen to do. A guard on a class must hold for every prefix in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Guard {
    /// BGP's best route and its multipath routes are these, and the main table has caught up with them.
    Selects {
        /// The class, from 1.
        class: usize,
        /// The routes; none if BGP selects none.
        routes: Vec<RouteTest>,
    },
    /// The BGP table has this route, among others.
    Knows {
        /// The class, from 1.
        class: usize,
        /// The route.
        route: RouteTest,
    },
    /// The BGP table has these routes and no others.
    Holds {
        /// The class, from 1.
        class: usize,
        /// The routes.
        routes: Vec<RouteTest>,
    },
    /// This is what a neighbour last sent, before inbound policy.
    Receives {
        /// The class, from 1.
        class: usize,
        /// The neighbour.
        from: IpAddr,
        /// The next hop of its route; none if it sends none.
        next_hop: Option<IpAddr>,
    },
    /// The session with this neighbour is established.
    Established(IpAddr),
    /// The best connected, static or IGP route to exactly this prefix is this.
    Route {
        /// The prefix.
        prefix: IpNet,
        /// The protocol; none if there is no such route.
        protocol: Option<Protocol>,
        /// The metric.
        metric: u32,
        /// The gateways, or the interfaces where there is no gateway.
        via: Vec<String>,
    },
    /// One IGP has this route to exactly this prefix, whether or not another protocol's is better.
    Standby {
        /// The prefix.
        prefix: IpNet,
        /// The IGP.
        protocol: Protocol,
        /// The metric.
        metric: u32,
        /// The gateways; none if the IGP has no route.
        via: Vec<String>,
    },
    /// This neighbour is established, has sent all of its routes, and offers a graceful restart with its forwarding
    /// state preserved.
    Graceful(IpAddr),
    /// Each proxy of the router has all routes of its neighbour and of this plane, and has sent both all of theirs.
    Relayed(Plane),
}

/// What a BGP route must look like. What is left out may be anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RouteTest {
    /// Whether the router originates it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub own: bool,
    /// The neighbour that sent it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<IpAddr>,
    /// The BGP next hop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_hop: Option<IpAddr>,
    /// The weight.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<u32>,
    /// The local preference.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_pref: Option<u32>,
    /// The MED; a missing one counts as 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub med: Option<u32>,
    /// The origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// The AS path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub as_path: Option<Vec<Asn>>,
    /// The communities, sorted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub communities: Option<Vec<Community>>,
}

impl fmt::Display for RouteTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(Dialect::Frr))
    }
}

impl RouteTest {
    fn describe(&self, dialect: Dialect) -> String {
        fn words<T: ToString>(items: &[T]) -> String {
            if items.is_empty() {
                "none".to_owned()
            } else {
                items.iter().map(T::to_string).collect::<Vec<_>>().join(" ")
            }
        }
        let from = self.from.map(|from| format!(" from {from}")).unwrap_or_default();
        let route = format!("{}{from}", if self.own { "its own route" } else { "the route" });
        let weight = |weight: u32| match (0..256).find(|&preference| weight_of_preference(preference) == weight) {
            Some(170) if dialect == Dialect::Junos => "preference 170 or more".to_owned(),
            Some(preference) if dialect == Dialect::Junos => format!("preference {preference}"),
            _ => format!("weight {weight}"),
        };
        let attributes = [
            self.next_hop.map(|value| format!("next hop {value}")),
            self.weight.map(weight),
            self.local_pref.map(|value| format!("local-pref {value}")),
            self.med.map(|value| format!("MED {value}")),
            self.origin.map(|value| format!("origin {value}")),
            self.as_path.as_ref().map(|value| format!("AS path {}", words(value))),
            self.communities.as_ref().map(|value| format!("communities {}", words(value))),
        ];
        let attributes: Vec<String> = attributes.into_iter().flatten().collect();
        if attributes.is_empty() { route } else { format!("{route} ({})", attributes.join(", ")) }
    }
}

impl Guard {
    /// The class that it speaks of, from 1.
    pub fn class(&self) -> Option<usize> {
        match self {
            Self::Selects { class, .. }
            | Self::Knows { class, .. }
            | Self::Holds { class, .. }
            | Self::Receives { class, .. } => Some(*class),
            Self::Established(_) | Self::Route { .. } | Self::Standby { .. } => None,
            Self::Graceful(_) | Self::Relayed(_) => None,
        }
    }

    /// The prefixes of its class, if it has one.
    pub fn prefixes<'a>(&self, classes: &'a [Vec<IpNet>]) -> &'a [IpNet] {
        self.class().and_then(|class| classes.get(class.checked_sub(1)?)).map_or(&[], Vec::as_slice)
    }

    /// What the router must do, in words.
    pub fn describe(&self, classes: &[Vec<IpNet>]) -> String {
        self.describe_on(Dialect::Frr, classes)
    }

    /// As [`Guard::describe`], in the words of one vendor.
    pub fn describe_on(&self, dialect: Dialect, classes: &[Vec<IpNet>]) -> String {
        let prefixes = some_of(self.prefixes(classes));
        let all =
            |routes: &[RouteTest]| routes.iter().map(|route| route.describe(dialect)).collect::<Vec<_>>().join(" and ");
        match self {
            Self::Selects { routes, .. } if routes.is_empty() => format!("selects no BGP route for {prefixes}"),
            Self::Selects { routes, .. } => format!("selects {} for {prefixes}", all(routes)),
            Self::Knows { route, .. } => format!("knows {} for {prefixes}", route.describe(dialect)),
            Self::Holds { routes, .. } if routes.is_empty() => format!("holds no BGP route for {prefixes}"),
            Self::Holds { routes, .. } => format!("holds only {} for {prefixes}", all(routes)),
            Self::Receives { from, next_hop: None, .. } => format!("is sent no route for {prefixes} by {from}"),
            Self::Receives { from, next_hop: Some(next_hop), .. } => {
                format!("is sent a route for {prefixes} with next hop {next_hop} by {from}")
            }
            Self::Established(neighbor) => format!("has an established session with {neighbor}"),
            Self::Graceful(neighbor) => {
                format!("has all routes of {neighbor}, which offers a graceful restart with forwarding state preserved")
            }
            Self::Relayed(plane) => format!("has its proxies in sync with their neighbours and the {plane} plane"),
            Self::Route { prefix, protocol: None, .. } => format!("has no connected, static or IGP route to {prefix}"),
            Self::Route { prefix, protocol: Some(protocol), metric, via } => {
                let via = if via.is_empty() { "that discards".to_owned() } else { format!("via {}", via.join(", ")) };
                format!("has a route to {prefix} from {protocol} with metric {metric} {via}")
            }
            Self::Standby { prefix, protocol, via, .. } if via.is_empty() => {
                format!("has no route to {prefix} from {protocol}")
            }
            Self::Standby { prefix, protocol, metric, via } => {
                format!(
                    "has, in use or not, a route to {prefix} from {protocol} with metric {metric} via {}",
                    via.join(", ")
                )
            }
        }
    }

    /// The commands that show whether it holds.
    pub fn show(&self, dialect: Dialect, classes: &[Vec<IpNet>]) -> Vec<String> {
        self.show_for(dialect, self.prefixes(classes))
    }

    /// The commands that show whether it holds for some prefixes of its class.
    pub(crate) fn show_for(&self, dialect: Dialect, prefixes: &[IpNet]) -> Vec<String> {
        let cli = Cli(dialect);
        let family = prefixes.first().map_or(Family::V4, |prefix| Family::of(prefix.addr()));
        // For a class of many prefixes, the whole table is shorter than a command for each.
        let only = if let [prefix] = prefixes { Some(*prefix) } else { None };
        match self {
            Self::Selects { .. } if dialect != Dialect::Junos => {
                vec![cli.bgp_table(family, only), cli.main_table(family, only)]
            }
            Self::Selects { .. } | Self::Knows { .. } | Self::Holds { .. } => vec![cli.bgp_table(family, only)],
            Self::Receives { from, .. } => vec![cli.received_routes(family, *from)],
            Self::Established(neighbor) | Self::Graceful(neighbor) => vec![cli.session(*neighbor)],
            Self::Relayed(_) => vec![format!("{PLANE_COMMAND} status")],
            Self::Route { prefix, .. } | Self::Standby { prefix, .. } => {
                vec![cli.main_table(Family::of(prefix.addr()), Some(*prefix))]
            }
        }
    }
}
