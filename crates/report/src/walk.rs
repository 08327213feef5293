//! Takes the model of a network through stages, and follows some classes of prefixes on the way.

use std::collections::BTreeMap;

use hitless_config::{Device, Grain, Secrets};
use hitless_engine::{ClassId, Next, Routing};
use hitless_model::{Command, Error};
use hitless_plan::{Order, Plane, Seat, Stage};
use hitless_verify::Task;
use ipnet::IpNet;
use rayon::prelude::*;
use smallvec::SmallVec;

/// How many classes are followed, at most: so many, and no more than this many routers in all.
const MOST_CLASSES: usize = 16;
const MOST_ROWS: usize = 3000;
const MOST_WORLDS: usize = 16;

pub(crate) type Graph = Vec<SmallVec<[Next; 1]>>;

/// Of the stable states, the one nearest to the graph before, and whether it is the first.
pub(crate) fn settle(routing: &Routing, class: ClassId, earlier: &Graph) -> (Graph, bool) {
    let graphs = routing.worlds(class).take(MOST_WORLDS).map(|world| routing.graph(class, &world)).zip(0..);
    let moved = |graph: &Graph| graph.iter().zip(earlier).filter(|(one, other)| one != other).count();
    graphs.min_by_key(|(graph, _)| moved(graph)).map_or_else(Default::default, |(graph, at)| (graph, at == 0))
}

/// The classes to follow. Those that move come first, and of those BGP's.
fn chosen(task: Task<'_>) -> Vec<ClassId> {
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
    ranked.iter().map(|own| own.4).collect()
}

/// One class on its way through the stages.
pub(crate) struct Track {
    pub class: ClassId,
    pub prefix: IpNet,
    pub graph: Graph,
    /// Whether that is the graph of the first stable state.
    pub is_first: bool,
    /// By router, whether its own packets take the second plane.
    pub steered: Vec<bool>,
}

pub(crate) struct Walk<'a> {
    task: Task<'a>,
    devices: Vec<Device>,
    pub routing: Routing,
    pub tracks: Vec<Track>,
}

impl<'a> Walk<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let devices = task.before.devices.clone();
        let track = |class: ClassId| {
            let (prefix, steered) = (task.change.classes().list[class].prefixes[0], vec![false; devices.len()]);
            Track { class, prefix, graph: Vec::new(), is_first: true, steered }
        };
        let tracks = chosen(task).into_iter().map(track).collect();
        let mut walk = Self { task, devices, routing: task.change.before.clone(), tracks };
        walk.settle();
        walk
    }

    fn settle(&mut self) {
        for track in &mut self.tracks {
            (track.graph, track.is_first) = settle(&self.routing, track.class, &track.graph);
        }
    }

    pub fn jump(&mut self, routing: Routing) {
        self.routing = routing;
        self.settle();
    }

    /// Starts again from the before configuration, with these lines entered.
    pub fn restart(&mut self, lines: &BTreeMap<String, Vec<Command>>) -> Result<(), Error> {
        self.devices.clone_from(&self.task.before.devices);
        self.jump(self.task.change.before.clone());
        self.enter(lines.iter().map(|(router, commands)| (router, &commands[..])))
    }

    fn enter<'l>(&mut self, lines: impl Iterator<Item = (&'l String, &'l [Command])>) -> Result<(), Error> {
        let (mut network, Task { before, after, .. }) = (self.routing.fabric.network.clone(), self.task);
        let lines = lines.filter(|(_, commands)| !commands.is_empty());
        let lines: Vec<_> = lines.filter_map(|(name, all)| Some((network.find(name)?.index(), all))).collect();
        let replay = |(at, commands): &(usize, &[Command])| {
            Ok((*at, self.devices[*at].replay(commands, &Secrets { before, after }, Grain::End)?.device))
        };
        for (at, device) in lines.par_iter().map(replay).collect::<Result<Vec<_>, Error>>()? {
            (network.routers[at], self.devices[at]) = (device.router(), device);
        }
        if !lines.is_empty() {
            self.jump(self.task.change.between(network));
        }
        Ok(())
    }

    pub fn take(&mut self, stage: &Stage) -> Result<(), Error> {
        if stage.seat == Seat::Router {
            return self.enter(stage.steps.iter().map(|step| (&step.router, &step.commands[..])));
        }
        for step in stage.steps.iter().filter(|_| stage.seat == Seat::Shell) {
            let Some(router) = self.routing.fabric.network.find(&step.router) else { continue };
            for command in &step.commands {
                let Ok(Order::Steer(plane, blocks)) = command.text().parse() else { continue };
                let steered = self.tracks.iter_mut().filter(|track| blocks.overlaps(track.prefix));
                steered.for_each(|track| track.steered[router.index()] = plane == Plane::Second);
            }
        }
        Ok(())
    }
}
