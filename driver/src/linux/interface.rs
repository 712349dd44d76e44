//! The ioctls on a network interface.

use std::os::fd::{AsFd, AsRawFd};

use nix::errno::Errno;
use nix::libc;

use super::{SetupError, SetupFault};

const NAME_BYTES: usize = libc::IFNAMSIZ;
const VALUE_BYTES: usize = size_of::<libc::ifreq>() - NAME_BYTES;

/// A `struct ifreq`: a name, and a union that each request reads in its own way.
#[repr(C, align(8))]
struct Request {
    name: [u8; NAME_BYTES],
    value: [u8; VALUE_BYTES],
}

/// The requests in use. None of them has a pointer in its value.
#[derive(Clone, Copy)]
enum Ioctl {
    Index,
    Flags,
    Mac,
    SetMac,
    Mtu,
    SetMtu,
    AttachTap,
}

/// A legal name of a network interface.
#[derive(Clone, Debug)]
pub(crate) struct Interface(pub(crate) String);

impl Interface {
    pub(crate) fn new(name: &str) -> Result<Self, SetupError> {
        let illegal = |c: char| c.is_whitespace() || "/:%\0".contains(c);
        if name.is_empty() || name.len() >= NAME_BYTES || name.contains(illegal) {
            let problem = format!("{name:?} cannot be the name of a network interface");
            let remedy = "use 1 to 15 letters, digits, dots and dashes";
            return Err(SetupError::new(SetupFault::Setting, problem, remedy));
        }
        Ok(Self(name.into()))
    }

    pub(crate) fn index(&self, socket: impl AsFd) -> nix::Result<i32> {
        self.integer(socket, Ioctl::Index)
    }

    pub(crate) fn mtu(&self, socket: impl AsFd) -> nix::Result<i32> {
        self.integer(socket, Ioctl::Mtu)
    }

    pub(crate) fn flags(&self, socket: impl AsFd) -> nix::Result<i32> {
        let [a, b, ..] = self.ioctl(socket, Ioctl::Flags, &[])?;
        Ok(u16::from_ne_bytes([a, b]).into())
    }

    /// Its address, if it is an Ethernet interface.
    pub(crate) fn mac(&self, socket: impl AsFd) -> nix::Result<Option<[u8; 6]>> {
        let [low, high, a, b, c, d, e, f, ..] = self.ioctl(socket, Ioctl::Mac, &[])?;
        Ok((u16::from_ne_bytes([low, high]) == libc::ARPHRD_ETHER).then_some([a, b, c, d, e, f]))
    }

    pub(crate) fn set_mac(&self, socket: impl AsFd, mac: [u8; 6]) -> nix::Result<()> {
        let value = [&libc::ARPHRD_ETHER.to_ne_bytes()[..], &mac].concat();
        self.ioctl(socket, Ioctl::SetMac, &value).map(drop)
    }

    pub(crate) fn set_mtu(&self, socket: impl AsFd, mtu: u16) -> nix::Result<()> {
        self.ioctl(socket, Ioctl::SetMtu, &i32::from(mtu).to_ne_bytes()).map(drop)
    }

    /// Ties an open `/dev/net/tun` to this TAP interface, creating it if need be.
    pub(crate) fn attach_tap(&self, tun: impl AsFd) -> nix::Result<()> {
        let flags = (libc::IFF_TAP | libc::IFF_NO_PI) as u16;
        self.ioctl(tun, Ioctl::AttachTap, &flags.to_ne_bytes()).map(drop)
    }

    fn integer(&self, socket: impl AsFd, ioctl: Ioctl) -> nix::Result<i32> {
        let [a, b, c, d, ..] = self.ioctl(socket, ioctl, &[])?;
        Ok(i32::from_ne_bytes([a, b, c, d]))
    }

    #[expect(unsafe_code, reason = "nix does not wrap these ioctls")]
    fn ioctl(&self, file: impl AsFd, ioctl: Ioctl, value: &[u8]) -> nix::Result<[u8; VALUE_BYTES]> {
        let number = match ioctl {
            Ioctl::Index => libc::SIOCGIFINDEX as libc::Ioctl,
            Ioctl::Flags => libc::SIOCGIFFLAGS as libc::Ioctl,
            Ioctl::Mac => libc::SIOCGIFHWADDR as libc::Ioctl,
            Ioctl::SetMac => libc::SIOCSIFHWADDR as libc::Ioctl,
            Ioctl::Mtu => libc::SIOCGIFMTU as libc::Ioctl,
            Ioctl::SetMtu => libc::SIOCSIFMTU as libc::Ioctl,
            Ioctl::AttachTap => libc::TUNSETIFF,
        };
        let mut request = Request { name: [0; NAME_BYTES], value: [0; VALUE_BYTES] };
        request.name[..self.0.len()].copy_from_slice(self.0.as_bytes());
        request.value[..value.len()].copy_from_slice(value);
        // SAFETY: each of these ioctls touches one `struct ifreq`, which `Request` is laid out as,
        // and follows no pointer in it.
        Errno::result(unsafe { libc::ioctl(file.as_fd().as_raw_fd(), number, &raw mut request) })?;
        Ok(request.value)
    }
}
