//! A part reduced to what the search needs, whatever the number of rounds: events that wait for each other, and a
//! circuit that says whether one round is safe.

pub(crate) mod circuit;
mod exits;
mod graph;
pub(crate) mod horn;
mod loops;
mod paths;
mod supply;
mod temporal;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::parts::Member;
use crate::{Destination, PivotId, Rule, RuleId};
use circuit::{Circuit, Gate, Input, Operation};
use graph::Graph;
use horn::Horn;
use loops::Loops;
use temporal::{OnceARound, Temporal};

/// Something that is given a time: a position in [`Model::events`].
pub(crate) type Event = usize;

/// The times that an event can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Any round.
    Round,
    /// Any round or 0: it happens when that round is over.
    Pivot,
    /// The first round.
    First,
    /// The last round.
    Last,
}

/// Where an event lies from those that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    Before,
    After,
}

/// Alternatives, each a list of events with the number of rounds, 0 or 1, that must separate from them.
pub(crate) type Options = Vec<SmallVec<[(Event, i32); 1]>>;

/// Met by a time that lies in `direction` from all the events of one option.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Choice {
    pub direction: Direction,
    pub options: Options,
}

/// An event must meet a choice, unless temporary sessions are paid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Need {
    pub event: Event,
    pub choice: usize,
    pub unless: Option<usize>,
}

/// The temporary sessions of one side of a mover, and of all that were merged with it.
pub(crate) struct Session {
    pub weight: usize,
    pub forbidden_by: Option<Guard>,
}

/// Something that can be lifted in the search for a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Guard {
    Rule(RuleId),
    /// A destination, counted through the part, has no new loop.
    NoNewLoops(usize),
}

pub(crate) struct Model {
    pub events: Vec<Kind>,
    pub choices: Vec<Choice>,
    pub needs: Vec<Need>,
    pub sessions: Vec<Session>,
    /// For each problem of the part, the switch of each mover.
    pub switches: Vec<Vec<Event>>,
    pub pivots: FxHashMap<PivotId, Event>,
    pub circuit: Circuit,
    pub safety: Horn,
    pub temporal: Vec<Temporal>,
}

impl Model {
    /// `enforced` says whether each guard is in force, or with `None` leaves that to the solver's assumptions.
    /// Destinations are counted from `first_destination`.
    pub fn new(members: &[Member], first_destination: usize, enforced: &dyn Fn(Guard) -> Option<bool>) -> Self {
        let model = Self {
            events: vec![Kind::First, Kind::Last],
            choices: Vec::new(),
            needs: Vec::new(),
            sessions: Vec::new(),
            switches: Vec::new(),
            pivots: FxHashMap::default(),
            circuit: Circuit::new(),
            safety: Horn::default(),
            temporal: Vec::new(),
        };
        let mut builder = Builder { model, enforced, choices: FxHashMap::default(), violations: Vec::new() };
        let mut numbers = first_destination..;
        for member in members {
            let switches = builder.add_movers(member.problem, member.positions.len());
            for (destination, number) in member.problem.destinations.iter().zip(&mut numbers) {
                builder.add_destination(destination, number, &switches);
            }
            builder.model.switches.push(switches);
        }
        let mut model = builder.model;
        model.needs.sort_unstable();
        model.needs.dedup();
        model.temporal.sort_unstable();
        model.temporal.dedup();
        model.safety = Horn::new(&model.circuit, &builder.violations);
        model
    }

    /// The guards that are left open and that something depends on, in order.
    pub fn open_guards(&self) -> BTreeSet<Guard> {
        let inputs = self.safety.inputs.iter().filter_map(|input| match *input {
            Input::Enforced(guard) => Some(guard),
            Input::May(..) => None,
        });
        let formulas = self.temporal.iter().filter_map(|conjunct| self.guard_of(conjunct.enforced));
        inputs.chain(formulas).chain(self.sessions.iter().filter_map(|session| session.forbidden_by)).collect()
    }

    /// The open guard that a gate stands for.
    pub fn guard_of(&self, gate: Gate) -> Option<Guard> {
        match self.circuit.gates[gate.index()] {
            Operation::Input(Input::Enforced(guard)) => Some(guard),
            _ => None,
        }
    }

    /// How many idle rounds in a row can matter to a rule.
    pub fn lookahead(&self) -> usize {
        self.temporal.iter().map(|conjunct| temporal::lookahead(&conjunct.formula)).max().unwrap_or(0)
    }

    /// A number of rounds beyond which more cannot help: one for each event, and the idle ones that can matter.
    pub fn ample_rounds(&self) -> usize {
        (self.events.len() + 1) * (self.lookahead() + 1)
    }
}

struct Builder<'a> {
    model: Model,
    enforced: &'a dyn Fn(Guard) -> Option<bool>,
    choices: FxHashMap<Choice, usize>,
    /// Gates of which none may be true in any round.
    violations: Vec<Gate>,
}

impl Builder<'_> {
    /// The event that lies furthest in a direction.
    fn edge(direction: Direction) -> Event {
        usize::from(direction == Direction::After)
    }

    fn event(&mut self, kind: Kind) -> Event {
        self.model.events.push(kind);
        self.model.events.len() - 1
    }

    fn pivot(&mut self, pivot: PivotId) -> Event {
        *self.model.pivots.entry(pivot).or_insert_with(|| {
            self.model.events.push(Kind::Pivot);
            self.model.events.len() - 1
        })
    }

    fn add_destination(&mut self, destination: &Destination, number: usize, switches: &[Event]) {
        let circuit = &mut self.model.circuit;
        let in_force = |circuit: &mut Circuit, guard| match (self.enforced)(guard) {
            Some(true) => Gate::TRUE,
            Some(false) => Gate::FALSE,
            None => circuit.input(Input::Enforced(guard)),
        };
        let mut graph = Graph::new(circuit, destination, switches);
        let (loops, avoids_loops) = (Loops::find(circuit, &graph), in_force(circuit, Guard::NoNewLoops(number)));
        self.violations.extend(loops.new.iter().map(|&cycle| circuit.and(avoids_loops, cycle)));
        let mut once_a_round =
            OnceARound::new(loops.are_all_new && (avoids_loops == Gate::TRUE || loops.new.is_empty()));
        let mut sources = exits::Sources::new();
        for (id, rule) in &destination.rules {
            let enforced = in_force(circuit, Guard::Rule(*id));
            match rule {
                _ if enforced == Gate::FALSE => {}
                Rule::ExitOnce { node, old, new } => sources.entry((old, new)).or_default().push((*node, enforced)),
                Rule::Holds(formula) => {
                    for conjunct in formula.clone().conjuncts() {
                        let violation = if let Some(atom) = conjunct.invariant() {
                            graph.violates(circuit, atom)
                        } else {
                            let formula = conjunct.map(&mut |atom| graph.violates(circuit, atom));
                            self.model.temporal.push(Temporal { enforced, formula });
                            once_a_round.violated(circuit, &graph, &conjunct)
                        };
                        self.violations.push(circuit.and(enforced, violation));
                    }
                }
            }
        }
        exits::forbid(circuit, &mut graph, &sources, &mut self.violations);
    }
}
