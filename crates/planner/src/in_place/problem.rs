//! Puts the analysis to the scheduler, in its terms.

use std::collections::BTreeMap;
use std::sync::Arc;

use hitless_engine::{ClassId, Decider, Exit, Forward, Next, Underlay};
use hitless_model::{Finding, Kind, RouterId, Severity, When};
use hitless_schedule::{
    Atom, Destination, Follows, Hop, Mover, MoverId, Offer, Overlap, Problem, Rule, RuleId, Schedule, Side, Supply,
    Timing, Way,
};
use hitless_spec::{Fact, Formula, Keep};
use hitless_verify::{Demands, ExitTest, Task};

use super::analyzer::{ClassPlan, Role, Selection};
use super::placement::{Bearing, Placement, Slot};
use super::{NEW, OLD, Settings, ends, state};
use crate::edits::Edits;

/// The built-in rule comes first, then the operator's rules, then "no temporary session" for each router.
const KEEP: RuleId = 0;

fn no_temporary_on(task: Task<'_>, router: RouterId) -> RuleId {
    1 + task.spec.rules.len() + router.index()
}

pub(super) struct Problems {
    pub list: Vec<Problem>,
    /// By class: its problem, and the mover of each router.
    movers: Vec<(usize, Vec<Option<MoverId>>)>,
}

struct Builder<'a> {
    task: Task<'a>,
    classes: &'a [ClassPlan],
    placement: &'a Placement,
    settings: Settings<'a>,
    /// The routers that may not send over a temporary session.
    barred: &'a [RouterId],
    /// By class and router: what its route does on each side, while the rounds run.
    forward: Vec<Vec<[Forward; 2]>>,
}

impl Problems {
    pub fn new(
        task: Task<'_>,
        edits: &Edits<'_>,
        classes: &[ClassPlan],
        placement: &Placement,
        settings: Settings<'_>,
        barred: &[RouterId],
    ) -> Self {
        let (before, list) = (&task.change.before.fabric, task.change.classes());
        let is_early = |edit: usize| placement.slots[edit] == Slot::Early && edits.list[edit].1.below_bgp;
        let early: Vec<_> = (0..edits.list.len())
            .filter(|&edit| is_early(edit))
            .map(|edit| edits.list[edit].0)
            .map(|router| (router, edits.device(router, is_early).lower().base))
            .collect();
        let underlay =
            if early.is_empty() { before.underlay.clone() } else { Arc::new(before.underlay.with_bases(early)) };
        let mut wanted = vec![false; classes.len()];
        for class in (0..classes.len()).filter(|&class| classes[class].demands.is_some()) {
            list.chain(class).for_each(|cover| wanted[cover] = true);
        }
        let forward = (0..classes.len())
            .map(|class| if wanted[class] { forwarding(task, class, &classes[class], &underlay) } else { Vec::new() });
        let builder = Builder { task, classes, placement, settings, barred, forward: forward.collect() };

        // Classes share a problem if traffic can fall from one to another, or one is aggregated into another.
        let moves =
            |class: ClassId| classes[class].routers.iter().any(|router| !matches!(router.role, Role::Stays { .. }));
        let mut leader: Vec<ClassId> = (0..classes.len()).collect();
        for class in 0..classes.len() {
            let mut falls = builder.forward[class].iter().flatten().any(|forward| *forward == Forward::Missing);
            for cover in list.chain(class).skip(1) {
                if (falls && moves(cover)) || (list.list[cover].aggregate && moves(class)) {
                    let (from, to) = (leader[class], leader[cover]);
                    leader[..=class].iter_mut().filter(|own| **own == from).for_each(|own| *own = to);
                }
                falls &= builder.forward[cover].iter().flatten().any(|forward| *forward == Forward::Missing);
            }
        }
        let mut groups = BTreeMap::<ClassId, Vec<ClassId>>::new();
        (0..classes.len()).for_each(|class| groups.entry(leader[class]).or_default().push(class));
        let mut problems = Self { list: Vec::new(), movers: vec![(0, Vec::new()); classes.len()] };
        for group in groups.values().filter(|group| group.iter().any(|&class| moves(class))) {
            let mut next = 0..;
            for &class in group {
                let movers = classes[class]
                    .routers
                    .iter()
                    .map(|router| if matches!(router.role, Role::Stays { .. }) { None } else { next.next() });
                problems.movers[class] = (problems.list.len(), movers.collect());
            }
            problems.list.push(builder.problem(group, &|class, router| problems.mover(class, router)));
        }
        problems
    }

    fn mover(&self, class: ClassId, router: RouterId) -> Option<MoverId> {
        *self.movers[class].1.get(router.index())?
    }

    pub fn timing<'a>(&self, schedule: &'a Schedule, class: ClassId, router: RouterId) -> Option<&'a Timing> {
        self.mover(class, router).map(|mover| &schedule.timings[self.movers[class].0][mover])
    }
}

fn forwarding(task: Task<'_>, class: ClassId, plan: &ClassPlan, underlay: &Underlay) -> Vec<[Forward; 2]> {
    let on = |side: usize, router: RouterId| {
        let end = ends(task)[side];
        Decider::new(router, &end.fabric.network[router], underlay, &end.solved[class].routes)
            .forward(&state(end, class).choices[router.index()])
    };
    let both = |router: RouterId| match plan.routers.get(router.index()).map(|router| &router.role) {
        Some(Role::Moves | Role::Follows) => [on(OLD, router), on(NEW, router)],
        Some(Role::Stays { side, .. }) => [on(*side, router), on(*side, router)],
        None => [on(OLD, router), on(OLD, router)],
    };
    task.change.before.fabric.network.ids().map(both).collect()
}

type Movers<'a> = &'a dyn Fn(ClassId, RouterId) -> Option<MoverId>;

impl Builder<'_> {
    fn problem(&self, group: &[ClassId], movers: Movers<'_>) -> Problem {
        let mut problem = Problem::default();
        let routers = || {
            group.iter().flat_map(|&class| {
                (0..).map(RouterId).zip(&self.classes[class].routers).map(move |(router, plan)| (class, router, plan))
            })
        };
        for (class, router, plan) in routers() {
            let [old, new] = &plan.sides;
            let inside = |gains: bool| {
                let turns = |&inner: &ClassId| {
                    self.classes[inner]
                        .routers
                        .get(router.index())
                        .is_some_and(|own| own.sides[usize::from(!gains)].is_empty())
                };
                self.task
                    .change
                    .classes()
                    .inside(class)
                    .filter(turns)
                    .filter_map(|inner| movers(inner, router))
                    .collect::<Vec<_>>()
            };
            let follows = (plan.role == Role::Follows)
                .then(|| if old.is_empty() { Follows::First(inside(true)) } else { Follows::Last(inside(false)) });
            if movers(class, router).is_some() {
                let no_temporary =
                    self.settings.options.no_temporary.contains(&router).then(|| no_temporary_on(self.task, router));
                let follows = follows.filter(|(Follows::First(inner) | Follows::Last(inner))| !inner.is_empty());
                problem.movers.push(Mover {
                    old: self.supply(class, old, movers),
                    new: self.supply(class, new, movers),
                    no_temporary,
                    follows,
                });
            }
        }
        for &class in group.iter().filter(|&&class| self.task.change.classes().list[class].aggregate) {
            problem.overlaps.extend(
                self.task.change.before.fabric.network.ids().filter_map(|router| self.overlap(class, router, movers)),
            );
        }
        for &class in group {
            if let Some(demands) = &self.classes[class].demands {
                let destination = self.destination(class, demands, movers, &mut problem.movers);
                problem.destinations.push(destination);
            }
        }
        problem
    }

    /// For an aggregate that is there at both ends on other routes: the new ones must come before the old ones go.
    fn overlap(&self, class: ClassId, router: RouterId, movers: Movers<'_>) -> Option<Overlap> {
        let has = |side: usize, class: ClassId| state(ends(self.task)[side], class).own[router.index()].is_some();
        let selects = |side: usize, class: ClassId| state(ends(self.task)[side], class).best(router).is_some();
        let inside = || self.task.change.classes().inside(class);
        if !has(OLD, class) || !has(NEW, class) || inside().any(|inner| selects(OLD, inner) && selects(NEW, inner)) {
            return None;
        }
        let [leaving, arriving] = [OLD, NEW].map(|side| {
            inside()
                .filter(|&inner| selects(side, inner))
                .map(|inner| movers(inner, router))
                .collect::<Option<Vec<_>>>()
        });
        Some(Overlap { arriving: arriving?, leaving: leaving? })
            .filter(|overlap| !overlap.arriving.is_empty() && !overlap.leaving.is_empty())
    }

    fn supply(&self, class: ClassId, selection: &Selection, movers: Movers<'_>) -> Supply {
        let offer = |from: Option<RouterId>, bearing: &Bearing| {
            let pivots = bearing.hard.iter().filter_map(|&edit| {
                if let Slot::Pivot(pivot) = self.placement.slots[edit] { Some(pivot) } else { None }
            });
            let mut pivots: Vec<usize> = pivots.collect();
            pivots.dedup();
            Offer { from: from.and_then(|from| movers(class, from)), pivots }
        };
        let allowed = selection.temporary.iter().all(|session| !self.barred.contains(&session.egress));
        let learned = selection
            .needs
            .iter()
            .map(|need| need.suppliers.iter().map(|supplier| offer(supplier.sender, &supplier.bearing)).collect());
        let routes = learned.chain(selection.own.iter().map(|own| vec![offer(None, own)])).collect();
        Supply {
            routes,
            temporary: selection
                .temporary
                .iter()
                .filter(|_| allowed)
                .map(|session| offer(Some(session.egress), &Bearing::default()))
                .collect(),
        }
    }

    fn destination(&self, class: ClassId, demands: &Demands, movers: Movers<'_>, all: &mut Vec<Mover>) -> Destination {
        let mut exits = Vec::<Exit>::new();
        let mut number = |exit: Exit| {
            exits.iter().position(|known| *known == exit).unwrap_or_else(|| {
                exits.push(exit);
                exits.len() - 1
            })
        };
        let mut nodes = Vec::new();
        for router in self.task.change.before.fabric.network.ids() {
            let (mut ways, mut open) = (Vec::new(), vec![Vec::new()]);
            for (depth, cover) in self.task.change.classes().chain(class).enumerate() {
                let [old, new] = &self.forward[cover][router.index()];
                let mover = movers(cover, router).filter(|_| old != new);
                for earlier in std::mem::take(&mut open) {
                    for (side, forward) in
                        [(Side::Old, old), (Side::New, new)].into_iter().take(1 + usize::from(mover.is_some()))
                    {
                        let when: Vec<_> = earlier.iter().copied().chain(mover.map(|mover| (mover, side))).collect();
                        let Some(steps) = forward.next(router, depth == 0) else {
                            open.push(when);
                            continue;
                        };
                        let hop = |next: &Next| match *next {
                            Next::Router(next) => Hop::Node(next.index()),
                            Next::Exit(exit) => Hop::Exit(number(exit)),
                            Next::Drop => Hop::Drop,
                        };
                        let way = Way { when, hops: steps.iter().map(hop).collect() };
                        let spreads = self.settings.cautious
                            && side == Side::New
                            && self.classes[cover].routers[router.index()].sides[NEW].needs.len() > 1;
                        match mover.filter(|_| spreads) {
                            // Several routes take their weights one by one, so flows move among them too. A second
                            // switch in the same round stands for that.
                            Some(mover) => {
                                all.push(Mover { follows: Some(Follows::First(vec![mover])), ..Mover::default() });
                                ways.extend([Side::Old, Side::New].map(|side| Way {
                                    when: [&way.when[..], &[(all.len() - 1, side)]].concat(),
                                    ..way.clone()
                                }));
                            }
                            None => ways.push(way),
                        }
                    }
                }
            }
            ways.extend(open.into_iter().map(|when| Way { when, hops: vec![Hop::Drop] }));
            nodes.push(ways);
        }

        let mut rules = Vec::new();
        for (node, [old, new]) in
            demands.kept.iter().enumerate().filter_map(|(node, kept)| Some((node, kept.as_ref()?)))
        {
            let [old, new] = [old, new].map(|exits| exits.iter().map(|exit| number(*exit)).collect());
            match demands.keep {
                Keep::Exit => rules.push((KEEP, Rule::ExitOnce { node, old, new })),
                Keep::Reach => rules.push((KEEP, Rule::Holds(Formula::Atom(Atom::Reach(node), true).always()))),
                _ => {}
            }
        }
        let mut atom = |fact: &Fact<ExitTest>| match fact {
            Fact::Reach(source) => Atom::Reach(source.index()),
            Fact::Waypoint(source, other) => Atom::Waypoint(source.index(), other.index()),
            Fact::Avoid(source, other) => Atom::Avoid(source.index(), other.index()),
            Fact::Exit(source, test) => {
                Atom::Exit(source.index(), (0..exits.len()).filter(|&exit| test.admits(&exits[exit])).collect())
            }
        };
        let applies = |conjunct: &Formula<Fact<ExitTest>>| {
            !self.settings.part
                || conjunct.invariant().is_some_and(|fact| !matches!(fact, Fact::Exit(_, ExitTest::Among(_))))
        };
        rules.extend(
            demands
                .conjuncts
                .iter()
                .filter(|(_, conjunct)| applies(conjunct))
                .map(|(rule, conjunct)| (1 + rule, Rule::Holds(conjunct.map(&mut atom)))),
        );
        Destination { nodes, rules }
    }
}

/// The finding that some rules conflict, given that the `barred` routers send over no temporary session.
pub(super) fn conflict(task: Task<'_>, mut rules: Vec<RuleId>, barred: &[RouterId]) -> Option<Finding> {
    rules.extend(barred.iter().map(|&router| no_temporary_on(task, router)));
    rules.sort_unstable();
    rules.dedup();
    let (network, own) = (&task.change.before.fabric.network, &task.spec.rules);
    let router = |rule: RuleId| rule.checked_sub(1 + own.len()).map(|router| &network.routers[router].name);
    let name = |&rule: &RuleId| match (rule, router(rule)) {
        (KEEP, _) => format!("--keep {}", if task.keep == Keep::Exit { "exit" } else { "reach" }),
        (_, Some(router)) => format!("--no-temporary-sessions {router}"),
        _ => format!("rule `{}` ({})", own[rule - 1].name, own[rule - 1].place),
    };
    let what = match &rules[..] {
        [] => return None,
        [rule] => format!("{} cannot be kept", name(rule)),
        _ => format!("these cannot all be kept: {}", rules.iter().map(name).collect::<Vec<_>>().join(", ")),
    };
    let finding = Finding::new(
        Kind::Conflict,
        Severity::Violation,
        format!("no plan exists in which each router moves once, because {what}"),
    );
    let place = rules.iter().find_map(|rule| own.get(rule.checked_sub(1)?)).map(|rule| rule.place.clone());
    Some(
        finding
            .when(When::During)
            .at(place)
            .routers(rules.iter().filter_map(|&rule| router(rule)))
            .help("relax one of them, or split the change"),
    )
}
