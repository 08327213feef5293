//! The joint objective: the parts share the number of rounds, and their sessions add up.

use std::cmp::{Reverse, min_by_key};

use crate::conflict::{Diagnosis, diagnose};
use crate::parts::each;
use crate::sat::Limit;
use crate::search::{ANY, Least, Search, roomy};
use crate::{Failure, Objective};

/// With so few sessions, more rounds seldom pay, and one proof for all of them is quickest.
const FEW: usize = 4;
/// With more sessions than this, a few more rounds usually save most, so counting them exactly can wait.
const MANY: usize = 16;

/// The number of rounds to take from the searches.
pub(crate) struct Verdict {
    pub rounds: usize,
    pub optimal: bool,
}

pub(crate) fn optimise(searches: &mut [Search], objective: Objective, limit: Limit) -> Result<Verdict, Failure> {
    let useful = if objective == Objective::Rounds { ANY } else { MANY };
    let (low, rounds) = fewest_rounds(searches, useful, limit)?;
    each(searches, |search| search.minimise(rounds, useful));
    Ok(match objective {
        Objective::Rounds => {
            Verdict { rounds, optimal: low == rounds && floor(searches, rounds) == sessions(searches, rounds) }
        }
        Objective::Sessions => fewest_sessions(searches, low, rounds),
        Objective::Balanced => least_sum(searches, low, rounds, limit),
    })
}

fn sessions(searches: &[Search], rounds: usize) -> usize {
    searches.iter().map(|search| search.sessions(rounds)).fold(0, usize::saturating_add)
}

fn floor(searches: &[Search], rounds: usize) -> usize {
    searches.iter().map(|search| search.floor(rounds)).fold(0, usize::saturating_add)
}

/// A number of rounds that is needed, and one for which every part has a schedule.
fn fewest_rounds(searches: &mut [Search], useful: usize, limit: Limit) -> Result<(usize, usize), Failure> {
    let attempt = |searches: &mut [Search]| {
        if searches.iter().any(|search| search.model.circuit.is_overfull()) {
            return Err(Failure::GaveUp);
        }
        let from = searches.iter().map(Search::evident_rounds).max().unwrap_or(1);
        Ok(each(searches, |search| search.least_rounds(from, ANY, useful)))
    };
    let answers = attempt(searches)?;
    if let Some(range) = widest(&answers) {
        return Ok(range);
    }
    let mut stuck: Vec<_> =
        searches.iter_mut().zip(&answers).filter(|pair| !matches!(pair.1, Least::Between(..))).collect();
    let conflicts =
        each(&mut stuck, |(search, answer)| match diagnose(search.part, matches!(answer, Least::Never), limit) {
            Diagnosis::Conflict(rules) => Some(rules),
            Diagnosis::Lift(guards) => {
                **search = Search::new(search.part, &guards, limit);
                None
            }
        });
    if let Some(rules) = conflicts.into_iter().flatten().min_by_key(Vec::len) {
        return Err(Failure::Conflict(rules));
    }
    widest(&attempt(searches)?).ok_or(Failure::GaveUp)
}

fn widest(answers: &[Least]) -> Option<(usize, usize)> {
    answers.iter().try_fold((1, 1), |range, answer| match *answer {
        Least::Between(low, high) => Some((low.max(range.0), high.max(range.1))),
        Least::Never | Least::Unknown => None,
    })
}

fn fewest_sessions(searches: &mut [Search], low: usize, rounds: usize) -> Verdict {
    each(searches, |search| {
        search.minimise_unbounded();
        // These have work to do only if that was not conclusive. The smaller goes first, for the sake of a deadline.
        for horizon in [roomy(rounds), usize::MAX] {
            search.minimise(horizon.min(search.affordable_rounds()), ANY);
        }
    });
    let answers = each(searches, |search| search.least_rounds(low, search.sessions(usize::MAX), ANY));
    let (low, rounds) = widest(&answers).expect("each part is asked for the sessions of a schedule that it has");
    Verdict { rounds, optimal: low == rounds && floor(searches, usize::MAX) == sessions(searches, rounds) }
}

fn least_sum(searches: &mut [Search], low: usize, fewest: usize, limit: Limit) -> Verdict {
    let rank = |searches: &[Search], rounds: usize| (rounds + sessions(searches, rounds), Reverse(rounds));
    let mut best = fewest;
    if floor(searches, fewest) < sessions(searches, fewest) {
        let relaxed = fewest + 3;
        each(searches, |search| search.minimise(relaxed, ANY));
        best = min_by_key(best, relaxed, |&rounds| rank(searches, rounds));
    }
    let ample = searches.iter().map(|search| search.model.ample_rounds()).max().unwrap_or(1);
    let (mut optimal, mut surveyed) = (low == fewest, fewest);
    for rounds in fewest..=ample {
        // Of two equal sums, that with more rounds has fewer sessions and so is better.
        let Some(useful) = rank(searches, best).0.checked_sub(rounds + usize::from(rounds < best)) else { break };
        if rounds > surveyed && (useful < FEW || best + 1 < rounds) {
            if useful >= FEW {
                each(searches, Search::minimise_unbounded);
            }
            let Some(spare) = useful.checked_sub(floor(searches, usize::MAX)) else { break };
            surveyed = roomy(rounds).min(rounds + spare);
            each(searches, |search| search.minimise(surveyed, useful));
        }
        if floor(searches, rounds) <= useful {
            each(searches, |search| search.minimise(rounds, useful));
        }
        for candidate in [rounds, surveyed] {
            best = min_by_key(best, candidate, |&rounds| rank(searches, rounds));
        }
        if floor(searches, rounds) < sessions(searches, rounds).min(useful + 1) {
            optimal = false;
            if limit.is_late() {
                break;
            }
        }
    }
    Verdict { rounds: best, optimal }
}
