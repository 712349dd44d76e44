//! RMII: two bits on every clock, with the core clock as the reference clock.

use super::Latency;
use super::pad::{IoCells, PadRegister, Way};
use crate::loss_filter::LossFilter;
use crate::signals::Nibble;
use rust_hdl::prelude::*;

#[derive(Debug, Default, LogicInterface)]
pub struct RmiiPins {
    pub rxd: Signal<In, Bits<2>>,
    pub crs_dv: Signal<In, Bit>,
    pub rx_er: Signal<In, Bit>,
    pub txd: Signal<Out, Bits<2>>,
    pub tx_en: Signal<Out, Bit>,
}

/// One RMII port. Every pin meets a register and nothing else.
#[derive(LogicBlock)]
pub struct RmiiAdapter {
    pub clock: Signal<In, Clock>,
    pub pins: RmiiPins,
    pub rx: Signal<Out, Nibble>,
    pub tx: Signal<In, Nibble>,
    /// Low from 5.12 us of receive errors to the next clean idle.
    pub clean: Signal<Out, Bit>,
    rxd: PadRegister<Bits<2>>,
    crs_dv: PadRegister<Bit>,
    rx_er: PadRegister<Bit>,
    txd: PadRegister<Bits<2>>,
    tx_en: PadRegister<Bit>,
    receiver: DibitReceiver,
    errors: LossFilter<8>,
    transmitter: DibitTransmitter,
}

impl RmiiAdapter {
    pub const LATENCY: Latency = Latency { send_ns: 20, receive_ns: 40 };

    pub fn new(IoCells { family, has_error_pin }: IoCells) -> Self {
        Self {
            clock: Signal::default(),
            pins: RmiiPins::default(),
            rx: Signal::default(),
            tx: Signal::default(),
            clean: Signal::default(),
            rxd: PadRegister::new(family, Way::InHeldBack),
            crs_dv: PadRegister::new(family, Way::InHeldBack),
            rx_er: PadRegister::new(family.filter(|_| has_error_pin), Way::InHeldBack),
            txd: PadRegister::new(family, Way::Out),
            tx_en: PadRegister::new(family, Way::Out),
            receiver: DibitReceiver::default(),
            errors: LossFilter::default(),
            transmitter: DibitTransmitter::default(),
        }
    }
}

impl Default for RmiiAdapter {
    fn default() -> Self {
        Self::new(IoCells::default())
    }
}

impl Logic for RmiiAdapter {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, rxd, crs_dv, rx_er, txd, tx_en, receiver, errors, transmitter);
        self.rxd.d.next = self.pins.rxd.val();
        self.crs_dv.d.next = self.pins.crs_dv.val();
        self.rx_er.d.next = self.pins.rx_er.val();
        self.receiver.newest.next = self.rxd.q.val();
        self.receiver.valid.next = self.crs_dv.q.val();
        self.receiver.error.next = self.rx_er.q.val();
        self.rx.next = self.receiver.stream.val();
        self.errors.good.next = self.receiver.idle.val();
        self.errors.bad.next = self.receiver.garbled.val();
        self.clean.next = self.errors.up.val();
        self.transmitter.stream.next = self.tx.val();
        self.txd.d.next = self.transmitter.txd.val();
        self.tx_en.d.next = self.transmitter.tx_en.val();
        self.pins.txd.next = self.txd.q.val();
        self.pins.tx_en.next = self.tx_en.q.val();
    }
}

/// Pairs dibits into nibbles.
///
/// ```text
/// crs_dv  _/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\__/‾‾\__/‾‾\______
/// rxd       00 00 01 01 01 01 01 11 a0 a1 b0 b1 c0 c1 d0 d1 00 00
/// nibble                5     5     D     a     b     c     d
/// ```
///
/// The PHY raises CRS_DV some time before it has data, and shows 00 until then. When the carrier
/// ends before its buffer is empty, it lowers CRS_DV on the first dibit of each remaining nibble,
/// so only the second dibit tells whether the frame goes on.
#[derive(Default, LogicBlock)]
struct DibitReceiver {
    clock: Signal<In, Clock>,
    /// The pins, from their registers.
    newest: Signal<In, Bits<2>>,
    valid: Signal<In, Bit>,
    error: Signal<In, Bit>,
    stream: Signal<Out, Nibble>,
    idle: Signal<Out, Bit>,
    /// A coding error, or a false carrier. That shows as 10, also where RX_ER is not wired.
    garbled: Signal<Out, Bit>,
    /// The two dibits before the newest, the later at the top.
    dibits: DFF<Bits<4>>,
    errors: DFF<Bits<2>>,
    after_preamble_dibit: DFF<Bit>,
    in_frame: DFF<Bit>,
    in_preamble: DFF<Bit>,
    second_clock: DFF<Bit>,
    delimiter: Signal<Local, Bit>,
    holding: Signal<Local, Bit>,
    strobe: Signal<Local, Bit>,
}

impl Logic for DibitReceiver {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, dibits, errors, after_preamble_dibit);
        dff_setup!(self, clock, in_frame, in_preamble, second_clock);
        self.dibits.d.next =
            (bit_cast::<4, 2>(self.newest.val()) << 2) | (self.dibits.q.val() >> 2);
        self.errors.d.next = (self.errors.q.val() >> 1).replace_bit(1, self.error.val());
        self.after_preamble_dibit.d.next = self.valid.val() && self.newest.val() == 1;

        // The preamble is all 01 up to the delimiter's 11, which ends a nibble whatever came before.
        self.delimiter.next = self.in_preamble.q.val() && self.newest.val().get_bit(1);
        self.holding.next = self.second_clock.q.val() && !self.delimiter.val();
        if self.in_frame.q.val() {
            self.strobe.next = self.valid.val() && !self.holding.val();
            self.in_preamble.d.next = self.in_preamble.q.val() && !self.delimiter.val();
        } else {
            self.strobe.next =
                self.valid.val() && self.newest.val() == 1 && self.after_preamble_dibit.q.val();
            self.in_preamble.d.next = true;
        }
        self.second_clock.d.next = self.strobe.val();
        self.in_frame.d.next = self.strobe.val() || self.holding.val();

        self.idle.next = !self.valid.val() && !self.in_frame.q.val();
        self.garbled.next = self.error.val() || (!self.in_frame.q.val() && self.newest.val() == 2);

        self.stream.next.strobe = self.strobe.val();
        self.stream.next.active = self.strobe.val() || self.holding.val();
        if self.holding.val() {
            self.stream.next.data = self.dibits.q.val();
            self.stream.next.error = self.errors.q.val().any();
        } else {
            self.stream.next.data = self.dibits.d.val();
            self.stream.next.error = self.strobe.val() && self.errors.d.val().any();
        }
    }
}

/// Gives each nibble to the pins' registers as two dibits.
///
/// A PHY takes whole nibbles only. If the stream holds a nibble of one clock, the rest of that
/// frame leaves one clock later, which completes the nibble.
#[derive(Default, LogicBlock)]
struct DibitTransmitter {
    clock: Signal<In, Clock>,
    stream: Signal<In, Nibble>,
    txd: Signal<Out, Bits<2>>,
    tx_en: Signal<Out, Bit>,
    last_dibit: DFF<Bits<2>>,
    after_strobe: DFF<Bit>,
    slipped: DFF<Bit>,
    dibit: Signal<Local, Bits<2>>,
}

impl Logic for DibitTransmitter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, last_dibit, after_strobe, slipped);
        if !self.stream.val().active {
            self.dibit.next = 0.into();
        } else if self.stream.val().strobe {
            self.dibit.next = bit_cast::<2, 4>(self.stream.val().data);
        } else {
            self.dibit.next = bit_cast::<2, 4>(self.stream.val().data >> 2);
        }
        self.last_dibit.d.next = self.dibit.val();
        self.after_strobe.d.next = self.stream.val().strobe;
        self.slipped.d.next = self.stream.val().active
            && (self.slipped.q.val() || (self.stream.val().strobe && self.after_strobe.q.val()));

        self.txd.next = self.dibit.val();
        if self.slipped.q.val() {
            self.txd.next = self.last_dibit.q.val();
        }
        self.tx_en.next = self.stream.val().active || self.slipped.q.val();
    }
}
