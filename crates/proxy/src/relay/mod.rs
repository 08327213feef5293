//! The routes of the neighbour and of each plane, and who is owed which. It reads no socket and no clock.

mod outbox;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hitless_model::{Blocks, Family, PerFamily};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

pub use self::outbox::Batch;
use self::outbox::Outbox;
use crate::control::{SideStatus, Status};
use crate::settings::Plane;
use crate::wire::{Greeting, Notice, Route, Update};

/// The side of the neighbour. The planes follow, in their order.
pub const NEIGHBOR: usize = 0;
/// The most routes that one side may send.
const MOST_ROUTES: usize = 8_000_000;
/// How long stale routes wait for an End-of-RIB, and our own End-of-RIB for a plane's.
const PATIENCE: Duration = Duration::from_secs(360);

/// A side, and the number of one of its sessions.
pub type Ticket = (usize, u32);

#[derive(Default)]
struct Side {
    /// Its routes, each with the number of the session that sent it. Those of an earlier one are stale.
    table: FxHashMap<IpNet, (Arc<Route>, u32)>,
    /// How many sessions it has had.
    sessions: u32,
    greeting: Option<Greeting>,
    /// There is one while it is established.
    outbox: Option<Outbox>,
    /// For each family, whether this session has sent all of its routes.
    complete: PerFamily<bool>,
    /// When to stop waiting for that, or for a new session.
    deadline: Option<Instant>,
    /// Of a plane: the addresses whose routes it is fed, and those whose routes it gives.
    fed: Blocks,
    active: Blocks,
    malformed: u64,
    last_error: Option<String>,
}

pub struct Relay {
    planes: Vec<Plane>,
    sides: Vec<Side>,
}

impl Relay {
    pub fn new(planes: &[Plane]) -> Self {
        let all_if = |holds: bool| if holds { Blocks::all() } else { Blocks::default() };
        let plane =
            |(at, plane): (usize, &Plane)| Side { fed: all_if(plane.fed), active: all_if(at == 0), ..Side::default() };
        let sides = [Side::default()].into_iter().chain(planes.iter().enumerate().map(plane)).collect();
        Self { planes: planes.to_vec(), sides }
    }

    /// The neighbour's last OPEN.
    pub fn neighbor(&self) -> Option<Greeting> {
        self.sides[NEIGHBOR].greeting
    }

    pub fn side_of(&self, plane: &str) -> Option<usize> {
        self.planes.iter().position(|own| own.name == plane).map(|at| at + 1)
    }

    pub fn is_current(&self, (side, number): Ticket) -> bool {
        self.sides[side].sessions == number && self.sides[side].outbox.is_some()
    }

    /// Whether a side's session is up and has sent all of its routes.
    pub fn is_complete(&self, side: usize) -> bool {
        self.sides[side].outbox.is_some() && self.sides[side].complete == PerFamily([true; 2])
    }

    /// Tells whoever may be owed it of a change to one side's route.
    fn pass_on(&mut self, from: usize, prefix: IpNet) {
        let (neighbor, planes) = self.sides.split_at_mut(1);
        if from == NEIGHBOR {
            let fed = planes.iter_mut().filter(|plane| plane.fed.overlaps(prefix));
            fed.filter_map(|plane| plane.outbox.as_mut()).for_each(|outbox| outbox.touch(prefix));
        } else if planes[from - 1].active.covers(prefix.network().into()) {
            neighbor[0].outbox.iter_mut().for_each(|outbox| outbox.touch(prefix));
        }
    }

    /// Has a side's outbox look at each route that it could be sent, of those in these blocks.
    fn review(&mut self, to: usize, blocks: &Blocks) {
        let sources = self.sides.iter().enumerate().filter(|(side, _)| (*side == NEIGHBOR) != (to == NEIGHBOR));
        let routes = sources.flat_map(|(_, side)| &side.table).filter(|(prefix, _)| blocks.overlaps(**prefix));
        let mut routes: Vec<_> = routes.map(|(prefix, (route, _))| (Arc::as_ptr(route), *prefix)).collect();
        routes.sort_unstable();
        if let Some(outbox) = &mut self.sides[to].outbox {
            routes.into_iter().for_each(|(_, prefix)| outbox.touch(prefix));
        }
    }

    /// Drops a side's routes of one family, other than those of its present session.
    fn sweep(&mut self, side: usize, family: Family) {
        let own = &mut self.sides[side];
        let present = own.outbox.as_ref().map(|_| own.sessions);
        let stale =
            own.table.extract_if(|prefix, (_, from)| Family::of(prefix.addr()) == family && Some(*from) != present);
        let stale: Vec<IpNet> = stale.map(|(prefix, _)| prefix).collect();
        stale.into_iter().for_each(|prefix| self.pass_on(side, prefix));
    }

    /// A session is established, in place of any earlier one. None if the neighbour has changed since `ours` was sent.
    pub fn open(&mut self, side: usize, ours: Greeting, theirs: Greeting, now: Instant) -> Option<Ticket> {
        let terms = |own: Greeting| (own.asn, own.identifier, own.wide);
        let families = PerFamily(Family::ALL.map(|family| ours.families[family] && theirs.families[family]));
        if side != NEIGHBOR && self.neighbor().map(terms) != Some(terms(ours)) {
            return None;
        }
        // The planes were told of another neighbour, whose AS paths may even be written otherwise.
        let is_other = |old: Greeting| terms(old) != terms(theirs) || old.families != families;
        if side == NEIGHBOR && self.neighbor().is_some_and(is_other) {
            self.sides.iter_mut().for_each(|own| (own.outbox, own.table) = Default::default());
        }
        let own = &mut self.sides[side];
        own.sessions += 1;
        (own.greeting, own.outbox) = (Some(Greeting { families, ..theirs }), Some(Outbox::new(families)));
        // Only one that knows graceful restart says when it is through.
        own.complete = PerFamily(families.0.map(|is_spoken| !is_spoken || theirs.restart_time.is_none()));
        own.deadline = Some(now + PATIENCE);
        for family in Family::ALL.into_iter().filter(|&own| theirs.preserved[own] != Some(true) || !families[own]) {
            self.sweep(side, family);
        }
        self.review(side, &Blocks::all());
        Some((side, self.sides[side].sessions))
    }

    /// A session is over. If no NOTIFICATION ended it, its routes may stay for a while (RFC 4724, section 4.2).
    pub fn close(&mut self, ticket: Ticket, silently: bool, now: Instant) {
        let Some(greeting) = self.sides[ticket.0].greeting.filter(|_| self.is_current(ticket)) else { return };
        let own = &mut self.sides[ticket.0];
        (own.outbox, own.complete) = Default::default();
        own.deadline = greeting.restart_time.map(|seconds| now + Duration::from_secs(seconds.into()));
        for family in Family::ALL.into_iter().filter(|&own| !silently || greeting.preserved[own].is_none()) {
            self.sweep(ticket.0, family);
        }
    }

    pub fn note(&mut self, side: usize, error: String) {
        self.sides[side].last_error = Some(error);
    }

    /// Gives up on whatever has been waited for too long.
    pub fn expire(&mut self, now: Instant) {
        for side in 0..self.sides.len() {
            if self.sides[side].deadline.take_if(|deadline| *deadline <= now).is_some() {
                self.sides[side].complete = PerFamily([true; 2]);
                Family::ALL.into_iter().for_each(|family| self.sweep(side, family));
            }
        }
    }

    pub fn hear(&mut self, (side, number): Ticket, update: Update) -> Result<(), Notice> {
        let Some(families) = self.sides[side].outbox.as_ref().map(|outbox| outbox.families) else { return Ok(()) };
        self.sides[side].malformed += u64::from(update.malformed);
        for prefix in update.withdrawn {
            if self.sides[side].table.remove(&prefix).is_some() {
                self.pass_on(side, prefix);
            }
        }
        for (mut route, prefixes) in update.announced.into_iter().filter(|own| families[Family::of(own.1[0].addr())]) {
            if let Some(plane) = side.checked_sub(1).map(|at| &self.planes[at]) {
                if !plane.link_local {
                    route.next_hop = route.global_next_hop().into();
                }
                plane.next_hops.iter().for_each(|next_hop| route.redirect(*next_hop));
            }
            let route = Arc::new(route);
            for prefix in prefixes {
                self.sides[side].table.insert(prefix, (route.clone(), number));
                self.pass_on(side, prefix);
            }
        }
        if let Some(family) = update.end.filter(|&family| !self.sides[side].complete[family]) {
            self.sides[side].complete[family] = true;
            self.sweep(side, family);
        }
        if self.sides[side].table.len() > MOST_ROUTES { Err(Notice::new(6, 1, &[])) } else { Ok(()) }
    }

    pub fn refresh(&mut self, side: usize, family: Family) {
        self.sides[side].outbox.iter_mut().for_each(|outbox| outbox.refresh(family));
    }

    /// Starts or stops feeding a plane the routes that overlap some blocks.
    pub fn feed(&mut self, side: usize, blocks: &Blocks, on: bool) {
        let fed = &mut self.sides[side].fed;
        *fed = if on { fed.with(blocks) } else { fed.without(blocks) };
        self.review(side, blocks);
    }

    /// Has the neighbour sent one plane's routes, for the prefixes that begin in some blocks.
    pub fn activate(&mut self, side: usize, blocks: &Blocks) {
        for (at, own) in self.sides.iter_mut().enumerate().skip(1) {
            own.active = if at == side { own.active.with(blocks) } else { own.active.without(blocks) };
        }
        self.review(NEIGHBOR, blocks);
    }

    /// What to write to a side next, if anything, now that all that it was given before is written.
    pub fn next(&mut self, side: usize, now: Instant) -> Option<Batch> {
        let mut outbox = self.sides[side].outbox.take()?;
        let (sides, had_work) = (&self.sides, outbox.queued() > 0);
        let mut batch = outbox.take(|prefix| {
            let source = match side {
                NEIGHBOR => sides.iter().find(|plane| plane.active.covers(prefix.network().into()))?,
                _ => Some(&sides[NEIGHBOR]).filter(|_| sides[side].fed.overlaps(prefix))?,
            };
            source.table.get(&prefix).map(|(route, _)| route)
        });
        let is_through = |&family: &Family| match side {
            NEIGHBOR if sides[NEIGHBOR].deadline.is_none_or(|deadline| deadline <= now) => true,
            NEIGHBOR => sides.iter().all(|plane| plane.active.is_empty() || plane.complete[family]),
            _ => sides[NEIGHBOR].complete[family],
        };
        for family in Family::ALL.into_iter().filter(is_through) {
            batch.ends.extend((outbox.queued() == 0 && std::mem::take(&mut outbox.owes_end[family])).then_some(family));
        }
        outbox.busy = had_work || !batch.ends.is_empty();
        self.sides[side].outbox.insert(outbox).busy.then_some(batch)
    }

    pub fn status(&self) -> Status {
        let status = |(at, side): (usize, &Side)| SideStatus {
            name: at.checked_sub(1).map_or("neighbor", |plane| &self.planes[plane].name).to_owned(),
            established: side.outbox.is_some(),
            in_sync: self.is_complete(at)
                && side.outbox.iter().all(|own| own.queued() == 0 && !own.busy && own.owes_end == PerFamily::default()),
            sessions: side.sessions,
            routes: side.table.len(),
            queued: side.outbox.as_ref().map_or(0, Outbox::queued),
            malformed: side.malformed,
            fed: side.fed.prefixes().to_vec(),
            active: side.active.prefixes().to_vec(),
            last_error: side.last_error.clone(),
        };
        let mut planes: Vec<SideStatus> = self.sides.iter().enumerate().map(status).collect();
        Status { neighbor: planes.remove(NEIGHBOR), planes }
    }
}
