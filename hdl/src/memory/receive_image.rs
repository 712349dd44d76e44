//! One port's receive image: the port writes it, the host reads it.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::triple_buffer::TripleBuffer;
use super::{RAM_ADDRESS_BITS, Ram};
use crate::core::fields::{Access, AreaDecoder, Command, Readout, constant};

/// A 16-bit word on its way into an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct ImageWrite {
    pub data: Bits<16>,
    pub address: Bits<12>,
    pub enable: Bit,
}

#[derive(LogicBlock)]
pub struct ReceiveImage {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub write: Signal<In, ImageWrite>,
    /// Hands the image over, a write in the same clock included.
    pub publish: Signal<In, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    ram: Ram,
    buffers: TripleBuffer,
    area: AreaDecoder,
    take: Command,
    fresh: Readout<1>,
    address: Signal<Local, Bits<12>>,
    word_bits: Constant<Bits<4>>,
    word_mask: Constant<Bits<11>>,
}

impl ReceiveImage {
    pub fn new(port: usize, bytes: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            write: Signal::default(),
            publish: Signal::default(),
            read_data: Signal::default(),
            ram: Ram::new(3 * bytes as usize / 4),
            buffers: TripleBuffer::default(),
            area: AreaDecoder::with_bytes(memory::RECEIVE_IMAGE[port], bytes),
            take: Command::new(map::command::TAKE_RECEIVED),
            fresh: Readout::new(map::status::FRESH.bit(port)),
            address: Signal::default(),
            word_bits: constant((bytes / 4).ilog2()),
            word_mask: constant(bytes / 4 - 1),
        }
    }
}

impl Logic for ReceiveImage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, ram, buffers, take);
        self.area.access.next = self.access.val();
        self.take.access.next = self.access.val();
        self.buffers.reset.next = self.access.val().reset;
        self.buffers.publish.next = self.publish.val();
        self.buffers.take.next = self.take.pulse.val();

        self.address.next = self.write.val().address;
        self.ram.write_address.next = (bit_cast::<RAM_ADDRESS_BITS, 2>(self.buffers.writing.val())
            << self.word_bits.val())
            | bit_cast::<RAM_ADDRESS_BITS, 11>(
                self.address.val().get_bits::<11>(1) & self.word_mask.val(),
            );
        self.ram.write_data.next = (bit_cast::<32, 16>(self.write.val().data) << 16)
            | bit_cast::<32, 16>(self.write.val().data);
        if !self.write.val().enable {
            self.ram.write_lanes.next = 0.into();
        } else if self.address.val().get_bit(0) {
            self.ram.write_lanes.next = 0b1100.into();
        } else {
            self.ram.write_lanes.next = 0b0011.into();
        }

        self.ram.read_address.next = (bit_cast::<RAM_ADDRESS_BITS, 2>(self.buffers.reading.val())
            << self.word_bits.val())
            | bit_cast::<RAM_ADDRESS_BITS, 11>(self.area.word.val());
        self.fresh.access.next = self.access.val();
        self.fresh.value.next = self.buffers.fresh.val().into();
        self.read_data.next = self.fresh.read_data.val();
        if self.area.selected.val() {
            self.read_data.next = self.ram.read_data.val();
        }
    }
}
