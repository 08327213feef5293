//! The shape of iBGP: who reflects for whom.

use std::collections::BTreeSet;

use hitless_model::{Family, RouterId};

use crate::{Fabric, Link};

/// What an iBGP neighbour is to a router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tie {
    /// The router reflects for it.
    Client,
    /// It reflects for the router.
    Reflector,
    /// Neither.
    Peer,
}

/// The iBGP sessions between our routers that are up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hierarchy(Vec<Vec<(RouterId, Tie)>>);

impl Hierarchy {
    /// The hierarchy of a network.
    pub fn new(fabric: &Fabric) -> Self {
        let reflects = |link: Link| {
            let peerings =
                fabric.end(link).into_iter().flat_map(|end| Family::ALL.map(|own| &end.neighbor.families[own]));
            peerings.flatten().any(|peering| peering.client)
        };
        let tie = |&link: &Link| {
            fabric.end(link).filter(|end| end.is_internal() && fabric.is_up(link.session()))?;
            let roles = [(reflects(link), Tie::Client), (reflects(link.reverse()), Tie::Reflector)];
            Some((fabric.sender(link)?, roles.into_iter().find(|(holds, _)| *holds).map_or(Tie::Peer, |(_, tie)| tie)))
        };
        let ties = |router| {
            let mut ties: Vec<_> = fabric.inbound(router).iter().filter_map(tie).collect();
            ties.sort_unstable();
            ties
        };
        Self(fabric.network.ids().map(ties).collect())
    }

    /// A router's neighbours, sorted.
    pub fn ties(&self, router: RouterId) -> &[(RouterId, Tie)] {
        &self.0[router.index()]
    }

    /// What `other` is to a router, if they have a session.
    pub fn tie(&self, router: RouterId, other: RouterId) -> Option<Tie> {
        let ties = self.ties(router);
        ties.binary_search_by_key(&other, |(own, _)| *own).ok().map(|at| ties[at].1)
    }

    /// A router's neighbours of one kind.
    pub fn all(&self, router: RouterId, wanted: Tie) -> impl Iterator<Item = RouterId> {
        self.ties(router).iter().filter(move |(_, tie)| *tie == wanted).map(|(other, _)| *other)
    }

    /// Whether any router reflects.
    pub fn has_reflectors(&self) -> bool {
        self.0.iter().flatten().any(|(_, tie)| *tie == Tie::Client)
    }

    /// Whether a router is nobody's client.
    pub fn is_top(&self, router: RouterId) -> bool {
        self.all(router, Tie::Reflector).next().is_none()
    }

    /// A reflector's clients, theirs, and so on.
    pub fn below(&self, reflector: RouterId) -> BTreeSet<RouterId> {
        let (mut found, mut open) = (BTreeSet::new(), vec![reflector]);
        while let Some(router) = open.pop() {
            open.extend(self.all(router, Tie::Client).filter(|far| found.insert(*far)));
        }
        found
    }

    /// A session between equals of which one is not in the top layer.
    pub fn spurious(&self) -> Option<[RouterId; 2]> {
        let mut clients = (0..self.0.len() as u32).map(RouterId).filter(|router| !self.is_top(*router));
        clients.find_map(|router| Some([router, self.all(router, Tie::Peer).next()?]))
    }

    /// By router, how many steps it is from the top layer.
    pub fn depths(&self) -> Vec<usize> {
        let mut depths = vec![usize::MAX; self.0.len()];
        let mut layer: Vec<RouterId> = (0..self.0.len() as u32).map(RouterId).filter(|own| self.is_top(*own)).collect();
        for depth in 0.. {
            layer.retain(|own| {
                depths[own.index()] > depth && std::mem::replace(&mut depths[own.index()], depth) > depth
            });
            if layer.is_empty() {
                break;
            }
            layer = layer.iter().flat_map(|router| self.all(*router, Tie::Client)).collect();
        }
        depths
    }
}
