//! The may-graph of a destination: every hop that a router may take at some moment of a round.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Event;
use super::circuit::{Circuit, Gate, Input};
use super::paths::Paths;
use crate::{Atom, Destination, ExitId, Hop, NodeId, Way};

/// Whether it matters to a router's packets which of its ways applies.
pub(super) fn is_steered(ways: &[Way]) -> bool {
    ways.len() > 1 && ways.iter().any(|way| way.hops.len() > 1 || way.hops != ways[0].hops)
}

/// Something that a path may come to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Label {
    /// One of these exits.
    Exits(Vec<ExitId>),
    /// A loop or a drop.
    Loss,
    /// This router.
    Router(NodeId),
    /// An exit, a loop or a drop, without having crossed this router.
    Bypass(NodeId),
}

/// The may-graph, and the labels that have been propagated along it.
pub(super) struct Graph<'a> {
    pub destination: &'a Destination,
    /// For each mover, its switch.
    switches: &'a [Event],
    /// For each router, its hops and whether it may take them.
    hops: Vec<SmallVec<[(Hop, Gate); 2]>>,
    /// The exits that some router may take, in order.
    pub exits: Vec<ExitId>,
    pub paths: Paths,
    labels: FxHashMap<Label, Rc<[Gate]>>,
}

impl<'a> Graph<'a> {
    pub fn new(circuit: &mut Circuit, destination: &'a Destination, switches: &'a [Event]) -> Self {
        let mut exits = Vec::new();
        let mut hops = Vec::with_capacity(destination.nodes.len());
        for ways in &destination.nodes {
            let mut own: SmallVec<[(Hop, Gate); 2]> = SmallVec::new();
            for way in ways {
                for &hop in &way.hops {
                    let always = ways.iter().all(|way| way.hops.contains(&hop));
                    let gate = if always { Gate::TRUE } else { applies(circuit, switches, way) };
                    match own.iter_mut().find(|known| known.0 == hop) {
                        Some(known) => known.1 = circuit.or(known.1, gate),
                        None => own.push((hop, gate)),
                    }
                    if let Hop::Exit(exit) = hop {
                        exits.push(exit);
                    }
                }
            }
            hops.push(own);
        }
        exits.sort_unstable();
        exits.dedup();
        let paths = Paths::new(circuit, hops.len(), edges(&hops));
        Self { destination, switches, hops, exits, paths, labels: FxHashMap::default() }
    }

    /// Whether a way may apply.
    pub fn applies(&self, circuit: &mut Circuit, way: &Way) -> Gate {
        applies(circuit, self.switches, way)
    }

    /// The graph of the edges that `keep` accepts.
    pub fn restricted(&self, circuit: &mut Circuit, keep: impl Fn(NodeId, NodeId) -> bool) -> Paths {
        Paths::new(circuit, self.hops.len(), edges(&self.hops).filter(|&(from, to, _)| keep(from, to)))
    }

    /// For each router, whether a path from it may come to the label.
    pub fn leading_to(&mut self, circuit: &mut Circuit, label: Label) -> Rc<[Gate]> {
        if let Some(known) = self.labels.get(&label) {
            return Rc::clone(known);
        }
        let unmarked = || vec![Gate::FALSE; self.hops.len()];
        let gates = match label {
            Label::Exits(ref exits) => {
                let marks =
                    self.mark(circuit, unmarked(), |_, hop| matches!(hop, Hop::Exit(exit) if exits.contains(&exit)));
                self.paths.leading_to(circuit, marks)
            }
            Label::Loss => {
                let marks = self.mark(circuit, self.paths.cycles.clone(), |_, hop| hop == Hop::Drop);
                self.paths.leading_to(circuit, marks)
            }
            Label::Router(router) => {
                let mut marks = unmarked();
                marks[router] = Gate::TRUE;
                self.paths.leading_to(circuit, marks)
            }
            Label::Bypass(waypoint) => {
                let paths = self.restricted(circuit, |from, _| from != waypoint);
                let ends = |node, hop| node != waypoint && !matches!(hop, Hop::Node(_));
                let marks = self.mark(circuit, paths.cycles.clone(), ends);
                paths.leading_to(circuit, marks)
            }
        };
        Rc::clone(self.labels.entry(label).or_insert(gates.into()))
    }

    /// The exits that are not among these.
    pub fn other_exits(&self, allowed: impl Fn(&ExitId) -> bool) -> Label {
        Label::Exits(self.exits.iter().copied().filter(|exit| !allowed(exit)).collect())
    }

    /// Whether the atom may be false.
    pub fn violates(&mut self, circuit: &mut Circuit, atom: &Atom) -> Gate {
        match *atom {
            Atom::Reach(node) => self.leading_to(circuit, Label::Loss)[node],
            Atom::Waypoint(node, waypoint) => self.leading_to(circuit, Label::Bypass(waypoint))[node],
            Atom::Avoid(node, router) => self.leading_to(circuit, Label::Router(router))[node],
            Atom::Exit(node, ref exits) => {
                let lost = self.leading_to(circuit, Label::Loss)[node];
                let strays = self.leading_to(circuit, self.other_exits(|exit| exits.contains(exit)))[node];
                circuit.or(lost, strays)
            }
        }
    }

    /// Adds to each router's mark whether it may take a hop that `selects` accepts.
    fn mark(&self, circuit: &mut Circuit, mut marks: Vec<Gate>, selects: impl Fn(NodeId, Hop) -> bool) -> Vec<Gate> {
        for (node, hops) in self.hops.iter().enumerate() {
            for &(_, gate) in hops.iter().filter(|&&(hop, _)| selects(node, hop)) {
                marks[node] = circuit.or(marks[node], gate);
            }
        }
        marks
    }
}

fn applies(circuit: &mut Circuit, switches: &[Event], way: &Way) -> Gate {
    way.when.iter().fold(Gate::TRUE, |gate, &(mover, side)| {
        let input = circuit.input(Input::May(switches[mover], side));
        circuit.and(gate, input)
    })
}

fn edges(hops: &[SmallVec<[(Hop, Gate); 2]>]) -> impl Iterator<Item = (NodeId, NodeId, Gate)> {
    hops.iter().enumerate().flat_map(|(from, hops)| {
        hops.iter().filter_map(move |&(hop, gate)| match hop {
            Hop::Node(to) => Some((from, to, gate)),
            _ => None,
        })
    })
}
