//! Saves what routers run and receive.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hitless_model::{Error, Finding, Place, Verdict};
use hitless_run::{Access, Collection, Fleet, Inventory, Ssh};
use schemars::JsonSchema;
use serde::Serialize;

use super::{Connection, unused_arguments};

const ROUTES: &str = "routes.toml";

/// What has been saved.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Collected {
    /// Safe if a simulation of the files gives the routers' own tables, and undecided if not.
    pub verdict: Verdict,
    /// The routers, each of which has a file in the folder.
    pub routers: Vec<String>,
    /// The routes file, which is in the folder too.
    pub routes_file: PathBuf,
    /// The number of routes in it.
    pub routes: usize,
    /// The findings, worst first.
    pub findings: Vec<Finding>,
}

/// Saves running configurations and received routes in a new folder that only the user can read.
///
/// `limit` names hosts or groups of the inventory; if it is empty, all hosts are read.
pub fn collect(connection: &Connection, limit: &[String], folder: &Path) -> Result<Collected, Error> {
    let unwritable = |error: io::Error| {
        let help = "name a new or empty folder, in a place that exists and may be written to";
        Error::new("write", format!("cannot save to the folder: {}", error.kind()), help)
            .at(Place::new(folder.display().to_string(), 0))
    };
    let inventory = Inventory::read(&connection.inventory)?;
    let names = inventory.names(limit)?;
    let ssh =
        Ssh::new(&inventory, names.iter().map(|name| (*name, None)), connection.ssh_config.as_deref(), Access::Read)?;
    let draft = draft_of(folder).map_err(unwritable)?;

    let unused = unused_arguments(&inventory, &names);
    let fleet = Fleet::connect(&ssh, names.iter().copied(), connection.patience)
        .map_err(|error| super::explained(error, unused.as_ref()))?;
    let collection = hitless_run::collect(&fleet, &connection.options())?;
    save(&collection, draft.path()).and_then(|()| std::fs::rename(draft.path(), folder)).map_err(unwritable)?;
    let findings = crate::sorted(collection.findings.into_iter().chain(unused).collect());
    Ok(Collected {
        verdict: Verdict::of(&findings),
        routers: names.into_iter().map(str::to_owned).collect(),
        routes_file: folder.join(ROUTES),
        routes: collection.route_count,
        findings,
    })
}

/// A folder beside `folder` that will take its place, so that a collection is there whole or not at all.
fn draft_of(folder: &Path) -> io::Result<tempfile::TempDir> {
    match std::fs::read_dir(folder).map(|mut entries| entries.next().is_some()) {
        Ok(true) => return Err(io::ErrorKind::DirectoryNotEmpty.into()),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix(".hitless-").tempdir_in(hitless_config::folder_of(folder))
}

fn save(collection: &Collection, folder: &Path) -> io::Result<()> {
    let files = collection.configurations.iter().map(|(name, text)| (format!("{name}.conf"), text));
    for (name, text) in files.chain([(ROUTES.to_owned(), &collection.routes)]) {
        let mut file = std::fs::File::create_new(folder.join(name))?;
        file.write_all(text.as_bytes())?;
        file.sync_data()?;
    }
    Ok(())
}
