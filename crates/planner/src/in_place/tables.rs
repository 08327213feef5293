//! Waits for every router's whole table between the stages of a plan.
//!
//! A new reflector may send a route and later take it back. A guard at the end cannot tell that from a route which has
//! yet to arrive, unless the route was seen in between.

use hitless_config::{Grain, Secrets};
use hitless_engine::Routing;
use hitless_plan::{Guard, Step};
use hitless_verify::Task;
use rayon::prelude::*;

use crate::draft::Draft;
use crate::guards::Tables;

/// Has each stage begin only once the tables that the last one changed have settled. The change is to BGP
/// alone. None if a command is refused.
pub(crate) fn await_tables(draft: &mut Draft, task: Task<'_>) -> Option<()> {
    let (change, secrets) = (task.change, Secrets { before: task.before, after: task.after });
    let mut numbers: Vec<_> = draft.numbers.iter().map(|(class, number)| (*number, *class)).collect();
    numbers.sort_unstable();
    let tables = |routing: &Routing| -> Vec<Vec<Option<Guard>>> {
        let of_class = |&(number, class): &(usize, usize)| {
            let (tables, states) = (Tables::new(&change.before, routing, class), &routing.solved[class].states);
            let holds =
                |id| (states.len() == 1).then(|| Guard::Holds { class: number, routes: tables.tests(&states[0], id) });
            routing.fabric.network.ids().map(holds).collect()
        };
        numbers.par_iter().map(of_class).collect()
    };
    let (mut snapshot, mut earlier) = (task.before.clone(), tables(&change.before));
    // The last stage waits for them as it is.
    for at in 1..draft.stages.len().saturating_sub(1) {
        let typed = |step: &Step| {
            let router = change.before.fabric.network.find(&step.router)?.index();
            Some((router, snapshot.devices[router].replay(&step.commands, &secrets, Grain::End).ok()?.device))
        };
        let steps = draft.stages[at - 1].steps.par_iter().filter(|step| !step.commands.is_empty());
        steps
            .map(typed)
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .for_each(|(at, device)| snapshot.devices[at] = device);

        let (now, steps) = (tables(&change.before.glimpse(snapshot.network())), &mut draft.stages[at].steps);
        for (router, device) in snapshot.devices.iter().enumerate() {
            let changed = now.iter().zip(&earlier).filter(|(now, earlier)| now[router] != earlier[router]);
            let guards: Vec<Guard> = changed.filter_map(|(now, _)| now[router].clone()).collect();
            match steps.iter_mut().find(|step| step.router == device.name()) {
                Some(step) => step.ready_when.extend(guards),
                None if guards.is_empty() => {}
                None => {
                    let (router, purpose) = (device.name().to_owned(), "only wait".to_owned());
                    steps.push(Step { router, purpose, ready_when: guards, ..Step::default() });
                }
            }
        }
        earlier = now;
    }
    Some(())
}
