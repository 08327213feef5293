//! From the solutions of the parts to one checked schedule.

use crate::objective::Verdict;
use crate::parts::each;
use crate::search::Search;
use crate::{Schedule, check, timings};

pub(crate) fn assemble(searches: &mut [Search], verdict: &Verdict, problems: usize, pivots: usize) -> Schedule {
    let rounds = verdict.rounds;
    let mut schedule = Schedule {
        optimal: verdict.optimal,
        timings: vec![Vec::new(); problems],
        pivots: vec![0; pivots],
        ..Schedule::default()
    };
    let times = |search: &Search| search.best(rounds).expect("every part has a schedule for the verdict").times.clone();
    for search in searches.iter() {
        let times = times(search);
        search.model.pivots.iter().for_each(|(&pivot, &event)| schedule.pivots[pivot] = times[event]);
    }
    let completed = each(searches, |search| {
        let times = times(search);
        let members = search.part.members.iter().zip(&search.model.switches).map(|(member, events)| {
            let switches: Vec<usize> = events.iter().map(|&event| times[event]).collect();
            let timings = timings::complete(member.problem, &switches, &schedule.pivots);
            if let Err(flaw) = check::check(member.problem, &timings, &schedule.pivots, rounds) {
                panic!("the scheduler's answer fails its own check: {flaw:?}");
            }
            timings
        });
        members.collect::<Vec<_>>()
    });
    let members = searches.iter().flat_map(|search| &search.part.members);
    for (member, timings) in members.zip(completed.into_iter().flatten()) {
        schedule.sessions += member.positions.len() * timings::sessions(member.problem, &timings);
        let copies = std::iter::repeat_n(timings, member.positions.len());
        member.positions.iter().zip(copies).for_each(|(&position, copy)| schedule.timings[position] = copy);
    }
    let lookahead = searches.iter().map(|search| search.model.lookahead()).max().unwrap_or(0);
    drop_idle_rounds(&mut schedule, rounds, lookahead);
    schedule
}

/// Numbers the rounds anew without those in which nothing happens, which a search that was cut short can leave. A rule
/// can tell only `lookahead` idle rounds in a row from more, and none after the last switch.
fn drop_idle_rounds(schedule: &mut Schedule, rounds: usize, lookahead: usize) {
    let mut busy = vec![false; rounds + 1];
    for timing in schedule.timings.iter().flatten() {
        [timing.leave, timing.switch, timing.take].into_iter().for_each(|round| busy[round] = true);
    }
    let last = busy.iter().rposition(|&busy| busy).unwrap_or(0);
    let (mut numbers, mut idle) = (vec![0; rounds + 1], 0);
    for round in 1..=rounds {
        idle = if busy[round] { 0 } else { idle + 1 };
        numbers[round] = numbers[round - 1] + usize::from(round <= last && idle <= lookahead);
    }
    for timing in schedule.timings.iter_mut().flatten() {
        [&mut timing.leave, &mut timing.switch, &mut timing.take]
            .into_iter()
            .for_each(|round| *round = numbers[*round]);
    }
    schedule.pivots.iter_mut().for_each(|round| *round = numbers[*round]);
    schedule.rounds = numbers[rounds];
}
