//! What the records of a run add up to, and where that leaves the routers.

use hitless_config::{Device, Grain, Snapshot};
use hitless_model::{Command, Error};
use hitless_plan::{Cli, Phase, Seat, Stage};

use super::course::{Aim, Course, Entered, after_stage, difference, remaining, replayed};
use super::journal::{self, Record};
use super::{Job, RunState};
use crate::outside::World;

/// Configurations on a way, with the title and the phase of a stage next to them.
#[derive(Clone)]
pub(super) struct Waypoint {
    pub title: String,
    pub phase: Phase,
    pub snapshot: Snapshot,
}

pub(super) struct Ledger<'a> {
    job: Job<'a>,
    pub course: Course,
    /// Whether the course is still the plan itself.
    pub follows_plan: bool,
    /// How many of its stages are done.
    pub done: usize,
    /// The configurations after those.
    pub boundary: Snapshot,
    /// Once the next stage has begun, how many commands may be in. [`Ledger::locate`] makes that exact.
    pub entered: Option<Entered>,
    /// Each stage that has begun, in any course, with the configurations before it.
    trail: Vec<Waypoint>,
    pub world: World,
    /// Whether the world has changed since the course was proved.
    pub stale: bool,
    /// Whether a guard that the proof rests on has been passed unseen.
    pub unseen: bool,
    pub finished: bool,
    pub stopped: Option<String>,
}

impl<'a> Ledger<'a> {
    pub fn new(job: Job<'a>, records: &[Record]) -> Result<Self, Error> {
        let (classes, stages) = (job.plan.classes.clone(), job.plan.stages.clone());
        let (start, class_sizes) = (Default::default(), job.plan.class_sizes.clone());
        let mut ledger = Self {
            job,
            course: Course { aim: Aim::After, proved: true, start, classes, class_sizes, stages },
            follows_plan: true,
            done: 0,
            boundary: job.task.before.clone(),
            entered: None,
            trail: Vec::new(),
            world: World { announcements: job.task.change.announcements.clone(), ..World::default() },
            stale: false,
            unseen: false,
            finished: false,
            stopped: None,
        };
        records.first().map_or(Ok(()), |first| journal::expect_plan(job.journal, first, job.plan))?;
        records.iter().try_for_each(|record| ledger.add(record))?;
        Ok(ledger)
    }

    pub fn add(&mut self, record: &Record) -> Result<(), Error> {
        let (secrets, stage) = (self.job.secrets(), self.course.stages.get(self.done));
        self.stopped = None;
        match (record, stage, &mut self.entered) {
            (Record::Begin { .. }, ..) => {}
            (Record::Course(course), ..) => {
                let start = course.start.iter().map(|(router, commands)| (router, &commands[..]));
                self.unseen &= course.aim == self.course.aim;
                self.boundary = replayed(self.job.task.before, start, &secrets)?;
                (self.course, self.done, self.entered) = (course.clone(), 0, None);
                (self.follows_plan, self.stale, self.finished) = (false, false, false);
            }
            (Record::Stage { number }, Some(Stage { title, phase, .. }), None) if *number == self.done + 1 => {
                self.trail.push(Waypoint { title: title.clone(), phase: *phase, snapshot: self.boundary.clone() });
                self.entered = Some(Entered::new());
            }
            (Record::Line { router, number, .. }, Some(_), Some(entered)) => {
                _ = entered.insert(router.clone(), *number)
            }
            (Record::Done { number }, Some(stage), Some(_)) if *number == self.done + 1 => {
                self.boundary = after_stage(&self.boundary, stage, &secrets)?;
                (self.done, self.entered) = (*number, None);
            }
            (Record::Events(events), ..) => (self.world, self.stale) = (self.world.after(events), true),
            (Record::Ignored, ..) => self.stale = false,
            (Record::Unseen, ..) => self.unseen = true,
            (Record::Stopped { reason }, ..) => self.stopped = Some(reason.clone()),
            (Record::Finished, None, _) => self.finished = true,
            _ => return Err(journal::out_of_order(self.job.journal)),
        }
        Ok(())
    }

    pub fn state(&self) -> RunState {
        match (self.course.aim, self.finished) {
            (Aim::After, true) => RunState::Done,
            (Aim::Before, true) => RunState::RolledBack,
            _ if self.trail.is_empty() => RunState::NotStarted,
            (Aim::After, false) => RunState::Changing,
            (Aim::Before, false) => RunState::RollingBack,
        }
    }

    /// A router's commands in the stage that has begun, and how many of them are in.
    pub fn step(&self, router: &str) -> (&[Command], usize) {
        let stage =
            self.course.stages.get(self.done).filter(|stage| self.entered.is_some() && stage.seat == Seat::Router);
        let step = stage.and_then(|stage| stage.steps.iter().find(|step| step.router == router));
        let commands = step.map_or(&[][..], |step| &step.commands);
        let entered = self.entered.as_ref().and_then(|entered| entered.get(router));
        (commands, self.in_effect(router, &commands[..entered.map_or(0, |entered| commands.len().min(*entered))]))
    }

    /// How many of the commands that a router was sent outlast the connection. Those after the last commit do not.
    fn in_effect(&self, router: &str, sent: &[Command]) -> usize {
        let cli = Cli(self.boundary.device(router).map(Device::dialect).unwrap_or_default());
        if cli.0.commits() {
            sent.iter().rposition(|command| cli.is_commit(command)).map_or(0, |at| at + 1)
        } else {
            sent.len()
        }
    }

    /// The routers that were cut off between a change of policy and its refresh, each with the refreshes of its step.
    pub fn unrefreshed(&self) -> Vec<(&str, Vec<Command>)> {
        let owed = self.boundary.devices.iter().map(|device| {
            let (cli, (commands, entered)) = (Cli(device.dialect()), self.step(device.name()));
            let rest = commands[entered..].iter().filter(|command| entered > 0 && cli.is_refresh(command));
            (device.name(), rest.cloned().collect::<Vec<_>>())
        });
        owed.filter(|(_, refreshes)| !refreshes.is_empty()).collect()
    }

    /// The routers whose last commit may have gone unconfirmed.
    pub fn on_trial(&self) -> Vec<String> {
        let commits = self.boundary.devices.iter().filter(|device| device.dialect().commits());
        commits.filter(|device| self.step(device.name()).1 > 0).map(|device| device.name().to_owned()).collect()
    }

    /// How many commands of its step a router has taken or, if it is at no such point, the lines that would put it there.
    ///
    /// The last command in the journal may have arrived or not, and the operator may have finished the step by hand.
    pub fn position(&self, running: &Device) -> Result<usize, String> {
        let (commands, sent) = self.step(running.name());
        let after = |count: usize| {
            let start = self.boundary.device(running.name())?;
            Some(start.replay(&commands[..count], &self.job.secrets(), Grain::End).ok()?.device)
        };
        let counts = [self.in_effect(running.name(), &commands[..sent.saturating_sub(1)]), sent, commands.len()];
        let find = |fits: fn(&Device, &Device) -> bool| {
            counts.into_iter().find(|&count| after(count).is_some_and(|device| fits(running, &device)))
        };
        // A line that only removes a description may be refused the second time.
        let found = find(Device::same_as).or_else(|| find(Device::same_meaning));
        found.ok_or_else(|| after(sent).and_then(|expected| difference(running, &expected)).unwrap_or_default())
    }

    /// Learns from the running configurations how many commands really are in. It gives the routers that someone else
    /// has changed, each with the lines that would take that back.
    pub fn locate(&mut self, running: &Snapshot) -> Vec<(String, String)> {
        let mut edited = Vec::new();
        for device in &running.devices {
            match (self.position(device), &mut self.entered) {
                (Ok(count), Some(entered)) => _ = entered.insert(device.name().to_owned(), count),
                (Ok(_), None) => {}
                (Err(lines), _) => edited.push((device.name().to_owned(), lines)),
            }
        }
        edited
    }

    /// The configurations with the commands that are in.
    pub fn present(&self) -> Result<Snapshot, Error> {
        let lines = self.entered.iter().flat_map(Entered::keys).map(|router| {
            let (commands, entered) = self.step(router);
            (router, &commands[..entered])
        });
        replayed(&self.boundary, lines, &self.job.secrets())
    }

    /// The stages that are left, without what has been entered and seen.
    pub fn rest(&self) -> Vec<Stage> {
        let mut stages = self.course.stages[self.done..].to_vec();
        for step in stages.iter_mut().take(usize::from(self.entered.is_some())).flat_map(|stage| &mut stage.steps) {
            let (commands, entered) = self.step(&step.router);
            step.commands = remaining(commands, entered).into_iter().map(|at| commands[at].clone()).collect();
            step.ready_when.clear();
        }
        stages
    }

    /// The configurations that the routers were last in, at the ends of stages.
    pub fn lately(&self) -> impl Iterator<Item = &Snapshot> {
        self.trail[self.trail.len().saturating_sub(3)..].iter().map(|waypoint| &waypoint.snapshot)
    }

    /// The configurations on the way back to the start, each with the stage that leads to it.
    pub fn way_back(&self) -> Result<Vec<Waypoint>, Error> {
        if self.course.aim == Aim::After {
            let undo = |waypoint: &Waypoint| Waypoint {
                title: format!("undo \"{}\"", waypoint.title),
                phase: if waypoint.phase == Phase::Round { Phase::Round } else { Phase::Change },
                snapshot: waypoint.snapshot.clone(),
            };
            return Ok(self.trail.iter().rev().map(undo).collect());
        }
        let mut snapshot = self.boundary.clone();
        let ahead = self.course.stages[self.done..].iter().map(|stage| {
            snapshot = after_stage(&snapshot, stage, &self.job.secrets())?;
            Ok(Waypoint { title: stage.title.clone(), phase: stage.phase, snapshot: snapshot.clone() })
        });
        ahead.collect()
    }
}
