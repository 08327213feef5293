//! Temporal formulas, with negation pushed down to the atoms.

/// A formula of linear temporal logic over the sequence of forwarding states, whose last state lasts for ever.
///
/// The other operators are spelled with these: see [`Formula::always`] and its neighbours.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Formula<A> {
    /// True or false.
    Constant(bool),
    /// The atom has this truth value now.
    Atom(A, bool),
    /// All of these hold.
    All(Vec<Self>),
    /// One of these holds.
    Any(Vec<Self>),
    /// This holds at the next end of a round; after the last round, in the final state.
    Next(Box<Self>),
    /// The second holds at some time, and the first at all times before it.
    Until(Box<Self>, Box<Self>),
    /// The second holds up to and including the time when the first does, or for ever.
    Release(Box<Self>, Box<Self>),
}

impl<A: Clone + Ord> Formula<A> {
    /// The conjunction, flat, sorted and free of constants.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::junction(parts, true)
    }

    /// The disjunction, flat, sorted and free of constants.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::junction(parts, false)
    }

    fn junction(parts: impl IntoIterator<Item = Self>, all: bool) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::Constant(value) if value == all => {}
                Self::Constant(value) => return Self::Constant(value),
                Self::All(inner) if all => flat.extend(inner),
                Self::Any(inner) if !all => flat.extend(inner),
                other => flat.push(other),
            }
        }
        flat.sort();
        flat.dedup();
        match flat.len() {
            0 => Self::Constant(all),
            1 => flat.remove(0),
            _ if all => Self::All(flat),
            _ => Self::Any(flat),
        }
    }

    /// The paper's G.
    pub fn always(self) -> Self {
        Self::Constant(false).release(self)
    }

    /// The paper's F.
    pub fn eventually(self) -> Self {
        Self::Constant(true).until(self)
    }

    /// The paper's U.
    pub fn until(self, other: Self) -> Self {
        Self::Until(Box::new(self), Box::new(other))
    }

    /// The paper's R.
    pub fn release(self, other: Self) -> Self {
        Self::Release(Box::new(self), Box::new(other))
    }

    /// The paper's W: as [`Formula::until`], but `other` need never come.
    pub fn weak_until(self, other: Self) -> Self {
        other.clone().release(Self::any([self, other]))
    }

    /// The paper's M: as [`Formula::release`], but `self` must come.
    pub fn strong_release(self, other: Self) -> Self {
        other.clone().until(Self::all([self, other]))
    }

    /// The opposite formula.
    pub fn negated(self) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(!value),
            Self::Atom(atom, value) => Self::Atom(atom, !value),
            Self::All(parts) => Self::any(parts.into_iter().map(Self::negated)),
            Self::Any(parts) => Self::all(parts.into_iter().map(Self::negated)),
            Self::Next(inner) => Self::Next(Box::new(inner.negated())),
            Self::Until(first, second) => first.negated().release(second.negated()),
            Self::Release(first, second) => first.negated().until(second.negated()),
        }
    }

    /// The same formula over other atoms.
    pub fn map<B: Clone + Ord>(&self, convert: &mut impl FnMut(&A) -> B) -> Formula<B> {
        match self {
            Self::Constant(value) => Formula::Constant(*value),
            Self::Atom(atom, value) => Formula::Atom(convert(atom), *value),
            Self::All(parts) => Formula::all(parts.iter().map(|part| part.map(convert))),
            Self::Any(parts) => Formula::any(parts.iter().map(|part| part.map(convert))),
            Self::Next(inner) => Formula::Next(Box::new(inner.map(convert))),
            Self::Until(first, second) => first.map(convert).until(second.map(convert)),
            Self::Release(first, second) => first.map(convert).release(second.map(convert)),
        }
    }

    /// Its atoms, sorted, each once.
    pub fn atoms(&self) -> Vec<A> {
        let mut atoms = Vec::new();
        self.map(&mut |atom| atoms.push(atom.clone()));
        atoms.sort();
        atoms.dedup();
        atoms
    }

    /// Formulas whose conjunction is this one, as small as `and` and `always` allow.
    pub fn conjuncts(self) -> Vec<Self> {
        match self {
            Self::Constant(true) => Vec::new(),
            Self::All(parts) => parts.into_iter().flat_map(Self::conjuncts).collect(),
            Self::Release(first, second) if *first == Self::Constant(false) => {
                second.conjuncts().into_iter().map(Self::always).collect()
            }
            other => vec![other],
        }
    }

    /// The atom that must be true at all times, if the formula says no more than that.
    pub fn invariant(&self) -> Option<&A> {
        match self {
            Self::Release(first, second) => match (&**first, &**second) {
                (Self::Constant(false), Self::Atom(atom, true)) => Some(atom),
                _ => None,
            },
            _ => None,
        }
    }
}
