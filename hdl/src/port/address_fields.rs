//! Extends a slave's CP0 address field to the fields of several slaves in one device.
//!
//! ```text
//! word       < c-1 ><  c  >< c+1 >< c+2 >< c+3 >      three slaves, and the counter came as c
//! at_first   _______/‾‾‾‾‾\_____________________
//! at_further ______________/‾‾‾‾‾‾‾‾‾‾‾‾\_______
//! upcoming   <  0  ><  1  ><  2  ><  0  ><  0  >
//! ```

use rust_hdl::prelude::*;
use sercore_registers::map::cp0_slaves;

use super::{Reception, Task};
use crate::constants::Fixed;
use crate::fields::{Access, Setting};

/// The `CP0_SLAVES` register.
#[derive(LogicBlock)]
pub struct Cp0Slaves {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub extra_fields: Signal<Out, Bits<2>>,
    pub extra_count: Signal<Out, Bits<3>>,
    pub read_data: Signal<Out, Bits<32>>,
    fields: Setting<2>,
    count: Setting<3>,
}

impl Default for Cp0Slaves {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            extra_fields: Signal::default(),
            extra_count: Signal::default(),
            read_data: Signal::default(),
            fields: Setting::new(cp0_slaves::EXTRA_FIELDS),
            count: Setting::new(cp0_slaves::EXTRA_COUNT),
        }
    }
}

impl Logic for Cp0Slaves {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, fields, count);
        self.fields.access.next = self.access.val();
        self.count.access.next = self.access.val();
        self.extra_fields.next = self.fields.value.val();
        self.extra_count.next = self.count.value.val();
        self.read_data.next = self.fields.read_data.val() | self.count.read_data.val();
    }
}

/// Counts the slaves whose fields have passed one port.
#[derive(LogicBlock, Default)]
pub struct FieldCounter {
    pub clock: Signal<In, Clock>,
    pub last: Signal<In, Bits<2>>,
    pub reception: Signal<In, Reception>,
    pub current: Signal<In, Task>,
    /// The present word is the one that the counter points at.
    pub at_first: Signal<In, Bit>,
    /// The present word is the field of a slave after the first.
    pub at_further: Signal<Out, Bit>,
    /// Where the upcoming word lies in the transmit image.
    pub address: Signal<Out, Bits<12>>,
    /// The telegrams on port 2 meet the slaves in reverse order.
    reversed: Fixed<Bit>,
    /// Which of the slaves has the present word; 0 for the first, or for none.
    present: DFF<Bits<2>>,
    upcoming: Signal<Local, Bits<2>>,
    offset: Signal<Local, Bits<2>>,
}

impl FieldCounter {
    pub fn new(port: usize) -> Self {
        Self { reversed: Fixed::new(port == 1), ..Self::default() }
    }
}

impl Logic for FieldCounter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, present);
        self.at_further.next = self.present.q.val().any();
        self.upcoming.next = 0.into();
        if self.current.val().address_field
            && (self.at_first.val() || self.present.q.val().any())
            && self.present.q.val() != self.last.val()
        {
            self.upcoming.next = self.present.q.val() + 1;
        }
        if !self.reception.val().processing {
            self.present.d.next = 0.into();
        } else if self.reception.val().word_end {
            self.present.d.next = self.upcoming.val();
        }

        if !self.reception.val().upcoming_address_field {
            self.offset.next = 0.into();
        } else if self.reversed.val() {
            self.offset.next = self.last.val() - self.upcoming.val();
        } else {
            self.offset.next = self.upcoming.val();
        }
        self.address.next =
            self.reception.val().upcoming_address | bit_cast::<12, 2>(self.offset.val());
    }
}
