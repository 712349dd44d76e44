//! The Wishbone B4 slave port, for classic cycles.

use crate::signals::{HostPort, WORD_ADDRESS_BITS};
use rust_hdl::prelude::*;

#[derive(Debug, Default, LogicInterface)]
pub struct WishbonePins {
    pub cyc: Signal<In, Bit>,
    pub stb: Signal<In, Bit>,
    pub we: Signal<In, Bit>,
    pub adr: Signal<In, Bits<WORD_ADDRESS_BITS>>,
    pub sel: Signal<In, Bits<4>>,
    pub dat_w: Signal<In, Bits<32>>,
    pub dat_r: Signal<Out, Bits<32>>,
    pub ack: Signal<Out, Bit>,
    pub err: Signal<Out, Bit>,
}

/// A processor waits for each access, so a write is acknowledged while the core performs it, and a
/// read gets the core's word without a further register.
///
/// ```text
/// stb          _/‾‾‾‾‾‾‾‾‾‾‾\___
/// request      _____/‾‾‾‾‾‾‾\___
/// ack (write)  _____/‾‾‾\_______
/// ack (read)   _________/‾‾‾\___
/// ```
///
/// Partial writes are treated as on AXI4-Lite, with `err` for SLVERR.
#[derive(Default, LogicBlock)]
pub struct WishbonePort {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub pins: WishbonePins,
    pub core: HostPort,
    request: DFF<Bit>,
    write: DFF<Bit>,
    address: DFF<Bits<WORD_ADDRESS_BITS>>,
    data: DFF<Bits<32>>,
    /// The master has not given up the read that the core is serving.
    awaited: DFF<Bit>,
    accepted: DFF<Bit>,
    refused: DFF<Bit>,
    offered: Signal<Local, Bit>,
    partial: Signal<Local, Bit>,
}

impl Logic for WishbonePort {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, request, write, address, data, awaited, accepted, refused);
        self.offered.next = self.pins.cyc.val() && self.pins.stb.val();
        self.partial.next = self.pins.sel.val().any() && !self.pins.sel.val().all();
        self.accepted.d.next = false;
        self.refused.d.next = false;

        if self.request.q.val() {
            self.request.d.next = !self.core.done.val();
            self.awaited.d.next =
                self.awaited.q.val() && self.offered.val() && !self.core.done.val();
        } else {
            self.write.d.next = self.pins.we.val();
            self.address.d.next = self.pins.adr.val();
            self.data.d.next = self.pins.dat_w.val();
            if self.offered.val() && !self.accepted.q.val() && !self.refused.q.val() {
                self.request.d.next = !self.pins.we.val() || self.pins.sel.val().all();
                self.awaited.d.next = !self.pins.we.val();
                self.accepted.d.next = self.pins.we.val() && !self.partial.val();
                self.refused.d.next = self.pins.we.val() && self.partial.val();
            }
        }
        if self.reset.val() {
            self.request.d.next = false;
            self.awaited.d.next = false;
            self.accepted.d.next = false;
            self.refused.d.next = false;
        }

        self.core.request.next = self.request.q.val();
        self.core.write.next = self.write.q.val();
        self.core.address.next = self.address.q.val();
        self.core.write_data.next = self.data.q.val();
        self.pins.dat_r.next = self.core.read_data.val();
        self.pins.ack.next = self.offered.val()
            && (self.accepted.q.val() || (self.awaited.q.val() && self.core.done.val()));
        self.pins.err.next = self.offered.val() && self.refused.q.val();
    }
}
