//! One BGP session of an outside neighbour.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use hitless_model::{Announcement, Asn};
use ipnet::IpNet;

use super::{POLL, World, wire};

/// Often enough for the shortest hold time that BGP allows.
const KEEPALIVE_EVERY: Duration = Duration::from_secs(1);

/// The NOTIFICATION that says that we are in the wrong AS.
const BAD_PEER_AS: [u8; 2] = [2, 2];

/// Why a session is over.
#[derive(PartialEq)]
pub enum Ending {
    WrongAs,
    Other,
}

pub struct Session<'a> {
    pub stream: TcpStream,
    pub address: IpAddr,
    pub asn: Asn,
    pub world: &'a World,
}

impl Session<'_> {
    /// Speaks until the router or the lab ends the session.
    pub fn run(mut self) -> io::Result<Ending> {
        self.stream.set_nonblocking(false)?;
        self.stream.set_nodelay(true)?;
        self.stream.set_read_timeout(Some(POLL))?;
        self.stream.set_write_timeout(Some(Duration::from_secs(30)))?;
        // The model takes an outside router's identifier to be the end of its address.
        let identifier = match self.address {
            IpAddr::V4(v4) => v4,
            IpAddr::V6(v6) => Ipv4Addr::from_bits((v6.to_bits() as u32).max(1)),
        };
        self.stream.write_all(&wire::open(self.asn, identifier, self.world.graceful))?;

        let (mut input, mut buffer) = (Vec::new(), [0; 4096]);
        let (mut external, mut established, mut spoke) = (None, false, Instant::now());
        let (mut sent, mut version) = (BTreeMap::new(), None);
        while !self.world.is_over() {
            match self.stream.read(&mut buffer) {
                Ok(0) => break,
                Ok(length) => input.extend(&buffer[..length]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
            }
            let mut refresh = false;
            while let Some((kind, body)) = take_message(&mut input) {
                match kind {
                    wire::OPEN => {
                        external = Some(self.asn).filter(|own| wire::sender_as(&body) != Some(*own));
                        self.stream.write_all(&wire::message(wire::KEEPALIVE, &[]))?;
                    }
                    wire::KEEPALIVE => established = true,
                    wire::ROUTE_REFRESH => refresh = true,
                    wire::NOTIFICATION if body.starts_with(&BAD_PEER_AS) => return Ok(Ending::WrongAs),
                    _ => {}
                }
            }
            let routes = self.world.routes();
            if established && (refresh || !version.as_ref().is_some_and(|known| Arc::ptr_eq(known, &routes))) {
                let mut updates = self.updates(&routes, &mut sent, refresh, external);
                if version.replace(routes).is_none() {
                    updates.extend(wire::end_of_rib());
                }
                self.stream.write_all(&updates)?;
            }
            if established && spoke.elapsed() >= KEEPALIVE_EVERY {
                self.stream.write_all(&wire::message(wire::KEEPALIVE, &[]))?;
                spoke = Instant::now();
            }
        }
        Ok(Ending::Other)
    }

    /// The messages that bring the router from what it was `sent` to `routes`.
    fn updates(
        &self,
        routes: &[Arc<Announcement>],
        sent: &mut BTreeMap<IpNet, Arc<Announcement>>,
        refresh: bool,
        external: Option<Asn>,
    ) -> Vec<u8> {
        let (mut old, mut messages) = (std::mem::take(sent), Vec::new());
        for route in routes.iter().filter(|route| route.neighbor == self.address) {
            let mut fresh = route.prefixes.clone();
            fresh.retain(|prefix| old.remove(prefix).is_none_or(|known| refresh || !Arc::ptr_eq(&known, route)));
            sent.extend(route.prefixes.iter().map(|prefix| (*prefix, route.clone())));
            messages.extend(wire::announce(route, &fresh, external));
        }
        messages.extend(wire::withdraw(&old.into_keys().collect::<Vec<_>>()));
        messages
    }
}

/// The type and the body of the first message, once all of it has arrived.
fn take_message(input: &mut Vec<u8>) -> Option<(u8, Vec<u8>)> {
    let &[.., high, low, kind] = input.first_chunk::<{ wire::HEADER }>()?;
    let length = usize::from(u16::from_be_bytes([high, low])).max(wire::HEADER);
    (input.len() >= length).then(|| (kind, input.drain(..length).skip(wire::HEADER).collect()))
}
