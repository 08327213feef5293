//! Plans changes of cost, and times the whole `hitless plan` process.

use std::path::Path;

use fastrand::Rng;

use crate::cases::{self, COUNTS};
use crate::domain::Domain;
use crate::measure;

const PREFIXES: usize = 12;

pub fn run(topologies: &[(String, Domain)], kept: &Path) {
    println!("| topology | routers | cases | planned | with one exit for a while | longest | most memory |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (name, topology) in topologies {
        let (mut all, mut planned, mut held, mut seconds, mut megabytes) = (0, 0, 0, 0f64, 0f64);
        for (count, seed) in COUNTS.into_iter().flat_map(|own| cases::seeds(topology, own).map(move |seed| (own, seed)))
        {
            let folder = kept.join(format!("{name}-{seed}"));
            cases::write(topology, count, PREFIXES, &folder, &mut Rng::with_seed(seed));
            let run = measure::hitless(&folder, ["plan", "before", "after", "--routes", "routes.toml", "-o", "plan"]);
            all += 1;
            planned += usize::from(measure::is_proved(&folder, &run));
            held += usize::from(run.json["reason"].as_str().is_some_and(|reason| reason.contains("one exit takes")));
            (seconds, megabytes) = (seconds.max(run.seconds), megabytes.max(run.megabytes));
        }
        println!("| {name} | {} | {all} | {planned} | {held} | {seconds:.1} s | {megabytes:.0} MB |", topology.size);
    }
}
