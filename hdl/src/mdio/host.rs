//! Holds the host's access to a PHY register until the management bus has time for it.

use rust_hdl::prelude::*;
use sercore_registers::map::{phy_command, phy_result};

use super::script::{READ, REGISTER_SHIFT, TURNAROUND, WRITE};
use crate::constants::constants;
use crate::fields::{Access, Readout, Setting, Written};

constants!(Format: 32 {
    read = READ,
    write = WRITE | TURNAROUND,
    register_shift = REGISTER_SHIFT,
});

#[derive(LogicBlock)]
pub struct HostRequest {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub waiting: Signal<Out, Bit>,
    pub port_2: Signal<Out, Bit>,
    /// Without the PHY's address. Each bit of the data field shows the data bit that is due.
    pub frame: Signal<Out, Bits<32>>,
    /// That bit has passed, and the line showed `sampled`.
    pub data_step: Signal<In, Bit>,
    pub sampled: Signal<In, Bit>,
    pub done: Signal<In, Bit>,
    pub answered: Signal<In, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    written: Written<16>,
    register: Setting<5>,
    port: Setting<1>,
    write: Setting<1>,
    data_readout: Readout<16>,
    answered_readout: Readout<1>,
    busy_readout: Readout<1>,
    data: DFF<Bits<16>>,
    busy: DFF<Bit>,
    was_answered: DFF<Bit>,
    head: Signal<Local, Bits<32>>,
    format: Format,
}

impl Default for HostRequest {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            waiting: Signal::default(),
            port_2: Signal::default(),
            frame: Signal::default(),
            data_step: Signal::default(),
            sampled: Signal::default(),
            done: Signal::default(),
            answered: Signal::default(),
            read_data: Signal::default(),
            written: Written::new(phy_command::DATA),
            register: Setting::new(phy_command::REGISTER),
            port: Setting::new(phy_command::PORT_2),
            write: Setting::new(phy_command::WRITE),
            data_readout: Readout::new(phy_result::DATA),
            answered_readout: Readout::new(phy_result::ANSWERED),
            busy_readout: Readout::new(phy_result::BUSY),
            data: DFF::default(),
            busy: DFF::default(),
            was_answered: DFF::default(),
            head: Signal::default(),
            format: Format::default(),
        }
    }
}

impl Logic for HostRequest {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, data, busy, was_answered);
        clock!(self, clock, register, port, write);
        self.written.access.next = self.access.val();
        self.register.access.next = self.access.val();
        self.port.access.next = self.access.val();
        self.write.access.next = self.access.val();
        if self.written.strobe.val() {
            self.data.d.next = self.written.value.val();
            self.busy.d.next = true;
        } else if self.data_step.val() {
            self.data.d.next = (self.data.q.val() << 1).replace_bit(0, self.sampled.val());
        }
        if self.done.val() {
            self.was_answered.d.next = self.answered.val();
        }
        if self.done.val() || self.access.val().reset {
            self.busy.d.next = false;
        }

        self.head.next = self.format.read.val();
        if self.write.value.val().any() {
            self.head.next = self.format.write.val();
        }
        self.frame.next = self.head.val()
            | (bit_cast::<32, 5>(self.register.value.val()) << self.format.register_shift.val());
        if self.data.q.val().get_bit(15) {
            self.frame.next = self.frame.val() | 0xFFFF;
        }
        self.waiting.next = self.busy.q.val();
        self.port_2.next = self.port.value.val().any();

        self.data_readout.access.next = self.access.val();
        self.data_readout.value.next = self.data.q.val();
        self.answered_readout.access.next = self.access.val();
        self.answered_readout.value.next = self.was_answered.q.val().into();
        self.busy_readout.access.next = self.access.val();
        self.busy_readout.value.next = self.busy.q.val().into();
        self.read_data.next = self.data_readout.read_data.val()
            | self.answered_readout.read_data.val()
            | self.busy_readout.read_data.val();
    }
}
