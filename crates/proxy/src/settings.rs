//! What a proxy is told at its start.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use hitless_model::{Asn, Error, PerFamily};

/// One outside session, and the planes that share it.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Where the neighbour listens.
    pub neighbor: SocketAddr,
    /// The neighbour's AS; any but ours if there is none.
    pub remote_as: Option<Asn>,
    /// The address that the neighbour knows us by.
    pub local: IpAddr,
    /// Our AS.
    pub local_as: Asn,
    /// Our router identifier.
    pub router_id: Ipv4Addr,
    /// The families to offer.
    pub families: PerFamily<bool>,
    /// The hold time to offer, in seconds.
    pub hold_time: u16,
    /// The firewall mark of the connection to the neighbour.
    pub mark: Option<u32>,
    /// The planes. The first is active.
    pub planes: Vec<Plane>,
    /// The socket for orders.
    pub socket: PathBuf,
}

/// One plane, written as `NAME=ADDRESS:PORT` and any of `,from=ADDRESS`, `,next-hop=ADDRESS`, `,netns=FILE`,
/// `,no-link-local` and `,unfed`.
#[derive(Clone, Debug)]
pub struct Plane {
    /// What orders call it.
    pub name: String,
    /// Where its router connects to.
    pub listen: SocketAddr,
    /// The only address that it may connect from.
    pub from: Option<IpAddr>,
    /// The third-party next hops that draw the neighbour's packets into it.
    pub next_hops: Vec<IpAddr>,
    /// The network namespace to listen in.
    pub namespace: Option<PathBuf>,
    /// Whether it is on the neighbour's link, so that link-local next hops mean something.
    pub link_local: bool,
    /// Whether it is fed from the start.
    pub fed: bool,
}

impl FromStr for Plane {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = text.split(',').map(|part| part.split_once('=').unwrap_or((part, "")));
        let (name, listen) = parts.next().unwrap_or_default();
        let listen = listen.parse().map_err(|_| "write a plane as NAME=ADDRESS:PORT")?;
        let (from, next_hops, namespace) = Default::default();
        let mut plane = Self { name: name.to_owned(), listen, from, next_hops, namespace, link_local: true, fed: true };
        for (key, value) in parts {
            let address = || value.parse().map_err(|_| format!("`{key}` needs an address"));
            match (key, value) {
                ("from", _) => plane.from = Some(address()?),
                ("next-hop", _) => plane.next_hops.push(address()?),
                ("netns", _) => plane.namespace = Some(value.into()),
                ("no-link-local", "") => plane.link_local = false,
                ("unfed", "") => plane.fed = false,
                _ => return Err(format!("`{key}` is none of from=, next-hop=, netns=, no-link-local and unfed")),
            }
        }
        Ok(plane)
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_namesake = |plane: &Plane| self.planes.iter().filter(|other| other.name == plane.name).count() > 1;
        let is_open = |plane: &Plane| plane.from.is_none() && !plane.listen.ip().is_loopback();
        let flaws = [
            (self.planes.is_empty() || self.planes.iter().any(is_namesake), "each plane needs a name of its own"),
            (self.planes.iter().any(is_open), "a plane that listens beyond loopback needs `from=ADDRESS`"),
            (self.remote_as == Some(self.local_as), "the neighbour must be in another AS"),
            (self.local.is_ipv4() != self.neighbor.is_ipv4(), "the two ends of the session are of two families"),
            (matches!(self.hold_time, 1 | 2), "a hold time is 0, or 3 seconds or more"),
        ];
        let flaw = flaws.into_iter().find(|(holds, _)| *holds);
        flaw.map_or(Ok(()), |(_, flaw)| Err(Error::new("bad-proxy", flaw, "see `hitless proxy run --help`")))
    }
}
