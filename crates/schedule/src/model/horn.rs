//! The gate that says "this round is unsafe", flattened into the Horn clauses that are copied for each round.

use std::ops::Range;

use super::circuit::{Circuit, Gate, Input, Operation};

/// An input, or after all of those a definition.
pub(crate) type Symbol = u32;

/// A round is safe when, with each symbol as false as the definitions allow, no forbidden body is all true.
#[derive(Default)]
pub(crate) struct Horn {
    pub inputs: Vec<Input>,
    /// For each further symbol, the bodies of which any makes it true. They mention only earlier symbols.
    pub definitions: Vec<Range<usize>>,
    pub forbidden: Range<usize>,
    bodies: Vec<Range<u32>>,
    symbols: Vec<Symbol>,
}

impl Horn {
    pub fn new(circuit: &Circuit, violations: &[Gate]) -> Self {
        let mut flattener = Flattener::new(circuit, violations);
        let mut horn = Self::default();
        for (gate, operation) in flattener.gates.iter().enumerate() {
            if let (Operation::Input(input), 1..) = (*operation, flattener.uses[gate]) {
                flattener.symbols[gate] = Some(horn.inputs.len() as Symbol);
                horn.inputs.push(input);
            }
        }
        for gate in 0..flattener.gates.len() {
            if flattener.uses[gate] > 1 && flattener.symbols[gate].is_none() && gate > Gate::TRUE.index() {
                let bodies = flattener.expand(Gate(gate as u32), &mut horn);
                flattener.symbols[gate] = Some((horn.inputs.len() + horn.definitions.len()) as Symbol);
                horn.definitions.push(bodies);
            }
        }
        let start = horn.bodies.len();
        for gate in std::mem::take(&mut flattener.roots) {
            flattener.expand(gate, &mut horn);
        }
        horn.forbidden = start..horn.bodies.len();
        horn
    }

    pub fn bodies(&self, range: &Range<usize>) -> impl Iterator<Item = &[Symbol]> + Clone {
        self.bodies[range.clone()].iter().map(|body| &self.symbols[body.start as usize..body.end as usize])
    }

    /// The number of literals in one copy.
    pub fn size(&self) -> usize {
        self.symbols.len() + self.bodies.len()
    }
}

struct Flattener {
    /// The gates, with operands that are false in every safe round taken out.
    gates: Vec<Operation>,
    /// The gates that must be false, none of them a disjunction.
    roots: Vec<Gate>,
    /// How often each gate is used. One that is used once is written out in place and needs no symbol.
    uses: Vec<u32>,
    symbols: Vec<Option<Symbol>>,
    disjuncts: Vec<Gate>,
    conjuncts: Vec<Gate>,
}

impl Flattener {
    fn new(circuit: &Circuit, violations: &[Gate]) -> Self {
        let mut gates = circuit.gates.clone();
        let mut forbidden = vec![false; gates.len()];
        violations.iter().for_each(|gate| forbidden[gate.index()] = true);
        for gate in (0..gates.len()).rev() {
            if let (true, Operation::Or(first, second)) = (forbidden[gate], gates[gate]) {
                forbidden[first.index()] = true;
                forbidden[second.index()] = true;
            }
        }

        let mut roots = Vec::new();
        let mut stand_ins: Vec<Gate> = Vec::with_capacity(gates.len());
        for (index, operation) in gates.iter_mut().enumerate() {
            let gate = Gate(index as u32);
            let mut stand_in = gate;
            if let Operation::And(first, second) | Operation::Or(first, second) = operation {
                (*first, *second) = (stand_ins[first.index()], stand_ins[second.index()]);
            }
            match *operation {
                Operation::And(Gate::FALSE, _) | Operation::And(_, Gate::FALSE) => stand_in = Gate::FALSE,
                Operation::Or(Gate::FALSE, other) | Operation::Or(other, Gate::FALSE) => stand_in = other,
                _ => {}
            }
            if forbidden[index] && stand_in != Gate::FALSE {
                roots.push(gate);
                stand_in = Gate::FALSE;
            }
            stand_ins.push(stand_in);
        }

        let mut uses = vec![0; gates.len()];
        roots.iter().for_each(|root| uses[root.index()] = 1);
        for gate in (0..gates.len()).rev() {
            if let (1.., Operation::And(first, second) | Operation::Or(first, second)) = (uses[gate], gates[gate]) {
                for operand in [first.index(), second.index()] {
                    // A disjunction cannot be written out inside a body.
                    let nested = matches!((gates[gate], gates[operand]), (Operation::And(..), Operation::Or(..)));
                    uses[operand] += 1 + u32::from(nested);
                }
            }
        }
        Self { symbols: vec![None; gates.len()], gates, roots, uses, disjuncts: Vec::new(), conjuncts: Vec::new() }
    }

    /// Writes a gate as bodies, down to the gates that have symbols.
    fn expand(&mut self, gate: Gate, horn: &mut Horn) -> Range<usize> {
        let first_body = horn.bodies.len();
        self.disjuncts.push(gate);
        while let Some(disjunct) = self.disjuncts.pop() {
            if let (None, Operation::Or(first, second)) = (self.symbols[disjunct.index()], self.gates[disjunct.index()])
            {
                self.disjuncts.extend([first, second]);
                continue;
            }
            let start = horn.symbols.len() as u32;
            self.conjuncts.push(disjunct);
            while let Some(conjunct) = self.conjuncts.pop() {
                if let Some(symbol) = self.symbols[conjunct.index()] {
                    horn.symbols.push(symbol);
                } else if let Operation::And(first, second) = self.gates[conjunct.index()] {
                    self.conjuncts.extend([first, second]);
                }
            }
            horn.bodies.push(start..horn.symbols.len() as u32);
        }
        first_body..horn.bodies.len()
    }
}
