//! Random changes of cost under route reflection.

use std::path::Path;

use fastrand::Rng;
use hitless_engine::{Routing, Stability};

use crate::domain::Domain;
use crate::topology::{distances, save, simulate};

/// How many links get another cost.
pub const COUNTS: [usize; 3] = [5, 10, 15];

/// Three layers of reflection, as in the paper, with the best-connected routers on top. Each router is a client of the
/// two nearest in the layer above. An eighth are borders, which it returns.
fn add_bgp(domain: &mut Domain, rng: &mut Rng) -> Vec<usize> {
    let mut routers: Vec<usize> = (0..domain.size).collect();
    routers
        .sort_by_key(|router| std::cmp::Reverse(domain.links.iter().filter(|link| link.ends.contains(router)).count()));
    let (reflectors, bottom) = routers.split_at((domain.size / 6).max(8));
    let (top, middle) = reflectors.split_at((domain.size / 40).max(3));
    domain.peers = (0..top.len()).flat_map(|one| (0..one).map(move |other| (top[other], top[one]))).collect();
    for (above, layer) in [(top, middle), (middle, bottom)] {
        let mut near: Vec<(usize, Vec<u32>)> = above.iter().map(|&own| (own, distances(domain, own))).collect();
        for &client in layer {
            near.sort_by_key(|(own, distances)| (distances[client], *own));
            domain.clients.extend(near[..2].iter().map(|(own, _)| (*own, client)));
        }
    }
    rng.choose_multiple(0..domain.size, (domain.size / 8).max(6))
}

/// Adds prefixes, each of which two to five of the borders are offered.
fn add_offers(domain: &mut Domain, borders: &[usize], prefixes: usize, rng: &mut Rng) {
    let offer = |_| {
        let count = rng.usize(2..=5);
        rng.choose_multiple(borders.iter().copied(), count)
    };
    domain.offers.extend((0..prefixes).map(offer));
}

fn reweighted(domain: &Domain, count: usize, rng: &mut Rng) -> Domain {
    let mut after = domain.clone();
    for link in rng.choose_multiple(0..domain.links.len(), count) {
        after.links[link].costs = domain.links[rng.usize(..domain.links.len())].costs;
    }
    after
}

/// Whether the packets of a class loop, or its routes never settle, once the IGP has converged.
pub fn breaks(routing: &Routing, class: usize) -> bool {
    matches!(routing.solved[class].stability, Stability::Oscillates(_))
        || routing.worlds(class).take(16).any(|world| routing.fates(class, &world).of.iter().any(|fate| fate.loops))
}

/// The seeds of the cases for one topology and number of links. A larger topology has fewer.
pub fn seeds(topology: &Domain, count: usize) -> impl Iterator<Item = u64> {
    (0..crate::EFFORT.div_ceil(topology.size).min(10)).map(move |seed| (count * 1000 + seed) as u64)
}

/// Writes a case with up to so many prefixes, each with one stable state and no loop at each end. Returns its start.
pub fn write(topology: &Domain, count: usize, prefixes: usize, folder: &Path, rng: &mut Rng) -> Domain {
    const FIRST_DRAWN: usize = 48;
    let mut before = topology.clone();
    let borders = add_bgp(&mut before, rng);
    add_offers(&mut before, &borders, FIRST_DRAWN, rng);
    let mut after = reweighted(&before, count, rng);
    add_offers(&mut before, &borders, prefixes.saturating_sub(FIRST_DRAWN), rng);
    after.offers.clone_from(&before.offers);
    let ends = [&before, &after].map(simulate);
    let is_sound = |at: &usize| {
        let prefix = format!("198.18.{at}.0/24").parse().expect("a prefix");
        ends.iter().all(|end| {
            end.classes.find(prefix).is_some_and(|own| end.solved[own].states.len() == 1 && !breaks(end, own))
        })
    };
    let sound = (0..before.offers.len()).filter(is_sound).take(prefixes);
    before.offers = sound.map(|at| before.offers[at].clone()).collect();
    after.offers.clone_from(&before.offers);
    for (name, domain) in [("before", &before), ("after", &after), ("isis", &after.with(|own| own.isis = true))] {
        save(domain, &folder.join(name));
    }
    for (name, text) in [("routes.toml", before.routes()), ("none.toml", "version = 1\n".to_owned())] {
        std::fs::write(folder.join(name), text).expect("a file of routes");
    }
    before
}
