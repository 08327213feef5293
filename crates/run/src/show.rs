//! FRR's tables, read from the JSON of its `show` commands.

use std::collections::BTreeMap;
use std::net::IpAddr;

use hitless_model::{Asn, Community, Error, Family, Origin, Protocol};
use ipnet::IpNet;
use serde::Deserialize;

use crate::Router;

/// A route in the BGP table, after inbound policy.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    /// The neighbour's address, if it has one and the route is not the router's own.
    pub from: Option<IpAddr>,
    pub own: bool,
    /// The next hop, and after it any link-local one.
    pub next_hops: Vec<IpAddr>,
    pub weight: u32,
    pub local_pref: Option<u32>,
    pub med: Option<u32>,
    pub origin: Origin,
    pub as_path: Vec<Asn>,
    /// Sorted.
    pub communities: Vec<Community>,
    /// Whether it can be selected.
    pub usable: bool,
    /// Whether it is the best route or a multipath route.
    pub selected: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawPath {
    aspath: Option<Words>,
    origin: String,
    metric: Option<u32>,
    loc_prf: Option<u32>,
    weight: u32,
    valid: bool,
    removed: bool,
    multipath: bool,
    bestpath: Best,
    community: Words,
    large_community: Words,
    nexthops: Vec<Hop>,
    peer: RawPeer,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Words {
    string: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Best {
    overall: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawPeer {
    peer_id: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawPrefix {
    paths: Vec<RawPath>,
}

/// FRR 8 lists a prefix's paths after a heading, and later releases give them a key.
#[derive(Deserialize)]
#[serde(untagged)]
enum RawPaths {
    Listed(Vec<RawPath>),
    Keyed(RawPrefix),
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawTable {
    default_loc_prf: Option<u32>,
    routes: BTreeMap<IpNet, RawPaths>,
}

/// A next hop, in BGP or in the main table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Hop {
    pub ip: Option<IpAddr>,
    pub interface_name: Option<String>,
    pub active: bool,
    /// Whether it is resolved by the hops after it.
    pub recursive: bool,
    /// Whether it resolves a hop before it.
    pub resolver: bool,
}

/// One protocol's route in the main table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Entry {
    protocol: String,
    pub selected: bool,
    pub installed: bool,
    /// Whether the kernel has yet to confirm it.
    pub queued: bool,
    pub distance: u32,
    pub metric: u32,
    pub nexthops: Vec<Hop>,
}

impl Entry {
    pub fn protocol(&self) -> Option<Protocol> {
        match self.protocol.as_str() {
            "connected" => Some(Protocol::Connected),
            "static" => Some(Protocol::Static),
            "ospf" | "ospf6" => Some(Protocol::Ospf),
            "bgp" => Some(Protocol::Bgp),
            _ => None,
        }
    }
}

/// A route as a neighbour sent it. FRR does not show its communities.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Received {
    #[serde(alias = "nextHopGlobal")]
    pub next_hop: Option<IpAddr>,
    pub metric: Option<u32>,
    pub loc_prf: Option<u32>,
    path: String,
    bgp_origin_code: String,
}

impl Received {
    pub fn as_path(&self) -> Vec<Asn> {
        as_path(&self.path)
    }

    pub fn origin(&self) -> Origin {
        origin(&self.bgp_origin_code)
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawReceived {
    warning: Option<String>,
    received_routes: BTreeMap<IpNet, Received>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawSummary {
    peers: BTreeMap<String, RawSession>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawSession {
    state: String,
}

fn as_path(text: &str) -> Vec<Asn> {
    text.split(|c: char| !c.is_ascii_digit()).filter_map(|number| number.parse().ok()).collect()
}

fn origin(text: &str) -> Origin {
    match text {
        "IGP" | "i" => Origin::Igp,
        "EGP" | "e" => Origin::Egp,
        _ => Origin::Incomplete,
    }
}

fn paths(raw: Vec<RawPath>) -> Vec<Path> {
    let path = |raw: RawPath| {
        let from = raw.peer.peer_id.parse::<IpAddr>().ok();
        let own = from.is_some_and(|from| from.is_unspecified());
        let words = raw.community.string.split_whitespace().chain(raw.large_community.string.split_whitespace());
        let mut communities: Vec<Community> = words.filter_map(|word| word.parse().ok()).collect();
        communities.sort_unstable();
        let path = Path {
            from: from.filter(|_| !own),
            own,
            next_hops: raw.nexthops.iter().filter_map(|hop| hop.ip).filter(|_| !own).collect(),
            weight: raw.weight,
            local_pref: raw.loc_prf,
            med: raw.metric,
            origin: origin(&raw.origin),
            as_path: as_path(&raw.aspath?.string),
            communities,
            usable: raw.valid && !raw.removed,
            selected: raw.bestpath.overall || raw.multipath,
        };
        // A `network` statement with no route behind it is listed too.
        (raw.valid || !own).then_some(path)
    };
    raw.into_iter().filter_map(path).collect()
}

impl Router {
    /// The BGP routes of one prefix, or of a whole family.
    pub(crate) fn bgp(&mut self, family: Family, only: Option<IpNet>) -> Result<BTreeMap<IpNet, Vec<Path>>, Error> {
        if let Some(prefix) = only {
            let raw: RawPrefix = self.show(&format!("show bgp {family} unicast {prefix} json"))?;
            return Ok(BTreeMap::from([(prefix, paths(raw.paths))]));
        }
        let table: RawTable = self.show(&format!("show bgp {family} unicast json detail"))?;
        let read = |(RawPaths::Listed(raw) | RawPaths::Keyed(RawPrefix { paths: raw }))| paths(raw);
        Ok(table.routes.into_iter().map(|(prefix, raw)| (prefix, read(raw))).collect())
    }

    /// The local preference of routes that show none, from the heading of a listing that is as good as empty.
    pub(crate) fn default_local_pref(&mut self, family: Family) -> Result<Option<u32>, Error> {
        let nothing = IpNet::from(family.default_route().addr());
        Ok(self.show::<RawTable>(&format!("show bgp {family} unicast {nothing} longer-prefixes json"))?.default_loc_prf)
    }

    /// The main table of a family, narrowed to a prefix or a protocol if `only` names one.
    pub(crate) fn main_table(&mut self, family: Family, only: &str) -> Result<BTreeMap<IpNet, Vec<Entry>>, Error> {
        let words = ["show", if family == Family::V4 { "ip" } else { "ipv6" }, "route", only, "json"];
        self.show(&words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "))
    }

    /// What a neighbour sent, before inbound policy; none if the router does not keep that.
    pub(crate) fn received(
        &mut self,
        family: Family,
        from: IpAddr,
    ) -> Result<Option<BTreeMap<IpNet, Received>>, Error> {
        // FRR shows these routes as the neighbour's route map leaves them, unless it is given another to apply.
        let line =
            format!("show bgp {family} unicast neighbors {from} received-routes route-map hitless-undefined json");
        let raw: RawReceived = self.show(&line)?;
        Ok(raw.warning.is_none_or(|warning| warning.starts_with("No such neighbor")).then_some(raw.received_routes))
    }

    /// The neighbours whose sessions are established.
    pub(crate) fn established(&mut self) -> Result<Vec<IpAddr>, Error> {
        let families: BTreeMap<String, RawSummary> = self.show("show bgp summary json")?;
        let sessions = families.into_values().flat_map(|family| family.peers);
        Ok(sessions
            .filter(|(_, session)| session.state == "Established")
            .filter_map(|(to, _)| to.parse().ok())
            .collect())
    }
}
