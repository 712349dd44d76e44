//! What each port has seen, and how a slave joins its two.

use sercore_protocol::Port;
use sercore_registers::map::{self, mst_header, mst_time};

use crate::error::within;
use crate::{Bus, Controller, Error, Feature, Role};

/// The header of the last MDT0 with a good header CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MstHeader {
    /// It was a secondary telegram.
    pub secondary: bool,
    /// The phase number, which may be an illegal one.
    pub phase: u8,
    /// A switch to that phase is announced.
    pub announce: bool,
    /// The cycle counter, if the master runs one.
    pub counter: Option<u8>,
}

/// The time stamp of the last accepted MST.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MstTime {
    /// TCNT, [`Info::receive_latency_ns`](crate::Info) after the end of the MST.
    pub time_ns: u32,
    /// It was a secondary telegram.
    pub secondary: bool,
}

/// A port's error counters. They stop at 65,535.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortErrors {
    /// Frames with a wrong FCS or a coding error.
    pub bad_frames: u16,
    /// MST windows that closed without an MST.
    pub missed_msts: u16,
}

/// The way that telegrams take through a slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    /// They are received on both ports and go nowhere.
    Nrt,
    /// Those on this port go out of both.
    Loopback(Port),
    /// Each port's go out of the other. The core changes to loopback when a link is lost.
    FastForward,
}

impl<B: Bus> Controller<B> {
    /// The header of the last MDT0 on `port`, in or out of the MST window.
    pub fn mst_header(&mut self, port: Port) -> Result<MstHeader, Error> {
        let word = self.bus.read(mst_header::PHASE.of_port(port.index()).offset)?;
        Ok(MstHeader {
            secondary: mst_header::SECONDARY.is_set(word),
            phase: mst_header::PHASE.get(word) as u8,
            announce: mst_header::ANNOUNCE.is_set(word),
            counter: mst_header::COUNTER_VALID
                .is_set(word)
                .then(|| mst_header::COUNTER.get(word) as u8),
        })
    }

    /// When the last MST that `port` accepted came.
    pub fn mst_time(&mut self, port: Port) -> Result<MstTime, Error> {
        let word = self.bus.read(mst_time::TIME.of_port(port.index()).offset)?;
        Ok(MstTime {
            time_ns: mst_time::TIME.get(word),
            secondary: mst_time::SECONDARY.is_set(word),
        })
    }

    /// Makes `port` accept its next MST whenever it comes, as it must after a change of topology.
    pub fn unlock(&mut self, port: Port) -> Result<(), Error> {
        self.command(map::command::UNLOCK.bit(port.index()))
    }

    /// The error counters of `port`.
    pub fn errors(&mut self, port: Port) -> Result<PortErrors, Error> {
        let word = self.bus.read(map::errors::BAD_FRAMES.of_port(port.index()).offset)?;
        Ok(PortErrors {
            bad_frames: map::errors::BAD_FRAMES.get(word) as u16,
            missed_msts: map::errors::MISSED_MSTS.get(word) as u16,
        })
    }

    /// Clears all error counters of `port`.
    pub fn clear_errors(&mut self, port: Port) -> Result<(), Error> {
        self.command(map::command::CLEAR_ERRORS.bit(port.index()))
    }

    /// Sets a slave's path. With `mute_inactive`, a loopback sends nothing out of the other port.
    pub fn set_path(&mut self, path: Path, mute_inactive: bool) -> Result<(), Error> {
        self.require(Role::Slave)?;
        let active = match path {
            Path::Nrt => 0b00,
            Path::Loopback(port) => 1 << port.index(),
            Path::FastForward => 0b11,
        };
        let word = map::topology::ACTIVE.put(active)
            | map::topology::MUTE_INACTIVE.put(mute_inactive.into());
        self.write(map::topology::OFFSET, word)
    }

    /// A slave's present path.
    pub fn path(&mut self) -> Result<Path, Error> {
        Ok(match self.get(map::topology::ACTIVE)? {
            0b00 => Path::Nrt,
            0b01 => Path::Loopback(Port::One),
            0b10 => Path::Loopback(Port::Two),
            _ => Path::FastForward,
        })
    }

    /// Makes a slave's core fill the CP0 address fields of `slaves` slaves (1 to 4), and add `step`
    /// (1 to 8) to the CP0 counter. The words come from the image in a row, reversed on port 2.
    ///
    /// Both are 1 after reset and [`stop`](Self::stop). Other values need [`Feature::SeveralSlaves`].
    pub fn set_cp0_slaves(&mut self, slaves: u8, step: u8) -> Result<(), Error> {
        use map::cp0_slaves::{EXTRA_COUNT, EXTRA_FIELDS, OFFSET};
        let slaves = within("the number of slaves", slaves.into(), 1, EXTRA_FIELDS.max() + 1)?;
        let step = within("the step of the CP0 counter", step.into(), 1, EXTRA_COUNT.max() + 1)?;
        let word = EXTRA_FIELDS.put(slaves - 1) | EXTRA_COUNT.put(step - 1);
        if word == 0 && !self.has(Feature::SeveralSlaves) {
            return Ok(());
        }
        self.require_feature(Feature::SeveralSlaves)?;
        self.write(OFFSET, word)
    }

    /// Sets the source address of a master's telegrams, and the address of the UC channel.
    pub fn set_mac(&mut self, mac: [u8; 6]) -> Result<(), Error> {
        Ok(self.bus.write_bytes(map::mac_low::OFFSET, &mac)?)
    }
}
