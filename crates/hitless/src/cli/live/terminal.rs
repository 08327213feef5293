//! The operator at the terminal. A run goes on whether or not its output can be written.

use std::io::{self, Write};

use hitless::live::{Operator, Proposal};

use crate::text::{Printer, printable, progress, tell};

pub struct Terminal {
    pub json: bool,
    pub verbose: bool,
    pub dry_run: bool,
    pub yes: bool,
    pub pause: bool,
}

/// Anything but yes is no, and so is the end of the input.
fn ask(question: &str) -> bool {
    let _ = write!(io::stderr(), "{} [yes/no] ", printable(question));
    let mut answer = String::new();
    if !io::stdin().read_line(&mut answer).is_ok_and(|length| length > 0) {
        let _ = writeln!(io::stderr(), "no (there is no input; --yes starts without asking)");
    }
    ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

impl Operator for Terminal {
    fn approves(&self, proposal: &Proposal) -> bool {
        let mut out: Box<dyn Write> = if self.json { Box::new(io::stderr()) } else { Box::new(io::stdout()) };
        let mut printer = Printer { out: &mut out, verbose: self.verbose, colour: false };
        let shown =
            super::text::proposal(&mut printer, proposal, self.dry_run || self.verbose).and_then(|()| out.flush());
        self.yes || self.dry_run || proposal.stages.is_empty() || (shown.is_ok() && ask("Enter these commands?"))
    }

    fn goes_on(&self, round: &str) -> bool {
        !self.pause || ask(&format!("This is a safe place to stop. Go on with {round}?"))
    }

    fn progress(&self, line: &str) {
        progress(self.verbose, line);
    }

    fn notice(&self, line: &str) {
        tell(line);
    }
}
