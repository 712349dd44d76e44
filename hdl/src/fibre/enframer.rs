//! Puts a telegram in the place of the passing bits: delimiters, stuffing and FCS.
//!
//! ```text
//! part  | Idle    | Lead | Opening  | Data ... | Check | Closing  | Trail | Idle
//! bits  | passing | 1    | 01111110 | 8 each   | 16    | 01111110 | 0     | passing
//! ```
//!
//! The fill is cut wherever it stands, so a telegram starts within a bit of its time. Cut after six
//! 1s it would be a delimiter; the lead bit prevents that by the rule for stuffing. The trailing 0
//! is what real drives send.

use rust_hdl::prelude::*;

use super::fcs::FcsRegister;
use super::signals::{LineBit, Outgoing};

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Part {
    Idle,
    Lead,
    Opening,
    Data,
    Check,
    Closing,
    Trail,
}

/// `bits` follows `passing` within the clock.
#[derive(LogicBlock, Default)]
pub struct Enframer {
    pub clock: Signal<In, Clock>,
    pub passing: Signal<In, LineBit>,
    /// No telegram starts without it.
    pub allow: Signal<In, Bit>,
    /// The last five bits were 1s, after a 0.
    pub five_ones: Signal<In, Bit>,
    pub outgoing: Outgoing,
    pub bits: Signal<Out, LineBit>,
    fcs: FcsRegister,
    part: DFF<Part>,
    count: DFF<Bits<4>>,
    rest: DFF<Bits<8>>,
    is_last: DFF<Bit>,
    /// The last bit was one of address, data or FCS.
    may_stuff: DFF<Bit>,
    value: Signal<Local, Bit>,
    stuffing: Signal<Local, Bit>,
    step: Signal<Local, Bit>,
    in_byte: Signal<Local, Bits<3>>,
    byte_end: Signal<Local, Bit>,
    takes: Signal<Local, Bit>,
}

impl Logic for Enframer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, part, count, rest, is_last, may_stuff);
        clock!(self, clock, fcs);
        self.stuffing.next = self.may_stuff.q.val() && self.five_ones.val();
        self.step.next = self.passing.val().strobe && !self.stuffing.val();
        self.in_byte.next = self.count.q.val().get_bits::<3>(0);
        self.byte_end.next = self.step.val() && self.in_byte.val().all();
        if self.step.val() {
            self.count.d.next = self.count.q.val() + 1;
            self.rest.d.next = self.rest.q.val() >> 1;
            self.may_stuff.d.next =
                self.part.q.val() == Part::Data || self.part.q.val() == Part::Check;
        }

        self.value.next = self.in_byte.val().any() && !self.in_byte.val().all();
        self.takes.next = false;
        self.fcs.data.next = self.rest.q.val().get_bit(0);
        match self.part.q.val() {
            Part::Idle => {
                self.value.next = self.passing.val().value;
                if self.outgoing.start.val() && self.allow.val() {
                    self.part.d.next = Part::Lead;
                }
            }
            Part::Lead => {
                self.value.next = self.passing.val().value && !self.five_ones.val();
                self.count.d.next = 0.into();
                if self.step.val() {
                    self.part.d.next = Part::Opening;
                }
            }
            Part::Opening => {
                self.takes.next = self.byte_end.val();
                if self.byte_end.val() {
                    self.part.d.next = Part::Data;
                }
            }
            Part::Data => {
                self.value.next = self.rest.q.val().get_bit(0);
                self.takes.next = self.byte_end.val() && !self.is_last.q.val();
                if self.byte_end.val() && self.is_last.q.val() {
                    self.count.d.next = 0.into();
                    self.part.d.next = Part::Check;
                }
            }
            Part::Check => {
                self.value.next = !self.fcs.lowest.val();
                self.fcs.data.next = self.fcs.lowest.val();
                if self.byte_end.val() && self.count.q.val().get_bit(3) {
                    self.part.d.next = Part::Closing;
                }
            }
            Part::Closing => {
                if self.byte_end.val() {
                    self.part.d.next = Part::Trail;
                }
            }
            Part::Trail => {
                if self.step.val() {
                    self.part.d.next = Part::Idle;
                }
            }
        }
        if self.outgoing.stop.val() {
            self.part.d.next = Part::Idle;
            self.may_stuff.d.next = false;
        }
        if self.takes.val() {
            self.rest.d.next = self.outgoing.data.val();
            self.is_last.d.next = self.outgoing.last.val();
        }

        self.fcs.step.next = self.step.val();
        self.fcs.restart.next = self.part.q.val() == Part::Opening;
        self.outgoing.take.next = self.takes.val();
        self.outgoing.busy.next = self.part.q.val() != Part::Idle;
        self.bits.next.strobe = self.passing.val().strobe;
        self.bits.next.value = self.value.val() && !self.stuffing.val();
    }
}
