//! What the rules mean, by listing states and paths. A state is the set of movers that have switched, as bits.

use hitless_schedule::*;
use hitless_spec::Formula;

/// The hops of each router.
pub type Graph = Vec<Vec<Hop>>;

fn way(ways: &[Way], switched: u32) -> &Way {
    let applies =
        |way: &&Way| way.when.iter().all(|&(mover, side)| (switched >> mover & 1 == 1) == (side == Side::New));
    ways.iter().find(applies).unwrap()
}

pub fn state(destination: &Destination, switched: u32) -> Graph {
    destination.nodes.iter().map(|ways| way(ways, switched).hops.clone()).collect()
}

/// Every path from a hop. One that loops ends with the router that it meets again.
fn paths(graph: &Graph, start: Hop) -> Vec<Vec<Hop>> {
    let (mut open, mut complete) = (vec![vec![start]], Vec::new());
    while let Some(path) = open.pop() {
        match path.split_last().unwrap() {
            (last @ &Hop::Node(node), before) if !before.contains(last) => {
                open.extend(graph[node].iter().map(|&hop| [&path[..], &[hop]].concat()));
            }
            _ => complete.push(path),
        }
    }
    complete
}

pub fn exits(graph: &Graph, start: Hop) -> Vec<ExitId> {
    let hops = paths(graph, start).concat();
    (0..8).filter(|&exit| hops.contains(&Hop::Exit(exit))).collect()
}

fn source(atom: &Atom) -> NodeId {
    let (Atom::Reach(node) | Atom::Waypoint(node, _) | Atom::Avoid(node, _) | Atom::Exit(node, _)) = *atom;
    node
}

pub fn is_true(atom: &Atom, graph: &Graph) -> bool {
    paths(graph, Hop::Node(source(atom))).iter().all(|path| match atom {
        Atom::Reach(_) => matches!(path.last(), Some(Hop::Exit(_))),
        Atom::Waypoint(_, router) => path.contains(&Hop::Node(*router)),
        Atom::Avoid(_, router) => !path.contains(&Hop::Node(*router)),
        Atom::Exit(_, exits) => matches!(path.last(), Some(Hop::Exit(exit)) if exits.contains(exit)),
    })
}

pub fn holds(formula: &Formula<Atom>, states: &[Graph]) -> bool {
    let later = || states.len() > 1 && holds(formula, &states[1..]);
    match formula {
        Formula::Constant(value) => *value,
        Formula::Atom(atom, value) => is_true(atom, &states[0]) == *value,
        Formula::All(parts) => parts.iter().all(|part| holds(part, states)),
        Formula::Any(parts) => parts.iter().any(|part| holds(part, states)),
        Formula::Next(inner) => holds(inner, &states[usize::from(states.len() > 1)..]),
        Formula::Until(first, second) => holds(second, states) || holds(first, states) && later(),
        Formula::Release(first, second) => {
            holds(second, states) && (states.len() == 1 || holds(first, states) || later())
        }
    }
}

/// The states that a round can pass through.
pub fn between(from: u32, to: u32) -> impl Iterator<Item = u32> + Clone {
    (from..=to).filter(move |state| state & from == from && state | to == to)
}

/// Every hop of every state of a round.
fn union(destination: &Destination, from: u32, to: u32) -> Graph {
    let hops = |ways: &Vec<Way>| {
        let mut hops: Vec<Hop> = between(from, to).flat_map(|switched| way(ways, switched).hops.clone()).collect();
        hops.sort();
        hops.dedup();
        hops
    };
    destination.nodes.iter().map(hops).collect()
}

fn reached(graph: &Graph, source: NodeId) -> Vec<NodeId> {
    let hops = paths(graph, Hop::Node(source)).concat();
    (0..graph.len()).filter(|&node| hops.contains(&Hop::Node(node))).collect()
}

/// Whether a router on a path from `source`, going from one state to another, can send it from a new exit to an old.
fn flips(
    destination: &Destination,
    source: NodeId,
    exits_of: [&[ExitId]; 2],
    states: [u32; 2],
    graphs: [&Graph; 2],
) -> bool {
    let [old, new] = exits_of;
    let only = |graph, hop, these: &[ExitId], those: &[ExitId]| {
        exits(graph, hop).iter().any(|exit| these.contains(exit) && !those.contains(exit))
    };
    reached(graphs[0], source).into_iter().any(|node| {
        let [former, present] = states.map(|switched| way(&destination.nodes[node], switched));
        let moves = |from, to| from != to && only(graphs[0], from, new, old) && only(graphs[1], to, old, new);
        former != present && former.hops.iter().any(|&from| present.hops.iter().any(|&to| moves(from, to)))
    })
}

/// Whether the scheduler may use this round under this rule, as far as one round can tell.
pub fn admits_round(destination: &Destination, rule: &Rule, from: u32, to: u32) -> bool {
    let all = union(destination, from, to);
    // Invariants are exact unless one mover steers two routers, which are then taken to switch independently.
    let steers = |mover| {
        destination.nodes.iter().filter(move |ways| ways.iter().any(|way| way.when.iter().any(|when| when.0 == mover)))
    };
    let always = |atom: &Atom| {
        if (0..8).any(|mover| steers(mover).count() > 1) {
            is_true(atom, &all)
        } else {
            between(from, to).all(|switched| is_true(atom, &state(destination, switched)))
        }
    };
    match rule {
        Rule::ExitOnce { node, old, new } => {
            let flips = |first, second| flips(destination, *node, [old, new], [first, second], [&all, &all]);
            always(&Atom::Exit(*node, [&old[..], new].concat()))
                && !between(from, to).any(|first| between(first, to).any(|second| flips(first, second)))
        }
        Rule::Holds(formula) => formula.clone().conjuncts().iter().all(|conjunct| {
            if let Some(atom) = conjunct.invariant() {
                return always(atom);
            }
            let seen: Vec<NodeId> = conjunct.atoms().iter().flat_map(|atom| reached(&all, source(atom))).collect();
            let changes =
                |switched, mover: u32, ways| way(ways, switched).hops != way(ways, switched | 1 << mover).hops;
            let is_visible = |&mover: &u32| {
                to >> mover & 1 == 1
                    && between(from, to)
                        .any(|switched| seen.iter().any(|&node| changes(switched, mover, &destination.nodes[node])))
            };
            (0..8).filter(is_visible).count() <= 1
        }),
    }
}

/// Whether a round can have a loop that shares no edge with one of the old or the new state.
pub fn has_new_loop(destination: &Destination, from: u32, to: u32) -> bool {
    let mut graph = union(destination, from, to);
    for end in [0, u32::MAX].map(|switched| state(destination, switched)) {
        for (node, hops) in graph.iter_mut().enumerate() {
            let loops = |hop: &Hop| end[node].contains(hop) && paths(&end, *hop).concat().contains(&Hop::Node(node));
            hops.retain(|hop| !loops(hop));
        }
    }
    let loops = |node| paths(&graph, Hop::Node(node)).iter().any(|path| matches!(path.last(), Some(Hop::Node(_))));
    (0..graph.len()).any(loops)
}

fn has_next(formula: &Formula<Atom>) -> bool {
    match formula {
        Formula::Constant(_) | Formula::Atom(..) => false,
        Formula::All(parts) | Formula::Any(parts) => parts.iter().any(has_next),
        Formula::Next(_) => true,
        Formula::Until(first, second) | Formula::Release(first, second) => has_next(first) || has_next(second),
    }
}

/// Whether a rule holds when the movers switch one by one through these states. `Next` is left to the ends of rounds.
pub fn holds_in_order(destination: &Destination, rule: &Rule, order: &[u32]) -> bool {
    let states: Vec<Graph> = order.iter().map(|&switched| state(destination, switched)).collect();
    match rule {
        Rule::Holds(formula) => formula.clone().conjuncts().iter().all(|part| has_next(part) || holds(part, &states)),
        Rule::ExitOnce { node, old, new } => {
            let flips = |at: usize| {
                flips(destination, *node, [old, new], [order[at - 1], order[at]], [&states[at - 1], &states[at]])
            };
            states.iter().all(|state| is_true(&Atom::Exit(*node, [&old[..], new].concat()), state))
                && !(1..order.len()).any(flips)
        }
    }
}
