//! A model without a number of rounds: the solver chooses only which events precede which.
//!
//! Its choice, which has no circle, is laid out with every event as early as it can be. Each round that is not safe
//! becomes a clause, and the solver chooses again. What it refutes is refuted for any number of rounds. Of temporal
//! formulas it knows only what the first and the last state decide.

mod hazards;
mod precedences;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::formulation::{Controls, Formulation};
use crate::model::{Direction, Event, Model};
use crate::sat::{Answer, Branching, Limit, Lit, Sat};
use hazards::Hazard;
use precedences::{Bundle, Precedence, Precedences};

/// The most times that one question lays out a choice before it is given up.
const ATTEMPTS: usize = 2_000;
/// The conflicts that one choice may take. Some refutations are exponential here and easy with a number of rounds.
const CONFLICTS: u32 = 5_000;
/// The most literals that may be learnt, which bounds the memory.
const LARGEST: usize = 250_000;

/// A clause that, unless it is excused, asks for one of some options.
struct Demand {
    excuses: SmallVec<[Lit; 1]>,
    options: Vec<Lit>,
}

pub(crate) struct Order<'a> {
    sat: Sat,
    controls: Controls,
    /// The time of each event in the last layout.
    times: Vec<usize>,
    model: &'a Model,
    precedences: Precedences,
    literals: FxHashMap<Bundle, Lit>,
    demands: Vec<Demand>,
    hazards: FxHashSet<Hazard>,
    learnt: usize,
}

impl<'a> Order<'a> {
    pub fn new(model: &'a Model) -> Self {
        let mut sat = Sat::new();
        let controls = Controls::new(model, &mut sat);
        let mut order = Self {
            sat,
            controls,
            times: Vec::new(),
            model,
            precedences: Precedences::new(model.events.len()),
            literals: FxHashMap::default(),
            demands: Vec::new(),
            hazards: FxHashSet::default(),
            learnt: 0,
        };
        for guard in hazards::lost_causes(model) {
            order.sat.clause(guard.map(|guard| !order.controls.guards[&guard]));
        }
        for need in &model.needs {
            let choice = &model.choices[need.choice];
            let precedence = |&(other, gap): &(Event, i32)| match choice.direction {
                Direction::After => Precedence { earlier: other, later: need.event, is_strict: gap > 0 },
                Direction::Before => Precedence { earlier: need.event, later: other, is_strict: gap > 0 },
            };
            let excuses = need.unless.iter().map(|&session| order.controls.sessions[session]).collect();
            order.demand(excuses, choice.options.iter().map(|option| option.iter().map(precedence).collect()));
        }
        order
    }

    /// One true option of each demand that the solver has not excused.
    fn chosen(&self) -> Vec<Lit> {
        let is_true = |&literal: &Lit| self.sat.value(literal);
        let binding = self.demands.iter().filter(|demand| !demand.excuses.iter().any(is_true));
        binding.filter_map(|demand| demand.options.iter().copied().find(is_true)).collect()
    }

    /// Learns from every unsafe round of the present layout, and says whether there was one.
    fn avoid_hazards(&mut self) -> bool {
        let hazards = hazards::find(self.model, &self.times, |guard| self.sat.value(self.controls.guards[&guard]));
        let is_unsafe = !hazards.is_empty();
        for hazard in hazards {
            if self.learnt <= LARGEST && self.hazards.insert(hazard.clone()) {
                // No round sees the hazard exactly if one of its old movers is done before one of its new ones starts.
                let pairs =
                    hazard.old.iter().flat_map(|&earlier| hazard.new.iter().map(move |&later| (earlier, later)));
                let options = pairs.map(|(earlier, later)| [Precedence { earlier, later, is_strict: true }].into());
                self.learnt += hazard.old.len() * hazard.new.len();
                self.demand(hazard.guards.iter().map(|guard| !self.controls.guards[guard]).collect(), options);
            }
        }
        is_unsafe
    }

    fn demand(&mut self, excuses: SmallVec<[Lit; 1]>, options: impl Iterator<Item = Bundle>) {
        let is_absurd = |precedence: &Precedence| precedence.is_strict && precedence.earlier == precedence.later;
        let options = options.filter(|option| !option.iter().any(is_absurd)).map(|option| {
            *self.literals.entry(option).or_insert_with_key(|bundle| {
                let literal = self.sat.fresh(Branching::Saved);
                self.precedences.define(literal, bundle.clone());
                literal
            })
        });
        let options: Vec<Lit> = options.collect();
        self.sat.clause(excuses.iter().chain(&options).copied());
        self.demands.push(Demand { excuses, options });
    }
}

impl Formulation for Order<'_> {
    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer {
        for _ in 0..ATTEMPTS {
            if self.learnt > LARGEST {
                break;
            }
            let answer = self.sat.solve(assumptions, limit.with_conflicts(CONFLICTS), Some(&mut self.precedences));
            if answer != Answer::Yes {
                return answer;
            }
            self.times = self.precedences.earliest(&self.chosen());
            if !self.avoid_hazards() {
                return Answer::Yes;
            }
        }
        Answer::Unknown
    }

    fn parts(&mut self) -> (&mut Sat, &Controls) {
        (&mut self.sat, &self.controls)
    }

    fn times(&self) -> Vec<usize> {
        self.times.clone()
    }
}
