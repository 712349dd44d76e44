//! The CRCs of checked SPI transfers: 16 bits after the header and after each word.
//!
//! The bit that asks for them can be damaged too, and a glitch of the chip select makes a header of
//! any data. So a good checked header locks plain writes out, until a plain read of `IDENTITY`
//! shows that another host has come.

use rust_hdl::prelude::*;
use sercore_registers::{map, spi};

use crate::constants::constants;
use crate::fields::{Access, Readout};
use crate::signals::WORD_ADDRESS_BITS;

/// The bit that is on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct SpiBit {
    pub selected: Bit,
    /// SCK has risen, and `mosi` is taken.
    pub taken: Bit,
    /// That was the last bit of a byte.
    pub ends_byte: Bit,
    pub mosi: Bit,
    /// The bit of the word that is being read.
    pub data: Bit,
    /// It is one of a byte's last four.
    pub second_half: Bit,
}

/// What the port makes of the bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct SpiTransfer {
    pub address: Bits<WORD_ADDRESS_BITS>,
    pub write: Bit,
    /// The core is being accessed.
    pub request: Bit,
    /// This byte is the first, and at its end has the bit `CHECKED`.
    pub asks_for_crc: Bit,
    /// This byte, unless it is of a CRC, is the last of the header or of a word.
    pub ends_unit: Bit,
}

constants!(Crc: 16 {
    polynomial = spi::POLYNOMIAL.into(),
});

#[derive(LogicBlock)]
pub struct SpiCheck {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub serial: Signal<In, SpiBit>,
    pub transfer: Signal<In, SpiTransfer>,
    pub miso: Signal<Out, Bit>,
    /// The bytes on the wire are a CRC.
    pub in_crc: Signal<Out, Bit>,
    pub ends_crc: Signal<Out, Bit>,
    /// The word before this CRC is to be written.
    pub accept: Signal<Out, Bit>,
    /// A word is written as soon as it ends.
    pub trusting: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    readout: Readout<4>,
    checked: DFF<Bit>,
    checking: DFF<Bit>,
    second_byte: DFF<Bit>,
    past_header: DFF<Bit>,
    damaged: DFF<Bit>,
    locked: DFF<Bit>,
    remainder: DFF<Bits<16>>,
    written: DFF<Bits<4>>,
    /// In a CRC, this bit is wrong.
    feedback: Signal<Local, Bit>,
    good: Signal<Local, Bit>,
    access: Signal<Local, Access>,
    crc: Crc,
}

impl Default for SpiCheck {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            serial: Signal::default(),
            transfer: Signal::default(),
            miso: Signal::default(),
            in_crc: Signal::default(),
            ends_crc: Signal::default(),
            accept: Signal::default(),
            trusting: Signal::default(),
            read_data: Signal::default(),
            readout: Readout::new(map::spi_status::WRITTEN),
            checked: DFF::default(),
            checking: DFF::default(),
            second_byte: DFF::default(),
            past_header: DFF::default(),
            damaged: DFF::default(),
            locked: DFF::default(),
            remainder: DFF::default(),
            written: DFF::default(),
            feedback: Signal::default(),
            good: Signal::default(),
            access: Signal::default(),
            crc: Crc::default(),
        }
    }
}

impl Logic for SpiCheck {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, checked, checking, second_byte, past_header, damaged);
        dff_setup!(self, clock, locked, remainder, written);
        // Zeros are neither a receipt nor a word with its CRC.
        if self.damaged.q.val() {
            self.miso.next = false;
        } else if self.transfer.val().write {
            self.miso.next = self.past_header.q.val() && self.serial.val().second_half;
        } else if self.checking.q.val() {
            self.miso.next = self.remainder.q.val().get_bit(15);
        } else {
            self.miso.next = self.serial.val().data;
        }
        self.feedback.next = self.remainder.q.val().get_bit(15) != self.serial.val().mosi;
        if self.past_header.q.val() && !self.transfer.val().write {
            self.feedback.next = self.remainder.q.val().get_bit(15) != self.miso.val();
        }
        self.ends_crc.next = self.serial.val().ends_byte && self.second_byte.q.val();
        self.good.next = self.ends_crc.val() && !self.damaged.q.val() && !self.feedback.val();
        self.accept.next = self.good.val() && self.past_header.q.val() && self.transfer.val().write;
        self.in_crc.next = self.checking.q.val();
        self.trusting.next = !self.checked.q.val() && !self.locked.q.val();

        if self.serial.val().taken {
            self.remainder.d.next = self.remainder.q.val() << 1;
            if self.feedback.val() {
                self.remainder.d.next = (self.remainder.q.val() << 1) ^ self.crc.polynomial.val();
                self.damaged.d.next = self.damaged.q.val() || self.checking.q.val();
            }
        }
        if self.serial.val().ends_byte {
            self.checked.d.next = self.checked.q.val() || self.transfer.val().asks_for_crc;
            self.second_byte.d.next = self.checking.q.val() && !self.second_byte.q.val();
            self.checking.d.next = (self.checked.q.val() && self.transfer.val().ends_unit)
                || (self.checking.q.val() && !self.second_byte.q.val());
            self.past_header.d.next = self.past_header.q.val() || self.second_byte.q.val();
        }
        if self.ends_crc.val() || !self.serial.val().selected {
            self.remainder.d.next = 0xFFFF.into();
        }
        if !self.serial.val().selected {
            self.checked.d.next = false;
            self.checking.d.next = false;
            self.second_byte.d.next = false;
            self.past_header.d.next = false;
            self.damaged.d.next = false;
        }

        if self.good.val() {
            self.locked.d.next = true;
        } else if self.transfer.val().request
            && self.transfer.val().address == 0
            && !self.transfer.val().write
            && !self.checked.q.val()
        {
            self.locked.d.next = false;
        }
        if self.accept.val() {
            self.written.d.next = self.written.q.val() + 1;
        }
        if self.reset.val() {
            self.locked.d.next = false;
            self.written.d.next = 0.into();
        }
        self.access.next.address = self.transfer.val().address;
        self.access.next.data = 0.into();
        self.access.next.write = false;
        self.access.next.reset = false;
        self.readout.access.next = self.access.val();
        self.readout.value.next = self.written.q.val();
        self.read_data.next = self.readout.read_data.val();
    }
}
