//! Tables of IGP neighbours. Vendors order the columns differently, but each row has a state and an interface.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A protocol that forms adjacencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Igp {
    Ospf,
    Ospfv3,
    Isis,
}

impl Igp {
    pub const ALL: [Self; 3] = [Self::Ospf, Self::Ospfv3, Self::Isis];
}

impl fmt::Display for Igp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ospf => "OSPF",
            Self::Ospfv3 => "OSPFv3",
            Self::Isis => "IS-IS",
        })
    }
}

/// All the words in the rows of adjacencies that carry routes.
pub(super) fn words_of_full_rows(table: &str, igp: Igp) -> Vec<&str> {
    let state = if igp == Igp::Isis { "up" } else { "full" };
    let (mut words, mut is_full) = (Vec::new(), false);
    for line in table.lines() {
        // For OSPFv3, EOS names the interface on a second line.
        if !line.trim_start().starts_with("In area ") {
            let mut states = line.split_whitespace().filter_map(|word| word.split('/').next());
            is_full = states.any(|word| word.eq_ignore_ascii_case(state));
        }
        words.extend(line.split_whitespace().filter(|_| is_full));
    }
    words
}

/// Whether a word is short for an interface's name, as `Gi0/1` is for `GigabitEthernet0/1` and `BE7` for `Bundle-Ether7`.
pub(super) fn abbreviates(word: &str, name: &str) -> bool {
    let split = |text: &str| {
        let (kind, number) = text.split_at(text.find(|sign: char| sign.is_ascii_digit())?);
        Some((kind.to_ascii_lowercase(), number.to_owned()))
    };
    split(word).zip(split(name)).is_some_and(|((short, number), (long, own))| {
        let mut letters = long.chars();
        number == own
            && short.len() > 1
            && short.get(..1) == long.get(..1)
            && short.chars().all(|one| letters.any(|other| other == one))
    })
}
