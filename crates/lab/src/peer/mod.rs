//! The BGP neighbours outside the network, as threads of this process with sockets in the lab.
//!
//! A speaker of our own sends exactly the attributes that it is given, which no router's policy language can promise.

mod session;
mod wire;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use hitless_config::{Device, Snapshot};
use hitless_engine::{Link, Routing, SessionKey};
use hitless_model::{Announcement, Asn, RemoteAs};

use crate::sandbox::Sandbox;
use crate::sys::Namespace;
use crate::wiring::{Wiring, host_namespace};
use session::{Ending, Session};

const PORT: u16 = 179;
/// How soon a thread notices new routes, a new connection or the end of the lab.
const POLL: Duration = Duration::from_millis(50);
/// The AS of a neighbour that may be in any and announces no path (RFC 5398).
const ANY_AS: Asn = 64496;

/// What the neighbours share.
#[derive(Default)]
struct World {
    routes: Mutex<Arc<[Arc<Announcement>]>>,
    over: AtomicBool,
    /// Whether they offer a graceful restart.
    graceful: bool,
}

impl World {
    fn routes(&self) -> Arc<[Arc<Announcement>]> {
        self.routes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn is_over(&self) -> bool {
        self.over.load(Relaxed)
    }
}

/// What a router expects of an outside neighbour.
#[derive(Default)]
struct Expected {
    /// Its AS in each version of the network. When the router refuses one, the neighbour goes on to the next.
    asns: Vec<Asn>,
    refusals: AtomicUsize,
    password: Option<String>,
    /// Whether the router waits for the neighbour to connect.
    passive: bool,
}

/// One outside neighbour.
struct Peer {
    address: IpAddr,
    /// By the router's address in the session.
    routers: BTreeMap<IpAddr, Expected>,
    namespace: Namespace,
    world: Arc<World>,
}

/// The password of a neighbour or of its peer group. The model has only a digest of it.
fn password(device: &Device, neighbor: IpAddr) -> Option<String> {
    let text = device.text();
    let setting = |name: &str, key: &str| {
        let start = format!("neighbor {name} {key} ");
        text.lines().find_map(|line| line.trim_start().strip_prefix(&start).map(str::to_owned))
    };
    let name = neighbor.to_string();
    setting(&name, "password").or_else(|| setting(&setting(&name, "peer-group")?, "password"))
}

impl Peer {
    fn speak(&self, stream: TcpStream, expected: &Expected) {
        let asn = expected.asns[expected.refusals.load(Relaxed) % expected.asns.len()];
        let ending = Session { stream, address: self.address, asn, world: &self.world }.run();
        expected.refusals.fetch_add(ending.is_ok_and(|ending| ending == Ending::WrongAs).into(), Relaxed);
    }

    fn call(&self, router: IpAddr, expected: &Expected) {
        while !self.world.is_over() {
            let to = SocketAddr::new(router, PORT);
            if let Ok(stream) = self.namespace.connect(self.address, to, expected.password.as_deref()) {
                self.speak(stream, expected);
            }
            thread::sleep(10 * POLL);
        }
    }

    fn serve(&self, listener: &TcpListener) {
        thread::scope(|scope| {
            for (router, expected) in self.routers.iter().filter(|(_, expected)| expected.passive) {
                scope.spawn(|| self.call(*router, expected));
            }
            while !self.world.is_over() {
                let Ok((stream, from)) = listener.accept() else {
                    thread::sleep(POLL);
                    continue;
                };
                if let Some(expected) = self.routers.get(&from.ip()).or(self.routers.values().next()) {
                    scope.spawn(|| self.speak(stream, expected));
                }
            }
        });
    }
}

/// All outside neighbours of a lab.
pub(crate) struct Peers {
    world: Arc<World>,
    threads: Vec<JoinHandle<()>>,
}

impl Peers {
    /// Starts each neighbour that some version of the network has and can reach.
    pub fn start(
        sandbox: &Sandbox,
        wiring: &Wiring,
        versions: &[(&Snapshot, &Routing)],
        routes: &[Arc<Announcement>],
        graceful: bool,
    ) -> io::Result<Self> {
        let mut neighbors = BTreeMap::<IpAddr, BTreeMap<IpAddr, Expected>>::new();
        for (snapshot, routing) in versions {
            for (session, key) in routing.fabric.sessions().iter().enumerate() {
                let SessionKey::Outside(router, address) = *key else { continue };
                let end = routing.fabric.end(Link::new(session, 0));
                let Some((end, local)) = end.and_then(|end| Some((end, end.local?))) else { continue };
                let expected = neighbors.entry(address).or_default().entry(local).or_default();
                let mut paths = routes.iter().filter(|route| route.neighbor == address).map(|route| &route.as_path);
                expected.asns.push(match end.neighbor.remote_as {
                    RemoteAs::Exactly(asn) => asn,
                    RemoteAs::External => paths.find_map(|path| path.first().copied()).unwrap_or(ANY_AS),
                });
                expected.asns.dedup();
                expected.passive |= end.neighbor.passive;
                if end.neighbor.password != hitless_model::Key::None && expected.password.is_none() {
                    expected.password = password(&snapshot.devices[router.index()], address);
                }
            }
        }
        let mut peers = Self { world: Arc::new(World { graceful, ..World::default() }), threads: Vec::new() };
        peers.announce(routes);
        for (address, routers) in neighbors {
            let Some(host) = wiring.hosts_of(address).next() else { continue };
            let namespace = sandbox.namespace(&host_namespace(host))?;
            let keys = routers.iter().filter_map(|(router, expected)| Some((*router, expected.password.as_deref()?)));
            let listener = namespace.listen(SocketAddr::new(address, PORT), &keys.collect::<Vec<_>>())?;
            listener.set_nonblocking(true)?;
            let peer = Peer { address, routers, namespace, world: peers.world.clone() };
            peers.threads.push(thread::Builder::new().spawn(move || peer.serve(&listener))?);
        }
        Ok(peers)
    }

    pub fn announce(&self, routes: &[Arc<Announcement>]) {
        *self.world.routes.lock().unwrap_or_else(PoisonError::into_inner) = routes.into();
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        self.world.over.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
