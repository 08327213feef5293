//! The temporary settings of a drain.

use std::collections::BTreeSet;
use std::net::IpAddr;

use hitless_config::Device;
use hitless_engine::Routing;
use hitless_model::{Family, ImportRule, Network, Overlay, PLAN_WEIGHTS, PerFamily, RouterId, TemporarySession};
use hitless_verify::Task;
use rayon::prelude::*;

use super::survey::{Lane, Survey};

/// Something that one router does for all prefixes at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Knob {
    /// An exit uses and announces the routes of its own neighbours.
    Pin,
    /// It takes routes straight from this exit too, and weighs them as any others.
    Accept(RouterId),
    /// It uses any route sooner than those that change.
    Shun,
}

/// The whole network at one moment.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    /// Whether the temporary sessions are there.
    pub open: bool,
    /// Whether the operator's commands are in.
    pub edited: bool,
    pub knobs: BTreeSet<(RouterId, Knob)>,
}

impl Settings {
    pub fn device(&self, task: Task<'_>, survey: &Survey, router: RouterId) -> Device {
        let mut overlay = Overlay::default();
        for lane in &survey.lanes {
            self.add_imports(task, survey, lane, router, &mut overlay);
            self.add_sessions(survey, lane, router, &mut overlay);
        }
        if self.edited { task.after } else { task.before }.devices[router.index()].with_overlay(&overlay)
    }

    fn add_imports(&self, task: Task<'_>, survey: &Survey, lane: &Lane, router: RouterId, overlay: &mut Overlay) {
        let mut add = |from: IpAddr, rule| overlay.imports.entry(from).or_default().push(rule);
        if self.knobs.contains(&(router, Knob::Shun)) {
            let shun = |next_hop| ImportRule::Shun { set: lane.set.clone(), next_hop, refuse: survey.refuse };
            for &(from, next_hop) in lane.shunned.get(&router).iter().flat_map(|own| &own.neighbors) {
                add(from, shun(next_hop));
            }
            let fabric = &if self.edited { &task.change.after } else { &task.change.before }.fabric;
            for &link in fabric.inbound(router) {
                let Some((sender, from)) = fabric.sender(link).zip(fabric.neighbor(link)) else { continue };
                let relays = fabric.relays(sender, lane.set.family());
                let theirs = lane.shunned.iter().filter(|(exit, _)| **exit != router && (**exit == sender || relays));
                theirs.flat_map(|(_, exit)| &exit.next_hops).for_each(|next_hop| add(from, shun(*next_hop)));
            }
        }
        let own = lane.exits.get(&router).filter(|_| self.knobs.contains(&(router, Knob::Pin)));
        for &(from, next_hop) in own.iter().flat_map(|own| &own.neighbors) {
            add(from, ImportRule::Prefer { set: lane.set.clone(), next_hop, weight: PLAN_WEIGHTS[0] });
        }
    }

    fn add_sessions(&self, survey: &Survey, lane: &Lane, router: RouterId, overlay: &mut Overlay) {
        let families = PerFamily(Family::ALL.map(|family| family == lane.set.family()));
        let blank = |local| TemporarySession { local, families, import: Vec::new(), export: Vec::new() };
        for (&(taker, exit), &[near, far]) in lane.sessions.iter().filter(|_| self.open) {
            let egress = &lane.exits[&exit];
            if exit == router {
                // The route must look as it does when it comes the usual way.
                let own = egress.next_hops.iter().find(|hop| egress.neighbors.iter().all(|(_, raw)| raw != *hop));
                overlay.sessions.entry(near).or_insert_with(|| blank(far)).export =
                    vec![(lane.set.clone(), own.copied())];
            } else if taker == router {
                // A refused route cannot be seen to go on this session, so it stays refused until that is closed.
                let gone = survey.refuse && self.edited && !lane.lasting.contains(&exit);
                let shuns = gone || self.knobs.contains(&(router, Knob::Shun));
                let rule = |&next_hop: &IpAddr| match lane.shunned.get(&exit) {
                    Some(own) if shuns && own.next_hops.contains(&next_hop) => {
                        ImportRule::Shun { set: lane.set.clone(), next_hop, refuse: survey.refuse }
                    }
                    _ => ImportRule::Prefer { set: lane.set.clone(), next_hop, weight: 0 },
                };
                let accepted = egress.next_hops.iter().filter(|_| self.knobs.contains(&(router, Knob::Accept(exit))));
                overlay.sessions.entry(far).or_insert_with(|| blank(near)).import = accepted.map(rule).collect();
            }
        }
    }

    /// The stable states under these settings.
    pub fn simulate(&self, task: Task<'_>, survey: &Survey) -> Routing {
        let end = if self.edited { &task.change.after } else { &task.change.before };
        let ids: Vec<RouterId> = end.fabric.network.ids().collect();
        let routers = ids.into_par_iter().map(|router| self.device(task, survey, router).router()).collect();
        end.with_network(Network { routers, ..end.fabric.network.clone() })
    }
}
