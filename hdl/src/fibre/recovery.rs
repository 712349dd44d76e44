//! Recovers the bits of the line with a digital PLL, and undoes NRZI.
//!
//! `phase` wraps once a bit. Each edge pulls it towards 0 by an eighth of its error, so jitter is
//! filtered and not passed on to the next station. The level is taken half a bit from there.
//!
//! A receiver that stretches one level moves rising and falling edges apart, and a loop could rest
//! with both on either side of the sampling point. Beyond a quarter of a bit the pull therefore
//! falls again, which makes that rest unstable for any stretch below half a bit.
//!
//! ```text
//! pull      /\
//!      \   /  \      error, from -1/2 to 1/2 bit
//!       \/
//! ```

use rust_hdl::prelude::*;
use sercore_protocol::fibre::Rate;
use sercore_protocol::fibre::line::DEAD_RUN;

use super::signals::LineBit;
use crate::constants::Fixed;
use crate::loss_filter::LossFilter;

const PHASE_BITS: usize = 18;
const DEAD_RUN_BITS: usize = DEAD_RUN.ilog2() as usize;

#[derive(LogicBlock, Default)]
pub struct ClockRecovery {
    pub clock: Signal<In, Clock>,
    pub rate: Signal<In, Bits<2>>,
    /// Asynchronous, in either polarity.
    pub rx: Signal<In, Bit>,
    /// Without edges these go on at the nominal rate, as 1s.
    pub bits: Signal<Out, LineBit>,
    /// A pulse for each edge that is more than a quarter of a bit from its place.
    pub distorted: Signal<Out, Bit>,
    /// There has been an edge within 32 bits.
    pub has_signal: Signal<Out, Bit>,
    signal: LossFilter<DEAD_RUN_BITS>,
    /// Two stages against metastability, and the sample before. The newest is the lowest.
    samples: DFF<Bits<3>>,
    phase: DFF<Bits<PHASE_BITS>>,
    advance: DFF<Bits<PHASE_BITS>>,
    was_late: DFF<Bit>,
    level: DFF<Bit>,
    decoded: DFF<LineBit>,
    was_far: DFF<Bit>,
    changed: Signal<Local, Bit>,
    /// The phase is in the second half of the bit, where an edge belongs to the next one.
    late: Signal<Local, Bit>,
    far: Signal<Local, Bit>,
    slope: Signal<Local, Bits<7>>,
    pull: Signal<Local, Bits<PHASE_BITS>>,
    step: Signal<Local, Bits<PHASE_BITS>>,
    /// What a clock is of a bit at the lowest rate.
    lowest_step: Fixed<Bits<PHASE_BITS>>,
}

impl ClockRecovery {
    pub fn new(clock_hz: u32) -> Self {
        let step = f64::from(Rate::Mbit2.hz()) / f64::from(clock_hz) * f64::from(1 << PHASE_BITS);
        Self { lowest_step: Fixed::new((step.round() as u64).into()), ..Self::default() }
    }
}

impl Logic for ClockRecovery {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, samples, phase, advance, was_late, level, decoded, was_far);
        clock!(self, clock, signal);
        self.samples.d.next = (self.samples.q.val() << 1) | bit_cast::<3, 1>(self.rx.val().into());
        self.changed.next = self.samples.q.val().get_bit(1) != self.samples.q.val().get_bit(2);
        self.late.next = self.phase.q.val().get_bit(17);
        self.far.next = self.late.val() != self.phase.q.val().get_bit(16);

        // The error is the phase as a signed number. Inverting its bits negates it or folds it.
        self.slope.next = !self.phase.q.val().get_bits::<7>(10);
        if self.far.val() {
            self.slope.next = self.phase.q.val().get_bits::<7>(10);
        }
        self.pull.next = bit_cast::<PHASE_BITS, 7>(self.slope.val()) << 7;
        if !self.changed.val() {
            self.pull.next = 0.into();
        } else if !self.late.val() {
            self.pull.next = self.pull.val() | 0x3_C000;
        }
        self.step.next = self.lowest_step.val() << self.rate.val();
        self.advance.d.next = self.step.val() + self.pull.val();
        self.phase.d.next = self.phase.q.val() + self.advance.q.val();

        self.was_late.d.next = self.late.val();
        self.decoded.d.next.strobe = false;
        if self.late.val() && !self.was_late.q.val() {
            self.level.d.next = self.samples.q.val().get_bit(2);
            self.decoded.d.next.value = self.samples.q.val().get_bit(2) == self.level.q.val();
            self.decoded.d.next.strobe = true;
        }
        self.bits.next = self.decoded.q.val();
        self.was_far.d.next = self.changed.val() && self.far.val();
        self.distorted.next = self.was_far.q.val();
        self.signal.good.next = self.changed.val();
        self.signal.bad.next = self.decoded.q.val().strobe;
        self.has_signal.next = self.signal.up.val();
    }
}
