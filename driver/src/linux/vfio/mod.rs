//! A core on PCI Express or on an SoC's AXI bus, through VFIO.

mod interrupt;
mod sysfs;
mod window;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use sercore_registers::WINDOW_BYTES;
use vfio_ioctls::{VfioContainer, VfioDevice};

use self::interrupt::{Events, make_edge};
use self::sysfs::Located;
use self::window::Window;
use super::error::failed;
use super::line::Line;
use super::{SetupError, SetupFault};
use crate::{Bus, BusError};

/// BAR 0 of a PCI device, or the first `reg` of a platform device.
const WINDOW_REGION: u32 = 0;
const PCI_CONFIG_REGION: u32 = 7;
const PCI_COMMAND: u64 = 4;
const PCI_BUS_MASTER: u16 = 1 << 2;
const PCI_INTX_DISABLE: u16 = 1 << 10;
/// INTx of a PCI device, or the first interrupt of a platform device.
const LINE_INDEX: u32 = 0;
const IRQ_AUTOMASKED: u32 = 1 << 2;

bitflags::bitflags! {
    /// What VFIO allows in a region.
    struct RegionFlags: u32 {
        const READ = 1 << 0;
        const WRITE = 1 << 1;
        const MMAP = 1 << 2;
    }
}

/// How a [`Vfio`] waits for the interrupt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wait {
    /// Sleeps until the first of MSI-X, MSI and the line that the device has.
    #[default]
    Interrupt,
    /// Sleeps until the first MSI-X vector.
    MsiX,
    /// Sleeps until the first MSI vector.
    Msi,
    /// Sleeps until INTx, or the interrupt of a platform device.
    Line,
    /// Reads the status without a pause. This has the least latency, and takes a whole CPU.
    Poll,
}

impl Wait {
    /// VFIO's numbers of the interrupts to try.
    fn indices(self, pci: bool) -> &'static [u32] {
        match (self, pci) {
            (Self::Interrupt, true) => &[2, 1, LINE_INDEX],
            (Self::MsiX, true) => &[2],
            (Self::Msi, true) => &[1],
            (Self::Interrupt | Self::Line, _) => &[LINE_INDEX],
            _ => &[],
        }
    }
}

/// A core that is bound to `vfio-pci` or `vfio-platform`.
pub struct Vfio {
    // The map holds the device open, so it must be dropped first.
    window: Window,
    device: VfioDevice,
    pci: bool,
    /// `None` when polling.
    events: Option<Events>,
    /// The kernel masks the interrupt each time it comes, as it does with any level.
    automasked: bool,
}

impl Vfio {
    /// Opens a PCI address such as `0000:03:00.0`, or a device's folder in sysfs.
    ///
    /// It writes nothing to the device before it has checked its size, identity and version.
    pub fn open(device: &str, wait: Wait) -> Result<Self, SetupError> {
        let located = Located::find(Path::new("/sys"), device)?;
        let device = VfioContainer::new(None)
            .and_then(|container| VfioDevice::new(&located.path, Arc::new(container), true))
            .map_err(|error| located.explain(error))?;
        let window = map_core(&device, &located.name)?;
        let mut vfio = Self { window, device, pci: located.pci, events: None, automasked: false };
        if wait != Wait::Poll {
            vfio.connect_interrupt(wait, &located.name)?;
        } else if vfio.pci {
            // With no handler of ours, INTx would disturb the devices that share its line.
            vfio.set_command(PCI_INTX_DISABLE);
        }
        Ok(vfio)
    }

    /// Sets bits in the PCI command register.
    fn set_command(&self, bits: u16) {
        let mut command = [0; 2];
        self.device.region_read(PCI_CONFIG_REGION, &mut command, PCI_COMMAND);
        let command = (u16::from_le_bytes(command) | bits).to_le_bytes();
        self.device.region_write(PCI_CONFIG_REGION, &command, PCI_COMMAND);
    }

    fn connect_interrupt(&mut self, wait: Wait, name: &str) -> Result<(), SetupError> {
        let events = Events::new().map_err(|cause| SetupError::os("make an eventfd", cause))?;
        let irq = (wait.indices(self.pci).iter())
            .filter_map(|&index| self.device.get_irq_info(index))
            .find(|irq| irq.count > 0 && self.device.enable_irq(irq.index, vec![&events.0]).is_ok())
            .ok_or_else(|| {
                let problem = format!("{name} has no usable interrupt of this kind");
                SetupError::new(SetupFault::Setting, problem, "choose another kind, or poll")
            })?;
        if irq.index != LINE_INDEX {
            // A message is a write by the device, which it may only make as bus master.
            self.set_command(PCI_BUS_MASTER);
        }
        (self.events, self.automasked) = (Some(events), irq.flags & IRQ_AUTOMASKED != 0);
        Ok(())
    }
}

fn map_core(device: &VfioDevice, name: &str) -> Result<Window, SetupError> {
    let size = device.get_region_size(WINDOW_REGION);
    let flags = RegionFlags::from_bits_truncate(device.get_region_flags(WINDOW_REGION));
    if size < WINDOW_BYTES.into() || !flags.is_all() {
        return Err(SetupError::new(
            SetupFault::NotOurs,
            format!("{name} is not a Sercore controller: its first region has {size} bytes"),
            "the core needs 64 KiB of page-aligned memory there; check the address and the bitstream",
        ));
    }
    let mut window = Window::map(device, device.get_region_offset(WINDOW_REGION))
        .map_err(|cause| SetupError::os(&format!("map {name}"), cause))?;
    window.line = Line::identify(&mut window, name, "after loading one, rescan the bus or reboot")?;
    Ok(window)
}

impl Bus for Vfio {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.window.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.window.write(offset, value)
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.window.read_block(offset, words)
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.window.write_block(offset, words)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let Some(events) = &self.events else { return self.window.wait_for_interrupt(timeout) };
        let line = self.window.line;
        events.wait(&mut self.window, line, timeout, |window| {
            if !self.automasked {
                return make_edge(window, line);
            }
            // The acknowledgement must have arrived, or the old level interrupts again. For PCI the
            // kernel's access to the configuration space sees to that.
            if !self.pci {
                line.is_high(window)?;
            }
            let unmasked = self.device.unmask_irq(LINE_INDEX);
            unmasked.map_err(|_| failed("unmasking the interrupt")(Errno::last()))
        })
    }
}

impl fmt::Debug for Vfio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vfio").field("pci", &self.pci).finish_non_exhaustive()
    }
}
