//! Clauses that keep events in the order that the routes need.

use smallvec::SmallVec;

use super::Encoding;
use crate::model::{Choice, Direction, Event};
use crate::sat::{Branching, Lit};

impl Encoding<'_> {
    pub(super) fn add_needs(&mut self) {
        let model = self.model;
        // Many movers wait for the same reflectors, so whether a choice is met in a round is encoded once.
        let rounds = self.rounds as usize;
        let mut met = vec![None; model.choices.len() * rounds];
        for need in &model.needs {
            let choice = &model.choices[need.choice];
            let excused = need.unless.map_or(Lit::FALSE, |session| self.controls.sessions[session]);
            for step in 0..self.rounds {
                // Going away from the needed events, a choice that is met stays met.
                let round = if choice.direction == Direction::After { 1 + step } else { self.rounds - step };
                let due = self.within(need.event, choice.direction, round, 0);
                if due == Lit::FALSE {
                    continue;
                }
                let met = *met[need.choice * rounds + step as usize].get_or_insert_with(|| self.meets(choice, round));
                self.sat.clause([!due, met, excused]);
                if due == Lit::TRUE || met == Lit::TRUE {
                    break;
                }
            }
        }
    }

    /// Whether `round` lies in `direction` from the event, by at least `gap` rounds.
    fn within(&self, event: Event, direction: Direction, round: i32, gap: i32) -> Lit {
        match direction {
            Direction::After => self.by(event, round - gap),
            Direction::Before => !self.by(event, round + gap - 1),
        }
    }

    /// A literal that is true only if `round` meets the choice.
    fn meets(&mut self, choice: &Choice, round: i32) -> Lit {
        let mut options: SmallVec<[Lit; 8]> = SmallVec::new();
        for option in &choice.options {
            let mut all = Lit::TRUE;
            for &(event, gap) in option {
                all = self.sat.and(all, self.within(event, choice.direction, round, gap));
            }
            match all {
                Lit::TRUE => return Lit::TRUE,
                Lit::FALSE => {}
                _ => options.push(all),
            }
        }
        match options[..] {
            [] => Lit::FALSE,
            [only] => only,
            _ => {
                let any = self.sat.fresh(Branching::Never);
                self.sat.clause(options.into_iter().chain([!any]));
                any
            }
        }
    }
}
