//! Cuts a run of words into bursts of at most 32, for an AXI4 address channel.

use rust_hdl::prelude::*;
use sercore_registers::dma::BURST_BYTES;

const _: () = assert!(BURST_BYTES == 4 * 32);

/// Consecutive words of the DMA memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Run {
    /// In bytes; a multiple of a whole burst.
    pub offset: Bits<16>,
    /// The number of words less one.
    pub last: Bits<11>,
    /// High for one clock, and only while no burst is on offer.
    pub start: Bit,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Burst {
    pub offset: Bits<16>,
    /// The number of beats less one.
    pub length: Bits<8>,
    pub valid: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Bursts {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub run: Signal<In, Run>,
    pub burst: Signal<Out, Burst>,
    pub taken: Signal<In, Bit>,
    valid: DFF<Bit>,
    /// Counts whole bursts.
    place: DFF<Bits<9>>,
    /// The bursts after this one.
    further: DFF<Bits<6>>,
    last_length: DFF<Bits<5>>,
    offset: Signal<Local, Bits<16>>,
    last: Signal<Local, Bits<11>>,
}

impl Logic for Bursts {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, valid, place, further, last_length);
        self.offset.next = self.run.val().offset;
        self.last.next = self.run.val().last;
        if self.run.val().start {
            self.valid.d.next = true;
            self.place.d.next = self.offset.val().get_bits::<9>(7);
            self.further.d.next = self.last.val().get_bits::<6>(5);
            self.last_length.d.next = self.last.val().get_bits::<5>(0);
        } else if self.valid.q.val() && self.taken.val() {
            self.valid.d.next = self.further.q.val().any();
            self.place.d.next = self.place.q.val() + 1;
            self.further.d.next = self.further.q.val() - 1;
        }
        if self.reset.val() {
            self.valid.d.next = false;
        }

        self.burst.next.valid = self.valid.q.val();
        self.burst.next.offset = bit_cast::<16, 9>(self.place.q.val()) << 7;
        self.burst.next.length = bit_cast::<8, 5>(self.last_length.q.val());
        if self.further.q.val().any() {
            self.burst.next.length = 31.into();
        }
    }
}
