//! A SAT solver with constants, behind which the engine can be changed.

mod cores;
mod engine;

use std::ops::Not;
use std::time::Instant;

pub(crate) use cores::Minimiser;
use engine::Engine;

/// A variable or its negation. Variable 0 is the constant true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lit(u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    pub fn variable(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Whether a solution exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Yes,
    No,
    Unknown,
}

/// When one call to the solver gives up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Limit {
    pub deadline: Option<Instant>,
    pub conflicts: Option<u32>,
}

impl Limit {
    pub fn with_conflicts(self, conflicts: u32) -> Self {
        Self { conflicts: Some(conflicts), ..self }
    }

    pub fn is_late(self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// How the solver branches on a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Branching {
    /// It tries the value that the variable last had, at first false.
    Saved,
    /// It tries false.
    False,
    /// It does not. The clauses must be such that a value exists whenever propagation leaves the variable open.
    Never,
}

/// A constraint beyond the clauses, which follows the solver's trail of true literals.
pub(crate) trait Theory {
    /// Takes the literal at a position of the trail, or names true literals, it among them, that cannot all hold.
    fn accept(&mut self, literal: Lit, position: usize) -> Result<(), Vec<Lit>>;

    /// Forgets the literals from a position on.
    fn retract(&mut self, from: usize);
}

/// An incremental solver.
pub(crate) struct Sat {
    engine: Engine,
    variables: u32,
    scratch: Vec<Lit>,
    contradicted: bool,
}

impl Sat {
    pub fn new() -> Self {
        let mut engine = Engine::new();
        engine.add_variable(Branching::Never);
        engine.add_clause(&[Lit::TRUE]);
        Self { engine, variables: 1, scratch: Vec::new(), contradicted: false }
    }

    pub fn fresh(&mut self, branching: Branching) -> Lit {
        self.engine.add_variable(branching);
        self.variables += 1;
        Lit((self.variables - 1) * 2)
    }

    pub fn clause(&mut self, literals: impl IntoIterator<Item = Lit>) {
        self.scratch.clear();
        for literal in literals {
            match literal {
                Lit::TRUE => return,
                Lit::FALSE => {}
                _ => self.scratch.push(literal),
            }
        }
        self.contradicted |= self.scratch.is_empty();
        if !self.contradicted {
            self.engine.add_clause(&self.scratch);
        }
    }

    /// A literal that is true exactly when both are.
    pub fn and(&mut self, first: Lit, second: Lit) -> Lit {
        match (first, second) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
            (Lit::TRUE, other) | (other, Lit::TRUE) => other,
            _ if first == second => first,
            _ if first == !second => Lit::FALSE,
            _ => {
                let both = self.fresh(Branching::Never);
                self.clause([!both, first]);
                self.clause([!both, second]);
                self.clause([both, !first, !second]);
                both
            }
        }
    }

    /// A literal that is true exactly when either is.
    pub fn or(&mut self, first: Lit, second: Lit) -> Lit {
        !self.and(!first, !second)
    }

    /// Whether an empty clause has been added, so that there is no point in adding more.
    pub fn is_contradicted(&self) -> bool {
        self.contradicted
    }

    /// A solver that is given a theory must be given the same one every time.
    pub fn solve(&mut self, assumptions: &[Lit], limit: Limit, theory: Option<&mut dyn Theory>) -> Answer {
        if self.contradicted {
            Answer::No
        } else if limit.is_late() {
            Answer::Unknown
        } else {
            self.engine.solve(assumptions, limit, theory)
        }
    }

    /// The value of a literal after [`Answer::Yes`].
    pub fn value(&self, literal: Lit) -> bool {
        self.engine.value(literal)
    }

    /// Whether an assumption is in the core after [`Answer::No`].
    pub fn failed(&self, assumption: Lit) -> bool {
        !self.contradicted && self.engine.failed(assumption)
    }
}
