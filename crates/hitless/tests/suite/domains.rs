//! Splitting, merging and reshaping routing domains, and summaries.

use hitless::{Keep, Kind, Verdict};
use hitless_plan::{Method, Phase};

use crate::domain::Domain;
use crate::harness::{AUTO, Case, commands, violations};
use crate::igp_changes::{case, meshed};
use crate::igp_proofs::objections;

/// r0 and r1 reach r4 through r3. Once r2 to r5 are a region, they go to its nearest border, r2.
fn whole() -> Domain {
    Domain::new(&[(2, 0, 1), (0, 1, 2), (1, 3, 5), (3, 4, 1), (2, 5, 30), (5, 4, 30)])
}

fn split() -> Domain {
    whole().with(|own| own.region = vec![2, 3, 4, 5])
}

fn edited(domain: &Domain, lines: &[(usize, &str)]) -> Vec<(String, String)> {
    let mut texts = domain.texts();
    lines.iter().for_each(|(router, lines)| texts[*router].1 += &format!("{lines}\nexit\n"));
    texts
}

#[test]
fn a_domain_is_split_merged_and_reshaped() {
    let reshaped = whole().with(|own| own.region = vec![3, 4, 5]);
    for (before, after) in [(whole(), split()), (split(), whole()), (split(), reshaped)] {
        let case = case(&before, &after);
        assert_eq!(case.check().verdict(), Verdict::Unsafe);
        assert_eq!(case.plan(AUTO).method, Method::ByDestination);
    }
}

#[test]
fn bgp_has_one_exit_while_static_routes_hide_the_costs() {
    let [before, after] = [whole(), split()].map(|domain| meshed(&domain).with(|own| own.offers = vec![vec![2, 3]]));
    assert!(commands(&case(&before, &after).plan(AUTO)).iter().any(|(.., line)| *line == "set local-preference 0"));
}

#[test]
fn a_split_is_not_proved_with_a_pin_or_a_guard_less_or_its_rounds_swapped() {
    let case = case(&whole(), &split());
    let unpinned = objections(&case, |draft| {
        let own = draft.stages.iter_mut().flat_map(|stage| &mut stage.steps).filter(|step| step.router == "r0");
        own.for_each(|step| step.commands.retain(|line| !line.text().contains("10.0.0.5/32")));
    });
    assert!(unpinned.contains("traffic for 10.0.0.5/32 may follow a route that only OSPF or IS-IS has"), "{unpinned}");
    let hasty = objections(&case, |draft| {
        draft.stages.iter_mut().flat_map(|stage| &mut stage.steps).for_each(|step| step.ready_when.clear())
    });
    assert!(hasty.contains("no guard shows that an IGP has its routes"), "{hasty}");
    let swapped = objections(&case, |draft| {
        let first = draft.stages.iter().position(|stage| stage.phase == Phase::Round).unwrap();
        draft.stages[first..].reverse();
    });
    assert!(swapped.contains("are dropped at") || swapped.contains(" loop: "), "{swapped}");
}

#[test]
fn many_pins_in_one_step_hide_no_other_edit() {
    let case = case(&whole(), &split());
    let smuggle = |lines: &[&str], router: usize| {
        objections(&case, |draft| {
            let lines = lines.iter().map(|line| hitless_model::Command::Line((*line).to_owned()));
            draft.stages[0].steps[router].commands.splice(..0, lines);
        })
    };
    // A pin that discards comes and goes again.
    let passing = ["ip route 10.0.0.5/32 blackhole tag 4294965100", "no ip route 10.0.0.5/32 blackhole tag 4294965100"];
    assert_ne!(smuggle(&passing, 0), "");
    assert_ne!(smuggle(&["interface eth1", "ip ospf cost 900", "ip ospf cost 2", "exit"], 1), "");
}

#[test]
fn a_summary_comes_and_goes() {
    let areas = Domain::new(&[(0, 1, 10), (0, 2, 12), (1, 2, 1), (1, 3, 50), (3, 4, 1), (4, 2, 1)]);
    let areas = areas.with(|own| own.links[3..].iter_mut().for_each(|link| link.area = 1));
    let range = "router ospf\n area 1 range 10.0.0.4/30";
    let (plain, summarised) = (areas.texts(), edited(&areas, &[(1, range), (2, range)]));
    for (before, after) in [(&plain, &summarised), (&summarised, &plain)] {
        let case = Case::of_texts(before, after, "version = 1", Keep::Reach);
        assert_ne!(case.check().verdict(), Verdict::Safe);
        assert_eq!(case.plan(AUTO).method, Method::ByDestination);
    }
}

/// The findings on the end of a change to a network with these further lines.
fn findings(domain: &Domain, lines: &[(usize, &str)]) -> Vec<hitless::Finding> {
    Case::of_texts(&whole().texts(), &edited(domain, lines), "version = 1", Keep::Reach).preconditions()
}

fn unmet(domain: &Domain, lines: &[(usize, &str)]) -> Vec<String> {
    let notes = findings(domain, lines).into_iter().filter(|finding| finding.kind == Kind::Condition);
    notes.map(|note| format!("{} {}", note.message.split(" for ").next().unwrap(), note.routers.join(" "))).collect()
}

#[test]
fn each_condition_for_redistribution_names_its_routers() {
    // isisd gives its external routes no distance of their own.
    assert_eq!(unmet(&split(), &[]), ["Condition 1 r2 r3"]);
    assert_eq!(unmet(&split(), &[(3, "router ospf\n distance ospf external 112")])[0], "Assumption 1 r3");
    assert_eq!(unmet(&split(), &[(1, "router ospf\n distance 100")])[0], "Assumption 2 r1");
    // OSPF stays on in the region, and its way from r2 to r4 leads round the outside.
    let on = |name: &str, cost| {
        format!("interface {name}\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf cost {cost}")
    };
    let (inner, outer, process) = (on("eth3", 1), on("eth5", 30), "interface lo\n ip ospf area 0\nrouter ospf");
    let nested = [(3, &*inner), (4, &inner), (4, &outer), (5, &outer), (4, process), (5, process)];
    assert_eq!(unmet(&split(), &nested)[2..], ["Condition 3 r2 r3 r4 r5", "Condition 4 r2 r3"]);
}

#[test]
fn redistribution_with_two_stable_states_or_a_loop_is_named_before_any_step() {
    let careless = "router ospf\n no distance ospf";
    assert!(findings(&split(), &[(2, careless), (3, careless)]).iter().any(|one| one.kind == Kind::MultipleStates));
    // r5 is led to r2 by the cheap copy, which r2 has from r3 and r3 from IS-IS by way of r5.
    let bent =
        split().with(|own| own.links.push(crate::domain::Link { ends: [5, 6], costs: [90; 2], ..Default::default() }));
    let bent = bent.with(|own| (own.size, own.region) = (7, vec![2, 3, 4, 5, 6]));
    let cheap = "router ospf\n no distance ospf\nrouter isis core\n redistribute ipv4 ospf level-2 metric 1";
    let texts = edited(&bent, &[(2, cheap)]);
    let case = Case::of_texts(&bent.with(|own| own.region.clear()).texts(), &texts, "version = 1", Keep::Reach);
    assert!(violations(&case.preconditions()).contains(&Kind::Loop), "{:#?}", case.preconditions());
}
