//! What the host can read of a port's last MST.

use rust_hdl::prelude::*;
use sercore_registers::map::{mst_header, mst_time};

use crate::fields::{Access, Readout};
use crate::port::Header;

#[derive(LogicBlock)]
pub struct MstRecord {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub header: Signal<In, Header>,
    pub tcnt: Signal<In, Bits<26>>,
    /// Records the header.
    pub mst: Signal<In, Bit>,
    /// Records the time.
    pub accepted: Signal<In, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    last: DFF<Header>,
    stamp: DFF<Bits<26>>,
    stamp_secondary: DFF<Bit>,
    counter_valid: Readout<1>,
    secondary: Readout<1>,
    phase: Readout<4>,
    counter: Readout<3>,
    announce: Readout<1>,
    time_ns: Readout<26>,
    time_secondary: Readout<1>,
    no_header: Constant<Header>,
}

impl MstRecord {
    pub fn new(port: usize) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            header: Signal::default(),
            tcnt: Signal::default(),
            mst: Signal::default(),
            accepted: Signal::default(),
            read_data: Signal::default(),
            last: DFF::default(),
            stamp: DFF::default(),
            stamp_secondary: DFF::default(),
            counter_valid: Readout::new(mst_header::COUNTER_VALID.of_port(port)),
            secondary: Readout::new(mst_header::SECONDARY.of_port(port)),
            phase: Readout::new(mst_header::PHASE.of_port(port)),
            counter: Readout::new(mst_header::COUNTER.of_port(port)),
            announce: Readout::new(mst_header::ANNOUNCE.of_port(port)),
            time_ns: Readout::new(mst_time::TIME.of_port(port)),
            time_secondary: Readout::new(mst_time::SECONDARY.of_port(port)),
            no_header: Constant::new(Header::default()),
        }
    }
}

impl Logic for MstRecord {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, last, stamp, stamp_secondary);
        if self.mst.val() {
            self.last.d.next = self.header.val();
        }
        if self.accepted.val() {
            self.stamp.d.next = self.tcnt.val();
            self.stamp_secondary.d.next = self.header.val().secondary;
        }
        if self.access.val().reset {
            self.last.d.next = self.no_header.val();
            self.stamp.d.next = 0.into();
            self.stamp_secondary.d.next = false;
        }

        self.counter_valid.access.next = self.access.val();
        self.counter_valid.value.next = self.last.q.val().counter_valid.into();
        self.secondary.access.next = self.access.val();
        self.secondary.value.next = self.last.q.val().secondary.into();
        self.phase.access.next = self.access.val();
        self.phase.value.next = self.last.q.val().phase;
        self.counter.access.next = self.access.val();
        self.counter.value.next = self.last.q.val().counter;
        self.announce.access.next = self.access.val();
        self.announce.value.next = self.last.q.val().announce.into();
        self.time_ns.access.next = self.access.val();
        self.time_ns.value.next = self.stamp.q.val();
        self.time_secondary.access.next = self.access.val();
        self.time_secondary.value.next = self.stamp_secondary.q.val().into();
        self.read_data.next = self.counter_valid.read_data.val()
            | self.secondary.read_data.val()
            | self.phase.read_data.val()
            | self.counter.read_data.val()
            | self.announce.read_data.val()
            | self.time_ns.read_data.val()
            | self.time_secondary.read_data.val();
    }
}
