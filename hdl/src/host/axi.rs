//! The AXI4-Lite subordinate port.

use crate::signals::{HostPort, WORD_ADDRESS_BITS};
use rust_hdl::prelude::*;

#[derive(Debug, Default, LogicInterface)]
pub struct AxiPins {
    pub awaddr: Signal<In, Bits<16>>,
    pub awprot: Signal<In, Bits<3>>,
    pub awvalid: Signal<In, Bit>,
    pub awready: Signal<Out, Bit>,
    pub wdata: Signal<In, Bits<32>>,
    pub wstrb: Signal<In, Bits<4>>,
    pub wvalid: Signal<In, Bit>,
    pub wready: Signal<Out, Bit>,
    pub bresp: Signal<Out, Bits<2>>,
    pub bvalid: Signal<Out, Bit>,
    pub bready: Signal<In, Bit>,
    pub araddr: Signal<In, Bits<16>>,
    pub arprot: Signal<In, Bits<3>>,
    pub arvalid: Signal<In, Bit>,
    pub arready: Signal<Out, Bit>,
    pub rdata: Signal<Out, Bits<32>>,
    pub rresp: Signal<Out, Bits<2>>,
    pub rvalid: Signal<Out, Bit>,
    pub rready: Signal<In, Bit>,
}

/// Serves one access at a time, with a register on every path in and out.
///
/// ```text
/// arvalid  _/‾‾‾‾‾‾‾\________________
/// arready  _____/‾‾‾\________________
/// request  _____/‾‾‾‾‾‾‾‾‾‾‾\________
/// done     _____________/‾‾‾\________
/// rvalid   _________________/‾‾‾\____
/// ```
///
/// The core starts while the handshake completes, since a manager may not withdraw an offer.
/// Only whole words are written: some strobes but not all get SLVERR, and none at all, which width
/// converters send, gets OKAY. Neither reaches the core. Reads and writes that compete take turns.
#[derive(Default, LogicBlock)]
pub struct AxiPort {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub pins: AxiPins,
    pub core: HostPort,
    busy: DFF<Bit>,
    write: DFF<Bit>,
    address: DFF<Bits<WORD_ADDRESS_BITS>>,
    data: DFF<Bits<32>>,
    request: DFF<Bit>,
    refused: DFF<Bit>,
    write_ready: DFF<Bit>,
    read_ready: DFF<Bit>,
    write_answered: DFF<Bit>,
    read_answered: DFF<Bit>,
    take_write: Signal<Local, Bit>,
}

impl Logic for AxiPort {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, busy, write, address, data, request, refused);
        dff_setup!(self, clock, write_ready, read_ready, write_answered, read_answered);
        self.write_ready.d.next = false;
        self.read_ready.d.next = false;
        self.take_write.next = self.pins.awvalid.val()
            && self.pins.wvalid.val()
            && !(self.pins.arvalid.val() && self.write.q.val());

        if !self.busy.q.val() {
            if self.take_write.val() {
                self.busy.d.next = true;
                self.write.d.next = true;
                self.write_ready.d.next = true;
                self.address.d.next = self.pins.awaddr.val().get_bits::<WORD_ADDRESS_BITS>(2);
                self.data.d.next = self.pins.wdata.val();
                self.request.d.next = self.pins.wstrb.val().all();
                self.refused.d.next = self.pins.wstrb.val().any() && !self.pins.wstrb.val().all();
            } else if self.pins.arvalid.val() {
                self.busy.d.next = true;
                self.write.d.next = false;
                self.read_ready.d.next = true;
                self.address.d.next = self.pins.araddr.val().get_bits::<WORD_ADDRESS_BITS>(2);
                self.request.d.next = true;
            }
        } else if self.request.q.val() {
            if self.core.done.val() {
                self.request.d.next = false;
                self.data.d.next = self.core.read_data.val();
                self.write_answered.d.next = self.write.q.val();
                self.read_answered.d.next = !self.write.q.val();
            }
        } else if self.write_ready.q.val() {
            self.write_answered.d.next = true;
        }
        if self.reset.val()
            || (self.write_answered.q.val() && self.pins.bready.val())
            || (self.read_answered.q.val() && self.pins.rready.val())
        {
            self.busy.d.next = false;
            self.request.d.next = false;
            self.write_ready.d.next = false;
            self.read_ready.d.next = false;
            self.write_answered.d.next = false;
            self.read_answered.d.next = false;
        }

        self.core.request.next = self.request.q.val();
        self.core.write.next = self.write.q.val();
        self.core.address.next = self.address.q.val();
        self.core.write_data.next = self.data.q.val();
        self.pins.awready.next = self.write_ready.q.val();
        self.pins.wready.next = self.write_ready.q.val();
        self.pins.bvalid.next = self.write_answered.q.val();
        self.pins.bresp.next = bits::<2>(0).replace_bit(1, self.refused.q.val());
        self.pins.arready.next = self.read_ready.q.val();
        self.pins.rvalid.next = self.read_answered.q.val();
        self.pins.rdata.next = self.data.q.val();
        self.pins.rresp.next = 0.into();
    }
}
