//! What one session has been sent, and what it is still owed.
//!
//! It lists prefixes and not messages, so it is never longer than the table, however slowly the far end reads.

use std::collections::VecDeque;
use std::sync::Arc;

use hitless_model::{Family, PerFamily};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use crate::wire::{self, Route};

/// How many prefixes are taken at once.
const BATCH: usize = 4096;

#[derive(Default)]
struct Slot {
    sent: Option<Arc<Route>>,
    queued: bool,
    /// Whether it is to be sent even if it has not changed.
    asked: bool,
}

pub struct Outbox {
    pub families: PerFamily<bool>,
    /// For each family, whether its End-of-RIB has yet to be sent.
    pub owes_end: PerFamily<bool>,
    /// Whether a batch is being written.
    pub busy: bool,
    slots: FxHashMap<IpNet, Slot>,
    queue: VecDeque<IpNet>,
}

/// Changes to send, and then the families that end.
#[derive(Default)]
pub struct Batch {
    changes: Vec<(IpNet, Option<Arc<Route>>)>,
    pub ends: Vec<Family>,
}

impl Outbox {
    pub fn new(families: PerFamily<bool>) -> Self {
        Self { families, owes_end: families, busy: false, slots: FxHashMap::default(), queue: VecDeque::new() }
    }

    /// Has a prefix looked at again.
    pub fn touch(&mut self, prefix: IpNet) {
        if self.families[Family::of(prefix.addr())]
            && !std::mem::replace(&mut self.slots.entry(prefix).or_default().queued, true)
        {
            self.queue.push_back(prefix);
        }
    }

    /// Has every route of a family sent again.
    pub fn refresh(&mut self, family: Family) {
        for (prefix, slot) in self.slots.iter_mut().filter(|(prefix, _)| Family::of(prefix.addr()) == family) {
            slot.asked = true;
            self.queue.extend((!std::mem::replace(&mut slot.queued, true)).then_some(*prefix));
        }
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// The next changes, given the route that each prefix is to have.
    pub fn take<'a>(&mut self, wanted: impl Fn(IpNet) -> Option<&'a Arc<Route>>) -> Batch {
        let mut batch = Batch::default();
        for prefix in self.queue.drain(..self.queue.len().min(BATCH)) {
            let (route, old) = (wanted(prefix), self.slots.remove(&prefix).unwrap_or_default());
            if old.sent.as_ref() != route || (old.asked && route.is_some()) {
                batch.changes.push((prefix, route.cloned()));
            }
            self.slots.extend(route.map(|route| (prefix, Slot { sent: Some(route.clone()), ..Slot::default() })));
        }
        batch
    }
}

impl Batch {
    /// The messages. Prefixes that came in one UPDATE go in one.
    pub fn messages(mut self, link_local: bool) -> Vec<u8> {
        let key = |(prefix, route): &(IpNet, Option<Arc<Route>>)| {
            (Family::of(prefix.addr()), route.as_ref().map(Arc::as_ptr))
        };
        self.changes.sort_by_key(key);
        let mut out = Vec::new();
        for alike in self.changes.chunk_by(|one, other| key(one) == key(other)) {
            let (family, prefixes) = (key(&alike[0]).0, Vec::from_iter(alike.iter().map(|(prefix, _)| *prefix)));
            match &alike[0].1 {
                Some(route) => {
                    let next_hop = if link_local { &route.next_hop } else { route.global_next_hop() };
                    wire::announce(&mut out, family, &route.attributes, next_hop, &prefixes);
                }
                None => wire::withdraw(&mut out, family, &prefixes),
            }
        }
        self.ends.into_iter().for_each(|family| wire::end_of_rib(&mut out, family));
        out
    }
}
