//! Static routes, whose lines for one prefix bear on each other.

use std::sync::Arc;

use super::block::Block;
use super::grammar::top::TOP;
use super::grammar::{Arg, Setting};
use super::statement::Statement;

fn is_null(name: &Arc<str>) -> bool {
    name.len() > 1 && "null0".starts_with(&name.to_lowercase())
}

impl Statement {
    /// The distance of a static route, which is the number that is not its tag.
    pub fn route_distance(&self) -> u32 {
        let given = self.args.windows(2).find_map(|pair| match pair {
            [before, Arg::Number(distance)] if *before != Arg::Keyword("tag") => Some(*distance),
            _ => None,
        });
        given.unwrap_or(1)
    }

    /// Whether a static route drops its packets.
    pub fn discards(&self) -> bool {
        self.has("blackhole") || self.has("reject") || self.word().is_some_and(is_null)
    }

    /// The static route with this tag, which comes before the distance, and without a distance that is the default.
    fn tagged(&self, tag: Option<u32>) -> Self {
        let mut words: Vec<String> = self.text.split(' ').take(2 + self.key().len()).map(str::to_owned).collect();
        if self.word().is_some_and(is_null) {
            words[3] = "Null0".to_owned();
        }
        words.extend(tag.map(|tag| format!("tag {tag}")));
        words
            .extend(Some(self.route_distance()).filter(|distance| *distance != 1).map(|distance| distance.to_string()));
        self.respelled(&TOP, &words.join(" "))
    }
}

impl Block {
    /// The other static routes to the prefix of `route`.
    fn siblings<'a>(&'a self, route: &'a Statement) -> impl Iterator<Item = &'a Arc<Statement>> {
        let all = self.iter().as_slice();
        let start = all.partition_point(|known| known.prefix() < route.prefix());
        let same_prefix = all[start..].iter().take_while(|known| known.prefix() == route.prefix());
        same_prefix.filter(|known| known.setting() == Setting::Static && known.key() != route.key())
    }

    /// The static routes that cannot stand beside `route`. A prefix has one route that discards, and that one shares its
    /// distance with no other.
    pub fn rivals<'a>(&'a self, route: &'a Statement) -> impl Iterator<Item = &'a Arc<Statement>> {
        self.siblings(route).filter(|known| match (known.discards(), route.discards()) {
            (true, true) => true,
            (false, false) => false,
            _ => known.route_distance() == route.route_distance(),
        })
    }

    /// Does what FRR does with a static route, or says why it would not.
    pub fn apply_route(&mut self, mut route: Statement) -> Result<(), &'static str> {
        if route.address().is_some() && route.discards() {
            return Err("a route to Null0 takes no gateway");
        }
        let tag = route.number_after("tag");
        if route.number().is_some() || route.discards() {
            route = route.tagged(tag);
        }
        if !route.negated && self.rivals(&route).any(|known| known.discards() != route.discards()) {
            return Err("a prefix cannot be both discarded and forwarded at one distance");
        }
        if self.rivals(&route).any(|known| known.discards() && route.discards()) {
            self.retain(|known| known.prefix() != route.prefix() || !known.discards());
        }
        // The next hops of one distance share their tag.
        let shares = |known: &&Arc<Statement>| !route.negated && known.route_distance() == route.route_distance();
        let stale = self.siblings(&route).filter(shares).filter(|known| known.number_after("tag") != tag);
        let retagged: Vec<Statement> = stale.map(|known| known.tagged(tag)).collect();
        retagged.into_iter().for_each(|known| self.put(known));
        self.apply(route)
    }
}
