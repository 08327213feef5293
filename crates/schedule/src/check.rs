//! A plain check of a schedule against its problem. It shares no code with the encoding, and walks the graphs.

use std::collections::BTreeMap;

use hitless_spec::Formula;

use crate::{
    Atom, Destination, ExitId, Follows, Hop, MoverId, NodeId, Offer, Problem, Rule, RuleId, Side, Timing, Way,
};

/// What is wrong with a schedule.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// A mover lacks a route, or uses a session that it may not.
    Supply(MoverId),
    Follows(MoverId),
    Overlap,
    Rule(RuleId),
}

pub(crate) fn check(problem: &Problem, timings: &[Timing], pivots: &[usize], rounds: usize) -> Result<(), Flaw> {
    let first = |movers: &[MoverId]| movers.iter().map(|&id| timings[id].switch).min();
    let last = |movers: &[MoverId]| movers.iter().map(|&id| timings[id].switch).max();
    let stands_to = |offer: &Offer, round| {
        offer.from.is_none_or(|from| timings[from].leave > round) && offer.pivots.iter().all(|&id| pivots[id] >= round)
    };
    let stands_from = |offer: &Offer, round| {
        offer.from.is_none_or(|from| timings[from].take < round) && offer.pivots.iter().all(|&id| pivots[id] < round)
    };
    for (id, (mover, timing)) in problem.movers.iter().zip(timings).enumerate() {
        let Timing { leave, switch, take, .. } = *timing;
        let may_use = |temporary: &[Offer]| mover.no_temporary.is_none() && !temporary.is_empty();
        let (old, new) = (&mover.old, &mover.new);
        let is_supplied = [1, leave, switch, take, rounds].is_sorted()
            && old.routes.iter().zip(&timing.old_offers).all(|(route, &offer)| stands_to(&route[offer], leave))
            && new.routes.iter().zip(&timing.new_offers).all(|(route, &offer)| stands_from(&route[offer], take))
            && (leave == switch
                || may_use(&old.temporary) && old.temporary.iter().all(|offer| stands_to(offer, switch)))
            && (take == switch
                || may_use(&new.temporary) && new.temporary.iter().all(|offer| stands_from(offer, switch)));
        ensure(is_supplied, Flaw::Supply(id))?;
        let due = match &mover.follows {
            Some(Follows::First(leaders)) => first(leaders),
            Some(Follows::Last(leaders)) => last(leaders),
            None => None,
        };
        ensure(due.is_none_or(|due| due == switch), Flaw::Follows(id))?;
    }
    for overlap in &problem.overlaps {
        let pair = first(&overlap.arriving).zip(last(&overlap.leaving));
        ensure(pair.is_some_and(|(arrival, departure)| arrival < departure), Flaw::Overlap)?;
    }
    problem.destinations.iter().try_for_each(|destination| check_rules(destination, timings, rounds))
}

fn ensure(condition: bool, flaw: Flaw) -> Result<(), Flaw> {
    if condition { Ok(()) } else { Err(flaw) }
}

fn check_rules(destination: &Destination, timings: &[Timing], rounds: usize) -> Result<(), Flaw> {
    let view = |from, to| View { destination, timings, from, to };
    let during = || (1..=rounds).map(|round| view(round - 1, round));
    // Sources with the same demand share their walks.
    let mut invariants: BTreeMap<Atom, Vec<(RuleId, NodeId)>> = BTreeMap::new();
    let mut classes: BTreeMap<_, Vec<(RuleId, NodeId)>> = BTreeMap::new();
    for (id, rule) in &destination.rules {
        let conjuncts = match rule {
            Rule::ExitOnce { node, old, new } => {
                classes.entry((old, new)).or_default().push((*id, *node));
                continue;
            }
            Rule::Holds(formula) => formula.clone().conjuncts(),
        };
        for conjunct in conjuncts {
            if let Some(mut demand) = conjunct.invariant().cloned() {
                let node = std::mem::take(source(&mut demand));
                invariants.entry(demand).or_default().push((*id, node));
            } else {
                let states: Vec<View> = (0..=rounds).map(|time| view(time, time)).collect();
                let sources: Vec<NodeId> = conjunct.atoms().iter_mut().map(|atom| *source(atom)).collect();
                let is_exact = during().all(|round| round.changes_once(&sources));
                ensure(is_exact && holds(&conjunct, &states)[0], Flaw::Rule(*id))?;
            }
        }
    }
    for round in during() {
        for (demand, sources) in &invariants {
            let mut marks = round.unmarked();
            sources.iter().try_for_each(|&(id, node)| ensure(round.meets(demand, node, &mut marks), Flaw::Rule(id)))?;
        }
        for (&(old, new), sources) in &classes {
            let (demand, mut marks) = (Atom::Exit(0, [&old[..], new].concat()), round.unmarked());
            sources
                .iter()
                .try_for_each(|&(id, node)| ensure(round.meets(&demand, node, &mut marks), Flaw::Rule(id)))?;
            let mut reached = (0..marks.len()).filter(|&node| marks[node] == Mark::Done);
            ensure(!reached.any(|node| round.flips_back(node, old, new)), Flaw::Rule(sources[0].0))?;
        }
    }
    Ok(())
}

fn source(atom: &mut Atom) -> &mut NodeId {
    let (Atom::Reach(node) | Atom::Waypoint(node, _) | Atom::Avoid(node, _) | Atom::Exit(node, _)) = atom;
    node
}

/// Whether the formula holds from each state.
fn holds(formula: &Formula<Atom>, states: &[View]) -> Vec<bool> {
    let times = 0..states.len();
    match formula {
        Formula::Constant(value) => vec![*value; states.len()],
        Formula::Atom(atom, value) => {
            let node = *source(&mut atom.clone());
            states.iter().map(|state| state.meets(atom, node, &mut state.unmarked()) == *value).collect()
        }
        Formula::All(parts) | Formula::Any(parts) => {
            let rows: Vec<_> = parts.iter().map(|part| holds(part, states)).collect();
            let decisive = matches!(formula, Formula::Any(_));
            times.map(|time| rows.iter().any(|row| row[time] == decisive) == decisive).collect()
        }
        Formula::Next(inner) => {
            let row = holds(inner, states);
            times.map(|time| row[(time + 1).min(states.len() - 1)]).collect()
        }
        Formula::Until(first, second) => {
            let (first, second) = (holds(first, states), holds(second, states));
            times
                .map(|from| (from..states.len()).find(|&at| second[at] || !first[at]).is_some_and(|at| second[at]))
                .collect()
        }
        Formula::Release(first, second) => {
            let (first, second) = (holds(first, states), holds(second, states));
            times
                .map(|from| (from..states.len()).find(|&at| first[at] || !second[at]).is_none_or(|at| second[at]))
                .collect()
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Unseen,
    OnPath,
    Done,
}

/// All that routers may do from the end of round `from` to the end of round `to`.
struct View<'a> {
    destination: &'a Destination,
    timings: &'a [Timing],
    from: usize,
    to: usize,
}

impl View<'_> {
    fn unmarked(&self) -> Vec<Mark> {
        vec![Mark::Unseen; self.destination.nodes.len()]
    }

    fn ways(&self, node: NodeId) -> impl Iterator<Item = &Way> {
        self.destination.nodes[node].iter().filter(|way| {
            way.when.iter().all(|&(mover, side)| match side {
                Side::Old => self.timings[mover].switch > self.from,
                Side::New => self.timings[mover].switch <= self.to,
            })
        })
    }

    /// Whether all paths from `node` do what `demand` asks of those from its own source.
    fn meets(&self, demand: &Atom, node: NodeId, marks: &mut [Mark]) -> bool {
        let tolerates_loss = matches!(demand, Atom::Avoid(..));
        match (demand, marks[node]) {
            (&Atom::Waypoint(_, waypoint), _) if waypoint == node => return true,
            (&Atom::Avoid(_, router), _) if router == node => return false,
            (_, Mark::Done) => return true,
            (_, Mark::OnPath) => return tolerates_loss,
            (_, Mark::Unseen) => marks[node] = Mark::OnPath,
        }
        let is_met = self.ways(node).flat_map(|way| &way.hops).all(|hop| match (hop, demand) {
            (&Hop::Node(next), _) => self.meets(demand, next, marks),
            (Hop::Exit(exit), Atom::Exit(_, exits)) => exits.contains(exit),
            (Hop::Exit(_), _) => !matches!(demand, Atom::Waypoint(..)),
            (Hop::Drop, _) => tolerates_loss,
        });
        marks[node] = Mark::Done;
        is_met
    }

    /// Every hop that may be taken from these on, themselves included.
    fn beyond(&self, mut hops: Vec<Hop>) -> Vec<Hop> {
        let mut seen = vec![false; self.destination.nodes.len()];
        let mut position = 0;
        while let Some(&hop) = hops.get(position) {
            if let Hop::Node(node) = hop
                && !std::mem::replace(&mut seen[node], true)
            {
                hops.extend(self.ways(node).flat_map(|way| &way.hops));
            }
            position += 1;
        }
        hops
    }

    /// The pairs of ways of which the router may go from the first to the second.
    fn changes(&self, node: NodeId) -> impl Iterator<Item = (&Way, &Way)> {
        let pairs = self.ways(node).flat_map(move |former| self.ways(node).map(move |present| (former, present)));
        pairs.filter(|(former, present)| {
            switched(former, present).next().is_some() && switched(present, former).next().is_none()
        })
    }

    fn flips_back(&self, node: NodeId, old: &[ExitId], new: &[ExitId]) -> bool {
        let leads = |hop, to: &[ExitId], not: &[ExitId]| {
            self.beyond(vec![hop])
                .iter()
                .any(|end| matches!(end, Hop::Exit(exit) if to.contains(exit) && !not.contains(exit)))
        };
        self.changes(node).any(|(former, present)| {
            let flips = |from, to| from != to && leads(from, new, old) && leads(to, old, new);
            former.hops.iter().any(|&from| present.hops.iter().any(|&to| flips(from, to)))
        })
    }

    fn changes_once(&self, sources: &[NodeId]) -> bool {
        let mut movers = Vec::new();
        for hop in self.beyond(sources.iter().copied().map(Hop::Node).collect()) {
            let Hop::Node(node) = hop else { continue };
            for (former, present) in self.changes(node) {
                let is_shared = |hop| former.hops.contains(hop) && present.hops.contains(hop);
                let causes: Vec<MoverId> = switched(former, present).collect();
                if causes.len() == 1 && !former.hops.iter().chain(&present.hops).all(is_shared) {
                    movers.push(causes[0]);
                }
            }
        }
        movers.iter().all(|&mover| mover == movers[0])
    }
}

/// The movers that are old in one way and new in the other.
fn switched(former: &Way, present: &Way) -> impl Iterator<Item = MoverId> {
    let old = former.when.iter().filter(|when| when.1 == Side::Old).map(|when| when.0);
    old.filter(|&mover| present.when.contains(&(mover, Side::New)))
}
