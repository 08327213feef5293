//! What a lab needs for a plan on two planes: this program on every router, and a namespace for each second plane.

use std::path::PathBuf;

use hitless_model::Error;
use hitless_plan::second_pathspace;

use crate::daemons::READ_ONLY;
use crate::sandbox::{Sandbox, failure, search_path};
use crate::wiring::router_namespace;

/// The folder in the lab that has `hitless`.
pub(crate) const PROGRAMS: &str = "/run/lab/bin";

pub(crate) fn second_namespace(router: usize) -> String {
    second_pathspace(Some(&router_namespace(router)))
}

/// `HITLESS_PROGRAM`, else this process if it is `hitless`, else that on the search path.
fn program() -> Result<PathBuf, Error> {
    let found = |name| std::env::split_paths(&search_path()).map(|folder| folder.join(name)).find(|own| own.is_file());
    if found("nft").is_none() {
        return Err(Error::new(
            "lab-needs-packages",
            "two planes need nftables",
            "on Debian or Ubuntu: apt install nftables",
        ));
    }
    let own = std::env::current_exe().ok().filter(|own| own.ends_with("hitless"));
    std::env::var_os("HITLESS_PROGRAM").map(PathBuf::from).or(own).or_else(|| found("hitless")).ok_or_else(|| {
        Error::new(
            "lab-needs-program",
            "two planes need the command `hitless`",
            "install it, or name it in HITLESS_PROGRAM",
        )
    })
}

/// The namespaces are made here, so that probes can be watched for in them from the start.
pub(crate) fn prepare(sandbox: &Sandbox, routers: usize) -> Result<(), Error> {
    let program = program()?;
    // What it starts sees the machine's files as the first plane's daemons do.
    let script = format!("{READ_ONLY}exec /run/lab/hitless \"$@\"\n");
    let wrapper = "#!/bin/sh\nexec unshare --mount sh -e /run/lab/guarded \"$@\"\n";
    let copy = || {
        sandbox.write("/run/lab/guarded", &script)?;
        sandbox.write(&format!("{PROGRAMS}/hitless"), wrapper)?;
        std::fs::copy(&program, sandbox.path("/run/lab/hitless"))
    };
    copy().map_err(|cause| failure(&format!("bring {} into the lab", program.display()), cause))?;
    let namespaces: String =
        (0..routers).map(|router| format!("ip netns add {}\n", second_namespace(router))).collect();
    sandbox.run("make the second planes' namespaces", &format!("chmod 700 {PROGRAMS}/hitless\n{namespaces}"))
}
