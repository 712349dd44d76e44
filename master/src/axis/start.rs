//! The way from any state of a drive to following, one control word at a time.
//!
//! A drive starts on a *rising* "drive on" in the right state, and lets an edge at any other time
//! pass without a word. So each step that goes unanswered is taken back and tried again, with more
//! patience each time. "Enable" is never taken from a drive that may have torque.

use std::time::Duration;

use sercore_protocol::drive::{DriveControl, DriveStatus, Readiness};

use crate::error::Hindrance;

const OFF: DriveControl = DriveControl::empty();
const ENABLE: DriveControl = DriveControl::ENABLE;
const OPERATE: DriveControl = DriveControl::OPERATE;

/// The first wait for a drive to answer "drive on", beyond its own delay.
const START_PATIENCE: Duration = Duration::from_millis(50);
/// The first wait for main power. "Enable" may close a contactor, which must not chatter.
const POWER_PATIENCE: Duration = Duration::from_secs(1);
/// The waits double until they are this long.
const MOST_PATIENCE: Duration = Duration::from_secs(4);

/// How fast a drive's words travel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pace {
    /// The control word is produced once in this time.
    pub production: Duration,
    /// After this, the status word answers it.
    pub round_trip: Duration,
    /// S-0-0206.
    pub on_delay: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Situation {
    /// The bits for on, enable and run.
    pub control: DriveControl,
    /// How long they have been sent.
    pub held: Duration,
    pub status: DriveStatus,
    /// Whether the drive could follow now without being pulled back.
    pub at_ease: bool,
    /// The steps that have been taken back since it last followed.
    pub retries: u8,
}

impl Situation {
    /// The bits to send next, and why the drive does not follow yet.
    pub fn next(self, pace: Pace) -> (DriveControl, Hindrance) {
        let error = self.status.contains(DriveStatus::ERROR);
        match self.status.readiness() {
            Readiness::Enabled if error => (self.control & ENABLE, Hindrance::Braking),
            _ if error => (OFF, Hindrance::Fault),
            Readiness::NotReady => (OFF, Hindrance::NotReady),
            Readiness::LogicReady => (self.without_power(pace), Hindrance::NoPower),
            Readiness::PowerOn => self.with_power(pace),
            Readiness::Enabled => self.with_torque(pace),
        }
    }

    /// A drive that has been switched off by a terminal starts again only from "enable" clear.
    fn without_power(self, pace: Pace) -> DriveControl {
        match self.control {
            OFF if self.was_sent(pace) => ENABLE,
            ENABLE if self.held < self.patience(POWER_PATIENCE, pace) => ENABLE,
            _ => OFF,
        }
    }

    fn with_power(self, pace: Pace) -> (DriveControl, Hindrance) {
        let waiting = if self.retries == 0 { Hindrance::Starting } else { Hindrance::IgnoresStart };
        match self.control {
            OPERATE if self.held < self.patience(START_PATIENCE, pace) => (OPERATE, waiting),
            ENABLE if !self.at_ease => (ENABLE, Hindrance::Moving),
            ENABLE if self.was_sent(pace) => (OPERATE, waiting),
            // Some drives want to see the two bits rise one after the other.
            _ => (ENABLE, waiting),
        }
    }

    fn with_torque(self, pace: Pace) -> (DriveControl, Hindrance) {
        let patient = self.held < self.patience(START_PATIENCE, pace);
        let stopping = self.status.intersects(DriveStatus::HALTED | DriveStatus::FOLLOWING);
        let on = self.control.contains(DriveControl::ON | ENABLE);
        match self.control {
            OPERATE if patient => (OPERATE, Hindrance::Starting),
            OPERATE => (OPERATE, Hindrance::Held),
            // The status is still from before the drive was told to stop.
            control if self.held < pace.round_trip => (control, Hindrance::Starting),
            control if !self.at_ease => (control, Hindrance::Braking),
            _ if on => (OPERATE, Hindrance::Starting),
            control if stopping && patient => (control, Hindrance::Braking),
            // Some drives show torque as soon as they are switched on.
            ENABLE => (OPERATE, Hindrance::Starting),
            _ => (ENABLE, Hindrance::Starting),
        }
    }

    /// Whether the drive has had the control word. A retry also allows for a lost telegram.
    fn was_sent(self, pace: Pace) -> bool {
        self.held >= if self.retries == 0 { pace.production } else { pace.round_trip }
    }

    fn patience(self, first: Duration, pace: Pace) -> Duration {
        (first * (1 << self.retries.min(8))).min(MOST_PATIENCE) + pace.round_trip + pace.on_delay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CYCLE: Duration = Duration::from_millis(1);
    const PACE: Pace =
        Pace { production: CYCLE, round_trip: Duration::from_millis(6), on_delay: Duration::ZERO };

    fn next(control: u16, status: u16, held_ms: u32) -> u16 {
        let control = DriveControl::from_bits_retain(control);
        let status = DriveStatus::from_bits_retain(status);
        let situation =
            Situation { control, held: CYCLE * held_ms, status, at_ease: true, retries: 0 };
        situation.next(PACE).0.bits()
    }

    #[test]
    fn enable_stays_as_long_as_the_drive_shows_torque() {
        for control in [0x4000, 0x6000, 0xC000, 0xE000] {
            for status in [0xC000, 0xC008, 0xC010, 0xC090, 0xE000, 0xE008] {
                for held_ms in [0, 1, 10, 100, 100_000] {
                    assert_ne!(next(control, status, held_ms) & 0x4000, 0);
                }
            }
        }
    }

    #[test]
    fn a_drive_that_shows_torque_once_it_is_switched_on_is_started() {
        assert_eq!([next(0, 0x8000, 9), next(0x4000, 0xC000, 9)], [0x4000, 0xE000]);
    }

    #[test]
    fn a_step_that_goes_unanswered_is_taken_back() {
        assert_eq!([50, 60].map(|ms| next(0xE000, 0x8000, ms)), [0xE000, 0x4000]);
        assert_eq!([900, 1100].map(|ms| next(0x4000, 0x4000, ms)), [0x4000, 0]);
        assert_eq!(next(0xE000, 0x4000, 1), 0);
    }
}
