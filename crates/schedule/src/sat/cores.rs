//! Core-guided minimisation of a weighted sum of literals (OLL), with counters added only after each run of cores.

use std::cmp::Reverse;

use super::{Branching, Lit, Sat};

/// Raises a lower bound on the cost until a solution meets it.
pub(crate) struct Minimiser {
    terms: Vec<Term>,
    counters: Vec<Counter>,
    /// Cores whose cost is in `floor` but whose counters are not yet built, each with its weight.
    pending: Vec<(Vec<Term>, usize)>,
    floor: usize,
}

/// A literal that costs `weight` when true.
#[derive(Clone, Copy)]
struct Term {
    literal: Lit,
    weight: usize,
    /// The counter and the count that the literal stands for, if it is not one of the original ones.
    count: Option<(usize, usize)>,
}

impl Minimiser {
    pub fn new(costs: impl IntoIterator<Item = (Lit, usize)>) -> Self {
        let mut terms: Vec<Term> =
            costs.into_iter().map(|(literal, weight)| Term { literal, weight, count: None }).collect();
        terms.sort_by_key(|term| Reverse(term.weight));
        Self { terms, counters: Vec::new(), pending: Vec::new(), floor: 0 }
    }

    /// What every solution is proved to cost.
    pub fn floor(&self) -> usize {
        self.floor
    }

    /// What to assume next. A solution under these assumptions costs no more than the floor if no core has been
    /// found since [`Self::tighten`].
    pub fn assumptions(&mut self) -> Vec<Lit> {
        self.terms.retain(|term| term.weight > 0);
        self.terms.iter().map(|term| !term.literal).collect()
    }

    /// Raises the floor after the solver has refuted the assumptions, and says so. With an empty core the clauses
    /// have no solution at all.
    pub fn absorb_core(&mut self, sat: &Sat) -> bool {
        let core: Vec<usize> = (0..self.terms.len()).filter(|&term| sat.failed(!self.terms[term].literal)).collect();
        let Some(weight) = core.iter().map(|&term| self.terms[term].weight).min() else { return false };
        core.iter().for_each(|&term| self.terms[term].weight -= weight);
        self.floor += weight;
        self.pending.push((core.iter().map(|&term| self.terms[term]).collect(), weight));
        true
    }

    /// Charges for every member of a core beyond the first. To be called once a solution has been read.
    pub fn tighten(&mut self, sat: &mut Sat) {
        for (members, weight) in std::mem::take(&mut self.pending) {
            let literals: Vec<Lit> = members.iter().map(|term| term.literal).collect();
            sat.clause(literals.iter().copied());
            for (counter, count) in members.iter().filter_map(|term| term.count) {
                self.charge(sat, counter, count + 1, weight);
            }
            self.counters.push(Counter::new(&literals));
            self.charge(sat, self.counters.len() - 1, 2, weight);
        }
        self.terms.sort_by_key(|term| Reverse(term.weight));
    }

    fn charge(&mut self, sat: &mut Sat, counter: usize, count: usize, weight: usize) {
        self.counters[counter].extend(sat, count);
        let Some(&literal) = self.counters[counter].at_least.get(count - 1) else { return };
        match self.terms.iter_mut().find(|term| term.literal == literal) {
            Some(term) => term.weight += weight,
            None => self.terms.push(Term { literal, weight, count: Some((counter, count)) }),
        }
    }
}

/// A totaliser that is built only up to the counts that are asked for.
struct Counter {
    inputs: usize,
    /// Position `n` is forced true when more than `n` inputs are.
    at_least: Vec<Lit>,
    halves: Option<Box<[Counter; 2]>>,
}

impl Counter {
    fn new(literals: &[Lit]) -> Self {
        if let [literal] = literals {
            return Self { inputs: 1, at_least: vec![*literal], halves: None };
        }
        let (left, right) = literals.split_at(literals.len() / 2);
        Self {
            inputs: literals.len(),
            at_least: Vec::new(),
            halves: Some(Box::new([Self::new(left), Self::new(right)])),
        }
    }

    fn extend(&mut self, sat: &mut Sat, count: usize) {
        let Some([left, right]) = self.halves.as_deref_mut() else { return };
        left.extend(sat, count);
        right.extend(sat, count);
        for total in self.at_least.len() + 1..=count.min(self.inputs) {
            let reached = sat.fresh(Branching::Saved);
            self.at_least.push(reached);
            for share in total.saturating_sub(right.inputs)..=total.min(left.inputs) {
                sat.clause([!left.reaches(share), !right.reaches(total - share), reached]);
            }
        }
    }

    fn reaches(&self, count: usize) -> Lit {
        count.checked_sub(1).map_or(Lit::TRUE, |position| self.at_least[position])
    }
}
