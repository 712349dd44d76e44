//! Sees the oldest frame of a port's queue forwarded, then offered to the host, then removed.

use rust_hdl::prelude::*;

use super::intake::Flags;
use super::outlet::Draw;
use super::queue::Entry;

#[derive(LogicBlock, Default)]
pub struct Courier {
    pub clock: Signal<In, Clock>,
    /// The queue's side; see `Queue`.
    pub ready: Signal<In, Bit>,
    pub oldest: Signal<In, Entry>,
    pub expired: Signal<In, Bit>,
    pub consume: Signal<Out, Bit>,
    pub pop: Signal<Out, Bit>,
    /// Forwarding is on, and the other port has a link.
    pub forward: Signal<In, Bit>,
    /// The frame waits for the other port's outlet.
    pub waiting: Signal<Out, Bit>,
    pub draw: Signal<In, Draw>,
    pub deliver: Signal<In, Bit>,
    /// One clock, before `on_offer` rises.
    pub arrived: Signal<Out, Bit>,
    pub on_offer: Signal<Out, Bit>,
    /// One clock: the host has finished with the frame.
    pub released: Signal<In, Bit>,
    forwarded: DFF<Bit>,
    offered: DFF<Bit>,
    for_host: Signal<Local, Bit>,
    to_forward: Signal<Local, Bit>,
    to_deliver: Signal<Local, Bit>,
    idle: Signal<Local, Bit>,
    offering: Signal<Local, Bit>,
    flag: Flags,
}

impl Logic for Courier {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, forwarded, offered);
        self.idle.next = self.ready.val() && !self.draw.val().busy;
        self.to_forward.next = (self.oldest.val().flags & self.flag.forward.val()) != 0
            && self.forward.val()
            && !self.forwarded.q.val();
        self.waiting.next = self.ready.val() && self.to_forward.val() && !self.expired.val();
        self.forwarded.d.next = self.ready.val()
            && (self.draw.val().sent
                || (self.idle.val() && !self.to_forward.val())
                || self.forwarded.q.val());

        self.for_host.next = (self.oldest.val().flags & self.flag.deliver.val()) != 0;
        self.consume.next = self.draw.val().reading && !self.for_host.val();
        self.to_deliver.next = self.for_host.val()
            && self.deliver.val()
            && !(self.offered.q.val() && self.released.val());
        self.pop.next = self.idle.val()
            && (self.expired.val() || (!self.to_forward.val() && !self.to_deliver.val()));

        self.offering.next = self.idle.val() && !self.to_forward.val() && !self.pop.val();
        self.offered.d.next = self.offering.val();
        self.arrived.next = self.offering.val() && !self.offered.q.val();
        self.on_offer.next = self.offered.q.val();
    }
}
