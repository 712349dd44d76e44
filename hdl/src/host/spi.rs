//! The SPI host port: mode 0, up to 10 MHz, with bursts.
//!
//! ```text
//!        byte 0          byte 1   byte 2       byte 3 ...
//! write  1 0 a13..a8     a7..a0   word 0, word 1, ...
//! read   0 0 a13..a8     a7..a0   turnaround   word 0, word 1, ...
//! ```
//!
//! The address counts words. Words are little-endian, and bytes go most significant bit first.

use crate::signals::{HostPort, WORD_ADDRESS_BITS};
use rust_hdl::prelude::*;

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
    selected: Signal<Out, Bit>,
    /// The last bit of `received` has just arrived, and `to_send` is taken.
    byte_done: Signal<Out, Bit>,
    received: Signal<Out, Bits<8>>,
    to_send: Signal<In, Bits<8>>,
    sck_sync: DFF<Bits<3>>,
    cs_n_sync: DFF<Bits<2>>,
    mosi_sync: DFF<Bits<2>>,
    bit_count: DFF<Bits<3>>,
    shift: DFF<Bits<8>>,
    held: DFF<Bit>,
    rising: Signal<Local, Bit>,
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
        // The second stage would be a clock too late at 10 MHz. An unsettled first stage can only
        // put off the copy, of a bit that stands still, to the next clock.
        if !self.sck_sync.q.val().get_bit(0) {
            self.held.d.next = self.shift.q.val().get_bit(7);
        }
        self.pins.miso.next = self.shift.q.val().get_bit(7);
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
    part: DFF<Part>,
    byte_count: DFF<Bits<2>>,
    write: DFF<Bit>,
    address: DFF<Bits<WORD_ADDRESS_BITS>>,
    word: DFF<Bits<32>>,
    request: DFF<Bit>,
}

impl Logic for SpiPort {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, shifter);
        dff_setup!(self, clock, part, byte_count, write, address, word, request);
        SpiPins::link(&mut self.pins, &mut self.shifter.pins);
        self.shifter.to_send.next = self.word.q.val().get_bits::<8>(0);

        if self.request.q.val() {
            if self.core.done.val() {
                self.request.d.next = false;
                self.word.d.next = self.core.read_data.val();
                self.address.d.next = self.address.q.val() + 1;
            }
        } else if self.shifter.byte_done.val() {
            self.word.d.next =
                (bit_cast::<32, 8>(self.shifter.received.val()) << 24) | (self.word.q.val() >> 8);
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
                    self.request.d.next = self.byte_count.q.val().all();
                }
            }
        }
        // An access that has begun is finished even if the host lets go.
        if !self.shifter.selected.val() {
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
