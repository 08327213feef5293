//! The line of a user's file that a message is about, where showing it can give no secret away.

use std::collections::BTreeMap;
use std::path::Path;

use hitless::{Error, Finding, Kind, Place, Severity};
use hitless_config::Secrets;

/// A longer line is not quoted.
const LONGEST: usize = 200;

/// The files that have been read, by name.
#[derive(Default)]
pub struct Quotes(BTreeMap<String, Vec<String>>);

impl Quotes {
    fn at(&mut self, place: &Place) -> Option<String> {
        let at = (place.line as usize).checked_sub(1)?;
        let lines = self.0.entry(place.file.to_string()).or_insert_with(|| {
            let text = Some(Path::new(&*place.file)).filter(|file| file.is_file()).map(hitless_config::read_text);
            text.and_then(Result::ok).unwrap_or_default().lines().map(str::to_owned).collect()
        });
        let line = Secrets::redact(lines.get(at)?);
        // A statement may run over several lines, so that a secret stands apart from the word that announces it.
        let follows_hint = lines[..at].last().is_some_and(|earlier| ends_in_hint(earlier));
        let is_fit = (1..=LONGEST).contains(&line.len()) && !follows_hint && !line.contains("snmp");
        is_fit.then(|| format!("  {:>4} | {line}", place.line))
    }

    /// A statement that was not understood is left out: it could be a misspelt password.
    pub fn of_finding(&mut self, finding: &Finding) -> Option<String> {
        let is_understood = !matches!(finding.kind, Kind::Unmodelled | Kind::Rejected | Kind::Plan | Kind::Assumption);
        self.at(finding.place.as_ref().filter(|_| is_understood && finding.severity != Severity::Note)?)
    }

    /// Only rules and routes are quoted: a configuration that cannot be read may have a secret on any line.
    pub fn of_error(&mut self, error: &Error) -> Option<String> {
        self.at(error.place.as_ref().filter(|_| ["spec-syntax", "bad-routes"].contains(&error.code))?)
    }
}

fn ends_in_hint(line: &str) -> bool {
    line.split_whitespace().last().is_some_and(|word| !Secrets::redact(&format!("{word} x")).ends_with(" x"))
}
