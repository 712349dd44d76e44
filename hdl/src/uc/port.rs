//! A port's queue: its oldest frame is forwarded, then offered to the host, then removed.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::intake::{DELIVER, FORWARD, Intake};
use super::outlet::{Draw, Offer};
use super::queue::Queue;
use crate::core::fields::{Access, AreaDecoder, Command, Readout, Tally, constants};
use crate::port::Frame;

constants!(Flags: 2 {
    forward = FORWARD,
    deliver = DELIVER,
});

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
    area: AreaDecoder,
    finish: Command,
    offered_readout: Readout<1>,
    length_readout: Readout<11>,
    dropped: Tally,
    forwarded: DFF<Bit>,
    offered: DFF<Bit>,
    /// A frame has expired, and its count waits for a free clock.
    lost: DFF<Bit>,
    rejected: DFF<Bit>,
    to_forward: Signal<Local, Bit>,
    to_deliver: Signal<Local, Bit>,
    idle: Signal<Local, Bit>,
    pop: Signal<Local, Bit>,
    flag: Flags,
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
            area: AreaDecoder::new(memory::UC_RECEIVE[port]),
            finish: Command::new(map::uc_release::PORTS.bit(port)),
            offered_readout: Readout::new(map::uc_status::OFFERED.bit(port)),
            length_readout: Readout::new(map::uc_offer::LENGTH.of_port(port)),
            dropped: Tally::new(map::uc_errors::DROPPED, port),
            forwarded: DFF::default(),
            offered: DFF::default(),
            lost: DFF::default(),
            rejected: DFF::default(),
            to_forward: Signal::default(),
            to_deliver: Signal::default(),
            idle: Signal::default(),
            pop: Signal::default(),
            flag: Flags::default(),
        }
    }
}

impl Logic for PortQueue {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, forwarded, offered, lost, rejected);
        clock!(self, clock, intake, queue, finish, dropped);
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
        self.idle.next = self.queue.ready.val() && !self.draw.val().busy;
        self.to_forward.next = (self.queue.oldest.val().flags & self.flag.forward.val()) != 0
            && self.forward.val()
            && !self.forwarded.q.val();
        self.to_deliver.next =
            (self.queue.oldest.val().flags & self.flag.deliver.val()) != 0 && self.deliver.val();
        self.pop.next = self.idle.val()
            && (self.queue.expired.val()
                || (!self.to_forward.val()
                    && (!self.to_deliver.val()
                        || (self.offered.q.val() && self.finish.pulse.val()))));
        self.queue.consume.next = self.draw.val().reading
            && (self.queue.oldest.val().flags & self.flag.deliver.val()) == 0;
        self.queue.pop.next = self.pop.val();
        self.offered.d.next = self.idle.val() && !self.to_forward.val() && !self.pop.val();
        self.forwarded.d.next = self.queue.ready.val()
            && (self.draw.val().sent
                || (self.idle.val() && !self.to_forward.val())
                || self.forwarded.q.val());
        self.arrived.next =
            self.idle.val() && !self.to_forward.val() && !self.pop.val() && !self.offered.q.val();
        self.offer.next.waiting =
            self.queue.ready.val() && self.to_forward.val() && !self.queue.expired.val();
        self.offer.next.length = self.queue.oldest.val().length;
        self.offer.next.data = self.queue.data.val();

        self.rejected.d.next = self.intake.overflowed.val() || self.queue.refused.val();
        self.lost.d.next = (self.pop.val() && self.queue.expired.val())
            || (self.lost.q.val() && self.rejected.q.val());
        self.dropped.access.next = self.access.val();
        self.dropped.count.next = self.rejected.q.val() || self.lost.q.val();

        self.area.access.next = self.access.val();
        self.queue.word.next = self.area.word.val().get_bits::<9>(0);
        if self.draw.val().busy {
            self.queue.word.next = self.draw.val().word;
        }
        self.offered_readout.access.next = self.access.val();
        self.offered_readout.value.next = self.offered.q.val().into();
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
