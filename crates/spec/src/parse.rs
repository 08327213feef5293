//! Reads a specification and resolves its names.

use std::collections::BTreeMap;

use hitless_model::{Error, Network, Place, RouterId, nearest};
use ipnet::IpNet;

use crate::token::{Token, tokens};
use crate::{Exits, Fact, Formula, Rule, Spec};

const VERSION: &str = "1";
/// How deep a rule may nest.
const DEEPEST: usize = 64;
/// How many operators and facts a file may come to, once its sets are written out.
const LARGEST: usize = 2_000_000;

type Parsed = Result<Formula<Fact<Exits>>, Error>;

struct Parser<'a> {
    file: &'a str,
    tokens: Vec<Token<'a>>,
    at: usize,
    network: &'a Network,
    routers: BTreeMap<&'a str, Vec<RouterId>>,
    prefixes: BTreeMap<&'a str, Vec<IpNet>>,
    depth: usize,
    size: usize,
}

impl Spec {
    /// Reads the text of `file`, whose names must be those of `network`.
    pub fn parse(file: &str, text: &str, network: &Network) -> Result<Self, Error> {
        let tokens = tokens(file, text)?;
        let mut parser = Parser {
            file,
            tokens,
            at: 0,
            network,
            routers: BTreeMap::new(),
            prefixes: BTreeMap::new(),
            depth: 0,
            size: 0,
        };
        if parser.take(&["version"]) && !parser.take(&[VERSION]) {
            return Err(parser.error(
                "spec-version",
                "this version of the language is not known",
                "use `version 1`, or a newer Hitless",
            ));
        }
        let mut rules = Vec::<Rule>::new();
        while parser.at < parser.tokens.len() {
            if parser.take(&["set"]) {
                parser.set()?;
            } else if parser.take(&["rule"]) {
                rules.push(parser.rule(&rules)?);
            } else {
                return Err(parser.expected("`rule`, `set` or an operator"));
            }
        }
        if rules.is_empty() {
            return Err(parser.error(
                "spec-syntax",
                "the file has no rule",
                "write one, such as `rule up: always reach(*)`",
            ));
        }
        Ok(Self { rules })
    }
}

/// Whether a name matches a pattern in which `*` is any text and `?` any character.
fn matches(pattern: &str, name: &str) -> bool {
    let (pattern, name): (Vec<char>, Vec<char>) = (pattern.chars().collect(), name.chars().collect());
    let mut matched: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for sign in pattern {
        if sign == '*' {
            (1..=name.len()).for_each(|at| matched[at] |= matched[at - 1]);
        } else {
            (1..=name.len())
                .rev()
                .for_each(|at| matched[at] = matched[at - 1] && (sign == '?' || sign == name[at - 1]));
            matched[0] = false;
        }
    }
    matched[name.len()]
}

impl<'a> Parser<'a> {
    fn place(&self) -> Place {
        Place::new(self.file, self.tokens.get(self.at).or(self.tokens.last()).map_or(0, |token| token.line))
    }

    fn error(&self, code: &'static str, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::new(code, message, help).at(self.place())
    }

    /// An error about the word that was just read.
    fn reject(&mut self, code: &'static str, message: String, help: impl Into<String>) -> Error {
        self.at -= 1;
        self.error(code, message, help)
    }

    fn expected(&self, what: &str) -> Error {
        let found = self
            .tokens
            .get(self.at)
            .map_or("the end of the file".to_owned(), |token| format!("`{}`", token.text.escape_debug()));
        self.error(
            "spec-syntax",
            format!("expected {what}, found {found}"),
            "a rule looks like `rule NAME: always waypoint(ROUTERS, ROUTER)`",
        )
    }

    fn take(&mut self, words: &[&str]) -> bool {
        let found = self.tokens.get(self.at).is_some_and(|token| !token.quoted && words.contains(&token.text));
        self.at += usize::from(found);
        found
    }

    fn require(&mut self, word: &str) -> Result<(), Error> {
        if self.take(&[word]) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    fn word(&mut self, what: &str) -> Result<&'a str, Error> {
        let token =
            self.tokens.get(self.at).filter(|token| token.quoted || !["(", ")", ",", "=", ":"].contains(&token.text));
        let text = token.ok_or_else(|| self.expected(what))?.text;
        self.at += 1;
        Ok(text)
    }

    fn list<T: Ord>(&mut self, item: impl Fn(&mut Self) -> Result<Vec<T>, Error>) -> Result<Vec<T>, Error> {
        let mut all = item(self)?;
        while self.take(&[","]) {
            all.extend(item(self)?);
        }
        all.sort();
        all.dedup();
        Ok(all)
    }

    /// A name for a set or a variable.
    fn fresh_name(&mut self) -> Result<&'a str, Error> {
        let name = self.word("a name")?;
        if self.routers.contains_key(name) || self.prefixes.contains_key(name) || self.network.find(name).is_some() {
            return Err(self.reject(
                "spec-name",
                format!("`{name}` already names a router or a set"),
                "choose another name",
            ));
        }
        Ok(name)
    }

    fn set(&mut self) -> Result<(), Error> {
        let name = self.fresh_name()?;
        self.require("=")?;
        if self
            .tokens
            .get(self.at)
            .is_some_and(|token| token.text.contains('/') || self.prefixes.contains_key(token.text))
        {
            let prefixes = self.list(Self::prefixes)?;
            self.prefixes.insert(name, prefixes);
        } else {
            let routers = self.router_list()?;
            self.routers.insert(name, routers);
        }
        Ok(())
    }

    fn prefixes(&mut self) -> Result<Vec<IpNet>, Error> {
        let word = self.word("a prefix")?;
        match (self.prefixes.get(word), word.parse::<IpNet>()) {
            (Some(set), _) => Ok(set.clone()),
            (_, Ok(prefix)) if prefix == prefix.trunc() => Ok(vec![prefix]),
            (_, Ok(prefix)) => {
                Err(self.reject("spec-prefix", format!("{prefix} has host bits"), format!("write {}", prefix.trunc())))
            }
            _ => Err(self.reject(
                "spec-prefix",
                format!("`{word}` is not a prefix or a set of prefixes"),
                "write it like 203.0.113.0/24",
            )),
        }
    }

    fn router_list(&mut self) -> Result<Vec<RouterId>, Error> {
        let mut routers = self.list(Self::routers)?;
        if self.take(&["except"]) {
            let others = self.list(Self::routers)?;
            routers.retain(|router| !others.contains(router));
        }
        if routers.is_empty() {
            return Err(self.reject("unknown-router", "`except` leaves no router".to_owned(), "take fewer away"));
        }
        Ok(routers)
    }

    fn routers(&mut self) -> Result<Vec<RouterId>, Error> {
        let (word, network) = (self.word("a router")?, self.network);
        let named = self.routers.get(word).cloned().or_else(|| network.find(word).map(|router| vec![router]));
        let routers = named.unwrap_or_else(|| network.ids().filter(|&id| matches(word, &network[id].name)).collect());
        if routers.is_empty() {
            let names = network.routers.iter().map(|router| &*router.name).chain(self.routers.keys().copied());
            let help = nearest(word, names)
                .map_or("use a hostname, a pattern such as edge-*, or a `set`".to_owned(), |name| {
                    format!("did you mean `{name}`?")
                });
            return Err(self.reject(
                "unknown-router",
                format!("no router or set matches `{}`", word.escape_debug()),
                help,
            ));
        }
        Ok(routers)
    }

    fn rule(&mut self, earlier: &[Rule]) -> Result<Rule, Error> {
        let place = self.place();
        let name = self.word("the rule's name")?.to_owned();
        if earlier.iter().any(|rule| rule.name == name) {
            return Err(self.reject("spec-name", format!("there are two rules named `{name}`"), "rename one"));
        }
        let prefixes = if self.take(&["for"]) { self.list(Self::prefixes)? } else { Vec::new() };
        self.require(":")?;
        Ok(Rule { name, place, prefixes, formula: self.formula()? })
    }

    fn grow(&mut self, by: usize) -> Result<(), Error> {
        self.size += by;
        if self.size > LARGEST {
            let message = format!("with their sets written out, the rules have more than {LARGEST} parts");
            return Err(self.error("spec-too-large", message, "use smaller sets, or nest fewer of them"));
        }
        Ok(())
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == DEEPEST {
            return Err(self.error(
                "spec-too-large",
                format!("the rule nests more than {DEEPEST} deep"),
                "split it into several rules",
            ));
        }
        self.grow(1)?;
        self.depth += 1;
        let formula = parse(self);
        self.depth -= 1;
        formula
    }

    fn formula(&mut self) -> Parsed {
        let mut any = vec![self.conjunction()?];
        while self.take(&["or"]) {
            any.push(self.conjunction()?);
        }
        let first = Formula::any(any);
        Ok(if self.take(&["implies"]) { Formula::any([first.negated(), self.nested(Self::formula)?]) } else { first })
    }

    fn conjunction(&mut self) -> Parsed {
        let mut all = vec![self.temporal()?];
        while self.take(&["and"]) {
            all.push(self.temporal()?);
        }
        Ok(Formula::all(all))
    }

    fn temporal(&mut self) -> Parsed {
        let start = self.size;
        let first = self.unary()?;
        let (combine, repeats): (fn(_, _) -> _, _) = if self.take(&["until", "U"]) {
            (Formula::until, false)
        } else if self.take(&["release", "R"]) {
            (Formula::release, false)
        } else if self.take(&["weak-until", "W"]) {
            (Formula::weak_until, true)
        } else if self.take(&["strong-release", "M"]) {
            (Formula::strong_release, true)
        } else {
            return Ok(first);
        };
        let second = self.nested(Self::temporal)?;
        self.grow(if repeats { self.size - start } else { 0 })?;
        Ok(combine(first, second))
    }

    fn unary(&mut self) -> Parsed {
        if self.take(&["not"]) {
            self.nested(Self::unary).map(Formula::negated)
        } else if self.take(&["always", "G"]) {
            self.nested(Self::unary).map(Formula::always)
        } else if self.take(&["eventually", "F"]) {
            self.nested(Self::unary).map(Formula::eventually)
        } else if self.take(&["next", "N"]) {
            self.nested(Self::unary).map(|inner| Formula::Next(Box::new(inner)))
        } else if self.take(&["each"]) {
            self.instances().map(Formula::all)
        } else if self.take(&["some"]) {
            self.instances().map(Formula::any)
        } else if self.take(&["true"]) {
            Ok(Formula::Constant(true))
        } else if self.take(&["false"]) {
            Ok(Formula::Constant(false))
        } else if self.take(&["("]) {
            let inner = self.nested(Self::formula)?;
            self.require(")").map(|()| inner)
        } else {
            self.fact()
        }
    }

    /// The formula after `each r in ROUTERS:`, once for each of them.
    fn instances(&mut self) -> Result<Vec<Formula<Fact<Exits>>>, Error> {
        let name = self.fresh_name()?;
        self.require("in")?;
        let routers = self.router_list()?;
        self.require(":")?;
        let start = self.at;
        let mut instances = Vec::new();
        for router in routers {
            self.at = start;
            self.routers.insert(name, vec![router]);
            instances.push(self.nested(Self::formula)?);
        }
        self.routers.remove(name);
        Ok(instances)
    }

    fn fact(&mut self) -> Parsed {
        let Some(kind) = ["reach", "waypoint", "wp", "avoid", "exit"].into_iter().find(|kind| self.take(&[kind]))
        else {
            return Err(self.expected("`reach`, `waypoint`, `avoid`, `exit` or an operator such as `always`"));
        };
        self.require("(")?;
        let sources = self.routers()?.into_iter();
        if kind != "reach" {
            self.require(",")?;
        }
        let holds = |fact| Formula::Atom(fact, true);
        let formula = match kind {
            "reach" => {
                self.grow(sources.len())?;
                Formula::all(sources.map(Fact::Reach).map(holds))
            }
            "exit" => {
                let exits = self.exits()?;
                self.grow(sources.len())?;
                Formula::all(sources.map(|source| holds(Fact::Exit(source, exits.clone()))))
            }
            _ => {
                let others = self.router_list()?;
                self.grow(sources.len() * others.len())?;
                Formula::all(sources.map(|source| match kind {
                    "avoid" => Formula::all(others.iter().map(|&other| holds(Fact::Avoid(source, other)))),
                    _ => Formula::any(others.iter().map(|&other| holds(Fact::Waypoint(source, other)))),
                }))
            }
        };
        self.require(")").map(|()| formula)
    }

    fn exits(&mut self) -> Result<Exits, Error> {
        if self.take(&["old"]) {
            return Ok(Exits::Old);
        } else if self.take(&["new"]) {
            return Ok(Exits::New);
        }
        match self.tokens.get(self.at).and_then(|token| token.text.parse().ok()) {
            Some(address) => {
                self.at += 1;
                Ok(Exits::Neighbor(address))
            }
            None => self.router_list().map(Exits::At),
        }
    }
}
