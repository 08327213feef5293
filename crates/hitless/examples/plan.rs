//! Checks a change, plans it, and prints the runbook: `cargo run --example plan -- examples/six-routers`.

use std::path::PathBuf;

use hitless::{Change, Error, PlanOptions};

fn main() -> Result<(), Error> {
    let folder = std::env::args_os().nth(1).map_or_else(|| PathBuf::from("examples/six-routers"), PathBuf::from);
    let mut change = Change::new(folder.join("before"), folder.join("after"));
    change.routes = Some(folder.join("routes.toml"));
    println!("A direct push is {:?}.", change.check()?.verdict);

    let planning = change.plan(&PlanOptions::default())?;
    match planning.plan {
        Some(plan) => println!("{}", plan.runbook()),
        None => planning.findings.iter().for_each(|finding| println!("No plan: {}", finding.message)),
    }
    Ok(())
}
