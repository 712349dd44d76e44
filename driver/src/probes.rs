//! The two probe inputs, whose edges the core stamps with its timer.

use sercore_registers::map::{self, probe_clear, probe_status};
use sercore_registers::memory::PROBE_STAMPS;

use crate::{Bus, BusError, Controller, Error, Feature};

/// An edge of the pin `probe1` or `probe2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProbeEdge {
    /// Probe 1 rises.
    Rising1,
    /// Probe 1 falls.
    Falling1,
    /// Probe 2 rises.
    Rising2,
    /// Probe 2 falls.
    Falling2,
}

/// When an edge came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProbeStamp {
    /// The number of the cycle, as [`Status::cycle`](crate::Status::cycle) gives it.
    pub cycle: u16,
    /// TCNT, 20 to 40 ns after the edge.
    pub time_ns: u32,
    /// Another such edge came while a stamp was waiting, and has none.
    pub overrun: bool,
}

impl<B: Bus> Controller<B> {
    /// Takes the stamp of the first such edge since the last call, if one has come.
    ///
    /// It needs [`Feature::Probes`]. To arm a probe, call it once and drop the result.
    pub fn take_probe(&mut self, edge: ProbeEdge) -> Result<Option<ProbeStamp>, Error> {
        let (status, index) = (self.probe_status()?, edge as usize);
        if !probe_status::CAPTURED.bit(index).is_set(status) {
            return Ok(None);
        }
        let mut stamp = [0; 2];
        self.bus.read_block(PROBE_STAMPS.offset + 8 * index as u32, &mut stamp)?;
        // Read after the stamp, this also reveals a device that has vanished meanwhile.
        let overrun = probe_status::OVERRUN.bit(index).is_set(self.probe_status()?);
        let clear = probe_clear::CAPTURED.bit(index).mask()
            | probe_clear::OVERRUN.bit(index).put(overrun.into());
        self.write(probe_clear::OFFSET, clear)?;
        Ok(Some(ProbeStamp {
            cycle: stamp[1] as u16,
            time_ns: map::tcnt::TIME.get(stamp[0]),
            overrun,
        }))
    }

    /// Whether probe 1 and probe 2 are high. It needs [`Feature::Probes`].
    pub fn probe_levels(&mut self) -> Result<[bool; 2], Error> {
        let status = self.probe_status()?;
        Ok([0, 1].map(|probe| probe_status::LEVEL.bit(probe).is_set(status)))
    }

    fn probe_status(&mut self) -> Result<u32, Error> {
        self.require_feature(Feature::Probes)?;
        match self.bus.read(probe_status::OFFSET)? {
            u32::MAX => Err(BusError::Gone.into()),
            status => Ok(status),
        }
    }
}
