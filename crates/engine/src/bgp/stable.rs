//! The stable states of one prefix: none, one or several.

use std::collections::VecDeque;

use hitless_model::{Origin, RouterId};
use smallvec::{SmallVec, smallvec};

use super::decision::Choice;
use super::id::{Held, RouteId};
use super::prospects::Prospects;
use super::route::Routes;
use crate::{Fabric, Link};

/// The most stable states that are listed for one prefix.
const MOST_STATES: usize = 32;
/// The most routes that one router may be able to select before the exact search gives way to trials.
const MOST_PROSPECTS: usize = 48;
/// The most cases that the exact search looks at.
const MOST_CASES: usize = 2000;
/// The orders of activation that are tried when there is no exact answer.
const TRIALS: u64 = 6;
/// How often one router may change its mind before a trial counts as oscillating.
const PATIENCE: usize = 400;

/// What every router holds and selects for one prefix.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    /// By router: what it selects.
    pub choices: Vec<Choice>,
    /// By router: what it originates.
    pub own: Vec<Held>,
    /// By link: what its receiver holds, after policy.
    pub held: Vec<Held>,
}

impl State {
    /// A router's best route.
    pub fn selected(&self, router: RouterId) -> Held {
        self.choices[router.index()].selected()
    }

    /// What a router offers its neighbours: see [`Choice::best`].
    pub fn best(&self, router: RouterId) -> Held {
        self.choices[router.index()].best()
    }

    /// The routes that a router holds from its neighbours.
    pub fn table<'a>(&'a self, fabric: &'a Fabric, router: RouterId) -> impl Iterator<Item = (Link, RouteId)> + 'a {
        let held = fabric.inbound(router).iter().filter_map(|&link| Some((link, self.held[link.index()].as_ref()?)));
        held.flat_map(|(link, held)| held.members().iter().map(move |&id| (link, id)))
    }

    /// The routes that any router holds from a neighbour.
    pub fn learned(&self) -> impl Iterator<Item = RouteId> + '_ {
        self.held.iter().flatten().flat_map(RouteId::members).copied()
    }
}

/// How much is known about a prefix's stable states.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stability {
    /// There are no others than those listed.
    Complete,
    /// Several orders of messages were tried, and gave no others.
    Sampled,
    /// There are more than are listed.
    TooMany,
    /// These routers never settle. The one state that is listed is a passing one.
    Oscillates(Vec<RouterId>),
}

/// The stable states of one prefix.
#[derive(Clone, Debug)]
pub struct Solved {
    /// The routes that the states refer to.
    pub routes: Routes,
    /// The states; never none. The first is the one in which ties go to the lower router identifier.
    pub states: Vec<State>,
    /// How complete the list is.
    pub stability: Stability,
}

/// How many stable states are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    All,
    /// The first that one order of routers comes to, if it comes to any.
    One,
}

/// Finds the stable states. `inside` gives the worst origin among a router's routes inside the prefix.
pub(crate) fn solve(
    fabric: &Fabric,
    mut routes: Routes,
    wanted: Wanted,
    inside: impl Fn(RouterId) -> Option<Origin>,
) -> Solved {
    let network = &fabric.network;
    let own: Vec<Held> =
        network.ids().map(|id| routes.originate(id, &network[id], &fabric.underlay, inside(id))).collect();
    let cold =
        State { choices: vec![Choice::default(); own.len()], own, held: vec![None; fabric.sessions().len() * 2] };
    // A router that sends nothing cannot bear on which states there are.
    let (core, leaves): (Vec<_>, Vec<_>) =
        network.ids().partition(|&id| cold.own[id.index()].is_some() || fabric.relays(id, routes.family()));
    let order = [core.as_slice(), &leaves].concat();

    // The leaves hear only the outcome, unless there is none and they are to be named among the restless.
    let first = settle(fabric, &mut routes, cold.clone(), &core)
        .map(|state| {
            let best: Vec<Held> = network.ids().map(|id| state.best(id)).collect();
            complete(fabric, &mut routes, state, &best, leaves.iter().copied())
        })
        .or_else(|_| settle(fabric, &mut routes, cold.clone(), &order));
    let mut states: Vec<State> = first.iter().cloned().collect();
    if wanted == Wanted::One && !states.is_empty() {
        return Solved { routes, states, stability: Stability::Sampled };
    }
    let mut stability = Stability::Complete;
    let mut found = Vec::new();
    let mut budget = MOST_CASES;
    if prospects(fabric, &mut routes, &cold.own, &core)
        .is_none_or(|all| !search(fabric, &mut routes, all, &core, &mut found, &mut budget))
    {
        stability = if found.len() > MOST_STATES { Stability::TooMany } else { Stability::Sampled };
        for seed in 0..TRIALS {
            let mut order = order.clone();
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
            let state = settle(fabric, &mut routes, cold.clone(), &order);
            found.extend(state.map(|state| network.ids().map(|id| state.best(id)).collect()));
        }
    }
    for best in found {
        if states.len() < MOST_STATES
            && !states.iter().any(|state| core.iter().all(|&id| state.best(id) == best[id.index()]))
        {
            states.push(complete(fabric, &mut routes, cold.clone(), &best, network.ids()));
        }
    }
    if let (Err((restless, passing)), true) = (first, states.is_empty()) {
        (states, stability) = (vec![passing], Stability::Oscillates(restless));
    }
    Solved { routes, states, stability }
}

/// The state in which the routers that send anything have these best routes, worked out for `routers`.
fn complete(
    fabric: &Fabric,
    routes: &mut Routes,
    mut state: State,
    best: &[Held],
    routers: impl Iterator<Item = RouterId>,
) -> State {
    for router in routers {
        for &link in fabric.inbound(router) {
            state.held[link.index()] =
                routes.convey(fabric, link, fabric.sender(link).and_then(|sender| best[sender.index()]));
        }
        state.choices[router.index()] = decide(fabric, routes, &state, router, best[router.index()]);
    }
    state
}

fn decide(fabric: &Fabric, routes: &Routes, state: &State, router: RouterId, incumbent: Held) -> Choice {
    let held: SmallVec<[RouteId; 8]> =
        state.table(fabric, router).map(|(_, id)| id).chain(state.own[router.index()]).collect();
    fabric.decider(router, routes).choose(&held, incumbent)
}

/// Lets one router of `order` at a time decide and tell the others, until none has news. Else, the routers that never stop.
fn settle(
    fabric: &Fabric,
    routes: &mut Routes,
    mut state: State,
    order: &[RouterId],
) -> Result<State, (Vec<RouterId>, State)> {
    for &link in order.iter().flat_map(|&router| fabric.inbound(router)) {
        state.held[link.index()] =
            routes.convey(fabric, link, fabric.sender(link).and_then(|sender| state.best(sender)));
    }
    let mut waiting = vec![false; state.choices.len()];
    order.iter().for_each(|router| waiting[router.index()] = true);
    let takes_part = waiting.clone();
    let mut queue: VecDeque<_> = order.iter().copied().collect();
    let mut changes = vec![0; waiting.len()];
    while let Some(router) = queue.pop_front() {
        waiting[router.index()] = false;
        let before = state.best(router);
        state.choices[router.index()] = decide(fabric, routes, &state, router, before);
        let best = state.best(router);
        if best == before {
            continue;
        }
        changes[router.index()] += 1;
        if changes[router.index()] > PATIENCE {
            return Err((fabric.network.ids().filter(|id| changes[id.index()] > PATIENCE / 8).collect(), state));
        }
        for link in fabric.inbound(router).iter().map(|link| link.reverse()) {
            let Some(next) = fabric.receiver(link).filter(|next| takes_part[next.index()]) else { continue };
            let held = routes.convey(fabric, link, best);
            if std::mem::replace(&mut state.held[link.index()], held) != held
                && !std::mem::replace(&mut waiting[next.index()], true)
            {
                queue.push_back(next);
            }
        }
    }
    Ok(state)
}

/// Every route that each router of the core could select in a stable state, unless there are too many.
fn prospects(fabric: &Fabric, routes: &mut Routes, own: &[Held], core: &[RouterId]) -> Option<Prospects> {
    let mut all =
        Prospects { best: vec![smallvec![None]; own.len()], own: own.iter().map(|&own| smallvec![own]).collect() };
    loop {
        let mut grew = false;
        for &router in core {
            let offers = all.offers(fabric, routes, router);
            for held in Prospects::survivors(&fabric.decider(router, routes), &offers)? {
                let best = &mut all.best[router.index()];
                if !best.contains(&held) {
                    best.push(held);
                    grew = true;
                }
            }
            if all.best[router.index()].len() > MOST_PROSPECTS {
                return None;
            }
        }
        if !grew {
            return Some(all);
        }
    }
}

/// Lists the stable states within some prospects, by cases. False if it had to stop early.
fn search(
    fabric: &Fabric,
    routes: &mut Routes,
    mut all: Prospects,
    core: &[RouterId],
    found: &mut Vec<Vec<Held>>,
    budget: &mut usize,
) -> bool {
    if *budget == 0 || found.len() > MOST_STATES {
        return false;
    }
    *budget -= 1;
    if !all.narrow(fabric, routes, core) {
        return true;
    }
    let open = core
        .iter()
        .filter(|router| all.best[router.index()].len() > 1)
        .min_by_key(|router| all.best[router.index()].len());
    let Some(&router) = open else {
        let is_stable = |&router: &RouterId| {
            let choices = all.choices(fabric, routes, router).unwrap_or_default();
            choices.iter().any(|choice| choice.best() == all.best[router.index()][0])
        };
        if core.iter().all(is_stable) {
            found.push(all.best.iter().map(|best| best[0]).collect());
        }
        return true;
    };
    all.best[router.index()].clone().into_iter().all(|held| {
        let mut case = all.clone();
        case.best[router.index()] = smallvec![held];
        search(fabric, routes, case, core, found, budget)
    })
}
