//! The stable states of many classes, of which aggregates rest on others.

use std::borrow::Cow;

use hitless_model::{Origin, RouterId};
use ipnet::IpNet;
use rayon::prelude::*;

use super::route::Routes;
use super::stable::{Solved, Wanted, solve};
use crate::{ClassId, Classes, Fabric, Routing};

/// Solves the wanted classes: the plain ones side by side, then the aggregates from the inside out.
pub(crate) fn solve_all(
    fabric: &Fabric,
    classes: &Classes,
    states: Wanted,
    wanted: impl Fn(ClassId) -> bool + Sync,
) -> Vec<Option<Solved>> {
    let routes = |class: ClassId| {
        let class = &classes.list[class];
        Routes::new(class.prefix(), class.offers.clone()).standing_for(class.varied)
    };
    let plain = |class: ClassId| {
        (wanted(class) && !classes.list[class].aggregate).then(|| solve(fabric, routes(class), states, |_| None))
    };
    let mut solved: Vec<Option<Solved>> = (0..classes.list.len()).into_par_iter().map(plain).collect();
    for class in (0..classes.list.len()).rev().filter(|&class| wanted(class) && classes.list[class].aggregate) {
        let inner: Vec<&Solved> = classes.inside(class).filter_map(|inner| solved[inner].as_ref()).collect();
        let worst = |router| -> Option<Origin> {
            inner.iter().filter_map(|inner| inner.routes.contribution(inner.states[0].best(router))).max()
        };
        solved[class] = Some(solve(fabric, routes(class), states, worst));
    }
    solved
}

impl Fabric {
    /// The stable states of one prefix. `inside` gives the worst origin among a router's routes inside it.
    pub fn stable_states(&self, routes: Routes, inside: impl Fn(RouterId) -> Option<Origin>) -> Solved {
        solve(self, routes, Wanted::All, inside)
    }

    /// The same with no search for a second one.
    pub fn first_state(&self, routes: Routes, inside: impl Fn(RouterId) -> Option<Origin>) -> Solved {
        solve(self, routes, Wanted::One, inside)
    }
}

impl Routing {
    /// The stable states of one prefix of a class, with its own AS paths, MEDs and communities.
    pub fn solved_for(&self, prefix: IpNet, class: ClassId) -> Cow<'_, Solved> {
        if self.classes.list[class].varied {
            Cow::Owned(solve(&self.fabric, Routes::new(prefix, self.classes.offers(prefix)), Wanted::All, |_| None))
        } else {
            Cow::Borrowed(&self.solved[class])
        }
    }
}
