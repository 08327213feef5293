//! Where traffic went over time, in a rehearsal or a run: one strip for each exit, and one for what was lost.

use std::collections::BTreeMap;
use std::fmt;

use hitless_engine::Fates;
use hitless_model::Error;
use hitless_plan::Leg;
use hitless_verify::Task;
use serde::Deserialize;

use crate::markup::escaped;
use crate::walk::{Walk, settle};

const WIDTH: f64 = 480.0;
const STRIP: f64 = 56.0;
/// The height of a strip that all flows take.
const FULL: f64 = 32.0;
/// Further exits share one strip.
const MOST_EXITS: usize = 6;
const LOST: &str = "lost";

/// What is needed of the result of a rehearsal.
#[derive(Clone, Debug, Deserialize)]
pub struct Measurement {
    sent: u64,
    lost: u64,
    seconds: f64,
    paths: Vec<Sighting>,
    /// Whether the paths are the model's, and only the times were measured.
    #[serde(skip)]
    modelled: bool,
}

#[derive(Clone, Debug, Deserialize)]
struct Sighting {
    seconds: f64,
    prefix: String,
    routers: Vec<String>,
    end: String,
    neighbor: Option<String>,
}

impl fmt::Display for Measurement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.modelled {
            write!(f, "{} seconds; no probes were sent, so the paths are the model's", self.seconds)
        } else {
            write!(f, "{:.1} seconds, with {} of {} probes lost", self.seconds, self.lost, self.sent)
        }
    }
}

impl Measurement {
    /// Where the model sends traffic at the end of each stage of a run.
    pub fn of_run(task: Task<'_>, legs: &[Leg]) -> Result<Self, Error> {
        let (mut walk, network, mut paths) = (Walk::new(task), &task.change.before.fabric.network, Vec::new());
        let ends = walk.tracks.iter().map(|track| Fates::new(&settle(&task.change.after, track.class, &Vec::new()).0));
        let ends: Vec<Fates> = ends.collect();
        let mut look = |walk: &Walk<'_>, seconds: f64| {
            for (track, end) in walk.tracks.iter().zip(&ends) {
                for (at, own) in Fates::new(&track.graph).of.iter().enumerate() {
                    let fate = if track.steered[at] { &end.of[at] } else { own };
                    let exit = fate.exits.first().filter(|_| fate.is_delivered());
                    let routers = [at].into_iter().chain(exit.map(|exit| exit.router.index()));
                    paths.push(Sighting {
                        seconds,
                        prefix: track.prefix.to_string(),
                        routers: routers.map(|at| network.routers[at].name.to_string()).collect(),
                        end: if exit.is_some() { "delivered" } else { LOST }.to_owned(),
                        neighbor: exit.and_then(|exit| exit.neighbor).map(|neighbor| neighbor.to_string()),
                    });
                }
            }
        };
        look(&walk, 0.0);
        for leg in legs {
            leg.start.iter().try_for_each(|lines| walk.restart(lines))?;
            walk.take(&leg.stage)?;
            look(&walk, leg.seconds as f64);
        }
        Ok(Self { sent: 0, lost: 0, seconds: legs.last().map_or(0.0, |leg| leg.seconds as f64), paths, modelled: true })
    }

    /// For each strip, the number of flows from each moment on; and the number of all flows. A flow is one router's
    /// probes to one class. One that is never delivered is left out, since it is not counted as lost.
    fn series(&self) -> (BTreeMap<String, Vec<(f64, usize)>>, usize) {
        let mut flows = BTreeMap::<_, Vec<&Sighting>>::new();
        self.paths.iter().for_each(|seen| flows.entry((seen.routers.first(), &seen.prefix)).or_default().push(seen));
        flows.retain(|_, all| all.iter().any(|seen| seen.end == "delivered"));
        let mut changes = BTreeMap::from([(LOST.to_owned(), Vec::<(f64, isize)>::new())]);
        for all in flows.values() {
            for (at, seen) in all.iter().enumerate() {
                let name = match (&*seen.end, &seen.neighbor, seen.routers.last()) {
                    ("delivered", Some(neighbor), Some(router)) => format!("out at {router} ({neighbor})"),
                    ("delivered", ..) => "delivered inside".to_owned(),
                    _ => LOST.to_owned(),
                };
                let has_room = changes.len() <= MOST_EXITS || changes.contains_key(&name);
                let strip = changes.entry(if has_room { name } else { "out elsewhere".to_owned() }).or_default();
                strip.push((if at == 0 { 0.0 } else { seen.seconds }, 1));
                strip.extend(all.get(at + 1).map(|next| (next.seconds, -1)));
            }
        }
        let sums = |(name, mut changes): (String, Vec<(f64, isize)>)| {
            changes.sort_by(|one, other| one.0.total_cmp(&other.0));
            let mut sum = 0usize;
            let add = |same: &[(f64, isize)]| {
                sum = sum.saturating_add_signed(same.iter().map(|own| own.1).sum());
                (same[0].0, sum)
            };
            (name, changes.chunk_by(|one, other| one.0 == other.0).map(add).collect())
        };
        (changes.into_iter().map(sums).collect(), flows.len())
    }

    pub(crate) fn figure(&self, name: &str) -> String {
        let ((series, flows), mut strips) = (self.series(), String::new());
        let end = self.paths.iter().map(|seen| seen.seconds).fold(self.seconds.max(0.1), f64::max) * 1.05;
        for ((label, points), at) in series.iter().zip(1..) {
            let base = f64::from(at) * STRIP;
            let height = |count: usize| base - (FULL * count as f64 / flows as f64).max(count.min(1) as f64 * 2.0);
            let edge = |&(time, count): &(f64, usize)| format!("H{:.1}V{:.1}", time / end * WIDTH, height(count));
            let (outline, most) = (String::from_iter(points.iter().map(edge)), points.iter().map(|own| own.1).max());
            strips += &format!(
                "<text y=\"{}\">{}: at most {} of {flows} flows</text><path class=\"{}\" d=\"M0 {base}{outline}H{WIDTH}V{base}Z\"/>",
                base - FULL - 6.0,
                escaped(label),
                most.unwrap_or(0),
                if label == LOST { "lost" } else { "flow" },
            );
        }
        let (height, caption) = (series.len() as f64 * STRIP + 18.0, escaped(&format!("{name}: {self}")));
        format!(
            "<figure><figcaption>{caption}</figcaption><svg viewBox=\"0 0 {WIDTH} {}\" role=\"img\" aria-label=\"{caption}\">\
             {strips}<text y=\"{height}\">0 s</text><text x=\"{WIDTH}\" y=\"{height}\" text-anchor=\"end\">{end:.1} s</text></svg></figure>",
            height + 4.0
        )
    }
}

#[test]
fn a_flow_is_counted_in_one_strip_at_a_time() {
    let seen = |seconds, router: &str, end: &str, neighbor: Option<&str>| Sighting {
        seconds,
        prefix: "p".to_owned(),
        routers: vec![router.to_owned()],
        end: end.to_owned(),
        neighbor: neighbor.map(str::to_owned),
    };
    let paths = vec![
        seen(0.1, "a", "delivered", Some("x")),
        seen(0.1, "b", "dropped", None),
        seen(1.0, "a", "loop", None),
        seen(2.0, "a", "delivered", Some("y")),
    ];
    assert_eq!(
        format!("{:?}", Measurement { sent: 9, lost: 3, seconds: 2.0, paths, modelled: false }.series()),
        r#"({"lost": [(1.0, 1), (2.0, 0)], "out at a (x)": [(0.0, 1), (1.0, 0)], "out at a (y)": [(2.0, 1)]}, 1)"#
    );
}
