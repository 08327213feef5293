//! Plans on tables that are too large to list, from files to a plan that is proved again.

#[path = "../../benches/support/backbone.rs"]
pub mod backbone;
#[path = "../../benches/support/internet.rs"]
pub mod internet;

use std::collections::BTreeSet;

use hitless::{Change, Kind, Method, Plan, PlanOptions, Verdict, VerifyOptions};
use tempfile::TempDir;

use self::backbone::{Backbone, FirstPeer};

pub const EQUAL: FirstPeer = FirstPeer { local_pref: 100, shutdown: false };
const LAST: FirstPeer = FirstPeer { local_pref: 50, ..EQUAL };
const SHUT: FirstPeer = FirstPeer { shutdown: true, ..EQUAL };

/// A change to the first of three equal peers, so that a third of all prefixes move, from all over the table.
fn change(dialects: &[&str], prefixes: usize, after: FirstPeer) -> (TempDir, Change) {
    let (folder, backbone) = (tempfile::tempdir().unwrap(), Backbone::new(8, 1));
    let mut change = Change::new(folder.path().join("before"), folder.path().join("after"));
    for (side, first) in [(&change.before, EQUAL), (&change.after, after)] {
        std::fs::create_dir(side).unwrap();
        for (name, text) in crate::backbones::texts(&backbone, dialects, first) {
            std::fs::write(side.join(name), text).unwrap();
        }
    }
    std::fs::write(change.routes.insert(folder.path().join("table.mrt")), internet::dump(prefixes, 1).0).unwrap();
    (folder, change)
}

/// Plans a drain, proves it again from its file, and returns its commands.
fn commands(dialects: &[&str], prefixes: usize, after: FirstPeer) -> Vec<String> {
    let (folder, change) = change(dialects, prefixes, after);
    let mut planning = change.plan(&PlanOptions::default()).unwrap();
    let outcome = (planning.verdict, planning.strategy);
    assert_eq!(outcome, (Verdict::Safe, Some(Method::Drained)), "{dialects:?}: {:#?}", planning.findings);
    assert!(planning.temporary_sessions > 0);
    let file = folder.path().join("plan.json");
    planning.plan.as_mut().unwrap().save(&file).unwrap();
    let verification = Plan::load(&file).unwrap().verify(&VerifyOptions::default()).unwrap();
    assert_eq!(verification.verdict, Verdict::Safe, "{dialects:?}: {:#?}", verification.findings);
    let mut assumptions = verification.findings.iter().filter(|finding| finding.kind == Kind::Assumption);
    assert_eq!(assumptions.any(|finding| finding.message.starts_with("the guards name")), prefixes > 5000);

    let plan: hitless_plan::Plan = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let commands = plan.stages.iter().flat_map(|stage| &stage.steps).flat_map(|step| &step.commands);
    commands.map(|command| command.text().to_owned()).collect()
}

#[test]
fn a_drain_has_no_more_commands_for_twice_the_prefixes() {
    assert_eq!(change(&["frr"], 300, SHUT).1.check().unwrap().verdict, Verdict::Unsafe);
    assert_eq!(commands(&["frr"], 6000, LAST).len(), commands(&["frr"], 3000, LAST).len());
}

#[test]
fn a_drain_lists_no_prefixes_in_any_dialect() {
    const DIALECTS: [&str; 6] = ["ios", "nxos", "eos", "iosxr", "junos", "frr"];
    // The routes of a peer that is shut down are refused, and those of one that stays are put last.
    for (dialects, after) in DIALECTS.chunks(1).map(|own| (own, SHUT)).chain([(&DIALECTS[..], LAST)]) {
        let entries: BTreeSet<String> =
            commands(dialects, 3000, after).into_iter().filter(|command| command.contains('/')).collect();
        assert!((1..=20).contains(&entries.len()), "{dialects:?}: {entries:#?}");
    }
}

#[test]
fn a_drain_steps_in_where_lists_are_short_but_no_schedule_exists() {
    let planning = change(&["ios"], 1500, LAST).1.plan(&PlanOptions::default()).unwrap();
    assert_eq!((planning.verdict, planning.strategy), (Verdict::Safe, Some(Method::Drained)));
    assert!(planning.reason.ends_with("no plan moves each router just once"), "{}", planning.reason);
}
