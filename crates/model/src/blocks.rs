//! Parts of the address space.

use std::net::IpAddr;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Family;

/// A set of addresses, as the fewest prefixes that hold just those.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<IpNet>")]
pub struct Blocks(Vec<IpNet>);

impl From<Vec<IpNet>> for Blocks {
    fn from(prefixes: Vec<IpNet>) -> Self {
        Self(IpNet::aggregate(&prefixes))
    }
}

impl FromIterator<IpNet> for Blocks {
    fn from_iter<T: IntoIterator<Item = IpNet>>(prefixes: T) -> Self {
        Vec::from_iter(prefixes).into()
    }
}

impl Blocks {
    /// Every address of both families.
    pub fn all() -> Self {
        Family::ALL.map(Family::default_route).into_iter().collect()
    }

    /// The addresses from `first` on, up to and without `end`. IPv6 comes after IPv4.
    pub fn between(first: Option<IpAddr>, end: Option<IpAddr>) -> Self {
        let from = |address: IpAddr| {
            let path = std::iter::successors(Some(IpNet::from(address)), IpNet::supernet);
            let halves = path.skip(1).filter_map(|cover| cover.subnets(cover.prefix_len() + 1).ok()?.last());
            let later = address.is_ipv4().then_some(Family::V6.default_route());
            halves.filter(|half| half.addr() > address).chain([address.into()]).chain(later).collect::<Self>()
        };
        first.map_or_else(Self::all, from).without(&end.map(from).unwrap_or_default())
    }

    /// The prefixes, sorted.
    pub fn prefixes(&self) -> &[IpNet] {
        &self.0
    }

    /// Whether it has no address.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first block that does not end before an address.
    fn next(&self, address: IpAddr) -> Option<&IpNet> {
        self.0.get(self.0.partition_point(|block| block.broadcast() < address))
    }

    /// Whether it has every address of a prefix.
    pub fn covers(&self, prefix: IpNet) -> bool {
        self.next(prefix.network()).is_some_and(|block| block.contains(&prefix))
    }

    /// Whether it has any address of a prefix.
    pub fn overlaps(&self, prefix: IpNet) -> bool {
        self.next(prefix.network()).is_some_and(|block| block.network() <= prefix.broadcast())
    }

    /// The addresses of either.
    pub fn with(&self, other: &Self) -> Self {
        self.0.iter().chain(&other.0).copied().collect()
    }

    /// Those of its addresses that the other lacks.
    pub fn without(&self, other: &Self) -> Self {
        let (mut open, mut left) = (self.0.clone(), Vec::new());
        while let Some(block) = open.pop() {
            if !other.overlaps(block) {
                left.push(block);
            } else if !other.covers(block) {
                open.extend(block.subnets(block.prefix_len() + 1).into_iter().flatten());
            }
        }
        left.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_share_no_address_and_leave_none_out() {
        let cuts = ["0.0.0.0", "9.255.255.255", "10.0.0.0", "255.255.255.255", "2001:db8::1"];
        let cuts: Vec<Option<IpAddr>> =
            [None].into_iter().chain(cuts.map(|cut| cut.parse().ok())).chain([None]).collect();
        let mut seen = Blocks::default();
        for pair in cuts.windows(2) {
            let range = Blocks::between(pair[0], pair[1]);
            assert!(range.prefixes().iter().all(|block| !seen.overlaps(*block)), "{range:?}");
            assert!(pair[0].is_none_or(|first| range.covers(first.into())));
            assert!(pair[1].is_none_or(|end| !range.overlaps(end.into())));
            seen = seen.with(&range);
        }
        assert_eq!(seen, Blocks::all());
        let half = Blocks::between(None, "128.0.0.0".parse().ok());
        assert!(half.overlaps(Family::V4.default_route()) && !half.covers(Family::V4.default_route()));
    }
}
