//! The time between the MSTs on the two ports, and the delays that follow from it (S-0-1024).

use sercore_protocol::Port;

use super::{Stamp, Stamps, offset};

/// Each hop adds noise to the stamps, which so many samples bring down to a few ns.
const STEADY_SAMPLES: i32 = 64;
const MOST_SAMPLES: i32 = 512;
/// Less than one more slave adds, and more than the noise.
const JUMP_NS: i32 = 300;

/// Per port, whether it gets secondary telegrams. It is `None` for an inactive port.
type Channels = [Option<bool>; 2];

/// A running mean of how much later port 2 sees an MST than port 1.
///
/// It runs in every phase and starts again when the topology changes, so S-0-1024 seldom waits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Distance {
    sum_ns: i64,
    samples: i32,
    channels: Channels,
    two_is_earlier: bool,
}

impl Distance {
    /// Takes the stamps of one cycle on every active port, from a timer with this period.
    #[inline(never)]
    pub fn sample(&mut self, stamps: Stamps, period_ns: u32) {
        let lag_ns = match stamps {
            [Some(one), Some(two)] => offset(one.time_ns(), two.time_ns(), period_ns),
            _ => 0,
        };
        let channel = |stamp: Option<Stamp>| Some(stamp?.is_secondary());
        self.add([channel(stamps[0]), channel(stamps[1])], lag_ns);
    }

    fn add(&mut self, channels: Channels, lag_ns: i32) {
        // Both sides are multiplied by the samples, which saves a division in each cycle.
        let times_samples = |ns: i32| i64::from(ns) * i64::from(self.samples);
        let limit = times_samples(JUMP_NS + lag_ns.abs() / 256);
        if channels != self.channels || (times_samples(lag_ns) - self.sum_ns).abs() > limit {
            *self = Self { channels, ..Self::default() };
        } else if self.samples == MOST_SAMPLES {
            (self.sum_ns, self.samples) = (self.sum_ns / 2, self.samples / 2);
        }
        self.sum_ns += i64::from(lag_ns);
        self.samples += 1;
        self.two_is_earlier = matches!(channels, [None, Some(_)]) || self.sum_ns < 0;
    }

    /// In loopback there is nothing to average.
    pub fn is_steady(&self) -> bool {
        self.samples >= STEADY_SAMPLES || (self.samples > 0 && self.channels.contains(&None))
    }

    /// The port that sees each MST first.
    pub fn earlier(&self) -> Port {
        if self.two_is_earlier { Port::Two } else { Port::One }
    }

    /// The delays for this value of S-0-1015, if there has been a sample.
    pub fn delays(&self, ring_delay_ns: u32) -> Option<Delays> {
        (self.samples > 0).then(|| Delays {
            earlier: self.earlier(),
            distance_ns: (self.sum_ns.unsigned_abs() / self.samples as u64) as u32,
            ring_delay_ns,
            channels: self.channels,
        })
    }
}

/// The result of S-0-1024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Delays {
    pub earlier: Port,
    pub distance_ns: u32,
    pub ring_delay_ns: u32,
    pub(super) channels: Channels,
}

impl Delays {
    /// What is assumed of a slave that has only just seen its first MST, on `earlier`.
    pub fn unknown(earlier: Port) -> Self {
        Self { earlier, distance_ns: 0, ring_delay_ns: 0, channels: [None; 2] }
    }

    /// From the MST on the earlier port to TSref.
    pub fn reference_ns(self) -> u32 {
        self.ring_delay_ns.midpoint(self.distance_ns)
    }

    /// Whether each port has a channel of its own, straight from the master.
    pub(super) fn is_ring(self) -> bool {
        matches!(self.channels, [Some(one), Some(two)] if one != two)
    }

    /// S-0-1016: the delays to TSref of P and S, with 0 for a channel that does not arrive.
    pub fn by_channel(self) -> [u32; 2] {
        let later = self.ring_delay_ns.saturating_sub(self.distance_ns) / 2;
        let mut delays = [self.reference_ns(), if self.is_ring() { later } else { 0 }];
        if self.channels[self.earlier.index()] == Some(true) {
            delays.reverse();
        }
        delays
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RING: Channels = [Some(false), Some(true)];

    #[test]
    fn both_ports_lead_to_the_same_instant() {
        let mut distance = Distance::default();
        for lag_ns in [-1780, -1820].into_iter().cycle().take(64) {
            assert!(!distance.is_steady());
            distance.add(RING, lag_ns);
        }
        assert!(distance.is_steady());
        assert_eq!(distance.delays(12_480).unwrap().by_channel(), [5340, 7140]);
    }

    #[test]
    fn a_change_of_topology_starts_the_mean_again() {
        let mut distance = Distance::default();
        (0..100).for_each(|_| distance.add([Some(false); 2], 1500));
        distance.add([Some(false); 2], 2260);
        assert!(!distance.is_steady());
        assert_eq!(distance.delays(10_000).unwrap().by_channel(), [6130, 0]);
    }
}
