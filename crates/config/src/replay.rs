//! Follows a router through a list of commands.

use std::sync::Arc;

use hitless_model::{Command, Error, Router};

use crate::origin::Origin;
use crate::secrets::redact;
use crate::syntax::{Effect, Session, Syntax};
use crate::{Device, Secrets};

/// Which states of a router between commands count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// The state after every line.
    Line,
    /// As [`Grain::Line`], but consecutive changes to route maps and lists take effect together.
    PolicyBatch,
    /// Only the state after the last line.
    End,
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
        let (held, versions) = self.0.replay(commands, secrets, grain)?;
        Ok(Replay { device: Self(held), versions })
    }
}

/// As [`Replay::versions`].
pub(crate) type Versions = Vec<(usize, Arc<Router>)>;

/// A configuration and its model.
type Both<S> = (S, <S as Syntax>::Lowered);

/// The configuration after some commands, and the states on the way.
pub(crate) fn follow<S: Syntax>(
    config: &S,
    lowered: &S::Lowered,
    commands: &[Command],
    secrets: &Secrets<'_>,
    grain: Grain,
) -> Result<(Both<S>, Versions), Error> {
    let help = "plan again from the configuration that the router has now";
    let mut session = config.open(lowered);
    if grain == Grain::End {
        session.defer();
    }
    let (mut versions, mut origin, mut in_batch) = (Versions::new(), Origin::start(None), false);
    for (at, command) in commands.iter().enumerate() {
        origin.advance();
        let previous = session.router().clone();
        let outcome = match command {
            _ if command.text().contains(char::is_control) => Err("it holds a control character".to_owned()),
            Command::Secret { text, folder, file, line } => {
                let (text, mut source) = secrets.find(text, *folder, file, *line)?;
                source.order = origin.order;
                session.enter(&text, &source)
            }
            _ => session.enter(command.text(), &origin),
        };
        let effect = outcome.map_err(|reason| {
            let shown = redact(&command.text().split_whitespace().collect::<Vec<_>>().join(" "));
            let message = format!("{} would refuse `{}`: {reason}", config.name(), shown.escape_debug());
            Error::new("refused-command", message, help)
        })?;
        let batches = grain == Grain::PolicyBatch && effect == Effect::Policy;
        if !Arc::ptr_eq(&previous, session.router()) {
            if in_batch && batches {
                versions.pop();
            }
            versions.push((at + 1, session.router().clone()));
            in_batch = true;
        }
        in_batch &= batches || effect == Effect::Nothing;
    }
    let end = session.close().map_err(|reason| {
        Error::new("refused-command", format!("{} would not take these commands: {reason}", config.name()), help)
    })?;
    if grain == Grain::End {
        let last = Some(S::router(&end.1)).filter(|last| !Arc::ptr_eq(last, S::router(lowered)));
        versions = last.map(|last| (commands.len(), last.clone())).into_iter().collect();
    }
    Ok((end, versions))
}
