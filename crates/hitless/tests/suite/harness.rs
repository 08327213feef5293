//! Runs the pipeline on texts, with access to the stages of a plan.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hitless::{Finding, Keep, Kind, Severity, Verdict};
use hitless_config::{Grain, Snapshot, parse_routes};
use hitless_engine::Change;
use hitless_planner::{Draft, Objective, Options, Outcome, Planes};
use hitless_spec::Spec;
use hitless_verify::{Effort, Report, Task};

use crate::design::Design;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn snapshot(texts: &[(String, String)]) -> Snapshot {
    Snapshot::from_texts(&texts.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Vec<_>>()).unwrap()
}

pub struct Case {
    before: Snapshot,
    after: Snapshot,
    pub change: Change,
    pub keep: Keep,
    spec: Spec,
}

pub const AUTO: Options<'static> = Options {
    in_place_only: false,
    planes: Planes::Never,
    objective: Objective::Balanced,
    no_temporary: &[],
    deadline: None,
};
pub const IN_PLACE: Options<'static> = Options { in_place_only: true, objective: Objective::Rounds, ..AUTO };

impl Case {
    pub fn new(before: &Design, after: &Design, keep: Keep) -> Self {
        Self::of_texts(&before.texts(), &after.texts(), &after.routes(), keep)
    }

    pub fn of_texts(before: &[(String, String)], after: &[(String, String)], routes: &str, keep: Keep) -> Self {
        let routes = parse_routes("routes.toml", routes).unwrap().into_iter().map(Arc::new).collect();
        Self::with_table(before, after, routes, keep)
    }

    pub fn with_table(
        before: &[(String, String)],
        after: &[(String, String)],
        routes: Vec<Arc<hitless_model::Announcement>>,
        keep: Keep,
    ) -> Self {
        let (before, mut after) = (snapshot(before), snapshot(after));
        after.mark(hitless::When::After);
        let change = Change::new(before.network(), after.network(), routes, Vec::new());
        Self { before, after, change, keep, spec: Spec::default() }
    }

    pub fn with_rules(self, text: &str) -> Self {
        Self { spec: Spec::parse("rules.spec", text, &self.before.network()).unwrap(), ..self }
    }

    pub fn task(&self) -> Task<'_> {
        Task {
            before: &self.before,
            after: &self.after,
            change: &self.change,
            keep: self.keep,
            spec: &self.spec,
            accepted: &[],
        }
    }

    pub fn preconditions(&self) -> Vec<Finding> {
        hitless_verify::preconditions(self.task()).unwrap()
    }

    pub fn is_sound(&self) -> bool {
        Verdict::of(&self.preconditions()) == Verdict::Safe
    }

    pub fn try_plan(&self, options: Options<'_>) -> Outcome {
        hitless_planner::plan(self.task(), options).unwrap()
    }

    /// A plan that is proved, and that also survives running it message by message.
    pub fn plan(&self, options: Options<'_>) -> Draft {
        assert!(self.is_sound(), "{:#?}", self.preconditions());
        let outcome = self.try_plan(options);
        let draft = outcome.draft.unwrap_or_else(|| panic!("no plan: {:#?}", outcome.report.findings));
        let report = self.cross_examine(&draft, 20, 2000);
        assert_eq!(report.verdict(), Verdict::Safe, "{:#?}", report.findings);
        draft
    }

    pub fn verify(&self, draft: &Draft, effort: Effort<'_>) -> Report {
        hitless_verify::verify(self.task(), &draft.classes, &draft.stages, effort).unwrap()
    }

    /// Runs a plan in sampled orders and then in all of them, whatever the proof says.
    pub fn cross_examine(&self, draft: &Draft, samples: usize, states: usize) -> Report {
        self.verify(draft, Effort { samples, states, doubt_proofs: true, ..Effort::default() })
    }

    /// What a direct push can break.
    pub fn check(&self) -> Report {
        self.verify(&hitless_planner::push(self.task()), Effort { grain: Grain::PolicyBatch, ..Effort::default() })
    }
}

/// The kinds of the findings that make a verdict unsafe.
pub fn violations(findings: &[Finding]) -> Vec<Kind> {
    let mut kinds: Vec<Kind> =
        findings.iter().filter(|finding| finding.severity == Severity::Violation).map(|finding| finding.kind).collect();
    kinds.sort();
    kinds.dedup();
    kinds
}

/// The round in which each router moves for the first prefix, in order of router.
pub fn rounds(draft: &Draft) -> Vec<usize> {
    draft.switches.values().next().unwrap().values().copied().collect()
}

/// Every command of a plan, trimmed, with its stage's position and its router.
pub fn commands(draft: &Draft) -> Vec<(usize, &str, &str)> {
    let steps = draft.stages.iter().enumerate().flat_map(|(at, stage)| stage.steps.iter().map(move |step| (at, step)));
    steps
        .flat_map(|(at, step)| {
            step.commands.iter().map(move |command| (at, step.router.as_str(), command.text().trim()))
        })
        .collect()
}
