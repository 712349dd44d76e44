//! The queue of the host's own frames, which both outlets draw from.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::outlet::{Draw, Offer};
use super::queue::Queue;
use crate::fields::{Access, AreaDecoder, Readout, Written};

#[derive(LogicBlock)]
pub struct SendQueue {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub tick: Signal<In, Bit>,
    /// One bit per port.
    pub links: Signal<In, Bits<2>>,
    pub offer_1: Signal<Out, Offer>,
    pub offer_2: Signal<Out, Offer>,
    pub draw_1: Signal<In, Draw>,
    pub draw_2: Signal<In, Draw>,
    pub read_data: Signal<Out, Bits<32>>,
    queue: Queue,
    area: AreaDecoder,
    length: Written<11>,
    port_2: Written<1>,
    room: Readout<12>,
    draw: Signal<Local, Draw>,
    offer: Signal<Local, Offer>,
    for_port_2: Signal<Local, Bit>,
    hopeless: Signal<Local, Bit>,
}

impl Default for SendQueue {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            tick: Signal::default(),
            links: Signal::default(),
            offer_1: Signal::default(),
            offer_2: Signal::default(),
            draw_1: Signal::default(),
            draw_2: Signal::default(),
            read_data: Signal::default(),
            queue: Queue::default(),
            area: AreaDecoder::new(memory::UC_SEND),
            length: Written::new(map::uc_send_command::LENGTH),
            port_2: Written::new(map::uc_send_command::PORT_2),
            room: Readout::new(map::uc_status::ROOM),
            draw: Signal::default(),
            offer: Signal::default(),
            for_port_2: Signal::default(),
            hopeless: Signal::default(),
        }
    }
}

impl Logic for SendQueue {
    #[hdl_gen]
    fn update(&mut self) {
        self.area.access.next = self.access.val();
        self.length.access.next = self.access.val();
        self.port_2.access.next = self.access.val();
        self.queue.clock.next = self.clock.val();
        self.queue.reset.next = self.access.val().reset;
        self.queue.tick.next = self.tick.val();
        self.queue.write.next.data = self.access.val().data;
        self.queue.write.next.word = self.area.word.val().get_bits::<9>(0);
        self.queue.write.next.lanes = self.area.write_lanes.val();
        self.queue.commit.next = self.length.strobe.val();
        self.queue.entry.next.length = self.length.value.val();
        self.queue.entry.next.flags = bit_cast::<2, 1>(self.port_2.value.val());
        self.room.access.next = self.access.val();
        self.room.value.next = bit_cast::<12, 9>(self.queue.room.val()) << 2;
        self.read_data.next = self.room.read_data.val();

        self.for_port_2.next = self.queue.oldest.val().flags != 0;
        if self.for_port_2.val() {
            self.draw.next = self.draw_2.val();
            self.hopeless.next = self.queue.expired.val() || !self.links.val().get_bit(1);
        } else {
            self.draw.next = self.draw_1.val();
            self.hopeless.next = self.queue.expired.val() || !self.links.val().get_bit(0);
        }
        self.queue.word.next = self.draw.val().word;
        self.queue.consume.next = false;
        self.queue.pop.next =
            self.draw.val().sent || (self.hopeless.val() && !self.draw.val().busy);
        self.offer.next.data = self.queue.data.val();
        self.offer.next.length = self.queue.oldest.val().length;
        self.offer.next.waiting = self.queue.ready.val() && !self.hopeless.val();
        self.offer_1.next = self.offer.val();
        self.offer_1.next.waiting = self.offer.val().waiting && !self.for_port_2.val();
        self.offer_2.next = self.offer.val();
        self.offer_2.next.waiting = self.offer.val().waiting && self.for_port_2.val();
    }
}
