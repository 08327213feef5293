//! Distributed convergence detection: Algorithm 1 of CIRCA, and its dissemination phase (appendix A.3).
//!
//! An update is answered once all the updates that it caused are. So the root of an event has its last answer only when
//! nothing of the event is under way, and then sends the commit down the tree of first updates. That makes M updates,
//! M answers and at most M commits.

use std::collections::BTreeMap;
use std::sync::Arc;

use hitless_model::Asn;
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::{Aborts, Body, Label, Letter};

/// How often one event may make one AS decide on a prefix before the prefix counts as never settling.
pub const MOST_TURNS: u32 = 1000;
/// How often an AS speaks for an event before it is worth counting by prefix.
const UNCOUNTED: u32 = 32;

/// What waits for the updates that it caused.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Parent {
    Root(Label),
    Update { event: Label, from: Asn, cause: u64, child: bool },
}

impl Parent {
    pub fn event(&self) -> Label {
        let (Self::Root(event) | Self::Update { event, .. }) = self;
        *event
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Cause {
    event: Label,
    parents: Vec<Parent>,
    /// In order: each AS that was sent updates, and how many of them it has yet to answer.
    unanswered: Vec<(Asn, u32)>,
    left: usize,
    aborts: Option<Arc<Aborts>>,
}

/// An event that has reached this AS and has not been committed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Open {
    /// Where the commit will come from; none at the root.
    parent: Option<Asn>,
    children: Vec<Asn>,
    spoken: u32,
    turns: BTreeMap<IpNet, u32>,
}

/// The state of the detector at one AS. It is empty whenever nothing is under way.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Detector {
    asn: Asn,
    clock: u64,
    open: rustc_hash::FxHashMap<Label, Open>,
    causes: rustc_hash::FxHashMap<u64, Cause>,
    /// The events that have converged, for the avatar to take.
    #[serde(skip)]
    pub committed: Vec<(Label, Option<Arc<Aborts>>)>,
}

impl Detector {
    pub fn new(asn: Asn) -> Self {
        Self { asn, ..Self::default() }
    }

    pub fn is_idle(&self) -> bool {
        self.open.is_empty() && self.causes.is_empty()
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Opens an event of this AS's own.
    pub fn root(&mut self) -> Label {
        let event = Label { asn: self.asn, number: self.tick() };
        self.open.insert(event, Open::default());
        event
    }

    /// Takes note of an update.
    pub fn heard(&mut self, event: Label, from: Asn, cause: u64) -> Parent {
        let mut child = false;
        self.open.entry(event).or_insert_with(|| {
            child = true;
            Open { parent: Some(from), ..Open::default() }
        });
        Parent::Update { event, from, cause, child }
    }

    /// Takes out of `prefixes` those on which an event has had too many turns here, and gives them.
    pub fn exhausted(&mut self, event: Label, prefixes: &mut Vec<IpNet>) -> Vec<IpNet> {
        let Some(open) = self.open.get_mut(&event) else { return Vec::new() };
        open.spoken += 1;
        if open.spoken <= UNCOUNTED {
            return Vec::new();
        }
        let is_over = |prefix: &mut IpNet| {
            let turns = open.turns.entry(*prefix).or_insert(UNCOUNTED);
            *turns += 1;
            *turns > MOST_TURNS
        };
        prefixes.extract_if(.., is_over).collect()
    }

    /// Sends what some parents have caused, under the event of the first. With nothing to send, they fizzle at once.
    pub fn cause(
        &mut self,
        parents: Vec<Parent>,
        news: Vec<(Asn, Arc<crate::News>)>,
        aborts: Option<Arc<Aborts>>,
        letters: &mut Vec<Letter>,
    ) {
        if news.is_empty() {
            return self.answer(&parents, aborts, letters);
        }
        let (event, cause, left) = (parents[0].event(), self.tick(), news.len());
        let mut unanswered: Vec<_> = news.iter().map(|(to, _)| (*to, 1)).collect();
        unanswered.sort_unstable();
        unanswered.dedup_by(|later, first| {
            first.1 += u32::from(later.0 == first.0);
            later.0 == first.0
        });
        self.causes.insert(cause, Cause { event, parents, unanswered, left, aborts });
        let from = self.asn;
        letters.extend(news.into_iter().map(|(to, news)| Letter {
            from,
            to,
            body: Body::Update { event, cause, news },
        }));
    }

    /// Takes an answer. One that was not asked for counts for nothing.
    pub fn fizzle(&mut self, from: Asn, id: u64, child: bool, aborts: Option<Arc<Aborts>>, letters: &mut Vec<Letter>) {
        let Some(cause) = self.causes.get_mut(&id) else { return };
        let at = cause.unanswered.binary_search_by_key(&from, |(asn, _)| *asn);
        let Some(count) = at.ok().map(|at| &mut cause.unanswered[at].1).filter(|count| **count > 0) else { return };
        (*count, cause.left) = (*count - 1, cause.left - 1);
        Aborts::merge(&mut cause.aborts, aborts);
        if child && let Some(open) = self.open.get_mut(&cause.event) {
            open.children.push(from);
        }
        if cause.left == 0
            && let Some(cause) = self.causes.remove(&id)
        {
            self.answer(&cause.parents, cause.aborts, letters);
        }
    }

    fn answer(&mut self, parents: &[Parent], aborts: Option<Arc<Aborts>>, letters: &mut Vec<Letter>) {
        for parent in parents {
            let aborts = aborts.clone();
            match *parent {
                Parent::Root(event) => self.commit(None, event, aborts, letters),
                Parent::Update { event, from: to, cause, child } => {
                    letters.push(Letter { from: self.asn, to, body: Body::Fizzle { event, cause, child, aborts } });
                }
            }
        }
    }

    /// Closes an event, on the word of the AS from which it first came.
    pub fn commit(&mut self, from: Option<Asn>, event: Label, aborts: Option<Arc<Aborts>>, letters: &mut Vec<Letter>) {
        if self.open.get(&event).is_some_and(|open| open.parent == from)
            && let Some(open) = self.open.remove(&event)
        {
            let body = Body::Commit { event, aborts: aborts.clone() };
            letters.extend(open.children.into_iter().map(|to| Letter { from: self.asn, to, body: body.clone() }));
            self.committed.push((event, aborts));
        }
    }
}
