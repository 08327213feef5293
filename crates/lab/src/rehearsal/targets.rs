//! Where probes are sent, and from where.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use hitless_engine::{ClassId, Exit, Next};
use hitless_model::RouterId;
use hitless_verify::{Demands, Task};
use ipnet::IpNet;

/// How many flows stand for a class that has many prefixes or equal-cost paths.
pub const MOST_LANES: usize = 16;

/// A class of prefixes as it is probed.
pub struct Target {
    pub class: ClassId,
    pub demands: Demands,
    /// The routers that send.
    pub sources: Vec<RouterId>,
    /// The destinations, which take turns. Each has a port of its own, so that it may hash to another path.
    pub lanes: Vec<IpAddr>,
    /// By router: in how many of the change's two ends the destination is at the router itself.
    pub homes: Vec<u8>,
}

fn number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(v4) => v4.to_bits().into(),
        IpAddr::V6(v6) => v6.to_bits(),
    }
}

/// An address whose longest match among `known` is `prefix`, and that Linux forwards to.
fn address_in(prefix: IpNet, known: &BTreeSet<IpNet>) -> Option<IpAddr> {
    let (address, ordinary): (fn(u128) -> IpAddr, _) = match prefix {
        IpNet::V4(_) => (|bits| Ipv4Addr::from_bits(bits as u32).into(), 1 << 24..224 << 24),
        IpNet::V6(_) => (|bits| Ipv6Addr::from_bits(bits).into(), 1 << 120..0xfe80 << 112),
    };
    let (first, last) = (number(prefix.network()), number(prefix.broadcast()));
    let mut candidate = first.saturating_add(1).min(last).max(ordinary.start);
    while candidate <= last && ordinary.contains(&candidate) {
        let mut longer = std::iter::successors(Some(IpNet::from(address(candidate))), IpNet::supernet)
            .take_while(|cover| cover.prefix_len() > prefix.prefix_len());
        match longer.find(|cover| known.contains(cover)) {
            Some(cover) => candidate = number(cover.broadcast()).checked_add(1)?,
            None => return Some(address(candidate)).filter(|address| !address.is_loopback()),
        }
    }
    None
}

/// Each class about whose traffic something is asked. `state` gives the stable state that a class starts in.
pub fn targets(task: Task<'_>, state: impl Fn(ClassId) -> usize) -> Vec<Target> {
    let (before, after, classes) = (&task.change.before, &task.change.after, task.change.classes());
    let listed = classes.list.iter().flat_map(|class| class.prefixes.iter().copied());
    let known: BTreeSet<IpNet> =
        listed.chain(before.fabric.underlay.prefixes()).chain(after.fabric.underlay.prefixes()).collect();
    let target = |class: ClassId| {
        let world: Vec<usize> = classes.chain(class).map(&state).collect();
        let demands = Demands::new(task, class, &before.fates(class, &world));
        let graphs = [before.graph(class, &world), after.graph(class, &vec![0; world.len()])];
        let home = |router: RouterId| {
            let here = [Next::Exit(Exit { router, neighbor: None })];
            graphs.iter().filter(|graph| graph[router.index()][..] == here).count() as u8
        };
        let ruled: BTreeSet<RouterId> =
            demands.conjuncts.iter().flat_map(|(_, conjunct)| conjunct.atoms()).map(|fact| fact.source()).collect();
        let routers = before.fabric.network.ids();
        let sources: Vec<RouterId> =
            routers.clone().filter(|id| demands.kept[id.index()].is_some() || ruled.contains(id)).collect();

        let prefixes = classes.list[class].prefixes.iter();
        let addresses: Vec<IpAddr> = prefixes.filter_map(|prefix| address_in(*prefix, &known)).collect();
        let splits = graphs.iter().flatten().any(|steps| steps.len() > 1);
        let count = if splits { MOST_LANES } else { addresses.len().min(MOST_LANES) };
        let last = addresses.len().checked_sub(1)?;
        let lanes = (0..count).map(|lane| addresses[lane * last / (count - 1).max(1)]).collect();
        (!sources.is_empty()).then(|| Target { class, demands, sources, lanes, homes: routers.map(home).collect() })
    };
    (0..classes.list.len()).filter_map(target).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_probe_avoids_longer_prefixes_and_addresses_that_are_not_forwarded() {
        let known = ["10.0.0.0/25", "10.0.0.128/26", "10.0.1.0/25", "10.0.1.128/25"].map(|net| net.parse().unwrap());
        let found = |prefix: &str| address_in(prefix.parse().unwrap(), &known.into()).map(|found| found.to_string());
        assert_eq!(found("10.0.0.0/24").as_deref(), Some("10.0.0.192"));
        assert_eq!(found("10.0.1.0/24"), None);
        assert_eq!(found("10.9.9.9/32").as_deref(), Some("10.9.9.9"));
        assert_eq!(found("0.0.0.0/0").as_deref(), Some("1.0.0.0"));
        assert_eq!(found("224.0.0.0/4"), None);
    }
}
