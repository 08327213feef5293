//! UPDATE, with the revised error handling of RFC 7606.

use std::net::IpAddr;

use hitless_model::Family;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use netgauze_bgp_pkt::path_attribute::PathAttribute;
use netgauze_bgp_pkt::wire::deserializer::BgpParsingContext;
use netgauze_parse_utils::reader::SliceReader;
use netgauze_parse_utils::traits::{ParseFrom, ParseFromWithOneInput};

use super::{HEADER, LONGEST, Notice, UPDATE, frame, identifiers};

const OPTIONAL: u8 = 0x80;
const TRANSITIVE: u8 = 0x40;
const LONG: u8 = 0x10;

const ORIGIN: u8 = 1;
const AS_PATH: u8 = 2;
const NEXT_HOP: u8 = 3;
const REACH: u8 = 14;
const UNREACH: u8 = 15;

/// A route, apart from its prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// Every attribute but the next hop, as it was sent.
    pub attributes: Box<[u8]>,
    /// In IPv6, a link-local address may follow the global one.
    pub next_hop: Box<[u8]>,
}

/// What one UPDATE does.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Update {
    pub withdrawn: Vec<IpNet>,
    /// The prefixes of each are of one family.
    pub announced: Vec<(Route, Vec<IpNet>)>,
    /// The family whose routes have all been sent (RFC 4724).
    pub end: Option<Family>,
    /// Whether its routes were taken as withdrawn, or an attribute was left out for being malformed.
    pub malformed: bool,
}

/// What becomes of an attribute (section 7).
#[derive(PartialEq)]
enum Fate {
    Kept,
    /// It has no meaning between two ASes.
    Ignored,
    Discarded,
    Withdraws,
}

struct Attribute<'a> {
    flags: u8,
    code: u8,
    value: &'a [u8],
    whole: &'a [u8],
}

/// A family, a next hop and prefixes.
type Reach<'a> = (Family, &'a [u8], Vec<IpNet>);

/// Takes a field that follows its length in two bytes.
fn counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?);
    bytes.split_off(..usize::from(length))
}

impl<'a> Attribute<'a> {
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let start = *bytes;
        let (flags, code) = (*bytes.split_off_first()?, *bytes.split_off_first()?);
        let value = if flags & LONG == 0 {
            let length = usize::from(*bytes.split_off_first()?);
            bytes.split_off(..length)?
        } else {
            counted(bytes)?
        };
        Some(Self { flags, code, value, whole: &start[..start.len() - bytes.len()] })
    }

    fn has_empty_segment(&self, wide: bool) -> bool {
        let mut rest = self.value;
        while let [_, count @ 1..=u8::MAX, numbers @ ..] = rest {
            rest = numbers.get(usize::from(*count) * if wide { 4 } else { 2 }..).unwrap_or_default();
        }
        !rest.is_empty()
    }

    fn fate(&self, context: &mut BgpParsingContext) -> Result<Fate, Notice> {
        let (kind, wide) = (self.flags & (OPTIONAL | TRANSITIVE), context.asn4());
        let mut parses = || PathAttribute::parse(&mut SliceReader::new(self.whole), context).is_ok();
        let is_list = |size| !self.value.is_empty() && self.value.len().is_multiple_of(size) && kind == 0xc0;
        let (is_sound, otherwise) = match self.code {
            AS_PATH => (parses() && !self.has_empty_segment(wide), Fate::Withdraws),
            // Also MED and Only to Customer.
            ORIGIN | NEXT_HOP | 4 | 35 => (parses(), Fate::Withdraws),
            // LOCAL_PREF, ORIGINATOR_ID and CLUSTER_LIST.
            5 | 9 | 10 => (false, Fate::Ignored),
            // ATOMIC_AGGREGATE and AGGREGATOR. The wrong flags are worse than the wrong length (section 3).
            6 | 7 if kind != [TRANSITIVE, 0xc0][usize::from(self.code - 6)] => (false, Fate::Withdraws),
            6 | 7 => (parses(), Fate::Discarded),
            // AS4_PATH and AS4_AGGREGATOR (RFC 6793, sections 4.1 and 6).
            17 | 18 if wide => (false, Fate::Ignored),
            17 => (parses() && !self.has_empty_segment(true), Fate::Discarded),
            18 => (self.value.len() == 8, Fate::Discarded),
            // Communities: plain, extended, extended for IPv6, and large.
            8 => (is_list(4), Fate::Withdraws),
            16 => (is_list(8), Fate::Withdraws),
            25 => (is_list(20), Fate::Withdraws),
            32 => (is_list(12), Fate::Withdraws),
            REACH | UNREACH => (kind == OPTIONAL, Fate::Withdraws),
            _ if kind & OPTIONAL == 0 => return Err(Notice::new(3, 2, self.whole)),
            _ => (true, Fate::Kept),
        };
        Ok(if is_sound { Fate::Kept } else { otherwise })
    }

    /// What MP_REACH_NLRI or MP_UNREACH_NLRI says, if it is of one of our families.
    fn multiprotocol(&self) -> Result<Option<Reach<'a>>, Notice> {
        let broken = || Notice::new(3, 9, self.whole);
        let (named, mut rest) = self.value.split_first_chunk().ok_or_else(broken)?;
        let Some(family) = Family::ALL.into_iter().find(|&own| identifiers(own) == *named) else { return Ok(None) };
        let mut next_hop = &[][..];
        if self.code == REACH {
            let fits = |length: &usize| matches!((family, length), (Family::V4, 4) | (Family::V6, 16 | 32));
            let length = rest.split_off_first().map(|own| usize::from(*own)).filter(fits).ok_or_else(broken)?;
            next_hop = &rest.split_off(..=length).ok_or_else(broken)?[..length];
        }
        Ok(Some((family, next_hop, prefixes(family, rest).map_err(|_| broken())?)))
    }
}

fn prefixes(family: Family, bytes: &[u8]) -> Result<Vec<IpNet>, Notice> {
    let (mut reader, mut prefixes) = (SliceReader::new(bytes), Vec::new());
    while !reader.is_empty() {
        let prefix = match family {
            Family::V4 => <Ipv4Net as ParseFrom>::parse(&mut reader).ok().map(IpNet::from),
            Family::V6 => <Ipv6Net as ParseFrom>::parse(&mut reader).ok().map(IpNet::from),
        };
        prefixes.push(prefix.ok_or_else(|| Notice::new(3, 10, &[]))?.trunc());
    }
    Ok(prefixes)
}

impl Update {
    /// Reads the body of an UPDATE from another AS. It fails only where the prefixes cannot be told.
    pub fn read(mut body: &[u8], wide: bool) -> Result<Self, Notice> {
        let malformed_list = || Notice::new(3, 1, &[]);
        let mut update = Self { end: (body == [0; 4]).then_some(Family::V4), ..Self::default() };
        update.withdrawn = prefixes(Family::V4, counted(&mut body).ok_or_else(malformed_list)?)?;
        let mut list = counted(&mut body).ok_or_else(malformed_list)?;
        let mut context = BgpParsingContext::new(wide, [].into(), [].into(), true, true, true, true);

        let (mut kept, mut seen, mut withdraws) = (Vec::with_capacity(list.len()), [false; 256], false);
        let (mut next_hop, mut reached, is_bare) = (&[][..], Vec::new(), body.is_empty());
        while !list.is_empty() {
            let Some(attribute) = Attribute::take(&mut list) else {
                // With no prefix to be found, those that it was about would stay (section 5.2).
                if is_bare && reached.is_empty() {
                    return Err(malformed_list());
                }
                withdraws = true;
                break;
            };
            if std::mem::replace(&mut seen[usize::from(attribute.code)], true) {
                if matches!(attribute.code, REACH | UNREACH) {
                    return Err(malformed_list());
                }
                continue;
            }
            let fate = attribute.fate(&mut context)?;
            withdraws |= fate == Fate::Withdraws;
            update.malformed |= fate == Fate::Discarded;
            match attribute.code {
                NEXT_HOP => next_hop = attribute.value,
                REACH => reached.extend(attribute.multiprotocol()?.map(|(_, hop, prefixes)| (hop, prefixes))),
                UNREACH => {
                    let Some((family, _, prefixes)) = attribute.multiprotocol()? else { continue };
                    update.end = (prefixes.is_empty() && is_bare).then_some(family);
                    update.withdrawn.extend(prefixes);
                }
                _ if fate == Fate::Kept => kept.extend_from_slice(attribute.whole),
                _ => {}
            }
        }
        reached.push((next_hop, prefixes(Family::V4, body)?));
        reached.retain(|(_, prefixes)| !prefixes.is_empty());
        update.end = update.end.filter(|_| reached.is_empty() && update.withdrawn.is_empty());
        withdraws |= !seen[usize::from(ORIGIN)] || !seen[usize::from(AS_PATH)];
        for (next_hop, prefixes) in reached {
            if withdraws || next_hop.is_empty() {
                update.malformed = true;
                update.withdrawn.extend(prefixes);
            } else {
                update.announced.push((Route { attributes: kept[..].into(), next_hop: next_hop.into() }, prefixes));
            }
        }
        Ok(update)
    }
}

impl Route {
    /// Gives it this next hop, if that is of its family.
    pub fn redirect(&mut self, next_hop: IpAddr) {
        match (next_hop, self.next_hop.len()) {
            (IpAddr::V4(v4), 4) => self.next_hop = v4.octets().into(),
            (IpAddr::V6(v6), 16..) => self.next_hop = v6.octets().into(),
            _ => {}
        }
    }

    /// The next hop without its link-local address.
    pub fn global_next_hop(&self) -> &[u8] {
        &self.next_hop[..self.next_hop.len().min(16)]
    }
}

/// Packs prefixes of one family into lists of at most `room` bytes, which is enough for any one of them.
fn pack(prefixes: &[IpNet], room: usize, mut each: impl FnMut(&[u8])) {
    let mut packed = Vec::new();
    for prefix in prefixes {
        let length = usize::from(prefix.prefix_len().div_ceil(8));
        if packed.len() + 1 + length > room {
            each(&std::mem::take(&mut packed));
        }
        packed.push(prefix.prefix_len());
        match prefix.addr() {
            IpAddr::V4(v4) => packed.extend(&v4.octets()[..length]),
            IpAddr::V6(v6) => packed.extend(&v6.octets()[..length]),
        }
    }
    if !packed.is_empty() {
        each(&packed);
    }
}

fn length(bytes: usize) -> [u8; 2] {
    (bytes as u16).to_be_bytes()
}

/// Adds an UPDATE that begins with a multiprotocol attribute for IPv6 (section 5.1).
fn multiprotocol(out: &mut Vec<u8>, code: u8, value: &[&[u8]], others: &[u8]) {
    let value = [&identifiers(Family::V6)[..], &value.concat()].concat();
    let (all, head) = (length(4 + value.len() + others.len()), [OPTIONAL | LONG, code]);
    frame(out, UPDATE, &[&[0, 0], &all, &head, &length(value.len()), &value, others]);
}

/// Adds the messages that withdraw prefixes of one family.
pub fn withdraw(out: &mut Vec<u8>, family: Family, prefixes: &[IpNet]) {
    pack(prefixes, LONGEST - HEADER - 11, |packed| match family {
        Family::V4 => frame(out, UPDATE, &[&length(packed.len()), packed, &[0, 0]]),
        Family::V6 => multiprotocol(out, UNREACH, &[packed], &[]),
    });
}

/// Adds the messages that announce prefixes of one family. A route that fits in no message is withdrawn.
pub fn announce(out: &mut Vec<u8>, family: Family, attributes: &[u8], next_hop: &[u8], prefixes: &[IpNet]) {
    let fixed = HEADER + attributes.len() + next_hop.len() + if family == Family::V4 { 7 } else { 13 };
    let room = LONGEST.saturating_sub(fixed);
    let (fitting, others): (Vec<IpNet>, Vec<IpNet>) =
        prefixes.iter().partition(|prefix| usize::from(prefix.prefix_len().div_ceil(8)) < room);
    withdraw(out, family, &others);
    pack(&fitting, room, |packed| match family {
        Family::V4 => {
            let all = length(attributes.len() + 7);
            frame(out, UPDATE, &[&[0, 0], &all, attributes, &[TRANSITIVE, NEXT_HOP, 4], next_hop, packed]);
        }
        Family::V6 => multiprotocol(out, REACH, &[&[next_hop.len() as u8], next_hop, &[0], packed], attributes),
    });
}

/// Adds the mark that all routes of a family have been sent.
pub fn end_of_rib(out: &mut Vec<u8>, family: Family) {
    match family {
        Family::V4 => frame(out, UPDATE, &[&[0; 4]]),
        Family::V6 => multiprotocol(out, UNREACH, &[], &[]),
    }
}

#[cfg(test)]
#[path = "update_tests.rs"]
mod tests;
