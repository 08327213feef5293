//! Carries a million prefixes from one neighbour to two planes: through `hitless proxy`, and through Debian's `gobgpd`
//! if it is installed. The time is from the first UPDATE until both planes have every prefix.

#[path = "support/speaker.rs"]
#[allow(dead_code)]
mod speaker;

use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use speaker::{BASIC, Speaker, announcement, free_port};

const PREFIXES: u32 = 1_000_000;
/// About as many prefixes share their attributes on the Internet.
const PER_UPDATE: u32 = 5;
/// So long that the speakers need send no KEEPALIVE.
const HOLD_TIME: u16 = 3600;
const OURS: u32 = 64500;
const THEIRS: u32 = 4_200_000_001;

/// A process that ends with the benchmark, even one that fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn accept(listener: &TcpListener, asn: u32) -> Speaker {
    Speaker::greet(listener.accept().expect("a connection").0, asn, HOLD_TIME, BASIC)
}

fn listen(address: Ipv4Addr) -> TcpListener {
    TcpListener::bind(SocketAddr::from((address, 0))).expect("a port")
}

fn port(listener: &TcpListener) -> u16 {
    listener.local_addr().expect("a port").port()
}

fn proxy(folder: &Path) -> Option<(Running, Speaker, [Speaker; 2])> {
    let (listener, ports) = (listen(Ipv4Addr::LOCALHOST), [free_port(), free_port()]);
    let flags = format!(
        "proxy run --socket s --neighbor 127.0.0.1 --port {} --local 127.0.0.1 --local-as {OURS} --router-id 10.0.0.1 \
         --hold-time {HOLD_TIME} --plane old=127.0.0.1:{} --plane new=127.0.0.1:{}",
        port(&listener),
        ports[0],
        ports[1]
    );
    let child = Command::new(env!("CARGO_BIN_EXE_hitless"))
        .args(flags.split(' '))
        .current_dir(folder)
        .spawn()
        .map(Running)
        .ok()?;
    let neighbor = accept(&listener, THEIRS);
    let plane = |port| {
        Speaker::greet(TcpStream::connect((Ipv4Addr::LOCALHOST, port)).expect("the proxy"), OURS, HOLD_TIME, BASIC)
    };
    Some((child, neighbor, ports.map(plane)))
}

/// It calls all three, and listens on no port.
fn gobgpd(folder: &Path) -> Option<(Running, Speaker, [Speaker; 2])> {
    let sides = [(2, THEIRS), (3, OURS), (4, OURS)].map(|(host, asn)| (host, listen([127, 0, 0, host].into()), asn));
    let mut text = format!("[global.config]\nas = {OURS}\nrouter-id = \"10.0.0.1\"\nport = -1\n");
    for (host, listener, asn) in &sides {
        text += &format!("[[neighbors]]\n[neighbors.config]\nneighbor-address = \"127.0.0.{host}\"\npeer-as = {asn}\n");
        text += &format!("[neighbors.timers.config]\nhold-time = {HOLD_TIME}\n");
        text += &format!("[neighbors.transport.config]\nremote-port = {}\n", port(listener));
    }
    std::fs::write(folder.join("gobgpd.toml"), text).expect("a scratch file");
    let mut command = Command::new("gobgpd");
    command
        .args(["-f", "gobgpd.toml", "--pprof-disable", "--api-hosts"])
        .arg(format!("unix://{}/api", folder.display()));
    let child = command.current_dir(folder).stdout(Stdio::null()).spawn().map(Running).ok()?;
    let [neighbor, planes @ ..] = sides.map(|(_, listener, asn)| accept(&listener, asn));
    Some((child, neighbor, planes))
}

/// The seconds, and the most memory in megabytes.
fn measure((child, mut neighbor, planes): (Running, Speaker, [Speaker; 2]), updates: &[u8]) -> [f64; 2] {
    std::thread::sleep(Duration::from_secs(2));
    let started = Instant::now();
    let _planes = std::thread::scope(|scope| {
        let count = |mut plane: Speaker| {
            plane.await_prefixes(PREFIXES as usize);
            plane
        };
        let planes = planes.map(|plane| scope.spawn(move || count(plane)));
        neighbor.send(updates);
        planes.map(|plane| plane.join().expect("a plane with every prefix"))
    });
    let (seconds, status) =
        (started.elapsed().as_secs_f64(), std::fs::read_to_string(format!("/proc/{}/status", child.0.id())));
    let peak = status.ok().and_then(|text| text.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok());
    [seconds, peak.expect("Linux's /proc") / 1024.0]
}

fn main() {
    let update = |number: u32| {
        let communities = [&[0xc0, 8, 8, 0, 174, 0, 1][..], &number.to_be_bytes()].concat();
        announcement(
            number * PER_UPDATE..(number + 1) * PER_UPDATE,
            &[THEIRS, 174, 1000 + number % 977, 70_000 + number],
            &communities,
        )
    };
    let (updates, folder) =
        (Vec::from_iter((0..PREFIXES / PER_UPDATE).flat_map(update)), tempfile::tempdir().expect("a folder"));
    let [ours, memory] = measure(proxy(folder.path()).expect("hitless"), &updates);
    println!("hitless proxy: {ours:.2} s, {memory:.0} MB");
    match gobgpd(folder.path()).map(|started| measure(started, &updates)) {
        Some([theirs, memory]) => println!("gobgpd: {theirs:.2} s, {memory:.0} MB, {:.1} times as long", theirs / ours),
        None => println!("gobgpd: not run; install Debian's package `gobgpd`"),
    }
}
