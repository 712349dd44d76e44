//! The SPI host port: mode 0, up to 10 MHz, with bursts.
//!
//! ```text
//!        byte 0          byte 1   byte 2       byte 3 ...
//! write  1 0 a13..a8     a7..a0   word 0, word 1, ...
//! read   0 0 a13..a8     a7..a0   turnaround   word 0, word 1, ...
//! ```
//!
//! The address counts words. Words are little-endian, and bytes go most significant bit first.
//! With bit 6 of byte 0 set, a CRC follows the header and each word, and there is no turnaround.

use super::spi_check::{SpiBit, SpiCheck, SpiTransfer};
use crate::signals::{HostPort, WORD_ADDRESS_BITS};
use rust_hdl::prelude::*;

const _: () = assert!(sercore_registers::spi::CHECKED == 1 << 6);

#[derive(Debug, Default, LogicInterface)]
pub struct SpiPins {
    pub sck: Signal<In, Bit>,
    pub cs_n: Signal<In, Bit>,
    pub mosi: Signal<In, Bit>,
    pub miso: Signal<Out, Bit>,
}

/// Exchanges bytes on pins that it samples with the core clock.
///
/// The next bit is ready 40 to 60 ns after the rising edge of SCK. Waiting for the falling edge to
/// pass the synchronizer would halve the highest rate, so the pin itself lets that bit out.
///
/// ```text
/// sck     __/‾‾‾‾‾‾‾‾‾\_________/‾‾‾‾
/// shift   < b7  ><       b6          >
/// held    <      b7      ><    b6    >
/// miso    <    b7     ><      b6     >
/// ```
#[derive(Default, LogicBlock)]
struct Shifter {
    clock: Signal<In, Clock>,
    pins: SpiPins,
    /// As a byte ends, `received` is whole and `to_send` is taken.
    serial: Signal<Out, SpiBit>,
    /// What MISO is to show: `serial.data`, or a bit that changes in the same clock.
    outgoing: Signal<In, Bit>,
    received: Signal<Out, Bits<8>>,
    to_send: Signal<In, Bits<8>>,
    sck_sync: DFF<Bits<3>>,
    cs_n_sync: DFF<Bits<2>>,
    mosi_sync: DFF<Bits<2>>,
    bit_count: DFF<Bits<3>>,
    shift: DFF<Bits<8>>,
    held: DFF<Bit>,
    rising: Signal<Local, Bit>,
    selected: Signal<Local, Bit>,
    byte_done: Signal<Local, Bit>,
}

impl Logic for Shifter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, sck_sync, cs_n_sync, mosi_sync, bit_count, shift, held);
        self.sck_sync.d.next = (self.sck_sync.q.val() << 1).replace_bit(0, self.pins.sck.val());
        self.mosi_sync.d.next = (self.mosi_sync.q.val() << 1).replace_bit(0, self.pins.mosi.val());
        self.cs_n_sync.d.next = (self.cs_n_sync.q.val() << 1).replace_bit(0, self.pins.cs_n.val());
        self.selected.next = !self.cs_n_sync.q.val().get_bit(1);
        self.rising.next = self.sck_sync.q.val().get_bits::<2>(1) == 0b01;

        self.received.next =
            (self.shift.q.val() << 1).replace_bit(0, self.mosi_sync.q.val().get_bit(1));
        self.byte_done.next = self.rising.val() && self.bit_count.q.val().all();
        if self.byte_done.val() {
            self.shift.d.next = self.to_send.val();
        } else if self.rising.val() {
            self.shift.d.next = self.received.val();
        }
        if !self.selected.val() {
            self.bit_count.d.next = 0.into();
        } else if self.rising.val() {
            self.bit_count.d.next = self.bit_count.q.val() + 1;
        }
        self.serial.next.selected = self.selected.val();
        self.serial.next.taken = self.rising.val();
        self.serial.next.ends_byte = self.byte_done.val();
        self.serial.next.mosi = self.mosi_sync.q.val().get_bit(1);
        self.serial.next.data = self.shift.q.val().get_bit(7);
        self.serial.next.second_half = self.bit_count.q.val().get_bit(2);
        // The second stage would be a clock too late at 10 MHz. An unsettled first stage can only
        // put off the copy, of a bit that stands still, to the next clock.
        if !self.sck_sync.q.val().get_bit(0) {
            self.held.d.next = self.outgoing.val();
        }
        self.pins.miso.next = self.outgoing.val();
        if self.pins.sck.val() {
            self.pins.miso.next = self.held.q.val();
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Part {
    Command,
    Address,
    Words,
}

/// Turns SPI transfers into accesses.
///
/// A byte lasts at least 40 clocks and the core answers within 16, so one register serves for the
/// word on the wire and the word in the core. A read fetches the next word while the last byte of
/// this one is sent, and so fetches one word more than the host takes.
#[derive(Default, LogicBlock)]
pub struct SpiPort {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub pins: SpiPins,
    pub core: HostPort,
    shifter: Shifter,
    check: Vec<SpiCheck>,
    part: DFF<Part>,
    byte_count: DFF<Bits<2>>,
    write: DFF<Bit>,
    address: DFF<Bits<WORD_ADDRESS_BITS>>,
    word: DFF<Bits<32>>,
    request: DFF<Bit>,
    transfer: Signal<Local, SpiTransfer>,
    /// A byte of the header or of a word ends.
    byte_done: Signal<Local, Bit>,
    /// `word` moves on by a byte.
    shifts: Signal<Local, Bit>,
    word_ends: Signal<Local, Bit>,
    /// `word` is whole, and is to be written.
    accept: Signal<Local, Bit>,
    read_data: Signal<Local, Bits<32>>,
}

impl SpiPort {
    pub fn new(crc: bool) -> Self {
        Self { check: Vec::from_iter(crc.then(SpiCheck::default)), ..Self::default() }
    }
}

impl Logic for SpiPort {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, shifter);
        dff_setup!(self, clock, part, byte_count, write, address, word, request);
        SpiPins::link(&mut self.pins, &mut self.shifter.pins);
        self.shifter.to_send.next = self.word.q.val().get_bits::<8>(0);

        self.byte_done.next = self.shifter.serial.val().ends_byte;
        self.shifts.next = self.shifter.serial.val().ends_byte;
        self.shifter.outgoing.next = self.shifter.serial.val().data;
        self.read_data.next = self.core.read_data.val();
        for i in 0..self.check.len() {
            self.shifter.outgoing.next = self.check[i].miso.val();
            self.read_data.next = self.core.read_data.val() | self.check[i].read_data.val();
            if self.check[i].in_crc.val() {
                self.byte_done.next = false;
                // For a read, the CRC's second byte serves as the turnaround.
                self.shifts.next = self.check[i].ends_crc.val() && !self.write.q.val();
            }
        }
        self.word_ends.next = self.byte_done.val() && self.byte_count.q.val().all();
        self.transfer.next.address = self.address.q.val();
        self.transfer.next.write = self.write.q.val();
        self.transfer.next.request = self.request.q.val();
        self.transfer.next.asks_for_crc =
            self.part.q.val() == Part::Command && self.shifter.received.val().get_bit(6);
        self.transfer.next.ends_unit =
            self.part.q.val() == Part::Address || self.byte_count.q.val().all();
        self.accept.next = self.word_ends.val();
        for i in 0..self.check.len() {
            self.check[i].clock.next = self.clock.val();
            self.check[i].reset.next = self.reset.val();
            self.check[i].serial.next = self.shifter.serial.val();
            self.check[i].transfer.next = self.transfer.val();
            self.accept.next = self.check[i].accept.val()
                || (self.word_ends.val() && self.check[i].trusting.val());
        }

        if self.request.q.val() {
            if self.core.done.val() {
                self.request.d.next = false;
                self.word.d.next = self.read_data.val();
                self.address.d.next = self.address.q.val() + 1;
            }
        } else {
            if self.shifts.val() {
                self.word.d.next = (bit_cast::<32, 8>(self.shifter.received.val()) << 24)
                    | (self.word.q.val() >> 8);
            }
            self.request.d.next =
                self.accept.val() || (self.word_ends.val() && !self.write.q.val());
        }
        if self.byte_done.val() {
            match self.part.q.val() {
                Part::Command => {
                    self.write.d.next = self.shifter.received.val().get_bit(7);
                    self.part.d.next = Part::Address;
                }
                Part::Address => {
                    self.address.d.next =
                        (bit_cast::<WORD_ADDRESS_BITS, 6>(self.word.q.val().get_bits::<6>(24))
                            << 8)
                            | bit_cast::<WORD_ADDRESS_BITS, 8>(self.shifter.received.val());
                    self.request.d.next = !self.write.q.val();
                    self.part.d.next = Part::Words;
                }
                Part::Words => {
                    self.byte_count.d.next = self.byte_count.q.val() + 1;
                }
            }
        }
        // An access that has begun is finished even if the host lets go.
        if !self.shifter.serial.val().selected {
            self.part.d.next = Part::Command;
            self.byte_count.d.next = 0.into();
        }
        if self.reset.val() {
            self.request.d.next = false;
        }

        self.core.request.next = self.request.q.val();
        self.core.write.next = self.write.q.val();
        self.core.address.next = self.address.q.val();
        self.core.write_data.next = self.word.q.val();
    }
}
