//! Turns a run that goes wrong into a short account that an operator can follow.

use hitless_engine::{Forward, Next};
use hitless_model::{Finding, Kind, RouterId, Severity, When};
use ipnet::IpNet;
use smallvec::SmallVec;

use super::run::{Event, Rig, Run, Trouble};
use crate::rules::about;
use crate::timeline::stalls;

/// How many events may be replayed in all to shorten one account.
const EDITING_BUDGET: usize = 60_000;

/// An event, with the stage that it happened in.
pub(super) type Moment = (usize, Event);

/// A counterexample, with how packets are forwarded along it.
#[derive(Clone, Debug, PartialEq)]
pub struct Story {
    /// What goes wrong, with the events in words.
    pub finding: Finding,
    /// The destination of the packets.
    pub prefix: IpNet,
    /// Every router's next steps at the start.
    pub start: Vec<SmallVec<[Next; 1]>>,
    /// For each event, the routers whose next steps it changes.
    pub moves: Vec<Vec<(RouterId, SmallVec<[Next; 1]>)>>,
}

impl Trouble {
    /// Troubles with the same key tell the same story.
    pub fn key(&self) -> (Kind, Option<usize>) {
        match self {
            Self::Breach(breach) => (breach.kind, breach.rule),
            Self::Leak { .. } => (Kind::Leak, None),
            Self::Stall(_) => (Kind::Plan, None),
        }
    }
}

impl Rig<'_> {
    /// Replays those of the events that can happen, until there is trouble like `wanted`. Returns the ones that did.
    fn replay(
        &mut self,
        start: &Run,
        events: &[Moment],
        wanted: &Trouble,
        mut each: impl FnMut(&Self, Event, &Run, bool),
    ) -> Option<(Vec<Moment>, Run, Trouble)> {
        let (mut run, mut happened, mut events) = (start.clone(), Vec::new(), events.iter());
        loop {
            if let Some(trouble) =
                std::mem::take(&mut run.troubles).into_iter().find(|trouble| trouble.key() == wanted.key())
            {
                return Some((happened, run, trouble));
            }
            let &(stage, event) = events.next()?;
            let in_time = stage == run.stage || !matches!(event, Event::Command { .. } | Event::Learn { .. });
            if let Some(at) = run.pending.iter().position(|pending| *pending == event).filter(|_| in_time) {
                happened.push((run.stage, event));
                each(self, event, &run, false);
                self.apply(&mut run, at);
                each(self, event, &run, true);
            }
        }
    }

    /// Leaves out as many events as it can afford to try, in ever smaller batches.
    fn shorten(&mut self, start: &Run, mut events: Vec<Moment>, trouble: &Trouble) -> Vec<Moment> {
        let mut budget = EDITING_BUDGET;
        let mut batch = events.len().div_ceil(2).max(1);
        loop {
            let mut at = 0;
            while at < events.len() && budget > 0 {
                let fewer = [&events[..at], &events[(at + batch).min(events.len())..]].concat();
                budget = budget.saturating_sub(fewer.len() + start.graph.len());
                match self.replay(start, &fewer, trouble, |_, _, _, _| {}) {
                    Some((happened, ..)) => events = happened,
                    None => at += batch,
                }
            }
            if batch == 1 || budget == 0 {
                return events;
            }
            batch = batch.div_ceil(2);
        }
    }

    /// The story of a run that ended in trouble.
    pub fn account(&mut self, start: &Run, events: Vec<Moment>, trouble: &Trouble, shorten: bool) -> Story {
        let events = if shorten { self.shorten(start, events, trouble) } else { events };
        let (mut lines, mut stage) = (Vec::<String>::new(), usize::MAX);
        let (mut former, mut moves) = (Vec::new(), Vec::new());
        let several = self.search.timeline.periods.len() > 1;
        let narrate = |rig: &Self, event: Event, run: &Run, after: bool| {
            if after {
                let moved =
                    run.fabric.network.ids().filter(|router| former[router.index()] != run.graph[router.index()]);
                moves.push(moved.clone().map(|router| (router, run.graph[router.index()].clone())).collect());
                let news: String = moved.map(|router| format!("; {}", rig.forwarding(run, router))).collect();
                lines.last_mut().into_iter().for_each(|line| line.push_str(&news));
                return;
            }
            former.clone_from(&run.graph);
            let starts = several && run.started && std::mem::replace(&mut stage, run.stage) != run.stage;
            let heading = if starts { format!("stage {}: ", run.stage + 1) } else { String::new() };
            lines.push(heading + &rig.describe(event, run));
        };
        let (_, run, trouble) = self.replay(start, &events, trouble, narrate).expect("a run can be repeated");
        let (task, class) = (self.search.task, self.search.lanes[0]);
        let mut finding = match trouble {
            Trouble::Breach(breach) => breach.finding(task, class, &run.graph, &self.demands),
            Trouble::Leak { lane, link } => {
                let (router, neighbor) = (run.fabric.sender_name(link), run.fabric.sender_name(link.reverse()));
                let message = format!(
                    "{router} sends {} to {neighbor}, which neither its old policy nor its new one allows",
                    self.routes[lane].prefix
                );
                about(
                    Finding::new(Kind::Leak, Severity::Violation, message).routers([router]),
                    task,
                    self.search.lanes[lane],
                )
            }
            Trouble::Stall(at) => {
                let (router, guard, lane) = self.guards(&run)[at];
                about(
                    stalls(run.stage + 1, &run.fabric.network[router], guard, self.search.timeline.classes),
                    task,
                    self.search.lanes[lane],
                )
            }
        };
        finding.events = lines;
        let prefix = task.change.classes().list[class].prefix();
        Story { finding: finding.when(When::During), prefix, start: start.graph.clone(), moves }
    }

    fn forwarding(&self, run: &Run, router: RouterId) -> String {
        let network = &run.fabric.network;
        let name = |next: &Next| match next {
            Next::Router(next) => network[*next].name.to_string(),
            Next::Exit(exit) => exit.neighbor.map_or("itself".to_owned(), |neighbor| neighbor.to_string()),
            Next::Drop => "nowhere".to_owned(),
        };
        match &run.graph[router.index()] {
            steps if *steps == Forward::longest_match(router, []) => {
                format!("{} now drops the traffic", network[router].name)
            }
            steps => format!(
                "{} now forwards to {}",
                network[router].name,
                steps.iter().map(name).collect::<Vec<_>>().join(" and ")
            ),
        }
    }

    /// An event that is about to happen, in words.
    fn describe(&self, event: Event, run: &Run) -> String {
        let fabric = &run.fabric;
        match event {
            Event::Command { edit: at } => {
                let edit = &self.search.timeline.periods[run.stage].edits[at];
                let line = edit.commands[edit.versions[run.progress[at] + 1].commands - 1].text().trim();
                format!("{} takes `{line}`", fabric.network[edit.router].name)
            }
            Event::Deliver { lane, link } => {
                let (pipe, routes) = (&run.lanes[lane].pipes[link.index()], &self.routes[lane]);
                let (from, to) = (fabric.sender_name(link), fabric.sender_name(link.reverse()));
                match pipe.queue[0] {
                    _ if pipe.closing => {
                        format!("{to} loses its session with {from}, and with it any route to {}", routes.prefix)
                    }
                    None => format!("{to} hears {from} withdraw {}", routes.prefix),
                    Some(route) => format!("{to} hears {from} announce {} ({})", routes.prefix, routes[route]),
                }
            }
            Event::Refresh { lane, link } => {
                format!(
                    "{} applies its new policy to {} from {}",
                    fabric.sender_name(link.reverse()),
                    self.routes[lane].prefix,
                    fabric.sender_name(link)
                )
            }
            Event::Learn { router, .. } => {
                format!("{} updates its connected, static and IGP routes", fabric.network[router].name)
            }
            Event::Reconsider { lane, router } => {
                format!(
                    "{} chooses a route to {} by the new IGP costs",
                    fabric.network[router].name, self.routes[lane].prefix
                )
            }
            Event::Originate { lane, router } => {
                format!("{} updates its own route to {}", fabric.network[router].name, self.routes[lane].prefix)
            }
        }
    }
}
