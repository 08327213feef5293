//! One router's route for one prefix, as an avatar keeps it.

use std::net::IpAddr;

use hitless_engine::{Fabric, Forward, Next, RibRoute, Solved, State};
use hitless_model::{Asn, Protocol, RouterId};
use serde::{Deserialize, Serialize};

use crate::{Action, Gateway, Session};

/// Where a router sends a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Step {
    /// To the router at this position in its AS.
    Router(u32),
    /// Out of the AS, to this gateway, or to a destination at the router itself.
    Exit(Option<IpAddr>),
    /// Nowhere.
    Drop,
}

/// One router's route for one prefix.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    /// What its kernel is to do.
    pub action: Action,
    /// Where that leads; nowhere if it has no route.
    pub steps: Vec<Step>,
    /// Where the route that it forwards by comes from.
    pub protocol: Option<Protocol>,
    /// The next hop and the AS path of the BGP route that it selects.
    pub selected: Option<(Option<IpAddr>, Vec<Asn>)>,
    /// Its own sessions with other ASes whose routes it forwards by.
    pub leans: Vec<Session>,
}

fn action(route: Option<&RibRoute>, forward: &Forward) -> Action {
    let Some(route) = route else { return Action::Missing };
    let gateways = route.hops.iter().map(|hop| {
        Some(Gateway { interface: hop.interface.clone(), address: hop.address.filter(|_| hop.tunnel.is_none())? })
    });
    match gateways.collect::<Option<Vec<_>>>() {
        Some(gateways) if !gateways.is_empty() => Action::Forward(gateways),
        Some(_) if *forward != Forward::Anchor => Action::Discard,
        _ => Action::Own,
    }
}

impl Row {
    pub(super) fn of(fabric: &Fabric, solved: &Solved, state: &State, router: RouterId) -> Self {
        let (decider, choice) = (fabric.decider(router, &solved.routes), &state.choices[router.index()]);
        let route = decider.installed(choice);
        let (forward, protocol) = (decider.forward_by(route.as_ref(), choice), route.as_ref().map(|own| own.protocol));
        let step = |next| match next {
            Next::Router(router) => Step::Router(router.0),
            Next::Exit(exit) => Step::Exit(exit.neighbor),
            Next::Drop => Step::Drop,
        };
        let leans = state.table(fabric, router).filter_map(|(link, id)| {
            let used = protocol == Some(Protocol::Bgp) && fabric.sender(link).is_none() && choice.paths.contains(&id);
            let end = fabric.end(link).filter(|_| used)?;
            Some([end.local?, end.neighbor.address])
        });
        let selected = choice.selected().map(|id| &solved.routes[id]);
        Self {
            action: action(route.as_ref(), &forward),
            steps: forward.next(router, true).into_iter().flatten().map(step).collect(),
            protocol,
            selected: selected.map(|route| (route.next_hop, route.as_path.to_vec())),
            leans: leans.collect(),
        }
    }

    /// Whether both do the same with packets.
    pub(crate) fn forwards_like(&self, other: &Self) -> bool {
        (&self.action, &self.steps, &self.leans) == (&other.action, &other.steps, &other.leans)
    }
}
