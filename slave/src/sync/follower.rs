//! Chooses which MST stamps steer the timers.

use sercore_driver::Servo;
use sercore_protocol::Port;

use super::{Delays, Stamp, Stamps, offset, shifted};

/// The servo has averaged the noise of 32 hops down to about 10 ns by then.
const SETTLING_SAMPLES: u32 = 40;
/// After so many cycles with MSTs that fit no expectation, they become the expectation.
const ASTRAY_CYCLES: u8 = 8;
/// The most cycles between two samples that the servo can be told of.
const LONG_GAP: u32 = u16::MAX as u32;

/// What the controller is to be told.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Steering {
    pub rate_ppb: Option<i32>,
    /// The origin has moved, so the timetable must be loaded again.
    pub moved: bool,
}

#[derive(Debug)]
pub(crate) struct Follower {
    servo: Servo,
    cycle_ns: u32,
    /// A stamp further than this from its anchor is ignored.
    tolerance_ns: u32,
    /// TCNT at the MST of the earlier port.
    origin_ns: u32,
    /// Where each port's MST is due on TCNT, for as long as it belongs to the same channel.
    anchors: Stamps,
    samples: u32,
    cycles_unmeasured: u32,
    cycles_astray: u8,
}

impl Follower {
    /// A follower for a TCNT that has been aligned to the earlier port.
    pub fn new(cycle_ns: u32, window_ns: u32, delays: Delays) -> Self {
        // Until the servo has the rate, two oscillators drift apart by 200 ppm.
        let drift_ns = cycle_ns / 5000;
        let mut follower = Self {
            servo: Servo::new(cycle_ns),
            cycle_ns,
            tolerance_ns: window_ns + 6 * drift_ns,
            origin_ns: 0,
            anchors: [None; 2],
            samples: 0,
            cycles_unmeasured: 0,
            cycles_astray: 0,
        };
        follower.rebase(delays);
        follower
    }

    pub fn origin_ns(&self) -> u32 {
        self.origin_ns
    }

    pub fn is_settled(&self) -> bool {
        self.samples >= SETTLING_SAMPLES && self.servo.is_locked()
    }

    /// Takes new delays, and leaves TCNT where it is: a port whose MSTs have not moved carries over.
    pub fn rebase(&mut self, delays: Delays) {
        let (earlier, later) = (delays.earlier, delays.earlier.other());
        let direct = [Some((earlier, 0)), delays.is_ring().then_some((later, delays.distance_ns))];
        let direct = direct.into_iter().flatten();
        let unmoved = direct.clone().find_map(|(port, lag_ns)| {
            let anchor = self.anchors[port.index()]?;
            let same = delays.channels[port.index()] == Some(anchor.is_secondary());
            same.then(|| shifted(anchor.time_ns(), -lag_ns.cast_signed(), self.cycle_ns))
        });
        self.origin_ns = unmoved.unwrap_or(self.origin_ns);
        self.anchors = [None; 2];
        for (port, lag_ns) in direct {
            let time_ns = shifted(self.origin_ns, lag_ns.cast_signed(), self.cycle_ns);
            self.anchors[port.index()] =
                delays.channels[port.index()].map(|secondary| Stamp::new(time_ns, secondary));
        }
    }

    /// Takes the stamps of the MSTs accepted in the last `cycles` cycles.
    #[inline(always)]
    pub fn track(&mut self, stamps: Stamps, earlier: Port, cycles: u32) -> Steering {
        let error_ns = match (self.fit(Port::One, stamps[0]), self.fit(Port::Two, stamps[1])) {
            (Some(one), Some(two)) => (one + two) / 2,
            (Some(error_ns), None) | (None, Some(error_ns)) => error_ns,
            (None, None) => return self.coast(stamps, earlier, cycles),
        };
        let elapsed = match core::mem::take(&mut self.cycles_unmeasured) {
            0 if cycles == 1 => 1,
            unmeasured => unmeasured.saturating_add(cycles).min(LONG_GAP),
        };
        self.cycles_astray = 0;
        if self.samples < SETTLING_SAMPLES {
            self.samples += 1;
        }
        Steering { rate_ppb: Some(self.servo.update(error_ns, elapsed as u16)), moved: false }
    }

    /// The error of a stamp that is near enough to its anchor.
    #[inline(always)]
    fn fit(&self, port: Port, stamp: Option<Stamp>) -> Option<i32> {
        let error_ns = self.error_ns(port, stamp?)?;
        (error_ns.unsigned_abs() <= self.tolerance_ns).then_some(error_ns)
    }

    #[inline(always)]
    fn error_ns(&self, port: Port, stamp: Stamp) -> Option<i32> {
        let anchor = self.anchors[port.index()]?;
        (anchor.is_secondary() == stamp.is_secondary()).then_some(offset(
            anchor.time_ns(),
            stamp.time_ns(),
            self.cycle_ns,
        ))
    }

    #[cold]
    fn coast(&mut self, stamps: Stamps, earlier: Port, cycles: u32) -> Steering {
        let first_miss = self.cycles_unmeasured == 0;
        self.cycles_unmeasured = self.cycles_unmeasured.saturating_add(cycles).min(LONG_GAP);
        let port = if stamps[earlier.index()].is_some() { earlier } else { earlier.other() };
        let moved = stamps[port.index()].is_some_and(|stamp| self.stray(port, stamp));
        Steering { rate_ppb: first_miss.then(|| self.servo.hold()), moved }
    }

    /// Returns whether the origin has moved, as it does after a master whose cycle wanders faster
    /// than the timers can be trimmed.
    fn stray(&mut self, port: Port, stamp: Stamp) -> bool {
        self.cycles_astray += 1;
        if self.cycles_astray < ASTRAY_CYCLES {
            return false;
        }
        let error_ns = self.error_ns(port, stamp);
        self.origin_ns = shifted(self.origin_ns, error_ns.unwrap_or(0), self.cycle_ns);
        self.anchors = [None; 2];
        self.anchors[port.index()] = Some(stamp);
        (self.samples, self.cycles_astray) = (0, 0);
        error_ns.is_some()
    }
}
