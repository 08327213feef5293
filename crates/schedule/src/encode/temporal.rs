//! Clauses for temporal formulas over the states at the ends of rounds (section 4.3 of the paper).

use hitless_spec::Formula;

use super::Encoding;
use crate::Side;
use crate::model::Model;
use crate::model::circuit::{Gate, Input, Operation};
use crate::sat::Lit;

/// The literals that [`Encoding::add_temporal`] adds for each round.
pub(super) fn size_of_round(model: &Model) -> usize {
    let operators: usize = model.temporal.iter().map(|conjunct| operators(&conjunct.formula)).sum();
    7 * (cone(model).len() + 2 * operators)
}

fn operators(formula: &Formula<Gate>) -> usize {
    match formula {
        Formula::Constant(_) | Formula::Atom(..) => 1,
        Formula::All(parts) | Formula::Any(parts) => parts.iter().map(operators).sum(),
        Formula::Next(inner) => operators(inner),
        Formula::Until(first, second) | Formula::Release(first, second) => 1 + operators(first) + operators(second),
    }
}

/// The gates on which the formulas depend, in order.
fn cone(model: &Model) -> Vec<Gate> {
    if model.temporal.is_empty() {
        return Vec::new();
    }
    let gates = &model.circuit.gates;
    let mut needed = vec![false; gates.len()];
    for conjunct in &model.temporal {
        conjunct.formula.atoms().into_iter().chain([conjunct.enforced]).for_each(|gate| needed[gate.index()] = true);
    }
    for gate in (0..gates.len()).rev() {
        if let (true, Operation::And(first, second) | Operation::Or(first, second)) = (needed[gate], gates[gate]) {
            needed[first.index()] = true;
            needed[second.index()] = true;
        }
    }
    (0..gates.len() as u32).map(Gate).filter(|gate| needed[gate.index()]).collect()
}

/// The exact value of each gate of the cone at the end of each round.
struct States {
    cone: Vec<Gate>,
    values: Vec<Vec<Lit>>,
}

impl States {
    fn value(&self, time: usize, gate: Gate) -> Lit {
        self.values[time][self.cone.binary_search(&gate).expect("the cone holds every gate that is asked for")]
    }
}

impl Encoding<'_> {
    pub(super) fn add_temporal(&mut self) {
        let model = self.model;
        if model.temporal.is_empty() || self.sat.is_contradicted() {
            return;
        }
        let mut states = States { cone: cone(model), values: Vec::new() };
        for time in 0..=self.rounds as usize {
            states.values.push(Vec::with_capacity(states.cone.len()));
            for gate in &states.cone {
                let value = match model.circuit.gates[gate.index()] {
                    Operation::Constant(value) => Lit::constant(value),
                    Operation::Input(Input::May(switch, Side::Old)) => !self.by(switch, time as i32),
                    Operation::Input(Input::May(switch, Side::New)) => self.by(switch, time as i32),
                    Operation::Input(Input::Enforced(guard)) => self.controls.guards[&guard],
                    Operation::And(first, second) => {
                        self.sat.and(states.value(time, first), states.value(time, second))
                    }
                    Operation::Or(first, second) => self.sat.or(states.value(time, first), states.value(time, second)),
                };
                states.values[time].push(value);
            }
        }
        for conjunct in &model.temporal {
            let holds = self.unroll(&conjunct.formula, &states)[0];
            self.sat.clause([!states.value(0, conjunct.enforced), holds]);
        }
    }

    /// Whether the formula holds from each state.
    fn unroll(&mut self, formula: &Formula<Gate>, states: &States) -> Vec<Lit> {
        let last = self.rounds as usize;
        match formula {
            Formula::Constant(value) => vec![Lit::constant(*value); last + 1],
            Formula::Atom(violated, true) => (0..=last).map(|time| !states.value(time, *violated)).collect(),
            Formula::Atom(violated, false) => (0..=last).map(|time| states.value(time, *violated)).collect(),
            Formula::All(parts) | Formula::Any(parts) => {
                let is_all = matches!(formula, Formula::All(_));
                let mut row = vec![Lit::constant(is_all); last + 1];
                for part in parts {
                    for (sum, holds) in row.iter_mut().zip(self.unroll(part, states)) {
                        *sum = if is_all { self.sat.and(*sum, holds) } else { self.sat.or(*sum, holds) };
                    }
                }
                row
            }
            Formula::Next(inner) => {
                let mut row = self.unroll(inner, states);
                row.copy_within(1.., 0);
                row
            }
            Formula::Until(first, second) | Formula::Release(first, second) => {
                let (first, mut row) = (self.unroll(first, states), self.unroll(second, states));
                for time in (0..last).rev() {
                    row[time] = if matches!(formula, Formula::Until(..)) {
                        let postponed = self.sat.and(first[time], row[time + 1]);
                        self.sat.or(row[time], postponed)
                    } else {
                        let released = self.sat.or(first[time], row[time + 1]);
                        self.sat.and(row[time], released)
                    };
                }
                row
            }
        }
    }
}
