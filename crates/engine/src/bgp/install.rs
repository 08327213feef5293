//! What a router's choice does to its main table.

use hitless_model::{Protocol, RouteType, RouterId};
use smallvec::smallvec;

use super::decision::{Choice, Decider};
use super::route::{Learned, Route, Routes};
use crate::RibRoute;

impl<'a> Decider<'a> {
    pub(super) fn distance(&self, route: &Route) -> u8 {
        let Some(settings) = self.bgp.map(|bgp| &bgp.families[self.routes.family()]) else { return u8::MAX };
        route.distance.unwrap_or(match route.learned {
            Learned::From(sender) if sender.external => settings.ebgp_distance,
            Learned::From(_) => settings.ibgp_distance,
            Learned::Originated { from: Some((_, distance)) } if self.switches.distance_first => distance,
            _ => settings.local_distance,
        })
    }

    /// Whether `learned`, once installed, hides the route that `own` rests on.
    pub(super) fn displaces(&self, learned: &Route, own: &Route) -> bool {
        let Learned::Originated { from: Some((_, distance)) } = own.learned else { return false };
        learned.sender().is_some() && self.distance(learned) < distance
    }

    /// The route that a choice puts forward for the main table.
    pub(crate) fn candidate(&self, choice: &Choice) -> Option<RibRoute> {
        let best = &self.routes[choice.selected()?];
        let mut route = RibRoute {
            protocol: Protocol::Bgp,
            distance: self.distance(best),
            metric: best.med.unwrap_or(0),
            tag: best.tag,
            kind: best.sender().map(|sender| if sender.external { RouteType::Ebgp } else { RouteType::Ibgp }),
            hops: smallvec![],
        };
        if best.learned == Learned::Aggregate || (best.discards && best.sender().is_some()) {
            return Some(route);
        }
        let mut resolves = false;
        for &id in &choice.paths {
            self.resolved(&self.routes[id], |resolved| {
                // A route whose next hop lies behind the route itself is not installed.
                if resolved.via != self.routes.prefix {
                    route.hops.extend(resolved.route.hops.iter().cloned());
                    resolves = true;
                }
            });
        }
        route.hops.sort();
        route.hops.dedup();
        (resolves && route.distance < u8::MAX).then_some(route)
    }

    /// The route that the router forwards by: BGP's or the underlay's, whichever has the lower distance.
    pub fn installed(&self, choice: &Choice) -> Option<RibRoute> {
        match (self.underlay.route(self.id, self.routes.prefix), self.candidate(choice)) {
            (Some(below), Some(bgp)) => Some(if below.distance <= bgp.distance { below } else { bgp }),
            (below, bgp) => below.or(bgp),
        }
    }

    /// Whether the router may announce its BGP route in an IGP.
    pub fn is_heeded(&self) -> bool {
        self.underlay.heeds(self.id, self.routes.prefix) >= Some(crate::Heed::Route)
    }

    pub(crate) fn router(&self) -> RouterId {
        self.id
    }

    pub(crate) fn routes(&self) -> &'a Routes {
        self.routes
    }

    /// Whether the router has a `network` statement for the prefix.
    pub(crate) fn has_network(&self) -> bool {
        let networks = self.bgp.map_or(&[][..], |bgp| &bgp.families[self.routes.family()].networks);
        networks.binary_search_by_key(&self.routes.prefix, |network| network.prefix).is_ok()
    }

    /// Whether the prefix lives nowhere but in announcements of our own: no neighbour offers it and no interface is in it.
    pub(crate) fn is_nominal(&self) -> bool {
        self.routes.offers.is_empty() && self.routes.messages.is_empty() && !self.underlay.is_subnet(self.routes.prefix)
    }
}
