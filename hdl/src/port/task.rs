//! What a descriptor means for one word of a telegram.

use rust_hdl::prelude::*;
use sercore_registers::RangeAction;

use crate::constants::constants;

/// What is to be done with one word of a telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Task {
    /// Its place in the image.
    pub address: Bits<12>,
    /// It is the first of its range.
    pub first: Bit,
    pub receive: Bit,
    pub transmit: Bit,
    pub guarded: Bit,
    pub counter: Bit,
    pub address_field: Bit,
    pub copy: Bit,
    pub extended: Bit,
    /// It is half of the FCS.
    pub fcs: Bit,
    /// The listed payload and an FCS have passed.
    pub done: Bit,
    /// The list allows any length.
    pub open_ended: Bit,
}

constants!(Actions: 4 {
    end = RangeAction::End.code(),
    rest = RangeAction::Rest.code(),
    receive = RangeAction::Receive.code(),
    transmit = RangeAction::Transmit.code(),
    guarded = RangeAction::Guarded.code(),
    counter = RangeAction::Counter.code(),
    address_field = RangeAction::AddressField.code(),
    copy = RangeAction::Copy.code(),
    extended = RangeAction::Extended.code(),
});

/// Turns an action's code into its task.
#[derive(LogicBlock, Default)]
pub struct TaskDecoder {
    /// The descriptor's action.
    pub listed: Signal<In, Bits<4>>,
    /// The payload is as long as any may be.
    pub at_limit: Signal<In, Bit>,
    pub address: Signal<In, Bits<12>>,
    pub first: Signal<In, Bit>,
    pub fcs_passed: Signal<In, Bit>,
    pub decoded: Signal<Out, Task>,
    /// The list has no more ranges.
    pub closing: Signal<Out, Bit>,
    action: Signal<Local, Bits<4>>,
    is: Actions,
}

impl Logic for TaskDecoder {
    #[hdl_gen]
    fn update(&mut self) {
        self.action.next = self.listed.val();
        // Whatever the host has written, a list ends.
        if self.at_limit.val() && self.listed.val() != self.is.rest.val() {
            self.action.next = self.is.end.val();
        }
        self.closing.next =
            self.action.val() == self.is.end.val() || self.action.val() == self.is.rest.val();
        self.decoded.next.address = self.address.val();
        self.decoded.next.first = self.first.val();
        self.decoded.next.receive = self.action.val() == self.is.receive.val();
        self.decoded.next.transmit = self.action.val() == self.is.transmit.val();
        self.decoded.next.guarded = self.action.val() == self.is.guarded.val();
        self.decoded.next.counter = self.action.val() == self.is.counter.val();
        self.decoded.next.address_field = self.action.val() == self.is.address_field.val();
        self.decoded.next.copy = self.action.val() == self.is.copy.val();
        self.decoded.next.extended = self.action.val() == self.is.extended.val();
        self.decoded.next.fcs = self.action.val() == self.is.end.val() && !self.fcs_passed.val();
        self.decoded.next.done = self.fcs_passed.val();
        self.decoded.next.open_ended = self.action.val() == self.is.rest.val();
    }
}
