//! Reads a network into the files that plans are made from.

use std::net::IpAddr;
use std::time::Instant;

use hitless_config::Snapshot;
use hitless_engine::Fabric;
use hitless_model::{Adjust, Error, Family, Finding, Kind, RouterId, Set, Severity};

use crate::driver::Kernel;
use crate::expect::{Depth, disagreement};
use crate::outside::{Border, Event, Watch, World, announced, outside_neighbors, sets};
use crate::{Fleet, Options, Router};

/// What a network runs and is sent.
#[derive(Clone)]
#[non_exhaustive]
pub struct Collection {
    /// Each router's name and running configuration, secrets included.
    pub configurations: Vec<(String, String)>,
    /// The text of a routes file.
    pub routes: String,
    /// The number of routes in it.
    pub route_count: usize,
    /// What could not be read, and whether a simulation of all this gives the routers' own tables.
    pub findings: Vec<Finding>,
}

/// Reads every router of a fleet, and changes nothing.
pub fn collect(fleet: &Fleet, options: &Options) -> Result<Collection, Error> {
    let read = |router: &mut Router| {
        router.kernel = Kernel::All;
        router.running_with_text()
    };
    let (devices, texts): (Vec<_>, Vec<_>) = fleet.all(read)?.into_iter().unzip();
    let configurations = devices.iter().map(|device| device.name().to_owned()).zip(texts).collect();
    let snapshot = Snapshot { devices, root: Default::default(), wiring: Default::default() };
    let fabric = World::default().simulate(&snapshot)?.fabric;

    // Routes may change while they are read, so a disagreement counts only if it lasts.
    let started = Instant::now();
    let (world, filtered, unmet) = loop {
        let late = started.elapsed() >= options.settle;
        let found = announced(fleet, (&snapshot, &fabric), &Border::read(fleet, &fabric, None, false)?, None)?;
        let world = World::default().after(&Event::of(found.routes.into_iter().map(|(key, route)| (key, Some(route)))));
        let routing = world.simulate(&snapshot)?;
        let mut watch = Watch::new(fleet, *options, [&routing, &routing]);
        watch.refresh_sample(&routing)?;
        match disagreement(fleet, &routing, Depth::Tables, &watch.sample)? {
            Some(_) if !late => std::thread::sleep(options.poll * 10),
            unmet => break (world, found.filtered, unmet),
        }
    };

    let mut findings = Vec::from_iter(unmet.map(|(router, until)| {
        let message = format!("the model says that {router} {until}, and it does not");
        let help = "`hitless simulate` names what is not modelled; no plan made from these files can be applied";
        Finding::new(Kind::Unproved, Severity::Undecided, message).routers([router]).help(help)
    }));
    findings.extend(blind_spots(fleet, &fabric, |key| filtered.contains(&key))?);
    let routes = hitless_config::write_routes(world.announcements.iter().map(|route| &**route));
    let route_count = world.announcements.iter().map(|route| route.prefixes.len()).sum();
    Ok(Collection { configurations, routes, route_count, findings })
}

/// What outside neighbours may announce without our seeing it.
fn blind_spots(
    fleet: &Fleet,
    fabric: &Fabric,
    is_filtered: impl Fn((RouterId, IpAddr, Family)) -> bool,
) -> Result<Vec<Finding>, Error> {
    let mut findings = Vec::new();
    for (id, summary) in fabric.network.ids().zip(fleet.all(Router::summary)?) {
        let name = &fabric.network[id].name;
        for neighbor in outside_neighbors(fabric, id) {
            let from = neighbor.address;
            let mut warn = |message: String, help: &str| {
                let finding = Finding::new(Kind::Assumption, Severity::Warning, message).routers([name]).help(help);
                findings.extend((!findings.contains(&finding)).then_some(finding));
            };
            if !summary.established.contains(&from) {
                let help = "if the change brings it up, add its routes to the routes file";
                warn(format!("the session of {name} with {from} is down, so its routes are unknown"), help);
                continue;
            }
            for (family, peering) in Family::ALL.iter().filter_map(|&at| Some((at, neighbor.families[at].as_ref()?))) {
                let sets = sets(&peering.import);
                if is_filtered((id, from, family)) && !peering.import.0.is_empty() {
                    let overwrites =
                        |set: &&Set| matches!(set, Set::Med(Adjust::To(_)) | Set::Origin(_) | Set::Exclude(_));
                    let more = if sets.iter().any(overwrites) { " or overwrites" } else { "" };
                    let help = "if the change alters that policy, add `soft-reconfiguration inbound` and collect again";
                    warn(format!("what {name} refuses{more} of the routes from {from} cannot be seen"), help);
                }
                if sets.iter().any(|set| matches!(set, Set::ClearCommunities { .. } | Set::DeleteCommunities(_))) {
                    let help = "if the change depends on them, add them to the routes file";
                    warn(format!("the communities that {name} removes from the routes of {from} cannot be seen"), help);
                }
            }
        }
    }
    Ok(findings)
}
