//! An AS of a graph: one router, whose policy follows from what its neighbours are to it (Gao and Rexford).

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};

use hitless_engine::{Decider, End, Route, Routes, Underlay};
use hitless_model::{
    Action, Adjust, Asn, Bgp, Clause, Error, Family, Filter, Match, Neighbor, Network, Peering, Policy, RemoteAs,
    RouteMap, Router, RouterId, Set, Source,
};
use ipnet::IpNet;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Advert, Speech};
use crate::{Event, News, Relation};

/// By relation: the local preference of a neighbour's routes. The AS's own routes count as a customer's.
const LOCAL_PREFS: [u32; 3] = [300, 200, 100];

/// What all ASes of a graph share.
struct Common {
    router: Router,
    underlay: Underlay,
    /// By relation.
    neighbors: [Arc<Neighbor>; 3],
    own: Route,
}

fn policy(matches: Vec<Match>, sets: Vec<Set>) -> Policy {
    let (action, source) = (Action::Permit, Source::default());
    let clause = Clause { sequence: 10, action, matches, sets, call: None, go_on: None, source };
    let map = RouteMap { name: "relation".into(), clauses: vec![clause], matches_original: false };
    Policy(vec![Filter::Map(Arc::new(map))])
}

static COMMON: LazyLock<Common> = LazyLock::new(|| {
    let neighbor = |relation: Relation| {
        let import = policy(Vec::new(), vec![Set::LocalPref(Adjust::To(LOCAL_PREFS[relation as usize]))]);
        let export = match relation {
            Relation::Customer => Policy::default(),
            _ => policy(vec![Match::LocalPrefIn(LOCAL_PREFS[0], u32::MAX)], Vec::new()),
        };
        let mut neighbor = Neighbor::new(Ipv4Addr::UNSPECIFIED.into(), RemoteAs::External, Source::default());
        neighbor.families[Family::V4] = Some(Peering { import, export, ..Peering::default() });
        Arc::new(neighbor)
    };
    let mut bgp = Bgp::new(0, Ipv4Addr::UNSPECIFIED);
    (bgp.decision.compare_router_id, bgp.default_local_pref) = (true, LOCAL_PREFS[0]);
    Common {
        own: Route::originated(&bgp),
        router: Router { bgp: Some(bgp), ..Router::default() },
        underlay: Underlay::new(&Network::default()),
        neighbors: [Relation::Customer, Relation::Peer, Relation::Provider].map(neighbor),
    }
});

/// An AS's end of its sessions, by relation. Its number is its address and identifier, so the lower one wins a tie.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Asn", into = "Asn")]
struct Ends(Asn, Arc<[End; 3]>);

impl From<Asn> for Ends {
    fn from(asn: Asn) -> Self {
        let id = Ipv4Addr::from_bits(asn);
        let bgp = COMMON.router.bgp.clone().map(|bgp| Bgp { asn, router_id: id, cluster_id: id, ..bgp });
        let (bgp, base) = (bgp.expect("the common router speaks BGP"), &COMMON.router.base);
        Self(asn, Arc::new(COMMON.neighbors.clone().map(|neighbor| End::bare(&bgp, base, IpAddr::V4(id), neighbor))))
    }
}

impl From<Ends> for Asn {
    fn from(ends: Ends) -> Self {
        ends.0
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Link {
    asn: Asn,
    relation: Relation,
    /// Whether the neighbour has an avatar.
    hosted: bool,
    up: bool,
    /// Whether the neighbour holds our routes.
    told: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Best {
    #[default]
    None,
    Own,
    Heard(Advert),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Entry {
    /// In order of link.
    heard: Vec<(u32, Advert)>,
    best: Best,
    /// By relation.
    sent: [Option<Advert>; 3],
}

/// An AS of a graph.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lone {
    ends: Ends,
    /// In order of AS.
    links: Vec<Link>,
    /// By relation: whether it has such a neighbour.
    has: [bool; 3],
    /// The longest chain of providers above it.
    depth: u32,
    up: bool,
    own: BTreeSet<IpNet>,
    table: FxHashMap<IpNet, Entry>,
}

impl Lone {
    /// An AS with these neighbours, in order of number, that announces nothing yet.
    pub fn new(asn: Asn, neighbors: &[(Asn, Relation)]) -> Self {
        let link = |&(asn, relation)| Link { asn, relation, hosted: true, up: true, told: true };
        let (links, mut has) = (neighbors.iter().map(link).collect(), [false; 3]);
        neighbors.iter().for_each(|(_, relation)| has[*relation as usize] = true);
        Self { ends: asn.into(), links, has, depth: 0, up: true, own: BTreeSet::new(), table: FxHashMap::default() }
    }

    pub(crate) fn at_depth(self, depth: u32) -> Self {
        Self { depth, ..self }
    }

    /// When an update from this neighbour is best read: customers' from the bottom up, then others' from the top down.
    pub(crate) fn stage_for(&self, from: Asn) -> i64 {
        let paid = self.has[0] && self.link(from).is_some_and(|at| self.links[at].relation == Relation::Customer);
        if paid { -1 - i64::from(self.depth) } else { self.depth.into() }
    }

    /// Says which neighbours have avatars.
    pub fn restrict(&mut self, hosted: impl Fn(Asn) -> bool) {
        self.links.iter_mut().for_each(|link| link.hosted = hosted(link.asn));
    }

    /// The prefixes that it has heard of or announces, in order.
    pub fn prefixes(&self) -> Vec<IpNet> {
        let mut prefixes: Vec<_> = self.table.keys().chain(&self.own).copied().collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        prefixes
    }

    /// The AS path of its route, without itself.
    pub fn path(&self, prefix: IpNet) -> Option<&[Asn]> {
        match &self.table.get(&prefix)?.best {
            Best::None => None,
            Best::Own => Some(&[]),
            Best::Heard(advert) => Some(&advert.route().as_path),
        }
    }

    fn link(&self, asn: Asn) -> Option<usize> {
        self.links.binary_search_by_key(&asn, |link| link.asn).ok()
    }

    pub(super) fn hear(&mut self, from: Asn, news: &News) {
        let Some(link) = self.link(from).map(|at| at as u32) else { return };
        for (prefix, advert) in &news.changes {
            let heard = &mut self.table.entry(*prefix).or_default().heard;
            match (heard.binary_search_by_key(&link, |(link, _)| *link), advert) {
                (Ok(at), Some(advert)) => heard[at].1 = advert.clone(),
                (Err(at), Some(advert)) => {
                    // Most ASes hear of a prefix from one or two neighbours.
                    heard.reserve_exact(if heard.len() == heard.capacity() { heard.len() / 2 + 1 } else { 0 });
                    heard.insert(at, (link, advert.clone()));
                }
                (Ok(at), None) => drop(heard.remove(at)),
                (Err(_), None) => {}
            }
        }
    }

    pub(super) fn undergo(&mut self, event: &Event) -> Result<Vec<IpNet>, Error> {
        let own = self.ends.0;
        match event {
            Event::Start => {}
            Event::Router { up, .. } => self.up = *up,
            Event::Link { interface, up } => {
                let message = || format!("AS {own} has no link to AS {}", interface.escape_debug());
                let at = interface.parse().ok().and_then(|asn| self.link(asn));
                let at =
                    at.ok_or_else(|| Error::new("unknown-link", message(), "name two ASes that are neighbours"))?;
                self.links[at].up = *up;
            }
            Event::Origin { prefixes, up } if prefixes.iter().all(|prefix| prefix.addr().is_ipv4()) => {
                for prefix in prefixes {
                    let _ = if *up { self.own.insert(*prefix) } else { self.own.remove(prefix) };
                }
                return Ok(prefixes.clone());
            }
            _ => {
                let message = format!("AS {own} is a node of a graph, with no costs, sessions, configuration or IPv6");
                return Err(Error::new("bad-event", message, "fail one of its links, or the AS itself"));
            }
        }
        Ok(self.prefixes())
    }

    pub(super) fn speak(&mut self, prefixes: &[IpNet], again: &[IpNet]) -> Speech {
        let mut speech = Speech::default();
        // The links that have come up or gone down hear of everything, and the others by relation of what has changed.
        let flipped = self.links.iter().enumerate().filter(|(_, link)| link.told != (link.up && self.up));
        let mut flipped: Vec<(usize, Vec<_>)> = flipped.map(|(at, _)| (at, Vec::new())).collect();
        let mut changes: [Vec<_>; 3] = Default::default();
        for &prefix in prefixes {
            let mut entry = self.table.remove(&prefix).unwrap_or_default();
            let old = self.decide(prefix, &mut entry);
            for (at, changes) in &mut flipped {
                let (told, relation) = (self.links[*at].told, self.links[*at].relation as usize);
                let held = &old.as_ref().filter(|_| told).unwrap_or(&entry.sent)[relation];
                changes.extend(held.as_ref().map(|advert| (prefix, (!told).then(|| advert.clone()))));
            }
            for (relation, sent) in entry.sent.iter().enumerate() {
                if old.as_ref().is_some_and(|old| old[relation] != *sent) || again.contains(&prefix) {
                    changes[relation].push((prefix, sent.clone()));
                }
            }
            if entry.best != Best::None || !entry.heard.is_empty() {
                self.table.insert(prefix, entry);
            }
        }
        let news = |changes: Vec<_>| (!changes.is_empty()).then(|| Arc::new(News { session: None, changes }));
        let shared = changes.map(news);
        let mut spilled = SmallVec::<[Arc<News>; 3]>::new();
        let mut tell = |link: &Link, news: Option<&Arc<News>>| match news {
            Some(news) if link.hosted => speech.news.push((link.asn, news.clone())),
            Some(news) if !spilled.iter().any(|known| Arc::ptr_eq(known, news)) => spilled.push(news.clone()),
            _ => {}
        };
        for link in self.links.iter().filter(|link| link.told && link.up && self.up) {
            tell(link, shared[link.relation as usize].as_ref());
        }
        for (at, changes) in flipped {
            self.links[at].told ^= true;
            tell(&self.links[at], news(changes).as_ref());
        }
        speech.spilled = spilled.iter().flat_map(|news| &news.changes).map(|(prefix, _)| *prefix).collect();
        speech
    }

    /// Selects a route. If it is another one, gives what had been sent.
    fn decide(&self, prefix: IpNet, entry: &mut Entry) -> Option<[Option<Advert>; 3]> {
        let (common, routes) = (&*COMMON, Routes::given(prefix, Vec::new(), Vec::new()));
        let decider = Decider::new(RouterId(0), &common.router, &common.underlay, &routes);
        let mut best = (self.up && self.own.contains(&prefix)).then(|| (common.own.clone(), None));
        for (link, advert) in &entry.heard {
            let link = &self.links[*link as usize];
            let end = (link.up && self.up).then(|| &self.ends.1[link.relation as usize]);
            if let Some(route) = end.and_then(|end| routes.accepted(end, advert.route()))
                && best.as_ref().is_none_or(|(best, _)| decider.prefers(&route, best))
            {
                best = Some((route, Some(advert)));
            }
        }
        let selected = match &best {
            None => Best::None,
            Some((_, advert)) => advert.cloned().map_or(Best::Own, Best::Heard),
        };
        if std::mem::replace(&mut entry.best, selected) == entry.best {
            return None;
        }
        let sent = std::array::from_fn(|relation| {
            let (route, _) = best.as_ref().filter(|_| self.has[relation])?;
            routes.sent(&self.ends.1[relation], route).map(|route| Advert(Arc::new([route])))
        });
        Some(std::mem::replace(&mut entry.sent, sent))
    }
}
