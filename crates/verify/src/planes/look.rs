//! What one set of guards shows of a plane that runs the end configuration.

use hitless_engine::{ClassId, RouteId, Routing};
use hitless_model::RouterId;
use hitless_plan::{Guard, RouteTest};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Layout;
use crate::guard;

pub(super) struct Look<'a> {
    routing: &'a Routing,
    guards: Vec<(RouterId, &'a Guard)>,
    by_class: FxHashMap<(usize, RouterId), Vec<&'a Guard>>,
}

fn is_named(test: &RouteTest) -> bool {
    test.own || (test.from.is_some() && test.next_hop.is_some())
}

impl<'a> Look<'a> {
    pub fn new(routing: &'a Routing, guards: Vec<(RouterId, &'a Guard)>) -> Self {
        let mut by_class = FxHashMap::<_, Vec<_>>::default();
        for (class, router, guard) in guards.iter().filter_map(|&(router, own)| Some((own.class()?, router, own))) {
            by_class.entry((class, router)).or_default().push(guard);
        }
        Self { routing, guards, by_class }
    }

    /// Whether a guard on BGP's routes holds in the stable state of a class.
    fn holds(&self, class: ClassId, router: RouterId, guard: &Guard) -> bool {
        let solved = &self.routing.solved[class];
        let state = &solved.states[0];
        match guard {
            Guard::Selects { routes, .. } => guard::are(routes, &state.choices[router.index()].paths, &solved.routes),
            Guard::Holds { routes, .. } => {
                let table = state.table(&self.routing.fabric, router).map(|(_, id)| id);
                let table: Vec<RouteId> = table.chain(state.own[router.index()]).collect();
                guard::are(routes, &table, &solved.routes)
            }
            _ => false,
        }
    }

    /// A guard that never holds. `classes` gives those that a class of the plan stands for, if all of it is fed.
    pub fn stalling(&self, classes: impl Fn(usize) -> Option<Vec<ClassId>>) -> Option<(RouterId, &'a Guard)> {
        let (fabric, mut known) = (&self.routing.fabric, FxHashMap::default());
        self.guards.iter().copied().find(|&(router, guard)| match (guard, guard.class()) {
            (_, Some(number)) => known
                .entry(number)
                .or_insert_with(|| classes(number))
                .as_ref()
                .is_none_or(|all| all.is_empty() || !all.iter().all(|&class| self.holds(class, router, guard))),
            (Guard::Established(neighbor) | Guard::Graceful(neighbor), _) => {
                let mut links = fabric.inbound(router).iter();
                !links.any(|&link| fabric.neighbor(link) == Some(*neighbor) && fabric.is_up(link.session()))
            }
            (Guard::Route { prefix, .. }, _) => *guard != guard::route(&fabric.underlay, router, *prefix),
            _ => true,
        })
    }

    /// Whether every router shows its whole table and its choice, for a class of the plan.
    pub fn shows(&self, number: usize) -> bool {
        self.routing.fabric.network.ids().all(|router| {
            let own = || self.by_class.get(&(number, router)).into_iter().flatten();
            let has_table = own().any(|own| matches!(own, Guard::Holds { routes, .. } if routes.iter().all(is_named)));
            let has_choice =
                own().any(|own| matches!(own, Guard::Selects { routes, .. } if routes.first().is_none_or(is_named)));
            self.routing.fabric.network[router].bgp.is_none() || (has_table && has_choice)
        })
    }

    /// Whether every session is shown to be established.
    pub fn shows_sessions(&self) -> bool {
        let named = |&(router, guard): &(RouterId, &Guard)| match guard {
            Guard::Established(neighbor) => Some((router, *neighbor)),
            _ => None,
        };
        let (fabric, shown) = (&self.routing.fabric, FxHashSet::from_iter(self.guards.iter().filter_map(named)));
        let up = fabric.sessions().iter().enumerate().filter(|(session, _)| fabric.is_up(*session));
        up.flat_map(|(_, key)| (0..2).filter_map(|end| key.router(end).zip(key.neighbor(end))))
            .all(|end| shown.contains(&end))
    }

    /// Whether every route below BGP that a second plane rests on is shown.
    pub fn shows_foundations(&self, layout: &Layout) -> bool {
        let named = |&(router, guard): &(RouterId, &Guard)| Some((router, guard::prefix_of(guard)?));
        let shown = FxHashSet::from_iter(self.guards.iter().filter_map(named));
        self.routing.fabric.network.ids().all(|id| layout.foundations.iter().all(|own| shown.contains(&(id, *own))))
    }
}
