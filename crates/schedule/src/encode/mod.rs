//! A model and a number of rounds as clauses. One variable for each event and round says "has happened by now".

mod needs;
mod safety;
mod temporal;

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::formulation::{Controls, Formulation};
use crate::model::{Event, Model};
use crate::sat::{Answer, Branching, Limit, Lit, Sat};
use crate::windows::Windows;

/// The most literals that an encoding may have, which keeps its solver to a few hundred megabytes.
const LARGEST: usize = 12_000_000;
/// The most literals that the encodings of all other threads may have together.
const SHARED: usize = 2_000_000;
/// Held by the one encoding at a time that exceeds its thread's share.
static LARGE: Mutex<()> = Mutex::new(());

pub(crate) struct Encoding<'a> {
    sat: Sat,
    controls: Controls,
    model: &'a Model,
    rounds: i32,
    /// For each event, a row that says for each time from 0 to `rounds` whether it has happened.
    happened: Vec<Lit>,
    _turn: Option<MutexGuard<'static, ()>>,
}

/// The most rounds for which a model's encoding fits in memory.
pub(crate) fn affordable_rounds(model: &Model) -> usize {
    LARGEST / size_of_round(model)
}

fn size_of_round(model: &Model) -> usize {
    let terms: usize = model.choices.iter().flat_map(|choice| &choice.options).map(|option| option.len() + 1).sum();
    4 * model.events.len() + 3 * model.needs.len() + terms + model.safety.size() + temporal::size_of_round(model)
}

impl<'a> Encoding<'a> {
    /// `rounds` must be at least what the windows need.
    pub fn new(model: &'a Model, windows: &Windows, rounds: usize) -> Self {
        let size = rounds * size_of_round(model);
        let is_large = size > SHARED / rayon::current_num_threads();
        let turn = is_large.then(|| LARGE.lock().unwrap_or_else(PoisonError::into_inner));
        let mut sat = Sat::new();
        let mut happened = Vec::with_capacity(model.events.len() * (rounds + 1));
        let rounds = rounds as i32;
        for (event, &kind) in model.events.iter().enumerate() {
            let (first, last) = windows.of(event, kind, rounds);
            let mut before = Lit::FALSE;
            for time in 0..=rounds {
                let now = if (first..last).contains(&time) {
                    sat.fresh(Branching::False)
                } else {
                    Lit::constant(time >= last)
                };
                sat.clause([!before, now]);
                happened.push(now);
                before = now;
            }
        }
        let controls = Controls::new(model, &mut sat);
        let mut encoding = Self { sat, controls, model, rounds, happened, _turn: turn };
        encoding.add_needs();
        encoding.add_safety();
        encoding.add_temporal();
        encoding
    }

    /// Keeps the event from the first to the last of two times.
    pub fn confine(&mut self, event: Event, (first, last): (usize, usize)) {
        self.sat.clause([!self.by(event, first as i32 - 1)]);
        self.sat.clause([self.by(event, last as i32)]);
    }

    /// Whether the event's time is at most `time`.
    fn by(&self, event: Event, time: i32) -> Lit {
        match usize::try_from(time.min(self.rounds)) {
            Ok(time) => self.happened[event * (self.rounds as usize + 1) + time],
            Err(_) => Lit::FALSE,
        }
    }
}

impl Formulation for Encoding<'_> {
    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer {
        self.sat.solve(assumptions, limit, None)
    }

    fn parts(&mut self) -> (&mut Sat, &Controls) {
        (&mut self.sat, &self.controls)
    }

    fn times(&self) -> Vec<usize> {
        let rows = self.happened.chunks(self.rounds as usize + 1);
        rows.map(|row| row.partition_point(|&happened| !self.sat.value(happened))).collect()
    }
}
