//! Orders, which come one JSON line to a connection on a Unix socket that only its owner may use.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use hitless_model::{Blocks, Error, Place};
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use socket2::{Domain, SockAddr, Socket, Type};

use crate::session::{Farewell, Hub, POLL, State};

const LONGEST_LINE: u64 = 4 << 20;

/// What a running proxy can be told.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Order {
    /// Nothing.
    Status,
    /// Feed this plane the routes that overlap these blocks.
    Feed(String, Blocks),
    /// Feed it those no longer, unless they overlap others that it is fed.
    Unfeed(String, Blocks),
    /// Send the neighbour this plane's routes, for the prefixes that begin in these blocks.
    Activate(String, Blocks),
    /// End with no NOTIFICATION, so that every side keeps its routes as in a graceful restart.
    Leave,
    /// End every session.
    Stop,
}

/// How a proxy stands.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// The outside neighbour.
    pub neighbor: SideStatus,
    /// The planes.
    pub planes: Vec<SideStatus>,
}

/// How the neighbour or a plane stands.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SideStatus {
    /// Its name.
    pub name: String,
    /// Whether its session is established.
    pub established: bool,
    /// Whether it has sent all of its routes, and has been sent all that it is to have.
    pub in_sync: bool,
    /// How many sessions it has had.
    pub sessions: u32,
    /// How many routes it has sent.
    pub routes: usize,
    /// How many prefixes wait to be sent to it.
    pub queued: usize,
    /// How many of its updates were malformed.
    pub malformed: u64,
    /// The blocks whose routes a plane is fed.
    pub fed: Vec<IpNet>,
    /// The blocks for which it is active.
    pub active: Vec<IpNet>,
    /// Why its last connection ended.
    pub last_error: Option<String>,
}

fn send(mut stream: &UnixStream, value: &impl Serialize) -> io::Result<()> {
    stream.write_all(&[serde_json::to_vec(value)?, b"\n".to_vec()].concat())
}

fn receive<T: DeserializeOwned>(stream: &UnixStream, patience: Duration) -> io::Result<T> {
    stream.set_read_timeout(Some(patience))?;
    stream.set_write_timeout(Some(patience))?;
    let mut line = String::new();
    BufReader::new(stream.take(LONGEST_LINE)).read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

/// Gives an order to the proxy at a socket, and returns how it then stands.
pub fn order(socket: &Path, order: &Order) -> Result<Status, Error> {
    let exchange = || {
        let stream = UnixStream::connect(socket)?;
        send(&stream, order)?;
        receive::<Result<Status, String>>(&stream, Duration::from_secs(60))
    };
    let place = Place::new(socket.display().to_string(), 0);
    match exchange() {
        Ok(reply) => reply.map_err(|why| Error::new("proxy-refused", why, "see `hitless proxy status`").at(place)),
        Err(cause) => {
            let help = "name the socket of a running proxy, as the user who started it";
            Err(Error::new("no-proxy", format!("no proxy answers here: {cause}"), help).at(place))
        }
    }
}

fn obey(state: &mut State, order: &Order) -> Result<Status, String> {
    let relay = &mut state.relay;
    match order {
        Order::Status => {}
        Order::Leave => state.farewell = Some(Farewell::Silent),
        Order::Stop => state.farewell = Some(Farewell::Cease),
        Order::Feed(plane, blocks) | Order::Unfeed(plane, blocks) | Order::Activate(plane, blocks) => {
            let side = relay.side_of(plane).ok_or_else(|| format!("it has no plane named {plane:?}"))?;
            match order {
                Order::Activate(..) if relay.is_complete(side) => relay.activate(side, blocks),
                Order::Activate(..) => return Err(format!("the plane {plane:?} has not sent all of its routes")),
                _ => relay.feed(side, blocks, matches!(order, Order::Feed(..))),
            }
        }
    }
    Ok(relay.status())
}

/// The socket of a proxy, which goes when this is dropped.
pub(crate) struct Desk {
    listener: UnixListener,
    path: PathBuf,
}

impl Desk {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let open = || {
            let is_socket = path.symlink_metadata().is_ok_and(|own| own.file_type().is_socket());
            // A proxy that was killed leaves its socket behind.
            if is_socket && UnixStream::connect(path).is_err_and(|why| why.kind() == io::ErrorKind::ConnectionRefused) {
                std::fs::remove_file(path)?;
            }
            let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
            socket.bind(&SockAddr::unix(path)?)?;
            // Nobody can connect before it listens.
            std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o600))?;
            socket.listen(16)?;
            socket.set_nonblocking(true)?;
            Ok(Self { listener: std::os::fd::OwnedFd::from(socket).into(), path: path.to_owned() })
        };
        open().map_err(|cause: io::Error| {
            let help = "give a short path that is free, in a folder that you may write to";
            Error::new("proxy-socket", format!("cannot open the socket for orders: {cause}"), help)
                .at(Place::new(path.display().to_string(), 0))
        })
    }

    /// Takes one order, or pauses.
    pub fn serve(&self, hub: &Hub) {
        let Ok((stream, _)) = self.listener.accept() else { return std::thread::sleep(POLL / 5) };
        let order = stream.set_nonblocking(false).and_then(|()| receive::<Order>(&stream, Duration::from_secs(2)));
        let reply = order.map_err(|cause| format!("that is no order: {cause}"));
        let _ = send(&stream, &reply.and_then(|order| hub.edit(|state| obey(state, &order))));
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
