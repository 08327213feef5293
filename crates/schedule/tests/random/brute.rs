//! Every schedule of a few rounds, with what it costs and what it breaks.

use std::collections::{BTreeSet, HashMap};

use hitless_schedule::*;

use crate::meaning;

/// The most rounds that are tried.
pub const HORIZON: usize = 5;

/// What is known of one schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    pub rounds: usize,
    pub sessions: usize,
    /// The rules that it breaks, as bits.
    pub broken: u32,
    /// The destinations that get a new loop, as bits: two for each problem.
    pub loops: u32,
}

impl Outcome {
    pub fn with(self, other: Self) -> Self {
        Self {
            rounds: self.rounds.max(other.rounds),
            sessions: self.sessions + other.sessions,
            broken: self.broken | other.broken,
            loops: self.loops | other.loops,
        }
    }
}

/// Calls `visit` with every list whose items are in these ranges.
fn each_list(ranges: &[(usize, usize)], mut visit: impl FnMut(&[usize])) {
    let mut list: Vec<usize> = ranges.iter().map(|range| range.0).collect();
    loop {
        visit(&list);
        let Some(position) = (0..list.len()).find(|&position| list[position] < ranges[position].1) else { return };
        list[position] += 1;
        (0..position).for_each(|earlier| list[earlier] = ranges[earlier].0);
    }
}

fn product(first: &BTreeSet<Outcome>, second: &BTreeSet<Outcome>) -> BTreeSet<Outcome> {
    first.iter().flat_map(|one| second.iter().map(|&other| one.with(other))).collect()
}

pub fn outcomes(problems: &[Problem], pivots: usize) -> BTreeSet<Outcome> {
    let mut orders: Vec<Vec<(Vec<usize>, Outcome)>> = Vec::new();
    for (position, problem) in problems.iter().enumerate() {
        let (mut judge, mut found) = (Judge::new(problem, position), Vec::new());
        each_list(&vec![(1, HORIZON); problem.movers.len()], |switches| {
            found.extend(judge.forwarding(switches).map(|outcome| (switches.to_vec(), outcome)));
        });
        orders.push(found);
    }
    let mut all = BTreeSet::new();
    each_list(&vec![(0, HORIZON); pivots], |pivots| {
        let mut joint = BTreeSet::from([Outcome::default()]);
        for (problem, orders) in problems.iter().zip(&orders) {
            let mut own = BTreeSet::new();
            for (switches, outcome) in orders {
                let mut combined = BTreeSet::from([*outcome]);
                for side in [Side::Old, Side::New] {
                    let range = |&switch: &usize| if side == Side::Old { (1, switch) } else { (switch, HORIZON) };
                    let mut found = BTreeSet::new();
                    if !combined.is_empty() {
                        let ranges: Vec<_> = switches.iter().map(range).collect();
                        each_list(&ranges, |ends| found.extend(supply(problem, side, switches, ends, pivots)));
                    }
                    combined = product(&combined, &found);
                }
                own.extend(combined);
            }
            joint = product(&joint, &own);
        }
        all.extend(joint);
    });
    all
}

/// Whether an offer stands in a round, given when each mover leaves its old routes or takes its new ones.
pub fn stands(offer: &Offer, side: Side, round: usize, ends: &[usize], pivots: &[usize]) -> bool {
    let has_run = |&pivot: &usize| pivots[pivot] < round;
    match side {
        Side::Old => offer.from.is_none_or(|from| round < ends[from]) && !offer.pivots.iter().any(has_run),
        Side::New => offer.from.is_none_or(|from| round > ends[from]) && offer.pivots.iter().all(has_run),
    }
}

/// The cost of one side of all movers, if they have their routes.
pub fn supply(problem: &Problem, side: Side, switches: &[usize], ends: &[usize], pivots: &[usize]) -> Option<Outcome> {
    let mut outcome = Outcome::default();
    for (id, mover) in problem.movers.iter().enumerate() {
        let supply = if side == Side::Old { &mover.old } else { &mover.new };
        if !supply.routes.iter().all(|route| route.iter().any(|offer| stands(offer, side, ends[id], ends, pivots))) {
            return None;
        }
        if ends[id] != switches[id] {
            if supply.temporary.is_empty()
                || !supply.temporary.iter().all(|offer| stands(offer, side, switches[id], ends, pivots))
            {
                return None;
            }
            outcome.sessions += supply.temporary.len();
            outcome.broken |= mover.no_temporary.map_or(0, |rule| 1 << rule);
        }
        outcome.rounds = outcome.rounds.max(ends[id]).max(switches[id]);
    }
    Some(outcome)
}

/// Judges the rounds of the switches of one problem.
pub struct Judge<'a> {
    problem: &'a Problem,
    position: usize,
    rounds: HashMap<(u32, u32), Outcome>,
}

impl<'a> Judge<'a> {
    pub fn new(problem: &'a Problem, position: usize) -> Self {
        Self { problem, position, rounds: HashMap::new() }
    }

    /// None if an aggregate is not served.
    pub fn forwarding(&mut self, switches: &[usize]) -> Option<Outcome> {
        let problem = self.problem;
        let times = |movers: &[MoverId]| movers.iter().map(|&id| switches[id]).collect::<BTreeSet<_>>();
        let follow = problem.movers.iter().zip(switches).all(|(mover, switch)| match &mover.follows {
            Some(Follows::First(leaders)) => times(leaders).first() == Some(switch),
            Some(Follows::Last(leaders)) => times(leaders).last() == Some(switch),
            None => true,
        });
        if !follow
            || !problem.overlaps.iter().all(|overlap| times(&overlap.arriving).first() < times(&overlap.leaving).last())
        {
            return None;
        }
        let ends = ends_of_rounds(switches);
        let mut outcome =
            ends.windows(2).fold(Outcome::default(), |sum, round| sum.with(self.round(round[0], round[1])));
        for destination in &problem.destinations {
            let states: Vec<_> = ends.iter().map(|&switched| meaning::state(destination, switched)).collect();
            for (id, rule) in &destination.rules {
                if matches!(rule, Rule::Holds(formula) if !meaning::holds(formula, &states)) {
                    outcome.broken |= 1 << id;
                }
            }
        }
        Some(outcome)
    }

    fn round(&mut self, from: u32, to: u32) -> Outcome {
        *self.rounds.entry((from, to)).or_insert_with(|| {
            let mut outcome = Outcome::default();
            for (position, destination) in self.problem.destinations.iter().enumerate() {
                outcome.loops |=
                    u32::from(meaning::has_new_loop(destination, from, to)) << (2 * self.position + position);
                for (id, rule) in &destination.rules {
                    outcome.broken |= u32::from(!meaning::admits_round(destination, rule, from, to)) << id;
                }
            }
            outcome
        })
    }
}

/// The state before the first round and after each.
pub fn ends_of_rounds(switches: &[usize]) -> Vec<u32> {
    let state = |round| switches.iter().enumerate().map(|(id, &switch)| u32::from(switch <= round) << id).sum();
    (0..=switches.iter().copied().max().unwrap_or(1)).map(state).collect()
}

/// Every sequence of states that goes through these ends of rounds by one switch at a time.
pub fn orders(ends: &[u32]) -> Vec<Vec<u32>> {
    let (mut open, mut complete) = (vec![vec![0]], Vec::new());
    while let Some(order) = open.pop() {
        let now = order[order.len() - 1];
        match ends.iter().find(|&&end| end & !now != 0) {
            Some(&end) => {
                let next = meaning::between(now, end).filter(|next| (next ^ now).count_ones() == 1);
                open.extend(next.map(|next| [&order[..], &[next]].concat()));
            }
            None => complete.push(order),
        }
    }
    complete
}
