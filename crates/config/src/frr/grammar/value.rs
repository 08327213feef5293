//! The values that stand in statements.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use hitless_model::Community;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use crate::frr::config::{ObjectId, ObjectKind};
use crate::frr::regex;

/// Keywords of a static route that could be taken for the name of an interface.
const ROUTE_OPTIONS: [&str; 9] =
    ["table", "label", "vrf", "nexthop-vrf", "onlink", "color", "bfd", "segments", "weight"];

/// A value, or a keyword that the line might not have had.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arg {
    Number(u32),
    Address(IpAddr),
    Prefix(IpNet),
    Keyword(&'static str),
    Text(Arc<str>),
    /// A use of a route map or a list, and which word of the line it is.
    Name(ObjectId, usize),
}

/// A placeholder of a pattern. Where several fit a word, the earliest here is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Token {
    Range(u32, u32),
    Asn,
    Area,
    /// A number with `+` or `-` before it.
    Signed,
    Address4,
    Address6,
    Prefix4,
    Prefix6,
    /// An address with the length of its subnet.
    Host4,
    Host6,
    /// A word that is not an attempt at an address or a number.
    Label,
    Word,
    Name(ObjectKind),
    // These take the rest of the line.
    Asns,
    Communities,
    LargeCommunities,
    Regex,
    Secret,
    Rest,
    /// Any words, or none, which another grammar reads.
    Tail,
}

impl Token {
    /// The placeholder that a pattern spells so.
    pub fn named(name: &str) -> Option<Self> {
        if let Some((low, high)) = name.strip_prefix('(').and_then(|name| name.strip_suffix(')')?.split_once('-')) {
            return Some(Self::Range(low.parse().ok()?, high.parse().ok()?));
        }
        Some(match name {
            "U32" => Self::Range(0, u32::MAX),
            "SEQ" => Self::Range(1, u32::MAX),
            "ASN" => Self::Asn,
            "AREA" => Self::Area,
            "SIGNED" => Self::Signed,
            "IP4" => Self::Address4,
            "IP6" => Self::Address6,
            "NET4" => Self::Prefix4,
            "NET6" => Self::Prefix6,
            "HOST4" => Self::Host4,
            "HOST6" => Self::Host6,
            "LABEL" => Self::Label,
            "WORD" => Self::Word,
            "MAP" => Self::Name(ObjectKind::RouteMap),
            "PREFIXES4" => Self::Name(ObjectKind::Prefixes4),
            "PREFIXES6" => Self::Name(ObjectKind::Prefixes6),
            "ACCESS4" => Self::Name(ObjectKind::Access4),
            "ACCESS6" => Self::Name(ObjectKind::Access6),
            "PATHS" => Self::Name(ObjectKind::AsPaths),
            "CLIST" => Self::Name(ObjectKind::Communities),
            "LLIST" => Self::Name(ObjectKind::LargeCommunities),
            "ASNS" => Self::Asns,
            "COMMUNITIES" => Self::Communities,
            "LARGE" => Self::LargeCommunities,
            "REGEX" => Self::Regex,
            "SECRET" => Self::Secret,
            "REST" => Self::Rest,
            "TAIL" => Self::Tail,
            _ => return None,
        })
    }

    /// Whether it takes every word that is left.
    pub fn takes_rest(self) -> bool {
        self >= Self::Asns
    }

    /// Whether it gives way to an abbreviated keyword.
    pub fn is_loose(self) -> bool {
        self >= Self::Label
    }

    /// What it stands for, in a message.
    pub fn describe(self) -> String {
        match self {
            Self::Range(low, high) => return format!("a number from {low} to {high}"),
            Self::Asn | Self::Asns => "an AS number",
            Self::Area => "an area such as 0 or 0.0.0.1",
            Self::Signed => "a change such as +10",
            Self::Address4 => "an IPv4 address",
            Self::Address6 => "an IPv6 address",
            Self::Prefix4 => "a prefix such as 192.0.2.0/24",
            Self::Prefix6 => "a prefix such as 2001:db8::/32",
            Self::Host4 => "an address such as 192.0.2.1/24",
            Self::Host6 => "an address such as 2001:db8::1/64",
            Self::Label | Self::Word | Self::Name(_) => "a name",
            Self::Communities => "communities such as 65000:1",
            Self::LargeCommunities => "large communities such as 65000:1:2",
            Self::Regex => "a regular expression",
            Self::Secret | Self::Rest | Self::Tail => "more words",
        }
        .to_owned()
    }

    /// Reads the value that begins at `words[at]`.
    pub fn read(self, words: &[&str], at: usize) -> Option<Arg> {
        let (word, rest) = (words[at], &words[at..]);
        let text = |text: String| Arg::Text(text.into());
        match self {
            Self::Range(low, high) => number(word).filter(|value| (low..=high).contains(value)).map(Arg::Number),
            Self::Asn => asn(word).map(Arg::Number),
            Self::Area => number(word).or_else(|| address4(word).map(u32::from)).map(Arg::Number),
            Self::Signed => word.strip_prefix(['+', '-']).and_then(number).map(|_| Arg::Text(word.into())),
            Self::Address4 => address4(word).map(|address| Arg::Address(address.into())),
            Self::Address6 => word.parse::<Ipv6Addr>().ok().map(|address| Arg::Address(address.into())),
            Self::Prefix4 => host4(word).map(|net| Arg::Prefix(net.trunc())),
            Self::Prefix6 => host6(word).map(|net| Arg::Prefix(net.trunc())),
            Self::Host4 => host4(word).map(Arg::Prefix),
            Self::Host6 => host6(word).map(Arg::Prefix),
            Self::Label => (!looks_numeric(word) && !ROUTE_OPTIONS.contains(&word)).then(|| Arg::Text(word.into())),
            Self::Word => Some(Arg::Text(word.into())),
            Self::Name(kind) => Some(Arg::Name(ObjectId { kind, name: word.into() }, at)),
            Self::Asns => {
                let numbers: Option<Vec<_>> = rest.iter().map(|word| Some(asn(word)?.to_string())).collect();
                Some(text(numbers?.join(" ")))
            }
            Self::Communities | Self::LargeCommunities => communities(rest, self == Self::LargeCommunities).map(text),
            Self::Regex => Some(rest.join(" ")).filter(|source| regex::compile(source).is_some()).map(text),
            Self::Secret | Self::Rest => Some(text(rest.join(" "))),
            Self::Tail => None,
        }
    }
}

/// Whether a word is an attempt at a number or an address.
pub fn looks_numeric(word: &str) -> bool {
    let first_is_digit = word.starts_with(|c: char| c.is_ascii_digit());
    let count = |mark: u8| word.bytes().filter(|byte| *byte == mark).count();
    let is_dotted = || count(b'.') >= 2 || word.bytes().all(|byte| byte.is_ascii_digit() || b"./".contains(&byte));
    (first_is_digit && is_dotted()) || count(b':') >= 2
}

fn number(word: &str) -> Option<u32> {
    if word.starts_with('+') { None } else { word.parse().ok() }
}

fn asn(word: &str) -> Option<u32> {
    let dotted = || {
        let (high, low) = word.split_once('.')?;
        Some(u32::from(high.parse::<u16>().ok()?) << 16 | u32::from(low.parse::<u16>().ok()?))
    };
    number(word).or_else(dotted).filter(|asn| *asn != 0)
}

fn address4(word: &str) -> Option<Ipv4Addr> {
    word.parse().ok()
}

fn host4(word: &str) -> Option<IpNet> {
    let (address, length) = word.split_once('/')?;
    Ipv4Net::new(address4(address)?, number(length)?.try_into().ok()?).ok().map(IpNet::V4)
}

fn host6(word: &str) -> Option<IpNet> {
    let (address, length) = word.split_once('/')?;
    Ipv6Net::new(address.parse().ok()?, number(length)?.try_into().ok()?).ok().map(IpNet::V6)
}

/// The communities in order, then `additive` if it was among them.
fn communities(words: &[&str], large: bool) -> Option<String> {
    const RARE: [(&str, u16); 8] = [
        ("accept-own", 1),
        ("route-filter-translated-v4", 2),
        ("route-filter-v4", 3),
        ("route-filter-translated-v6", 4),
        ("route-filter-v6", 5),
        ("llgr-stale", 6),
        ("no-llgr", 7),
        ("accept-own-nexthop", 8),
    ];
    let is_additive = |word: &&str| "additive".starts_with(*word);
    let read = |word: &&str| {
        let rare = RARE.iter().find(|(name, _)| name == word).map(|(_, low)| Community::Standard(0xFFFF, *low));
        rare.or_else(|| word.parse().ok()).filter(|community| community.is_large() == large)
    };
    let mut values: Vec<Community> = words.iter().filter(|word| !is_additive(word)).map(read).collect::<Option<_>>()?;
    values.sort_unstable();
    values.dedup();
    let mut written: Vec<String> = values.iter().map(Community::to_string).collect();
    if words.iter().any(is_additive) {
        written.push("additive".to_owned());
    }
    (!values.is_empty()).then(|| written.join(" "))
}
