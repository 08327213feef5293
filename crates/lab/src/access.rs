//! Lets programs that use `ssh`, such as `hitless apply`, reach the routers of a lab.

use std::ffi::OsStr;
use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;

use hitless_model::Error;

use crate::Lab;
use crate::planes::PROGRAMS;
use crate::sandbox::{failure, search_path};
use crate::wiring::router_namespace;

/// A name that no resolver answers for (RFC 6761), so that the inventory leads nowhere without the lab.
const HOST: &str = "hitless-lab.invalid";

impl Lab {
    /// Writes an inventory of the routers and a stand-in for `ssh`, and returns the folder that holds them.
    fn open_access(&self) -> std::io::Result<PathBuf> {
        let mut inventory = format!("version = 1\n\n[defaults]\nhost = \"{HOST}\"\n");
        for (at, name) in self.names.iter().enumerate() {
            let name = serde_json::Value::from(name.as_str());
            let _ = writeln!(inventory, "\n[routers.{name}]\npathspace = \"{}\"", router_namespace(at));
        }
        self.sandbox.write("/run/access/inventory.toml", &inventory)?;

        let mut enter = self.sandbox.enter(None);
        // A second plane's daemons must end with the lab.
        enter.args(self.has_planes.then(|| self.sandbox.among_processes()));
        let enter: Vec<_> = enter.get_args().map(OsStr::to_string_lossy).collect();
        let script = format!(
            "#!/bin/sh\n\
             while [ $# -gt 2 ]; do shift; done\n\
             [ \"$1\" = {HOST} ] || {{ echo 'beside a lab, ssh reaches only the lab' >&2; exit 255; }}\n\
             exec nsenter {} env HOME=/run/lab \"PATH={PROGRAMS}:$PATH\" sh -c \"$2\"\n",
            enter.join(" ")
        );
        self.sandbox.write("/run/access/ssh", &script)?;
        let folder = self.sandbox.path("/run/access");
        #[cfg(unix)]
        std::fs::set_permissions(folder.join("ssh"), std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
        Ok(folder)
    }

    /// A program that runs beside the lab. `HITLESS_INVENTORY` names an inventory of the routers, and its `ssh` is a
    /// stand-in that reaches those and nothing else.
    pub fn beside(&self, program: impl AsRef<OsStr>) -> Result<Command, Error> {
        let folder = self.open_access().map_err(|cause| failure("write the lab's inventory", cause))?;
        let mut path = folder.clone().into_os_string();
        path.push(":");
        path.push(search_path());
        let mut command = Command::new(program);
        command.env("PATH", path).env("HITLESS_INVENTORY", folder.join("inventory.toml"));
        Ok(command)
    }
}
