//! TCNT, the timer of the cycle, and the time base that it shares with the port timers.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::clock_outputs::ClockOutputs;
use super::cycle_start::CycleStart;
use super::events::Events;
use super::rate::Rate;
use super::timer::Timer;
use crate::fields::{Access, Readout, Setting};

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct TimeBase {
    pub tcnt: Bits<26>,
    /// The nanoseconds that this clock is worth.
    pub increment: Bits<5>,
    /// Goes up in the clock after `Events::wrapped`.
    pub cycle: Bits<16>,
    pub cycle_run: Bit,
    pub port_run: Bit,
    pub port_bank: Bit,
    pub check_window: Bit,
}

#[derive(LogicBlock)]
pub struct CycleTiming {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// One bit per port.
    pub accepted_mst: Signal<In, Bits<2>>,
    pub cyc_clk: Signal<In, Bit>,
    pub base: Signal<Out, TimeBase>,
    pub events: Signal<Out, Events>,
    pub con_clk: Signal<Out, Bit>,
    pub div_clk: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    timer: Timer,
    rate: Rate,
    start: CycleStart,
    outputs: ClockOutputs,
    cycle_run: Setting<1>,
    cycle_bank: Setting<1>,
    port_run: Setting<1>,
    port_bank: Setting<1>,
    check_window: Setting<1>,
    tcnt: Readout<26>,
    cycle_number: Readout<16>,
    cycle: DFF<Bits<16>>,
}

impl CycleTiming {
    pub fn new(master: bool) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            accepted_mst: Signal::default(),
            cyc_clk: Signal::default(),
            base: Signal::default(),
            events: Signal::default(),
            con_clk: Signal::default(),
            div_clk: Signal::default(),
            read_data: Signal::default(),
            timer: Timer::new(memory::CYCLE_EVENTS),
            rate: Rate::default(),
            start: CycleStart::new(master),
            outputs: ClockOutputs::default(),
            cycle_run: Setting::new(map::timers::CYCLE_RUN),
            cycle_bank: Setting::new(map::timers::CYCLE_BANK),
            port_run: Setting::new(map::timers::PORT_RUN),
            port_bank: Setting::new(map::timers::PORT_BANK),
            check_window: Setting::new(map::timers::CHECK_WINDOW),
            tcnt: Readout::new(map::tcnt::TIME),
            cycle_number: Readout::new(map::status::CYCLE),
            cycle: DFF::default(),
        }
    }
}

impl Logic for CycleTiming {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, cycle);
        clock!(self, clock, timer, rate, start, outputs);
        clock!(self, clock, cycle_run, cycle_bank, port_run, port_bank, check_window);
        self.cycle_run.access.next = self.access.val();
        self.cycle_bank.access.next = self.access.val();
        self.port_run.access.next = self.access.val();
        self.port_bank.access.next = self.access.val();
        self.check_window.access.next = self.access.val();
        self.rate.access.next = self.access.val();

        self.start.access.next = self.access.val();
        self.start.run.next = self.cycle_run.value.val().any();
        self.start.halted.next = self.timer.halted.val();
        self.start.accepted_mst.next = self.accepted_mst.val();
        self.start.cyc_clk.next = self.cyc_clk.val();
        self.timer.access.next = self.access.val();
        self.timer.run.next = self.cycle_run.value.val().any();
        self.timer.restart.next = self.start.restart.val();
        self.timer.bank.next = self.cycle_bank.value.val().any();
        self.timer.increment.next = self.rate.increment.val();
        self.outputs.access.next = self.access.val();
        self.outputs.run.next = self.cycle_run.value.val().any();
        self.outputs.events.next = self.timer.events.val();
        if self.access.val().reset {
            self.cycle.d.next = 0.into();
        } else if self.timer.events.val().wrapped {
            self.cycle.d.next = self.cycle.q.val() + 1;
        }

        self.base.next.tcnt = self.timer.now.val();
        self.base.next.increment = self.rate.increment.val();
        self.base.next.cycle = self.cycle.q.val();
        self.base.next.cycle_run = self.cycle_run.value.val().any();
        self.base.next.port_run = self.port_run.value.val().any();
        self.base.next.port_bank = self.port_bank.value.val().any();
        self.base.next.check_window = self.check_window.value.val().any();
        self.events.next = self.timer.events.val();
        self.con_clk.next = self.outputs.con_clk.val();
        self.div_clk.next = self.outputs.div_clk.val();
        self.tcnt.access.next = self.access.val();
        self.tcnt.value.next = self.timer.now.val();
        self.cycle_number.access.next = self.access.val();
        self.cycle_number.value.next = self.cycle.q.val();
        self.read_data.next = self.cycle_run.read_data.val()
            | self.cycle_bank.read_data.val()
            | self.port_run.read_data.val()
            | self.port_bank.read_data.val()
            | self.check_window.read_data.val()
            | self.rate.read_data.val()
            | self.start.read_data.val()
            | self.outputs.read_data.val()
            | self.tcnt.read_data.val()
            | self.cycle_number.read_data.val();
    }
}
