//! A circuit without negation over what may be the case in one round.

use rustc_hash::FxHashMap;

use super::{Event, Guard};
use crate::Side;

/// The most gates that a circuit may have, which bounds the memory.
const LARGEST: usize = 1_500_000;

/// A position in the circuit. A gate comes after its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Gate(pub u32);

impl Gate {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What the circuit is told about a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    /// The mover with this switch may be on this side.
    May(Event, Side),
    /// This rule is in force.
    Enforced(Guard),
}

/// What a gate computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Constant(bool),
    Input(Input),
    And(Gate, Gate),
    Or(Gate, Gate),
}

/// Gates, with constants folded and equal gates shared.
pub(crate) struct Circuit {
    pub gates: Vec<Operation>,
    known: FxHashMap<Operation, Gate>,
}

impl Circuit {
    pub fn new() -> Self {
        Self { gates: vec![Operation::Constant(false), Operation::Constant(true)], known: FxHashMap::default() }
    }

    /// Whether gates have been refused, so that the circuit means nothing.
    pub fn is_overfull(&self) -> bool {
        self.gates.len() >= LARGEST
    }

    pub fn input(&mut self, input: Input) -> Gate {
        self.intern(Operation::Input(input))
    }

    pub fn and(&mut self, first: Gate, second: Gate) -> Gate {
        match (first.min(second), first.max(second)) {
            (Gate::FALSE, _) => Gate::FALSE,
            (low, high) if low == Gate::TRUE || low == high => high,
            (low, high) => self.intern(Operation::And(low, high)),
        }
    }

    pub fn or(&mut self, first: Gate, second: Gate) -> Gate {
        match (first.min(second), first.max(second)) {
            (low, high) if low == Gate::FALSE || low == high => high,
            (Gate::TRUE, _) => Gate::TRUE,
            (low, high) if self.are_opposite(low, high) => Gate::TRUE,
            (low, high) => self.intern(Operation::Or(low, high)),
        }
    }

    /// `sum`, or both `first` and `second`.
    pub fn or_both(&mut self, sum: Gate, first: Gate, second: Gate) -> Gate {
        if sum == Gate::TRUE {
            return sum;
        }
        let both = self.and(first, second);
        self.or(sum, both)
    }

    fn are_opposite(&self, first: Gate, second: Gate) -> bool {
        matches!(
            (self.gates[first.index()], self.gates[second.index()]),
            (Operation::Input(Input::May(one, _)), Operation::Input(Input::May(other, _))) if one == other
        )
    }

    fn intern(&mut self, operation: Operation) -> Gate {
        if self.is_overfull() {
            return Gate::FALSE;
        }
        *self.known.entry(operation).or_insert_with(|| {
            self.gates.push(operation);
            Gate(self.gates.len() as u32 - 1)
        })
    }
}
