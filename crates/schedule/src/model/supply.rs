//! The happens-before relations of BGP (section 4.1 of the paper), and those of aggregates, as needs between events.

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::graph::is_steered;
use super::{Builder, Choice, Direction, Event, Guard, Kind, Need, Options, Session};
use crate::{Follows, Mover, MoverId, Offer, Problem, Supply};

/// What the rest of the problem knows of a mover.
#[derive(Clone, Copy, Default)]
struct Role {
    /// Forwarding or an aggregate depends on its switch.
    watched: bool,
    /// Another mover may use its old route, and its new route.
    supplies: [bool; 2],
}

impl Builder<'_> {
    /// Adds the movers of a problem that stands for `copies` equal ones, and returns the switch of each.
    pub(super) fn add_movers(&mut self, problem: &Problem, copies: usize) -> Vec<Event> {
        let roles = roles(problem);
        // Movers that nothing depends on and that have the same supplies can all do the same.
        let mut classes: FxHashMap<&Mover, usize> = FxHashMap::default();
        let mut leaders: Vec<(MoverId, usize)> = Vec::new();
        let mut switches = Vec::with_capacity(roles.len());
        for (id, (mover, role)) in problem.movers.iter().zip(&roles).enumerate() {
            let is_idle = !role.watched && role.supplies == [false; 2];
            let class = if is_idle { *classes.entry(mover).or_insert(leaders.len()) } else { leaders.len() };
            if class == leaders.len() {
                leaders.push((id, 0));
                switches.push(self.event(Kind::Round));
            } else {
                switches.push(switches[leaders[class].0]);
            }
            leaders[class].1 += copies;
        }

        for (side, direction) in [Direction::Before, Direction::After].into_iter().enumerate() {
            let supply = |id: MoverId| [&problem.movers[id].old, &problem.movers[id].new][side];
            let no_temporary = |id: MoverId| problem.movers[id].no_temporary.map(Guard::Rule);
            let enforced = self.enforced;
            let has_sessions = |id: MoverId| {
                !supply(id).temporary.is_empty() && no_temporary(id).is_none_or(|rule| enforced(rule) != Some(true))
            };
            // When a mover leaves its old routes or takes its new ones. If nobody waits for that, it may as well be
            // in the first or the last round.
            let mut ends = switches.clone();
            for &(id, _) in leaders.iter().filter(|leader| has_sessions(leader.0)) {
                ends[id] = if roles[id].supplies[side] { self.event(Kind::Round) } else { Builder::edge(direction) };
            }
            let mut choices: FxHashMap<(&[Offer], &[Offer]), Option<usize>> = FxHashMap::default();
            for &(id, weight) in &leaders {
                let Supply { routes, temporary } = supply(id);
                let mut choose = |builder: &mut Self, offers, temporary| {
                    *choices
                        .entry((offers, temporary))
                        .or_insert_with(|| builder.offers(direction, offers, temporary, &ends))
                };
                let session = has_sessions(id).then(|| {
                    let forbidden_by = no_temporary(id).filter(|&rule| enforced(rule).is_none());
                    self.model.sessions.push(Session { weight: weight * temporary.len(), forbidden_by });
                    self.model.sessions.len() - 1
                });
                for offers in routes {
                    let Some(choice) = choose(self, offers, &[]) else { continue };
                    self.model.needs.push(Need { event: ends[id], choice, unless: None });
                    if session.is_some() {
                        self.model.needs.push(Need { event: switches[id], choice, unless: session });
                        let either = choose(self, offers, temporary);
                        self.model.needs.extend(either.map(|choice| Need {
                            event: switches[id],
                            choice,
                            unless: None,
                        }));
                    }
                }
                if session.is_some() && roles[id].supplies[side] {
                    self.require(ends[id], direction, vec![smallvec![(switches[id], 0)]]);
                }
            }
        }
        self.add_aggregates(problem, &switches);
        switches
    }

    /// The choice between a route's offers and, if there are any, all the temporary ones. None if it is always met.
    fn offers(&mut self, direction: Direction, offers: &[Offer], temporary: &[Offer], ends: &[Event]) -> Option<usize> {
        let groups = offers.chunks(1).chain((!temporary.is_empty()).then_some(temporary));
        let mut options = Options::new();
        for group in groups {
            let mut option = smallvec![];
            for offer in group {
                option.extend(offer.from.map(|from| (ends[from], 1)));
                // A pivot's time is the round before it, so an old offer still stands in that round.
                option.extend(
                    offer.pivots.iter().map(|&pivot| (self.pivot(pivot), i32::from(direction == Direction::After))),
                );
            }
            options.push(option);
        }
        if options.iter().any(|option| option.is_empty()) {
            return None;
        }
        options.sort_unstable();
        options.dedup();
        let choice = Choice { direction, options };
        Some(*self.choices.entry(choice).or_insert_with_key(|choice| {
            self.model.choices.push(choice.clone());
            self.model.choices.len() - 1
        }))
    }

    fn add_aggregates(&mut self, problem: &Problem, switches: &[Event]) {
        let any = |movers: &[MoverId], gap| movers.iter().map(|&id| smallvec![(switches[id], gap)]).collect();
        for (mover, &switch) in problem.movers.iter().zip(switches) {
            let (leaders, toward_all, toward_one) = match &mover.follows {
                Some(Follows::First(leaders)) => (leaders, Direction::Before, Direction::After),
                Some(Follows::Last(leaders)) => (leaders, Direction::After, Direction::Before),
                None => continue,
            };
            if !leaders.is_empty() {
                self.require(switch, toward_all, vec![leaders.iter().map(|&id| (switches[id], 0)).collect()]);
                self.require(switch, toward_one, any(leaders, 0));
            }
        }
        for overlap in &problem.overlaps {
            let arrival = self.event(Kind::Round);
            self.require(arrival, Direction::After, any(&overlap.arriving, 0));
            self.require(arrival, Direction::Before, any(&overlap.leaving, 1));
        }
    }

    fn require(&mut self, event: Event, direction: Direction, options: Options) {
        self.model.needs.push(Need { event, choice: self.model.choices.len(), unless: None });
        self.model.choices.push(Choice { direction, options });
    }
}

fn roles(problem: &Problem) -> Vec<Role> {
    let mut roles = vec![Role::default(); problem.movers.len()];
    for (id, mover) in problem.movers.iter().enumerate() {
        for (side, supply) in [&mover.old, &mover.new].into_iter().enumerate() {
            for from in supply.routes.iter().flatten().chain(&supply.temporary).filter_map(|offer| offer.from) {
                roles[from].supplies[side] = true;
            }
        }
        if let Some(Follows::First(leaders) | Follows::Last(leaders)) = &mover.follows {
            leaders.iter().chain([&id]).for_each(|&id| roles[id].watched = true);
        }
    }
    for overlap in &problem.overlaps {
        overlap.arriving.iter().chain(&overlap.leaving).for_each(|&id| roles[id].watched = true);
    }
    for ways in problem.destinations.iter().flat_map(|destination| &destination.nodes).filter(|ways| is_steered(ways)) {
        ways.iter().flat_map(|way| &way.when).for_each(|&(id, _)| roles[id].watched = true);
    }
    roles
}
