//! Splits each topology into two domains, and merges them again.

use std::collections::BTreeSet;
use std::path::Path;

use fastrand::Rng;
use hitless_config::Snapshot;
use hitless_engine::{Fates, Forward, Underlay};
use hitless_model::{Family, RouterId};
use rayon::prelude::*;

use crate::domain::Domain;
use crate::measure;
use crate::topology::save;

/// A distance that puts OSPF behind IS-IS.
const BEHIND: u8 = 120;

/// Half of the routers, grown from a random one, such that the others stay in one piece. Those that it cuts off join
/// it.
fn region(domain: &Domain, rng: &mut Rng) -> Vec<usize> {
    let grown = |from: usize, most: usize, barred: &[usize], rng: &mut Rng| {
        let mut found = vec![from];
        while found.len() < most {
            let links = domain.links.iter().flat_map(|link| [link.ends, [link.ends[1], link.ends[0]]]);
            let open =
                links.filter(|[near, far]| found.contains(near) && !found.contains(far) && !barred.contains(far));
            let Some([_, next]) = rng.choice(open.collect::<Vec<_>>()) else { break };
            found.push(next);
        }
        found
    };
    let half = grown(rng.usize(..domain.size), domain.size / 2, &[], rng);
    let pieces =
        (0..domain.size).filter(|router| !half.contains(router)).map(|from| grown(from, domain.size, &half, rng));
    let rest = pieces.max_by_key(Vec::len).unwrap_or_default();
    (0..domain.size).filter(|router| !rest.contains(router)).collect()
}

/// The order of Vissicchio et al.: the new IGP and redistribution come first, then the routers inside the region come to
/// prefer that IGP one by one, at random. Gives the prefixes that loop once routing has converged after some step, and
/// the percentage of steps with any.
fn naive(split: &Domain, rng: &mut Rng) -> [usize; 2] {
    let texts = split.with(|own| own.overlaid = true).texts();
    let both = Snapshot::from_texts(&texts.iter().map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());
    let (both, mut inner) = (both.expect("a case"), split.region.clone());
    let is_inside = |ends: [usize; 2]| ends.iter().all(|end| split.region.contains(end));
    inner.retain(|router| split.links.iter().all(|link| !link.ends.contains(router) || is_inside(link.ends)));
    rng.shuffle(&mut inner);

    let network = both.network();
    let (mut underlay, mut looping, mut steps) = (Underlay::new(&network), BTreeSet::new(), 0);
    for router in &inner {
        let id: RouterId = network.find(&format!("r{router}")).expect("a router of the case");
        let device = both.devices[id.index()].with_ospf_distance(&[Family::V4], BEHIND).expect("FRR");
        underlay = underlay.with_bases([(id, device.router().base.clone())]);
        let loops = |prefix: &_| {
            let column = underlay.column(*prefix);
            let next = |id| Forward::longest_match(id, &[Forward::by(id, column.route(id))]);
            Fates::new(&network.ids().map(next).collect::<Vec<_>>()).of.iter().any(|fate| fate.loops)
        };
        let now: Vec<_> = underlay.prefixes().collect::<Vec<_>>().into_par_iter().filter(loops).collect();
        steps += usize::from(!now.is_empty());
        looping.extend(now);
    }
    [looping.len(), 100 * steps / inner.len().max(1)]
}

pub fn run(topologies: &[(String, Domain)], kept: &Path) {
    println!(
        "| topology | naive splits that loop | most prefixes | most steps | splits and merges | planned | longest | most memory |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (name, whole) in topologies {
        let (mut planned, mut seconds, mut megabytes, mut naives) = (0, 0f64, 0f64, Vec::new());
        let drawn = (crate::EFFORT / 3).div_ceil(whole.size);
        for seed in 0..drawn {
            let (folder, mut rng) = (kept.join(format!("{name}-split-{seed}")), Rng::with_seed(seed as u64));
            let split = whole.with(|own| own.region = region(whole, &mut rng));
            save(whole, &folder.join("whole"));
            save(&split, &folder.join("split"));
            naives.push(naive(&split, &mut rng));
            for [from, to] in [["whole", "split"], ["split", "whole"]] {
                let run = measure::hitless(&folder, ["plan", from, to, "-o", "plan"]);
                planned += usize::from(measure::is_proved(&folder, &run));
                (seconds, megabytes) = (seconds.max(run.seconds), megabytes.max(run.megabytes));
            }
        }
        let looping = naives.iter().filter(|[prefixes, _]| *prefixes > 0).count();
        let [prefixes, steps] = [0, 1].map(|at| naives.iter().map(|own| own[at]).max().unwrap_or(0));
        println!(
            "| {name} | {looping} of {drawn} | {prefixes} | {steps}% | {} | {planned} | {seconds:.1} s | {megabytes:.0} MB |",
            drawn * 2
        );
    }
}
