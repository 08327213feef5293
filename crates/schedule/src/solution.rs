//! What the scheduler is asked for, and what it answers.

use std::time::Instant;

use crate::RuleId;

/// What makes one schedule better than another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// Fewest rounds, then fewest temporary sessions: the paper's order.
    Rounds,
    /// Fewest temporary sessions, then fewest rounds.
    Sessions,
    /// The least sum of the two, then fewest temporary sessions.
    Balanced,
}

/// How to search.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// What to minimise.
    pub objective: Objective,
    /// When to stop and return the best schedule so far.
    pub deadline: Option<Instant>,
}

/// The rounds of every mover of every problem.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// The number of rounds; 0 if nothing moves.
    pub rounds: usize,
    /// The number of temporary sessions, summed over movers and sides.
    pub sessions: usize,
    /// Whether it is proved that no schedule is better.
    pub optimal: bool,
    /// For each problem, the timing of each mover.
    pub timings: Vec<Vec<Timing>>,
    /// For each pivot, the round after which it runs; 0 is before the first.
    pub pivots: Vec<usize>,
}

/// The schedule of one mover.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    /// The round in which it gives up its old routes. It is before `switch` only if it has to be.
    pub leave: usize,
    /// The round in which it starts to forward the new way.
    pub switch: usize,
    /// The round in which it selects its new routes. It is after `switch` only if it has to be.
    pub take: usize,
    /// For each old route, the position of the first offer that stands long enough.
    pub old_offers: Vec<usize>,
    /// For each new route, the position of the first offer that stands early enough.
    pub new_offers: Vec<usize>,
}

/// Why there is no schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// These rules cannot all be kept in any number of rounds, and no smaller set is known to conflict. With no rule,
    /// the offers alone admit no schedule.
    Conflict(Vec<RuleId>),
    /// The deadline came, or the search would not fit in memory, before any schedule was found.
    GaveUp,
}
