//! Notes which of a cycle's telegrams can be trusted, and decides when their image is published.

use rust_hdl::prelude::*;
use sercore_registers::memory::image_status;

use super::{Header, Reception, Selection};
use crate::constants::constants;

constants!(Format: 4 {
    valid = image_status::VALID.shift,
    counter = image_status::COUNTER.shift,
    secondary = image_status::SECONDARY.shift,
});

#[derive(LogicBlock, Default)]
pub struct Ledger {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub selection: Signal<In, Selection>,
    pub header: Signal<In, Header>,
    pub reception: Signal<In, Reception>,
    /// A `PublishReceive` event.
    pub flush: Signal<In, Bit>,
    /// One clock, never during a telegram.
    pub publish: Signal<Out, Bit>,
    /// The image's `IMAGE_STATUS`.
    pub status: Signal<Out, Bits<16>>,
    valid: DFF<Bits<8>>,
    counter: DFF<Bits<3>>,
    secondary: DFF<Bit>,
    /// The image is to be published as soon as no telegram is writing into it.
    due: DFF<Bit>,
    /// The last telegram has published an image since the previous flush.
    complete: DFF<Bit>,
    this_telegram: Signal<Local, Bits<8>>,
    format: Format,
}

impl Logic for Ledger {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, valid, counter, secondary, due, complete);
        self.publish.next = self.due.q.val() && !self.reception.val().processing;
        self.this_telegram.next = bits::<8>(1) << self.reception.val().telegram;
        if self.reception.val().begun {
            self.valid.d.next = self.valid.q.val() & !self.this_telegram.val();
            self.counter.d.next = self.header.val().counter;
            self.secondary.d.next = self.header.val().secondary;
        }
        if self.reception.val().finished && self.reception.val().intact {
            self.valid.d.next = self.valid.q.val() | self.this_telegram.val();
        }
        if self.publish.val()
            || (self.reception.val().begun && self.reception.val().telegram == 0)
            || self.selection.val().enable == 0
        {
            self.valid.d.next = 0.into();
        }

        if self.publish.val() {
            self.due.d.next = false;
        }
        if self.reception.val().finished
            && self.reception.val().telegram == self.selection.val().last
        {
            self.due.d.next = true;
            self.complete.d.next = !self.due.q.val();
        }
        if self.flush.val() {
            self.complete.d.next = false;
            if !self.publish.val()
                && (self.valid.q.val().any()
                    || self.reception.val().processing
                    || !self.complete.q.val())
            {
                self.due.d.next = true;
            }
        }
        if self.reset.val() {
            self.due.d.next = false;
            self.complete.d.next = false;
        }
        self.status.next = (bit_cast::<16, 8>(self.valid.q.val()) << self.format.valid.val())
            | (bit_cast::<16, 3>(self.counter.q.val()) << self.format.counter.val())
            | (bit_cast::<16, 1>(self.secondary.q.val().into()) << self.format.secondary.val());
    }
}
