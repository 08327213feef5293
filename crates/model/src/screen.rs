//! What a terminal's log holds beside the text that was printed.

use std::borrow::Cow;

/// What follows a pager's prompt at the start of a line, if one stands there.
fn behind_pager(line: &str) -> Option<&str> {
    let line = line.trim_start_matches([' ', '\r']);
    let junos = || line.strip_prefix("---(more")?.split_once(")---").map(|(_, rest)| rest);
    let rest = ["--More--", "<--- More --->"].iter().find_map(|prompt| line.strip_prefix(prompt)).or_else(junos)?;
    let share = rest.strip_prefix('(').and_then(|rest| rest.trim_start_matches(char::is_numeric).strip_prefix("%)"));
    Some(share.unwrap_or(rest))
}

fn without_escapes(line: &str) -> String {
    let (mut plain, mut signs) = (String::with_capacity(line.len()), line.chars());
    while let Some(sign) = signs.next() {
        // ECMA-48: a control sequence, a window's title, or an escape of one more sign.
        match (sign == '\u{1b}').then(|| signs.next()) {
            None => plain.push(sign),
            Some(Some('[')) => _ = signs.find(|sign| ('@'..='~').contains(sign)),
            Some(Some(']')) => _ = signs.find(|&sign| sign == '\u{7}'),
            Some(_) => {}
        }
    }
    plain
}

/// Whether a pager still waits for a key on this line.
pub fn is_pager(line: &str) -> bool {
    behind_pager(&without_escapes(line)).is_some_and(|rest| rest.trim_matches(' ').is_empty())
}

/// A line of a log without escape sequences, a pager's prompt, and what a backspace took back.
pub fn unpaged(line: &str) -> Cow<'_, str> {
    if !line.contains(['\u{1b}', '\u{8}']) && behind_pager(line).is_none() {
        return Cow::Borrowed(line);
    }
    let plain = without_escapes(line);
    let mut rest = plain.as_str();
    while let Some(behind) = behind_pager(rest) {
        let wipe = &behind[..behind.len() - behind.trim_start_matches([' ', '\r', '\u{8}']).len()];
        // A log that drops the backspaces keeps the prompt's last space, and IOS's eight that wiped it.
        let spaces = if wipe.len() >= 9 { 9 } else { wipe.len().min(1) };
        rest = &behind[wipe.rfind(['\r', '\u{8}']).map_or(spaces, |last| last + 1)..];
    }
    let mut shown = String::with_capacity(rest.len());
    rest.chars().for_each(|sign| if sign == '\u{8}' { _ = shown.pop() } else { shown.push(sign) });
    Cow::Owned(shown)
}
