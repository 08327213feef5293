//! Many problems that share few pivots, solved apart.
//!
//! Each problem is solved alone with every pivot confined to a range of times. The sum of their sessions is a floor.
//! If their schedules can agree on the pivots it is also met, and otherwise a range is split and both halves are tried.

use crate::encode::{Encoding, affordable_rounds};
use crate::gap::{Gap, NONE};
use crate::model::{Guard, Model};
use crate::order::Order;
use crate::parts::{Part, each};
use crate::sat::Limit;
use crate::windows::Windows;
use crate::{PivotId, Problem, timings};

/// For each pivot of the part, its first and last time.
type Ranges = Vec<(usize, usize)>;

pub(crate) struct Alignment<'a> {
    pivots: Vec<PivotId>,
    /// The one that last had no schedule comes first.
    pieces: Vec<Piece<'a>>,
}

/// One member of the part.
struct Piece<'a> {
    member: usize,
    problem: &'a Problem,
    model: Model,
    windows: Windows,
    schedules: Vec<Found>,
    /// Rounds and ranges, with the sessions that are needed within them.
    floors: Vec<(usize, Ranges, usize)>,
}

/// A schedule of one piece.
struct Found {
    rounds: usize,
    sessions: usize,
    switches: Vec<usize>,
    /// The times of the pivots with which it works.
    tolerates: Ranges,
}

impl<'a> Alignment<'a> {
    /// None if one encoding of the whole part is the better way, since the ranges multiply with each pivot.
    pub fn new(part: &Part<'a>, joint: &Model, lifted: &[Guard]) -> Option<Self> {
        let mut pivots: Vec<PivotId> = joint.pivots.keys().copied().collect();
        pivots.sort_unstable();
        if (part.members.len().ilog2() as usize) <= pivots.len() {
            return None;
        }
        let mut destinations = 0;
        let counted = part.members.iter().enumerate().map(|(position, member)| {
            let first = destinations;
            destinations += member.problem.destinations.len();
            (position, first)
        });
        let pieces = each(&mut counted.collect::<Vec<_>>(), |&mut (member, first)| {
            let model = Model::new(&part.members[member..=member], first, &|guard| Some(!lifted.contains(&guard)));
            let (problem, windows) = (part.members[member].problem, Windows::new(&model)?);
            Some(Piece { member, problem, model, windows, schedules: Vec::new(), floors: Vec::new() })
        });
        Some(Self { pivots, pieces: pieces.into_iter().collect::<Option<_>>()? })
    }

    /// The most rounds for which every piece fits in memory.
    pub fn affordable_rounds(&self) -> usize {
        self.pieces.iter().map(|piece| affordable_rounds(&piece.model)).min().unwrap_or(usize::MAX)
    }

    /// The sessions that the pieces need in any number of rounds, even if each has the pivots to itself.
    pub fn unbounded_floor(&mut self, limit: Limit) -> usize {
        let anytime = vec![(0, usize::MAX); self.pivots.len()];
        let floors = each(&mut self.pieces, |piece| {
            let mut gap = Gap { floor: 0, best: NONE, enough: |_, _| false };
            gap.narrow(&mut Order::new(&piece.model), &piece.model, limit, limit);
            piece.floors.push((usize::MAX, anytime.clone(), gap.floor));
            gap.floor
        });
        floors.into_iter().fold(0, usize::saturating_add)
    }

    /// As [`Gap::narrow`] on the joint model. Of the times that it returns, those of switches and pivots are set.
    pub fn narrow(
        &mut self,
        gap: &mut Gap<impl Fn(usize, usize) -> bool>,
        (joint, windows): (&Model, &Windows),
        rounds: usize,
        limit: Limit,
    ) -> Option<Vec<usize>> {
        let events = self.pivots.iter().map(|pivot| joint.pivots[pivot]);
        let all = events.map(|event| windows.of(event, joint.events[event], rounds as i32));
        let mut open = vec![(gap.floor, all.map(|(first, last)| (first as usize, last as usize)).collect::<Ranges>())];
        let (mut least, mut times) = (NONE, None);
        while !gap.is_closed()
            && let Some((inherited, ranges)) = open.pop()
        {
            let is_useless = |floor| floor >= gap.best || (gap.enough)(floor, NONE);
            let floor = if is_useless(inherited) { inherited } else { self.bound(rounds, &ranges, limit, is_useless) };
            let floor = floor.max(inherited);
            let found: Option<Vec<&Found>> = self.pieces.iter().map(|piece| piece.best(rounds, &ranges)).collect();
            let Some(found) = found.filter(|_| !is_useless(floor)) else {
                least = least.min(floor);
                continue;
            };
            let mut common = ranges.clone();
            for found in &found {
                for (common, own) in common.iter_mut().zip(&found.tolerates) {
                    *common = (common.0.max(own.0), common.1.min(own.1));
                }
            }
            if let Some(disputed) = common.iter().position(|(first, last)| first > last) {
                let middle = (common[disputed].0 - 1).midpoint(common[disputed].1);
                let (mut early, mut late) = (ranges.clone(), ranges);
                (early[disputed].1, late[disputed].0) = (middle, middle + 1);
                open.extend([(floor, late), (floor, early)]);
                continue;
            }
            least = least.min(floor);
            let sessions = found.iter().map(|found| found.sessions).sum();
            if sessions < gap.best {
                gap.best = sessions;
                times = Some(self.join(joint, &found, &common));
            }
        }
        gap.floor = gap.floor.max(open.iter().map(|node| node.0).fold(least, usize::min).min(gap.best));
        times
    }

    fn join(&self, joint: &Model, found: &[&Found], common: &Ranges) -> Vec<usize> {
        let mut times = vec![0; joint.events.len()];
        self.pivots.iter().zip(common).for_each(|(pivot, range)| times[joint.pivots[pivot]] = range.0);
        for (piece, found) in self.pieces.iter().zip(found) {
            joint.switches[piece.member].iter().zip(&found.switches).for_each(|(&event, &time)| times[event] = time);
        }
        times
    }

    /// Solves the pieces within the ranges, until the sum of their floors is useless, and returns that sum.
    fn bound(&mut self, rounds: usize, ranges: &Ranges, limit: Limit, is_useless: impl Fn(usize) -> bool) -> usize {
        let mut solved = 0;
        loop {
            let floor = self.pieces.iter().map(|piece| piece.floor(rounds, ranges)).fold(0, usize::saturating_add);
            if solved == self.pieces.len() || is_useless(floor) {
                self.pieces.sort_by_key(|piece| piece.floor(rounds, ranges) != NONE);
                return floor;
            }
            // Growing batches stop early at the same piece on every run, however many threads there are.
            let batch = solved..self.pieces.len().min(4 * solved + 1);
            solved = batch.end;
            each(&mut self.pieces[batch], |piece| piece.solve(rounds, ranges, &self.pivots, limit));
        }
    }
}

impl Piece<'_> {
    fn best(&self, rounds: usize, ranges: &Ranges) -> Option<&Found> {
        let meets =
            |found: &Found| found.tolerates.iter().zip(ranges).all(|(own, all)| own.0 <= all.1 && all.0 <= own.1);
        self.schedules.iter().filter(|found| found.rounds <= rounds && meets(found)).min_by_key(|found| found.sessions)
    }

    fn floor(&self, rounds: usize, ranges: &Ranges) -> usize {
        let covers = |wider: &Ranges| wider.iter().zip(ranges).all(|(wide, all)| wide.0 <= all.0 && all.1 <= wide.1);
        self.floors.iter().filter(|floor| floor.0 >= rounds && covers(&floor.1)).map(|floor| floor.2).max().unwrap_or(0)
    }

    fn solve(&mut self, rounds: usize, ranges: &Ranges, pivots: &[PivotId], limit: Limit) {
        let best = self.best(rounds, ranges).map_or(NONE, |found| found.sessions);
        let mut gap = Gap { floor: self.floor(rounds, ranges), best, enough: |_, _| false };
        if gap.is_closed() || limit.is_late() {
            return;
        }
        let mut encoding = Encoding::new(&self.model, &self.windows, rounds);
        let mut assumed = vec![(0, usize::MAX); pivots.len()];
        for (position, pivot) in pivots.iter().enumerate() {
            if let Some(&event) = self.model.pivots.get(pivot) {
                assumed[position] = ranges[position];
                encoding.confine(event, ranges[position]);
            }
        }
        if let Some(times) = gap.narrow(&mut encoding, &self.model, limit, limit) {
            let switches: Vec<usize> = self.model.switches[0].iter().map(|&event| times[event]).collect();
            let tolerates = self.tolerated(&switches, &times, pivots);
            self.schedules.push(Found { rounds, sessions: gap.best, switches, tolerates });
        }
        self.floors.push((rounds, assumed, gap.floor));
    }

    /// The times of the pivots with which every offer that a schedule uses still stands.
    fn tolerated(&self, switches: &[usize], times: &[usize], pivots: &[PivotId]) -> Ranges {
        let mut pivot_times = vec![0; pivots.last().map_or(0, |last| last + 1)];
        self.model.pivots.iter().for_each(|(&pivot, &event)| pivot_times[pivot] = times[event]);
        let mut ranges = vec![(0, usize::MAX); pivot_times.len()];
        for (mover, timing) in self.problem.movers.iter().zip(timings::complete(self.problem, switches, &pivot_times)) {
            let (old, new) = (&mover.old, &mover.new);
            let routes = old.routes.iter().zip(timing.old_offers).map(|(route, offer)| (&route[offer], timing.leave));
            let temporary = old.temporary.iter().filter(|_| timing.leave < timing.switch);
            for (offer, until) in routes.chain(temporary.map(|offer| (offer, timing.switch))) {
                offer.pivots.iter().for_each(|&pivot| ranges[pivot].0 = ranges[pivot].0.max(until));
            }
            let routes = new.routes.iter().zip(timing.new_offers).map(|(route, offer)| (&route[offer], timing.take));
            let temporary = new.temporary.iter().filter(|_| timing.switch < timing.take);
            for (offer, from) in routes.chain(temporary.map(|offer| (offer, timing.switch))) {
                offer.pivots.iter().for_each(|&pivot| ranges[pivot].1 = ranges[pivot].1.min(from - 1));
            }
        }
        pivots.iter().map(|&pivot| ranges[pivot]).collect()
    }
}
