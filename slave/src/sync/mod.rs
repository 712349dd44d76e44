//! Keeping the slave's timers in step with the master.

mod distance;
mod exchange;
mod follower;
mod pace;
mod timetable;

pub(crate) use distance::{Delays, Distance};
pub(crate) use exchange::Slot;
pub(crate) use follower::Follower;
pub(crate) use pace::Pace;
pub(crate) use timetable::Timetable;

/// The shorter way from one reading of a timer with this period to another.
pub(crate) fn offset(from_ns: u32, to_ns: u32, period_ns: u32) -> i32 {
    let (period, half) = (i64::from(period_ns), i64::from(period_ns / 2));
    ((i64::from(to_ns) - i64::from(from_ns) + half).rem_euclid(period) - half) as i32
}

/// The reading of such a timer `offset_ns` after `time_ns`.
fn shifted(time_ns: u32, offset_ns: i64, period_ns: u32) -> u32 {
    (i64::from(time_ns) + offset_ns).rem_euclid(period_ns.into()) as u32
}
