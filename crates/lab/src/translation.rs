//! A change in other vendors' dialects, as one that FRR can go through.

use std::collections::{BTreeMap, BTreeSet};

use hitless_config::{Grain, Secrets, Snapshot, Translator};
use hitless_engine::{Change, InstalledRoute, PathEnd, Routing};
use hitless_model::{Dialect, Error, Finding, Kind, Protocol, Severity, When, counted};
use hitless_plan::{Guard, Plan, Stage, Step};
use hitless_verify::Task;
use ipnet::IpNet;

use crate::tables::each_state;

/// A plan and its two ends, with every router written for FRR from its model.
pub struct Translation {
    before: Snapshot,
    after: Snapshot,
    change: Change,
    /// Each step's commands are the difference between the translations of the states around it.
    pub stages: Vec<Stage>,
    /// What was not translated faithfully, and where that changes a route at either end.
    pub findings: Vec<Finding>,
}

/// The dialects of a network that FRR cannot read.
pub(crate) fn foreign(snapshot: &Snapshot) -> Vec<Dialect> {
    let dialects: BTreeSet<Dialect> = snapshot.devices.iter().map(|device| device.dialect()).collect();
    dialects.into_iter().filter(|dialect| *dialect != Dialect::Frr).collect()
}

impl Translation {
    /// Translates the `stages` of a task.
    pub fn new(task: Task<'_>, stages: &[Stage]) -> Result<Self, Error> {
        let (secrets, mut translator) = (Secrets { before: task.before, after: task.after }, Translator::default());
        let before = translator.translate(&task.before.network())?;
        let (mut real, mut old, mut translated) = (task.before.clone(), before.clone(), Vec::new());
        for stage in stages {
            for step in stage.steps.iter().filter(|step| !step.commands.is_empty()) {
                let device = real.devices.iter_mut().find(|device| device.name() == step.router).ok_or_else(|| {
                    let message = format!("the plan names `{}`, which is no router", step.router.escape_debug());
                    Error::new("unknown-router", message, "undo the edit, or plan again")
                })?;
                *device = device.replay(&step.commands, &secrets, Grain::End)?.device;
            }
            let mut steps = stage.steps.clone();
            steps.iter_mut().for_each(|step| rename(&mut step.ready_when, &step.router, &translator));
            let new = translator.translate(&real.network())?;
            steps.iter_mut().for_each(|step| rename(&mut step.done_when, &step.router, &translator));
            for (old, new) in old.devices.iter().zip(&new.devices) {
                // A key or an MTU at one end of a link shows in the translations of both.
                if !old.same_as(new) && steps.iter().all(|step| step.router != old.name()) {
                    let purpose = "follow a neighbour's key or MTU".to_owned();
                    steps.push(Step { router: old.name().to_owned(), purpose, ..Step::default() });
                }
                for step in steps.iter_mut().filter(|step| step.router == old.name()) {
                    (step.commands, step.undo) = (old.commands_to(new), new.commands_to(old));
                }
            }
            translated.push(Stage::new(stage.phase, &stage.title, steps));
            old = new;
        }
        let after = translator.translate(&task.after.network())?;
        let (routes, splitters) = (task.change.announcements.clone(), task.change.splitters.clone());
        let change = Change::new(before.network(), after.network(), routes, splitters);
        let ends =
            [(&task.change.before, &change.before, When::Before), (&task.change.after, &change.after, When::After)];
        let findings = ends.into_iter().filter_map(|(real, ours, when)| difference(real, ours, when));
        let findings = findings.chain(translator.findings()).collect();
        Ok(Self { before, after, change, stages: translated, findings })
    }

    /// The task for FRR, with the rules of the `original`.
    pub fn task<'a>(&'a self, original: Task<'a>) -> Task<'a> {
        Task { before: &self.before, after: &self.after, change: &self.change, ..original }
    }

    /// The plan for FRR.
    pub(crate) fn plan(&self, original: &Plan) -> Plan {
        Plan { stages: self.stages.clone(), ..original.clone() }
    }
}

fn rename(guards: &mut [Guard], router: &str, translator: &Translator) {
    for guard in guards {
        if let Guard::Route { protocol, via, .. } = guard {
            *protocol = protocol.map(as_in_frr);
            via.iter_mut().for_each(|name| *name = translator.interface(router, name).to_owned());
            via.sort_unstable();
            via.dedup();
        }
    }
}

fn as_in_frr(protocol: Protocol) -> Protocol {
    if protocol == Protocol::Aggregate { Protocol::Static } else { protocol }
}

/// For each prefix, what every router does with its packets, in words that hold no interface's name.
fn outline(routing: &Routing, traced: &[IpNet]) -> BTreeMap<IpNet, BTreeMap<String, String>> {
    let (network, mut found) = (&routing.fabric.network, BTreeMap::<_, BTreeMap<_, _>>::new());
    let describe = |route: &InstalledRoute| {
        let hops = route.next_hops.iter().filter_map(|hop| hop.router.clone().or(hop.address.map(|at| at.to_string())));
        let hops: BTreeSet<String> = hops.collect();
        let start = format!("a route of type {}", as_in_frr(route.protocol));
        hops.into_iter().fold(start, |text, hop| format!("{text} via {hop}"))
    };
    let ids: Vec<_> = network.ids().collect();
    for (id, table) in ids.iter().zip(routing.tables(&ids)) {
        for route in table.iter().filter(|route| route.protocol != Protocol::Local) {
            found.entry(route.prefix).or_default().insert(network[*id].name.to_string(), describe(route));
        }
    }
    // A tunnel changes where packets end, and no table.
    for prefix in traced {
        for (router, text) in found.get_mut(prefix).into_iter().flatten() {
            let mut paths = network.find(router).into_iter().flat_map(|id| routing.trace(id, *prefix));
            let dropped = paths.any(|path| path.end != PathEnd::Delivered);
            text.push_str(if dropped { " that loses packets" } else { "" });
        }
    }
    found
}

/// The finding for the prefixes that the translation routes as no stable state of the real network does.
fn difference(real: &Routing, translated: &Routing, when: When) -> Option<Finding> {
    let traced: Vec<IpNet> = real.classes.list.iter().map(|class| class.prefix()).collect();
    let states: Vec<_> = each_state(real).map(|state| outline(&state, &traced)).collect();
    let ours = outline(translated, &traced);
    let prefixes: BTreeSet<&IpNet> = states[0].keys().chain(ours.keys()).collect();
    let differs = |prefix: &&IpNet| states.iter().all(|state| state.get(prefix) != ours.get(prefix));
    let prefixes: Vec<IpNet> = prefixes.into_iter().filter(differs).copied().collect();
    let first = prefixes.first()?;
    let route = |all: &BTreeMap<IpNet, BTreeMap<String, String>>, router: &str| {
        all.get(first).and_then(|routes| routes.get(router)).map_or("no route".to_owned(), String::clone)
    };
    let mut routers = real.fabric.network.routers.iter().map(|router| &*router.name);
    let router = routers.find(|router| route(&states[0], router) != route(&ours, router))?;
    let message = format!(
        "the translation routes {} otherwise: for {first}, {router} has {}, and on FRR it has {}",
        counted(prefixes.len(), "prefix"),
        route(&states[0], router),
        route(&ours, router)
    );
    let finding = Finding::new(Kind::Unmodelled, Severity::Undecided, message).when(when).routers([router]);
    Some(finding.prefixes(prefixes).help("the rehearsal says nothing about these prefixes; `hitless verify` does"))
}
