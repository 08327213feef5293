//! What each router needs for a second plane to be a faithful copy of the network, and why some networks have none.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_engine::{Change, Class, Fabric, Fates, Forward, Link, Next, SessionKey};
use hitless_model::{
    Blocks, Dialect, Family, Interface, Key, PerFamily, Protocol, RemoteAs, RouterId, StaticTarget, When,
};
use hitless_plan::{Order, Outside, is_plain_name};
use ipnet::IpNet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use crate::Task;

/// How many blocks one command lists.
const PER_LINE: usize = 32;

/// The second plane of a network.
pub struct Layout {
    /// By router: the orders that build it.
    pub building: Vec<Vec<Order>>,
    /// By router: its outside sessions.
    pub outside: Vec<Vec<Outside>>,
    /// The prefixes below BGP by whose routes it forwards, or weighs BGP's.
    pub foundations: BTreeSet<IpNet>,
}

/// By router, whether its packets for a prefix arrive by routes that no change to BGP can displace.
fn steady(change: &Change, prefix: IpNet, meets_ebgp: &[bool]) -> Vec<bool> {
    let (classes, fabric, family) = (change.classes(), &change.before.fabric, Family::of(prefix.addr()));
    let in_bgp = |prefix| classes.find(prefix).map(|class| &classes.list[class]).filter(|class| !class.below);
    let covers = std::iter::successors(Some(prefix), IpNet::supernet).map(|cover| (cover, in_bgp(cover)));
    let chain: Vec<_> = covers.filter(|(cover, class)| class.is_some() || fabric.underlay.knows(*cover)).collect();
    let steps = |router: RouterId| {
        let rival = |class: &Class| {
            let is_external = !class.offers.is_empty() || meets_ebgp[router.index()];
            let speakers = [&change.before, &change.after].into_iter().flat_map(|end| &end.fabric.network[router].bgp);
            let own = speakers.map(|bgp| &bgp.families[family]);
            own.map(|bgp| if is_external { bgp.ebgp_distance.min(bgp.ibgp_distance) } else { bgp.ibgp_distance }).min()
        };
        for (cover, class) in &chain {
            match (fabric.underlay.route(router, *cover), class.and_then(rival)) {
                (Some(route), rival) if rival.is_none_or(|rival| route.distance < rival) => {
                    return Forward::longest_match(router, &[Forward::by(router, Some(&route))]);
                }
                (None, None) => {}
                _ => break,
            }
        }
        smallvec![Next::Drop]
    };
    Fates::new(&fabric.network.ids().map(steps).collect::<Vec<_>>()).of.iter().map(|fate| fate.is_delivered()).collect()
}

/// By router, the addresses whose packets stay in the first plane: the routers' own subnets, where those are steady.
fn kept(change: &Change) -> Vec<Blocks> {
    let (classes, fabric) = (change.classes(), &change.before.fabric);
    let meets_ebgp = |router| {
        [fabric, &change.after.fabric].iter().any(|fabric| {
            let inside = fabric.inbound(router).iter().filter(|link| fabric.sender(**link).is_some());
            inside.filter_map(|link| fabric.end(*link)).any(|end| !end.is_internal())
        })
    };
    let meets_ebgp: Vec<bool> = fabric.network.ids().map(meets_ebgp).collect();
    let interfaces = fabric.network.routers.iter().flat_map(|router| &router.base.interfaces);
    let subnets: Blocks = interfaces.flat_map(|interface| &interface.addresses).map(IpNet::trunc).collect();
    let known = classes.list.iter().flat_map(|class| class.prefixes.iter().copied()).chain(fabric.underlay.prefixes());
    let within: BTreeSet<IpNet> = known.filter(|prefix| subnets.covers(*prefix)).collect();
    let within: Vec<_> = within.into_par_iter().map(|prefix| (prefix, steady(change, prefix, &meets_ebgp))).collect();

    let blocks = |verdicts: &[bool]| {
        // The longest match decides.
        let mut lengths = BTreeMap::<u8, [Vec<IpNet>; 2]>::new();
        for ((own, _), &stays) in within.iter().zip(verdicts) {
            lengths.entry(own.prefix_len()).or_default()[usize::from(stays)].push(*own);
        }
        lengths.into_values().fold(Blocks::default(), |all, [out, stay]| all.without(&out.into()).with(&stay.into()))
    };
    let mut known = FxHashMap::<Vec<bool>, Blocks>::default();
    let of_router = |router: RouterId| {
        let verdicts = within.iter().map(|(_, steady)| steady[router.index()]).collect();
        known.entry(verdicts).or_insert_with_key(|verdicts| blocks(verdicts)).clone()
    };
    fabric.network.ids().map(of_router).collect()
}

/// A router's outside sessions that are up, or what keeps a proxy out of one.
fn outside(fabric: &Fabric, router: RouterId) -> Result<Vec<Outside>, String> {
    let links = fabric.inbound(router).iter().filter(|link| fabric.sender(**link).is_none());
    let session = |link: &Link| {
        let (end, bgp) = fabric.end(*link).zip(fabric.network[router].bgp.as_ref())?;
        let (neighbor, local) = (&end.neighbor, end.local.filter(|_| fabric.is_up(link.session()))?);
        let mut subnets = fabric.network[router].base.interfaces.iter().flat_map(|own| &own.addresses);
        let flaws = [
            (!end.is_external(), "is not eBGP"),
            (neighbor.password != Key::None, "has a password"),
            (neighbor.passive, "is passive"),
            (!subnets.any(|own| own.contains(&neighbor.address)), "is not on a link of its own"),
            (neighbor.address.is_ipv6() && neighbor.families[Family::V4].is_some(), "has IPv4 routes over IPv6"),
        ];
        let name = &fabric.network[router].name;
        Some(match flaws.into_iter().find(|(holds, _)| *holds) {
            Some((_, flaw)) => Err(format!("the session of {name} with {} {flaw}", neighbor.address)),
            None => Ok(Outside {
                neighbor: neighbor.address,
                remote_as: if let RemoteAs::Exactly(asn) = neighbor.remote_as { Some(asn) } else { None },
                local,
                local_as: end.asn(),
                router_id: bgp.router_id,
                families: PerFamily(neighbor.families.0.each_ref().map(Option::is_some)),
            }),
        })
    };
    links.filter_map(session).collect()
}

struct Survey<'a> {
    task: Task<'a>,
    kept: Vec<Blocks>,
    /// The addresses of others that routes may lead to.
    gateways: BTreeSet<IpAddr>,
    /// The number of each link, by its first interface.
    numbers: BTreeMap<(RouterId, &'a str), u32>,
}

impl<'a> Survey<'a> {
    fn new(task: Task<'a>) -> Self {
        let (change, fabric) = (task.change, &task.change.after.fabric);
        let statics = fabric.network.routers.iter().flat_map(|router| &router.base.statics);
        let configured = statics.filter_map(|route| match route.target {
            StaticTarget::Address(gateway) | StaticTarget::Interface(_, Some(gateway)) => Some(gateway),
            _ => None,
        });
        let neighbors = fabric.sessions().iter().filter_map(|key| key.router(1).is_none().then(|| key.neighbor(0))?);
        let announced = change.announcements.iter().filter_map(|route| route.next_hop);
        let mut gateways: BTreeSet<IpAddr> =
            configured.chain(neighbors).chain(announced).chain(next_hops(change)).collect();
        gateways.retain(|address| fabric.underlay.owners(*address).next().is_none());
        let ports = fabric
            .network
            .ids()
            .flat_map(|id| fabric.network[id].base.interfaces.iter().map(move |own| (id, &*own.name)));
        Self { task, kept: kept(change), gateways, numbers: ports.zip(1..).collect() }
    }

    fn copy(&self, router: RouterId, interface: &Interface) -> Result<Order, String> {
        let fabric = &self.task.change.after.fabric;
        let (name, place) =
            (interface.name.to_string(), format!("{} of {}", interface.name, fabric.network[router].name));
        let is_on_it = |address: &IpAddr| interface.addresses.iter().any(|own| own.contains(address));
        let gateways: Vec<IpAddr> = self.gateways.iter().copied().filter(is_on_it).collect();
        let others: Vec<_> = fabric.underlay.beside(router, &name).collect();
        let has_hosts = |own: &IpNet| {
            own.max_prefix_len() - own.prefix_len() > 2 && own.addr().is_ipv4() && !self.is_kept_by_all(own.trunc())
        };
        if !is_plain_name(&name) {
            return Err(format!("the interface {place} has no name that Linux takes"));
        } else if others.is_empty() {
            return Ok(Order::Edge(name, gateways));
        } else if !gateways.is_empty() || interface.addresses.iter().any(has_hosts) {
            return Err(format!(
                "{place} leads both to other routers and to a gateway, or to hosts that no IGP announces"
            ));
        }
        let ends = |local: &IpNet| {
            let far = |(_, other): &(RouterId, &Interface)| {
                other.addresses.iter().map(IpNet::addr).find(|own| local.contains(own))
            };
            [Some(local.addr())].into_iter().chain(others.iter().map(far)).collect::<Option<Vec<_>>>()
        };
        // Every end must come to the same subnet.
        let mut subnets: Vec<&IpNet> = interface.addresses.iter().collect();
        subnets.sort();
        let ends =
            subnets.into_iter().find_map(ends).ok_or_else(|| format!("the routers beside {place} share no subnet"))?;
        let ports = others.iter().map(|(id, other)| (*id, &*other.name)).chain([(router, &*interface.name)]);
        Ok(Order::Link(name, ports.map(|port| self.numbers[&port]).min().unwrap_or_default(), ends))
    }

    fn is_kept_by_all(&self, prefix: IpNet) -> bool {
        self.kept.iter().all(|kept| kept.covers(prefix))
    }

    fn building(&self, router: RouterId) -> Result<Vec<Order>, String> {
        let (device, own) = (&self.task.after.devices[router.index()], &self.task.change.after.fabric.network[router]);
        let mut interfaces: Vec<&Interface> = own.base.interfaces.iter().collect();
        interfaces.sort_by_key(|interface| !interface.loopback);
        let addresses = || interfaces.iter().flat_map(|interface| &interface.addresses).copied();
        let source = |family| addresses().map(|own| own.addr()).find(|own| Family::of(*own) == family);
        let mut orders = vec![Order::Create(Family::ALL.into_iter().filter_map(source).collect())];
        for interface in interfaces.iter().filter(|interface| !interface.loopback) {
            orders.push(self.copy(router, interface)?);
        }
        let exposed: Vec<IpNet> = addresses().filter(|own| !self.is_kept_by_all(own.addr().into())).collect();
        orders.extend(exposed.chunks(PER_LINE).map(|some| Order::Own(some.to_vec())));
        orders.extend(
            self.kept[router.index()].prefixes().chunks(PER_LINE).map(|some| Order::Keep(some.to_vec().into())),
        );

        let text = device.text();
        let daemons = [
            ("bfdd", text.split_whitespace().any(|word| word == "bfd")),
            ("ospfd", text.contains("\nrouter ospf\n") || text.contains("\n ip ospf ")),
            ("ospf6d", text.contains("\nrouter ospf6\n") || text.contains("\n ipv6 ospf6 ")),
            ("isisd", text.contains("\nrouter isis ") || text.contains(" router isis ")),
            ("bgpd", own.bgp.is_some() || text.contains("\nbgp ")),
        ];
        let daemons = daemons.into_iter().filter(|(_, needed)| *needed).map(|(name, _)| name.to_owned());
        orders.push(Order::Start(text.starts_with("frr defaults datacenter"), daemons.collect()));
        Ok(orders)
    }

    /// A session whose own packets would change planes.
    fn stray_session(&self) -> Option<String> {
        [&self.task.change.before.fabric, &self.task.change.after.fabric].into_iter().find_map(|fabric| {
            let up = fabric.sessions().iter().enumerate().filter(|(session, _)| fabric.is_up(*session));
            let mut ends = up
                .flat_map(|(_, key): (_, &SessionKey)| (0..2).filter_map(|end| key.router(end).zip(key.neighbor(end))));
            let is_internal = |address| fabric.underlay.owners(address).any(|(_, interface)| interface.loopback);
            let (router, address) = ends.find(|&(router, address)| {
                !self.kept[router.index()].covers(address.into())
                    || (is_internal(address) && !self.is_kept_by_all(address.into()))
            })?;
            Some(format!(
                "{} reaches its neighbour {address} by a route that BGP may change",
                fabric.network[router].name
            ))
        })
    }
}

/// The next hops of the routes that routers hold after a change.
fn next_hops(change: &Change) -> BTreeSet<IpAddr> {
    let solved = change.after.solved.iter().zip(&change.classes().list).filter(|(_, class)| !class.below);
    solved.flat_map(|(own, _)| own.states[0].learned().filter_map(|id| own.routes[id].next_hop)).collect()
}

impl Layout {
    /// The layout for a change, or why it cannot be made on two planes.
    pub fn new(task: Task<'_>) -> Result<Self, String> {
        let (change, classes) = (task.change, task.change.classes());
        let (old, new) = (&change.before.fabric, &change.after.fabric);
        let mut devices = task.before.devices.iter().chain(&task.after.devices);
        if let Some(device) = devices.find(|device| device.dialect() != Dialect::Frr) {
            return Err(format!("a second plane is built only on FRR, and {} is {}", device.name(), device.dialect()));
        } else if let Some(id) = old.network.ids().find(|&id| old.network[id].base != new.network[id].base) {
            return Err(format!("{} changes below BGP too", old.network[id].name));
        } else if let Some(class) = classes.list.iter().find(|own| own.carrier && new.underlay.heeds_bgp(own.prefix()))
        {
            return Err(format!("what an IGP announces for {} depends on BGP", class.prefix()));
        } else if let Some(class) = (0..classes.list.len()).find(|&class| change.after.solved[class].states.len() > 1) {
            return Err(format!("{} has several stable states {}", classes.list[class].prefix(), When::After));
        }
        let sessions = |id: RouterId| match (outside(old, id)?, outside(new, id)?) {
            (was, is) if was == is => Ok(is),
            _ => Err(format!("an outside session of {} comes, goes, or gets another number", old.network[id].name)),
        };
        let outside = old.network.ids().map(sessions).collect::<Result<_, String>>()?;
        let survey = Survey::new(task);
        survey.stray_session().map_or(Ok(()), Err)?;

        let mut foundations: BTreeSet<IpNet> =
            new.underlay.prefixes().filter(|own| !survey.is_kept_by_all(*own)).collect();
        for address in next_hops(change) {
            for way in new.underlay.resolve(address).iter().flatten() {
                if way.route.protocol != Protocol::Bgp {
                    foundations.insert(way.via);
                } else if classes.find(way.via).is_some_and(|class| !classes.list[class].offers.is_empty()) {
                    return Err(format!("the next hop {address} is reached by a route from outside"));
                }
            }
        }
        if let Some(prefix) = foundations.iter().find(|prefix| !new.underlay.settles(**prefix)) {
            return Err(format!("the routes to {prefix} below BGP do not settle in one way"));
        }
        let routers: Vec<RouterId> = old.network.ids().collect();
        let building: Vec<_> = routers.into_par_iter().map(|router| survey.building(router)).collect();
        Ok(Self { building: building.into_iter().collect::<Result<_, _>>()?, outside, foundations })
    }
}
