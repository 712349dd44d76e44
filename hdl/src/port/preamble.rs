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
    /// The last four nibbles of the stream, the newest in the lowest bits.
    nibbles: DFF<Bits<16>>,
    actives: DFF<Bits<4>>,
    after_strobe: DFF<Bit>,
    /// One bit per nibble added, filling up from the lowest.
    added: DFF<Bits<4>>,
    /// The preamble's nibbles so far, or 15 once it is over.
    length: DFF<Bits<4>>,
    delayed: Signal<Local, Nibble>,
    step: Signal<Local, Bit>,
}

impl Logic for PreambleRestorer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, nibbles, actives, after_strobe, added, length);
        // From the start delimiter on, every nibble lasts two clocks, also after the stream ends.
        self.step.next = self.stream.val().strobe;
        if self.added.q.val().get_bit(0) {
            self.step.next = !self.after_strobe.q.val();
        }
        self.after_strobe.d.next = self.step.val();
        if self.step.val() {
            self.nibbles.d.next =
                (self.nibbles.q.val() << 4) | bit_cast::<16, 4>(self.stream.val().data);
            self.actives.d.next =
                (self.actives.q.val() << 1) | bit_cast::<4, 1>(self.stream.val().active.into());
        }
        self.delayed.next = self.stream.val();
        for i in 0..4 {
            if self.added.q.val().get_bit(i) {
                self.delayed.next.data = self.nibbles.q.val().get_bits::<4>(4 * i);
                self.delayed.next.strobe = self.step.val() && self.actives.q.val().get_bit(i);
                self.delayed.next.active = !self.step.val() || self.actives.q.val().get_bit(i);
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

#[cfg(test)]
mod tests {
    use super::*;

    /// An RMII PHY can swallow an odd number of dibits, which leaves a nibble of one clock.
    #[test]
    fn up_to_two_bytes_are_restored_whatever_number_of_clocks_is_missing() {
        let sent = [&[5; 15][..], &[0xD, 1, 0xD, 2, 3, 4]].concat();
        let mut restorer = PreambleRestorer::default();
        for missing in 0..=9 {
            let clocks = sent.iter().flat_map(|&data| {
                let nibble = Nibble { data: bits(data), active: true, ..Nibble::default() };
                [Nibble { strobe: true, ..nibble }, nibble]
            });
            let mut stream = Vec::from_iter(clocks.chain([Nibble::default(); 12]));
            stream.drain(30 - missing..30);
            let mut restored = Vec::new();
            for nibble in stream {
                (restorer.stream.next, restorer.clock.next) = (nibble, false.into());
                assert!(simulate(&mut restorer, 50));
                restored.push(restorer.restored.val());
                restorer.clock.next = true.into();
                assert!(simulate(&mut restorer, 50));
            }
            let strobed = restored.iter().filter(|nibble| nibble.strobe);
            assert_eq!(Vec::from_iter(strobed.map(|nibble| nibble.data.to_u64())), sent);
            // The RMII transmitter completes one nibble of one clock, and no more.
            let active = restored.iter().take_while(|nibble| nibble.active).count();
            assert_eq!(active, 2 * sent.len() - missing % 2, "{missing} clocks missing");
        }
    }
}
