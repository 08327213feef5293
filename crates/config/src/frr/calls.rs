//! How far the calls of a route map lead.

use std::collections::BTreeMap;

use super::config::{Config, ObjectId, ObjectKind};
use crate::limits::{LONGEST_CALL_CHAIN, MOST_CALLED};

#[derive(PartialEq, Eq)]
pub enum Extent {
    Within,
    /// Or in a circle.
    TooDeep,
    /// Too many entries to follow at all.
    TooWide,
}

pub fn extent(config: &Config, root: &ObjectId) -> Extent {
    // The maps at one depth, each with the number of ways to it.
    let (mut level, mut entries) = (BTreeMap::from([(root, 1_usize)]), 0);
    for _ in 0..LONGEST_CALL_CHAIN {
        for (id, ways) in std::mem::take(&mut level) {
            let called = config.objects.get(id).into_iter().flat_map(|map| map.uses());
            for id in called.filter(|id| id.kind == ObjectKind::RouteMap) {
                *level.entry(id).or_default() += ways;
                entries += ways * config.objects.get(id).map_or(1, |map| map.entries.len().max(1));
                if entries > MOST_CALLED {
                    return Extent::TooWide;
                }
            }
        }
    }
    if level.is_empty() { Extent::Within } else { Extent::TooDeep }
}
