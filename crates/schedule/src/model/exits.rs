//! [`crate::Rule::ExitOnce`]: traffic keeps to its exits and never goes back from a new one to an old one.

use std::collections::BTreeMap;

use super::circuit::{Circuit, Gate};
use super::graph::{Graph, Label, is_steered};
use crate::{ExitId, Hop, NodeId, Side, Way};

/// The sources of one destination by their old and new exits, each with whether its rule is in force.
pub(super) type Sources<'a> = BTreeMap<(&'a [ExitId], &'a [ExitId]), Vec<(NodeId, Gate)>>;

/// Adds the ways in which a round may break the rules.
pub(super) fn forbid(circuit: &mut Circuit, graph: &mut Graph, sources: &Sources, violations: &mut Vec<Gate>) {
    let nodes = &graph.destination.nodes;
    let mut confined = vec![None; nodes.len()];
    for (&(old, new), members) in sources {
        let lost = graph.leading_to(circuit, Label::Loss);
        let strays = graph.leading_to(circuit, graph.other_exits(|exit| old.contains(exit) || new.contains(exit)));
        for &(node, enforced) in members {
            violations.extend([lost[node], strays[node]].map(|gate| circuit.and(enforced, gate)));
            if enforced == Gate::TRUE {
                confined[node] = Some((old, new));
            }
        }
    }
    for (&(old, new), members) in sources {
        let (old_only, new_only) = (difference(old, new), difference(new, old));
        if old_only.is_empty() || new_only.is_empty() {
            continue;
        }
        let to_old = graph.leading_to(circuit, Label::Exits(old_only.clone()));
        let to_new = graph.leading_to(circuit, Label::Exits(new_only.clone()));
        let mut marks = vec![Gate::FALSE; nodes.len()];
        for &(node, enforced) in members {
            marks[node] = circuit.or(marks[node], enforced);
        }
        let reached = graph.paths.reached_from(circuit, marks);
        for (node, ways) in nodes.iter().enumerate() {
            // A router whose own rule bars it from one of the two sets cannot move traffic between them.
            let is_barred = |exits: &[ExitId]| {
                confined[node]
                    .is_some_and(|(old, new)| !exits.iter().any(|exit| old.contains(exit) || new.contains(exit)))
            };
            if reached[node] == Gate::FALSE || !is_steered(ways) || is_barred(&old_only) || is_barred(&new_only) {
                continue;
            }
            for (former, present) in successions(ways) {
                let mut flips = Gate::FALSE;
                for &from in &former.hops {
                    for &to in present.hops.iter().filter(|&&to| to != from) {
                        flips = circuit.or_both(flips, leads(from, &new_only, &to_new), leads(to, &old_only, &to_old));
                    }
                }
                let conditions = [graph.applies(circuit, former), graph.applies(circuit, present), reached[node]];
                violations.push(conditions.into_iter().fold(flips, |gate, condition| circuit.and(gate, condition)));
            }
        }
    }
}

fn difference(exits: &[ExitId], without: &[ExitId]) -> Vec<ExitId> {
    exits.iter().copied().filter(|exit| !without.contains(exit)).collect()
}

fn leads(hop: Hop, exits: &[ExitId], label: &[Gate]) -> Gate {
    match hop {
        Hop::Node(node) => label[node],
        Hop::Exit(exit) if exits.contains(&exit) => Gate::TRUE,
        _ => Gate::FALSE,
    }
}

/// The pairs of ways of which the second can come after the first, since no mover would have to go back.
fn successions(ways: &[Way]) -> impl Iterator<Item = (&Way, &Way)> {
    let pairs = ways.iter().flat_map(move |former| ways.iter().map(move |present| (former, present)));
    pairs.filter(|&(former, present)| {
        let goes_back = |&(mover, side): &(_, Side)| side == Side::New && present.when.contains(&(mover, Side::Old));
        !std::ptr::eq(former, present) && !former.when.iter().any(goes_back)
    })
}
