//! The address space in the parts that a plan's orders tell apart, and the prefixes of BGP by those parts.

use std::collections::{BTreeMap, BTreeSet};

use hitless_engine::{Change, ClassId};
use hitless_model::Blocks;
use ipnet::IpNet;
use rustc_hash::FxHashMap;

/// A set of parts.
pub(super) type Parts = u64;

pub(super) struct Partition(Vec<Blocks>);

impl Partition {
    /// The fewest parts of which each of these sets is a union; none if that takes too many.
    pub fn new<'a>(sets: impl Iterator<Item = &'a Blocks>) -> Option<Self> {
        let (mut parts, mut seen) = (vec![Blocks::all()], BTreeSet::new());
        for set in sets.filter(|set| seen.insert(set.prefixes())) {
            let halves = |part: &Blocks| [part.without(set), part.without(&part.without(set))];
            parts = parts.iter().flat_map(halves).filter(|part| !part.is_empty()).collect();
            (parts.len() <= Parts::BITS as usize).then_some(())?;
        }
        Some(Self(parts))
    }

    fn select(&self, wanted: impl Fn(&Blocks) -> bool) -> Parts {
        self.0.iter().enumerate().filter(|(_, part)| wanted(part)).map(|(at, _)| 1 << at).sum()
    }

    pub fn all(&self) -> Parts {
        self.select(|_| true)
    }

    /// The parts that make up one of the sets.
    pub fn of(&self, set: &Blocks) -> Parts {
        self.select(|part| set.overlaps(part.prefixes()[0]))
    }
}

/// The prefixes of one class that overlap the same parts.
pub(super) struct Cell {
    pub class: ClassId,
    pub parts: Parts,
    pub example: IpNet,
    /// The classes of the plan that stand for it; none if they leave some of it out.
    pub numbers: BTreeSet<usize>,
}

pub(super) fn cells(change: &Change, partition: &Partition, listed: &[Vec<IpNet>]) -> Vec<Cell> {
    let numbers: FxHashMap<IpNet, usize> =
        (1..).zip(listed).flat_map(|(number, class)| class.iter().map(move |prefix| (*prefix, number))).collect();
    let mut cells = Vec::new();
    for (class, own) in change.classes().list.iter().enumerate().filter(|(_, own)| !own.below) {
        let mut found = BTreeMap::<Parts, (Cell, bool)>::new();
        for &prefix in own.prefixes.iter() {
            let parts = partition.select(|part| part.overlaps(prefix));
            let blank = || (Cell { class, parts, example: prefix, numbers: BTreeSet::new() }, true);
            let (cell, is_whole) = found.entry(parts).or_insert_with(blank);
            cell.numbers.extend(numbers.get(&prefix));
            *is_whole &= change.classes().large || numbers.contains_key(&prefix);
        }
        let named =
            |(cell, is_whole): (Cell, bool)| if is_whole { cell } else { Cell { numbers: BTreeSet::new(), ..cell } };
        cells.extend(found.into_values().map(named));
    }
    cells
}
