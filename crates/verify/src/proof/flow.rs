//! What a value may be now or become, and in which order.

use smallvec::{SmallVec, smallvec};

/// The values that something may have, with the changes that it may make from one to another.
///
/// Whatever it can still become is in the flow too. So once it is seen to have some value, it can only ever have those
/// that follow from that one, however long a message has been on its way.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Flow<T> {
    pub values: SmallVec<[T; 2]>,
    /// Positions in `values`, sorted.
    pub moves: SmallVec<[(u32, u32); 2]>,
}

impl<T: Clone + PartialEq> Flow<T> {
    pub fn empty() -> Self {
        Self { values: SmallVec::new(), moves: SmallVec::new() }
    }

    pub fn steady(value: T) -> Self {
        Self { values: smallvec![value], moves: SmallVec::new() }
    }

    pub fn is_steady(&self) -> bool {
        self.values.len() == 1
    }

    /// A number that grows whenever something is added.
    pub fn size(&self) -> usize {
        self.values.len() + self.moves.len()
    }

    pub fn add(&mut self, value: &T) -> u32 {
        let at = self.values.iter().position(|known| known == value).unwrap_or_else(|| {
            self.values.push(value.clone());
            self.values.len() - 1
        });
        at as u32
    }

    pub fn join(&mut self, from: u32, to: u32) {
        if from != to
            && let Err(at) = self.moves.binary_search(&(from, to))
        {
            self.moves.insert(at, (from, to));
        }
    }

    pub fn add_move(&mut self, from: &T, to: &T) {
        let (from, to) = (self.add(from), self.add(to));
        self.join(from, to);
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&T, &T)> {
        self.moves.iter().map(|&(from, to)| (&self.values[from as usize], &self.values[to as usize]))
    }

    /// Adds the changes that start from a value which it may have.
    pub fn follow(&mut self, changes: &[(T, T)]) {
        let mut at = 0;
        while at < self.values.len() {
            for (from, to) in changes {
                if *from == self.values[at] {
                    let to = self.add(to);
                    self.join(at as u32, to);
                }
            }
            at += 1;
        }
    }

    pub fn map<U: Clone + PartialEq>(&self, mut convert: impl FnMut(&T) -> U) -> Flow<U> {
        let mut flow = Flow::empty();
        let places: SmallVec<[u32; 8]> = self.values.iter().map(|value| flow.add(&convert(value))).collect();
        self.moves.iter().for_each(|&(from, to)| flow.join(places[from as usize], places[to as usize]));
        flow
    }

    /// Whether both have the same values and moves, in whatever order.
    pub fn is_like(&self, other: &Self) -> bool {
        let mut both = self.clone();
        both.merge(other);
        both.size() == self.size() && both.size() == other.size()
    }

    pub fn merge(&mut self, other: &Self) {
        other.values.iter().for_each(|value| _ = self.add(value));
        other.pairs().for_each(|(from, to)| self.add_move(from, to));
    }

    /// Keeps the values that were `seen` and those that follow. Nothing changes if none was: that wait never ends.
    /// True if anything went.
    pub fn narrow(&mut self, seen: impl Fn(&T) -> bool) -> bool {
        let mut kept =
            Self { values: self.values.iter().filter(|value| seen(value)).cloned().collect(), moves: SmallVec::new() };
        if kept.values.is_empty() || kept.values.len() == self.values.len() {
            return false;
        }
        kept.follow(&self.pairs().map(|(from, to)| (from.clone(), to.clone())).collect::<SmallVec<[_; 8]>>());
        kept.values.len() < std::mem::replace(self, kept).values.len()
    }
}
