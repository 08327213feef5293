//! Times the whole `hitless plan` process, its proof included, for the drain of a peer on 200 routers with full tables
//! from three peers, and with a tenth of that. `HITLESS_KEEP` names a folder in which the inputs and plans are left.

#[path = "support/backbone.rs"]
mod backbone;
#[path = "support/internet.rs"]
mod internet;
#[path = "support/measure.rs"]
#[allow(dead_code)]
mod measure;

use std::path::PathBuf;

use backbone::{Backbone, FirstPeer};

const ROUTERS: usize = 200;
const SIZES: [usize; 2] = [100_000, 1_000_000];

fn main() {
    let scratch = tempfile::tempdir().expect("a scratch folder");
    let folder = std::env::var_os("HITLESS_KEEP").map_or(scratch.path().to_owned(), PathBuf::from);
    let backbone = Backbone::new(ROUTERS, 1);
    for (name, local_pref, shutdown) in
        [("equal", 100, false), ("preferred", 200, false), ("last", 50, false), ("shut", 200, true)]
    {
        std::fs::create_dir_all(folder.join(name)).expect("a folder for the routers");
        for router in 0..ROUTERS {
            let text = backbone.text(router, FirstPeer { local_pref, shutdown }).expect("a string takes any text");
            std::fs::write(folder.join(format!("{name}/r{router:03}.conf")), text).expect("room for a router");
        }
    }
    let sets = SIZES.map(|size| {
        let (dump, sets) = internet::dump(size, 1);
        std::fs::write(folder.join(format!("{size}.mrt")), dump).expect("room for the dump");
        sets
    });

    println!(
        "| drain | prefixes from each peer | sets of attributes | classes | commands | plan file | time | CPU time | peak memory |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
    for (title, before, after) in [
        ("the preferred peer is shut down", "preferred", "shut"),
        ("one of three equal peers is put last", "equal", "last"),
    ] {
        for (size, sets) in SIZES.into_iter().zip(sets) {
            let file = format!("{after}-{size}.json");
            let run =
                measure::hitless(&folder, ["plan", before, after, "--routes", &format!("{size}.mrt"), "-o", &file]);
            assert_eq!(run.json["verdict"], "safe", "{}", run.json["findings"][0]["message"]);
            let text = std::fs::read(folder.join(file)).expect("the plan");
            let plan: serde_json::Value = serde_json::from_slice(&text).expect("a plan is JSON");
            let list = |value: &serde_json::Value, key| value[key].as_array().cloned().unwrap_or_default();
            let steps = list(&plan, "stages").into_iter().flat_map(|stage| list(&stage, "steps"));
            println!(
                "| {title} | {size} | {sets} | {} | {} | {:.1} MB | {:.1} s | {:.1} s | {:.0} MB |",
                run.json["evidence"]["proved"],
                steps.map(|step| list(&step, "commands").len()).sum::<usize>(),
                text.len() as f64 / 1e6,
                run.seconds,
                run.cpu_seconds,
                run.megabytes,
            );
        }
    }
}
