//! A session that receives routes and announces none.

use ipnet::IpNet;

use crate::Settings;
use crate::relay::Relay;
use crate::session::Hub;
use crate::wire::Update;

/// What a neighbour has said.
#[derive(Debug)]
pub enum Heard {
    /// An UPDATE.
    Update {
        /// The prefixes that it withdraws.
        withdrawn: Vec<IpNet>,
        /// The prefixes that it announces, with their attributes as they were sent but for the next hop.
        announced: Vec<(Box<[u8]>, Vec<IpNet>)>,
        /// Whether AS numbers have four bytes there.
        wide: bool,
    },
    /// The session has ended or did not come up, for this reason.
    End(String),
}

impl Heard {
    pub(crate) fn of(update: Update, wide: bool) -> Self {
        let announced = update.announced.into_iter().map(|(route, prefixes)| (route.attributes, prefixes)).collect();
        Self::Update { withdrawn: update.withdrawn, announced, wide }
    }
}

/// Keeps a session with the neighbour of these settings for good. Their planes and socket are not used.
pub fn hear(settings: &Settings, heard: impl Fn(Heard) + Send + Sync + 'static) {
    let silent = "none=127.0.0.1:0".parse().expect("this is a plane");
    let mut hub = Hub::new(Relay::new(&[silent]));
    hub.tap = Some(Box::new(heard));
    crate::serve::call(&hub, settings);
}
