//! A master's reference counter, which numbers the cycles up to a limit that the host sets.

use rust_hdl::prelude::*;
use sercore_registers::map;

use crate::fields::{Access, Readout, Setting};

#[derive(LogicBlock)]
pub struct ReferenceCounter {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub wrapped: Signal<In, Bit>,
    pub cycle: Signal<In, Bits<16>>,
    pub count: Signal<Out, Bits<14>>,
    pub read_data: Signal<Out, Bits<32>>,
    limit: Setting<14>,
    count_readout: Readout<14>,
    cycle_readout: Readout<16>,
    /// The count with every bit inverted, as in `Timer`.
    complement: DFF<Bits<14>>,
    /// Overflows into its top bit while the count is below the limit.
    distance: Signal<Local, Bits<15>>,
}

impl Default for ReferenceCounter {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            wrapped: Signal::default(),
            cycle: Signal::default(),
            count: Signal::default(),
            read_data: Signal::default(),
            limit: Setting::new(map::reference_limit::LIMIT),
            count_readout: Readout::new(map::reference::COUNT),
            cycle_readout: Readout::new(map::reference::CYCLE),
            complement: DFF::default(),
            distance: Signal::default(),
        }
    }
}

impl Logic for ReferenceCounter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, complement);
        self.limit.clock.next = self.clock.val();
        self.limit.access.next = self.access.val();
        self.distance.next = bit_cast::<15, 14>(self.complement.q.val())
            + bit_cast::<15, 14>(self.limit.value.val());
        if self.access.val().reset || (self.wrapped.val() && !self.distance.val().get_bit(14)) {
            self.complement.d.next = 0x3FFF.into();
        } else if self.wrapped.val() {
            self.complement.d.next = self.complement.q.val() - 1;
        }
        self.count.next = !self.complement.q.val();
        self.count_readout.access.next = self.access.val();
        self.count_readout.value.next = !self.complement.q.val();
        self.cycle_readout.access.next = self.access.val();
        self.cycle_readout.value.next = self.cycle.val();
        self.read_data.next = self.limit.read_data.val()
            | self.count_readout.read_data.val()
            | self.cycle_readout.read_data.val();
    }
}
