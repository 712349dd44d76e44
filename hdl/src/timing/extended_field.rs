//! A master's extended field: the reference counter, and Sercos time in fragments over eight cycles.
//!
//! ```text
//! cycle counter | 0, 1          | 2, 3         | 4, 5              | 6, 7             |
//! fragment      | seconds, high | seconds, low | nanoseconds, high | nanoseconds, low |
//! ```

use rust_hdl::prelude::*;

use super::reference_counter::ReferenceCounter;
use super::sercos_time::SercosTime;
use crate::fields::Access;

#[derive(LogicBlock, Default)]
pub struct ExtendedField {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// A cycle begins; `cycle` still has the number of the one before.
    pub wrapped: Signal<In, Bit>,
    pub cycle: Signal<In, Bits<16>>,
    /// The field's first word.
    pub control: Signal<Out, Bits<16>>,
    /// Its second.
    pub fragment: Signal<Out, Bits<16>>,
    pub read_data: Signal<Out, Bits<32>>,
    reference: ReferenceCounter,
    sercos_time: SercosTime,
}

impl Logic for ExtendedField {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, reference, sercos_time);
        self.reference.access.next = self.access.val();
        self.reference.wrapped.next = self.wrapped.val();
        self.reference.cycle.next = self.cycle.val();
        self.sercos_time.access.next = self.access.val();
        self.sercos_time.wrapped.next = self.wrapped.val();
        self.sercos_time.cycle.next = self.cycle.val();
        self.read_data.next = self.reference.read_data.val() | self.sercos_time.read_data.val();

        self.control.next = bit_cast::<16, 14>(self.reference.count.val())
            | (bit_cast::<16, 1>(self.sercos_time.valid.val().into()) << 14)
            | (bit_cast::<16, 1>(self.sercos_time.toggle.val().into()) << 15);
        match self.cycle.val().get_bits::<2>(1).index() {
            0 => self.fragment.next = self.sercos_time.now.val().get_bits::<16>(48),
            1 => self.fragment.next = self.sercos_time.now.val().get_bits::<16>(32),
            2 => self.fragment.next = self.sercos_time.now.val().get_bits::<16>(16),
            _ => self.fragment.next = self.sercos_time.now.val().get_bits::<16>(0),
        }
    }
}
