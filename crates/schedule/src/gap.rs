//! Closing in on the fewest temporary sessions of one formulation, from below and from above.

use crate::formulation::Formulation;
use crate::model::Model;
use crate::sat::{Answer, Limit, Minimiser};

/// The number of sessions of a schedule that does not exist.
pub(crate) const NONE: usize = usize::MAX;

/// Bounds on the fewest sessions.
pub(crate) struct Gap<F> {
    /// What is proved to be needed.
    pub floor: usize,
    /// What the best known schedule has.
    pub best: usize,
    /// Whether a floor and a best tell the caller all that it wants to know.
    pub enough: F,
}

impl<F: Fn(usize, usize) -> bool> Gap<F> {
    pub fn is_closed(&self) -> bool {
        self.floor >= self.best || (self.enough)(self.floor, self.best)
    }

    /// Searches until the gap is closed or a limit is reached, and returns the times of a better schedule if it finds
    /// one. `first_limit` applies to finding any schedule.
    pub fn narrow(
        &mut self,
        formulation: &mut impl Formulation,
        model: &Model,
        first_limit: Limit,
        limit: Limit,
    ) -> Option<Vec<usize>> {
        let weights = model.sessions.iter().map(|session| session.weight);
        let costs: Vec<_> = formulation.parts().1.sessions.iter().copied().zip(weights).collect();
        let mut minimiser = Minimiser::new(costs.iter().copied());
        let mut times = None;
        while !self.is_closed() {
            let answer = match self.best {
                NONE => formulation.solve(&[], first_limit),
                _ => formulation.solve(&minimiser.assumptions(), limit),
            };
            let sat = formulation.parts().0;
            match answer {
                Answer::Yes => {
                    let sessions = costs.iter().filter(|cost| sat.value(cost.0)).map(|cost| cost.1).sum();
                    if sessions < self.best {
                        (self.best, times) = (sessions, Some(formulation.times()));
                    }
                    minimiser.tighten(formulation.parts().0);
                }
                Answer::No if minimiser.absorb_core(sat) => self.floor = self.floor.max(minimiser.floor()),
                Answer::No => self.floor = NONE,
                Answer::Unknown => break,
            }
        }
        times
    }
}
