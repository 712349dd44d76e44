//! CON_CLK and DIV_CLK.

use rust_hdl::prelude::*;
use sercore_registers::map;

use super::Events;
use crate::fields::{Access, Setting, Written};

#[derive(LogicBlock)]
pub struct ClockOutputs {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub run: Signal<In, Bit>,
    pub events: Signal<In, Events>,
    pub con_clk: Signal<Out, Bit>,
    pub div_clk: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    skip: Setting<8>,
    skip_written: Written<8>,
    cycles_to_skip: DFF<Bits<8>>,
    pulsing: DFF<Bit>,
    con: DFF<Bit>,
    div: DFF<Bit>,
}

impl Default for ClockOutputs {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            run: Signal::default(),
            events: Signal::default(),
            con_clk: Signal::default(),
            div_clk: Signal::default(),
            read_data: Signal::default(),
            skip: Setting::new(map::divider::SKIP),
            skip_written: Written::new(map::divider::SKIP),
            cycles_to_skip: DFF::default(),
            pulsing: DFF::default(),
            con: DFF::default(),
            div: DFF::default(),
        }
    }
}

impl Logic for ClockOutputs {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, cycles_to_skip, pulsing, con, div);
        self.skip.clock.next = self.clock.val();
        self.skip.access.next = self.access.val();
        self.skip_written.access.next = self.access.val();
        self.read_data.next = self.skip.read_data.val();

        if self.events.val().wrapped {
            self.pulsing.d.next = !self.cycles_to_skip.q.val().any();
            if self.cycles_to_skip.q.val().any() {
                self.cycles_to_skip.d.next = self.cycles_to_skip.q.val() - 1;
            } else {
                self.cycles_to_skip.d.next = self.skip.value.val();
            }
        }
        if self.skip_written.strobe.val() || self.access.val().reset {
            self.cycles_to_skip.d.next = 0.into();
        }
        self.con.d.next = self.run.val()
            && !self.events.val().con_clk_clear
            && (self.con.q.val() || self.events.val().con_clk_set);
        self.div.d.next = self.run.val()
            && !self.events.val().div_clk_clear
            && (self.div.q.val() || (self.events.val().div_clk_set && self.pulsing.q.val()));
        self.con_clk.next = self.con.q.val();
        self.div_clk.next = self.div.q.val();
    }
}
