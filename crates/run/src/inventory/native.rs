//! Our own inventory, in TOML.

use std::collections::BTreeMap;

use hitless_model::{Error, Place};
use schemars::JsonSchema;
use serde::Deserialize;
use toml::Spanned;

use super::{Host, Key, Settings, bad};

/// The newest version of the format that we read.
const VERSION: u32 = 1;
pub(super) const SHAPE: &str = "write `version = 1` and a [routers.NAME] for each router; that and [defaults] may have \
    `host`, `user`, `port`, `identity_file`, `platform`, `sudo` and `pathspace`";

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    #[serde(default)]
    defaults: Entry,
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, Entry>")]
    routers: BTreeMap<Spanned<String>, Entry>,
}

/// The JSON schema of our TOML inventory.
pub fn inventory_schema() -> schemars::Schema {
    schemars::schema_for!(File)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Entry {
    #[schemars(with = "Option<String>")]
    host: Option<Spanned<String>>,
    #[schemars(with = "Option<String>")]
    user: Option<Spanned<String>>,
    #[schemars(with = "Option<u16>")]
    port: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<String>")]
    identity_file: Option<Spanned<String>>,
    #[schemars(with = "Option<String>")]
    platform: Option<Spanned<String>>,
    #[schemars(with = "Option<bool>")]
    sudo: Option<Spanned<bool>>,
    #[schemars(with = "Option<String>")]
    pathspace: Option<Spanned<String>>,
}

impl Entry {
    fn settings(&self, place: &impl Fn(usize) -> Place) -> Settings {
        fn text<T: ToString>(value: &Option<Spanned<T>>) -> Option<(String, usize)> {
            value.as_ref().map(|value| (value.get_ref().to_string(), value.span().start))
        }
        let values = [
            (Key::Host, text(&self.host)),
            (Key::User, text(&self.user)),
            (Key::Port, text(&self.port).map(|(port, at)| (port.trim_matches('"').to_owned(), at))),
            (Key::IdentityFile, text(&self.identity_file)),
            (Key::Platform, text(&self.platform)),
            (Key::Sudo, text(&self.sudo)),
            (Key::Pathspace, text(&self.pathspace)),
        ];
        values.into_iter().filter_map(|(key, value)| value.map(|(text, at)| (key, (text, place(at))))).collect()
    }
}

pub(super) fn parse(file: &str, text: &str) -> Result<BTreeMap<String, Host>, Error> {
    let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
    let place = |offset: usize| Place::new(file, breaks.partition_point(|at| *at < offset) as u32 + 1);
    let broken = |error: toml::de::Error| {
        let place = error.span().map_or_else(|| Place::new(file, 0), |span| place(span.start));
        bad(&place, error.message().trim().replace(char::is_control, " "), SHAPE)
    };
    let version = toml::from_str::<Versioned>(text).map_err(broken)?.version;
    if let Some(version) = version.filter(|version| *version.get_ref() != VERSION) {
        let message = format!("the file is of version {}, and this release reads version {VERSION}", version.get_ref());
        return Err(bad(&place(version.span().start), message, "use a newer release of Hitless"));
    }
    let parsed: File = toml::from_str(text).map_err(broken)?;
    let host = |(name, entry): (Spanned<String>, Entry)| {
        let mut settings = parsed.defaults.settings(&place);
        settings.extend(entry.settings(&place));
        let host = Host { place: place(name.span().start), settings, groups: Default::default() };
        (name.into_inner(), host)
    };
    Ok(parsed.routers.into_iter().map(host).collect())
}
