//! The stable states of a whole network.

use std::collections::BTreeSet;
use std::sync::Arc;

use hitless_model::{Announcement, Base, Network, Protocol, RouterId};
use ipnet::IpNet;
use smallvec::SmallVec;

use crate::bgp::{Wanted, solve_all};
use crate::classes::{FEW_OFFERS, MOST_OFFERS};
use crate::underlay::{FromBgp, Offered};
use crate::{Class, ClassId, Classes, Combinations, Fabric, Fates, Forward, Next, Solved, Stability, Underlay};

/// How many times BGP and the underlay may change each other's routes before they count as never settling.
const MOST_PASSES: usize = 12;

/// A network with the stable states of each class of prefixes.
#[derive(Clone, Debug)]
pub struct Routing {
    /// The network and its sessions.
    pub fabric: Fabric,
    /// The classes.
    pub classes: Arc<Classes>,
    /// By class: its stable states.
    pub solved: Vec<Solved>,
}

impl Routing {
    /// Simulates one network by itself.
    pub fn simulate(network: Network, announcements: &[Arc<Announcement>]) -> Self {
        Self::merging_above(MOST_OFFERS, network, announcements)
    }

    /// The same for reading its tables and no more, so that prefixes are grouped by behaviour even if they are few.
    pub fn tabulate(network: Network, announcements: &[Arc<Announcement>]) -> Self {
        Self::merging_above(FEW_OFFERS, network, announcements)
    }

    fn merging_above(most_offers: usize, network: Network, announcements: &[Arc<Announcement>]) -> Self {
        let (underlay, routers) = (Arc::new(Underlay::new(&network)), network.routers.iter().map(|router| &**router));
        let classes = Classes::merging_above(most_offers, routers, &[&underlay], announcements, &[]);
        let routing = Self::new(network.clone(), underlay.clone(), Arc::new(classes));
        match routing.classes.exposing(&[&routing]) {
            Some(finer) => Self::new(network, underlay, Arc::new(finer)),
            None => routing,
        }
    }

    /// The same network, with each prefix that can settle in two ways below BGP in the other.
    pub fn otherwise(&self) -> Self {
        Self::new(self.fabric.network.clone(), Arc::new(self.fabric.underlay.otherwise()), self.classes.clone())
    }

    /// Simulates a network on classes that are fine enough for it.
    pub(crate) fn new(network: Network, underlay: Arc<Underlay>, classes: Arc<Classes>) -> Self {
        let mut fabric = Fabric::new(network, underlay);
        let aggregates = fabric.underlay.bare_aggregates();
        let mut needed: Vec<bool> = classes.list.iter().map(|class| class.carrier).collect();
        for class in 0..needed.len() {
            let (own, prefix) = (&classes.list[class], classes.list[class].prefix());
            needed[class] |= aggregates.iter().any(|(aggregate, _)| is_inside(prefix, *aggregate));
            if needed[class] && own.aggregate {
                classes.inside(class).for_each(|inner| needed[inner] = true);
            }
        }

        // Next hops, sessions and IGPs may rest on BGP routes, so those come first, until they stop changing.
        let mut restless = BTreeSet::new();
        for pass in (1..=MOST_PASSES).take_while(|_| needed.contains(&true)) {
            let solved = solve_all(&fabric, &classes, Wanted::All, |class| needed[class]);
            let (old, new) = (fabric.underlay.carried(), from_bgp(&fabric, &classes, &solved, &aggregates));
            if *old == new {
                restless.clear();
                break;
            }
            if pass > MOST_PASSES / 2 {
                let prefixes = old.routes.keys().chain(new.routes.keys());
                restless.extend(prefixes.filter(|prefix| old.routes.get(prefix) != new.routes.get(prefix)));
                restless.extend(old.contributions.symmetric_difference(&new.contributions).map(|(prefix, _)| *prefix));
            }
            fabric = Fabric::new(fabric.network, Arc::new(fabric.underlay.carrying(new)));
        }

        let mut solved: Vec<Solved> =
            solve_all(&fabric, &classes, Wanted::All, |_| true).into_iter().flatten().collect();
        for class in restless.into_iter().filter_map(|prefix| classes.find(prefix)) {
            let state = &solved[class].states[0];
            let takes_part =
                |id: &RouterId| state.selected(*id).is_some() || state.table(&fabric, *id).next().is_some();
            let routers: Vec<_> = fabric.network.ids().filter(takes_part).collect();
            solved[class].stability =
                Stability::Oscillates(if routers.is_empty() { fabric.network.ids().collect() } else { routers });
        }
        Self { fabric, classes, solved }
    }

    /// The stable states of a network that differs from this one only in BGP, on the same classes.
    pub fn with_network(&self, network: Network) -> Self {
        Self::new(network, self.fabric.underlay.clone(), self.classes.clone())
    }

    /// The same with no search for a second stable state, and with next hops resolved as they are here.
    pub fn glimpse(&self, network: Network) -> Self {
        let (fabric, classes) = (Fabric::new(network, self.fabric.underlay.clone()), self.classes.clone());
        let solved = solve_all(&fabric, &classes, Wanted::One, |_| true).into_iter().flatten().collect();
        Self { fabric, classes, solved }
    }

    /// The stable states once some routers have other settings below BGP.
    pub fn with_bases(&self, bases: &[(RouterId, Arc<Base>)]) -> Self {
        let mut network = self.fabric.network.clone();
        for (router, base) in bases {
            Arc::make_mut(&mut network.routers[router.index()]).base = base.clone();
        }
        Self::new(network, Arc::new(self.fabric.underlay.with_bases(bases.iter().cloned())), self.classes.clone())
    }

    /// The same on only the classes that BGP has a part in and their covers, and where each of them stands here.
    pub fn restricted_to_bgp(&self) -> (Self, Vec<ClassId>) {
        let list = &self.classes.list;
        let ids: BTreeSet<ClassId> =
            (0..list.len()).filter(|&class| !list[class].below).flat_map(|class| self.classes.chain(class)).collect();
        let ids = Vec::from_iter(ids);
        let class = |&id: &ClassId| Class {
            cover: list[id].cover.and_then(|cover| ids.binary_search(&cover).ok()),
            ..list[id].clone()
        };
        let classes = Arc::new(self.classes.with_list(ids.iter().map(class).collect()));
        let solved = ids.iter().map(|&id| self.solved[id].clone()).collect();
        (Self { fabric: self.fabric.clone(), classes, solved }, ids)
    }

    /// Whether any router selects a BGP route for a class.
    pub fn is_in_bgp(&self, class: ClassId) -> bool {
        self.solved[class].states[0].choices.iter().any(|choice| choice.selected().is_some())
    }

    /// What a router's route for a class does in one of the class's stable states.
    pub fn forward(&self, class: ClassId, state: usize, router: RouterId) -> Forward {
        let solved = &self.solved[class];
        self.fabric.decider(router, &solved.routes).forward(&solved.states[state].choices[router.index()])
    }

    /// The combinations of stable states of a class and its covers, each in the order of [`Classes::chain`].
    pub fn worlds(&self, class: ClassId) -> impl Iterator<Item = SmallVec<[usize; 8]>> + use<> {
        let all = Combinations::new(self.classes.chain(class).map(|class| self.solved[class].states.len()));
        (0..all.count()).map(move |number| all.get(number))
    }

    /// Every router's next steps for the traffic of a class, in one of its [`Routing::worlds`].
    pub fn graph(&self, class: ClassId, world: &[usize]) -> Vec<SmallVec<[Next; 1]>> {
        let steps = |router| {
            let routes: SmallVec<[Forward; 2]> = self
                .classes
                .chain(class)
                .zip(world)
                .map(|(class, &state)| self.forward(class, state, router))
                .collect();
            Forward::longest_match(router, &routes)
        };
        self.fabric.network.ids().map(steps).collect()
    }

    /// The fate of the traffic of a class, in one of its [`Routing::worlds`].
    pub fn fates(&self, class: ClassId, world: &[usize]) -> Fates {
        Fates::new(&self.graph(class, world))
    }
}

fn is_inside(prefix: IpNet, cover: IpNet) -> bool {
    cover.contains(&prefix) && cover != prefix
}

/// What the underlay needs to know of the first stable state of each class that is solved.
fn from_bgp(
    fabric: &Fabric,
    classes: &Classes,
    solved: &[Option<Solved>],
    aggregates: &[(IpNet, RouterId)],
) -> FromBgp {
    let mut from = FromBgp::default();
    for (class, solved) in classes.list.iter().zip(solved).filter_map(|(class, solved)| Some((class, solved.as_ref()?)))
    {
        let (prefix, choices) = (class.prefix(), &solved.states[0].choices);
        let decider = |id: RouterId| fabric.decider(id, &solved.routes);
        let is_installed = |id: RouterId| {
            decider(id).installed(&choices[id.index()]).is_some_and(|route| route.protocol == Protocol::Bgp)
        };
        let filled = aggregates.iter().filter(|&&(aggregate, id)| is_inside(prefix, aggregate) && is_installed(id));
        from.contributions.extend(filled);
        if !class.carrier {
            continue;
        }
        // Whether the route of a router that heeds BGP is installed is for the underlay to find out.
        let offered = |id: RouterId| {
            let choice = &choices[id.index()];
            let route = decider(id).candidate(choice)?;
            let attributes = solved.routes[choice.selected()?].clone();
            (is_installed(id) || fabric.underlay.heeds(id, prefix).is_some()).then_some(Offered { route, attributes })
        };
        let routes: Arc<[_]> = fabric.network.ids().map(offered).collect();
        if routes.iter().any(Option::is_some) {
            from.routes.insert(prefix, routes);
        }
    }
    from
}
