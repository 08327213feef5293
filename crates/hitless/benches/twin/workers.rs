//! Worker processes with their logs on the disk: one on the embedded engine, and 1, 2 and 4 on JetStream.

use std::time::Instant;

use fastrand::Rng;
use hitless_twin::site::ask;
use hitless_twin::{Graph, Outcome, Paths, Relation, Request};

use crate::paper::outage;
use crate::parties::{Parties, has_nats};
use crate::world::{Links, gao_rexford};

const ORIGINS: usize = 100;

pub fn run(links: &Links) {
    let line = |&(one, other, relation): &(u32, u32, Relation)| match relation {
        Relation::Customer => format!("{one}|{other}|-1\n"),
        Relation::Peer => format!("{one}|{other}|0\n"),
        Relation::Provider => format!("{other}|{one}|-1\n"),
    };
    let graph = Graph::new(links);
    let origins = Vec::from_iter(graph.ases().step_by(graph.ases().len() / ORIGINS));
    println!("workers, with {} ASes that announce: 100 events at those", origins.len());
    for (nats, workers) in
        [(false, 1), (true, 1), (true, 2), (true, 4)].into_iter().filter(|(nats, _)| !nats || has_nats())
    {
        let folder = tempfile::tempdir().expect("a folder");
        std::fs::write(folder.path().join("graph"), String::from_iter(links.iter().map(line))).expect("a file");
        let mut parties = Parties::new(folder.path());
        let port = std::net::TcpListener::bind("127.0.0.1:0").and_then(|own| own.local_addr()).expect("a port");
        parties.run(&format!(
            "site s --workers {workers} {}",
            if nats { format!("--nats --listen {port}") } else { String::new() }
        ));
        nats.then(|| parties.start_broker("s"));
        let (names, flags) = (
            Vec::from_iter((1..=workers).map(|own| format!("w{own}"))),
            String::from_iter(origins.iter().map(|asn| format!(" --origin {asn}"))),
        );
        names.iter().for_each(|name| {
            parties.start(name, &format!("serve --as-graph graph --site s --worker {name} --state {name}{flags}"))
        });
        parties.expect("the workers are calm", |all| names.iter().all(|name| all.is_calm(name)));
        std::thread::sleep(std::time::Duration::from_secs(4));

        let rng = &mut Rng::with_seed(5);
        let outages = Vec::from_iter((0..50).map(|turn| outage(&graph, rng, &origins, turn % 2 == 0)));
        let report = |(asn, event): &(u32, _)| {
            let request = Request::Report(vec![(asn.to_string(), Clone::clone(event))], true);
            ask::<Vec<Outcome>>(&folder.path().join(&names[*asn as usize % workers]), &request).expect("an answer");
        };
        let start = Instant::now();
        outages.iter().flatten().for_each(report);
        let one_by_one = start.elapsed().as_secs_f64();
        let start = Instant::now();
        std::thread::scope(|scope| outages.iter().for_each(|own| _ = scope.spawn(|| own.iter().for_each(report))));
        let together = start.elapsed().as_secs_f64();

        let paths =
            |name: &String| ask::<Paths>(&folder.path().join(name), &Request::Paths(origins[0])).expect("paths").paths;
        assert!(
            names.iter().flat_map(paths).collect::<std::collections::BTreeMap<_, _>>()
                == gao_rexford(&graph, origins[0], |_, _| true)
        );
        let engine = if nats { "JetStream" } else { "embedded" };
        println!(
            "  {engine}, {workers}: {:.1} ms until an event is detected; {:.0} a second with 50 at once",
            one_by_one * 10.0,
            100.0 / together
        );
    }
}
