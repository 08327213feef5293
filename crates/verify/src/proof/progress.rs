//! Shows that routing settles after a stage, and that the guards which wait for it come true.

use hitless_engine::{Held, Link, Prospects};
use hitless_model::RouterId;
use hitless_plan::Guard;
use smallvec::SmallVec;

use super::bounds::{Bounds, Doubt};
use crate::guard::Sight;

/// The most ways of breaking ties by age that are followed.
const MOST_CASES: usize = 64;

impl Bounds {
    /// The best routes that are left in the long run, if they settle and `guards` then hold.
    ///
    /// `unsteady` are the routers whose selection may still change, and `own` is what a router originates in the end.
    pub fn settle(
        &mut self,
        unsteady: &[RouterId],
        own: &mut dyn FnMut(&mut Self, RouterId) -> SmallVec<[Held; 2]>,
        guards: &[(RouterId, &Guard)],
    ) -> Result<Prospects, Doubt> {
        let routers = self.fabric.network.ids();
        let best = self
            .selected
            .iter()
            .map(|flow| flow.values.iter().map(|selected| selected.choice.best()).collect())
            .collect();
        let own = routers.map(|router| {
            if self.own[router.index()].is_steady() {
                self.own[router.index()].values.clone()
            } else {
                own(self, router)
            }
        });
        let mut prospects = Prospects { best, own: own.collect() };
        for router in unsteady {
            prospects.best[router.index()].sort_unstable();
            prospects.best[router.index()].dedup();
        }
        self.cases(&mut prospects, unsteady, guards, &mut { MOST_CASES })?;
        Ok(prospects)
    }

    fn cases(
        &mut self,
        prospects: &mut Prospects,
        unsteady: &[RouterId],
        guards: &[(RouterId, &Guard)],
        budget: &mut usize,
    ) -> Result<(), Doubt> {
        let narrowed = prospects.narrow(&self.fabric, &mut self.routes, unsteady);
        let open: Vec<RouterId> =
            unsteady.iter().copied().filter(|router| prospects.best[router.index()].len() != 1).collect();
        let Some(&first) = open.first() else {
            return guards.iter().try_for_each(|&(router, guard)| self.comes_true(prospects, router, guard));
        };
        *budget = budget.saturating_sub(1);
        let tie = open.iter().find(|&&router| {
            narrowed && *budget > 0 && prospects.is_settled_tie(&self.fabric, &mut self.routes, router)
        });
        let router = tie.ok_or_else(|| format!("{} may never settle on one route", self.fabric.network[first].name))?;
        prospects.best[router.index()].clone().into_iter().try_for_each(|kept| {
            let mut case = prospects.clone();
            case.best[router.index()].retain(|held| *held == kept);
            self.cases(&mut case, &open, guards, budget)
        })
    }

    fn comes_true(&mut self, prospects: &Prospects, router: RouterId, guard: &Guard) -> Result<(), Doubt> {
        let fabric = &self.fabric;
        let selected = &self.selected[router.index()];
        // Only the links whose entries may still change need working out, and only if the guard can see them.
        let mut inbox = SmallVec::<[(Link, (Held, Held)); 4]>::new();
        let looks = !matches!(guard, Guard::Selects { .. }) || !selected.is_steady();
        for &link in
            fabric.inbound(router).iter().filter(|link| looks && !self.channels[link.index()].entries.is_steady())
        {
            let message = self.routes.message(
                fabric,
                link,
                fabric.sender(link).and_then(|sender| prospects.best[sender.index()][0]),
            );
            inbox.push((link, (message, fabric.end(link).and_then(|end| self.routes.import(end, message)))));
        }
        let inbox = |link: Link| {
            inbox
                .iter()
                .find(|(own, _)| *own == link)
                .map_or(self.channels[link.index()].entries.values[0], |(_, entry)| *entry)
        };
        let shows = |&own: &Held| {
            let choice = if selected.is_steady() {
                selected.values[0].choice.clone()
            } else {
                let held: Vec<_> = fabric.inbound(router).iter().filter_map(|&link| inbox(link).1).chain(own).collect();
                fabric.decider(router, &self.routes).choose(&held, prospects.best[router.index()][0])
            };
            Sight { fabric, routes: &self.routes, router, choice: &choice, own, inbox: &inbox }.shows(guard)
        };
        if prospects.own[router.index()].iter().all(shows) {
            Ok(())
        } else {
            Err(format!("a guard on {} may never come true", fabric.network[router].name))
        }
    }
}
