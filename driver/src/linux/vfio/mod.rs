//! A core on PCI Express or on an SoC's AXI bus, through VFIO.

mod sysfs;

use std::fmt;
use std::os::fd::{FromRawFd, IntoRawFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use vfio_ioctls::{VfioContainer, VfioDevice};
use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

use self::sysfs::Located;
use super::error::failed;
use super::mapped::{Events, ORDERS_DMA, Pinned, Regions, Window, Words};
use super::{MapOptions, SetupError, SetupFault, Wait};
use crate::{Bus, BusError, forward_accesses};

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
    /// Why a core with DMA has been given no memory.
    without_memory: Option<SetupError>,
}

impl Vfio {
    /// Opens a PCI address such as `0000:03:00.0`, or a device's folder in sysfs.
    ///
    /// It writes nothing to the device before it has checked its size, identity and version.
    pub fn open(device: &str, wait: Wait) -> Result<Self, SetupError> {
        Self::open_with(device, MapOptions { wait, ..MapOptions::default() })
    }

    /// The same, with more choices.
    pub fn open_with(device: &str, options: MapOptions) -> Result<Self, SetupError> {
        let (located, wait) = (Located::find(Path::new("/sys"), device)?, options.wait);
        let explain = |error| located.explain(error);
        let container = Arc::new(VfioContainer::new(None).map_err(explain)?);
        let device = VfioDevice::new(&located.path, container.clone(), true).map_err(explain)?;
        let (window, pci) = (Window::open(&device, options, &located.name)?, located.pci);
        let mut vfio =
            Self { window, device, pci, events: None, automasked: false, without_memory: None };
        if options.dma && vfio.window.has_dma() {
            vfio.without_memory = vfio.connect_memory(container).err();
        }
        if wait != Wait::Poll {
            vfio.connect_interrupt(wait, &located.name)?;
        } else if vfio.pci {
            // With no handler of ours, INTx would disturb the devices that share its line.
            vfio.set_command(PCI_INTX_DISABLE);
        }
        Ok(vfio)
    }

    /// Why a core that could do DMA works through its registers instead, and what to try.
    pub fn without_dma(&self) -> Option<String> {
        let lost =
            "its writes do not arrive; check how its AXI4 master is connected, and see `dmesg`";
        let refused = self.without_memory.as_ref().map(SetupError::to_string);
        refused.or_else(|| self.window.dma_has_failed().then(|| lost.into()))
    }

    fn connect_memory(&mut self, container: Arc<VfioContainer>) -> Result<(), SetupError> {
        let refusal =
            |problem: &str, remedy| Err(SetupError::new(SetupFault::Setting, problem, remedy));
        if !ORDERS_DMA {
            return refusal("DMA is not supported on this processor", "append `,nodma`");
        }
        match Pinned::new(container) {
            Ok(pinned) => self.window.adopt(pinned),
            Err(cause) if cause.kind() == std::io::ErrorKind::OutOfMemory => {
                return refusal("cannot lock 64 KiB of memory for DMA", "raise `ulimit -l`");
            }
            Err(cause) => return Err(SetupError::os("map memory for DMA", cause)),
        }
        if self.pci {
            self.set_command(PCI_BUS_MASTER);
        }
        Ok(())
    }

    /// Sets bits in the PCI command register.
    fn set_command(&self, bits: u16) {
        let mut command = [0; 2];
        self.device.region_read(PCI_CONFIG_REGION, &mut command, PCI_COMMAND);
        let command = (u16::from_le_bytes(command) | bits).to_le_bytes();
        self.device.region_write(PCI_CONFIG_REGION, &command, PCI_COMMAND);
    }

    fn connect_interrupt(&mut self, wait: Wait, name: &str) -> Result<(), SetupError> {
        let eventfd = EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)
            .map_err(|cause| SetupError::os("make an eventfd", cause))?;
        let irq = (wait.indices(self.pci).iter())
            .filter_map(|&index| self.device.get_irq_info(index))
            .find(|irq| irq.count > 0 && self.device.enable_irq(irq.index, vec![&eventfd]).is_ok())
            .ok_or_else(|| {
                let problem = format!("{name} has no usable interrupt of this kind");
                SetupError::new(SetupFault::Setting, problem, "choose another kind, or poll")
            })?;
        if irq.index != LINE_INDEX {
            // A message is a write by the device, which it may only make as bus master.
            self.set_command(PCI_BUS_MASTER);
        }
        #[expect(unsafe_code, reason = "vmm-sys-util's EventFd has no safe conversion")]
        // SAFETY: the descriptor has just been given up by its only owner.
        let events = Events::of_eventfd(unsafe { FromRawFd::from_raw_fd(eventfd.into_raw_fd()) });
        (self.events, self.automasked) = (Some(events), irq.flags & IRQ_AUTOMASKED != 0);
        Ok(())
    }
}

impl Regions for VfioDevice {
    fn size(&self, region: u32) -> u64 {
        let flags = RegionFlags::from_bits_truncate(self.get_region_flags(region));
        if flags.is_all() { self.get_region_size(region) } else { 0 }
    }

    fn map(&self, region: u32, offset: u64, bytes: usize) -> Result<Words, SetupError> {
        Words::of_file(self, self.get_region_offset(region) + offset, bytes)
            .map_err(|cause| SetupError::os(&format!("map region {region} of the device"), cause))
    }
}

impl Bus for Vfio {
    forward_accesses!(vfio => vfio.window);

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let Some(events) = &self.events else { return self.window.wait_for_interrupt(timeout) };
        self.window.sleep(events, timeout, |window| {
            if !self.automasked {
                return window.rearm_edge();
            }
            // The acknowledgement must have arrived, or the old level interrupts again. For PCI the
            // kernel's access to the configuration space sees to that.
            if !self.pci {
                window.flush()?;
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
