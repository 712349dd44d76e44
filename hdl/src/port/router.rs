//! Chooses what leaves one port of a slave.

use rust_hdl::prelude::*;

use super::gate::Gate;
use super::preamble::PreambleRestorer;
use crate::signals::Nibble;

/// What the routers need to know of a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Source {
    /// The topology passes its frames on.
    pub active: Bit,
    pub link: Bit,
    /// Its UC window is open, so frames that start now are for the queue.
    pub uc_window: Bit,
    /// The byte times left in that window.
    pub uc_room: Bits<11>,
}

/// A change of topology never cuts a frame, nor sends the end of one.
#[derive(LogicBlock, Default)]
pub struct Router {
    pub clock: Signal<In, Clock>,
    pub own: Signal<In, Source>,
    pub own_stream: Signal<In, Nibble>,
    pub other: Signal<In, Source>,
    pub other_stream: Signal<In, Nibble>,
    pub mute_inactive: Signal<In, Bit>,
    /// Follows a stream within the clock, if its preamble is whole.
    pub routed: Signal<Out, Nibble>,
    /// The other port's frame is being cut through.
    pub forwarding: Signal<Out, Bit>,
    /// This port's telegrams are processed: it is not the inactive one of a loopback.
    pub processes: Signal<Out, Bit>,
    /// The byte times until telegrams may leave here again.
    pub uc_room: Signal<Out, Bits<11>>,
    loop_back: Gate,
    forward: Gate,
    preamble: Vec<PreambleRestorer>,
    chosen: Signal<Local, Nibble>,
}

impl Router {
    pub fn new(restore_preamble: bool) -> Self {
        let preamble = Vec::from_iter(restore_preamble.then(PreambleRestorer::default));
        Self { preamble, ..Self::default() }
    }
}

impl Logic for Router {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, loop_back, forward);
        self.loop_back.active.next = self.own_stream.val().active;
        self.loop_back.allow.next = self.own.val().active
            && !self.other.val().active
            && !self.own.val().uc_window
            && !self.forward.busy.val();
        self.loop_back.abort.next = !self.own.val().link;
        self.forward.active.next = self.other_stream.val().active;
        self.forward.allow.next = self.other.val().active
            && (self.own.val().active || !self.mute_inactive.val())
            && !self.other.val().uc_window
            && !self.loop_back.busy.val();
        self.forward.abort.next = !self.other.val().link;

        self.chosen.next = self.other_stream.val();
        if self.loop_back.passing.val() {
            self.chosen.next = self.own_stream.val();
        }
        self.chosen.next.active = self.loop_back.passing.val() || self.forward.passing.val();
        self.routed.next = self.chosen.val();
        for i in 0..self.preamble.len() {
            self.preamble[i].clock.next = self.clock.val();
            self.preamble[i].stream.next = self.chosen.val();
            self.routed.next = self.preamble[i].restored.val();
        }
        self.forwarding.next = self.forward.busy.val();
        self.processes.next = self.own.val().active || !self.other.val().active;

        if self.forward.busy.val() || self.loop_back.busy.val() {
            self.uc_room.next = 0.into();
        } else if self.other.val().active {
            self.uc_room.next = self.other.val().uc_room;
        } else if self.own.val().active {
            self.uc_room.next = self.own.val().uc_room;
        } else {
            self.uc_room.next = 0x7FF.into();
        }
    }
}
