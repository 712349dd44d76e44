//! A port's queue, with what fills and empties it, and its registers.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::courier::Courier;
use super::intake::Intake;
use super::outlet::{Draw, Offer};
use super::queue::Queue;
use crate::fields::{Access, AreaDecoder, Command, Readout, Tally};
use crate::port::Frame;

#[derive(LogicBlock)]
pub struct PortQueue {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub tick: Signal<In, Bit>,
    pub frame: Signal<In, Frame>,
    pub cut_through: Signal<In, Bit>,
    pub mac: Signal<In, Bits<48>>,
    /// Forwarding is on, and the other port has a link.
    pub forward: Signal<In, Bit>,
    pub deliver: Signal<In, Bit>,
    pub offer: Signal<Out, Offer>,
    pub draw: Signal<In, Draw>,
    /// One clock: a frame has come on offer to the host.
    pub arrived: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    intake: Intake,
    queue: Queue,
    courier: Courier,
    area: AreaDecoder,
    finish: Command,
    offered_readout: Readout<1>,
    length_readout: Readout<11>,
    dropped: Tally,
    /// A frame has expired, and its count waits for a free clock.
    lost: DFF<Bit>,
    rejected: DFF<Bit>,
}

impl PortQueue {
    pub fn new(port: usize) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            tick: Signal::default(),
            frame: Signal::default(),
            cut_through: Signal::default(),
            mac: Signal::default(),
            forward: Signal::default(),
            deliver: Signal::default(),
            offer: Signal::default(),
            draw: Signal::default(),
            arrived: Signal::default(),
            read_data: Signal::default(),
            intake: Intake::default(),
            queue: Queue::default(),
            courier: Courier::default(),
            area: AreaDecoder::new(memory::UC_RECEIVE[port]),
            finish: Command::new(map::uc_release::PORTS.bit(port)),
            offered_readout: Readout::new(map::uc_status::OFFERED.bit(port)),
            length_readout: Readout::new(map::uc_offer::LENGTH.of_port(port)),
            dropped: Tally::new(map::uc_errors::DROPPED, port),
            lost: DFF::default(),
            rejected: DFF::default(),
        }
    }
}

impl Logic for PortQueue {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, lost, rejected);
        clock!(self, clock, intake, queue, courier, finish, dropped);
        self.intake.frame.next = self.frame.val();
        self.intake.mac.next = self.mac.val();
        self.intake.forward.next = self.forward.val();
        self.intake.deliver.next = self.deliver.val();
        self.intake.cut_through.next = self.cut_through.val();
        self.intake.room.next = self.queue.room.val();
        self.queue.reset.next = self.access.val().reset;
        self.queue.tick.next = self.tick.val();
        self.queue.write.next = self.intake.write.val();
        self.queue.commit.next = self.intake.commit.val();
        self.queue.entry.next = self.intake.entry.val();

        self.finish.access.next = self.access.val();
        self.courier.ready.next = self.queue.ready.val();
        self.courier.oldest.next = self.queue.oldest.val();
        self.courier.expired.next = self.queue.expired.val();
        self.courier.forward.next = self.forward.val();
        self.courier.deliver.next = self.deliver.val();
        self.courier.draw.next = self.draw.val();
        self.courier.released.next = self.finish.pulse.val();
        self.queue.consume.next = self.courier.consume.val();
        self.queue.pop.next = self.courier.pop.val();
        self.arrived.next = self.courier.arrived.val();
        self.offer.next.waiting = self.courier.waiting.val();
        self.offer.next.length = self.queue.oldest.val().length;
        self.offer.next.data = self.queue.data.val();

        self.rejected.d.next = self.intake.overflowed.val() || self.queue.refused.val();
        self.lost.d.next = (self.courier.pop.val() && self.queue.expired.val())
            || (self.lost.q.val() && self.rejected.q.val());
        self.dropped.access.next = self.access.val();
        self.dropped.count.next = self.rejected.q.val() || self.lost.q.val();

        self.area.access.next = self.access.val();
        self.queue.word.next = self.area.word.val().get_bits::<9>(0);
        if self.draw.val().busy {
            self.queue.word.next = self.draw.val().word;
        }
        self.offered_readout.access.next = self.access.val();
        self.offered_readout.value.next = self.courier.on_offer.val().into();
        self.length_readout.access.next = self.access.val();
        self.length_readout.value.next = self.queue.oldest.val().length;
        self.read_data.next = self.offered_readout.read_data.val()
            | self.length_readout.read_data.val()
            | self.dropped.read_data.val();
        if self.area.selected.val() {
            self.read_data.next = self.queue.data.val();
        }
    }
}
