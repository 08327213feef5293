//! Only Linux has network namespaces, so no lab gets as far as these.

use std::io::{ErrorKind::Unsupported, Result};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream, UdpSocket};

use super::Namespace;

pub fn is_root() -> bool {
    false
}

pub struct Tap;

impl Tap {
    pub fn drain(&self, _each: impl FnMut(&[u8])) {}
}

impl Namespace {
    pub fn listen(&self, _at: SocketAddr, _keys: &[(IpAddr, &str)]) -> Result<TcpListener> {
        Err(Unsupported.into())
    }

    pub fn connect(&self, _from: IpAddr, _to: SocketAddr, _key: Option<&str>) -> Result<TcpStream> {
        Err(Unsupported.into())
    }

    pub fn udp(&self, _ipv6: bool, _hops: u8) -> Result<UdpSocket> {
        Err(Unsupported.into())
    }

    pub fn tap(&self, _ipv6: bool) -> Result<Tap> {
        Err(Unsupported.into())
    }
}
