//! What guards mean on a real router.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_model::{Error, Family, PerFamily, Protocol};
use hitless_plan::{Guard, RouteTest};
use ipnet::IpNet;

use crate::Router;
use crate::show::{Entry, Path, Received};

/// The most prefixes that are asked for one by one. For more, the whole table is read.
const FEW: usize = 8;

/// The part of a table that has been read.
struct Table<T> {
    rows: BTreeMap<IpNet, Vec<T>>,
    /// The families that have been read whole.
    whole: PerFamily<bool>,
    /// Whether so much is wanted that it is best read whole.
    wide: bool,
}

impl<T: Clone> Table<T> {
    fn new(wanted: usize) -> Self {
        Self { rows: BTreeMap::new(), whole: PerFamily::default(), wide: wanted > FEW }
    }

    fn get(
        &mut self,
        prefix: IpNet,
        read: impl FnOnce(Family, Option<IpNet>) -> Result<BTreeMap<IpNet, Vec<T>>, Error>,
    ) -> Result<Vec<T>, Error> {
        let family = Family::of(prefix.addr());
        if !self.whole[family] && !self.rows.contains_key(&prefix) {
            self.rows.extend(read(family, (!self.wide).then_some(prefix))?);
            self.whole[family] = self.wide;
        }
        Ok(self.rows.entry(prefix).or_default().clone())
    }
}

/// One look at a router, in which nothing is read twice.
struct Sight<'a> {
    router: &'a mut Router,
    bgp: Table<Path>,
    main: Table<Entry>,
    established: Option<Vec<IpAddr>>,
    received: BTreeMap<(Family, IpAddr), Option<BTreeMap<IpNet, Received>>>,
    default_local_pref: Option<u32>,
}

fn prefixes<'a>(guard: &Guard, classes: &'a [Vec<IpNet>]) -> Option<&'a [IpNet]> {
    classes.get(guard.class()?.checked_sub(1)?).map(Vec::as_slice)
}

/// The first of these guards that a router does not show now.
pub(crate) fn first_unmet<'a>(
    router: &mut Router,
    guards: &'a [Guard],
    classes: &[Vec<IpNet>],
) -> Result<Option<&'a Guard>, Error> {
    let mut sight = Sight::new(router, guards, classes);
    for guard in guards {
        if !sight.shows(guard, classes)? {
            return Ok(Some(guard));
        }
    }
    Ok(None)
}

/// For each of these guards, whether a router shows it now.
pub(crate) fn shown(router: &mut Router, guards: &[Guard], classes: &[Vec<IpNet>]) -> Result<Vec<bool>, Error> {
    let mut sight = Sight::new(router, guards, classes);
    guards.iter().map(|guard| sight.shows(guard, classes)).collect()
}

impl<'a> Sight<'a> {
    fn new(router: &'a mut Router, guards: &[Guard], classes: &[Vec<IpNet>]) -> Self {
        let in_bgp = guards.iter().filter_map(|guard| prefixes(guard, classes)).flatten();
        let in_bgp = in_bgp.collect::<BTreeSet<_>>().len();
        let below = guards.iter().filter(|guard| matches!(guard, Guard::Route { .. })).count();
        let (bgp, main) = (Table::new(in_bgp), Table::new(in_bgp + below));
        Self { router, bgp, main, established: None, received: BTreeMap::new(), default_local_pref: None }
    }

    fn shows(&mut self, guard: &Guard, classes: &[Vec<IpNet>]) -> Result<bool, Error> {
        match guard {
            Guard::Established(neighbor) => self.is_established(*neighbor),
            Guard::Route { prefix, protocol, metric, via } => {
                Ok(has_route(&self.entries(*prefix)?, *protocol, *metric, via))
            }
            _ => {
                for &prefix in prefixes(guard, classes).ok_or_else(unknown)? {
                    if !self.shows_for(guard, prefix)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }

    fn shows_for(&mut self, guard: &Guard, prefix: IpNet) -> Result<bool, Error> {
        Ok(match guard {
            Guard::Selects { routes, .. } => {
                let mut paths = self.paths(prefix, routes)?;
                paths.retain(|path| path.selected);
                are(routes, &paths)
                    && paths.iter().all(|path| path.usable)
                    && has_caught_up(&self.entries(prefix)?, &paths)
            }
            Guard::Knows { route, .. } => {
                self.paths(prefix, std::slice::from_ref(route))?.iter().any(|path| path.usable && fits(route, path))
            }
            Guard::Holds { routes, .. } => are(routes, &self.paths(prefix, routes)?),
            Guard::Receives { from, next_hop, .. } => self.sent(prefix, *from)? == *next_hop,
            _ => return Err(unknown()),
        })
    }

    /// A prefix's BGP routes, with their local preference spelled out if a test asks for it.
    fn paths(&mut self, prefix: IpNet, tests: &[RouteTest]) -> Result<Vec<Path>, Error> {
        let mut paths = self.bgp.get(prefix, |family, only| self.router.bgp(family, only))?;
        let asked = tests.iter().any(|test| test.local_pref.is_some());
        for path in paths.iter_mut().filter(|path| asked && path.local_pref.is_none()) {
            if self.default_local_pref.is_none() {
                self.default_local_pref = self.router.default_local_pref(Family::of(prefix.addr()))?;
            }
            path.local_pref = self.default_local_pref;
        }
        Ok(paths)
    }

    fn entries(&mut self, prefix: IpNet) -> Result<Vec<Entry>, Error> {
        let words = |only: Option<IpNet>| only.map(|prefix| prefix.to_string()).unwrap_or_default();
        self.main.get(prefix, |family, only| self.router.main_table(family, &words(only)))
    }

    fn is_established(&mut self, neighbor: IpAddr) -> Result<bool, Error> {
        if self.established.is_none() {
            self.established = Some(self.router.established()?);
        }
        Ok(self.established.iter().flatten().any(|known| *known == neighbor))
    }

    /// The next hop of the route that a neighbour last sent.
    fn sent(&mut self, prefix: IpNet, from: IpAddr) -> Result<Option<IpAddr>, Error> {
        let key = (Family::of(prefix.addr()), from);
        if !self.is_established(from)? {
            return Ok(None);
        } else if !self.received.contains_key(&key) {
            self.received.insert(key, self.router.received(key.0, from)?);
        }
        let routes = self.received[&key].as_ref().ok_or_else(|| {
            let message = format!("{} does not keep the routes that {from} sends", self.router.name());
            Error::new("unreadable-guard", message, "give that neighbour `soft-reconfiguration inbound`")
        })?;
        Ok(routes.get(&prefix).map(|route| route.next_hop.unwrap_or(from)))
    }
}

fn unknown() -> Error {
    Error::new("bad-plan", "the plan has a guard that cannot be read off a router", "plan again")
}

fn fits(test: &RouteTest, path: &Path) -> bool {
    fn agrees<T: PartialEq>(wanted: Option<T>, actual: T) -> bool {
        wanted.is_none_or(|wanted| wanted == actual)
    }
    test.own == path.own
        && agrees(test.from.map(Some), path.from)
        && agrees(test.next_hop.as_ref().map(Some), path.next_hops.first())
        && agrees(test.weight, path.weight)
        && agrees(test.local_pref.map(Some), path.local_pref)
        && agrees(test.med, path.med.unwrap_or(0))
        && agrees(test.origin, path.origin)
        && agrees(test.as_path.as_ref(), &path.as_path)
        && agrees(test.communities.as_ref(), &path.communities)
}

/// Whether these routes are just those that the tests describe.
fn are(tests: &[RouteTest], paths: &[Path]) -> bool {
    tests.iter().all(|test| paths.iter().any(|path| fits(test, path)))
        && paths.iter().all(|path| tests.iter().any(|test| fits(test, path)))
}

/// Whether the kernel forwards by the entry that won.
fn is_installed(entries: &[Entry]) -> bool {
    entries.iter().all(|entry| !entry.queued && (entry.installed || !entry.selected))
}

/// Whether the main table has BGP's selected routes, and no earlier ones.
fn has_caught_up(entries: &[Entry], selected: &[Path]) -> bool {
    let hops = entries.iter().filter(|entry| entry.protocol() == Some(Protocol::Bgp)).flat_map(|entry| &entry.nexthops);
    let gateways: Vec<IpAddr> = hops.filter(|hop| !hop.resolver).filter_map(|hop| hop.ip).collect();
    let learned = || selected.iter().filter(|path| !path.own);
    is_installed(entries)
        && (gateways.is_empty() || entries.iter().any(|entry| entry.selected))
        && learned().all(|path| path.next_hops.iter().any(|hop| gateways.contains(hop)))
        && gateways.iter().all(|gateway| learned().any(|path| path.next_hops.contains(gateway)))
}

/// Whether the best entry below BGP is as described.
fn has_route(entries: &[Entry], protocol: Option<Protocol>, metric: u32, via: &[String]) -> bool {
    let usable = entries.iter().filter(|entry| {
        entry.protocol().is_some_and(|protocol| protocol != Protocol::Bgp)
            && entry.distance < 255
            && entry.nexthops.iter().any(|hop| hop.active)
    });
    let Some(best) = usable.min_by_key(|entry| (!entry.selected, entry.distance, entry.metric)) else {
        return protocol.is_none() && is_installed(entries);
    };
    let hops = best.nexthops.iter().filter(|hop| hop.active && !hop.recursive);
    let (mut named, mut unnamed) = (BTreeSet::new(), BTreeSet::new());
    for hop in hops {
        match hop.ip {
            // No configuration gives the link-local addresses that OSPFv3 forwards to.
            Some(IpAddr::V6(ip)) if ip.is_unicast_link_local() && !via.contains(&ip.to_string()) => {
                unnamed.insert((ip, &hop.interface_name));
            }
            Some(ip) if !ip.is_unspecified() => _ = named.insert(ip.to_string()),
            _ => named.extend(hop.interface_name.clone()),
        }
    }
    (best.protocol(), best.metric) == (protocol, metric)
        && is_installed(entries)
        && named.iter().all(|hop| via.contains(hop))
        && named.len() + unnamed.len() == via.iter().collect::<BTreeSet<_>>().len()
}
