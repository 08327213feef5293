//! Precedences that the solver switches on, which must never close a circle through a strict one.

use std::collections::VecDeque;

use smallvec::SmallVec;

use crate::model::Event;
use crate::sat::{Lit, Theory};

/// One event is no later than another, or in an earlier round if `is_strict`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Precedence {
    pub earlier: Event,
    pub later: Event,
    pub is_strict: bool,
}

/// Precedences that one literal asks for together.
pub(super) type Bundle = SmallVec<[Precedence; 1]>;

/// The precedences that are on, and times that prove that they have no circle.
pub(super) struct Precedences {
    /// For each variable, what it asks for when true.
    bundles: Vec<Bundle>,
    /// For each event, the precedences that start at it, with their literals.
    leaving: Vec<Vec<(Precedence, Lit)>>,
    /// The events at which precedences were added, each with the position of its literal in the solver's trail.
    added: Vec<(Event, usize)>,
    /// They only ever grow: times that keep some precedences also keep fewer.
    times: Vec<u64>,
    /// For each event that was postponed, the event and literal that last did it.
    causes: Vec<(Event, Lit)>,
    postponed: Vec<(Event, u64)>,
    queue: VecDeque<(Precedence, Lit)>,
}

impl Precedences {
    pub fn new(events: usize) -> Self {
        Self {
            bundles: Vec::new(),
            leaving: vec![Vec::new(); events],
            added: Vec::new(),
            times: vec![0; events],
            causes: vec![(0, Lit::TRUE); events],
            postponed: Vec::new(),
            queue: VecDeque::new(),
        }
    }

    /// Gives a meaning to a variable that is newer than all that have one.
    pub fn define(&mut self, literal: Lit, bundle: Bundle) {
        self.bundles.resize(literal.variable(), Bundle::new());
        self.bundles.push(bundle);
    }

    /// The earliest times, from 1, that keep the precedences of some literals of the solver's last solution.
    pub fn earliest(&self, literals: &[Lit]) -> Vec<usize> {
        let mut edges: Vec<Precedence> =
            literals.iter().flat_map(|literal| &self.bundles[literal.variable()]).copied().collect();
        edges.sort_unstable_by_key(|edge| self.times[edge.earlier]);
        let (mut times, mut changed) = (vec![1; self.times.len()], true);
        while std::mem::take(&mut changed) {
            for edge in &edges {
                let time = times[edge.earlier] + usize::from(edge.is_strict);
                changed |= time > times[edge.later];
                times[edge.later] = time.max(times[edge.later]);
            }
        }
        times
    }

    /// Postpones events until a new precedence holds. If that comes back to its start, it returns the circle.
    fn make_room(&mut self, new: Precedence, literal: Lit) -> Result<(), Vec<Lit>> {
        self.postponed.clear();
        self.queue.push_back((new, literal));
        while let Some((edge, literal)) = self.queue.pop_front() {
            let time = self.times[edge.earlier] + u64::from(edge.is_strict);
            if time <= self.times[edge.later] {
                continue;
            }
            if edge.later == new.earlier {
                self.queue.clear();
                self.postponed.iter().rev().for_each(|&(event, time)| self.times[event] = time);
                let cause = |&(event, _): &(Event, Lit)| (event != new.earlier).then(|| self.causes[event]);
                let circle = std::iter::successors(Some((edge.earlier, literal)), cause);
                let mut culprits: Vec<Lit> = circle.map(|(_, literal)| literal).collect();
                culprits.sort_unstable();
                culprits.dedup();
                return Err(culprits);
            }
            self.postponed.push((edge.later, self.times[edge.later]));
            self.times[edge.later] = time;
            self.causes[edge.later] = (edge.earlier, literal);
            self.queue.extend(&self.leaving[edge.later]);
        }
        Ok(())
    }
}

impl Theory for Precedences {
    fn accept(&mut self, literal: Lit, position: usize) -> Result<(), Vec<Lit>> {
        let Some(bundle) = self.bundles.get(literal.variable()).filter(|_| literal.is_positive()) else {
            return Ok(());
        };
        for precedence in bundle.clone() {
            self.make_room(precedence, literal)?;
            self.leaving[precedence.earlier].push((precedence, literal));
            self.added.push((precedence.earlier, position));
        }
        Ok(())
    }

    fn retract(&mut self, from: usize) {
        while let Some((event, _)) = self.added.pop_if(|added| added.1 >= from) {
            self.leaving[event].pop();
        }
    }
}
