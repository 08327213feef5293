//! Conjuncts that are not invariants: they are judged at the ends of rounds, which the once-a-round rule makes exact.

use std::collections::{BTreeMap, BTreeSet};

use hitless_spec::Formula;

use super::circuit::{Circuit, Gate};
use super::graph::{Graph, is_steered};
use crate::{Atom, Hop, MoverId, NodeId, Way};

/// A formula over the states at the ends of rounds.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Temporal {
    /// Whether its rule is in force.
    pub enforced: Gate,
    /// Each atom is replaced by the gate that is true when the atom is false.
    pub formula: Formula<Gate>,
}

/// The once-a-round rule for the formulas of one destination (section 4.2 of the paper).
pub(super) struct OnceARound {
    /// Whether no round has a loop.
    is_loop_free: bool,
    /// What [`second_changes`] gave, once it has been asked.
    shared: Option<Option<Vec<Gate>>>,
}

impl OnceARound {
    pub fn new(is_loop_free: bool) -> Self {
        Self { is_loop_free, shared: None }
    }

    /// Whether the formula's sources may see two movers change forwarding in the round.
    pub fn violated(&mut self, circuit: &mut Circuit, graph: &Graph, formula: &Formula<Atom>) -> Gate {
        let source = |atom| {
            let (Atom::Reach(node) | Atom::Waypoint(node, _) | Atom::Avoid(node, _) | Atom::Exit(node, _)) = atom;
            node
        };
        let sources: Vec<NodeId> = formula.atoms().into_iter().map(source).collect();
        if let Some(&first) = sources.first()
            && self.is_loop_free
            && sources.iter().all(|&source| source == first)
            && let Some(shared) = self.shared.get_or_insert_with(|| second_changes(circuit, graph))
        {
            return shared[first];
        }
        changes_twice(circuit, graph, &sources)
    }
}

/// [`changes_twice`] for every single source at the cost of one, if there is no multipath and each router has a mover
/// of its own. A path is then fixed up to the first router that changes, so a second lies beyond that one.
fn second_changes(circuit: &mut Circuit, graph: &Graph) -> Option<Vec<Gate>> {
    let nodes = &graph.destination.nodes;
    let (mut changes, mut movers) = (vec![Gate::FALSE; nodes.len()], BTreeSet::new());
    for (ways, change) in nodes.iter().zip(&mut changes) {
        match &ways[..] {
            _ if ways.iter().any(|way| way.hops.len() > 1) => return None,
            _ if !is_steered(ways) => {}
            [first, second] if movers.insert(sole_difference(first, second)?) => {
                let (first, second) = (graph.applies(circuit, first), graph.applies(circuit, second));
                *change = circuit.and(first, second);
            }
            _ => return None,
        }
    }
    let sees_change = graph.paths.leading_to(circuit, changes.clone());
    let marks = nodes.iter().zip(changes).map(|(ways, change)| {
        ways.iter().flat_map(|way| &way.hops).fold(Gate::FALSE, |mark, &hop| match hop {
            Hop::Node(next) => circuit.or_both(mark, change, sees_change[next]),
            _ => mark,
        })
    });
    let marks = marks.collect();
    Some(graph.paths.leading_to(circuit, marks))
}

/// Whether some sources may see two movers change forwarding in the round.
fn changes_twice(circuit: &mut Circuit, graph: &Graph, sources: &[NodeId]) -> Gate {
    let nodes = &graph.destination.nodes;
    let mut marks = vec![Gate::FALSE; nodes.len()];
    sources.iter().for_each(|&source| marks[source] = Gate::TRUE);
    let reached = graph.paths.reached_from(circuit, marks);
    let mut visible = BTreeMap::new();
    for (ways, &reached) in nodes.iter().zip(&reached).filter(|(ways, _)| is_steered(ways)) {
        for (position, first) in ways.iter().enumerate() {
            for second in &ways[..position] {
                let Some(mover) = sole_difference(first, second) else { continue };
                let (first, second) = (graph.applies(circuit, first), graph.applies(circuit, second));
                let changes = circuit.and(first, second);
                let seen = visible.entry(mover).or_insert(Gate::FALSE);
                *seen = circuit.or_both(*seen, changes, reached);
            }
        }
    }
    let (mut once, mut twice) = (Gate::FALSE, Gate::FALSE);
    for seen in visible.into_values() {
        twice = circuit.or_both(twice, once, seen);
        once = circuit.or(once, seen);
    }
    twice
}

/// The mover whose switch alone takes a router between two ways, if they forward differently.
fn sole_difference(first: &Way, second: &Way) -> Option<MoverId> {
    let covers = |one: &Way, other: &Way| other.hops.iter().all(|hop| one.hops.contains(hop));
    if covers(first, second) && covers(second, first) {
        return None;
    }
    let opposed = first.when.iter().filter(|one| second.when.iter().any(|other| one.0 == other.0 && one.1 != other.1));
    let mut movers = opposed.map(|when| when.0);
    let mover = movers.next()?;
    movers.all(|other| other == mover).then_some(mover)
}

/// How deeply `Next` is nested, which is how many idle rounds in a row the formula can tell apart.
pub(super) fn lookahead<A>(formula: &Formula<A>) -> usize {
    match formula {
        Formula::Constant(_) | Formula::Atom(..) => 0,
        Formula::All(parts) | Formula::Any(parts) => parts.iter().map(lookahead).max().unwrap_or(0),
        Formula::Next(inner) => 1 + lookahead(inner),
        Formula::Until(first, second) | Formula::Release(first, second) => lookahead(first).max(lookahead(second)),
    }
}
