//! Decoders for single fields of the register map. Each block owns the fields that it uses, and
//! ORs what they read onto the bus.

use rust_hdl::prelude::*;
use sercore_registers::{Area, Field};

use crate::constants::constant;
use crate::signals::WORD_ADDRESS_BITS;

/// The host bus and the reset, as every block sees them.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Access {
    pub data: Bits<32>,
    pub address: Bits<WORD_ADDRESS_BITS>,
    /// High for one clock per write.
    pub write: Bit,
    pub reset: Bit,
}

/// A field that the host writes: `value` is valid while `strobe` is high.
#[derive(LogicBlock)]
pub struct Written<const N: usize> {
    pub access: Signal<In, Access>,
    pub strobe: Signal<Out, Bit>,
    pub value: Signal<Out, Bits<N>>,
    data: Signal<Local, Bits<32>>,
    address: Constant<Bits<WORD_ADDRESS_BITS>>,
    shift: Constant<Bits<5>>,
}

impl<const N: usize> Written<N> {
    pub fn new(field: Field) -> Self {
        assert_eq!(field.width as usize, N, "width of {}", field.name);
        Self {
            access: Signal::default(),
            strobe: Signal::default(),
            value: Signal::default(),
            data: Signal::default(),
            address: constant(field.offset / 4),
            shift: constant(field.shift),
        }
    }
}

impl<const N: usize> Logic for Written<N> {
    #[hdl_gen]
    fn update(&mut self) {
        self.data.next = self.access.val().data;
        self.value.next = self.data.val().get_bits::<N>(self.shift.val().index());
        self.strobe.next =
            self.access.val().write && self.access.val().address == self.address.val();
    }
}

/// A field that the host reads.
#[derive(LogicBlock)]
pub struct Readout<const N: usize> {
    pub access: Signal<In, Access>,
    pub value: Signal<In, Bits<N>>,
    pub read_data: Signal<Out, Bits<32>>,
    address: Constant<Bits<WORD_ADDRESS_BITS>>,
    shift: Constant<Bits<5>>,
}

impl<const N: usize> Readout<N> {
    pub fn new(field: Field) -> Self {
        assert_eq!(field.width as usize, N, "width of {}", field.name);
        Self {
            access: Signal::default(),
            value: Signal::default(),
            read_data: Signal::default(),
            address: constant(field.offset / 4),
            shift: constant(field.shift),
        }
    }
}

impl<const N: usize> Logic for Readout<N> {
    #[hdl_gen]
    fn update(&mut self) {
        self.read_data.next = 0.into();
        if self.access.val().address == self.address.val() {
            self.read_data.next = bit_cast::<32, N>(self.value.val()) << self.shift.val();
        }
    }
}

/// A field that holds what the host wrote, and reads back.
#[derive(LogicBlock)]
pub struct Setting<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub value: Signal<Out, Bits<N>>,
    pub read_data: Signal<Out, Bits<32>>,
    written: Written<N>,
    readout: Readout<N>,
    /// The difference from the reset value, since flip-flops power up as 0.
    stored: DFF<Bits<N>>,
    reset_value: Constant<Bits<N>>,
}

impl<const N: usize> Setting<N> {
    pub fn new(field: Field) -> Self {
        Self::resetting_to(field, 0)
    }

    pub fn resetting_to(field: Field, value: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            value: Signal::default(),
            read_data: Signal::default(),
            written: Written::new(field),
            readout: Readout::new(field),
            stored: DFF::default(),
            reset_value: constant(value),
        }
    }
}

impl<const N: usize> Logic for Setting<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, stored);
        self.written.access.next = self.access.val();
        if self.access.val().reset {
            self.stored.d.next = 0.into();
        } else if self.written.strobe.val() {
            self.stored.d.next = self.written.value.val() ^ self.reset_value.val();
        }
        self.value.next = self.stored.q.val() ^ self.reset_value.val();
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.stored.q.val() ^ self.reset_value.val();
        self.read_data.next = self.readout.read_data.val();
    }
}

/// A command bit: `pulse` is high for one clock after the host has written a 1.
#[derive(LogicBlock)]
pub struct Command {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub pulse: Signal<Out, Bit>,
    written: Written<1>,
    given: DFF<Bit>,
}

impl Command {
    pub fn new(field: Field) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            pulse: Signal::default(),
            written: Written::new(field),
            given: DFF::default(),
        }
    }
}

impl Logic for Command {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, given);
        self.written.access.next = self.access.val();
        self.given.d.next = self.written.strobe.val() && self.written.value.val().any();
        self.pulse.next = self.given.q.val();
    }
}

/// A counter that the host reads and clears. It stops at its highest value.
#[derive(LogicBlock)]
pub struct Tally {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub count: Signal<In, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    clear: Command,
    readout: Readout<16>,
    total: DFF<Bits<16>>,
}

impl Tally {
    /// The counter `field` of port `port`.
    pub fn new(field: Field, port: usize) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            count: Signal::default(),
            read_data: Signal::default(),
            clear: Command::new(sercore_registers::map::command::CLEAR_ERRORS.bit(port)),
            readout: Readout::new(field.of_port(port)),
            total: DFF::default(),
        }
    }
}

impl Logic for Tally {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, total);
        clock!(self, clock, clear);
        self.clear.access.next = self.access.val();
        if self.clear.pulse.val() || self.access.val().reset {
            self.total.d.next = 0.into();
        } else if self.count.val() && !self.total.q.val().all() {
            self.total.d.next = self.total.q.val() + 1;
        }
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.total.q.val();
        self.read_data.next = self.readout.read_data.val();
    }
}

/// Tells when the host addresses a memory, and which word of it.
#[derive(LogicBlock)]
pub struct AreaDecoder {
    pub access: Signal<In, Access>,
    pub selected: Signal<Out, Bit>,
    pub word: Signal<Out, Bits<11>>,
    /// All four byte lanes during a write, else none.
    pub write_lanes: Signal<Out, Bits<4>>,
    base: Constant<Bits<WORD_ADDRESS_BITS>>,
    word_mask: Constant<Bits<WORD_ADDRESS_BITS>>,
}

impl AreaDecoder {
    pub fn new(area: Area) -> Self {
        Self::with_bytes(area, area.bytes)
    }

    /// Only the first `bytes` of `area`, a power of two.
    pub fn with_bytes(area: Area, bytes: u32) -> Self {
        Self {
            access: Signal::default(),
            selected: Signal::default(),
            word: Signal::default(),
            write_lanes: Signal::default(),
            base: constant(area.offset / 4),
            word_mask: constant(bytes / 4 - 1),
        }
    }
}

impl Logic for AreaDecoder {
    #[hdl_gen]
    fn update(&mut self) {
        self.selected.next = (self.access.val().address & !self.word_mask.val()) == self.base.val();
        self.word.next =
            bit_cast::<11, WORD_ADDRESS_BITS>(self.access.val().address & self.word_mask.val());
        self.write_lanes.next = 0.into();
        if self.access.val().write
            && (self.access.val().address & !self.word_mask.val()) == self.base.val()
        {
            self.write_lanes.next = 15.into();
        }
    }
}

#[cfg(test)]
impl Access {
    pub fn writing(offset: u32, word: u32) -> Self {
        Self { data: word.to_bits(), address: (offset / 4).to_bits(), write: true, reset: false }
    }
}

#[cfg(test)]
mod tests {
    use sercore_registers::map;

    use super::*;
    use crate::native::tick;

    #[test]
    fn a_tally_stops_at_its_highest_value() {
        let mut tally = Tally::new(map::errors::MISSED_MSTS, 1);
        tally.access.next = Access::writing(map::errors::OFFSET + 4, 0);
        tally.total.q.next = 0xFFFD.into();
        tally.count.next = true;
        for expected in [0xFFFE_0000, 0xFFFF_0000, 0xFFFF_0000] {
            tick!(tally);
            assert_eq!(tally.read_data.val().to_u32(), expected);
        }
    }
}
