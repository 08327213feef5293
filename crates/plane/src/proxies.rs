//! A proxy in each outside session.
//!
//! No configuration changes. Each plane's connections to the neighbour are redirected to the proxy, and the router's
//! session is cut with no NOTIFICATION, which both ends take as a graceful restart.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use hitless_model::{Error, Family};
use hitless_plan::{Outside, Plane};
use hitless_proxy::{Order, Status, order};

use crate::record::Record;
use crate::tools::{self, header, nft};
use crate::{Host, failure};

/// The port of the first proxy on a router's loopback address.
const FIRST_PORT: usize = 17_900;
/// The firewall mark of a proxy's own connection.
const MARK: u32 = 0x4854_4c53;
const PATIENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(20);

fn socket(host: &Host, number: usize) -> PathBuf {
    host.folder.join(format!("proxy{number}.socket"))
}

/// Gives every proxy an order.
pub fn tell(host: &Host, record: &Record, what: &Order) -> Result<Vec<Status>, Error> {
    (0..record.proxied.len()).map(|number| order(&socket(host, number), what)).collect()
}

/// Lines that leave a proxy's table with three empty chains.
fn chains(number: usize) -> String {
    let table = format!("inet hitless{number}");
    let chain = |(name, kind): (&str, &str)| format!("add chain {table} {name} {{ type {kind}; }}\n");
    let chains = [
        ("calls", "nat hook output priority -100"),
        ("held", "filter hook output priority 0"),
        ("answers", "filter hook input priority 0"),
    ];
    format!("add table {table}\n{}flush table {table}\n", chains.map(chain).concat())
}

fn spawn(host: &Host, number: usize, outside: &Outside) -> Result<(), Error> {
    let Outside { neighbor, remote_as, local, local_as, router_id, families } = outside;
    let loopback: IpAddr = if neighbor.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() };
    let listen = format!("{},from={local}", SocketAddr::new(loopback, (FIRST_PORT + number) as u16));
    let flags = [
        format!("--neighbor={neighbor}"),
        format!("--local={local}"),
        format!("--local-as={local_as}"),
        format!("--router-id={router_id}"),
        format!("--mark={MARK}"),
        format!("--plane={}={listen}", Plane::First),
        format!("--plane={}={listen},netns={},no-link-local,unfed", Plane::Second, host.namespace().display()),
    ];
    let log = host.folder.join(format!("proxy{number}.log"));
    let mut command = Command::new("/proc/self/exe");
    command.arg0("hitless").args(["proxy", "run", "--socket"]).arg(socket(host, number)).args(flags);
    command.args(remote_as.map(|asn| format!("--remote-as={asn}")));
    command.args(Family::ALL.into_iter().filter(|&own| families[own]).map(|own| format!("--family={own}")));
    command.stdin(Stdio::null()).stdout(Stdio::null()).process_group(0);
    let child = std::fs::File::create(&log).and_then(|log| command.stderr(log).spawn());
    let (mut child, started) =
        (child.map_err(|cause| failure(format!("cannot start a proxy: {cause}")))?, Instant::now());
    while order(&socket(host, number), &Order::Status).is_err() {
        if !matches!(child.try_wait(), Ok(None)) || started.elapsed() > PATIENCE {
            let said = std::fs::read_to_string(&log).unwrap_or_default();
            return Err(failure(format!(
                "the proxy did not start: {}",
                said.lines().next().unwrap_or("it says nothing")
            )));
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}

pub fn interpose(host: &Host, record: &mut Record, outside: &Outside) -> Result<(), Error> {
    let neighbor = outside.neighbor;
    record.proxied.extend(Some(neighbor).filter(|own| !record.proxied.contains(own)));
    record.write(host)?;
    let number = record.proxied.iter().take_while(|own| **own != neighbor).count();
    let (table, ip) = (format!("inet hitless{number}"), header(neighbor));
    let calls = format!("{ip} daddr {neighbor} tcp dport 179 meta mark != {MARK} tcp flags syn");
    let deaf = format!("add rule {table} answers {ip} saddr {neighbor} tcp dport 179 tcp flags syn drop\n");
    let redirected =
        format!("{}{deaf}add rule {table} calls {calls} redirect to :{}", chains(number), FIRST_PORT + number);
    host.inside(|| nft(&redirected))?;
    if order(&socket(host, number), &Order::Status).is_err() {
        // A call that is refused is not tried again for minutes, and one that is dropped is within a second.
        nft(&format!("{}{deaf}add rule {table} held {calls} drop", chains(number)))?;
        let address = if neighbor.is_ipv4() { neighbor.to_string() } else { format!("[{neighbor}]") };
        let session = format!("dst {address} and ( sport = :179 or dport = :179 )");
        tools::run("ss", &["--kill", "-Htn", &session], "")?;
        if !tools::run("ss", &["-Htn", "state", "established", &session], "")?.is_empty() {
            return Err(failure("the kernel cannot end a connection for `ss --kill`"));
        }
        spawn(host, number, outside)?;
    }
    nft(&redirected)
}

pub fn release(host: &Host, record: &mut Record) -> Result<(), Error> {
    while let Some(number) = record.proxied.len().checked_sub(1) {
        let (socket, started) = (socket(host, number), Instant::now());
        // The chains stay until the proxy has gone, since its session with the first plane runs through them.
        nft(&chains(number))?;
        if order(&socket, &Order::Leave).is_ok() {
            while socket.exists() && started.elapsed() < PATIENCE {
                std::thread::sleep(POLL);
            }
        }
        let removal = format!("add table inet hitless{number}\ndelete table inet hitless{number}");
        nft(&removal).and_then(|()| host.inside(|| nft(&removal)))?;
        record.proxied.pop();
        record.write(host)?;
    }
    Ok(())
}
