//! Checks the rules for one class of traffic on all that its routes, and those that cover it, may do.

use std::collections::BTreeSet;

use hitless_engine::{ClassId, Fates, Forward, Next};
use hitless_model::RouterId;
use smallvec::smallvec;

use super::bounds::Doubt;
use super::flow::Flow;
use super::trace::{Mark, Marks, Trace};
use crate::Task;
use crate::rules::{Breach, Demands, Flip, Monitor, Residue, Steps, reachable};
use crate::timeline::Timeline;

/// The most states of the routers that one temporal rule is followed through in a stage.
const MOST_STATES: usize = 1 << 12;

/// What each router may do with the packets of one class.
struct Forwarding {
    /// By position in the chain of covers, then by router.
    routes: Vec<Vec<Flow<Forward>>>,
    /// By router: the longest match over those.
    steps: Vec<Flow<Steps>>,
    /// By router: all of those steps together.
    graph: Vec<Steps>,
}

impl Forwarding {
    fn new(traces: &[&Trace]) -> Self {
        let routes = traces
            .iter()
            .map(|trace| trace.start.iter().map(|effect| Flow::steady(effect.forward.clone())).collect())
            .collect();
        let size = traces[0].start.len();
        let mut forwarding = Self { routes, steps: vec![Flow::empty(); size], graph: vec![Steps::new(); size] };
        (0..size as u32).for_each(|router| forwarding.refresh(RouterId(router)));
        forwarding
    }

    fn refresh(&mut self, router: RouterId) {
        let mut steps: Flow<Steps> = Flow::steady(smallvec![Next::Drop]);
        for (at, routes) in self.routes.iter().enumerate().rev() {
            let own = routes[router.index()].map(|forward| forward.next(router, at == 0));
            let below = std::mem::replace(&mut steps, Flow::empty());
            below.values.iter().for_each(|cover| steps.merge(&own.map(|own| own.as_ref().unwrap_or(cover).clone())));
            if own.values.contains(&None) {
                steps.merge(&below);
            }
        }
        let mut all: Steps = steps.values.iter().flatten().copied().collect();
        all.sort_unstable();
        all.dedup();
        (self.graph[router.index()], self.steps[router.index()]) = (all, steps);
    }

    /// True if any router's forwarding is now other than it was.
    fn apply<'a>(&mut self, marks: impl Iterator<Item = &'a Mark>) -> bool {
        let mut changed = false;
        for (at, mark) in marks.enumerate() {
            for (router, effects) in mark {
                let forward = effects.map(|effect| effect.forward.clone());
                if self.routes[at][router.index()] != forward {
                    self.routes[at][router.index()] = forward;
                    self.refresh(*router);
                    changed = true;
                }
            }
        }
        changed
    }

    fn flips(&self) -> Vec<Flip<'_>> {
        let routers = (0..).map(RouterId).zip(&self.steps);
        routers.flat_map(|(router, steps)| steps.pairs().map(move |(from, to)| Flip { router, from, to })).collect()
    }
}

/// The states of the routers that a monitor can see, and the truth of its facts in each.
struct Scene<'a> {
    varying: Vec<(RouterId, &'a Flow<Steps>)>,
    truths: Vec<Vec<bool>>,
}

impl<'a> Scene<'a> {
    fn new(monitor: &Monitor, forwarding: &'a Forwarding) -> Option<Self> {
        let visible: BTreeSet<RouterId> =
            monitor.sources().into_iter().flat_map(|source| reachable(source, &forwarding.graph)).collect();
        let varying = visible
            .into_iter()
            .map(|router| (router, &forwarding.steps[router.index()]))
            .filter(|(_, steps)| !steps.is_steady());
        let mut scene = Self { varying: varying.collect(), truths: Vec::new() };
        let count = scene
            .varying
            .iter()
            .try_fold(1, |all: usize, (_, steps)| all.checked_mul(steps.values.len()))
            .filter(|count| *count <= MOST_STATES)?;
        for state in 0..count {
            let steps = |router: RouterId| match scene.positions(state).find(|((own, _), ..)| *own == router) {
                Some(((_, steps), _, at)) => &steps.values[at],
                None => &forwarding.graph[router.index()],
            };
            let truth = monitor.read(&steps);
            scene.truths.push(truth);
        }
        Some(scene)
    }

    /// Each varying router, with its stride and the position of what it does in a state.
    fn positions(&self, state: usize) -> impl Iterator<Item = ((RouterId, &'a Flow<Steps>), usize, usize)> + '_ {
        self.varying.iter().scan(1, move |stride, &(router, steps)| {
            let own = std::mem::replace(stride, *stride * steps.values.len());
            Some(((router, steps), own, state / own % steps.values.len()))
        })
    }
}

/// A monitor, with everything that may remain of it and the truths that go with that.
struct Watch<'a> {
    monitor: &'a Monitor,
    cases: BTreeSet<(Residue, Vec<bool>)>,
}

impl Watch<'_> {
    /// Follows every order of the changes that are in play. `start` is where each router may stand at first.
    fn explore(&mut self, forwarding: &Forwarding, start: &[Flow<Steps>], in_round: bool) -> Option<()> {
        let scene = Scene::new(self.monitor, forwarding)?;
        let mut open = Vec::new();
        for (state, truth) in scene.truths.iter().enumerate() {
            if scene
                .positions(state)
                .all(|((router, steps), _, at)| start[router.index()].values.contains(&steps.values[at]))
            {
                open.extend(
                    self.cases.iter().filter(|(_, own)| own == truth).map(|(residue, _)| (residue.clone(), state)),
                );
            }
        }
        let mut seen: BTreeSet<(Residue, usize)> = open.iter().cloned().collect();
        while let Some((residue, state)) = open.pop() {
            for ((_, steps), stride, at) in scene.positions(state) {
                for next in steps
                    .moves
                    .iter()
                    .filter(|(from, _)| *from as usize == at)
                    .map(|(_, to)| state - at * stride + *to as usize * stride)
                {
                    let truth = &scene.truths[next];
                    let residue = if *truth == scene.truths[state] {
                        residue.clone()
                    } else {
                        self.monitor.advance(&residue, truth, in_round)
                    };
                    if seen.insert((residue.clone(), next)) {
                        open.push((residue, next));
                    }
                }
            }
        }
        self.cases = seen.into_iter().map(|(residue, state)| (residue, scene.truths[state].clone())).collect();
        (!self.cases.is_empty() && self.cases.iter().all(|(residue, _)| !residue.is_broken())).then_some(())
    }

    /// Drops the cases that guards have shown to be past.
    fn narrow(&mut self, forwarding: &Forwarding) {
        if let Some(scene) = Scene::new(self.monitor, forwarding) {
            self.cases.retain(|(_, truth)| scene.truths.contains(truth));
        }
    }
}

/// Checks one class of traffic, given a trace for it and for each of its covers.
pub(super) fn check(task: Task<'_>, timeline: &Timeline<'_>, class: ClassId, traces: &[&Trace]) -> Result<(), Doubt> {
    let quiet = |trace: &&Trace| trace.stages.iter().all(|marks| marks.during.is_empty());
    if traces.iter().all(quiet) && task.spec.rules.is_empty() {
        return Ok(());
    }
    let mut forwarding = Forwarding::new(traces);
    let demands = Demands::new(task, class, &Fates::new(&forwarding.graph));
    let doubt = |breach: Breach, stage: usize| {
        let source = breach.sources.first().map_or("", |&source| &timeline.start.network[source].name);
        let what = breach.rule.map_or(format!("a violation ({})", breach.kind), |rule| {
            format!("a breach of `{}`", task.spec.rules[rule].name)
        });
        format!("{what} for traffic from {source} is not ruled out in stage {stage}")
    };
    let monitors = demands.monitors();
    let first = |monitor| {
        let truth = Monitor::read(monitor, &|router| &forwarding.graph[router.index()]);
        Watch { monitor, cases: [(monitor.start(&truth), truth)].into() }
    };
    let mut watches: Vec<Watch<'_>> = monitors.iter().map(first).collect();

    for (at, period) in timeline.periods.iter().enumerate() {
        let marks = |which: fn(&Marks) -> &Mark| traces.iter().map(move |trace| which(&trace.stages[at]));
        if forwarding.apply(marks(|marks| &marks.ready)) {
            watches.iter_mut().for_each(|watch| watch.narrow(&forwarding));
        }
        let start = if watches.is_empty() { Vec::new() } else { forwarding.steps.clone() };
        let changed = forwarding.apply(marks(|marks| &marks.during));
        if changed && let Some(breach) = demands.breaches(&forwarding.graph, &forwarding.flips()).pop() {
            return Err(doubt(breach, period.number));
        }
        let unsteady = |forwarding: &Forwarding| !forwarding.steps.iter().all(Flow::is_steady);
        for watch in watches.iter_mut().filter(|_| unsteady(&forwarding)) {
            watch
                .explore(&forwarding, &start, period.is_round)
                .ok_or_else(|| doubt(watch.monitor.breach(), period.number))?;
        }
        let narrowed = forwarding.apply(marks(|marks| &marks.done));
        for watch in &mut watches {
            if narrowed {
                watch.narrow(&forwarding);
            }
            if period.is_round {
                watch.cases = watch
                    .cases
                    .iter()
                    .map(|(residue, truth)| (watch.monitor.end_round(residue, truth), truth.clone()))
                    .collect();
            }
            // What is still on its way may land before the next stage starts.
            if unsteady(&forwarding) {
                watch
                    .explore(&forwarding, &forwarding.steps, false)
                    .ok_or_else(|| doubt(watch.monitor.breach(), period.number))?;
            }
        }
    }

    // Routing was shown to settle, so the last state is a stable one of the end configuration.
    let after = &task.change.after;
    for graph in after
        .worlds(class)
        .take(crate::rules::MOST_WORLDS)
        .filter(|_| !watches.is_empty() && !timeline.partial)
        .map(|world| after.graph(class, &world))
    {
        for watch in &watches {
            let last = watch.monitor.read(&|router| &graph[router.index()]);
            let fails = |(residue, truth): &(Residue, Vec<bool>)| {
                residue.is_broken() || (*truth == last && !watch.monitor.accepts(residue, truth))
            };
            if watch.cases.iter().any(fails) {
                return Err(doubt(watch.monitor.breach(), timeline.periods.len()));
            }
        }
    }
    Ok(())
}
