//! Writes a schedule as stages (section 5 of the paper), with the operator's commands in their places.

use std::sync::Arc;

use hitless_engine::{ClassId, Fabric};
use hitless_model::RouterId;
use hitless_plan::{Phase, Step};
use hitless_schedule::{Schedule, Timing};
use hitless_verify::Task;
use rayon::prelude::*;

use super::analyzer::ClassPlan;
use super::ends;
use super::moves::Writer;
use super::placement::{Placement, Slot};
use super::script::{SET_UP, Script, Time, after_round, round};
use crate::draft::Draft;
use crate::edits::{EditId, Edits};
use crate::guards::{self, Tables};

/// Adds the stages of a schedule to a draft.
pub(super) fn compile<'a>(
    draft: &mut Draft,
    task: Task<'_>,
    edits: &Edits<'_>,
    classes: &[ClassPlan],
    placement: &Placement,
    schedule: &Schedule,
    timing: &dyn Fn(ClassId, RouterId) -> Option<&'a Timing>,
) {
    let ([before, after], earlier_rounds) = (ends(task), draft.rounds());
    let network = &before.fabric.network;
    // With no round between them, the early and the late commands still need a stage each.
    let late = after_round(schedule.rounds.max(1));
    let mut scripts: Vec<Script> = network.ids().map(|_| Script::default()).collect();
    for (class, plan) in classes.iter().enumerate().filter(|(_, plan)| !plan.routers.is_empty()) {
        let (set, tables) = (draft.set(task.change, class), Tables::new(before, after, class));
        let mut writer = Writer { task, class, set, tables, scripts: &mut scripts, late };
        network.ids().zip(&plan.routers).for_each(|(router, plan)| writer.router(router, plan, timing(class, router)));
        let switches = network.ids().filter_map(|router| {
            Some((network[router].name.to_string(), earlier_rounds + timing(class, router)?.switch))
        });
        draft.switches.entry(writer.set.prefixes[0]).or_default().extend(switches);
    }
    draft.switches.retain(|_, switches| !switches.is_empty());

    let time_of = |edit: EditId| match placement.slots[edit] {
        Slot::Early => after_round(0),
        Slot::Pivot(pivot) => after_round(schedule.pivots[pivot]),
        Slot::Late => late,
    };
    let mut fabric = before.fabric.clone();
    let times: std::collections::BTreeSet<Time> = (0..edits.list.len()).map(time_of).collect();
    for &time in &times {
        let next = if times.last() == Some(&time) {
            after.fabric.clone()
        } else {
            let network = edits.snapshot(|edit| time_of(edit) <= time).network();
            Fabric::new(
                network.clone(),
                Arc::new(
                    fabric.underlay.with_bases(network.ids().map(|router| (router, network[router].base.clone()))),
                ),
            )
        };
        for router in network.ids().filter(|&router| edits.of(router).any(|edit| time_of(edit) == time)) {
            scripts[router.index()].step(time, &edits.purpose(router, |edit| time_of(edit) == time));
        }
        for (router, guard) in guards::foundations(&fabric, &next) {
            scripts[router.index()].step(time, "").done_when.push(guard);
        }
        fabric = next;
    }

    let write = |(router, mut script): (usize, Script)| {
        let router = RouterId(router as u32);
        let mut base = task.before.devices[router.index()].clone();
        let mut device = base.clone();
        let mut steps = std::mem::take(&mut script.steps);
        for (&time, step) in &mut steps {
            let edited = edits.of(router).any(|edit| time_of(edit) == time);
            if edited {
                base = edits.device(router, |edit| time_of(edit) <= time);
            }
            let next = base.with_overlay(&script.overlay(time));
            let write =
                if edited { hitless_config::Device::careful_commands_to } else { hitless_config::Device::commands_to };
            (step.router, step.commands, step.undo) =
                (base.name().to_owned(), write(&device, &next), write(&next, &device));
            device = next;
        }
        steps
    };
    let mut stages: Vec<Vec<Step>> = vec![Vec::new(); late + 2];
    for (time, step) in scripts.into_par_iter().enumerate().map(write).collect::<Vec<_>>().into_iter().flatten() {
        stages[time].push(step);
    }
    for (time, steps) in stages.into_iter().enumerate() {
        let (phase, title) = match time {
            SET_UP => (Phase::SetUp, "hold every route where it is".to_owned()),
            _ if time == late + 1 => (Phase::CleanUp, "let routes go".to_owned()),
            _ if time % 2 == 0 && time <= round(schedule.rounds) => {
                (Phase::Round, format!("round {}", earlier_rounds + time / 2))
            }
            _ if times.contains(&time) => (Phase::Change, "make the change itself".to_owned()),
            _ => (Phase::CleanUp, "take away what the rounds needed".to_owned()),
        };
        draft.push(phase, title, steps);
    }
}
