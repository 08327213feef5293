//! Lines of stanzas that are kept as text. With no grammar to go by, indentation shows where they end.

use std::sync::Arc;

use super::{Line, Mode, Parser};
use crate::frr::grammar::{Class, Rule, Setting, bgp::PROCESS, top::TOP};
use crate::frr::opaque::{MAX_DEPTH, Opaque};
use crate::frr::statement::Statement;

/// A place in an opaque stanza.
pub struct Cursor {
    rule: &'static Rule,
    /// Whether it is a `vrf`, where static routes look like those of the top level.
    is_vrf: bool,
    /// The indentation and position of each line that encloses the next, the stanza's first line first.
    path: Vec<(usize, usize)>,
}

impl Parser {
    /// Enters the first line of a stanza, at the top level or under `router bgp`.
    pub(super) fn open_opaque(&mut self, line: Statement, indent: usize, enters: bool) {
        let (rule, is_vrf) = (line.rule, line.text.starts_with("vrf "));
        let position = self.opaque_at(&[]).and_then(|lines| lines.apply(line, enters));
        self.opaque = position.map(|position| Cursor { rule, is_vrf, path: vec![(indent, position)] });
    }

    fn opaque_at(&mut self, path: &[(usize, usize)]) -> Option<&mut Opaque> {
        let root = match self.mode {
            Mode::Bgp(_) => &mut Arc::make_mut(self.config.bgp.as_mut()?).opaque,
            _ => Arc::make_mut(&mut self.config.opaque),
        };
        path.iter().try_fold(root, |lines, (_, position)| Some(&mut lines.0.get_mut(*position)?.children))
    }

    /// Takes a line if it belongs to the open stanza, and closes the stanza if it does not.
    pub(super) fn opaque_line(&mut self, line: Line<'_>) -> bool {
        let Some(mut cursor) = self.opaque.take() else { return false };
        let deeper = line.indent > cursor.path[0].0;
        let in_bgp = matches!(self.mode, Mode::Bgp(_));
        if let ([word], false) = (line.words, line.negated)
            && (matches!(*word, "exit" | "quit") || word.starts_with("exit-"))
        {
            let closes_stanza = !deeper && (in_bgp || matches!(*word, "exit" | "quit" | "exit-vrf"));
            if !closes_stanza {
                self.close_inner(&mut cursor, line.indent);
                self.opaque = Some(cursor);
            }
            return true;
        }
        if line.words == ["end"] || !cursor.takes(line, deeper, in_bgp) {
            return false;
        }
        while cursor.path.len() > MAX_DEPTH || (cursor.path.len() > 1 && cursor.innermost_indent() >= line.indent) {
            cursor.path.pop();
        }
        let position = self.opaque_at(&cursor.path).and_then(|lines| lines.apply(line.unknown(), false));
        cursor.path.extend(position.map(|position| (line.indent, position)));
        self.opaque = Some(cursor);
        true
    }

    /// Follows an `exit` inside the stanza, which shows that the line above it at its indentation enters a mode.
    fn close_inner(&mut self, cursor: &mut Cursor, indent: usize) {
        let Some(depth) = cursor.path.iter().rposition(|line| line.0 == indent) else { return };
        if depth > 0 && indent > cursor.path[0].0 {
            let position = cursor.path[depth].1;
            cursor.path.truncate(depth);
            if let Some(node) = self.opaque_at(&cursor.path).and_then(|lines| lines.0.get_mut(position)) {
                node.enters = true;
            }
        }
    }
}

impl Cursor {
    fn innermost_indent(&self) -> usize {
        self.path.last().map_or(0, |line| line.0)
    }

    fn takes(&self, line: Line<'_>, deeper: bool, in_bgp: bool) -> bool {
        let outside = || line.matching(&TOP).ok().map(|matched| matched.setting());
        match self.rule.class {
            // Nothing but what is known to belong may hide in a harmless stanza.
            Class::Harmless => {
                let is_peer_setting = deeper && line.words == ["shutdown"];
                is_peer_setting
                    || (self.rule.children.contains(&line.words[0]) && (outside().is_none()) && is_known(line))
            }
            Class::Unrecognised | Class::Modelled => deeper && outside().is_none(),
            Class::Unsupported(_) if deeper => true,
            Class::Unsupported(_) if in_bgp => {
                let leaves = |setting| setting != Setting::Neighbor;
                outside().is_none() && !line.matching(&PROCESS).is_ok_and(|matched| leaves(matched.setting()))
            }
            Class::Unsupported(_) => match outside() {
                Some(
                    Setting::Static | Setting::RouterId | Setting::ResolveViaDefault | Setting::ResolveViaDefault6,
                ) => self.is_vrf,
                other => other.is_none(),
            },
        }
    }
}

/// `ipv6` begins only one line of a harmless stanza.
fn is_known(line: Line<'_>) -> bool {
    line.words[0] != "ipv6" || line.words.get(1) == Some(&"access-class")
}
