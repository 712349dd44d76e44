//! Whole telegrams as byte buffers, for a master stack that lays them out itself.

use core::ops::Range as Span;
use core::time::Duration;

use sercore_protocol::timing::{MAX_CYCLE_NS, MST_NS, STARTUP_GAP};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::memory::{IMAGE_STATUS_BYTES, TRANSMIT_IMAGE};
use sercore_registers::{CycleSource, RangeAction, TimerAction};

use crate::error::within;
use crate::{
    Bus, Causes, Controller, Error, ImageStatus, Range, Role, Schedule, Selection, Status,
};

const IMAGE_BYTES: usize = TRANSMIT_IMAGE.bytes as usize;
/// When MDT0 is started; the transmit image is swapped just before.
const START_NS: u32 = 100;
/// From publishing the receive images to the interrupt.
const PUBLISH_NS: u32 = 200;
/// The bytes at the start of MDT0 and AT0 that each port sends from its own buffer: the hot-plug
/// field, or the CP0 counter.
const PORT_BYTES: usize = 8;

/// The times of a cycle, in ns from the end of the MST.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CycleTiming {
    /// The cycle time.
    pub cycle_ns: u32,
    /// When AT0 starts (t1).
    pub at_start_ns: u32,
    /// When the host is woken. All ATs should be back by then.
    pub interrupt_ns: u32,
    /// The inter-frame gap in bytes.
    pub gap_bytes: u32,
    /// After this many cycles without a [`publish`](TelegramBuffers::publish), all payloads are sent
    /// as 0, which drops master-valid and producer-ready. 0 turns the watchdog off.
    pub watchdog_cycles: u32,
}

impl CycleTiming {
    /// These times, with the gap of CP0-CP2 and no watchdog.
    pub const fn new(cycle_ns: u32, at_start_ns: u32, interrupt_ns: u32) -> Self {
        Self {
            cycle_ns,
            at_start_ns,
            interrupt_ns,
            gap_bytes: STARTUP_GAP as u32,
            watchdog_cycles: 0,
        }
    }
}

/// A master's core as a sender and receiver of whole telegrams.
///
/// The core adds headers and checksums and keeps the time. Each cycle the stack calls
/// [`wait`](Self::wait), looks at what was [`received`](Self::received), fills the
/// [`payload`](Self::payload_mut)s and calls [`publish`](Self::publish).
#[derive(Debug)]
pub struct TelegramBuffers<B> {
    controller: Controller<B>,
    lengths: [u16; 8],
    /// Where each telegram lies in the transmit image, after the two ports' own bytes.
    sent: [Span<usize>; 8],
    /// Where each AT lies in a receive image.
    returned: [Span<usize>; 4],
    transmit: [u8; IMAGE_BYTES],
    receive: [[u8; IMAGE_BYTES]; 2],
    images: [ImageStatus; 2],
    /// Which ports' images have been fetched in this cycle.
    fetched: [bool; 2],
    /// Whether port 2 has its own start of MDT0, and of AT0.
    split: [bool; 2],
    cycle_ns: u32,
}

impl<B: Bus> TelegramBuffers<B> {
    /// Takes over a master's core and stops it. Telegrams will come from address `mac`.
    pub fn new(mut controller: Controller<B>, mac: [u8; 6]) -> Result<Self, Error> {
        controller.require(Role::Master)?;
        controller.stop()?;
        controller.set_mac(mac)?;
        Ok(Self {
            controller,
            lengths: [0; 8],
            sent: Default::default(),
            returned: Default::default(),
            transmit: [0; IMAGE_BYTES],
            receive: [[0; IMAGE_BYTES]; 2],
            images: Default::default(),
            fetched: [false; 2],
            split: [false; 2],
            cycle_ns: 0,
        })
    }

    /// The controller, for time stamps, counters, test pins and the like.
    pub fn controller(&mut self) -> &mut Controller<B> {
        &mut self.controller
    }

    /// Sets the payload lengths of MDT0-3 and AT0-3 (0 is not sent), clears the buffers and starts
    /// the cycle. Nothing is sent until [`send`](Self::send); call this only while [`pause`](Self::pause)d.
    ///
    /// ATs leave as 0, but for an AT0 that is the only AT, as in CP0, and the first 8 bytes of any AT0.
    pub fn configure(&mut self, lengths: [u16; 8], timing: CycleTiming) -> Result<(), Error> {
        let cycle_ns = within("the cycle time in ns", timing.cycle_ns, 31_250, MAX_CYCLE_NS)?;
        let at_start_ns = within("t1 in ns", timing.at_start_ns, 0, cycle_ns)?;
        let interrupt_ns = within("the interrupt's time in ns", timing.interrupt_ns, 0, cycle_ns)?;
        self.controller.stop()?;
        self.lay_out(lengths)?;
        self.controller.use_dma(self.returned[3].end)?;
        self.cycle_ns = cycle_ns;
        self.publish()?;

        let send_latency_ns = self.controller.info().send_latency_ns;
        let woken_ns = START_NS + send_latency_ns + MST_NS + interrupt_ns;
        let mut schedule = Schedule::repeating(cycle_ns);
        schedule
            .at(0, TimerAction::SwapTransmit)
            .at(START_NS, TimerAction::SendMdts)
            .at(START_NS + MST_NS + at_start_ns, TimerAction::SendAts)
            .at(woken_ns - PUBLISH_NS, TimerAction::PublishReceive)
            .at(woken_ns, TimerAction::InterruptA);
        self.controller.set_gap(timing.gap_bytes)?;
        self.controller.set_watchdog(timing.watchdog_cycles)?;
        self.controller.enable_interrupts(Causes::TIMER_A)?;
        self.controller.run_cycle_timer(&schedule, CycleSource::Internal)
    }

    /// Sends the telegrams as `phase` from the next cycle on.
    pub fn send(&mut self, phase: Phase) -> Result<(), Error> {
        self.controller.select(self.selection(phase))
    }

    /// Sends the telegrams as the announcement of a switch to `phase` from the next cycle on.
    pub fn announce(&mut self, phase: Phase) -> Result<(), Error> {
        self.controller.select(self.selection(phase).announcing(phase))
    }

    fn selection(&self, phase: Phase) -> Selection {
        Selection::new(phase, Telegram::all().filter(|telegram| self.lengths[telegram.index()] > 0))
    }

    /// Sends nothing from the next cycle on. The interrupt goes on.
    pub fn pause(&mut self) -> Result<(), Error> {
        self.controller.select(Selection::NONE)
    }

    /// Waits for the cycle's interrupt, and takes what has come back.
    pub fn wait(&mut self) -> Result<Status, Error> {
        self.images = Default::default();
        let patience = Duration::from_millis(100) + 4 * Duration::from_nanos(self.cycle_ns.into());
        if !self.controller.wait(patience)? {
            self.controller.poll()?;
            return Err(Error::NoInterrupt);
        }
        self.take()
    }

    /// Takes what has come back, without waiting.
    #[doc(hidden)]
    pub fn take(&mut self) -> Result<Status, Error> {
        (self.images, self.fetched) = Default::default();
        let status = self.controller.poll()?;
        for port in Port::BOTH {
            self.images[port.index()] = self.controller.image_status(status, port)?;
        }
        Ok(status)
    }

    /// Which telegrams came back on `port` in this cycle.
    pub fn arrived(&self, port: Port) -> ImageStatus {
        self.images[port.index()]
    }

    /// How long the last MST that `port` accepted took from the pins of the core to those of `port`.
    #[doc(hidden)]
    pub fn mst_delay_ns(&mut self, port: Port) -> Result<u32, Error> {
        let info = self.controller.info();
        let sent_ns = START_NS + info.send_latency_ns + MST_NS + info.receive_latency_ns;
        Ok(self.controller.mst_time(port)?.time_ns.saturating_sub(sent_ns))
    }

    /// The payload of the AT `telegram`, if it came back undamaged on `port` in this cycle.
    ///
    /// A port's ATs are read from the core when the first is asked for.
    pub fn received(&mut self, port: Port, telegram: Telegram) -> Result<Option<&[u8]>, Error> {
        if !telegram.is_at() || !self.arrived(port).has(telegram) {
            return Ok(None);
        }
        let image = &mut self.receive[port.index()];
        if !self.fetched[port.index()] {
            let all = IMAGE_STATUS_BYTES..self.returned[3].end;
            self.controller.read_image(port, all.start, &mut image[all])?;
            self.controller.status_after_reads()?;
            self.fetched[port.index()] = true;
        }
        Ok(Some(&image[self.returned[telegram.number()].clone()]))
    }

    /// What is sent in `telegram`. It keeps its content from cycle to cycle.
    pub fn payload_mut(&mut self, telegram: Telegram) -> &mut [u8] {
        &mut self.transmit[self.sent[telegram.index()].clone()]
    }

    /// Gives port 2 its own first 8 bytes of MDT0 or AT0, or with `None` the same as port 1 again.
    pub fn set_secondary_start(
        &mut self,
        telegram: Telegram,
        bytes: Option<[u8; PORT_BYTES]>,
    ) -> Result<(), Error> {
        if telegram.number() != 0 {
            let reason = "only MDT0 and AT0 can differ between the ports";
            return Err(Error::Layout { telegram, reason });
        }
        let kind = usize::from(telegram.is_at());
        self.split[kind] = bytes.is_some();
        self.transmit[kind * PORT_BYTES..][..PORT_BYTES]
            .copy_from_slice(&bytes.unwrap_or_default());
        Ok(())
    }

    /// Hands the payloads to the core, all together, for the next cycle.
    pub fn publish(&mut self) -> Result<(), Error> {
        for (kind, telegram) in [Telegram::MDT0, Telegram::AT0].into_iter().enumerate() {
            let sent = &self.sent[telegram.index()];
            if !self.split[kind] && !sent.is_empty() {
                self.transmit.copy_within(sent.start..sent.start + PORT_BYTES, kind * PORT_BYTES);
            }
        }
        self.controller.publish(&self.transmit[..self.sent[7].end])
    }

    fn lay_out(&mut self, lengths: [u16; 8]) -> Result<(), Error> {
        self.lengths = [0; 8];
        self.transmit.fill(0);
        (self.sent, self.returned, self.images, self.split) = Default::default();
        let (mut sent_end, mut returned_end) = (2 * PORT_BYTES, IMAGE_STATUS_BYTES);
        let only_at0 = lengths[5..] == [0; 3];
        for (telegram, length) in Telegram::all().zip(lengths) {
            let filled = match telegram {
                Telegram::AT0 if !only_at0 => length.min(PORT_BYTES as u16),
                _ if telegram.is_at() && telegram != Telegram::AT0 => 0,
                _ => length,
            };
            let returned = if telegram.is_at() { length } else { 0 };
            if length > 0 {
                self.map(telegram, length, filled, sent_end as u16)?;
                let range = Range::new(RangeAction::Receive, 0, returned, returned_end as u16);
                self.controller.set_receive_ranges(telegram, Some(length), &[range])?;
            }
            self.sent[telegram.index()] = advance(&mut sent_end, filled);
            if telegram.is_at() {
                self.returned[telegram.number()] = advance(&mut returned_end, returned);
            }
        }
        self.lengths = lengths;
        Ok(())
    }

    /// Sends the first `filled` bytes of `telegram` from `image_offset`.
    fn map(
        &mut self,
        telegram: Telegram,
        length: u16,
        filled: u16,
        image_offset: u16,
    ) -> Result<(), Error> {
        let own = if telegram.number() == 0 { filled.min(PORT_BYTES as u16) } else { 0 };
        let shared = Range::new(RangeAction::Guarded, own, filled - own, image_offset + own);
        for (port, start) in
            [(Port::One, image_offset), (Port::Two, u16::from(telegram.is_at()) * own)]
        {
            let ranges = [Range::new(RangeAction::Guarded, 0, own, start), shared];
            self.controller.set_send_ranges(port, telegram, length, &ranges)?;
        }
        Ok(())
    }
}

/// The next `length` bytes from `end`, which moves past them.
fn advance(end: &mut usize, length: u16) -> Span<usize> {
    let start = *end;
    *end += usize::from(length);
    start..*end
}

#[cfg(test)]
mod tests {
    use sercore_registers::map;

    use super::*;
    use crate::recording_bus::RecordingBus;

    fn cp0_buffers() -> TelegramBuffers<RecordingBus> {
        let mut buffers =
            TelegramBuffers::new(RecordingBus::controller(Role::Master), [2; 6]).unwrap();
        let timing = CycleTiming::new(1_000_000, 300_000, 600_000);
        buffers.configure([40, 0, 0, 0, 1024, 0, 0, 0], timing).unwrap();
        buffers
    }

    #[test]
    fn port_2_follows_port_1_until_it_is_given_its_own_start() {
        let mut buffers = cp0_buffers();
        buffers.payload_mut(Telegram::MDT0)[0] = 7;
        buffers.payload_mut(Telegram::AT0)[0] = 1;
        buffers.set_secondary_start(Telegram::AT0, Some([1, 0x80, 0, 0, 0, 0, 0, 0])).unwrap();
        assert!(buffers.set_secondary_start(Telegram::ATS[1], None).is_err());
        buffers.publish().unwrap();
        let bus = &buffers.controller.bus;
        assert_eq!(bus.words(0x2000, 5), [7, 0, 0x8001, 0, 7]);
        assert_eq!(bus.words(0x1A00, 3), [0x1C_5004, 0x20_5200, 0]);
        assert_eq!(bus.words(0x1E00, 3), [0x04_5004, 0x20_5200, 0]);
    }

    #[test]
    fn only_ats_of_this_cycle_are_received() {
        let mut buffers = cp0_buffers();
        buffers.controller.bus.preset(map::status::OFFSET, 0x401);
        buffers.controller.bus.preset(0x4000, 0x11);
        buffers.controller.bus.preset(0x4004, 0x000B_0002);
        buffers.wait().unwrap();
        assert_eq!(
            buffers.received(Port::One, Telegram::AT0).unwrap().unwrap()[..4],
            [2, 0, 11, 0]
        );
        assert_eq!(buffers.received(Port::Two, Telegram::AT0), Ok(None));

        buffers.controller.bus.preset(map::status::OFFSET, 0);
        assert_eq!(buffers.wait(), Err(Error::NoInterrupt));
        assert_eq!(buffers.received(Port::One, Telegram::AT0), Ok(None));
    }
}
