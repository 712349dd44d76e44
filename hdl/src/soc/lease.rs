//! Lends the outputs to the firmware for a time, so that they go off when it stops.
//!
//! A commit's time runs from the commit, but covers the pins only once it has taken effect. They
//! therefore also go off if commits go on and CON_CLK does not.

use rust_hdl::prelude::*;
use sercore_registers::soc::{commit, outputs, rearm, status, step_target};

use crate::fields::{Access, Command, Readout, Setting, Written};

#[derive(LogicBlock)]
pub struct Lease {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// CON_CLK has risen.
    pub latch: Signal<In, Bit>,
    /// Nothing speaks against outputs.
    pub healthy: Signal<In, Bit>,
    pub outputs: Signal<Out, Bits<16>>,
    pub enable: Signal<Out, Bit>,
    /// A commit takes effect, with this target.
    pub apply: Signal<Out, Bit>,
    pub target: Signal<Out, Bits<32>>,
    pub read_data: Signal<Out, Bits<32>>,
    next_levels: Setting<16>,
    next_enable: Setting<1>,
    next_target: Setting<32>,
    commit: Written<24>,
    at_once: Command,
    rearm: Command,
    leased_readout: Readout<1>,
    tripped_readout: Readout<1>,
    offered_levels: DFF<Bits<16>>,
    offered_enable: DFF<Bit>,
    offered_target: DFF<Bits<32>>,
    offered_clocks: DFF<Bits<24>>,
    levels: DFF<Bits<16>>,
    enabled: DFF<Bit>,
    clocks: DFF<Bits<24>>,
    tripped: DFF<Bit>,
    applying: Signal<Local, Bit>,
    given_up: Signal<Local, Bit>,
}

impl Default for Lease {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            latch: Signal::default(),
            healthy: Signal::default(),
            outputs: Signal::default(),
            enable: Signal::default(),
            apply: Signal::default(),
            target: Signal::default(),
            read_data: Signal::default(),
            next_levels: Setting::new(outputs::LEVELS),
            next_enable: Setting::new(outputs::ENABLE),
            next_target: Setting::new(step_target::STEPS),
            commit: Written::new(commit::CLOCKS),
            at_once: Command::new(commit::AT_ONCE),
            rearm: Command::new(rearm::TRIPPED),
            leased_readout: Readout::new(status::LEASED),
            tripped_readout: Readout::new(status::TRIPPED),
            offered_levels: DFF::default(),
            offered_enable: DFF::default(),
            offered_target: DFF::default(),
            offered_clocks: DFF::default(),
            levels: DFF::default(),
            enabled: DFF::default(),
            clocks: DFF::default(),
            tripped: DFF::default(),
            applying: Signal::default(),
            given_up: Signal::default(),
        }
    }
}

impl Logic for Lease {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, offered_levels, offered_enable, offered_target, offered_clocks);
        dff_setup!(self, clock, levels, enabled, clocks, tripped);
        clock!(self, clock, next_levels, next_enable, next_target, at_once, rearm);
        self.next_levels.access.next = self.access.val();
        self.next_enable.access.next = self.access.val();
        self.next_target.access.next = self.access.val();
        self.commit.access.next = self.access.val();
        self.at_once.access.next = self.access.val();
        self.rearm.access.next = self.access.val();

        if self.commit.strobe.val() {
            self.offered_levels.d.next = self.next_levels.value.val();
            self.offered_enable.d.next = self.next_enable.value.val().any();
            self.offered_target.d.next = self.next_target.value.val();
            self.offered_clocks.d.next = self.commit.value.val();
        } else if self.offered_clocks.q.val().any() {
            self.offered_clocks.d.next = self.offered_clocks.q.val() - 1;
        }
        if !self.healthy.val() || self.tripped.q.val() || self.access.val().reset {
            self.offered_clocks.d.next = 0.into();
        }

        self.applying.next = (self.latch.val() || self.at_once.pulse.val())
            && self.offered_clocks.q.val().any()
            && self.healthy.val()
            && !self.tripped.q.val();
        if self.rearm.pulse.val() || self.access.val().reset {
            self.tripped.d.next = false;
        }
        self.given_up.next =
            self.access.val().reset || (self.commit.strobe.val() && !self.commit.value.val().any());
        if self.given_up.val() || (!self.applying.val() && !self.clocks.q.val().any()) {
            self.clocks.d.next = 0.into();
            self.levels.d.next = 0.into();
            self.enabled.d.next = false;
        } else if self.applying.val() {
            self.clocks.d.next = self.offered_clocks.q.val();
            self.levels.d.next = self.offered_levels.q.val();
            self.enabled.d.next = self.offered_enable.q.val();
        } else if self.clocks.q.val() == 1 || !self.healthy.val() {
            self.clocks.d.next = 0.into();
            self.tripped.d.next = true;
        } else {
            self.clocks.d.next = self.clocks.q.val() - 1;
        }

        self.outputs.next = self.levels.q.val();
        self.enable.next = self.enabled.q.val();
        self.apply.next = self.applying.val();
        self.target.next = self.offered_target.q.val();
        self.leased_readout.access.next = self.access.val();
        self.leased_readout.value.next = self.clocks.q.val().any().into();
        self.tripped_readout.access.next = self.access.val();
        self.tripped_readout.value.next = self.tripped.q.val().into();
        self.read_data.next =
            self.leased_readout.read_data.val() | self.tripped_readout.read_data.val();
    }
}
