//! The scheduler of Hitless: it puts the switches of routers into rounds that are safe in every order.
//!
//! [`schedule`] takes [`Problem`]s, each a set of [`Mover`]s with the offers that they depend on and the
//! [`Destination`]s that they steer. It answers with a [`Schedule`] that is best by an [`Objective`], or with the rules
//! that conflict. It knows nothing of routers' configurations, prefixes or commands. The formulation is described in
//! `docs/scheduler.md`.

mod align;
mod assemble;
mod check;
mod conflict;
mod encode;
mod formulation;
mod gap;
mod model;
mod objective;
mod order;
mod parts;
mod problem;
mod sat;
mod search;
mod solution;
mod timings;
mod windows;

pub use problem::*;
pub use solution::*;

/// Finds the best schedule for problems that share their rounds and the times of `pivots` pivots.
///
/// # Errors
///
/// [`Failure::Conflict`] if it is proved that no number of rounds is enough, and [`Failure::GaveUp`] if neither that
/// nor a schedule was found in the time and memory.
///
/// # Panics
///
/// If a problem names a mover, node or pivot that does not exist.
pub fn schedule(problems: &[Problem], pivots: usize, options: &Options) -> Result<Schedule, Failure> {
    let limit = sat::Limit { deadline: options.deadline, conflicts: None };
    let parts = parts::split(problems, pivots);
    let mut searches = parts::each(&mut parts.iter().collect::<Vec<_>>(), |part| search::Search::new(part, &[], limit));
    let verdict = objective::optimise(&mut searches, options.objective, limit)?;
    Ok(assemble::assemble(&mut searches, &verdict, problems.len(), pivots))
}
