//! Everything but a reload that returns TCNT to 0.

use rust_hdl::prelude::*;
use sercore_registers::{CycleSource, map};

use crate::constants::constants;
use crate::fields::{Access, Command, Setting, Written};

constants!(Sources: 2 {
    rising = CycleSource::RisingEdge.code(),
    falling = CycleSource::FallingEdge.code(),
});

#[derive(LogicBlock)]
pub struct CycleStart {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub run: Signal<In, Bit>,
    /// TCNT has finished its list; an edge of CYC_CLK before that is ignored.
    pub halted: Signal<In, Bit>,
    /// One bit per port.
    pub accepted_mst: Signal<In, Bits<2>>,
    /// Asynchronous.
    pub cyc_clk: Signal<In, Bit>,
    pub restart: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    command: Command,
    align: Written<2>,
    /// Only in a master.
    source: Vec<Setting<2>>,
    aligning: DFF<Bits<2>>,
    was_running: DFF<Bit>,
    /// Two bits of synchronizer, and the one before.
    cyc_clk_sync: DFF<Bits<3>>,
    external: Signal<Local, Bit>,
    aligns: Signal<Local, Bit>,
    sources: Sources,
}

impl CycleStart {
    pub fn new(master: bool) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            run: Signal::default(),
            halted: Signal::default(),
            accepted_mst: Signal::default(),
            cyc_clk: Signal::default(),
            restart: Signal::default(),
            read_data: Signal::default(),
            command: Command::new(map::command::RESTART_CYCLE),
            align: Written::new(map::command::ALIGN_CYCLE),
            source: Vec::from_iter(master.then(|| Setting::new(map::timers::CYCLE_SOURCE))),
            aligning: DFF::default(),
            was_running: DFF::default(),
            cyc_clk_sync: DFF::default(),
            external: Signal::default(),
            aligns: Signal::default(),
            sources: Sources::default(),
        }
    }
}

impl Logic for CycleStart {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, aligning, was_running, cyc_clk_sync);
        self.command.clock.next = self.clock.val();
        self.command.access.next = self.access.val();
        self.align.access.next = self.access.val();
        self.was_running.d.next = self.run.val();

        self.aligns.next = (self.aligning.q.val() & self.accepted_mst.val()) != 0;
        if self.align.strobe.val() && self.align.value.val().any() {
            self.aligning.d.next = self.align.value.val();
        } else if self.aligns.val() || !self.run.val() {
            self.aligning.d.next = 0.into();
        }

        self.cyc_clk_sync.d.next =
            (self.cyc_clk_sync.q.val() << 1) | bit_cast::<3, 1>(self.cyc_clk.val().into());
        self.external.next = false;
        self.read_data.next = 0.into();
        for i in 0..self.source.len() {
            self.source[i].clock.next = self.clock.val();
            self.source[i].access.next = self.access.val();
            self.read_data.next = self.source[i].read_data.val();
            self.external.next = (self.source[i].value.val() == self.sources.rising.val()
                && self.cyc_clk_sync.q.val().get_bits::<2>(1) == 0b01)
                || (self.source[i].value.val() == self.sources.falling.val()
                    && self.cyc_clk_sync.q.val().get_bits::<2>(1) == 0b10);
        }
        self.restart.next = !self.was_running.q.val()
            || self.command.pulse.val()
            || self.aligns.val()
            || (self.external.val() && self.halted.val());
    }
}
