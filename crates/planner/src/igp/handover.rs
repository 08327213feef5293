//! Two IGPs side by side, as ships in the night.
//!
//! The new one comes up behind the old one in distance, routers move OSPF's distance past that of IS-IS in rounds, and
//! the old one goes. To rebuild an IGP, the other stands in for it meanwhile.

use hitless_config::Device;
use hitless_engine::{ClassId, Column, Fates, Underlay};
use hitless_model::{Base, Dial, Plane, Protocol, RouterId};
use hitless_plan::{Method, Phase};
use hitless_verify::standby_guard;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::Stuck;
use super::point::{Graph, add_steps};
use super::walk::{Move, Walk, unable};

/// How far behind IS-IS OSPF stands while it is not used.
const MARGIN: u8 = 5;
/// The distance of IS-IS unless it is set.
const USUAL_DISTANCE: u8 = 115;

/// The IGP that every router ranks first, if there is one.
fn front(underlay: &Underlay) -> Option<Protocol> {
    let first = |router| match Protocol::IGPS.map(|protocol| underlay.base(router).distances(protocol)) {
        [Some(ospf), Some(isis)] => Some(if ospf < isis { Protocol::Ospf } else { Protocol::Isis }),
        [ospf, isis] => ospf.map(|_| Protocol::Ospf).or(isis.map(|_| Protocol::Isis)),
    };
    let mut all = underlay.routers().filter_map(first);
    all.next().filter(|&one| all.all(|other| other == one))
}

/// Whether the goal differs in more than costs, links and the routers that keep transit traffic away.
pub(super) fn is_rebuilt(present: &Underlay, goal: &Underlay) -> bool {
    present.routers().any(|router| {
        let [old, new] = [present, goal].map(|underlay| underlay.base(router).without_costs());
        let disturbs = |dial: &Dial| {
            let part = |base: &Base| base.interface(&dial.interface).map(|own| (own.ospf.clone(), own.isis.clone()));
            present.is_paired(router, dial) && goal.is_paired(router, dial) && part(&old) != part(&new)
        };
        (&old.ospf, &old.isis) != (&new.ospf, &new.isis) || old.dials().keys().any(disturbs)
    })
}

/// A device whose OSPF, in the families that it runs in `like`, stands behind IS-IS.
fn behind(device: &Device, like: &Device) -> Option<Device> {
    let distance = device.router().base.distances(Protocol::Isis).map_or(USUAL_DISTANCE, |[_, greatest]| greatest);
    device.with_ospf_distance(&like.router().base.families(Protocol::Ospf), distance.saturating_add(MARGIN))
}

/// A device whose costs in one IGP are those that it has in the other.
fn with_borrowed_costs(device: Device, protocol: Protocol) -> Device {
    let dials = device.router().base.dials();
    dials.keys().filter(|dial| dial.plane.protocol() == protocol).fold(device, |device, dial| {
        let mut others = Plane::ALL.into_iter().filter(|plane| plane.protocol() != protocol);
        let cost = others.find_map(|plane| dials.get(&Dial { plane, ..dial.clone() })).map(|stance| stance.cost);
        let cost = cost.filter(|cost| *cost != dials[dial].cost);
        cost.and_then(|cost| device.with_cost(dial, cost.min(dial.plane.greatest_cost()))).unwrap_or(device)
    })
}

/// The prefixes that can loop while routers change over, each with what every router may do with its packets so far.
struct Risks<'a> {
    ends: [&'a [Column]; 2],
    graphs: Vec<(usize, Graph)>,
}

impl Risks<'_> {
    /// Lets a router have its routes of these ends.
    fn set(&mut self, router: RouterId, ends: &[usize]) {
        for (at, graph) in &mut self.graphs {
            graph[router.index()] = SmallVec::new();
            ends.iter().for_each(|&end| add_steps(&mut graph[router.index()], &self.ends[end][*at], router));
        }
    }

    fn loops_through(&self, router: RouterId) -> bool {
        let turns = |at: usize| self.ends.map(|end| end[at].route(router).map(|route| &route.hops));
        let turned = self.graphs.par_iter().filter(|(at, _)| turns(*at)[0] != turns(*at)[1]);
        turned.any(|(_, graph)| Fates::new(graph).of.iter().any(|fate| fate.loops))
    }
}

/// Rounds in which the `turns` can be made once the `set_up` is, and the classes of BGP that they still harm.
fn order(walk: &Walk<'_>, set_up: &[Move], turns: &[Move]) -> Option<(Vec<Vec<usize>>, Vec<ClassId>)> {
    let start = walk.after(set_up);
    let end = walk.scope.point(&start, &turns.iter().map(Move::base).collect::<Vec<_>>());
    let blank = vec![SmallVec::new(); walk.snapshot.devices.len()];
    let looping = walk.scope.looping(start.underlay(), &[&start.columns, &end.columns]);
    let mut risks = Risks {
        ends: [&start.columns, &end.columns],
        graphs: looping.into_iter().map(|at| (at, blank.clone())).collect(),
    };
    walk.routers().for_each(|router| risks.set(router, &[0]));

    let (mut rounds, mut harmed, mut here) = (Vec::new(), Vec::new(), start.routing.clone());
    let mut left: Vec<usize> = (0..turns.len()).collect();
    while !left.is_empty() {
        let mut fits = |&at: &usize| {
            risks.set(turns[at].router, &[0, 1]);
            let fits = !risks.loops_through(turns[at].router);
            risks.set(turns[at].router, if fits { &[0, 1] } else { &[0] });
            fits
        };
        let free: Vec<usize> = left.iter().copied().filter(&mut fits).collect();
        // Of those, as many as BGP allows are found by halving.
        let (mut round, mut next, mut objection, mut groups) = (Vec::new(), None, Vec::new(), vec![free.clone()]);
        if walk.scope.known.settle() && walk.scope.known.deliver(walk.task.keep) && !free.is_empty() {
            (round, next, groups) = (free.clone(), Some(here.clone()), Vec::new());
        }
        while let Some(mut group) = groups.pop().filter(|group| !group.is_empty()) {
            let wider = [&round[..], &group].concat();
            let routing = here.with_bases(&wider.iter().map(|&at| turns[at].base()).collect::<Vec<_>>());
            let mut harms = walk.harms(&[&here, &routing]);
            harms.retain(|class| !harmed.contains(class));
            if harms.is_empty() {
                (round, next) = (wider, Some(routing));
            } else if group.len() > 1 {
                groups.extend([group.split_off(group.len() / 2), group]);
            } else {
                objection = harms;
            }
        }
        free.iter().for_each(|at| risks.set(turns[*at].router, if round.contains(at) { &[1] } else { &[0] }));
        match next {
            Some(routing) => here = routing,
            None if objection.is_empty() => return None,
            None => harmed.extend(objection),
        }
        left.retain(|at| !round.contains(at));
        rounds.extend(Some(round).filter(|round| !round.is_empty()));
    }
    Some((rounds, harmed))
}

/// Brings an IGP up unused, as it is in the `wanted` devices, and has every router come to prefer it.
fn hand_over(walk: &mut Walk<'_>, to: Protocol, wanted: &[Device]) -> Result<(), Stuck> {
    let name = to.igp_name();
    // Where no order of routers suits the new costs, the new IGP starts with the old ones, and metric steps follow.
    let mut best = None;
    for borrows in [false, true] {
        let whole = |router: RouterId, device: &Device| {
            let device = device.with_igp(&wanted[router.index()], to)?;
            Some(if borrows { with_borrowed_costs(device, to) } else { device })
        };
        let set_up = walk.moves(&format!("run {name} unused"), |router, device| {
            let whole = whole(router, device)?;
            Some(if to == Protocol::Ospf {
                vec![behind(device, &whole)?, behind(&whole, &whole)?]
            } else {
                vec![whole]
            })
        })?;
        let turn = |router: RouterId| {
            let device = walk.device(router);
            let whole = whole(router, device)
                .and_then(|whole| if to == Protocol::Ospf { Some(whole) } else { behind(&whole, &whole) });
            Ok(Move::new(router, whole.ok_or_else(|| unable(device))?, format!("prefer {name}")))
        };
        let runs_both = |&router: &RouterId| {
            walk.here.underlay().base(router).distances(to.other_igp()).is_some()
                && wanted[router.index()].router().base.distances(to).is_some()
        };
        let turns = walk.routers().filter(runs_both).map(turn).collect::<Result<Vec<_>, _>>()?;
        if let Some((rounds, harmed)) = order(walk, &set_up, &turns) {
            let is_enough = harmed.is_empty();
            best = best.filter(|_| !is_enough).or(Some((set_up, turns, rounds, harmed)));
            if is_enough {
                break;
            }
        }
    }
    let (set_up, turns, rounds, harmed) = best.ok_or_else(|| {
        Stuck::Because(format!("routers cannot come to prefer {name} in any order that was tried without a loop"))
    })?;
    walk.harmed.extend(harmed);
    walk.make(Phase::SetUp, &format!("bring {name} up unused"), set_up);

    walk.wait(Phase::SetUp, format!("wait until {name} is complete"), |walk, router| {
        let columns = walk.here.columns.iter().zip(&walk.scope.prefixes);
        let used = columns.filter(|(column, _)| column.route(router).is_some_and(|own| own.protocol == to.other_igp()));
        used.filter_map(|(column, &prefix)| standby_guard(walk.here.underlay(), column, router, prefix, to)).collect()
    });

    let mut turns: Vec<Option<Move>> = turns.into_iter().map(Some).collect();
    for round in rounds {
        walk.make(
            Phase::Round,
            &format!("prefer {name}"),
            round.into_iter().filter_map(|at| turns[at].take()).collect(),
        );
    }
    Ok(())
}

/// Gives every router the IGP of the goal.
pub(super) fn make(walk: &mut Walk<'_>) -> Result<(), Stuck> {
    let Some((old, new)) = front(walk.here.underlay()).zip(front(&walk.end)) else {
        return Err(Stuck::Because("it rebuilds an IGP in a network of several routing domains".to_owned()));
    };
    let goal = walk.goal.devices.clone();
    walk.draft.method = Method::SideBySide;
    if old == new {
        let stand_in = |router: RouterId| {
            let device = walk.device(router);
            device
                .with_stand_in(old.other_igp(), router.index() + 1, USUAL_DISTANCE - MARGIN)
                .ok_or_else(|| unable(device))
        };
        let wanted = walk.routers().map(stand_in).collect::<Result<Vec<_>, _>>()?;
        hand_over(walk, old.other_igp(), &wanted)?;
    }
    hand_over(walk, new, &goal)?;
    let (unused, name) = (new.other_igp(), new.other_igp().igp_name());
    let clean_up = walk.moves(&format!("take {name} down"), |router, device| {
        Some(vec![device.with_igp(&goal[router.index()], unused)?])
    })?;
    walk.make(Phase::CleanUp, &format!("take {name} down"), clean_up);
    Ok(())
}
