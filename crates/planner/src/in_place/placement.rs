//! When the operator's own commands run: before the rounds, after them, or between two.

use std::net::IpAddr;
use std::sync::OnceLock;

use hitless_engine::{End, Held, Link, RouteId, Routes, Routing};
use hitless_model::{Router, RouterId};
use hitless_verify::Task;
use smallvec::SmallVec;

use super::analyzer::ClassPlan;
use super::{NEW, OLD, ends};
use crate::edits::{EditId, Edits};

/// Up to so many pivots, the scheduler places each by itself from the start.
const FEW_PIVOTS: usize = 6;

/// The edits that a route depends on: for an old route those that upset it, for a new one those that it waits for.
#[derive(Clone, Debug, Default)]
pub(super) struct Bearing {
    /// Those that decide whether it is there, with its next hop.
    pub hard: SmallVec<[EditId; 2]>,
    /// Those that only decide its other attributes.
    pub soft: SmallVec<[EditId; 2]>,
}

/// For each edit of BGP, its router as it is before with that edit alone, and after with all but that edit.
pub(super) struct Trials<'a> {
    task: Task<'a>,
    edits: &'a Edits<'a>,
    routers: Vec<[OnceLock<Box<Router>>; 2]>,
}

impl<'a> Trials<'a> {
    pub fn new(task: Task<'a>, edits: &'a Edits<'a>) -> Self {
        Self { task, edits, routers: vec![Default::default(); edits.list.len()] }
    }

    /// Those that can bear on a router's session with one neighbour, or else on its own routes.
    fn variants(
        &self,
        side: usize,
        router: RouterId,
        neighbor: Option<IpAddr>,
    ) -> impl Iterator<Item = (EditId, &Router)> {
        let bears = move |edit: &EditId| {
            let own = &self.edits.list[*edit].1;
            !own.below_bgp && (own.neighbor.is_none() || own.neighbor == neighbor)
        };
        let variant = move |edit: EditId| Box::new(self.edits.singled_out(edit, side == OLD));
        self.edits
            .of(router)
            .filter(bears)
            .map(move |edit| (edit, &**self.routers[edit][side].get_or_init(|| variant(edit))))
    }

    /// The edits that the route on a link depends on, when its sender has selected `best`.
    pub fn on_link(&self, side: usize, routes: &mut Routes, link: Link, best: Held, held: Held) -> Bearing {
        let Routing { fabric, .. } = ends(self.task)[side];
        let (key, mut bearing) = (fabric.sessions()[link.session()], Bearing::default());
        for at in 0..2 {
            for (edit, router) in
                key.router(at).into_iter().flat_map(|router| self.variants(side, router, key.neighbor(at)))
            {
                let varied = End::of(&key, at, router, &fabric.underlay);
                let mut pair = [0, 1].map(|end| fabric.end(Link::new(link.session(), end)).map(|end| &**end));
                let usual = std::mem::replace(&mut pair[at], varied.as_ref());
                if usual == pair[at] {
                    continue;
                }
                let stays_up = key.why_down(pair, &fabric.underlay).is_none()
                    && !usual.zip(pair[at]).is_some_and(|(usual, varied)| usual.resets(varied));
                let conveyed = pair[link.end()].filter(|_| stays_up).and_then(|receiving| {
                    let message = match pair[1 - link.end()] {
                        Some(sending) => routes.export(sending, best),
                        None => routes.announced(receiving),
                    };
                    routes.import(receiving, message)
                });
                let same_path = |id: &RouteId| held.is_some_and(|held| routes[held].path_id == routes[*id].path_id);
                bearing.note(edit, routes, held, RouteId::each(conveyed).find(same_path));
            }
        }
        bearing
    }

    /// The edits that a router's own route depends on.
    pub fn on_own(&self, side: usize, routes: &mut Routes, router: RouterId, own: Held) -> Bearing {
        let (underlay, mut bearing) = (&ends(self.task)[side].fabric.underlay, Bearing::default());
        let inside = own.map(|own| routes[own].origin);
        for (edit, variant) in self.variants(side, router, None) {
            let varied = routes.originate(router, variant, underlay, inside);
            bearing.note(edit, routes, own, varied);
        }
        bearing
    }
}

impl Bearing {
    fn note(&mut self, edit: EditId, routes: &Routes, usual: Held, varied: Held) {
        let next_hop = |held: Held| held.map(|id| routes[id].next_hop);
        if next_hop(usual) != next_hop(varied) {
            self.hard.push(edit);
        } else if usual != varied {
            self.soft.push(edit);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    /// Before the first round, since new routes need it.
    Early,
    /// After the last round, since old routes may need to do without it.
    Late,
    /// Where the scheduler says, since it is both. All classes are aligned on it.
    Pivot(usize),
}

pub(super) struct Placement {
    /// By edit.
    pub slots: Vec<Slot>,
    pub pivots: usize,
}

impl Placement {
    pub fn new(edits: &Edits<'_>, classes: &[ClassPlan]) -> Self {
        let (mut hard, mut soft) = (vec![[false; 2]; edits.list.len()], vec![[false; 2]; edits.list.len()]);
        for (side, bearing) in classes.iter().flat_map(ClassPlan::bearings) {
            bearing.hard.iter().for_each(|&edit| hard[edit][side] = true);
            bearing.soft.iter().for_each(|&edit| soft[edit][side] = true);
        }
        let mut pivots = 0;
        let slot = |edit: EditId| match (hard[edit][OLD], hard[edit][NEW]) {
            _ if edits.list[edit].1.below_bgp => {
                if edits.removes(edit) {
                    Slot::Late
                } else {
                    Slot::Early
                }
            }
            (true, true) => {
                pivots += 1;
                Slot::Pivot(pivots - 1)
            }
            (false, needed) if needed || soft[edit][NEW] => Slot::Early,
            _ => Slot::Late,
        };
        Self { slots: (0..edits.list.len()).map(slot).collect(), pivots }
    }

    /// The same with all pivots made at one time, if they are too many to place one by one. A new hierarchy of
    /// reflectors has one for each session that is reset.
    pub fn joined(&self) -> Option<Self> {
        let slot = |slot: &Slot| if let Slot::Pivot(_) = slot { Slot::Pivot(0) } else { *slot };
        (self.pivots > FEW_PIVOTS).then(|| Self { slots: self.slots.iter().map(slot).collect(), pivots: 1 })
    }
}
