//! A list of events or descriptors: the host writes it, and one block reads it.

use rust_hdl::prelude::*;
use sercore_registers::Area;

use super::{Lane, RAM_ADDRESS_BITS, Ram};
use crate::fields::{Access, AreaDecoder};

/// `word` follows `index` by one clock.
#[derive(LogicBlock)]
pub struct List {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub index: Signal<In, Bits<8>>,
    pub word: Signal<Out, Bits<32>>,
    ram: Ram,
    area: AreaDecoder,
}

impl List {
    pub fn new(area: Area) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            index: Signal::default(),
            word: Signal::default(),
            ram: Ram::new(area.bytes as usize / 4, Lane::Word),
            area: AreaDecoder::new(area),
        }
    }
}

impl Logic for List {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, ram);
        self.area.access.next = self.access.val();
        self.ram.write_address.next = bit_cast::<RAM_ADDRESS_BITS, 11>(self.area.word.val());
        self.ram.write_data.next = self.access.val().data;
        self.ram.write_lanes.next = self.area.write_lanes.val();
        self.ram.read_address.next = bit_cast::<RAM_ADDRESS_BITS, 8>(self.index.val());
        self.word.next = self.ram.read_data.val();
    }
}
