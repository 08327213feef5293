//! Which packets enter the second plane. Only those of the router itself and of its edges ever meet this table.

use hitless_model::{Blocks, Error, Family};
use hitless_plan::Plane;
use ipnet::IpNet;

use crate::record::Record;
use crate::tools::{self, TABLE, ip};
use crate::wiring::GATE;
use crate::{Host, failure};

/// Addresses that no router forwards to, such as those of an IGP's own packets.
const UNROUTED: [&str; 6] = ["0.0.0.0/32", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3", "fe80::/10", "ff00::/8"];

pub fn keep(host: &Host, record: &mut Record, blocks: &Blocks) -> Result<(), Error> {
    if !record.steered.is_empty() {
        return Err(failure("the second plane carries traffic already"));
    }
    record.kept = record.kept.with(blocks);
    record.write(host)
}

/// New routes come before old ones go, so an address that stays in the second plane never leaves it.
pub fn steer(host: &Host, record: &mut Record, plane: Plane, blocks: &Blocks) -> Result<(), Error> {
    let steered = if plane == Plane::Second { record.steered.with(blocks) } else { record.steered.without(blocks) };
    record.steered = record.steered.with(&steered);
    record.write(host)?;
    let wanted = steered.without(&record.kept.with(&UNROUTED.iter().flat_map(|block| block.parse()).collect()));
    for source in &record.sources {
        let family = Family::of(*source);
        let route = |line: &str| match line.split(' ').next()? {
            "default" => Some(family.default_route()),
            word => word.parse().ok().or_else(|| word.parse::<std::net::IpAddr>().ok().map(IpNet::from)),
        };
        // A table that has never had a route cannot be shown.
        let shown = tools::run("ip", &[tools::flag(family), "route", "show", "table", &TABLE.to_string()], "");
        let obsolete = shown.iter().flat_map(|shown| shown.lines()).filter_map(route);
        let obsolete = obsolete.filter(|block| wanted.prefixes().binary_search(block).is_err());
        let own = wanted.prefixes().iter().filter(|block| Family::of(block.addr()) == family);
        let lines = own.map(|block| format!("route replace {block} dev {GATE} src {source} table {TABLE}\n"));
        ip(
            family,
            &lines.chain(obsolete.map(|block| format!("route del {block} table {TABLE}\n"))).collect::<String>(),
        )?;
    }
    record.steered = steered;
    record.write(host)
}
