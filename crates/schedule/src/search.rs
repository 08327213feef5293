//! The search for one part, which remembers every schedule and bound that it has found.

use crate::align::Alignment;
use crate::encode::{Encoding, affordable_rounds};
use crate::gap::{Gap, NONE};
use crate::model::{Guard, Model};
use crate::order::Order;
use crate::parts::Part;
use crate::sat::{Answer, Limit};
use crate::windows::Windows;

/// A number of sessions that every schedule keeps to.
pub(crate) const ANY: usize = NONE - 1;
/// The conflicts to spend on a tight number of rounds while there is no schedule to fall back on.
const FIRST_ATTEMPT: u32 = 2_000;

/// The numbers of rounds that are tried before the search asks whether any is enough.
const PROBES: usize = 6;

/// A number of rounds that is generous but still cheap to encode.
pub(crate) fn roomy(rounds: usize) -> usize {
    2 * rounds + 8
}

/// The times of a model's events.
pub(crate) struct Solution {
    pub rounds: usize,
    pub sessions: usize,
    pub times: Vec<usize>,
}

/// What is known of the least number of rounds.
#[derive(Clone, Copy)]
pub(crate) enum Least {
    /// It is between these two, and a schedule is known for the second.
    Between(usize, usize),
    /// No number is enough.
    Never,
    Unknown,
}

pub(crate) struct Search<'a> {
    pub part: &'a Part<'a>,
    pub model: Model,
    windows: Option<Windows>,
    alignment: Option<Alignment<'a>>,
    affordable_rounds: usize,
    solutions: Vec<Solution>,
    /// Numbers of rounds, each with a number of sessions that is needed in that many or fewer.
    floors: Vec<(usize, usize)>,
    /// Whether [`Self::minimise_unbounded`] has run.
    is_exhausted: bool,
    limit: Limit,
}

impl<'a> Search<'a> {
    /// A search under every guard but those that are `lifted`.
    pub fn new(part: &'a Part<'a>, lifted: &[Guard], limit: Limit) -> Self {
        let model = Model::new(&part.members, 0, &|guard| Some(!lifted.contains(&guard)));
        let windows = Windows::new(&model);
        let alignment = windows.as_ref().and_then(|_| Alignment::new(part, &model, lifted));
        let apart = alignment
            .as_ref()
            .zip(windows.as_ref())
            .map(|(alignment, windows)| alignment.affordable_rounds().min(roomy(roomy(windows.least_rounds()))));
        let affordable_rounds = affordable_rounds(&model).max(apart.unwrap_or(0));
        Self {
            part,
            model,
            windows,
            alignment,
            affordable_rounds,
            solutions: Vec::new(),
            floors: Vec::new(),
            is_exhausted: false,
            limit,
        }
    }

    /// The most rounds that it will try.
    pub fn affordable_rounds(&self) -> usize {
        self.affordable_rounds
    }

    /// A number of rounds that is needed, known without searching.
    pub fn evident_rounds(&self) -> usize {
        self.windows.as_ref().map_or(1, Windows::least_rounds)
    }

    /// The known schedule with the fewest sessions among those that fit in `rounds`.
    pub fn best(&self, rounds: usize) -> Option<&Solution> {
        let fitting = self.solutions.iter().filter(|solution| solution.rounds <= rounds);
        fitting.min_by_key(|solution| (solution.sessions, solution.rounds))
    }

    /// The sessions of [`Self::best`].
    pub fn sessions(&self, rounds: usize) -> usize {
        self.best(rounds).map_or(NONE, |solution| solution.sessions)
    }

    /// The sessions that are proved to be needed in `rounds`.
    pub fn floor(&self, rounds: usize) -> usize {
        let rounds = rounds.min(self.model.ample_rounds());
        self.floors.iter().filter(|floor| floor.0 >= rounds).map(|floor| floor.1).max().unwrap_or(0)
    }

    /// The fewest rounds, but no fewer than `from`, that allow a schedule with at most `sessions`. While it has the
    /// solver for that number it goes on as [`Self::minimise`] would with `useful`.
    pub fn least_rounds(&mut self, from: usize, sessions: usize, useful: usize) -> Least {
        let affordable = self.model.ample_rounds().min(self.affordable_rounds).max(from);
        let (mut low, mut probe, mut probes) = (from, from, 0);
        let mut has_asked = false;
        // The windows are seldom far from the truth, and a tight encoding is small, so the search starts low.
        let mut high = loop {
            let is_hasty = self.solutions.is_empty() && probe < affordable;
            let limit = if is_hasty { self.limit.with_conflicts(FIRST_ATTEMPT) } else { self.limit };
            let answer = self.decide(probe, sessions, (probe == low).then_some(useful), limit);
            match answer {
                Answer::Yes => break probe,
                Answer::No => low = probe + 1,
                Answer::Unknown => {}
            }
            probes += 1;
            if self.solutions.is_empty()
                && (probes == PROBES || answer == Answer::Unknown || probe == affordable)
                && !std::mem::replace(&mut has_asked, true)
            {
                self.solve_unbounded(|_, best| best != NONE);
            }
            if self.floor(usize::MAX) > sessions {
                return Least::Never;
            }
            let known = self.solutions.iter().filter(|solution| solution.sessions <= sessions);
            let known = known.map(|solution| solution.rounds.max(low)).min();
            if probe == affordable || self.limit.is_late() {
                return known.map_or(Least::Unknown, |rounds| Least::Between(low, rounds));
            }
            probe = (probe + ((probe - from) / 2).max(1)).min(affordable).min(known.unwrap_or(usize::MAX));
        };
        while low < high {
            let middle = low.midpoint(high);
            match self.decide(middle, sessions, (middle == low).then_some(useful), self.limit) {
                Answer::Yes => high = middle,
                Answer::No => low = middle + 1,
                Answer::Unknown => break,
            }
        }
        Least::Between(low, high)
    }

    /// Finds the fewest sessions for `rounds`, unless that is proved to exceed `useful`.
    pub fn minimise(&mut self, rounds: usize, useful: usize) {
        self.solve(rounds, self.limit, |floor, _| floor > useful);
    }

    /// Looks for the fewest sessions that any number of rounds allows. Under temporal formulas, or with problems
    /// that are solved apart, it finds only a floor.
    pub fn minimise_unbounded(&mut self) {
        if std::mem::replace(&mut self.is_exhausted, true) {
            return;
        }
        match &mut self.alignment {
            Some(alignment) => self.floors.push((usize::MAX, alignment.unbounded_floor(self.limit))),
            None => self.solve_unbounded(|_, _| false),
        }
    }

    /// Whether `rounds` allow at most `sessions`. If so, and given `useful`, it goes on to minimise them.
    fn decide(&mut self, rounds: usize, sessions: usize, useful: Option<usize>, limit: Limit) -> Answer {
        let enough = |floor, best| floor > sessions || best <= sessions && useful.is_none_or(|useful| floor > useful);
        self.solve(rounds, limit, enough);
        if self.sessions(rounds) <= sessions {
            Answer::Yes
        } else if self.floor(rounds) > sessions {
            Answer::No
        } else {
            Answer::Unknown
        }
    }

    /// Narrows the gap between the floor and the best schedule for `rounds` until it closes or they are `enough`.
    fn solve(&mut self, rounds: usize, first_limit: Limit, enough: impl Fn(usize, usize) -> bool) {
        let rounds = rounds.min(self.model.ample_rounds());
        let Some(windows) = self.windows.as_ref().filter(|windows| windows.least_rounds() <= rounds) else {
            self.floors.push((if self.windows.is_some() { rounds } else { usize::MAX }, NONE));
            return;
        };
        let mut gap = Gap { floor: self.floor(rounds), best: self.sessions(rounds), enough };
        if gap.is_closed() || rounds > self.affordable_rounds || self.limit.is_late() {
            return;
        }
        let times = match &mut self.alignment {
            Some(alignment) => alignment.narrow(&mut gap, (&self.model, windows), rounds, self.limit),
            None => gap.narrow(&mut Encoding::new(&self.model, windows, rounds), &self.model, first_limit, self.limit),
        };
        if let Some(times) = times {
            self.solutions.push(Solution { rounds, sessions: gap.best, times });
        }
        self.floors.push((rounds, gap.floor));
    }

    /// The same for any number of rounds.
    fn solve_unbounded(&mut self, enough: impl Fn(usize, usize) -> bool) {
        let mut gap = Gap { floor: self.floor(usize::MAX), best: self.sessions(usize::MAX), enough };
        if gap.is_closed() {
            return;
        }
        let times = gap.narrow(&mut Order::new(&self.model), &self.model, self.limit, self.limit);
        if let Some(times) = times.filter(|_| self.model.temporal.is_empty()) {
            let rounds = times.iter().copied().fold(1, usize::max);
            self.solutions.push(Solution { rounds, sessions: gap.best, times });
        }
        self.floors.push((usize::MAX, gap.floor));
    }
}
