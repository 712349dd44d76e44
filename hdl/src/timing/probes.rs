//! Stamps both edges of two inputs with TCNT and the number of the cycle.

use rust_hdl::prelude::*;
use sercore_registers::map::{probe_clear, probe_status};
use sercore_registers::memory::PROBE_STAMPS;

use super::{Events, TimeBase};
use crate::constants::constant;
use crate::fields::{Access, AreaDecoder, Readout, Written};

#[derive(LogicBlock)]
pub struct Probes {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub base: Signal<In, TimeBase>,
    pub events: Signal<In, Events>,
    /// Asynchronous.
    pub pins: Signal<In, Bits<2>>,
    pub read_data: Signal<Out, Bits<32>>,
    stamps: [Stamp; 4],
    level_readout: Readout<2>,
    /// Two stages of a bit per probe.
    pin_sync: DFF<Bits<4>>,
    known_levels: DFF<Bits<2>>,
    levels: Signal<Local, Bits<2>>,
    cycle: Signal<Local, Bits<16>>,
}

impl Default for Probes {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            base: Signal::default(),
            events: Signal::default(),
            pins: Signal::default(),
            read_data: Signal::default(),
            stamps: std::array::from_fn(Stamp::new),
            level_readout: Readout::new(probe_status::LEVEL),
            pin_sync: DFF::default(),
            known_levels: DFF::default(),
            levels: Signal::default(),
            cycle: Signal::default(),
        }
    }
}

impl Logic for Probes {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, pin_sync, known_levels);
        self.pin_sync.d.next = (self.pin_sync.q.val() << 2) | bit_cast::<4, 2>(self.pins.val());
        self.levels.next = self.pin_sync.q.val().get_bits::<2>(2);
        self.known_levels.d.next = self.levels.val();
        // The number goes up a clock after TCNT has returned to 0.
        self.cycle.next = self.base.val().cycle;
        if self.events.val().wrapped {
            self.cycle.next = self.base.val().cycle + 1;
        }
        for i in 0..2 {
            self.stamps[2 * i].came.next =
                self.levels.val().get_bit(i) && !self.known_levels.q.val().get_bit(i);
            self.stamps[2 * i + 1].came.next =
                !self.levels.val().get_bit(i) && self.known_levels.q.val().get_bit(i);
        }
        for i in 0..4 {
            self.stamps[i].clock.next = self.clock.val();
            self.stamps[i].access.next = self.access.val();
            self.stamps[i].tcnt.next = self.base.val().tcnt;
            self.stamps[i].cycle.next = self.cycle.val();
        }
        self.level_readout.access.next = self.access.val();
        self.level_readout.value.next = self.known_levels.q.val();
        self.read_data.next = self.level_readout.read_data.val()
            | self.stamps[0].read_data.val()
            | self.stamps[1].read_data.val()
            | self.stamps[2].read_data.val()
            | self.stamps[3].read_data.val();
    }
}

/// Keeps the time of the first edge until the host clears it, and notes any further one.
#[derive(LogicBlock)]
struct Stamp {
    clock: Signal<In, Clock>,
    access: Signal<In, Access>,
    came: Signal<In, Bit>,
    tcnt: Signal<In, Bits<26>>,
    cycle: Signal<In, Bits<16>>,
    read_data: Signal<Out, Bits<32>>,
    clear_captured: Written<1>,
    clear_overrun: Written<1>,
    captured_readout: Readout<1>,
    overrun_readout: Readout<1>,
    area: AreaDecoder,
    captured: DFF<Bit>,
    overrun: DFF<Bit>,
    at_tcnt: DFF<Bits<26>>,
    in_cycle: DFF<Bits<16>>,
    kept: Signal<Local, Bit>,
    number: Constant<Bits<2>>,
}

impl Stamp {
    fn new(edge: usize) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            came: Signal::default(),
            tcnt: Signal::default(),
            cycle: Signal::default(),
            read_data: Signal::default(),
            clear_captured: Written::new(probe_clear::CAPTURED.bit(edge)),
            clear_overrun: Written::new(probe_clear::OVERRUN.bit(edge)),
            captured_readout: Readout::new(probe_status::CAPTURED.bit(edge)),
            overrun_readout: Readout::new(probe_status::OVERRUN.bit(edge)),
            area: AreaDecoder::new(PROBE_STAMPS),
            captured: DFF::default(),
            overrun: DFF::default(),
            at_tcnt: DFF::default(),
            in_cycle: DFF::default(),
            kept: Signal::default(),
            number: constant(edge as u32),
        }
    }
}

impl Logic for Stamp {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, captured, overrun, at_tcnt, in_cycle);
        self.clear_captured.access.next = self.access.val();
        self.clear_overrun.access.next = self.access.val();
        self.kept.next = self.captured.q.val()
            && !(self.clear_captured.strobe.val() && self.clear_captured.value.val().any());
        self.captured.d.next = self.kept.val() || self.came.val();
        if self.clear_overrun.strobe.val() && self.clear_overrun.value.val().any() {
            self.overrun.d.next = false;
        }
        if self.came.val() && self.kept.val() {
            self.overrun.d.next = true;
        } else if self.came.val() {
            self.at_tcnt.d.next = self.tcnt.val();
            self.in_cycle.d.next = self.cycle.val();
        }
        if self.access.val().reset {
            self.captured.d.next = false;
            self.overrun.d.next = false;
        }

        self.captured_readout.access.next = self.access.val();
        self.captured_readout.value.next = self.captured.q.val().into();
        self.overrun_readout.access.next = self.access.val();
        self.overrun_readout.value.next = self.overrun.q.val().into();
        self.area.access.next = self.access.val();
        self.read_data.next =
            self.captured_readout.read_data.val() | self.overrun_readout.read_data.val();
        if self.area.selected.val() && self.area.word.val().get_bits::<2>(1) == self.number.val() {
            self.read_data.next = bit_cast::<32, 26>(self.at_tcnt.q.val());
            if self.area.word.val().get_bit(0) {
                self.read_data.next = bit_cast::<32, 16>(self.in_cycle.q.val());
            }
        }
    }
}
