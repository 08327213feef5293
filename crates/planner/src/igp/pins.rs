//! Any change to the IGPs, made behind static routes that hold every path.
//!
//! The pins then go in an order of their own for each destination. One always exists: the routers nearest to it on its
//! new paths go first. Only an installed route is redistributed, so a border router passes a route on from the moment
//! that its pin goes, and those beyond it wait until they have that route behind theirs.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_engine::{Column, Fates, Forward, RibRoute};
use hitless_model::{Protocol, RouterId};
use hitless_plan::{Guard, Method, Phase};
use hitless_verify::standby_guard;
use ipnet::IpNet;
use rayon::prelude::*;

use super::Stuck;
use super::point::Graph;
use super::walk::Walk;

/// The most static routes on all routers together.
const MOST_PINS: usize = 1_000_000;

/// By position of the prefix and by router: the gateway; none to discard.
type Pins = BTreeMap<(usize, RouterId), Option<IpAddr>>;

/// The positions of a prefix and of those that cover it, longest first.
fn chain(prefixes: &[IpNet], at: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(prefixes[at]), IpNet::supernet).filter_map(|cover| prefixes.binary_search(&cover).ok())
}

/// What each router does with the packets of a prefix.
fn graph(walk: &Walk<'_>, columns: &[Column], at: usize) -> Graph {
    let steps = |router| {
        let routes: Vec<_> =
            chain(&walk.scope.prefixes, at).map(|own| Forward::by(router, columns[own].route(router))).collect();
        Forward::longest_match(router, &routes)
    };
    walk.routers().map(steps).collect()
}

/// The routes that keep each router's packets going where they do, for every prefix that an IGP has or will have.
fn pins(walk: &Walk<'_>, end: &[Column]) -> Pins {
    let (here, prefixes) = (&walk.here, &walk.scope.prefixes);
    let gateway = |router, at: usize, route: &RibRoute| {
        let hop = route.hops.first()?;
        let far = here.underlay().beside(router, &hop.interface).filter(|(far, _)| Some(*far) == hop.router);
        let mut addresses = far.flat_map(|(_, interface)| &interface.addresses).map(IpNet::addr);
        hop.address.or_else(|| addresses.find(|own| own.is_ipv4() == prefixes[at].addr().is_ipv4()))
    };
    let is_flooded =
        |&at: &usize| Protocol::IGPS.into_iter().any(|igp| here.columns[at].is_in(igp) || end[at].is_in(igp));
    let pairs = (0..prefixes.len()).filter(is_flooded).flat_map(|at| walk.routers().map(move |router| (at, router)));
    let loose = pairs.filter(|&(at, router)| here.columns[at].route(router).is_none_or(|own| own.protocol.is_igp()));
    let pin = |(at, router)| {
        let route = chain(prefixes, at).find_map(|own| here.columns[own].route(router));
        ((at, router), route.and_then(|route| gateway(router, at, route)))
    };
    loose.map(pin).collect()
}

/// One stage that sets these pins, or takes them out.
fn stage(walk: &mut Walk<'_>, pins: &Pins, added: bool) -> Result<(), Stuck> {
    let (phase, title) =
        if added { (Phase::SetUp, "hold paths by static routes") } else { (Phase::Round, "let paths go") };
    let mut by_router = vec![Vec::new(); walk.snapshot.devices.len()];
    pins.iter().for_each(|(&(at, router), gateway)| by_router[router.index()].push((at, *gateway)));
    let moves = walk.moves(title, |router, device| {
        let own = by_router[router.index()].iter();
        let routes: Vec<_> = own.map(|&(at, gateway)| (walk.scope.prefixes[at], gateway)).collect();
        Some(vec![device.with_statics(&routes, added)?])
    })?;
    let next = walk.after(&moves);
    walk.harmed.extend(walk.harms(&[&walk.here.routing, &next.routing]));
    let mut waits = walk.waits(&[&walk.here], &next);
    if !added {
        let behind = |router: RouterId| {
            by_router[router.index()].iter().flat_map(|&(at, _)| beneath(walk, at, router)).collect()
        };
        waits.ready = walk.routers().map(behind).collect();
    }
    walk.write(phase, title, moves, next, waits);
    Ok(())
}

/// The guards that show what a router's IGPs have behind a pin.
fn beneath(walk: &Walk<'_>, at: usize, router: RouterId) -> Vec<Guard> {
    let guard = |igp| standby_guard(walk.here.underlay(), &walk.here.columns[at], router, walk.scope.prefixes[at], igp);
    Protocol::IGPS.into_iter().filter_map(guard).collect()
}

/// Sets the pins. A router that redistributes stops doing so then, and so comes after those that do not, and
/// after all whose packets cross it.
fn hold(walk: &mut Walk<'_>, mut left: Pins) -> Result<(), Stuck> {
    let old = walk.here.columns.clone();
    while !left.is_empty() {
        let mut round = left.clone();
        for (at, column) in old.iter().enumerate().filter(|(_, column)| column.is_relayed()) {
            let loose = left.range((at, RouterId(0))..(at + 1, RouterId(0))).map(|((_, router), _)| *router);
            let mut open: Vec<RouterId> = loose.collect();
            // A route may rest on the announcement of a router that its packets never reach.
            let mut crossed =
                vec![open.iter().any(|&router| !walk.here.underlay().relays(router)); walk.snapshot.devices.len()];
            while let Some(router) = open.pop() {
                let hops = column.route(router).into_iter().flat_map(|route| &route.hops).filter_map(|hop| hop.router);
                open.extend(hops.filter(|next| !std::mem::replace(&mut crossed[next.index()], true)));
            }
            round.retain(|&(own, router), _| {
                own != at || !crossed[router.index()] || !walk.here.underlay().relays(router)
            });
        }
        let round = if round.is_empty() { left.clone() } else { round };
        stage(walk, &round, true)?;
        left.retain(|key, _| !round.contains_key(key));
    }
    Ok(())
}

/// Those of one prefix's pins that can go at once, in any order.
fn free(walk: &Walk<'_>, end: &[Column], at: usize, pinned: impl Iterator<Item = RouterId>) -> Vec<RouterId> {
    let (mut present, last) = (graph(walk, &walk.here.columns, at), graph(walk, end, at));
    let (was, will) = (Fates::new(&present), Fates::new(&last));
    let kept: Vec<usize> =
        (0..last.len()).filter(|&own| was.of[own].is_delivered() && will.of[own].is_delivered()).collect();
    let is_ready = |&router: &RouterId| walk.here.columns[at].beneath(router) == end[at].beneath(router);
    let fits = |&router: &RouterId| {
        if last[router.index()].iter().all(|next| present[router.index()].contains(next)) {
            return true;
        }
        let held = present[router.index()].clone();
        present[router.index()].extend(last[router.index()].iter().copied().filter(|next| !held.contains(next)));
        let fates = Fates::new(&present);
        let fits = kept.iter().all(|&own| fates.of[own].is_delivered());
        if !fits {
            present[router.index()] = held;
        }
        fits
    };
    pinned.filter(is_ready).filter(fits).collect()
}

/// Takes the pins out. Those of a prefix wait for those of its covers, to which its packets may fall.
fn release(walk: &mut Walk<'_>, mut left: Pins, end: &[Column]) -> Result<(), Stuck> {
    while let Some(&(first, _)) = left.keys().next() {
        let pinned = |at: usize| left.range((at, RouterId(0))..(at + 1, RouterId(0))).map(|((_, router), _)| *router);
        let due = (0..end.len()).filter(|&at| {
            pinned(at).next().is_some()
                && chain(&walk.scope.prefixes, at).skip(1).all(|cover| pinned(cover).next().is_none())
        });
        let freed = |at: usize| free(walk, end, at, pinned(at)).into_iter().map(move |router| (at, router));
        let keys = due.collect::<Vec<_>>().into_par_iter().flat_map_iter(freed);
        let round: Pins = keys.map(|key| (key, left[&key])).collect();
        if round.is_empty() {
            let prefix = walk.scope.prefixes[first];
            return Err(Stuck::Because(format!("static routes keep the IGPs from their final routes to {prefix}")));
        }
        stage(walk, &round, false)?;
        left.retain(|key, _| !round.contains_key(key));
    }
    Ok(())
}

/// Gives every router the IGPs of the goal.
pub(super) fn make(walk: &mut Walk<'_>) -> Result<(), Stuck> {
    let rebuilding = |walk: &Walk<'_>| {
        walk.moves("change its IGPs, which no packet follows", |router, device| {
            let goal = &walk.goal.devices[router.index()];
            Some(vec![device.with_igp(goal, Protocol::Ospf)?.with_igp(goal, Protocol::Isis)?])
        })
    };
    let end = walk.after(&rebuilding(walk)?).columns;
    let pins = pins(walk, &end);
    if pins.len() > MOST_PINS {
        return Err(Stuck::Because(format!("it needs {} static routes, and the limit is {MOST_PINS}", pins.len())));
    }
    // A static route has no cost, so BGP must not choose by cost meanwhile.
    let routing = &walk.here.routing;
    let has_exits = |&class: &usize| {
        let exits = routing.worlds(class).flat_map(|world| routing.fates(class, &world).of).flat_map(|fate| fate.exits);
        super::funnel::can_hold(walk.task, walk.scope.classes[class])
            && exits.map(|exit| exit.router).collect::<BTreeSet<_>>().len() > 1
    };
    let spread: BTreeSet<_> =
        (0..routing.solved.len()).filter(has_exits).map(|class| walk.scope.classes[class]).collect();
    if !spread.is_empty() {
        return Err(Stuck::Bgp(spread));
    }

    walk.draft.method = Method::ByDestination;
    hold(walk, pins.clone())?;
    walk.make(Phase::Change, "change the IGPs", rebuilding(walk)?);
    walk.wait(Phase::Change, "wait until the IGPs have converged".to_owned(), |walk, router| {
        let pinned = (0..end.len()).filter(|&at| pins.contains_key(&(at, router)));
        pinned.flat_map(|at| beneath(walk, at, router)).collect()
    });
    release(walk, pins, &end)
}
