//! What has been built, in a file that lasts no longer than the machine runs. It is written before what it tells of.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use hitless_model::{Blocks, Error, Family};
use serde::{Deserialize, Serialize};

use crate::{Host, failure};

const FILE: &str = "plane.json";

#[derive(Default, Serialize, Deserialize)]
pub struct Record {
    /// The source address of the router's own packets, for each family that it has.
    pub sources: Vec<IpAddr>,
    pub owns_namespace: bool,
    pub links: Vec<String>,
    pub edges: Vec<String>,
    /// How many gateways there are on all edges.
    pub gateways: usize,
    pub kept: Blocks,
    pub steered: Blocks,
    /// The neighbours that have a proxy.
    pub proxied: Vec<IpAddr>,
}

impl Record {
    pub fn read(host: &Host) -> Result<Option<Self>, Error> {
        let path = host.folder.join(FILE);
        match std::fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            record => record.map_err(|cause| failure(format!("cannot read {}: {cause}", path.display()))),
        }
    }

    pub fn write(&self, host: &Host) -> Result<(), Error> {
        let (draft, path) = (host.folder.join("plane.new"), host.folder.join(FILE));
        let write = || {
            std::fs::create_dir_all(&host.folder)?;
            std::fs::write(&draft, serde_json::to_vec(self)?)?;
            std::fs::rename(&draft, &path)
        };
        write().map_err(|cause: io::Error| failure(format!("cannot write {}: {cause}", path.display())))
    }

    pub fn families(&self) -> impl Iterator<Item = Family> {
        self.sources.iter().map(|source| Family::of(*source))
    }
}
