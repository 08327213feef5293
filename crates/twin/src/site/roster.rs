//! Who takes part in a site: its `site.toml`, which every party has a copy of. It holds no policy and no secret.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use hitless_model::{Asn, Error, Place, nearest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Island;

/// The parties of a site.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Roster {
    /// The version of the format: 1.
    pub version: u32,
    /// The site's name, of letters, digits and hyphens. Replicas have different ones.
    pub name: String,
    /// The NATS server, as `nats://host:port` or `tls://host:port`. With none, parties meet at sockets in the folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub server: Option<String>,
    /// The workers. The ASes of a graph are dealt out among them by number.
    pub workers: Vec<String>,
    /// The ASes of configured routers.
    #[serde(default, rename = "as", skip_serializing_if = "Vec::is_empty")]
    pub ases: Vec<Member>,
    /// The folder that the file is in.
    #[serde(skip)]
    pub folder: PathBuf,
}

/// An AS of configured routers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Member {
    /// Its number.
    pub number: Asn,
    /// The one worker that knows its policy.
    pub worker: String,
    /// Its routers, each of which may have an agent.
    pub routers: Vec<String>,
    /// The addresses at which the other ASes have sessions with it.
    pub addresses: Vec<IpAddr>,
}

/// The name of a party, which can stand in a file name and in a NATS subject whatever `name` is.
fn party(kind: &str, name: &str) -> String {
    name.bytes().fold(format!("{kind}-"), |mut party, byte| {
        let _ = match byte {
            b'-' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => party.write_char(byte.into()),
            _ => write!(party, "_{byte:02x}"),
        };
        party
    })
}

/// The party of a worker.
pub fn worker_party(name: &str) -> String {
    party("worker", name)
}

/// The party of a router's agent.
pub fn agent_party(router: &str) -> String {
    party("agent", router)
}

impl Roster {
    /// The name of its file.
    pub const FILE: &str = "site.toml";

    /// A site of so many workers, among which the ASes of an island are dealt out.
    pub fn new(folder: &Path, name: &str, workers: usize, island: Option<&Island>) -> Self {
        let workers: Vec<String> = (1..=workers).map(|number| format!("w{number}")).collect();
        let sites = island.into_iter().flat_map(|island| &island.sites).zip(workers.iter().cycle());
        let ases = sites.map(|((&number, site), worker)| Member {
            number,
            worker: worker.clone(),
            routers: site.network.routers.iter().map(|router| router.name.to_string()).collect(),
            addresses: site.directory.iter().filter(|(_, ases)| ases.contains(&number)).map(|(own, _)| *own).collect(),
        });
        Self { version: 1, name: name.into(), server: None, ases: ases.collect(), workers, folder: folder.into() }
    }

    /// Reads the roster in a folder.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or contradicts itself.
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(Self::FILE);
        let text = hitless_config::read_text(&path)?;
        let roster = toml::from_str::<Self>(&text).map_err(|cause| {
            let line = cause.span().map_or(0, |span| text[..span.start].matches('\n').count() + 1);
            let error = Error::new("bad-site", cause.message(), "see `hitless schema site-file`");
            error.at(Place::new(path.to_string_lossy(), line as u32))
        })?;
        let roster = Self { folder: folder.into(), ..roster };
        roster.check().map(|()| roster)
    }

    pub(crate) fn error(&self, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::new("bad-site", message, help).at(Place::new(self.folder.join(Self::FILE).to_string_lossy(), 0))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let (mut parties, mut numbers) = (BTreeSet::new(), BTreeSet::new());
        let plain = !self.name.is_empty() && self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        let fault = if self.version != 1 {
            format!("the version is {}, and this release reads 1", self.version)
        } else if !plain {
            format!("the name `{}` is not of letters, digits and hyphens", self.name.escape_debug())
        } else if self.workers.is_empty() {
            "there is no worker".into()
        } else if let Some(twice) = self.parties().find(|party| !parties.insert(party.clone())) {
            format!("{twice} is listed twice")
        } else if let Some(twice) = self.ases.iter().find(|member| !numbers.insert(member.number)) {
            format!("AS {} is listed twice", twice.number)
        } else if let Some(member) = self.ases.iter().find(|member| !self.workers.contains(&member.worker)) {
            format!("the worker of AS {} is not among `workers`", member.number)
        } else {
            return Ok(());
        };
        Err(self.error(fault, "correct the file, on every machine that has a copy"))
    }

    /// Every worker and agent.
    pub fn parties(&self) -> impl Iterator<Item = String> + '_ {
        let agents = self.ases.iter().flat_map(|member| &member.routers).map(|router| agent_party(router));
        self.workers.iter().map(|worker| worker_party(worker)).chain(agents)
    }

    /// The worker that has an AS.
    pub fn worker_of(&self, asn: Asn) -> &str {
        let member = self.ases.iter().find(|member| member.number == asn);
        member.map_or_else(|| &self.workers[asn as usize % self.workers.len()], |member| &member.worker)
    }

    /// The AS of a router.
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn member_of(&self, router: &str) -> Result<&Member, Error> {
        self.ases.iter().find(|member| member.routers.iter().any(|own| own == router)).ok_or_else(|| {
            let near = nearest(router, self.ases.iter().flat_map(|member| &member.routers).map(String::as_str));
            let help = near
                .map_or("give the hostname that its configuration has".into(), |near| format!("did you mean {near}?"));
            self.error(format!("the site has no router `{}`", router.escape_debug()), help)
        })
    }

    /// What a party of this site is called among those of all sites.
    pub(crate) fn peer(&self, party: &str) -> String {
        format!("{}/{party}", self.name)
    }
}
