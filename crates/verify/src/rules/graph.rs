//! Checks the rules on every path of a forwarding graph.
//!
//! The graph may be one state of the network, or hold every step that each router may take during a stage. What holds
//! for all its paths holds in each state that it stands for.

use hitless_engine::{ClassId, Exit, Fate, Fates, Next};
use hitless_model::{Finding, Kind, Network, RouterId, Severity, some_of};
use hitless_spec::{Fact, Keep};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Demands, ExitTest, Steps, about, kind_of};
use crate::Task;

/// A router that goes from one way of forwarding to another.
pub(crate) struct Flip<'a> {
    pub router: RouterId,
    pub from: &'a Steps,
    pub to: &'a Steps,
}

/// A rule that does not hold.
#[derive(Clone, Debug)]
pub(crate) struct Breach {
    pub kind: Kind,
    /// The routers whose traffic suffers.
    pub sources: Vec<RouterId>,
    /// The position of the operator's rule; none for the built-in one.
    pub rule: Option<usize>,
    /// The exit that traffic must not use, or not any more.
    pub exit: Option<Exit>,
}

/// Follows every path from a router, not beyond `stop`. Returns their fate and the routers on them.
fn walk<'a>(
    source: RouterId,
    stop: Option<RouterId>,
    steps: &impl Fn(RouterId) -> &'a Steps,
) -> (Fate, FxHashMap<RouterId, bool>) {
    let mut fate = Fate::default();
    let mut finished = FxHashMap::from_iter([(source, false)]);
    let mut stack = vec![(source, 0)];
    while let Some((router, at)) = stack.pop() {
        let Some(next) = steps(router).get(at).filter(|_| Some(router) != stop) else {
            finished.insert(router, true);
            continue;
        };
        stack.push((router, at + 1));
        match *next {
            Next::Router(next) => match finished.get(&next) {
                Some(done) => fate.loops |= !done,
                None => {
                    finished.insert(next, false);
                    stack.push((next, 0));
                }
            },
            Next::Exit(exit) => fate.exits.push(exit),
            Next::Drop => fate.dropped = true,
        }
    }
    (fate, finished)
}

/// The routers that packets from `source` may cross.
pub(crate) fn reachable(source: RouterId, graph: &[Steps]) -> impl Iterator<Item = RouterId> + use<> {
    walk(source, None, &|router| &graph[router.index()]).1.into_keys()
}

/// Whether a fact is true of every path.
pub(crate) fn holds<'a>(fact: &Fact<ExitTest>, steps: &impl Fn(RouterId) -> &'a Steps) -> bool {
    let stop = if let Fact::Waypoint(_, waypoint) = fact { Some(*waypoint) } else { None };
    let (fate, crossed) = walk(fact.source(), stop, steps);
    match fact {
        Fact::Reach(_) => fate.is_delivered(),
        Fact::Waypoint(..) => fate == Fate::default(),
        Fact::Avoid(_, other) => !crossed.contains_key(other),
        Fact::Exit(_, test) => fate.is_delivered() && fate.exits.iter().all(|exit| test.admits(exit)),
    }
}

impl Demands {
    /// The breaches of the built-in rule and of each "always this fact", one for each rule and kind.
    pub(crate) fn breaches(&self, graph: &[Steps], flips: &[Flip<'_>]) -> Vec<Breach> {
        let fates = Fates::new(graph);
        let mut breaches = Vec::<Breach>::new();
        let mut add =
            |kind, source, rule, exit| match breaches.iter_mut().find(|known| (known.kind, known.rule) == (kind, rule))
            {
                Some(known) if known.sources.last() == Some(&source) => {}
                Some(known) => known.sources.push(source),
                None => breaches.push(Breach { kind, sources: vec![source], rule, exit }),
            };
        let loss = |fate: &Fate| if fate.loops { Some(Kind::Loop) } else { fate.dropped.then_some(Kind::BlackHole) };
        let mut lossless = true;
        for (source, [old, new]) in self.sources().filter(|_| self.keep >= Keep::Reach) {
            let fate = &fates.of[source.index()];
            let stray =
                fate.exits.iter().find(|exit| self.keep == Keep::Exit && !old.contains(exit) && !new.contains(exit));
            if let Some(kind) = loss(fate).or(stray.map(|_| Kind::Exit)) {
                lossless &= kind == Kind::Exit;
                add(kind, source, None, stray.copied().filter(|_| kind == Kind::Exit));
            }
        }
        if self.keep == Keep::Exit && lossless {
            self.relapses(graph, &fates, flips, |source, exit| add(Kind::Exit, source, None, Some(exit)));
        }
        for (rule, fact) in self.conjuncts.iter().filter_map(|(rule, conjunct)| Some((*rule, conjunct.invariant()?))) {
            let loss =
                loss(&fates.of[fact.source().index()]).filter(|_| matches!(fact, Fact::Reach(_) | Fact::Exit(..)));
            if loss.is_some() || (!matches!(fact, Fact::Reach(_)) && !holds(fact, &|router| &graph[router.index()])) {
                add(loss.unwrap_or(kind_of(std::slice::from_ref(fact))), fact.source(), Some(rule), None);
            }
        }
        breaches
    }

    fn sources(&self) -> impl Iterator<Item = (RouterId, &[SmallVec<[Exit; 2]>; 2])> {
        (0..).map(RouterId).zip(&self.kept).filter_map(|(source, kept)| Some((source, kept.as_ref()?)))
    }

    /// Finds traffic that a flip may take from a new exit back to an old one.
    fn relapses(&self, graph: &[Steps], fates: &Fates, flips: &[Flip<'_>], mut found: impl FnMut(RouterId, Exit)) {
        // By router: the moves that are forbidden to some traffic that crosses it, with one source of such traffic.
        let mut forbidden = vec![SmallVec::<[(Exit, Exit, RouterId); 1]>::new(); graph.len()];
        for &router in fates.order.iter().rev() {
            let mut own = std::mem::take(&mut forbidden[router.index()]);
            if let Some([old, new]) = &self.kept[router.index()] {
                for from in new.iter().filter(|exit| !old.contains(exit)) {
                    own.extend(old.iter().filter(|exit| !new.contains(exit)).map(|to| (*from, *to, router)));
                }
            }
            own.sort_unstable();
            own.dedup_by_key(|(from, to, _)| (*from, *to));
            for next in &graph[router.index()] {
                if let Next::Router(next) = next {
                    forbidden[next.index()].extend_from_slice(&own);
                }
            }
            forbidden[router.index()] = own;
        }
        for flip in flips {
            for (former, present) in
                flip.from.iter().flat_map(|former| flip.to.iter().map(move |present| (former, present)))
            {
                for (from, to, source) in forbidden[flip.router.index()].iter().filter(|_| former != present) {
                    if fates.exits_after(former).contains(from) && fates.exits_after(present).contains(to) {
                        found(*source, *to);
                    }
                }
            }
        }
    }
}

impl Breach {
    /// The breach in words, with a path that shows it in this state of the network.
    pub fn finding(&self, task: Task<'_>, class: ClassId, graph: &[Steps], demands: &Demands) -> Finding {
        let network = &task.change.before.fabric.network;
        let prefix = task.change.classes().list[class].prefix();
        let fates = Fates::new(graph);
        let paths = self.sources.iter().map(|&source| self.path(source, graph, &fates));
        let (path, end) = paths
            .take(if self.exit.is_some() { 1 } else { usize::MAX })
            .min_by_key(|(path, _)| path.len())
            .unwrap_or((Vec::new(), Next::Drop));
        let names = |routers: &[RouterId]| routers.iter().map(|&router| &*network[router].name).collect::<Vec<_>>();
        let mut way = names(&path).join(" -> ");
        match end {
            Next::Exit(Exit { neighbor: Some(neighbor), .. }) => way += &format!(" -> {neighbor}"),
            Next::Drop if self.kind != Kind::BlackHole => way += ", which drops them",
            _ => {}
        }
        let sources = some_of(names(&self.sources));
        let rule = self.rule.map(|rule| &task.spec.rules[rule]);
        let what = match (self.kind, self.exit) {
            (Kind::Loop, _) => format!("packets for {prefix} from {sources} loop: {way}"),
            (Kind::BlackHole, _) => format!(
                "packets for {prefix} from {sources} are dropped at {}",
                path.last().map_or("", |&last| &network[last].name)
            ),
            (_, Some(exit)) => {
                format!("packets for {prefix} from {sources} {}: {way}", self.wrong_exit(exit, demands, network))
            }
            _ => format!("packets for {prefix} from {sources} go {way}"),
        };
        let message = rule.map_or(what.clone(), |rule| format!("rule `{}` is broken: {what}", rule.name));
        // First the routers where it happens, then those whose traffic it happens to.
        let mut seen = FxHashSet::default();
        let routers: Vec<RouterId> =
            path.iter().rev().chain(&self.sources).copied().filter(|router| seen.insert(*router)).collect();
        let finding = Finding::new(self.kind, Severity::Violation, message).routers(names(&routers));
        about(finding.at(rule.map(|rule| rule.place.clone())), task, class)
    }

    fn wrong_exit(&self, exit: Exit, demands: &Demands, network: &Network) -> String {
        match demands.kept[self.sources[0].index()].as_ref().filter(|[old, _]| old.contains(&exit)) {
            Some(_) => format!("go back to the old exit, {}, after using the new one", exit.name(network)),
            None => format!("leave at {}, which is neither the old exit nor the new one", exit.name(network)),
        }
    }

    /// A path from `source` that heads for the trouble, and its last step.
    fn path(&self, source: RouterId, graph: &[Steps], fates: &Fates) -> (Vec<RouterId>, Next) {
        let is_trouble = |next: &&Next| match (self.kind, self.exit, next) {
            (_, Some(exit), next) => fates.exits_after(next).contains(&exit),
            (Kind::Loop, _, Next::Router(next)) => fates.of[next.index()].loops,
            (_, _, Next::Router(next)) => fates.of[next.index()].dropped,
            (kind, _, next) => kind != Kind::Loop && **next == Next::Drop,
        };
        let mut path = vec![source];
        loop {
            let steps = &graph[path[path.len() - 1].index()];
            match *steps.iter().find(is_trouble).unwrap_or(&steps[0]) {
                Next::Router(next) if path.contains(&next) => return ([path, vec![next]].concat(), Next::Router(next)),
                Next::Router(next) => path.push(next),
                end => return (path, end),
            }
        }
    }
}
