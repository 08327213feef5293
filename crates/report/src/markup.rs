//! Keeps users' text text, in HTML and in Markdown.

use crate::Dossier;
use crate::summary::Summary;

/// For an element's content, or an attribute between double quotes.
pub(crate) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// One line in which no sign is markup, a link or a mention.
fn plain(text: &str) -> String {
    let mut out = String::new();
    for (at, sign) in text.char_indices() {
        let (earlier, later) = text.split_at(at);
        let opens_list = earlier.bytes().all(|byte| byte.is_ascii_digit()) && "-+=.)".contains(sign);
        if "\\`*_[]<>#|~&$".contains(sign) || opens_list {
            out.push('\\');
        }
        out.push(if sign.is_control() { ' ' } else { sign });
        // Forges link these even if they are escaped. A word joiner keeps them from it, and cannot be seen.
        if "@#".contains(sign) || later.starts_with("://") || (sign == '.' && earlier.to_lowercase().ends_with("www")) {
            out.push('\u{2060}');
        }
    }
    out.trim_start().to_owned()
}

/// The summary, for a pull request.
pub fn markdown(dossier: Dossier<'_>) -> String {
    let summary = Summary::new(dossier);
    let mut text = format!("## Routing change: {}\n\n{}\n", summary.word(), plain(&summary.headline));
    for (heading, items) in &summary.sections {
        text += &format!("\n### {heading}\n\n");
        text.extend(items.iter().map(|item| format!("- {}\n", plain(item))));
    }
    text
}

#[test]
fn markup_stays_text() {
    assert_eq!(plain("- <b>[x](y)\n# `z` 10.0.0.1"), "\\- \\<b\\>\\[x\\](y) \\#\u{2060} \\`z\\` 10.0.0.1");
    assert_eq!(plain("1. @a http://b").replace('\u{2060}', "^"), "1\\. @^a http:^//b");
    assert_eq!(escaped("<a b=\"&\">"), "&lt;a b=&quot;&amp;&quot;&gt;");
}
