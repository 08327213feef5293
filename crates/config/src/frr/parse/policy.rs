//! Lines of route maps and lists.

use std::sync::Arc;

use hitless_model::Family;

use super::{Attempt, Line, Mode, Outcome, Parser, Problem, Touched};
use crate::frr::block::Block;
use crate::frr::config::{Entry, Object, ObjectId, ObjectKind};
use crate::frr::grammar::policy::{ACCESS, ACTION, CLAUSE, COMMUNITIES, LARGE_COMMUNITIES, PATTERNS, PREFIXES};
use crate::frr::grammar::{Arg, Grammar, Matched, Setting};
use crate::frr::statement::Statement;

impl Parser {
    pub(super) fn route_map(&mut self, line: Line<'_>, name: Arc<str>, matched: &Matched) -> Outcome {
        let id = ObjectId { kind: ObjectKind::RouteMap, name };
        match (matched.values().nth(1), line.negated) {
            (Some(&Arg::Number(sequence)), false) => {
                let mut head = Statement::of(&ACTION, if matched.has("permit") { "permit" } else { "deny" });
                head.origin = line.origin.clone();
                let head = Arc::new(head);
                let map = Arc::make_mut(self.config.objects_mut().entry(id.clone()).or_default());
                let fresh = || Entry { head: head.clone(), block: Block::at(line.origin.clone()) };
                let entry = map.entries.entry(sequence).or_insert_with(fresh);
                if head.has("deny") && entry.block.has(Setting::OnMatch) {
                    return Err("an entry that goes on to another cannot deny".into());
                }
                entry.head = head;
                self.enter(Mode::Clause(id.clone(), sequence), line);
            }
            (Some(&Arg::Number(sequence)), true) => self.shrink(&id, |map| drop(map.entries.remove(&sequence))),
            (_, true) => drop(self.config.objects_mut().remove(&id)),
            (_, false) => {
                return Err(Problem::Malformed(format!("`{id}` should go on with permit or deny and a number")));
            }
        }
        Ok(Touched::Object(id))
    }

    /// Removes something from an object, and the object with the last thing in it.
    fn shrink(&mut self, id: &ObjectId, remove: impl FnOnce(&mut Object)) {
        let objects = self.config.objects_mut();
        if let Some(object) = objects.get_mut(id).map(Arc::make_mut) {
            remove(object);
            if object.entries.is_empty() && object.notes.is_empty() {
                objects.remove(id);
            }
        }
    }

    pub(super) fn clause_line(&mut self, id: &ObjectId, sequence: u32, attempt: &mut Attempt<'_>) -> Option<Outcome> {
        let mut statement = attempt.line.statement(attempt.with(&CLAUSE)?);
        let canonical = match (statement.setting(), statement.number(), statement.address()) {
            _ if statement.negated => None,
            (Setting::OnMatch, Some(target), _) if target <= sequence => {
                return Some(Err("it cannot jump backwards".into()));
            }
            (Setting::OnMatch, Some(target), _) => Some(format!("on-match goto {target}")),
            (Setting::OnMatch, None, _) if statement.text == "continue" => Some("on-match next".to_owned()),
            (Setting::MatchNextHop6, _, Some(address)) => Some(format!("match ipv6 next-hop address {address}")),
            _ => None,
        };
        if let Some(text) = canonical {
            statement = statement.respelled(&CLAUSE, &text);
        }
        Some(self.put_in_clause(id, sequence, statement))
    }

    pub(super) fn put_in_clause(&mut self, id: &ObjectId, sequence: u32, statement: Statement) -> Outcome {
        let map = self.config.objects_mut().get_mut(id).map(Arc::make_mut);
        if let Some(entry) = map.and_then(|map| map.entries.get_mut(&sequence)) {
            if statement.setting() == Setting::OnMatch && !statement.negated && entry.head.has("deny") {
                return Err("an entry that denies cannot go on to another".into());
            }
            entry.block.apply(statement)?;
        }
        Ok(Touched::Object(id.clone()))
    }

    pub(super) fn list_line(&mut self, line: Line<'_>, matched: &Matched) -> Outcome {
        let (id, expanded, grammar) =
            list_of(matched).ok_or_else(|| Problem::Malformed("the list has no name".to_owned()))?;
        let sequence =
            matched.values().nth(1).and_then(|arg| if let Arg::Number(number) = arg { Some(*number) } else { None });
        let rest = line.after(matched);
        if rest.words.is_empty() && line.negated {
            match sequence {
                Some(sequence) => self.shrink(&id, |list| list.remove_entry(sequence)),
                None => drop(self.config.objects_mut().remove(&id)),
            }
            return Ok(Touched::Object(id));
        }
        let unreadable =
            || Problem::Malformed(format!("`{id}` should go on with permit or deny and what that applies to"));
        let statement = canonical_entry(rest.read(grammar)?.ok_or_else(unreadable)?, id.kind)?;
        match (statement.setting(), line.negated) {
            (Setting::Description, true) => self.shrink(&id, |list| list.notes = Block::default()),
            (_, true) => self.shrink(&id, |list| {
                let same = |entry: &Entry| entry.head.text == statement.text;
                let found = match sequence {
                    Some(sequence) => list.entries.get(&sequence).is_some_and(same).then_some(sequence),
                    None => list.entries.iter().find(|(_, entry)| same(entry)).map(|(number, _)| *number),
                };
                found.into_iter().for_each(|sequence| list.remove_entry(sequence));
            }),
            (setting, false) => {
                let fresh = || Arc::new(Object { expanded, ..Object::default() });
                let list = Arc::make_mut(self.config.objects_mut().entry(id.clone()).or_insert_with(fresh));
                if setting == Setting::Description {
                    list.notes.put(statement);
                } else if list.expanded != expanded {
                    return Err("a community list is either standard or expanded".into());
                } else {
                    list.add_entry(sequence, statement)?;
                }
            }
        }
        Ok(Touched::Object(id))
    }
}

impl Object {
    /// Adds an entry to a list, in place of the one with its number or else at the end.
    pub fn add_entry(&mut self, sequence: Option<u32>, statement: Statement) -> Result<(), Problem> {
        if self.texts.contains(&statement.text) {
            let same = sequence.is_none_or(|at| self.entries.get(&at).is_some_and(|entry| *entry.head == statement));
            return if same {
                Ok(())
            } else {
                Err(Problem::Ignored("the list has this entry under another number".to_owned()))
            };
        }
        let next = || self.entries.last_key_value().map_or(Some(5), |(last, _)| (last / 5 * 5).checked_add(5));
        let sequence = sequence.or_else(next).ok_or("the list has no number left for it")?;
        self.remove_entry(sequence);
        self.texts.insert(statement.text.clone());
        self.entries.insert(sequence, Entry { head: Arc::new(statement), block: Block::default() });
        Ok(())
    }

    fn remove_entry(&mut self, sequence: u32) {
        if let Some(entry) = self.entries.remove(&sequence) {
            self.texts.remove(&entry.head.text);
        }
    }
}

/// The list that a line names, whether it is an expanded one, and the grammar of its entries.
fn list_of(matched: &Matched) -> Option<(ObjectId, bool, &'static Grammar)> {
    let (name, expanded): (Arc<str>, _) = match matched.values().next()? {
        Arg::Number(number) => (number.to_string().into(), *number >= 100),
        Arg::Text(name) => (name.clone(), matched.has("expanded")),
        _ => return None,
    };
    let (v6, large) = (matched.has("ipv6"), matched.has("large-community-list"));
    let (kind, grammar) = match matched.setting() {
        Setting::PrefixList => (if v6 { ObjectKind::Prefixes6 } else { ObjectKind::Prefixes4 }, &PREFIXES),
        Setting::AccessList => (if v6 { ObjectKind::Access6 } else { ObjectKind::Access4 }, &ACCESS),
        Setting::AsPathList => (ObjectKind::AsPaths, &PATTERNS),
        _ if large => (ObjectKind::LargeCommunities, if expanded { &PATTERNS } else { &LARGE_COMMUNITIES }),
        _ => (ObjectKind::Communities, if expanded { &PATTERNS } else { &COMMUNITIES }),
    };
    Some((ObjectId { kind, name }, expanded, grammar))
}

/// Checks an entry's prefix and lengths, and puts `ge` before `le`.
fn canonical_entry(entry: Statement, kind: ObjectKind) -> Result<Statement, Problem> {
    let Some(prefix) = entry.prefix() else { return Ok(entry) };
    if kind.family() != Some(Family::of(prefix.addr())) {
        return Err(Problem::Malformed(format!("{prefix} is of the wrong family for `{}`", kind.keywords())));
    }
    let (shortest, longest) = (entry.number_after("ge"), entry.number_after("le"));
    let lengths = [Some(prefix.prefix_len().into()), shortest, longest, Some(prefix.max_prefix_len().into())];
    if !lengths.iter().flatten().is_sorted() {
        return Err("its lengths must keep the order: prefix, ge, le".into());
    }
    let action = entry.keywords().next();
    Ok(match (shortest, longest, action) {
        (Some(ge), Some(le), Some(action)) => entry.respelled(&PREFIXES, &format!("{action} {prefix} ge {ge} le {le}")),
        _ => entry,
    })
}
