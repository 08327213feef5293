//! Sends numbered UDP probes from the routers, and watches for them in every namespace.
//!
//! A probe crosses the whole lab within the call that sends it, so one thread can send and watch in turn.

use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use hitless_model::RouterId;

use super::record::{Record, Spot, Way};
use super::targets::Target;
use crate::Lab;
use crate::planes::second_namespace;
use crate::sys::Tap;
use crate::wiring::{host_namespace, router_namespace};

/// Ticks a second.
const RATE: u32 = 250;
/// The most probes a second in all. A larger lab ticks more slowly.
const BUDGET: u32 = 50_000;
/// No run is probed for longer.
pub const LONGEST_RUN: Duration = Duration::from_secs(3600);
/// How long a probe may wait for an address to be resolved on the way.
const GRACE: Duration = Duration::from_millis(1200);
/// How many probes a tap is sure to have room for.
const BURST: usize = 64;
const FIRST_PORT: u16 = 33434;
const MAGIC: [u8; 4] = *b"HTLS";

/// What the prober and the run tell each other.
#[derive(Default)]
pub struct Signals {
    /// How many ticks have been sent.
    pub ticks: AtomicUsize,
    pub stop: AtomicBool,
}

/// The sightings of each flow's probe of one tick.
type Tick = Vec<Vec<(u8, Spot)>>;

pub struct Prober<'a> {
    targets: &'a [Target],
    /// Each target with each of its sources.
    flows: Vec<(usize, RouterId)>,
    /// By router, for IPv4 and for IPv6.
    sockets: [Vec<UdpSocket>; 2],
    taps: Vec<(Spot, Tap)>,
    /// A probe's hop limit, which a path with no loop does not reach.
    hops: u8,
    /// The latest ticks, whose probes may still be under way.
    open: VecDeque<Tick>,
    record: Record,
}

/// The hop limit, the tick and the flow of a packet, if it is a probe.
fn parse(packet: &[u8]) -> Option<(u8, usize, usize)> {
    const UDP: u8 = 17;
    let (hops, datagram) = match *packet.first()? {
        0x45 if *packet.get(9)? == UDP => (packet[8], packet.get(20..)?),
        0x60..=0x6f if *packet.get(6)? == UDP => (*packet.get(7)?, packet.get(40..)?),
        _ => return None,
    };
    let ([MAGIC, tick, flow], _) = datagram.get(8..)?.as_chunks() else { return None };
    Some((hops, u32::from_be_bytes(*tick) as usize, u32::from_be_bytes(*flow) as usize))
}

impl<'a> Prober<'a> {
    pub fn new(lab: &Lab, targets: &'a [Target]) -> io::Result<Self> {
        let flows = targets.iter().enumerate().flat_map(|(at, target)| target.sources.iter().map(move |id| (at, *id)));
        let mut prober = Self {
            targets,
            flows: flows.collect(),
            sockets: Default::default(),
            taps: Vec::new(),
            hops: u8::try_from(lab.names.len() + if lab.has_planes { 4 } else { 2 }).unwrap_or(u8::MAX),
            open: VecDeque::new(),
            record: Record::new(targets),
        };
        for ipv6 in [false, true] {
            if !targets.iter().any(|target| target.lanes[0].is_ipv6() == ipv6) {
                continue;
            }
            for router in 0..lab.names.len() {
                let namespace = lab.sandbox.namespace(&router_namespace(router))?;
                prober.sockets[usize::from(ipv6)].push(namespace.udp(ipv6, prober.hops)?);
                prober.taps.push((Spot::Router(RouterId(router as u32)), namespace.tap(ipv6)?));
                if lab.has_planes {
                    let tap = lab.sandbox.namespace(&second_namespace(router))?.tap(ipv6)?;
                    prober.taps.push((Spot::SecondPlane(RouterId(router as u32)), tap));
                }
            }
            for (at, host) in lab.wiring.hosts.iter().enumerate() {
                let tap = lab.sandbox.namespace(&host_namespace(at))?.tap(ipv6)?;
                prober.taps.push((Spot::Outside(host.address.addr()), tap));
            }
        }
        Ok(prober)
    }

    fn first_open(&self) -> usize {
        self.record.times.len() - self.open.len()
    }

    fn watch(&mut self) {
        let first = self.first_open();
        for (spot, tap) in &self.taps {
            tap.drain(|packet| {
                let Some((hops, tick, flow)) = parse(packet) else { return };
                let sightings = tick.checked_sub(first).and_then(|at| self.open.get_mut(at)?.get_mut(flow));
                sightings.into_iter().for_each(|sightings| sightings.push((self.hops.saturating_sub(hops), *spot)));
            });
        }
    }

    fn tick(&mut self, now: Duration) {
        let tick = self.record.times.len();
        self.record.times.push(now);
        self.open.push_back(vec![Vec::new(); self.flows.len()]);
        for flow in 0..self.flows.len() {
            let (target, source) = self.flows[flow];
            let Target { lanes, homes, .. } = &self.targets[target];
            let lane = tick % lanes.len();
            let to = SocketAddr::new(lanes[lane], FIRST_PORT + lane as u16);
            let payload = [MAGIC, (tick as u32).to_be_bytes(), (flow as u32).to_be_bytes()];
            if homes[source.index()] < 2 {
                // A send that fails is seen nowhere, so it counts as dropped at its source.
                let _ = self.sockets[usize::from(to.is_ipv6())][source.index()].send_to(payload.as_flattened(), to);
            }
            if (flow + 1) % BURST == 0 || flow + 1 == self.flows.len() {
                self.watch();
            }
        }
    }

    /// Records the ticks that began before `time`.
    fn close(&mut self, time: Duration) {
        while self.record.times.get(self.first_open()).is_some_and(|began| *began < time) {
            let tick = self.first_open();
            for (&(target, source), mut sightings) in self.flows.iter().zip(self.open.pop_front().unwrap_or_default()) {
                self.record.add(target, tick, Way::new(source, &mut sightings, &self.targets[target].homes));
            }
        }
    }

    /// Probes until it is told to stop. Times count from `started`.
    pub fn run(mut self, signals: &Signals, started: Instant) -> Record {
        let period = (Duration::from_secs(1) / RATE).max(Duration::from_secs(self.flows.len() as u64) / BUDGET);
        let mut due = started.elapsed();
        while !signals.stop.load(SeqCst) && started.elapsed() < LONGEST_RUN {
            std::thread::sleep(due.saturating_sub(started.elapsed()));
            let now = started.elapsed();
            self.tick(now);
            signals.ticks.fetch_add(1, SeqCst);
            self.close(now.saturating_sub(GRACE));
            // A short delay is made up for. The record keeps the true times.
            due = (due + period).max(now.saturating_sub(GRACE));
        }
        signals.stop.store(true, SeqCst);
        std::thread::sleep(GRACE / 4);
        self.watch();
        self.close(Duration::MAX);
        self.record
    }
}
