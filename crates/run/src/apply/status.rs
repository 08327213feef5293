//! Where a run stands, by its journal and by the routers themselves.

use std::collections::BTreeMap;

use hitless_model::Error;
use schemars::JsonSchema;
use serde::Serialize;

use super::ledger::Ledger;
use super::{Job, RunState, journal};
use crate::fleet::{OPENING, side_by_side};

/// What a router runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RouterState {
    /// The before configuration.
    Before,
    /// The after configuration.
    After,
    /// What the steps so far lead to.
    PartWay,
    /// Something that the journal does not account for.
    Edited,
    /// It could not be read.
    Unreachable,
}

/// Where one router stands.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct RouterStatus {
    /// What it runs.
    pub state: RouterState,
    /// How much of its step it has taken, what would put it right, or why it could not be read.
    pub detail: Option<String>,
}

/// Where a run stands.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Status {
    /// What the journal says.
    pub state: RunState,
    /// Whether a process is at work on it now, so that the routers may be ahead of this.
    pub running: bool,
    /// How many stages are done.
    pub done: usize,
    /// The number of stages.
    pub stages: usize,
    /// The title of the next stage, or of the one that is under way.
    pub stage: Option<String>,
    /// Why it stopped, if it had the time to say.
    pub stopped: Option<String>,
    /// What each router runs.
    pub routers: BTreeMap<String, RouterStatus>,
}

impl Job<'_> {
    /// Reads the journal and every router that answers, and changes nothing.
    pub fn status(&self) -> Result<Status, Error> {
        let (running, ledger) = (journal::is_in_use(self.journal), Ledger::new(*self, &journal::read(self.journal)?)?);
        let names: Vec<&str> = self.names().collect();
        let routers = side_by_side(&names, OPENING, |&name| Ok((name.to_owned(), self.router_status(&ledger, name))))?;
        Ok(Status {
            state: ledger.state(),
            running,
            done: ledger.done,
            stages: ledger.course.stages.len(),
            stage: ledger.course.stages.get(ledger.done).map(|stage| stage.title.clone()),
            stopped: ledger.stopped,
            routers: routers.into_iter().collect(),
        })
    }

    fn router_status(&self, ledger: &Ledger<'_>, name: &str) -> RouterStatus {
        let read = self.connect([name]).and_then(|fleet| fleet.running());
        let running = match read {
            Ok(mut running) => running.devices.swap_remove(0),
            Err(error) => return RouterStatus { state: RouterState::Unreachable, detail: Some(error.message) },
        };
        let runs = |end: &hitless_config::Snapshot| end.device(name).is_some_and(|device| running.same_meaning(device));
        let (state, count) = match ledger.position(&running) {
            Err(lines) => {
                return RouterStatus { state: RouterState::Edited, detail: Some(format!("it would take {lines}")) };
            }
            Ok(count) if runs(self.task.after) && ledger.state() == RunState::Done => (RouterState::After, count),
            Ok(count) if runs(self.task.before) => (RouterState::Before, count),
            Ok(count) if runs(self.task.after) => (RouterState::After, count),
            Ok(count) => (RouterState::PartWay, count),
        };
        let commands = ledger.step(name).0;
        let is_half_done = count > 0 && !super::course::remaining(commands, count).is_empty();
        RouterStatus {
            state,
            detail: is_half_done.then(|| format!("{count} of the {} lines of its step are in", commands.len())),
        }
    }
}
