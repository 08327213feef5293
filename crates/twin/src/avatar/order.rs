//! The order in which the routers of one AS take their new routes for a prefix, from the scheduler.

use std::net::IpAddr;

use hitless_engine::{Exit, Fates, Next};
use hitless_model::RouterId;
use hitless_schedule::{Destination, Hop, Mover, Objective, Options, Problem, Rule, Side, Way, schedule};
use rustc_hash::FxHashMap;

use crate::{Row, Step};

/// Where each router forwards before and after.
type Steps = [Vec<Vec<Step>>; 2];

/// Orders that were worked out; most prefixes share theirs with many others.
#[derive(Debug, Default)]
pub(super) struct Orders(FxHashMap<Steps, Vec<usize>>);

fn next(router: usize, step: Step) -> Next {
    match step {
        Step::Router(next) => Next::Router(RouterId(next)),
        Step::Exit(neighbor) => Next::Exit(Exit { router: RouterId(router as u32), neighbor }),
        Step::Drop => Next::Drop,
    }
}

impl Orders {
    /// By router: the round, from 0, in which it is sent its row. Those that keep their way come first, so that they
    /// keep it while their own routing converges.
    pub fn rounds(&mut self, old: &[Row], new: &[Row]) -> &[usize] {
        let steps = |rows: &[Row]| {
            let own = |row: &Row| if row.steps.is_empty() { vec![Step::Drop] } else { row.steps.clone() };
            rows.iter().map(own).collect()
        };
        self.0.entry([steps(old), steps(new)]).or_insert_with_key(rounds)
    }
}

fn rounds(steps: &Steps) -> Vec<usize> {
    let fates = steps.each_ref().map(|steps| {
        let each = |(router, own): (usize, &Vec<Step>)| own.iter().map(|&step| next(router, step)).collect();
        Fates::new(&steps.iter().enumerate().map(each).collect::<Vec<_>>())
    });
    let movers: Vec<usize> = (0..steps[0].len()).filter(|&router| steps[0][router] != steps[1][router]).collect();
    // Downstream first: a router that has switched forwards only to such routers, which never loops or drops.
    let mut rounds = vec![0; steps[0].len()];
    let mut behind = rounds.clone();
    for router in fates[1].order.iter().map(|router| router.index()) {
        let downstream = |step: &Step| if let Step::Router(next) = step { behind[*next as usize] } else { 0 };
        let moves = movers.binary_search(&router).is_ok();
        behind[router] = steps[1][router].iter().map(downstream).max().unwrap_or(0) + usize::from(moves);
        rounds[router] = if moves { behind[router] } else { 0 };
    }
    // The scheduler also keeps traffic from going back to an old exit, and takes the fewest rounds.
    let options = Options { objective: Objective::Rounds, deadline: None };
    if rounds.iter().any(|&round| round > 1)
        && let Ok(found) = schedule(&[problem(steps, &fates, &movers)], 0, &options)
    {
        movers.iter().zip(&found.timings[0]).for_each(|(&router, timing)| rounds[router] = timing.switch);
    }
    rounds
}

fn problem(steps: &Steps, fates: &[Fates; 2], movers: &[usize]) -> Problem {
    let mut exits = FxHashMap::<(usize, Option<IpAddr>), usize>::default();
    let mut number = |router: usize, neighbor| {
        let next = exits.len();
        *exits.entry((router, neighbor)).or_insert(next)
    };
    let mut destination = Destination::default();
    for (node, (old, new)) in steps[0].iter().zip(&steps[1]).enumerate() {
        let mut way = |side: usize, when| {
            let hop = |step: &Step| match *step {
                Step::Router(next) => Hop::Node(next as usize),
                Step::Exit(neighbor) => Hop::Exit(number(node, neighbor)),
                Step::Drop => Hop::Drop,
            };
            Way { when, hops: [old, new][side].iter().map(hop).collect() }
        };
        destination.nodes.push(match movers.binary_search(&node) {
            Ok(mover) => vec![way(0, vec![(mover, Side::Old)]), way(1, vec![(mover, Side::New)])],
            Err(_) => vec![way(0, Vec::new())],
        });
        if fates.iter().all(|fates| fates.of[node].is_delivered()) {
            let [old, new] = fates.each_ref().map(|fates| {
                fates.of[node].exits.iter().map(|exit| number(exit.router.index(), exit.neighbor)).collect()
            });
            destination.rules.push((0, Rule::ExitOnce { node, old, new }));
        }
    }
    Problem { movers: vec![Mover::default(); movers.len()], destinations: vec![destination], overlaps: Vec::new() }
}
