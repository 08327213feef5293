//! The results of a rehearsal.

use std::net::IpAddr;

use hitless_model::{Dialect, Finding, Verdict};
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;

/// What happened when real daemons went through a change.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Rehearsal {
    /// `unsafe` if a rule was broken or the routers did not reach the end; `undecided` if they differ from the model.
    pub verdict: Verdict,
    /// The dialects that were translated to FRR. If there are any, no vendor's software or command was tried.
    pub translated_from: Vec<Dialect>,
    /// The probes of traffic that is delivered both before and after.
    pub sent: u64,
    /// Those of them that were dropped, could not be sent, or looped.
    pub lost: u64,
    /// Those of the lost ones that looped.
    pub looped: u64,
    /// The probes that arrived without being seen at every hop. They are not among `sent`, and no rule is held to them.
    pub untraced: u64,
    /// How many rules were broken, counting each once for each class of prefixes.
    pub violations: usize,
    /// Whether in the end every running configuration means the same as `after`, and every table is the model's.
    pub converged_to_after: bool,
    /// The time from the first stage until the last guard was seen or the last path changed.
    pub seconds: f64,
    /// How many probes a router sent each second for each class.
    pub probes_per_second: f64,
    /// The longest time in which no probe was sent, in seconds. A shorter fault can have been missed.
    pub longest_pause: f64,
    /// The size of the BGP tables.
    pub table_entries: TableEntries,
    /// The violations, and whatever else went wrong.
    pub findings: Vec<Finding>,
    /// Each router's first way to each class, and every change of it.
    pub paths: Vec<Sighting>,
}

/// The routes that all routers together hold from their BGP neighbours.
#[derive(Clone, Copy, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct TableEntries {
    /// Before the change.
    pub before: u64,
    /// After it.
    pub after: u64,
    /// The most that the end of any stage had beyond the larger of those two.
    pub peak_extra: u64,
}

/// The way that a router's probes took from some time on.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Sighting {
    /// The time since probing began.
    pub seconds: f64,
    /// The stage that had begun last; 0 before the first.
    pub stage: usize,
    /// The first prefix of the class.
    pub prefix: IpNet,
    /// The routers that the probes crossed, from their source.
    pub routers: Vec<String>,
    /// `delivered`, `dropped` or `loop`.
    pub end: &'static str,
    /// The outside neighbour that took them.
    pub neighbor: Option<IpAddr>,
}
