//! Shows a change to those who approve it.
//!
//! A [`Dossier`] is what is known of the change. Its `summary` is written as [`markdown`], or opens an [`html`] page.
//! The page also has a map, whose `layout` and `scenes` are worked out here and drawn by a short script, the
//! `procedure`, and the `traffic` of rehearsals and runs. This crate judges nothing: verdicts are handed in.

mod layout;
mod markup;
mod page;
mod procedure;
mod scenes;
mod summary;
mod texts;
mod traffic;
mod walk;

use hitless_model::Finding;
use hitless_plan::Plan;
use hitless_verify::{Story, Task};

pub use self::markup::markdown;
pub use self::page::html;
pub use self::summary::promise;
pub use self::traffic::Measurement;

/// What is known of a change.
#[derive(Clone, Copy)]
pub struct Dossier<'a> {
    /// The change and its rules.
    pub task: Task<'a>,
    /// The plan, with what the verifier finds in it now; none if the change is only checked.
    pub plan: Option<(&'a Plan, &'a [Finding])>,
    /// What a check of the direct push finds, worst first.
    pub checked: &'a [Finding],
    /// The counterexamples among those.
    pub stories: &'a [Story],
    /// Rehearsals and runs, each with its name.
    pub measurements: &'a [(String, Measurement)],
}
