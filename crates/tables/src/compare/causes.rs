//! Finds why the model and a router disagree.
//!
//! Some causes show on the router itself. A difference that has none of those takes that of the route or the router
//! that it depends on, so that a hundred routes behind one dead link name that link.

use hitless_model::{Finding, RouterId, Unmodelled, Verdict};
use ipnet::IpNet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::evidence::{Case, Evidence, Reason};
use super::model::Model;
use super::{Difference, Mismatch, Saved};

/// How many routes and routers a cause is followed through.
const DEPTH: usize = 32;

/// The kind of reason for a difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// The routers are in another of the model's stable states.
    ArrivalOrder,
    /// A router has the route from a protocol that is not modelled.
    OtherProtocol,
    /// A statement that is not modelled can affect the prefix.
    Unmodelled,
    /// An interface has an address that its configuration does not give, as by DHCP.
    UnconfiguredAddress,
    /// An outside neighbour announces other routes than the model was given.
    OutsideRoutes,
    /// A configured interface is down.
    InterfaceDown,
    /// An IGP adjacency or a BGP session is up on one side of the comparison only.
    Adjacency,
    /// A static route is on the router or in the configuration, and not in both.
    StaticRoute,
    /// The IGP's metrics differ.
    Metric,
    /// The model refuses the router's BGP route, changes it otherwise, or prefers another.
    Selection,
    /// None was found.
    Unknown,
}

impl Cause {
    pub(super) fn verdict(self) -> Verdict {
        match self {
            Self::ArrivalOrder => Verdict::Safe,
            Self::OtherProtocol | Self::Unmodelled | Self::UnconfiguredAddress => Verdict::Undecided,
            _ => Verdict::Unsafe,
        }
    }
}

impl std::fmt::Display for Cause {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// By prefix: the routers that differ on it, and whether another stable state would agree.
type Differing = FxHashMap<IpNet, Vec<(RouterId, bool)>>;

pub fn explain(
    model: &Model<'_>,
    saved: &[Saved],
    unmodelled: &[Vec<Unmodelled>],
    findings: &[Finding],
    found: Vec<Mismatch>,
) -> Vec<Difference> {
    let mut differing = Differing::default();
    found.iter().for_each(|one| differing.entry(one.prefix).or_default().push((one.router, one.possible)));
    let evidence = Evidence::new(model, saved, unmodelled, findings);
    let explained = |Mismatch { router, table, prefix, saved: theirs, model: ours, .. }| {
        let (cause, reason, place) = reason(&evidence, &differing, router, prefix);
        let place = place.or_else(|| saved[router.index()].place(prefix, table));
        let router = evidence.name(router).to_owned();
        Difference { router, table, prefix, saved: theirs, model: ours, cause, reason, place }
    };
    found.into_par_iter().map(explained).collect()
}

fn reason(evidence: &Evidence<'_>, differing: &Differing, router: RouterId, prefix: IpNet) -> Reason {
    let differs = |(router, prefix): &(RouterId, IpNet)| {
        differing.get(prefix).is_some_and(|all| all.iter().any(|(other, _)| other == router))
    };
    let evident = |case: &Case<'_>| {
        let message = "the prefix has several stable states, and the routers are in another than the one shown";
        let possible = differing[&case.prefix].iter().all(|(other, possible)| *possible || *other != case.router);
        possible.then(|| (Cause::ArrivalOrder, message.to_owned(), None)).or_else(|| case.evident())
    };
    // Each step leads to a difference that this one follows from. The last one reached is nearest to the root.
    let (mut case, mut seen) = (evidence.case(router, prefix), vec![(router, prefix)]);
    loop {
        if let Some(reason) = evident(&case) {
            return reason;
        }
        let next = case.sources().into_iter().find(|next| differs(next) && !seen.contains(next));
        let Some((router, prefix)) = next.filter(|_| seen.len() < DEPTH) else { break };
        seen.push((router, prefix));
        case = evidence.case(router, prefix);
    }
    let elsewhere =
        || differing[&case.prefix].iter().find_map(|(other, _)| evidence.case(*other, case.prefix).evident());
    let unknown = || {
        let message =
            format!("no cause was found on {}; its table may be from another time", evidence.name(case.router));
        (Cause::Unknown, message, None)
    };
    (evidence.other_protocol(case.prefix).or_else(elsewhere))
        .or_else(|| case.adjacency().or_else(|| case.session()))
        .or_else(|| case.statement())
        .or_else(|| case.selection())
        .or_else(|| case.metric())
        .unwrap_or_else(unknown)
}
