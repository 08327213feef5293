//! Follows a temporal formula along a sequence of states, by rewriting it into what remains to be shown.

use std::collections::BTreeSet;

use hitless_model::RouterId;
use hitless_spec::{Fact, Formula};

use super::{Breach, ExitTest, Steps, holds, kind_of};

/// A part of the formula. Its operands are earlier parts.
enum Part {
    Constant(bool),
    Fact(usize, bool),
    All(Vec<usize>),
    Any(Vec<usize>),
    Next(usize),
    Until(usize, usize),
    Release(usize, usize),
}

/// A part that must hold, and how many ends of a round to wait for first.
type Duty = (usize, u8);

/// What remains to be shown: all the duties of any one set.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Residue(BTreeSet<BTreeSet<Duty>>);

impl Residue {
    fn constant(value: bool) -> Self {
        Self(value.then(BTreeSet::new).into_iter().collect())
    }

    fn duty(part: usize, wait: u8) -> Self {
        Self([[(part, wait)].into()].into())
    }

    fn or(mut self, other: Self) -> Self {
        for set in other.0 {
            if !self.0.iter().any(|easier| easier.is_subset(&set)) {
                self.0.retain(|harder| !set.is_subset(harder));
                self.0.insert(set);
            }
        }
        self
    }

    fn and(self, other: Self) -> Self {
        let pairs = self.0.iter().flat_map(|one| other.0.iter().map(move |other| one | other));
        Self::constant(false).or(Self(pairs.collect()))
    }

    fn rewrite(&self, duty: impl Fn(Duty) -> Self) -> Self {
        let all = |set: &BTreeSet<Duty>| set.iter().fold(Self::constant(true), |all, one| all.and(duty(*one)));
        self.0.iter().map(all).fold(Self::constant(false), Self::or)
    }

    pub fn is_broken(&self) -> bool {
        self.0.is_empty()
    }
}

/// One conjunct of a rule.
pub(crate) struct Monitor {
    rule: usize,
    facts: Vec<Fact<ExitTest>>,
    parts: Vec<Part>,
}

impl Monitor {
    pub fn new(rule: usize, formula: &Formula<Fact<ExitTest>>) -> Self {
        let mut monitor = Self { rule, facts: formula.atoms(), parts: Vec::new() };
        monitor.add(formula);
        monitor
    }

    fn add(&mut self, formula: &Formula<Fact<ExitTest>>) -> usize {
        let part = match formula {
            Formula::Constant(value) => Part::Constant(*value),
            Formula::Atom(fact, value) => Part::Fact(self.facts.partition_point(|other| other < fact), *value),
            Formula::All(parts) => Part::All(parts.iter().map(|part| self.add(part)).collect()),
            Formula::Any(parts) => Part::Any(parts.iter().map(|part| self.add(part)).collect()),
            Formula::Next(inner) => Part::Next(self.add(inner)),
            Formula::Until(first, second) => Part::Until(self.add(first), self.add(second)),
            Formula::Release(first, second) => Part::Release(self.add(first), self.add(second)),
        };
        self.parts.push(part);
        self.parts.len() - 1
    }

    /// The routers whose paths it is about.
    pub fn sources(&self) -> BTreeSet<RouterId> {
        self.facts.iter().map(Fact::source).collect()
    }

    /// The truth of each of its facts in one state.
    pub fn read<'a>(&self, steps: &impl Fn(RouterId) -> &'a Steps) -> Vec<bool> {
        self.facts.iter().map(|fact| holds(fact, steps)).collect()
    }

    fn unfold(&self, part: usize, truth: &[bool], wait: u8) -> Residue {
        let unfold = |part: &usize| self.unfold(*part, truth, wait);
        match &self.parts[part] {
            Part::Constant(value) => Residue::constant(*value),
            Part::Fact(fact, value) => Residue::constant(truth[*fact] == *value),
            Part::All(parts) => parts.iter().map(unfold).fold(Residue::constant(true), Residue::and),
            Part::Any(parts) => parts.iter().map(unfold).fold(Residue::constant(false), Residue::or),
            Part::Next(inner) => Residue::duty(*inner, wait),
            Part::Until(first, second) => unfold(second).or(unfold(first).and(Residue::duty(part, 0))),
            Part::Release(first, second) => unfold(second).and(unfold(first).or(Residue::duty(part, 0))),
        }
    }

    /// What remains after the first state.
    pub fn start(&self, truth: &[bool]) -> Residue {
        self.unfold(self.parts.len() - 1, truth, 1)
    }

    /// What remains after a new state. For one that arises within a round, "next" is the end of the round after that.
    pub fn advance(&self, residue: &Residue, truth: &[bool], in_round: bool) -> Residue {
        residue.rewrite(|(part, wait)| {
            if wait == 0 { self.unfold(part, truth, 1 + u8::from(in_round)) } else { Residue::duty(part, wait) }
        })
    }

    /// What remains after the end of a round.
    pub fn end_round(&self, residue: &Residue, truth: &[bool]) -> Residue {
        residue
            .rewrite(|(part, wait)| if wait <= 1 { self.unfold(part, truth, 1) } else { Residue::duty(part, wait - 1) })
    }

    fn lasts(&self, part: usize, truth: &[bool]) -> bool {
        match &self.parts[part] {
            Part::Constant(value) => *value,
            Part::Fact(fact, value) => truth[*fact] == *value,
            Part::All(parts) => parts.iter().all(|&part| self.lasts(part, truth)),
            Part::Any(parts) => parts.iter().any(|&part| self.lasts(part, truth)),
            Part::Next(inner) | Part::Until(_, inner) | Part::Release(_, inner) => self.lasts(*inner, truth),
        }
    }

    /// Whether what remains holds if this state lasts for ever.
    pub fn accepts(&self, residue: &Residue, truth: &[bool]) -> bool {
        residue.0.iter().any(|set| set.iter().all(|&(part, _)| self.lasts(part, truth)))
    }

    /// Whether the formula is false of every sequence that ends in this state.
    pub fn rules_out(&self, truth: &[bool]) -> bool {
        self.refuses(self.parts.len() - 1, truth)
    }

    fn refuses(&self, part: usize, truth: &[bool]) -> bool {
        match &self.parts[part] {
            Part::Constant(value) => !value,
            Part::Fact(..) => false,
            Part::All(parts) => parts.iter().any(|&part| self.refuses(part, truth)),
            Part::Any(parts) => parts.iter().all(|&part| self.refuses(part, truth)),
            Part::Release(first, second) if matches!(self.parts[*first], Part::Constant(false)) => {
                !self.lasts(*second, truth)
            }
            Part::Next(inner) | Part::Until(_, inner) | Part::Release(_, inner) => self.refuses(*inner, truth),
        }
    }

    pub fn breach(&self) -> Breach {
        Breach {
            kind: kind_of(&self.facts),
            sources: self.sources().into_iter().collect(),
            rule: Some(self.rule),
            exit: None,
        }
    }
}
