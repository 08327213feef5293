//! The two ends of a change: whether they are sound, and how they differ.

use std::collections::BTreeMap;

use hitless_engine::{Change, ClassId, Fates, Link, Routing, SessionKey};
use hitless_model::{Error, Finding, Kind, RemoteAs, RouterId, Severity, When, some_of};
use ipnet::IpNet;
use rayon::prelude::*;

use crate::Task;
use crate::rules::{Demands, MOST_WORLDS, about, is_meant};

/// What is wrong with either end by itself: oscillation, a rule that is broken already, sessions that stay down.
/// A finding that holds at both ends is given once.
pub fn preconditions(task: Task<'_>) -> Result<Vec<Finding>, Error> {
    let classes = 0..task.change.classes().list.len();
    for rule in &task.spec.rules {
        if let Some(prefix) =
            rule.prefixes.iter().find(|prefix| !classes.clone().any(|class| is_meant(task, **prefix, class)))
        {
            let message = format!("rule `{}` is for {prefix}, but no BGP route leads there", rule.name);
            return Err(Error::new("unknown-prefix", message, "correct the prefix, or announce it in --routes")
                .at(rule.place.clone()));
        }
    }
    let of = |snapshot: &hitless_config::Snapshot, routing: &Routing| {
        snapshot.devices.iter().flat_map(|device| device.findings()).chain(routing.findings()).collect::<Vec<_>>()
    };
    let (mut findings, after) =
        rayon::join(|| of(task.before, &task.change.before), || of(task.after, &task.change.after));
    let known: std::collections::BTreeSet<String> = findings.iter().map(|finding| finding.message.clone()).collect();
    for mut finding in after.into_iter().filter(|finding| !known.contains(&finding.message)) {
        if finding.kind == Kind::Loop {
            finding.severity = Severity::Violation;
        }
        findings.push(finding.when(When::After));
    }
    findings
        .extend(hitless_engine::idle_routes(&task.change.announcements, &[&task.change.before, &task.change.after]));
    if !task.spec.rules.is_empty() {
        findings.par_extend(classes.into_par_iter().flat_map_iter(|class| broken_rules(task, class)));
    }
    Ok(findings)
}

fn broken_rules(task: Task<'_>, class: ClassId) -> Vec<Finding> {
    let (before, after) = (&task.change.before, &task.change.after);
    let mut findings = Vec::<Finding>::new();
    for world in before.worlds(class).take(MOST_WORLDS) {
        let first = before.graph(class, &world);
        let demands = Demands::new(task, class, &Fates::new(&first));
        let monitors = demands.monitors();
        let lasts = after.worlds(class).take(MOST_WORLDS).map(|world| (When::After, after.graph(class, &world)));
        for (when, graph) in std::iter::once((When::Before, first.clone())).chain(lasts) {
            let broken = monitors.iter().filter(|monitor| {
                let truth = monitor.read(&|router| &graph[router.index()]);
                let start = monitor.start(&truth);
                match when {
                    When::Before => start.is_broken(),
                    // Traffic that the change does not move has just this one state.
                    _ if graph == first => !start.is_broken() && !monitor.accepts(&start, &truth),
                    _ => monitor.rules_out(&truth),
                }
            });
            let breaches = demands.breaches(&graph, &[]).into_iter().chain(broken.map(|monitor| monitor.breach()));
            for breach in breaches.filter(|breach| breach.rule.is_some()) {
                let help = format!("no order of steps can mend that: correct the rule or the {when} configuration");
                let finding = breach.finding(task, class, &graph, &demands).when(when).help(help);
                if !findings.iter().any(|known| (known.when, &known.place) == (when, &finding.place)) {
                    findings.push(finding);
                }
            }
        }
    }
    findings
}

/// How the end differs from the start: sessions, what outside neighbours are sent, lost traffic and shifted exits.
///
/// Losing traffic to a destination that is still on offer has the severity that `loss` gives for its prefix.
pub fn differences(task: Task<'_>, loss: &(dyn Fn(IpNet) -> Severity + Sync)) -> Vec<Finding> {
    let classes = (0..task.change.classes().list.len()).into_par_iter();
    let per_class = classes.flat_map_iter(|class| {
        let findings = exports(task.change, class).into_iter().chain(traffic(task.change, class, loss));
        findings.map(move |finding| about(finding, task, class))
    });
    // Findings that differ only in their prefixes become one, which names the prefixes last.
    let mut merged = BTreeMap::<_, Finding>::new();
    for finding in per_class.collect::<Vec<_>>() {
        let key = (finding.severity, finding.kind, finding.message.clone(), finding.routers.clone());
        merged.entry(key).and_modify(|known| known.prefixes.extend(&finding.prefixes)).or_insert(finding);
    }
    let named = merged.into_values().map(|mut finding| {
        finding.prefixes.sort();
        finding.message = format!("{}: {}", some_of(&finding.prefixes), finding.message);
        finding.when(When::After)
    });
    sessions(task.change).into_iter().chain(named).collect()
}

fn sessions(change: &Change) -> Vec<Finding> {
    let (before, after) = (&change.before.fabric, &change.after.fabric);
    let up =
        |fabric: &hitless_engine::Fabric, key: &SessionKey| fabric.find(key).filter(|&session| fabric.is_up(session));
    let keys = before.sessions().iter().chain(after.sessions().iter().filter(|key| before.find(key).is_none()));
    let finding = |key: &SessionKey| {
        let (kind, severity, when, what) = match (up(before, key), up(after, key)) {
            (None, None) => return None,
            (None, Some(_)) => (Kind::Session, Severity::Note, When::After, "comes up"),
            (Some(_), None) => (Kind::Session, Severity::Note, When::After, "goes down"),
            (Some(old), Some(new)) => {
                let resets = |end| {
                    before
                        .end(Link::new(old, end))
                        .zip(after.end(Link::new(new, end)))
                        .is_some_and(|(old, new)| old.resets(new))
                };
                (0..2).any(resets).then_some((
                    Kind::SessionReset,
                    Severity::Warning,
                    When::During,
                    "is reset by the change",
                ))?
            }
        };
        let routers: Vec<_> =
            (0..2).filter_map(|end| key.router(end)).map(|router| &*before.network[router].name).collect();
        let other = routers.get(1).map_or_else(
            || key.neighbor(0).map(|address| address.to_string()).unwrap_or_default(),
            |name| (*name).to_owned(),
        );
        Some(
            Finding::new(kind, severity, format!("the session of {} with {other} {what}", routers[0]))
                .when(when)
                .routers(routers),
        )
    };
    keys.filter_map(finding).collect()
}

/// The outside neighbours that are sent the class, each with whether the route came from another AS.
fn sent_outside(routing: &Routing, class: ClassId) -> BTreeMap<(RouterId, std::net::IpAddr), bool> {
    let (fabric, solved) = (&routing.fabric, &routing.solved[class]);
    let mut routes = solved.routes.clone();
    let mut sent = BTreeMap::new();
    for (session, key) in fabric.sessions().iter().enumerate().filter(|(session, _)| fabric.is_up(*session)) {
        let (SessionKey::Outside(router, address), Some(end)) = (key, fabric.end(Link::new(session, 0))) else {
            continue;
        };
        let best = solved.states[0].best(*router);
        // A neighbour ignores a route that has been through it.
        let message = routes
            .export(end, best)
            .filter(|&id| !routes[id].as_path.iter().any(|&asn| end.neighbor.remote_as == RemoteAs::Exactly(asn)));
        if message.is_some() {
            sent.insert((*router, *address), best.is_some_and(|best| !routes[best].as_path.is_empty()));
        }
    }
    sent
}

fn exports(change: &Change, class: ClassId) -> Vec<Finding> {
    let (old, new) = (sent_outside(&change.before, class), sent_outside(&change.after, class));
    let name = |router: RouterId| &change.before.fabric.network[router].name;
    let added = new.iter().filter(|(to, _)| !old.contains_key(to)).map(|(&(router, neighbor), &transit)| {
        let how = if transit { ", giving it transit to another AS" } else { "" };
        Finding::new(
            Kind::Leak,
            Severity::Warning,
            format!("{} starts to announce this to {neighbor}{how}", name(router)),
        )
        .routers([name(router)])
    });
    let removed = old.keys().filter(|to| !new.contains_key(to)).map(|&(router, neighbor)| {
        Finding::new(
            Kind::Withdrawal,
            Severity::Warning,
            format!("{} no longer announces this to {neighbor}", name(router)),
        )
        .routers([name(router)])
    });
    added.chain(removed).collect()
}

fn traffic(change: &Change, class: ClassId, loss: &(dyn Fn(IpNet) -> Severity + Sync)) -> Vec<Finding> {
    let network = &change.before.fabric.network;
    let [old, new] =
        [&change.before, &change.after].map(|end| end.fates(class, &end.worlds(class).next().unwrap_or_default()));
    let (mut lost, mut shifts) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for (router, (old, new)) in
        network.routers.iter().zip(old.of.iter().zip(&new.of)).filter(|(_, (old, _))| old.is_delivered())
    {
        if new.dropped {
            lost.push(&*router.name);
        } else if new.is_delivered() && new.exits != old.exits {
            shifts.entry((&old.exits, &new.exits)).or_default().push(&*router.name);
        }
    }
    let names =
        |exits: &[hitless_engine::Exit]| exits.iter().map(|exit| exit.name(network)).collect::<Vec<_>>().join(" and ");
    let shift = |((old, new), routers): ((&smallvec::SmallVec<_>, &smallvec::SmallVec<_>), Vec<&str>)| {
        let message = format!("traffic from {} leaves at {}, not {}", some_of(&routers), names(new), names(old));
        Finding::new(Kind::Exit, Severity::Note, message).routers(routers)
    };
    let mut findings: Vec<Finding> = shifts.into_iter().map(shift).collect();
    if !lost.is_empty() {
        let class = &change.classes().list[class];
        let on_offer = !class.offers.is_empty() || new.of.iter().any(|fate| !fate.exits.is_empty());
        let finding = if on_offer {
            let severity = class.prefixes.iter().map(|prefix| loss(*prefix)).min().unwrap_or(Severity::Warning);
            let finding = Finding::new(
                Kind::BlackHole,
                severity,
                format!("traffic from {} is delivered now and is dropped after the change", some_of(&lost)),
            );
            if severity == Severity::Violation {
                finding.help("if that is meant, say so with --allow-loss PREFIX")
            } else {
                finding
            }
        } else {
            Finding::new(Kind::Withdrawal, Severity::Warning, "no router has this destination after the change")
        };
        findings.push(finding.routers(lost));
    }
    findings
}
