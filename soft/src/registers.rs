//! The address window.

use std::ops::Range;
use std::time::Duration;

use sercore_driver::{Bus, BusError, Causes, Role};
use sercore_protocol::Port;
use sercore_protocol::time::SercosTime;
use sercore_registers::map::*;
use sercore_registers::{self as registers, Area, Field, memory};

use crate::Core;

/// The bits that exist in the register at each word offset.
const BITS: [u32; 64] = {
    let mut bits = [0; 64];
    let mut i = 0;
    while i < REGISTERS.len() {
        let register = &REGISTERS[i];
        let mut j = 0;
        while j < register.fields.len() {
            let word = register.offset as usize / 4;
            bits[word] |= register.fields[j].mask();
            bits[word + register.per_port as usize] |= register.fields[j].mask();
            j += 1;
        }
        i += 1;
    }
    bits
};

/// Accesses happen at [`Core::now`] and take no time.
impl Bus for Core {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        check(offset)?;
        Ok(match BITS.get(offset as usize / 4) {
            Some(bits) => self.read_register(offset) & bits,
            None => self.read_memory(offset),
        })
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        check(offset)?;
        match BITS.get(offset as usize / 4) {
            Some(bits) => {
                self.write_register(offset, value & bits);
                self.settle();
            }
            None => self.write_memory(offset, value),
        }
        Ok(())
    }

    fn read_bytes(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        for (area, receiver) in memory::RECEIVE_IMAGE.iter().zip(&self.receivers) {
            let image = receiver.image.buffer.reading();
            if let Some(source) = span(area, offset, bytes.len()).and_then(|span| image.get(span)) {
                bytes.copy_from_slice(source);
                return Ok(());
            }
        }
        WordByWord(self).read_bytes(offset, bytes)
    }

    fn write_bytes(&mut self, offset: u32, bytes: &[u8]) -> Result<(), BusError> {
        let span = span(&memory::TRANSMIT_IMAGE, offset, bytes.len().next_multiple_of(4));
        let image = self.transmit.buffer.writing();
        match span.filter(|span| span.start % 4 == 0).and_then(|span| image.get_mut(span)) {
            Some(target) => {
                let (data, padding) = target.split_at_mut(bytes.len());
                data.copy_from_slice(bytes);
                padding.fill(0);
                Ok(())
            }
            None => WordByWord(self).write_bytes(offset, bytes),
        }
    }

    /// Lets time pass for this core alone: nothing arrives meanwhile.
    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let timeout_ns = u64::try_from(timeout.as_nanos()).unwrap_or(u64::MAX);
        let deadline_ns = self.now_ns.saturating_add(timeout_ns).min(i64::MAX as u64);
        self.advance(self.now_ns);
        while !self.interrupt() && self.now_ns < deadline_ns {
            self.advance(self.next_event().unwrap_or(deadline_ns).min(deadline_ns));
        }
        Ok(self.interrupt())
    }
}

fn check(offset: u32) -> Result<(), BusError> {
    if offset.is_multiple_of(4) && offset < registers::WINDOW_BYTES {
        Ok(())
    } else {
        Err(BusError::BadOffset { offset })
    }
}

/// A core without its shortcuts for the images.
struct WordByWord<'a>(&'a mut Core);

impl Bus for WordByWord<'_> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.0.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.0.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.0.wait_for_interrupt(timeout)
    }
}

/// Where so many bytes from `offset` would lie in `area`.
fn span(area: &Area, offset: u32, bytes: usize) -> Option<Range<usize>> {
    offset.checked_sub(area.offset).map(|start| start as usize..start as usize + bytes)
}

/// Word `index` of `bytes`, which are taken to go on as zeros.
fn word_of(bytes: &[u8], index: usize) -> u32 {
    let rest = bytes.get(4 * index..).unwrap_or_default();
    rest.first_chunk().map_or_else(
        || rest.iter().rfold(0, |word, byte| word << 8 | u32::from(*byte)),
        |word| u32::from_le_bytes(*word),
    )
}

/// `field` with a bit for each port.
fn per_port(field: Field, bits: [bool; 2]) -> u32 {
    field.put(u32::from(bits[0]) | u32::from(bits[1]) << 1)
}

impl Core {
    fn read_register(&mut self, offset: u32) -> u32 {
        let settings = &self.settings;
        match offset {
            identity::OFFSET => registers::IDENTITY,
            version::OFFSET => {
                version::MAJOR.put(registers::MAJOR_VERSION)
                    | version::MINOR.put(registers::MINOR_VERSION)
            }
            features::OFFSET => {
                features::MASTER.put((self.options.role == Role::Master).into())
                    | features::UC_CHANNEL.put(self.options.uc_channel.into())
                    | features::SEVERAL_SLAVES.put((self.options.role == Role::Slave).into())
                    | features::IMAGE_BYTES_LOG2.put(self.options.image_bytes.ilog2())
            }
            status::OFFSET => {
                status::PENDING.put(self.pending.bits())
                    | per_port(
                        status::FRESH,
                        self.receivers.each_ref().map(|port| port.image.fresh),
                    )
                    | per_port(status::LINK, self.links)
                    | status::WATCHDOG_TRIPPED.put(self.transmit.tripped.into())
                    | status::CYCLE.put(self.cycle.into())
            }
            interrupt_enable::OFFSET => self.enabled.bits(),
            telegrams::OFFSET => settings.telegrams,
            watchdog::OFFSET => {
                watchdog::CYCLES.put(self.transmit.watchdog_cycles)
                    | watchdog::SILENT_AFTER.put(self.transmit.silent_after)
            }
            topology::OFFSET => settings.topology,
            cp0_slaves::OFFSET => settings.cp0_slaves,
            gap::OFFSET => settings.gap,
            mac_low::OFFSET => settings.mac[0],
            mac_high::OFFSET => settings.mac[1],
            timers::OFFSET => settings.timers,
            rate::OFFSET => settings.rate,
            tcnt::OFFSET => self.cycle_timer.value(&self.clock, self.now_ns),
            divider::OFFSET => settings.divider,
            test_pins::OFFSET => settings.test_pins,
            led::OFFSET => settings.led,
            reference_limit::OFFSET => self.extended.limit,
            reference::OFFSET if self.options.role == Role::Master => {
                reference::COUNT.put(self.extended.reference)
                    | reference::CYCLE.put(self.cycle.into())
            }
            time_step::OFFSET => self.extended.step_ns(),
            time_seconds::OFFSET => self.extended.time.seconds,
            time_nanoseconds::OFFSET => self.extended.time.nanoseconds,
            uc_control::OFFSET => settings.uc_control,
            uc_status::OFFSET if self.options.uc_channel => self.uc.status(),
            _ => self.read_port_register(offset & !4, Port::BOTH[offset as usize / 4 % 2]),
        }
    }

    fn read_port_register(&mut self, offset: u32, port: Port) -> u32 {
        let receiver = &self.receivers[port.index()];
        match offset {
            mst_header::OFFSET => receiver.mst_header,
            mst_time::OFFSET => receiver.mst_time,
            errors::OFFSET => {
                errors::BAD_FRAMES.put(receiver.bad_frames.into())
                    | errors::MISSED_MSTS.put(receiver.missed_msts.into())
            }
            uc_offer::OFFSET => self.uc.offer(port).map_or(0, |frame| frame.len() as u32),
            uc_errors::OFFSET => (*self.uc.dropped(port)).into(),
            _ => 0,
        }
    }

    fn read_memory(&self, offset: u32) -> u32 {
        for port in Port::BOTH {
            if let Some(index) = memory::RECEIVE_IMAGE[port.index()].word_at(offset) {
                return word_of(self.receivers[port.index()].image.buffer.reading(), index);
            }
            if let Some(index) = memory::UC_RECEIVE[port.index()].word_at(offset) {
                return word_of(self.uc.offer(port).unwrap_or_default(), index);
            }
        }
        0
    }

    fn write_register(&mut self, offset: u32, word: u32) {
        let master = self.options.role == Role::Master;
        let uc = self.options.uc_channel;
        match offset {
            acknowledge::OFFSET => self.pending -= Causes::from_bits_truncate(word),
            interrupt_enable::OFFSET => self.enabled = Causes::from_bits_truncate(word),
            command::OFFSET => self.command(word),
            telegrams::OFFSET => {
                self.settings.telegrams = word;
                self.forget_if_deselected();
            }
            watchdog::OFFSET => {
                self.transmit.set_watchdog(watchdog::CYCLES.get(word));
                if master {
                    self.transmit.silent_after = watchdog::SILENT_AFTER.get(word);
                }
            }
            topology::OFFSET if !master => self.settings.topology = word,
            cp0_slaves::OFFSET if !master => self.settings.cp0_slaves = word,
            gap::OFFSET if master => self.settings.gap = word,
            mac_low::OFFSET if master || uc => self.settings.mac[0] = word,
            mac_high::OFFSET if master || uc => self.settings.mac[1] = word,
            timers::OFFSET if master => self.set_timers(word),
            timers::OFFSET => self.set_timers(timers::CYCLE_SOURCE.replace(word, 0)),
            rate::OFFSET => {
                self.settings.rate = word;
                self.clock.set_rate(self.now_ns, word);
                self.replan_timers();
            }
            divider::OFFSET => self.settings.divider = word,
            test_pins::OFFSET => self.settings.test_pins = word,
            led::OFFSET => self.settings.led = word,
            reference_limit::OFFSET if master => self.extended.limit = word,
            time_step::OFFSET if master => self.extended.set_step(word),
            time_seconds::OFFSET if master => {
                self.extended.set_time(SercosTime { seconds: word, ..self.extended.time });
            }
            time_nanoseconds::OFFSET if master => {
                self.extended.set_time(SercosTime { nanoseconds: word, ..self.extended.time });
            }
            uc_control::OFFSET if uc => self.settings.uc_control = word,
            uc_send_command::OFFSET if uc => self.send_draft(word),
            uc_release::OFFSET => {
                for port in Port::BOTH {
                    if uc_release::PORTS.bit(port.index()).is_set(word) {
                        self.release_offer(port);
                    }
                }
            }
            _ => {}
        }
    }

    fn command(&mut self, word: u32) {
        if command::PUBLISH_TRANSMIT.is_set(word) {
            self.transmit.publish();
        }
        if command::REARM_WATCHDOG.is_set(word) {
            self.transmit.rearm();
        }
        if command::RESTART_CYCLE.is_set(word) {
            self.restart_cycle();
        }
        for (port, receiver) in Port::BOTH.into_iter().zip(&mut self.receivers) {
            let for_port = |field: Field| field.bit(port.index()).is_set(word);
            if command::TAKE_RECEIVED.is_set(word) {
                receiver.image.take();
            }
            if command::ALIGN_CYCLE.is_set(word) && self.cycle_timer.is_running() {
                receiver.aligns_cycle = for_port(command::ALIGN_CYCLE);
            }
            receiver.locked &= !for_port(command::UNLOCK);
            if for_port(command::CLEAR_ERRORS) {
                (receiver.bad_frames, receiver.missed_msts, *self.uc.dropped(port)) = (0, 0, 0);
            }
        }
    }

    fn write_memory(&mut self, offset: u32, word: u32) {
        if let Some(index) = memory::TRANSMIT_IMAGE.word_at(offset) {
            if let Some(bytes) = self.transmit.buffer.writing().as_chunks_mut().0.get_mut(index) {
                *bytes = word.to_le_bytes();
            }
        } else if let Some(index) = memory::RECEIVE_DESCRIPTORS.word_at(offset) {
            self.receive_descriptors.set(index, word);
        } else if let Some(index) = memory::UC_SEND.word_at(offset) {
            self.uc.write_draft(index, word);
        } else if let Some(sender) = &mut self.sender {
            for (area, descriptors) in memory::SEND_DESCRIPTORS.iter().zip(&mut sender.descriptors)
            {
                if let Some(index) = area.word_at(offset) {
                    descriptors.set(index, word);
                }
            }
        }
        for (area, port_list) in [(memory::CYCLE_EVENTS, false), (memory::PORT_EVENTS, true)] {
            if let Some(index) = area.word_at(offset) {
                let list = if port_list { &mut self.port_events } else { &mut self.cycle_events };
                list.words[index] = word;
                self.replan_timers();
                self.settle();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn bytes_move_as_their_words_would_even_beyond_a_small_image() {
        let pattern = Vec::from_iter(1..=64);
        let mut core = Core::new(Options::new(Role::Master).with_image_bytes(64));
        core.transmit.buffer.writing().fill(0xFF);
        let buffer = &mut core.receivers[1].image.buffer;
        buffer.writing().copy_from_slice(&pattern);
        buffer.publish();
        buffer.take();
        for (start, length) in [(0, 64), (5, 6), (58, 11)] {
            let (mut other, mut read) = (core.clone(), [[9; 64]; 2]);
            let offset = memory::RECEIVE_IMAGE[1].offset + start;
            core.read_bytes(offset, &mut read[0][..length]).unwrap();
            WordByWord(&mut other).read_bytes(offset, &mut read[1][..length]).unwrap();
            assert_eq!((read[0], read[0][0]), (read[1], pattern[start as usize]));

            let offset = memory::TRANSMIT_IMAGE.offset + start / 4 * 4;
            core.write_bytes(offset, &pattern[..length]).unwrap();
            WordByWord(&mut other).write_bytes(offset, &pattern[..length]).unwrap();
            assert_eq!(core.transmit.buffer.writing(), other.transmit.buffer.writing());
        }
    }
}
