//! How early and how late each event can be, from the precedences that every schedule has.

use crate::Side;
use crate::model::circuit::Input;
use crate::model::{Direction, Event, Kind, Model};

/// Bounds that hold for any number of rounds.
pub(crate) struct Windows {
    /// For each event, how many rounds must come before its own; -1 for a pivot that can precede the first.
    lead: Vec<i32>,
    /// For each event, how many rounds must come after its own.
    trail: Vec<i32>,
}

impl Windows {
    /// The windows that say nothing.
    pub fn open(model: &Model) -> Self {
        let lead = model.events.iter().map(|&kind| -i32::from(kind == Kind::Pivot)).collect();
        Self { lead, trail: vec![0; model.events.len()] }
    }

    /// None if events wait for each other in a circle, so that there is no schedule.
    pub fn new(model: &Model) -> Option<Self> {
        let mut precedences = forced_by_safety(model);
        let needs = || model.needs.iter().filter(|need| need.unless.is_none());
        for need in needs() {
            let choice = &model.choices[need.choice];
            let (first, others) = choice.options.split_first()?;
            for &(other, gap) in first.iter().filter(|&term| others.iter().all(|option| option.contains(term))) {
                precedences.push(match choice.direction {
                    Direction::After => (other, need.event, gap),
                    Direction::Before => (need.event, other, gap),
                });
            }
        }
        let mut windows = Self::open(model);
        loop {
            let mut changed = false;
            let mut raise = |margins: &mut [i32], event: Event, margin: i32| {
                changed |= margin > margins[event];
                margins[event] = margins[event].max(margin);
            };
            for need in needs() {
                let choice = &model.choices[need.choice];
                let margins = if choice.direction == Direction::After { &mut windows.lead } else { &mut windows.trail };
                let options = choice.options.iter();
                let margin =
                    options.filter_map(|option| option.iter().map(|&(other, gap)| margins[other] + gap).max()).min();
                raise(margins, need.event, margin.unwrap_or(0));
            }
            for &(earlier, later, gap) in &precedences {
                let (lead, trail) = (windows.lead[earlier] + gap, windows.trail[later] + gap);
                raise(&mut windows.lead, later, lead);
                raise(&mut windows.trail, earlier, trail);
            }
            if windows.least_rounds() > model.ample_rounds() {
                return None;
            } else if !changed {
                return Some(windows);
            }
        }
    }

    /// A lower bound on the number of rounds.
    pub fn least_rounds(&self) -> usize {
        self.lead.iter().zip(&self.trail).map(|(lead, trail)| lead + trail + 1).fold(1, i32::max) as usize
    }

    /// The first and last time that an event can have, given at least [`Self::least_rounds`].
    pub fn of(&self, event: Event, kind: Kind, rounds: i32) -> (i32, i32) {
        match kind {
            Kind::First => (1, 1),
            Kind::Last => (rounds, rounds),
            Kind::Round | Kind::Pivot => (1 + self.lead[event], rounds - self.trail[event]),
        }
    }
}

/// Pairs of switches of which the first must be in an earlier round, because no round is safe with the first still to
/// come and the second done.
fn forced_by_safety(model: &Model) -> Vec<(Event, Event, i32)> {
    let horn = &model.safety;
    let pairs = horn.bodies(&horn.forbidden).filter_map(|body| {
        let [first, second] = *body else { return None };
        match (*horn.inputs.get(first as usize)?, *horn.inputs.get(second as usize)?) {
            (Input::May(earlier, Side::Old), Input::May(later, Side::New))
            | (Input::May(later, Side::New), Input::May(earlier, Side::Old)) => Some((earlier, later, 1)),
            _ => None,
        }
    });
    pairs.collect()
}
