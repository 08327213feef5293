//! Splitting the problems into parts that share nothing but the number of rounds.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{PivotId, Problem};

/// Problems that are tied together by pivots, or one that mentions none.
pub(crate) struct Part<'a> {
    pub members: Vec<Member<'a>>,
}

/// A problem, and the positions of all that are equal to it.
pub(crate) struct Member<'a> {
    pub problem: &'a Problem,
    pub positions: Vec<usize>,
}

/// Maps in parallel. A single item does not wake the thread pool, which can take longer than its search.
pub(crate) fn each<T: Send, R: Send>(items: &mut [T], work: impl Fn(&mut T) -> R + Send + Sync) -> Vec<R> {
    if items.len() > 1 { items.par_iter_mut().map(work).collect() } else { items.iter_mut().map(work).collect() }
}

pub(crate) fn split(problems: &[Problem], pivots: usize) -> Vec<Part<'_>> {
    let mut members: Vec<Member> = Vec::new();
    let mut known = FxHashMap::default();
    for (position, problem) in problems.iter().enumerate() {
        let member = if problems.len() == 1 { 0 } else { *known.entry(problem).or_insert(members.len()) };
        if member == members.len() {
            members.push(Member { problem, positions: Vec::new() });
        }
        members[member].positions.push(position);
    }

    let mut groups: Vec<PivotId> = (0..pivots).collect();
    for member in &members {
        let mut mentioned = mentions(member.problem);
        let Some(first) = mentioned.next() else { continue };
        for pivot in mentioned {
            let (kept, merged) = (groups[first], groups[pivot]);
            if kept != merged {
                groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
            }
        }
    }

    let mut parts: Vec<Part> = Vec::new();
    let mut part_of_group = vec![None; pivots];
    for member in members {
        let pivot = mentions(member.problem).next();
        let part = pivot.map_or(parts.len(), |pivot| *part_of_group[groups[pivot]].get_or_insert(parts.len()));
        if part == parts.len() {
            parts.push(Part { members: Vec::new() });
        }
        parts[part].members.push(member);
    }
    parts
}

fn mentions(problem: &Problem) -> impl Iterator<Item = PivotId> {
    let supplies = problem.movers.iter().flat_map(|mover| [&mover.old, &mover.new]);
    let offers = supplies.flat_map(|supply| supply.routes.iter().flatten().chain(&supply.temporary));
    offers.flat_map(|offer| offer.pivots.iter().copied())
}
