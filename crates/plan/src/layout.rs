//! How a plan file is laid out: one line for each command and each guard.

use std::io::{Result, Write};

use serde_json::ser::Formatter;

/// The depth of a step's lists, whose items are the last to get a line each.
const DEEPEST: usize = 6;

#[derive(Default)]
pub(crate) struct Layout {
    depth: usize,
    /// Whether the innermost open list or object has anything in it.
    filled: bool,
}

impl Layout {
    fn open<W: ?Sized + Write>(&mut self, out: &mut W, sign: &[u8]) -> Result<()> {
        (self.depth, self.filled) = (self.depth + 1, false);
        out.write_all(sign)
    }

    fn close<W: ?Sized + Write>(&mut self, out: &mut W, sign: &[u8]) -> Result<()> {
        self.depth -= 1;
        if std::mem::replace(&mut self.filled, true) && self.depth < DEEPEST {
            self.break_line(out)?;
        }
        out.write_all(sign)
    }

    fn item<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.filled = true;
        match (self.depth <= DEEPEST, first) {
            (true, true) => self.break_line(out),
            (true, false) => out.write_all(b",").and_then(|()| self.break_line(out)),
            (false, true) => Ok(()),
            (false, false) => out.write_all(b", "),
        }
    }

    fn break_line<W: ?Sized + Write>(&self, out: &mut W) -> Result<()> {
        out.write_all(&b"\n      "[..=self.depth])
    }
}

impl Formatter for Layout {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.open(out, b"[")
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.close(out, b"]")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.item(out, first)
    }

    fn begin_object<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.open(out, b"{")
    }

    fn end_object<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        self.close(out, b"}")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> Result<()> {
        self.item(out, first)
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> Result<()> {
        out.write_all(b": ")
    }
}
