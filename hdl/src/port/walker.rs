//! Walks a telegram's descriptor list, one word ahead of the payload.
//!
//! ```text
//! advance    _/\_______________/\_______________/\_
//! current    --<    word 4     ><    word 5     ><-
//! upcoming   --xxxx<  word 5   >xxxx<  word 6   >xx    settles in 3 of the word's 8 clocks
//! ```

use rust_hdl::prelude::*;
use sercore_protocol::Telegram;
use sercore_registers::Area;
use sercore_registers::memory::descriptor;

use super::task::{Task, TaskDecoder};
use crate::constants::constants;
use crate::fields::Access;
use crate::memory::List;

constants!(Format: 10 {
    end = descriptor::END.shift,
    action = descriptor::ACTION.shift,
    address = descriptor::ADDRESS.shift,
    longest_payload = u32::from(Telegram::MAX_PAYLOAD / 2),
});

#[derive(LogicBlock)]
pub struct Walker {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// Begins the list of `telegram`, which must stay from the next clock on.
    pub start: Signal<In, Bit>,
    pub telegram: Signal<In, Bits<3>>,
    /// The upcoming word becomes the current one. At most every fourth clock.
    pub advance: Signal<In, Bit>,
    pub upcoming: Signal<Out, Task>,
    pub current: Signal<Out, Task>,
    /// The position of the upcoming word in the payload.
    pub position: Signal<Out, Bits<10>>,
    lists: List,
    decoder: TaskDecoder,
    entry: DFF<Bits<5>>,
    /// Follows a change of `entry` through the RAM.
    fetching: DFF<Bits<2>>,
    words: DFF<Bits<10>>,
    address: DFF<Bits<12>>,
    first: DFF<Bit>,
    fcs_words: DFF<Bits<2>>,
    this_task: DFF<Task>,
    next_position: Signal<Local, Bits<10>>,
    format: Format,
}

impl Walker {
    pub fn new(lists: Area) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            start: Signal::default(),
            telegram: Signal::default(),
            advance: Signal::default(),
            upcoming: Signal::default(),
            current: Signal::default(),
            position: Signal::default(),
            lists: List::new(lists),
            decoder: TaskDecoder::default(),
            entry: DFF::default(),
            fetching: DFF::default(),
            words: DFF::default(),
            address: DFF::default(),
            first: DFF::default(),
            fcs_words: DFF::default(),
            this_task: DFF::default(),
            next_position: Signal::default(),
            format: Format::default(),
        }
    }
}

impl Logic for Walker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, entry, fetching, words, address, first, fcs_words, this_task);
        self.lists.clock.next = self.clock.val();
        self.lists.access.next = self.access.val();
        self.lists.index.next =
            (bit_cast::<8, 3>(self.telegram.val()) << 5) | bit_cast::<8, 5>(self.entry.q.val());
        self.decoder.listed.next =
            self.lists.word.val().get_bits::<4>(self.format.action.val().index());
        self.decoder.at_limit.next = self.words.q.val() == self.format.longest_payload.val();
        self.decoder.address.next = self.address.q.val();
        self.decoder.first.next = self.first.q.val();
        self.decoder.fcs_passed.next = self.fcs_words.q.val() == 2;

        self.fetching.d.next = self.fetching.q.val() << 1;
        if self.fetching.q.val().get_bit(1) {
            self.address.d.next =
                self.lists.word.val().get_bits::<12>(self.format.address.val().index());
        }
        self.next_position.next = self.words.q.val() + 1;
        if self.advance.val() {
            self.this_task.d.next = self.decoder.decoded.val();
            self.first.d.next = false;
            if !self.decoder.closing.val() {
                self.words.d.next = self.next_position.val();
                if self.next_position.val()
                    == self.lists.word.val().get_bits::<10>(self.format.end.val().index())
                {
                    self.entry.d.next = self.entry.q.val() + 1;
                    self.fetching.d.next = 1.into();
                    self.first.d.next = true;
                } else if !self.decoder.decoded.val().address_field {
                    self.address.d.next = self.address.q.val() + 1;
                }
            } else if self.fcs_words.q.val() != 2 {
                self.fcs_words.d.next = self.fcs_words.q.val() + 1;
            }
        }
        if self.start.val() {
            self.entry.d.next = 0.into();
            self.fetching.d.next = 1.into();
            self.first.d.next = true;
            self.words.d.next = 0.into();
            self.fcs_words.d.next = 0.into();
        }
        self.upcoming.next = self.decoder.decoded.val();
        self.current.next = self.this_task.q.val();
        self.position.next = self.words.q.val();
    }
}
