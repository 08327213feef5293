//! A console over a kept `hitless plane` process, here or at the far end of `ssh`.

use std::process::Command;
use std::time::{Duration, Instant};

use hitless_model::Error;
use hitless_plan::{Order, PLANE_COMMAND, Plane};
use serde::Deserialize;

use crate::pipe::{GREETING, Pipe, last_words};
use crate::{Console, Fault, Router};

/// A running `hitless plane`, which answers each line with one that begins `ok` or `error:`.
pub struct Shell(Pipe);

fn status_line() -> String {
    format!("{PLANE_COMMAND} status")
}

impl Shell {
    /// Starts a command that runs it, and sees that it answers.
    pub fn spawn(command: Command) -> Result<Self, Fault> {
        let mut shell = Self(Pipe::spawn(command)?);
        match shell.exchange(PLANE_COMMAND, GREETING) {
            Err(Fault::Rejected(words)) => Err(Fault::Lost(words)),
            greeting => greeting.map(|_| shell),
        }
    }

    fn exchange(&mut self, line: &str, patience: Duration) -> Result<String, Fault> {
        self.0.send(format!("{line}\n").as_bytes())?;
        let (started, mut printed) = (Instant::now(), String::new());
        loop {
            // Whatever comes before the answer, such as a banner, is not ours.
            let last = printed.strip_suffix('\n').and_then(|whole| whole.rsplit('\n').next()).unwrap_or_default();
            if let Some(reply) = last.strip_prefix("ok ") {
                return Ok(reply.to_owned());
            } else if let Some(words) = last.strip_prefix("error: ") {
                return Err(Fault::Rejected(last_words(words)));
            }
            match self.0.receive(started, patience, printed.len()) {
                Err(Fault::Lost(_)) if !printed.is_empty() => return Err(Fault::Lost(last_words(&printed))),
                bytes => printed += &String::from_utf8_lossy(&bytes?),
            }
        }
    }
}

impl Console for Shell {
    fn enter(&mut self, line: &str, patience: Duration) -> Result<String, Fault> {
        let order = || line.parse().map(|order: Order| order.to_string()).map_err(Fault::Rejected);
        self.exchange(&if line == status_line() { status_line() } else { order()? }, patience)
    }
}

#[derive(Deserialize)]
struct Proxy {
    neighbor: Side,
    planes: Vec<Side>,
}

#[derive(Deserialize)]
struct Side {
    name: String,
    in_sync: bool,
}

impl Router {
    /// Whether each of its proxies has all routes of its neighbour and of a plane, and has sent both all of theirs.
    pub(crate) fn relays(&mut self, plane: Plane) -> Result<bool, Error> {
        let proxies: Vec<Proxy> = self.show(&status_line())?;
        let serves = |proxy: &Proxy| proxy.planes.iter().any(|own| own.name == plane.to_string() && own.in_sync);
        Ok(!proxies.is_empty() && proxies.iter().all(|proxy| proxy.neighbor.in_sync && serves(proxy)))
    }
}
