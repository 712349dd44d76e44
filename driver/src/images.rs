//! Exchanging the triple-buffered images with the core, and the watchdog that guards them.

use sercore_protocol::{Port, Telegram};
use sercore_registers::memory::{RECEIVE_IMAGE, TRANSMIT_IMAGE, image_status};
use sercore_registers::{Field, map};

use crate::error::within;
use crate::{Bus, Controller, Error, Feature, Status};

/// What a receive image holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImageStatus(u32);

impl ImageStatus {
    /// Whether `telegram` arrived whole and undamaged. If not, its ranges hold leftovers.
    pub fn has(self, telegram: Telegram) -> bool {
        image_status::VALID.bit(telegram.index()).is_set(self.0)
    }

    /// Whether no telegram arrived.
    pub fn is_empty(self) -> bool {
        !image_status::VALID.is_set(self.0)
    }

    /// The cycle counter (0-7) of the telegrams.
    pub fn counter(self) -> u8 {
        image_status::COUNTER.get(self.0) as u8
    }

    /// Whether they were secondary telegrams.
    pub fn secondary(self) -> bool {
        image_status::SECONDARY.is_set(self.0)
    }
}

impl<B: Bus> Controller<B> {
    /// What the image of `port` holds, given the `status` of the last [`poll`](Self::poll).
    ///
    /// An image that the host has had before counts as empty, and costs no read.
    pub fn image_status(&mut self, status: Status, port: Port) -> Result<ImageStatus, Error> {
        if !status.fresh(port) {
            return Ok(ImageStatus::default());
        }
        if self.exchange().is_some() {
            let mut word = [0; 2];
            self.read_kept(port, 0, &mut word)?;
            return Ok(ImageStatus(u16::from_le_bytes(word).into()));
        }
        Ok(ImageStatus(self.bus.read(RECEIVE_IMAGE[port.index()].offset)? & 0xFFFF))
    }

    /// Reads from the receive image of `port`, at any byte offset. One bus read per word touched.
    ///
    /// A PCIe device that vanishes reads as all ones. Call
    /// [`status_after_reads`](Self::status_after_reads) before trusting the bytes.
    pub fn read_image(&mut self, port: Port, offset: usize, bytes: &mut [u8]) -> Result<(), Error> {
        self.check_fit(offset.saturating_add(bytes.len()))?;
        if self.exchange().is_some() {
            return self.read_kept(port, offset, bytes);
        }
        Ok(self.bus.read_bytes(RECEIVE_IMAGE[port.index()].offset + offset as u32, bytes)?)
    }

    /// Writes the transmit image from its start, and hands it to the core.
    ///
    /// `image` must cover every range that is sent: bytes beyond it are left over from older images.
    pub fn publish(&mut self, image: &[u8]) -> Result<(), Error> {
        self.check_fit(image.len())?;
        if self.by_dma()? {
            return self.publish_by_dma(image);
        }
        self.bus.write_bytes(TRANSMIT_IMAGE.offset, image)?;
        self.command(map::command::PUBLISH_TRANSMIT)
    }

    /// The same as [`read_image`](Self::read_image), from an `offset` that is a multiple of four,
    /// and not for DMA.
    #[doc(hidden)]
    #[inline]
    pub fn read_image_words(
        &mut self,
        port: Port,
        offset: usize,
        words: &mut [u32],
    ) -> Result<(), Error> {
        self.check_fit(offset.saturating_add(size_of_val(words)))?;
        let start = const { [RECEIVE_IMAGE[0].offset, RECEIVE_IMAGE[1].offset] };
        let start = if port == Port::One { start[0] } else { start[1] };
        Ok(self.bus.read_block(start + offset as u32, words)?)
    }

    /// The same as [`publish`](Self::publish), for an image that is kept as words. Not for DMA.
    #[doc(hidden)]
    #[inline]
    pub fn publish_words(&mut self, image: &[u32]) -> Result<(), Error> {
        self.check_fit(size_of_val(image))?;
        self.bus.write_block(TRANSMIT_IMAGE.offset, image)?;
        self.command(map::command::PUBLISH_TRANSMIT)
    }

    /// Makes the watchdog trip after `cycles` cycles in a row without a new image; 0 turns it off.
    pub fn set_watchdog(&mut self, cycles: u32) -> Result<(), Error> {
        self.change_watchdog(map::watchdog::CYCLES, "the watchdog's cycle count", cycles)
    }

    /// Makes a master whose watchdog has tripped send `cycles` more cycles (1 to 15), with guarded
    /// ranges as 0, and then no telegram until it is rearmed. That stops slaves which hold their
    /// outputs for as long as MSTs come, but the bus must then be started again.
    ///
    /// With 0, as after reset and [`stop`](Self::stop), it goes on sending. Any other value needs
    /// [`Feature::SilenceAfterTrip`].
    pub fn set_silence_after_trip(&mut self, cycles: u32) -> Result<(), Error> {
        if cycles != 0 {
            self.require_feature(Feature::SilenceAfterTrip)?;
        }
        self.change_watchdog(map::watchdog::SILENT_AFTER, "the cycle count before silence", cycles)
    }

    fn change_watchdog(&mut self, field: Field, what: &'static str, to: u32) -> Result<(), Error> {
        self.watchdog = field.replace(self.watchdog, within(what, to, 0, field.max())?);
        self.write(field.offset, self.watchdog)
    }

    /// Ends a trip of the watchdog: guarded ranges, and a silent master's telegrams, are sent again.
    /// Publish a safe image first.
    pub fn rearm_watchdog(&mut self) -> Result<(), Error> {
        self.command(map::command::REARM_WATCHDOG)
    }

    pub(crate) fn check_fit(&self, needed: usize) -> Result<(), Error> {
        let available = self.info().image_bytes;
        if needed > available { Err(Error::ImageTooSmall { needed, available }) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn an_image_is_written_before_it_is_published() {
        let mut controller = RecordingBus::controller(Role::Master);
        controller.publish(&[1, 2, 3, 4, 5, 6]).unwrap();
        assert_eq!(controller.bus.writes, [(0x2000, 0x0403_0201), (0x2004, 0x0605), (0x1C, 2)]);
    }

    #[test]
    fn an_image_that_is_not_fresh_is_empty() {
        let mut controller = RecordingBus::controller(Role::Master);
        controller.bus.preset(map::status::OFFSET, map::status::FRESH.put(0b10));
        for area in RECEIVE_IMAGE {
            controller.bus.preset(area.offset, 0x0D11);
        }
        let status = controller.poll().unwrap();
        assert!(controller.image_status(status, Port::One).unwrap().is_empty());
        let image = controller.image_status(status, Port::Two).unwrap();
        assert!(image.has(Telegram::AT0) && !image.has(Telegram::ATS[1]) && image.secondary());
        assert_eq!(image.counter(), 5);
    }

    #[test]
    fn the_watchdog_s_settings_keep_each_other_until_a_stop() {
        let mut controller = RecordingBus::controller(Role::Master);
        controller.set_silence_after_trip(2).unwrap();
        controller.set_watchdog(5).unwrap();
        assert!(controller.set_silence_after_trip(16).is_err());
        assert_eq!(controller.bus.writes, [(0x24, 0x200), (0x24, 0x205)]);
        controller.stop().unwrap();
        controller.set_watchdog(5).unwrap();
        assert_eq!(controller.bus.words(0x24, 1), [5]);
    }

    #[test]
    fn a_core_of_version_1_0_says_that_it_cannot_fall_silent() {
        let mut bus = RecordingBus::core(Role::Master);
        bus.preset(map::version::OFFSET, 0x0001_0000);
        let mut controller = Controller::open(bus).unwrap();
        let feature = Feature::SilenceAfterTrip;
        assert_eq!(controller.set_silence_after_trip(2), Err(Error::Lacks { feature }));
        assert!(controller.bus.writes.is_empty());
        assert_eq!(controller.set_silence_after_trip(0), Ok(()));
        assert!(!RecordingBus::controller(Role::Slave).has(feature));
    }

    #[test]
    fn access_beyond_the_image_is_refused() {
        let mut controller = RecordingBus::controller(Role::Master);
        let error = Error::ImageTooSmall { needed: 8194, available: 8192 };
        assert_eq!(controller.read_image(Port::One, 8190, &mut [0; 4]), Err(error));
    }
}
