//! Reads a graph from GraphML or GML.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use hitless::{Error, Place};

const MOST_NODES: usize = 2000;
const MOST_LINKS: usize = 16_000;

/// A graph in one piece, with at least three nodes.
pub struct Graph {
    /// Hostnames, each different.
    pub names: Vec<String>,
    pub links: BTreeSet<[usize; 2]>,
}

/// The nodes with their labels, and the edges, all by the file's own identifiers.
#[derive(Default)]
struct Listed {
    nodes: Vec<[String; 2]>,
    edges: Vec<[String; 2]>,
}

fn graphml(text: &str) -> Result<Listed, String> {
    let document = roxmltree::Document::parse(text).map_err(|cause| cause.to_string())?;
    let tagged = |tag: &'static str| document.descendants().filter(move |own| own.tag_name().name() == tag);
    let is_label = |key: &roxmltree::Node<'_, '_>| {
        key.attribute("attr.name") == Some("label") && key.attribute("for") == Some("node")
    };
    let label = tagged("key").find(is_label).and_then(|key| key.attribute("id"));
    let node = |node: roxmltree::Node<'_, '_>| {
        let data = node.children().find(|data| label.is_some() && data.attribute("key") == label);
        [node.attribute("id"), data.and_then(|data| data.text())].map(|own| own.unwrap_or_default().to_owned())
    };
    let edge =
        |edge: roxmltree::Node<'_, '_>| ["source", "target"].map(|end| edge.attribute(end).unwrap_or("").to_owned());
    Ok(Listed { nodes: tagged("node").map(node).collect(), edges: tagged("edge").map(edge).collect() })
}

fn gml(text: &str) -> Result<Listed, String> {
    let text = text.lines().filter(|line| !line.trim_start().starts_with('#')).collect::<Vec<_>>().join("\n");
    let mut words = Vec::new();
    for (at, part) in text.split('"').enumerate() {
        if at % 2 == 1 {
            words.push(format!(" {part}"));
        } else {
            words.extend(part.replace('[', " [ ").replace(']', " ] ").split_whitespace().map(str::to_owned));
        }
    }
    let (mut listed, mut open, mut fields) = (Listed::default(), Vec::new(), BTreeMap::new());
    let mut words = words.iter().map(String::as_str);
    while let Some(key) = words.next() {
        if key == "]" {
            let closed = open.pop().ok_or("a bracket closes that was never opened")?;
            let mut take = |keys: [&str; 2]| keys.map(|key| fields.remove(key).unwrap_or_default());
            match (closed, open.len()) {
                ("node", 1) => listed.nodes.push(take(["id", "label"])),
                ("edge", 1) => listed.edges.push(take(["source", "target"])),
                _ => continue,
            }
            fields.clear();
            continue;
        }
        match words.next().ok_or("it is neither GraphML nor GML, or was cut short")? {
            "[" => open.push(key),
            value if open.len() == 2 => _ = fields.insert(key, value.trim().to_owned()),
            _ => {}
        }
    }
    if open.is_empty() { Ok(listed) } else { Err("it was cut short".to_owned()) }
}

/// A name of letters, digits and hyphens that is not yet taken.
fn hostname(label: &str, taken: &mut BTreeSet<String>) -> String {
    let words = label.split(|sign: char| !sign.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut stem = words.collect::<Vec<_>>().join("-").to_lowercase();
    stem.truncate(24);
    let stem = if stem.starts_with(|sign: char| sign.is_alphabetic()) { stem } else { format!("r{stem}") };
    let stem = stem.trim_end_matches('-');
    let mut names = std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem}-{number}")));
    names.find(|name| taken.insert(name.clone())).unwrap_or_default()
}

impl Graph {
    /// The largest connected part of a file's graph.
    pub fn read(file: &Path) -> Result<Self, Error> {
        let text = hitless_config::read_text(file)?;
        let listed = if text.trim_start().starts_with('<') { graphml(&text) } else { gml(&text) };
        listed.and_then(Self::new).map_err(|cause| {
            let error =
                Error::new("bad-graph", format!("cannot use this graph: {cause}"), "give a GraphML or GML file");
            error.at(Place::new(file.to_string_lossy(), 0))
        })
    }

    fn new(Listed { nodes, edges }: Listed) -> Result<Self, String> {
        if nodes.len() > MOST_NODES || edges.len() > MOST_LINKS {
            return Err(format!("it has more than {MOST_NODES} nodes or {MOST_LINKS} edges"));
        }
        let numbers: BTreeMap<&str, usize> = nodes.iter().map(|[id, _]| &**id).zip(0..).collect();
        let find = |id: &String| numbers.get(&**id).copied().ok_or(format!("an edge ends at {id:?}, which is no node"));
        let mut links = BTreeSet::new();
        for [one, other] in &edges {
            let (one, other) = (find(one)?, find(other)?);
            links.extend((one != other).then_some([one.min(other), one.max(other)]));
        }
        let whole = Self {
            names: nodes.into_iter().map(|[id, label]| if label.is_empty() { id } else { label }).collect(),
            links,
        };
        let (mut seen, mut largest) = (BTreeSet::new(), Vec::new());
        for start in 0..whole.names.len() {
            let mut part = if seen.contains(&start) { continue } else { whole.by_distance(start) };
            seen.extend(part.iter().copied());
            part.sort_unstable();
            largest = if part.len() > largest.len() { part } else { largest };
        }
        if largest.len() < 3 {
            return Err("it has no three nodes that are joined".to_owned());
        }
        let (mut taken, kept) = (BTreeSet::new(), |node| largest.binary_search(node).ok());
        Ok(Self {
            names: largest.iter().map(|&node| hostname(&whole.names[node], &mut taken)).collect(),
            links: whole.links.iter().filter_map(|[one, other]| Some([kept(one)?, kept(other)?])).collect(),
        })
    }

    /// The nodes that can be reached from one, the nearest first.
    pub fn by_distance(&self, start: usize) -> Vec<usize> {
        let both: BTreeSet<[usize; 2]> =
            self.links.iter().flat_map(|&[one, other]| [[one, other], [other, one]]).collect();
        let (mut seen, mut order, mut queue) = (BTreeSet::from([start]), Vec::new(), VecDeque::from([start]));
        while let Some(node) = queue.pop_front() {
            order.push(node);
            queue.extend(both.range([node, 0]..[node + 1, 0]).map(|link| link[1]).filter(|next| seen.insert(*next)));
        }
        order
    }
}
