//! A change on any graph, for FRR: of two borders far apart, the preferred one shuts its upstream down.

use std::net::Ipv4Addr;

use super::Files;
use super::graph::Graph;

/// The address of each border's upstream, with its AS and the local preference of its routes.
const UPSTREAMS: [(Ipv4Addr, u32, u32); 2] =
    [(Ipv4Addr::new(192, 0, 2, 2), 64501, 200), (Ipv4Addr::new(192, 0, 2, 6), 64502, 100)];

fn loopback(router: usize) -> Ipv4Addr {
    Ipv4Addr::from_bits(0x0a00_0001 + router as u32)
}

struct Design<'a> {
    graph: &'a Graph,
    borders: [usize; 2],
    reflectors: Vec<usize>,
}

impl<'a> Design<'a> {
    fn new(graph: &'a Graph) -> Self {
        let furthest = |from| graph.by_distance(from).pop().unwrap_or(from);
        let borders = [furthest(0), furthest(furthest(0))];
        let mut reflectors: Vec<usize> = (0..graph.names.len()).filter(|router| !borders.contains(router)).collect();
        reflectors.sort_by_cached_key(|router| graph.links.iter().filter(|link| !link.contains(router)).count());
        reflectors.truncate(2);
        Self { graph, borders, reflectors }
    }

    fn interfaces(&self, router: usize) -> String {
        let mut text = format!("interface lo\n ip address {}/32\n ip ospf area 0\nexit\n!\n", loopback(router));
        let own = self.graph.links.iter().zip(0..).filter(|(link, _)| link.contains(&router));
        for (port, (link, number)) in own.enumerate() {
            let end = usize::from(link[1] == router);
            let address = Ipv4Addr::from_bits(0x0a01_0001 + 4 * number + end as u32);
            text += &format!(
                "interface eth{port}\n description to {}\n ip address {address}/30\n ip ospf area 0\n ip ospf cost 10\n \
                 ip ospf network point-to-point\nexit\n!\n",
                self.graph.names[link[1 - end]]
            );
        }
        text
    }

    fn text(&self, router: usize, drained: bool) -> String {
        let (id, reflects) = (loopback(router), self.reflectors.contains(&router));
        let mut text = format!("hostname {}\n!\n{}", self.graph.names[router], self.interfaces(router));
        let (mut sessions, mut family) = (String::new(), String::new());
        let is_peer = |other: &usize| *other != router && (reflects || self.reflectors.contains(other));
        for other in (0..self.graph.names.len()).filter(is_peer) {
            let peer = loopback(other);
            sessions += &format!(" neighbor {peer} remote-as 64500\n neighbor {peer} update-source lo\n");
            if self.borders.contains(&router) {
                family += &format!("  neighbor {peer} next-hop-self\n");
            } else if reflects && !self.reflectors.contains(&other) {
                family += &format!("  neighbor {peer} route-reflector-client\n");
            }
        }
        if let Some(at) = self.borders.iter().position(|border| *border == router) {
            let (peer, asn, preference) = UPSTREAMS[at];
            text += &format!(
                "interface upstream\n ip address {}/30\nexit\n!\nroute-map UPSTREAM-IN permit 10\n \
                 set local-preference {preference}\nexit\n!\nroute-map UPSTREAM-OUT deny 10\nexit\n!\n",
                Ipv4Addr::from_bits(peer.to_bits() - 1)
            );
            sessions += &format!(" neighbor {peer} remote-as {asn}\n");
            sessions.extend((drained && at == 0).then(|| format!(" neighbor {peer} shutdown\n")));
            family +=
                &format!("  neighbor {peer} route-map UPSTREAM-IN in\n  neighbor {peer} route-map UPSTREAM-OUT out\n");
        }
        format!(
            "{text}router ospf\n ospf router-id {id}\nexit\n!\nrouter bgp 64500\n bgp router-id {id}\n{sessions} \
             address-family ipv4 unicast\n{family} exit-address-family\nexit\n"
        )
    }
}

pub fn files(graph: &Graph) -> Files {
    let route = |(peer, asn, _): &(Ipv4Addr, u32, u32)| {
        format!("[[route]]\nneighbor = \"{peer}\"\nprefixes = [\"203.0.113.0/24\"]\nas_path = [{asn}, 64511]\n")
    };
    let mut files = vec![("routes.toml".into(), UPSTREAMS.each_ref().map(route).join("\n").into_bytes())];
    let design = Design::new(graph);
    for (folder, drained) in [("before", false), ("after", true)] {
        let file = |(router, name)| (format!("{folder}/{name}.conf").into(), design.text(router, drained).into_bytes());
        files.extend(graph.names.iter().enumerate().map(file));
    }
    files
}
