//! Compiles the routing policy language to a route map.
//!
//! A policy is a program. `drop` and `done` end it; `pass` and every action give the route a ticket, without which it
//! is dropped at the end; `apply` pastes another policy in. Conditions see the route as it arrived, so they can be asked
//! in any order, and as often as need be. Each run of actions thus becomes a clause with the conditions of the `if`s
//! around it, and the last clause of a branch goes on after the `endif`.

mod action;
mod condition;
mod sets;

use std::iter::Peekable;
use std::sync::Arc;

use hitless_model::{Action, Asn, Clause, Filter, Match, Policy, RouteMap, Set, digest};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::config::{Objects, named};
use super::object::{Entry, GLOBALS, Object, ObjectId, POLICY, tokens};
use crate::limits::MOST_CALLED;
use crate::origin::Origin;

/// How deep policies may apply each other.
const MAX_APPLY_DEPTH: usize = 16;
pub const TOO_LARGE: &str = "policies that apply others more than 16 deep, or to 100,000 statements";

/// Why a statement was not compiled.
#[derive(Clone)]
pub enum Flaw {
    Unsupported(&'static str),
    /// The router would not attach the policy, for this reason.
    Invalid(String),
    Undefined(ObjectId),
}

#[derive(Clone)]
pub struct Problem {
    pub flaw: Flaw,
    /// The statement; none for the one that attaches the policy.
    pub entry: Option<Entry>,
    /// The prefixes outside which the statement cannot matter, if there are any.
    pub reach: Option<Vec<IpNet>>,
    /// A digest of the branches that the statement is in.
    pub branch: u64,
}

pub struct Compiled {
    pub policy: Policy,
    pub problems: Vec<Problem>,
    /// Whether no route reaches the end without a ticket.
    pub decides: bool,
    /// What it was made from; none if that cannot be listed.
    sources: Option<Vec<(ObjectId, Option<Arc<Object>>)>>,
    /// The neighbour's AS, if it uses that.
    peer_as: Option<Option<Asn>>,
}

/// Compiled policies, by their names and arguments.
#[derive(Clone, Default)]
pub struct Cache(Arc<FxHashMap<String, Vec<Arc<Compiled>>>>);

/// Compiles each policy of a configuration once.
pub struct Policies<'a> {
    objects: &'a Objects,
    earlier: Cache,
    pub cache: Cache,
}

impl<'a> Policies<'a> {
    pub fn new(objects: &'a Objects, earlier: Option<&Cache>) -> Self {
        Self { objects, earlier: earlier.cloned().unwrap_or_default(), cache: Cache::default() }
    }

    /// The policy that `call` names, toward a neighbour in `peer_as`.
    pub fn get(&mut self, call: &str, peer_as: Option<Asn>) -> Arc<Compiled> {
        let find = |cache: &Cache| {
            cache.0.get(call)?.iter().find(|known| known.peer_as.is_none_or(|asn| asn == peer_as)).cloned()
        };
        if let Some(known) = find(&self.cache) {
            return known;
        }
        let unchanged = |(id, was): &(ObjectId, Option<Arc<Object>>)| self.objects.get(id) == was.as_ref();
        let kept = find(&self.earlier).filter(|old| old.sources.as_ref().is_some_and(|all| all.iter().all(unchanged)));
        let compiled = kept.unwrap_or_else(|| Arc::new(compile(self.objects, call, peer_as)));
        Arc::make_mut(&mut self.cache.0).entry(call.to_owned()).or_default().push(compiled.clone());
        compiled
    }

    /// As [`Policies::get`], away from any neighbour. With no policy everything passes.
    pub fn policy(&mut self, call: Option<&str>) -> Policy {
        call.map(|call| self.get(call, None).policy.clone()).unwrap_or_default()
    }
}

/// What holds for every route after some statements.
#[derive(Clone, Copy, Default)]
struct Flow {
    /// It has a ticket, if it gets there.
    ticket: bool,
    /// It does not get there.
    ended: bool,
}

/// The values of parameters.
type Bindings = Vec<(String, String)>;

struct Compiler<'a> {
    objects: &'a Objects,
    peer_as: Option<Asn>,
    uses_peer_as: bool,
    globals: Bindings,
    sources: Option<Vec<(ObjectId, Option<Arc<Object>>)>>,
    problems: Vec<Problem>,
    /// The policies that are being applied.
    applying: Vec<ObjectId>,
    statements: usize,
    too_large: bool,
    /// As [`Problem::branch`].
    branch: u64,
    program: Program,
}

#[derive(Default)]
struct Program {
    clauses: Vec<Clause>,
    /// The conditions of the `if`s around the present statement.
    guard: Vec<Match>,
    /// Whether the last clause can take the next action too.
    open: bool,
    /// Whether the policy is the condition of an `if`, which holds if it comes to a `pass`.
    asks: bool,
}

impl Program {
    fn next_sequence(&self) -> u32 {
        self.clauses.len() as u32 + 1
    }

    /// The clause for an action at this point.
    fn clause(&mut self, origin: &Origin) -> &mut Clause {
        if !std::mem::replace(&mut self.open, true) {
            let sequence = self.next_sequence();
            self.clauses.push(Clause {
                sequence,
                action: Action::Permit,
                matches: self.guard.clone(),
                sets: Vec::new(),
                call: None,
                go_on: Some(sequence + 1),
                source: origin.source(),
            });
        }
        self.clauses.last_mut().expect("an open program has a clause")
    }

    fn end(&mut self, action: Action, origin: &Origin) -> Flow {
        let clause = self.clause(origin);
        (clause.action, clause.go_on) = (action, None);
        clause.sets.retain(|set| action == Action::Permit && *set != Set::Pass);
        self.open = false;
        Flow { ticket: true, ended: true }
    }

    fn finish(mut self, name: &str, flow: Flow, origin: &Origin) -> Arc<RouteMap> {
        let marks = |clause: &Clause| clause.sets.contains(&Set::Pass);
        let asks_for_ticket = !flow.ticket && self.clauses.iter().any(marks);
        self.guard = if asks_for_ticket { vec![Match::Passed] } else { Vec::new() };
        if !flow.ended {
            self.open &= flow.ticket;
            self.end(if flow.ticket || asks_for_ticket { Action::Permit } else { Action::Deny }, origin);
        }
        if !asks_for_ticket {
            self.clauses.iter_mut().for_each(|clause| clause.sets.retain(|set| *set != Set::Pass));
        }
        self.clauses.retain(|clause| !clause.sets.is_empty() || clause.go_on != Some(clause.sequence + 1));
        let goes_on_changed =
            |clause: &Clause| clause.go_on.is_some() && clause.sets.iter().any(|set| *set != Set::Pass);
        let matches_original = self.clauses.iter().any(goes_on_changed);
        Arc::new(RouteMap { name: name.into(), clauses: self.clauses, matches_original })
    }
}

pub fn compile(objects: &Objects, call: &str, peer_as: Option<Asn>) -> Compiled {
    let mut compiler = Compiler {
        objects,
        peer_as,
        uses_peer_as: false,
        globals: Vec::new(),
        sources: Some(Vec::new()),
        problems: Vec::new(),
        applying: Vec::new(),
        statements: 0,
        too_large: false,
        branch: 0,
        program: Program::default(),
    };
    for entry in compiler.find(GLOBALS, "").iter().flat_map(|globals| globals.statements()) {
        if let [name, value] = tokens(&entry.text)[..] {
            compiler.globals.push((format!("${name}"), value.trim_matches('\'').to_owned()));
        }
    }
    let words = tokens(call);
    let flow = compiler.apply(&words, None);
    let origin = objects.get(&ObjectId::new(POLICY, words.first().unwrap_or(&""))).map(|policy| policy.origin.clone());
    let filter = match compiler.problems.iter().any(|problem| !matches!(problem.flaw, Flaw::Unsupported(_))) {
        true => Filter::DenyAll("the route policy, or something that it uses, is not defined"),
        false => Filter::Map(compiler.program.finish(call, flow, &origin.unwrap_or_default())),
    };
    Compiled {
        policy: Policy(vec![filter]),
        problems: compiler.problems,
        decides: flow.ticket,
        sources: compiler.sources,
        peer_as: compiler.uses_peer_as.then_some(peer_as),
    }
}

/// `text` with the value of each parameter in its place.
fn substitute(text: &str, bindings: &[&Bindings]) -> String {
    let mut pieces = text.split('$');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| {
        let (name, rest) =
            piece.split_at(piece.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(piece.len()));
        match bindings.iter().copied().flatten().find(|(known, _)| known.strip_prefix('$') == Some(name)) {
            Some((_, value)) if value.len() <= 256 => text + value + rest,
            _ => text + "$" + piece,
        }
    })
}

impl<'a> Compiler<'a> {
    fn find(&mut self, kind: &'static str, name: &str) -> Result<&'a Arc<Object>, Flaw> {
        let id = ObjectId::new(kind, name);
        let object = self.objects.get(&id);
        self.sources.iter_mut().for_each(|sources| sources.push((id.clone(), object.cloned())));
        object.ok_or(Flaw::Undefined(id))
    }

    fn report(&mut self, flaw: Flaw, entry: Option<&Entry>) {
        // Past the limit every `apply` fails, and one problem without bounds stands for them all.
        let too_large = matches!(flaw, Flaw::Unsupported(TOO_LARGE));
        if too_large && std::mem::replace(&mut self.too_large, true) {
            return;
        }
        let reach = self.program.guard.iter().find_map(condition::reach).filter(|_| !too_large);
        self.problems.push(Problem { flaw, entry: entry.cloned(), reach, branch: self.branch });
    }

    /// Pastes in the policy that `call` names, or all whose names begin as a wildcard's does.
    fn apply(&mut self, call: &[&str], at: Option<&Entry>) -> Flow {
        let (name, arguments): (&str, Vec<&str>) = match *call {
            [name] => (name, Vec::new()),
            [name, "(", ref inside @ .., ")"] => (name, inside.iter().copied().filter(|word| *word != ",").collect()),
            _ => ("", Vec::new()),
        };
        let mut names = vec![name];
        if name.ends_with('*') {
            self.sources = None;
            names = named(self.objects, name).filter(|(id, _)| id.kind == POLICY).map(|(id, _)| &*id.name).collect();
        }
        let (mut flow, mut live) = (Flow::default(), None);
        for name in names {
            match self.paste(name, &arguments) {
                Ok(next) => self.follow(&mut flow, next, &mut live),
                Err(flaw) => self.report(flaw, at),
            }
        }
        self.bury(live);
        flow
    }

    fn paste(&mut self, name: &str, arguments: &[&str]) -> Result<Flow, Flaw> {
        let (id, policy) = (ObjectId::new(POLICY, name), self.find(POLICY, name)?);
        if self.applying.contains(&id) {
            return Err(Flaw::Invalid(format!("{id} applies itself")));
        } else if policy.parameters.len() != arguments.len() {
            return Err(Flaw::Invalid(format!("{id} is not given one value for each parameter")));
        } else if self.applying.len() >= MAX_APPLY_DEPTH || self.statements >= MOST_CALLED {
            return Err(Flaw::Unsupported(TOO_LARGE));
        }
        let values = arguments.iter().map(|value| value.trim_matches('\'').to_owned());
        let bindings = policy.parameters.iter().cloned().zip(values).collect();
        self.applying.push(id);
        let flow = self.block(&mut policy.statements().peekable(), &bindings);
        self.applying.pop();
        Ok(flow)
    }

    /// Adds `next` to `flow`. `live` becomes the number of clauses that a route can reach.
    fn follow(&self, flow: &mut Flow, next: Flow, live: &mut Option<usize>) {
        *flow = Flow { ticket: flow.ticket || next.ticket, ended: flow.ended || next.ended };
        if flow.ended {
            live.get_or_insert(self.program.clauses.len());
        }
    }

    /// Removes the clauses that no route reaches.
    fn bury(&mut self, live: Option<usize>) {
        if let Some(live) = live {
            self.program.clauses.truncate(live);
            self.program.open = false;
        }
    }

    /// Compiles the statements up to the end of the present branch.
    fn block(&mut self, entries: &mut Peekable<impl Iterator<Item = &'a Entry>>, bindings: &Bindings) -> Flow {
        let (mut flow, mut live) = (Flow::default(), None);
        while let Some(entry) = entries.next_if(|entry| !matches!(entry.verb(), "elseif" | "else" | "endif")) {
            self.statements += 1;
            let next = match entry.verb() {
                "if" => self.branches(entry, entries, bindings),
                _ => self.statement(entry, &tokens(&substitute(&entry.text, &[bindings, &self.globals]))),
            };
            self.follow(&mut flow, next, &mut live);
        }
        self.bury(live);
        flow
    }

    fn statement(&mut self, entry: &Entry, words: &[&str]) -> Flow {
        let origin = &entry.origin;
        let sets = match (words, self.program.asks) {
            (["apply", call @ ..], _) => return self.apply(call, Some(entry)),
            (["done"], false) | (["pass"], true) => return self.program.end(Action::Permit, origin),
            (["drop"], false) | (["done"], true) => return self.program.end(Action::Deny, origin),
            (["pass"], false) => Ok(Vec::new()),
            (_, true) => Err(Flaw::Unsupported("a policy that drops or changes routes, as a condition")),
            _ => self.action(words),
        };
        let sets = sets.unwrap_or_else(|flaw| {
            self.report(flaw, Some(entry));
            Vec::new()
        });
        if self.program.asks {
            return Flow::default();
        }
        let clause = self.program.clause(origin);
        clause.sets.retain(|set| *set != Set::Pass);
        clause.sets.extend(sets.into_iter().chain([Set::Pass]));
        Flow { ticket: true, ended: false }
    }

    /// Compiles an `if` up to its `endif`.
    fn branches(
        &mut self,
        first: &'a Entry,
        entries: &mut Peekable<impl Iterator<Item = &'a Entry>>,
        bindings: &Bindings,
    ) -> Flow {
        let (mut all, mut jumps, mut head) = (Flow { ticket: true, ended: true }, Vec::new(), first);
        let (depth, outer) = (self.program.guard.len(), self.branch);
        loop {
            self.program.open = false;
            if head.verb() != "else" {
                let text = substitute(&head.text, &[bindings, &self.globals]);
                self.condition(head, &tokens(&text));
            } else if head.text != "else" {
                self.report(Flaw::Unsupported("a statement on the line of `else`"), Some(head));
            }
            self.branch = digest((self.branch, tokens(&head.text)));
            let flow = self.block(entries, bindings);
            all = Flow { ticket: all.ticket && flow.ticket, ended: all.ended && flow.ended };
            let next = entries.next().filter(|entry| entry.verb() != "endif");
            if next.is_some() && !flow.ended {
                jumps.push(self.program.clause(&head.origin).sequence as usize - 1);
            }
            self.program.guard.truncate(depth);
            match next {
                Some(next) => head = next,
                None => break,
            }
        }
        self.branch = outer;
        let after = self.program.next_sequence();
        jumps.into_iter().for_each(|at| self.program.clauses[at].go_on = Some(after));
        self.program.open = false;
        if head.verb() == "else" { all } else { Flow::default() }
    }

    /// A policy as the condition of an `if`.
    fn ask(&mut self, call: &[&str], at: &Entry) -> Match {
        let outer = std::mem::replace(&mut self.program, Program { asks: true, ..Program::default() });
        let flow = self.apply(call, Some(at));
        let inner = std::mem::replace(&mut self.program, outer);
        Match::Map(inner.finish(&call.concat(), Flow { ticket: false, ..flow }, &at.origin))
    }
}
