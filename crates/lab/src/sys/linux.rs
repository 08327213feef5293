//! Sockets that belong to another network namespace.
//!
//! A socket stays in the namespace where it was made. A process with several threads cannot enter a user namespace, so
//! a forked child makes each socket and hands it back.
#![allow(unsafe_code)]

use std::io::{Error, Result};
use std::mem::{size_of, zeroed};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use libc::c_int;

use super::Namespace;

/// The kernel's `struct tcp_md5sig`.
#[repr(C)]
struct Signature {
    address: libc::sockaddr_storage,
    flags_and_prefix: [u8; 2],
    length: u16,
    interface: c_int,
    key: [u8; 80],
}

/// A control message that carries one descriptor.
#[repr(C)]
struct Rights {
    header: libc::cmsghdr,
    descriptor: c_int,
}

pub fn is_root() -> bool {
    // SAFETY: the call has no arguments and cannot fail.
    unsafe { libc::geteuid() == 0 }
}

fn checked(status: c_int) -> Result<()> {
    if status < 0 { Err(Error::last_os_error()) } else { Ok(()) }
}

fn set<T>(socket: &OwnedFd, level: c_int, option: c_int, value: T) -> Result<()> {
    // SAFETY: the pointer and the length describe `value`.
    checked(unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, option, (&raw const value).cast(), size_of::<T>() as _)
    })
}

fn raw(address: SocketAddr) -> libc::sockaddr_storage {
    // SAFETY: all zeros are a valid address, and the storage is large and aligned enough for either family.
    unsafe {
        let mut storage: libc::sockaddr_storage = zeroed();
        match address.ip() {
            IpAddr::V4(ip) => {
                let v4 = &mut *(&raw mut storage).cast::<libc::sockaddr_in>();
                (v4.sin_family, v4.sin_port) = (libc::AF_INET as _, address.port().to_be());
                v4.sin_addr.s_addr = ip.to_bits().to_be();
            }
            IpAddr::V6(ip) => {
                let v6 = &mut *(&raw mut storage).cast::<libc::sockaddr_in6>();
                (v6.sin6_family, v6.sin6_port) = (libc::AF_INET6 as _, address.port().to_be());
                v6.sin6_addr.s6_addr = ip.octets();
            }
        }
        storage
    }
}

/// Calls `bind` or `connect`.
fn with_address(
    call: unsafe extern "C" fn(c_int, *const libc::sockaddr, libc::socklen_t) -> c_int,
    socket: &OwnedFd,
    address: SocketAddr,
) -> Result<()> {
    let address = raw(address);
    // SAFETY: the pointer and the length describe `address`.
    checked(unsafe { call(socket.as_raw_fd(), (&raw const address).cast(), size_of_val(&address) as _) })
}

/// A socket that sees the IP packets of one family which arrive in a namespace.
pub struct Tap(OwnedFd);

impl Tap {
    /// Shows the start of each packet that has arrived for an interface's own link address.
    pub fn drain(&self, mut each: impl FnMut(&[u8])) {
        const BATCH: usize = 16;
        let mut packets = [[0u8; 96]; BATCH];
        loop {
            // SAFETY: all zeros are valid for these plain structures.
            let (mut messages, mut senders, mut vectors): (
                [libc::mmsghdr; BATCH],
                [libc::sockaddr_ll; BATCH],
                [libc::iovec; BATCH],
            ) = unsafe { zeroed() };
            let slots = messages.iter_mut().zip(&mut senders).zip(vectors.iter_mut().zip(&mut packets));
            for ((message, sender), (vector, packet)) in slots {
                *vector = libc::iovec { iov_base: packet.as_mut_ptr().cast(), iov_len: packet.len() };
                (message.msg_hdr.msg_iov, message.msg_hdr.msg_iovlen) = (vector, 1);
                message.msg_hdr.msg_namelen = size_of_val(sender) as _;
                message.msg_hdr.msg_name = std::ptr::from_mut(sender).cast();
            }
            // SAFETY: each message points to buffers of its own, which outlive the call.
            let count = unsafe {
                libc::recvmmsg(self.0.as_raw_fd(), messages.as_mut_ptr(), BATCH as _, 0, std::ptr::null_mut())
            };
            let count = usize::try_from(count).unwrap_or(0);
            for at in (0..count).filter(|&at| senders[at].sll_pkttype == libc::PACKET_HOST) {
                each(&packets[at][..messages[at].msg_len as usize]);
            }
            if count < BATCH {
                return;
            }
        }
    }
}

impl Namespace {
    fn socket(&self, domain: c_int, kind: c_int, protocol: c_int) -> Result<OwnedFd> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut errno: c_int = 0;
        // SAFETY: the message points to locals that outlive its uses. Between `fork` and `_exit` the child only makes
        // system calls, so it needs no lock that another thread may hold. A received descriptor has no other owner.
        unsafe {
            let (mut rights, mut message): (Rights, libc::msghdr) = zeroed();
            let mut vector = libc::iovec { iov_base: (&raw mut errno).cast(), iov_len: size_of::<c_int>() };
            (message.msg_iov, message.msg_iovlen) = (&raw mut vector, 1);
            (message.msg_control, message.msg_controllen) = ((&raw mut rights).cast(), size_of::<Rights>() as _);
            let child = libc::fork();
            checked(child)?;
            if child == 0 {
                let entered =
                    self.user.as_ref().is_none_or(|user| libc::setns(user.as_raw_fd(), libc::CLONE_NEWUSER) == 0)
                        && libc::setns(self.net.as_raw_fd(), libc::CLONE_NEWNET) == 0;
                let rights = &mut *message.msg_control.cast::<Rights>();
                rights.descriptor = if entered { libc::socket(domain, kind, protocol) } else { -1 };
                (rights.header.cmsg_level, rights.header.cmsg_type) = (libc::SOL_SOCKET, libc::SCM_RIGHTS);
                rights.header.cmsg_len = libc::CMSG_LEN(size_of::<c_int>() as _) as _;
                if rights.descriptor < 0 {
                    *vector.iov_base.cast() = *libc::__errno_location();
                    message.msg_controllen = 0;
                }
                libc::sendmsg(theirs.as_raw_fd(), &raw const message, 0);
                libc::_exit(0);
            }
            while libc::waitpid(child, std::ptr::null_mut(), 0) < 0 && *libc::__errno_location() == libc::EINTR {}
            let flags = libc::MSG_CMSG_CLOEXEC | libc::MSG_DONTWAIT;
            checked(libc::recvmsg(ours.as_raw_fd(), &raw mut message, flags) as c_int)?;
            match (message.msg_controllen, errno) {
                (0, 0) => Err(Error::from_raw_os_error(libc::EMFILE)),
                (0, errno) => Err(Error::from_raw_os_error(errno)),
                _ => Ok(OwnedFd::from_raw_fd(rights.descriptor)),
            }
        }
    }

    fn ip_socket(&self, ipv6: bool, kind: c_int, hops: u8) -> Result<OwnedFd> {
        let (domain, level, option) = match ipv6 {
            true => (libc::AF_INET6, libc::IPPROTO_IPV6, libc::IPV6_UNICAST_HOPS),
            false => (libc::AF_INET, libc::IPPROTO_IP, libc::IP_TTL),
        };
        let socket = self.socket(domain, kind, 0)?;
        set(&socket, level, option, c_int::from(hops))?;
        Ok(socket)
    }

    fn tcp(&self, at: SocketAddr, keys: &[(IpAddr, &str)]) -> Result<OwnedFd> {
        let socket = self.ip_socket(at.is_ipv6(), libc::SOCK_STREAM, u8::MAX)?;
        for (address, secret) in keys {
            let mut key = [0; 80];
            let length = key.iter_mut().zip(secret.bytes()).map(|(slot, byte)| *slot = byte).count() as u16;
            let address = raw(SocketAddr::new(*address, 0));
            let signature = Signature { address, flags_and_prefix: [0; 2], length, interface: 0, key };
            set(&socket, libc::IPPROTO_TCP, libc::TCP_MD5SIG, signature)?;
        }
        with_address(libc::bind, &socket, at)?;
        Ok(socket)
    }

    /// Listens for TCP connections, which must be signed (RFC 2385) if they come from an address that has a key.
    pub fn listen(&self, at: SocketAddr, keys: &[(IpAddr, &str)]) -> Result<TcpListener> {
        let socket = self.tcp(at, keys)?;
        // SAFETY: the call takes no pointer.
        checked(unsafe { libc::listen(socket.as_raw_fd(), 64) })?;
        Ok(socket.into())
    }

    /// Opens a TCP connection, or gives up after a second.
    pub fn connect(&self, from: IpAddr, to: SocketAddr, key: Option<&str>) -> Result<TcpStream> {
        let key = key.map(|key| (to.ip(), key));
        let stream = TcpStream::from(self.tcp(SocketAddr::new(from, 0), key.as_slice())?);
        stream.set_write_timeout(Some(Duration::from_secs(1)))?;
        let socket = OwnedFd::from(stream);
        with_address(libc::connect, &socket, to)?;
        Ok(socket.into())
    }

    /// A socket that never blocks, and whose packets live for so many hops.
    pub fn udp(&self, ipv6: bool, hops: u8) -> Result<UdpSocket> {
        Ok(self.ip_socket(ipv6, libc::SOCK_DGRAM | libc::SOCK_NONBLOCK, hops)?.into())
    }

    pub fn tap(&self, ipv6: bool) -> Result<Tap> {
        let protocol = if ipv6 { libc::ETH_P_IPV6 } else { libc::ETH_P_IP } as u16;
        let socket = self.socket(libc::AF_PACKET, libc::SOCK_DGRAM | libc::SOCK_NONBLOCK, protocol.to_be().into())?;
        // Only root may go beyond the system's limit.
        let room: c_int = 4 << 20;
        set(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, room)
            .or_else(|_| set(&socket, libc::SOL_SOCKET, libc::SO_RCVBUF, room))?;
        Ok(Tap(socket))
    }
}
