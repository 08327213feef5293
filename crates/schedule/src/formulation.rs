//! What the two formulations of a model, with and without a number of rounds, have in common.

use std::collections::BTreeMap;

use crate::model::{Guard, Model};
use crate::sat::{Answer, Branching, Limit, Lit, Sat};

/// A model in a solver.
pub(crate) trait Formulation {
    /// Whether there is a schedule under the assumptions.
    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer;

    /// The solver, for its solution or core and for further clauses, and the literals to steer it by.
    fn parts(&mut self) -> (&mut Sat, &Controls);

    /// The time of each event after [`Answer::Yes`].
    fn times(&self) -> Vec<usize>;
}

/// The literals that a search assumes.
pub(crate) struct Controls {
    /// For each of the model's sessions, whether it is used.
    pub sessions: Vec<Lit>,
    /// For each guard that the model leaves open, whether it is in force.
    pub guards: BTreeMap<Guard, Lit>,
}

impl Controls {
    pub fn new(model: &Model, sat: &mut Sat) -> Self {
        let guards: BTreeMap<Guard, Lit> =
            model.open_guards().into_iter().map(|guard| (guard, sat.fresh(Branching::Saved))).collect();
        let sessions = model.sessions.iter().map(|session| {
            let used = sat.fresh(Branching::Saved);
            if let Some(guard) = session.forbidden_by {
                sat.clause([!guards[&guard], !used]);
            }
            used
        });
        Self { sessions: sessions.collect(), guards }
    }
}
