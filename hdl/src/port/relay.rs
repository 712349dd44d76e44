//! Carries slave-to-slave connections from the ATs that one port of a master receives into those
//! that the other port sends next, so that they cross a break in the ring.
//!
//! One buffer is enough: a word of an AT has always left before the same word comes back.

use rust_hdl::prelude::*;
use sercore_registers::memory::COPY_BYTES;

use super::{Reception, Task};
use crate::constants::constants;
use crate::memory::{Lane, RAM_ADDRESS_BITS, Ram};

constants!(ConnectionControl: 16 {
    producer_ready = 1 << 0,
    delayed = 1 << 2,
});

#[derive(LogicBlock)]
pub struct Relay {
    pub clock: Signal<In, Clock>,
    /// Forgets all that was kept.
    pub clear: Signal<In, Bit>,
    pub reception: Signal<In, Reception>,
    pub received: Signal<In, Task>,
    /// The sender's side; see `Sender`.
    pub start: Signal<In, Bit>,
    pub telegram: Signal<In, Bits<3>>,
    pub upcoming: Signal<In, Task>,
    pub advance: Signal<In, Bit>,
    pub word: Signal<Out, Bits<16>>,
    ram: Ram,
    /// Per telegram: it has come back intact since it was last sent.
    kept: DFF<Bits<8>>,
    started: DFF<Bit>,
    telegram_usable: DFF<Bit>,
    connection_usable: DFF<Bit>,
    stored: DFF<Bits<16>>,
    usable: Signal<Local, Bit>,
    flags: Signal<Local, Bits<8>>,
    control: ConnectionControl,
}

impl Default for Relay {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            clear: Signal::default(),
            reception: Signal::default(),
            received: Signal::default(),
            start: Signal::default(),
            telegram: Signal::default(),
            upcoming: Signal::default(),
            advance: Signal::default(),
            word: Signal::default(),
            ram: Ram::new(COPY_BYTES / 2, Lane::Word),
            kept: DFF::default(),
            started: DFF::default(),
            telegram_usable: DFF::default(),
            connection_usable: DFF::default(),
            stored: DFF::default(),
            usable: Signal::default(),
            flags: Signal::default(),
            control: ConnectionControl::default(),
        }
    }
}

impl Logic for Relay {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, kept, started, telegram_usable, connection_usable, stored);
        self.ram.clock.next = self.clock.val();
        self.ram.write_address.next = bit_cast::<RAM_ADDRESS_BITS, 12>(self.received.val().address);
        self.ram.write_data.next = bit_cast::<32, 16>(self.reception.val().word);
        self.ram.write_lanes.next = 0.into();
        if self.reception.val().word_end && self.received.val().copy {
            self.ram.write_lanes.next = 15.into();
        }
        self.ram.read_address.next = bit_cast::<RAM_ADDRESS_BITS, 12>(self.upcoming.val().address);
        self.stored.d.next = self.ram.read_data.val().get_bits::<16>(0);

        self.flags.next = self.kept.q.val();
        self.started.d.next = self.start.val();
        if self.started.q.val() {
            self.telegram_usable.d.next = self.kept.q.val().get_bit(self.telegram.val().index());
            self.flags.next = self.flags.val() & !(bits::<8>(1) << self.telegram.val());
        }
        if self.reception.val().begun {
            self.flags.next = self.flags.val() & !(bits::<8>(1) << self.reception.val().telegram);
        }
        if self.reception.val().finished && self.reception.val().intact {
            self.flags.next = self.flags.val() | (bits::<8>(1) << self.reception.val().telegram);
        }
        self.kept.d.next = self.flags.val() & 0xF0;
        if self.clear.val() {
            self.kept.d.next = 0.into();
        }

        self.usable.next = self.connection_usable.q.val();
        self.word.next = self.stored.q.val();
        if self.upcoming.val().first {
            // A copy is not copied again, or a dead producer's last value would circle for ever.
            self.usable.next = self.telegram_usable.q.val()
                && (self.stored.q.val()
                    & (self.control.producer_ready.val() | self.control.delayed.val()))
                    == self.control.producer_ready.val();
            self.word.next = self.stored.q.val() | self.control.delayed.val();
        }
        if !self.usable.val() {
            self.word.next = 0.into();
        }
        if self.advance.val() {
            self.connection_usable.d.next = self.usable.val();
        }
    }
}
