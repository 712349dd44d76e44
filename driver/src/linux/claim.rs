//! Taking a network card for one bus.

use std::io;
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use nix::libc;
use nix::net::if_::if_indextoname;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

use super::interface::Interface;
use super::{SetupError, SetupFault};

/// The telegrams of CP1 and CP2 after their EtherType, which every start-up sends.
const LEAST_MTU: i32 = 1286;

/// An Ethernet interface that is fit for a bus, and that no other Sercore program uses.
#[derive(Debug)]
pub(super) struct Claim {
    pub interface: Interface,
    pub index: i32,
    pub mac: [u8; 6],
    _lock: UnixDatagram,
}

impl Claim {
    /// This needs no rights.
    pub fn new(name: &str) -> Result<Self, SetupError> {
        let interface = Interface::new(name)?;
        let socket =
            UnixDatagram::unbound().map_err(|cause| SetupError::os("open a socket", cause))?;
        let (Ok(index), Ok(Some(mac))) = (interface.index(&socket), interface.mac(&socket)) else {
            let problem = format!("there is no Ethernet interface {name}");
            return Err(SetupError::new(SetupFault::NotFound, problem, "`ip link` lists them"));
        };
        let unfit = |kind, problem: String, setting| {
            let remedy = format!("run `sudo ip link set {name} {setting}`");
            Err(SetupError::new(kind, format!("{name} {problem}"), remedy))
        };
        if interface.flags(&socket).is_ok_and(|flags| flags & libc::IFF_UP == 0) {
            return unfit(SetupFault::NoLink, "is down".into(), "up");
        }
        if let Some(owner) = owner(index) {
            let problem = format!("belongs to {owner}, which takes its frames");
            return unfit(SetupFault::InUse, problem, "nomaster");
        }
        if let Ok(mtu @ ..LEAST_MTU) = interface.mtu(&socket) {
            let problem = format!("has an MTU of {mtu}, too small for the telegrams");
            return unfit(SetupFault::Setting, problem, "mtu 1500");
        }
        Ok(Self { interface, index, mac, _lock: lock(name, index)? })
    }
}

/// An abstract socket's name belongs to the network namespace, as the index does. It needs no
/// folder that all users can write, and goes when its process ends.
fn lock(name: &str, index: i32) -> Result<UnixDatagram, SetupError> {
    let lock = format!("sercore/interface/{index}");
    let bound = SocketAddr::from_abstract_name(&lock)
        .and_then(|address| UnixDatagram::bind_addr(&address))
        .and_then(|socket| socket.shutdown(Shutdown::Both).map(|()| socket));
    bound.map_err(|cause| match cause.kind() {
        io::ErrorKind::AddrInUse => SetupError::new(
            SetupFault::InUse,
            format!("{name} is in use"),
            format!("end the process that `sudo ss -xap src @{lock}` shows"),
        ),
        _ => SetupError::os(&format!("lock {name}"), cause),
    })
}

/// The bridge or bond of an interface. Netlink is asked, since sysfs may show another namespace.
fn owner(index: i32) -> Option<String> {
    /// A `struct nlmsghdr`, then a `struct ifinfomsg`. Attributes follow in the answer.
    const HEADER_BYTES: usize = 32;

    let mut request = [0; HEADER_BYTES];
    request[..4].copy_from_slice(&(HEADER_BYTES as u32).to_ne_bytes());
    request[4..6].copy_from_slice(&libc::RTM_GETLINK.to_ne_bytes());
    request[6..8].copy_from_slice(&(libc::NLM_F_REQUEST as u16).to_ne_bytes());
    request[20..24].copy_from_slice(&index.to_ne_bytes());
    let (flags, route) = (SockFlag::SOCK_CLOEXEC, SockProtocol::NetlinkRoute);
    let netlink = socket::socket(AddressFamily::Netlink, SockType::Raw, flags, route).ok()?;
    socket::send(netlink.as_raw_fd(), &request, MsgFlags::empty()).ok()?;
    let mut answer = [0; 4096];
    let length = socket::recv(netlink.as_raw_fd(), &mut answer, MsgFlags::MSG_DONTWAIT).ok()?;

    let is_link = answer[4..6] == libc::RTM_NEWLINK.to_ne_bytes();
    let mut attributes = answer.get(HEADER_BYTES..length).filter(|_| is_link)?;
    loop {
        let (&[a, b, c, d], value) = attributes.split_first_chunk()?;
        if u16::from_ne_bytes([c, d]) == libc::IFLA_MASTER {
            let name = if_indextoname(u32::from_ne_bytes(*value.first_chunk()?)).ok()?;
            return Some(name.to_string_lossy().into_owned());
        }
        let length = usize::from(u16::from_ne_bytes([a, b])).max(4);
        attributes = attributes.get(length.next_multiple_of(4)..)?;
    }
}
