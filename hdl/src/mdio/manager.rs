//! Keeps both PHYs set up, and follows their links.
//!
//! The ports take turns at the bus, and each goes through these steps by itself:
//!
//! ```text
//! await answer -> set-up's writes -> poll link --no link--> check set-up --lost--> await answer
//!                                      ^______________intact_____|
//! ```
//!
//! A PHY that is reset loses its link too, so one that has a link needs no check.

use rust_hdl::prelude::*;

use super::host::HostRequest;
use super::master::MdioMaster;
use super::script::{self, Mdio};
use crate::constants::{constant, constants};
use crate::fields::Access;

constants!(Steps: 5 {
    await_answer = script::AWAIT_ANSWER,
    check_set_up = script::CHECK_SET_UP,
    poll_link = script::POLL_LINK,
});

constants!(Masks: 16 {
    link = 1 << 2,
    abilities = 0xF << 5,
    wanted = script::ONLY_100_FULL_DUPLEX as u32 & 0xF << 5,
});

/// The vectors have a bit per port. The PHYs may share a line, or have one each.
#[derive(Debug, Default, LogicInterface)]
pub struct MdioPins {
    pub clock: Signal<Out, Bit>,
    pub read: Signal<In, Bits<2>>,
    pub write: Signal<Out, Bit>,
    pub drive: Signal<Out, Bits<2>>,
    pub link: Signal<Out, Bits<2>>,
}

#[derive(LogicBlock)]
pub struct PhyManager {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub pins: MdioPins,
    pub read_data: Signal<Out, Bits<32>>,
    script: Vec<Constant<Bits<32>>>,
    addresses: [Constant<Bits<32>>; 2],
    last_step: Constant<Bits<5>>,
    step_mask: Constant<Bits<5>>,
    master: MdioMaster,
    host: Vec<HostRequest>,
    port_2: DFF<Bit>,
    /// Of the port that has the bus, and of the other.
    step: DFF<Bits<5>>,
    other_step: DFF<Bits<5>>,
    /// The frame is the host's, and the port's step waits.
    serving_host: DFF<Bit>,
    links: DFF<Bits<2>>,
    frame: Signal<Local, Bits<32>>,
    next_step: Signal<Local, Bits<5>>,
    linked: Signal<Local, Bit>,
    port: Signal<Local, Bits<1>>,
    steps: Steps,
    masks: Masks,
}

impl PhyManager {
    pub fn new(mdio: &Mdio, gigabit: bool) -> Self {
        let frames = mdio.frames(gigabit);
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            pins: MdioPins::default(),
            read_data: Signal::default(),
            script: frames.iter().copied().map(constant).collect(),
            addresses: mdio.addresses.map(|at| constant(u32::from(at) << script::ADDRESS_SHIFT)),
            last_step: constant(frames.len() as u32 - 1),
            step_mask: constant(frames.len().next_power_of_two() as u32 - 1),
            master: MdioMaster::default(),
            host: Vec::from_iter(mdio.host_access.then(HostRequest::default)),
            port_2: DFF::default(),
            step: DFF::default(),
            other_step: DFF::default(),
            serving_host: DFF::default(),
            links: DFF::default(),
            frame: Signal::default(),
            next_step: Signal::default(),
            linked: Signal::default(),
            port: Signal::default(),
            steps: Steps::default(),
            masks: Masks::default(),
        }
    }
}

impl Logic for PhyManager {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, master);
        dff_setup!(self, clock, port_2, step, other_step, serving_host, links);
        self.frame.next = self.script[0].val();
        for i in 1..self.script.len() {
            if self.step.q.val().index() == i {
                self.frame.next = self.script[i].val();
            }
        }
        self.read_data.next = 0.into();
        for i in 0..self.host.len() {
            self.host[i].clock.next = self.clock.val();
            self.host[i].access.next = self.access.val();
            self.host[i].data_step.next = self.serving_host.q.val() && self.master.data_step.val();
            self.host[i].sampled.next = self.master.read_data.val().get_bit(0);
            self.host[i].done.next = self.serving_host.q.val() && self.master.done.val();
            self.host[i].answered.next = self.master.answered.val();
            self.read_data.next = self.host[i].read_data.val();
            if self.serving_host.q.val() {
                self.frame.next = self.host[i].frame.val();
            }
            // Never within the set-up, whose writes go through registers that select others.
            if self.master.done.val() {
                self.serving_host.d.next = self.host[i].waiting.val()
                    && self.host[i].port_2.val() != self.port_2.q.val()
                    && (self.other_step.q.val() == self.steps.await_answer.val()
                        || self.other_step.q.val() == self.steps.check_set_up.val()
                        || self.other_step.q.val() == self.steps.poll_link.val());
            }
        }
        self.port.next = self.port_2.q.val().into();
        self.master.frame.next = self.frame.val() | self.addresses[0].val();
        if self.port_2.q.val() {
            self.master.frame.next = self.frame.val() | self.addresses[1].val();
        }
        self.master.reset.next = self.access.val().reset;
        self.master.mdio_in.next = self.pins.read.val().get_bit(self.port.val().index());

        self.linked.next = self.master.answered.val()
            && (self.master.read_data.val() & self.masks.link.val()) != 0;
        self.next_step.next = self.steps.poll_link.val();
        if self.serving_host.q.val() {
            self.next_step.next = self.step.q.val();
        } else if self.step.q.val() == self.steps.await_answer.val() {
            self.next_step.next = self.steps.await_answer.val();
            if self.master.answered.val() {
                self.next_step.next = self.steps.poll_link.val() + 1;
            }
        } else if self.step.q.val() == self.steps.check_set_up.val() {
            if (self.master.read_data.val() & self.masks.abilities.val()) != self.masks.wanted.val()
            {
                self.next_step.next = self.steps.await_answer.val();
            }
        } else if self.step.q.val() == self.steps.poll_link.val() {
            if !self.linked.val() {
                self.next_step.next = self.steps.check_set_up.val();
            }
            if self.master.done.val() {
                self.links.d.next =
                    self.links.q.val().replace_bit(self.port.val().index(), self.linked.val());
            }
        } else if self.step.q.val() != self.last_step.val() {
            self.next_step.next = self.step.q.val() + 1;
        }
        if self.master.done.val() {
            self.port_2.d.next = !self.port_2.q.val();
            self.step.d.next = self.other_step.q.val();
            self.other_step.d.next = self.next_step.val() & self.step_mask.val();
        }
        if self.access.val().reset {
            self.step.d.next = self.steps.await_answer.val();
            self.other_step.d.next = self.steps.await_answer.val();
            self.serving_host.d.next = false;
            self.links.d.next = 0.into();
        }

        self.pins.clock.next = self.master.mdc.val();
        self.pins.write.next = self.master.mdio_out.val();
        self.pins.drive.next =
            bit_cast::<2, 1>(self.master.mdio_drive.val().into()) << self.port.val();
        self.pins.link.next = self.links.q.val();
    }
}
