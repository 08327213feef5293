//! Reachability and loops in a graph whose edges are gates.
//!
//! Routers are eliminated one by one, as in Gaussian elimination, and each leaves edges between its neighbours. What
//! may reach what is then a circuit without feedback, and every cycle shows as an edge from a router to itself. The
//! size is polynomial however many cycles there are, and close to linear in networks as they are built.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::circuit::{Circuit, Gate};
use crate::NodeId;

/// Neighbours, each with the condition under which the edge is there.
pub(super) type Edges = SmallVec<[(NodeId, Gate); 2]>;

/// A graph after elimination.
pub(super) struct Paths {
    order: Vec<NodeId>,
    /// For each router, its edges to and from those that were eliminated later.
    outgoing: Vec<Edges>,
    incoming: Vec<Edges>,
    /// For each router, whether there is a cycle of it and routers that were eliminated earlier.
    pub cycles: Vec<Gate>,
}

impl Paths {
    pub fn new(circuit: &mut Circuit, nodes: usize, edges: impl IntoIterator<Item = (NodeId, NodeId, Gate)>) -> Self {
        let mut paths = Self {
            order: Vec::with_capacity(nodes),
            outgoing: vec![Edges::new(); nodes],
            incoming: vec![Edges::new(); nodes],
            cycles: vec![Gate::FALSE; nodes],
        };
        for (from, to, gate) in edges {
            paths.connect(circuit, from, to, gate);
        }
        let mut eliminated = vec![false; nodes];
        let mut queue: BinaryHeap<_> = (0..nodes).map(|node| Reverse((paths.cost(node), node))).collect();
        while let Some(Reverse((cost, node))) = queue.pop().filter(|_| !circuit.is_overfull()) {
            if eliminated[node] || cost != paths.cost(node) {
                continue;
            }
            eliminated[node] = true;
            paths.eliminate(circuit, node);
            let neighbours = paths.incoming[node].iter().chain(&paths.outgoing[node]);
            queue.extend(neighbours.map(|&(neighbour, _)| Reverse((paths.cost(neighbour), neighbour))));
        }
        paths
    }

    /// For each router, whether it may reach one that is marked.
    pub fn leading_to(&self, circuit: &mut Circuit, marks: Vec<Gate>) -> Vec<Gate> {
        self.spread(circuit, marks, &self.incoming, &self.outgoing)
    }

    /// For each router, whether one that is marked may reach it.
    pub fn reached_from(&self, circuit: &mut Circuit, marks: Vec<Gate>) -> Vec<Gate> {
        self.spread(circuit, marks, &self.outgoing, &self.incoming)
    }

    fn spread(&self, circuit: &mut Circuit, mut marks: Vec<Gate>, push: &[Edges], pull: &[Edges]) -> Vec<Gate> {
        for &node in &self.order {
            if marks[node] != Gate::FALSE {
                for &(later, edge) in &push[node] {
                    marks[later] = circuit.or_both(marks[later], edge, marks[node]);
                }
            }
        }
        for &node in self.order.iter().rev() {
            for &(later, edge) in &pull[node] {
                marks[node] = circuit.or_both(marks[node], edge, marks[later]);
            }
        }
        marks
    }

    /// The gates that eliminating a router makes. One that always forwards the same way is contracted for nothing.
    fn cost(&self, node: NodeId) -> usize {
        match self.outgoing[node][..] {
            [(_, Gate::TRUE)] => usize::from(!self.incoming[node].is_empty()),
            _ => 2 * self.incoming[node].len() * self.outgoing[node].len(),
        }
    }

    fn eliminate(&mut self, circuit: &mut Circuit, node: NodeId) {
        self.order.push(node);
        let incoming = std::mem::take(&mut self.incoming[node]);
        let outgoing = std::mem::take(&mut self.outgoing[node]);
        for &(to, _) in &outgoing {
            self.incoming[to].retain(|edge| edge.0 != node);
        }
        for &(from, first) in &incoming {
            self.outgoing[from].retain(|edge| edge.0 != node);
            for &(to, second) in &outgoing {
                let both = circuit.and(first, second);
                self.connect(circuit, from, to, both);
            }
        }
        self.incoming[node] = incoming;
        self.outgoing[node] = outgoing;
    }

    fn connect(&mut self, circuit: &mut Circuit, from: NodeId, to: NodeId, gate: Gate) {
        if from == to {
            self.cycles[from] = circuit.or(self.cycles[from], gate);
            return;
        }
        for (edges, neighbour) in [(&mut self.outgoing[from], to), (&mut self.incoming[to], from)] {
            match edges.iter_mut().find(|edge| edge.0 == neighbour) {
                Some(edge) => edge.1 = circuit.or(edge.1, gate),
                None => edges.push((neighbour, gate)),
            }
        }
    }
}
