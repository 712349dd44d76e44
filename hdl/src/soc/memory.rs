//! The memory for code and data, which the processor's two buses share.

use rust_hdl::prelude::*;

use super::ram::{BANK_ADDRESS_BITS, LoadedRam};
use crate::constants::constant;

/// The words of one bank: a power of two of them, from a multiple of that.
pub struct Span {
    pub first: u32,
    pub words: u32,
    pub file: String,
}

/// What a Wishbone master shows until it is acknowledged. Addresses count words.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Request {
    pub data: Bits<32>,
    pub address: Bits<30>,
    pub lanes: Bits<4>,
    pub write: Bit,
    pub valid: Bit,
}

/// Takes a store in one clock. Only the caches read, so each read is of a line of eight words.
///
/// ```text
/// valid      _/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾ ~ ‾‾‾‾‾‾‾‾‾\___
/// address    -----< 0 >< 1 ><  ~  7 >---------
/// ack        __________/‾‾‾‾‾‾ ~ ‾‾‾‾‾‾‾‾‾\___
/// read_data  ----------< 0 ><  ~  6 >< 7 >----
/// ```
#[derive(Default, LogicBlock)]
pub struct ProgramMemory {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub fetch: Signal<In, Bit>,
    pub fetch_address: Signal<In, Bits<30>>,
    pub fetch_ack: Signal<Out, Bit>,
    /// It goes before a fetch.
    pub data: Signal<In, Request>,
    pub data_ack: Signal<Out, Bit>,
    /// Outside the memory this is 0, which is no instruction.
    pub read_data: Signal<Out, Bits<32>>,
    /// The data bus has reached for a word that no bank has.
    pub stray: Signal<Out, Bit>,
    banks: Vec<MemoryBank>,
    address: DFF<Bits<30>>,
    write_data: DFF<Bits<32>>,
    write_lanes: DFF<Bits<4>>,
    for_data: DFF<Bit>,
    reading: DFF<Bit>,
    answering: DFF<Bit>,
    next_word: Signal<Local, Bits<3>>,
}

impl ProgramMemory {
    pub fn new(banks: &[Span]) -> Self {
        Self { banks: banks.iter().map(MemoryBank::new).collect(), ..Self::default() }
    }
}

impl Logic for ProgramMemory {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, address, write_data, write_lanes, for_data, reading, answering);
        self.fetch_ack.next = self.answering.q.val() && !self.for_data.q.val();
        self.data_ack.next = self.answering.q.val() && self.for_data.q.val();
        self.answering.d.next = self.reading.q.val();
        self.write_data.d.next = self.data.val().data;
        self.write_lanes.d.next = 0.into();
        self.next_word.next = self.address.q.val().get_bits::<3>(0) + 1;
        if self.reading.q.val() {
            self.address.d.next =
                (self.address.q.val() & 0x3FFF_FFF8) | bit_cast::<30, 3>(self.next_word.val());
            self.reading.d.next = self.next_word.val().any();
        } else if !self.answering.q.val() {
            self.for_data.d.next = self.data.val().valid;
            self.address.d.next = self.fetch_address.val();
            self.reading.d.next = self.fetch.val();
            if self.data.val().valid {
                self.address.d.next = self.data.val().address;
                self.reading.d.next = !self.data.val().write;
            }
            if self.data.val().valid && self.data.val().write {
                self.write_lanes.d.next = self.data.val().lanes;
                self.data_ack.next = true;
            }
        }
        if self.reset.val() {
            self.reading.d.next = false;
            self.answering.d.next = false;
            self.for_data.d.next = false;
            self.write_lanes.d.next = 0.into();
        }

        self.read_data.next = 0.into();
        self.stray.next = self.for_data.q.val();
        for i in 0..self.banks.len() {
            self.banks[i].clock.next = self.clock.val();
            self.banks[i].address.next = self.address.q.val();
            self.banks[i].write_data.next = self.write_data.q.val();
            self.banks[i].write_lanes.next = self.write_lanes.q.val();
            if self.banks[i].selected.val() {
                self.stray.next = false;
            }
            if self.banks[i].answers.val() {
                self.read_data.next = self.banks[i].read_data.val();
            }
        }
    }
}

/// A part of the memory.
#[derive(LogicBlock)]
struct MemoryBank {
    clock: Signal<In, Clock>,
    address: Signal<In, Bits<30>>,
    write_data: Signal<In, Bits<32>>,
    write_lanes: Signal<In, Bits<4>>,
    selected: Signal<Out, Bit>,
    /// It was selected a clock ago, so `read_data` is the word asked for.
    answers: Signal<Out, Bit>,
    read_data: Signal<Out, Bits<32>>,
    ram: LoadedRam,
    was_selected: DFF<Bit>,
    first: Constant<Bits<30>>,
    word_mask: Constant<Bits<30>>,
}

impl MemoryBank {
    fn new(span: &Span) -> Self {
        Self {
            clock: Signal::default(),
            address: Signal::default(),
            write_data: Signal::default(),
            write_lanes: Signal::default(),
            selected: Signal::default(),
            answers: Signal::default(),
            read_data: Signal::default(),
            ram: LoadedRam::new(span.words, &span.file),
            was_selected: DFF::default(),
            first: constant(span.first),
            word_mask: constant(span.words - 1),
        }
    }
}

impl Logic for MemoryBank {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, was_selected);
        clock!(self, clock, ram);
        self.was_selected.d.next = (self.address.val() & !self.word_mask.val()) == self.first.val();
        self.selected.next = self.was_selected.d.val();
        self.ram.address.next = self.address.val().get_bits::<BANK_ADDRESS_BITS>(0);
        self.ram.write_data.next = self.write_data.val();
        self.ram.write_lanes.next = 0.into();
        if self.was_selected.d.val() {
            self.ram.write_lanes.next = self.write_lanes.val();
        }
        self.answers.next = self.was_selected.q.val();
        self.read_data.next = self.ram.read_data.val();
    }
}
