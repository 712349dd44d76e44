//! Writes a slave's fields into a passing AT, without delaying it.
//!
//! CRC is linear. The CRC of (new XOR old) data, started from 0, is what the FCS has to change by:
//! a good frame stays good, and a bad one stays bad by the same amount.

use rust_hdl::prelude::*;

use super::crc::Crc;
use super::{Frame, Reception, Task};
use crate::signals::Nibble;

/// `edited` follows `rx` within the clock. Its data is valid only with its strobe.
#[derive(LogicBlock, Default)]
pub struct Editor {
    pub clock: Signal<In, Clock>,
    pub rx: Signal<In, Nibble>,
    pub frame: Signal<In, Frame>,
    pub reception: Signal<In, Reception>,
    pub current: Signal<In, Task>,
    /// The transmit image's word for the upcoming position.
    pub fetched: Signal<In, Bits<16>>,
    /// The watchdog has tripped.
    pub blank: Signal<In, Bit>,
    /// These three serve a device of several slaves; see `FieldCounter`.
    pub extra_count: Signal<In, Bits<3>>,
    pub at_further_field: Signal<In, Bit>,
    pub at_first_field: Signal<Out, Bit>,
    pub edited: Signal<Out, Nibble>,
    difference: Crc,
    outgoing: DFF<Bits<16>>,
    /// What the present nibble of a CP0 counter gains: first the step, then the carry.
    addend: DFF<Bits<4>>,
    /// The CP0 counter plus one, which is the position after this slave's address field.
    counter: DFF<Bits<15>>,
    at_own_field: DFF<Bit>,
    was_cut: DFF<Bit>,
    writing: Signal<Local, Bit>,
    cut: Signal<Local, Bit>,
    sum: Signal<Local, Bits<5>>,
    incremented: Signal<Local, Bits<4>>,
    data: Signal<Local, Bits<4>>,
}

impl Logic for Editor {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, outgoing, addend, counter, at_own_field, was_cut);
        self.writing.next = self.reception.val().processing && self.reception.val().is_at;
        self.sum.next =
            bit_cast::<5, 4>(self.rx.val().data) + bit_cast::<5, 4>(self.addend.q.val());
        if self.frame.val().word_end {
            self.outgoing.d.next = self.fetched.val();
            self.addend.d.next = bit_cast::<4, 3>(self.extra_count.val()) + 1;
        } else if self.frame.val().step {
            self.outgoing.d.next = self.outgoing.q.val() >> 4;
            self.addend.d.next = bit_cast::<4, 5>(self.sum.val() >> 4);
        }
        if self.reception.val().word_end && self.current.val().counter {
            self.counter.d.next = bit_cast::<15, 16>(self.reception.val().word);
        }
        self.at_own_field.d.next =
            self.counter.q.val() == bit_cast::<15, 10>(self.reception.val().position);
        self.at_first_field.next = self.at_own_field.q.val();
        self.incremented.next = self.sum.val().get_bits::<4>(0);
        if self.frame.val().word_end {
            // Bit 15 of the counter names the channel, and takes no carry.
            self.incremented.next = (self.incremented.val() & 7) | (self.rx.val().data & 8);
        }

        self.data.next = self.rx.val().data;
        if self.writing.val() {
            if self.current.val().guarded && self.blank.val() {
                self.data.next = 0.into();
            } else if self.current.val().transmit
                || self.current.val().guarded
                || (self.current.val().address_field
                    && (self.at_own_field.q.val() || self.at_further_field.val()))
            {
                self.data.next = self.outgoing.q.val().get_bits::<4>(0);
            } else if self.current.val().counter {
                self.data.next = self.incremented.val();
            } else if self.current.val().fcs {
                self.data.next = self.rx.val().data ^ self.difference.value.val().get_bits::<4>(0);
            }
        }
        self.difference.clock.next = self.clock.val();
        self.difference.data.next = self.data.val() ^ self.rx.val().data;
        self.difference.step.next = self.frame.val().step;
        self.difference.load.next = !self.writing.val();
        self.difference.seed.next = 0.into();

        // In an AT that is too long the patch has hit data, and the real FCS would still be good.
        // Cutting spoils a frame in a way that the next slave cannot undo by doing the same.
        self.cut.next = self.was_cut.q.val()
            || self.rx.val().error
            || (self.writing.val()
                && self.rx.val().strobe
                && self.current.val().done
                && !self.current.val().open_ended);
        self.was_cut.d.next = self.rx.val().active && self.cut.val();
        self.edited.next.data = self.data.val();
        self.edited.next.strobe = self.rx.val().strobe && !self.cut.val();
        self.edited.next.active = self.rx.val().active && !self.cut.val();
        self.edited.next.error = false;
    }
}
