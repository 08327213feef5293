//! Updates that are heard together are decided on together, which spares most of BGP's path exploration
//! (CIRCA, section 4.1.3).

use std::collections::BTreeMap;
use std::sync::Arc;

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::detector::Parent;
use crate::News;

/// Updates that wait for the same decision.
#[derive(Debug, Default)]
pub(super) struct Group {
    pub parents: Vec<Parent>,
    /// Sorted.
    pub prefixes: Vec<IpNet>,
}

fn leader(leaders: &mut [usize], mut at: usize) -> usize {
    while leaders[at] != at {
        leaders[at] = leaders[leaders[at]];
        at = leaders[at];
    }
    at
}

/// Sorts updates by event. Events that share a prefix form one group, so that each waits for all that follows from it;
/// and all do if one prefix `couples` others. Events that have nothing to do with each other stay apart.
pub(super) fn groups(heard: &[(Parent, &Arc<News>)], couples: impl Fn(IpNet) -> bool) -> Vec<Group> {
    let prefixes = |at: usize| heard[at].1.changes.iter().map(|(prefix, _)| *prefix);
    let alone = heard.iter().all(|(parent, _)| parent.event() == heard[0].0.event());
    let mut groups = if alone || (0..heard.len()).flat_map(prefixes).any(couples) {
        let parents = heard.iter().map(|(parent, _)| *parent).collect();
        vec![Group { parents, prefixes: (0..heard.len()).flat_map(prefixes).collect() }]
    } else {
        let mut leaders: Vec<usize> = (0..heard.len()).collect();
        let (mut by_event, mut by_prefix) = (FxHashMap::default(), FxHashMap::default());
        for (at, (parent, _)) in heard.iter().enumerate() {
            let first = *by_event.entry(parent.event()).or_insert(at);
            for other in prefixes(at).map(|prefix| *by_prefix.entry(prefix).or_insert(at)).chain([first]) {
                let (one, other) = (leader(&mut leaders, at), leader(&mut leaders, other));
                leaders[one.max(other)] = one.min(other);
            }
        }
        let mut groups = BTreeMap::<usize, Group>::new();
        for (at, (parent, _)) in heard.iter().enumerate() {
            let group = groups.entry(leader(&mut leaders, at)).or_default();
            group.parents.push(*parent);
            group.prefixes.extend(prefixes(at));
        }
        groups.into_values().collect()
    };
    for group in &mut groups {
        group.prefixes.sort_unstable();
        group.prefixes.dedup();
    }
    groups
}
