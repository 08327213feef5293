//! Stand-ins for the interface names that Linux refuses.

use hitless_plan::is_plain_name;

/// The interfaces of one router that have another name in the lab.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aliases(Vec<(String, String)>);

impl Aliases {
    /// The lab's name for an interface.
    pub fn add(&mut self, name: &str) -> String {
        if is_plain_name(name) {
            return name.to_owned();
        }
        let alias = format!("hitless{}if", self.0.len());
        self.0.push((name.to_owned(), alias.clone()));
        alias
    }

    /// A line in the operator's terms, for the lab.
    pub fn inward(&self, line: &str) -> String {
        let word = |word| self.0.iter().find(|(name, _)| name == word).map_or(word, |(_, alias)| alias.as_str());
        line.split(' ').map(word).collect::<Vec<_>>().join(" ")
    }

    /// What the lab printed, in the operator's terms.
    pub fn outward(&self, text: String) -> String {
        let json = text.trim_start().starts_with(['{', '[']);
        self.0.iter().fold(text, |text, (name, alias)| match json {
            true => text.replace(alias, &name.replace('\\', "\\\\").replace('"', "\\\"")),
            false => text.replace(alias, name),
        })
    }
}
