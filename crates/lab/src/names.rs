//! Stand-ins for the interface names that Linux refuses.

/// The interfaces of one router that have another name in the lab.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aliases(Vec<(String, String)>);

/// Whether the kernel takes the name, and neither `ip` nor a shell sees anything else in it.
fn is_plain(name: &str) -> bool {
    name.len() <= 15
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
        && !["all", "default"].contains(&name)
}

impl Aliases {
    /// The lab's name for an interface.
    pub fn add(&mut self, name: &str) -> String {
        if is_plain(name) {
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
