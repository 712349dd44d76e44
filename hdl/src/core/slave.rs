//! What only a slave has: the editors, the routers and the topology. In a master it is empty.

use rust_hdl::prelude::*;

use super::CoreOptions;
use super::topology::Topology;
use crate::constants::Fixed;
use crate::fields::Access;
use crate::port::{Cp0Slaves, Editor, FieldCounter, Frame, Reception, Router, Task};
use crate::signals::Nibble;
use crate::timing::PortTimes;

#[derive(LogicBlock, Default)]
pub struct SlavePath {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub links: Signal<In, Bits<2>>,
    pub rx: [Signal<In, Nibble>; 2],
    pub frames: [Signal<In, Frame>; 2],
    pub receptions: [Signal<In, Reception>; 2],
    pub tasks: [Signal<In, Task>; 2],
    pub times: [Signal<In, PortTimes>; 2],
    pub words: [Signal<In, Bits<16>>; 2],
    pub blank: Signal<In, Bit>,
    pub addresses: [Signal<Out, Bits<12>>; 2],
    pub may_swap: Signal<Out, Bit>,
    /// This port's telegrams are processed.
    pub enabled: [Signal<Out, Bit>; 2],
    pub streams: [Signal<Out, Nibble>; 2],
    /// The frame that arrives on this port is being cut through to the other.
    pub cut_through: [Signal<Out, Bit>; 2],
    /// The byte times for which this port may still send UC frames.
    pub uc_rooms: [Signal<Out, Bits<11>>; 2],
    pub read_data: Signal<Out, Bits<32>>,
    topology: Vec<Topology>,
    editors: Vec<Editor>,
    several: Vec<Cp0Slaves>,
    fields: Vec<FieldCounter>,
    routers: Vec<Router>,
    idle: Fixed<Nibble>,
}

impl SlavePath {
    pub fn new(options: &CoreOptions) -> Self {
        Self {
            topology: vec![Topology::default()],
            editors: (0..2).map(|_| Editor::default()).collect(),
            several: Vec::from_iter(options.several_slaves.then(Cp0Slaves::default)),
            fields: (0..2).filter(|_| options.several_slaves).map(FieldCounter::new).collect(),
            routers: (0..2).map(|_| Router::new(options.restore_preamble)).collect(),
            ..Self::default()
        }
    }
}

impl Logic for SlavePath {
    #[hdl_gen]
    fn update(&mut self) {
        self.read_data.next = 0.into();
        for i in 0..2 {
            self.enabled[i].next = true;
            self.streams[i].next = self.idle.val();
            self.cut_through[i].next = false;
            self.uc_rooms[i].next = 0.into();
        }
        self.addresses[0].next = self.receptions[0].val().upcoming_address;
        self.addresses[1].next = self.receptions[1].val().upcoming_address;
        self.may_swap.next = ((self.receptions[0].val().claim && self.receptions[0].val().is_at)
            || (self.receptions[1].val().claim && self.receptions[1].val().is_at))
            && !(self.receptions[0].val().claimed && self.receptions[0].val().is_at)
            && !(self.receptions[1].val().claimed && self.receptions[1].val().is_at);

        for i in 0..self.topology.len() {
            self.topology[i].clock.next = self.clock.val();
            self.topology[i].access.next = self.access.val();
            self.topology[i].links.next = self.links.val();
            self.topology[i].times_1.next = self.times[0].val();
            self.topology[i].times_2.next = self.times[1].val();
            self.routers[0].own.next = self.topology[i].port_1.val();
            self.routers[0].other.next = self.topology[i].port_2.val();
            self.routers[1].own.next = self.topology[i].port_2.val();
            self.routers[1].other.next = self.topology[i].port_1.val();
            self.read_data.next = self.topology[i].read_data.val();
        }
        for i in 0..self.editors.len() {
            self.editors[i].clock.next = self.clock.val();
            self.editors[i].rx.next = self.rx[i].val();
            self.editors[i].frame.next = self.frames[i].val();
            self.editors[i].reception.next = self.receptions[i].val();
            self.editors[i].current.next = self.tasks[i].val();
            self.editors[i].fetched.next = self.words[i].val();
            self.editors[i].blank.next = self.blank.val();
            self.editors[i].extra_count.next = 0.into();
            self.editors[i].at_further_field.next = false;
            self.routers[i].clock.next = self.clock.val();
            self.routers[i].own_stream.next = self.editors[i].edited.val();
            self.routers[i].other_stream.next = self.editors[1 - i].edited.val();
            self.routers[i].mute_inactive.next = self.topology[0].mute_inactive.val();
            self.enabled[i].next = self.routers[i].processes.val();
            self.streams[i].next = self.routers[i].routed.val();
            self.cut_through[i].next = self.routers[1 - i].forwarding.val();
            self.uc_rooms[i].next = self.routers[i].uc_room.val();
        }
        for i in 0..self.several.len() {
            self.several[i].clock.next = self.clock.val();
            self.several[i].access.next = self.access.val();
            self.read_data.next =
                self.topology[i].read_data.val() | self.several[i].read_data.val();
        }
        for i in 0..self.fields.len() {
            self.fields[i].clock.next = self.clock.val();
            self.fields[i].last.next = self.several[0].extra_fields.val();
            self.fields[i].reception.next = self.receptions[i].val();
            self.fields[i].current.next = self.tasks[i].val();
            self.fields[i].at_first.next = self.editors[i].at_first_field.val();
            self.editors[i].extra_count.next = self.several[0].extra_count.val();
            self.editors[i].at_further_field.next = self.fields[i].at_further.val();
            self.addresses[i].next = self.fields[i].address.val();
        }
    }
}
