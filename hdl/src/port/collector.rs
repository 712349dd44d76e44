//! Collects a cycle's telegrams in the receive image, and publishes it with a word that says which
//! of them can be trusted.

use rust_hdl::prelude::*;
use sercore_registers::memory::image_status;

use super::{Header, Reception, Selection, Task};
use crate::core::fields::{Access, constants};
use crate::memory::ReceiveImage;

constants!(Format: 4 {
    valid = image_status::VALID.shift,
    counter = image_status::COUNTER.shift,
    secondary = image_status::SECONDARY.shift,
});

#[derive(LogicBlock)]
pub struct Collector {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub selection: Signal<In, Selection>,
    pub header: Signal<In, Header>,
    pub reception: Signal<In, Reception>,
    pub current: Signal<In, Task>,
    /// A `PublishReceive` event.
    pub flush: Signal<In, Bit>,
    pub published: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    image: ReceiveImage,
    valid: DFF<Bits<8>>,
    counter: DFF<Bits<3>>,
    secondary: DFF<Bit>,
    /// The image is to be published as soon as no telegram is writing into it.
    due: DFF<Bit>,
    /// The last telegram has published an image since the previous flush.
    complete: DFF<Bit>,
    publish: Signal<Local, Bit>,
    this_telegram: Signal<Local, Bits<8>>,
    format: Format,
}

impl Collector {
    pub fn new(port: usize, image_bytes: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            selection: Signal::default(),
            header: Signal::default(),
            reception: Signal::default(),
            current: Signal::default(),
            flush: Signal::default(),
            published: Signal::default(),
            read_data: Signal::default(),
            image: ReceiveImage::new(port, image_bytes),
            valid: DFF::default(),
            counter: DFF::default(),
            secondary: DFF::default(),
            due: DFF::default(),
            complete: DFF::default(),
            publish: Signal::default(),
            this_telegram: Signal::default(),
            format: Format::default(),
        }
    }
}

impl Logic for Collector {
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
        if self.access.val().reset {
            self.due.d.next = false;
            self.complete.d.next = false;
        }

        self.image.clock.next = self.clock.val();
        self.image.access.next = self.access.val();
        self.image.publish.next = self.publish.val();
        self.image.write.next.enable = self.publish.val()
            || (self.reception.val().word_end
                && (self.current.val().receive
                    || self.current.val().counter
                    || self.current.val().copy));
        if self.publish.val() {
            self.image.write.next.address = 0.into();
            self.image.write.next.data = (bit_cast::<16, 8>(self.valid.q.val())
                << self.format.valid.val())
                | (bit_cast::<16, 3>(self.counter.q.val()) << self.format.counter.val())
                | (bit_cast::<16, 1>(self.secondary.q.val().into()) << self.format.secondary.val());
        } else {
            self.image.write.next.address = self.current.val().address;
            self.image.write.next.data = self.reception.val().word;
        }
        self.published.next = self.publish.val();
        self.read_data.next = self.image.read_data.val();
    }
}
