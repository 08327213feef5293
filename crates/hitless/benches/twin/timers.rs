//! What MRAI would cost: the same speakers in simulated time, with Quagga's timer as the paper describes it.
//!
//! Announcements to a peer wait until its timer next expires, and withdrawals do not.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fastrand::Rng;
use hitless_twin::{Advert, Cloud, Event, Graph, News, Speaker};
use ipnet::IpNet;

use crate::paper::outage;
use crate::{announce, timed};

/// In microseconds: a LAN, and Quagga's time for an update by the paper.
const LINK: u64 = 200;
const WORK: u64 = 50;

enum Happening {
    Arrives(u32, u32, Arc<News>),
    Expires(u32, u32),
}

struct Network {
    speakers: HashMap<u32, Speaker>,
    mrai: u64,
    agenda: BTreeMap<(u64, u64), Happening>,
    count: u64,
    waiting: HashMap<(u32, u32), BTreeMap<IpNet, Advert>>,
    /// Until when each AS is at work.
    busy: HashMap<u32, u64>,
}

impl Network {
    fn plan(&mut self, time: u64, happening: Happening) {
        self.count += 1;
        self.agenda.insert((time, self.count), happening);
    }

    fn speak(&mut self, asn: u32, now: u64, prefixes: &[IpNet], rng: &mut Rng) {
        for (to, mut news) in self.speakers.get_mut(&asn).expect("an AS").speak(prefixes, &[], &[]).news {
            if self.mrai > 0 {
                if !self.waiting.contains_key(&(asn, to)) {
                    self.plan(now + rng.u64(..self.mrai), Happening::Expires(asn, to));
                }
                let waiting = self.waiting.entry((asn, to)).or_default();
                Arc::make_mut(&mut news).changes.retain(|(prefix, advert)| {
                    let _ = if let Some(advert) = advert {
                        waiting.insert(*prefix, advert.clone())
                    } else {
                        waiting.remove(prefix)
                    };
                    advert.is_none()
                });
            }
            if !news.changes.is_empty() {
                self.plan(now + LINK, Happening::Arrives(asn, to, news));
            }
        }
    }

    /// The seconds until the last update has been dealt with, and how many there were.
    fn undergo(&mut self, (asn, event): &(u32, Event), rng: &mut Rng) -> (f64, u64) {
        let prefixes = self.speakers.get_mut(asn).expect("an AS").undergo("", event).expect("an event");
        self.speak(*asn, 0, &prefixes, rng);
        let mut updates = 0;
        while let Some(((now, _), happening)) = self.agenda.pop_first() {
            match happening {
                Happening::Expires(from, to) => {
                    let held = self.waiting.remove(&(from, to)).unwrap_or_default();
                    if !held.is_empty() {
                        let changes = held.into_iter().map(|(prefix, advert)| (prefix, Some(advert))).collect();
                        self.plan(now + LINK, Happening::Arrives(from, to, Arc::new(News { session: None, changes })));
                        // The timer runs on, so what comes next waits for all of it.
                        self.waiting.insert((from, to), BTreeMap::new());
                        self.plan(now + self.mrai, Happening::Expires(from, to));
                    }
                }
                Happening::Arrives(from, to, news) => {
                    let busy = self.busy.entry(to).or_default();
                    (*busy, updates) = (now.max(*busy) + WORK, updates + 1);
                    let (done, prefixes) = (*busy, Vec::from_iter(news.changes.iter().map(|(prefix, _)| *prefix)));
                    self.speakers.get_mut(&to).expect("an AS").hear(from, &news);
                    self.speak(to, done, &prefixes, rng);
                }
            }
        }
        (self.busy.drain().map(|(_, until)| until).max().unwrap_or(0) as f64 / 1e6, updates)
    }
}

pub fn run(graph: &Graph) {
    let (mut cloud, ases) = (Cloud::of_graph(graph, |_| true), Vec::from_iter(graph.ases()));
    timed(&mut cloud, ases.iter().map(|&asn| announce(asn, true)));
    let speakers = cloud.avatars().map(|avatar| (avatar.asn(), avatar.speaker().clone())).collect();
    drop(cloud);
    let (agenda, waiting, busy) = Default::default();
    let mut network = Network { speakers, mrai: 0, agenda, count: 0, waiting, busy };
    println!("the mean of 60 events under MRAI, in simulated time");
    for seconds in [0.0, 0.1, 1.0, 4.0, 30.0] {
        let (rng, phases) = (&mut Rng::with_seed(2), &mut Rng::with_seed(4));
        network.mrai = (seconds * 1e6) as u64;
        let events = Vec::from_iter((0..30).flat_map(|turn| outage(graph, rng, &ases, turn % 2 == 0)));
        let (times, updates): (Vec<f64>, Vec<u64>) = events.iter().map(|event| network.undergo(event, phases)).unzip();
        println!(
            "  {seconds} s: converges in {:.3} s with {} updates",
            times.iter().sum::<f64>() / 60.0,
            updates.iter().sum::<u64>() / 60
        );
    }
}
