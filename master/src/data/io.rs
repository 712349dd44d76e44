//! An I/O device's containers, and its channels by slot.

use std::ops::Range;

use sercore_protocol::Idn;
use sercore_protocol::io::{IoControl, IoStatus};

use super::{Sample, SlaveData, check_size};
use crate::error::{Error, Problem};
use crate::service::{Channels, Module};

/// An I/O device, for one cycle. Slots count from 1 and channels from 0.
#[derive(Debug)]
pub struct Io<'a> {
    slave: SlaveData<'a>,
    status: Sample<IoStatus>,
}

impl<'a> Io<'a> {
    pub(super) fn new(slave: SlaveData<'a>) -> Result<Self, Error> {
        check_size::<u16>(slave.node, Idn::IO_CONTROL, slave.find_output(Idn::IO_CONTROL)?.len())?;
        let status = slave.input(Idn::IO_STATUS)?.map(IoStatus::from_bits_retain);
        Ok(Self { slave, status })
    }

    /// S-0-1500.0.2.
    pub fn status(&self) -> Sample<IoStatus> {
        self.status
    }

    /// The modules that the master found in CP2.
    pub fn modules(&self) -> &[Module] {
        &self.slave.node.report.modules
    }

    /// Lets the outputs follow the master, or makes them go off, freeze or take substitute values.
    pub fn activate_outputs(&mut self, active: bool) {
        let control = if active { IoControl::OUTPUTS_ACTIVE } else { IoControl::empty() };
        // `new` has found the word, so this cannot fail.
        self.slave.set_output(Idn::IO_CONTROL, control.bits()).ok();
    }

    /// The input container. It is valid only while the device says that its inputs are;
    /// otherwise [`Sample::last`] gives whatever the device has sent.
    pub fn inputs(&self) -> Result<Sample<&[u8]>, Error> {
        let mut inputs = self.slave.input_bytes(Idn::IO_INPUTS)?;
        inputs.valid &=
            self.status.get().is_some_and(|status| status.contains(IoStatus::INPUTS_VALID));
        Ok(inputs)
    }

    /// The output container.
    pub fn outputs_mut(&mut self) -> Result<&mut [u8], Error> {
        self.slave.output_bytes(Idn::IO_OUTPUTS)
    }

    /// An input channel: 0 or 1 if it is digital. One of 8 bits or more has a sign.
    pub fn input(&self, slot: u8, channel: u16) -> Result<Sample<i32>, Error> {
        let inputs = self.inputs()?;
        let bits = self.locate(slot, channel, inputs.value.len(), |module| module.inputs)?;
        Ok(inputs.map(|bytes| {
            let width = bits.len() as u32;
            let raw = bits
                .rev()
                .fold(0, |raw, bit| raw << 1 | i32::from(bytes[bit / 8] >> (bit % 8) & 1));
            if width < 8 { raw } else { raw << (32 - width) >> (32 - width) }
        }))
    }

    /// Sets an output channel to the low bits of `value`.
    pub fn set_output(&mut self, slot: u8, channel: u16, value: i32) -> Result<(), Error> {
        let container = self.slave.find_output(Idn::IO_OUTPUTS)?;
        let bits = self.locate(slot, channel, container.len(), |module| module.outputs)?;
        let bytes = &mut self.slave.process.transmit[container];
        for (weight, bit) in bits.enumerate() {
            bytes[bit / 8] =
                bytes[bit / 8] & !(1 << (bit % 8)) | ((value >> weight & 1) as u8) << (bit % 8);
        }
        Ok(())
    }

    /// The bits of a channel in a container of `length` bytes.
    fn locate(
        &self,
        slot: u8,
        channel: u16,
        length: usize,
        direction: impl Fn(&Module) -> Channels,
    ) -> Result<Range<usize>, Error> {
        let mut rest = usize::from(channel);
        for channels in self.modules().iter().filter(|module| module.slot == slot).map(direction) {
            let (count, bits) = (usize::from(channels.count), usize::from(channels.bits));
            let start = 8 * channels.offset + rest * bits;
            match rest.checked_sub(count) {
                Some(beyond) => rest = beyond,
                None if (1..=32).contains(&bits) && start + bits <= 8 * length => {
                    return Ok(start..start + bits);
                }
                None => break,
            }
        }
        Err(self.slave.error(None, Problem::NoSuchChannel { slot, channel }))
    }
}
