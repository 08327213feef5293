//! Notices outside events, and finds the world that explains what routers show.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hitless_config::Snapshot;
use hitless_engine::Routing;
use hitless_model::{Error, Family, Interface, Network};
use ipnet::IpNet;

use super::border::Slot;
use super::{Border, Event, World, announced};
use crate::execute::REMINDER;
use crate::expect::{Depth, disagreement};
use crate::{Fleet, Observer, Options, Progress};

/// How many earlier configurations a table may still be lagging behind with.
const REMEMBERED: usize = 4;

/// An interface, and one of its subnets.
type Port = (Arc<str>, IpNet);

pub(crate) struct Watch<'a> {
    fleet: &'a Fleet,
    options: Options,
    /// By router, the interfaces that the change leaves alone. Guards answer for the others.
    links: Vec<(&'a str, Vec<Port>)>,
    /// The borders of the last few configurations, the present one last.
    recent: Vec<Border>,
}

impl<'a> Watch<'a> {
    pub fn new(fleet: &'a Fleet, options: Options, before: &'a Network, after: &Network) -> Self {
        let links = before.routers.iter().zip(&after.routers).map(|(old, new)| {
            let stays = |one: &&Interface| {
                new.base.interfaces.iter().any(|other| (&one.name, &one.addresses) == (&other.name, &other.addresses))
            };
            let subnet = |interface: &Interface| {
                let global = |address: &&IpNet| !matches!(address.addr(), IpAddr::V6(ip) if ip.is_unicast_link_local());
                Some((interface.name.clone(), interface.addresses.iter().find(global)?.trunc()))
            };
            let interfaces = old.base.interfaces.iter().filter(|interface| !interface.loopback);
            (&*old.name, interfaces.filter(stays).filter_map(subnet).collect())
        });
        Self { fleet, options, links: links.collect(), recent: Vec::new() }
    }

    /// Takes note of a routing that the network is in, or has just been in.
    pub fn expect(&mut self, routing: &Routing) {
        self.recent.drain(..self.recent.len().saturating_sub(REMEMBERED));
        self.recent.push(Border::simulated(routing));
    }

    /// The links that have failed or come back. A subnet leaves the main table when its link fails.
    fn link_events(&self, world: &World) -> Result<Vec<Event>, Error> {
        let events = self.fleet.each(&self.links, |router, links| {
            let mut connected = BTreeSet::new();
            for family in links.iter().map(|(_, subnet)| Family::of(subnet.addr())).collect::<BTreeSet<_>>() {
                for (subnet, entries) in router.main_table(family, "connected")? {
                    let hops = entries.into_iter().flat_map(|entry| entry.nexthops).filter(|hop| hop.active);
                    connected.extend(hops.filter_map(|hop| Some((Arc::from(hop.interface_name?), subnet))));
                }
            }
            let event = |link: &Port| {
                let key = (router.name().to_owned(), link.0.to_string());
                match (connected.contains(link), world.down.contains(&key), key) {
                    (false, false, (router, interface)) => Some(Event::LinkDown { router, interface }),
                    (true, true, (router, interface)) => Some(Event::LinkUp { router, interface }),
                    _ => None,
                }
            };
            Ok(links.iter().filter_map(event).collect::<Vec<_>>())
        })?;
        Ok(events.concat())
    }

    /// Whether a router may only have yet to apply its last commands.
    fn may_lag(&self, seen: &Border, slot: &Slot) -> bool {
        self.recent.iter().any(|border| border.0.get(slot) == seen.0.get(slot))
    }

    /// Whether routers on their way to a routing show anything that they could not have come to by themselves.
    pub fn is_disturbed(&self, world: &World, routing: &Routing) -> Result<bool, Error> {
        let seen = Border::read(self.fleet, &routing.fabric)?;
        let differences = seen.differences(&Border::simulated(routing));
        Ok(differences.iter().any(|slot| !self.may_lag(&seen, slot)) || !self.link_events(world)?.is_empty())
    }

    /// Waits until the routers are as simulated in `world` or in a later one, and returns the events between the two.
    /// If there are any, the tables have been compared. After `limit` it gives what no world has explained.
    pub fn explain(
        &mut self,
        (world, present): (&World, &Snapshot),
        depth: Depth,
        limit: Duration,
        observer: Observer<'_>,
    ) -> Result<Result<Vec<Event>, String>, Error> {
        let (started, mut reminders, known) = (Instant::now(), 0, world.simulate(present)?);
        loop {
            let waited = started.elapsed();
            let mut events = self.link_events(world)?;
            let relinked = (!events.is_empty()).then(|| world.after(&events).simulate(present)).transpose()?;
            let routing = relinked.as_ref().unwrap_or(&known);
            let seen = Border::read(self.fleet, &routing.fabric)?;
            let differences = seen.differences(&Border::simulated(routing));
            let lagging = differences.iter().find(|slot| waited < self.options.settle && self.may_lag(&seen, slot));

            let (router, until) = if let Some((router, from, prefix)) = lagging {
                (
                    routing.fabric.network[*router].name.to_string(),
                    format!("has applied its policy to {prefix} from {from}"),
                )
            } else {
                let changed: BTreeSet<_> = differences.iter().map(|&(_, from, prefix)| (from, prefix)).collect();
                if !changed.is_empty() {
                    let wanted = |from, prefix| changed.contains(&(from, prefix));
                    let mut routes = announced(self.fleet, (present, &routing.fabric), &seen, wanted)?.routes;
                    events.extend(Event::of(changed.iter().map(|key| (*key, routes.remove(key)))));
                }
                let later = (!events.is_empty()).then(|| world.after(&events).simulate(present)).transpose()?;
                let (routing, depth) = later.as_ref().map_or((&known, depth), |later| (later, Depth::Tables));
                match disagreement(self.fleet, routing, depth)? {
                    Some((router, until)) if waited >= limit => {
                        let after: String = events.iter().take(3).map(|event| format!("; {event}")).collect();
                        return Ok(Err(format!("the model says that {router} {until}, and it does not{after}")));
                    }
                    Some(unmet) => unmet,
                    None => {
                        if depth == Depth::Tables {
                            self.recent.clear();
                        }
                        self.expect(routing);
                        return Ok(Ok(events));
                    }
                }
            };
            if waited > REMINDER * (reminders + 1) {
                reminders += 1;
                observer(Progress::Waiting { router: &router, until: &until });
            }
            std::thread::sleep(self.options.poll * 2);
        }
    }
}
