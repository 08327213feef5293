//! BGP messages (RFC 4271). `netgauze-bgp-pkt` parses them; an UPDATE is taken apart here first, so that one bad
//! attribute costs only its routes and the good ones pass on byte for byte.

mod open;
mod update;

use hitless_model::Family;
use netgauze_iana::address_family::AddressType;

pub use self::open::Greeting;
pub use self::update::{Route, Update, announce, end_of_rib, withdraw};

pub const HEADER: usize = 19;
pub const LONGEST: usize = 4096;

pub const OPEN: u8 = 1;
pub const UPDATE: u8 = 2;
pub const NOTIFICATION: u8 = 3;
pub const KEEPALIVE: u8 = 4;
pub const ROUTE_REFRESH: u8 = 5;

/// The body of a NOTIFICATION: its code, its subcode and its data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice(pub Vec<u8>);

impl Notice {
    pub fn new(code: u8, subcode: u8, data: &[u8]) -> Self {
        Self([&[code, subcode], data].concat())
    }
}

/// Adds a message to `out`.
pub fn frame(out: &mut Vec<u8>, kind: u8, parts: &[&[u8]]) {
    let length = HEADER + parts.iter().map(|part| part.len()).sum::<usize>();
    out.extend([0xff; 16].into_iter().chain((length as u16).to_be_bytes()).chain([kind]));
    parts.iter().for_each(|part| out.extend_from_slice(part));
}

/// The type and the length of the message that has this header (section 6.1).
pub fn header(header: &[u8; HEADER]) -> Result<(u8, usize), Notice> {
    let [marker @ .., high, low, kind] = *header;
    let lengths = match kind {
        _ if marker != [0xff; 16] => return Err(Notice::new(1, 1, &[])),
        OPEN => 29..=LONGEST,
        UPDATE | ROUTE_REFRESH => 23..=LONGEST,
        NOTIFICATION => 21..=LONGEST,
        KEEPALIVE => HEADER..=HEADER,
        _ => return Err(Notice::new(1, 3, &[kind])),
    };
    let length = usize::from(u16::from_be_bytes([high, low]));
    if lengths.contains(&length) { Ok((kind, length)) } else { Err(Notice::new(1, 2, &[high, low])) }
}

fn address_type(family: Family) -> AddressType {
    if family == Family::V4 { AddressType::Ipv4Unicast } else { AddressType::Ipv6Unicast }
}

/// The identifiers of a unicast family.
fn identifiers(family: Family) -> [u8; 3] {
    [0, 1 + family as u8, 1]
}

/// The family that a ROUTE-REFRESH asks for (RFC 2918); none if it is to be ignored.
pub fn refreshed(body: &[u8]) -> Option<Family> {
    let [high, low, 0, safi] = *body.first_chunk()? else { return None };
    Family::ALL.into_iter().find(|&family| identifiers(family) == [high, low, safi])
}
