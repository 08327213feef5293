//! Searches for an order in which to make the operator's edits, as few batches as it can find.

use std::collections::BTreeSet;

use hitless_config::{Device, Snapshot};
use hitless_engine::{Routing, Stability};
use hitless_model::Error;
use hitless_plan::Method;
use hitless_verify::{Report, Task};

use crate::draft::Draft;
use crate::edits::{EditId, Edits};
use crate::{Judge, Options, direct, in_place};

/// The most batches that are put to the verifier, on a network of up to [`SMALL_NETWORK`] routers. On a larger one
/// each costs more, so there are fewer.
const MOST_TRIALS: usize = 80;
const SMALL_NETWORK: usize = 100;
/// The most sessions of all trials together, since a mesh has many.
pub(crate) const MOST_SESSIONS: usize = 30_000;

/// The network after some batches.
struct Position {
    made: BTreeSet<EditId>,
    snapshot: Snapshot,
    routing: Routing,
    draft: Draft,
    report: Report,
}

struct Search<'a, 'b> {
    task: Task<'a>,
    edits: &'a Edits<'a>,
    /// How to make a batch in place, if that is allowed.
    in_place: Option<Options<'a>>,
    judge: &'a mut Judge<'b>,
    /// The edits, those that take nothing away first.
    order: Vec<EditId>,
    additions: usize,
    /// The sets of edits from which no way on was found.
    dead_ends: BTreeSet<BTreeSet<EditId>>,
    trials: usize,
}

/// A verified plan of several batches, if one is found. With `in_place`, a batch that is unsafe as it is may be made
/// by that method.
pub(crate) fn search(
    task: Task<'_>,
    edits: &Edits<'_>,
    in_place: Option<Options<'_>>,
    judge: &mut Judge<'_>,
) -> Result<Option<(Draft, Report)>, Error> {
    let sessions = task.change.before.fabric.sessions().len().max(task.change.after.fabric.sessions().len());
    if edits.list.len() < 2 || sessions > MOST_SESSIONS {
        return Ok(None);
    }
    let (removals, mut order): (Vec<_>, Vec<_>) = (0..edits.list.len()).partition(|&edit| edits.removes(edit));
    let additions = order.len();
    order.extend(removals);
    let trials = (MOST_TRIALS * SMALL_NETWORK / task.before.devices.len().max(SMALL_NETWORK)).max(8);
    // So does each on a large table.
    let trials = if task.change.classes().large { trials.min(8) } else { trials };
    let trials = trials.min(MOST_SESSIONS / sessions.max(1));
    let draft = Draft::new(if in_place.is_some() { Method::InPlace } else { Method::Ordered });
    let start = Position {
        made: BTreeSet::new(),
        snapshot: task.before.clone(),
        routing: task.change.before.clone(),
        draft,
        report: Report::default(),
    };
    let mut search = Search { task, edits, in_place, judge, order, additions, dead_ends: BTreeSet::new(), trials };
    Ok(search.finish(start)?.map(|end| (Draft { optimal: false, ..end.draft }, end.report)))
}

impl Search<'_, '_> {
    /// The position after one more batch, if the plan holds so far.
    fn advance(&mut self, from: &Position, batch: &[EditId]) -> Result<Option<Position>, Error> {
        let made: BTreeSet<EditId> = from.made.iter().chain(batch).copied().collect();
        // The whole change in one batch is what has failed already.
        if batch.is_empty()
            || batch.len() == self.order.len()
            || self.dead_ends.contains(&made)
            || self.trials == 0
            || self.judge.is_late()
        {
            return Ok(None);
        }
        self.trials -= 1;
        let snapshot = self.edits.snapshot(|edit| made.contains(&edit));
        let change = self.task.change.part(&from.routing, snapshot.network());
        if change.after.solved.iter().any(|solved| matches!(solved.stability, Stability::Oscillates(_))) {
            return Ok(None);
        }
        let (part, last) = (
            Task { before: &from.snapshot, after: &snapshot, change: &change, ..self.task },
            made.len() == self.order.len(),
        );
        let mut draft = from.draft.clone();
        direct::extend(&mut draft, part, Device::careful_commands_to, last);
        let (mut report, mut holds) = self.judge.hear(&draft, !last)?;
        if let Some(options) = self.in_place.filter(|_| !holds) {
            draft = from.draft.clone();
            if in_place::extend(
                &mut draft,
                part,
                &Edits::new(part),
                in_place::Settings { options, cautious: false, part: true },
            )
            .is_ok()
            {
                (report, holds) = self.judge.hear(&draft, !last)?;
            }
        }
        Ok(holds.then(|| Position { made, snapshot, routing: change.after, draft, report }))
    }

    /// The largest batch that is found by adding groups of edits, and halving those that do not fit.
    fn widest(&mut self, from: &Position, groups: [Vec<EditId>; 2]) -> Result<Option<Position>, Error> {
        let (mut batch, mut best) = (Vec::new(), None);
        let mut groups: Vec<Vec<EditId>> = groups.into_iter().rev().collect();
        while let Some(mut group) = groups.pop() {
            let wider = [batch.as_slice(), &group].concat();
            match if group.is_empty() { None } else { self.advance(from, &wider)? } {
                Some(position) => (batch, best) = (wider, Some(position)),
                None if group.len() > 1 => groups.extend([group.split_off(group.len() / 2), group]),
                None => {}
            }
        }
        Ok(best)
    }

    fn finish(&mut self, from: Position) -> Result<Option<Position>, Error> {
        let left =
            |edits: &[EditId]| edits.iter().copied().filter(|edit| !from.made.contains(edit)).collect::<Vec<_>>();
        let (rest, groups) =
            (left(&self.order), [left(&self.order[..self.additions]), left(&self.order[self.additions..])]);
        if rest.is_empty() {
            return Ok(Some(from));
        }
        if let Some(end) = self.advance(&from, &rest)? {
            return Ok(Some(end));
        }
        // Additions and then removals is the usual order, and often all that is needed. Single edits come last.
        for attempt in (0..rest.len() + 2).take_while(|_| rest.len() > 1) {
            let next = match attempt {
                0 if groups[1].is_empty() => None,
                0 => self.advance(&from, &groups[0])?,
                1 => self.widest(&from, groups.clone())?,
                _ => self.advance(&from, &rest[attempt - 2..=attempt - 2])?,
            };
            if let Some(end) = next.map(|next| self.finish(next)).transpose()?.flatten() {
                return Ok(Some(end));
            }
        }
        self.dead_ends.insert(from.made);
        Ok(None)
    }
}
