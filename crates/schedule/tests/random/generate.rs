//! Small random problems that use everything a problem can say.

use fastrand::Rng;
use hitless_schedule::*;
use hitless_spec::Formula;

use crate::meaning::{Graph, state};

/// Rules are numbered below this.
pub const RULES: usize = 6;
const EXITS: usize = 3;

/// Which features a family of problems has.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub movers: usize,
    pub pivots: usize,
    pub multipath: bool,
    /// Ways depend on two movers, and a mover steers several routers and destinations.
    pub shared: bool,
    pub aggregates: bool,
    pub temporal: bool,
    /// The old and new states may have loops and drops.
    pub broken: bool,
    /// Few routers have rules, or few movers wait for each other.
    pub sparse: bool,
    /// Every problem has an offer that depends on a pivot.
    pub tied: bool,
}

/// A problem that has a schedule when it is alone, so that many can be put together.
pub fn feasible_problem(rng: &mut Rng, shape: Shape) -> Problem {
    let options = Options { objective: Objective::Rounds, deadline: None };
    loop {
        let problem = problem(rng, shape);
        if schedule(std::slice::from_ref(&problem), shape.pivots, &options).is_ok() {
            return problem;
        }
    }
}

pub fn problem(rng: &mut Rng, shape: Shape) -> Problem {
    let [old, new] = [(); 2].map(|()| supplies(rng, shape));
    let mut problem = Problem::default();
    for (old, new) in old.into_iter().zip(new) {
        let no_temporary = (rng.u8(..8) == 0).then(|| rng.usize(..RULES));
        problem.movers.push(Mover { old, new, no_temporary, follows: None });
    }
    if shape.tied {
        let mover = &mut problem.movers[rng.usize(..shape.movers)];
        let supply = if rng.bool() { &mut mover.old } else { &mut mover.new };
        supply.routes.push(vec![Offer { from: None, pivots: vec![rng.usize(..shape.pivots)] }]);
        supply.temporary.push(Offer::default());
    }
    if shape.aggregates {
        let some = |rng: &mut Rng| (0..rng.usize(1..=2)).map(|_| rng.usize(1..shape.movers)).collect();
        match rng.u8(..3) {
            0 => problem.movers[0] = Mover { follows: Some(Follows::First(some(rng))), ..Mover::default() },
            1 => problem.movers[0] = Mover { follows: Some(Follows::Last(some(rng))), ..Mover::default() },
            _ => problem.overlaps.push(Overlap { arriving: some(rng), leaving: some(rng) }),
        }
    }
    let destinations = if shape.shared { rng.usize(1..=2) } else { 1 };
    problem.destinations = (0..destinations).map(|_| destination(rng, shape)).collect();
    problem
}

fn order(rng: &mut Rng, length: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..length).collect();
    rng.shuffle(&mut order);
    order
}

/// Routes spread from one mover, which is also the end of the temporary sessions.
fn supplies(rng: &mut Rng, shape: Shape) -> Vec<Supply> {
    let order = order(rng, shape.movers);
    let mut supplies = vec![Supply::default(); shape.movers];
    let offer = |rng: &mut Rng, from| Offer { from, pivots: (0..shape.pivots).filter(|_| rng.u8(..5) == 0).collect() };
    for (position, &mover) in order.iter().enumerate() {
        if rng.u8(..10) < if shape.sparse { 8 } else { 2 } {
            continue;
        }
        for _ in 0..if shape.multipath { rng.usize(1..=2) } else { 1 } {
            let from = (position > 0).then(|| order[rng.usize(position / 2..position)]);
            let mut route = vec![offer(rng, from)];
            if rng.u8(..4) == 0 {
                let other = rng.usize(..shape.movers);
                route.insert(rng.usize(..2), offer(rng, Some(other)));
            }
            supplies[mover].routes.push(route);
            if rng.u8(..8) > 0 {
                let from = (position > 1 && rng.bool()).then_some(order[0]);
                supplies[mover].temporary.push(offer(rng, from));
            }
        }
    }
    supplies
}

fn destination(rng: &mut Rng, shape: Shape) -> Destination {
    let nodes = shape.movers + rng.usize(..=2);
    let orders = [(); 2].map(|()| order(rng, nodes));
    let hops = |rng: &mut Rng, node, side: Side| {
        let order = &orders[side as usize];
        let position = order.iter().position(|&other| other == node).unwrap();
        let count = if shape.multipath { rng.usize(1..=2) } else { 1 };
        let mut hops: Vec<Hop> = (0..count)
            .map(|_| match rng.u8(..16) {
                0 if shape.broken => Hop::Drop,
                1..=3 if shape.broken => Hop::Node(rng.usize(..nodes)),
                roll if position == 0 || roll == 4 => Hop::Exit(rng.usize(..EXITS)),
                _ => Hop::Node(order[rng.usize(position / 2..position)]),
            })
            .collect();
        hops.sort();
        hops.dedup();
        hops
    };
    let mut destination = Destination::default();
    for node in 0..nodes {
        let mover = if shape.shared { rng.usize(..shape.movers) } else { node };
        let whens = if mover >= shape.movers || rng.u8(..8) == 0 {
            vec![vec![]]
        } else if shape.shared && rng.bool() {
            let other = (mover + 1) % shape.movers;
            let old = (mover, Side::Old);
            vec![vec![old, (other, Side::Old)], vec![old, (other, Side::New)], vec![(mover, Side::New)]]
        } else {
            vec![vec![(mover, Side::Old)], vec![(mover, Side::New)]]
        };
        let ways = whens
            .into_iter()
            .map(|when| Way { hops: hops(rng, node, when.last().map_or(Side::Old, |last| last.1)), when });
        destination.nodes.push(ways.collect());
    }
    let ends = [state(&destination, 0), state(&destination, u32::MAX)];
    for _ in 0..if shape.sparse && shape.broken { 1 } else { rng.usize(1..=nodes + 1) } {
        let rule = rule(rng, shape, &ends);
        destination.rules.extend(rule.map(|rule| (rng.usize(..RULES), rule)));
    }
    destination
}

/// Most rules that the old or new state breaks are left out, or nearly every problem would be a conflict.
fn rule(rng: &mut Rng, shape: Shape, ends: &[Graph; 2]) -> Option<Rule> {
    let is_lenient = rng.u8(..40) == 0;
    if shape.temporal && rng.u8(..4) > 0 {
        let formula = formula(rng, ends[0].len(), 3);
        let is_plausible = [&[0, 1][..], &[0, 0, 1]].iter().any(|sides| {
            let states: Vec<Graph> = sides.iter().map(|&side| ends[side].clone()).collect();
            crate::meaning::holds(&formula, &states)
        });
        return (is_plausible || rng.u8(..6) == 0).then_some(Rule::Holds(formula));
    }
    let node = rng.usize(..ends[0].len());
    let (atom, rule) = if rng.bool() {
        let [old, new] = ends.each_ref().map(|graph| crate::meaning::exits(graph, Hop::Node(node)));
        (Atom::Reach(node), Rule::ExitOnce { node, old, new })
    } else {
        let atom = atom(rng, ends[0].len());
        (atom.clone(), Rule::Holds(Formula::Atom(atom, true).always()))
    };
    (is_lenient || ends.iter().all(|graph| crate::meaning::is_true(&atom, graph))).then_some(rule)
}

fn atom(rng: &mut Rng, nodes: usize) -> Atom {
    let node = rng.usize(..nodes);
    match rng.u8(..4) {
        0 => Atom::Reach(node),
        1 => Atom::Waypoint(node, rng.usize(..nodes)),
        2 => Atom::Avoid(node, rng.usize(..nodes)),
        _ => Atom::Exit(node, (0..EXITS).filter(|_| rng.bool()).collect()),
    }
}

fn formula(rng: &mut Rng, nodes: usize, depth: u8) -> Formula<Atom> {
    if depth == 0 || rng.u8(..5) == 0 {
        return Formula::Atom(atom(rng, nodes), rng.u8(..3) > 0);
    }
    let [first, second] = [(); 2].map(|()| formula(rng, nodes, depth - 1));
    match rng.u8(..10) {
        0 => Formula::all([first, second]),
        1 => Formula::any([first, second]),
        2 => first.negated(),
        3 => Formula::Next(Box::new(first)),
        4 => first.always(),
        5 => first.eventually(),
        6 => first.until(second),
        7 => first.release(second),
        8 => first.weak_until(second),
        _ => first.strong_release(second),
    }
}
