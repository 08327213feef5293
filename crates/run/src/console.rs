//! The one interface through which a lab and real routers are driven.

use std::time::Duration;

use hitless_model::Dialect;
use hitless_plan::Seat;

/// Why a line got no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The router refused the line, with these words. The lines before it stay applied.
    Rejected(String),
    /// The router did not answer in time. The line may have taken effect or not.
    Silent,
    /// The connection could not be made or is gone, for this reason. The line may have taken effect or not.
    Lost(String),
}

/// A kept connection to one router's command line.
pub trait Console: Send {
    /// The language that the router speaks.
    fn dialect(&self) -> Dialect {
        Dialect::Frr
    }

    /// Enters one line, which has no control character, and returns what the router printed.
    fn enter(&mut self, line: &str, patience: Duration) -> Result<String, Fault>;
}

/// The routers of one network.
pub trait Routers: Sync {
    /// Connects to the router with this hostname.
    fn connect(&self, hostname: &str) -> Result<Box<dyn Console>, Fault>;

    /// Connects to its shell, or to the daemons of its second plane.
    fn connect_beside(&self, _hostname: &str, _seat: Seat) -> Result<Box<dyn Console>, Fault> {
        Err(Fault::Lost("it cannot have a second plane".to_owned()))
    }
}

/// One seat of each of some routers.
pub(crate) struct Seated<'a>(pub &'a dyn Routers, pub Seat);

impl Routers for Seated<'_> {
    fn connect(&self, hostname: &str) -> Result<Box<dyn Console>, Fault> {
        if self.1 == Seat::Router { self.0.connect(hostname) } else { self.0.connect_beside(hostname, self.1) }
    }
}
