//! Ansible's INI syntax. No message repeats a line, since it may hold a password.

use hitless_model::{Error, Place};

use super::ansible::{Tree, key};
use super::{Settings, bad};

const SHAPE: &str = "a line is [GROUP], [GROUP:vars], [GROUP:children], or a host with NAME=VALUE after it";

/// Splits a line as a shell would, up to a comment; none if a quote stays open.
fn words(line: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut signs = line.chars();
    while let Some(sign) = signs.next() {
        match (quote, sign) {
            (None | Some('"'), '\\') => word.get_or_insert_default().extend(signs.next()),
            (Some(open), _) if open == sign => quote = None,
            (None, '"' | '\'') => quote = Some(sign),
            (None, '#') if word.is_none() => break,
            (None, _) if sign.is_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(sign),
        }
    }
    words.extend(word);
    quote.is_none().then_some(words)
}

pub(super) fn parse(file: &str, text: &str) -> Result<Tree, Error> {
    let (mut tree, mut group, mut kind) = (Tree::default(), "ungrouped", "hosts");
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        let place = Place::new(file, number);
        let split = |text: &str| words(text).ok_or_else(|| bad(&place, "a quote is not closed", "close it"));
        if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        } else if let Some(heading) = line.strip_prefix('[') {
            let heading = heading.split_once(']').map(|(heading, _)| heading.trim());
            let heading = heading.ok_or_else(|| bad(&place, "this heading has no `]`", SHAPE))?;
            (group, kind) = heading.split_once(':').unwrap_or((heading, "hosts"));
            if !["hosts", "vars", "children"].contains(&kind) {
                return Err(bad(&place, "this heading is of no known kind", SHAPE));
            }
            tree.group(group);
        } else if kind == "vars" {
            let (name, value) = line.split_once('=').ok_or_else(|| bad(&place, "this is not NAME=VALUE", SHAPE))?;
            if let Some(key) = key(name.trim()) {
                tree.group(group).settings.insert(key, (split(value)?.join(" "), place));
            }
        } else if let Some((name, variables)) = split(line)?.split_first() {
            let mut settings = Settings::new();
            for variable in variables {
                let pair = variable.split_once('=').filter(|(name, _)| !name.is_empty());
                let (name, value) =
                    pair.ok_or_else(|| bad(&place, "a word after the name is not NAME=VALUE", SHAPE))?;
                settings.extend(key(name).map(|key| (key, (value.to_owned(), place.clone()))));
            }
            if name.contains('=') {
                return Err(bad(&place, "a variable stands where a name should", SHAPE));
            } else if kind == "children" {
                tree.group(name).parents.insert(group.to_owned());
            } else {
                tree.add(group, name, settings, &place)?;
            }
        }
    }
    Ok(tree)
}
