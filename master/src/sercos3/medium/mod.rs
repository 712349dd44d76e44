//! What the master keeps about its telegrams and cables, a type for each concern.

mod arrivals;
mod clock;
mod connections;
mod devices;
mod draft;
mod hot_plug;
mod layout;
mod monitor;
mod program;
mod registers;
mod ring;
mod sercos_time;
mod stopwatch;

use std::time::Duration;

use sercore_driver::{Bus, Controller};
use sercore_protocol::Phase;
use sercore_protocol::cp0::Version;

pub(super) use self::arrivals::{Arrivals, COUNTER_PERIOD};
pub(super) use self::clock::{Clock, Hardware};
pub(super) use self::connections::{Connections, Hearing};
pub(super) use self::devices::{Devices, Strictness};
pub(super) use self::draft::Draft;
pub(super) use self::hot_plug::HotPlug;
pub(super) use self::layout::{Layout, Section};
pub(super) use self::program::{Piece, Program};
pub(super) use self::registers::{Registers, Settings};
pub use self::ring::Topology;
pub(super) use self::ring::{Ring, loopback, telegrams_of};
pub(super) use self::sercos_time::SercosTime;
pub(super) use self::stopwatch::Stopwatch;
use super::plan::Plan;

pub(crate) type State = crate::state::State<Sercos3>;

#[derive(Debug, Default)]
pub(crate) struct Sercos3 {
    pub(super) hardware: Hardware,
    pub(super) registers: Registers,
    pub(super) telegrams: Telegrams,
    /// What the controller is given at the end of this cycle.
    pub(super) program: Option<Box<Program>>,
    pub(super) clock: Clock,
    pub(super) layout: Layout,
    pub(super) devices: Devices,
    pub(super) connections: Connections,
    pub(super) hot_plug: HotPlug,
    /// By the index of the slave's node.
    pub(super) drafts: Vec<Draft>,
    pub(super) stopwatch: Stopwatch,
    pub arrivals: Arrivals,
    pub ring: Ring,
    pub sercos_time: SercosTime,
}

/// What the start-up has settled about the telegrams.
#[derive(Debug, Default)]
pub(crate) struct Telegrams {
    pub sending: Sending,
    pub version: Version,
    pub plan: Option<Plan>,
    /// Slaves may still be in an earlier master's phase until this time.
    pub quiet_until: Duration,
}

/// What leaves the ports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sending {
    #[default]
    Nothing,
    /// The telegrams of the phase.
    Telegrams,
    /// The same, announcing another.
    Announcement(Phase),
}

impl Sercos3 {
    pub fn new<B: Bus>(controller: &Controller<B>) -> Self {
        Self { hardware: Hardware::of(controller), ..Self::default() }
    }

    pub fn plan(&self) -> Option<&Plan> {
        self.telegrams.plan.as_ref()
    }

    /// The time until the next interrupt, at this TCNT.
    pub fn time_to_interrupt(&self, tcnt: u32) -> Duration {
        let cycle_ns = self.clock.cycle_ns;
        Duration::from_nanos((cycle_ns - self.clock.since_interrupt_ns(tcnt % cycle_ns)).into())
    }
}
