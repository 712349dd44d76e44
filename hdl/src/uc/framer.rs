//! Turns a queued frame into a stream, with its preamble and the gap after it.
//!
//! ```text
//! part     < Idle >< Preamble, 8 bytes ><  Data  >< Gap, 12 bytes >< Idle >
//! busy     ________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\________________________
//! reading  _____________________________/‾‾‾‾‾‾‾‾‾\________________________
//! sent     ______________________________________/\________________________
//! ```

use rust_hdl::prelude::*;

use super::outlet::{Draw, Offer};
use crate::signals::Nibble;

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Part {
    Idle,
    Preamble,
    Data,
    Gap,
}

#[derive(LogicBlock, Default)]
pub struct Framer {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub offer: Signal<In, Offer>,
    /// That frame may start now.
    pub fits: Signal<In, Bit>,
    pub draw: Signal<Out, Draw>,
    /// The next clock may bring another queue's offer.
    pub free: Signal<Out, Bit>,
    /// Its data is valid only with its strobe.
    pub stream: Signal<Out, Nibble>,
    part: DFF<Part>,
    /// Clocks into the part: two to a nibble, four to a byte, sixteen to a word.
    clocks: DFF<Bits<13>>,
    nibble: DFF<Nibble>,
    data: Signal<Local, Bits<32>>,
    next_clocks: Signal<Local, Bits<13>>,
    busy: Signal<Local, Bit>,
    last: Signal<Local, Bit>,
}

impl Logic for Framer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, part, clocks, nibble);
        self.next_clocks.next = self.clocks.q.val() + 1;
        self.clocks.d.next = self.next_clocks.val();
        self.busy.next = self.part.q.val() == Part::Preamble || self.part.q.val() == Part::Data;
        self.last.next = self.part.q.val() == Part::Data
            && self.next_clocks.val().get_bits::<11>(2) == self.offer.val().length;
        self.free.next = false;
        match self.part.q.val() {
            Part::Idle => {
                self.clocks.d.next = 0.into();
                if self.offer.val().waiting && self.fits.val() {
                    self.part.d.next = Part::Preamble;
                } else {
                    self.free.next = true;
                }
            }
            Part::Preamble => {
                if self.clocks.q.val() == 31 {
                    self.clocks.d.next = 0.into();
                    self.part.d.next = Part::Data;
                }
            }
            Part::Data => {
                if self.last.val() {
                    self.clocks.d.next = 0.into();
                    self.part.d.next = Part::Gap;
                }
            }
            Part::Gap => {
                if self.clocks.q.val() == 46 {
                    self.part.d.next = Part::Idle;
                    self.free.next = true;
                }
            }
        }
        if self.reset.val() {
            self.part.d.next = Part::Idle;
        }

        // A word is asked for in a nibble's first clock, and has come in its second.
        self.data.next =
            self.offer.val().data >> (bit_cast::<5, 3>(self.clocks.q.val().get_bits::<3>(1)) << 2);
        self.nibble.d.next.strobe = self.clocks.q.val().get_bit(0) && self.busy.val();
        self.nibble.d.next.active =
            (self.busy.val() && self.clocks.q.val().get_bit(0)) || self.nibble.q.val().strobe;
        self.nibble.d.next.error = false;
        if self.part.q.val() == Part::Data {
            self.nibble.d.next.data = self.data.val().get_bits::<4>(0);
        } else if self.clocks.q.val() == 31 {
            self.nibble.d.next.data = 0xD.into();
        } else {
            self.nibble.d.next.data = 0x5.into();
        }
        self.stream.next = self.nibble.q.val();
        self.draw.next.word = self.clocks.q.val().get_bits::<9>(4);
        self.draw.next.busy = self.busy.val();
        self.draw.next.reading = self.part.q.val() == Part::Data;
        self.draw.next.sent = self.last.val();
    }
}
