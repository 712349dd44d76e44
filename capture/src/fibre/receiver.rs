//! Turns the times between edges into telegrams, at one rate.
//!
//! Each level is timed from its own first edge, so no clock has to be recovered. An optical
//! receiver stretches one level at the cost of the other; the fill shows by how much, and that is
//! taken off. What remains is the analyser's error, which has to stay below half a bit.

use std::ops::Range;

use sercore_protocol::fibre::line::{Decoder, FILL_RUN, Symbol};
use sercore_protocol::fibre::{Rate, Telegram, TelegramError};

/// The distortion is a mean over so many periods of fill: at first, and at most.
const AVERAGED: Range<i64> = 8..1_024;

/// When a telegram was on the line.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub start_ns: u64,
    pub end_ns: u64,
    /// The bits of the level before its opening delimiter.
    pub run_before: u32,
}

pub(super) struct Receiver {
    pub rate: Rate,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// Whether `bytes` belong to a telegram that has ended.
    ended: bool,
    seen: Seen,
    /// The last level, in picoseconds and in bits.
    last: (i64, u32),
    pub distortion_ps: i64,
    averaged: i64,
    /// The time in levels about as long as those of the fill.
    pub fill_ps: u64,
}

impl Receiver {
    pub fn new(rate: Rate) -> Self {
        let (decoder, bytes, ended, seen, last, distortion_ps, fill_ps) = Default::default();
        let averaged = AVERAGED.start;
        Self { rate, decoder, bytes, ended, seen, last, distortion_ps, averaged, fill_ps }
    }

    /// Takes a level that has ended, and returns any telegram that it ends.
    #[inline]
    pub fn push(
        &mut self,
        level_ps: Range<u64>,
        high: bool,
    ) -> Option<(Seen, Result<Telegram<'_>, TelegramError>)> {
        let (bit_ps, sign) = (i64::from(self.rate.bit_ps()), if high { 1 } else { -1 });
        let length_ps = (level_ps.end - level_ps.start).min(u32::MAX.into()).cast_signed();
        // An edge may bounce.
        if length_ps < bit_ps / 8 {
            return None;
        }
        let run = ((length_ps - sign * self.distortion_ps + bit_ps / 2) / bit_ps) as u32;
        let (last_ps, run_before) = std::mem::replace(&mut self.last, (length_ps, run));
        if run.abs_diff(FILL_RUN) <= 1 {
            self.fill_ps += length_ps.cast_unsigned();
            self.learn(length_ps + last_ps, sign * (length_ps - last_ps) / 2);
        }
        if std::mem::take(&mut self.ended) {
            self.bytes.clear();
        }
        let aligned = match self.decoder.push(run)? {
            Symbol::Byte(byte) => {
                if self.bytes.len() <= Telegram::MAX_LEN {
                    self.bytes.push(byte);
                }
                return None;
            }
            Symbol::Delimiter { aligned } => aligned,
            Symbol::Abort => false,
        };
        let next = Seen { start_ns: nanoseconds(level_ps.start), end_ns: 0, run_before };
        let end_ns = nanoseconds(level_ps.end.saturating_add(bit_ps.cast_unsigned()));
        let seen = Seen { end_ns, ..std::mem::replace(&mut self.seen, next) };
        self.ended = true;
        (self.bytes.len() >= Telegram::MIN_LEN).then(|| {
            (seen, if aligned { Telegram::parse(&self.bytes) } else { Err(TelegramError::Fcs) })
        })
    }

    /// Takes the sum and half the difference of two levels, if they are a period of the fill.
    fn learn(&mut self, period_ps: i64, distortion_ps: i64) {
        let bit_ps = i64::from(self.rate.bit_ps());
        let is_fill = (period_ps - 2 * i64::from(FILL_RUN) * bit_ps).abs() <= bit_ps / 2;
        if is_fill && distortion_ps.abs() < bit_ps * 7 / 8 {
            self.averaged = (self.averaged + 1).min(AVERAGED.end);
            self.distortion_ps += (distortion_ps - self.distortion_ps) / self.averaged;
        }
    }
}

fn nanoseconds(ps: u64) -> u64 {
    ps.saturating_add(500) / 1_000
}
