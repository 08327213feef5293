//! Which of two routes is better (RFC 4271, section 9.1.2), with the steps that routers add.

use std::cmp::Ordering;
use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;

use super::decision::{Decider, Usable};
use super::id::RouteId;
use super::route::{Learned, Route};

/// The first rule of the decision process that told two routes apart. The order is that of the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DecidedBy {
    /// The lower administrative distance, on routers where that comes first.
    Distance,
    /// The higher weight.
    Weight,
    /// The higher local preference.
    LocalPref,
    /// The router's own route.
    OwnRoute,
    /// The shorter AS path.
    AsPathLength,
    /// The lower origin.
    Origin,
    /// The lower MED.
    Med,
    /// eBGP before iBGP.
    Ebgp,
    /// The nearer next hop.
    IgpCost,
    /// A route from another member of the confederation before one from iBGP.
    Member,
    /// The route that came first.
    Age,
    /// The lower router identifier.
    RouterId,
    /// The shorter cluster list.
    ClusterListLength,
    /// The lower neighbour address.
    NeighborAddress,
    /// Nothing but the identifiers of two paths from one neighbour.
    PathId,
}

impl fmt::Display for DecidedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Distance => "lower preference value",
            Self::Weight => "higher weight",
            Self::LocalPref => "higher local preference",
            Self::OwnRoute => "the router's own route",
            Self::AsPathLength => "shorter AS path",
            Self::Origin => "lower origin",
            Self::Med => "lower MED",
            Self::Ebgp => "eBGP over iBGP",
            Self::IgpCost => "lower IGP cost to the next hop",
            Self::Member => "another member AS over iBGP",
            Self::Age => "arrived first",
            Self::RouterId => "lower router identifier",
            Self::ClusterListLength => "shorter cluster list",
            Self::NeighborAddress => "lower neighbour address",
            Self::PathId => "lower path identifier",
        })
    }
}

impl DecidedBy {
    /// Whether it only breaks a tie, so that a router may forward on both routes.
    pub(super) fn is_tie_break(self) -> bool {
        self >= Self::Age
    }
}

impl Decider<'_> {
    pub(super) fn compares_med(&self, one: &Route, other: &Route) -> bool {
        let same_neighbor = one.as_path.first() == other.as_path.first();
        if self.switches.members_apart {
            let same_member = one.member_path.first() == other.member_path.first();
            self.switches.always_compare_med
                || (same_neighbor && (same_member || !one.as_path.is_empty()))
                || (same_member && !one.member_path.is_empty())
        } else {
            self.switches.always_compare_med || same_neighbor
        }
    }

    /// `Less` if `one` is better. Where age decides, the result is that of routes which arrive together.
    pub(super) fn compare(&self, one: Usable<'_>, other: Usable<'_>) -> (Ordering, DecidedBy) {
        let (a, b, switches) = (one.route, other.route, self.switches);
        let distance = |route: &Route| if switches.distance_first { self.distance(route) } else { 0 };
        let length = |route: &Route| if switches.ignore_as_path { 0 } else { route.as_path.len() };
        let med = |route: &Route| route.med.unwrap_or(if switches.missing_med_worst { u32::MAX } else { 0 });
        let cost = |usable: Usable<'_>| if switches.ignore_igp_cost { 0 } else { usable.cost };
        let member = |route: &Route| switches.members_apart && route.sender().is_some_and(|sender| sender.member);
        let steps = [
            (distance(a).cmp(&distance(b)), DecidedBy::Distance),
            (b.weight.cmp(&a.weight), DecidedBy::Weight),
            (b.local_pref.cmp(&a.local_pref), DecidedBy::LocalPref),
            (a.sender().is_some().cmp(&b.sender().is_some()), DecidedBy::OwnRoute),
            (length(a).cmp(&length(b)), DecidedBy::AsPathLength),
            (a.origin.cmp(&b.origin), DecidedBy::Origin),
            (if self.compares_med(a, b) { med(a).cmp(&med(b)) } else { Ordering::Equal }, DecidedBy::Med),
            (a.is_internal().cmp(&b.is_internal()), DecidedBy::Ebgp),
            (cost(one).cmp(&cost(other)), DecidedBy::IgpCost),
            (member(b).cmp(&member(a)), DecidedBy::Member),
        ];
        if let Some(step) = steps.into_iter().find(|(order, _)| order.is_ne()) {
            return step;
        }
        let (Some(from_a), Some(from_b)) = (a.sender(), b.sender()) else {
            return ((a.learned == Learned::Aggregate).cmp(&(b.learned == Learned::Aggregate)), DecidedBy::OwnRoute);
        };
        let identifier = a.originator.unwrap_or(from_a.router_id).cmp(&b.originator.unwrap_or(from_b.router_id));
        let mut steps = [
            (identifier, DecidedBy::RouterId),
            (a.cluster_list.len().cmp(&b.cluster_list.len()), DecidedBy::ClusterListLength),
            (from_a.address.cmp(&from_b.address), DecidedBy::NeighborAddress),
        ];
        if switches.cluster_list_first {
            steps.swap(0, 1);
        }
        let last = (a.path_id.cmp(&b.path_id), DecidedBy::PathId);
        let (order, step) = steps.into_iter().find(|(order, _)| order.is_ne()).unwrap_or(last);
        (order, if from_a.external && !switches.compare_router_id { DecidedBy::Age } else { step })
    }

    /// Whether `one` is better where both next hops are equally near, and both arrive together.
    pub fn prefers(&self, one: &Route, other: &Route) -> bool {
        let usable = |route| Usable { id: RouteId::at(0), route, cost: 0 };
        self.compare(usable(one), usable(other)).0.is_lt()
    }

    /// The rule that tells two usable routes apart.
    pub fn decided_by(&self, one: RouteId, other: RouteId) -> Option<DecidedBy> {
        Some(self.compare(self.usable(one)?, self.usable(other)?).1)
    }
}
