//! The bits on the management bus.

use rust_hdl::prelude::*;

/// Sends one Clause 22 frame after another, with MDC at 1.5625 MHz.
///
/// ```text
/// bit    0..31      32..35     36..40    41..45     46..47   48..63   64
/// write  preamble   0 1 0 1    address   register   1 0      data     idle
/// read   preamble   0 1 1 0    address   register   z 0      data     idle
/// ```
#[derive(Default, LogicBlock)]
pub struct MdioMaster {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    /// Bits 32 to 63, the first at the top. Held until `done`.
    pub frame: Signal<In, Bits<32>>,
    pub done: Signal<Out, Bit>,
    /// With `done`: a PHY drove the turnaround of a read, and sent `read_data`.
    pub answered: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<16>>,
    /// One clock: a bit of the data has passed, and is the lowest of `read_data`.
    pub data_step: Signal<Out, Bit>,
    pub mdc: Signal<Out, Bit>,
    pub mdio_in: Signal<In, Bit>,
    pub mdio_out: Signal<Out, Bit>,
    pub mdio_drive: Signal<Out, Bit>,
    divider: DFF<Bits<5>>,
    bit_count: DFF<Bits<7>>,
    level: DFF<Bit>,
    drive: DFF<Bit>,
    listening: DFF<Bit>,
    turnaround: DFF<Bit>,
    received: DFF<Bits<16>>,
    position: Signal<Local, Bits<5>>,
    idle: Signal<Local, Bit>,
}

impl Logic for MdioMaster {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, divider, bit_count, level, drive, listening, turnaround, received);
        self.divider.d.next = self.divider.q.val() + 1;
        self.idle.next = self.bit_count.q.val().get_bit(6);
        self.done.next = self.divider.q.val().all() && self.idle.val();
        if self.divider.q.val().all() {
            self.bit_count.d.next = self.bit_count.q.val() + 1;
        }
        if self.bit_count.q.val() == 46 {
            self.listening.d.next = self.frame.val().get_bit(29);
        }
        if self.done.val() || self.reset.val() {
            self.divider.d.next = 0.into();
            self.bit_count.d.next = 0.into();
            self.listening.d.next = false;
        }

        self.position.next = !self.bit_count.q.val().get_bits::<5>(0);
        self.level.d.next = !self.bit_count.q.val().get_bit(5)
            || self.frame.val().get_bit(self.position.val().index());
        self.drive.d.next = !self.reset.val() && !self.idle.val() && !self.listening.q.val();

        // Just before MDC rises, the bit that the PHY began at the last rise is steady.
        if self.divider.q.val() == 15 && !self.idle.val() {
            self.received.d.next = (self.received.q.val() << 1).replace_bit(0, self.mdio_in.val());
            if self.bit_count.q.val() == 47 {
                self.turnaround.d.next = self.mdio_in.val();
            }
        }

        self.answered.next = self.listening.q.val() && !self.turnaround.q.val();
        self.read_data.next = self.received.q.val();
        self.data_step.next =
            self.divider.q.val().all() && self.bit_count.q.val().get_bits::<2>(4).all();
        self.mdc.next = self.divider.q.val().get_bit(4);
        self.mdio_out.next = self.level.q.val();
        self.mdio_drive.next = self.drive.q.val();
    }
}
