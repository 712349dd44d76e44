//! Gives a forwarded frame back up to two bytes of preamble that a PHY has swallowed.
//!
//! Without this, a loss at each hop would add up along a line until no preamble is left.
//!
//! ```text
//! stream    < 5 >< 5 >< D >< a >< b >
//! restored  < 5 >< 5 >< 5 >< D >< a >< b >      one nibble was missing
//! ```

use rust_hdl::prelude::*;

use crate::signals::Nibble;

/// A whole preamble passes within the clock. Each nibble added delays the rest by two clocks.
#[derive(LogicBlock, Default)]
pub struct PreambleRestorer {
    pub clock: Signal<In, Clock>,
    pub stream: Signal<In, Nibble>,
    pub restored: Signal<Out, Nibble>,
    /// The last eight clocks of the stream, the newest in the lowest bits.
    nibbles: DFF<Bits<32>>,
    strobes: DFF<Bits<8>>,
    actives: DFF<Bits<8>>,
    /// One bit per nibble added, filling up from the lowest.
    added: DFF<Bits<4>>,
    /// The preamble's nibbles so far, or 15 once it is over.
    length: DFF<Bits<4>>,
    delayed: Signal<Local, Nibble>,
}

impl Logic for PreambleRestorer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, nibbles, strobes, actives, added, length);
        self.nibbles.d.next =
            (self.nibbles.q.val() << 4) | bit_cast::<32, 4>(self.stream.val().data);
        self.strobes.d.next =
            (self.strobes.q.val() << 1) | bit_cast::<8, 1>(self.stream.val().strobe.into());
        self.actives.d.next =
            (self.actives.q.val() << 1) | bit_cast::<8, 1>(self.stream.val().active.into());
        self.delayed.next = self.stream.val();
        for i in 0..4 {
            if self.added.q.val().get_bit(i) {
                self.delayed.next.data = self.nibbles.q.val().get_bits::<4>(8 * i + 4);
                self.delayed.next.strobe = self.strobes.q.val().get_bit(2 * i + 1);
                self.delayed.next.active = self.actives.q.val().get_bit(2 * i + 1);
            }
        }

        self.restored.next = self.delayed.val();
        if !self.delayed.val().active {
            self.added.d.next = 0.into();
            self.length.d.next = 0.into();
        } else if self.delayed.val().strobe && !self.length.q.val().all() {
            self.length.d.next = self.length.q.val() + 1;
            if self.delayed.val().data == 0xD && self.added.q.val().get_bit(3) {
                self.length.d.next = 15.into();
            } else if self.delayed.val().data == 0xD {
                // The start delimiter comes by again at the next tap.
                self.restored.next.data = 0x5.into();
                self.added.d.next = (self.added.q.val() << 1) | 1;
            }
        }
    }
}
