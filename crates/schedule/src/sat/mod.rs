//! A SAT solver with constants, behind which the engine can be changed.

mod cores;
mod engines;

use std::ops::Not;
use std::time::Instant;

pub(crate) use cores::Minimiser;
use engines::Engine;

/// A variable or its negation. Variable 0 is the constant true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lit(u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    fn variable(self) -> u32 {
        self.0 >> 1
    }

    fn is_positive(self) -> bool {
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

/// An incremental solver.
pub(crate) struct Sat {
    engine: Box<dyn Engine>,
    variables: u32,
    scratch: Vec<Lit>,
    contradicted: bool,
}

impl Sat {
    /// A solver suited to a formula of about `size` literals.
    pub fn new(size: usize) -> Self {
        let mut engine = engines::for_size(size);
        engine.add_variable();
        engine.add_clause(&[Lit::TRUE]);
        Self { engine, variables: 1, scratch: Vec::new(), contradicted: false }
    }

    pub fn fresh(&mut self) -> Lit {
        self.engine.add_variable();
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
                let both = self.fresh();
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

    pub fn solve(&mut self, assumptions: &[Lit], limit: Limit) -> Answer {
        if self.contradicted {
            Answer::No
        } else if limit.is_late() {
            Answer::Unknown
        } else {
            self.engine.solve(assumptions, limit)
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
