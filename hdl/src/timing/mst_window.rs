//! Decides which MSTs may move the clock.
//!
//! ```text
//! is_open   ___/‾‾‾‾‾‾‾‾\__________/‾‾‾‾‾‾‾‾\____
//! mst       _______/\_______/\___________________
//! accepted  ________/\___________________________
//! missed    _________________________________/\__
//! ```

use rust_hdl::prelude::*;

use super::Events;

#[derive(LogicBlock, Default)]
pub struct MstWindow {
    pub clock: Signal<In, Clock>,
    pub run: Signal<In, Bit>,
    pub check: Signal<In, Bit>,
    pub unlock: Signal<In, Bit>,
    pub events: Signal<In, Events>,
    pub mst: Signal<In, Bit>,
    pub is_open: Signal<Out, Bit>,
    pub accepted: Signal<Out, Bit>,
    pub missed: Signal<Out, Bit>,
    /// No MST has been accepted since a window closed without one.
    pub adrift: Signal<Out, Bit>,
    opened: DFF<Bit>,
    locked: DFF<Bit>,
    expecting: DFF<Bit>,
    accepts: DFF<Bit>,
    misses: DFF<Bit>,
    drifting: DFF<Bit>,
    acceptable: Signal<Local, Bit>,
}

impl Logic for MstWindow {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, opened, locked, expecting, accepts, misses, drifting);
        self.acceptable.next =
            self.mst.val() && (self.opened.q.val() || !self.locked.q.val() || !self.check.val());
        self.accepts.d.next = self.acceptable.val();
        self.misses.d.next = false;
        if self.events.val().mst_window_open {
            self.opened.d.next = true;
            self.expecting.d.next = true;
        }
        if self.events.val().mst_window_close {
            self.opened.d.next = false;
            self.expecting.d.next = false;
            if self.expecting.q.val() && !self.acceptable.val() {
                self.misses.d.next = self.locked.q.val();
                self.drifting.d.next = true;
            }
        }
        if self.acceptable.val() {
            self.locked.d.next = true;
            self.expecting.d.next = false;
            self.drifting.d.next = false;
        }
        if self.unlock.val() || !self.run.val() {
            self.locked.d.next = false;
        }
        if !self.run.val() {
            self.opened.d.next = false;
            self.expecting.d.next = false;
            self.drifting.d.next = false;
        }
        self.is_open.next = self.opened.q.val();
        self.accepted.next = self.accepts.q.val();
        self.missed.next = self.misses.q.val();
        self.adrift.next = self.drifting.q.val();
    }
}
