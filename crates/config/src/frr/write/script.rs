//! Collects lines, and opens a stanza only when a line needs it.

use hitless_model::Command;

use crate::frr::block::Block;
use crate::frr::grammar::Setting;
use crate::frr::statement::Statement;
use crate::secrets::HIDDEN;

/// Statements, and whether they are negated, that spell out a default unless other lines make it another.
const USUAL: [(bool, &str); 5] = [
    (false, "timers bgp 60 180"),
    (false, "timers 60 180"),
    (false, "weight 0"),
    (false, "ip ospf dead-interval 40"),
    (true, "ip ospf passive"),
];

/// What the lines are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A running router: secrets are references.
    Commands,
    /// A file that a router starts from: secrets are written out.
    File,
    /// A digest: secrets are hidden, and nothing keeps the order that it was entered in.
    Fingerprint,
}

/// Lines being written.
pub struct Script {
    pub purpose: Purpose,
    /// The lines, if they are commands.
    pub commands: Vec<Command>,
    /// The lines, if they are not.
    pub text: String,
    /// How many lines are neither descriptions, [`USUAL`] ones, nor the start or end of a stanza that exists already.
    pub significant: usize,
    /// The stanzas around the next line.
    headers: Vec<Header>,
    /// How many of those have been written.
    written: usize,
}

enum Header {
    Text(String),
    Statement(Box<Statement>),
}

impl Script {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, commands: Vec::new(), text: String::new(), significant: 0, headers: Vec::new(), written: 0 }
    }

    /// Writes what `body` writes under `header`, and nothing if that is nothing.
    pub fn stanza(&mut self, header: impl Into<String>, body: impl FnOnce(&mut Self)) {
        self.within(Header::Text(header.into()), body);
    }

    /// As [`Self::stanza`], for a first line that may hold a secret.
    pub fn stanza_of(&mut self, header: &Statement, body: impl FnOnce(&mut Self)) {
        self.within(Header::Statement(Box::new(header.clone())), body);
    }

    fn within(&mut self, header: Header, body: impl FnOnce(&mut Self)) {
        let is_family = match &header {
            Header::Text(text) => text.starts_with("address-family"),
            Header::Statement(line) => line.text.starts_with("address-family"),
        };
        self.headers.push(header);
        body(self);
        self.headers.pop();
        if self.written > self.headers.len() {
            self.written -= 1;
            self.push(&[if is_family { "exit-address-family" } else { "exit" }]);
            if self.written == 0 && self.purpose == Purpose::File {
                self.push(&["!"]);
            }
        }
    }

    /// Writes the stanza's first line even if nothing follows, because that line creates it.
    pub fn create(&mut self) {
        self.significant += 1;
        self.open();
    }

    fn open(&mut self) {
        let headers = std::mem::take(&mut self.headers);
        for header in &headers[self.written..] {
            match header {
                Header::Text(text) => self.push(&[text]),
                Header::Statement(line) => self.push_statement("", line, line.negated, &line.text),
            }
            self.written += 1;
        }
        self.headers = headers;
    }

    /// Writes a line that is these pieces joined.
    pub fn line(&mut self, pieces: &[&str]) {
        self.create();
        self.push(pieces);
    }

    /// Writes a statement, with `subject` before its text.
    pub fn set(&mut self, subject: &str, statement: &Statement) {
        self.statement(subject, statement, statement.negated, &statement.text);
    }

    /// Writes the line that undoes a statement.
    pub fn unset(&mut self, subject: &str, statement: &Statement) {
        self.statement(subject, statement, !statement.negated, statement.undo_text());
    }

    /// Writes the whole difference between two blocks.
    pub fn block(&mut self, subject: &str, old: &Block, new: &Block) {
        let changes = old.changes_to(new);
        changes.clear.iter().for_each(|statement| self.unset(subject, statement));
        self.set_all(subject, changes.set);
        changes.unset.iter().for_each(|statement| self.unset(subject, statement));
    }

    pub fn set_all(&mut self, subject: &str, mut statements: Vec<&Statement>) {
        if self.purpose != Purpose::Fingerprint {
            crate::frr::block::sort_for_effect(&mut statements);
        }
        statements.iter().for_each(|statement| self.set(subject, statement));
    }

    fn statement(&mut self, subject: &str, statement: &Statement, negated: bool, text: &str) {
        let describes = statement.setting() == Setting::Description || text.starts_with("description ");
        self.significant += usize::from(!describes && !USUAL.contains(&(statement.negated, &*statement.text)));
        self.open();
        self.push_statement(subject, statement, negated, text);
    }

    fn push_statement(&mut self, subject: &str, statement: &Statement, negated: bool, text: &str) {
        let no = if negated { "no " } else { "" };
        let Some(start) = statement.secret.filter(|start| *start < text.len() && self.purpose != Purpose::File) else {
            return self.push(&[no, subject, text]);
        };
        self.push(&[no, subject, &text[..start], HIDDEN]);
        if let Some(command) = self.commands.last_mut() {
            *command = statement.origin.secret(command.text().to_owned());
        }
    }

    fn push(&mut self, pieces: &[&str]) {
        let indent = self.written;
        let write = |text: &mut String| {
            text.extend(std::iter::repeat_n(' ', indent));
            pieces.iter().for_each(|piece| text.push_str(piece));
        };
        if self.purpose == Purpose::Commands {
            let mut text = String::with_capacity(indent + pieces.iter().map(|piece| piece.len()).sum::<usize>());
            write(&mut text);
            self.commands.push(Command::Line(text));
        } else {
            write(&mut self.text);
            self.text.push('\n');
        }
    }
}
