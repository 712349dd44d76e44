//! A TAP interface, through which Linux sends and receives in the UC channel.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixDatagram;

use nix::errno::Errno;
use nix::libc;

use super::error::failed;
use super::interface::Interface;
use super::{SetupError, SetupFault};
use crate::BusError;

/// A virtual Ethernet interface whose cable ends in this process. No call blocks.
#[derive(Debug)]
pub struct Tap {
    file: File,
    interface: Interface,
}

impl Tap {
    /// Attaches to the TAP interface `name`, or creates it for as long as this value lives.
    pub fn open(name: &str) -> Result<Self, SetupError> {
        let interface = Interface::new(name)?;
        let file = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/net/tun")
            .map_err(|cause| {
                let problem = format!("cannot open /dev/net/tun: {cause}");
                SetupError::new(
                    SetupFault::Os,
                    problem,
                    "run `modprobe tun`, and give it mode 0666",
                )
            })?;
        interface.attach_tap(&file).map_err(|cause| match cause {
            Errno::EBUSY | Errno::EINVAL => SetupError::new(
                SetupFault::InUse,
                format!("the interface {name} is in use, or is not a TAP interface"),
                "choose another name",
            ),
            _ => SetupError::denied(
                &format!("create the interface {name}"),
                cause,
                &format!("have root run `ip tuntap add {name} mode tap user $USER`"),
            ),
        })?;
        Ok(Self { file, interface })
    }

    /// Gives the interface this address and any MTU, unless it has them.
    pub fn configure(&self, mac: [u8; 6], mtu: Option<u16>) -> Result<(), SetupError> {
        let Interface(name) = &self.interface;
        let socket =
            UnixDatagram::unbound().map_err(|cause| SetupError::os("open a socket", cause))?;
        let mut result = Ok(());
        if self.interface.mac(&socket) != Ok(Some(mac)) {
            result = self.interface.set_mac(&socket, mac);
        }
        if let Some(mtu) = mtu.filter(|&mtu| self.interface.mtu(&socket) != Ok(mtu.into())) {
            result = result.and_then(|()| self.interface.set_mtu(&socket, mtu));
        }
        result.map_err(|cause| {
            let address = mac.map(|byte| format!("{byte:02x}")).join(":");
            let mtu = mtu.map(|mtu| format!(" mtu {mtu}")).unwrap_or_default();
            let remedy = format!("have root run `ip link set {name} address {address}{mtu}`");
            SetupError::denied(&format!("configure {name}"), cause, &remedy)
        })
    }

    /// Takes a frame that Linux has sent, without FCS, if there is one.
    pub fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> Result<Option<&'a [u8]>, BusError> {
        match self.file.read(buffer) {
            Ok(length) => Ok(buffer.get(..length)),
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Ok(None),
            Err(cause) => Err(gone_or("reading the TAP interface", cause)),
        }
    }

    /// Hands Linux a frame without FCS. It is lost while the interface is down.
    pub fn send(&mut self, frame: &[u8]) -> Result<(), BusError> {
        match self.file.write(frame) {
            Err(cause) if !matches!(cause.raw_os_error(), Some(libc::EIO | libc::EAGAIN)) => {
                Err(gone_or("writing the TAP interface", cause))
            }
            _ => Ok(()),
        }
    }
}

/// The kernel detaches the file from an interface that is deleted.
fn gone_or(operation: &'static str, cause: io::Error) -> BusError {
    if cause.raw_os_error() == Some(libc::EBADFD) {
        BusError::Gone
    } else {
        failed(operation)(cause)
    }
}
