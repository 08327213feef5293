//! What no configuration decides: the routes of outside neighbours, and which links work.
//!
//! A [`World`] is what we take those to be, and [`Event`]s change it. The `border` is where routers show it, `infer`
//! works back from there to what was announced, and a [`Watch`] keeps a world in step with real routers.

mod border;
mod infer;
mod links;
mod outage;
mod survey;
mod watch;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use hitless_config::{Grain, Secrets, Snapshot};
use hitless_engine::Routing;
use hitless_model::{Announcement, Asn, Community, Error, Origin, Source, some_of};
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::driver::Igp;

pub(crate) use border::{Border, outside_neighbors};
pub(crate) use infer::{announced, sets};
pub(crate) use watch::Watch;

/// The attributes of a route that a neighbour announces.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Attributes {
    pub as_path: Vec<Asn>,
    pub med: Option<u32>,
    pub origin: Origin,
    pub communities: Vec<Community>,
    pub next_hop: Option<IpAddr>,
    pub local_pref: Option<u32>,
}

/// Something that happened outside our control.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Event {
    Withdrawn { neighbor: IpAddr, prefixes: Vec<IpNet> },
    Announced { neighbor: IpAddr, prefixes: Vec<IpNet>, route: Attributes },
    LinkDown { router: String, interface: String },
    LinkUp { router: String, interface: String },
    AdjacencyDown { router: String, interface: String, igp: Igp },
    AdjacencyUp { router: String, interface: String, igp: Igp },
}

impl Event {
    /// One event for each neighbour and each route, or lack of one, that it has for some prefixes.
    pub fn of(routes: impl IntoIterator<Item = ((IpAddr, IpNet), Option<Attributes>)>) -> Vec<Self> {
        let mut alike = BTreeMap::<_, Vec<IpNet>>::new();
        for ((neighbor, prefix), route) in routes {
            alike.entry((neighbor, route)).or_default().push(prefix);
        }
        let event = |((neighbor, route), prefixes)| match route {
            Some(route) => Self::Announced { neighbor, prefixes, route },
            None => Self::Withdrawn { neighbor, prefixes },
        };
        alike.into_iter().map(event).collect()
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Withdrawn { neighbor, prefixes } => write!(f, "{neighbor} no longer sends {}", some_of(prefixes)),
            Self::Announced { neighbor, prefixes, route } => {
                let path: Vec<String> = route.as_path.iter().map(Asn::to_string).collect();
                write!(f, "{neighbor} sends a new route for {} (AS path {})", some_of(prefixes), path.join(" "))
            }
            Self::LinkDown { router, interface } => write!(f, "the link on {interface} of {router} is down"),
            Self::LinkUp { router, interface } => write!(f, "the link on {interface} of {router} is up again"),
            Self::AdjacencyDown { router, interface, igp } => {
                write!(f, "the {igp} adjacency on {interface} of {router} is lost")
            }
            Self::AdjacencyUp { router, interface, igp } => {
                write!(f, "the {igp} adjacency on {interface} of {router} is back")
            }
        }
    }
}

/// What outside neighbours announce, and which links are down.
#[derive(Clone, Debug, Default)]
pub(crate) struct World {
    pub announcements: Vec<Arc<Announcement>>,
    /// Each router and interface.
    pub down: BTreeSet<(String, String)>,
    /// Each router and interface whose link is up and has no adjacency.
    pub cut: BTreeSet<(String, String, Igp)>,
}

impl World {
    /// The world after some events.
    pub fn after(&self, events: &[Event]) -> Self {
        let mut world = self.clone();
        let mut routes = BTreeMap::new();
        for event in events {
            match event {
                Event::Withdrawn { neighbor, prefixes } => {
                    routes.extend(prefixes.iter().map(|prefix| ((*neighbor, prefix.trunc()), None)));
                }
                Event::Announced { neighbor, prefixes, route } => {
                    routes.extend(prefixes.iter().map(|prefix| ((*neighbor, prefix.trunc()), Some(route.clone()))));
                }
                Event::LinkDown { router, interface } => _ = world.down.insert((router.clone(), interface.clone())),
                Event::LinkUp { router, interface } => _ = world.down.remove(&(router.clone(), interface.clone())),
                Event::AdjacencyDown { router, interface, igp } => {
                    world.cut.insert((router.clone(), interface.clone(), *igp));
                }
                Event::AdjacencyUp { router, interface, igp } => {
                    world.cut.remove(&(router.clone(), interface.clone(), *igp));
                }
            }
        }
        for known in &mut world.announcements {
            let neighbor = known.neighbor;
            if known.prefixes.iter().any(|prefix| routes.contains_key(&(neighbor, *prefix))) {
                Arc::make_mut(known).prefixes.retain(|prefix| !routes.contains_key(&(neighbor, *prefix)));
            }
        }
        world.announcements.retain(|known| !known.prefixes.is_empty());
        for event in Event::of(routes) {
            if let Event::Announced { neighbor, prefixes, route } = event {
                let Attributes { as_path, med, origin, communities, next_hop, local_pref } = route;
                let source = Source::default();
                let route = Announcement {
                    neighbor,
                    prefixes,
                    as_path,
                    med,
                    communities,
                    origin,
                    next_hop,
                    local_pref,
                    source,
                };
                world.announcements.push(Arc::new(route));
            }
        }
        world
    }

    /// Configurations as they act in this world.
    pub fn view(&self, snapshot: &Snapshot) -> Result<Snapshot, Error> {
        let (mut view, secrets) = (snapshot.clone(), Secrets { before: snapshot, after: snapshot });
        for device in &mut view.devices {
            let cut = self.cut.iter().filter(|(router, ..)| router == device.name());
            let down = self.down.iter().filter(|(router, _)| router == device.name());
            let passive = cut.filter_map(|(_, interface, igp)| outage::passive(device, interface, *igp));
            let lines: Vec<_> =
                passive.chain(down.map(|(_, interface)| outage::shut_down(device, interface))).flatten().collect();
            if !lines.is_empty() {
                *device = device.replay(&lines, &secrets, Grain::End)?.device;
            }
        }
        Ok(view)
    }

    /// The stable states of configurations in this world.
    pub fn simulate(&self, snapshot: &Snapshot) -> Result<Routing, Error> {
        Ok(Routing::simulate(self.view(snapshot)?.network(), &self.announcements))
    }
}
