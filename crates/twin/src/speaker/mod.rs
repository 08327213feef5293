//! BGP for one AS, with no timers. Import, decision and export are the engine's.

mod advert;
mod facts;
mod interior;
mod lone;
mod row;

use std::sync::Arc;

use hitless_model::{Asn, Error};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

pub use self::advert::Advert;
pub use self::facts::{Bond, Site};
pub use self::interior::Interior;
pub use self::lone::Lone;
pub use self::row::{Row, Step};
use crate::{Event, News};

/// The routes and the policy of one AS.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Speaker {
    /// An AS of a graph.
    Lone(Lone),
    /// An AS of configured routers.
    Interior(Box<Interior>),
}

/// What a speaker has to say once it has decided.
#[derive(Debug, Default)]
pub struct Speech {
    /// Updates for ASes that have avatars.
    pub news: Vec<(Asn, Arc<News>)>,
    /// The prefixes of which an AS with no avatar would have had news.
    pub spilled: Vec<IpNet>,
    /// The prefixes that do not settle inside the AS.
    pub restless: Vec<IpNet>,
    /// The prefixes for which a router now has another route.
    pub changed: Vec<IpNet>,
}

impl Speaker {
    /// Stores a neighbour's routes. Their prefixes are then to be spoken of.
    pub fn hear(&mut self, from: Asn, news: &News) {
        match self {
            Self::Lone(lone) => lone.hear(from, news),
            Self::Interior(interior) => interior.hear(from, news),
        }
    }

    /// Takes a root event in, and gives the prefixes that are then to be spoken of.
    ///
    /// # Errors
    ///
    /// If it names what is not there. It then has no effect.
    pub fn undergo(&mut self, router: &str, event: &Event) -> Result<Vec<IpNet>, Error> {
        match self {
            Self::Lone(lone) => lone.undergo(event),
            Self::Interior(interior) => interior.undergo(router, event),
        }
    }

    /// Decides anew on some prefixes, which are sorted. The routes of those in `again` are sent even if unchanged.
    /// Others may follow, but none of `spared`.
    pub fn speak(&mut self, prefixes: &[IpNet], again: &[IpNet], spared: &[IpNet]) -> Speech {
        match self {
            Self::Lone(lone) => lone.speak(prefixes, again),
            Self::Interior(interior) => interior.speak(prefixes, again, spared),
        }
    }

    /// Whether the routes of other prefixes may depend on those of this one.
    pub(crate) fn couples(&self, prefix: IpNet) -> bool {
        matches!(self, Self::Interior(interior) if interior.couples(prefix))
    }
}
