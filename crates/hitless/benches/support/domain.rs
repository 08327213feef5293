//! One AS, as FRR configurations. Router `i` is `r<i>`.

use std::fmt::Write;

#[derive(Clone, Debug, Default)]
pub struct Link {
    pub ends: [usize; 2],
    /// At each end.
    pub costs: [u32; 2],
    pub area: u32,
    pub shut: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Domain {
    pub size: usize,
    pub links: Vec<Link>,
    /// Whether the IGP is IS-IS, and not OSPF.
    pub isis: bool,
    /// The routers that run the other IGP among themselves. Those with a link to the rest run both, and redistribute.
    pub region: Vec<usize>,
    /// Whether OSPF stays on in the region too.
    pub overlaid: bool,
    /// The routers that keep transit traffic away.
    pub drained: Vec<usize>,
    /// Sessions between equals.
    pub peers: Vec<(usize, usize)>,
    /// Sessions from a reflector to its client.
    pub clients: Vec<(usize, usize)>,
    /// For each prefix, the routers whose outside neighbours offer it, all alike.
    pub offers: Vec<Vec<usize>>,
}

/// An address in the /30 with this number.
fn on_link(block: &str, number: usize, end: usize) -> String {
    format!("{block}.{}.{}", number / 64, number % 64 * 4 + 1 + end)
}

pub fn loopback(router: usize) -> String {
    format!("10.0.{}.{}", router / 250, router % 250 + 1)
}

impl Domain {
    /// Routers with these links, each with one cost for both ends, and no BGP.
    pub fn new(links: &[(usize, usize, u32)]) -> Self {
        let size = links.iter().map(|link| link.0.max(link.1) + 1).max().unwrap_or(0);
        let links =
            links.iter().map(|&(one, other, cost)| Link { ends: [one, other], costs: [cost; 2], ..Link::default() });
        Self { size, links: links.collect(), ..Self::default() }
    }

    pub fn with(&self, edit: impl FnOnce(&mut Self)) -> Self {
        let mut domain = self.clone();
        edit(&mut domain);
        domain
    }

    fn is_isis(&self, link: &Link) -> bool {
        self.isis != link.ends.iter().all(|end| self.region.contains(end))
    }

    fn runs(&self, link: &Link, isis: bool) -> bool {
        self.is_isis(link) == isis || (self.overlaid && !isis)
    }

    /// Whether a router runs OSPF, and whether IS-IS.
    fn igps(&self, router: usize) -> [bool; 2] {
        let own = || self.links.iter().filter(|link| link.ends.contains(&router));
        [false, true]
            .map(|isis| own().any(|link| self.runs(link, isis)) || (own().next().is_none() && isis == self.isis))
    }

    fn interfaces(&self, router: usize) -> String {
        let own = || self.links.iter().enumerate().filter(|(_, link)| link.ends.contains(&router));
        let joins = |isis, area| if isis { "ip router isis core".to_owned() } else { format!("ip ospf area {area}") };
        let area = own().map(|(_, link)| link.area).min().unwrap_or(0);
        let mut out = format!("interface lo\n ip address {}/32\n", loopback(router));
        for (isis, start) in
            [(false, "ip ospf"), (true, "isis")].into_iter().filter(|own| self.igps(router)[usize::from(own.0)])
        {
            writeln!(out, " {}\n {start} passive", joins(isis, area)).unwrap();
        }
        out += "exit\n";
        for (at, link) in own() {
            let end = usize::from(link.ends[1] == router);
            writeln!(out, "interface eth{at}\n ip address {}/30", on_link("10.1", at, end)).unwrap();
            for isis in [false, true].into_iter().filter(|&isis| self.runs(link, isis)) {
                let (start, cost) = if isis { ("isis", "metric") } else { ("ip ospf", "cost") };
                writeln!(out, " {}\n {start} {cost} {}", joins(isis, link.area), link.costs[end]).unwrap();
                writeln!(out, " {start} network point-to-point").unwrap();
            }
            out += if link.shut { " shutdown\nexit\n" } else { "exit\n" };
        }
        out
    }

    fn processes(&self, router: usize) -> String {
        let ([ospf, isis], is_drained) = (self.igps(router), self.drained.contains(&router));
        let own = || self.links.iter().filter(|link| link.ends.contains(&router));
        let is_frontier = own().any(|link| self.is_isis(link)) && !own().all(|link| self.is_isis(link));
        let lines = [
            (ospf, format!("router ospf\n ospf router-id {}", loopback(router))),
            (ospf && is_drained, " max-metric router-lsa administrative".to_owned()),
            (is_frontier, " redistribute isis\n distance ospf external 170".to_owned()),
            (ospf, "exit".to_owned()),
            (isis, format!("router isis core\n is-type level-2-only\n net 49.0001.0000.0000.{:04}.00", router + 1)),
            (isis && is_drained, " set-overload-bit".to_owned()),
            (is_frontier, " redistribute ipv4 ospf level-2 metric 100000".to_owned()),
            (isis, " lsp-gen-interval 1\nexit".to_owned()),
        ];
        lines.into_iter().filter(|(wanted, _)| *wanted).map(|(_, line)| line + "\n").collect()
    }

    fn bgp(&self, router: usize) -> String {
        let (mut out, mut family) = (String::new(), String::new());
        let is_border = self.offers.iter().any(|routers| routers.contains(&router));
        let sessions = self.peers.iter().map(|pair| (pair, false)).chain(self.clients.iter().map(|pair| (pair, true)));
        for (&(one, other), reflects) in sessions.filter(|((one, other), _)| [*one, *other].contains(&router)) {
            let far = loopback(one + other - router);
            writeln!(out, " neighbor {far} remote-as 64500\n neighbor {far} update-source lo").unwrap();
            for (_, setting) in [(reflects && one == router, "route-reflector-client"), (is_border, "next-hop-self")]
                .iter()
                .filter(|line| line.0)
            {
                writeln!(family, "  neighbor {far} {setting}").unwrap();
            }
        }
        let mut uplink = String::new();
        if is_border {
            uplink = format!("interface up0\n ip address {}/30\nexit\n", on_link("100.64", router, 0));
            writeln!(out, " neighbor {} remote-as {}", on_link("100.64", router, 1), 65000 + router).unwrap();
        }
        if out.is_empty() {
            return out;
        }
        format!(
            "{uplink}router bgp 64500\n bgp router-id {}\n no bgp ebgp-requires-policy\n{out} \
             address-family ipv4 unicast\n  maximum-paths ibgp 1\n{family} exit-address-family\nexit\n",
            loopback(router)
        )
    }

    /// Each router's file name and text.
    pub fn texts(&self) -> Vec<(String, String)> {
        let text = |id: usize| format!("hostname r{id}\n{}{}{}", self.interfaces(id), self.processes(id), self.bgp(id));
        (0..self.size).map(|router| (format!("r{router}.conf"), text(router))).collect()
    }

    pub fn routes(&self) -> String {
        let mut out = "version = 1\n".to_owned();
        for (at, routers) in self.offers.iter().enumerate() {
            for &router in routers {
                let (neighbor, prefix) = (on_link("100.64", router, 1), format!("198.18.{at}.0/24"));
                let path = format!("[{}, 64999]", 65000 + router);
                writeln!(out, "[[route]]\nneighbor = \"{neighbor}\"\nprefixes = [\"{prefix}\"]\nas_path = {path}")
                    .unwrap();
            }
        }
        out
    }
}
