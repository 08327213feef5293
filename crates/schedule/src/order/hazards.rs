//! What makes a round unsafe, in terms of the few movers that cause it.

use hitless_spec::Formula;

use crate::Side;
use crate::model::circuit::{Gate, Input, Operation};
use crate::model::horn::Symbol;
use crate::model::{Event, Guard, Model};

/// Under these guards, a round is unsafe if all of `old` may still be old and all of `new` may already be new.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Hazard {
    pub old: Vec<Event>,
    pub new: Vec<Event>,
    pub guards: Vec<Guard>,
}

/// The size of a derivation that does not exist.
const FALSE: u32 = u32::MAX;

/// A small hazard for each forbidden body that some round makes true.
pub(super) fn find(model: &Model, times: &[usize], is_enforced: impl Fn(Guard) -> bool) -> Vec<Hazard> {
    let horn = &model.safety;
    let switches = horn.inputs.iter().filter_map(|input| match *input {
        Input::May(switch, _) => Some(times[switch]),
        Input::Enforced(_) => None,
    });
    let mut rounds: Vec<usize> = switches.chain([1]).collect();
    rounds.sort_unstable();
    rounds.dedup();

    let size = |body: &[Symbol], sizes: &[u32]| {
        let add = |sum: u32, &symbol: &Symbol| {
            let size = sizes[symbol as usize];
            (size != FALSE).then(|| (sum + size).min(FALSE / 2))
        };
        body.iter().try_fold(0, add).unwrap_or(FALSE)
    };
    let mut hazards = Vec::new();
    let mut is_explained = vec![false; horn.forbidden.len()];
    // For each symbol, the fewest inputs that make it true, and the last hazard in whose explanation it was met.
    let mut sizes = Vec::new();
    let mut visits = vec![usize::MAX; horn.inputs.len() + horn.definitions.len()];
    for round in rounds {
        sizes.clear();
        sizes.extend(horn.inputs.iter().map(|input| match *input {
            Input::May(switch, Side::Old) if times[switch] >= round => 1,
            Input::May(switch, Side::New) if times[switch] <= round => 1,
            Input::Enforced(guard) if is_enforced(guard) => 0,
            _ => FALSE,
        }));
        for bodies in &horn.definitions {
            sizes.push(horn.bodies(bodies).map(|body| size(body, &sizes)).fold(FALSE, u32::min));
        }
        for (body, is_explained) in horn.bodies(&horn.forbidden).zip(&mut is_explained) {
            if size(body, &sizes) == FALSE || std::mem::replace(is_explained, true) {
                continue;
            }
            let (mut hazard, mut open) = (Hazard::default(), body.to_vec());
            while let Some(symbol) = open.pop().map(|symbol| symbol as usize) {
                if std::mem::replace(&mut visits[symbol], hazards.len()) == hazards.len() {
                    continue;
                }
                match horn.inputs.get(symbol) {
                    Some(&Input::May(switch, Side::Old)) => hazard.old.push(switch),
                    Some(&Input::May(switch, Side::New)) => hazard.new.push(switch),
                    Some(&Input::Enforced(guard)) => hazard.guards.push(guard),
                    None => {
                        let bodies = horn.bodies(&horn.definitions[symbol - horn.inputs.len()]);
                        open.extend(bodies.min_by_key(|body| size(body, &sizes)).unwrap_or_default());
                    }
                }
            }
            hazard.old.sort_unstable();
            hazard.new.sort_unstable();
            hazard.guards.sort_unstable();
            hazards.push(hazard);
        }
    }
    hazards
}

/// For each temporal formula that the first and last states break whatever lies between, its guard if that is open.
pub(super) fn lost_causes(model: &Model) -> Vec<Option<Guard>> {
    if model.temporal.is_empty() {
        return Vec::new();
    }
    let gates = &model.circuit.gates;
    let ends = [Side::Old, Side::New].map(|end| {
        let mut values: Vec<bool> = Vec::with_capacity(gates.len());
        for operation in gates {
            values.push(match *operation {
                Operation::Constant(value) => value,
                Operation::Input(input) => matches!(input, Input::May(_, side) if side == end),
                Operation::And(first, second) => values[first.index()] && values[second.index()],
                Operation::Or(first, second) => values[first.index()] || values[second.index()],
            });
        }
        values
    });
    let lost = model.temporal.iter().filter(|conjunct| !may_hold(&conjunct.formula, &ends).first);
    lost.map(|conjunct| model.guard_of(conjunct.enforced)).collect()
}

/// Whether a formula can hold from the first state, from any, and from the last.
#[derive(Clone, Copy)]
struct Chances {
    first: bool,
    any: bool,
    last: bool,
}

fn may_hold(formula: &Formula<Gate>, ends: &[Vec<bool>; 2]) -> Chances {
    let chances = |[first, any, last]: [bool; 3]| Chances { first, any, last };
    match formula {
        Formula::Constant(value) => chances([*value; 3]),
        Formula::Atom(violated, value) => {
            let [first, last] = ends.each_ref().map(|end| end[violated.index()] != *value);
            chances([first, first || last || *violated > Gate::TRUE, last])
        }
        Formula::All(parts) => parts.iter().map(|part| may_hold(part, ends)).fold(chances([true; 3]), |sum, part| {
            chances([sum.first && part.first, sum.any && part.any, sum.last && part.last])
        }),
        Formula::Any(parts) => parts.iter().map(|part| may_hold(part, ends)).fold(chances([false; 3]), |sum, part| {
            chances([sum.first || part.first, sum.any || part.any, sum.last || part.last])
        }),
        Formula::Next(inner) => {
            let inner = may_hold(inner, ends);
            Chances { first: inner.any, ..inner }
        }
        Formula::Until(held, goal) => {
            let (held, goal) = (may_hold(held, ends), may_hold(goal, ends));
            Chances { first: goal.first || held.first && goal.any, ..goal }
        }
        Formula::Release(release, held) => {
            let (release, held) = (may_hold(release, ends), may_hold(held, ends));
            let can_end = release.any || held.last;
            chances([held.first && can_end, held.any && can_end, held.last])
        }
    }
}
