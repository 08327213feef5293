//! Why a part has no schedule: a smallest set of rules that conflict.

use rustc_hash::FxHashSet;

use crate::RuleId;
use crate::encode::{Encoding, affordable_rounds};
use crate::formulation::Formulation;
use crate::model::{Guard, Model};
use crate::order::Order;
use crate::parts::Part;
use crate::sat::{Answer, Limit};
use crate::windows::Windows;

/// What the search for a minimum may spend once it has a minimal conflict, in questions times the size of the model.
const EFFORT: usize = 1_000_000;
/// The branches that each search for a hitting set may take.
const BRANCHES: usize = 100_000;

pub(crate) enum Diagnosis {
    Conflict(Vec<RuleId>),
    /// No conflict is known among the rules, so the search should go on without these guards against new loops.
    Lift(Vec<Guard>),
}

/// `is_proved` says that the part has no schedule under all of its guards, rather than that none was found.
pub(crate) fn diagnose(part: &Part, is_proved: bool, limit: Limit) -> Diagnosis {
    let destinations = part.members.iter().map(|member| member.problem.destinations.len()).sum();
    let courtesies: Vec<Guard> = (0..destinations).map(Guard::NoNewLoops).collect();
    if !is_proved {
        return Diagnosis::Lift(courtesies);
    }
    let model = Model::new(&part.members, 0, &|_| None);
    if model.circuit.is_overfull() {
        return Diagnosis::Lift(courtesies);
    }
    let mut kept: Vec<Guard> =
        model.open_guards().into_iter().filter(|guard| matches!(guard, Guard::Rule(_))).collect();
    let mut oracle =
        Oracle { model: &model, order: Some(Order::new(&model)), encoding: None, limit, questions: usize::MAX };
    match oracle.ask(&kept) {
        Reply::Conflict(core) => {
            let minimal = oracle.minimal(core);
            let smallest = oracle.minimum(&kept, minimal.len()).unwrap_or(minimal);
            let ids = smallest.into_iter().filter_map(|guard| match guard {
                Guard::Rule(id) => Some(id),
                Guard::NoNewLoops(_) => None,
            });
            Diagnosis::Conflict(ids.collect())
        }
        Reply::Possible => Diagnosis::Lift(oracle.grow(&mut kept, &courtesies).unwrap_or(courtesies)),
        Reply::Unknown => Diagnosis::Lift(courtesies),
    }
}

enum Reply {
    Possible,
    /// These of the guards that were asked about conflict.
    Conflict(Vec<Guard>),
    Unknown,
}

/// Says whether a set of guards can be kept in any number of rounds.
struct Oracle<'a> {
    model: &'a Model,
    /// Dropped once it has given up on a question, if there is the encoding to ask instead.
    order: Option<Order<'a>>,
    /// Ample rounds, encoded when the order alone first leaves a question open.
    encoding: Option<Encoding<'a>>,
    limit: Limit,
    /// How many more it will answer.
    questions: usize,
}

impl Oracle<'_> {
    fn ask(&mut self, guards: &[Guard]) -> Reply {
        let Some(questions) = self.questions.checked_sub(1) else { return Reply::Unknown };
        self.questions = questions;
        let model = self.model;
        let reply = self.order.as_mut().map_or(Reply::Unknown, |order| ask(order, guards, self.limit));
        let mut formulas = model.temporal.iter().filter_map(|conjunct| model.guard_of(conjunct.enforced));
        match reply {
            Reply::Conflict(_) => reply,
            Reply::Possible if !formulas.any(|guard| guards.contains(&guard)) => reply,
            _ if model.ample_rounds() > affordable_rounds(model) || self.limit.is_late() => Reply::Unknown,
            _ => {
                if matches!(reply, Reply::Unknown) {
                    self.order = None;
                }
                let encode = || Encoding::new(model, &Windows::open(model), model.ample_rounds());
                ask(self.encoding.get_or_insert_with(encode), guards, self.limit)
            }
        }
    }

    /// Deletes from a sorted conflict every guard that it can do without.
    fn minimal(&mut self, mut conflict: Vec<Guard>) -> Vec<Guard> {
        for candidate in conflict.clone().into_iter().rev() {
            let others: Vec<Guard> = conflict.iter().copied().filter(|&guard| guard != candidate).collect();
            if others.len() < conflict.len()
                && let Reply::Conflict(core) = self.ask(&others)
            {
                conflict = core;
            }
        }
        conflict
    }

    /// Adds to `kept`, which is possible, as many candidates as it can, and returns the others.
    fn grow(&mut self, kept: &mut Vec<Guard>, candidates: &[Guard]) -> Option<Vec<Guard>> {
        let (mut open, mut refused) = (candidates.to_vec(), Vec::new());
        loop {
            match self.ask(&[&kept[..], &open].concat()) {
                Reply::Possible => break,
                Reply::Conflict(core) => {
                    refused.push(open.remove(open.iter().rposition(|guard| core.contains(guard))?))
                }
                Reply::Unknown => return None,
            }
        }
        kept.append(&mut open);
        for guard in std::mem::take(&mut refused) {
            kept.push(guard);
            if !matches!(self.ask(kept), Reply::Possible) {
                refused.extend(kept.pop());
            }
        }
        Some(refused)
    }

    /// A smallest conflict, if there is one with fewer than `size` rules and it is found soon enough. Every conflict
    /// has a rule from each set whose removal makes the rest possible, so the candidates are hitting sets of those.
    fn minimum(&mut self, rules: &[Guard], size: usize) -> Option<Vec<Guard>> {
        self.questions = EFFORT / (1_000 + self.model.safety.size() + self.model.needs.len());
        let mut corrections: Vec<Vec<Guard>> = Vec::new();
        loop {
            let (mut chosen, mut branches) = (Vec::new(), BRANCHES);
            (0..size).find(|&size| hit(&corrections, size, &mut chosen, &mut branches))?;
            chosen.sort_unstable();
            match self.ask(&chosen) {
                Reply::Conflict(core) => return Some(core),
                Reply::Unknown => return None,
                Reply::Possible => {
                    let others: Vec<Guard> = rules.iter().copied().filter(|rule| !chosen.contains(rule)).collect();
                    corrections.push(self.grow(&mut chosen, &others)?);
                }
            }
        }
    }
}

fn ask(formulation: &mut impl Formulation, guards: &[Guard], limit: Limit) -> Reply {
    let literals = &formulation.parts().1.guards;
    // The other guards are assumed off, or the solver would work at keeping some of them.
    let asked: FxHashSet<&Guard> = guards.iter().collect();
    let lifted = literals.iter().filter(|(guard, _)| !asked.contains(guard)).map(|(_, &literal)| !literal);
    let assumptions: Vec<_> = lifted.chain(guards.iter().filter_map(|guard| literals.get(guard).copied())).collect();
    match formulation.solve(&assumptions, limit) {
        Answer::Yes => Reply::Possible,
        Answer::No => {
            let (sat, controls) = formulation.parts();
            let failed = |guard: &Guard| controls.guards.get(guard).is_some_and(|&literal| sat.failed(literal));
            Reply::Conflict(guards.iter().copied().filter(failed).collect())
        }
        Answer::Unknown => Reply::Unknown,
    }
}

/// Extends `chosen` by at most `spare` guards so that it has one of each set.
fn hit(sets: &[Vec<Guard>], spare: usize, chosen: &mut Vec<Guard>, branches: &mut usize) -> bool {
    let missed = sets.iter().filter(|set| !set.iter().any(|guard| chosen.contains(guard)));
    let Some(set) = missed.min_by_key(|set| set.len()) else { return true };
    for &guard in set {
        if spare == 0 || *branches == 0 {
            break;
        }
        *branches -= 1;
        chosen.push(guard);
        if hit(sets, spare - 1, chosen, branches) {
            return true;
        }
        chosen.pop();
    }
    false
}
