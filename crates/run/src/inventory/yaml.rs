//! Ansible's YAML syntax.

use std::collections::HashMap;

use hitless_model::{Error, Place};
use yaml_rust2::parser::Parser;
use yaml_rust2::{Event, ScanError, Yaml, YamlLoader};

use super::ansible::{Tree, key};
use super::{Settings, bad};

const SHAPE: &str = "each group maps `hosts`, `vars` and `children` to names, as in `all: {hosts: {r1: }}`";

/// The loader copies what an alias stands for. These are the most bytes that it may come to hold.
const LARGEST: usize = 256 << 20;

/// The line at which the text grows past that.
fn overgrown(text: &str) -> Result<Option<u32>, ScanError> {
    let (mut parser, mut size, mut open, mut anchors) = (Parser::new_from_str(text), 0, Vec::new(), HashMap::new());
    loop {
        let ((event, mark), start) = (parser.next_token()?, size);
        size += size_of::<Yaml>();
        match event {
            Event::StreamEnd => return Ok(None),
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => open.push((anchor, start)),
            Event::SequenceEnd | Event::MappingEnd => {
                anchors.extend(open.pop().map(|(own, start)| (own, size - start)))
            }
            Event::Scalar(value, _, anchor, _) => {
                size += value.len();
                anchors.insert(anchor, size - start);
            }
            Event::Alias(anchor) => size += anchors.get(&anchor).unwrap_or(&0),
            _ => {}
        }
        if size > LARGEST {
            return Ok(Some(mark.line() as u32));
        }
    }
}

fn load(file: &str, text: &str) -> Result<Yaml, Error> {
    let malformed = |error: ScanError| {
        let place = Place::new(file, error.marker().line() as u32);
        bad(&place, format!("this is not YAML: {}", error.info()), "correct the line")
    };
    if let Some(line) = overgrown(text).map_err(malformed)? {
        let message = format!("with its aliases written out, the file has over {} MiB", LARGEST >> 20);
        return Err(bad(&Place::new(file, line), message, "use fewer aliases within anchors"));
    }
    Ok(YamlLoader::load_from_str(text).map_err(malformed)?.into_iter().next().unwrap_or(Yaml::Null))
}

fn scalar(node: &Yaml) -> Option<String> {
    match node {
        Yaml::String(text) | Yaml::Real(text) => Some(text.clone()),
        Yaml::Integer(number) => Some(number.to_string()),
        Yaml::Boolean(value) => Some(value.to_string()),
        _ => None,
    }
}

/// The entries of a mapping, with those that `<<` merges in before its own.
fn entries<'a>(node: &'a Yaml, place: &Place) -> Result<Vec<(String, &'a Yaml)>, Error> {
    let mapping = match node {
        Yaml::Hash(mapping) => mapping,
        Yaml::Null => return Ok(Vec::new()),
        _ => return Err(bad(place, "a list or a value stands where names should", SHAPE)),
    };
    let (mut merged, mut own) = (Vec::new(), Vec::new());
    for (name, value) in mapping {
        match scalar(name).ok_or_else(|| bad(place, "a name is not a plain word", SHAPE))? {
            name if name == "<<" => {
                for source in value.as_vec().map_or(std::slice::from_ref(value), Vec::as_slice).iter().rev() {
                    merged.extend(entries(source, place)?);
                }
            }
            name => own.push((name, value)),
        }
    }
    merged.extend(own);
    Ok(merged)
}

fn settings(node: &Yaml, place: &Place) -> Result<Settings, Error> {
    let known = entries(node, place)?.into_iter().filter(|(_, value)| !value.is_null());
    let setting = |(name, value): (String, &Yaml)| {
        let text = scalar(value).ok_or_else(|| bad(place, format!("`{name}` is not a plain value"), "write one"));
        key(&name).map(|key| Ok((key, (text?, place.clone()))))
    };
    known.filter_map(setting).collect()
}

fn group(tree: &mut Tree, name: &str, node: &Yaml, place: &Place) -> Result<(), Error> {
    tree.group(name);
    for (part, node) in entries(node, place)? {
        match part.as_str() {
            "vars" => tree.group(name).settings.extend(settings(node, place)?),
            "hosts" => {
                for (pattern, node) in entries(node, place)? {
                    tree.add(name, &pattern, settings(node, place)?, place)?;
                }
            }
            "children" => {
                for (child, node) in entries(node, place)? {
                    tree.group(&child).parents.insert(name.to_owned());
                    group(tree, &child, node, place)?;
                }
            }
            _ => return Err(bad(place, format!("the group {name:?} has an entry {part:?}"), SHAPE)),
        }
    }
    Ok(())
}

pub(super) fn parse(file: &str, text: &str) -> Result<Tree, Error> {
    let (mut tree, place) = (Tree::default(), Place::new(file, 0));
    for (name, node) in entries(&load(file, text)?, &place)? {
        group(&mut tree, &name, node, &place)?;
    }
    Ok(tree)
}

/// Reads a file of `group_vars` or `host_vars`.
pub(super) fn variables(file: &str, text: &str) -> Result<Settings, Error> {
    settings(&load(file, text)?, &Place::new(file, 0))
}
