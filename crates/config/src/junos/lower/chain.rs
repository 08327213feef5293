//! Turns a chain of policies, with its protocol's default policy, into one route map.

use std::net::IpAddr;
use std::sync::Arc;

use hitless_model::{Action, Clause, Family, Grade, Match, Protocol, RouteMap, Set, Source};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::{Lowering, Note, UNDEFINED, everything, grade, identity};
use crate::junos::expression::Expression;
use crate::junos::schema::Role;
use crate::junos::tree::Node;
use crate::limits::MOST_CALLED;

/// The most subroutines inside one another.
const DEEPEST_CALL: usize = 16;

/// What a chain is attached to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    BgpImport,
    BgpExport,
    /// Routes enter OSPF, or this level of IS-IS.
    IgpExport(Option<u8>),
    /// Routes of IS-IS level 1 enter level 2.
    LevelUp,
    /// Routes pass a filter of OSPF.
    Filter,
    Forwarding,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    names: Vec<String>,
    purpose: Purpose,
    is_subroutine: bool,
    /// The BGP neighbour, if the chain asks for it.
    peer: Option<IpAddr>,
}

/// The chains of one version of a configuration. The next version takes over those whose policies are the same.
pub type Chains = FxHashMap<Key, Arc<Chain>>;

pub struct Chain {
    map: Arc<RouteMap>,
    facts: Facts,
    /// The positions of the names that are not defined.
    undefined: Vec<usize>,
}

/// What lowering a chain has found out.
#[derive(Clone, Default)]
pub struct Facts {
    notes: Vec<Note>,
    /// The objects that it looked for, by kind and name.
    read: FxHashMap<(&'static str, String), Option<Arc<Node>>>,
    /// Whether it rests on more than those.
    pub reads_more: bool,
    reads_peer: bool,
    work: usize,
}

/// Where evaluation goes after a term.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Accept,
    Reject,
    Label(usize),
}

/// What a policy's three ways to end lead to.
#[derive(Clone, Copy)]
pub struct Exits {
    pub accept: Target,
    pub reject: Target,
    pub next: Target,
}

/// The label of the last clause, which denies every route.
const DENIAL: usize = 0;

pub struct Builder<'l, 'a> {
    pub lowering: &'l mut Lowering<'a>,
    pub purpose: Purpose,
    peer: Option<IpAddr>,
    pub facts: Facts,
    /// Until the end, `go_on` holds a label.
    clauses: Vec<Clause>,
    /// The position of the clause at each label.
    labels: Vec<usize>,
    /// Whether `default-action` accepts, once a term has one.
    pub default_action: Option<bool>,
    /// The prefixes that the present term can match.
    pub scope: Vec<IpNet>,
}

pub fn clause(matches: Vec<Match>, sets: Vec<Set>, source: Source) -> Clause {
    Clause { sequence: 0, action: Action::Permit, matches, sets, call: None, go_on: None, source }
}

/// A map of these clauses, none of which goes on to another.
pub fn map(name: &str, clauses: impl IntoIterator<Item = Clause>) -> Arc<RouteMap> {
    let clauses = clauses.into_iter().zip(1..).map(|(clause, sequence)| Clause { sequence, ..clause }).collect();
    Arc::new(RouteMap { name: name.into(), clauses, matches_original: false })
}

impl<'a> Lowering<'a> {
    /// The map of the policies that `list` names, for routes of these families.
    pub(super) fn policy(
        &mut self,
        list: &Node,
        purpose: Purpose,
        peer: Option<IpAddr>,
        families: &[Family],
    ) -> Arc<RouteMap> {
        let chain = self.chain(list, purpose, peer);
        for note in chain.notes(list, &everything()) {
            let scope = note.scope.iter().copied().filter(|prefix| families.contains(&Family::of(prefix.addr())));
            self.notes.push(Note { scope: scope.collect(), ..note });
        }
        chain.map.clone()
    }

    fn chain(&mut self, list: &Node, purpose: Purpose, peer: Option<IpAddr>) -> Arc<Chain> {
        let names = list.items().map(|name| name.word.to_string()).collect();
        let mut key = Key { names, purpose, is_subroutine: !self.calls.is_empty(), peer: None };
        let objects = self.root.of("policy-options");
        let is_current = |chain: &&Arc<Chain>| {
            let is_same = |((kind, name), was): (&(&str, String), &Option<Arc<Node>>)| {
                objects.of(kind).child(name).map(Arc::as_ptr) == was.as_ref().map(Arc::as_ptr)
            };
            !chain.facts.reads_more && chain.facts.read.iter().all(is_same)
        };
        for peer in [None, peer] {
            key.peer = peer;
            if let Some(chain) = self.chains.get(&key) {
                return chain.clone();
            }
            if let Some(chain) = self.earlier.and_then(|earlier| earlier.get(&key)).filter(is_current) {
                return self.chains.entry(key).or_insert(chain.clone()).clone();
            }
        }
        self.calls.push(key.names.clone());
        let ((facts, clauses, default_action), labels, scope) = (Default::default(), vec![0], everything());
        let builder = Builder { lowering: self, purpose, peer, facts, clauses, labels, default_action, scope };
        let chain = Arc::new(builder.build(&key.names));
        self.calls.pop();
        key.peer = peer.filter(|_| chain.facts.reads_peer);
        self.chains.insert(key, chain.clone());
        chain
    }
}

impl Chain {
    /// Its notes, when `list` names it for these prefixes.
    fn notes(&self, list: &Node, scope: &[IpNet]) -> Vec<Note> {
        let undefined = self.undefined.iter().filter_map(|at| list.items().nth(*at));
        let undefined = undefined.map(|name| Note { node: identity(name), grade: UNDEFINED, scope: scope.to_vec() });
        self.facts.notes.iter().cloned().chain(undefined).collect()
    }
}

impl<'a> Builder<'_, 'a> {
    fn build(mut self, names: &[String]) -> Chain {
        let mut undefined = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let (expression, next) = (Expression::of(name), self.label());
            if expression.names().iter().any(|name| self.object("policy-statement", name).is_none()) {
                undefined.push(at);
            }
            self.expression(&expression, Exits { accept: Target::Accept, reject: Target::Reject, next });
            self.place(next);
        }
        if let Some(accepts) = self.default_action {
            let target = if accepts { Target::Accept } else { Target::Reject };
            self.emit(vec![Match::Passed], Vec::new(), target, Source::default());
        }
        let default = match self.purpose {
            Purpose::BgpExport => Some(vec![Match::Protocol(Protocol::Bgp)]),
            Purpose::IgpExport(_) => None,
            _ => Some(Vec::new()),
        };
        if let Some(matches) = default {
            self.emit(matches, Vec::new(), Target::Accept, Source::default());
        }
        self.place(Target::Label(DENIAL));
        self.emit(Vec::new(), Vec::new(), Target::Reject, Source::default());

        let mut clauses = Vec::new();
        for (at, clause) in self.clauses.into_iter().enumerate() {
            let to = clause.go_on.map(|label| self.labels[label as usize]);
            let calls = clause.matches.iter().any(|test| matches!(test, Match::Map(_)));
            if to != Some(at + 1) || !clause.sets.is_empty() || calls {
                clauses.push(Clause { sequence: at as u32 + 1, go_on: to.map(|to| to as u32 + 1), ..clause });
            }
        }
        self.facts.work += clauses.len();
        let name = if names.is_empty() { "the default policy".into() } else { names.join(" ").into() };
        Chain { map: Arc::new(RouteMap { name, clauses, matches_original: false }), facts: self.facts, undefined }
    }

    /// An object of `policy-options`.
    fn object(&mut self, kind: &'static str, name: &str) -> Option<&'a Node> {
        let found = self.lowering.root.of("policy-options").of(kind).child(name);
        self.facts.read.insert((kind, name.to_owned()), found.cloned());
        found.map(|found| &**found)
    }

    /// The object that `user` names, with a note if there is none.
    pub fn named(&mut self, kind: &'static str, user: &Node, name: &str) -> Option<&'a Node> {
        let found = self.object(kind, name);
        match found {
            Some(object) => object.children().iter().for_each(|child| self.note_doubts(object, child)),
            None => self.note(user, UNDEFINED),
        }
        found
    }

    pub fn peer(&mut self) -> Option<IpAddr> {
        self.facts.reads_peer = true;
        self.peer
    }

    pub fn note(&mut self, node: &Node, grade: Grade) {
        self.facts.notes.push(Note { node: identity(node), grade, scope: self.scope.clone() });
    }

    /// Notes each statement from `node` down that the schema keeps out of the model.
    fn note_doubts(&mut self, parent: &Node, node: &Node) {
        match grade(parent, node) {
            Some(grade) => self.note(node, grade),
            None => node.children().iter().for_each(|child| self.note_doubts(node, child)),
        }
    }

    /// The condition that the policies of a `from policy` accept the route.
    pub fn call(&mut self, list: &Node) -> Match {
        let calls = &self.lowering.calls;
        let is_circular = calls.iter().skip(1).any(|names| names.iter().eq(list.items().map(|name| &name.word)));
        let may_call = !is_circular && calls.len() <= DEEPEST_CALL;
        let chain = may_call.then(|| self.lowering.chain(list, self.purpose, self.peer));
        let Some(chain) = chain.filter(|chain| self.facts.work + chain.facts.work <= MOST_CALLED) else {
            self.facts.reads_more = true;
            self.note(list, Grade::Unsupported("subroutines in a circle, or too many inside one another"));
            return Match::Never;
        };
        self.facts.notes.extend(chain.notes(list, &self.scope));
        self.facts.notes.sort_by(|one, other| (one.node, &one.scope).cmp(&(other.node, &other.scope)));
        self.facts.notes.dedup_by(|one, other| (one.node, &one.scope) == (other.node, &other.scope));
        self.facts.read.extend(chain.facts.read.clone());
        self.facts.reads_more |= chain.facts.reads_more;
        self.facts.reads_peer |= chain.facts.reads_peer;
        self.facts.work += chain.facts.work;
        Match::Map(chain.map.clone())
    }

    fn label(&mut self) -> Target {
        self.labels.push(0);
        Target::Label(self.labels.len() - 1)
    }

    /// Makes a label stand for the next clause.
    fn place(&mut self, label: Target) {
        if let Target::Label(label) = label {
            self.labels[label] = self.clauses.len();
        }
    }

    fn emit(&mut self, matches: Vec<Match>, sets: Vec<Set>, target: Target, source: Source) {
        let (action, label) = match target {
            Target::Accept => (Action::Permit, None),
            Target::Reject if sets.is_empty() => (Action::Deny, None),
            // What a subroutine changes stays changed, even if it rejects.
            Target::Reject => (Action::Permit, Some(DENIAL)),
            Target::Label(label) => (Action::Permit, Some(label)),
        };
        self.clauses.push(Clause { action, go_on: label.map(|label| label as u32), ..clause(matches, sets, source) });
    }

    /// In an expression, only `reject` is false, and the last policy that is evaluated gives the action.
    fn expression(&mut self, expression: &Expression<'_>, exits: Exits) {
        match expression {
            Expression::Policy(name) => self.statement(name, exits),
            Expression::Not(inner) => {
                self.expression(inner, Exits { accept: exits.reject, next: exits.reject, reject: exits.accept });
            }
            Expression::And(first, second) | Expression::Or(first, second) => {
                let on = self.label();
                let first_exits = match expression {
                    Expression::And(..) => Exits { accept: on, next: on, ..exits },
                    _ => Exits { reject: on, ..exits },
                };
                self.expression(first, first_exits);
                self.place(on);
                self.expression(second, exits);
            }
        }
    }

    fn statement(&mut self, name: &str, exits: Exits) {
        if let Some(policy) = self.object("policy-statement", name) {
            let general = self.object("defaults", "route-filter").is_some_and(|defaults| defaults.has("walkup"));
            let own = policy.of("defaults").of("route-filter");
            let walkup = own.has("walkup") || (general && !own.has("no-walkup"));
            policy.all("term").for_each(|term| self.term(term, exits, walkup));
            // The term without a name comes last.
            self.term(policy, exits, walkup);
        }
        self.emit(Vec::new(), Vec::new(), exits.next, Source::default());
    }

    fn term(&mut self, term: &'a Node, exits: Exits, walkup: bool) {
        let next_term = self.label();
        self.scope = everything();
        let branches = self.prefixes(term.of("from"), walkup);
        let conditions = self.conditions(term);
        // A condition that we cannot read may add prefixes, so the others do not limit its reach.
        let lines =
            [term.of("from")].into_iter().chain(super::conditions::PREFIXES.map(|kind| term.of("from").of(kind)));
        if lines.flat_map(Node::children).any(|line| line.rule.role == Role::Unknown) {
            self.scope = everything();
        }
        term.children().iter().filter(|child| child.word != "term").for_each(|child| self.note_doubts(term, child));
        for (actions, prefixes) in branches.into_iter().filter(|_| !conditions.contains(&Match::Never)) {
            let (sets, target) = self.actions(actions.unwrap_or(term.of("then")), exits, next_term);
            let matches = prefixes.map(Match::Prefix).into_iter().chain(conditions.iter().cloned()).collect();
            self.emit(matches, sets, target, term.source());
        }
        self.place(next_term);
    }
}
