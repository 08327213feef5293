//! The verifier on damaged plans for an IGP, and on ends that lack something.

use hitless::{Keep, Kind, Severity, Verdict};
use hitless_model::Command;
use hitless_plan::{Guard, Phase, Step};
use hitless_planner::Draft;

use crate::harness::{AUTO, Case, violations};
use crate::igp_changes::{case, migration, ring};

fn steps(draft: &mut Draft) -> impl Iterator<Item = &mut Step> {
    draft.stages.iter_mut().flat_map(|stage| &mut stage.steps)
}

/// What the verifier holds against a plan once it is edited.
pub fn objections(case: &Case, edit: impl FnOnce(&mut Draft)) -> String {
    let mut draft = case.plan(AUTO);
    edit(&mut draft);
    let findings = case.verify(&draft, Default::default()).findings;
    findings.into_iter().filter(|one| one.severity <= Severity::Undecided).map(|one| one.message + "\n").collect()
}

fn dearer() -> Case {
    case(&ring(6), &ring(6).with(|own| own.links[0].costs[0] = 100))
}

fn migrating() -> Case {
    let [before, after] = migration();
    case(&before, &after)
}

#[test]
fn a_metric_step_that_is_left_out_makes_a_loop() {
    assert!(objections(&dearer(), |draft| drop(draft.stages.remove(0))).contains(" loop: "));
}

#[test]
fn every_guard_of_a_metric_step_is_needed() {
    let case = dearer();
    let draft = case.plan(AUTO);
    for (at, step) in draft.stages[0].steps.iter().enumerate() {
        for guard in 0..step.done_when.len() {
            let mut draft = draft.clone();
            draft.stages[0].steps[at].done_when.remove(guard);
            assert_eq!(case.verify(&draft, Default::default()).verdict(), Verdict::Undecided, "{}", step.router);
        }
    }
}

#[test]
fn a_guard_on_a_wrong_metric_never_comes_true() {
    let spoil = |draft: &mut Draft| {
        let Guard::Route { metric, .. } = &mut draft.stages[0].steps[0].done_when[0] else { panic!() };
        *metric += 1;
    };
    assert!(objections(&dearer(), spoil).starts_with("stage 1 may wait for ever until r0 has a route"));
}

#[test]
fn an_edit_that_no_route_shows_cannot_be_built_on() {
    // The chord is unused at either cost, and r0 is never the nearer of its ends.
    let before =
        ring(4).with(|own| own.links.push(crate::domain::Link { ends: [0, 2], costs: [50, 21], ..Default::default() }));
    let case = case(&before, &before.with(|own| (own.links[4].costs[0], own.links[1].costs[0]) = (90, 60)));
    let first = |draft: &mut Draft| {
        let commands =
            ["interface eth4", "ip ospf cost 90", "exit"].map(|line| Command::Line(line.to_owned())).to_vec();
        let steps = vec![Step { router: "r0".to_owned(), commands, ..Step::default() }];
        draft.stages.insert(0, hitless_plan::Stage::new(Phase::Change, "", steps));
    };
    let objections = objections(&case, first);
    assert!(objections.contains("the edit of r0 in stage 1"), "{objections}");
}

#[test]
fn a_lower_cost_may_overtake_the_shutdown_before_it() {
    let case = case(&ring(4), &ring(4).with(|own| own.links[0].shut = true));
    let hasten = |draft: &mut Draft| {
        let tidying = draft.stages.pop().unwrap().steps;
        let shutting = draft.stages.last_mut().unwrap().steps.iter_mut().filter(|step| !step.commands.is_empty());
        shutting.zip(tidying).for_each(|(step, later)| step.commands.extend(later.commands));
    };
    assert!(objections(&case, hasten).contains("may take effect before the shutdown"));
}

#[test]
fn the_new_igp_must_be_seen_to_be_complete() {
    let objections = objections(&migrating(), |draft| steps(draft).for_each(|step| step.ready_when.clear()));
    assert!(objections.contains("no guard shows that an IGP has its routes"), "{objections}");
}

#[test]
fn rounds_of_preference_in_the_wrong_order_make_a_loop() {
    assert!(objections(&migrating(), |draft| draft.stages.swap(2, 3)).contains(" loop: "));
}

#[test]
fn the_old_igp_may_not_go_while_a_router_prefers_it() {
    assert!(objections(&migrating(), |draft| draft.stages.swap(3, 4)).contains("only sampled"));
}

#[test]
fn a_router_must_be_seen_to_choose_by_the_new_costs() {
    let before = crate::igp_changes::meshed(&ring(6)).with(|own| own.offers = vec![vec![1, 3]]);
    let case = case(&before, &before.with(|own| own.links[0].costs[0] = 100));
    let forget =
        |draft: &mut Draft| steps(draft).for_each(|step| step.done_when.retain(|guard| guard.class().is_none()));
    let mut draft = case.plan(AUTO);
    forget(&mut draft);
    let report = case.verify(&draft, hitless_verify::Effort { samples: 0, states: 0, ..Default::default() });
    assert!(
        report.findings.iter().any(|one| one.message.contains("to choose by the new costs")),
        "{:#?}",
        report.findings
    );
}

/// The findings on the end of a migration in which one router lacks a line.
fn without(router: usize, line: &str, nth: usize) -> Vec<hitless::Finding> {
    let [before, after] = migration();
    let mut texts = after.texts();
    let at = texts[router].1.match_indices(line).nth(nth).unwrap().0;
    texts[router].1.replace_range(at..at + line.len(), "");
    let case = Case::of_texts(&before.texts(), &texts, &before.routes(), Keep::Reach);
    hitless_verify::differences(case.task(), &|_| Severity::Violation)
}

#[test]
fn a_loopback_that_the_new_igp_lacks_is_named() {
    let findings = without(2, " ip router isis core\n isis passive\n", 0);
    assert_eq!(violations(&findings), [Kind::BlackHole]);
    assert!(
        findings.iter().any(|one| one.message == "the loopback 10.0.0.3/32 of r2 is in no IGP after the change"),
        "{findings:#?}"
    );
}

#[test]
fn an_adjacency_that_the_new_igp_lacks_is_named() {
    let findings = without(2, " isis network point-to-point\n", 0);
    let message = "r1 (eth1) and r2 (eth1) stay on one link, and have no adjacency there after the change";
    assert!(findings.iter().any(|one| one.message == message), "{findings:#?}");
}
