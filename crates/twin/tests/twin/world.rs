//! Small Internets: graphs, FRR configurations for them, and their routes by a calculation that is not BGP.
#![allow(dead_code)]

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use fastrand::Rng;
use hitless_twin::{Graph, Relation};

pub type Links = Vec<(u32, u32, Relation)>;

/// ASes from 64501 on, of which each but the first has a provider with a lower number.
pub fn random_links(rng: &mut Rng, ases: u32) -> Links {
    let mut links = BTreeMap::new();
    for asn in 64502..64501 + ases {
        for extra in 0..rng.usize(1..4) {
            let relation = if extra > 0 && rng.bool() { Relation::Peer } else { Relation::Customer };
            links.entry((rng.u32(64501..asn), asn)).or_insert(relation);
        }
    }
    links.into_iter().map(|((one, other), relation)| (one, other, relation)).collect()
}

/// Each AS's path to `origin`, in three sweeps: up through providers, across one peering, and down through customers.
pub fn gao_rexford(graph: &Graph, origin: u32, is_up: impl Fn(u32, u32) -> bool) -> BTreeMap<u32, Vec<u32>> {
    let mut paths = BTreeMap::from([(origin, vec![origin])]);
    for toward in [Relation::Provider, Relation::Peer, Relation::Customer] {
        let mut frontier: BTreeSet<(usize, u32)> = paths.iter().map(|(asn, path)| (path.len(), *asn)).collect();
        while let Some((length, asn)) = frontier.pop_first() {
            for &(next, relation) in graph.neighbors(asn) {
                if relation == toward && is_up(asn, next) && !paths.contains_key(&next) {
                    paths.insert(next, [&[next], &paths[&asn][..]].concat());
                    frontier.extend((toward != Relation::Peer).then_some((length + 1, next)));
                }
            }
        }
    }
    paths
}

#[derive(Clone, Debug)]
pub struct End {
    pub router: usize,
    pub cost: u32,
    pub up: bool,
    /// The local preference of the other end's routes; 0 refuses them.
    pub local_pref: u32,
    /// Whether the other end is sent anything.
    pub exports: bool,
}

#[derive(Clone, Debug)]
pub struct Wire {
    pub ends: [End; 2],
    /// What the second end is to the first; none inside an AS.
    pub relation: Option<Relation>,
}

/// Routers with OSPF and a full iBGP mesh in each AS. The first router of AS 64500+N announces 198.18.N.0/24.
#[derive(Clone, Debug)]
pub struct World {
    /// The AS of each router, and its position there.
    pub routers: Vec<(u32, usize)>,
    pub wires: Vec<Wire>,
    pub mrai: u32,
}

impl World {
    pub fn new(rng: &mut Rng, links: &Links, mut size: impl FnMut(&mut Rng, u32) -> usize) -> Self {
        let mut world = Self { routers: Vec::new(), wires: Vec::new(), mrai: 0 };
        let end = |router, cost, local_pref| End { router, cost, up: true, local_pref, exports: true };
        let mut spans = BTreeMap::new();
        for asn in Graph::new(links).ases() {
            let (first, size) = (world.routers.len(), size(rng, asn));
            world.routers.extend((0..size).map(|at| (asn, at)));
            for at in 0..if size > 2 { size } else { size - 1 } {
                let ends = [at, (at + 1) % size].map(|at| end(first + at, rng.u32(1..30), 0));
                world.wires.push(Wire { ends, relation: None });
            }
            spans.insert(asn, first..first + size);
        }
        for &(one, other, relation) in links {
            let ends = [(one, relation), (other, relation.reverse())];
            let ends = ends.map(|(asn, relation)| end(rng.usize(spans[&asn].clone()), 0, 300 - 100 * relation as u32));
            world.wires.push(Wire { ends, relation: Some(relation) });
        }
        world
    }

    pub fn name(&self, router: usize) -> String {
        let (asn, at) = self.routers[router];
        format!("as{}{}", asn - 64500, (b'a' + at as u8) as char)
    }

    pub fn interface(&self, wire: usize, side: usize) -> String {
        format!("to-{}", self.name(self.wires[wire].ends[1 - side].router))
    }

    pub fn address(wire: usize, side: usize) -> String {
        format!("10.1.{wire}.{}", side + 1)
    }

    fn loopback(&self, router: usize) -> String {
        format!("10.0.{}.{}", self.routers[router].0 - 64500, self.routers[router].1 + 1)
    }

    pub fn text(&self, router: usize) -> String {
        let ((asn, at), id) = (self.routers[router], self.loopback(router));
        let peers: Vec<_> =
            (0..self.routers.len()).filter(|&own| own != router && self.routers[own].0 == asn).collect();
        let mut text = format!("hostname {}\n!\ninterface lo\n", self.name(router));
        let (mut sessions, mut family, mut maps) = (String::new(), String::new(), String::new());
        if !peers.is_empty() {
            let _ = writeln!(text, " ip address {id}/32\n ip ospf area 0");
        }
        if at == 0 {
            let _ = writeln!(text, " ip address 198.18.{}.1/24", asn - 64500);
            let _ = writeln!(family, "  network 198.18.{}.0/24", asn - 64500);
        }
        for peer in peers.iter().map(|&peer| self.loopback(peer)) {
            let _ = writeln!(sessions, " neighbor {peer} remote-as {asn}\n neighbor {peer} update-source {id}");
            let _ = writeln!(family, "  neighbor {peer} next-hop-self");
        }
        for (number, wire) in self.wires.iter().enumerate() {
            let Some(side) = wire.ends.iter().position(|end| end.router == router) else { continue };
            let (end, name, far) = (&wire.ends[side], self.interface(number, side), Self::address(number, 1 - side));
            let _ = writeln!(text, "!\ninterface {name}\n ip address {}/30", Self::address(number, side));
            text += if end.up { "" } else { " shutdown\n" };
            let Some(relation) = wire.relation.map(|own| if side == 0 { own } else { own.reverse() }) else {
                let _ = writeln!(text, " ip ospf area 0\n ip ospf cost {}\n ip ospf network point-to-point", end.cost);
                continue;
            };
            let _ = writeln!(sessions, " neighbor {far} remote-as {}", self.routers[wire.ends[1 - side].router].0);
            if self.mrai > 0 {
                let _ = writeln!(sessions, " neighbor {far} advertisement-interval {}", self.mrai);
            }
            let _ =
                writeln!(family, "  neighbor {far} route-map in-{name} in\n  neighbor {far} route-map out-{name} out");
            let (paid, action) = (relation == Relation::Customer, |permits| if permits { "permit" } else { "deny" });
            let _ = writeln!(maps, "route-map in-{name} {} 10", action(end.local_pref > 0));
            let _ = writeln!(maps, " set local-preference {}", end.local_pref);
            let _ = writeln!(maps, " set community {}", if paid { "none".into() } else { format!("{asn}:1") });
            if !paid {
                let _ = writeln!(maps, "route-map out-{name} deny 10\n match community UNPAID");
            }
            let _ = writeln!(maps, "route-map out-{name} {} 20", action(end.exports));
        }
        if !peers.is_empty() {
            let _ = writeln!(text, "!\nrouter ospf\n ospf router-id {id}");
        }
        let _ =
            writeln!(text, "!\nrouter bgp {asn}\n bgp router-id {id}\n bgp bestpath compare-routerid\n{sessions} !");
        let _ = writeln!(text, " address-family ipv4 unicast\n{family} exit-address-family\n!");
        text + &format!("bgp community-list standard UNPAID seq 5 permit {asn}:1\n!\n{maps}")
    }

    /// The name and the text of each file.
    pub fn files(&self) -> Vec<(String, String)> {
        (0..self.routers.len()).map(|router| (self.name(router) + ".conf", self.text(router))).collect()
    }
}
