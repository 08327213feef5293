//! The BGP messages that an outside neighbour sends (RFC 4271, 4760, 6793), and the little that it reads.

use std::net::{IpAddr, Ipv4Addr};

use hitless_model::{Announcement, Asn, Community};
use ipnet::IpNet;

pub const HEADER: usize = 19;
pub const OPEN: u8 = 1;
const UPDATE: u8 = 2;
pub const NOTIFICATION: u8 = 3;
pub const KEEPALIVE: u8 = 4;
pub const ROUTE_REFRESH: u8 = 5;

/// So many prefixes fit in a message and leave more than half of it for attributes.
const PREFIXES_PER_MESSAGE: usize = 100;
const AS_TRANS: u16 = 23456;
const WELL_KNOWN: u8 = 0x40;
const OPTIONAL: u8 = 0x80;

pub fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff; 16][..], &((HEADER + body.len()) as u16).to_be_bytes(), &[kind], body].concat()
}

/// An OPEN for both unicast families, with route refresh and four-octet AS numbers. If `graceful`, its routes may
/// outlast the session by two minutes (RFC 4724).
pub fn open(asn: Asn, identifier: Ipv4Addr, graceful: bool) -> Vec<u8> {
    let restart: &[u8] = if graceful { &[64, 10, 0, 120, 0, 1, 1, 0x80, 0, 2, 1, 0x80] } else { &[] };
    let capabilities = [&[1, 4, 0, 1, 0, 1, 1, 4, 0, 2, 0, 1, 2, 0, 65, 4][..], &asn.to_be_bytes(), restart].concat();
    let (short, length) = (u16::try_from(asn).unwrap_or(AS_TRANS), capabilities.len() as u8);
    let fixed = [&[4][..], &short.to_be_bytes(), &180u16.to_be_bytes(), &identifier.octets()].concat();
    message(OPEN, &[&fixed[..], &[length + 2, 2, length], &capabilities].concat())
}

/// The types and values in a list of type, length and value.
fn fields(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let ([kind, length], rest) = bytes.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(usize::from(*length))?;
        bytes = rest;
        Some((*kind, value))
    })
}

/// The AS of whoever sent this body of an OPEN.
pub fn sender_as(open: &[u8]) -> Option<Asn> {
    let short = u16::from_be_bytes(*open.get(1..)?.first_chunk()?);
    let mut capabilities = fields(open.get(10..)?).filter(|(kind, _)| *kind == 2).flat_map(|(_, value)| fields(value));
    let long = capabilities.find(|(code, _)| *code == 65).and_then(|(_, value)| value.first_chunk());
    Some(long.map_or(short.into(), |long| Asn::from_be_bytes(*long)))
}

fn attribute(flags: u8, kind: u8, value: &[u8]) -> Vec<u8> {
    match u8::try_from(value.len()) {
        Ok(length) => [&[flags, kind, length], value].concat(),
        Err(_) => [&[flags | 0x10, kind][..], &(value.len() as u16).to_be_bytes(), value].concat(),
    }
}

fn packed(prefixes: &[IpNet]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for prefix in prefixes {
        let length = usize::from(prefix.prefix_len().div_ceil(8));
        bytes.push(prefix.prefix_len());
        match prefix.addr() {
            IpAddr::V4(v4) => bytes.extend(&v4.octets()[..length]),
            IpAddr::V6(v6) => bytes.extend(&v6.octets()[..length]),
        }
    }
    bytes
}

fn update(withdrawn: &[u8], attributes: &[u8], reachable: &[u8]) -> Vec<u8> {
    let length = |bytes: &[u8]| (bytes.len() as u16).to_be_bytes();
    message(UPDATE, &[&length(withdrawn), withdrawn, &length(attributes), attributes, reachable].concat())
}

/// One message for each batch of prefixes of one family, which is IPv4 if the flag is set.
fn batches(prefixes: &[IpNet], message: impl Fn(bool, Vec<u8>) -> Vec<u8>) -> Vec<u8> {
    let families = prefixes.chunk_by(|one, other| one.addr().is_ipv4() == other.addr().is_ipv4());
    let batches = families.flat_map(|family| family.chunks(PREFIXES_PER_MESSAGE));
    batches.flat_map(|batch| message(batch[0].addr().is_ipv4(), packed(batch))).collect()
}

pub fn withdraw(prefixes: &[IpNet]) -> Vec<u8> {
    batches(prefixes, |ipv4, packed| match ipv4 {
        true => update(&packed, &[], &[]),
        false => update(&[], &attribute(OPTIONAL, 15, &[&[0, 2, 1], &packed[..]].concat()), &[]),
    })
}

/// The marks that all routes have been sent (RFC 4724).
pub fn end_of_rib() -> Vec<u8> {
    [update(&[], &[], &[]), update(&[], &attribute(OPTIONAL, 15, &[0, 2, 1]), &[])].concat()
}

/// Announces some of a route's prefixes. `external` is the sender's AS, unless the receiver is in it too.
pub fn announce(route: &Announcement, prefixes: &[IpNet], external: Option<Asn>) -> Vec<u8> {
    let path = if route.as_path.is_empty() { external.as_slice() } else { &route.as_path };
    let segment = |part: &[Asn]| {
        [2, part.len() as u8].into_iter().chain(part.iter().flat_map(|asn| asn.to_be_bytes())).collect::<Vec<_>>()
    };
    let mut common = attribute(WELL_KNOWN, 1, &[route.origin as u8]);
    common.extend(attribute(WELL_KNOWN, 2, &path.chunks(255).flat_map(segment).collect::<Vec<_>>()));
    common.extend(route.med.into_iter().flat_map(|med| attribute(OPTIONAL, 4, &med.to_be_bytes())));
    if external.is_none() {
        common.extend(attribute(WELL_KNOWN, 5, &route.local_pref.unwrap_or(100).to_be_bytes()));
    }
    let (mut standard, mut large) = (Vec::new(), Vec::new());
    for community in &route.communities {
        match *community {
            Community::Standard(high, low) => standard.extend([high, low].map(u16::to_be_bytes).as_flattened()),
            Community::Large(asn, one, two) => large.extend([asn, one, two].map(u32::to_be_bytes).as_flattened()),
        }
    }
    for (kind, value) in [(8, standard), (32, large)].into_iter().filter(|(_, value)| !value.is_empty()) {
        common.extend(attribute(OPTIONAL | WELL_KNOWN, kind, &value));
    }
    batches(prefixes, |ipv4, packed| {
        let next_hop = match route.next_hop.unwrap_or(route.neighbor) {
            IpAddr::V4(v4) if ipv4 => {
                return update(&[], &[&common[..], &attribute(WELL_KNOWN, 3, &v4.octets())].concat(), &packed);
            }
            IpAddr::V4(v4) => v4.to_ipv6_mapped(),
            IpAddr::V6(v6) => v6,
        };
        let reach = [&[0, if ipv4 { 1 } else { 2 }, 1, 16][..], &next_hop.octets(), &[0], &packed].concat();
        update(&[], &[&common[..], &attribute(OPTIONAL, 14, &reach)].concat(), &[])
    })
}
