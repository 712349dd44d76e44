//! Making the core's interrupt, which is a level, out of what the kernel signals, which is events.

use std::fs::File;
use std::io::Read;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use sercore_registers::map;

use crate::line::Line;
use crate::linux::error::failed;
use crate::{Bus, BusError};

/// How long an interrupt may be on its way before it counts as not working.
pub(super) const DELIVERY: Duration = Duration::from_millis(50);

/// The kernel's count of interrupts: a file that does not block, and is readable when it has grown.
#[derive(Debug)]
pub(crate) struct Events {
    file: File,
    /// The size of the count, which a read must ask for exactly.
    bytes: usize,
}

impl Events {
    pub(crate) fn of_eventfd(file: File) -> Self {
        Self { file, bytes: 8 }
    }

    pub(crate) fn of_uio(file: File) -> Self {
        Self { file, bytes: 4 }
    }

    /// Waits until `line` is high. `rearm` must cause a new event if it is high already.
    ///
    /// A host that keeps up with the cycle reads no register here.
    pub(super) fn wait<B: Bus>(
        &self,
        bus: &mut B,
        line: Line,
        timeout: Duration,
        rearm: impl FnOnce(&mut B) -> Result<(), BusError>,
    ) -> Result<bool, BusError> {
        // The cause of an event from before this call may have been acknowledged since.
        if self.take() && line.is_high(bus)? {
            return Ok(true);
        }
        rearm(bus)?;
        Ok(self.sleep(timeout)? || line.is_high(bus)? && self.sleep(DELIVERY)?)
    }

    fn take(&self) -> bool {
        (&self.file).read(&mut [0; 8][..self.bytes]).is_ok()
    }

    pub(super) fn sleep(&self, timeout: Duration) -> Result<bool, BusError> {
        let (fd, start) = (self.file.as_fd(), Instant::now());
        loop {
            let left = timeout.saturating_sub(start.elapsed()).min(Duration::from_secs(1 << 30));
            match ppoll(&mut [PollFd::new(fd, PollFlags::POLLIN)], Some(left.into()), None) {
                Err(Errno::EINTR) => {}
                Err(cause) => return Err(failed("waiting for the interrupt")(cause)),
                Ok(_) => return Ok(self.take()),
            }
        }
    }
}

/// Makes a line that is high fall and rise, since MSI and MSI-X only tell of its rising edges.
///
/// It stays high, for one, if a second cause comes before the first is acknowledged.
pub(super) fn make_edge(bus: &mut impl Bus, line: Line) -> Result<(), BusError> {
    bus.write(map::interrupt_enable::OFFSET, 0)?;
    bus.write(map::interrupt_enable::OFFSET, line.enabled)
}

#[cfg(test)]
mod tests {
    use std::os::fd::OwnedFd;

    use nix::sys::eventfd::{EfdFlags, EventFd};

    use super::*;

    const LINE: Line = Line { enabled: 0b11 };

    fn events() -> Events {
        Events::of_eventfd(
            OwnedFd::from(EventFd::from_flags(EfdFlags::EFD_NONBLOCK).unwrap()).into(),
        )
    }

    /// A core behind a bridge that signals each rising edge of its line.
    struct Bridge {
        events: Option<File>,
        pending: u32,
        enabled: u32,
        reads: usize,
    }

    impl Bridge {
        fn new(events: &Events) -> Self {
            Self {
                events: events.file.try_clone().ok(),
                pending: 0,
                enabled: LINE.enabled,
                reads: 0,
            }
        }

        fn set(&mut self, pending: u32, enabled: u32) {
            let rises = self.pending & self.enabled == 0 && pending & enabled != 0;
            (self.pending, self.enabled) = (pending, enabled);
            if let (true, Some(events)) = (rises, &self.events) {
                nix::unistd::write(events, &1_u64.to_ne_bytes()).unwrap();
            }
        }

        fn wait(&mut self, events: &Events) -> bool {
            events.wait(self, LINE, Duration::ZERO, |bus| make_edge(bus, LINE)).unwrap()
        }
    }

    impl Bus for Bridge {
        fn read(&mut self, _: u32) -> Result<u32, BusError> {
            self.reads += 1;
            Ok(self.pending)
        }

        fn write(&mut self, _: u32, enabled: u32) -> Result<(), BusError> {
            self.set(self.pending, enabled);
            Ok(())
        }

        fn wait_for_interrupt(&mut self, _: Duration) -> Result<bool, BusError> {
            unreachable!("the bridge only signals events")
        }
    }

    #[test]
    fn a_cause_that_made_no_edge_is_not_missed() {
        let events = events();
        let mut bridge = Bridge::new(&events);
        bridge.set(0b01, 0b11);
        assert!(bridge.wait(&events));
        bridge.set(0b10, 0b11);
        bridge.reads = 0;
        assert!(bridge.wait(&events));
        assert_eq!(bridge.reads, 0);
    }

    #[test]
    fn an_acknowledged_cause_wakes_nobody() {
        let events = events();
        let mut bridge = Bridge::new(&events);
        bridge.set(0b01, 0b11);
        bridge.set(0, 0b11);
        assert!(!bridge.wait(&events));
    }

    #[test]
    fn an_interrupt_that_is_not_routed_times_out() {
        let events = events();
        let mut bridge = Bridge { events: None, pending: 1, ..Bridge::new(&events) };
        assert!(!bridge.wait(&events));
    }
}
