//! A small network, a plan for a change to it, and an operator who says yes.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hitless_config::{Snapshot, parse_routes};
use hitless_engine::Change;
use hitless_model::{Announcement, Error, Verdict, When};
use hitless_plan::{Plan, Stage, Summary};
use hitless_run::{Action, Job, Operator, Options, Outcome, Progress, Proposal};
use hitless_spec::{Keep, Spec};
use hitless_verify::Task;

use crate::mock::Mock;

pub const WEST: &str = "192.0.2.2";
pub const EAST: &str = "192.0.2.6";
pub const PREFIX: &str = "203.0.113.0/24";

/// Each neighbour, prefix and length of AS path.
pub fn routes(routes: &[(&str, &str, usize)]) -> Vec<Arc<Announcement>> {
    let route = |&(neighbor, prefix, length): &(&str, &str, usize)| {
        let path = vec![if neighbor == WEST { 64501 } else { 64502 }; length];
        format!("[[route]]\nneighbor = {neighbor:?}\nprefixes = [{prefix:?}]\nas_path = {path:?}\n")
    };
    let text = format!("version = 1\n{}", routes.iter().map(route).collect::<String>());
    parse_routes("routes", &text).unwrap().into_iter().map(Arc::new).collect()
}

/// Three routers in a triangle. `west` and `east` each have an upstream, and these lines for it.
pub fn network(west: &[&str], east: &[&str]) -> Snapshot {
    let router = |own: usize, name: &str, upstream: Option<(&str, &str, u32, &[&str])>| {
        let others = || (1..=3).filter(move |other| *other != own);
        let mut text = format!("hostname {name}\ninterface lo\n ip address 10.0.0.{own}/32\n ip ospf area 0\n");
        for other in others() {
            let address = format!("10.1.{}.{own}/24", own + other);
            text += &format!("interface to{other}\n ip address {address}\n ip ospf area 0\n ip ospf cost 10\n");
        }
        text.extend(upstream.map(|(address, ..)| format!("interface uplink\n ip address {address}/30\n")));
        text += "router ospf\nrouter bgp 64500\n no bgp ebgp-requires-policy\n";
        for neighbor in others().map(|other| format!(" neighbor 10.0.0.{other}")) {
            text += &format!("{neighbor} remote-as 64500\n{neighbor} update-source lo\n{neighbor} next-hop-self\n");
        }
        if let Some((_, neighbor, asn, lines)) = upstream {
            text += &format!(" neighbor {neighbor} remote-as {asn}\n");
            text.extend(lines.iter().map(|line| format!(" neighbor {neighbor} {line}\n")));
        }
        (format!("{name}.conf"), text)
    };
    let texts = [
        router(1, "west", Some(("192.0.2.1", WEST, 64501, west))),
        router(2, "middle", None),
        router(3, "east", Some(("192.0.2.5", EAST, 64502, east))),
    ];
    Snapshot::from_texts(&texts.each_ref().map(|(name, text)| (name.as_str(), text.as_str()))).unwrap()
}

pub struct Scene {
    pub before: Snapshot,
    pub after: Snapshot,
    change: Change,
    pub spec: Spec,
    pub plan: Plan,
    pub mock: Mock,
    pub journal: PathBuf,
    _folder: tempfile::TempDir,
}

impl Scene {
    pub fn new(before: Snapshot, after: Snapshot, routes: Vec<Arc<Announcement>>) -> Self {
        Self::planned(before, after, routes, true)
    }

    pub fn planned(before: Snapshot, mut after: Snapshot, routes: Vec<Arc<Announcement>>, in_place_only: bool) -> Self {
        after.mark(When::After);
        let (mock, spec) = (Mock::new(&before, &routes), Spec::default());
        let change = Change::new(before.network(), after.network(), routes, Vec::new());
        let task =
            Task { before: &before, after: &after, change: &change, keep: Keep::Reach, spec: &spec, accepted: &[] };
        let objective = hitless_planner::Objective::Balanced;
        let options = hitless_planner::Options {
            in_place_only,
            planes: hitless_planner::Planes::Never,
            objective,
            no_temporary: &[],
            deadline: None,
        };
        let draft = hitless_planner::plan(task, options).unwrap().draft.unwrap();
        let summary = Summary {
            planes: None,
            verdict: Verdict::Safe,
            strategy: draft.method,
            rounds: draft.rounds(),
            reason: draft.reason,
            temporary_sessions: draft.temporary_sessions,
            optimal: draft.optimal,
            switches: draft.switches,
        };
        let (inputs, rules, classes, stages) = (Default::default(), Default::default(), draft.classes, draft.stages);
        let dialects = before.devices.iter().map(|device| (device.name().to_owned(), device.dialect())).collect();
        let plan = Plan {
            hitless_plan: hitless_plan::VERSION,
            inputs,
            rules,
            summary,
            dialects,
            classes,
            class_sizes: draft.class_sizes,
            stages,
        };
        // Thousands of syncs are quicker in memory.
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        Self { before, after, change, spec, plan, mock, journal: folder.path().join("journal"), _folder: folder }
    }

    /// The preferred upstream in the west is shut down.
    pub fn drain() -> Self {
        let offers = routes(&[(WEST, PREFIX, 1), (EAST, PREFIX, 3)]);
        Self::new(network(&[], &[]), network(&["shutdown"], &[]), offers)
    }

    /// Puts the routers back and forgets the journal.
    pub fn reset(&mut self) {
        self.mock = Mock::new(&self.before, &self.change.announcements);
        let _ = std::fs::remove_file(&self.journal);
    }

    pub fn job(&self) -> Job<'_> {
        let Self { before, after, change, spec, .. } = self;
        let (settle, poll) = (Duration::from_millis(5), Duration::from_millis(1));
        Job {
            plan: &self.plan,
            task: Task { before, after, change, keep: Keep::Reach, spec, accepted: &[] },
            routers: &self.mock,
            journal: &self.journal,
            options: Options { settle, poll, give_up: Duration::from_secs(30), ..Options::default() },
            dry_run: false,
            unproved: false,
        }
    }

    pub fn run(&self, action: Action) -> Result<Outcome, Error> {
        self.job().run(action, &Willing::default())
    }

    /// Starts a run, and lets something happen once a stage is done.
    pub fn run_with(&self, stage: usize, happening: impl Fn(&Mock) + Sync) -> Result<Outcome, Error> {
        let happened = std::sync::Once::new();
        let hears = |progress: Progress<'_>| {
            if matches!(progress, Progress::Done { number } if number == stage) {
                happened.call_once(|| happening(&self.mock));
            }
        };
        self.job().run(Action::Start, &Willing { hears: Some(&hears), ..Willing::default() })
    }

    /// Checks that a run came to an end by a proved way, with no traffic lost.
    #[track_caller]
    pub fn assert_safe_in(&self, outcome: &Outcome, end: &Snapshot) {
        assert_eq!(outcome.verdict, Verdict::Safe, "{outcome:#?}");
        assert!(self.mock.runs(end));
        assert_eq!(self.mock.network().lost, Default::default());
    }
}

#[derive(Default)]
pub struct Willing<'a> {
    pub declines: bool,
    pub pauses: bool,
    pub hears: Option<hitless_run::Observer<'a>>,
    /// All that was shown.
    pub log: Mutex<String>,
}

impl Operator for Willing<'_> {
    fn progress(&self, progress: Progress<'_>) {
        *self.log.lock().unwrap() += &format!("{progress}\n");
        self.hears.iter().for_each(|hears| hears(progress));
    }

    fn approves(&self, proposal: &Proposal) -> bool {
        *self.log.lock().unwrap() += &format!("{proposal:?}\n");
        !self.declines
    }

    fn goes_on(&self, _: &Stage) -> bool {
        !self.pauses
    }
}
