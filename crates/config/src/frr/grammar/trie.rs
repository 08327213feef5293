//! Turns a table of rules into a tree of words.
//!
//! A pattern is keywords and placeholders ([`Token`]), with `<one|other>` for a choice and `[words]` for an option.
//! The values before a `;` tell one statement from another of its kind; without a `;` a stanza holds at most one.
//! We write the `no` form as far as a `^`, or in full if there is none.

use super::rule::Rule;
use super::value::Token;

/// The rules of one mode.
pub struct Grammar {
    /// The root comes first.
    pub(super) nodes: Vec<Node>,
}

#[derive(Default)]
pub(super) struct Node {
    pub keywords: Vec<(&'static str, usize)>,
    pub values: Vec<(Token, usize)>,
    /// The statement that ends here.
    pub complete: Option<Form>,
    /// The statement whose `no` form may end here.
    pub negatable: Option<Form>,
}

/// One way to spell a rule.
#[derive(Clone, Copy)]
pub struct Form {
    pub rule: &'static Rule,
    /// The rule's place in its table.
    pub index: u16,
    /// A bit for each word that is a keyword and was chosen.
    pub chosen: u32,
    /// How many words identify the statement.
    pub key_words: usize,
    /// How many words its `no` form has.
    pub undo_words: usize,
}

#[derive(Clone, Copy)]
enum Item {
    Keyword { word: &'static str, chosen: bool },
    Value(Token),
    KeyEnd,
    UndoEnd,
}

impl Grammar {
    /// Where two rules spell the same line, the earlier one counts.
    pub fn new(rules: &'static [Rule]) -> Self {
        let mut grammar = Self { nodes: Vec::with_capacity(rules.len() * 6) };
        grammar.nodes.push(Node::default());
        for (index, rule) in rules.iter().enumerate() {
            for path in expand(&mut { rule.pattern }, false) {
                grammar.insert(rule, index as u16, &path);
            }
        }
        grammar
    }

    fn insert(&mut self, rule: &'static Rule, index: u16, path: &[Item]) {
        let mut form = Form { rule, index, chosen: 0, key_words: 0, undo_words: usize::MAX };
        let mut visited = Vec::with_capacity(path.len());
        let (mut at, mut needed) = (0, 1);
        for item in path {
            let fresh = self.nodes.len();
            let node = &mut self.nodes[at];
            at = match *item {
                Item::KeyEnd => {
                    (form.key_words, needed) = (visited.len(), visited.len());
                    continue;
                }
                Item::UndoEnd => {
                    form.undo_words = visited.len();
                    continue;
                }
                Item::Keyword { word, chosen } => {
                    form.chosen |= u32::from(chosen) << visited.len();
                    needed = if chosen { needed } else { visited.len() + 1 };
                    edge(&mut node.keywords, word, fresh)
                }
                Item::Value(token) => {
                    let next = edge(&mut node.values, token, fresh);
                    node.values.sort_unstable();
                    next
                }
            };
            if at == fresh {
                self.nodes.push(Node::default());
            }
            visited.push(at);
        }
        self.nodes[at].complete.get_or_insert(form);
        for node in visited.into_iter().skip(needed.min(form.undo_words) - 1) {
            self.nodes[node].negatable.get_or_insert(form);
        }
    }
}

fn edge<T: PartialEq>(edges: &mut Vec<(T, usize)>, label: T, fresh: usize) -> usize {
    edges.iter().find(|(known, _)| *known == label).map(|(_, node)| *node).unwrap_or_else(|| {
        edges.push((label, fresh));
        fresh
    })
}

/// Every spelling of `pattern`, up to the end of the enclosing choice.
fn expand(pattern: &mut &'static str, chosen: bool) -> Vec<Vec<Item>> {
    let mut paths = vec![Vec::with_capacity(8)];
    loop {
        *pattern = pattern.trim_ascii_start();
        let (item, length) = match pattern.bytes().next() {
            None | Some(b'|' | b'>' | b']') => return paths,
            Some(open @ (b'<' | b'[')) => {
                let mut choices = if open == b'[' { vec![Vec::new()] } else { Vec::new() };
                while !pattern.starts_with(['>', ']']) {
                    *pattern = &pattern[1..];
                    choices.extend(expand(pattern, true));
                }
                *pattern = &pattern[1..];
                paths = paths.iter().flat_map(|path| choices.iter().map(|more| [&path[..], more].concat())).collect();
                continue;
            }
            Some(b';') => (Item::KeyEnd, 1),
            Some(b'^') => (Item::UndoEnd, 1),
            Some(_) => {
                let length = pattern.bytes().position(|byte| b" <>[]|;^".contains(&byte)).unwrap_or(pattern.len());
                let word = &pattern[..length];
                (Token::named(word).map_or(Item::Keyword { word, chosen }, Item::Value), length)
            }
        };
        *pattern = &pattern[length..];
        paths.iter_mut().for_each(|path| path.push(item));
    }
}
