//! The paper's size: 1,200 ASes that all announce.

use std::collections::{BTreeSet, VecDeque};
use std::net::Ipv4Addr;

use fastrand::Rng;
use hitless_twin::{Cloud, Event, Graph, Relation};
use ipnet::IpNet;

use crate::world::Links;
use crate::{announce, median, timed};

const ASES: usize = 1200;
/// Of the paper's subgraph.
const DEGREE: usize = 29;

/// As many ASes as the paper has, by breadth-first search. Of 200 starts, the one whose mean degree is nearest to its.
pub fn subgraph(graph: &Graph) -> Links {
    let (ases, rng) = (Vec::from_iter(graph.ases()), &mut Rng::with_seed(1));
    let from = |start: u32| {
        let (mut seen, mut queue) = (BTreeSet::from([start]), VecDeque::from([start]));
        while let Some(asn) = queue.pop_front() {
            queue.extend(
                graph.neighbors(asn).iter().map(|own| own.0).filter(|&own| seen.len() < ASES && seen.insert(own)),
            );
        }
        let links =
            seen.iter().flat_map(|&asn| graph.neighbors(asn).iter().map(move |&(other, kind)| (asn, other, kind)));
        Links::from_iter(links.filter(|(asn, other, _)| asn < other && seen.contains(other)))
    };
    let all = (0..200).map(|_| from(ases[rng.usize(..ases.len())]));
    all.min_by_key(|links| links.len().abs_diff(ASES * DEGREE / 2)).expect("a subgraph")
}

/// A random link or AS goes down, and comes back.
pub fn outage(graph: &Graph, rng: &mut Rng, among: &[u32], whole: bool) -> [(u32, Event); 2] {
    let asn = among[rng.usize(..among.len())];
    let interface = rng.choice(graph.neighbors(asn)).expect("a neighbour").0.to_string();
    [false, true].map(|up| {
        (
            asn,
            if whole {
                Event::Router { name: String::new(), up }
            } else {
                Event::Link { interface: interface.clone(), up }
            },
        )
    })
}

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:")?.trim_end_matches("kB").trim().parse().ok())
        .map_or(0.0, |size: f64| size / 1024.0)
}

pub fn events(graph: &Graph) {
    let ases = Vec::from_iter(graph.ases());
    let degree = ases.iter().map(|&asn| graph.neighbors(asn).len()).sum::<usize>() as f64 / ases.len() as f64;
    println!("{} ASes of mean degree {degree:.1}", ases.len());
    for classes in [1, 4] {
        let (mut cloud, rng) = (Cloud::of_graph(graph, |_| true), &mut Rng::with_seed(2));
        let own =
            |at: u32| Vec::from_iter((0..classes).map(|own| IpNet::V4(Ipv4Addr::from_bits(at * classes + own).into())));
        let start =
            timed(&mut cloud, (0..).zip(&ases).map(|(at, &asn)| (asn, Event::Origin { prefixes: own(at), up: true })));
        println!(
            "  {classes} classes for each: a cold start takes {:.1} s; {:.0} MB",
            start.seconds[2],
            resident_megabytes()
        );
        let outages = Vec::from_iter((0..60).flat_map(|turn| outage(graph, rng, &ases, turn % 2 == 0)));
        let runs = Vec::from_iter(outages.into_iter().map(|event| timed(&mut cloud, [event])));
        let mean = [0, 1, 2].map(|at| runs.iter().map(|run| run.seconds[at]).sum::<f64>() / runs.len() as f64 * 1000.0);
        let (all, messages) = (
            Vec::from_iter(runs.iter().map(|run| run.seconds[2] * 1000.0)),
            [0, 1, 2].map(|at| runs.iter().map(|run| run.messages[at]).sum::<u64>() / runs.len() as u64),
        );
        let worst = all.iter().copied().fold(0.0, f64::max);
        println!(
            "    {} events: converged, detected, committed in {mean:.2?} ms on average; median {:.2}, worst {worst:.0}; messages {messages:?}",
            runs.len(),
            median(all)
        );
        let (down, up): (Vec<_>, Vec<_>) = (0..200).map(|turn| outage(graph, rng, &ases, turn % 2 == 0).into()).unzip();
        let seconds = timed(&mut cloud, down).seconds[2] + timed(&mut cloud, up).seconds[2];
        println!("    events a second: {:.0} one by one, {:.0} with 200 at once", 1000.0 / mean[2], 400.0 / seconds);
    }
}

/// The ASes that are no stubs, in the order in which each of the paper's approaches upgrades them.
fn orders(graph: &Graph, rng: &mut Rng) -> [(&'static str, Vec<u32>); 3] {
    let related = |asn: u32, wanted: &'static [Relation]| {
        graph.neighbors(asn).iter().filter(|own| wanted.contains(&own.1)).map(|own| own.0)
    };
    let mut random = Vec::from_iter(graph.ases().filter(|&asn| related(asn, &[Relation::Customer]).next().is_some()));
    rng.shuffle(&mut random);
    let spread = |seeds: Vec<u32>, along: &'static [Relation], deep: bool| {
        let (mut order, mut queue) = (Vec::new(), VecDeque::from(seeds));
        while let Some(asn) = queue.pop_front().or_else(|| random.iter().copied().find(|own| !order.contains(own))) {
            if random.contains(&asn) && !order.contains(&asn) {
                order.push(asn);
                related(asn, along).for_each(|next| if deep { queue.push_front(next) } else { queue.push_back(next) });
            }
        }
        order
    };
    let tops = random.iter().copied().filter(|&asn| related(asn, &[Relation::Provider]).next().is_none()).collect();
    let (tier_1, chain) = (
        spread(tops, &[Relation::Customer], false),
        spread(Vec::new(), &[Relation::Customer, Relation::Provider], true),
    );
    [("tier-1", tier_1), ("chain", chain), ("random", random)]
}

pub fn islands(graph: &Graph) {
    let (mut cloud, rng) = (Cloud::of_graph(graph, |_| true), &mut Rng::with_seed(3));
    timed(&mut cloud, graph.ases().map(|asn| announce(asn, true)));
    println!("of 200 events on links of an island, the percentage that ends there, by the share of transit ASes in it");
    for (name, order) in orders(graph, rng) {
        // A stub passes nothing on, so what it would hear cannot come back.
        for stubs_count in [true, false] {
            let shares = [20, 40, 60, 80, 100].map(|share| {
                let island = &order[..order.len() * share / 100];
                let inside = BTreeSet::from_iter(graph.ases().filter(|asn| island.contains(asn) || !(stubs_count || order.contains(asn))));
                cloud.restrict(|asn| inside.contains(&asn));
                let is_inner = |(_, event): &(u32, Event)| matches!(event, Event::Link { interface, .. } if island.iter().any(|own| own.to_string() == *interface));
                let outages = std::iter::repeat_with(|| outage(graph, rng, island, false)).filter(|own| is_inner(&own[0]));
                let ended = outages.take(100).flatten().filter(|event| !timed(&mut cloud, [event.clone()]).aborted);
                format!("{share}%: {}", ended.count() / 2)
            });
            println!("  {name} of {}, stubs abort {stubs_count}: {}", order.len(), shares.join(", "));
        }
    }
}
