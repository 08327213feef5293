//! Random changes of cost under route reflection.

use std::path::Path;

use fastrand::Rng;

use crate::domain::Domain;
use crate::topology::{add_offers, add_reflectors, borders, keep_sound, save};

/// How many links get another cost.
pub const COUNTS: [usize; 3] = [5, 10, 15];

fn reweighted(domain: &Domain, count: usize, rng: &mut Rng) -> Domain {
    let mut after = domain.clone();
    for link in rng.choose_multiple(0..domain.links.len(), count) {
        after.links[link].costs = domain.links[rng.usize(..domain.links.len())].costs;
    }
    after
}

/// The seeds of the cases for one topology and number of links. A larger topology has fewer.
pub fn seeds(topology: &Domain, count: usize) -> impl Iterator<Item = u64> {
    (0..crate::EFFORT.div_ceil(topology.size).min(10)).map(move |seed| (count * 1000 + seed) as u64)
}

/// Writes a case with up to so many prefixes, each with one stable state and no loop at each end. Returns its start.
pub fn write(topology: &Domain, count: usize, prefixes: usize, folder: &Path, rng: &mut Rng) -> Domain {
    const FIRST_DRAWN: usize = 48;
    let mut before = topology.clone();
    add_reflectors(&mut before, &[(topology.size / 40).max(3), (topology.size / 6).max(8)]);
    let borders = borders(topology, rng);
    add_offers(&mut before, &borders, FIRST_DRAWN, rng);
    let mut after = reweighted(&before, count, rng);
    add_offers(&mut before, &borders, prefixes.saturating_sub(FIRST_DRAWN), rng);
    keep_sound([&mut before, &mut after], prefixes);
    for (name, domain) in [("before", &before), ("after", &after), ("isis", &after.with(|own| own.isis = true))] {
        save(domain, &folder.join(name));
    }
    for (name, text) in [("routes.toml", before.routes()), ("none.toml", "version = 1\n".to_owned())] {
        std::fs::write(folder.join(name), text).expect("a file of routes");
    }
    before
}
