//! What each vendor's command line is asked, and what its answers mean.
//!
//! A [`Driver`] reads one vendor's tables into the terms of [`seen`], so that guards mean the same everywhere.

mod adjacency;
mod cisco;
mod eos;
mod frr;
mod junos;
mod kernel;
mod listing;
mod seen;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use hitless_model::{Dialect, Error, Family};
use ipnet::IpNet;

pub(crate) use self::adjacency::Igp;
pub(crate) use self::kernel::Kernel;
pub(crate) use self::seen::{Entry, Hop, Part, Path, Received, Rows, Summary};
use crate::Router;

/// What a vendor's main table shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MainTable {
    /// Each protocol's route, with its next hops and what they resolve to.
    Candidates,
    /// The route that won, with the next hops that its protocol gave it.
    Winners,
    /// The route that won, with what its next hops resolve to. BGP calls a route active once it is installed.
    Resolved,
    /// As [`MainTable::Resolved`], and it is BGP's table too: that has no routes of the router's own, and none is
    /// selected while another protocol wins.
    BgpToo,
}

/// One vendor's `show` commands.
pub(crate) trait Driver: Sync {
    fn main_table_shows(&self) -> MainTable;

    /// The lines that leave configuration mode and drop what is not committed.
    fn abandon(&self) -> &'static [&'static str] {
        &["abort"]
    }

    /// The running configuration as a file. It holds the secrets.
    fn running(&self, router: &mut Router) -> Result<String, Error>;

    /// The BGP routes of one prefix, or of a whole family.
    fn bgp(&self, router: &mut Router, family: Family, only: Option<IpNet>) -> Result<Rows<Path>, Error>;

    /// The local preference of routes that show none.
    fn default_local_pref(&self, _router: &mut Router, _family: Family) -> Result<Option<u32>, Error> {
        Ok(None)
    }

    /// The prefixes that inbound policy has let through from a neighbour.
    fn accepted(&self, router: &mut Router, family: Family, from: IpAddr) -> Result<BTreeSet<IpNet>, Error>;

    /// What a neighbour sent, before inbound policy; none if the router does not keep that.
    fn received(&self, router: &mut Router, family: Family, from: IpAddr) -> Result<Option<Sent>, Error>;

    /// A part of the main table. It may hold more than was asked for.
    fn main_table(&self, router: &mut Router, family: Family, part: Part) -> Result<Rows<Entry>, Error>;

    /// The sessions and their counters.
    fn summary(&self, router: &mut Router) -> Result<Summary, Error>;

    /// Whether a neighbour shows all that [`hitless_plan::Guard::Graceful`] asks for.
    fn is_graceful(&self, _router: &mut Router, _neighbor: IpAddr) -> Result<bool, Error> {
        Ok(false)
    }

    /// The table of an IGP's neighbours.
    fn neighbors(&self, router: &mut Router, igp: Igp) -> Result<String, Error>;
}

/// What one neighbour sent.
pub(crate) type Sent = BTreeMap<IpNet, Received>;

impl Router {
    pub(crate) fn driver(&self) -> &'static dyn Driver {
        match self.dialect() {
            Dialect::Ios => &cisco::Cisco(Dialect::Ios),
            Dialect::IosXr => &cisco::Cisco(Dialect::IosXr),
            Dialect::Nxos => &cisco::Cisco(Dialect::Nxos),
            Dialect::Eos => &eos::Eos,
            Dialect::Junos => &junos::Junos,
            _ => &frr::Frr,
        }
    }

    pub(crate) fn bgp(&mut self, family: Family, only: Option<IpNet>) -> Result<Rows<Path>, Error> {
        if self.bgp_families().contains(&family) { self.driver().bgp(self, family, only) } else { Ok(Rows::new()) }
    }

    pub(crate) fn default_local_pref(&mut self, family: Family) -> Result<Option<u32>, Error> {
        self.driver().default_local_pref(self, family)
    }

    pub(crate) fn accepted(&mut self, family: Family, from: IpAddr) -> Result<BTreeSet<IpNet>, Error> {
        self.driver().accepted(self, family, from)
    }

    pub(crate) fn received(&mut self, family: Family, from: IpAddr) -> Result<Option<Sent>, Error> {
        self.driver().received(self, family, from)
    }

    pub(crate) fn main_table(&mut self, family: Family, part: Part) -> Result<Rows<Entry>, Error> {
        self.driver().main_table(self, family, part)
    }

    pub(crate) fn summary(&mut self) -> Result<Summary, Error> {
        if self.bgp_families().is_empty() { Ok(Summary::default()) } else { self.driver().summary(self) }
    }

    /// For each of these interfaces, whether it has a full adjacency.
    pub(crate) fn adjacent(&mut self, igp: Igp, interfaces: &[&str]) -> Result<Vec<bool>, Error> {
        let table = self.driver().neighbors(self, igp)?;
        let words = adjacency::words_of_full_rows(&table, igp);
        Ok(interfaces.iter().map(|name| words.iter().any(|word| self.is_interface(word, name))).collect())
    }

    /// Whether a word of a table stands for the interface of this name.
    pub(crate) fn is_interface(&self, word: &str, name: &str) -> bool {
        word.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with([':', '[']))
            || (!matches!(self.dialect(), Dialect::Frr | Dialect::Junos) && adjacency::abbreviates(word, name))
    }
}
