//! The twin's routes in the kernel: a table of their own, which a rule puts before the main one.
//!
//! The routing daemon keeps the main table as if there were no twin, so taking a route away here leaves no gap.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write as _;
use std::process::{Command, Stdio};

use hitless_model::Error;
use ipnet::IpNet;

use crate::tether::Tether;
use crate::{Action, Gateway};

/// The rule and the table go when the agent does, even if it is killed.
const REMOVAL: &str =
    r#"for f in -4 -6; do ip $f rule del priority "$1" table "$1"; ip $f route flush table "$1"; done"#;

#[derive(Debug)]
pub struct Kernel {
    /// The number of the table, and the priority of its rule.
    table: u32,
    installed: BTreeMap<IpNet, Action>,
    _tether: Tether,
}

/// Runs commands of `ip`, and gives the positions of those that failed and what it said.
fn ip(family: Option<&str>, lines: &[String]) -> Result<(Vec<usize>, String), Error> {
    let run = || {
        let mut command = Command::new("ip");
        command.args(family).args(["-force", "-batch", "-"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let (input, text) = (child.stdin.take(), lines.join("\n") + "\n");
        std::thread::spawn(move || input.map(|mut input| input.write_all(text.as_bytes())));
        child.wait_with_output()
    };
    let output =
        run().map_err(|cause| Error::new("missing-tool", format!("cannot run ip: {cause}"), "install iproute2"))?;
    let said = String::from_utf8_lossy(&output.stderr);
    let failed =
        said.lines().filter_map(|line| line.strip_prefix("Command failed -:")?.parse::<usize>().ok()?.checked_sub(1));
    let mut failed: Vec<usize> = failed.collect();
    if failed.is_empty() && !output.status.success() {
        failed.extend(0..lines.len());
    }
    Ok((failed, said.lines().next().unwrap_or_default().into()))
}

/// Whether the name of an interface is one word to `ip`.
fn is_plain(gateway: &Gateway) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.@+".contains(&byte);
    !gateway.interface.is_empty() && gateway.interface.bytes().all(plain)
}

fn command(table: u32, prefix: IpNet, action: &Action) -> String {
    match action {
        Action::Missing => format!("route del {prefix} table {table}"),
        Action::Discard => format!("route replace blackhole {prefix} table {table}"),
        Action::Forward(gateways) if gateways.iter().all(is_plain) => {
            gateways.iter().fold(format!("route replace {prefix} table {table}"), |mut line, gateway| {
                let family = if gateway.address.is_ipv4() { "inet" } else { "inet6" };
                let _ = write!(line, " nexthop via {family} {} dev {}", gateway.address, gateway.interface);
                line
            })
        }
        _ => format!("route replace throw {prefix} table {table}"),
    }
}

impl Kernel {
    /// Takes a table over, and empties it.
    pub fn new(table: u32) -> Result<Self, Error> {
        if !(1..32766).contains(&table) || (253..=255).contains(&table) {
            let help = "give a number below 32766 that nothing else uses, and not 253, 254 or 255";
            return Err(Error::new("bad-table", format!("the twin cannot have table {table}"), help));
        }
        let arguments = [table.to_string()];
        drop(Tether::new(REMOVAL, &arguments)?);
        let kernel = Self { table, installed: BTreeMap::new(), _tether: Tether::new(REMOVAL, &arguments)? };
        match kernel.add_rule("-4")? {
            (failed, _) if failed.is_empty() => Ok(kernel),
            (_, said) => {
                Err(Error::new("no-permission", format!("cannot add a routing rule: {said}"), "run the agent as root"))
            }
        }
    }

    fn add_rule(&self, family: &str) -> Result<(Vec<usize>, String), Error> {
        ip(Some(family), &[format!("rule add priority {0} table {0}", self.table)])
    }

    /// Makes the table hold just these routes. Gives the prefixes that the kernel refused, and its reason.
    pub fn set(&mut self, routes: BTreeMap<IpNet, Action>) -> Result<(Vec<IpNet>, String), Error> {
        // Longer prefixes come first and go last, so that a shorter one never takes their packets.
        let new = routes.iter().rev().filter(|&(prefix, action)| self.installed.get(prefix) != Some(action));
        let gone = self.installed.keys().filter(|prefix| !routes.contains_key(prefix));
        let changes: Vec<_> = new.chain(gone.map(|prefix| (prefix, &Action::Missing))).collect();
        if changes.is_empty() {
            return Ok(Default::default());
        }
        let lines: Vec<_> = changes.iter().map(|(prefix, action)| command(self.table, **prefix, action)).collect();
        let (failed, said) = ip(None, &lines)?;
        let failed = failed.iter().filter_map(|&at| changes.get(at)).filter(|(_, action)| **action != Action::Missing);
        let failed: Vec<IpNet> = failed.map(|(prefix, _)| **prefix).collect();
        // An agent that has just been killed may have taken the rule with it.
        for (family, v4) in [("-4", true), ("-6", false)] {
            let has = |routes: &BTreeMap<IpNet, _>| routes.keys().any(|prefix| prefix.addr().is_ipv4() == v4);
            if has(&routes) && !has(&self.installed) {
                self.add_rule(family)?;
            }
        }
        self.installed = routes;
        Ok((failed, said))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_an_interface_cannot_add_to_a_command() {
        let line = |name: &str| {
            let gateway = Gateway { interface: name.into(), address: [192, 0, 2, 1].into() };
            command(7, "10.0.0.0/8".parse().unwrap(), &Action::Forward(vec![gateway]))
        };
        assert_eq!(line("eth0.12"), "route replace 10.0.0.0/8 table 7 nexthop via inet 192.0.2.1 dev eth0.12");
        for name in ["", "eth0\nlink del eth0", "eth0 onlink", "eth0#", "eth0\\"] {
            assert_eq!(line(name), "route replace throw 10.0.0.0/8 table 7");
        }
    }
}
