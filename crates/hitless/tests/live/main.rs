//! `collect` and `apply` on real FRR, through a real sshd.

mod events;
mod faults;
mod large;
#[path = "../suite/schema.rs"]
mod schema;
mod site;

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use site::{ROUTES, Site, routes, succeeded};

#[test]
fn a_network_is_collected_planned_for_and_changed() {
    let Some(site) = Site::start() else { return };
    site.trust("user");
    let refusal = site.json("collect -o before", 2)["error"]["message"].to_string();
    assert!(refusal.contains("Host key verification failed") && !site.path("before").exists(), "{refusal}");
    site.trust("host");

    // `middle` is reached without sudo. The password goes to `west`, whose user has only what the real sudo allows.
    let inventory = site.read("routers.toml").replace("[routers.middle]", "[routers.middle]\nsudo = false");
    site.write("routers.toml", &inventory.replace("[routers.west]", "[routers.west]\nuser = 'noc'"));
    site.admit("noc ALL=(root) /usr/bin/vtysh");
    let refusal = site.json("collect -o before", 2)["error"]["message"].to_string();
    assert!(refusal.contains("cannot connect to west") && refusal.contains("a password is required"), "{refusal}");
    site.admit("noc ALL=(root) NOPASSWD: /usr/bin/vtysh");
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
fn an_address_that_only_the_kernel_has_is_collected_and_compared() {
    let Some(site) = Site::start() else { return };
    let address = |verb: &str, count: usize| {
        let mut ip = site.lab.command_on("middle", "ip").unwrap();
        succeeded(ip.args(["address", verb, "198.18.7.1/32", "dev", "lo"]).output());
        while site.lab.show("middle", "interface lo").unwrap().matches("198.18.7.1/32").count() != count {
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
    };
    address("add", 1);
    site.plan("");
    assert!(site.read("before/middle.conf").contains("kernel.\ninterface lo\n ip address 198.18.7.1/32\nexit\n"));
    assert_eq!(site.json("apply plan --yes", 0)["state"], "done");
    address("delete", 0);
    assert_eq!(site.json("apply plan --status", 3)["routers"]["middle"]["state"], "edited");
}

#[test]
fn another_vendor_is_reached_on_a_terminal_and_locked_on_this_machine() {
    let Some(site) = Site::start() else { return };
    site.write("ios", "ip cef\n");
    site.write(
        "routers.toml",
        "version = 1\n[routers.edge]\nhost = '127.0.0.1'\nport = 2223\nidentity_file = 'user'\nplatform = 'ios'\n",
    );
    let refusal = site.json("collect -o before", 2)["error"]["message"].to_string();
    assert!(refusal.contains("HITLESS_ENABLE_PASSWORD gives none"), "{refusal}");
    let enabled = |line| site.command(&["HITLESS_ENABLE_PASSWORD=open sesame"], line);
    succeeded(enabled("collect -o before").output());

    let route = "ip route 198.51.100.0 255.255.255.0 Null0\n";
    std::fs::create_dir(site.path("after")).unwrap();
    site.write("after/edge.conf", &site.read("before/edge.conf").replace("\nend\n", &format!("\n{route}end\n")));
    site.json("plan before after -o plan", 0);
    let mut first = enabled("apply plan").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut shown = BufReader::new(first.stdout.take().unwrap());
    shown.read_line(&mut String::new()).unwrap();
    let refusal = site.json("apply plan --yes --journal other", 2)["error"]["message"].to_string();
    assert!(refusal.contains("another run of Hitless is driving it"), "{refusal}");
    first.stdin.take().unwrap().write_all(b"yes\n").unwrap();
    assert!(first.wait().unwrap().success());
    assert_eq!(site.read("ios"), format!("ip cef\n{route}"));
}
