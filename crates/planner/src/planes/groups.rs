//! Splits the address space into ranges whose prefixes weigh about the same.

use std::collections::BTreeSet;
use std::net::IpAddr;

use hitless_engine::Change;
use hitless_model::Blocks;
use hitless_plan::PlaneCosts;
use ipnet::IpNet;

use super::Grouping;

/// The prefixes that come from outside, sorted, each with its weight.
fn weighed(change: &Change, updates: &[(IpNet, u64)]) -> Vec<(IpNet, u64)> {
    let offered = change.classes().list.iter().filter(|class| !class.offers.is_empty());
    let count = |prefix: &IpNet| updates.binary_search_by_key(prefix, |(own, _)| *own).map_or(0, |at| updates[at].1);
    let mut all: Vec<_> = offered.flat_map(|class| class.prefixes.iter()).map(|own| (*own, count(own))).collect();
    if all.iter().all(|(_, weight)| *weight == 0) {
        all.iter_mut().for_each(|(_, weight)| *weight = 1);
    }
    all.sort_unstable();
    all
}

/// The ranges, and what moving them one at a time costs. An aggregate stays whole.
pub(super) fn split(change: &Change, grouping: Grouping<'_>) -> (Vec<Blocks>, PlaneCosts) {
    let all = weighed(change, grouping.updates);
    let aggregates = change.classes().list.iter().filter(|class| class.aggregate);
    let aggregates: Vec<IpNet> = aggregates.flat_map(|class| class.prefixes.iter().copied()).collect();
    let total: u64 = all.iter().map(|(_, weight)| weight).sum();

    let (mut cuts, mut left, mut taken) = (vec![None::<IpAddr>], total, 0);
    for (at, &(prefix, weight)) in all.iter().enumerate() {
        let (start, groups) = (prefix.network(), grouping.groups.saturating_sub(cuts.len() - 1) as u64);
        let is_inside = |whole: &IpNet| whole.contains(&start) && whole.network() < start;
        // A group ends where the next prefix would take it further from its share of what is left.
        let is_full = taken > 0 && groups > 1 && (2 * taken + weight) * groups > 2 * left;
        if is_full && all[at - 1].0.network() < start && !aggregates.iter().any(is_inside) {
            cuts.push(Some(start));
            left -= std::mem::take(&mut taken);
        }
        taken += weight;
    }
    cuts.push(None);
    let groups: Vec<Blocks> = cuts.windows(2).map(|pair| Blocks::between(pair[0], pair[1])).collect();

    let members =
        |group: &'_ Blocks| all.iter().filter(|(prefix, _)| group.overlaps(*prefix)).copied().collect::<Vec<_>>();
    let sizes = groups.iter().map(members).map(|own| (own.len(), own.iter().map(|(_, weight)| weight).sum::<u64>()));
    let (most, heaviest) =
        sizes.fold((0, 0), |(most, heaviest), (size, weight)| (size.max(most), weight.max(heaviest)));
    // What the routers have of their own is in both planes throughout.
    let own = change.classes().list.iter().filter(|class| class.offers.is_empty());
    let own = own.flat_map(|class| class.prefixes.iter().copied()).chain(change.after.fabric.underlay.prefixes());
    let percent = (100 * heaviest).div_ceil(total.max(1)) as usize;
    let costs = PlaneCosts::new(groups.len(), most + own.collect::<BTreeSet<_>>().len(), percent);
    (groups, costs)
}
