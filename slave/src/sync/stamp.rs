//! When an MST came, in a form that stays in one register.

use core::num::NonZeroU32;

use sercore_driver::MstTime;

/// By port.
pub(crate) type Stamps = [Option<Stamp>; 2];

/// A reading of TCNT, and the channel whose MST it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp(NonZeroU32);

impl Stamp {
    #[inline(always)]
    pub fn new(time_ns: u32, secondary: bool) -> Self {
        Self(NonZeroU32::MIN | time_ns << 2 | u32::from(secondary) << 1)
    }

    #[inline(always)]
    pub fn time_ns(self) -> u32 {
        self.0.get() >> 2
    }

    #[inline(always)]
    pub fn is_secondary(self) -> bool {
        self.0.get() & 2 != 0
    }
}

impl From<MstTime> for Stamp {
    #[inline(always)]
    fn from(time: MstTime) -> Self {
        Self::new(time.time_ns, time.secondary)
    }
}
