//! Notices a host that has stopped publishing.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::fields::{Access, Command, Readout, Setting};

#[derive(LogicBlock)]
pub struct Watchdog {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// The host has published an image.
    pub fed: Signal<In, Bit>,
    /// A cycle wants its image.
    pub due: Signal<In, Bit>,
    pub tripped: Signal<Out, Bit>,
    /// It is on, and has not tripped.
    pub alive: Signal<Out, Bit>,
    /// Toggles with each `due` while `alive`, and is low otherwise.
    pub heartbeat: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    limit: Setting<8>,
    rearm: Command,
    status: Readout<1>,
    was_fed: DFF<Bit>,
    starved: DFF<Bits<8>>,
    latch: DFF<Bit>,
    alive_pin: DFF<Bit>,
    beat: DFF<Bit>,
}

impl Default for Watchdog {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            fed: Signal::default(),
            due: Signal::default(),
            tripped: Signal::default(),
            alive: Signal::default(),
            heartbeat: Signal::default(),
            read_data: Signal::default(),
            limit: Setting::new(map::watchdog::CYCLES),
            rearm: Command::new(map::command::REARM_WATCHDOG),
            status: Readout::new(map::status::WATCHDOG_TRIPPED),
            was_fed: DFF::default(),
            starved: DFF::default(),
            latch: DFF::default(),
            alive_pin: DFF::default(),
            beat: DFF::default(),
        }
    }
}

impl Logic for Watchdog {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, was_fed, starved, latch, alive_pin, beat);
        clock!(self, clock, limit, rearm);
        self.limit.access.next = self.access.val();
        self.rearm.access.next = self.access.val();

        self.was_fed.d.next = self.fed.val() || (self.was_fed.q.val() && !self.due.val());
        if self.fed.val() || !self.limit.value.val().any() {
            self.starved.d.next = 0.into();
        } else if self.starved.q.val() >= self.limit.value.val() {
            self.latch.d.next = true;
        } else if self.due.val() && !self.was_fed.q.val() {
            self.starved.d.next = self.starved.q.val() + 1;
        }
        if self.rearm.pulse.val() || self.access.val().reset {
            self.starved.d.next = 0.into();
            self.latch.d.next = false;
        }

        self.alive_pin.d.next = self.limit.value.val().any() && !self.latch.q.val();
        self.alive.next = self.alive_pin.q.val();
        self.beat.d.next = self.alive_pin.q.val() && self.beat.q.val() != self.due.val();
        self.heartbeat.next = self.beat.q.val();
        self.tripped.next = self.latch.q.val();
        self.status.access.next = self.access.val();
        self.status.value.next = self.latch.q.val().into();
        self.read_data.next = self.limit.read_data.val() | self.status.read_data.val();
    }
}
