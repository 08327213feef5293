//! BGP sessions: which there are, and which come up.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use hitless_model::{
    Asn, Base, BgpFamily, Family, Neighbor, Network, PerFamily, RemoteAs, Router, RouterId, UpdateSource,
};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use crate::Underlay;

/// What names a session: for each end, the router and the address that the other end knows it by. An outside
/// neighbour is the second end; our own address is then not part of the name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SessionKey {
    /// Between two of our routers, the lower one first.
    Inside([(RouterId, IpAddr); 2]),
    /// With the neighbour at this address.
    Outside(RouterId, IpAddr),
}

impl SessionKey {
    /// The router at one end.
    pub fn router(&self, end: usize) -> Option<RouterId> {
        match self {
            Self::Inside(ends) => Some(ends[end].0),
            Self::Outside(router, _) => (end == 0).then_some(*router),
        }
    }

    /// The address in the `neighbor` statement of one end; none for the end that is outside.
    pub fn neighbor(&self, end: usize) -> Option<IpAddr> {
        match self {
            Self::Inside(ends) => Some(ends[1 - end].1),
            Self::Outside(_, address) => (end == 0).then_some(*address),
        }
    }

    /// The sessions that a `neighbor` statement may be part of. `has_statement` says whether another router has,
    /// or ever has, such a statement for an address.
    pub fn candidates(
        router: RouterId,
        address: IpAddr,
        underlay: &Underlay,
        has_statement: impl Fn(RouterId, IpAddr) -> bool,
    ) -> impl Iterator<Item = Self> {
        let outside = underlay.owners(address).next().is_none().then_some(Self::Outside(router, address));
        let own = underlay.base(router).interfaces.iter().flat_map(|interface| &interface.addresses).map(IpNet::addr);
        let others = underlay.owners(address).map(|(owner, _)| owner).filter(move |owner| *owner != router);
        let pairs = others.flat_map(move |other| own.clone().map(move |own| (other, own)));
        let answered =
            pairs.filter(move |&(other, own)| own.is_ipv4() == address.is_ipv4() && has_statement(other, own));
        let inside = answered.map(move |(other, own)| {
            let (near, far) = ((router, own), (other, address));
            Self::Inside(if router < other { [near, far] } else { [far, near] })
        });
        outside.into_iter().chain(inside)
    }
}

/// One direction of a session, named by the end that receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(u32);

impl Link {
    /// The direction of a session toward one of its ends.
    pub fn new(session: usize, end: usize) -> Self {
        Self((session * 2 + end) as u32)
    }

    /// The position among all links.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The session's position.
    pub fn session(self) -> usize {
        self.index() / 2
    }

    /// The end that receives.
    pub fn end(self) -> usize {
        self.index() % 2
    }

    /// The other direction.
    pub fn reverse(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// All that one end of a session needs to send and receive routes.
#[derive(Clone, Debug)]
pub struct End {
    /// The `neighbor` statement.
    pub neighbor: Arc<Neighbor>,
    /// Our address in the session.
    pub local: Option<IpAddr>,
    pub(crate) speaker: Speaker,
    pub(crate) families: Arc<PerFamily<BgpFamily>>,
    pub(crate) base: Arc<Base>,
}

/// The router-wide settings that a session uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Speaker {
    pub asn: Asn,
    pub router_id: Ipv4Addr,
    pub cluster_id: Ipv4Addr,
    pub default_local_pref: u32,
    pub client_to_client: bool,
    pub policy_on_reflected: bool,
}

impl PartialEq for End {
    fn eq(&self, other: &Self) -> bool {
        fn same<T: PartialEq>(one: &Arc<T>, other: &Arc<T>) -> bool {
            Arc::ptr_eq(one, other) || one == other
        }
        (self.local, self.speaker) == (other.local, other.speaker)
            && same(&self.neighbor, &other.neighbor)
            && same(&self.families, &other.families)
            && same(&self.base, &other.base)
    }
}

impl End {
    /// One end of a session as a router has it configured, if it has.
    pub fn of(key: &SessionKey, end: usize, router: &Router, underlay: &Underlay) -> Option<Self> {
        let bgp = router.bgp.as_ref()?;
        let neighbor = bgp.neighbor(key.neighbor(end)?)?;
        let local = match key {
            SessionKey::Inside(ends) => Some(ends[end].1),
            SessionKey::Outside(id, _) => source(*id, &router.base, neighbor, underlay),
        };
        let speaker = Speaker {
            asn: bgp.asn,
            router_id: bgp.router_id,
            cluster_id: bgp.cluster_id,
            default_local_pref: bgp.default_local_pref,
            client_to_client: bgp.client_to_client,
            policy_on_reflected: bgp.policy_on_reflected,
        };
        Some(Self {
            neighbor: neighbor.clone(),
            local,
            speaker,
            families: bgp.families.clone(),
            base: router.base.clone(),
        })
    }

    /// Whether the neighbour is in another AS.
    pub fn is_external(&self) -> bool {
        self.neighbor.remote_as != RemoteAs::Exactly(self.speaker.asn)
    }

    /// Whether going from this to `other` takes the session down.
    pub fn resets(&self, other: &Self) -> bool {
        let key = |end: &Self| {
            let families =
                end.neighbor.families.0.each_ref().map(|peering| peering.as_ref().map(|peering| peering.client));
            let cluster = (!end.is_external()).then_some(end.speaker.cluster_id);
            (
                end.neighbor.reset_key,
                end.neighbor.remote_as,
                families,
                end.speaker.asn,
                end.speaker.router_id,
                cluster,
                end.local,
            )
        };
        key(self) != key(other)
    }

    pub(crate) fn owns(&self, address: IpAddr) -> bool {
        self.subnets().any(|own| own.addr() == address)
    }

    pub(crate) fn subnets(&self) -> impl Iterator<Item = &IpNet> {
        self.base.interfaces.iter().flat_map(|interface| &interface.addresses)
    }

    /// The address that we give as our own next hop in a family.
    pub fn own_next_hop(&self, family: Family) -> Option<IpAddr> {
        let local = self.local?;
        if Family::of(local) == family {
            return Some(local);
        }
        let interface =
            self.base.interfaces.iter().find(|interface| interface.addresses.iter().any(|own| own.addr() == local))?;
        interface.addresses.iter().map(IpNet::addr).find(|own| Family::of(*own) == family)
    }

    /// Why this end keeps the session down, if it does.
    fn refusal(&self, router: RouterId, underlay: &Underlay) -> Option<&'static str> {
        let address = self.neighbor.address;
        if self.neighbor.shutdown {
            Some("it is shut down")
        } else if self.neighbor.families.0.iter().all(Option::is_none) {
            Some("no address family is active")
        } else if !self.local.is_some_and(|local| self.owns(local)) || !underlay.reaches(router, address) {
            Some("there is no route to the other end, or no address to send from")
        } else if self.is_external() && !self.neighbor.multihop && !self.subnets().any(|own| own.contains(&address)) {
            Some("the eBGP neighbour is not on a connected subnet")
        } else {
            None
        }
    }
}

/// The address from which a router opens a session.
fn source(router: RouterId, base: &Base, neighbor: &Neighbor, underlay: &Underlay) -> Option<IpAddr> {
    let bits = |address: IpAddr| match address {
        IpAddr::V4(v4) => u128::from(v4.to_bits()),
        IpAddr::V6(v6) => v6.to_bits(),
    };
    match &neighbor.update_source {
        None => underlay.source_toward(router, neighbor.address),
        Some(UpdateSource::Address(address)) => Some(*address),
        Some(UpdateSource::Interface(name)) => {
            let interface = base.interfaces.iter().find(|interface| interface.name == *name)?;
            let own =
                interface.addresses.iter().map(IpNet::addr).filter(|own| own.is_ipv4() == neighbor.address.is_ipv4());
            own.min_by_key(|own| u128::BITS - (bits(*own) ^ bits(neighbor.address)).leading_zeros())
        }
    }
}

impl SessionKey {
    /// Why the session is down with these ends, if it is.
    pub fn why_down(&self, ends: [Option<&End>; 2], underlay: &Underlay) -> Option<&'static str> {
        let (routers, near, far) = match (self, ends) {
            (Self::Outside(router, address), [Some(end), _]) => {
                let ours = underlay.owners(*address).next().map(|_| "the address is one of ours");
                return end.refusal(*router, underlay).or(ours);
            }
            (Self::Inside(routers), [Some(near), Some(far)]) => (routers, near, far),
            _ => return Some("one end is not configured"),
        };
        let expects = |end: &End, asn: Asn| match end.neighbor.remote_as {
            RemoteAs::Exactly(expected) => expected == asn,
            RemoteAs::External => asn != end.speaker.asn,
        };
        let opens = |at: usize, end: &End| {
            !end.neighbor.passive && source(routers[at].0, &end.base, &end.neighbor, underlay) == end.local
        };
        let shared =
            |family: &Family| near.neighbor.families[*family].is_some() && far.neighbor.families[*family].is_some();
        let checks = [
            (expects(near, far.speaker.asn) && expects(far, near.speaker.asn), "the AS numbers do not agree"),
            (near.neighbor.password == far.neighbor.password, "the passwords differ"),
            (
                near.is_external() || near.speaker.router_id != far.speaker.router_id,
                "both ends have one router identifier",
            ),
            (Family::ALL.iter().any(shared), "no address family is active on both ends"),
        ];
        near.refusal(routers[0].0, underlay)
            .or_else(|| far.refusal(routers[1].0, underlay))
            .or_else(|| checks.iter().find(|(holds, _)| !holds).map(|(_, reason)| *reason))
            .or_else(|| {
                (!opens(0, near) && !opens(1, far))
                    .then_some("neither end connects from the address that the other expects")
            })
    }
}

#[derive(Clone, Debug, Default)]
struct Wiring {
    keys: Vec<SessionKey>,
    positions: FxHashMap<SessionKey, usize>,
    inbound: Vec<Vec<Link>>,
}

/// A network with its underlay and its sessions.
#[derive(Clone, Debug)]
pub struct Fabric {
    /// The routers.
    pub network: Network,
    /// The routes below BGP.
    pub underlay: Arc<Underlay>,
    wiring: Arc<Wiring>,
    /// By link: the end that receives on it.
    ends: Vec<Option<Arc<End>>>,
    up: Vec<bool>,
}

impl Fabric {
    /// Finds the sessions of a network.
    pub fn new(network: Network, underlay: Arc<Underlay>) -> Self {
        let wiring = Arc::new(Wiring { inbound: vec![Vec::new(); network.routers.len()], ..Wiring::default() });
        let mut fabric =
            Self { network: network.clone(), underlay: underlay.clone(), wiring, ends: Vec::new(), up: Vec::new() };
        for router in network.ids() {
            // The lower router of a pair finds the session.
            let stated = |other: RouterId, own| {
                router < other && network[other].bgp.as_ref().is_some_and(|bgp| bgp.neighbor(own).is_some())
            };
            for neighbor in network[router].bgp.iter().flat_map(|bgp| &bgp.neighbors) {
                for key in SessionKey::candidates(router, neighbor.address, &underlay, stated) {
                    let end = |end| End::of(&key, end, &network[key.router(end)?], &underlay).map(Arc::new);
                    let ends = [end(0), end(1)];
                    let up = key.why_down(ends.each_ref().map(Option::as_deref), &underlay).is_none();
                    let session = fabric.add(key);
                    fabric.set(session, ends, up);
                }
            }
        }
        fabric
    }

    /// The position of a session, which starts out unconfigured if it is new.
    pub fn add(&mut self, key: SessionKey) -> usize {
        if let Some(session) = self.find(&key) {
            return session;
        }
        let (wiring, session) = (Arc::make_mut(&mut self.wiring), self.up.len());
        wiring.keys.push(key);
        wiring.positions.insert(key, session);
        for end in 0..2 {
            if let Some(router) = key.router(end) {
                wiring.inbound[router.index()].push(Link::new(session, end));
            }
        }
        self.ends.extend([None, None]);
        self.up.push(false);
        session
    }

    /// Reconfigures a session.
    pub fn set(&mut self, session: usize, ends: [Option<Arc<End>>; 2], up: bool) {
        let [near, far] = ends;
        (self.ends[session * 2], self.ends[session * 2 + 1], self.up[session]) = (near, far, up);
    }

    /// The position of a session.
    pub fn find(&self, key: &SessionKey) -> Option<usize> {
        self.wiring.positions.get(key).copied()
    }

    /// Every session, up or not.
    pub fn sessions(&self) -> &[SessionKey] {
        &self.wiring.keys
    }

    /// Whether a session is established.
    pub fn is_up(&self, session: usize) -> bool {
        self.up[session]
    }

    /// The links toward a router, up or not. Their reverses are the links from it.
    pub fn inbound(&self, router: RouterId) -> &[Link] {
        &self.wiring.inbound[router.index()]
    }

    /// The end that receives on a link, and sends on its reverse.
    pub fn end(&self, link: Link) -> Option<&Arc<End>> {
        self.ends[link.index()].as_ref()
    }

    /// The router that receives on a link; none if it is outside.
    pub fn receiver(&self, link: Link) -> Option<RouterId> {
        self.wiring.keys[link.session()].router(link.end())
    }

    /// The router that sends on a link; none if it is outside.
    pub fn sender(&self, link: Link) -> Option<RouterId> {
        self.receiver(link.reverse())
    }

    /// The address by which the receiver of a link knows its sender.
    pub fn neighbor(&self, link: Link) -> Option<IpAddr> {
        self.wiring.keys[link.session()].neighbor(link.end())
    }

    /// Whether a router has an eBGP neighbour or a client. Without either it sends only routes of its own.
    pub fn relays(&self, router: RouterId, family: Family) -> bool {
        let mut ends = self.inbound(router).iter().filter_map(|&link| self.end(link));
        ends.any(|end| {
            end.is_external() || end.neighbor.families[family].as_ref().is_some_and(|peering| peering.client)
        })
    }

    /// The sender of a link, as an operator would name it.
    pub fn sender_name(&self, link: Link) -> String {
        match (self.sender(link), self.neighbor(link)) {
            (Some(router), _) => self.network[router].name.to_string(),
            (None, address) => address.map(|address| address.to_string()).unwrap_or_default(),
        }
    }
}
