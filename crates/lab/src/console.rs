//! The lab's routers as the runner sees them.

use std::time::Duration;

use hitless_run::{Console, Fault, Routers, Vtysh};

use crate::Lab;
use crate::names::Aliases;

/// A console on which the interfaces have the operator's names.
struct Renamed(Vtysh, Aliases);

impl Console for Renamed {
    fn enter(&mut self, line: &str, patience: Duration) -> Result<String, Fault> {
        self.0.enter(&self.1.inward(line), patience).map(|printed| self.1.outward(printed))
    }
}

impl Routers for Lab {
    fn connect(&self, hostname: &str) -> Result<Box<dyn Console>, Fault> {
        let found = self.find(hostname).and_then(|router| Ok((router, self.vtysh(hostname)?)));
        let (router, vtysh) = found.map_err(|error| Fault::Lost(error.message))?;
        Ok(Box::new(Renamed(Vtysh::spawn(vtysh)?, self.wiring.aliases[router].clone())))
    }
}
