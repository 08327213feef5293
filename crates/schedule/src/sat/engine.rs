//! The SAT engine, batsat, which no other file names.

use batsat::{SolverInterface, TheoryArg, lbool};

use super::{Answer, Branching, Limit, Lit, Theory};

/// Variables are numbered from 0 in the order in which they are added.
pub(super) struct Engine {
    solver: batsat::Solver<Watch>,
    scratch: Vec<batsat::Lit>,
    progress: Progress,
}

fn encode(literal: Lit) -> batsat::Lit {
    batsat::Lit::new(batsat::Var::unsafe_from_idx(literal.variable() as u32), literal.is_positive())
}

fn decode(literal: batsat::Lit) -> Lit {
    Lit(literal.var().idx() * 2 + u32::from(!literal.sign()))
}

impl Engine {
    pub fn new() -> Self {
        let solver = batsat::Solver::new(batsat::SolverOpts::default(), Watch::default());
        Self { solver, scratch: Vec::new(), progress: Progress::default() }
    }

    pub fn add_variable(&mut self, branching: Branching) {
        let value = if branching == Branching::False { lbool::FALSE } else { lbool::UNDEF };
        self.solver.new_var(value, branching != Branching::Never);
    }

    pub fn add_clause(&mut self, literals: &[Lit]) {
        self.load(literals);
        self.solver.add_clause_reuse(&mut self.scratch);
    }

    pub fn solve(&mut self, assumptions: &[Lit], limit: Limit, theory: Option<&mut dyn Theory>) -> Answer {
        self.load(assumptions);
        *self.solver.cb_mut() = Watch { limit, ..Watch::default() };
        let answer = match theory {
            Some(theory) => {
                self.solver.solve_limited_th(&mut Hook { theory, progress: &mut self.progress }, &self.scratch)
            }
            None => self.solver.solve_limited(&self.scratch),
        };
        if answer == lbool::TRUE {
            Answer::Yes
        } else if answer == lbool::FALSE {
            Answer::No
        } else {
            Answer::Unknown
        }
    }

    pub fn value(&self, literal: Lit) -> bool {
        self.solver.value_lit(encode(literal)) == lbool::TRUE
    }

    pub fn failed(&self, assumption: Lit) -> bool {
        self.solver.unsat_core_contains_lit(encode(!assumption))
    }

    fn load(&mut self, literals: &[Lit]) {
        self.scratch.clear();
        self.scratch.extend(literals.iter().copied().map(encode));
    }
}

/// Stops a search at its limit.
#[derive(Default)]
struct Watch {
    limit: Limit,
    conflicts: u32,
    stopped: bool,
}

impl batsat::Callbacks for Watch {
    fn on_new_clause(&mut self, _: &[batsat::Lit], kind: batsat::ClauseKind) {
        if !matches!(kind, batsat::ClauseKind::Axiom) {
            self.conflicts = self.conflicts.wrapping_add(1);
            self.stopped |= self.limit.conflicts == Some(self.conflicts);
            self.stopped |= self.conflicts.is_multiple_of(16) && self.limit.is_late();
        }
    }

    fn stop(&self) -> bool {
        self.stopped
    }
}

/// How much of the solver's trail a theory has accepted, now and at the start of each decision level.
#[derive(Default)]
struct Progress {
    accepted: usize,
    levels: Vec<usize>,
}

struct Hook<'a> {
    theory: &'a mut dyn Theory,
    progress: &'a mut Progress,
}

impl batsat::Theory for Hook<'_> {
    fn partial_check(&mut self, solver: &mut TheoryArg) {
        while let Some(&literal) = solver.model().get(self.progress.accepted) {
            if let Err(culprits) = self.theory.accept(decode(literal), self.progress.accepted) {
                let clause: Vec<_> = culprits.into_iter().map(|culprit| encode(!culprit)).collect();
                return solver.raise_conflict(&clause, false);
            }
            self.progress.accepted += 1;
        }
    }

    fn final_check(&mut self, solver: &mut TheoryArg) {
        self.partial_check(solver);
    }

    fn create_level(&mut self) {
        self.progress.levels.push(self.progress.accepted);
    }

    fn pop_levels(&mut self, count: usize) {
        let kept = self.progress.levels.len() - count;
        if let Some(accepted) = self.progress.levels.drain(kept..).next() {
            self.progress.accepted = accepted;
            self.theory.retract(accepted);
        }
    }

    fn n_levels(&self) -> usize {
        self.progress.levels.len()
    }

    fn explain_propagation(&mut self, _: batsat::Lit) -> &[batsat::Lit] {
        unreachable!("a theory only refuses literals, and implies none")
    }
}
