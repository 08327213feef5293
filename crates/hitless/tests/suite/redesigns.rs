//! Changes to the design of iBGP, with the gadgets of Vissicchio et al., "Improving network agility with seamless BGP
//! reconfigurations" (ToN 2013), rebuilt from their descriptions.

use hitless::{Keep, Kind};
use hitless_plan::Method;
use hitless_planner::Options;
use hitless_verify::designs;

use crate::domain::Domain;
use crate::harness::{AUTO, Case, commands};
use crate::igp_changes::{case, meshed, ring};
use crate::planes::{FALLBACK, on_planes};

/// Each kind of harm that makes every plain order unsafe, and the method of the plan that there is all the same.
fn diagnosis(case: &Case) -> (String, Method) {
    let findings = case.try_plan(FALLBACK).report.findings;
    let proof = findings.iter().find(|one| one.message.starts_with("no order of your"));
    case.plan(on_planes(1));
    (proof.unwrap_or_else(|| panic!("{findings:#?}")).events.join("\n"), case.plan(FALLBACK).method)
}

/// The texts of a network in which some borders give their outside routes this local preference.
fn preferring(domain: &Domain, borders: &[usize], value: u32) -> Vec<(String, String)> {
    let mut texts = domain.texts();
    for &border in borders {
        let neighbor = format!("100.64.0.{}", border * 4 + 2);
        texts[border].1 += &format!("route-map IN permit 10\n set local-preference {value}\nexit\n");
        texts[border].1 += &format!("router bgp 64500\n neighbor {neighbor} route-map IN in\nexit\n");
    }
    texts
}

#[test]
fn twice_bad_oscillates_whichever_session_changes_first() {
    // r0, r1 and r2 each prefer the next one's client. r6 breaks that circle for one prefix and r7 does too; the two
    // together make such a circle for the other.
    let favourites = [vec![7, 6, 4, 3], vec![8, 7, 5, 4], vec![6, 8, 3, 5]];
    let rank = |router: usize, exit| favourites[router].iter().position(|own| *own == exit).unwrap_or(9) as u32;
    let links = (0..3).flat_map(|router| (3..9).map(move |exit| (router, exit)));
    let links: Vec<_> = links.map(|(router, exit)| (router, exit, 100 + 2 * rank(router, exit))).collect();
    let with = |client: (usize, usize)| {
        Domain::new(&links).with(|own| {
            (own.peers, own.clients) = (vec![(0, 1), (1, 2), (0, 2)], vec![(0, 3), (1, 4), (2, 5), (2, 8), client]);
            own.offers = vec![vec![3, 4, 5, 6, 7], vec![6, 7, 8]];
        })
    };
    let (why, _) = diagnosis(&case(&with((0, 6)), &with((1, 7))));
    assert!(
        why.contains("never settles for 198.18.0.0/24") && why.contains("never settles for 198.18.1.0/24"),
        "{why}"
    );
}

/// The borders r0 and r3 are on a ring with their reflectors r2 and r1, and theirs, r5 and r4. r6 is on top.
pub fn pylon() -> [Domain; 2] {
    let links = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 4, 1), (4, 5, 1), (5, 0, 1), (4, 6, 100)];
    [(2, 3), (1, 0)].map(|client| {
        Domain::new(&links).with(|own| {
            own.clients = vec![(1, 3), (2, 0), (4, 1), (5, 2), (6, 4), (6, 5), client];
            own.offers = vec![vec![0, 3, 6]];
        })
    })
}

#[test]
fn pylon_loops_whichever_session_changes_first() {
    let [before, after] = pylon();
    let (why, _) = diagnosis(&case(&before, &after));
    assert!(why.contains(" loop: "), "{why}");
}

#[test]
fn carousel_loops_whichever_policy_changes_first() {
    // r4 and r5 come to be used. r0 never hears of r4, nor r2 of r5.
    let links =
        [(4, 0, 1), (0, 1, 1), (1, 6, 5), (5, 0, 1), (5, 1, 1), (5, 2, 1), (2, 3, 1), (3, 7, 5), (4, 2, 1), (4, 3, 1)];
    let domain = Domain::new(&links).with(|own| {
        own.clients = vec![(0, 6), (0, 5), (1, 6), (1, 4), (1, 5), (2, 7), (2, 4), (3, 7), (3, 5), (3, 4)];
        own.clients.extend([(0, 7), (2, 6)]);
        own.offers = vec![vec![4, 5, 6], vec![4, 5, 7]];
    });
    let [before, after] = [50, 100].map(|value| preferring(&domain, &[4, 5], value));
    let (why, _) = diagnosis(&Case::of_texts(&before, &after, &domain.routes(), Keep::Reach));
    assert!(why.contains("r0 -> r1") && why.contains("r2 -> r3"), "{why}");
}

#[test]
fn fragile_shifts_traffic_whichever_policy_changes_first() {
    let domain = meshed(&Domain::new(&[(0, 1, 1), (1, 2, 5), (2, 3, 1)])).with(|own| own.offers = vec![vec![0, 3]]);
    let [before, after] = [200, 150].map(|value| preferring(&domain, &[0, 3], value));
    let (why, method) = diagnosis(&Case::of_texts(&before, &after, &domain.routes(), Keep::Exit));
    assert!(why.contains("198.18.0.0/24") && method == Method::InPlace, "{why} {method}");
    let lenient = Case::of_texts(&before, &after, &domain.routes(), Keep::Reach).try_plan(AUTO);
    assert!(lenient.report.findings.iter().all(|one| one.kind != Kind::Conflict));
}

/// Five routers in a mesh, and with two of them reflecting for the others.
pub fn five() -> [Domain; 2] {
    let plain = ring(5).with(|own| own.offers = vec![vec![2, 4]]);
    let clients = [0, 1].into_iter().flat_map(|reflector| (2..5).map(move |client| (reflector, client)));
    [meshed(&plain), plain.with(|own| (own.peers, own.clients) = (vec![(0, 1)], clients.collect()))]
}

#[test]
fn five_routers_move_to_reflectors_with_no_temporary_setting() {
    let [mesh, reflected] = five();
    let draft = case(&mesh, &reflected).plan(FALLBACK);
    assert_eq!((draft.method, draft.temporary_sessions), (Method::Ordered, 0));
    let stages: std::collections::BTreeSet<usize> = commands(&draft).iter().map(|(at, ..)| *at).collect();
    assert!(stages.len() <= 5, "{:#?}", commands(&draft));
}

#[test]
fn a_lone_reflector_needs_a_temporary_session_for_its_reset() {
    let plain = ring(4).with(|own| own.offers = vec![vec![2]]);
    let case = case(&meshed(&plain), &plain.with(|own| own.clients = vec![(0, 1), (0, 2), (0, 3)]));
    let (why, method) = diagnosis(&case);
    assert!(why.contains("in the reset of `neighbor 10.0.0.3` on r0") && method == Method::InPlace, "{why} {method}");
    assert!(case.plan(Options { in_place_only: true, ..AUTO }).temporary_sessions > 0);
}

/// What is said of one design, by kind.
fn review(domain: &Domain, kind: Kind) -> String {
    let findings = case(domain, domain).change.after.design_findings();
    findings.into_iter().filter(|one| one.kind == kind).map(|one| one.message + "\n").collect()
}

#[test]
fn a_design_is_reviewed_for_its_routes_and_for_any() {
    let line = Domain::new(&[(0, 1, 1), (1, 2, 1), (2, 3, 1)]).with(|own| own.offers = vec![vec![0, 3]]);
    let sound = line.with(|own| (own.peers, own.clients) = (vec![(1, 2)], vec![(1, 0), (2, 3)]));
    assert_eq!(review(&sound, Kind::Condition).matches("no route can").count(), 3);
    assert!(!review(&sound, Kind::Condition).contains("not assured"));
    assert_eq!(review(&sound, Kind::Deflection) + &review(&sound, Kind::Visibility), "");

    let crossed = sound.with(|own| own.clients = vec![(1, 3), (2, 0)]);
    let conditions = review(&crossed, Kind::Condition);
    assert!(conditions.contains("r1 is no nearer to its client r3 than to r0"), "{conditions}");
    assert!(conditions.contains("r1 is next to the border r0"), "{conditions}");
    let bent = line.with(|own| (own.peers, own.clients) = (vec![(0, 3)], vec![(3, 1), (3, 2), (0, 2)]));
    let bent = bent.with(|own| own.links[2].costs = [9; 2]);
    assert_eq!(
        review(&bent, Kind::Deflection),
        "r1 sends packets for 198.18.0.0/24 toward r3, and r2 deflects them toward r0\n"
    );

    let chain =
        line.with(|own| (own.peers, own.clients, own.offers) = (vec![(0, 1), (1, 2)], vec![(2, 3)], vec![vec![0]]));
    assert!(review(&chain, Kind::Visibility).starts_with("198.18.0.0/24 is hidden from r2, r3: r1 has it from r0"));
    assert!(review(&chain, Kind::Condition).contains("r0 and r2 are in the top layer and have no session"));
}

#[test]
fn a_design_on_the_way_has_anomalies_that_neither_end_has() {
    let kinds = |case: &Case, moved: &[usize]| {
        let moved: Vec<bool> = (0..7).map(|router| moved.contains(&router)).collect();
        let routing = case.change.between(designs::part_way(&case.change, &moved));
        designs::anomalies(case.task(), &routing).into_keys().collect::<Vec<_>>()
    };
    let ([before, after], [mesh, reflected]) = (pylon(), five());
    assert_eq!(kinds(&case(&before, &after), &[3]), [Kind::Loop, Kind::Deflection]);
    assert_eq!(kinds(&case(&before, &after), &[]), []);
    let warnings = designs::bottom_up(case(&before, &after).task(), &|| false);
    assert!(warnings[0].message.starts_with("router by router from the bottom up, with r0 changed, "), "{warnings:#?}");

    let tiered = reflected.with(|own| (own.peers, own.clients) = (vec![], vec![(0, 1), (0, 3), (1, 2), (3, 4)]));
    assert!(kinds(&case(&mesh, &tiered), &[0]).contains(&Kind::Visibility));
}
