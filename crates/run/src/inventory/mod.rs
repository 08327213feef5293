//! Where routers are reached: an inventory of ours, or one of Ansible's.

mod ansible;
mod ini;
mod native;
mod yaml;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use hitless_config::read_text;
use hitless_model::{Dialect, Error, Place, nearest, some_of};

pub use self::native::inventory_schema;

/// How to reach one router. Each word has been checked to mean nothing to a shell or to `ssh`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// An address, a domain name, or a `Host` of the ssh configuration.
    pub host: String,
    /// The user.
    pub user: Option<String>,
    /// The port.
    pub port: Option<u16>,
    /// The private key.
    pub identity_file: Option<PathBuf>,
    /// Its software, if the inventory says.
    pub platform: Option<Dialect>,
    /// Whether `vtysh` runs under `sudo`.
    pub sudo: bool,
    /// FRR's pathspace, for a machine that runs several.
    pub pathspace: Option<String>,
}

/// What an inventory can say of a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Host,
    User,
    Port,
    IdentityFile,
    Platform,
    Sudo,
    Pathspace,
    /// Arguments for ssh, which are never passed on.
    SshArguments,
    /// Any of these with a capital letter in its name. Ansible would pass over it, and reach another host or user.
    Capitalised,
}

/// Values as they are written, each with its place.
type Settings = BTreeMap<Key, (String, Place)>;

#[derive(Clone, Debug)]
struct Host {
    place: Place,
    settings: Settings,
    groups: BTreeSet<String>,
}

/// Hosts by name. Not all need be routers, so a host's settings are checked when it is asked for.
#[derive(Clone, Debug)]
pub struct Inventory {
    file: PathBuf,
    hosts: BTreeMap<String, Host>,
}

fn bad(place: &Place, message: impl Into<String>, help: impl Into<String>) -> Error {
    Error::new("bad-inventory", message, help).at(place.clone())
}

/// Letters, digits and `signs`, starting with nothing that could make it an option or a hidden file.
fn plain(what: &str, word: &str, signs: &str, place: &Place) -> Result<String, Error> {
    let allowed = word.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c));
    if allowed && !word.is_empty() && !word.starts_with(['-', '.']) {
        return Ok(word.to_owned());
    }
    let help = if word.contains("{{") {
        "templates are not expanded: write the value itself".to_owned()
    } else {
        format!("use only letters, digits and any of `{signs}`, and start with a letter or a digit")
    };
    Err(bad(place, format!("{word:?} cannot be {what}"), help))
}

/// Each platform's name here, and the others that it goes by.
const PLATFORMS: [(Dialect, &str, &[&str]); 6] = [
    (Dialect::Frr, "frr", &["cumulus"]),
    (Dialect::Ios, "ios", &["ios-xe", "iosxe"]),
    (Dialect::IosXr, "ios-xr", &["iosxr"]),
    (Dialect::Nxos, "nxos", &["nx-os"]),
    (Dialect::Eos, "eos", &[]),
    (Dialect::Junos, "junos", &[]),
];

pub(crate) fn platform_name(dialect: Dialect) -> &'static str {
    PLATFORMS.iter().find(|platform| platform.0 == dialect).map_or("frr", |platform| platform.1)
}

/// Ansible puts a collection before the name, as in `cisco.ios.ios`.
fn platform(name: &str, place: &Place) -> Result<Dialect, Error> {
    let word = name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    let known = PLATFORMS.iter().find(|(_, own, others)| *own == word || others.contains(&word.as_str()));
    known.map(|platform| platform.0).ok_or_else(|| {
        let help = format!("write one of {}", PLATFORMS.map(|platform| platform.1).join(", "));
        bad(place, format!("{name:?} is no platform that Hitless speaks to"), help)
    })
}

impl Inventory {
    /// Reads our TOML, or Ansible's INI or YAML with the `group_vars` and `host_vars` beside it.
    pub fn read(file: &Path) -> Result<Self, Error> {
        let (text, name) = (read_text(file)?, file.display().to_string());
        let mut lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
        let first = lines.find(|line| !line.is_empty() && !line.starts_with(';')).unwrap_or_default();
        let ours = ["version =", "version=", "[routers."].iter().any(|start| first.starts_with(start));
        let is_yaml = first.ends_with(':') || first.starts_with("---") || first.starts_with('{');
        let folder = file.parent().unwrap_or(Path::new(""));
        let hosts = match file.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("toml") => native::parse(&name, &text)?,
            _ if ours => native::parse(&name, &text)?,
            Some("yml" | "yaml" | "json") => yaml::parse(&name, &text)?.resolve(folder)?,
            _ if is_yaml => yaml::parse(&name, &text)?.resolve(folder)?,
            _ => ini::parse(&name, &text)?.resolve(folder)?,
        };
        if hosts.is_empty() {
            return Err(bad(&Place::new(name, 0), "the inventory names no router", native::SHAPE));
        }
        Ok(Self { file: file.to_owned(), hosts })
    }

    /// The names of the hosts that are among `limit` or in a group that is; with no limit, of all hosts.
    pub fn names(&self, limit: &[String]) -> Result<Vec<&str>, Error> {
        let answers = |(name, host): (&String, &Host), word: &String| name == word || host.groups.contains(word);
        if let Some(word) = limit.iter().find(|word| !self.hosts.iter().any(|host| answers(host, word))) {
            return Err(self.lacks(word, "host or group"));
        }
        let chosen = self.hosts.iter().filter(|host| limit.is_empty() || limit.iter().any(|word| answers(*host, word)));
        Ok(chosen.map(|(name, _)| name.as_str()).collect())
    }

    fn lacks(&self, name: &str, what: &str) -> Error {
        let help = nearest(name, self.hosts.keys().map(String::as_str)).map_or_else(
            || format!("list each router under its hostname; the inventory has {}", some_of(self.hosts.keys())),
            |near| format!("list each router under its hostname; is it `{near}`?"),
        );
        let place = Place::new(self.file.display().to_string(), 0);
        bad(&place, format!("the inventory has no {what} named `{}`", name.escape_debug()), help)
    }

    /// How to reach the router with this hostname.
    pub fn target(&self, name: &str) -> Result<Target, Error> {
        let host = self.hosts.get(name).ok_or_else(|| self.lacks(name, "router"))?;
        let name = plain("a router's name", name, "._-", &host.place)?;
        let get = |key| host.settings.get(&key);
        if let Some((_, place)) = get(Key::Capitalised) {
            let message = format!("a connection variable of {name} has a capital letter in its name");
            return Err(bad(place, message, "write it in lower case, as in `ansible_host`"));
        }
        let word = |key, what, signs| get(key).map(|(word, place)| plain(what, word, signs, place)).transpose();
        let port = get(Key::Port).map(|(port, place)| {
            let number = port.parse().ok().filter(|number| *number != 0);
            number.ok_or_else(|| bad(place, format!("{port:?} is not a port"), "give a number from 1 to 65535"))
        });
        let sudo = get(Key::Sudo).map(|(sudo, place)| match sudo.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(bad(place, format!("{sudo:?} is neither true nor false"), "write true or false")),
        });
        Ok(Target {
            host: word(Key::Host, "a host", "._-:")?.unwrap_or(name),
            user: word(Key::User, "a user", "._-@")?,
            port: port.transpose()?,
            identity_file: get(Key::IdentityFile).map(|(path, place)| self.path(path, place)).transpose()?,
            platform: get(Key::Platform).map(|(name, place)| platform(name, place)).transpose()?,
            sudo: sudo.transpose()?.unwrap_or(false),
            pathspace: word(Key::Pathspace, "a pathspace", "._-")?,
        })
    }

    /// The platform of a router: what the inventory says, which must be the dialect of its configuration if that is
    /// `known`. With neither it is FRR.
    pub(crate) fn platform(&self, name: &str, known: Option<Dialect>) -> Result<Dialect, Error> {
        let given = self.hosts.get(name).and_then(|host| host.settings.get(&Key::Platform));
        let Some((word, place)) = given else { return Ok(known.unwrap_or_default()) };
        match (platform(word, place)?, known) {
            (given, Some(known)) if given != known => {
                let message = format!("{name} is said to run {given}, and its configuration is for {known}");
                Err(bad(place, message, "put the platform right, or leave it out"))
            }
            (given, _) => Ok(given),
        }
    }

    /// A file that is named from the inventory's folder, or from the home folder.
    fn path(&self, path: &str, place: &Place) -> Result<PathBuf, Error> {
        if path.is_empty() || path.contains(|c: char| c.is_control() || "%${".contains(c)) {
            return Err(bad(place, format!("{path:?} cannot be a key file"), "write its path with no variables"));
        }
        let folder = self.file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok(if path.starts_with("~/") { path.into() } else { folder.join(path) })
    }

    /// Where arguments for ssh are given for any of these hosts. They are not passed on.
    pub fn ssh_arguments<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Option<&Place> {
        let mut hosts = names.into_iter().filter_map(|name| self.hosts.get(name));
        hosts.find_map(|host| Some(&host.settings.get(&Key::SshArguments)?.1))
    }
}
