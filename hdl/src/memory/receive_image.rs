//! One port's receive image: the port writes it, the host reads it.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::Lane;
use super::image_ram::ImageRam;
use crate::fields::{Access, AreaDecoder, Command, Readout};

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
    ram: ImageRam,
    area: AreaDecoder,
    take: Command,
    fresh: Readout<1>,
    address: Signal<Local, Bits<12>>,
}

impl ReceiveImage {
    pub fn new(port: usize, bytes: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            write: Signal::default(),
            publish: Signal::default(),
            read_data: Signal::default(),
            ram: ImageRam::new(bytes, Lane::Half),
            area: AreaDecoder::with_bytes(memory::RECEIVE_IMAGE[port], bytes),
            take: Command::new(map::command::TAKE_RECEIVED),
            fresh: Readout::new(map::status::FRESH.bit(port)),
            address: Signal::default(),
        }
    }
}

impl Logic for ReceiveImage {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, ram, take);
        self.area.access.next = self.access.val();
        self.take.access.next = self.access.val();
        self.ram.reset.next = self.access.val().reset;
        self.ram.publish.next = self.publish.val();
        self.ram.take.next = self.take.pulse.val();

        self.address.next = self.write.val().address;
        self.ram.write_word.next = self.address.val().get_bits::<11>(1);
        self.ram.write_data.next = (bit_cast::<32, 16>(self.write.val().data) << 16)
            | bit_cast::<32, 16>(self.write.val().data);
        if !self.write.val().enable {
            self.ram.write_lanes.next = 0.into();
        } else if self.address.val().get_bit(0) {
            self.ram.write_lanes.next = 0b1100.into();
        } else {
            self.ram.write_lanes.next = 0b0011.into();
        }

        self.ram.read_word.next = self.area.word.val();
        self.fresh.access.next = self.access.val();
        self.fresh.value.next = self.ram.fresh.val().into();
        self.read_data.next = self.fresh.read_data.val();
        if self.area.selected.val() {
            self.read_data.next = self.ram.read_data.val();
        }
    }
}
