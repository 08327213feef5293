//! The interfaces of a second plane.
//!
//! A link between routers is a VXLAN over the real one. Any other interface is a cable to the first plane, which
//! delivers what comes down it: to the gateway that the link address names, or else by its own table. One more cable,
//! the gate, takes packets in. Nothing asks for a link address on a cable, since both planes have the same addresses.

use std::net::IpAddr;

use hitless_model::{Error, Family};
use ipnet::IpNet;

use crate::record::Record;
use crate::tools::{self, TABLE, header, ip, ip_anyway, nft};
use crate::{Host, failure};

pub const GATE: &str = "hitless-gate";
/// Not VXLAN's usual port, which the router may use itself.
const PORT: u16 = 14789;
/// The link address of both ends of every cable.
const CABLE: &str = "02:48:4c:00:00:00";

const SETTINGS: [(&str, &str); 9] = [
    ("ipv4/ip_forward", "1"),
    ("ipv6/conf/all/forwarding", "1"),
    ("ipv4/conf/all/rp_filter", "0"),
    ("ipv4/conf/default/rp_filter", "0"),
    ("ipv4/conf/all/accept_local", "1"),
    ("ipv4/conf/all/send_redirects", "0"),
    ("ipv4/conf/default/send_redirects", "0"),
    ("ipv6/conf/default/accept_dad", "0"),
    ("ipv4/igmp_max_memberships", "1000"),
];
/// What the second plane does as the first does.
const SHARED: [&str; 2] = ["ipv4/fib_multipath_hash_policy", "ipv6/fib_multipath_hash_policy"];

fn edge_name(number: usize) -> String {
    format!("hitless-e{number}")
}

/// Has the first plane take packets on an interface, even if it sent them itself.
fn welcome(interface: &str) -> Result<(), Error> {
    tools::set(&format!("ipv4/conf/{interface}/accept_local"), "1")?;
    tools::set(&format!("ipv4/conf/{interface}/rp_filter"), "0")?;
    tools::set(&format!("ipv4/conf/{interface}/forwarding"), "1")?;
    tools::set(&format!("ipv6/conf/{interface}/disable_ipv6"), "0")
}

fn cable(host: &Host, near: &str, far: &str) -> Result<(), Error> {
    let far_end = format!("name hitless-new address {CABLE} mtu 9216 netns {}", host.name);
    ip(None, &format!("link add name {near} address {CABLE} mtu 9216 type veth peer {far_end}"))?;
    welcome(near)?;
    ip(None, &format!("link set dev {near} arp off up"))?;
    host.inside(|| ip(None, &format!("link set dev hitless-new name {far}\nlink set dev {far} arp off up")))
}

pub fn create(host: &Host, record: &Record) -> Result<(), Error> {
    if tools::get("ipv4/conf/all/rp_filter").is_some_and(|value| value != "0") {
        return Err(failure("net.ipv4.conf.all.rp_filter must be 0, since the first plane has no routes for a while"));
    }
    let is_ours =
        |line: &&str| line.split(':').next().and_then(|own| own.parse().ok()).is_some_and(|own: usize| own == TABLE);
    for family in record.families() {
        if tools::run("ip", &[tools::flag(family), "rule", "show"], "")?.lines().any(|line| is_ours(&line)) {
            return Err(failure(format!("a routing rule has the priority {TABLE} already")));
        }
    }
    record.write(host)?;
    if record.owns_namespace {
        tools::run("ip", &["netns", "add", &host.name], "")?;
    }
    let shared = SHARED.map(|setting| (setting, tools::get(setting)));
    host.inside(|| {
        let shared = shared.iter().filter_map(|(setting, value)| Some((*setting, value.as_deref()?)));
        SETTINGS.into_iter().chain(shared).try_for_each(|(setting, value)| tools::set(setting, value))
    })?;
    nft(&format!(
        "add table inet hitless\nadd chain inet hitless links {{ type filter hook input priority 0; }}\n\
         add rule inet hitless links udp dport {PORT} drop"
    ))?;
    cable(host, GATE, GATE)?;
    // The local table moves back, to make room for `own`. What has no route here is left to the first plane.
    let rules = format!(
        "link set dev lo up\nroute add default dev {GATE} table {TABLE}\nrule add priority 1 iif lo lookup local\n\
         rule add priority 4 lookup local\nrule add priority 40000 iif {GATE} lookup {TABLE}\nrule del priority 0"
    );
    for family in record.families() {
        host.inside(|| ip(family, &rules))?;
        ip(family, &format!("rule add priority {TABLE} iif lo lookup {TABLE}"))?;
    }
    Ok(())
}

pub fn link(host: &Host, record: &mut Record, name: &str, number: u32, ends: &[IpAddr]) -> Result<(), Error> {
    let [local, first, others @ ..] = ends else { return Err(failure("a link has two ends at least")) };
    record.links.push(name.to_owned());
    record.write(host)?;
    let admit = |far: &IpAddr| {
        format!(
            "insert rule inet hitless links iifname \"{name}\" {} saddr {far} udp dport {PORT} accept\n",
            header(*far)
        )
    };
    nft(&ends[1..].iter().map(admit).collect::<String>())?;
    let tunnel = format!("id {number} local {local} remote {first} dev {name} dstport {PORT}");
    ip(None, &format!("link add name hitless-new netns {} type vxlan {tunnel}", host.name))?;
    host.inside(|| {
        ip(None, &format!("link set dev hitless-new name {name}\nlink set dev {name} up"))?;
        others.iter().try_for_each(|far| {
            tools::run("bridge", &["-batch", "-"], &format!("fdb append 00:00:00:00:00:00 dev {name} dst {far}\n"))
                .map(drop)
        })
    })
}

pub fn edge(host: &Host, record: &mut Record, name: &str, gateways: &[IpAddr]) -> Result<(), Error> {
    let (near, first) = (edge_name(record.edges.len()), record.gateways + 1);
    record.edges.push(name.to_owned());
    record.gateways += gateways.len();
    record.write(host)?;
    cable(host, &near, name)?;
    for (number, gateway) in (first..).zip(gateways) {
        let (port, table) = (format!("hitless-g{number}"), TABLE + number);
        let address = format!("02:48:4c:00:{:02x}:{:02x}", (number >> 8) as u8, number as u8);
        ip(None, &format!("link add link {near} name {port} address {address} type macvlan"))?;
        welcome(&port)?;
        let way = format!("route replace default via {gateway} dev {name} table {table}");
        let rule = format!("rule add priority {TABLE} iif {port} lookup {table}");
        ip(Family::of(*gateway), &format!("link set dev {port} arp off up\n{way}\n{rule}"))?;
        host.inside(|| ip(None, &format!("neighbor replace {gateway} lladdr {address} dev {name} nud permanent")))?;
    }
    record.families().try_for_each(|family| ip(family, &format!("rule add priority {TABLE} iif {name} lookup {TABLE}")))
}

/// The second plane keeps for itself only what comes from the address's own link.
pub fn own(host: &Host, addresses: &[IpNet]) -> Result<(), Error> {
    let rules = |own: &IpNet| {
        let (subnet, address) = (own.trunc(), own.addr());
        let lines = format!(
            "rule add priority 2 from {subnet} to {address} lookup local\nrule add priority 3 to {address} lookup {TABLE}"
        );
        ip(Family::of(address), &lines)
    };
    host.inside(|| addresses.iter().try_for_each(rules))
}

pub fn remove(host: &Host, record: &Record) -> Result<(), Error> {
    let rules = format!("rule del priority {TABLE}\n").repeat(1 + record.edges.len() + record.gateways);
    let tables: String =
        (0..=record.gateways).map(|number| format!("route flush table {}\n", TABLE + number)).collect();
    record.families().for_each(|family| ip_anyway(family, &format!("{rules}{tables}")));
    let delete = |names: Vec<String>| {
        let lines = names.iter().map(|name| format!("link del dev {name}\n"));
        ip_anyway(Family::V4, &lines.collect::<String>());
    };
    delete((0..record.edges.len()).map(edge_name).chain([GATE.to_owned()]).collect());
    nft("add table inet hitless\ndelete table inet hitless")?;
    if !host.namespace().exists() {
        return Ok(());
    }
    // A namespace that someone holds open outlasts its name, and its VXLANs with it.
    host.inside(|| {
        delete(record.links.iter().cloned().chain(["hitless-new".to_owned()]).collect());
        let rules = "rule flush\nrule add priority 0 lookup local\nrule add priority 32766 lookup main\naddress flush dev lo scope global";
        record.families().for_each(|family| ip_anyway(family, rules));
        Ok(())
    })?;
    if record.owns_namespace { tools::run("ip", &["netns", "del", &host.name], "").map(drop) } else { Ok(()) }
}
