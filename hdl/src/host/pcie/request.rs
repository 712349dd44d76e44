//! Sends one read or write of the host's memory.

use super::stream::{ByteSwap, WordSource};
use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct MemoryRequest {
    pub address: Bits<64>,
    /// From 1 to 32.
    pub words: Bits<6>,
    pub tag: Bits<5>,
    pub write: Bit,
}

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Sending {
    Nothing,
    First,
    Second,
    UpperAddress,
    LowerAddress,
    Data,
}

/// Relaxed ordering and no-snoop are off, so that writes land in order and in the caches' view.
///
/// Data passes as it comes. A packet that has begun must end, so one that `reset` interrupts is
/// filled up and cancelled.
#[derive(Default, LogicBlock)]
pub struct RequestSender {
    pub clock: Signal<In, Clock>,
    pub link_down: Signal<In, Bit>,
    pub reset: Signal<In, Bit>,
    pub idle: Signal<Out, Bit>,
    /// Takes `request`. Only while `idle`.
    pub start: Signal<In, Bit>,
    pub request: Signal<In, MemoryRequest>,
    /// That of the latest request.
    pub address: Signal<Out, Bits<64>>,
    pub data: Signal<In, Bits<32>>,
    pub data_valid: Signal<In, Bit>,
    pub data_ready: Signal<Out, Bit>,
    /// The last word of a write is taken.
    pub written: Signal<Out, Bit>,
    pub words_out: WordSource,
    step: DFF<Sending>,
    current: DFF<MemoryRequest>,
    cancelled: DFF<Bit>,
    swap: ByteSwap,
    is_wide: Signal<Local, Bit>,
    following: Signal<Local, Sending>,
}

impl Logic for RequestSender {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, current, cancelled);
        self.address.next = self.current.q.val().address;
        // Below 4 GiB the short header is a must.
        self.is_wide.next = self.address.val().get_bits::<32>(32).any();
        self.swap.word.next = self.data.val();

        self.words_out.word.next.data = self.swap.swapped.val();
        self.following.next = Sending::Nothing;
        match self.step.q.val() {
            Sending::Nothing => {}
            Sending::First => {
                self.words_out.word.next.data =
                    (bit_cast::<32, 1>(self.current.q.val().write.into()) << 30)
                        | (bit_cast::<32, 1>(self.is_wide.val().into()) << 29)
                        | bit_cast::<32, 6>(self.current.q.val().words);
                self.following.next = Sending::Second;
            }
            Sending::Second => {
                self.words_out.word.next.data =
                    (bit_cast::<32, 5>(self.current.q.val().tag) << 8) | 0xFF;
                // A single word has no last byte enables.
                if self.current.q.val().words == 1 {
                    self.words_out.word.next.data =
                        (bit_cast::<32, 5>(self.current.q.val().tag) << 8) | 0x0F;
                }
                self.following.next = Sending::LowerAddress;
                if self.is_wide.val() {
                    self.following.next = Sending::UpperAddress;
                }
            }
            Sending::UpperAddress => {
                self.words_out.word.next.data = self.address.val().get_bits::<32>(32);
                self.following.next = Sending::LowerAddress;
            }
            Sending::LowerAddress => {
                self.words_out.word.next.data = self.address.val().get_bits::<32>(0);
                if self.current.q.val().write {
                    self.following.next = Sending::Data;
                }
            }
            Sending::Data => {
                if self.current.q.val().words != 1 {
                    self.following.next = Sending::Data;
                }
            }
        }
        self.idle.next = self.step.q.val() == Sending::Nothing;
        self.words_out.word.next.last = self.following.val() == Sending::Nothing;
        self.words_out.word.next.cancel = self.cancelled.q.val();
        self.words_out.valid.next = !self.idle.val()
            && (self.step.q.val() != Sending::Data
                || self.data_valid.val()
                || self.cancelled.q.val());
        self.data_ready.next = self.step.q.val() == Sending::Data
            && self.words_out.ready.val()
            && !self.cancelled.q.val();
        self.written.next = self.data_ready.val()
            && self.data_valid.val()
            && self.following.val() == Sending::Nothing;

        self.cancelled.d.next = self.reset.val() || (self.cancelled.q.val() && !self.idle.val());
        if self.link_down.val() {
            self.step.d.next = Sending::Nothing;
        } else if self.start.val() {
            self.step.d.next = Sending::First;
            self.current.d.next = self.request.val();
        } else if self.words_out.valid.val() && self.words_out.ready.val() {
            self.step.d.next = self.following.val();
            if self.step.q.val() == Sending::Data {
                self.current.d.next.words = self.current.q.val().words - 1;
            }
        }
    }
}
