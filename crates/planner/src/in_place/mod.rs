//! The in-place method of Schneider et al., "Taming the transient while reconfiguring BGP" (SIGCOMM 2023).
//!
//! Every router is held on its old route by a weight, and moved to its new one by a higher weight in a round of its
//! own. The `analyzer` finds who can offer which route, with `placement` for what the operator's commands do to those
//! offers and `temporary` for the sessions that can stand in for them. `problem` puts that to the scheduler, and the
//! `compiler` writes its answer as steps: the `moves` of each class go into a `script` for each router.
//! Under a new hierarchy of reflectors, the stages also wait for whole `tables`.

mod analyzer;
mod compiler;
mod moves;
mod placement;
mod problem;
mod script;
mod tables;
mod temporary;

use hitless_engine::{Routing, State};
use hitless_model::{Finding, RouterId};
use hitless_schedule::Failure;
use hitless_verify::Task;

use self::placement::Placement;
pub(crate) use self::tables::await_tables;
pub(crate) use self::temporary::addresses;
use crate::Options;
use crate::draft::Draft;
use crate::edits::Edits;

/// The old side of a change.
const OLD: usize = 0;
/// The new side of a change.
const NEW: usize = 1;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub options: Options<'a>,
    /// Whether to give up some freedom of the schedule, so that unusual policy has less to upset.
    pub cautious: bool,
    /// Whether this is one part of a larger change, to which the rules about time belong.
    pub part: bool,
}

fn ends<'a>(task: Task<'a>) -> [&'a Routing; 2] {
    [&task.change.before, &task.change.after]
}

/// The stable state that a plan goes from or to. The verifier answers for the others.
fn state(routing: &Routing, class: usize) -> &State {
    &routing.solved[class].states[0]
}

/// Adds the stages that make `task`. If it cannot, it gives the rules that conflict, where those are known.
pub(crate) fn extend(
    draft: &mut Draft,
    task: Task<'_>,
    edits: &Edits<'_>,
    settings: Settings<'_>,
) -> Result<(), Vec<Finding>> {
    let trials = placement::Trials::new(task, edits);
    let classes = analyzer::analyze(task, &trials, settings);
    let apart = Placement::new(edits, &classes);
    let options =
        hitless_schedule::Options { objective: settings.options.objective, deadline: settings.options.deadline };
    let attempt = |placement: &Placement, barred: &[RouterId]| {
        let problems = problem::Problems::new(task, edits, &classes, placement, settings, barred);
        hitless_schedule::schedule(&problems.list, placement.pivots, &options).map(|schedule| (problems, schedule))
    };
    // A router that may have no temporary session may not be the far end of one either.
    let sessions = || {
        classes
            .iter()
            .flat_map(|class| &class.routers)
            .flat_map(|router| &router.sides)
            .flat_map(|side| &side.temporary)
    };
    let mut barred = settings.options.no_temporary.to_vec();
    barred.retain(|router| sessions().any(|session| session.egress == *router));
    let joined = apart.joined().and_then(|joined| Some((attempt(&joined, &barred).ok()?, joined)));
    let (quick, joined) = joined.unzip();
    let placement = joined.as_ref().unwrap_or(&apart);
    let (problems, schedule) = match quick.map_or_else(|| attempt(&apart, &barred), Ok) {
        Ok(solved) => solved,
        // Edits below BGP move traffic outside the rounds, so with them the scheduler has not seen every way.
        Err(Failure::Conflict(mut rules)) if !edits.list.iter().any(|(_, edit)| edit.below_bgp) => {
            for router in barred.clone() {
                let fewer: Vec<RouterId> = barred.iter().copied().filter(|other| *other != router).collect();
                if let Err(Failure::Conflict(others)) = attempt(&apart, &fewer) {
                    (barred, rules) = (fewer, others);
                }
            }
            return Err(problem::conflict(task, rules, &barred).into_iter().collect());
        }
        Err(_) => return Err(Vec::new()),
    };
    draft.optimal &= schedule.optimal && joined.is_none();
    draft.temporary_sessions += schedule.sessions;
    compiler::compile(draft, task, edits, &classes, placement, &schedule, &|class, router| {
        problems.timing(&schedule, class, router)
    });
    Ok(())
}
