//! Each vendor's driver, on routers that replay saved output.

use std::collections::BTreeMap;
use std::time::Duration;

use hitless_config::{Secrets, Snapshot};
use hitless_model::{Dialect, Error};
use hitless_plan::{Phase, Plan, Stage, Step};
use hitless_run::{Console, Fault, Options, Routers};
use serde_json::{Value, json};

use crate::wire::{self, ENABLE, Manners};

const PATIENCE: Duration = Duration::from_secs(120);
pub const VENDORS: [Dialect; 5] = [Dialect::Ios, Dialect::IosXr, Dialect::Nxos, Dialect::Eos, Dialect::Junos];

/// A router that answers each line with the reply of its longest known beginning.
#[derive(Clone)]
pub struct Replay(pub Dialect, pub BTreeMap<String, String>);

impl Replay {
    /// In a sample, each line `>>> COMMAND` is followed by its reply.
    fn sample(dialect: Dialect) -> Self {
        let file =
            format!("{}/tests/suite/samples/{}.txt", env!("CARGO_MANIFEST_DIR"), json!(dialect).as_str().unwrap());
        let text = std::fs::read_to_string(file).unwrap();
        let replies = text.split(">>> ").filter_map(|part| part.split_once('\n'));
        Self(dialect, replies.map(|(line, reply)| (line.to_owned(), reply.trim_end().to_owned())).collect())
    }

    fn terminal(&self) -> Box<dyn Console> {
        self.connect("r1").unwrap()
    }

    /// Whether the router shows all of these guards. Class 1 is the prefix.
    pub fn shows(&self, prefix: &str, guards: Value) -> Result<(), Error> {
        self.shows_on(vec![vec![prefix.parse().unwrap()]], guards)
    }

    pub fn shows_on(&self, classes: Vec<Vec<ipnet::IpNet>>, guards: Value) -> Result<(), Error> {
        let step =
            Step { router: "r1".to_owned(), done_when: serde_json::from_value(guards).unwrap(), ..Step::default() };
        let plan = Plan {
            classes,
            stages: vec![Stage::new(Phase::Change, "", vec![step])],
            ..Plan::parse("plan", include_str!("../../../hitless/tests/frozen/v1/plan.json")).unwrap()
        };
        let none = Snapshot::from_texts(&[("r1", "hostname r1")]).unwrap();
        let options = Options { give_up: Duration::ZERO, patience: PATIENCE, ..Options::default() };
        hitless_run::execute(&plan, &Secrets { before: &none, after: &none }, self, &options, &|_| ())
    }

    /// Checks that the first guards hold together, and that each of the others does not.
    #[track_caller]
    fn assert_tells(&self, prefix: &str, holding: Value, others: Value) {
        assert_eq!(self.shows(prefix, holding), Ok(()), "{}", self.0);
        for guard in others.as_array().unwrap() {
            let error = self.shows(prefix, json!([guard])).err();
            assert_eq!(error.as_ref().map(|error| error.code), Some("guard-timeout"), "{} {guard} {error:?}", self.0);
        }
    }
}

impl Console for Replay {
    fn dialect(&self) -> Dialect {
        self.0
    }

    fn enter(&mut self, line: &str, _: Duration) -> Result<String, Fault> {
        let known = self.1.iter().rfind(|(known, _)| line.starts_with(*known));
        known.map(|(_, reply)| reply.clone()).ok_or_else(|| Fault::Rejected(format!("error: no sample of `{line}`")))
    }
}

impl Routers for Replay {
    fn connect(&self, hostname: &str) -> Result<Box<dyn Console>, Fault> {
        Ok(Box::new(wire::connect(
            hostname,
            self.clone(),
            Manners { pages: true, guarded: true, logs: false },
            Some(ENABLE),
        )?))
    }
}

/// Does something for all vendors at once, as each login waits for a lull.
pub fn for_each_vendor(work: impl Fn(Dialect) + Sync) {
    std::thread::scope(|scope| {
        for (dialect, work) in VENDORS.map(|dialect| (dialect, &work)) {
            std::thread::Builder::new().name(dialect.to_string()).spawn_scoped(scope, move || work(dialect)).unwrap();
        }
    });
}

// All samples are of one router. It has a held route from a reflector and a longer one from an upstream.

#[test]
fn every_driver_tells_which_bgp_routes_are_held_and_selected() {
    let held =
        json!({"from": "10.0.0.9", "next_hop": "10.0.0.3", "weight": 65100, "local_pref": 200, "as_path": [64502]});
    let upstream = json!({
        "from": "192.0.2.2", "next_hop": "192.0.2.2", "weight": 0, "local_pref": 100, "med": 7, "origin": "incomplete",
        "as_path": [64501, 4_200_000_001_u32], "communities": ["64501:1", "no-export"],
    });
    for_each_vendor(|dialect| {
        Replay::sample(dialect).assert_tells(
            "203.0.113.0/24",
            json!([
                {"selects": {"class": 1, "routes": [held]}},
                {"holds": {"class": 1, "routes": [held, upstream]}},
                {"receives": {"class": 1, "from": "192.0.2.2", "next_hop": "192.0.2.2"}},
            ]),
            json!([
                {"selects": {"class": 1, "routes": [upstream]}},
                {"selects": {"class": 1, "routes": []}},
                {"holds": {"class": 1, "routes": [held]}},
                {"knows": {"class": 1, "route": {"from": "192.0.2.2", "weight": 65100}}},
                {"receives": {"class": 1, "from": "192.0.2.2", "next_hop": null}},
            ]),
        );
    });
}

#[test]
fn every_driver_tells_sessions_and_routes_below_bgp() {
    let route = |prefix: &str, protocol: Value, metric: u32, via: &[&str]| json!({"route": {"prefix": prefix, "protocol": protocol, "metric": metric, "via": via}});
    for_each_vendor(|dialect| {
        Replay::sample(dialect).assert_tells(
            "198.51.100.0/24",
            json!([
                {"established": "10.0.0.9"},
                {"established": "2001:db8:1234:5678::2"},
                {"selects": {"class": 1, "routes": []}},
                route("10.0.0.3/32", json!("ospf"), 21, &["10.1.3.2", "10.1.4.3"]),
                route("172.16.0.0/12", json!("static"), 0, &["10.1.3.2", "10.1.4.3"]),
                route("198.51.100.0/24", json!(null), 0, &[]),
            ]),
            json!([
                {"established": "192.0.2.10"},
                route("10.0.0.3/32", json!("ospf"), 21, &["10.1.3.2"]),
                route("10.0.0.3/32", json!("ospf"), 11, &["10.1.3.2", "10.1.4.3"]),
                route("10.0.0.3/32", json!(null), 0, &[]),
            ]),
        );
    });
}

#[test]
fn a_main_table_that_lags_behind_bgp_is_waited_for() {
    let mut router = Replay::sample(Dialect::Ios);
    let stale = router.1.get_mut("show ip route 203.0.113.0 255.255.255.0").unwrap();
    *stale = stale.replace("* 10.0.0.3,", "* 192.0.2.2,");
    let guard = json!([{"selects": {"class": 1, "routes": [{"from": "10.0.0.9"}]}}]);
    assert_eq!(router.shows("203.0.113.0/24", guard).unwrap_err().code, "guard-timeout");
}

#[test]
fn an_error_is_never_taken_for_an_empty_table() {
    let errors = ["% Permission denied for the role", "% BGP is busy, try again", r#"{"errors": ["Agent not ready"]}"#];
    for_each_vendor(|dialect| {
        let error = match dialect {
            Dialect::Junos => "error: the routing subsystem is not running",
            Dialect::Eos => errors[2],
            _ => errors[usize::from(dialect == Dialect::IosXr)],
        };
        let router = Replay(dialect, BTreeMap::from([("show".to_owned(), error.to_owned())]));
        let error = router.shows("203.0.113.0/24", json!([{"holds": {"class": 1, "routes": []}}])).unwrap_err();
        assert!(["rejected", "bad-reply"].contains(&error.code), "{error}");
    });
}

#[test]
fn nor_are_unknown_words_or_routes_in_an_unknown_form() {
    let strange =
        "BGP routing table entry for 203.0.113.0/24, version 2\nPaths: (1 available, best #1)\n  by 192.0.2.2";
    let guards = [
        json!([{"holds": {"class": 1, "routes": []}}]),
        json!([{"route": {"prefix": "203.0.113.0/24", "protocol": null, "metric": 0, "via": []}}]),
    ];
    for_each_vendor(|dialect| {
        for (reply, guard) in ["The routing process is restarting", strange].into_iter().zip(guards.iter().rev()) {
            let router = Replay(dialect, BTreeMap::from([("show".to_owned(), reply.to_owned())]));
            assert_eq!(router.shows("203.0.113.0/24", guard.clone()).unwrap_err().code, "bad-reply", "{reply}");
        }
    });
}

#[test]
fn a_prompt_after_a_log_message_does_not_end_a_reply() {
    let replies = [("show one", "1\n"), ("show two", "2\n")];
    for_each_vendor(|dialect| {
        let router = Replay(dialect, replies.map(|(line, reply)| (line.to_owned(), reply.to_owned())).into());
        let mut terminal = wire::connect("r1", router, Manners { logs: true, ..Manners::default() }, None).unwrap();
        for (line, reply) in replies {
            assert_eq!(terminal.enter(line, PATIENCE).as_deref(), Ok(reply));
        }
    });
}

#[test]
fn refusals_are_told_from_remarks_and_questions_are_not_answered() {
    for_each_vendor(|dialect| {
        let router = Replay::sample(dialect);
        let mut terminal = router.terminal();
        let lines = |kind: &str| router.1.keys().filter(|line| line.ends_with(kind)).collect::<Vec<_>>();
        assert!(lines(" (refused)").len() > 1 && !lines(" (taken)").is_empty());
        for line in lines(" (taken)") {
            assert!(terminal.enter(line, PATIENCE).is_ok(), "{line}");
        }
        for line in lines(" (refused)") {
            assert!(matches!(terminal.enter(line, PATIENCE), Err(Fault::Rejected(_))), "{line}");
        }
        let Err(Fault::Rejected(words)) = terminal.enter("a question", PATIENCE) else { panic!() };
        assert_eq!(words, format!("it asks `{}`", router.1["a question"]));
        assert!(matches!(terminal.enter("show", PATIENCE), Err(Fault::Lost(_))));
    });
}

#[test]
fn no_line_follows_a_refusal_of_configuration_mode_whatever_its_words() {
    struct Locked(Dialect);
    impl Console for Locked {
        fn dialect(&self) -> Dialect {
            self.0
        }

        fn enter(&mut self, _: &str, _: Duration) -> Result<String, Fault> {
            Err(Fault::Rejected("Please try later".to_owned()))
        }
    }
    for_each_vendor(|dialect| {
        let mut terminal = wire::connect("r1", Locked(dialect), Manners::default(), None).unwrap();
        let refusal = Fault::Rejected("Please try later; it is not in configuration mode".to_owned());
        assert_eq!(terminal.enter(hitless_plan::Cli(dialect).configure(), PATIENCE), Err(refusal));
    });
}

#[test]
fn a_reply_comes_whole_through_a_pager_with_no_echo_or_prompt() {
    let reply: String = (0..100).map(|line| format!(" line {line} of r1# why?\n")).collect();
    for_each_vendor(|dialect| {
        let router = Replay(dialect, BTreeMap::from([("show é?".to_owned(), reply.clone())]));
        assert_eq!(router.terminal().enter("show é?", PATIENCE).as_ref(), Ok(&reply));
    });
}

#[test]
fn a_description_cannot_become_a_second_command() {
    let lines = [
        (Dialect::Nxos, "description a ; reload", "description a; b"),
        (Dialect::Eos, "description a ;reload", "description a; b"),
        (Dialect::Junos, "set import A | save x", "set import ( A || B )"),
        (Dialect::Junos, r#"set description "a\\" | save x"#, r#"set description "a\" | b; c""#),
    ];
    for (dialect, chained, plain) in lines {
        let mut terminal = Replay(dialect, BTreeMap::from([(String::new(), String::new())])).terminal();
        assert!(matches!(terminal.enter(chained, PATIENCE), Err(Fault::Rejected(_))), "{chained}");
        assert_eq!(terminal.enter(plain, PATIENCE), Ok(String::new()));
    }
}

#[test]
fn enable_takes_its_password_and_says_when_it_has_none() {
    let connect = |password| {
        let manners = Manners { guarded: true, ..Manners::default() };
        wire::connect("a-hostname-that-ios-cuts-short", Replay::sample(Dialect::Ios), manners, password)
    };
    let refusal = |words: &str| Some(Fault::Rejected(words.to_owned()));
    assert_eq!(connect(None).err(), refusal("`enable` asks for a password, and HITLESS_ENABLE_PASSWORD gives none"));
    assert_eq!(connect(Some("wrong")).err(), refusal("`enable` was refused"));
    assert!(connect(Some(ENABLE)).unwrap().enter("configure terminal (taken)", PATIENCE).is_ok());
}
