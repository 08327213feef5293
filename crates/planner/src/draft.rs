//! A plan in the making.

use std::collections::{BTreeMap, BTreeSet};

use hitless_engine::{Change, ClassId};
use hitless_model::PrefixSet;
use hitless_plan::{Method, Phase, PlaneCosts, Seat, Stage, Step};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use crate::lists;

/// How many examples of a class are spread over it, beside one for each behaviour in it.
const EXAMPLES: usize = 16;
/// Up to so many prefixes, guards are on every prefix of a class.
const MOST_LISTED: usize = 5000;

/// The stages of a plan, and what there is to say about them.
#[derive(Clone, Debug)]
pub struct Draft {
    /// The method.
    pub method: Method,
    /// Why that method.
    pub reason: String,
    /// The prefixes that guards speak of. Class 1 is the first.
    pub classes: Vec<Vec<IpNet>>,
    /// How many prefixes each class has, if `classes` has only examples.
    pub class_sizes: Vec<usize>,
    /// The stages.
    pub stages: Vec<Stage>,
    /// How often a router uses a temporary session.
    pub temporary_sessions: usize,
    /// Whether it is proved that no schedule is better.
    pub optimal: bool,
    /// For one prefix of each class, the last round in which each router moves.
    pub switches: BTreeMap<IpNet, BTreeMap<String, usize>>,
    /// What a second plane costs, if there is one.
    pub planes: Option<PlaneCosts>,
    /// How many rounds come before these stages, while they are drafted apart.
    pub(crate) rounds_before: usize,
    pub(crate) numbers: FxHashMap<ClassId, usize>,
}

impl Draft {
    pub(crate) fn new(method: Method) -> Self {
        Self {
            method,
            reason: String::new(),
            classes: Vec::new(),
            class_sizes: Vec::new(),
            stages: Vec::new(),
            temporary_sessions: 0,
            optimal: false,
            switches: BTreeMap::new(),
            planes: None,
            rounds_before: 0,
            numbers: FxHashMap::default(),
        }
    }

    /// The number of rounds.
    pub fn rounds(&self) -> usize {
        self.rounds_before + self.stages.iter().filter(|stage| stage.phase == Phase::Round).count()
    }

    /// The number by which the plan knows a class of the change, as it does from now on.
    pub(crate) fn number(&mut self, change: &Change, class: ClassId) -> usize {
        self.numbers.get(&class).copied().unwrap_or_else(|| {
            let own = &change.classes().list[class];
            let number = self.list(change, &own.prefixes, &own.examples);
            *self.numbers.entry(class).or_insert(number)
        })
    }

    /// Adds a class of these prefixes, and gives its number. If a few stand for all, they include the `examples`.
    pub(crate) fn list(&mut self, change: &Change, prefixes: &[IpNet], examples: &[IpNet]) -> usize {
        let classes = change.classes();
        if classes.large && classes.list.iter().map(|class| class.prefixes.len()).sum::<usize>() > MOST_LISTED {
            // Routers walk their tables in order, so the last prefix shows that a walk has ended.
            let spread = prefixes.iter().step_by(prefixes.len().div_ceil(EXAMPLES));
            let examples: BTreeSet<IpNet> = spread.chain(prefixes.last()).chain(examples).copied().collect();
            self.classes.push(examples.into_iter().collect());
            self.class_sizes.push(prefixes.len());
        } else {
            self.classes.push(prefixes.to_vec());
        }
        self.classes.len()
    }

    /// The same, with a list for routers to match it by.
    pub(crate) fn set(&mut self, change: &Change, class: ClassId) -> PrefixSet {
        let (number, prefixes) = (self.number(change, class), &change.classes().list[class].prefixes);
        let wide = change.classes().large.then(|| lists::apart(change, &[class], number, usize::MAX, |_| true));
        wide.flatten().unwrap_or_else(|| PrefixSet::new(number, prefixes.clone()))
    }

    /// Adds a stage with those of the steps that do or wait for anything, unless none does and it is no round.
    pub(crate) fn push(&mut self, phase: Phase, title: String, steps: impl IntoIterator<Item = Step>) {
        self.push_at(Seat::Router, phase, title, steps);
    }

    pub(crate) fn push_at(&mut self, seat: Seat, phase: Phase, title: String, steps: impl IntoIterator<Item = Step>) {
        let idle = |step: &Step| step.commands.is_empty() && step.ready_when.is_empty() && step.done_when.is_empty();
        let mut steps: Vec<Step> = steps.into_iter().filter(|step| !idle(step)).collect();
        steps.iter_mut().filter(|step| step.commands.is_empty()).for_each(|step| step.purpose = "only wait".to_owned());
        if !steps.is_empty() || phase == Phase::Round {
            self.stages.push(Stage { phase, title, seat, steps });
        }
    }
}
