//! Picks the selected telegrams out of a port's frames, and judges each at its end.
//!
//! ```text
//! frame       -< addresses, type, phase >< header CRC >< payload, FCS >-----
//! claim       ___________________________/\_________________________________
//! claimed     ____________________________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\__
//! begun       _________________________________________/\___________________
//! processing  __________________________________________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\__
//! finished    __________________________________________________________/\__
//! ```

use rust_hdl::prelude::*;

use super::{Frame, Header, Task};

/// The `TELEGRAMS` register.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Selection {
    pub enable: Bits<8>,
    pub phase: Bits<4>,
    pub announce: Bit,
    pub last: Bits<3>,
}

/// The progress of a selected telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Reception {
    /// The present word as it is stored, valid with `word_end`: a CP0 counter is incremented.
    pub word: Bits<16>,
    /// The position of the upcoming word in the payload.
    pub position: Bits<10>,
    /// Where the upcoming word lies in the transmit image.
    pub upcoming_address: Bits<12>,
    pub upcoming_address_field: Bit,
    pub telegram: Bits<3>,
    pub is_at: Bit,
    /// One clock: a selected header has come, not yet checked.
    pub claim: Bit,
    /// From then to the end of the frame.
    pub claimed: Bit,
    /// One clock: that header is good.
    pub begun: Bit,
    /// From then to the end of the frame.
    pub processing: Bit,
    /// A nibble completes a word of it.
    pub word_end: Bit,
    /// One clock: it has ended.
    pub finished: Bit,
    /// With `finished`: it had the listed length and a good FCS.
    pub intact: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Selector {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub selection: Signal<In, Selection>,
    /// Low on the inactive port of a loopback.
    pub enabled: Signal<In, Bit>,
    pub frame: Signal<In, Frame>,
    pub header: Signal<In, Header>,
    /// The walker's side; see `Walker`.
    pub current: Signal<In, Task>,
    pub upcoming: Signal<In, Task>,
    pub position: Signal<In, Bits<10>>,
    pub reception: Signal<Out, Reception>,
    claimed: DFF<Bit>,
    processing: DFF<Bit>,
    too_long: DFF<Bit>,
    enable: Signal<Local, Bits<8>>,
    telegram: Signal<Local, Bits<3>>,
    counted: Signal<Local, Bits<16>>,
}

impl Logic for Selector {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, claimed, processing, too_long);
        self.enable.next = self.selection.val().enable;
        self.telegram.next = self.header.val().telegram;
        self.counted.next = self.frame.val().word + self.current.val().counter;

        self.reception.next.word = (self.frame.val().word & 0x8000) | (self.counted.val() & 0x7FFF);
        self.reception.next.position = self.position.val();
        self.reception.next.upcoming_address = self.upcoming.val().address;
        self.reception.next.upcoming_address_field = self.upcoming.val().address_field;
        self.reception.next.telegram = self.telegram.val();
        self.reception.next.is_at = self.telegram.val().get_bit(2);
        self.reception.next.claim = self.frame.val().header_seen
            && self.enabled.val()
            && self.enable.val().get_bit(self.telegram.val().index())
            && self.header.val().phase == self.selection.val().phase
            && self.header.val().announce == self.selection.val().announce;
        self.reception.next.claimed = self.claimed.q.val();
        self.reception.next.begun = self.claimed.q.val() && self.frame.val().header_good;
        self.reception.next.processing = self.processing.q.val();
        self.reception.next.word_end = self.processing.q.val() && self.frame.val().word_end;
        self.reception.next.finished = self.processing.q.val() && self.frame.val().ended;
        self.reception.next.intact =
            self.frame.val().good && self.current.val().done && !self.too_long.q.val();

        self.claimed.d.next = self.claimed.q.val() || self.reception.val().claim;
        self.processing.d.next = self.processing.q.val() || self.reception.val().begun;
        if self.frame.val().byte_end && self.current.val().done && !self.current.val().open_ended {
            self.too_long.d.next = self.processing.q.val();
        }
        if self.frame.val().ended || self.reset.val() {
            self.claimed.d.next = false;
            self.processing.d.next = false;
            self.too_long.d.next = false;
        }
    }
}
