//! What the map shows: how some classes of prefixes are forwarded once each stage has settled, and along each
//! counterexample. A frame lists only the routers that differ from the frame before.

use std::collections::BTreeSet;

use hitless_config::{Device, Grain, Secrets};
use hitless_engine::{ClassId, Next, Routing};
use hitless_model::{Error, RouterId};
use hitless_plan::{Order, Plane, Seat, Stage};
use hitless_verify::{Story, Task};
use ipnet::IpNet;
use rayon::prelude::*;
use serde::Serialize;
use smallvec::SmallVec;

use crate::texts::Texts;

/// How many classes are shown, at most: so many, and no more than this many routers in all.
const MOST_CLASSES: usize = 16;
const MOST_ROWS: usize = 3000;
const MOST_WORLDS: usize = 16;

type Graph = Vec<SmallVec<[Next; 1]>>;

/// What one router does with packets.
#[derive(Clone, Default, PartialEq, Serialize)]
struct Row {
    /// The routers that it hands them to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    to: Vec<usize>,
    /// The texts that name where it delivers them. With neither, or with `drops`, it drops them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    out: Vec<usize>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    drops: bool,
    /// Whether its own packets take the second plane, which forwards as the last frame does.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    second: bool,
    /// The text that says why.
    #[serde(skip_serializing_if = "Option::is_none")]
    why: Option<usize>,
}

#[derive(Serialize)]
pub(crate) struct Scene {
    title: String,
    /// For a counterexample, what happens before each frame but the first.
    events: Option<Vec<String>>,
    frames: Vec<Vec<(usize, Row)>>,
    #[serde(skip)]
    rows: Vec<Row>,
}

impl Scene {
    fn new(title: String, events: Option<Vec<String>>) -> Self {
        Self { title, events, frames: Vec::new(), rows: Vec::new() }
    }

    fn push(&mut self, rows: Vec<Row>) {
        self.frames
            .push(rows.iter().cloned().enumerate().filter(|(at, row)| self.rows.get(*at) != Some(row)).collect());
        self.rows = rows;
    }
}

fn row(task: Task<'_>, steps: &[Next], texts: &mut Texts) -> Row {
    let mut row = Row::default();
    for step in steps {
        match step {
            Next::Router(next) => row.to.push(next.index()),
            Next::Exit(exit) => row.out.push(texts.number(&exit.name(&task.change.before.fabric.network))),
            Next::Drop => row.drops = true,
        }
    }
    row
}

pub(crate) fn of_story(task: Task<'_>, story: &Story, texts: &mut Texts) -> Scene {
    let title = format!("Direct push: {} for {}", story.finding.kind, story.prefix);
    let mut scene = Scene::new(title, Some(story.finding.events.clone()));
    let mut rows: Vec<Row> = story.start.iter().map(|steps| row(task, steps, texts)).collect();
    scene.push(rows.clone());
    for moves in &story.moves {
        moves.iter().for_each(|(router, steps)| rows[router.index()] = row(task, steps, texts));
        scene.push(rows.clone());
    }
    scene
}

fn why(routing: &Routing, router: RouterId, prefix: IpNet) -> String {
    let explanation = routing.explain(router, prefix);
    let Some(route) = explanation.installed else { return "It has no route.".to_owned() };
    let best = explanation.bgp.first().filter(|best| best.status == "best" && route.bgp_next_hop.is_some());
    let Some(best) = best else {
        return format!("It uses its {} route to {}, with distance {}.", route.protocol, route.prefix, route.distance);
    };
    let from = best.from.as_ref().map_or("of its own".to_owned(), |from| format!("from {from}"));
    let wins = best.decided_by.map_or("is the only usable one".to_owned(), |rule| format!("wins by {rule}"));
    format!("Its BGP route {from} ({}) {wins}.", best.route)
}

/// Of the stable states, the one nearest to the graph before, and whether it is the first.
fn settle(routing: &Routing, class: ClassId, earlier: &Graph) -> (Graph, bool) {
    let graphs = routing.worlds(class).take(MOST_WORLDS).map(|world| routing.graph(class, &world)).zip(0..);
    let moved = |graph: &Graph| graph.iter().zip(earlier).filter(|(one, other)| one != other).count();
    graphs.min_by_key(|(graph, _)| moved(graph)).map_or_else(Default::default, |(graph, at)| (graph, at == 0))
}

/// The classes to show, and how many more there are. Those that move come first, and of those BGP's.
fn chosen(task: Task<'_>) -> (Vec<ClassId>, usize) {
    let (change, list) = (task.change, &task.change.classes().list);
    let rank = |class: ClassId| {
        let [old, new] = [&change.before, &change.after].map(|end| settle(end, class, &Vec::new()).0);
        let moved = old.iter().zip(&new).filter(|(one, other)| one != other).count();
        let is_host = list[class].prefix().prefix_len() == list[class].prefix().max_prefix_len();
        (moved == 0, list[class].below, !is_host && list[class].below, usize::MAX - moved, class)
    };
    let mut ranked: Vec<_> = (0..list.len()).into_par_iter().map(rank).collect();
    ranked.sort_unstable();
    ranked.truncate((MOST_ROWS / task.before.devices.len()).clamp(1, MOST_CLASSES));
    (ranked.iter().map(|own| own.4).collect(), list.len() - ranked.len())
}

/// The sessions between our routers that are up.
fn sessions(routing: &Routing) -> BTreeSet<[usize; 2]> {
    let up = routing.fabric.sessions().iter().enumerate().filter(|(at, _)| routing.fabric.is_up(*at));
    let pairs = up.filter_map(|(_, key)| Some([key.router(0)?.index(), key.router(1)?.index()]));
    pairs.map(|[one, other]| [one.min(other), one.max(other)]).collect()
}

/// One class on its way through the stages.
struct Track {
    class: ClassId,
    prefix: IpNet,
    graph: Graph,
    steered: Vec<bool>,
    scene: Scene,
}

impl Track {
    fn new(task: Task<'_>, class: ClassId) -> Self {
        let (prefixes, routers) = (&task.change.classes().list[class].prefixes, task.before.devices.len());
        let more = if prefixes.len() > 1 { format!(" and {} more", prefixes.len() - 1) } else { String::new() };
        let scene = Scene::new(format!("{}{more}", prefixes[0]), None);
        Self { class, prefix: prefixes[0], graph: Vec::new(), steered: vec![false; routers], scene }
    }

    fn record(&mut self, task: Task<'_>, routing: &Routing, texts: &mut Texts) {
        let is_first;
        (self.graph, is_first) = settle(routing, self.class, &self.graph);
        let reason = |at: usize| match self.steered[at] {
            true => why(&task.change.after, RouterId(at as u32), self.prefix),
            false if is_first => why(routing, RouterId(at as u32), self.prefix),
            false => "Routing has several stable states here; this one is nearest to the stage before.".to_owned(),
        };
        let reasons: Vec<String> = (0..self.graph.len()).into_par_iter().map(reason).collect();
        let row = |((steps, reason), &second): ((&SmallVec<_>, &String), _)| Row {
            why: Some(texts.number(reason)),
            second,
            ..row(task, steps, texts)
        };
        self.scene.push(self.graph.iter().zip(&reasons).zip(&self.steered).map(row).collect());
    }
}

#[derive(Serialize)]
pub(crate) struct Scenes {
    pub scenes: Vec<Scene>,
    /// By frame: the sessions that are up and that neither end has.
    temporary: Vec<Vec<[usize; 2]>>,
    /// How many classes are not shown.
    unshown: usize,
}

/// The start, and the end of each stage. With no stages, the start and the end of the change.
pub(crate) fn of_stages(task: Task<'_>, stages: &[Stage], texts: &mut Texts) -> Result<Scenes, Error> {
    let (change, (classes, unshown)) = (task.change, chosen(task));
    let lasting = &sessions(&change.before) | &sessions(&change.after);
    let mut tracks: Vec<Track> = classes.into_iter().map(|class| Track::new(task, class)).collect();
    let mut temporary = Vec::new();
    let mut record = |tracks: &mut [Track], routing: &Routing| {
        tracks.iter_mut().for_each(|track| track.record(task, routing, texts));
        temporary.push(sessions(routing).difference(&lasting).copied().collect());
    };
    let (mut devices, mut routing) = (task.before.devices.clone(), change.before.clone());
    record(&mut tracks, &routing);
    let secrets = Secrets { before: task.before, after: task.after };
    for stage in stages {
        let network = &change.before.fabric.network;
        let steps = stage.steps.iter().filter(|step| !step.commands.is_empty());
        let steps: Vec<_> = steps.filter_map(|step| Some((network.find(&step.router)?.index(), step))).collect();
        if stage.seat == Seat::Shell {
            for (router, command) in steps.iter().flat_map(|(at, step)| step.commands.iter().map(move |own| (*at, own)))
            {
                let Ok(Order::Steer(plane, blocks)) = command.text().parse() else { continue };
                let steered = tracks.iter_mut().filter(|track| blocks.overlaps(track.prefix));
                steered.for_each(|track| track.steered[router] = plane == Plane::Second);
            }
        } else if stage.seat == Seat::Router && !steps.is_empty() {
            let replayed = steps.par_iter().map(|(at, step)| devices[*at].replay(&step.commands, &secrets, Grain::End));
            let changed: Vec<Device> = replayed.map(|replay| Ok(replay?.device)).collect::<Result<_, Error>>()?;
            let mut network = routing.fabric.network.clone();
            for ((at, _), device) in steps.iter().zip(changed) {
                (network.routers[*at], devices[*at]) = (device.router(), device);
            }
            routing = change.between(network);
        }
        record(&mut tracks, &routing);
    }
    if stages.is_empty() {
        record(&mut tracks, &change.after);
    }
    Ok(Scenes { scenes: tracks.into_iter().map(|track| track.scene).collect(), temporary, unshown })
}
