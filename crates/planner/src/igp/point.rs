//! The routes of a network at one point of a walk, and what can go wrong between points.

use std::sync::Arc;

use hitless_engine::{ClassId, Column, Fates, Forward, Next, Routing, Stability, Underlay};
use hitless_model::{Base, RouterId};
use hitless_spec::Keep;
use hitless_verify::{Demands, Task};
use ipnet::IpNet;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::theorems::Theorems;

/// What each router may do with a packet.
pub(super) type Graph = Vec<SmallVec<[Next; 1]>>;

/// What a walk looks after.
pub(super) struct Scope {
    /// The prefixes below BGP, sorted.
    pub prefixes: Vec<IpNet>,
    /// For each, whether it is the subnet of a link that comes or goes, and nothing rests on it.
    pub moot: Vec<bool>,
    /// By class of a point's routing: the class of the change.
    pub classes: Vec<ClassId>,
    /// What is known of BGP without a search.
    pub known: Theorems,
    demands: Vec<Demands>,
}

#[derive(Clone)]
pub(super) struct Point {
    /// On the classes of [`Scope::classes`].
    pub routing: Routing,
    /// For each of [`Scope::prefixes`].
    pub columns: Vec<Column>,
}

impl Point {
    pub fn underlay(&self) -> &Underlay {
        &self.routing.fabric.underlay
    }
}

/// Adds what a router does by a route below BGP to what it may do.
pub(super) fn add_steps(steps: &mut SmallVec<[Next; 1]>, column: &Column, router: RouterId) {
    let hops = column.route(router).into_iter().flat_map(|route| &route.hops);
    for next in hops.filter_map(|hop| hop.next_lookup().map(Next::Router)) {
        steps.extend(Some(next).filter(|next| !steps.contains(next)));
    }
}

/// Whether packets can loop if each router may have its route of any of these columns.
pub(super) fn loops(underlay: &Underlay, columns: &[&Column]) -> bool {
    let steps = |router| {
        let mut steps = SmallVec::new();
        columns.iter().for_each(|column| add_steps(&mut steps, column, router));
        steps
    };
    !columns.iter().all(|column| column.is(columns[0]))
        && Fates::new(&underlay.routers().map(steps).collect::<Graph>()).of.iter().any(|fate| fate.loops)
}

impl Scope {
    /// The scope of a change, and the point at which a network has these routes.
    pub fn new(task: Task<'_>, routing: &Routing) -> (Self, Point) {
        let (change, list) = (task.change, &task.change.classes().list);
        let is_below = |prefix| [&change.before, &change.after].iter().any(|end| end.fabric.underlay.knows(prefix));
        let below = || list.iter().filter(|class| is_below(class.prefix()));
        let (routing, classes) = routing.restricted_to_bgp();
        let demands = |&class: &ClassId| {
            let world = change.before.worlds(class).next().unwrap_or_default();
            Demands::new(task, class, &change.before.fates(class, &world))
        };
        let scope = Self {
            prefixes: below().map(|class| class.prefix()).collect(),
            moot: below().map(|class| change.is_moot(class)).collect(),
            demands: classes.par_iter().map(demands).collect(),
            classes,
            known: Theorems::default(),
        };
        let columns = scope.prefixes.par_iter().map(|&prefix| routing.fabric.underlay.column(prefix)).collect();
        (scope, Point { routing, columns })
    }

    /// The columns of an underlay that edits have made of a point's.
    pub fn columns(&self, from: &Point, to: &Underlay) -> Vec<Column> {
        let shift = from.underlay().shift(to);
        let pairs = self.prefixes.par_iter().zip(&from.columns);
        pairs.map(|(&prefix, earlier)| to.column_after(prefix, earlier, shift.as_ref())).collect()
    }

    /// The point at which some routers have other settings.
    pub fn point(&self, from: &Point, bases: &[(RouterId, Arc<Base>)]) -> Point {
        let routing = from.routing.with_bases(bases);
        Point { columns: self.columns(from, &routing.fabric.underlay), routing }
    }

    /// The positions of the prefixes whose packets can loop among these sets of columns.
    pub fn looping(&self, underlay: &Underlay, sets: &[&[Column]]) -> Vec<usize> {
        let is_looping =
            |&at: &usize| !self.moot[at] && loops(underlay, &sets.iter().map(|set| &set[at]).collect::<Vec<_>>());
        (0..self.prefixes.len()).into_par_iter().filter(is_looping).collect()
    }

    /// The classes of the change that come to harm on the way from the first routing to the last, through any between.
    pub fn harmed(&self, routings: &[&Routing]) -> Vec<ClassId> {
        let is_harmed = |&class: &ClassId| {
            let oscillates = |routing: &&Routing| matches!(routing.solved[class].stability, Stability::Oscillates(_));
            let demands = &self.demands[class];
            let suffers = |(kept, fate): (&Option<[SmallVec<[_; 2]>; 2]>, &hitless_engine::Fate)| {
                let strays = |[old, new]: &[SmallVec<[_; 2]>; 2]| {
                    fate.exits.iter().any(|exit| !old.contains(exit) && !new.contains(exit))
                };
                kept.as_ref().is_some_and(|exits| !fate.is_delivered() || (demands.keep == Keep::Exit && strays(exits)))
            };
            let fates = || Fates::new(&union(routings, class));
            (!self.known.settle() && routings.iter().any(oscillates))
                || (!self.known.deliver(demands.keep) && demands.kept.iter().zip(&fates().of).any(suffers))
        };
        let in_bgp = (0..self.classes.len()).into_par_iter().filter(|&class| !routings[0].classes.list[class].below);
        in_bgp.filter(is_harmed).map(|class| self.classes[class]).collect()
    }
}

/// All that routers may do with the packets of a class. A choice of one routing may go by the paths of a later one.
fn union(routings: &[&Routing], class: ClassId) -> Graph {
    let (network, last) = (&routings[0].fabric.network, routings.len() - 1);
    let mut graph = vec![SmallVec::new(); network.routers.len()];
    let pairs = (0..=last).flat_map(|chosen| (chosen..=last).map(move |forwarded| (chosen, forwarded)));
    for (chosen, forwarded) in pairs.filter(|&(chosen, forwarded)| chosen == 0 || [chosen, last].contains(&forwarded)) {
        let (chooser, fabric) = (routings[chosen], &routings[forwarded].fabric);
        for (state, router) in
            (0..chooser.solved[class].states.len()).flat_map(|state| network.ids().map(move |id| (state, id)))
        {
            let forward = |own: ClassId| {
                let solved = &chooser.solved[own];
                let state = &solved.states[if own == class { state } else { 0 }];
                fabric.decider(router, &solved.routes).forward(&state.choices[router.index()])
            };
            let routes: SmallVec<[Forward; 2]> = chooser.classes.chain(class).map(forward).collect();
            let steps: &mut SmallVec<[Next; 1]> = &mut graph[router.index()];
            for next in Forward::longest_match(router, &routes) {
                steps.extend(Some(next).filter(|next| !steps.contains(next)));
            }
        }
    }
    graph
}
