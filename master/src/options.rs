//! Settings of the host and its controller, as opposed to those of the network.

use std::time::Duration;

use sercore_files::network;

use crate::error::Error;

/// How a [`Master`](crate::Master) runs its controller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// How long it waits. `[bus.waits]` in the network file takes precedence.
    pub waits: Waits,
    /// Whether CP0 tells the slaves t1, t6 and t7 of CP1 and CP2, if all of them support that.
    pub send_times: bool,
    /// Time between the return of the last AT and the interrupt, for a controller that is late.
    pub slack: Duration,
    /// The telegrams' round trip, for a controller that cannot measure it.
    pub round_trip: Option<Duration>,
    /// The controller's jitter, unless the network file states one. A slave that takes less is
    /// told its own limit.
    pub jitter: Option<Duration>,
    /// The pulse on the CON_CLK pin in CP3 and CP4.
    pub con_clk: Option<Pulse>,
    /// The pulses on the DIV_CLK pin in CP3 and CP4.
    pub div_clk: Option<DivClk>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            waits: Waits::default(),
            send_times: false,
            slack: Duration::ZERO,
            round_trip: None,
            jitter: None,
            con_clk: Some(Pulse::new(0, 1000)),
            div_clk: None,
        }
    }
}

/// A high pulse on a clock pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pulse {
    /// From TSref to the rising edge.
    pub delay_ns: u32,
    /// From the rising to the falling edge; at least 40.
    pub width_ns: u32,
}

impl Pulse {
    /// A pulse that rises `delay_ns` after TSref, and lasts `width_ns`.
    pub const fn new(delay_ns: u32, width_ns: u32) -> Self {
        Self { delay_ns, width_ns }
    }
}

/// The pulses on the DIV_CLK pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DivClk {
    /// Several pulses in each cycle.
    #[non_exhaustive]
    PerCycle {
        /// The first of them.
        first: Pulse,
        /// How many, 1 to 56.
        count: u32,
        /// From one rising edge to the next.
        spacing_ns: u32,
    },
    /// One pulse in several cycles.
    #[non_exhaustive]
    Every {
        /// The pulse.
        pulse: Pulse,
        /// The cycles, 1 to 256.
        cycles: u32,
    },
}

impl DivClk {
    /// `count` pulses in each cycle, `spacing_ns` apart.
    pub const fn per_cycle(first: Pulse, count: u32, spacing_ns: u32) -> Self {
        Self::PerCycle { first, count, spacing_ns }
    }

    /// One pulse in `cycles` cycles.
    pub const fn every(pulse: Pulse, cycles: u32) -> Self {
        Self::Every { pulse, cycles }
    }

    /// The pulses of a cycle that has any.
    pub(crate) fn pulses(self) -> impl Iterator<Item = Pulse> {
        let (first, count, spacing_ns) = match self {
            Self::PerCycle { first, count, spacing_ns } => (first, count, spacing_ns),
            Self::Every { pulse, .. } => (pulse, 1, 0),
        };
        (0..count)
            .map(move |index| Pulse { delay_ns: first.delay_ns + index * spacing_ns, ..first })
    }

    pub(crate) fn divider(self) -> u32 {
        if let Self::Every { cycles, .. } = self { cycles } else { 1 }
    }
}

impl Options {
    pub(crate) fn check(&self, cycle_ns: u32) -> Result<(), Error> {
        let fits = |pulse: Pulse, period_ns: u32| {
            pulse.delay_ns < cycle_ns
                && (40..=period_ns.saturating_sub(40)).contains(&pulse.width_ns)
        };
        let div_clk_fits = self.div_clk.is_none_or(|clock| match clock {
            DivClk::PerCycle { first, count, spacing_ns } => {
                (1..=56).contains(&count)
                    && spacing_ns <= cycle_ns / count
                    && fits(first, spacing_ns)
            }
            DivClk::Every { pulse, cycles } => (1..=256).contains(&cycles) && fits(pulse, cycle_ns),
        });
        if !self.con_clk.is_none_or(|pulse| fits(pulse, cycle_ns)) {
            Err(Error::Unsupported("the CON_CLK pulse must lie within a cycle, and last 40 ns"))
        } else if !div_clk_fits {
            Err(Error::Unsupported(
                "DIV_CLK has 1 to 56 pulses within a cycle, or one in 1 to 256 cycles, each of at least 40 ns",
            ))
        } else {
            Ok(())
        }
    }
}

/// How long the master waits, in bus time. The default suits any slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Waits {
    /// The least time in CP0.
    pub settle: Duration,
    /// The cycles for which the topology must stay the same, in CP0 and before a ring recovery.
    /// Round trips are averaged over as many.
    pub stable_cycles: u32,
    /// The silence in a normal phase switch.
    pub pause: Duration,
    /// The silence in a fast phase switch.
    pub fast_pause: Duration,
    /// The limit for slaves to follow a phase switch, a topology command or a hot-plug step.
    pub answer: Duration,
    /// The limit for a service channel handshake, if it is longer than `answer`.
    pub handshake_cycles: u32,
    /// The limit for a service channel to be busy.
    pub busy: Duration,
    /// The limit for a procedure command.
    pub command: Duration,
    /// From a failed hot-plug or ring recovery to the next try.
    pub retry: Duration,
    /// The limit for the drives to brake before the bus is taken down, or an error is cleared.
    pub stop: Duration,
}

impl Default for Waits {
    fn default() -> Self {
        Self {
            settle: Duration::from_millis(200),
            stable_cycles: 100,
            pause: Duration::from_millis(120),
            fast_pause: Duration::from_millis(10),
            answer: Duration::from_millis(200),
            handshake_cycles: 10,
            busy: Duration::from_secs(1),
            command: Duration::from_secs(30),
            retry: Duration::from_secs(1),
            stop: Duration::from_secs(10),
        }
    }
}

impl Waits {
    /// The shortest waits that Sercore's own slaves follow, for simulation. Limits are standard.
    pub fn short() -> Self {
        Self {
            settle: Duration::ZERO,
            stable_cycles: 8,
            pause: Duration::ZERO,
            fast_pause: Duration::ZERO,
            retry: Duration::from_millis(10),
            ..Self::default()
        }
    }

    pub(crate) fn overridden_by(self, file: &network::Waits) -> Self {
        let time = |ns: Option<u64>, own| ns.map_or(own, Duration::from_nanos);
        Self {
            settle: time(file.settle_ns, self.settle),
            stable_cycles: file.stable_cycles.unwrap_or(self.stable_cycles).max(1),
            pause: time(file.pause_ns, self.pause),
            fast_pause: time(file.fast_pause_ns, self.fast_pause),
            answer: time(file.answer_ns, self.answer),
            handshake_cycles: file.handshake_cycles.unwrap_or(self.handshake_cycles),
            busy: time(file.busy_ns, self.busy),
            command: time(file.command_ns, self.command),
            retry: self.retry,
            stop: time(file.stop_ns, self.stop),
        }
    }
}
