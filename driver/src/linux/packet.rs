//! Raw frames on an ordinary network card.

use std::io::IoSliceMut;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant, SystemTime};

use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{
    self, AddressFamily, ControlMessageOwned, MsgFlags, SockFlag, SockType, sockopt,
};
use sercore_protocol::frame::ETHER_TYPE;

use super::claim::Claim;
use super::error::failed;
use super::{SetupError, SetupFault};
use crate::BusError;

/// A VLAN tag follows the two addresses.
const TAG_AT: usize = 12;
const TAG_BYTES: usize = 4;

/// The frames that a [`PacketSocket`] receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Traffic {
    /// Sercos telegrams.
    Telegrams,
    /// All frames, whomever they are for, with their VLAN tags.
    All,
}

/// A frame that has arrived.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Arrival<'a> {
    /// Its bytes, without FCS. The card has dropped any frame with a bad one.
    pub bytes: &'a [u8],
    /// When the kernel got it, however late it is read.
    pub time: Instant,
}

/// A packet socket on one interface. No call blocks; poll its file descriptor to wait for frames.
#[derive(Debug)]
pub struct PacketSocket {
    socket: OwnedFd,
    card: Claim,
    traffic: Traffic,
}

impl PacketSocket {
    /// Opens the interface `name`, which must be up and is then locked. This needs `CAP_NET_RAW`.
    pub fn open(name: &str, traffic: Traffic) -> Result<Self, SetupError> {
        let card = Claim::new(name)?;
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket = socket::socket(AddressFamily::Packet, SockType::Raw, flags, None)
            .and_then(|socket| bind(&socket, card.index, traffic).map(|()| socket))
            .map_err(|cause| {
                let remedy =
                    "give the program CAP_NET_RAW with `sudo setcap cap_net_raw+ep PROGRAM`";
                SetupError::denied(&format!("send raw frames on {name}"), cause, remedy)
            })?;
        Ok(Self { socket, card, traffic })
    }

    /// The address of the interface.
    pub fn mac(&self) -> [u8; 6] {
        self.card.mac
    }

    /// Whether the interface has a link.
    pub fn has_link(&self) -> bool {
        self.card.interface.flags(&self.socket).is_ok_and(|flags| flags & libc::IFF_RUNNING != 0)
    }

    /// Fails unless one of `sockets` has a link.
    pub fn require_link(sockets: &[Self]) -> Result<(), SetupError> {
        if sockets.iter().any(Self::has_link) {
            return Ok(());
        }
        let names: Vec<_> = sockets.iter().map(|socket| socket.card.interface.0.as_str()).collect();
        let problem = format!("there is no link on {}", names.join(" or "));
        Err(SetupError::new(SetupFault::NoLink, problem, "check the cable and the device on it"))
    }

    /// Sends a frame, given without FCS. It is lost if the link is down or the card's queue full.
    pub fn send(&self, frame: &[u8]) -> Result<(), BusError> {
        use Errno::*;
        match socket::send(self.socket.as_raw_fd(), frame, MsgFlags::empty()) {
            Err(EMSGSIZE) if self.traffic == Traffic::Telegrams => {
                Err(failed("sending a telegram that needs an MTU of up to 1500")(EMSGSIZE))
            }
            Ok(_) | Err(ENETDOWN | ENOBUFS | EAGAIN | EMSGSIZE) => Ok(()),
            Err(ENXIO | ENODEV) => Err(BusError::Gone),
            Err(cause) => Err(failed("sending a frame")(cause)),
        }
    }

    /// Takes the oldest frame that has arrived. One that is too long for `buffer` is cut off.
    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> Result<Option<Arrival<'a>>, BusError> {
        let Some((length, stamp_ns)) = self.receive_stamped(buffer)? else { return Ok(None) };
        let age = (SystemTime::UNIX_EPOCH + Duration::from_nanos(stamp_ns)).elapsed();
        let now = Instant::now();
        let time = age.ok().and_then(|age| now.checked_sub(age)).unwrap_or(now);
        Ok(Some(Arrival { bytes: &buffer[..length], time }))
    }

    /// The same, giving its length and the kernel's stamp in nanoseconds of the wall clock.
    pub fn receive_stamped(&self, buffer: &mut [u8]) -> Result<Option<(usize, u64)>, BusError> {
        #[repr(align(8))]
        struct Control([u8; 96]);

        let (mut parts, mut control) = ([IoSliceMut::new(buffer)], Control([0; 96]));
        let fd = self.socket.as_raw_fd();
        let message =
            match socket::recvmsg::<()>(fd, &mut parts, Some(&mut control.0), MsgFlags::empty()) {
                Ok(message) => message,
                Err(Errno::EAGAIN | Errno::EINTR | Errno::ENETDOWN) => return Ok(None),
                Err(cause) => return Err(failed("receiving a frame")(cause)),
            };
        // A frame without a stamp counts as new.
        let (mut stamp_ns, mut tag) = (u64::MAX, None);
        for control in message.cmsgs().into_iter().flatten() {
            match control {
                ControlMessageOwned::ScmTimestampns(stamp) => {
                    stamp_ns = stamp.tv_sec() as u64 * 1_000_000_000 + stamp.tv_nsec() as u64;
                }
                ControlMessageOwned::Unknown(other)
                    if other.cmsg_header.cmsg_type == libc::PACKET_AUXDATA =>
                {
                    tag = vlan_tag(&other.data_bytes);
                }
                _ => {}
            }
        }
        let mut length = message.bytes;
        if let Some(tag) = tag.filter(|_| length >= TAG_AT + TAG_BYTES) {
            length = buffer.len().min(length + TAG_BYTES);
            buffer.copy_within(TAG_AT..length - TAG_BYTES, TAG_AT + TAG_BYTES);
            buffer[TAG_AT..][..TAG_BYTES].copy_from_slice(&tag);
        }
        Ok(Some((length, stamp_ns)))
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// The VLAN tag that the kernel has taken out of a frame, given its `struct tpacket_auxdata`.
fn vlan_tag(details: &[u8]) -> Option<[u8; TAG_BYTES]> {
    let word = |at| Some(u16::from_ne_bytes(*details.get(at..)?.first_chunk()?).to_be_bytes());
    let status = u32::from_ne_bytes(*details.first_chunk()?);
    let [a, b] = word(offset_of!(libc::tpacket_auxdata, tp_vlan_tpid))?;
    let [c, d] = word(offset_of!(libc::tpacket_auxdata, tp_vlan_tci))?;
    (status & libc::TP_STATUS_VLAN_VALID != 0).then_some([a, b, c, d])
}

#[expect(unsafe_code, reason = "nix cannot make a packet socket's address")]
fn bind(socket: &OwnedFd, index: i32, traffic: Traffic) -> nix::Result<()> {
    socket::setsockopt(socket, sockopt::ReceiveTimestampns, &true)?;
    let mut protocol = ETHER_TYPE;
    if traffic == Traffic::All {
        protocol = libc::ETH_P_ALL as u16;
        let promiscuous = libc::packet_mreq {
            mr_ifindex: index,
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        set_option(socket, libc::PACKET_ADD_MEMBERSHIP, &promiscuous)?;
        set_option(socket, libc::PACKET_IGNORE_OUTGOING, &1_i32)?;
        set_option(socket, libc::PACKET_AUXDATA, &1_i32)?;
    }
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: protocol.to_be(),
        sll_ifindex: index,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    let length = size_of_val(&address) as libc::socklen_t;
    // SAFETY: the kernel reads `length` bytes, which is the size of `address`.
    let result = unsafe { libc::bind(socket.as_raw_fd(), (&raw const address).cast(), length) };
    Errno::result(result).map(drop)
}

#[expect(unsafe_code, reason = "nix lacks the options of packet sockets")]
fn set_option<T>(socket: &OwnedFd, option: i32, value: &T) -> nix::Result<()> {
    let (pointer, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel reads `length` bytes, which is the size of `value`.
    let result =
        unsafe { libc::setsockopt(socket.as_raw_fd(), libc::SOL_PACKET, option, pointer, length) };
    Errno::result(result).map(drop)
}
