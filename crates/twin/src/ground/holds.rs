//! Which of the twin's routes override the router's own, and for how long.
//!
//! CIRCA has BGP tag its messages with their root event, and the router ignore them once the cloud has answered
//! (section 3.5.1). An unmodified daemon tags nothing, so its convergence is waited out instead.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ipnet::IpNet;

use crate::{Action, Delta};

type Table = BTreeMap<IpNet, Action>;

#[derive(Debug)]
pub struct Holds {
    /// None: for as long as the site is heard.
    length: Option<Duration>,
    since: BTreeMap<IpNet, Instant>,
    /// Whether the kernel's routes are to be worked out anew.
    pub changed: bool,
}

impl Holds {
    pub fn new(length: Option<Duration>) -> Self {
        Self { length, since: BTreeMap::new(), changed: false }
    }

    pub fn prefixes(&self) -> impl Iterator<Item = IpNet> + '_ {
        self.since.keys().copied()
    }

    /// Lets go of everything, for a table that has nothing to do with what was held.
    pub fn begin(&mut self, table: Option<&Table>, now: Instant) {
        let lasting = table.filter(|_| self.length.is_none()).into_iter().flatten();
        (self.since, self.changed) = (lasting.map(|(prefix, _)| (*prefix, now)).collect(), true);
    }

    /// Takes a delta, which is part of `table` already.
    pub fn take(&mut self, delta: &Delta, table: &Table, now: Instant) {
        if delta.whole {
            return self.begin(Some(table), now);
        }
        self.since.extend(delta.entries.iter().map(|(prefix, _)| (*prefix, now)));
        self.changed = true;
    }

    pub fn release(&mut self, unwanted: impl Fn(IpNet, Instant) -> bool) {
        let before = self.since.len();
        self.since.retain(|prefix, since| !unwanted(*prefix, *since));
        self.changed |= self.since.len() < before;
    }

    pub fn expire(&mut self, now: Instant) {
        if let Some(length) = self.length {
            self.release(|_, since| now.duration_since(since) >= length);
        }
    }

    /// The kernel table that has this effect. It is looked at before the main one, so a longer prefix inside one that
    /// is held needs an entry that passes it on: [`Action::Own`].
    pub fn routes(&self, table: &Table) -> Table {
        let mut routes = Table::new();
        let mut covered: Option<IpNet> = None;
        for prefix in self.prefixes() {
            // Where the twin has no route, the router's own may be stale, and hide a shorter one.
            let action = std::iter::successors(Some(prefix), IpNet::supernet).find_map(|cover| table.get(&cover));
            let Some(action @ (Action::Forward(_) | Action::Discard)) = action else { continue };
            if !covered.is_some_and(|cover| cover.contains(&prefix)) {
                let inside = table.range(prefix..).take_while(|(inner, _)| prefix.contains(*inner));
                routes.extend(inside.map(|(inner, _)| (*inner, Action::Own)));
                covered = Some(prefix);
            }
            routes.insert(prefix, action.clone());
        }
        routes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Gateway;

    #[test]
    fn a_held_prefix_hides_no_longer_one_and_ends_in_time() {
        let via = |last| Action::Forward(vec![Gateway { interface: "eth0".into(), address: [192, 0, 2, last].into() }]);
        let [wide, inner, gone, apart] =
            ["10.0.0.0/8", "10.1.0.0/16", "10.2.0.0/16", "11.0.0.0/8"].map(|own| own.parse().unwrap());
        let table = Table::from([(wide, via(1)), (inner, via(2)), (apart, via(3))]);
        let (mut holds, now) = (Holds::new(Some(Duration::from_secs(9))), Instant::now());
        holds.take(
            &Delta { number: 1, whole: false, entries: vec![(wide, via(1)), (gone, Action::Missing)] },
            &table,
            now,
        );
        holds.expire(now + Duration::from_secs(8));
        assert_eq!(holds.routes(&table), Table::from([(wide, via(1)), (inner, Action::Own), (gone, via(1))]));
        holds.expire(now + Duration::from_secs(9));
        assert_eq!(holds.routes(&table), Table::new());
    }
}
