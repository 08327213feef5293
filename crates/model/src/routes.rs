//! What neighbours outside the network announce.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Asn, Source};

/// Prefixes that one outside neighbour announces with the same attributes.
#[derive(Clone, Debug, PartialEq)]
pub struct Announcement {
    /// The neighbour's address in the routers' configurations.
    pub neighbor: IpAddr,
    /// The prefixes, with no host bits.
    pub prefixes: Vec<IpNet>,
    /// The AS path as it arrives. If it is empty, an eBGP neighbour puts its own AS there.
    pub as_path: Vec<Asn>,
    /// The MED.
    pub med: Option<u32>,
    /// The communities, sorted.
    pub communities: Vec<Community>,
    /// The origin.
    pub origin: Origin,
    /// The next hop; the neighbour's address if none is given.
    pub next_hop: Option<IpAddr>,
    /// The local preference, which counts only from an iBGP neighbour.
    pub local_pref: Option<u32>,
    /// Where it is written.
    pub source: Source,
}

/// The ORIGIN attribute. The order is from best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// From a `network` statement.
    #[default]
    Igp,
    /// From EGP.
    Egp,
    /// Redistributed.
    Incomplete,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A standard (RFC 1997) or large (RFC 8092) community.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String")]
pub enum Community {
    /// `65000:1`
    Standard(u16, u16),
    /// `65000:1:2`
    Large(u32, u32, u32),
}

impl Community {
    /// The route is about to go away (RFC 8326).
    pub const GRACEFUL_SHUTDOWN: Self = Self::Standard(0xFFFF, 0);
    /// Traffic for the route is to be dropped (RFC 7999).
    pub const BLACKHOLE: Self = Self::Standard(0xFFFF, 666);
    /// The route stays in this AS.
    pub const NO_EXPORT: Self = Self::Standard(0xFFFF, 0xFF01);
    /// The route stays on this router.
    pub const NO_ADVERTISE: Self = Self::Standard(0xFFFF, 0xFF02);
    /// The route stays in this member AS of a confederation.
    pub const LOCAL_AS: Self = Self::Standard(0xFFFF, 0xFF03);

    const NAMES: [(&'static str, Self); 7] = [
        ("internet", Self::Standard(0, 0)),
        ("graceful-shutdown", Self::GRACEFUL_SHUTDOWN),
        ("blackhole", Self::BLACKHOLE),
        ("no-export", Self::NO_EXPORT),
        ("no-advertise", Self::NO_ADVERTISE),
        ("local-AS", Self::LOCAL_AS),
        ("no-peer", Self::Standard(0xFFFF, 0xFF04)),
    ];

    /// Whether it is a large community.
    pub fn is_large(self) -> bool {
        matches!(self, Self::Large(..))
    }
}

impl FromStr for Community {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = Self::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, value)| *value);
        let numbered = || match text.split(':').collect::<Vec<_>>()[..] {
            [high, low] => Some(Self::Standard(high.parse().ok()?, low.parse().ok()?)),
            [asn, one, two] => Some(Self::Large(asn.parse().ok()?, one.parse().ok()?, two.parse().ok()?)),
            _ => None,
        };
        named.or_else(numbered).ok_or_else(|| format!("`{text}` is not a community like 65000:1 or no-export"))
    }
}

impl fmt::Display for Community {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (Self::NAMES.iter().find(|(_, value)| value == self), self) {
            (Some((name, _)), _) => f.write_str(name),
            (None, Self::Standard(high, low)) => write!(f, "{high}:{low}"),
            (None, Self::Large(asn, one, two)) => write!(f, "{asn}:{one}:{two}"),
        }
    }
}

impl TryFrom<String> for Community {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Community> for String {
    fn from(community: Community) -> Self {
        community.to_string()
    }
}
