//! One router's configuration, whatever its dialect.

use std::fmt;
use std::sync::{Arc, OnceLock};

use hitless_model::{Command, Finding, Overlay, Place, Router, Unmodelled};

use crate::frr::edits::Part;
use crate::frr::write::Purpose;
use crate::frr::{self, Config, Lowered, PeerId, Touched};
use crate::origin::File;

/// The configuration of one router in its vendor's terms. It never changes, and a copy is cheap.
#[derive(Clone)]
pub struct Device(Arc<Inner>);

#[derive(Default)]
struct Memo {
    /// How the names of an overlay begin.
    stem: OnceLock<String>,
    digest: OnceLock<blake3::Hash>,
    unmodelled: OnceLock<Vec<Unmodelled>>,
}

struct Inner {
    config: Config,
    reading: Arc<Reading>,
    lowered: OnceLock<Lowered>,
    /// The device that this one was made from, whose lowered parts it shares.
    parent: Option<Parent>,
    memo: Memo,
}

struct Parent {
    lowered: Lowered,
    /// The only neighbours that differ from the parent's, if that is known.
    neighbors: Option<Vec<std::net::IpAddr>>,
}

/// What is left of reading a device's files.
struct Reading {
    files: Vec<Arc<File>>,
    rejected: Vec<Finding>,
}

/// A part of a change to one router that can be pushed on its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    /// What it changes, such as `neighbor 192.0.2.2` or `route-map X`.
    pub summary: String,
    /// Whether it changes interfaces, static routes or OSPF.
    pub below_bgp: bool,
    parts: Vec<Part>,
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device").field("name", &self.name()).finish_non_exhaustive()
    }
}

impl Device {
    pub(crate) fn new(config: Config, files: Vec<Arc<File>>, rejected: Vec<Finding>) -> Self {
        let reading = Arc::new(Reading { files, rejected });
        Self(Arc::new(Inner { config, reading, lowered: OnceLock::new(), parent: None, memo: Memo::default() }))
    }

    fn derived(&self, config: Config, lowered: OnceLock<Lowered>, parent: Option<Parent>) -> Self {
        Self(Arc::new(Inner { config, reading: self.0.reading.clone(), lowered, parent, memo: Memo::default() }))
    }

    /// The same router with another configuration, which is lowered already.
    pub(crate) fn reconfigured(&self, config: Config, lowered: Lowered) -> Self {
        self.derived(config, lowered.into(), None)
    }

    pub(crate) fn config(&self) -> &Config {
        &self.0.config
    }

    pub(crate) fn files(&self) -> &[Arc<File>] {
        &self.0.reading.files
    }

    /// Its first file.
    pub fn place(&self) -> Place {
        Place::new(self.files().first().map_or_else(|| self.config().name.clone(), |file| file.path.clone()), 0)
    }

    pub(crate) fn lowered(&self) -> &Lowered {
        self.0.lowered.get_or_init(|| match &self.0.parent {
            // Each update copies the list of neighbours, so beyond a few it is quicker to go through them all once.
            Some(Parent { lowered, neighbors: Some(neighbors) }) if neighbors.len() <= 8 => {
                let mut lowered = lowered.clone();
                neighbors
                    .iter()
                    .for_each(|address| lowered.update(self.config(), &Touched::Peer(PeerId::Address(*address))));
                lowered
            }
            parent => Lowered::new(self.config(), parent.as_ref().map(|parent| &parent.lowered)),
        })
    }

    /// The hostname, or else the name of its file or folder.
    pub fn name(&self) -> &str {
        &self.config().name
    }

    /// The router in the neutral model.
    pub fn lower(&self) -> Router {
        Router::clone(&self.lowered().router)
    }

    /// As [`Device::lower`], but computed once and shared.
    pub fn router(&self) -> Arc<Router> {
        self.lowered().router.clone()
    }

    /// Every statement that may bear on routing and is not in the model, in order of place.
    pub fn unmodelled(&self) -> Vec<Unmodelled> {
        self.0.memo.unmodelled.get_or_init(|| frr::unmodelled::survey(self.config(), &self.place())).clone()
    }

    /// Warnings: undefined names, lines that the router refuses, and eBGP neighbours that lack a required policy.
    pub fn findings(&self) -> Vec<Finding> {
        let all = self.0.reading.rejected.iter().cloned().chain(frr::findings::review(self.config()));
        let mut findings: Vec<_> = all.map(|finding| finding.routers([self.name()])).collect();
        findings.sort_by(|one, other| one.place.cmp(&other.place));
        findings
    }

    /// The configuration as one file. It holds the secrets, so it is for labs and not for showing.
    pub fn text(&self) -> String {
        frr::write::whole(self.config(), Purpose::File)
    }

    pub(crate) fn digest(&self) -> blake3::Hash {
        *self.0.memo.digest.get_or_init(|| {
            let text = frr::write::whole(self.config(), Purpose::Fingerprint);
            blake3::Hasher::new().update(self.name().as_bytes()).update(b"\n").update(text.as_bytes()).finalize()
        })
    }

    /// Whether the configurations are the same, so that it takes no command to get from one to the other.
    pub fn same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.config() == other.config()
    }

    /// Whether the configurations are the same but for descriptions, remarks and spelled-out defaults.
    pub fn same_meaning(&self, other: &Self) -> bool {
        let trifling = |from: &Self, to: &Self| frr::write::difference(from.config(), to.config()).significant == 0;
        self.same_as(other) || (trifling(self, other) && trifling(other, self) && self.router() == other.router())
    }

    /// The lines that turn this configuration into `target`. They start and end at the top level of configuration mode.
    pub fn commands_to(&self, target: &Self) -> Vec<Command> {
        frr::write::difference(self.config(), target.config()).commands
    }

    /// As [`Device::commands_to`], but no route map or list is ever half changed while it is in use: where that would
    /// happen, its users move to finished copies and back.
    pub fn careful_commands_to(&self, target: &Self) -> Vec<Command> {
        frr::careful::commands(self.config(), target.config())
    }

    /// The smallest independent parts of the difference from `after`.
    pub fn edits(&self, after: &Self) -> Vec<Edit> {
        let groups = if self.same_as(after) { Vec::new() } else { frr::edits::split(self.config(), after.config()) };
        groups
            .into_iter()
            .map(|group| Edit { summary: group.summary, below_bgp: group.below_bgp, parts: group.parts })
            .collect()
    }

    /// This configuration with some of [`Device::edits`] made. Route maps, lists and peer groups come with their first
    /// user and go with their last.
    pub fn with_edits(&self, after: &Self, edits: &[&Edit]) -> Self {
        if edits.is_empty() {
            return self.clone();
        }
        let parts = edits.iter().flat_map(|edit| &edit.parts).collect();
        let config = frr::edits::combine(self.config(), after.config(), &parts);
        self.derived(config, OnceLock::new(), Some(Parent { lowered: self.lowered().clone(), neighbors: None }))
    }

    /// This configuration, which has no overlay, with a plan's temporary settings.
    pub fn with_overlay(&self, overlay: &Overlay) -> Self {
        if overlay.imports.is_empty() && overlay.sessions.is_empty() {
            return self.clone();
        }
        let stem = self.0.memo.stem.get_or_init(|| frr::overlay::stem(self.config()));
        let (config, neighbors) = frr::overlay::apply(self.config(), stem, overlay);
        if neighbors.is_empty() {
            return self.clone();
        }
        self.derived(
            config,
            OnceLock::new(),
            Some(Parent { lowered: self.lowered().clone(), neighbors: Some(neighbors) }),
        )
    }
}
