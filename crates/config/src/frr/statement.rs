//! One line of a configuration, understood.

use std::cmp::Ordering;
use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use hitless_model::Family;
use ipnet::IpNet;
use smallvec::SmallVec;

use super::config::{ObjectId, ObjectKind};
use super::grammar::{Arg, Class, Grammar, Matched, Overwrite, Rule, Setting, Token, UNKNOWN};
use crate::origin::Origin;
use crate::secrets::{HIDDEN, secret_start};

/// A line in its canonical spelling. Two statements are equal when they say the same, wherever they came from.
///
/// It has no `Debug`, because its text may hold a secret.
#[derive(Clone)]
pub struct Statement {
    pub rule: &'static Rule,
    /// Tells apart the rules of [`Setting::Other`].
    slot: u16,
    /// The address family that it stands in, within BGP.
    pub family: Option<Family>,
    /// Whether `no` comes before the text.
    pub negated: bool,
    /// The words. A neighbour's statement leaves out the neighbour, and a list's entry its name and number.
    pub text: String,
    pub args: SmallVec<[Arg; 2]>,
    /// How many of `args` tell it from other statements of its rule.
    keys: usize,
    /// How much of the text its `no` form repeats.
    undo_length: usize,
    /// Whether its rule takes any words, so that we cannot tell what replaces it or what the default is.
    open_ended: bool,
    /// Where in the text a secret begins.
    pub secret: Option<usize>,
    pub origin: Origin,
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text && self.negated == other.negated && self.family == other.family
    }
}

impl Eq for Statement {}

impl Statement {
    /// The statement that `words` were matched as.
    pub fn new(matched: Matched, words: &[&str], negated: bool, origin: Origin) -> Self {
        let form = matched.form;
        let mut statement = Self::blank(form.rule, negated, origin);
        statement.slot = if form.rule.setting == Setting::Other { form.index } else { 0 };
        statement.text.reserve(words.iter().map(|word| word.len() + 1).sum());
        for (at, (token, arg)) in matched.steps.into_iter().enumerate() {
            if at > 0 {
                statement.text.push(' ');
            }
            if token == Some(Token::Secret) {
                statement.secret = Some(statement.text.len());
            }
            spell(&mut statement.text, token, &arg, words[at]);
            if token.is_some() || form.chosen >> at & 1 == 1 {
                statement.args.push(arg);
            }
            if at < form.key_words {
                statement.keys = statement.args.len();
                statement.open_ended = token == Some(Token::Rest);
            }
            if at < form.undo_words {
                statement.undo_length = statement.text.len();
            }
        }
        if statement.open_ended {
            statement.secret = secret_start(&statement.text);
        }
        statement
    }

    /// A line that no rule matches.
    pub fn unknown(words: &[&str], negated: bool, origin: Origin) -> Self {
        let text = words.join(" ");
        Self {
            args: [Arg::Text(text.as_str().into())].into_iter().collect(),
            keys: 1,
            undo_length: text.len(),
            open_ended: true,
            secret: secret_start(&text),
            text,
            ..Self::blank(&UNKNOWN, negated, origin)
        }
    }

    /// A line that we wrote ourselves.
    pub fn of(grammar: &Grammar, text: &str) -> Self {
        let words: SmallVec<[&str; 8]> = text.split(' ').collect();
        match grammar.matching(&words, false) {
            Ok(matched) => Self::new(matched, &words, false, Origin::default()),
            Err(_) => Self::unknown(&words, false, Origin::default()),
        }
    }

    fn blank(rule: &'static Rule, negated: bool, origin: Origin) -> Self {
        Self {
            rule,
            slot: 0,
            family: None,
            negated,
            text: String::new(),
            args: SmallVec::new(),
            keys: 0,
            undo_length: 0,
            open_ended: false,
            secret: None,
            origin,
        }
    }

    /// Another line in the place of this one.
    pub fn respelled(&self, grammar: &Grammar, text: &str) -> Self {
        Self { negated: self.negated, family: self.family, origin: self.origin.clone(), ..Self::of(grammar, text) }
    }

    /// Puts it in an address family, whose lists it then names.
    pub fn in_family(mut self, family: Family) -> Self {
        self.family = Some(family);
        for arg in self.args.iter_mut().filter(|_| family == Family::V6) {
            match arg {
                Arg::Name(ObjectId { kind: kind @ ObjectKind::Prefixes4, .. }, _) => *kind = ObjectKind::Prefixes6,
                Arg::Name(ObjectId { kind: kind @ ObjectKind::Access4, .. }, _) => *kind = ObjectKind::Access6,
                _ => {}
            }
        }
        self
    }

    pub fn setting(&self) -> Setting {
        self.rule.setting
    }

    pub fn is_modelled(&self) -> bool {
        self.rule.class == Class::Modelled
    }

    /// The values that tell it from other statements of its rule.
    pub fn key(&self) -> &[Arg] {
        &self.args[..self.keys]
    }

    /// The order within a stanza. Statements that compare equal are values of one setting.
    pub fn order(&self, other: &Self) -> Ordering {
        let slot = |statement: &Self| (statement.family, statement.rule.setting, statement.slot);
        slot(self).cmp(&slot(other)).then_with(|| self.key().cmp(other.key()))
    }

    pub fn overwrite(&self) -> Overwrite {
        if self.open_ended { Overwrite::Cancels } else { self.rule.overwrite }
    }

    /// Whether it puts its setting back to the default.
    pub fn is_default(&self) -> bool {
        let spelled = |words| self.text.strip_suffix(words).is_some_and(|start: &str| start.ends_with(' '));
        self.negated != self.rule.on_by_default || self.rule.default.is_some_and(spelled)
    }

    /// The part of the text that the line which undoes it repeats.
    pub fn undo_text(&self) -> &str {
        &self.text[..self.undo_length]
    }

    /// The line as it may be shown, with `subject` between its `no` and its text.
    pub fn shown(&self, subject: &str) -> String {
        let no = if self.negated { "no " } else { "" };
        match self.secret {
            Some(start) => format!("{no}{subject}{}{HIDDEN}", &self.text[..start]),
            None => format!("{no}{subject}{}", self.text),
        }
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.keywords().any(|word| word == keyword)
    }

    /// The keywords that were chosen.
    pub fn keywords(&self) -> impl Iterator<Item = &'static str> {
        self.args.iter().filter_map(|arg| if let Arg::Keyword(word) = arg { Some(*word) } else { None })
    }

    pub fn numbers(&self) -> impl Iterator<Item = u32> {
        self.args.iter().filter_map(|arg| if let Arg::Number(number) = arg { Some(*number) } else { None })
    }

    pub fn number(&self) -> Option<u32> {
        self.numbers().next()
    }

    /// The number that follows an optional keyword.
    pub fn number_after(&self, keyword: &str) -> Option<u32> {
        self.args.windows(2).find_map(|pair| match pair {
            [Arg::Keyword(word), Arg::Number(number)] if *word == keyword => Some(*number),
            _ => None,
        })
    }

    pub fn address(&self) -> Option<IpAddr> {
        self.args.iter().find_map(|arg| if let Arg::Address(address) = arg { Some(*address) } else { None })
    }

    /// A router or cluster identifier.
    pub fn identifier(&self) -> Option<Ipv4Addr> {
        match self.address() {
            Some(IpAddr::V4(address)) => Some(address),
            _ => self.number().map(Ipv4Addr::from),
        }
    }

    pub fn prefix(&self) -> Option<IpNet> {
        self.args.iter().find_map(|arg| if let Arg::Prefix(prefix) = arg { Some(*prefix) } else { None })
    }

    /// The first value that is free text.
    pub fn word(&self) -> Option<&Arc<str>> {
        self.args.iter().find_map(|arg| if let Arg::Text(text) = arg { Some(text) } else { None })
    }

    /// The route maps and lists that it uses.
    pub fn uses(&self) -> impl Iterator<Item = &ObjectId> {
        self.args.iter().filter_map(|arg| if let Arg::Name(id, _) = arg { Some(id) } else { None })
    }

    /// The statement with other objects in place of those that `rename` gives a new name, if there are any.
    pub fn renamed(&self, rename: &impl Fn(&ObjectId) -> Option<Arc<str>>) -> Option<Self> {
        self.uses().find_map(rename)?;
        let mut renamed = self.clone();
        let mut words: Vec<&str> = self.text.split(' ').collect();
        for arg in &mut renamed.args {
            if let Arg::Name(id, at) = arg {
                id.name = rename(id).unwrap_or_else(|| id.name.clone());
                words[*at] = &id.name;
            }
        }
        renamed.text = words.join(" ");
        renamed.undo_length = words.iter().take(self.undo_text().split(' ').count()).map(|word| word.len() + 1).sum();
        renamed.undo_length -= 1;
        Some(renamed)
    }
}

/// Writes a value in its one spelling. Most already have it, and are copied.
fn spell(text: &mut String, token: Option<Token>, arg: &Arg, typed: &str) {
    let _ = match arg {
        Arg::Keyword(word) => text.write_str(word),
        Arg::Text(words) | Arg::Name(ObjectId { name: words, .. }, _) => text.write_str(words),
        Arg::Number(area) if token == Some(Token::Area) && *area > 0xFFFF => write!(text, "{}", Ipv4Addr::from(*area)),
        Arg::Number(_) if !typed.starts_with('0') && !typed.contains('.') => text.write_str(typed),
        Arg::Number(number) => write!(text, "{number}"),
        Arg::Address(IpAddr::V4(_)) => text.write_str(typed),
        Arg::Address(address) => write!(text, "{address}"),
        Arg::Prefix(_) if token == Some(Token::Host4) && !typed.contains("/0") => text.write_str(typed),
        Arg::Prefix(prefix) => write!(text, "{prefix}"),
    };
}
