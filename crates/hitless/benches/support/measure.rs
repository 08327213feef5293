//! Runs `hitless` under GNU `time`.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// What one run printed and cost.
pub struct Run {
    pub json: Value,
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub megabytes: f64,
}

/// Runs a command with `--json` in a folder.
pub fn hitless(folder: &Path, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    let mut command = Command::new("time");
    command.args(["-f", "%e %U %S %M", env!("CARGO_BIN_EXE_hitless")]).args(args).arg("--json").current_dir(folder);
    let output = command.output().expect("GNU time, of Debian's package `time`");
    let errors = String::from_utf8_lossy(&output.stderr);
    let figures: Vec<f64> =
        errors.lines().last().unwrap_or_default().split(' ').filter_map(|word| word.parse().ok()).collect();
    let (Ok(json), &[seconds, user, system, kilobytes]) = (serde_json::from_slice(&output.stdout), &figures[..]) else {
        panic!("{command:?}: {errors}")
    };
    Run { json, seconds, cpu_seconds: user + system, megabytes: kilobytes / 1024.0 }
}

/// Whether a run wrote a safe plan to the file `plan`, and `hitless verify` agrees.
pub fn is_proved(folder: &Path, run: &Run) -> bool {
    let proved = run.json["verdict"] == "safe" && hitless(folder, ["verify", "plan"]).json["verdict"] == "safe";
    if !proved {
        eprintln!("no plan for {}", folder.display());
    }
    proved
}
