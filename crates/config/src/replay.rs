//! Follows a router through a list of commands.

use std::sync::Arc;

use hitless_model::{Command, Error, Router};

use crate::frr::{Parser, Problem, Touched};
use crate::origin::Origin;
use crate::secrets::redact;
use crate::{Device, Secrets};

/// Which states of a router between commands count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// The state after every line.
    Line,
    /// As [`Grain::Line`], but consecutive changes to route maps and lists take effect together.
    PolicyBatch,
}

/// What a list of commands does to a router.
#[derive(Clone, Debug)]
pub struct Replay {
    /// The configuration at the end.
    pub device: Device,
    /// Each state that differs from the one before it, with the number of commands entered by then. The parts that a
    /// command leaves alone are the same allocations from one state to the next.
    pub versions: Vec<(usize, Arc<Router>)>,
}

impl Device {
    /// Enters commands with the parser that reads files. A command that the router would refuse is an error.
    pub fn replay(&self, commands: &[Command], secrets: &Secrets<'_>, grain: Grain) -> Result<Replay, Error> {
        let mut parser = Parser::new(self.config().clone());
        let mut lowered = self.lowered().clone();
        let mut versions: Vec<(usize, Arc<Router>)> = Vec::new();
        let mut origin = Origin::start(None);
        let mut in_batch = false;
        for (at, command) in commands.iter().enumerate() {
            origin.advance();
            let outcome = match command {
                _ if command.text().contains(char::is_control) => {
                    Err(Problem::Malformed("it holds a control character".to_owned()))
                }
                _ if parser.would_leave(command.text()) => {
                    Err(Problem::Refused("it leaves configuration mode".to_owned()))
                }
                Command::Secret { text, folder, file, line } => {
                    let (text, mut source) = secrets.find(text, *folder, file, *line)?;
                    source.order = origin.order;
                    parser.line(&text, &source)
                }
                _ => parser.line(command.text(), &origin),
            };
            let touched = match outcome {
                Ok(Touched::Nothing) | Err(Problem::Ignored(_)) => continue,
                Ok(touched) => touched,
                Err(Problem::Malformed(reason) | Problem::Refused(reason)) => {
                    return Err(self.refusal(command, &reason));
                }
            };
            let previous = lowered.router.clone();
            lowered.update(&parser.config, &touched);
            let batches = grain == Grain::PolicyBatch && matches!(touched, Touched::Object(_));
            if !Arc::ptr_eq(&previous, &lowered.router) {
                if in_batch && batches {
                    versions.pop();
                }
                versions.push((at + 1, lowered.router.clone()));
                in_batch = true;
            }
            in_batch &= batches;
        }
        Ok(Replay { device: self.reconfigured(parser.config, lowered), versions })
    }

    fn refusal(&self, command: &Command, reason: &str) -> Error {
        let shown = redact(&command.text().split_whitespace().collect::<Vec<_>>().join(" "));
        let message = format!("{} would refuse `{}`: {reason}", self.name(), shown.escape_debug());
        Error::new("refused-command", message, "plan again from the configuration that the router has now")
    }
}
