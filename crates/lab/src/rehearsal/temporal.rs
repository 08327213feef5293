//! The truth of a temporal formula on the states that were seen, the last of which lasts for ever.

use hitless_spec::Formula;

/// When a state was seen.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    InRound,
    EndOfRound,
    Between,
}

/// By state: whether the formula holds from there on. `truth` gives an atom's value in a state.
pub fn holds<A>(formula: &Formula<A>, phases: &[Phase], truth: &impl Fn(&A, usize) -> bool) -> Vec<bool> {
    let (states, inner) = (0..phases.len(), |part| holds(part, phases, truth));
    match formula {
        Formula::Constant(value) => vec![*value; phases.len()],
        Formula::Atom(atom, value) => states.map(|state| truth(atom, state) == *value).collect(),
        Formula::All(parts) | Formula::Any(parts) => {
            let (parts, all): (Vec<_>, _) = (parts.iter().map(inner).collect(), matches!(formula, Formula::All(_)));
            states.map(|state| parts.iter().any(|part| part[state] != all) != all).collect()
        }
        Formula::Next(part) => {
            let (part, ends): (_, Vec<_>) =
                (inner(part), states.clone().filter(|&state| phases[state] == Phase::EndOfRound).collect());
            // For a state that arises within a round, "next" is the end of the round after that.
            let next = |state| ends.partition_point(|end| *end <= state) + usize::from(phases[state] == Phase::InRound);
            states.map(|state| part[ends.get(next(state)).copied().unwrap_or(phases.len() - 1)]).collect()
        }
        Formula::Until(first, second) | Formula::Release(first, second) => {
            let (first, mut result) = (inner(first), inner(second));
            for state in (0..phases.len().saturating_sub(1)).rev() {
                result[state] = match formula {
                    Formula::Until(..) => result[state] || (first[state] && result[state + 1]),
                    _ => result[state] && (first[state] || result[state + 1]),
                };
            }
            result
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter is a state in which only that atom is true; a capital one ends a round.
    fn is_true(formula: &Formula<char>, states: &str) -> bool {
        let states: Vec<char> = states.chars().collect();
        let phase = |(at, state): (usize, &char)| match at {
            _ if state.is_uppercase() => Phase::EndOfRound,
            0 => Phase::Between,
            _ => Phase::InRound,
        };
        let phases: Vec<Phase> = states.iter().enumerate().map(phase).collect();
        holds(formula, &phases, &|atom, state| states[state].eq_ignore_ascii_case(atom))[0]
    }

    #[test]
    fn one_move_holds_unless_it_is_taken_back_or_never_made() {
        let once = Formula::Atom('a', true).until(Formula::Atom('b', true).always());
        assert_eq!(["aabb", "abab", "acb", "aa"].map(|states| is_true(&once, states)), [true, false, false, false]);
    }

    #[test]
    fn next_is_the_end_of_a_round_or_else_the_last_state() {
        let next = Formula::Next(Box::new(Formula::Atom('b', true)));
        assert_eq!(["acBc", "abCb", "acb"].map(|states| is_true(&next, states)), [true, false, true]);
    }
}
