//! The Ethernet CRC-32, a nibble at a time.

use rust_hdl::prelude::*;

use crate::constants::{constant, constants};

const POLYNOMIAL: u32 = 0xEDB8_8320;
const RESIDUE: u32 = 0xDEBB_20E3;

constants!(
    /// What the register holds before any data, and after data and its right checksum.
    pub Checksums: 32 {
        start = u32::MAX,
        residue = RESIDUE,
    }
);

/// Feeding it its own lowest nibble shifts the register out unchanged.
#[derive(LogicBlock)]
pub struct Crc {
    pub clock: Signal<In, Clock>,
    pub data: Signal<In, Bits<4>>,
    pub step: Signal<In, Bit>,
    /// Takes `seed`, and wins over `step`.
    pub load: Signal<In, Bit>,
    pub seed: Signal<In, Bits<32>>,
    pub value: Signal<Out, Bits<32>>,
    state: DFF<Bits<32>>,
    feedback: Signal<Local, Bits<4>>,
    stepped: Signal<Local, Bits<32>>,
    /// What each feedback bit adds in four shifts.
    terms: [Constant<Bits<32>>; 4],
}

impl Default for Crc {
    fn default() -> Self {
        let shift = |state: u32, _| (state >> 1) ^ ((state & 1) * POLYNOMIAL);
        Self {
            clock: Signal::default(),
            data: Signal::default(),
            step: Signal::default(),
            load: Signal::default(),
            seed: Signal::default(),
            value: Signal::default(),
            state: DFF::default(),
            feedback: Signal::default(),
            stepped: Signal::default(),
            terms: std::array::from_fn(|bit| constant((0..4).fold(1 << bit, shift))),
        }
    }
}

impl Logic for Crc {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state);
        self.value.next = self.state.q.val();
        self.feedback.next = self.state.q.val().get_bits::<4>(0) ^ self.data.val();
        self.stepped.next = self.state.q.val() >> 4;
        for i in 0..4 {
            if self.feedback.val().get_bit(i) {
                self.stepped.next = self.stepped.val() ^ self.terms[i].val();
            }
        }
        if self.load.val() {
            self.state.d.next = self.seed.val();
        } else if self.step.val() {
            self.state.d.next = self.stepped.val();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    #[test]
    fn it_gives_the_check_value_and_then_the_residue() {
        let mut crc = Crc::default();
        (crc.seed.next, crc.load.next, crc.step.next) = (u32::MAX.to_bits(), true, true);
        tick!(crc);
        crc.load.next = false;
        let mut feed = |bytes: &[u8]| {
            for nibble in bytes.iter().flat_map(|byte| [byte & 15, byte >> 4]) {
                crc.data.next = nibble.to_bits();
                tick!(crc);
            }
            crc.value.val().to_u32()
        };
        assert_eq!(!feed(b"123456789"), 0xCBF4_3926);
        assert_eq!(feed(&0xCBF4_3926_u32.to_le_bytes()), RESIDUE);
    }
}
