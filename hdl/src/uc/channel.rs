//! Joins the queues and outlets. Without the UC channel it holds none, and drives all 0.

use rust_hdl::prelude::*;
use sercore_registers::map::uc_control;

use super::outlet::Outlet;
use super::port::PortQueue;
use super::send_queue::SendQueue;
use crate::constants::Fixed;
use crate::fields::{Access, Setting};
use crate::port::Frame;
use crate::signals::Nibble;

#[derive(LogicBlock, Default)]
pub struct UcChannel {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// Every 125 ms.
    pub tick: Signal<In, Bit>,
    pub mac: Signal<In, Bits<48>>,
    /// One bit per port.
    pub links: Signal<In, Bits<2>>,
    pub frames: [Signal<In, Frame>; 2],
    /// The frame that arrives on this port is being cut through.
    pub cut_through: [Signal<In, Bit>; 2],
    /// The byte times for which this port may still send.
    pub rooms: [Signal<In, Bits<11>>; 2],
    pub streams: [Signal<Out, Nibble>; 2],
    /// The shortest frame could start now.
    pub may_send: [Signal<Out, Bit>; 2],
    pub tail: Signal<Out, Bits<11>>,
    /// One clock: a frame has come on offer to the host.
    pub arrived: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    control: Vec<Control>,
    send_queue: Vec<SendQueue>,
    queues: Vec<PortQueue>,
    outlets: Vec<Outlet>,
    room: Signal<Local, Bits<11>>,
    idle: Fixed<Nibble>,
}

impl UcChannel {
    pub fn new(master: bool) -> Self {
        Self {
            control: vec![Control::new(master)],
            send_queue: vec![SendQueue::default()],
            queues: (0..2).map(PortQueue::new).collect(),
            outlets: (0..2).map(|_| Outlet::default()).collect(),
            ..Self::default()
        }
    }
}

impl Logic for UcChannel {
    #[hdl_gen]
    fn update(&mut self) {
        self.tail.next = 0.into();
        self.arrived.next = false;
        self.read_data.next = 0.into();
        self.room.next = 0.into();
        for i in 0..2 {
            self.streams[i].next = self.idle.val();
            self.may_send[i].next = false;
        }
        for i in 0..self.control.len() {
            self.control[i].clock.next = self.clock.val();
            self.control[i].access.next = self.access.val();
            self.send_queue[i].clock.next = self.clock.val();
            self.send_queue[i].access.next = self.access.val();
            self.send_queue[i].tick.next = self.tick.val();
            self.send_queue[i].links.next = self.links.val();
            self.send_queue[i].draw_1.next = self.outlets[0].to_host.val();
            self.send_queue[i].draw_2.next = self.outlets[1].to_host.val();
            self.outlets[0].from_host.next = self.send_queue[i].offer_1.val();
            self.outlets[1].from_host.next = self.send_queue[i].offer_2.val();
            self.tail.next = self.control[i].tail.val();
            self.arrived.next = self.queues[0].arrived.val() || self.queues[1].arrived.val();
            self.read_data.next = self.control[i].read_data.val()
                | self.send_queue[i].read_data.val()
                | self.queues[0].read_data.val()
                | self.queues[1].read_data.val();
        }
        for i in 0..self.queues.len() {
            self.queues[i].clock.next = self.clock.val();
            self.queues[i].access.next = self.access.val();
            self.queues[i].tick.next = self.tick.val();
            self.queues[i].frame.next = self.frames[i].val();
            self.queues[i].cut_through.next = self.cut_through[i].val();
            self.queues[i].mac.next = self.mac.val();
            self.queues[i].forward.next =
                self.control[0].forward.val() && self.links.val().get_bit(1 - i);
            self.queues[i].deliver.next = self.control[0].deliver.val();
            self.queues[i].draw.next = self.outlets[1 - i].to_port.val();

            self.room.next = self.rooms[i].val();
            if self.control[0].anytime.val() {
                self.room.next = 0x7FF.into();
            }
            self.outlets[i].clock.next = self.clock.val();
            self.outlets[i].reset.next = self.access.val().reset;
            self.outlets[i].room.next = self.room.val();
            self.outlets[i].from_port.next = self.queues[1 - i].offer.val();
            self.streams[i].next = self.outlets[i].stream.val();
            self.may_send[i].next = self.outlets[i].may_send.val();
        }
    }
}

/// The `UC_CONTROL` register.
#[derive(LogicBlock)]
struct Control {
    clock: Signal<In, Clock>,
    access: Signal<In, Access>,
    forward: Signal<Out, Bit>,
    deliver: Signal<Out, Bit>,
    anytime: Signal<Out, Bit>,
    tail: Signal<Out, Bits<11>>,
    read_data: Signal<Out, Bits<32>>,
    forward_bit: Setting<1>,
    deliver_bit: Setting<1>,
    anytime_bit: Setting<1>,
    tail_bytes: Setting<11>,
    master: Constant<Bit>,
}

impl Control {
    fn new(master: bool) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            forward: Signal::default(),
            deliver: Signal::default(),
            anytime: Signal::default(),
            tail: Signal::default(),
            read_data: Signal::default(),
            // A slave is a switch from power-on, with or without a host.
            forward_bit: Setting::resetting_to(uc_control::FORWARD, u32::from(!master)),
            deliver_bit: Setting::new(uc_control::DELIVER),
            anytime_bit: Setting::new(uc_control::ANYTIME),
            tail_bytes: Setting::new(uc_control::TAIL),
            master: Constant::new(master),
        }
    }
}

impl Logic for Control {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, forward_bit, deliver_bit, anytime_bit, tail_bytes);
        self.forward_bit.access.next = self.access.val();
        self.deliver_bit.access.next = self.access.val();
        self.anytime_bit.access.next = self.access.val();
        self.tail_bytes.access.next = self.access.val();
        self.forward.next = self.forward_bit.value.val().any();
        self.deliver.next = self.deliver_bit.value.val().any();
        self.anytime.next = self.master.val() && self.anytime_bit.value.val().any();
        self.tail.next = self.tail_bytes.value.val();
        self.read_data.next = self.forward_bit.read_data.val()
            | self.deliver_bit.read_data.val()
            | self.anytime_bit.read_data.val()
            | self.tail_bytes.read_data.val();
    }
}
