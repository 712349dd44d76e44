//! Keeping the slave's timers in step with the master.

mod distance;
mod exchange;
mod follower;
mod pace;
mod stamp;
mod timetable;

pub(crate) use distance::{Delays, Distance};
pub(crate) use exchange::Slot;
pub(crate) use follower::Follower;
pub(crate) use pace::Pace;
pub(crate) use stamp::{Stamp, Stamps};
pub(crate) use timetable::Timetable;

/// The shorter way from one reading of a timer with this period to another.
///
/// Here and below, all times are less than a second.
#[inline(always)]
pub(crate) fn offset(from_ns: u32, to_ns: u32, period_ns: u32) -> i32 {
    let half = (period_ns / 2).cast_signed();
    shifted(to_ns, half - from_ns.cast_signed(), period_ns).cast_signed() - half
}

/// The reading of such a timer `offset_ns` after `time_ns`.
#[inline(always)]
fn shifted(time_ns: u32, offset_ns: i32, period_ns: u32) -> u32 {
    let sum = time_ns.wrapping_add_signed(offset_ns);
    if sum < period_ns { sum } else { wrapped(sum.cast_signed(), period_ns) }
}

#[inline(never)]
fn wrapped(time_ns: i32, period_ns: u32) -> u32 {
    time_ns.checked_rem_euclid(period_ns.cast_signed()).unwrap_or(0).cast_unsigned()
}
