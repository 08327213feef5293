//! The scheduler against brute force on small random problems. `HITLESS_SEEDS` sets how many each test tries.

mod brute;
mod generate;
mod meaning;

use brute::{HORIZON, Outcome};
use fastrand::Rng;
use generate::{RULES, Shape};
use hitless_schedule::*;

/// Checks that a schedule is what it says and is safe in every order.
fn judge(problems: &[Problem], schedule: &Schedule) -> Outcome {
    let mut outcome = Outcome::default();
    for (position, (problem, timings)) in problems.iter().zip(&schedule.timings).enumerate() {
        assert!(timings.iter().all(|timing| [1, timing.leave, timing.switch, timing.take].is_sorted()));
        let switches: Vec<usize> = timings.iter().map(|timing| timing.switch).collect();
        outcome =
            outcome.with(brute::Judge::new(problem, position).forwarding(&switches).expect("aggregates are served"));
        for side in [Side::Old, Side::New] {
            let is_old = side == Side::Old;
            let ends: Vec<usize> =
                timings.iter().map(|timing| if is_old { timing.leave } else { timing.take }).collect();
            let cost = |ends: &[usize]| brute::supply(problem, side, &switches, ends, &schedule.pivots);
            outcome = outcome.with(cost(&ends).expect("every mover has its routes"));
            for (id, (mover, timing)) in problem.movers.iter().zip(timings).enumerate() {
                let (supply, offers) =
                    if is_old { (&mover.old, &timing.old_offers) } else { (&mover.new, &timing.new_offers) };
                let stands = |offer| brute::stands(offer, side, ends[id], &ends, &schedule.pivots);
                let first: Vec<usize> =
                    supply.routes.iter().filter_map(|route| route.iter().position(stands)).collect();
                assert_eq!(*offers, first);
                let mut nearer = ends.clone();
                nearer[id] = if is_old { ends[id] + 1 } else { ends[id] - 1 };
                assert!(ends[id] == switches[id] || cost(&nearer).is_none(), "a session is held longer than needed");
            }
        }
        for order in brute::orders(&brute::ends_of_rounds(&switches)) {
            for destination in &problem.destinations {
                assert!(destination.rules.iter().all(|rule| meaning::holds_in_order(destination, &rule.1, &order)));
            }
        }
    }
    assert_eq!((outcome.rounds, outcome.sessions, outcome.broken), (schedule.rounds, schedule.sessions, 0));
    assert!(schedule.pivots.iter().all(|&round| round <= schedule.rounds));
    outcome
}

fn rank(objective: Objective, outcome: &Outcome) -> (usize, usize) {
    match objective {
        Objective::Rounds => (outcome.rounds, outcome.sessions),
        Objective::Sessions => (outcome.sessions, outcome.rounds),
        Objective::Balanced => (outcome.rounds + outcome.sessions, outcome.sessions),
    }
}

/// The problems with only the rules whose bits are set.
fn keeping(problems: &[Problem], rules: u32) -> Vec<Problem> {
    let mut problems = problems.to_vec();
    for problem in &mut problems {
        problem
            .movers
            .iter_mut()
            .for_each(|mover| mover.no_temporary = mover.no_temporary.filter(|id| rules >> id & 1 == 1));
        problem
            .destinations
            .iter_mut()
            .for_each(|destination| destination.rules.retain(|rule| rules >> rule.0 & 1 == 1));
    }
    problems
}

/// Compares the scheduler with brute force, and says whether there is a schedule.
fn compare(problems: &[Problem], pivots: usize) -> bool {
    let outcomes = brute::outcomes(problems, pivots);
    let solve = |problems: &[Problem], objective| schedule(problems, pivots, &Options { objective, deadline: None });
    if let Err(failure) = solve(problems, Objective::Rounds) {
        let Failure::Conflict(rules) = failure else { panic!("gave up without a deadline") };
        let conflict: u32 = rules.iter().map(|rule| 1 << rule).sum();
        assert!(outcomes.iter().all(|outcome| outcome.broken & conflict != 0), "{rules:?} do not conflict");
        for fewer in (0..1_u32 << RULES).filter(|fewer| fewer.count_ones() + 1 == conflict.count_ones()) {
            let problems = keeping(problems, fewer);
            judge(&problems, &solve(&problems, Objective::Rounds).expect("no smaller set conflicts"));
        }
        return false;
    }
    for objective in [Objective::Rounds, Objective::Sessions, Objective::Balanced] {
        let schedule = solve(problems, objective).unwrap();
        let found = judge(problems, &schedule);
        assert!(schedule.optimal);
        assert!(found.rounds > HORIZON || outcomes.contains(&found));
        for rival in outcomes.iter().filter(|rival| rival.broken == 0 && rival.loops & !found.loops == 0) {
            assert_eq!(rival.loops, found.loops, "a new loop could have been avoided");
            assert!(rank(objective, rival) >= rank(objective, &found), "{objective:?}: {rival:?} beats {found:?}");
        }
    }
    true
}

/// Names the seed when a comparison panics.
struct Seed(u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("failed with seed {}", self.0);
        }
    }
}

fn agrees(shape: Shape, count: usize) {
    let seeds = std::env::var("HITLESS_SEEDS").map_or(120, |seeds| seeds.parse().unwrap());
    let feasible = (0..seeds).map(Seed).filter(|seed| {
        let mut rng = Rng::with_seed(seed.0);
        let generate = if shape.tied { generate::feasible_problem } else { generate::problem };
        let mut problems: Vec<Problem> = (0..count).map(|_| generate(&mut rng, shape)).collect();
        if count > 1 && rng.u8(..3) == 0 {
            problems.push(problems[0].clone());
        }
        compare(&problems, shape.pivots)
    });
    let feasible = feasible.count() as u64;
    assert!(
        feasible >= seeds / 5 && (feasible < seeds || shape.tied),
        "{feasible} of {seeds} have a schedule: the family tests too little"
    );
}

#[test]
fn single_paths() {
    agrees(Shape { movers: 4, ..Shape::default() }, 1);
}

#[test]
fn movers_that_seldom_wait_for_each_other() {
    agrees(Shape { movers: 4, sparse: true, multipath: true, ..Shape::default() }, 1);
}

#[test]
fn multipath() {
    agrees(Shape { movers: 3, multipath: true, ..Shape::default() }, 1);
}

#[test]
fn several_movers_for_one_way() {
    agrees(Shape { movers: 3, shared: true, ..Shape::default() }, 1);
}

#[test]
fn loops_and_drops_in_the_old_or_new_state() {
    agrees(Shape { movers: 3, broken: true, multipath: true, ..Shape::default() }, 1);
    agrees(Shape { movers: 3, broken: true, shared: true, sparse: true, ..Shape::default() }, 1);
}

#[test]
fn aggregates() {
    agrees(Shape { movers: 4, aggregates: true, sparse: true, ..Shape::default() }, 1);
}

#[test]
fn temporal_operators() {
    agrees(Shape { movers: 3, temporal: true, sparse: true, ..Shape::default() }, 1);
    agrees(Shape { movers: 3, temporal: true, ..Shape::default() }, 1);
}

#[test]
fn temporal_operators_over_loops_and_multipath() {
    agrees(Shape { movers: 3, temporal: true, broken: true, multipath: true, shared: true, ..Shape::default() }, 1);
}

#[test]
fn independent_problems_share_their_rounds() {
    agrees(Shape { movers: 3, ..Shape::default() }, 2);
}

#[test]
fn problems_share_their_pivots() {
    agrees(Shape { movers: 3, pivots: 1, ..Shape::default() }, 2);
    agrees(Shape { movers: 2, pivots: 2, ..Shape::default() }, 2);
}

#[test]
fn many_problems_are_aligned_on_few_pivots() {
    agrees(Shape { movers: 2, pivots: 1, tied: true, ..Shape::default() }, 5);
    agrees(Shape { movers: 2, pivots: 2, tied: true, ..Shape::default() }, 8);
}
