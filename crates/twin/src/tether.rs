//! Cleans up after this process, however it ends.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use hitless_model::Error;

/// A shell that runs a script when this is dropped, or when the process is killed.
#[derive(Debug)]
pub struct Tether(Child);

impl Tether {
    pub fn new(script: &str, arguments: &[String]) -> Result<Self, Error> {
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("trap '' HUP INT TERM; read -r _; {script}")).arg("sh").args(arguments);
        let child = shell.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        child.map(Self).map_err(|cause| Error::new("missing-tool", format!("cannot run sh: {cause}"), "check PATH"))
    }

    /// Ends it without running the script.
    pub fn cut(mut self) {
        let _ = self.0.kill();
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}
