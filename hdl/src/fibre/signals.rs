//! The signal groups between the line stages, and towards the core.

use rust_hdl::prelude::*;

/// A bit of the line, after NRZI decoding or before encoding. `strobe` lasts one clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct LineBit {
    pub strobe: Bit,
    pub value: Bit,
}

/// Received telegrams. All but `data` are pulses of one clock.
#[derive(Debug, Default, LogicInterface)]
pub struct Incoming {
    /// The next byte from address to FCS, with `strobe`. It stays for one bit time.
    pub data: Signal<Out, Bits<8>>,
    pub strobe: Signal<Out, Bit>,
    /// A delimiter: bytes count from here. It comes together with the verdict on those before.
    pub delimiter: Signal<Out, Bit>,
    /// A telegram has ended with a right FCS.
    pub good: Signal<Out, Bit>,
    /// Four bytes or more have ended otherwise. Fewer are scraps of fill, and get no verdict.
    pub bad: Signal<Out, Bit>,
}

/// Telegrams to send.
#[derive(Debug, Default, LogicInterface)]
pub struct Outgoing {
    /// The opening delimiter starts with the second bit after this pulse. Ignored while `busy`.
    pub start: Signal<In, Bit>,
    /// Cuts a telegram off.
    pub stop: Signal<In, Bit>,
    /// The next byte of address and data, and whether the FCS follows it.
    pub data: Signal<In, Bits<8>>,
    pub last: Signal<In, Bit>,
    /// They are taken. The next ones are due eight bit times later.
    pub take: Signal<Out, Bit>,
    pub busy: Signal<Out, Bit>,
}
