//! Packets as a stream of 32-bit words, each with its first byte in bits 31 to 24.

use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct TlpWord {
    pub data: Bits<32>,
    pub last: Bit,
    /// In the last word of a packet that must not be sent after all.
    pub cancel: Bit,
}

/// A word moves in each clock with both `valid` and `ready`.
#[derive(Debug, Default, LogicInterface)]
#[join = "WordSink"]
pub struct WordSource {
    pub word: Signal<Out, TlpWord>,
    pub valid: Signal<Out, Bit>,
    pub ready: Signal<In, Bit>,
}

/// The other end of [`WordSource`].
#[derive(Debug, Default, LogicInterface)]
#[join = "WordSource"]
pub struct WordSink {
    pub word: Signal<In, TlpWord>,
    pub valid: Signal<In, Bit>,
    pub ready: Signal<Out, Bit>,
}

/// Turns a word of payload into the little-endian number that it holds, or back.
#[derive(Default, LogicBlock)]
pub(super) struct ByteSwap {
    pub word: Signal<In, Bits<32>>,
    pub swapped: Signal<Out, Bits<32>>,
}

impl Logic for ByteSwap {
    #[hdl_gen]
    fn update(&mut self) {
        self.swapped.next = (self.word.val() << 24)
            | ((self.word.val() << 8) & 0x00FF_0000)
            | ((self.word.val() >> 8) & 0x0000_FF00)
            | (self.word.val() >> 24);
    }
}
