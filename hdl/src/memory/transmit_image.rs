//! The transmit image: the host writes it, both ports read it.

use rust_hdl::prelude::*;
use sercore_registers::{map, memory};

use super::Lane;
use super::image_ram::ImageRam;
use super::watchdog::Watchdog;
use crate::fields::{Access, AreaDecoder, Command};

/// The ports take turns at the RAM, so `words` follows `addresses` within three clocks.
///
/// The image and `blank` change only between telegrams: a connection is never torn.
#[derive(LogicBlock)]
pub struct TransmitImage {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    /// A `SwapTransmit` event.
    pub arm: Signal<In, Bit>,
    /// A telegram that reads the image begins, and no other is reading it.
    pub may_swap: Signal<In, Bit>,
    pub addresses: [Signal<In, Bits<12>>; 2],
    pub words: [Signal<Out, Bits<16>>; 2],
    /// Guarded ranges are to be sent as 0.
    pub blank: Signal<Out, Bit>,
    pub tripped: Signal<Out, Bit>,
    pub host_alive: Signal<Out, Bit>,
    pub heartbeat: Signal<Out, Bit>,
    pub read_data: Signal<Out, Bits<32>>,
    ram: ImageRam,
    watchdog: Watchdog,
    area: AreaDecoder,
    publish: Command,
    armed: DFF<Bit>,
    blanking: DFF<Bit>,
    turn: DFF<Bit>,
    upper_half: DFF<Bit>,
    word_1: DFF<Bits<16>>,
    word_2: DFF<Bits<16>>,
    address: Signal<Local, Bits<12>>,
    word: Signal<Local, Bits<16>>,
}

impl TransmitImage {
    pub fn new(bytes: u32) -> Self {
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            arm: Signal::default(),
            may_swap: Signal::default(),
            addresses: Default::default(),
            words: Default::default(),
            blank: Signal::default(),
            tripped: Signal::default(),
            host_alive: Signal::default(),
            heartbeat: Signal::default(),
            read_data: Signal::default(),
            ram: ImageRam::new(bytes, Lane::Word),
            watchdog: Watchdog::default(),
            area: AreaDecoder::with_bytes(memory::TRANSMIT_IMAGE, bytes),
            publish: Command::new(map::command::PUBLISH_TRANSMIT),
            armed: DFF::default(),
            blanking: DFF::default(),
            turn: DFF::default(),
            upper_half: DFF::default(),
            word_1: DFF::default(),
            word_2: DFF::default(),
            address: Signal::default(),
            word: Signal::default(),
        }
    }
}

impl Logic for TransmitImage {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, armed, blanking, turn, upper_half, word_1, word_2);
        clock!(self, clock, ram, watchdog, publish);
        self.area.access.next = self.access.val();
        self.publish.access.next = self.access.val();
        self.watchdog.access.next = self.access.val();
        self.watchdog.fed.next = self.publish.pulse.val();
        self.watchdog.due.next = self.arm.val();
        self.tripped.next = self.watchdog.tripped.val();
        self.host_alive.next = self.watchdog.alive.val();
        self.heartbeat.next = self.watchdog.heartbeat.val();
        self.read_data.next = self.watchdog.read_data.val();

        self.ram.reset.next = self.access.val().reset;
        self.ram.publish.next = self.publish.pulse.val();
        self.ram.take.next = self.armed.q.val() && self.may_swap.val();
        self.armed.d.next = self.arm.val() || (self.armed.q.val() && !self.may_swap.val());
        if self.armed.q.val() && self.may_swap.val() {
            self.blanking.d.next = self.watchdog.tripped.val();
        }
        if self.access.val().reset {
            self.armed.d.next = false;
            self.blanking.d.next = false;
        }
        self.blank.next = self.blanking.q.val();

        self.ram.write_word.next = self.area.word.val();
        self.ram.write_data.next = self.access.val().data;
        self.ram.write_lanes.next = self.area.write_lanes.val();

        if self.upper_half.q.val() {
            self.word.next = self.ram.read_data.val().get_bits::<16>(16);
        } else {
            self.word.next = self.ram.read_data.val().get_bits::<16>(0);
        }
        // One port's address goes in while the other's word comes out.
        self.turn.d.next = !self.turn.q.val();
        if self.turn.q.val() {
            self.address.next = self.addresses[1].val();
            self.word_1.d.next = self.word.val();
        } else {
            self.address.next = self.addresses[0].val();
            self.word_2.d.next = self.word.val();
        }
        self.upper_half.d.next = self.address.val().get_bit(0);
        self.ram.read_word.next = self.address.val().get_bits::<11>(1);
        self.words[0].next = self.word_1.q.val();
        self.words[1].next = self.word_2.q.val();
    }
}
