//! FRR, whose `show` commands print JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_model::{Error, Family, Origin, Protocol};
use hitless_tables::{as_path, community, origin};
use ipnet::IpNet;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{Driver, Entry, Hop, Igp, MainTable, Part, Path, Received, Rows, Sent, Summary, kernel};
use crate::Router;

pub(super) struct Frr;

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
    nexthops: Vec<RawHop>,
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

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RawTable<T> {
    default_loc_prf: Option<u32>,
    #[serde(default = "BTreeMap::new")]
    routes: BTreeMap<IpNet, T>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawHop {
    ip: Option<IpAddr>,
    interface_name: Option<String>,
    active: bool,
    recursive: bool,
    resolver: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RawEntry {
    protocol: String,
    selected: bool,
    installed: bool,
    /// Whether the kernel has yet to confirm it.
    queued: bool,
    distance: u32,
    metric: u32,
    nexthops: Vec<RawHop>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawSent {
    #[serde(alias = "nextHopGlobal")]
    next_hop: Option<IpAddr>,
    metric: Option<u32>,
    loc_prf: Option<u32>,
    path: String,
    bgp_origin_code: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawReceived {
    warning: Option<String>,
    received_routes: BTreeMap<IpNet, RawSent>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawSummary {
    table_version: u64,
    peers: BTreeMap<String, RawSession>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RawSession {
    state: String,
    pfx_rcd: usize,
    msg_rcvd: u32,
    inq: u32,
    outq: u32,
}

fn paths(raw: Vec<RawPath>) -> Vec<Path> {
    let path = |raw: RawPath| {
        let from = raw.peer.peer_id.parse::<IpAddr>().ok();
        let own = from.is_some_and(|from| from.is_unspecified());
        let words = raw.community.string.split_whitespace().chain(raw.large_community.string.split_whitespace());
        let mut communities: Vec<_> = words.filter_map(community).collect();
        communities.sort_unstable();
        let path = Path {
            from: from.filter(|_| !own),
            own,
            next_hops: raw.nexthops.iter().filter_map(|hop| hop.ip).filter(|_| !own).collect(),
            weight: Some(raw.weight),
            local_pref: raw.loc_prf,
            med: raw.metric,
            origin: origin(&raw.origin).unwrap_or(Origin::Incomplete),
            as_path: as_path(&raw.aspath?.string).0,
            communities,
            usable: raw.valid && !raw.removed,
            selected: raw.bestpath.overall || raw.multipath,
        };
        // A `network` statement with no route behind it is listed too.
        (raw.valid || !own).then_some(path)
    };
    raw.into_iter().filter_map(path).collect()
}

fn entry(raw: RawEntry) -> Entry {
    let protocol = match raw.protocol.as_str() {
        "connected" => Some(Protocol::Connected),
        "static" => Some(Protocol::Static),
        "ospf" | "ospf6" => Some(Protocol::Ospf),
        "isis" => Some(Protocol::Isis),
        "bgp" => Some(Protocol::Bgp),
        _ => None,
    };
    let hop = |RawHop { ip, interface_name, active, recursive, resolver }| Hop {
        address: ip,
        interface: interface_name,
        active,
        recursive,
        resolver,
    };
    let (pending, hops) = (raw.queued || (raw.selected && !raw.installed), raw.nexthops.into_iter().map(hop).collect());
    Entry { protocol, selected: raw.selected, pending, distance: raw.distance, metric: raw.metric, hops }
}

/// Whether a neighbour, as FRR shows it, has sent all of each family and keeps forwarding it over a restart. One that
/// names no family has shown neither.
fn restarts_gracefully(neighbor: &Value) -> bool {
    let families = neighbor["neighborCapabilities"]["multiprotocolExtensions"].as_object().into_iter().flatten();
    let mut spoken = families.filter(|(_, state)| state["advertisedAndReceived"] == true).peekable();
    let restart = &neighbor["gracefulRestartInfo"];
    neighbor["bgpState"] == "Established"
        && spoken.peek().is_some()
        && spoken.all(|(family, _)| restart[family]["fBit"] == true && restart["endOfRibRecv"][family] == true)
}

impl Driver for Frr {
    fn main_table_shows(&self) -> MainTable {
        MainTable::Candidates
    }

    fn running(&self, router: &mut Router) -> Result<String, Error> {
        let reply = router.enter("show running-config")?;
        let body = reply.split_once("Current configuration:").map(|(_, body)| body.trim());
        let body = body.and_then(|body| body.strip_suffix("\nend")).ok_or_else(|| router.cut_short())?;
        // vtysh prints the machine's name, which need not be the one in the router's file.
        let lines = body.lines().filter(|line| !line.starts_with("hostname "));
        // The lines that say which defaults hold come before any stanza.
        let (head, rest): (Vec<&str>, Vec<&str>) = lines.partition(|line| line.starts_with("frr "));
        let [head, rest] = [head, rest].map(|lines| lines.iter().map(|line| format!("{line}\n")).collect::<String>());
        let addresses = kernel::addresses(router, body)?;
        Ok(format!("hostname {}\n{head}{addresses}{rest}", router.name()))
    }

    fn bgp(&self, router: &mut Router, family: Family, only: Option<IpNet>) -> Result<Rows<Path>, Error> {
        if let Some(prefix) = only {
            let raw: RawPrefix = router.show(&format!("show bgp {family} unicast {prefix} json"))?;
            return Ok(Rows::from([(prefix, paths(raw.paths))]));
        }
        let table: RawTable<RawPaths> = router.show(&format!("show bgp {family} unicast json detail"))?;
        let read = |(RawPaths::Listed(raw) | RawPaths::Keyed(RawPrefix { paths: raw }))| paths(raw);
        Ok(table.routes.into_iter().map(|(prefix, raw)| (prefix, read(raw))).collect())
    }

    /// It stands in the heading of any listing, so this asks for one that is as good as empty.
    fn default_local_pref(&self, router: &mut Router, family: Family) -> Result<Option<u32>, Error> {
        let nothing = IpNet::from(family.default_route().addr());
        let line = format!("show bgp {family} unicast {nothing} longer-prefixes json");
        Ok(router.show::<RawTable<IgnoredAny>>(&line)?.default_loc_prf)
    }

    fn accepted(&self, router: &mut Router, family: Family, from: IpAddr) -> Result<BTreeSet<IpNet>, Error> {
        let line = format!("show bgp {family} unicast neighbors {from} routes json");
        Ok(router.show::<RawTable<IgnoredAny>>(&line)?.routes.into_keys().collect())
    }

    fn received(&self, router: &mut Router, family: Family, from: IpAddr) -> Result<Option<Sent>, Error> {
        // FRR shows these routes as the neighbour's route map leaves them, unless it is given another to apply.
        let line =
            format!("show bgp {family} unicast neighbors {from} received-routes route-map hitless-undefined json");
        let raw: RawReceived = router.show(&line)?;
        let route = |raw: RawSent| Received {
            next_hop: raw.next_hop,
            med: raw.metric,
            local_pref: raw.loc_prf,
            as_path: as_path(&raw.path).0,
            origin: origin(&raw.bgp_origin_code).unwrap_or(Origin::Incomplete),
        };
        let is_kept = raw.warning.is_none_or(|warning| warning.starts_with("No such neighbor"));
        Ok(is_kept.then(|| raw.received_routes.into_iter().map(|(prefix, raw)| (prefix, route(raw))).collect()))
    }

    fn main_table(&self, router: &mut Router, family: Family, part: Part) -> Result<Rows<Entry>, Error> {
        let only = match part {
            Part::All => String::new(),
            Part::Connected => " connected".to_owned(),
            Part::Exactly(prefix) => format!(" {prefix}"),
            Part::Covering(address) => format!(" {address}"),
        };
        let raw: Rows<RawEntry> =
            router.show(&format!("show {} route{only} json", if family == Family::V4 { "ip" } else { "ipv6" }))?;
        Ok(raw.into_iter().map(|(prefix, raw)| (prefix, raw.into_iter().map(entry).collect())).collect())
    }

    fn summary(&self, router: &mut Router) -> Result<Summary, Error> {
        let mut summary = Summary::default();
        for (name, raw) in router.show::<BTreeMap<String, RawSummary>>("show bgp summary json")? {
            let family = Family::ALL.into_iter().find(|family| name == format!("{family}Unicast"));
            summary.work = summary.work.wrapping_add(raw.table_version);
            for (neighbor, session) in raw.peers.into_iter().filter(|(_, session)| session.state == "Established") {
                let Ok(neighbor) = neighbor.parse() else { continue };
                summary.add(neighbor, family.map(|family| (family, session.pfx_rcd)));
                summary.count(session.msg_rcvd.into(), u64::from(session.inq) + u64::from(session.outq));
            }
        }
        Ok(summary)
    }

    fn is_graceful(&self, router: &mut Router, neighbor: IpAddr) -> Result<bool, Error> {
        let shown: Value = router.show(&format!("show bgp neighbors {neighbor} json"))?;
        Ok(restarts_gracefully(&shown[neighbor.to_string()]))
    }

    fn neighbors(&self, router: &mut Router, igp: Igp) -> Result<String, Error> {
        router.enter(match igp {
            Igp::Ospf => "show ip ospf neighbor",
            Igp::Ospfv3 => "show ipv6 ospf6 neighbor",
            Igp::Isis => "show isis neighbor",
        })
    }
}

#[test]
fn a_neighbour_that_names_no_family_is_not_graceful() {
    let shown = |both: bool, preserved: bool| {
        restarts_gracefully(&serde_json::json!({
            "bgpState": "Established",
            "neighborCapabilities": {"multiprotocolExtensions": {"ipv4Unicast": {"advertisedAndReceived": both}}},
            "gracefulRestartInfo": {"ipv4Unicast": {"fBit": preserved}, "endOfRibRecv": {"ipv4Unicast": true}},
        }))
    };
    assert_eq!([shown(true, true), shown(true, false), shown(false, false)], [true, false, false]);
}
