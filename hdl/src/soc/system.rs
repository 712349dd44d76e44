//! All that lies between the processor and the core: it takes each access to its place.
//!
//! The processor ignores Wishbone's error line. An access that has no place therefore raises
//! `fault`, which turns the outputs off and ends the data bus until a reset.

use rust_hdl::prelude::*;
use sercore_registers::soc::{CORE_BASE, PINS_BASE};

use super::memory::{ProgramMemory, Request, Span};
use super::pins::{DevicePins, PinRegisters};
use crate::constants::constants;
use crate::fields::Access;
use crate::signals::WORD_ADDRESS_BITS;

constants!(Windows: 16 {
    core = CORE_BASE >> 16,
    pins = PINS_BASE >> 16,
});

/// The processor's Wishbone port for instructions. Its `cyc` is the same as its `stb`.
#[derive(Debug, Default, LogicInterface)]
pub struct FetchBus {
    pub stb: Signal<In, Bit>,
    pub adr: Signal<In, Bits<30>>,
    pub dat_r: Signal<Out, Bits<32>>,
    pub ack: Signal<Out, Bit>,
}

/// Its port for loads and stores.
#[derive(Debug, Default, LogicInterface)]
pub struct DataBus {
    pub stb: Signal<In, Bit>,
    pub we: Signal<In, Bit>,
    pub adr: Signal<In, Bits<30>>,
    pub sel: Signal<In, Bits<4>>,
    pub dat_w: Signal<In, Bits<32>>,
    pub dat_r: Signal<Out, Bits<32>>,
    pub ack: Signal<Out, Bit>,
}

#[derive(Default, LogicBlock)]
pub struct System {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub fetch: FetchBus,
    pub data: DataBus,
    /// The core takes the rest of an access straight from the data bus.
    pub core_stb: Signal<Out, Bit>,
    pub core_ack: Signal<In, Bit>,
    pub core_dat_r: Signal<In, Bits<32>>,
    pub con_clk: Signal<In, Bit>,
    pub host_alive: Signal<In, Bit>,
    pub pins: DevicePins,
    pub fault: Signal<Out, Bit>,
    memory: ProgramMemory,
    registers: PinRegisters,
    access: DFF<Access>,
    registers_answer: DFF<Bit>,
    faulted: DFF<Bit>,
    valid: Signal<Local, Bit>,
    /// The processor does not cache the upper half of its addresses.
    uncached: Signal<Local, Bit>,
    whole: Signal<Local, Bit>,
    for_core: Signal<Local, Bit>,
    for_registers: Signal<Local, Bit>,
    request: Signal<Local, Request>,
    windows: Windows,
}

impl System {
    pub fn new(banks: &[Span]) -> Self {
        let mut system = Self { memory: ProgramMemory::new(banks), ..Self::default() };
        system.connect_all();
        system
    }
}

impl Logic for System {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, access, registers_answer, faulted);
        clock!(self, clock, memory, registers);
        self.valid.next = self.data.stb.val() && !self.faulted.q.val();
        self.uncached.next = self.data.adr.val().get_bit(29);
        self.whole.next = self.valid.val() && self.data.sel.val().all();
        self.for_core.next =
            self.whole.val() && self.data.adr.val().get_bits::<16>(14) == self.windows.core.val();
        self.for_registers.next =
            self.whole.val() && self.data.adr.val().get_bits::<16>(14) == self.windows.pins.val();
        if self.reset.val() {
            self.faulted.d.next = false;
        } else if self.memory.stray.val()
            || (self.valid.val()
                && self.uncached.val()
                && !self.for_core.val()
                && !self.for_registers.val())
        {
            self.faulted.d.next = true;
        }
        self.fault.next = self.faulted.q.val();

        self.memory.reset.next = self.reset.val();
        self.memory.fetch.next = self.fetch.stb.val();
        self.memory.fetch_address.next = self.fetch.adr.val();
        self.fetch.ack.next = self.memory.fetch_ack.val();
        self.fetch.dat_r.next = self.memory.read_data.val();
        self.request.next.valid = self.valid.val() && !self.uncached.val();
        self.request.next.write = self.data.we.val();
        self.request.next.address = self.data.adr.val();
        self.request.next.lanes = self.data.sel.val();
        self.request.next.data = self.data.dat_w.val();
        self.memory.data.next = self.request.val();

        self.registers_answer.d.next = self.for_registers.val() && !self.registers_answer.q.val();
        self.access.d.next.write = self.registers_answer.d.val() && self.data.we.val();
        self.access.d.next.address = self.data.adr.val().get_bits::<WORD_ADDRESS_BITS>(0);
        self.access.d.next.data = self.data.dat_w.val();
        self.access.d.next.reset = self.reset.val();
        self.registers.access.next = self.access.q.val();
        self.registers.con_clk.next = self.con_clk.val();
        self.registers.host_alive.next = self.host_alive.val();
        self.registers.fault.next = self.faulted.q.val();
        DevicePins::link(&mut self.pins, &mut self.registers.pins);

        self.core_stb.next = self.for_core.val();
        self.data.ack.next =
            self.memory.data_ack.val() || self.core_ack.val() || self.registers_answer.q.val();
        if !self.uncached.val() {
            self.data.dat_r.next = self.memory.read_data.val();
        } else if self.registers_answer.q.val() {
            self.data.dat_r.next = self.registers.read_data.val();
        } else {
            self.data.dat_r.next = self.core_dat_r.val();
        }
    }
}
