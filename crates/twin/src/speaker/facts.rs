//! The routers of one AS as they are now: their configurations, and what has happened to them since.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use hitless_config::Snapshot;
use hitless_model::{Asn, Error, Key, Network, Router, RouterId, UpdateSource, nearest};
use serde::{Deserialize, Serialize};

use crate::Event;

/// What an AS is given at the start. A log does not hold it, since it comes from configurations.
#[derive(Clone, Debug, Default)]
pub struct Site {
    /// Its own routers.
    pub network: Network,
    /// The ASes that have an avatar, by the addresses on which they speak eBGP.
    pub directory: Arc<BTreeMap<IpAddr, Vec<Asn>>>,
    /// The sessions with other ASes that are not as a router would think by itself, by router and neighbour.
    pub bonds: Vec<(RouterId, IpAddr, Bond)>,
}

/// What the other end does to a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bond {
    /// It opens the session to this address, which the router would not have sent from.
    From(IpAddr),
    /// It does not agree, so that the session stays down.
    Dead,
}

/// What has happened to one router.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct History {
    down: bool,
    text: Option<String>,
    links_down: BTreeSet<String>,
    costs: BTreeMap<String, u32>,
    sessions_down: BTreeSet<IpAddr>,
    /// By neighbour: see [`Bond::From`].
    sources: BTreeMap<IpAddr, IpAddr>,
}

/// The routers of one AS.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Facts {
    /// The routers with the configurations that they have now.
    #[serde(skip)]
    pub configured: Network,
    histories: Vec<History>,
}

/// The router of a configuration whose secrets were taken out. Each of its keys is taken to fit the other end's.
fn lower(name: &str, text: &str) -> Result<Router, Error> {
    let snapshot = Snapshot::from_texts(&[(&format!("{name}.conf"), text)])?;
    let mut router = Router { name: name.into(), ..snapshot.devices[0].lower() };
    let seal = |key: &mut Key| *key = if *key == Key::None { Key::None } else { Key::Sealed(1) };
    let base = Arc::make_mut(&mut router.base);
    for interface in &mut base.interfaces {
        interface.ospf.iter_mut().for_each(|ospf| seal(&mut ospf.handshake.key));
        let circuits = interface.isis.iter_mut().flat_map(|isis| isis.levels.iter_mut().flatten());
        circuits.for_each(|circuit| seal(&mut circuit.key));
    }
    let levels = base.isis.iter_mut().flat_map(|isis| isis.levels.iter_mut().flatten());
    levels.filter_map(|level| level.packet_key.as_mut()).for_each(seal);
    for neighbor in router.bgp.iter_mut().flat_map(|bgp| &mut bgp.neighbors) {
        seal(&mut Arc::make_mut(neighbor).password);
    }
    Ok(router)
}

fn unknown<'a>(code: &'static str, what: String, name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    let help = nearest(name, known).map_or("check the name".into(), |near| format!("did you mean {near}?"));
    Error::new(code, format!("{what} `{}`", name.escape_debug()), help)
}

impl Facts {
    pub fn new(site: &Site) -> Self {
        let mut histories = vec![History::default(); site.network.routers.len()];
        for &(router, neighbor, bond) in &site.bonds {
            match bond {
                Bond::Dead => _ = histories[router.index()].sessions_down.insert(neighbor),
                Bond::From(own) => _ = histories[router.index()].sources.insert(neighbor, own),
            }
        }
        Self { configured: site.network.clone(), histories }
    }

    /// Brings back what a log does not hold.
    pub fn revive(&mut self, site: &Site) -> Result<(), Error> {
        self.configured = site.network.clone();
        for (router, history) in self.configured.routers.iter_mut().zip(&self.histories) {
            if let Some(text) = &history.text {
                *router = Arc::new(lower(&router.name, text)?);
            }
        }
        Ok(())
    }

    fn find(&self, name: &str) -> Result<usize, Error> {
        let names = self.configured.routers.iter().map(|router| &*router.name);
        let missing = || unknown("unknown-router", "the AS has no router".into(), name, names);
        self.configured.find(name).map(RouterId::index).ok_or_else(missing)
    }

    /// Records an event, and says whether it is news.
    pub fn record(&mut self, reporter: &str, event: &Event) -> Result<bool, Error> {
        let at = self.find(if let Event::Router { name, .. } = event { name } else { reporter })?;
        let (router, mut history) = (self.configured.routers[at].clone(), self.histories[at].clone());
        let interface = |name: &str| {
            let (all, what) = (&router.base.interfaces, format!("{} has no routed interface", router.name));
            let missing = || unknown("unknown-interface", what, name, all.iter().map(|one| &*one.name));
            all.iter().find(|one| *one.name == *name).ok_or_else(missing)
        };
        let bad = |message: String, help| Err(Error::new("bad-event", message, help));
        match event {
            Event::Router { up, .. } => history.down = !up,
            Event::Link { interface: name, up: true } if history.links_down.remove(name) => {}
            Event::Link { interface: name, up } => {
                interface(name)?;
                history.links_down.extend((!up).then(|| name.clone()));
            }
            Event::Cost { interface: name, cost } => {
                let interface = interface(name)?;
                let most = if interface.ospf.is_empty() { 0xFF_FFFE } else { 0xFFFF };
                if interface.ospf.is_empty() && interface.isis.is_none() {
                    return bad(format!("no IGP runs on {name} of {}", router.name), "name another interface");
                } else if !(1..=most).contains(cost) {
                    return bad(format!("the cost {cost} is not from 1 to {most}"), "give a cost that its IGP takes");
                }
                history.costs.insert(name.clone(), *cost);
            }
            Event::Session { neighbor, up: true } if history.sessions_down.remove(neighbor) => {}
            Event::Session { neighbor, up } => {
                if router.bgp.as_ref().and_then(|bgp| bgp.neighbor(*neighbor)).is_none() {
                    let message = format!("{} has no BGP neighbour {neighbor}", router.name);
                    return Err(Error::new("unknown-neighbor", message, "give the address of a `neighbor` statement"));
                }
                history.sessions_down.extend((!up).then_some(*neighbor));
            }
            Event::Policy { text } => {
                let new = lower(&router.name, text)?;
                let asns = [&*router, &new].map(crate::island::public_asn);
                if let [Some(old), Some(new)] = asns
                    && old != new
                {
                    let message = format!("{} would move from AS {old} to AS {new}", router.name);
                    return bad(message, "start the twin afresh on the new configurations");
                }
                // The configuration says what the costs are.
                (history.text, history.costs) = (Some(text.clone()), BTreeMap::new());
                self.configured.routers[at] = Arc::new(new);
            }
            _ => return bad(format!("{} is no node of a graph", router.name), "name a link, a session or a router"),
        }
        Ok(std::mem::replace(&mut self.histories[at], history) != self.histories[at])
    }

    /// The routers as they behave now.
    pub fn network(&self) -> Network {
        let routers = self.configured.routers.iter().zip(&self.histories).map(|(router, history)| match history {
            _ if *history == History::default() => router.clone(),
            History { down: true, .. } => Arc::new(Router { name: router.name.clone(), ..Router::default() }),
            _ => Arc::new(history.applied_to(Router::clone(router))),
        });
        Network { routers: routers.collect(), wiring: self.configured.wiring.clone() }
    }
}

impl History {
    fn applied_to(&self, mut router: Router) -> Router {
        let base = Arc::make_mut(&mut router.base);
        base.interfaces.retain(|interface| !self.links_down.contains(&*interface.name));
        for interface in &mut base.interfaces {
            let Some(&cost) = self.costs.get(&*interface.name) else { continue };
            interface.ospf.iter_mut().for_each(|ospf| ospf.cost = cost);
            let circuits = interface.isis.iter_mut().flat_map(|isis| isis.levels.iter_mut().flatten());
            circuits.for_each(|circuit| circuit.metric.0 = [cost; 2]);
        }
        for neighbor in router.bgp.iter_mut().flat_map(|bgp| &mut bgp.neighbors).map(Arc::make_mut) {
            neighbor.shutdown |= self.sessions_down.contains(&neighbor.address);
            if let Some(&own) = self.sources.get(&neighbor.address) {
                neighbor.update_source = Some(UpdateSource::Address(own));
            }
        }
        router
    }
}
