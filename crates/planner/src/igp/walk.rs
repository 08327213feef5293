//! The way of a network through other IGP settings, written down stage by stage.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hitless_config::{Device, Snapshot};
use hitless_engine::{ClassId, RibRoute, Routing, Underlay};
use hitless_model::{Base, Protocol, RouterId};
use hitless_plan::{Guard, Phase, Step};
use hitless_verify::{Task, route_guard};
use rayon::prelude::*;

use super::Stuck;
use super::leg::Position;
use super::point::{Point, Scope};
use crate::draft::Draft;
use crate::{direct, guards};

/// What one router does in a stage.
pub(super) struct Move {
    pub router: RouterId,
    /// The configurations that it goes through; never none.
    pub devices: Vec<Device>,
    pub purpose: String,
}

impl Move {
    pub fn new(router: RouterId, device: Device, purpose: impl Into<String>) -> Self {
        Self { router, devices: vec![device], purpose: purpose.into() }
    }

    /// The router, with its settings once it is through.
    pub fn base(&self) -> (RouterId, Arc<Base>) {
        (self.router, self.devices[self.devices.len() - 1].router().base.clone())
    }
}

/// Why a router's IGP cannot be rebuilt.
pub(super) fn unable(device: &Device) -> Stuck {
    Stuck::Because(format!("an IGP can be rebuilt only on FRR, and {} is {}", device.name(), device.dialect()))
}

/// The guards that show a stage to be over.
pub(super) struct Waits {
    /// By router.
    guards: Vec<Vec<Guard>>,
    /// By router, if any has to wait: what must hold before the stage starts.
    pub ready: Vec<Vec<Guard>>,
    /// Whether they show that each router is past each earlier point that it can tell from the last.
    pub suffice: bool,
    /// For each earlier point, whether any router is shown to be past it.
    pub shown: Vec<bool>,
}

pub(super) struct Walk<'a> {
    pub task: Task<'a>,
    pub scope: Scope,
    pub snapshot: Snapshot,
    pub here: Point,
    pub goal: Snapshot,
    /// The underlay of the goal.
    pub end: Underlay,
    pub draft: Draft,
    /// The classes for which no way was found. The walk goes on without regard to them, to find all that there are.
    pub harmed: BTreeSet<ClassId>,
    /// The classes for which each router whose costs change is seen to select its route, even if that stays the same.
    watched: BTreeSet<ClassId>,
}

impl<'a> Walk<'a> {
    pub fn new(task: Task<'a>, mut position: Position<'a>, goal: Snapshot, watched: &BTreeSet<ClassId>) -> Self {
        let (scope, here) = Scope::new(task, position.routing());
        let end = Underlay::new(&goal.network());
        Self {
            task,
            scope,
            snapshot: position.snapshot,
            here,
            goal,
            end,
            draft: position.draft,
            harmed: BTreeSet::new(),
            watched: watched.clone(),
        }
    }

    pub fn routers(&self) -> impl Iterator<Item = RouterId> + use<> {
        self.end.routers()
    }

    pub fn device(&self, router: RouterId) -> &Device {
        &self.snapshot.devices[router.index()]
    }

    /// The classes that come to harm between these routings, other than those that are known to.
    pub fn harms(&self, routings: &[&Routing]) -> Vec<ClassId> {
        let mut harmed = self.scope.harmed(routings);
        harmed.retain(|class| !self.harmed.contains(class));
        harmed
    }

    /// A move for each router to the devices that `way` gives, where those differ from what it has.
    pub fn moves(
        &self,
        purpose: &str,
        way: impl Fn(RouterId, &Device) -> Option<Vec<Device>> + Sync,
    ) -> Result<Vec<Move>, Stuck> {
        let routers: Vec<RouterId> = self.routers().collect();
        let own = |router: RouterId| {
            let device = self.device(router);
            let devices = way(router, device).ok_or_else(|| unable(device))?;
            let differs = devices.last().is_some_and(|last| !last.same_meaning(device));
            Ok(differs.then(|| Move { router, devices, purpose: purpose.to_owned() }))
        };
        Ok(routers.into_par_iter().map(own).collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    /// The point that these moves lead to.
    pub fn after(&self, moves: &[Move]) -> Point {
        self.scope.point(&self.here, &moves.iter().map(Move::base).collect::<Vec<_>>())
    }

    /// The guards for a stage that ends at `last`. The first of the `earlier` points is its start.
    pub fn waits(&self, earlier: &[&Point], last: &Point) -> Waits {
        // Where the graph stays, each prefix is flooded by itself, and none can speak for another.
        let apart = earlier.iter().all(|point| point.underlay().same_topology(last.underlay()));
        let moves = |&at: &usize| {
            (apart || !self.scope.moot[at]) && earlier.iter().any(|point| !point.columns[at].is(&last.columns[at]))
        };
        let moved: Vec<usize> = (0..last.columns.len()).filter(moves).collect();
        let of_router = |router: RouterId| {
            // Sets of earlier points are bits.
            let (mut guarded, mut spare, mut needed, mut shown) = (Vec::new(), BTreeMap::new(), 0u32, 0);
            for &at in &moved {
                let (is, mut turns, mut differs) = (last.columns[at].route(router), false, 0);
                for (bit, point) in earlier.iter().enumerate() {
                    let was = point.columns[at].route(router);
                    let metric = |route: Option<&RibRoute>| route.map(|route| route.metric);
                    let turned = was.map(|own| (own.protocol, &own.hops)) != is.map(|own| (own.protocol, &own.hops));
                    turns |= turned;
                    differs |= u32::from(turned || metric(was) != metric(is)) << bit;
                }
                // A route that is as it was at the start shows nothing.
                let shows = if differs & 1 == 1 { differs } else { 0 };
                needed |= differs;
                if turns || (apart && differs != 0) {
                    guarded.push(at);
                    shown |= shows;
                } else {
                    spare.entry(shows).or_insert(at);
                }
            }
            for (shows, at) in spare.into_iter().rev() {
                guarded.extend((shows & !shown != 0).then_some(at));
                shown |= shows;
            }
            // The loss of a link's own subnet shows that the link is down.
            let is_lost = |&at: &usize| {
                let was = earlier[0].columns[at].route(router).filter(|_| !apart && self.scope.moot[at]);
                was.is_some_and(|own| own.protocol == Protocol::Connected) && last.columns[at].route(router).is_none()
            };
            guarded.extend((0..last.columns.len()).filter(is_lost));
            let guard = |at: usize| route_guard(self.scope.prefixes[at], last.columns[at].route(router));
            (guarded.into_iter().map(guard).collect::<Vec<_>>(), (needed, shown))
        };
        let routers: Vec<RouterId> = self.routers().collect();
        let (guards, bits): (Vec<_>, Vec<_>) = routers.into_par_iter().map(of_router).unzip();
        let shown = (0..earlier.len()).map(|bit| bits.iter().any(|(_, shown)| shown >> bit & 1 == 1)).collect();
        Waits { guards, ready: Vec::new(), suffice: bits.iter().all(|(needed, shown)| needed == shown), shown }
    }

    /// Adds a stage that only waits, on each router for the guards that `of` gives.
    pub fn wait(&mut self, phase: Phase, title: String, of: impl Fn(&Self, RouterId) -> Vec<Guard>) {
        let step = |id| Step { router: self.device(id).name().to_owned(), ready_when: of(self, id), ..Step::default() };
        let steps: Vec<Step> = self.routers().map(step).collect();
        self.draft.push(phase, title, steps);
    }

    /// Makes moves as one stage.
    pub fn make(&mut self, phase: Phase, title: &str, moves: Vec<Move>) {
        if !moves.is_empty() {
            let next = self.after(&moves);
            let waits = self.waits(&[&self.here], &next);
            self.write(phase, title, moves, next, waits);
        }
    }

    /// The same, for a caller that has worked out where they lead.
    pub fn write(&mut self, phase: Phase, title: &str, moves: Vec<Move>, next: Point, waits: Waits) {
        let blank =
            |(device, done_when): (&Device, _)| Step { router: device.name().to_owned(), done_when, ..Step::default() };
        let mut steps: Vec<Step> = self.snapshot.devices.iter().zip(waits.guards).map(blank).collect();
        steps.iter_mut().zip(waits.ready).for_each(|(step, ready_when)| step.ready_when = ready_when);
        let typed = |Move { router, devices, purpose }: Move| {
            let (mut step, mut present) = (Step { purpose, ..Step::default() }, self.device(router).clone());
            for device in devices {
                step.commands.extend(present.careful_commands_to(&device));
                step.undo.splice(..0, device.careful_commands_to(&present));
                present = device;
            }
            (router, step, present)
        };
        for (router, Step { purpose, commands, undo, .. }, device) in
            moves.into_par_iter().map(typed).collect::<Vec<_>>()
        {
            let step = &mut steps[router.index()];
            (step.purpose, step.commands, step.undo) = (purpose, commands, undo);
            self.snapshot.devices[router.index()] = device;
        }
        let ends = [&self.here.routing, &next.routing];
        for (router, guard) in guards::sessions(&ends[0].fabric, &ends[1].fabric) {
            steps[router.index()].done_when.push(guard);
        }
        direct::await_bgp(
            &mut self.draft,
            self.task.change,
            ends,
            |class| self.scope.classes[class],
            &mut steps,
            false,
        );
        for (class, &id) in self.scope.classes.iter().enumerate().filter(|(_, id)| self.watched.contains(id)) {
            let (solved, number) = (&next.routing.solved[class], self.draft.number(self.task.change, id));
            let moving = self.routers().zip(&mut steps).filter(|(_, step)| !step.done_when.is_empty());
            for (router, step) in moving.filter(|_| solved.states.len() == 1) {
                let guard = guards::selects(number, solved, &solved.states[0], router);
                step.done_when.extend(Some(guard).filter(|guard| !step.done_when.contains(guard)));
            }
        }
        self.draft.push(phase, title.to_owned(), steps);
        self.here = next;
    }

    /// Makes whatever is left, none of which should move any traffic.
    pub fn finish(mut self) -> Result<Position<'a>, Stuck> {
        if !self.harmed.is_empty() {
            return Err(Stuck::Bgp(self.harmed));
        }
        let left =
            self.routers().filter(|&router| !self.device(router).same_meaning(&self.goal.devices[router.index()]));
        let moves = left
            .map(|router| Move::new(router, self.goal.devices[router.index()].clone(), "make the rest of its change"));
        let (idle, felt): (Vec<_>, Vec<_>) =
            moves.partition(|one| one.base().1 == *self.here.underlay().base(one.router));
        for one in felt {
            self.make(Phase::Change, "make edits that no path depends on", vec![one]);
        }
        self.make(Phase::CleanUp, "tidy up", idle);
        Ok(Position::at(self.task, self.snapshot, self.draft))
    }
}
