//! What one folder of configurations does.

use std::collections::BTreeMap;
use std::path::Path;

use hitless_config::Snapshot;
use hitless_engine::{Explanation, InstalledRoute, Routing, idle_routes};
use hitless_model::{Error, Finding, RouterId, Severity};
use ipnet::IpNet;
use serde::Serialize;

use crate::inputs::{find_router, read_routes};

/// A network in its stable state.
#[derive(Debug)]
pub struct Simulation {
    routing: Routing,
    findings: Vec<Finding>,
}

/// One router's main table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Table {
    /// The installed routes of the default VRF, in order of prefix.
    pub routes: Vec<InstalledRoute>,
}

impl Simulation {
    /// Simulates the routers in `folder`, with outside neighbours that announce `routes` or nothing.
    pub fn run(folder: impl AsRef<Path>, routes: Option<&Path>) -> Result<Self, Error> {
        let snapshot = Snapshot::read(folder.as_ref())?;
        let announcements = read_routes(routes)?.unwrap_or_default();
        let routing = Routing::simulate(snapshot.network(), &announcements);
        let mut findings = routing.findings();
        findings.extend(idle_routes(&announcements, &[&routing]));
        for device in &snapshot.devices {
            findings.extend(device.findings());
            findings.extend(device.unmodelled().iter().map(|statement| match statement.scope[..] {
                [] => hitless_verify::unmodelled(device.name(), statement, Severity::Note, "nothing uses it"),
                _ => hitless_verify::unmodelled(device.name(), statement, Severity::Warning, "the tables leave it out"),
            }));
        }
        Ok(Self { routing, findings: crate::sorted(findings) })
    }

    /// What is odd about the network, worst first.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    fn router(&self, name: &str) -> Result<RouterId, Error> {
        find_router(&self.routing.fabric.network, name)
    }

    /// The tables of the named routers, or of all if none is named, by hostname.
    pub fn tables(&self, routers: &[String]) -> Result<BTreeMap<String, Table>, Error> {
        let network = &self.routing.fabric.network;
        let ids: Vec<RouterId> = if routers.is_empty() {
            network.ids().collect()
        } else {
            routers.iter().map(|name| self.router(name)).collect::<Result<_, _>>()?
        };
        Ok(ids
            .iter()
            .zip(self.routing.tables(&ids))
            .map(|(&id, routes)| (network[id].name.to_string(), Table { routes }))
            .collect())
    }

    /// The classes of BGP prefixes that no router can tell apart.
    pub fn classes(&self) -> Vec<Vec<IpNet>> {
        let classes = self.routing.classes.list.iter().enumerate().filter(|(class, _)| self.routing.is_in_bgp(*class));
        classes.map(|(_, class)| class.prefixes.to_vec()).collect()
    }

    /// Why a router forwards a prefix, or a host's address, as it does.
    pub fn explain(&self, router: &str, prefix: IpNet) -> Result<Explanation, Error> {
        Ok(self.routing.explain(self.router(router)?, prefix))
    }

    /// The paths of packets from a router to a prefix or to a host's address: up to 64, under multipath.
    pub fn trace(&self, from: &str, to: IpNet) -> Result<Vec<crate::Path>, Error> {
        Ok(self.routing.trace(self.router(from)?, to))
    }
}
