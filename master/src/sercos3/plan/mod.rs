//! The layout and timing of a network, from its file alone or from what its slaves report.

mod fields;
mod misfit;

use sercore_files::Network;
use sercore_files::network::{Bus, Connection};
use sercore_protocol::time::ExtendedField;
use sercore_protocol::timing::{self, Demands, Timing};

pub use fields::{Field, FieldKind};

use crate::error::Error;

/// One pass through a Sercore slave, a pair of PHYs and 10 m of cable.
const USUAL_PASS_NS: u32 = 430;
/// One pass through any slave and up to 100 m of cable.
pub(crate) const LONGEST_PASS_NS: u32 = 900;
/// Room for one more cable, passed twice, as when a line is closed to a ring and breaks again.
const DELAY_MARGIN_NS: u32 = 2 * LONGEST_PASS_NS;
/// An MII PHY takes up a frame within one period of its clock.
const CORE_JITTER_NS: u32 = 40;
/// The most that a clock on CYC_CLK may jitter without saying so.
pub(crate) const LOW_JITTER_NS: u32 = 1000;
/// Two oscillators within 100 ppm differ by up to one part in this, peak to peak.
const DRIFT_DIVISOR: u32 = 2500;

/// What a plan needs to know beyond the network file. A running master measures it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assumptions {
    /// The round trip through all slaves as one line.
    pub round_trip_ns: u32,
    /// By how much the round trip varies.
    pub round_trip_jitter_ns: u32,
    /// The largest S-0-1037.
    pub slave_jitter_ns: u16,
    /// The longest inter-frame gap that all slaves take, in bytes.
    pub max_gap_bytes: u16,
    /// The largest minimum of S-0-1006.
    pub earliest_t1: u32,
    /// The largest S-0-1005.
    pub t5: u32,
}

impl Assumptions {
    /// For so many Sercore slaves on RMII, with cables of 10 m.
    pub fn new(slaves: usize) -> Self {
        Self {
            round_trip_ns: 2 * USUAL_PASS_NS * slaves.min(512) as u32,
            round_trip_jitter_ns: 0,
            slave_jitter_ns: 20,
            max_gap_bytes: 4095,
            earliest_t1: 0,
            t5: 0,
        }
    }
}

/// The telegrams and times of CP3 and CP4.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The payload lengths of MDT0-3 and AT0-3. 0 is not sent.
    pub lengths: [u16; 8],
    /// What the telegrams hold, in the order in which it is sent.
    pub fields: Vec<Field>,
    /// The times of the cycle.
    pub timing: Timing,
    /// The least time that the telegrams, their margins and the UC window need.
    pub needed_ns: u32,
    /// The shortest legal cycle that holds them.
    pub shortest_cycle_ns: u32,
    /// S-0-1061: the producer cycles repeat after one more bus cycle than this.
    pub reference_limit: u16,
    /// What the times rest on.
    pub assumptions: Assumptions,
}

/// A slave as the plan sees it.
#[derive(Clone, Debug)]
pub(crate) struct Member<'a> {
    pub address: u16,
    /// Each with its length, C-CON included.
    pub connections: Vec<(&'a Connection, u16)>,
}

impl Plan {
    /// Plans a network file with the usual [`Assumptions`].
    pub fn new(network: &Network) -> Result<Self, Error> {
        Self::assuming(network, Assumptions::new(network.slaves.len()))
    }

    /// Plans a network file.
    pub fn assuming(network: &Network, assumptions: Assumptions) -> Result<Self, Error> {
        network.check()?;
        let members = network.slaves.iter().map(|slave| {
            let sized = |connection| Ok((connection, planned_length(slave, connection)?));
            let connections = slave.connections.iter().map(sized).collect::<Result<_, Error>>()?;
            Ok(Member { address: slave.address, connections })
        });
        Self::of(network, &members.collect::<Result<Vec<_>, Error>>()?, assumptions)
    }

    /// The share of the cycle in which telegrams and their gaps occupy a cable, 0 to 1.
    pub fn load(&self) -> f64 {
        f64::from(self.timing.mdts_ns + self.timing.ats_ns) / f64::from(self.timing.cycle_ns)
    }

    pub(crate) fn of(
        network: &Network,
        members: &[Member<'_>],
        assumptions: Assumptions,
    ) -> Result<Self, Error> {
        let misfit = || misfit::explain(network, members, assumptions);
        let (lengths, fields) = fields::arrange(network, members).map_err(|_| misfit())?;
        fields::check_copies(&fields)?;
        let cycle = Cycle { bus: &network.bus, slaves: members.len(), lengths, assumptions };
        let demands = cycle.demands(network.bus.cycle_ns);
        let timing = demands.timing(network.bus.cycle_ns).ok_or_else(misfit)?;
        Ok(Self {
            lengths,
            fields,
            timing,
            needed_ns: demands.needed_ns(),
            shortest_cycle_ns: cycle.shortest_ns().unwrap_or(timing.cycle_ns),
            reference_limit: reference_limit(members)?,
            assumptions,
        })
    }
}

/// The length that the network file gives a connection, C-CON included.
pub(crate) fn planned_length(
    slave: &sercore_files::network::Slave,
    connection: &Connection,
) -> Result<u16, Error> {
    match slave.connection_bytes(connection) {
        Ok(bytes) => Ok(u16::try_from(bytes).unwrap_or(u16::MAX)),
        Err(idn) => Err(Error::UnknownSize { address: slave.address, idn }),
    }
}

/// The master's own jitter, peak to peak.
pub(crate) fn master_jitter_ns(bus: &Bus) -> u32 {
    bus.jitter_ns.unwrap_or(if bus.external_clock.is_some() {
        LOW_JITTER_NS
    } else {
        CORE_JITTER_NS
    })
}

fn reference_limit(members: &[Member<'_>]) -> Result<u16, Error> {
    let most = u32::from(ExtendedField::MAX_COUNTER) + 1;
    let mut connections = members.iter().flat_map(|member| &member.connections);
    let period = connections.try_fold(1, |period: u32, (connection, _)| {
        let mut multiples = (period..=most).step_by(period as usize);
        multiples.find(|multiple| multiple.is_multiple_of(connection.every.into()))
    });
    let hint = "the producer cycles must have a common multiple of at most 16384 bus cycles; change `every`";
    period.map(|period| (period - 1) as u16).ok_or(Error::Unsupported(hint))
}

/// Telegrams that are laid out, and are looking for a cycle time.
struct Cycle<'a> {
    bus: &'a Bus,
    slaves: usize,
    lengths: [u16; 8],
    assumptions: Assumptions,
}

impl Cycle<'_> {
    fn demands(&self, cycle_ns: u32) -> Demands {
        let (bus, assumed) = (self.bus, self.assumptions);
        let mut demands = Demands::default();
        demands.method = bus.timing.into();
        demands.lengths = self.lengths;
        demands.gap_bytes = timing::gap_bytes(self.slaves as u16, assumed.slave_jitter_ns)
            .min(assumed.max_gap_bytes);
        demands.delay_ns = assumed.round_trip_ns.saturating_add(DELAY_MARGIN_NS);
        demands.master_jitter_ns = master_jitter_ns(bus)
            .max(assumed.round_trip_jitter_ns)
            .saturating_add(cycle_ns / DRIFT_DIVISOR);
        demands.external_clock = bus.external_clock.is_some();
        demands.uc_ns = bus.uc_ns;
        demands.earliest_t1 = assumed.earliest_t1;
        demands.t5 = assumed.t5;
        demands
    }

    fn needed_ns(&self, cycle_ns: u32) -> u32 {
        self.demands(cycle_ns).needed_ns()
    }

    fn shortest_ns(&self) -> Option<u32> {
        std::iter::successors(timing::cycle_at_least(0), |cycle| timing::cycle_at_least(cycle + 1))
            .find(|&cycle| self.needed_ns(cycle) <= cycle)
    }
}
