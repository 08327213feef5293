//! The routes that our routers hold from outside neighbours.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_engine::{Fabric, Routing};
use hitless_model::{Error, Family, Neighbor, RouterId};
use ipnet::IpNet;

use super::Attributes;
use crate::Fleet;

/// A router, its neighbour and a prefix.
pub(crate) type Slot = (RouterId, IpAddr, IpNet);

/// Routes from outside, after inbound policy. The MED, the next hop and the local preference are always given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Border(pub BTreeMap<Slot, Attributes>);

/// A router's neighbours that are none of our routers.
pub(crate) fn outside_neighbors(fabric: &Fabric, router: RouterId) -> impl Iterator<Item = &Neighbor> {
    let neighbors = fabric.network[router].bgp.iter().flat_map(|bgp| &bgp.neighbors);
    neighbors.map(|neighbor| &**neighbor).filter(|neighbor| fabric.underlay.owners(neighbor.address).next().is_none())
}

impl Border {
    /// What the routers should hold.
    pub fn simulated(routing: &Routing) -> Self {
        let (fabric, mut border) = (&routing.fabric, Self::default());
        for (class, solved) in routing.classes.list.iter().zip(&routing.solved) {
            for router in fabric.network.ids().filter(|_| !class.offers.is_empty()) {
                let table = solved.states[0].table(fabric, router).filter(|(link, _)| fabric.sender(*link).is_none());
                for (from, route) in table.filter_map(|(link, id)| Some((fabric.neighbor(link)?, &solved.routes[id]))) {
                    let route = Attributes {
                        as_path: route.as_path.to_vec(),
                        med: route.med.or(Some(0)),
                        origin: route.origin,
                        communities: route.communities.clone(),
                        next_hop: route.next_hop,
                        local_pref: Some(route.local_pref),
                    };
                    border.0.extend(class.prefixes.iter().map(|prefix| ((router, from, *prefix), route.clone())));
                }
            }
        }
        border
    }

    /// What the routers do hold.
    pub fn read(fleet: &Fleet, fabric: &Fabric) -> Result<Self, Error> {
        let routers: Vec<_> = fabric.network.ids().map(|id| (&*fabric.network[id].name, id)).collect();
        let held = fleet.each(&routers, |router, &id| {
            let (mut held, usual) = (Vec::new(), fabric.network[id].bgp.as_ref().map(|bgp| bgp.default_local_pref));
            for family in Family::ALL {
                let active = outside_neighbors(fabric, id).filter(|neighbor| neighbor.families[family].is_some());
                let outside: BTreeSet<IpAddr> = active.map(|neighbor| neighbor.address).collect();
                if outside.is_empty() {
                    continue;
                }
                for (prefix, paths) in router.bgp(family, None)? {
                    held.extend(paths.into_iter().filter_map(|path| {
                        let from = path.from.filter(|from| outside.contains(from))?;
                        let route = Attributes {
                            as_path: path.as_path,
                            med: path.med.or(Some(0)),
                            origin: path.origin,
                            communities: path.communities,
                            next_hop: path.next_hops.first().copied(),
                            local_pref: path.local_pref.or(usual),
                        };
                        Some(((id, from, prefix), route))
                    }));
                }
            }
            Ok(held)
        })?;
        Ok(Self(held.into_iter().flatten().collect()))
    }

    /// Where two borders differ.
    pub fn differences(&self, other: &Self) -> BTreeSet<Slot> {
        self.0.keys().chain(other.0.keys()).filter(|slot| self.0.get(slot) != other.0.get(slot)).copied().collect()
    }
}
