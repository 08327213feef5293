//! Loops that neither the old nor the new state has, which are avoided even where no rule asks for it.

use super::circuit::{Circuit, Gate};
use super::graph::Graph;
use crate::{Destination, Hop, NodeId, Side};

/// The loops that a destination may have.
pub(super) struct Loops {
    /// The conditions under which a round may have one that shares no edge with a loop of the old or new state.
    pub new: Vec<Gate>,
    /// Whether there are no others.
    pub are_all_new: bool,
}

impl Loops {
    pub fn find(circuit: &mut Circuit, graph: &Graph) -> Self {
        if graph.paths.cycles.iter().all(|&gate| gate == Gate::FALSE) {
            return Self { new: Vec::new(), are_all_new: true };
        }
        let mut looping = looping_edges(graph.destination, Side::Old);
        looping.extend(looping_edges(graph.destination, Side::New));
        if looping.is_empty() {
            return Self { new: graph.paths.cycles.clone(), are_all_new: true };
        }
        looping.sort_unstable();
        let rest = graph.restricted(circuit, |from, to| looping.binary_search(&(from, to)).is_err());
        Self { new: rest.cycles, are_all_new: false }
    }
}

/// The edges that lie on a loop when every mover is on one side.
fn looping_edges(destination: &Destination, side: Side) -> Vec<(NodeId, NodeId)> {
    let nodes = destination.nodes.len();
    let next = |node: NodeId| {
        let ways = destination.nodes[node].iter().filter(move |way| way.when.iter().all(|when| when.1 == side));
        ways.flat_map(|way| &way.hops).filter_map(|&hop| match hop {
            Hop::Node(to) => Some(to),
            _ => None,
        })
    };
    // Peeling off the routers that nothing enters leaves only loops and what lies beyond them.
    let mut entering = vec![0_usize; nodes];
    (0..nodes).flat_map(next).for_each(|to| entering[to] += 1);
    let mut stack: Vec<NodeId> = (0..nodes).filter(|&node| entering[node] == 0).collect();
    while let Some(node) = stack.pop() {
        for to in next(node) {
            entering[to] -= 1;
            if entering[to] == 0 {
                stack.push(to);
            }
        }
    }
    let mut edges = Vec::new();
    for start in (0..nodes).filter(|&node| entering[node] > 0) {
        let mut seen = vec![false; nodes];
        seen[start] = true;
        stack.push(start);
        while let Some(node) = stack.pop() {
            for to in next(node) {
                if to == start {
                    edges.push((node, start));
                } else if !std::mem::replace(&mut seen[to], true) {
                    stack.push(to);
                }
            }
        }
    }
    edges
}
