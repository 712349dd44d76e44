//! The pending causes, the interrupt line and the state of the links.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::fields::{Access, Readout, Setting, Written};
use crate::loss_filter::LossFilter;
use crate::timing::PortTimes;

/// In the order of the codes of `Cause`.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
struct Causes {
    timer_a: Bit,
    timer_b: Bit,
    mst_1: Bit,
    mst_2: Bit,
    accepted_1: Bit,
    accepted_2: Bit,
    received_1: Bit,
    received_2: Bit,
    link: Bit,
    uc_frame: Bit,
}

#[derive(LogicBlock)]
pub struct Interrupts {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub times: [Signal<In, PortTimes>; 2],
    pub published: [Signal<In, Bit>; 2],
    pub uc_frame: Signal<In, Bit>,
    /// Asynchronous.
    pub link_pins: [Signal<In, Bit>; 2],
    /// One bit per port.
    pub links: Signal<Out, Bits<2>>,
    pub irq: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    enable: Setting<10>,
    acknowledge: Written<10>,
    pending_readout: Readout<10>,
    link_readout: Readout<2>,
    pending: DFF<Bits<10>>,
    line: DFF<Bit>,
    /// Two stages of a bit per port.
    link_sync: DFF<Bits<4>>,
    /// A pin must be low for 160 ns.
    filters: [LossFilter<3>; 2],
    settled_links: Signal<Local, Bits<2>>,
    known_links: DFF<Bits<2>>,
    causes: Signal<Local, Causes>,
    raised: Signal<Local, Bits<10>>,
}

impl Default for Interrupts {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            times: Default::default(),
            published: Default::default(),
            uc_frame: Signal::default(),
            link_pins: Default::default(),
            links: Signal::default(),
            irq: Signal::default(),
            read_data: Signal::default(),
            enable: Setting::new(map::interrupt_enable::CAUSES),
            acknowledge: Written::new(map::acknowledge::CAUSES),
            pending_readout: Readout::new(map::status::PENDING),
            link_readout: Readout::new(map::status::LINK),
            pending: DFF::default(),
            line: DFF::default(),
            link_sync: DFF::default(),
            filters: Default::default(),
            settled_links: Signal::default(),
            known_links: DFF::default(),
            causes: Signal::default(),
            raised: Signal::default(),
        }
    }
}

impl Logic for Interrupts {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, pending, line, link_sync, known_links);
        self.link_sync.d.next = (bit_cast::<4, 1>(self.link_pins[0].val().into())
            | (bit_cast::<4, 1>(self.link_pins[1].val().into()) << 1))
            | (self.link_sync.q.val() << 2);
        for i in 0..2 {
            self.filters[i].clock.next = self.clock.val();
            self.filters[i].good.next = self.link_sync.q.val().get_bit(2 + i);
            self.filters[i].bad.next = true;
        }
        self.settled_links.next = bit_cast::<2, 1>(self.filters[0].up.val().into())
            | (bit_cast::<2, 1>(self.filters[1].up.val().into()) << 1);
        self.known_links.d.next = self.settled_links.val();
        self.links.next = self.known_links.q.val();

        self.causes.next.timer_a =
            self.times[0].val().interrupt_a || self.times[1].val().interrupt_a;
        self.causes.next.timer_b =
            self.times[0].val().interrupt_b || self.times[1].val().interrupt_b;
        self.causes.next.mst_1 = self.times[0].val().mst;
        self.causes.next.mst_2 = self.times[1].val().mst;
        self.causes.next.accepted_1 = self.times[0].val().accepted;
        self.causes.next.accepted_2 = self.times[1].val().accepted;
        self.causes.next.received_1 = self.published[0].val();
        self.causes.next.received_2 = self.published[1].val();
        self.causes.next.link = self.settled_links.val() != self.known_links.q.val();
        self.causes.next.uc_frame = self.uc_frame.val();
        self.raised.next = self.causes.val().into();

        self.acknowledge.access.next = self.access.val();
        if self.access.val().reset {
            self.pending.d.next = 0.into();
        } else if self.acknowledge.strobe.val() {
            self.pending.d.next =
                (self.pending.q.val() & !self.acknowledge.value.val()) | self.raised.val();
        } else {
            self.pending.d.next = self.pending.q.val() | self.raised.val();
        }
        self.enable.clock.next = self.clock.val();
        self.enable.access.next = self.access.val();
        self.line.d.next = (self.pending.q.val() & self.enable.value.val()) != 0;
        self.irq.next = self.line.q.val();

        self.pending_readout.access.next = self.access.val();
        self.pending_readout.value.next = self.pending.q.val();
        self.link_readout.access.next = self.access.val();
        self.link_readout.value.next = self.known_links.q.val();
        self.read_data.next = self.enable.read_data.val()
            | self.pending_readout.read_data.val()
            | self.link_readout.read_data.val();
    }
}
