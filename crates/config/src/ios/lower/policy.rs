//! Route maps, and the filters that a statement names.

use std::sync::Arc;

use hitless_model::{Action, Clause, Dialect, Family, Filter, Grade, Match, Policy, RouteMap, RouteType, Set};
use ipnet::IpNet;

use super::access::{self, action};
use super::clauses::family_of;
use super::feeds::permitting;
use super::inherit::Settings;
use super::{Doubt, Lowering};
use crate::ios::config::Config;
use crate::ios::grammar::{Class, Setting};
use crate::ios::node::{Body, Node};
use crate::ios::statement::{Key, Statement};
use crate::limits::{LONGEST_CALL_CHAIN, MOST_CALLED, TOO_MANY_CALLS};

/// Each action with the condition that could see its effect.
const SEEN_BY: [(Setting, Setting); 7] = [
    (Setting::SetCommunity, Setting::MatchCommunity),
    (Setting::DeleteCommunity, Setting::MatchCommunity),
    (Setting::SetLargeCommunity, Setting::MatchLargeCommunity),
    (Setting::SetLocalPref, Setting::MatchLocalPref),
    (Setting::SetMetric, Setting::MatchMetric),
    (Setting::SetPrepend, Setting::MatchPaths),
    (Setting::SetTag, Setting::MatchTag),
];

/// What a policy is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    Import,
    Export,
    /// Export by a Cisco reflector to an iBGP neighbour, where only the next hop of a reflected route can be set.
    Reflection,
    /// Routes that enter BGP.
    Bgp,
    /// Routes that enter an IGP, an area or a level.
    Igp,
    /// Routes of an IGP that enter the main table.
    Install,
}

/// Whether a route map that is not defined lets routes through.
pub fn missing_map_permits(config: &Config, family: Family, purpose: Purpose) -> bool {
    let way = if purpose == Purpose::Import { "in" } else { "out" };
    let mut choices = Settings::of_process(config.speaker(), family).all(Setting::MissingPolicy);
    let denies = matches!(purpose, Purpose::Import | Purpose::Export)
        && choices.any(|line| line.has(way) && !line.has("permit"));
    config.is(Dialect::Eos) && !denies
}

/// The prefixes outside which no route of a family meets these conditions.
pub fn cover(matches: &[Match], family: Family) -> Vec<IpNet> {
    fn of(test: &Match) -> Option<Vec<IpNet>> {
        match test {
            Match::Prefix(list) => {
                Some(list.0.iter().filter(|it| it.0 == Action::Permit).map(|it| it.1.prefix).collect())
            }
            Match::Any(tests) => tests.iter().map(of).collect::<Option<Vec<_>>>().map(|all| all.concat()),
            _ => None,
        }
    }
    matches.iter().find_map(of).unwrap_or_else(|| vec![family.default_route()])
}

/// What remains of a number of entries once all those are counted that these clauses call.
fn left_after_calls(clauses: &[Clause], budget: usize) -> Option<usize> {
    clauses.iter().flat_map(|clause| &clause.matches).try_fold(budget, |left, test| match test {
        Match::Map(map) => left_after_calls(&map.clauses, left.checked_sub(map.clauses.len().max(1))?),
        _ => Some(left),
    })
}

impl<'a> Lowering<'a> {
    /// The lists and route maps that these statements name, as stages of a policy.
    pub fn policy(
        &mut self,
        lines: impl IntoIterator<Item = &'a Statement>,
        family: Family,
        purpose: Purpose,
    ) -> Policy {
        let (config, scope) = (self.config, [family.default_route()]);
        let mut filters = Vec::new();
        for (line, mut name) in lines.into_iter().filter_map(|line| Some((line, line.uses().next()?))) {
            if family == Family::V6 && name.setting == Setting::Prefixes4 {
                // It stands outside any family: in a template, or on EOS, where it is for IPv4.
                if config.is(Dialect::Eos) {
                    continue;
                }
                name.setting = Setting::Prefixes6;
            }
            let permits = match name.setting {
                Setting::RouteMap => missing_map_permits(config, family, purpose),
                Setting::Paths => false,
                _ => !config.is(Dialect::Nxos),
            };
            let effect = if permits { "it permits every route" } else { "it denies every route" };
            filters.push(match self.object(line, &name, effect) {
                None if permits => continue,
                None => Filter::DenyAll("the route map or list is not defined"),
                Some(map) if name.setting == Setting::RouteMap => Filter::Map(self.map(map, family, purpose)),
                Some(list) if name.setting == Setting::Paths => Filter::AsPath(self.paths(list, &scope)),
                Some(list) => {
                    let is_extended = |(_, entry): (u32, &Node)| access::is_extended(&entry.head, family);
                    if purpose == Purpose::Install
                        && name.setting == Setting::Access4
                        && list.body.entries().any(is_extended)
                    {
                        self.doubt_family(line, "an extended list, which an IGP holds against the gateway", family);
                    }
                    Filter::Prefixes(self.prefixes(list, &scope))
                }
            });
        }
        Policy(filters)
    }

    fn map(&mut self, map: &'a Node, family: Family, purpose: Purpose) -> Arc<RouteMap> {
        let purpose = if matches!(purpose, Purpose::Import | Purpose::Export) { Purpose::Bgp } else { purpose };
        let key = (map.head.key.clone(), family, purpose);
        if let Some(known) = self.maps.get(&key) {
            return known.clone();
        }
        self.calling.push(key.0.clone());
        let mut clauses = Vec::new();
        for (sequence, entry) in map.body.entries() {
            let clause = self.clause(&map.body, sequence, entry, (family, purpose));
            let sets_next_hop = |set: &Set| matches!(set, Set::NextHop(_) | Set::NextHopPeer);
            if purpose == Purpose::Reflection && !clause.sets.iter().all(sets_next_hop) {
                let mut reflected = clause.clone();
                reflected.matches.push(Match::RouteType(RouteType::Ibgp));
                reflected.sets.retain(sets_next_hop);
                clauses.push(reflected);
            }
            clauses.push(clause);
        }
        self.calling.pop();
        if left_after_calls(&clauses, MOST_CALLED).is_none() {
            let line = map.body.entries().find_map(|(_, entry)| entry.body.get(Setting::SubMap));
            self.doubt_family(line.unwrap_or(&map.head), TOO_MANY_CALLS, family);
            clauses.clear();
        }
        let goes_on = clauses.iter().any(|clause| clause.go_on.is_some());
        // A route that a clause has permitted stays so unless a later one denies it.
        if goes_on && clauses.last().is_some_and(|last| !last.matches.is_empty()) {
            clauses.iter_mut().filter(|clause| clause.go_on.is_some()).for_each(|clause| clause.sets.push(Set::Pass));
            clauses.push(permitting(u32::MAX, vec![Match::Passed], Vec::new()));
        }
        let lowered = Arc::new(RouteMap { name: key.0.name.clone(), clauses, matches_original: goes_on });
        self.maps.insert(key, lowered.clone());
        lowered
    }

    fn clause(
        &mut self,
        map: &'a Body,
        sequence: u32,
        entry: &'a Node,
        (family, purpose): (Family, Purpose),
    ) -> Clause {
        let (body, whole) = (&entry.body, [family.default_route()]);
        let before = self.doubts.len();
        let mut matches = Vec::from_iter(self.condition(body, Setting::MatchPrefixes, family, &whole));
        // What is reported from here on can affect only the prefixes that the entry matches.
        let mark = self.doubts.len();
        let mut settings: Vec<_> =
            body.span(Setting::MatchNextHop, Setting::MatchRouteType).map(|it| it.0.setting).collect();
        settings.dedup();
        let others: Vec<Match> =
            settings.into_iter().filter_map(|setting| self.condition(body, setting, family, &whole)).collect();
        for line in body.nodes().values().map(|node| &*node.head) {
            let grade = match line.class() {
                Class::Unsupported(feature) => Grade::Unsupported(feature),
                Class::Unrecognised => Grade::Unrecognised,
                _ => continue,
            };
            self.doubts.push(Doubt { line, subject: String::new(), grade, scope: whole.to_vec() });
        }
        let (action, mut sets, mut go_on) = (action(&entry.head), Vec::new(), None);
        if action == Action::Permit {
            for (key, node) in body.span(Setting::SetLocalPref, Setting::SetLargeCommunity) {
                if !matches!(key.setting, Setting::SetNextHop | Setting::SetNextHop6) || family_of(&node.head) == family
                {
                    self.change(&node.head, purpose, &whole, &mut sets);
                }
            }
            let heeds = !self.config.is(Dialect::Ios) || !matches!(purpose, Purpose::Igp | Purpose::Install);
            go_on =
                body.get(Setting::Continue).filter(|_| heeds).and_then(|line| self.go_on(map, sequence, line, family));
        }
        if mark == before {
            self.doubts[mark..].iter_mut().for_each(|doubt| doubt.scope = cover(&matches, family));
        }
        matches.extend(others);
        if let Some((line, name)) = body.get(Setting::SubMap).and_then(|line| Some((line, line.uses().next()?))) {
            match self.object(line, &name, "the line does nothing") {
                Some(_) if self.calling.contains(&name) || self.calling.len() >= LONGEST_CALL_CHAIN => {
                    self.doubt_family(line, TOO_MANY_CALLS, family);
                }
                called => matches.extend(called.map(|called| Match::Map(self.map(called, family, purpose)))),
            }
        }
        Clause { sequence, action, matches, sets, call: None, go_on, source: entry.head.origin.source() }
    }

    fn go_on(&mut self, map: &'a Body, sequence: u32, line: &'a Statement, family: Family) -> Option<u32> {
        let next = line.number().unwrap_or(sequence + 1);
        if line.number().is_some() && (next <= sequence || map.node(&Key::entry(next)).is_none()) {
            // EOS has been seen to stop there.
            if !self.config.is(Dialect::Eos) {
                self.doubt_family(line, "`continue` to an entry that does not follow", family);
            }
            return None;
        }
        // IOS holds every condition against the route as it came. We have no word of the others.
        let own = map.under(&Key::entry(sequence));
        let is_read = |test| map.entries().any(|(later, entry)| later >= next && entry.body.has(test));
        if !self.config.is(Dialect::Ios) && SEEN_BY.iter().any(|(set, test)| own.has(*set) && is_read(*test)) {
            self.doubt_family(line, "a condition on what an earlier entry sets", family);
        }
        Some(next)
    }
}
