//! Avatars whose letters take any time, and routers that install their deltas in any order.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use fastrand::Rng;
use hitless_twin::{Action, Avatar, Body, Event, Label, Letter, North, Outbox, Outcome, South, Tally};
use ipnet::IpNet;

pub type Kernels = BTreeMap<Arc<str>, BTreeMap<IpNet, Action>>;

#[derive(Default)]
pub struct Post {
    pub avatars: BTreeMap<u32, Avatar>,
    /// By receiver and sender.
    letters: BTreeMap<(u32, u32), VecDeque<Letter>>,
    south: BTreeMap<(u32, Arc<str>), VecDeque<South>>,
    pub kernels: Kernels,
    pub tally: Tally,
    pub reports: u64,
    pub ended: BTreeMap<u64, Outcome>,
    committed: BTreeSet<Label>,
    /// Whether every event so far has been declared over.
    declared: u64,
}

impl Post {
    pub fn new(avatars: impl IntoIterator<Item = Avatar>) -> Self {
        Self { avatars: avatars.into_iter().map(|avatar| (avatar.asn(), avatar)).collect(), ..Self::default() }
    }

    /// Queues what avatars have sent. No update may be under way for an event that was declared over.
    fn queue(&mut self, out: Outbox) {
        for letter in out.letters {
            self.tally.count(&letter.body);
            if let Body::Commit { event, .. } = letter.body {
                self.committed.insert(event);
            }
            self.letters.entry((letter.to, letter.from)).or_default().push_back(letter);
        }
        for (asn, router, south) in out.south {
            self.declared += u64::from(matches!(south, South::Done(..)));
            self.south.entry((asn, router)).or_default().push_back(south);
        }
        for letter in self.letters.values().flatten() {
            if let Body::Update { event, .. } = letter.body {
                assert!(!self.committed.contains(&event) && self.declared < self.reports, "declared early");
            }
        }
    }

    pub fn tell(&mut self, asn: u32, router: &str, north: North) {
        let (avatar, mut out) = (self.avatars.get_mut(&asn).unwrap(), Outbox::default());
        avatar.listen(&router.into(), north, &mut out);
        avatar.go_on(&mut out);
        self.queue(out);
    }

    pub fn report(&mut self, asn: u32, router: &str, event: Event) -> u64 {
        self.reports += 1;
        self.tell(asn, router, North::Report(self.reports, event));
        self.reports
    }

    /// Lets one avatar read some of its letters, or one router take a delta. False if nothing is under way.
    pub fn step(&mut self, rng: &mut Rng) -> bool {
        let pick = rng.usize(..(self.letters.len() + self.south.len()).max(1));
        if let Some(&(to, from)) = self.letters.keys().nth(pick) {
            let (mut letters, mut out, greedy) = (Vec::new(), Outbox::default(), rng.u8(..4) == 0);
            for (_, queue) in self.letters.range_mut((to, 0)..(to + 1, 0)).filter(|(key, _)| greedy || key.1 == from) {
                letters.extend(queue.drain(..rng.usize(1..=queue.len())));
            }
            self.letters.retain(|_, queue| !queue.is_empty());
            self.avatars.get_mut(&to).unwrap().read(&letters, &mut out);
            self.queue(out);
            return true;
        }
        let Some(((asn, router), queue)) = self.south.iter_mut().nth(pick - self.letters.len()) else { return false };
        let (asn, router, south) = (*asn, router.clone(), queue.pop_front().unwrap());
        self.south.retain(|_, queue| !queue.is_empty());
        match south {
            South::Done(number, outcome) => assert!(self.ended.insert(number, outcome).is_none()),
            South::Delta(delta) => {
                let table = self.kernels.entry(router.clone()).or_default();
                table.retain(|_, _| !delta.whole);
                table.extend(delta.entries);
                table.retain(|_, action| *action != Action::Missing);
                self.tell(asn, &router, North::Installed(delta.number));
            }
        }
        true
    }

    /// Goes on until nothing is under way, and requires that every event was declared over within the paper's bounds.
    pub fn finish(&mut self, rng: &mut Rng, mut watch: impl FnMut(&Kernels)) {
        while self.step(rng) {
            watch(&self.kernels);
        }
        assert_eq!(self.ended.len() as u64, self.reports);
        assert!(self.avatars.values().all(Avatar::is_idle));
        let Tally { updates, fizzles, commits, .. } = self.tally;
        assert!(updates + fizzles <= 2 * updates && updates + fizzles + commits <= 3 * updates, "{:?}", self.tally);
    }
}
