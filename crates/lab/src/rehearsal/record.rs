//! What became of the probes.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use hitless_engine::Exit;
use hitless_model::RouterId;

use super::targets::Target;

/// Where a probe was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Spot {
    Router(RouterId),
    SecondPlane(RouterId),
    Outside(IpAddr),
}

/// How a probe ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    Delivered(Exit),
    Dropped,
    Loop,
}

/// The way of one probe, from its source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Way {
    pub routers: Vec<RouterId>,
    pub end: End,
}

impl Way {
    /// Puts a probe's way together from its sightings, each with the hops it had made. Also says whether it is whole.
    pub fn new(source: RouterId, sightings: &mut [(u8, Spot)], homes: &[u8]) -> (Self, bool) {
        sightings.sort_unstable();
        let (mut routers, mut last, mut whole) = (vec![source], source, true);
        let (mut sightings, mut earlier) = ((0..).zip(&*sightings), Spot::Router(source));
        let end = loop {
            let home = End::Delivered(Exit { router: last, neighbor: None });
            let Some((expected, &(hops, spot))) = sightings.next().filter(|_| homes[last.index()] < 2) else {
                break if homes[last.index()] > 0 { home } else { End::Dropped };
            };
            whole &= u32::from(hops) == expected;
            let was = std::mem::replace(&mut earlier, spot);
            match spot {
                // It passes from one plane of a router to the other.
                Spot::Router(router) | Spot::SecondPlane(router) if router == last && spot != was => {}
                Spot::Outside(address) => break End::Delivered(Exit { router: last, neighbor: Some(address) }),
                // A router sends to its own address through its loopback interface.
                Spot::Router(router) if router == last && routers.len() == 1 && hops == 0 => break home,
                Spot::Router(router) | Spot::SecondPlane(router) => {
                    let again = routers.contains(&router);
                    routers.push(router);
                    last = router;
                    if again {
                        break End::Loop;
                    }
                }
            }
        };
        (Self { routers, end }, whole)
    }

    pub fn exit(&self) -> Option<Exit> {
        if let End::Delivered(exit) = self.end { Some(exit) } else { None }
    }
}

/// A probe that went another way than the one before it from the same source on the same lane.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub tick: usize,
    pub source: RouterId,
    /// A position in [`Record::ways`].
    pub way: usize,
}

/// The probes of one target.
#[derive(Default)]
pub struct Log {
    /// By lane, in order of time.
    pub turns: Vec<Vec<Turn>>,
    /// How many probes went each way. A way begins with its source.
    pub counts: HashMap<usize, u64>,
    /// By lane and source.
    latest: HashMap<(usize, RouterId), usize>,
}

/// Every probe of a run. Each source sends one for each target in each tick.
#[derive(Default)]
pub struct Record {
    /// Each way that was seen, once.
    pub ways: Vec<Way>,
    /// By target.
    pub logs: Vec<Log>,
    /// By tick: when it began.
    pub times: Vec<Duration>,
    /// The probes that were delivered but not seen at every hop.
    pub untraced: u64,
    positions: HashMap<Way, usize>,
}

impl Record {
    pub fn new(targets: &[Target]) -> Self {
        let log = |target: &Target| Log { turns: vec![Vec::new(); target.lanes.len()], ..Log::default() };
        Self { logs: targets.iter().map(log).collect(), ..Self::default() }
    }

    pub fn add(&mut self, target: usize, tick: usize, (way, whole): (Way, bool)) {
        let (log, source) = (&mut self.logs[target], way.routers[0]);
        if !whole && way.exit().is_some() {
            self.untraced += 1;
            return;
        }
        let way = *self.positions.entry(way).or_insert_with_key(|way| {
            self.ways.push(way.clone());
            self.ways.len() - 1
        });
        *log.counts.entry(way).or_default() += 1;
        let lane = tick % log.turns.len();
        if log.latest.insert((lane, source), way) != Some(way) {
            log.turns[lane].push(Turn { tick, source, way });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sightings_tell_an_exit_a_drop_a_loop_and_a_gap_apart() {
        let (router, outside) = (|id| Spot::Router(RouterId(id)), IpAddr::from([192, 0, 2, 2]));
        let end = |sightings: &[(u8, Spot)]| {
            let (way, whole) = Way::new(RouterId(0), &mut sightings.to_vec(), &[0, 0, 0, 2]);
            (way.routers.len(), way.end, whole)
        };
        let exit = |id, neighbor| End::Delivered(Exit { router: RouterId(id), neighbor });
        assert_eq!(end(&[]), (1, End::Dropped, true));
        assert_eq!(end(&[(1, Spot::Outside(outside)), (0, router(1))]), (2, exit(1, Some(outside)), true));
        assert_eq!(end(&[(0, router(1)), (1, router(2)), (2, router(1)), (3, router(2))]), (4, End::Loop, true));
        assert_eq!(end(&[(0, router(3)), (1, router(2))]), (2, exit(3, None), true));
        let beside = |id| Spot::SecondPlane(RouterId(id));
        let crossing = [(0, beside(0)), (1, beside(1)), (2, router(1)), (3, Spot::Outside(outside))];
        assert_eq!(end(&crossing), (2, exit(1, Some(outside)), true));
        assert!(!end(&[(0, router(1)), (2, Spot::Outside(outside))]).2);
    }
}
