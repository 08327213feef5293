//! How packets get from one party to another. A transport may lose and repeat them, but says truly who sent each.

use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::time::Duration;

use hitless_model::{Error, Place};

use super::Roster;
use super::jetstream::JetStream;

/// What a transport tells its party.
#[derive(Debug)]
pub enum Arrival {
    /// A packet, and the party that sent it.
    Packet(String, Vec<u8>),
    /// Something that the operator should know.
    Notice(String),
}

/// Where arrivals go.
pub type Sink = Box<dyn Fn(Arrival) + Send + Sync>;

/// One party's way to the others of its site.
pub trait Transport {
    /// Sends a packet, or loses it.
    fn send(&mut self, to: &str, packet: Vec<u8>);
}

/// Joins a site on the engine that its roster names.
pub fn join(roster: &Roster, party: &str, sink: Sink) -> Result<Box<dyn Transport>, Error> {
    Ok(match &roster.server {
        Some(server) => Box::new(JetStream::join(roster, server, party, sink)?),
        None => Box::new(Sockets::join(roster, party, sink)?),
    })
}

/// The embedded engine's transport: a datagram socket for each party, in a folder that only its owner can enter.
struct Sockets {
    folder: PathBuf,
    socket: UnixDatagram,
}

impl Sockets {
    fn join(roster: &Roster, party: &str, sink: Sink) -> Result<Self, Error> {
        use std::os::unix::fs::DirBuilderExt;
        let folder = roster.folder.join("sockets");
        let path = folder.join(party);
        let bind = || {
            let folder = std::path::absolute(&folder)?;
            std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
            if UnixDatagram::unbound()?.connect(&path).is_ok() {
                return Err(std::io::Error::other(format!("{party} is running already")));
            }
            let _ = std::fs::remove_file(&path);
            let socket = UnixDatagram::bind(folder.join(party))?;
            // A party that has stopped reading must not hold the others up.
            socket.set_write_timeout(Some(Duration::from_millis(10)))?;
            Ok((socket.try_clone()?, Self { folder, socket }))
        };
        let (reader, sockets) = bind().map_err(|cause| {
            let help = "run each party once, with the site in a folder that it can write to and whose path is short";
            Error::new("no-socket", format!("cannot listen: {cause}"), help).at(Place::new(path.to_string_lossy(), 0))
        })?;
        std::thread::spawn(move || {
            let mut buffer = vec![0; 256 << 10];
            while let Ok((size @ 1.., from)) = reader.recv_from(&mut buffer) {
                let from = from.as_pathname().and_then(|path| path.file_name()?.to_str());
                from.inspect(|&from| sink(Arrival::Packet(from.into(), buffer[..size].to_vec())));
            }
        });
        Ok(sockets)
    }
}

impl Transport for Sockets {
    fn send(&mut self, to: &str, packet: Vec<u8>) {
        let _ = self.socket.send_to(&packet, self.folder.join(to));
    }
}

impl Drop for Sockets {
    fn drop(&mut self) {
        let _ = self.socket.shutdown(std::net::Shutdown::Both);
        let _ = self.socket.local_addr().map(|own| own.as_pathname().map(std::fs::remove_file));
    }
}
