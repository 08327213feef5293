//! What the map shows: how some classes of prefixes are forwarded once each stage has settled, and along each
//! counterexample. A frame lists only the routers that differ from the frame before.

use std::collections::BTreeSet;

use hitless_engine::{Next, Routing};
use hitless_model::{Error, RouterId};
use hitless_plan::Stage;
use hitless_verify::{Story, Task};
use ipnet::IpNet;
use rayon::prelude::*;
use serde::Serialize;

use crate::texts::Texts;
use crate::walk::{Track, Walk};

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

/// The sessions between our routers that are up.
fn sessions(routing: &Routing) -> BTreeSet<[usize; 2]> {
    let up = routing.fabric.sessions().iter().enumerate().filter(|(at, _)| routing.fabric.is_up(*at));
    let pairs = up.filter_map(|(_, key)| Some([key.router(0)?.index(), key.router(1)?.index()]));
    pairs.map(|[one, other]| [one.min(other), one.max(other)]).collect()
}

fn frame(task: Task<'_>, routing: &Routing, track: &Track, texts: &mut Texts) -> Vec<Row> {
    let reason = |at: usize| match track.steered[at] {
        true => why(&task.change.after, RouterId(at as u32), track.prefix),
        false if track.is_first => why(routing, RouterId(at as u32), track.prefix),
        false => "Routing has several stable states here; this one is nearest to the stage before.".to_owned(),
    };
    let reasons: Vec<String> = (0..track.graph.len()).into_par_iter().map(reason).collect();
    let row = |(at, reason): (usize, &String)| Row {
        why: Some(texts.number(reason)),
        second: track.steered[at],
        ..row(task, &track.graph[at], texts)
    };
    reasons.iter().enumerate().map(row).collect()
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
    let (change, mut walk) = (task.change, Walk::new(task));
    let lasting = &sessions(&change.before) | &sessions(&change.after);
    let scene = |track: &Track| {
        let more = change.classes().list[track.class].prefixes.len() - 1;
        Scene::new(if more > 0 { format!("{} and {more} more", track.prefix) } else { track.prefix.to_string() }, None)
    };
    let (mut scenes, mut temporary) = (Vec::from_iter(walk.tracks.iter().map(scene)), Vec::new());
    let mut record = |walk: &Walk<'_>| {
        for (scene, track) in scenes.iter_mut().zip(&walk.tracks) {
            scene.push(frame(task, &walk.routing, track, texts));
        }
        temporary.push(sessions(&walk.routing).difference(&lasting).copied().collect());
    };
    record(&walk);
    for stage in stages {
        walk.take(stage)?;
        record(&walk);
    }
    if stages.is_empty() {
        walk.jump(change.after.clone());
        record(&walk);
    }
    Ok(Scenes { unshown: change.classes().list.len() - scenes.len(), scenes, temporary })
}
