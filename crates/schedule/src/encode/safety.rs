//! Clauses that make each round safe in every order of its switches.

use super::Encoding;
use crate::Side;
use crate::model::circuit::Input;
use crate::model::horn::Symbol;
use crate::sat::{Branching, Lit};

impl Encoding<'_> {
    pub(super) fn add_safety(&mut self) {
        let horn = &self.model.safety;
        let mut values = Vec::with_capacity(horn.inputs.len() + horn.definitions.len());
        for round in 1..=self.rounds {
            if self.sat.is_contradicted() {
                return;
            }
            values.clear();
            for &input in &horn.inputs {
                values.push(match input {
                    Input::May(switch, Side::Old) => !self.by(switch, round - 1),
                    Input::May(switch, Side::New) => self.by(switch, round),
                    Input::Enforced(guard) => self.controls.guards[&guard],
                });
            }
            for bodies in &horn.definitions {
                let value = self.define(horn.bodies(bodies), &values);
                values.push(value);
            }
            for body in horn.bodies(&horn.forbidden) {
                self.sat.clause(body.iter().map(|&symbol| !values[symbol as usize]));
            }
        }
    }

    /// A literal that is true whenever one of the bodies is, and a new variable only if the windows leave that open.
    fn define<'b>(&mut self, bodies: impl Iterator<Item = &'b [Symbol]> + Clone, values: &[Lit]) -> Lit {
        let literals = |body: &'b [Symbol]| body.iter().map(|&symbol| values[symbol as usize]);
        let mut sole = Some(Lit::FALSE);
        for body in bodies.clone().filter(|body| literals(body).all(|literal| literal != Lit::FALSE)) {
            let mut open = literals(body).filter(|&literal| literal != Lit::TRUE);
            let Some(first) = open.next() else { return Lit::TRUE };
            let is_alias = open.all(|other| other == first) && (sole == Some(Lit::FALSE) || sole == Some(first));
            sole = is_alias.then_some(first);
        }
        sole.unwrap_or_else(|| {
            let head = self.sat.fresh(Branching::Never);
            bodies.for_each(|body| self.sat.clause(literals(body).map(|literal| !literal).chain([head])));
            head
        })
    }
}
