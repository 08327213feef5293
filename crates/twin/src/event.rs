//! Root causes: what happens to routers from outside BGP (CIRCA, section 3.1).

use std::net::IpAddr;
use std::sync::Arc;

use hitless_model::{Announcement, Asn, Community, Origin, Source};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// Something that has happened at a router, or at an AS of a graph. Logs hold these by position: add only at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// The avatar begins to speak.
    Start,
    /// An interface has come up or gone down.
    Link {
        /// Its name. In a graph, that is the number of the AS at the other end.
        interface: String,
        /// Whether it is up.
        up: bool,
    },
    /// An interface has another cost, in every IGP that runs on it.
    Cost {
        /// Its name.
        interface: String,
        /// The cost.
        cost: u32,
    },
    /// A BGP session has come up or gone down.
    Session {
        /// The address of its other end.
        neighbor: IpAddr,
        /// Whether it is up.
        up: bool,
    },
    /// The router has another configuration.
    Policy {
        /// All of it, with no secrets.
        text: String,
    },
    /// A router of the same AS has come up or gone down.
    Router {
        /// Its name. An AS of a graph is one router, whatever the name.
        name: String,
        /// Whether it is up.
        up: bool,
    },
    /// A neighbour that has no avatar has sent routes (section 3.5.2).
    Routes {
        /// Its address.
        neighbor: IpAddr,
        /// Whether all that it sent before is void.
        afresh: bool,
        /// What it sent for each prefix; none for a withdrawal.
        changes: Vec<(IpNet, Option<Arc<Offer>>)>,
    },
    /// In a graph: the AS begins or ceases to announce prefixes.
    Origin {
        /// The prefixes.
        prefixes: Vec<IpNet>,
        /// Whether it announces them.
        up: bool,
    },
}

impl Event {
    /// What it settles. Of the events of one router with the same subject, only the last one counts.
    pub(crate) fn subject(&self) -> String {
        match self {
            Self::Start => "start".into(),
            Self::Link { interface, .. } => format!("link {interface}"),
            Self::Cost { interface, .. } => format!("cost {interface}"),
            Self::Session { neighbor, .. } => format!("session {neighbor}"),
            Self::Policy { .. } => "policy".into(),
            Self::Router { name, .. } => format!("router {name}"),
            Self::Routes { neighbor, .. } => format!("routes {neighbor}"),
            Self::Origin { prefixes, .. } => format!("origin {prefixes:?}"),
        }
    }
}

/// The attributes of a route from a neighbour that has no avatar. The fields are those of an [`Announcement`].
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Offer {
    pub as_path: Vec<Asn>,
    pub med: Option<u32>,
    pub communities: Vec<Community>,
    pub origin: Origin,
    pub next_hop: Option<IpAddr>,
    pub local_pref: Option<u32>,
}

impl Offer {
    /// The attributes of an announcement.
    pub fn of(announcement: &Announcement) -> Self {
        let Announcement { as_path, med, communities, origin, next_hop, local_pref, .. } = announcement.clone();
        Self { as_path, med, communities, origin, next_hop, local_pref }
    }

    /// The announcement of these prefixes by this neighbour.
    pub fn announcement(&self, neighbor: IpAddr, prefixes: Vec<IpNet>) -> Announcement {
        let Self { as_path, med, communities, origin, next_hop, local_pref } = self.clone();
        let source = Source::default();
        Announcement { neighbor, prefixes, as_path, med, communities, origin, next_hop, local_pref, source }
    }
}

/// What names a root event throughout a site. It tells other ASes nothing of the router or the cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Label {
    /// Where it happened.
    pub asn: Asn,
    /// Its number there.
    pub number: u64,
}
