//! Collects a cycle's telegrams in the receive image, and publishes it with a word that says which
//! of them can be trusted.

use rust_hdl::prelude::*;

use super::ledger::Ledger;
use super::{Header, Reception, Selection, Task};
use crate::fields::Access;
use crate::memory::ReceiveImage;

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
    ledger: Ledger,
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
            ledger: Ledger::default(),
        }
    }
}

impl Logic for Collector {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, ledger, image);
        self.ledger.reset.next = self.access.val().reset;
        self.ledger.selection.next = self.selection.val();
        self.ledger.header.next = self.header.val();
        self.ledger.reception.next = self.reception.val();
        self.ledger.flush.next = self.flush.val();

        self.image.access.next = self.access.val();
        self.image.publish.next = self.ledger.publish.val();
        self.image.write.next.enable = self.ledger.publish.val()
            || (self.reception.val().word_end
                && (self.current.val().receive
                    || self.current.val().counter
                    || self.current.val().copy));
        if self.ledger.publish.val() {
            self.image.write.next.address = 0.into();
            self.image.write.next.data = self.ledger.status.val();
        } else {
            self.image.write.next.address = self.current.val().address;
            self.image.write.next.data = self.reception.val().word;
        }
        self.published.next = self.ledger.publish.val();
        self.read_data.next = self.image.read_data.val();
    }
}
