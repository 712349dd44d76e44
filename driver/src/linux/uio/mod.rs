//! A core on a host without an IOMMU, through UIO. It does no DMA.

mod sysfs;

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};

use self::sysfs::Located;
use super::error::failed;
use super::mapped::{Events, Window};
use super::{MapOptions, SetupError, SetupFault, Wait, node};
use crate::{Bus, BusError, forward_accesses};

/// The upper byte of the PCI command register, and its bit that masks INTx.
const PCI_COMMAND_HIGH: u64 = 5;
const INTX_DISABLE: u8 = 1 << 2;

/// A core that is bound to `uio_pci_generic` or `uio_pdrv_genirq`.
#[derive(Debug)]
pub struct Uio {
    window: Window,
    /// `None` when polling.
    interrupt: Option<(Events, Unmask)>,
    /// Holds the lock.
    _node: File,
}

/// The kernel masks the interrupt each time it comes.
#[derive(Debug)]
enum Unmask {
    /// The configuration space, and the byte that goes into it.
    Pci(File, u8),
    /// The device node.
    Platform(File),
}

impl Uio {
    /// Opens a node such as `/dev/uio0`, a PCI address, or a device's folder in sysfs.
    ///
    /// It writes nothing to the device before it has checked its size, identity and version.
    pub fn open(device: &str, options: MapOptions) -> Result<Self, SetupError> {
        Self::of(&Located::open(Path::new("/sys"), Path::new("/dev"), device)?, options)
    }

    fn of(located: &Located, options: MapOptions) -> Result<Self, SetupError> {
        let name = &located.device.name;
        let unusable = |problem, remedy| {
            Err(SetupError::new(SetupFault::Setting, format!("{name} {problem}"), remedy))
        };
        if matches!(options.wait, Wait::Msi | Wait::MsiX) {
            return unusable("cannot send messages through UIO", "choose `intx`, or poll");
        }
        let window = Window::open(located, options, name)?;
        let os = |cause| SetupError::os(&format!("set up the interrupt of {name}"), cause);
        let node = || located.node.try_clone().map_err(os);
        if options.wait == Wait::Poll {
            return Ok(Self { window, interrupt: None, _node: node()? });
        }
        fcntl(&located.node, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))
            .map_err(|cause| os(cause.into()))?;
        if node()?.read(&mut [0; 4]).is_err_and(|cause| cause.kind() != io::ErrorKind::WouldBlock) {
            return unusable("has no interrupt", "route one to it, or append `,poll`");
        }
        let unmask = if located.is_pci() {
            let config = node::open(&located.device.path.join("config"), "see `dmesg`")?;
            let mut command = [0];
            config.read_exact_at(&mut command, PCI_COMMAND_HIGH).map_err(os)?;
            Unmask::Pci(config, command[0] & !INTX_DISABLE)
        } else {
            Unmask::Platform(node()?)
        };
        Ok(Self { window, interrupt: Some((Events::of_uio(node()?), unmask)), _node: node()? })
    }
}

impl Unmask {
    fn perform(&self, window: &mut Window) -> Result<(), BusError> {
        // The acknowledgement must have arrived, or the old level interrupts again. For PCI the
        // access to the configuration space sees to that.
        let written = match self {
            Self::Pci(config, command) => config.write_all_at(&[*command], PCI_COMMAND_HIGH),
            Self::Platform(node) => {
                window.flush()?;
                { node }.write_all(&1_u32.to_ne_bytes())
            }
        };
        written.map_err(failed("unmasking the interrupt"))
    }
}

impl Bus for Uio {
    forward_accesses!(uio => uio.window);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let Some((events, unmask)) = &self.interrupt else {
            return self.window.wait_for_interrupt(timeout);
        };
        self.window.sleep(events, timeout, |window| unmask.perform(window))
    }
}

#[cfg(test)]
mod tests;
