//! Proves that the operator's edits are safe in no order, by going through every set of them that can be reached.
//!
//! A router may stay at any edit for as long as BGP takes to settle, and so may a session that resets stay down. So no
//! order may pass through a design whose stable states all break a rule.

use std::collections::BTreeMap;
use std::sync::Arc;

use hitless_engine::Routing;
use hitless_model::{Finding, Kind, RouterId, Severity, When, counted};
use hitless_verify::{Task, designs};

use crate::edits::Edits;

/// A set of edits.
type Made = u64;

/// How many designs are simulated, times their routers.
const EFFORT: usize = 6000;

/// The sets that one router can come to next. Where lines are committed, it can make several edits at once.
fn successors(task: Task<'_>, edits: &Edits<'_>, made: Made, router: RouterId) -> impl Iterator<Item = Made> {
    let left = edits.of(router).map(|edit| 1 << edit).sum::<Made>() & !made;
    let commits = task.before.devices[router.index()].dialect().commits();
    let together = std::iter::successors(Some(left), move |some| Some(some.checked_sub(1)? & left));
    let alone = edits.of(router).map(|edit| 1 << edit).filter(move |edit| edit & left != 0);
    alone.chain(together.take_while(move |_| commits).filter(|some| some.count_ones() > 1)).map(move |some| made | some)
}

/// The design while the one session that an edit resets is down.
fn resetting(task: Task<'_>, from: &Routing, to: &Routing) -> Option<Routing> {
    let was_up = |key| from.fabric.find(key).is_some_and(|session| from.fabric.is_up(session));
    let sessions = to.fabric.sessions().iter().enumerate();
    let mut reset = sessions.filter(|(session, key)| was_up(key) && to.fabric.restarts(*session, &from.fabric));
    let (_, key) = reset.next().filter(|_| reset.next().is_none())?;
    let (mut network, address) = (from.fabric.network.clone(), key.neighbor(0)?);
    let bgp = Arc::make_mut(&mut network.routers[key.router(0)?.index()]).bgp.as_mut()?;
    bgp.neighbors.retain(|neighbor| neighbor.address != address);
    Some(task.change.between(network))
}

/// A note that there is no such order, if that can be shown.
pub(crate) fn impossibility(task: Task<'_>, edits: &Edits<'_>) -> Option<Finding> {
    let (count, network) = (edits.list.len(), &task.change.before.fabric.network);
    let is_small = (2..Made::BITS as usize).contains(&count) && !task.change.classes().large;
    (is_small && edits.list.iter().all(|(_, edit)| !edit.below_bgp)).then_some(())?;

    let mut trials = EFFORT / network.routers.len();
    let (mut open, mut reached) = (vec![(0, task.change.before.clone())], BTreeMap::from([(0, true)]));
    let mut examples = BTreeMap::<_, Finding>::new();
    while let Some((made, routing)) = open.pop() {
        for next in network.ids().flat_map(|router| successors(task, edits, made, router)) {
            if reached.contains_key(&next) {
                continue;
            }
            trials = trials.checked_sub(1)?;
            let later = task.change.between(edits.snapshot(|edit| next >> edit & 1 == 1).network());
            let reset = resetting(task, &routing, &later).filter(|_| (next ^ made).count_ones() == 1);
            let passing = reset.and_then(|routing| designs::breach(task, &routing));
            let lasting = designs::breach(task, &later);
            if passing.is_none() || lasting.is_some() {
                reached.insert(next, lasting.is_none());
            }
            let when = if lasting.is_some() { "after" } else { "in the reset of" };
            let Some(mut breach) = lasting.or(passing) else {
                (next.count_ones() < count as u32).then_some(())?;
                open.push((next, later));
                continue;
            };
            let (router, edit) = &edits.list[(next ^ made).trailing_zeros() as usize];
            breach.message = format!("{when} `{}` on {}, {}", edit.summary, network[*router].name, breach.message);
            examples.entry((breach.kind, breach.prefixes.first().copied())).or_insert(breach);
        }
    }
    let message = format!(
        "no order of your {} is safe by itself: from each of the {} that can be reached, every way on breaks a rule",
        counted(count, "edit"),
        counted(reached.values().filter(|is_safe| **is_safe).count(), "design")
    );
    let mut finding = Finding::new(Kind::Conflict, Severity::Note, message).when(When::During);
    finding.events = examples.into_values().map(|example| example.message).take(4).collect();
    Some(finding)
}
