//! `collect` and `apply` on real FRR, through a real sshd.

mod site;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;
use site::{ROUTES, Site, routes};

/// Runs `apply` until the journal would grow beyond a size, at which the kernel kills it in the middle of a record.
/// Says whether it came to that.
fn is_killed(site: &Site, flags: &str, size: usize) -> bool {
    let limit = format!("--fsize={size}");
    let output = site.command(&["prlimit", "--core=0", &limit], &format!("apply plan {flags}")).output().unwrap();
    assert!(!matches!(output.status.code(), Some(1..=3)), "{output:?}");
    !output.status.success()
}

/// For each stage and router, where the records of its commands begin in the journal.
fn steps(journal: &str) -> BTreeMap<(u64, String), Vec<usize>> {
    let (mut steps, mut stage, mut offset) = (BTreeMap::<_, Vec<_>>::new(), 0, 0);
    for line in journal.split_inclusive('\n') {
        let record = &serde_json::from_str::<Value>(line).unwrap()["record"];
        stage = record["stage"]["number"].as_u64().unwrap_or(stage);
        if let Some(router) = record["line"]["router"].as_str() {
            steps.entry((stage, router.to_owned())).or_default().push(offset);
        }
        offset += line.len();
    }
    steps
}

#[test]
fn a_network_is_collected_planned_for_and_changed() {
    let Some(site) = Site::start() else { return };
    site.trust("user");
    let refusal = site.json("collect -o before", 2)["error"]["message"].to_string();
    assert!(refusal.contains("Host key verification failed") && !site.path("before").exists(), "{refusal}");
    site.trust("host");

    let description = "why? $(touch owned) `touch owned`; café";
    site.plan(&format!(" neighbor 192.0.2.2 password hunter2\n neighbor 192.0.2.2 description {description}\n"));
    assert_eq!(routes(&site.read("before/routes.toml")), routes(ROUTES));
    assert_eq!(site.json("apply plan --dry-run", 0)["state"], "not-started");
    assert_eq!(site.json("apply plan", 3)["stopped"], "the steps were not approved");
    site.assert_runs("before");

    // While one run waits for its answer, the routers themselves turn away a run with another journal.
    let mut first = site.command(&[], "apply plan");
    let mut first = first.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    BufReader::new(first.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    let refusal = site.json("apply plan --yes --journal other", 2)["error"]["message"].to_string();
    assert!(refusal.contains("another run of Hitless is driving it"), "{refusal}");
    assert_eq!(first.wait_with_output().unwrap().status.code(), Some(3));

    let probes = site.probe();
    assert_eq!(site.json("apply plan --yes --verbose", 0)["state"], "done");
    assert_eq!(probes.lost(), 0);
    site.assert_runs("after");
    assert!(site.lab.ask("west", &["show running-config"]).unwrap().contains(description));
    assert_eq!(site.json("apply plan --status", 0)["routers"]["west"]["state"], "after");
    let shown = ["plan", "plan.journal", "log"].map(|file| site.read(file));
    assert!(shown.iter().all(|text| text.contains("password <secret>") && !text.contains("hunter2")));
    assert!(!site.path("owned").exists() && !site.path(".history_frr").exists());

    // With the other upstream gone too, the probes must notice.
    site.lab.announce(&[]);
    site.settle("version = 1");
    let probes = site.probe();
    site.json("apply plan --status", 0);
    assert!(probes.lost() > 0);
}

#[test]
fn a_killed_run_resumes_and_rolls_back_from_every_step_with_no_probe_lost() {
    let Some(site) = Site::start() else { return };
    site.plan("");
    let probes = site.probe();

    // Each life lasts for about ten lines, on all routers together.
    let mut size = 400;
    assert!(is_killed(&site, "--yes", size));
    while is_killed(&site, "--yes --resume", size + 1200) {
        size = site.read("plan.journal").rfind('\n').unwrap();
    }
    site.assert_runs("after");
    assert_eq!(site.json("apply plan --yes --rollback", 0)["state"], "rolled-back");

    std::fs::remove_file(site.path("plan.journal")).unwrap();
    site.json("apply plan --yes", 0);
    let steps = steps(&site.read("plan.journal"));
    site.json("apply plan --yes --rollback", 0);
    for offsets in steps.values() {
        std::fs::remove_file(site.path("plan.journal")).unwrap();
        assert!(is_killed(&site, "--yes", offsets[offsets.len() / 2] + 10));
        assert_eq!(site.json("apply plan --yes --rollback", 0)["state"], "rolled-back");
        site.assert_runs("before");
    }
    assert_eq!(probes.lost(), 0);
}

#[test]
fn a_new_prefix_and_a_failed_link_are_planned_for() {
    let Some(site) = Site::start() else { return };
    site.plan("");
    assert_eq!(site.json("apply plan --yes --pause", 3)["stopped"], "paused before round 1");
    let more = ROUTES.replace("prefixes = [", "prefixes = [\"198.51.100.0/24\", ");
    site.lab.announce(&routes(&more));
    site.settle(&more);
    site.lab.set_link("west", "to2", false).unwrap();

    let outcome = site.json("apply plan --yes --resume", 0);
    let incidents = outcome["incidents"].to_string();
    assert_eq!(outcome["incidents"][0]["reaction"], "replan", "{incidents}");
    assert!(incidents.contains("the link on to2 of west is down"), "{incidents}");
    assert!(incidents.contains("192.0.2.6 sends a new route for 198.51.100.0/24 (AS path 64502 64510)"), "{incidents}");
    site.assert_runs("after");
}
