//! How often two methods that are safe for the IGP alone leave BGP with a loop.

use std::path::Path;

use fastrand::Rng;
use hitless_config::{Grain, Secrets, Snapshot};
use hitless_engine::Routing;
use hitless_plan::{Phase, Plan};

use crate::cases::{self, COUNTS};
use crate::domain::Domain;
use crate::measure;
use crate::topology::{self, breaks};

const PREFIXES: usize = 250;
/// The most routers of a topology.
const MOST_ROUTERS: usize = 50;

/// Whether BGP breaks after some step of a plan that was made with no routes; none if there is no such plan.
fn blind_plan_breaks(folder: &Path, after: &str, mut routing: Routing, rng: &mut Rng) -> Option<bool> {
    let run = measure::hitless(
        folder,
        ["plan", "before", after, "--routes", "none.toml", "--strategy", "in-place", "-o", "blind"],
    );
    let text = std::fs::read_to_string(folder.join("blind")).ok().filter(|_| run.json["verdict"] == "safe")?;
    let (mut plan, start): (Plan, _) =
        (serde_json::from_str(&text).ok()?, Snapshot::read(&folder.join("before")).ok()?);
    let mut devices = start.devices.clone();
    for stage in &mut plan.stages {
        rng.shuffle(&mut stage.steps);
        let mut bases = Vec::new();
        for step in stage.steps.iter().filter(|step| !step.commands.is_empty()) {
            let router = routing.fabric.network.find(&step.router)?;
            let device = &mut devices[router.index()];
            *device =
                device.replay(&step.commands, &Secrets { before: &start, after: &start }, Grain::End).ok()?.device;
            bases.push((router, device.router().base.clone()));
        }
        // In the other stages no path moves.
        for moved in bases.chunks(if stage.phase == Phase::Round { 1 } else { bases.len().max(1) }) {
            routing = routing.with_bases(moved);
            if (0..routing.solved.len()).any(|class| breaks(&routing, class)) {
                return Some(true);
            }
        }
    }
    Some(false)
}

pub fn run(topologies: &[(String, Domain)], kept: &Path) {
    println!("| links | metric steps break BGP | side by side breaks BGP |\n| --- | --- | --- |");
    for count in COUNTS {
        let mut outcomes = [Vec::new(), Vec::new()];
        for (name, topology) in topologies.iter().filter(|(_, topology)| topology.size <= MOST_ROUTERS) {
            for seed in cases::seeds(topology, count) {
                let (folder, mut rng) = (kept.join(format!("{name}-blind-{seed}")), Rng::with_seed(seed));
                let start = topology::simulate(&cases::write(topology, count, PREFIXES, &folder, &mut rng));
                for (outcomes, after) in outcomes.iter_mut().zip(["after", "isis"]) {
                    outcomes.extend(blind_plan_breaks(&folder, after, start.clone(), &mut rng));
                }
            }
        }
        let [steps, sides] = outcomes.map(|all| format!("{} of {}", all.iter().filter(|own| **own).count(), all.len()));
        println!("| {count} | {steps} | {sides} |");
    }
}
