//! Takes routers through the stages of a plan.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt;
use std::time::{Duration, Instant};

use hitless_config::Secrets;
use hitless_model::{Error, Family};
use hitless_plan::{Cli, Guard, Plan, Seat, Stage};
use ipnet::IpNet;

use crate::console::Seated;
use crate::sample::{Listed, Sample};
use crate::sight::{Seen, is_calm, look};
use crate::{Fleet, Routers};

/// How long to bear with routers. No time that passes ever stands in for a guard.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How long a router may take to answer one line.
    pub patience: Duration,
    /// How long a guard may take to come true.
    pub give_up: Duration,
    /// How long a router's table may lag behind its configuration before the cause is looked for outside.
    pub settle: Duration,
    /// The pause between two looks at a guard.
    pub poll: Duration,
    /// The most prefixes that are all read. With more, a few stand for each class, and counters for the rest.
    pub sample_above: usize,
}

impl Default for Options {
    fn default() -> Self {
        let [patience, give_up, settle] = [60, 300, 15].map(Duration::from_secs);
        Self { patience, give_up, settle, poll: Duration::from_millis(100), sample_above: 5000 }
    }
}

/// What a run is doing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The routers are being read.
    Reading,
    /// A stage begins.
    Stage {
        /// Its number, from 1.
        number: usize,
        /// The number of stages.
        of: usize,
        /// The stage.
        stage: &'a Stage,
    },
    /// A router has taken its commands.
    Entered {
        /// Its hostname.
        router: &'a str,
        /// What they do.
        purpose: &'a str,
    },
    /// A guard has not come true yet. This is repeated every few seconds.
    Waiting {
        /// The router's hostname.
        router: &'a str,
        /// What it must do, in words.
        until: &'a str,
    },
    /// Every guard of a stage has been seen.
    Done {
        /// The stage's number, from 1.
        number: usize,
    },
    /// Something else that the operator should hear at once.
    Note(&'a str),
}

impl fmt::Display for Progress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reading => f.write_str("reading the routers"),
            Self::Stage { number, of, stage } => write!(f, "stage {number} of {of}: {}", stage.title),
            Self::Entered { router, purpose } => write!(f, "  {router}: {purpose}"),
            Self::Waiting { router, until } => write!(f, "  waiting until {router} {until}"),
            Self::Done { number } => write!(f, "  stage {number} is in effect"),
            Self::Note(note) => f.write_str(note),
        }
    }
}

/// Hears of progress, from any thread.
pub type Observer<'a> = &'a (dyn Fn(Progress<'_>) + Sync);

/// How often a wait is reported.
pub(crate) const REMINDER: Duration = Duration::from_secs(3);

/// Guards that have yet to be seen, by router.
pub(crate) struct Wait<'a> {
    pending: Vec<(&'a str, &'a [Guard])>,
    pub listed: Listed<'a>,
    /// Each router and prefix whose guard has passed unseen, because BGP's route hides the one that it speaks of.
    pub hidden: Vec<(&'a str, IpNet)>,
    started: Instant,
    reminders: u32,
}

impl<'a> Wait<'a> {
    fn new(guards: impl IntoIterator<Item = (&'a str, &'a [Guard])>, listed: Listed<'a>) -> Self {
        let pending = guards.into_iter().filter(|(_, guards)| !guards.is_empty()).collect();
        Self { pending, listed, hidden: Vec::new(), started: Instant::now(), reminders: 0 }
    }

    /// For what must hold before any command of a stage.
    pub fn ready(stage: &'a Stage, listed: Listed<'a>) -> Self {
        Self::new(stage.steps.iter().map(|step| (step.router.as_str(), &step.ready_when[..])), listed)
    }

    /// For what shows that a stage took effect.
    pub fn done(stage: &'a Stage, listed: Listed<'a>) -> Self {
        Self::new(stage.steps.iter().map(|step| (step.router.as_str(), &step.done_when[..])), listed)
    }

    /// Looks once, and says whether every router has now shown all of its guards together. If not, it pauses.
    pub fn is_over(
        &mut self,
        fleet: &Fleet,
        sample: &Sample,
        options: &Options,
        observer: Observer<'_>,
    ) -> Result<bool, Error> {
        let (late, listed) = (self.started.elapsed() > options.give_up, self.listed);
        let seen = fleet.each(&self.pending, |router, guards| {
            let seen = look(router, guards, listed, sample)?;
            // A router that is still at work may have yet to come to the prefixes that were not read.
            let is_partial =
                matches!(seen, Seen::Met { .. }) && guards.iter().any(|guard| sample.leaves_out(guard, listed));
            Ok((is_partial && !is_calm(router, options.poll * 10)?, seen))
        })?;
        let mut first = None;
        for ((router, guards), seen) in std::mem::take(&mut self.pending).into_iter().zip(seen) {
            let unmet = match seen {
                (false, Seen::Met { hidden }) => {
                    self.hidden.extend(hidden.into_iter().map(|prefix| (router, prefix)));
                    continue;
                }
                (true, Seen::Met { .. }) => None,
                (_, Seen::Unmet(guard)) => Some(guard),
            };
            first.get_or_insert((router, unmet));
            self.pending.push((router, guards));
        }
        let Some((router, unmet)) = first else { return Ok(true) };
        let dialect = fleet.dialect(router);
        let (until, shows) = match unmet {
            Some(guard) => (guard.describe_on(dialect, listed.classes), guard.show(dialect, listed.classes)),
            None => ("has worked off its BGP updates".to_owned(), vec![Cli(dialect).summary(Family::V4)]),
        };
        if late {
            let message = format!("gave up after {} s of waiting until {router} {until}", options.give_up.as_secs());
            let help = format!("see what `{}` shows there", shows.join("` and `"));
            return Err(Error::new("guard-timeout", message, help));
        } else if self.started.elapsed() > REMINDER * (self.reminders + 1) {
            self.reminders += 1;
            observer(Progress::Waiting { router, until: &until });
        }
        std::thread::sleep(options.poll);
        Ok(false)
    }

    pub fn finish(
        mut self,
        fleet: &Fleet,
        sample: &Sample,
        options: &Options,
        observer: Observer<'_>,
    ) -> Result<(), Error> {
        while !self.is_over(fleet, sample, options, observer)? {}
        Ok(())
    }
}

/// Enters the commands of a stage, router by router side by side. `before_each` is told of each before it is sent.
pub(crate) fn enter(
    fleet: &Fleet,
    stage: &Stage,
    secrets: &Secrets<'_>,
    options: &Options,
    observer: Observer<'_>,
    before_each: impl Fn(&str, usize) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let steps = stage.steps.iter().filter(|step| !step.commands.is_empty());
    let steps: Vec<_> = steps.map(|step| (step.router.as_str(), step)).collect();
    let entered = fleet.each(&steps, |router, step| {
        if stage.seat == Seat::Shell {
            for (at, command) in step.commands.iter().enumerate() {
                before_each(&step.router, at)?;
                router.enter(command.text())?;
            }
        } else {
            router.configure(&step.commands, secrets, options.poll * 30, |at| before_each(&step.router, at))?;
        }
        observer(Progress::Entered { router: &step.router, purpose: &step.purpose });
        Ok(())
    });
    entered.map(drop)
}

/// The connections for each seat, which are made when they are first needed.
pub(crate) struct Fleets<'a> {
    routers: &'a dyn Routers,
    stages: &'a [Stage],
    patience: Duration,
    connected: BTreeMap<Seat, Fleet>,
}

impl<'a> Fleets<'a> {
    pub fn new(routers: &'a dyn Routers, stages: &'a [Stage], options: &Options) -> Self {
        Self { routers, stages, patience: options.patience, connected: BTreeMap::new() }
    }

    pub fn at(&mut self, seat: Seat) -> Result<&Fleet, Error> {
        let steps = self.stages.iter().filter(|stage| stage.seat == seat).flat_map(|stage| &stage.steps);
        Ok(match self.connected.entry(seat) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let names = steps.map(|step| step.router.as_str());
                place.insert(Fleet::connect(&Seated(self.routers, seat), names, self.patience)?)
            }
        })
    }
}

/// Carries out a plan on routers that are in its `before` state, and stops at the first fault.
pub fn execute(
    plan: &Plan,
    secrets: &Secrets<'_>,
    routers: &dyn Routers,
    options: &Options,
    observer: Observer<'_>,
) -> Result<(), Error> {
    let steps = || plan.stages.iter().flat_map(|stage| &stage.steps);
    steps().flat_map(|step| &step.commands).try_for_each(|command| secrets.reveal(command).map(drop))?;
    let mut fleets = Fleets::new(routers, &plan.stages, options);
    fleets.at(Seat::Router)?;
    let listed = Listed { classes: &plan.classes, sizes: &plan.class_sizes };
    let sample = Sample::new(listed.total(), options);
    for (number, stage) in (1..).zip(&plan.stages) {
        observer(Progress::Stage { number, of: plan.stages.len(), stage });
        let fleet = fleets.at(stage.seat)?;
        Wait::ready(stage, listed).finish(fleet, &sample, options, observer)?;
        enter(fleet, stage, secrets, options, observer, |_, _| Ok(()))?;
        Wait::done(stage, listed).finish(fleet, &sample, options, observer)?;
        observer(Progress::Done { number });
    }
    Ok(())
}
