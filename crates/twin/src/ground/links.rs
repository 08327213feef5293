//! Watches the interfaces of this network namespace through netlink (rtnetlink(7)).

use hitless_model::Error;
use rustix::io::Errno;
use rustix::net::netlink::SocketAddrNetlink;
use rustix::net::{AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType};

const RTMGRP_LINK: u32 = 1;
const RTM_NEWLINK: u16 = 16;
const RTM_DELLINK: u16 = 17;
const RTM_GETLINK: u16 = 18;
/// `NLM_F_REQUEST` and `NLM_F_DUMP`.
const DUMP: u16 = 0x301;
const IFLA_IFNAME: u16 = 3;
/// `IFF_UP` and `IFF_LOWER_UP`.
const UP: u32 = 0x1_0001;
/// The sizes of `nlmsghdr` and `ifinfomsg` together.
const HEADERS: usize = 32;

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// Splits off what begins with its own length and is padded to four bytes.
fn split<'a>(bytes: &mut &'a [u8], length: usize) -> Option<&'a [u8]> {
    let first = bytes.get(..length).filter(|_| length >= 4)?;
    *bytes = bytes.get(length.next_multiple_of(4)..).unwrap_or_default();
    Some(first)
}

/// The interface that a message is about, and whether it carries packets.
fn link(message: &[u8]) -> Option<(String, bool)> {
    let kind = field(message, 4).map(u16::from_ne_bytes).filter(|kind| [RTM_NEWLINK, RTM_DELLINK].contains(kind))?;
    // A bridge speaks of its ports in another family.
    let flags = field(message, 24).map(u32::from_ne_bytes).filter(|_| message[16] == 0)?;
    let mut attributes = message.get(HEADERS..)?;
    loop {
        let length = u16::from_ne_bytes(field(attributes, 0)?);
        let attribute = split(&mut attributes, length.into())?;
        if u16::from_ne_bytes(field(attribute, 2)?) == IFLA_IFNAME {
            let name = String::from_utf8_lossy(&attribute[4..]).trim_end_matches('\0').to_owned();
            return Some((name, kind == RTM_NEWLINK && flags & UP == UP));
        }
    }
}

/// Calls `seen` for every interface, and again whenever one may have changed.
pub fn watch(seen: impl Fn(String, bool) + Send + 'static) -> Result<(), Error> {
    let mut request = [0; HEADERS];
    request[..8].copy_from_slice(
        &[&(HEADERS as u32).to_ne_bytes()[..], &RTM_GETLINK.to_ne_bytes(), &DUMP.to_ne_bytes()].concat(),
    );
    let open = || {
        let socket = rustix::net::socket_with(AddressFamily::NETLINK, SocketType::RAW, SocketFlags::CLOEXEC, None)?;
        rustix::net::bind(&socket, &SocketAddrNetlink::new(0, RTMGRP_LINK))?;
        rustix::net::send(&socket, &request, SendFlags::empty()).map(|_| socket)
    };
    let socket = open()
        .map_err(|cause| Error::new("no-socket", format!("cannot watch links: {cause}"), "run the agent on Linux"))?;
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        loop {
            match rustix::net::recv(&socket, &mut buffer[..], RecvFlags::empty()) {
                Ok((size, _)) => {
                    let mut rest = &buffer[..size];
                    let next =
                        || field(rest, 0).and_then(|length| split(&mut rest, u32::from_ne_bytes(length) as usize));
                    std::iter::from_fn(next).filter_map(link).for_each(|(name, up)| seen(name, up));
                }
                // The kernel has dropped news, so everything is read again.
                Err(Errno::NOBUFS) => drop(rustix::net::send(&socket, &request, SendFlags::empty())),
                Err(Errno::INTR) => {}
                Err(_) => return,
            }
        }
    });
    Ok(())
}
