//! The two SAT engines: batsat starts quickly, and CaDiCaL searches better.

use batsat::{SolverInterface, lbool};

use super::{Answer, Limit, Lit};

/// What [`super::Sat`] needs of a solver. Variables are numbered from 0 in the order in which they are added.
pub(super) trait Engine {
    fn add_variable(&mut self);
    fn add_clause(&mut self, literals: &[Lit]);
    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer;
    fn value(&self, literal: Lit) -> bool;
    fn failed(&self, assumption: Lit) -> bool;
}

pub(super) fn for_size(size: usize) -> Box<dyn Engine> {
    if size < 2_000_000 {
        let solver = batsat::Solver::new(batsat::SolverOpts::default(), Watch::default());
        Box::new(Batsat { solver, scratch: Vec::new() })
    } else {
        Box::new(Cadical(cadical::Solver::new()))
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
        if matches!(kind, batsat::ClauseKind::Learnt) {
            self.conflicts = self.conflicts.wrapping_add(1);
            self.stopped |= self.limit.conflicts == Some(self.conflicts);
            self.stopped |= self.conflicts.is_multiple_of(16) && self.limit.is_late();
        }
    }

    fn stop(&self) -> bool {
        self.stopped
    }
}

impl cadical::Callbacks for Watch {
    fn terminate(&mut self) -> bool {
        self.limit.is_late()
    }
}

struct Batsat {
    solver: batsat::Solver<Watch>,
    scratch: Vec<batsat::Lit>,
}

impl Batsat {
    fn literal(literal: Lit) -> batsat::Lit {
        batsat::Lit::new(batsat::Var::unsafe_from_idx(literal.variable()), literal.is_positive())
    }

    fn load(&mut self, literals: &[Lit]) {
        self.scratch.clear();
        self.scratch.extend(literals.iter().copied().map(Self::literal));
    }
}

impl Engine for Batsat {
    fn add_variable(&mut self) {
        self.solver.new_var_default();
    }

    fn add_clause(&mut self, literals: &[Lit]) {
        self.load(literals);
        self.solver.add_clause_reuse(&mut self.scratch);
    }

    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer {
        self.load(assumptions);
        *self.solver.cb_mut() = Watch { limit, ..Watch::default() };
        let answer = self.solver.solve_limited(&self.scratch);
        if answer == lbool::TRUE {
            Answer::Yes
        } else if answer == lbool::FALSE {
            Answer::No
        } else {
            Answer::Unknown
        }
    }

    fn value(&self, literal: Lit) -> bool {
        self.solver.value_lit(Self::literal(literal)) == lbool::TRUE
    }

    fn failed(&self, assumption: Lit) -> bool {
        self.solver.unsat_core_contains_lit(Self::literal(!assumption))
    }
}

struct Cadical(cadical::Solver<Watch>);

impl Cadical {
    fn literal(literal: Lit) -> i32 {
        let variable = literal.variable().cast_signed() + 1;
        if literal.is_positive() { variable } else { -variable }
    }
}

impl Engine for Cadical {
    fn add_variable(&mut self) {}

    fn add_clause(&mut self, literals: &[Lit]) {
        self.0.add_clause(literals.iter().copied().map(Self::literal));
    }

    fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer {
        self.0.set_callbacks(Some(Watch { limit, ..Watch::default() }));
        if let Some(conflicts) = limit.conflicts {
            self.0.set_limit("conflicts", conflicts.cast_signed()).expect("CaDiCaL has a limit on conflicts");
        }
        match self.0.solve_with(assumptions.iter().copied().map(Self::literal)) {
            Some(true) => Answer::Yes,
            Some(false) => Answer::No,
            None => Answer::Unknown,
        }
    }

    fn value(&self, literal: Lit) -> bool {
        self.0.value(Self::literal(literal)).unwrap_or(!literal.is_positive())
    }

    fn failed(&self, assumption: Lit) -> bool {
        self.0.failed(Self::literal(assumption))
    }
}
