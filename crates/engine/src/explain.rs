//! The results of a simulation as people read them: tables, reasons and paths.

use std::collections::BTreeSet;
use std::net::IpAddr;

use hitless_model::{Protocol, RouterId};
use ipnet::IpNet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{ClassId, DecidedBy, Forward, Hop, Next, RibRoute, RouteId, Routing};

/// The most equal-cost paths that a trace lists.
const MOST_PATHS: usize = 64;

/// A fully resolved next hop.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct NextHop {
    /// The outgoing interface.
    pub interface: String,
    /// The gateway; none if the destination is on the link.
    pub address: Option<IpAddr>,
    /// The router at the far end; none outside the folder.
    pub router: Option<String>,
}

/// A route that a router forwards by.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct InstalledRoute {
    /// The destination.
    pub prefix: IpNet,
    /// Where the route comes from.
    pub protocol: Protocol,
    /// Its administrative distance.
    pub distance: u8,
    /// Its metric.
    pub metric: u32,
    /// Where packets go; nowhere if it discards them.
    pub next_hops: Vec<NextHop>,
    /// The next hop of the best BGP route, before it is resolved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bgp_next_hop: Option<IpAddr>,
}

/// A BGP route that a router holds, or was sent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Considered {
    /// The neighbour that sent it; none for the router's own.
    pub from: Option<String>,
    /// Its attributes, in words.
    pub route: String,
    /// The IGP cost of its next hop.
    pub igp_cost: Option<u32>,
    /// `best`, `multipath`, `beaten`, `unreachable` (its next hop) or `refused` (by policy, or as a loop).
    pub status: &'static str,
    /// The rule by which the best route beats it; for the best route, the rule that beats the runner-up.
    pub decided_by: Option<DecidedBy>,
}

/// Why one router forwards one prefix as it does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Explanation {
    /// The router.
    pub router: String,
    /// The prefix.
    pub prefix: IpNet,
    /// The longest installed route that covers the prefix.
    pub installed: Option<InstalledRoute>,
    /// The BGP routes for that route's prefix, or for the one asked about if there are any; the best first.
    pub bgp: Vec<Considered>,
}

/// How a path ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PathEnd {
    /// At the destination or at an outside neighbour.
    Delivered,
    /// At a router that has no route, or one that discards.
    Dropped,
    /// At a router that it has crossed before.
    Loop,
}

/// The way of one packet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Path {
    /// The routers that it crosses.
    pub routers: Vec<String>,
    /// How it ends.
    pub end: PathEnd,
    /// The outside neighbour that takes it.
    pub neighbor: Option<IpAddr>,
}

impl Routing {
    fn rib_route(
        &self,
        router: RouterId,
        prefix: IpNet,
        class: Option<ClassId>,
        state: usize,
    ) -> Option<InstalledRoute> {
        let (route, best) = match class.map(|class| &self.solved[class]) {
            None => (self.fabric.underlay.route(router, prefix)?, None),
            Some(solved) => {
                let choice = &solved.states[state].choices[router.index()];
                (
                    self.fabric.decider(router, &solved.routes).installed(choice)?,
                    choice.selected().map(|best| &solved.routes[best]),
                )
            }
        };
        let RibRoute { protocol, distance, metric, hops, .. } = route;
        let name = |hop: &Hop| hop.router.map(|router| self.fabric.network[router].name.to_string());
        let mut next_hops: Vec<_> = hops
            .iter()
            .map(|hop| NextHop { interface: hop.interface.to_string(), address: hop.address, router: name(hop) })
            .collect();
        // Several tunnels may begin with one hop.
        next_hops.dedup();
        let own_med = class.zip(best).and_then(|(class, best)| self.classes.med(class, prefix, best));
        let metric = own_med.filter(|_| protocol == Protocol::Bgp).unwrap_or(metric);
        let bgp_next_hop = best.filter(|_| protocol == Protocol::Bgp).and_then(|best| best.next_hop);
        Some(InstalledRoute { prefix, protocol, distance, metric, next_hops, bgp_next_hop })
    }

    fn local_routes(&self, router: RouterId) -> impl Iterator<Item = InstalledRoute> + '_ {
        self.fabric.network[router].base.interfaces.iter().flat_map(|interface| {
            interface.addresses.iter().filter(|own| own.prefix_len() < own.max_prefix_len()).map(|own| InstalledRoute {
                prefix: own.addr().into(),
                protocol: Protocol::Local,
                distance: 0,
                metric: 0,
                next_hops: vec![NextHop { interface: interface.name.to_string(), address: None, router: None }],
                bgp_next_hop: None,
            })
        })
    }

    /// A router's route for exactly this prefix, in one stable state of the prefix's class.
    pub fn installed(
        &self,
        router: RouterId,
        prefix: IpNet,
        class: Option<ClassId>,
        state: usize,
    ) -> Option<InstalledRoute> {
        let route = self.rib_route(router, prefix, class, state);
        if prefix.prefix_len() < prefix.max_prefix_len()
            || route.as_ref().is_some_and(|route| route.protocol == Protocol::Connected)
        {
            return route;
        }
        self.local_routes(router).find(|route| route.prefix == prefix).or(route)
    }

    /// The installed routes of some routers, each in order of prefix.
    pub fn tables(&self, routers: &[RouterId]) -> Vec<Vec<InstalledRoute>> {
        let classes = self.classes.list.iter().enumerate();
        let class_of: FxHashMap<IpNet, ClassId> =
            classes.flat_map(|(at, class)| class.prefixes.iter().map(move |prefix| (*prefix, at))).collect();
        let prefixes: BTreeSet<IpNet> = self.fabric.underlay.prefixes().chain(class_of.keys().copied()).collect();
        let table = |&router: &RouterId| {
            let mut table: Vec<_> = prefixes
                .iter()
                .filter_map(|prefix| self.rib_route(router, *prefix, class_of.get(prefix).copied(), 0))
                .collect();
            table.extend(self.local_routes(router));
            table.sort_by_key(|route| (route.prefix, route.distance, route.protocol));
            table.dedup_by_key(|route| route.prefix);
            table
        };
        routers.par_iter().map(table).collect()
    }

    /// The prefixes that cover `prefix`, itself included, longest first, each with its class.
    fn covers(&self, prefix: IpNet) -> Vec<(IpNet, Option<ClassId>)> {
        std::iter::successors(Some(prefix.trunc()), IpNet::supernet)
            .map(|cover| (cover, self.classes.find(cover)))
            .collect()
    }

    fn lookup(&self, router: RouterId, covers: &[(IpNet, Option<ClassId>)]) -> Option<InstalledRoute> {
        let local = self.local_routes(router).find(|route| route.prefix == covers[0].0);
        local.or_else(|| covers.iter().find_map(|&(cover, class)| self.rib_route(router, cover, class, 0)))
    }

    /// Explains one prefix, or one address, on one router.
    pub fn explain(&self, router: RouterId, prefix: IpNet) -> Explanation {
        let covers = self.covers(prefix);
        let installed = self.lookup(router, &covers);
        let shortest = installed.as_ref().map_or(0, |route| route.prefix.prefix_len());
        let covers = covers.iter().filter(|(cover, _)| cover.prefix_len() >= shortest);
        let considered = |&(cover, class): &(IpNet, _)| Some(self.considered(router, cover, class?));
        let bgp = covers.filter_map(considered).find(|routes| !routes.is_empty()).unwrap_or_default();
        Explanation { router: self.fabric.network[router].name.to_string(), prefix, installed, bgp }
    }

    /// The BGP routes for a prefix of a class that a router holds or was sent, the best first.
    pub fn considered(&self, router: RouterId, prefix: IpNet, class: ClassId) -> Vec<Considered> {
        let (fabric, solved) = (&self.fabric, self.solved_for(prefix, class));
        let (state, mut routes) = (&solved.states[0], solved.routes.clone());
        let mut all: Vec<_> = RouteId::each(state.own[router.index()]).map(|own| (None, own, true)).collect();
        for &link in fabric.inbound(router) {
            let sent = routes.message(fabric, link, fabric.sender(link).and_then(|sender| state.best(sender)));
            let held = state.held[link.index()];
            all.extend(RouteId::each(held.or(sent)).map(|id| (Some(fabric.sender_name(link)), id, held.is_some())));
        }
        let (decider, choice) = (fabric.decider(router, &routes), &state.choices[router.index()]);
        let describe = |(from, id, accepted): (Option<String>, _, bool)| {
            let igp_cost = decider.cost(id).filter(|_| accepted);
            let status = match choice.paths.iter().position(|path| *path == id) {
                _ if !accepted => "refused",
                Some(0) => "best",
                Some(_) => "multipath",
                None if igp_cost.is_some() => "beaten",
                None => "unreachable",
            };
            let decided_by =
                choice.selected().filter(|best| accepted && *best != id).and_then(|best| decider.decided_by(best, id));
            Considered { from, route: routes[id].to_string(), igp_cost, status, decided_by }
        };
        let mut considered: Vec<Considered> = all.into_iter().map(describe).collect();
        considered.sort_by_key(|one| (one.status != "best", std::cmp::Reverse(one.decided_by)));
        let closest = considered.get(1).and_then(|one| one.decided_by);
        considered.iter_mut().take(1).for_each(|best| best.decided_by = closest);
        considered
    }

    /// The paths of a packet from a router to an address, or to a prefix as a whole.
    pub fn trace(&self, from: RouterId, to: IpNet) -> Vec<Path> {
        let (network, covers) = (&self.fabric.network, self.covers(to));
        let mut paths = Vec::new();
        let mut open = vec![vec![from]];
        while let Some(path) = open.pop().filter(|_| paths.len() < MOST_PATHS) {
            let router = path[path.len() - 1];
            let mut finish = |end, neighbor| {
                paths.push(Path {
                    routers: path.iter().map(|&id| network[id].name.to_string()).collect(),
                    end,
                    neighbor,
                })
            };
            if path[..path.len() - 1].contains(&router) {
                finish(PathEnd::Loop, None);
                continue;
            }
            for next in self.step(router, &covers).into_iter().rev() {
                match next {
                    Next::Router(next) => open.push([&path[..], &[next]].concat()),
                    Next::Exit(exit) => finish(PathEnd::Delivered, exit.neighbor),
                    Next::Drop => finish(PathEnd::Dropped, None),
                }
            }
        }
        paths
    }

    fn step(&self, router: RouterId, covers: &[(IpNet, Option<ClassId>)]) -> Vec<Next> {
        let (network, to) = (&self.fabric.network, covers[0].0);
        let exit = |neighbor| Next::Exit(crate::Exit { router, neighbor });
        let longest_class = covers
            .iter()
            .find(|(cover, class)| class.is_some() || self.fabric.underlay.knows(*cover))
            .and_then(|(_, class)| *class);
        if longest_class.is_some_and(|class| self.forward(class, 0, router) == Forward::Anchor) {
            return vec![exit(None)];
        }
        let Some(route) = self.lookup(router, covers).filter(|route| !route.next_hops.is_empty()) else {
            return vec![Next::Drop];
        };
        if let Some((_, Some(class))) = covers.iter().find(|(cover, _)| *cover == route.prefix)
            && let (Protocol::Bgp, Forward::To(next)) = (route.protocol, self.forward(*class, 0, router))
        {
            // These steps pass over the routers inside a tunnel.
            return next.into_vec();
        }
        let mut owners = self
            .fabric
            .underlay
            .owners(to.addr())
            .map(|(owner, _)| owner)
            .filter(|_| to.prefix_len() == to.max_prefix_len());
        let on_link = owners
            .find(|owner| *owner != router)
            .filter(|_| route.protocol == Protocol::Connected && route.prefix != to);
        let step = |hop: &NextHop| {
            hop.router.as_ref().and_then(|name| network.find(name)).or(on_link).map_or(exit(hop.address), Next::Router)
        };
        route.next_hops.iter().map(step).collect::<BTreeSet<_>>().into_iter().collect()
    }
}
