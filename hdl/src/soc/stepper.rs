//! Makes the step and direction pulses of one axis.
//!
//! A move of N steps in P clocks has its steps due at (k + 1/2) P / N, so equal moves in a row give
//! one even train. Each move starts from the pulses that were really made, so none is ever lost.

use rust_hdl::prelude::*;
use sercore_registers::soc::{step_period, step_timing};

use crate::fields::{Access, Setting};

#[derive(LogicBlock)]
pub struct StepGenerator {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// A move to `target` replaces the present one.
    pub start: Signal<In, Bit>,
    pub target: Signal<In, Bits<32>>,
    /// While it is low, the move is dropped. A pulse that has begun keeps its width.
    pub enable: Signal<In, Bit>,
    pub step: Signal<Out, Bit>,
    pub direction: Signal<Out, Bit>,
    pub position: Signal<Out, Bits<32>>,
    /// The move is not complete.
    pub behind: Signal<Out, Bit>,
    period: Setting<22>,
    pulse: Setting<12>,
    setup: Setting<12>,
    pacer: StepPacer,
    count: DFF<Bits<32>>,
    wait: DFF<Bits<12>>,
    step_pin: DFF<Bit>,
    direction_pin: DFF<Bit>,
    stepping: Signal<Local, Bit>,
}

impl Default for StepGenerator {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            start: Signal::default(),
            target: Signal::default(),
            enable: Signal::default(),
            step: Signal::default(),
            direction: Signal::default(),
            position: Signal::default(),
            behind: Signal::default(),
            period: Setting::new(step_period::CLOCKS),
            pulse: Setting::new(step_timing::PULSE),
            setup: Setting::new(step_timing::SETUP),
            pacer: StepPacer::default(),
            count: DFF::default(),
            wait: DFF::default(),
            step_pin: DFF::default(),
            direction_pin: DFF::default(),
            stepping: Signal::default(),
        }
    }
}

impl Logic for StepGenerator {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, count, wait, step_pin, direction_pin);
        clock!(self, clock, period, pulse, setup, pacer);
        self.period.access.next = self.access.val();
        self.pulse.access.next = self.access.val();
        self.setup.access.next = self.access.val();

        self.stepping.next = false;
        if self.wait.q.val().any() {
            self.wait.d.next = self.wait.q.val() - 1;
        } else if self.step_pin.q.val() {
            self.step_pin.d.next = false;
            self.wait.d.next = self.pulse.value.val();
        } else if self.pacer.moving.val() && self.enable.val() {
            if self.direction_pin.q.val() != self.pacer.forward.val() {
                self.direction_pin.d.next = self.pacer.forward.val();
                self.wait.d.next = self.setup.value.val();
            } else if self.pacer.due.val() {
                self.stepping.next = true;
                self.step_pin.d.next = true;
                self.wait.d.next = self.pulse.value.val();
            }
        }
        if self.access.val().reset {
            self.count.d.next = 0.into();
        } else if self.stepping.val() && self.direction_pin.q.val() {
            self.count.d.next = self.count.q.val() + 1;
        } else if self.stepping.val() {
            self.count.d.next = self.count.q.val() - 1;
        }

        self.pacer.start.next = self.start.val();
        self.pacer.target.next = self.target.val();
        self.pacer.position.next = self.count.q.val();
        self.pacer.period.next = self.period.value.val();
        self.pacer.enable.next = self.enable.val();
        self.pacer.stepped.next = self.stepping.val();
        self.step.next = self.step_pin.q.val();
        self.direction.next = self.direction_pin.q.val();
        self.position.next = self.count.q.val();
        self.behind.next = self.pacer.moving.val();
    }
}

/// Says when each step of a move is due, as Bresenham draws a line.
#[derive(Default, LogicBlock)]
struct StepPacer {
    clock: Signal<In, Clock>,
    start: Signal<In, Bit>,
    target: Signal<In, Bits<32>>,
    position: Signal<In, Bits<32>>,
    period: Signal<In, Bits<22>>,
    enable: Signal<In, Bit>,
    stepped: Signal<In, Bit>,
    moving: Signal<Out, Bit>,
    forward: Signal<Out, Bit>,
    due: Signal<Out, Bit>,
    /// A start takes three clocks: the target, the distance, then its size.
    starting: DFF<Bits<2>>,
    /// In turn those three, and then the steps that are left.
    left: DFF<Bits<32>>,
    backward: DFF<Bit>,
    rate: DFF<Bits<22>>,
    /// Signed. It gains `rate` each clock and loses `period` each step.
    lead: DFF<Bits<25>>,
    gain: Signal<Local, Bits<25>>,
    size: Signal<Local, Bits<32>>,
}

impl Logic for StepPacer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, starting, left, backward, rate, lead);
        self.starting.d.next = self.starting.q.val() << 1;
        self.moving.next = self.left.q.val().any() && !self.starting.q.val().any();
        self.forward.next = !self.backward.q.val();
        self.due.next = !self.lead.q.val().get_bit(24);

        // While the pulses cannot keep up, the lead stops short of overflowing.
        self.gain.next = self.lead.q.val() + bit_cast::<25, 22>(self.rate.q.val());
        if self.lead.q.val().get_bits::<2>(23) == 1 {
            self.gain.next = self.lead.q.val();
        }
        self.lead.d.next = self.gain.val();
        if self.stepped.val() {
            self.lead.d.next = self.gain.val() - bit_cast::<25, 22>(self.period.val());
            self.left.d.next = self.left.q.val() - 1;
        }

        self.size.next = self.left.q.val();
        if self.left.q.val().get_bit(31) {
            self.size.next = !self.left.q.val() + 1;
        }
        if self.start.val() {
            self.starting.d.next = 1.into();
            self.left.d.next = self.target.val();
        } else if self.starting.q.val().get_bit(0) {
            self.left.d.next = self.left.q.val() - self.position.val();
        } else if self.starting.q.val().get_bit(1) {
            self.left.d.next = self.size.val();
            self.backward.d.next = self.left.q.val().get_bit(31);
            self.rate.d.next = self.size.val().get_bits::<22>(0);
            if self.size.val().get_bits::<10>(22).any() {
                self.rate.d.next = 0x3F_FFFF.into();
            }
            self.lead.d.next = !bit_cast::<25, 22>(self.period.val() >> 1);
        } else if !self.enable.val() {
            self.left.d.next = 0.into();
        }
    }
}
