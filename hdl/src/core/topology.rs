//! A slave's `TOPOLOGY` register, which falls back to loopback by itself when a link is lost.

use rust_hdl::prelude::*;
use sercore_registers::map::topology;

use crate::fields::{Access, Readout, Setting, Written};
use crate::port::Source;
use crate::timing::PortTimes;

#[derive(LogicBlock)]
pub struct Topology {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub links: Signal<In, Bits<2>>,
    pub times_1: Signal<In, PortTimes>,
    pub times_2: Signal<In, PortTimes>,
    pub port_1: Signal<Out, Source>,
    pub port_2: Signal<Out, Source>,
    pub mute_inactive: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    written: Written<2>,
    readout: Readout<2>,
    mute: Setting<1>,
    active: DFF<Bits<2>>,
}

impl Default for Topology {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            links: Signal::default(),
            times_1: Signal::default(),
            times_2: Signal::default(),
            port_1: Signal::default(),
            port_2: Signal::default(),
            mute_inactive: Signal::default(),
            read_data: Signal::default(),
            written: Written::new(topology::ACTIVE),
            readout: Readout::new(topology::ACTIVE),
            mute: Setting::new(topology::MUTE_INACTIVE),
            active: DFF::default(),
        }
    }
}

impl Logic for Topology {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, active);
        self.written.access.next = self.access.val();
        if self.access.val().reset {
            self.active.d.next = 0.into();
        } else if self.written.strobe.val() {
            self.active.d.next = self.written.value.val();
        } else if self.active.q.val().all() {
            self.active.d.next = self.links.val();
        }

        self.port_1.next.active = self.active.q.val().get_bit(0);
        self.port_1.next.link = self.links.val().get_bit(0);
        self.port_1.next.uc_window = self.times_1.val().uc_window;
        self.port_1.next.uc_room = self.times_1.val().uc_room;
        self.port_2.next.active = self.active.q.val().get_bit(1);
        self.port_2.next.link = self.links.val().get_bit(1);
        self.port_2.next.uc_window = self.times_2.val().uc_window;
        self.port_2.next.uc_room = self.times_2.val().uc_room;
        self.mute.clock.next = self.clock.val();
        self.mute.access.next = self.access.val();
        self.mute_inactive.next = self.mute.value.val().any();
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.active.q.val();
        self.read_data.next = self.readout.read_data.val() | self.mute.read_data.val();
    }
}
