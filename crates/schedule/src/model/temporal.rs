//! Conjuncts that are not invariants: they are judged at the ends of rounds, which the once-a-round rule makes exact.

use std::collections::BTreeMap;

use hitless_spec::Formula;

use super::circuit::{Circuit, Gate};
use super::graph::{Graph, is_steered};
use crate::{Atom, MoverId, Way};

/// A formula over the states at the ends of rounds.
pub(crate) struct Temporal {
    /// Whether its rule is in force.
    pub enforced: Gate,
    /// Each atom is replaced by the gate that is true when the atom is false.
    pub formula: Formula<Gate>,
}

/// Whether the formula's sources may see two movers change forwarding in the round (section 4.2 of the paper).
pub(super) fn changes_twice(circuit: &mut Circuit, graph: &Graph, formula: &Formula<Atom>) -> Gate {
    let nodes = &graph.destination.nodes;
    let mut sources = vec![Gate::FALSE; nodes.len()];
    for atom in formula.atoms() {
        let (Atom::Reach(node) | Atom::Waypoint(node, _) | Atom::Avoid(node, _) | Atom::Exit(node, _)) = atom;
        sources[node] = Gate::TRUE;
    }
    let reached = graph.paths.reached_from(circuit, sources);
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
