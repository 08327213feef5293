//! From the rounds of the switches and pivots to the whole timing of each mover.

use crate::{Offer, Problem, Timing};

/// Each mover leaves its old routes as late, and takes its new ones as early, as the offers allow. That is best for
/// the mover and for all that depend on it, so it needs no more sessions than the solver's own choice.
pub(crate) fn complete(problem: &Problem, switches: &[usize], pivots: &[usize]) -> Vec<Timing> {
    let (mut leaves, mut takes) = (switches.to_vec(), switches.to_vec());
    let stands_until = |offer: &Offer, leaves: &[usize]| {
        let ends = offer.pivots.iter().map(|&pivot| pivots[pivot]);
        ends.chain(offer.from.map(|from| leaves[from].saturating_sub(1))).min().unwrap_or(usize::MAX)
    };
    let stands_from = |offer: &Offer, takes: &[usize]| {
        let causes = offer.pivots.iter().map(|&pivot| pivots[pivot]).chain(offer.from.map(|from| takes[from]));
        causes.max().unwrap_or(0) + 1
    };
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (id, mover) in problem.movers.iter().enumerate() {
            let ends = mover
                .old
                .routes
                .iter()
                .filter_map(|route| route.iter().map(|offer| stands_until(offer, &leaves)).max());
            let starts =
                mover.new.routes.iter().filter_map(|route| route.iter().map(|offer| stands_from(offer, &takes)).min());
            let (leave, take) = (ends.fold(leaves[id], usize::min), starts.fold(takes[id], usize::max));
            changed |= (leave, take) != (leaves[id], takes[id]);
            (leaves[id], takes[id]) = (leave, take);
        }
    }
    let first = |routes: &[Vec<Offer>], stands: &dyn Fn(&Offer) -> bool| {
        routes.iter().map(|route| route.iter().position(stands).expect("a scheduled route has an offer")).collect()
    };
    let timings = problem.movers.iter().enumerate().map(|(id, mover)| Timing {
        leave: leaves[id],
        switch: switches[id],
        take: takes[id],
        old_offers: first(&mover.old.routes, &|offer| stands_until(offer, &leaves) >= leaves[id]),
        new_offers: first(&mover.new.routes, &|offer| stands_from(offer, &takes) <= takes[id]),
    });
    timings.collect()
}

/// The temporary sessions that the timings use.
pub(crate) fn sessions(problem: &Problem, timings: &[Timing]) -> usize {
    let sessions = problem.movers.iter().zip(timings).map(|(mover, timing)| {
        usize::from(timing.leave < timing.switch) * mover.old.temporary.len()
            + usize::from(timing.switch < timing.take) * mover.new.temporary.len()
    });
    sessions.sum()
}
