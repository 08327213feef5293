//! Problems whose answers can be worked out by hand.

use std::time::Instant;

use hitless_schedule::*;
use hitless_spec::Formula;

fn offers(from: &[MoverId]) -> Vec<Offer> {
    from.iter().map(|&from| Offer { from: Some(from), pivots: Vec::new() }).collect()
}

fn ways(mover: MoverId, old: Hop, new: Hop) -> Vec<Way> {
    [(Side::Old, old), (Side::New, new)].map(|(side, hop)| Way { when: vec![(mover, side)], hops: vec![hop] }).into()
}

fn always(atom: Atom) -> Rule {
    Rule::Holds(Formula::Atom(atom, true).always())
}

fn solve(problems: &[Problem], pivots: usize, objective: Objective) -> Result<Schedule, Failure> {
    schedule(problems, pivots, &Options { objective, deadline: None })
}

fn cost(schedule: Result<Schedule, Failure>) -> (usize, usize) {
    let schedule = schedule.unwrap();
    assert!(schedule.optimal);
    (schedule.rounds, schedule.sessions)
}

/// The running example of the Chameleon paper, with n1 to n6 as 0 to 5: two rows of three routers, of which n2 and n5
/// reflect. Traffic leaves at n1 before and at n6 after, and rule `n` keeps router `n` reachable.
fn six_routers() -> Problem {
    let supply = |router, border| match router {
        _ if router == border => Supply { routes: vec![vec![Offer::default()]], temporary: Vec::new() },
        1 | 4 => Supply { routes: vec![offers(&[border])], temporary: Vec::new() },
        _ => Supply { routes: vec![offers(&[1, 4])], temporary: offers(&[border]) },
    };
    let movers = (0..6).map(|router| Mover { old: supply(router, 0), new: supply(router, 5), ..Mover::default() });
    let old = [Hop::Exit(0), Hop::Node(0), Hop::Node(1), Hop::Node(0), Hop::Node(3), Hop::Node(4)];
    let new = [Hop::Node(1), Hop::Node(2), Hop::Node(5), Hop::Node(4), Hop::Node(5), Hop::Exit(1)];
    let destination = Destination {
        nodes: (0..6).map(|router| ways(router, old[router], new[router])).collect(),
        rules: (0..6).map(|router| (router, always(Atom::Reach(router)))).collect(),
    };
    Problem { movers: movers.collect(), destinations: vec![destination], overlaps: Vec::new() }
}

/// A line of routers that all turn around, so that they must switch one by one from the far end.
fn line(length: usize) -> Problem {
    let nodes = (0..length).map(|router| {
        let old = router.checked_sub(1).map_or(Hop::Exit(0), Hop::Node);
        ways(router, old, if router + 1 == length { Hop::Exit(1) } else { Hop::Node(router + 1) })
    });
    let rules = (0..length).map(|node| (node, Rule::ExitOnce { node, old: vec![0], new: vec![1] }));
    let destination = Destination { nodes: nodes.collect(), rules: rules.collect() };
    Problem { movers: vec![Mover::default(); length], destinations: vec![destination], overlaps: Vec::new() }
}

/// A line whose old exit is cut off by one pivot, and whose new exit is opened by another.
fn line_between(length: usize, ends_old: Option<PivotId>, starts_new: Option<PivotId>) -> Problem {
    let routes = |pivot: Option<PivotId>| vec![vec![Offer { from: None, pivots: pivot.into_iter().collect() }]];
    let mut problem = line(length);
    problem.movers[0].old.routes = routes(ends_old);
    problem.movers[length - 1].new.routes = routes(starts_new);
    problem
}

#[test]
fn the_papers_example_takes_four_rounds_from_right_to_left() {
    let schedule = solve(&[six_routers()], 0, Objective::Rounds).unwrap();
    let switches: Vec<usize> = schedule.timings[0].iter().map(|timing| timing.switch).collect();
    assert_eq!(switches, [4, 3, 2, 3, 2, 1]);
    assert_eq!(cost(Ok(schedule)), (4, 2));
}

#[test]
fn the_papers_example_needs_no_session_in_more_rounds() {
    assert_eq!(cost(solve(&[six_routers()], 0, Objective::Sessions)), (5, 0));
    assert_eq!(cost(solve(&[six_routers()], 0, Objective::Balanced)), (5, 0));
}

#[test]
fn a_problem_uses_the_rounds_that_another_needs() {
    assert_eq!(cost(solve(&[six_routers(), line(6)], 0, Objective::Rounds)), (6, 0));
}

#[test]
fn equal_problems_each_pay_for_their_sessions() {
    let schedule = solve(&vec![six_routers(); 3], 0, Objective::Rounds).unwrap();
    assert_eq!(schedule.timings, vec![schedule.timings[0].clone(); 3]);
    assert_eq!(cost(Ok(schedule)), (4, 6));
}

#[test]
fn nothing_to_move_takes_no_round() {
    assert_eq!(cost(solve(&[], 0, Objective::Balanced)), (0, 0));
    let schedule = solve(&[Problem::default()], 2, Objective::Rounds).unwrap();
    assert_eq!((schedule.rounds, schedule.pivots, schedule.timings), (0, vec![0, 0], vec![vec![]]));
}

#[test]
fn a_conflict_in_a_long_line_names_only_its_rules() {
    // Router 60 must switch before router 10, but has its new route only from that one.
    let mut problem = line(80);
    problem.movers[60].new = Supply { routes: vec![offers(&[10])], temporary: vec![Offer::default()] };
    assert_eq!(cost(solve(&[problem.clone()], 0, Objective::Rounds)), (80, 1));
    problem.movers[60].no_temporary = Some(1_000);
    problem.destinations[0].rules = vec![(7, always(Atom::Reach(50))), (8, always(Atom::Waypoint(3, 3)))];
    assert_eq!(solve(&[problem], 0, Objective::Rounds).unwrap_err(), Failure::Conflict(vec![7, 1_000]));
}

#[test]
fn the_smaller_of_two_conflicts_is_named() {
    // Each of two pairs of routers loops unless one of the two has a temporary session. One rule both forbids the
    // session and the loop of one pair, while it takes two rules for the other.
    let pairings = [[(1, 1), (2, 3)], [(2, 3), (1, 1)], [(3, 3), (1, 2)], [(1, 2), (3, 3)]];
    for pairs in pairings {
        let mut problem = Problem::default();
        for (reach, no_temporary) in pairs {
            let first = problem.movers.len();
            let new = Supply { routes: vec![offers(&[first])], temporary: vec![Offer::default()] };
            problem
                .movers
                .extend([Mover::default(), Mover { new, no_temporary: Some(no_temporary), ..Mover::default() }]);
            let nodes = vec![ways(first, Hop::Exit(0), Hop::Node(1)), ways(first + 1, Hop::Node(0), Hop::Exit(1))];
            problem.destinations.push(Destination { nodes, rules: vec![(reach, always(Atom::Reach(0)))] });
        }
        let single = pairs.iter().filter(|pair| pair.0 == pair.1).map(|pair| pair.0).collect();
        assert_eq!(solve(&[problem], 0, Objective::Rounds).unwrap_err(), Failure::Conflict(single));
    }
}

#[test]
fn loops_are_avoided_without_a_rule_unless_they_are_the_only_way() {
    let mut problem = line(4);
    problem.destinations[0].rules.clear();
    assert_eq!(cost(solve(&[problem.clone()], 0, Objective::Rounds)), (4, 0));
    problem.movers[3].new.routes = vec![offers(&[0])];
    assert_eq!(cost(solve(&[problem], 0, Objective::Rounds)), (2, 0));
}

#[test]
fn a_formula_that_the_last_state_breaks_is_a_conflict() {
    let mut problem = line(300);
    let stays = Formula::Atom(Atom::Exit(5, vec![0]), true).always().eventually();
    problem.destinations[0].rules.push((1_000, Rule::Holds(stays)));
    assert_eq!(solve(&[problem], 0, Objective::Rounds).unwrap_err(), Failure::Conflict(vec![1_000]));
}

#[test]
fn next_can_ask_for_an_idle_round() {
    let mut problem = line(1);
    let next = |formula| Formula::Next(Box::new(formula));
    problem.destinations[0].rules.push((1, Rule::Holds(next(next(Formula::Atom(Atom::Exit(0, vec![0]), true))))));
    assert_eq!(cost(solve(&[problem], 0, Objective::Rounds)), (3, 0));
}

#[test]
fn a_pivot_runs_between_those_that_it_cuts_off_and_those_that_need_it() {
    let before = (2..30).map(|length| line_between(length, Some(0), None));
    let after = (2..40).map(|length| line_between(length, None, Some(0)));
    let schedule = solve(&before.chain(after).collect::<Vec<_>>(), 1, Objective::Balanced).unwrap();
    assert_eq!(schedule.pivots, [29]);
    assert_eq!(cost(Ok(schedule)), (29 + 39, 0));
}

#[test]
fn pivots_that_two_problems_need_in_opposite_orders_conflict() {
    let mut problems = [line_between(2, Some(0), Some(1)), line_between(2, Some(1), Some(0))];
    problems[0].destinations[0].rules = vec![(1, always(Atom::Reach(0)))];
    problems[1].destinations[0].rules = vec![(2, always(Atom::Reach(0)))];
    assert_eq!(solve(&problems, 2, Objective::Rounds).unwrap_err(), Failure::Conflict(vec![1, 2]));
}

#[test]
fn a_deadline_in_the_past_gives_up() {
    let options = Options { objective: Objective::Balanced, deadline: Some(Instant::now()) };
    assert_eq!(schedule(&[six_routers()], 0, &options).unwrap_err(), Failure::GaveUp);
}
