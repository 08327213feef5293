//! Counts the routers' BGP sessions and routes.

use hitless_engine::Routing;
use hitless_model::Error;
use serde_json::Value;

use crate::Lab;

/// What all routers of a lab have together.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Census {
    /// The ends of established sessions.
    pub sessions: usize,
    /// The routes that they hold from their neighbours.
    pub routes: u64,
}

impl Census {
    /// What [`Census::sessions`] is in a model.
    pub fn sessions_of(model: &Routing) -> usize {
        let inbound = model.fabric.network.ids().flat_map(|router| model.fabric.inbound(router));
        inbound.filter(|link| model.fabric.is_up(link.session())).count()
    }
}

impl Lab {
    pub(crate) fn census(&self) -> Result<Census, Error> {
        let mut census = Census::default();
        for router in &self.names {
            // A router with no BGP answers in words.
            let summary: Value = serde_json::from_str(&self.show(router, "bgp summary json")?).unwrap_or_default();
            let families = ["ipv4Unicast", "ipv6Unicast"].map(|family| summary[family]["peers"].as_object());
            let peers = families.into_iter().flatten().flatten().filter(|(_, peer)| peer["state"] == "Established");
            census.routes += peers.clone().filter_map(|(_, peer)| peer["pfxRcd"].as_u64()).sum::<u64>();
            census.sessions += peers.map(|(address, _)| address).collect::<std::collections::BTreeSet<_>>().len();
        }
        Ok(census)
    }
}
