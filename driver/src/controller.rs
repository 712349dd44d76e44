//! Opening a controller, its status and its interrupt.

use core::fmt;
use core::time::Duration;

use sercore_protocol::Port;
use sercore_registers::{self as registers, Cause, Color, Field, TestSignal, map};

use crate::dma::{Dma, is_enabled};
use crate::{Bus, BusError, Error};

/// What a core was built as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It sends the telegrams.
    Master,
    /// It passes them on.
    Slave,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Master => "master",
            Self::Slave => "slave",
        })
    }
}

/// What a core reports about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// Master or slave.
    pub role: Role,
    /// Major and minor version of the register map.
    pub version: (u16, u16),
    /// Size of the transmit image, and of each port's receive image.
    pub image_bytes: usize,
    /// Whether the UC channel is built in.
    pub uc_channel: bool,
    /// From the time of a send event to the start of the preamble at the pins.
    pub send_latency_ns: u32,
    /// From the end of an MST at the pins to its time stamp and the start of the port timer.
    pub receive_latency_ns: u32,
}

bitflags::bitflags! {
    /// Reasons for an interrupt.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Causes: u32 {
        /// An `InterruptA` event.
        const TIMER_A = 1 << Cause::TimerA.code();
        /// An `InterruptB` event.
        const TIMER_B = 1 << Cause::TimerB.code();
        /// Port 1 saw an MDT0 with a good header CRC.
        const MST_1 = 1 << Cause::Mst1.code();
        /// The same on port 2.
        const MST_2 = 1 << Cause::Mst2.code();
        /// Port 1 accepted that MST for timing.
        const ACCEPTED_1 = 1 << Cause::Accepted1.code();
        /// The same on port 2.
        const ACCEPTED_2 = 1 << Cause::Accepted2.code();
        /// Port 1 published a receive image.
        const RECEIVED_1 = 1 << Cause::Received1.code();
        /// The same on port 2.
        const RECEIVED_2 = 1 << Cause::Received2.code();
        /// A link came or went.
        const LINK = 1 << Cause::Link.code();
        /// A UC frame came on offer.
        const UC_FRAME = 1 << Cause::UcFrame.code();
    }
}

impl Causes {
    /// `MST_1` or `MST_2`.
    pub const fn mst(port: Port) -> Self {
        [Self::MST_1, Self::MST_2][port.index()]
    }

    /// `ACCEPTED_1` or `ACCEPTED_2`.
    pub const fn accepted(port: Port) -> Self {
        [Self::ACCEPTED_1, Self::ACCEPTED_2][port.index()]
    }

    /// `RECEIVED_1` or `RECEIVED_2`.
    pub const fn received(port: Port) -> Self {
        [Self::RECEIVED_1, Self::RECEIVED_2][port.index()]
    }
}

/// One reading of the status register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(pub(crate) u32);

impl Status {
    /// What has happened since it was last acknowledged.
    pub fn causes(self) -> Causes {
        Causes::from_bits_truncate(map::status::PENDING.get(self.0))
    }

    /// Whether the last take brought a new image of `port`.
    pub fn fresh(self, port: Port) -> bool {
        map::status::FRESH.bit(port.index()).is_set(self.0)
    }

    /// Whether `port` has a link.
    pub fn link(self, port: Port) -> bool {
        map::status::LINK.bit(port.index()).is_set(self.0)
    }

    /// Whether the watchdog has tripped since it was last rearmed.
    pub fn watchdog_tripped(self) -> bool {
        map::status::WATCHDOG_TRIPPED.is_set(self.0)
    }

    /// The number of the running cycle. It wraps.
    pub fn cycle(self) -> u16 {
        map::status::CYCLE.get(self.0) as u16
    }
}

/// A core behind a [`Bus`].
#[derive(Debug)]
pub struct Controller<B> {
    pub(crate) bus: B,
    info: Info,
    /// The `FEATURES` register.
    pub(crate) features: u32,
    /// The last value of the `TIMERS` register, which saves a read per change.
    pub(crate) timers: u32,
    /// The same for `UC_CONTROL`.
    pub(crate) uc_control: u32,
    /// The same for `WATCHDOG`.
    pub(crate) watchdog: u32,
    pub(crate) dma: Dma,
}

impl<B: Bus> Controller<B> {
    /// Checks that `bus` leads to a core that this driver knows. Writes nothing.
    pub fn open(mut bus: B) -> Result<Self, Error> {
        match bus.read(map::identity::OFFSET)? {
            registers::IDENTITY => {}
            u32::MAX => return Err(BusError::Gone.into()),
            identity => return Err(Error::NotSercore { identity }),
        }
        let version = bus.read(map::version::OFFSET)?;
        let major = map::version::MAJOR.get(version) as u16;
        if u32::from(major) != registers::MAJOR_VERSION {
            return Err(Error::Version { major });
        }
        let features = bus.read(map::features::OFFSET)?;
        let latency = bus.read(map::latency::OFFSET)?;
        let image_bytes = 1 << map::features::IMAGE_BYTES_LOG2.get(features);
        let info = Info {
            role: if map::features::MASTER.is_set(features) { Role::Master } else { Role::Slave },
            version: (major, map::version::MINOR.get(version) as u16),
            image_bytes: registers::memory::TRANSMIT_IMAGE.bytes.min(image_bytes) as usize,
            uc_channel: map::features::UC_CHANNEL.is_set(features),
            send_latency_ns: map::latency::SEND.get(latency),
            receive_latency_ns: map::latency::RECEIVE.get(latency),
        };
        let timers = bus.read(map::timers::OFFSET)?;
        let uc_control = bus.read(map::uc_control::OFFSET)?;
        let watchdog = bus.read(map::watchdog::OFFSET)?;
        let left_on = map::features::DMA.is_set(features) && is_enabled(&mut bus)?;
        let dma = if left_on { Dma::Inherited } else { Dma::Off };
        Ok(Self { bus, info, features, timers, uc_control, watchdog, dma })
    }

    /// What the core reports about itself.
    pub fn info(&self) -> Info {
        self.info
    }

    /// The bus underneath.
    pub fn bus_mut(&mut self) -> &mut B {
        &mut self.bus
    }

    /// Gives the bus back and leaves the core as it is.
    pub fn into_bus(self) -> B {
        self.bus
    }

    /// Fails unless the core has this role.
    pub fn require(&self, needed: Role) -> Result<(), Error> {
        if self.info.role == needed { Ok(()) } else { Err(Error::WrongRole { needed }) }
    }

    /// Stops telegrams, timers, watchdog, interrupts and DMA, whatever an earlier host left running.
    ///
    /// A telegram that a master is sending is cut off, so deselect its telegrams a cycle before.
    pub fn stop(&mut self) -> Result<(), Error> {
        (self.timers, self.watchdog) = (0, 0);
        for offset in [
            map::interrupt_enable::OFFSET,
            map::telegrams::OFFSET,
            map::timers::OFFSET,
            map::topology::OFFSET,
            map::rate::OFFSET,
            map::watchdog::OFFSET,
            map::time_step::OFFSET,
            map::led::OFFSET,
        ] {
            self.bus.write(offset, 0)?;
        }
        self.stop_dma()?;
        self.set_cp0_slaves(1, 1)?;
        self.command(map::command::TAKE_RECEIVED)?;
        self.rearm_watchdog()?;
        self.acknowledge(Causes::all())
    }

    /// Selects the causes that raise the interrupt line.
    pub fn enable_interrupts(&mut self, causes: Causes) -> Result<(), Error> {
        self.set(map::interrupt_enable::CAUSES, causes.bits())
    }

    /// Blocks until an enabled cause is pending, and returns `false` if `timeout` passes first.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool, Error> {
        if self.by_dma()? {
            return self.wait_by_dma(timeout);
        }
        Ok(self.bus.wait_for_interrupt(timeout)?)
    }

    /// Reads the status and changes nothing.
    pub fn status(&mut self) -> Result<Status, Error> {
        match self.bus.read(map::status::OFFSET)? {
            u32::MAX => Err(BusError::Gone.into()),
            word => Ok(Status(self.complete_status(word))),
        }
    }

    /// Clears pending causes.
    pub fn acknowledge(&mut self, causes: Causes) -> Result<(), Error> {
        self.set(map::acknowledge::CAUSES, causes.bits())
    }

    /// The start of a host's cycle: takes the newest receive images, reads the status and
    /// acknowledges what it shows. One bus read, or with [DMA](Self::use_dma) none.
    #[inline(always)]
    pub fn poll(&mut self) -> Result<Status, Error> {
        if self.by_dma()? {
            return self.poll_by_dma();
        }
        self.command(map::command::TAKE_RECEIVED)?;
        let status = self.status()?;
        self.acknowledge(status.causes())?;
        Ok(status)
    }

    /// Routes two signals to the pins TS1 and TS2.
    pub fn set_test_pins(&mut self, ts1: TestSignal, ts2: TestSignal) -> Result<(), Error> {
        let word = map::test_pins::TS1.put(ts1.code()) | map::test_pins::TS2.put(ts2.code());
        self.write(map::test_pins::OFFSET, word)
    }

    /// Makes the LED alternate between two colors at 4 Hz; give the same twice for a steady one.
    pub fn set_led(&mut self, first: Color, second: Color) -> Result<(), Error> {
        let word = map::led::FIRST.put(first.code()) | map::led::SECOND.put(second.code());
        self.write(map::led::OFFSET, word)
    }

    pub(crate) fn write(&mut self, offset: u32, word: u32) -> Result<(), Error> {
        if self.exchange().is_some() {
            self.settle_dma(offset)?;
        }
        Ok(self.bus.write(offset, word)?)
    }

    /// Writes a register with `value` in `field` and 0 elsewhere.
    pub(crate) fn set(&mut self, field: Field, value: u32) -> Result<(), Error> {
        self.write(field.offset, field.put(value))
    }

    pub(crate) fn get(&mut self, field: Field) -> Result<u32, Error> {
        Ok(field.get(self.bus.read(field.offset)?))
    }

    pub(crate) fn command(&mut self, field: Field) -> Result<(), Error> {
        self.write(field.offset, field.mask())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn a_foreign_device_is_refused_without_a_write() {
        let cases = [
            (map::identity::OFFSET, 0x1234, Error::NotSercore { identity: 0x1234 }),
            (map::identity::OFFSET, u32::MAX, Error::Bus(BusError::Gone)),
            (map::version::OFFSET, 0x0007_0000, Error::Version { major: 7 }),
        ];
        for (offset, word, expected) in cases {
            let mut bus = RecordingBus::core(Role::Master);
            bus.preset(offset, word);
            assert_eq!(Controller::open(&mut bus).err(), Some(expected));
            assert!(bus.writes.is_empty());
        }
    }

    #[test]
    fn a_poll_acknowledges_only_what_it_saw() {
        let mut controller = RecordingBus::controller(Role::Slave);
        controller.bus.preset(map::status::OFFSET, 0x0102_2844);
        let status = controller.poll().unwrap();
        assert_eq!(status.causes(), Causes::MST_1 | Causes::RECEIVED_1);
        assert_eq!(
            (status.cycle(), status.fresh(Port::Two), status.link(Port::One)),
            (258, true, false)
        );
        assert_eq!(controller.bus.writes, [(0x1C, 1), (0x14, 0x44)]);
    }

    #[test]
    fn stopping_ends_what_an_earlier_host_left_running() {
        let mut controller = RecordingBus::controller(Role::Master);
        let running = [
            map::interrupt_enable::OFFSET,
            map::telegrams::OFFSET,
            map::timers::OFFSET,
            map::watchdog::OFFSET,
        ];
        running.into_iter().for_each(|offset| controller.bus.preset(offset, 1));
        controller.stop().unwrap();
        assert_eq!(running.map(|offset| controller.bus.words(offset, 1)[0]), [0; 4]);
    }

    #[test]
    fn a_device_that_reads_all_ones_is_gone() {
        let mut controller = RecordingBus::controller(Role::Master);
        controller.bus.preset(map::status::OFFSET, u32::MAX);
        assert_eq!(controller.poll(), Err(Error::Bus(BusError::Gone)));
    }
}
