//! Splits a specification into words and signs.

use hitless_model::{Error, Place};

/// A word, a quoted name or a sign, with its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Token<'a> {
    pub text: &'a str,
    pub quoted: bool,
    pub line: u32,
}

const SIGNS: [char; 4] = ['(', ')', ',', '='];

pub(crate) fn tokens<'a>(file: &str, text: &'a str) -> Result<Vec<Token<'a>>, Error> {
    let mut tokens = Vec::new();
    for (line, mut rest) in (1..).zip(text.lines()) {
        loop {
            rest = rest.trim_start();
            if rest.is_empty() || rest.starts_with('#') {
                break;
            }
            if let Some(quoted) = rest.strip_prefix('"') {
                let unclosed = || {
                    Error::new("spec-syntax", "a quoted name does not end", "add the closing `\"`")
                        .at(Place::new(file, line))
                };
                let (text, after) = quoted.split_once('"').ok_or_else(unclosed)?;
                tokens.push(Token { text, quoted: true, line });
                rest = after;
                continue;
            }
            let word = rest
                .split(|sign: char| sign.is_whitespace() || SIGNS.contains(&sign) || matches!(sign, '#' | '"'))
                .next()
                .unwrap_or(rest);
            // A colon is a sign of its own, except within an IPv6 address.
            let address = word
                .split('/')
                .next()
                .filter(|address| address.contains(':') && address.parse::<std::net::Ipv6Addr>().is_ok());
            let skip = address.map_or(0, str::len);
            let length = word[skip..].find(':').map_or(word.len(), |at| skip + at).max(1);
            tokens.push(Token { text: &rest[..length], quoted: false, line });
            rest = &rest[length..];
        }
    }
    Ok(tokens)
}
