//! Plans for changes to the graph of an IGP, with BGP checked at every point on the way.
//!
//! A `walk` goes from `point` to point and writes a stage for each move. Costs change in metric steps (`dials`), which
//! also take `links` and routers in and out of use. Any other change is a `handover` between two IGPs that run side by
//! side, or else is made behind `pins` that hold every path. Where no such moves suit BGP, a `funnel` first gives its
//! prefixes one exit. The funnel, and the edits that are not an IGP's, are each made as a `leg` by the methods for BGP.
//! Where `theorems` speak for BGP, the first attempt does not search on its behalf.

mod dials;
mod funnel;
mod handover;
mod leg;
mod links;
mod pins;
mod point;
mod theorems;
mod walk;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hitless_config::Snapshot;
use hitless_engine::ClassId;
use hitless_model::{Base, Error, Finding, Protocol, counted};
use hitless_plan::Method;
use hitless_spec::Keep;
use hitless_verify::{Report, Task};

use self::funnel::Funnel;
use self::leg::Position;
use self::theorems::Theorems;
use self::walk::Walk;
use crate::draft::Draft;
use crate::edits::{EditId, Edits};
use crate::{Judge, Options, is_past, no_plan, objects};

/// How often a plan is made again with more care.
const MOST_ATTEMPTS: usize = 8;

/// Why an attempt gave no steps.
enum Stuck {
    /// These classes of BGP loop, are dropped, stray or never settle on the way.
    Bgp(BTreeSet<ClassId>),
    /// There are no safe steps to or from the one exit that this class was to have.
    Exit(ClassId),
    /// Anything else, in words.
    Because(String),
}

/// The classes of BGP that an attempt does more for than it first seems to need.
#[derive(Default)]
struct Care {
    /// What is taken as known of all classes. The verifier takes nothing as known.
    known: Theorems,
    /// Every router is seen to select its route in every stage.
    watched: BTreeSet<ClassId>,
    /// They are in the funnel, each with the number of exits that have not served.
    held: BTreeMap<ClassId, usize>,
}

impl Care {
    /// Does more for a class: it is watched, then held, then held to each other exit. False if there is no more to do.
    fn raise(&mut self, task: Task<'_>, class: ClassId) -> bool {
        let exits = task.change.classes().list[class].offers.len();
        exits > 1
            && (self.watched.insert(class)
                || *self.held.entry(class).and_modify(|passed| *passed += 1).or_default() < exits)
    }
}

/// What of a router's settings is its IGPs'.
fn igp_part(base: &Base) -> impl PartialEq {
    let running = base.interfaces.iter().filter(|own| own.runs(Protocol::Ospf) || own.runs(Protocol::Isis));
    (&base.ospf, &base.isis, running.map(|own| (&own.name, &own.ospf, &own.isis)).collect::<Vec<_>>())
}

/// Whether a change is to the processes of an IGP.
pub(crate) fn rebuilds(task: Task<'_>) -> bool {
    handover::is_rebuilt(&task.change.before.fabric.underlay, &task.change.after.fabric.underlay)
}

/// Whether an edit changes an IGP, by itself or with all the others.
fn is_of_igp(edits: &Edits<'_>, edit: EditId) -> bool {
    let base = |made: &dyn Fn(EditId) -> bool| edits.device(edits.list[edit].0, made).router().base.clone();
    let differ = |one: Arc<Base>, other: Arc<Base>| igp_part(&one) != igp_part(&other);
    edits.list[edit].1.below_bgp
        && (differ(base(&|other| other == edit), base(&|_| false))
            || differ(base(&|other| other != edit), base(&|_| true)))
}

/// A verified plan, whose reason is what there is to add to the danger of a direct push; or why there is none.
pub(crate) fn plan(
    task: Task<'_>,
    edits: &Edits<'_>,
    options: Options<'_>,
    judge: &mut Judge<'_>,
) -> Result<Result<(Draft, Report), Report>, Error> {
    let (own, others): (Vec<EditId>, Vec<EditId>) = (0..edits.list.len()).partition(|&edit| is_of_igp(edits, edit));
    let additions = others.iter().copied().filter(|&edit| !edits.removes(edit)).collect();
    // The other edits that come before the IGP's.
    let mut firsts: Vec<BTreeSet<EditId>> = vec![BTreeSet::new(), additions, others.into_iter().collect()];
    firsts.dedup();
    let mut failure = None::<(String, Vec<Finding>)>;
    let usual = if rebuilds(task) { Method::SideBySide } else { Method::MetricSteps };
    let methods = [usual, Method::ByDestination].into_iter().take(1 + usize::from(rebuilds(task)));
    for (first, method) in firsts.iter().flat_map(|first| methods.clone().map(move |method| (first, method))) {
        let rebuild = if method == Method::ByDestination { pins::make } else { handover::make };
        let known = if own.len() == edits.list.len() { theorems::of(task.change, method) } else { Theorems::default() };
        let start = edits.snapshot(|edit| first.contains(&edit));
        let goal = edits.snapshot(|edit| first.contains(&edit) || own.binary_search(&edit).is_ok());
        let mut care = Care { known, ..Care::default() };
        for _ in 0..MOST_ATTEMPTS {
            if failure.is_some() && is_past(options.deadline) {
                break;
            }
            let (more, why, objections) = match attempt(task, options, [&start, &goal], &care, rebuild) {
                Ok(draft) => {
                    let (mut report, holds) = judge.prove(&draft)?;
                    if holds {
                        report.findings.extend(known.findings());
                        return Ok(Ok((draft, report)));
                    }
                    let objections: Vec<Finding> = report.findings.into_iter().filter(objects).collect();
                    let named =
                        objections.iter().filter_map(|finding| task.change.classes().find(*finding.prefixes.first()?));
                    let more =
                        BTreeSet::from_iter(named).into_iter().filter(|&class| care.raise(task, class)).count() > 0;
                    (more, "its steps cannot be proved safe".to_owned(), objections)
                }
                Err(Stuck::Bgp(classes)) => {
                    let prefix = classes.first().map(|&class| task.change.classes().list[class].prefix().to_string());
                    let why =
                        format!("every order that was tried harms BGP's routes to {}", prefix.unwrap_or_default());
                    care.watched.extend(&classes);
                    (classes.into_iter().filter(|&class| care.raise(task, class)).count() > 0, why, Vec::new())
                }
                Err(Stuck::Exit(class)) => {
                    let prefix = task.change.classes().list[class].prefix();
                    (care.raise(task, class), format!("no safe steps give {prefix} one exit for a while"), Vec::new())
                }
                Err(Stuck::Because(why)) => (false, why, Vec::new()),
            };
            if failure.is_none() || first.is_empty() {
                failure = Some((why, objections));
            }
            // The theorems do not speak of the moments in which routing converges.
            let trusted = std::mem::take(&mut care.known);
            if !more && !trusted.settle() && !trusted.deliver(task.keep) {
                break;
            }
        }
    }
    let (why, objections) = failure.unwrap_or_default();
    let help = match task.keep {
        _ if is_past(options.deadline) => "raise --time-limit",
        Keep::Exit => "traffic may have to use a third exit while the IGP moves; try --keep reach",
        _ => "split the change into smaller ones",
    };
    Ok(Err(no_plan(&format!("no plan was found for the change to the IGP: {why}"), help, objections)))
}

/// The steps that lead through `start` and `goal`, between which only IGPs change.
fn attempt(
    task: Task<'_>,
    options: Options<'_>,
    [start, goal]: [&Snapshot; 2],
    care: &Care,
    rebuild: fn(&mut Walk<'_>) -> Result<(), Stuck>,
) -> Result<Draft, Stuck> {
    let mut position = Position::new(task, Draft::new(Method::MetricSteps));
    let is_made =
        |made: bool| made.then_some(()).ok_or_else(|| Stuck::Because("the other edits have no safe steps".to_owned()));
    is_made(position.go(start, options))?;
    let funnel = Funnel::new(task, &mut position, &care.held);
    funnel.pass(&mut position, start, true, options)?;

    let mut walk = Walk::new(task, position, funnel.over(goal), &care.watched);
    walk.scope.known = care.known;
    if handover::is_rebuilt(walk.here.underlay(), &walk.end) {
        rebuild(&mut walk)?;
    }
    links::make(&mut walk)?;
    let mut position = walk.finish()?;

    funnel.pass(&mut position, goal, false, options)?;
    is_made(position.go(task.after, options))?;
    if !care.held.is_empty() {
        let prefixes = care.held.keys().map(|&class| task.change.classes().list[class].prefixes.len()).sum();
        position.draft.reason = format!("; one exit takes {} while the IGP moves", counted(prefixes, "prefix"));
    }
    Ok(position.draft)
}
