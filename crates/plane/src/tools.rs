//! Runs the system's tools, with no shell between.

use std::ffi::OsString;
use std::io::Write;
use std::net::IpAddr;
use std::path::Path;
use std::process::{Command, Stdio};

use hitless_model::{Error, Family};

use crate::failure;

/// The routing table of the packets that change planes, and the priority of our rules. Those of gateways follow.
pub const TABLE: usize = 30_000;

pub fn enter(namespace: &Path) -> Result<(), Error> {
    hitless_proxy::enter_namespace(namespace)
        .map_err(|cause| failure(format!("cannot enter the namespace {}: {cause}", namespace.display())))
}

/// The search path, with the folders that only root's usually has.
pub fn search_path() -> OsString {
    let mut path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    path.push(":/usr/sbin:/sbin");
    path
}

/// Runs a program with some input, and gives what it prints.
pub fn run(program: &str, arguments: &[&str], input: &str) -> Result<String, Error> {
    let mut command = Command::new(program);
    command
        .args(arguments)
        .env("PATH", search_path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        let pipe = child.stdin.take();
        std::thread::scope(|scope| {
            // A program that stops reading says why itself.
            scope.spawn(|| pipe.map(|mut pipe| pipe.write_all(input.as_bytes())));
            child.wait_with_output()
        })
    });
    let output = output.map_err(|cause| failure(format!("cannot run {program}: {cause}")))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let said = String::from_utf8_lossy(&output.stderr);
    Err(failure(format!("{program} failed: {}", said.lines().take(2).collect::<Vec<_>>().join("; "))))
}

pub fn flag(family: Family) -> &'static str {
    if family == Family::V4 { "-4" } else { "-6" }
}

/// Runs lines of `ip`, up to the first that fails.
pub fn ip(family: impl Into<Option<Family>>, lines: &str) -> Result<(), Error> {
    let arguments: Vec<&str> = family.into().map(flag).into_iter().chain(["-batch", "-"]).collect();
    run("ip", &arguments, &format!("{lines}\n")).map(drop)
}

/// Runs lines of `ip` that take things away, whether or not those are there.
pub fn ip_anyway(family: Family, lines: &str) {
    let _ = run("ip", &[flag(family), "-force", "-batch", "-"], &format!("{lines}\n"));
}

/// Runs lines of `nft`, all or none.
pub fn nft(lines: &str) -> Result<(), Error> {
    run("nft", &["-f", "-"], &format!("{lines}\n")).map(drop)
}

/// What nftables calls the header of an address.
pub fn header(address: IpAddr) -> &'static str {
    if address.is_ipv4() { "ip" } else { "ip6" }
}

/// Sets a value below `/proc/sys/net`. Without IPv6 there is none of its to set.
pub fn set(setting: &str, value: &str) -> Result<(), Error> {
    let written = std::fs::write(Path::new("/proc/sys/net").join(setting), value);
    let is_moot = setting.starts_with("ipv6") && !Path::new("/proc/sys/net/ipv6").exists();
    written.or_else(|cause| if is_moot { Ok(()) } else { Err(failure(format!("cannot set {setting}: {cause}"))) })
}

/// A value below `/proc/sys/net`.
pub fn get(setting: &str) -> Option<String> {
    std::fs::read_to_string(Path::new("/proc/sys/net").join(setting)).ok().map(|value| value.trim().to_owned())
}
