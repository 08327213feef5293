//! What each router may end up selecting, narrowed until nothing more can be ruled out.
//!
//! If every router's best route eventually stays within its set, then so do the messages, and a route that is always
//! beaten by what some other neighbour must be sending drops out too. Where that leaves one route for each router, BGP
//! converges to those in every fair order of messages.

use std::collections::VecDeque;

use hitless_model::RouterId;
use smallvec::{SmallVec, smallvec};

use super::decision::{Choice, Decider};
use super::route::{Held, RouteId, Routes};
use crate::Fabric;

/// The values that something may take.
pub(super) type Options = SmallVec<[Held; 2]>;

/// The best routes that each router may have in the long run.
#[derive(Clone, Debug)]
pub struct Prospects {
    /// By router: its possible best routes.
    pub best: Vec<SmallVec<[Held; 2]>>,
    /// By router: the routes that it may originate.
    pub own: Vec<SmallVec<[Held; 2]>>,
}

impl Prospects {
    /// What each neighbour that sends anything may be sending to a router, and what it may originate.
    pub(super) fn offers(&self, fabric: &Fabric, routes: &mut Routes, router: RouterId) -> Vec<Options> {
        let mut offers = vec![self.own[router.index()].clone()];
        for &link in fabric.inbound(router) {
            let sent = fabric.sender(link).map_or(&[None][..], |sender| &self.best[sender.index()]);
            let mut held: Options = sent.iter().map(|&best| routes.convey(fabric, link, best)).collect();
            if held.iter().any(Option::is_some) {
                held.sort_unstable();
                held.dedup();
                offers.push(held);
            }
        }
        offers
    }

    /// The routes among `offers` that may be the best, and none if all may be missing.
    pub(super) fn survivors(decider: &Decider<'_>, offers: &[Options]) -> Options {
        let all: Vec<RouteId> = offers.iter().flatten().flatten().copied().collect();
        let usable = |held: &Held| held.is_some_and(|id| decider.cost(id).is_some());
        let sure: SmallVec<[usize; 8]> = (0..offers.len()).filter(|&at| offers[at].iter().all(usable)).collect();
        let mut survivors = if sure.is_empty() { smallvec![None] } else { Options::new() };
        for (at, offer) in offers.iter().enumerate() {
            for id in offer.iter().filter(|held| usable(held)).flatten() {
                let beaten = |&other: &usize| {
                    other != at && offers[other].iter().flatten().all(|winner| decider.outranks(*winner, *id, &all))
                };
                if !sure.iter().any(beaten) {
                    survivors.push(Some(*id));
                }
            }
        }
        survivors
    }

    /// Narrows the sets of `routers` as far as it can. False if one comes out empty.
    pub fn narrow(&mut self, fabric: &Fabric, routes: &mut Routes, routers: &[RouterId]) -> bool {
        let mut queued = vec![None; self.best.len()];
        routers.iter().for_each(|router| queued[router.index()] = Some(true));
        let mut queue: VecDeque<_> = routers.iter().copied().collect();
        while let Some(router) = queue.pop_front() {
            queued[router.index()] = Some(false);
            let offers = self.offers(fabric, routes, router);
            let survivors = Self::survivors(&fabric.decider(router, routes), &offers);
            let best = &mut self.best[router.index()];
            let count = best.len();
            best.retain(|held| survivors.contains(held));
            if best.is_empty() {
                return false;
            }
            if best.len() < count {
                for next in fabric.inbound(router).iter().filter_map(|&link| fabric.sender(link)) {
                    if queued[next.index()] == Some(false) {
                        queued[next.index()] = Some(true);
                        queue.push_back(next);
                    }
                }
            }
        }
        true
    }

    /// The stable choices of a router whose offers no longer vary.
    pub fn choices(&self, fabric: &Fabric, routes: &mut Routes, router: RouterId) -> Option<SmallVec<[Choice; 1]>> {
        let offers = self.offers(fabric, routes, router);
        let held: Vec<RouteId> = offers.iter().flatten().flatten().copied().collect();
        offers.iter().all(|offer| offer.len() == 1).then(|| fabric.decider(router, routes).choices(&held))
    }

    /// Whether a router's remaining routes are all there for good and tie on age, so that it keeps whichever it has.
    pub fn is_settled_tie(&self, fabric: &Fabric, routes: &mut Routes, router: RouterId) -> bool {
        let offers = self.offers(fabric, routes, router);
        let (decider, best) = (fabric.decider(router, routes), &self.best[router.index()]);
        let held: Vec<RouteId> = best.iter().flatten().copied().collect();
        best.iter().all(|one| one.is_some() && offers.iter().any(|offer| offer[..] == [*one]))
            && held.iter().all(|&one| decider.choose(&held, Some(one)).best() == Some(one))
    }
}

impl Fabric {
    /// The decision process of a router.
    pub fn decider<'a>(&'a self, router: RouterId, routes: &'a Routes) -> Decider<'a> {
        Decider::new(router, &self.network[router], &self.underlay, routes)
    }
}
