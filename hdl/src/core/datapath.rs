//! The way of the frames: receivers, the role's path, the transmit image, the UC channel, outputs.

use rust_hdl::prelude::*;

use super::CoreOptions;
use super::master::MasterPath;
use super::output::Output;
use super::slave::SlavePath;
use crate::Role;
use crate::constants::Fixed;
use crate::fields::Access;
use crate::memory::TransmitImage;
use crate::port::{Frame, Header, Receiver, Selection};
use crate::signals::Nibble;
use crate::timing::{Events, PortTimes, TimeBase};
use crate::uc::UcChannel;

#[derive(LogicBlock)]
pub struct Datapath {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub rx: [Signal<In, Nibble>; 2],
    pub tx: [Signal<Out, Nibble>; 2],
    pub links: Signal<In, Bits<2>>,
    pub selection: Signal<In, Selection>,
    pub mac: Signal<In, Bits<48>>,
    pub base: Signal<In, TimeBase>,
    pub events: Signal<In, Events>,
    pub times: [Signal<In, PortTimes>; 2],
    pub tick: Signal<In, Bit>,
    pub frames: [Signal<Out, Frame>; 2],
    pub headers: [Signal<Out, Header>; 2],
    pub published: [Signal<Out, Bit>; 2],
    pub uc_send: [Signal<Out, Bit>; 2],
    pub uc_tail: Signal<Out, Bits<11>>,
    pub uc_frame: Signal<Out, Bit>,
    pub tripped: Signal<Out, Bit>,
    pub host_alive: Signal<Out, Bit>,
    pub heartbeat: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    receivers: [Receiver; 2],
    master: MasterPath,
    slave: SlavePath,
    image: TransmitImage,
    uc: UcChannel,
    outputs: [Output; 2],
    port_times: Signal<Local, PortTimes>,
    is_master: Fixed<Bit>,
}

impl Datapath {
    pub fn new(options: &CoreOptions) -> Self {
        let master = options.role == Role::Master;
        let image_bytes = options.image_bytes as u32;
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            rx: Default::default(),
            tx: Default::default(),
            links: Signal::default(),
            selection: Signal::default(),
            mac: Signal::default(),
            base: Signal::default(),
            events: Signal::default(),
            times: Default::default(),
            tick: Signal::default(),
            frames: Default::default(),
            headers: Default::default(),
            published: Default::default(),
            uc_send: Default::default(),
            uc_tail: Signal::default(),
            uc_frame: Signal::default(),
            tripped: Signal::default(),
            host_alive: Signal::default(),
            heartbeat: Signal::default(),
            read_data: Signal::default(),
            receivers: [0, 1].map(|port| Receiver::new(port, image_bytes)),
            master: if master { MasterPath::new() } else { MasterPath::default() },
            slave: if master { SlavePath::default() } else { SlavePath::new(options) },
            image: TransmitImage::new(image_bytes),
            uc: if options.uc_channel { UcChannel::new(master) } else { UcChannel::default() },
            outputs: Default::default(),
            port_times: Signal::default(),
            is_master: Fixed::new(master),
        }
    }
}

impl Logic for Datapath {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, master, slave, image, uc);
        self.master.access.next = self.access.val();
        self.master.base.next = self.base.val();
        self.master.events.next = self.events.val();
        self.master.mac.next = self.mac.val();
        self.master.written.next = self.selection.val();
        self.master.blank.next = self.image.blank.val();
        self.master.tripped.next = self.image.tripped.val();
        self.slave.access.next = self.access.val();
        self.slave.links.next = self.links.val();
        self.slave.blank.next = self.image.blank.val();
        self.image.access.next = self.access.val();
        self.image.arm.next =
            self.times[0].val().swap_transmit || self.times[1].val().swap_transmit;
        self.image.may_swap.next =
            self.master.may_swap.val() || (self.slave.may_swap.val() && !self.is_master.val());
        self.uc.access.next = self.access.val();
        self.uc.tick.next = self.tick.val();
        self.uc.mac.next = self.mac.val();
        self.uc.links.next = self.links.val();

        for i in 0..2 {
            self.port_times.next = self.times[i].val();
            self.receivers[i].clock.next = self.clock.val();
            self.receivers[i].access.next = self.access.val();
            self.receivers[i].rx.next = self.rx[i].val();
            self.receivers[i].selection.next = self.master.selection.val();
            self.receivers[i].enabled.next = self.slave.enabled[i].val();
            self.receivers[i].flush.next = self.port_times.val().publish_receive;
            self.master.receptions[i].next = self.receivers[i].reception.val();
            self.master.tasks[i].next = self.receivers[i].current.val();
            self.master.words[i].next = self.image.words[i].val();
            self.slave.rx[i].next = self.rx[i].val();
            self.slave.frames[i].next = self.receivers[i].frame.val();
            self.slave.receptions[i].next = self.receivers[i].reception.val();
            self.slave.tasks[i].next = self.receivers[i].current.val();
            self.slave.times[i].next = self.times[i].val();
            self.slave.words[i].next = self.image.words[i].val();
            self.uc.frames[i].next = self.receivers[i].frame.val();
            self.uc.cut_through[i].next = self.slave.cut_through[i].val();
            self.outputs[i].clock.next = self.clock.val();
            self.outputs[i].uc.next = self.uc.streams[i].val();
            if self.is_master.val() {
                self.image.addresses[i].next = self.master.addresses[i].val();
                self.outputs[i].telegrams.next = self.master.streams[i].val();
                self.uc.rooms[i].next = self.port_times.val().uc_room;
            } else {
                self.image.addresses[i].next = self.slave.addresses[i].val();
                self.outputs[i].telegrams.next = self.slave.streams[i].val();
                self.uc.rooms[i].next = self.slave.uc_rooms[i].val();
            }
            self.tx[i].next = self.outputs[i].tx.val();
            self.frames[i].next = self.receivers[i].frame.val();
            self.headers[i].next = self.receivers[i].header.val();
            self.published[i].next = self.receivers[i].published.val();
            self.uc_send[i].next = self.uc.may_send[i].val();
        }

        self.uc_tail.next = self.uc.tail.val();
        self.uc_frame.next = self.uc.arrived.val();
        self.tripped.next = self.image.tripped.val();
        self.host_alive.next = self.image.host_alive.val();
        self.heartbeat.next = self.image.heartbeat.val();
        self.read_data.next = self.receivers[0].read_data.val()
            | self.receivers[1].read_data.val()
            | self.master.read_data.val()
            | self.slave.read_data.val()
            | self.image.read_data.val()
            | self.uc.read_data.val();
    }
}
