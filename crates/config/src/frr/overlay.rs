//! Turns a plan's temporary settings into route maps, prefix lists and neighbours.
//!
//! A map is named after its content. So it is never edited: a change attaches another map, which takes one line and
//! which FRR acts on at once.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use hitless_model::{Family, ImportRule, Overlay, PrefixRange, PrefixSet, TemporarySession};

use super::block::Block;
use super::config::{Config, Entry, Object, ObjectId, ObjectKind};
use super::grammar::Setting;
use super::grammar::bgp::PEER;
use super::grammar::policy::{ACTION, CLAUSE, PREFIXES};
use super::speaker::{IMPORT, Peer, PeerId, Speaker};
use super::statement::Statement;

/// `base`, a number if need be, and a hyphen, such that none of `names` begins with the result.
pub fn free_stem<'a>(base: &str, names: impl Iterator<Item = &'a ObjectId>) -> String {
    let taken: Vec<&str> = names.map(|id| &*id.name).filter(|name| name.starts_with(base)).collect();
    let stems = (1..).map(|number| if number == 1 { format!("{base}-") } else { format!("{base}{number}-") });
    stems.into_iter().find(|stem| taken.iter().all(|name| !name.starts_with(stem))).unwrap_or_default()
}

/// How the names of an overlay on `config` begin.
pub fn stem(config: &Config) -> String {
    let users = config.users().flat_map(Block::iter).flat_map(|line| line.uses());
    free_stem("HITLESS", config.objects.iter().flat_map(|(id, object)| object.uses().chain([id])).chain(users))
}

/// `config` with the overlay, and the neighbours that this changed.
pub fn apply(config: &Config, stem: &str, overlay: &Overlay) -> (Config, Vec<IpAddr>) {
    let mut builder = Builder { config: config.clone(), stem, attachments: BTreeMap::new() };
    let Some(speaker) = &config.bgp else { return (builder.config, Vec::new()) };
    let imports =
        overlay.imports.iter().map(|(address, rules)| (*address, builder.steer(config, speaker, *address, rules)));
    let mut peers: Vec<(IpAddr, Peer)> = imports.filter_map(|(address, peer)| Some((address, peer?))).collect();
    let is_free = |address: &IpAddr| !speaker.peers.contains_key(&PeerId::Address(*address));
    for (address, session) in overlay.sessions.iter().filter(|(address, _)| is_free(address)) {
        peers.push((*address, builder.session(speaker, session)));
    }
    let changed = peers.iter().map(|(address, _)| *address).collect();
    if let Some(speaker) = builder.config.bgp.as_mut().filter(|_| !peers.is_empty()).map(Arc::make_mut) {
        speaker.peers.extend(peers.into_iter().map(|(address, peer)| (PeerId::Address(address), Arc::new(peer))));
    }
    (builder.config, changed)
}

/// An entry of a map before it is named.
#[derive(Clone, Copy)]
enum Clause<'a> {
    /// Runs the operator's map, and goes on if that permits.
    Call(&'a str),
    Import(&'a ImportRule),
    Export(&'a PrefixSet, Option<IpAddr>),
    PermitRest,
    DenyRest,
}

/// What tells one [`Clause`] from another.
type ClauseKey = (u8, Option<Arc<str>>, usize, Option<IpAddr>, u16);

struct Builder<'a> {
    config: Config,
    stem: &'a str,
    /// The statements that attach the maps made so far.
    attachments: BTreeMap<(Family, &'static str, Vec<ClauseKey>), Arc<Statement>>,
}

fn rules_in(rules: &[ImportRule], family: Family) -> impl Iterator<Item = Clause<'_>> {
    rules.iter().filter(move |rule| rule.set().family() == family).map(Clause::Import)
}

impl Builder<'_> {
    /// One of the operator's neighbours with the rules after its own policy, if that changes it.
    fn steer(&mut self, config: &Config, speaker: &Speaker, address: IpAddr, rules: &[ImportRule]) -> Option<Peer> {
        let peer = speaker.peers.get(&PeerId::Address(address))?;
        let settings = speaker.effective(peer);
        let mut steered = None;
        for family in Family::ALL.into_iter().filter(|family| peer.active[*family]) {
            let own = settings.get_in(family, Setting::MapIn).and_then(|line| line.uses().next());
            let accepts_nothing = own.is_some_and(|map| !config.objects.contains_key(map))
                || speaker.lacks_policy(config.profile, settings, family, IMPORT);
            if !accepts_nothing && rules_in(rules, family).next().is_some() {
                let call = own.map(|map| Clause::Call(&map.name));
                let clauses: Vec<_> =
                    call.into_iter().chain(rules_in(rules, family)).chain([Clause::PermitRest]).collect();
                let block = &mut steered.get_or_insert_with(|| Peer::clone(peer)).block;
                block.put(self.attachment(family, "in", &clauses));
                // Without it, nothing shows whether the neighbour still sends a route that is refused.
                if clauses.iter().any(|clause| {
                    matches!(clause, Clause::Import(ImportRule::Refuse(_) | ImportRule::Shun { refuse: true, .. }))
                }) {
                    block.put(Statement::of(&PEER, "soft-reconfiguration inbound").in_family(family));
                }
            }
        }
        steered
    }

    fn session(&mut self, speaker: &Speaker, session: &TemporarySession) -> Peer {
        let mut peer = Peer { active: session.families, ..Peer::default() };
        // The end that is configured first would otherwise try again only after two minutes.
        for line in
            [&format!("remote-as {}", speaker.asn), &format!("update-source {}", session.local), "timers connect 1"]
        {
            peer.block.put(Statement::of(&PEER, line));
        }
        for family in Family::ALL.into_iter().filter(|family| session.families[*family]) {
            let exports = session.export.iter().filter(|(set, _)| set.family() == family);
            let exports: Vec<_> = exports.map(|(set, next_hop)| Clause::Export(set, *next_hop)).collect();
            for (direction, clauses) in [("in", rules_in(&session.import, family).collect()), ("out", exports)] {
                let clauses = if clauses.is_empty() { vec![Clause::DenyRest] } else { clauses };
                peer.block.put(self.attachment(family, direction, &clauses));
            }
        }
        peer
    }

    /// Defines the map with these clauses, and returns the statement that attaches it.
    fn attachment(&mut self, family: Family, direction: &'static str, clauses: &[Clause<'_>]) -> Arc<Statement> {
        let key = (family, direction, clauses.iter().map(|clause| clause.key()).collect());
        if let Some(known) = self.attachments.get(&key) {
            return known.clone();
        }
        let (mut map, mut hasher) = (Object::default(), blake3::Hasher::new());
        // FRR numbers entries up to 65535.
        let step = if clauses.len() <= 6553 { 10 } else { 1 };
        for (clause, sequence) in clauses.iter().zip((step..).step_by(step as usize)) {
            let (action, lines) = self.lines(*clause, family);
            let mut block = Block::default();
            hasher.update(action.as_bytes());
            for line in lines {
                hasher.update(line.as_bytes()).update(b"\n");
                block.put(Statement::of(&CLAUSE, &line));
            }
            map.entries.insert(sequence, Entry { head: Arc::new(Statement::of(&ACTION, action)), block });
        }
        let map = Arc::new(map);
        let digest = hasher.finalize().to_hex();
        let mut names = (8..=digest.len()).map(|length| ObjectId {
            kind: ObjectKind::RouteMap,
            name: [self.stem, &digest[..length]].concat().into(),
        });
        let is_free = |id: &ObjectId| self.config.objects.get(id).is_none_or(|other| *other == map);
        let id = names.find(is_free).expect("two route maps have the same BLAKE3 digest");
        let attachment = Arc::new(Statement::of(&PEER, &format!("{id} {direction}")).in_family(family));
        self.config.objects_mut().insert(id, map);
        self.attachments.insert(key, attachment.clone());
        attachment
    }

    fn lines(&mut self, clause: Clause<'_>, family: Family) -> (&'static str, Vec<String>) {
        let ip = |address: IpAddr| if address.is_ipv4() { "ip" } else { "ipv6" };
        match clause {
            Clause::Call(map) => ("permit", vec![format!("call {map}"), "on-match next".to_owned()]),
            Clause::Import(ImportRule::Prefer { set, next_hop, weight }) => {
                let through = format!("match {} next-hop address {next_hop}", ip(*next_hop));
                ("permit", vec![self.matching(set, family), through, format!("set weight {weight}")])
            }
            Clause::Import(ImportRule::Shun { set, next_hop, refuse }) => {
                let mut lines =
                    vec![self.matching(set, family), format!("match {} next-hop address {next_hop}", ip(*next_hop))];
                lines.extend((!refuse).then(|| "set local-preference 0".to_owned()));
                (if *refuse { "deny" } else { "permit" }, lines)
            }
            Clause::Import(ImportRule::Refuse(set)) => ("deny", vec![self.matching(set, family)]),
            Clause::Export(set, next_hop) => {
                let scope = |address: IpAddr| if address.is_ipv4() { "" } else { "global " };
                let change =
                    next_hop.map(|address| format!("set {} next-hop {}{address}", ip(address), scope(address)));
                ("permit", [self.matching(set, family)].into_iter().chain(change).collect())
            }
            Clause::PermitRest => ("permit", Vec::new()),
            Clause::DenyRest => ("deny", Vec::new()),
        }
    }

    /// Defines the set's prefix list, and returns the condition that uses it.
    fn matching(&mut self, set: &PrefixSet, family: Family) -> String {
        let (kind, ip) =
            if family == Family::V4 { (ObjectKind::Prefixes4, "ip") } else { (ObjectKind::Prefixes6, "ipv6") };
        let id = ObjectId { kind, name: format!("{}{}", self.stem, set.number).into() };
        let condition = format!("match {ip} address prefix-list {}", id.name);
        self.config.objects_mut().entry(id).or_insert_with(|| prefix_list(&set.ranges));
        condition
    }
}

/// The list of these ranges. Every router of a plan needs the same ones, so each thread keeps the latest.
fn prefix_list(ranges: &Arc<[PrefixRange]>) -> Arc<Object> {
    type Recent = rustc_hash::FxHashMap<*const PrefixRange, (Arc<[PrefixRange]>, Arc<Object>)>;
    const KEPT: usize = 1024;
    thread_local!(static RECENT: std::cell::RefCell<Recent> = Default::default());
    let build = || {
        let mut list = Object::default();
        for PrefixRange { prefix, shortest, longest } in ranges.iter() {
            let lengths = match prefix.prefix_len() {
                length if length == *longest => String::new(),
                length if length == *shortest => format!(" le {longest}"),
                _ => format!(" ge {shortest} le {longest}"),
            };
            // Only an entry that is there already is refused.
            let _ = list.add_entry(None, Statement::of(&PREFIXES, &format!("permit {prefix}{lengths}")));
        }
        (ranges.clone(), Arc::new(list))
    };
    RECENT.with_borrow_mut(|recent| {
        if recent.len() >= KEPT {
            recent.clear();
        }
        recent.entry(ranges.as_ptr()).or_insert_with(build).1.clone()
    })
}

impl Clause<'_> {
    fn key(self) -> ClauseKey {
        match self {
            Self::Call(map) => (0, Some(map.into()), 0, None, 0),
            Self::Import(ImportRule::Prefer { set, next_hop, weight }) => {
                (1, None, set.number, Some(*next_hop), *weight)
            }
            Self::Import(ImportRule::Refuse(set)) => (2, None, set.number, None, 0),
            Self::Export(set, next_hop) => (3, None, set.number, next_hop, 0),
            Self::Import(ImportRule::Shun { set, next_hop, refuse }) => {
                (6, None, set.number, Some(*next_hop), u16::from(*refuse))
            }
            Self::PermitRest => (4, None, 0, None, 0),
            Self::DenyRest => (5, None, 0, None, 0),
        }
    }
}
